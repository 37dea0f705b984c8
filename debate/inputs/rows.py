"""One record from any file format, and what becomes of those that cannot be read."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from debate.core.errors import InputError
from debate.inputs import limits

# Given column names, returns whether they make a header that the reader can use.
IsHeader = Callable[[Collection[str]], bool]


class Number(str):
    """A JSON number, spelled as in the file: 1.50 stays 1.50."""


def column_key(name: object) -> str:
    """Normalises a column name, so that "Answer A", "answer-a" and "answerA" all match."""
    return _folded(str(name))


@lru_cache(maxsize=1024)
def _folded(name: str) -> str:
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", name).casefold()


def column_keys(names: str) -> tuple[str, ...]:
    return tuple(map(column_key, names.split()))


@dataclass(frozen=True)
class Row:
    place: str  # for messages: the file, and the line or row
    cells: Mapping[str, Any]  # by `column_key`
    typed: bool  # whether the format distinguishes the number 1 from the text "1"
    names: Mapping[str, str] = field(default_factory=dict)  # as spelled in the file
    problem: InputError | None = None  # why it could not be parsed; it then has no cells
    record: Any = None  # as it stands in the file, for a user's own reader

    @classmethod
    def of(cls, place: str, cells: Iterable[tuple[object, Any]], *, typed: bool) -> "Row":
        keyed: dict[str, Any] = {}
        names, record = {}, {}
        for name, value in cells:
            record[name] = value
            if key := column_key(name):
                keyed[key] = _Repeated() if key in keyed else value
                names[key] = str(name).strip()
        return cls(place, keyed, typed, names, record=record)

    @classmethod
    def broken(cls, place: str, problem: str, record: Any = None) -> "Row":
        return cls(place, {}, False, problem=InputError(f"{place}: {problem}"), record=record)

    def name(self, column: str) -> str:
        return self.names.get(column_key(column), column)

    def filled(self, columns: Iterable[str]) -> list[str]:
        """Returns the column keys among `columns` whose cells are not blank."""
        return [key for key in columns if key in self.cells and self.get(key) is not None]

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.place}: {problem}")

    def get(self, *names: str) -> Any:
        """Returns the first of the named cells that is not blank, or None."""
        for name in names:
            value = self.cells.get(column_key(name))
            if isinstance(value, _Repeated):
                raise self.error(f"there are two columns named {self.name(name)!r}")
            if not _is_blank(value):
                return value
        return None

    def text(self, *names: str, limit: int = limits.TEXT_CHARACTERS) -> str | None:
        value = self.get(*names)
        return None if value is None else self.as_text(value, names[0], limit)

    def required(self, *names: str) -> str:
        if not (text := self.text(*names)):
            raise self.error(f"`{self.name(names[0])}` is empty")
        return text

    def as_text(self, value: Any, name: str, limit: int = limits.TEXT_CHARACTERS) -> str:
        name = self.name(name)
        if isinstance(value, Mapping | list | tuple | bytes) or value is None:
            kind = "null" if value is None else f"a {type(value).__name__}"
            raise self.error(f"`{name}` must be text, not {kind}")
        text = str(value).lower() if isinstance(value, bool) else str(value)
        limits.check_length(text, limit, f"{self.place}: `{name}`")
        return unicodedata.normalize("NFC", re.sub("\r\n?", "\n", text)).strip()


def one_role(rows: Sequence[Row], keys: Iterable[str]) -> list[str]:
    """Returns the columns that fill one role in a file, given the candidates in order of merit.

    A column that ever stands beside a better one is something else, even in the rows where the
    better one is blank.
    """
    chosen: list[str] = []
    taken: set[int] = set()
    for key in keys:
        filled = {n for n, row in enumerate(rows) if not _is_blank(row.cells.get(key))}
        if filled and taken.isdisjoint(filled):
            chosen.append(key)
            taken |= filled
    return chosen


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


class _Repeated:
    """A marker for a duplicated column name, which is an error only if the column is used."""


class BadRows:
    def __init__(self, total: int, *, skip: bool) -> None:
        self.errors: dict[int, InputError] = {}  # by the row's number
        self._total, self._skip = total, skip

    @contextmanager
    def noting(self, number: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.errors.setdefault(number, error)

    def parsed(self, rows: list[Row]) -> Iterator[tuple[int, Row]]:
        """Yields each parsed row with its number, from 1, and records the others as errors."""
        for number, row in enumerate(rows, 1):
            if row.problem:
                self.errors[number] = row.problem
            else:
                yield number, row

    def mapped(self, rows: list[Row], change: Callable[[Row], Row]) -> dict[int, Row]:
        """Returns each parsed row by its number, after a change that may find it bad."""
        changed = {}
        for number, row in self.parsed(rows):
            with self.noting(number):
                changed[number] = change(row)
        return changed

    def settle(self, command: str | None = None) -> list[str]:
        """Raises an error for the bad rows, or returns a warning if they are to be skipped.

        `command` is a command line that would skip them, for the error message to suggest.
        """
        errors = [self.errors[number] for number in sorted(self.errors)]
        if not errors:
            return []
        if len(errors) == self._total:
            raise errors[0]
        share = f"{len(errors):,} of {self._total:,} rows"
        if not self._skip:
            advice = "--skip-bad-rows skips and lists them" + (
                f":\n  {command}" if command else "."
            )
            raise InputError(f"{errors[0]}\n{share} cannot be read. {advice}")
        return ["\n  ".join([f"Skipped {share}:", *map(str, errors)])]
