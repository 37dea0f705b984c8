"""Labelled pairs of arguments, for checking and fitting judges."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.inputs.columns import Columns, Spec, command_words
from debate.inputs.files import inner_suffix
from debate.inputs.grids import UnknownColumns
from debate.inputs.layouts import preferences
from debate.inputs.layouts.advice import refusal
from debate.inputs.layouts.nesting import unnested
from debate.inputs.layouts.preferences import Replies, outcomes
from debate.inputs.own_reader import converted_rows
from debate.inputs.rows import BadRows, Row
from debate.inputs.tables import read_table

logger = logging.getLogger(__name__)

_SUFFIXES = {".csv", ".tsv", ".json", ".jsonl", ".parquet", ".xlsx"}
_FIELDS = ("topic", "first", "second", *preferences.WINNER_FIELDS, "chosen", "rejected")
_WANTED = (
    "`first`, `second` and `winner` (first or second), or `chosen` and `rejected`, and may have "
    "`topic`"
)


@dataclass(frozen=True)
class LabelledPair:
    topic: str
    first: str
    second: str
    first_wins: bool
    has_topic: bool = True  # False where the file's name stands in for one


def read_pairs(
    sources: Sequence[str | Path],
    encoding: str | None = None,
    *,
    columns: Spec = None,
    split: str | None = None,
    skip_bad_rows: bool = False,
    reader: Any = None,
    command: Sequence[str] = ("debate", "judge", "check", "--pairs"),
) -> list[LabelledPair]:
    """Reads labelled pairs from files, or from folders of files.

    If a row has no topic or prompt, the file's name is its topic. `command` is the start of the
    command lines that error messages suggest.
    """
    flags = {"split": split, "encoding": encoding, "reader": isinstance(reader, str) and reader}
    words = command_words(*command, *map(str, sources), skip_bad_rows=skip_bad_rows, **flags)
    given, pairs = Columns.parse(columns, _FIELDS, words), []
    for source in (Path(each).expanduser() for each in sources):
        # Skip macOS's hidden files and Excel's lock files.
        inside = sorted(p for p in source.glob("[!.~]*") if inner_suffix(p.name) in _SUFFIXES)
        if source.is_dir() and not inside:
            raise InputError(f"{source} holds no file of pairs")
        for path in inside or [source]:
            if reader is None:
                rows = _rows(path, given, split, encoding)
            else:
                rows = converted_rows(path, reader, split, encoding)
            pairs += _pairs(rows, path, given, skip_bad_rows)
    return pairs


def _rows(path: Path, columns: Columns, split: str | None, encoding: str | None) -> list[Row]:
    def fits(keys: Collection[str]) -> bool:
        return preferences.is_pair(columns.known(keys))

    try:
        rows = read_table(path, fits, split=split, encoding=encoding)
        rows = [each for row in rows for each in unnested(row, lambda one: fits(one.cells))]
        parsed = [row for row in rows if not row.problem]
        if parsed and not any(fits(row.cells) for row in parsed):
            raise UnknownColumns(f"{parsed[0].place} makes no pair with a winner", parsed)
    except UnknownColumns as error:
        raise refusal(f"{error}.", error.sample, _WANTED) from None
    return rows


def _pairs(rows: list[Row], path: Path, columns: Columns, skip: bool) -> list[LabelledPair]:
    bad, laid_out, texts = BadRows(len(rows), skip=skip), {}, {}
    for number, row in bad.mapped(rows, columns.apply).items():
        with bad.noting(number):
            ranked = "first" not in columns.fields and preferences.ranked_columns(row.cells)
            if not (both := ranked or preferences.labelled_columns(row.cells)):
                raise row.error(f"it needs {_WANTED}")
            laid_out[number] = row, both
    replies = Replies.of(laid_out.values(), columns)
    for number, (row, both) in laid_out.items():
        with bad.noting(number):
            texts[number] = replies.texts(row, both)
    laid_out = {number: laid_out[number] for number in texts}
    won = outcomes(laid_out, columns, bad)
    for skipped in bad.settle(columns.command(skip=True)):
        logger.warning("%s", skipped)
    read = [(*each, won[number]) for number in sorted(won) for each in texts[number]]
    pairs = [
        LabelledPair(topic or _topic_of(path), first, second, first_wins, bool(topic))
        for topic, first, second, first_wins in read
        if first and second and first != second and first_wins is not None
    ]
    if not pairs:
        raise InputError(f"{path} has no pair with a winner")
    notes = []
    if left_out := len(read) - len(pairs):
        notes.append(f"{left_out:,} of the pairs are left out, as ties or for an empty reply.")
    if 0 < (untitled := sum(not topic for topic, *_ in read)) < len(read):
        notes.append(f"{untitled:,} of the pairs have no prompt, so the file's name stands in.")
    notes += replies.left_out(list(laid_out.values()), has_topics=untitled < len(read))
    for note in notes:
        logger.warning("%s: %s", path, note)
    return pairs


def _topic_of(path: Path) -> str:
    stem = Path(path.stem).stem if path.suffix.lower() != inner_suffix(path.name) else path.stem
    return stem.split("_")[0].replace("-", " ").strip().capitalize() or stem
