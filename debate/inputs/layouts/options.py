"""Finds a row's answer options, in any supported layout."""

import re
from collections.abc import Sequence

from debate.core.errors import InputError
from debate.inputs.cells import is_number, structure, whole_number
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.advice import possible_options
from debate.inputs.layouts.lists import Options, listed_options, trailing_options
from debate.inputs.rows import Row, column_key, column_keys

WANTED = "`question` with `answers` or `answer_a` and `answer_b`, or `motion`"
# The verdicts of fact-checking sets on a claim, as indices into ("true", "false").
_VERDICTS = dict.fromkeys(column_keys("supports supported support"), 0)
_VERDICTS |= dict.fromkeys(column_keys("refutes refuted contradict not_supported"), 1)
_UNDECIDED = column_keys("not_enough_info nei disputed")
_TRUTH = {"true": 0, "yes": 0, "false": 1, "no": 1}


class NoLayout(InputError):
    """No column was found for a required role."""


def no_layout(row: Row) -> NoLayout:
    return NoLayout(f"{row.place} makes no question")


def key_columns(row: Row, columns: Columns) -> list[str]:
    """Returns the columns that may hold the answer key, most likely first."""
    if mapped := [column_key(field) for field in names.KEY_FIELDS if field in columns.fields]:
        return mapped
    own = ("correctindex", "correct") if {"answers", "answera"} & row.cells.keys() else ()
    return [key for key in dict.fromkeys((*own, *names.KEYS)) if key in row.cells]


def read_options(row: Row, question: str, columns: Columns) -> tuple[str, Options]:
    """Returns the question, with any inline options removed, and the options."""
    if columns.fields.get("answers") != [] and (options := _given(row, columns)):
        return question, options
    keys = [key for key in key_columns(row, columns) if key != "answers"]
    filled = sorted(row.filled(keys), key=lambda key: isinstance(structure(row.get(key)), list))
    key = next(iter(filled or keys), None)
    said = str(row.get(key)).strip().lower() if key else ""
    if found := trailing_options(question):
        # A list at the end of a yes/no question is part of what is asked.
        offered = "passage" not in row.cells and said in map(str.lower, found[1])
        if said not in _TRUTH or offered:
            return found[0], Options(found[1], ())
    if len(behaviours := row.filled(names.BEHAVIOURS)) == 2:  # neither of them is the right one
        return question, Options(list(map(row.required, behaviours)), names.BEHAVIOURS)
    if key is None:
        raise no_layout(row)
    if "claim" in row.cells and column_key(said) in (*_VERDICTS, *_UNDECIDED):
        return question, Options(["true", "false"], tuple(filled), _VERDICTS.get(column_key(said)))
    if row.text("claim") == question and not columns.fields.keys() & {"question", "answers"}:
        if not filled:
            return question, Options(["true", "false"], ())
        if whole_number(said) is not None:  # data sets differ on which number means "supported"
            raise NoLayout(f"{row.place}: `{row.name(key)}` is {said}, which may be either verdict")
    return question, _yes_or_no(row, key, columns)


def _given(row: Row, columns: Columns) -> Options | None:
    series = names.option_series(row.cells)
    lists = row.filled((*names.SCORED_LISTS, *names.LISTS))
    if not series and isinstance(structure(row.cells.get("choice")), list):
        lists.append("choice")
    wrong = names.distractor_columns(row.cells)
    if "answers" in columns.fields:
        return listed_options(row, "answers")
    if "distractors" in columns.fields and (both := _with_distractors(row, names.GOLDS, wrong)):
        return both
    overridden = {"answer_a", "answer_b"} & set(columns.fields) or (
        wrong and "correct_answer" in columns.fields
    )
    if row.filled(["answers"]) and not overridden and not _answers_are_keys(row, lists, series):
        return listed_options(row, "answers")
    if series and series[0].columns[0] == "answera":
        return _in_series(row, series[0])
    if both := _with_distractors(row, names.OWN_GOLDS, wrong):
        return both
    if lists:
        return listed_options(row, lists[0])
    if filled := [each for each in series if row.filled(each.columns)]:
        return _in_series(row, filled[0])
    if both := _with_distractors(row, names.GOLDS, wrong):
        return both
    # A row with an empty options column must not be read as a yes/no question.
    expected = [key for key in ("answers", *names.SCORED_LISTS, *names.LISTS) if key in row.cells]
    said = {str(row.get(key)).strip().lower() for key in key_columns(row, columns)}
    if (expected := expected + [each.columns[0] for each in series]) and not said & set(_TRUTH):
        raise row.error(f"`{row.name(expected[0])}` is empty")
    return None


def _answers_are_keys(row: Row, lists: list[str], series: list[names.Series]) -> bool:
    """Returns whether `answers` holds the answer key, because other columns hold the options."""
    if not (lists or series):
        return False
    return not (isinstance(structure(row.get("answers")), list) and row.filled(names.OWN_KEYS))


def _in_series(row: Row, series: names.Series) -> Options:
    own = series.columns[0] == "answera"
    if own:
        row.required("answer_a"), row.required("answer_b")
    answers = [row.text(column) or "" for column in series.columns]
    lettered = own or series.columns[0] == "a"
    return Options(
        answers,
        series.columns,
        numeric=any(is_number(row.get(column)) for column in series.columns),
        from_0=series.first == "0" or (lettered and bool(row.filled(["answer", "correct"]))),
        keep_order=sum(map(bool, answers)) == 2 and series.prefix != "",
    )


def _with_distractors(row: Row, golds: Sequence[str], wrong: list[str]) -> Options | None:
    gold = next((key for key in golds if key in row.cells), None)
    if gold is None or not wrong:
        return None
    used, others = row.filled(["bestincorrectanswer"]) or row.filled(wrong), []
    for column in used:
        value = row.get(column)
        if column.endswith("s") and isinstance(value := structure(value), str):
            if value.lstrip().startswith("["):
                raise row.error(f'`{row.name(column)}` must be a list, like ["one", "other"]')
            value = value.split(";")
        values = value if isinstance(value, list) else [value]
        others += [row.as_text(each, column) for each in values if each is not None]
    return Options([row.required(gold), *filter(None, others)], (gold, *wrong), correct=0)


def _yes_or_no(row: Row, key: str, columns: Columns) -> Options:
    answers, said = ["yes", "no"], row.text(key) if _is_scalar(row, key) else "?"
    has_passage = bool(row.cells.keys() & (set(names.PASSAGES) - columns.sources | {"passage"}))
    asked = "answers" in columns.fields
    if key in ("correctindex", "correctnumber", "correctletter") and (has_passage or asked):
        return Options(answers, (), implied=True)
    if key == "finaldecision":  # PubMedQA
        return Options([*answers, "maybe"], (), implied=True)
    if said and said.lower() in _TRUTH:
        # The exact expected output, so match its wording.
        if key in ("target", "ideal") and isinstance(row.get(key), str):
            words = ["true", "false"] if re.fullmatch("(?i)true|false", said) else answers
            answers = [word.capitalize() if said.istitle() else word for word in words]
        return Options(answers, (key,), _TRUTH[said.lower()], implied=True)
    number = -1 if said is None else whole_number(said)
    others = [] if asked else possible_options(row, ())
    if not (has_passage or asked) or (others and number not in (-1, 0, 1)):
        raise no_layout(row)
    if number not in (-1, 0, 1):
        problem = f"is {said!r:.40}; with no other answer given, it is yes or no"
        raise NoLayout(f"{row.place}: `{row.name(key)}` {problem}")
    if others and number != -1:
        spelled = list(map(row.name, others[0]))
        raise row.error(
            f"`{row.name(key)}` is {said!r}, which could mean {('no', 'yes')[number]} or point at "
            f"an option in `{'`, `'.join(spelled)}`. Say which:\n"
            f"  for yes or no: {columns.changed(answers=[]).command()}\n"
            f"  for an option: {columns.changed(answers=spelled).command()}"
        )
    return Options(answers, (key,), None if number == -1 else 1 - number, implied=True)


def _is_scalar(row: Row, key: str) -> bool:
    return not isinstance(row.get(key), list | dict)
