"""Collects unreadable rows, and either rejects the file or skips, counts and lists them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from debate.core.errors import InputError
from debate.inputs.rows import Row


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
