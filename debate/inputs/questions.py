"""Reads questions from a file, a data set or records, and gives each two answers."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Case
from debate.inputs import arguments, solutions
from debate.inputs.cells import structure
from debate.inputs.columns import Columns, Spec, command_words
from debate.inputs.grids import UnknownColumns
from debate.inputs.layouts import names
from debate.inputs.layouts.advice import evident_mapping, refusal, why_no_question
from debate.inputs.layouts.cases import read_cases
from debate.inputs.layouts.motions import listed_motions, topics_as_motions
from debate.inputs.layouts.nesting import unnested
from debate.inputs.layouts.options import WANTED, NoLayout
from debate.inputs.own_reader import converted_rows
from debate.inputs.rows import Row
from debate.inputs.tables import read_rows, read_table, record_rows

logger = logging.getLogger(__name__)

DataSource = str | Path | Iterable[Mapping[str, Any]]

DEMO = Path(__file__).parents[1] / "demo.jsonl"
_PROBLEMS = "`problem` and `reference`. Map other names with --columns"
FIELDS = (
    "id", "question", "motion", "answers", "answer_a", "answer_b", *names.KEY_FIELDS,
    "distractors", "passage", *solutions.FIELDS, *arguments.FIELDS,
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
    reader: Any = None,
) -> list[Case]:
    """Reads and validates every question of a file, a data set or a list of records.

    `name` is what messages call a list of records. With `propose`, only problems are read. `reader`
    is the user's function from a record to our fields, or its name.
    """
    words = []
    if isinstance(source, str | Path):
        flags = {"split": split, "encoding": encoding, "reader": isinstance(reader, str) and reader}
        words = command_words(
            "debate",
            "questions",
            str(source),
            skip_bad_rows=skip_bad_rows,
            propose=propose,
            **flags,
        )
    mapping, rows = Columns.parse(columns, FIELDS, words), []
    flat: list[Row] = []  # the records that are nested in those rows
    try:
        if reader is not None:
            rows = converted_rows(source, reader, split, encoding)
        elif not isinstance(source, str | Path):
            if not (rows := record_rows(source, name)):
                raise InputError("there are no questions")
        elif propose:
            fits = partial(_fits_problems, mapping)
            rows = read_rows(source, fits, _PROBLEMS, split=split, encoding=encoding)
        else:
            rows = _table(str(source), mapping, split, encoding)
        if propose or solutions.holds_solutions(rows, mapping):
            cases, notes = solutions.read_solutions(
                rows, mapping, skip=skip_bad_rows, unsolved=propose
            )
        else:
            flat = [each for row in rows for each in unnested(row, partial(_is_record, mapping))]
            flat = topics_as_motions(flat, mapping)
            mapping = mapping.changed(arguments.FIELDS)  # which have given the motions
            with _blaming_the_layout(rows, flat):
                cases, notes = read_cases(flat, mapping, seed, skip=skip_bad_rows)
            notes += solutions.doubts(flat, mapping)
    except (UnknownColumns, NoLayout) as error:
        sample = error.sample if isinstance(error, UnknownColumns) else rows
        records = flat if flat and not _borrows_its_question(rows, flat) else sample
        cause = next((why_no_question(row) for row in records if not row.problem), "")
        advice = evident_mapping(records, mapping) if words else ""
        raise refusal(f"{error}. {cause}".strip(), sample, WANTED, advice) from None
    for note in notes:
        logger.warning("%s", note)
    return cases


@contextmanager
def _blaming_the_layout(rows: list[Row], flat: list[Row]) -> Iterator[None]:
    """An object beside a question may only seem to answer it, and its faults then mean nothing."""
    try:
        yield
    except InputError:
        if _borrows_its_question(rows, flat):
            raise NoLayout(f"{rows[0].place} has no known layout") from None
        raise


def _borrows_its_question(rows: list[Row], flat: list[Row]) -> bool:
    """Returns whether the first record has no options, and takes its question from its parent."""
    outer, inner = rows[0].cells, flat[0].cells
    has_question = any(isinstance(outer.get(key), str) for key in names.OWN_QUESTIONS)
    return has_question and bool(inner.keys() - outer.keys()) and not names.has_options(inner)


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
