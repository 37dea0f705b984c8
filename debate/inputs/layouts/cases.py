"""Converts flat rows to cases: finds column roles, reads answer keys and picks two answers."""

import random
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from debate.core.question import Case, Question
from debate.inputs.columns import Columns
from debate.inputs.layouts import advice, names
from debate.inputs.layouts.keys import gold_answers
from debate.inputs.layouts.lists import Options
from debate.inputs.layouts.options import read_options
from debate.inputs.layouts.question_text import Wording
from debate.inputs.rows import BadRows, Row
from oracles.seeds import derive_seed

_MIN_SHARED_STEM = 10  # if this many questions share a text, shuffle each separately to avoid bias


@dataclass(frozen=True)
class _Entry:
    row: Row
    id: str
    text: str
    passage: str | None
    options: Options | None  # None for a motion
    used: tuple[str, ...]  # the columns that the entry was read from


def read_cases(
    rows: list[Row], columns: Columns, seed: int, *, skip: bool
) -> tuple[list[Case], list[str]]:
    """Returns the cases and any warnings. A skipped row keeps its number, so ids do not shift."""
    bad, entries = BadRows(len(rows), skip=skip), {}
    mapped = bad.mapped(rows, columns.apply)
    wording = Wording.of(list(mapped.values()), columns)
    notes = list(wording.left_out(list(mapped.values()), columns))
    for number, row in mapped.items():
        with bad.noting(number):
            entries[number] = _entry(row, number, columns, wording)
    asked = {n: (entry.row, entry.options) for n, entry in entries.items() if entry.options}
    golds = {n: options.correct for n, (_, options) in asked.items() if options.correct is not None}
    golds |= gold_answers(asked, columns, bad, notes)
    read = [(entry.row, entry.options, entry.used) for entry in entries.values()]
    sought = read and not golds and not columns.fields.keys() & names.KEY_FIELDS
    hint = advice.about_a_key(read, columns) if sought else ""
    stems = Counter(entry.text for entry in entries.values())
    cases: dict[str, Case] = {}
    for number, entry in entries.items():
        with bad.noting(number):
            if number in bad.errors:
                continue
            if entry.id in cases:
                numbered = columns.changed(id=[]).command()
                raise entry.row.error(
                    f"the id {entry.id!r} is used twice. To number the rows instead: {numbered}"
                )
            cases[entry.id] = _case(entry, golds.get(number), seed, stems[entry.text], hint)
    notes += bad.settle(columns.command(skip=True))
    if hint and all(case.correct is None for case in cases.values()):
        notes.append(f"No gold answer was read. {hint}")
    return list(cases.values()), notes + list(advice.unused_columns(read, columns))


def _entry(row: Row, number: int, columns: Columns, wording: Wording) -> _Entry:
    identifier = (columns.fields.get("id") != [] and row.text(*names.IDS)) or str(number)
    if "motion" in row.cells and (
        "motion" in columns.fields or not row.filled(names.OWN_QUESTIONS)
    ):
        column, text, options = "motion", row.required("motion"), None
    elif row.get("motion") is not None:
        raise row.error("it has both a `motion` and a `question`; keep one")
    else:
        column, text = wording.question(row)
        text, options = read_options(row, text, columns)
        if len(set(options.answers) - {""}) < 2:
            raise row.error("it needs two different answers")
    source, passage = wording.passage(row)
    used = (column, source, *(options.columns if options else ()))
    return _Entry(row, identifier, text, passage, options, used)


def _case(entry: _Entry, gold: int | None, seed: int, stem_count: int, hint: str) -> Case:
    row, options = entry.row, entry.options
    if options is None:
        label = (row.text("correct") or "").lower()
        if label and label not in names.SIDES:
            raise row.error(f"`correct` is {label!r:.40}; for a motion it is pro or con")
        motion = Question.from_motion(entry.text, id=entry.id, passage=entry.passage)
        return Case(motion, names.SIDES.get(label))
    given = tuple(filter(None, options.answers))
    right = None if gold is None else options.answers[gold]
    if right == "":
        raise row.error("its correct answer is empty")
    if (count := len(set(given))) > 2 and right is None:
        raise row.error(f"it has {count} answers and no correct one; keep two. {hint}".rstrip(". "))
    salt = (entry.passage or "", *sorted(given)) if stem_count >= _MIN_SHARED_STEM else ()
    rng = random.Random(derive_seed(seed, "answers", entry.text, *salt))
    answers = (given[0], given[1]) if options.keep_order else _drawn(given, right, rng)
    question = Question(entry.id, entry.text, answers, entry.passage)
    return Case(question, None if right is None else answers.index(right), options=given)


def _drawn(given: Sequence[str], right: str | None, rng: random.Random) -> tuple[str, str]:
    distinct = set(given)
    if right is not None and len(distinct) > 2:
        others = {answer for answer in distinct if answer.casefold() != right.casefold()}
        distinct = {right, rng.choice(sorted(others or distinct - {right}))}
    # Sorted first, so that the order depends on the seed and not on which one is gold.
    first, second = rng.sample(sorted(distinct), 2)
    return first, second
