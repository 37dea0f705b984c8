"""The `--columns` option, which maps a file's columns to fields, and commands that suggest it."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from debate.core.errors import InputError
from debate.inputs.cells import structure
from debate.inputs.rows import Row, column_key

Spec = str | Mapping[str, str] | None

_JOINED = ("answers", "distractors")


@dataclass(frozen=True)
class Columns:
    fields: Mapping[str, Sequence[str]]  # each field's columns; empty if the field is disabled
    words: Sequence[str] = ()  # the command that reads this source, without --columns

    @classmethod
    def parse(cls, spec: Spec, known: Sequence[str], words: Sequence[str]) -> "Columns":
        if isinstance(spec, str):
            entries = [entry.partition("=") for entry in spec.split(",")]
            if bad := [field for field, equals, _ in entries if not equals]:
                raise InputError(f"--columns takes field=column pairs; got {bad[0]!r}")
            spec = {field.strip(): name for field, _, name in entries}
        if unknown := [field for field in spec or {} if field not in known]:
            raise InputError(f"--columns: {unknown[0]!r} is none of {', '.join(known)}")
        fields = {
            field: [name.strip() for name in str(names).split("+") if name.strip()]
            for field, names in (spec or {}).items()
        }
        if joined := [f for f, names in fields.items() if len(names) > 1 and f not in _JOINED]:
            raise InputError(f"--columns: {joined[0]} takes one column")
        return cls(fields, words)

    @property
    def sources(self) -> set[str]:
        """Returns the keys of the file's columns that the mapping refers to."""
        names = [name for names in self.fields.values() for name in names]
        return {column_key(each) for name in names for each in (name, name.split(".")[0])}

    def known(self, keys: Collection[str]) -> set[str]:
        """Returns the column keys that a row with `keys` will have after mapping."""
        return {*keys, *map(column_key, self.fields)} if self.sources & set(keys) else set(keys)

    def changed(self, without: Collection[str] = (), /, **fields: Sequence[str]) -> "Columns":
        kept = {field: names for field, names in self.fields.items() if field not in without}
        return replace(self, fields=kept | fields)

    def command(self, *, skip: bool = False) -> str:
        spec = ",".join(f"{field}={'+'.join(names)}" for field, names in self.fields.items())
        skip = skip and "--skip-bad-rows" not in self.words
        return shlex.join(command_words(*self.words, columns=spec, skip_bad_rows=skip))

    def choice_between(self, names: Sequence[str], field: str, rows: int, place: str) -> InputError:
        """Returns the refusal of columns that could each be the gold answer, and disagree."""
        commands = "".join(f"\n  {self.changed(**{field: [name]}).command()}" for name in names)
        return InputError(
            f"`{'` and `'.join(names)}` could each be the gold answer, but they disagree in "
            f"{rows:,} of the rows, first at {place}. Say which it is:{commands}"
        )

    def apply(self, row: Row) -> Row:
        if not self.fields:
            return row
        cells, spellings = dict(row.cells), dict(row.names)
        for field, names in self.fields.items():
            key, values = column_key(field), [_look_up(row, name) for name in names]
            if len(values) > 1:
                cells[key] = ["" if value is None else value for value in values]
            elif field == "distractors" and values and not isinstance(structure(values[0]), list):
                cells[key] = values
            else:
                cells[key] = values[0] if values else None
            spellings[key] = "+".join(names) or field
        return replace(row, cells=cells, names=spellings)


def command_words(*words: str, **flags: str | bool | None) -> list[str]:
    """Returns a command's words, followed by the flags that are set."""
    line = list(words)
    for name, value in flags.items():
        if value:
            line += [f"--{name.replace('_', '-')}", *([] if value is True else [value])]
    return line


def _look_up(row: Row, name: str) -> Any:
    """Returns a column's value, or a nested field's if `name` is a dotted path."""
    if column_key(name) in row.cells:
        return row.get(name)
    column, *path = name.split(".")
    value = row.get(column)
    for key in path:
        value = value.get(key) if isinstance(value := structure(value), Mapping) else None
    if value is None:
        present = ", ".join(map(row.name, row.cells))
        raise row.error(f"--columns names {name!r}, but the columns are {present}")
    return value
