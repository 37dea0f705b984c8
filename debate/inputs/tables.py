"""Reads rows from any supported source: a file, a saved data set folder or a hub id."""

import io
import json
import math
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.inputs import limits
from debate.inputs.files import WORKBOOKS, as_text, read_bytes
from debate.inputs.grids import UnknownColumns, delimited_rows, spreadsheet_rows
from debate.inputs.rows import IsHeader, Number, Row

# Builds rows from plain lines, given the prefix that names a line in messages.
FromLines = Callable[[Sequence[str], str], list[Row]]

_DECODER = json.JSONDecoder(parse_int=Number, parse_float=Number, parse_constant=float)
_JSON = (".json", ".jsonl", ".ndjson")
_PLAIN_TEXT = ("", ".txt", ".text", ".md", ".lst", ".csv", ".tsv")
_OTHER_FORMATS = {".yml": "YAML", ".yaml": "YAML", ".xml": "XML", ".html": "HTML", ".toml": "TOML"}
_SPACE = re.compile(r"\s*")


class _Uncounted(str):
    """A text for `json` to parse. Its errors would each count the lines from the very start."""

    def count(self, *_: Any) -> int:
        return 0


def read_rows(
    source: str | Path,
    is_header: IsHeader,
    wanted: str,
    *,
    split: str | None = None,
    encoding: str | None = None,
) -> list[Row]:
    """Returns every row, including broken ones, and checks that the columns fit.

    `wanted` describes the columns that `is_header` accepts, for the error message.
    """
    try:
        rows = read_table(source, is_header, split=split, encoding=encoding)
        first = next((row for row in rows if not row.problem), None)
        if first and not is_header(first.cells):
            raise UnknownColumns(f"{first.place} has the fields {', '.join(first.names.values())}")
    except UnknownColumns as error:
        raise InputError(f"{error}; it needs {wanted}") from None
    return rows


def read_table(
    source: str | Path,
    is_header: IsHeader | None,
    *,
    split: str | None = None,
    encoding: str | None = None,
    from_lines: FromLines | None = None,
) -> list[Row]:
    """Returns every row, including broken ones.

    If given, `from_lines` is tried on text that has no columns. Without `is_header`, a table's
    first line is its header, and any other text is one record.
    """
    path = Path(source).expanduser()
    hub_id = split and not path.exists() and re.fullmatch(r"[\w-]+(/[\w.-]+)?(:.+)?", str(source))
    if path.is_dir() or hub_id:
        rows = record_rows(_data_set(str(source), path, split), str(source))
    else:
        try:
            rows = _file_rows(path, is_header, split, encoding, from_lines)
        except UnknownColumns:
            if is_header:
                raise
            rows = _file_rows(path, any, split, encoding, from_lines)  # it has a single column
    if not rows:
        raise InputError(f"{source} has no rows")
    return rows


def record_rows(records: Iterable[Any], name: str) -> list[Row]:
    """Returns a row for each record. An invalid record becomes a broken row."""
    listed = list(records)
    places = [f"{name}, row {n + 1}" for n in range(len(listed))] if len(listed) > 1 else [name]
    return list(map(_record, listed, places))


def _file_rows(
    path: Path,
    is_header: IsHeader | None,
    split: str | None,
    encoding: str | None,
    from_lines: FromLines | None,
) -> list[Row]:
    data, suffix = read_bytes(path, split)
    if suffix in (".xls", ".ods", ".numbers", ".tar", ".tgz", ".7z", ".pkl", ".pickle"):
        raise InputError(f"{path}: {suffix} is not read; use JSON Lines, CSV, Parquet or xlsx")
    if path.suffix.lower() == ".zip":
        split = None  # it was already used to choose the archive member
    if split and suffix not in _JSON and not data.startswith(b"{"):
        raise InputError(f"--split applies to a data set folder or a hub id, not the file {path}")
    if suffix in WORKBOOKS:
        return spreadsheet_rows(data, path, is_header or _has_names)
    if suffix == ".parquet":
        return record_rows(_parquet(data, path), str(path))
    text = as_text(data, path, encoding)
    if suffix in _JSON or (suffix not in (".csv", ".tsv") and text.lstrip()[:1] in ("{", "[")):
        return list(_json_rows(text, path, suffix, split, from_lines))
    if is_header and suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: {_OTHER_FORMATS[suffix]} is not read. Use JSON Lines, CSV, Parquet or xlsx, "
            "or pass --reader file.py:name, a function that gets the file's text"
        )
    if not is_header and suffix not in (".csv", ".tsv"):
        return [Row.broken(str(path), "it has no columns", text)]
    try:
        return delimited_rows(text, path, is_header or _has_names, tabs_first=suffix == ".tsv")
    except UnknownColumns as error:
        plain = suffix in _PLAIN_TEXT
        if from_lines and plain and (rows := from_lines(text.split("\n"), f"{path}, line")):
            return rows
        is_table = suffix in (".csv", ".tsv") or any(len(row.cells) > 1 for row in error.sample[:1])
        if from_lines and plain and not is_table:
            start = " / ".join(text.strip().splitlines()[:4])
            raise UnknownColumns(
                f"{path} has no header of known columns, and is not a plain list with one motion "
                f"on each line. It begins {start!r:.200}"
            ) from None
        raise


def _has_names(keys: Collection[str]) -> bool:
    return sum(map(bool, keys)) > 1


def _json_rows(
    text: str, path: Path, suffix: str, split: str | None, from_lines: FromLines | None
) -> Iterator[Row]:
    """Yields rows from JSON Lines, multi-line objects, a list, or a list under a single key."""
    position, line, by_line = 0, 1, suffix in (".jsonl", ".ndjson")
    document = _Uncounted(text)
    while (space := _SPACE.match(text, position)) and space.end() < len(text):
        start = space.end()
        line += text.count("\n", position, start)
        try:
            value, position = _DECODER.raw_decode(document, start)
        except json.JSONDecodeError as error:
            further = 0 if by_line else text.count("\n", start, error.pos)
            place = f"{path}, line {line + further}"
            yield Row.broken(place, f"not valid JSON ({error.msg})")
            position = _past_broken(text, start, by_line)
        except RecursionError:
            raise InputError(f"{path}, line {line}: nested over {limits.NESTING} deep") from None
        else:
            if not isinstance(value, dict | list):  # a bare value, such as the start of a log line
                position = _past_broken(text, start, by_line)
            value = _unwrapped(value, path, split)
            if not isinstance(value, list):
                yield _record(value, f"{path}, line {line}")
            elif from_lines and all(type(each) is str for each in value):
                yield from from_lines(value, f"{path}, row") or record_rows(value, str(path))
            else:
                yield from record_rows(value, str(path))
        line += text.count("\n", start, position)


def _past_broken(text: str, start: int, by_line: bool) -> int:
    """Returns the position at which to resume after invalid JSON.

    A broken object, or a list that fills the whole file, may span several lines.
    """
    if text[start] == "[" and not by_line:
        return len(text)
    indent = start - text.rfind("\n", 0, start) - 1
    following = rf"\n(?=[ \t]{{0,{indent}}}\{{)" if text[start] == "{" else r"\n"
    found = re.compile(following).search(text, start)
    return found.start() if found else len(text)


def _unwrapped(value: Any, path: Path, split: str | None) -> Any:
    if split:
        if not isinstance(value, dict) or split not in value:
            raise InputError(f"{path} has no part named {split!r} for --split to choose")
        return value[split]
    if isinstance(value, dict) and value.keys() - {"index"} == {"columns", "data"}:  # from pandas
        with suppress(TypeError, ValueError):
            return [dict(zip(value["columns"], cells, strict=True)) for cells in value["data"]]
    if isinstance(value, dict) and len(value) == 1:
        [inner] = value.values()
        if inner and isinstance(inner, list) and isinstance(inner[0], dict):
            return inner
    return value


def _record(record: Any, place: str) -> Row:
    match record:
        case [[str(), *_] as lines, [Mapping(), *_] as questions, str()]:  # DREAM's dialogues
            return replace(
                _record({"passage": lines, "questions": questions}, place), record=record
            )
    if not isinstance(record, Mapping):
        problem = f"expected an object with named fields, got {record!r:.40}"
        return Row.broken(place, f"{problem}. A --reader can take any record", record)
    level = [record]
    for _ in range(limits.NESTING):
        children = (each.values() if isinstance(each, Mapping) else each for each in level)
        if not (level := [c for each in children for c in each if isinstance(c, Mapping | list)]):  # type: ignore[misc]
            return Row.of(place, _plain(record).items(), typed=True)
    return Row.broken(place, f"nested over {limits.NESTING} deep")


def _plain(value: Any) -> Any:
    """Converts a data frame's arrays to lists and its NaNs to None, recursively."""
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _parquet(data: bytes, path: Path) -> list[Any]:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        if sum(group.total_byte_size for group in groups) > limits.FILE_BYTES:
            raise ValueError(f"it unpacks to over {limits.FILE_BYTES >> 20} MiB")
        return list(file.read().to_pylist())
    except (OSError, ValueError, pyarrow.ArrowException) as error:
        raise InputError(f"cannot read {path} as Parquet: {error}") from None


def _data_set(source: str, path: Path, split: str | None) -> Iterable[Any]:
    import datasets

    try:
        if not path.is_dir():
            name, _, subset = source.partition(":")
            data = datasets.load_dataset(name, subset or None, split=split)
        elif (path / "state.json").exists() or (path / "dataset_dict.json").exists():
            data = datasets.load_from_disk(str(path))
        else:
            data = datasets.load_dataset(str(path))
    except Exception as error:  # `datasets` has no common base class for these
        raise InputError(f"cannot load the data set {source}: {error}") from None
    if isinstance(data, Mapping):
        split = split or (next(iter(data)) if len(data) == 1 else None)
        if split not in data:
            raise InputError(f"{source} has the splits {', '.join(data)}; choose one with --split")
        data = data[split]
    return list(data.with_format(None))
