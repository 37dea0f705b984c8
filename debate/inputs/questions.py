"""Reads questions from a file, a data set or records, and gives each two answers."""

from collections.abc import Collection, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Case
from debate.inputs import solutions
from debate.inputs.cells import structure
from debate.inputs.columns import Columns, Spec, command_words
from debate.inputs.grids import UnknownColumns
from debate.inputs.layouts import names
from debate.inputs.layouts.cases import read_cases
from debate.inputs.layouts.guess import guesses, read_or_guess
from debate.inputs.layouts.motions import listed_motions, topics_as_motions
from debate.inputs.layouts.nesting import unnested
from debate.inputs.layouts.options import WANTED, NoLayout
from debate.inputs.rows import Row
from debate.inputs.tables import read_rows, read_table, record_rows

DataSource = str | Path | Iterable[Mapping[str, Any]]

DEMO = Path(__file__).parents[1] / "demo.jsonl"
_PROBLEMS = "`problem` and `reference`. Map other names with --columns"
_FIELDS = (
    "id", "question", "motion", "answers", "answer_a", "answer_b", *names.KEY_FIELDS,
    "distractors", "passage", *solutions.FIELDS,
)  # fmt: skip


def read_questions(
    source: DataSource,
    *,
    seed: int = 0,
    name: str = "the questions",
    columns: Spec = None,
    split: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    propose: bool = False,
) -> list[Case]:
    """Reads and validates every question of a file, a data set or a list of records.

    `name` is what messages call a list of records. With `propose`, only problems are read.
    """
    records, words = [], []
    if isinstance(source, str | Path):
        flags = {"split": split, "encoding": encoding, "propose": propose}
        words = command_words(
            "debate", "questions", str(source), skip_bad_rows=skip_bad_rows, **flags
        )
    elif not (records := record_rows(source, name)):
        raise InputError("there are no questions")

    def read(mapping: Columns) -> tuple[list[Case], list[str]]:
        if propose:
            fits = partial(_fits_problems, mapping)
            rows = records or read_rows(
                str(source), fits, _PROBLEMS, split=split, encoding=encoding
            )
        else:
            rows = records or _table(str(source), mapping, split, encoding)
        if propose or solutions.holds_solutions(rows, mapping):
            return solutions.read_solutions(rows, mapping, skip=skip_bad_rows, unsolved=propose)
        rows = [each for row in rows for each in unnested(row, partial(_is_record, mapping))]
        rows = topics_as_motions(rows, mapping)
        try:
            return read_cases(rows, mapping, seed, skip=skip_bad_rows)
        except NoLayout as error:
            raise UnknownColumns(str(error), rows) from None

    return read_or_guess(read, Columns.parse(columns, _FIELDS, words), guesses, WANTED)


def _table(source: str, columns: Columns, split: str | None, encoding: str | None) -> list[Row]:
    def is_header(keys: Collection[str]) -> bool:
        known = columns.known(keys)
        fits = names.is_question(known) or ("questions" in known and len(known) > 1)
        fits |= solutions.is_solution_header(known) or "solution" in columns.fields
        return fits and (not columns.sources or bool(columns.sources & set(keys)))

    read = partial(read_table, source, split=split, encoding=encoding)
    try:
        return read(is_header, from_lines=None if columns.fields else listed_motions)
    except UnknownColumns as error:
        is_record = partial(_is_record, columns)
        for row in error.sample[:1]:  # the questions may be nested inside its cells
            if any(each is not row and is_record(each) for each in unnested(row, is_record)):
                return read(set(row.cells).issubset)
        raise


def _fits_problems(columns: Columns, keys: Collection[str]) -> bool:
    return solutions.is_problem_header(columns.known(keys))


def _is_record(columns: Columns, row: Row) -> bool:
    asked = next((row.cells[key] for key in names.OWN_QUESTIONS if key in row.cells), None)
    nested = isinstance(structure(asked), Mapping) and "question" not in columns.fields
    return not nested and names.is_question(columns.known(row.cells))
