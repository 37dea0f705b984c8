"""Decides, once for a whole file, how its answer keys name options: by text, letter or index.

Each reading of the keys (as text, a letter, a 0-based index or a 1-based index) is tried on every
row, and the one that fits is used. If several fit and give different answers, the column's name or
a second key column may decide. Otherwise the file is rejected.

If no reading fits every row, texts and letters may be mixed. Failing that, a reading holds only if
it has at most a third of the misfits of any other, and those are bad rows.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

from debate.core.errors import InputError
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.lists import Options
from debate.inputs.layouts.names import FROM_0, FROM_1, LETTER, TEXT
from debate.inputs.layouts.options import key_columns
from debate.inputs.layouts.pointers import Key, read_key
from debate.inputs.rows import BadRows, Row, column_key

Keys = Mapping[int, Key]  # one column's keys, by row number

READINGS = {
    TEXT: "as text",
    LETTER: "as a letter",
    FROM_0: "counting from 0",
    FROM_1: "counting from 1",
}
BY_NAME = {column_key(reading): reading for reading in READINGS}
OURS = ("correct", "correctindex")  # this project's own column names, 0-based by definition
_NEVER_TEXT = re.compile(r".*(index|idx|letter|number|num)")
_MISFIT_RATIO = 3  # a reading that fails on this many times as many rows as another is dropped
_SIGNIFICANCE_LEVEL = 0.01


_FROM_0_BY_RULE = ("answer", "correct")  # here, suspicious keys get a warning, not an error


BY_NAME |= {"answerkey": LETTER, "goldlabel": FROM_1, "correctanswernum": FROM_1}


def pointing_keys(keys: Keys) -> Keys:
    return {number: key for number, key in keys.items() if key.targets}


def source_name(key: Key) -> str:
    """Returns the key column's name in the file, whichever field it is mapped to."""
    return column_key(key.row.name(key.column).rpartition(".")[2])


def count_misfits(keys: Keys, reading: str) -> int:
    return sum(reading not in key.targets for key in keys.values())


def fitting_readings(keys: Keys) -> list[str]:
    """Returns the readings that fit every key, or else those with few mismatches, best first."""
    name = source_name(next(iter(keys.values())))
    misfits = {r: count for r in READINGS if (count := count_misfits(keys, r)) < len(keys)}
    fewest = min(misfits.values())
    if misfits.get(named := BY_NAME.get(name, "")) == fewest:
        return [named]
    rivals = [
        r for r, count in misfits.items() if count == fewest or count < _MISFIT_RATIO * fewest
    ]
    # `correct` may mix texts and indices, so one or two rows cannot decide for the others.
    if name == "correct" and all(
        misfits.get(r, _MISFIT_RATIO) < _MISFIT_RATIO for r in (TEXT, FROM_0)
    ):
        both = [k for k in keys.values() if not k.row.typed and {TEXT, FROM_0} <= k.targets.keys()]
        if any(key.answer(TEXT) != key.answer(FROM_0) for key in both):
            return sorted({*rivals, TEXT, FROM_0}, key=lambda r: (misfits[r], r))
    if misfits.get(LETTER) == fewest and all(key.options.labels for key in keys.values()):
        rivals = [reading for reading in rivals if reading not in (FROM_0, FROM_1)]
    if TEXT in rivals and any(misfits[r] <= misfits[TEXT] for r in rivals if r != TEXT):
        loose = any(key.loose and len(key.targets) > 1 for key in keys.values() if key.answer(TEXT))
        typed = FROM_0 in rivals and all(key.is_position for key in keys.values())
        if loose or typed or _NEVER_TEXT.fullmatch(name):
            rivals.remove(TEXT)
    return sorted(rivals, key=misfits.__getitem__)


def row_by_row(keys: Keys) -> dict[int, str] | None:
    """Returns a reading for each row, or None unless every key allows exactly one answer.

    This handles files typed by hand, which may mix readings.
    """
    chosen = {}
    for number, key in keys.items():
        allowed = (TEXT, LETTER, FROM_0) if source_name(key) in OURS else (TEXT, LETTER)
        fitting = [reading for reading in allowed if reading in key.targets]
        if FROM_0 in fitting and key.is_position:
            fitting = [FROM_0]
        if len(set(map(key.answer, fitting))) != 1:
            return None
        chosen[number] = fitting[0]
    return chosen


def second_opinion(keys: Keys) -> tuple[str, dict[int, str | None]] | None:
    """Returns another key column's name and answers, or None if its reading is ambiguous."""
    readings = fitting_readings(keys := pointing_keys(keys))
    if any(len(set(map(key.answer, readings))) > 1 for key in keys.values()):
        return None
    first = next(iter(keys.values()))
    return first.row.name(first.column), {n: key.answer(readings[0]) for n, key in keys.items()}


def looks_one_based(keys: Keys) -> bool:
    """Returns whether the keys vary but are never 0, in too many rows for that to be chance."""
    positions = {key.targets.get(FROM_0) for key in keys.values()} - {None}
    p_value = math.prod(1 - 1 / sum(map(bool, key.options.answers)) for key in keys.values())
    return len(positions) > 1 and 0 not in positions and p_value < _SIGNIFICANCE_LEVEL


def custom_settles(keys: Keys, rivals: list[str]) -> bool:
    """Returns whether 0-based and 1-based fit equally, in a layout that is usually 0-based."""
    if FROM_0 not in rivals or FROM_1 not in rivals:
        return False
    return not source_name(next(iter(keys.values()))).endswith(("num", "number")) and all(
        key.options.from_0 and (FROM_0 in key.targets) == (FROM_1 in key.targets)
        for key in keys.values()
    )


def gold_answers(
    rows: Mapping[int, tuple[Row, Options]], columns: Columns, bad: BadRows, notes: list[str]
) -> dict[int, int]:
    """Returns the index of the gold option, by row number, for the rows that have a key."""
    mapped = bool(columns.fields.keys() & names.KEY_FIELDS)
    if not mapped:
        _refuse_rival_of_named_gold(rows, columns)
    table: dict[str, dict[int, Key]] = defaultdict(dict)
    found: dict[int, list[str]] = defaultdict(list)
    for number, (row, options) in rows.items():
        for column in key_columns(row, columns):
            if column in options.columns or (options.correct is not None and not mapped):
                continue
            with bad.noting(number):
                if key := read_key(row, column, options):
                    table[column][number] = key
                    found[number].append(column)
    pointing = {
        column: count for column, keys in table.items() if (count := len(pointing_keys(keys)))
    }
    telling = {column for column, count in pointing.items() if 2 * count > len(table[column])}
    groups: dict[str, dict[int, Key]] = defaultdict(dict)
    for number, own in found.items():
        column = next((each for each in own if each in telling), own[0])
        key = table[column][number]
        # Two answers need no key, so a `label` that matches neither may mean something else.
        optional = sum(map(bool, key.options.answers)) == 2 and not mapped
        surely_key = column in names.OWN_KEYS and not (
            column == "answer" and key.options.keep_order
        )
        if column in pointing or surely_key or not optional or column == "answers":
            groups[column][number] = key
    golds = {}
    for column, keys in groups.items():
        witnesses = [table[other] for other in table if other in telling and other != column]
        chosen = _decide(keys, witnesses, columns, notes, others_are_bad=bool(bad.errors))
        for number, key in keys.items():
            if (reading := chosen.get(number)) in key.targets:
                golds[number] = key.targets[reading]
            else:
                bad.errors.setdefault(number, key.misfit(reading))
    return golds


def _refuse_rival_of_named_gold(rows: Mapping[int, tuple[Row, Options]], columns: Columns) -> None:
    """Raises an error if one column spells the gold answer out, and another spells a wrong one."""
    differing = defaultdict(list)
    for row, options in rows.values():
        if options.correct is None or not options.columns or options.columns[0] not in names.KEYS:
            continue
        for column in (each for each in key_columns(row, columns) if each not in options.columns):
            with suppress(InputError):  # a column that cannot be read as a key is no rival
                key = read_key(row, column, options)
                if key and key.targets.get(TEXT) not in (None, options.correct):
                    differing[options.columns[0], column].append(row)
    for both, found in differing.items():
        spelled = list(map(found[0].name, both))
        raise columns.choice_between(spelled, "correct", len(found), found[0].place)


def _decide(
    every: Keys,
    witnesses: Sequence[Keys],
    columns: Columns,
    notes: list[str],
    *,
    others_are_bad: bool,
) -> dict[int, str]:
    """Returns the reading to use, by row number, for each key that fits some reading."""
    if not (keys := pointing_keys(every)):
        return {}
    first = next(iter(keys.values()))
    told = next(
        (r for r in READINGS if column_key(r) == first.column and r in columns.fields), None
    )
    if told == FROM_0 and not any(FROM_0 in key.targets for key in keys.values()):
        told = LETTER  # a letter is a position too
    if told:
        return dict.fromkeys(keys, told)
    rivals = fitting_readings(keys)
    if count_misfits(keys, rivals[0]) and (mixed := row_by_row(keys)):
        return mixed
    seconds = [second for each in witnesses if (second := second_opinion(each))]
    for _, answers in seconds:
        shared = [n for n in keys if n in answers]
        agreeing = [r for r in rivals if all(keys[n].answer(r) == answers[n] for n in shared)]
        rivals = agreeing or rivals
    skip = others_are_bad or len(keys) < len(every)
    if rivals == [FROM_1] and source_name(first) in OURS:
        stray = next(key for key in keys.values() if FROM_0 not in key.targets)
        raise _refusal(str(stray.misfit()), keys, [FROM_1, FROM_0], stray, columns, skip)
    if by_custom := custom_settles(keys, rivals):
        rivals.remove(FROM_1)
    if odd := by_custom and looks_one_based(keys):
        doubt = f"none of the {len(keys):,} keys is 0 in `{first.row.name(first.column)}`"
        if first.column not in _FROM_0_BY_RULE:
            problem = f"{first.row.place}: {doubt}, and none is the number of the last option"
            raise _refusal(problem, keys, [FROM_0, FROM_1], first, columns, skip)
        notes.append(f"Every gold answer may be misread, for {doubt}.")
    if split := [key for key in keys.values() if len(set(map(key.answer, rivals))) > 1]:
        shown = max(split, key=lambda key: len(set(map(key.answer, rivals)) - {None}))
        raise _refusal(_both(shown, rivals), keys, rivals, shown, columns, skip)
    if rivals == [FROM_0] and (odd or source_name(first) not in OURS):
        passed_over = [FROM_1] if by_custom else []
        if not count_misfits(keys, TEXT):
            passed_over.append(TEXT)
        notes += _ambiguity_warnings(keys, passed_over, columns, skip)
    lone = rivals == [FROM_1] and first.options.from_0 and count_misfits(keys, FROM_0) == 1
    if lone and source_name(first) not in BY_NAME:
        stray = next(key for key in keys.values() if FROM_0 not in key.targets)
        notes.append(
            f"{stray.row.place}: {stray.quoted}, so all keys are read counting from 1. "
            "No other row shows this; check that it is no slip."
        )
    for name, answers in seconds:
        if differ := [
            k for n, k in keys.items() if answers.get(n) not in (None, k.answer(rivals[0]))
        ]:
            both = [first.row.name(first.column), name]
            raise columns.choice_between(both, "correct", len(differ), differ[0].row.place)
    return dict.fromkeys(keys, rivals[0])


def _ambiguity_warnings(
    keys: Keys, readings: list[str], columns: Columns, skip: bool
) -> Iterator[str]:
    """Yields a warning for each reading that fits as well as 0-based but gives other answers."""
    for reading in readings:
        if key := next((k for k in keys.values() if k.answer(reading) != k.answer(FROM_0)), None):
            yield (
                f"{key.row.place}: {key.quoted}, and is read counting from 0, as "
                f"{key.answer(FROM_0)!r:.40}. The keys also fit {READINGS[reading]}; for that, "
                f"use: {_settling(columns, key, reading).command(skip=skip)}"
            )


def _both(key: Key, rivals: list[str]) -> str:
    kinds = {TEXT: "the answer", LETTER: "the letter of"}
    meanings: dict[str, str] = {}
    for reading in READINGS:
        if reading in rivals and (answer := key.answer(reading)) is not None:
            meanings.setdefault(answer, f"{kinds.get(reading, 'the position of')} {answer!r:.40}")
    if len(meanings) < 2:
        return f"{key.row.place}: {key.quoted}, and no one reading fits it and the other keys"
    return f"{key.row.place}: {key.quoted}, which could be {' or '.join(meanings.values())}"


def _settling(columns: Columns, key: Key, reading: str) -> Columns:
    return columns.changed(names.KEY_FIELDS, **{reading: [key.row.name(key.column)]})


def _refusal(
    problem: str, keys: Keys, readings: list[str], shown: Key, columns: Columns, skip: bool
) -> InputError:
    lines = [f"{problem}. Say how the keys are read:"]
    for reading in readings:
        if (misfits := count_misfits(keys, reading)) < len(keys):
            gives = f", {answer!r:.40}" if (answer := shown.answer(reading)) else ""
            fits = f" (fits {len(keys) - misfits:,} of {len(keys):,} rows)" if misfits else ""
            command = _settling(columns, shown, reading).command(skip=skip or misfits > 0)
            lines.append(f"  {READINGS[reading]}{gives}{fits}: {command}")
    return InputError("\n".join(lines))
