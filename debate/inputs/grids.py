"""Reads delimited text and spreadsheets as text cells, detecting the delimiter and header."""

import csv
import datetime
import io
import itertools
import re
import statistics
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.inputs import limits
from debate.inputs.rows import IsHeader, Row, column_key

Line = tuple[int, list[str]]  # its number in the file, and its cells

HEADER_WITHIN = 30  # titles and notes may precede the header, which must be within these lines
_WORDS_OF_A_NAME = 8  # at most, in a column's
_SENTENCE = re.compile(r"\w \w+ \w+[.!]$|\w。$")
_MMLU_COLUMNS = ["question", "a", "b", "c", "d", "answerkey"]  # the one layout with no header


def delimited_rows(text: str, path: Path, is_header: IsHeader, *, tabs_first: bool) -> list[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.FILE_BYTES))
    candidates = []
    for delimiter in "\t,;|" if tabs_first else ",;\t|":
        head = list(itertools.islice(_lines(text, path, delimiter, strict=False), HEADER_WITHIN))
        candidates.append((delimiter, head))
    found = [(delimiter, head) for delimiter, head in candidates if _find_header(head, is_header)]
    if not found:
        heads = [head for _, head in candidates if head]
        raise _no_header(path, max(heads, key=_usual_width, default=[]))
    delimiter, head = found[0]
    header = _find_header(head, is_header) or (0, [])
    if len(header[1]) == 1 and not re.search(r'^"[^"\n]*"[,;\t]', text, re.MULTILINE):
        delimiter = "\0"  # one column: a comma is part of the text
    readings, place = [], f"{path}, line"
    try:
        readings.append(_rows(list(_lines(text, path, delimiter, skip=header[0])), header, place))
        if delimiter not in "\t\0" or not any(row.problem for row in readings[0]):
            return readings[0]
    except InputError:
        if delimiter not in "\t\0":
            raise
    # Tab-separated files often have no quoting at all, so that a quotation mark is plain text.
    plain = [(n, line.split(delimiter)) for n, line in enumerate(text.split("\n"), 1)]
    readings.append(_rows([line for line in plain if any(map(str.strip, line[1]))], header, place))
    return min(readings, key=lambda rows: sum(row.problem is not None for row in rows))


def spreadsheet_rows(data: bytes, path: Path, is_header: IsHeader) -> list[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.FILE_BYTES:
            raise ValueError(f"it unpacks to over {limits.FILE_BYTES >> 20} MiB")
        with io.BytesIO(data) as file, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {sheet.title: list(_sheet_lines(sheet)) for sheet in book.worksheets}
    except MemoryError:
        raise
    except Exception as error:  # openpyxl raises many types for a damaged file
        raise InputError(f"cannot read {path} as an xlsx workbook: {error}") from None
    headers = {
        title: header
        for title, lines in sheets.items()
        if (header := _find_header(lines[:HEADER_WITHIN], is_header))
    }
    if len(headers) > 1:
        raise InputError(f"{path}: sheets {' and '.join(headers)} both fit; keep one in the file")
    if not headers:
        raise _no_header(path, next(filter(None, sheets.values()), []))
    [(title, header)] = headers.items()
    return _rows(sheets[title], header, f"{path}, row")


def _lines(
    text: str, path: Path, delimiter: str, *, strict: bool = True, skip: int = 0
) -> Iterator[Line]:
    stream = itertools.islice(io.StringIO(text), skip, None)
    # Spaces at a line's end would otherwise count as text after a closing quote.
    trimmed = (line.rstrip(" \n") + "\n" for line in stream)
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = skip + 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield number, cells
            number = skip + reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{path}, line {number}: a quotation mark opens a cell but does not close it. "
            'Inside a quoted cell, write each " as "".'
        ) from None


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some writers state a wrong size
    for number, cells in enumerate(sheet.iter_rows(), 1):
        shown = [_as_shown(cell.value, cell.number_format or "") for cell in cells]
        if any(map(str.strip, shown)):
            yield number, shown


def _as_shown(value: Any, number_format: str) -> str:
    """Returns a cell as the spreadsheet displays it, applying the common number formats."""
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).upper()
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if not isinstance(value, int | float):
        return str(value)
    if not (pattern := re.fullmatch(r"(#,##)?(0+)(?:\.(0+))?(%?)", number_format)):
        return f"{value:.15g}"
    grouped, whole, decimals, percent = pattern.groups("")
    width = len(whole) + len(decimals) + bool(decimals)
    number = value * 100 if percent else value
    return f"{number:0{width}{',' if grouped else ''}.{len(decimals)}f}{percent}"


def _find_header(lines: list[Line], is_header: IsHeader) -> Line | None:
    fitting = [line for line in lines if is_header([column_key(cell) for cell in line[1]])]
    if fitting:
        return fitting[0]
    lettered = [len(c) == 6 and c[5].strip() in ("A", "B", "C", "D") for _, c in map(_trim, lines)]
    if any(lettered) and all(lettered[lettered.index(True) :]) and is_header(_MMLU_COLUMNS):
        first = lettered.index(True)
        if all(len(_trim(line)[1]) < 3 for line in lines[:first]):  # only titles precede it
            return lines[first][0] - 1, _MMLU_COLUMNS
    return None


def _trim(line: Line) -> Line:
    number, cells = line
    return number, cells[: max((i + 1 for i, c in enumerate(cells) if c.strip()), default=0)]


def _rows(lines: list[Line], header: Line, place: str) -> list[Row]:
    start, names = header
    keys = [column_key(name) for name in _trim(header)[1]]
    rows = []
    for number, cells in map(_trim, lines):
        if number <= start or [column_key(cell[:100]) for cell in cells] == keys:
            continue
        if len(cells) > len(keys):
            problem = (
                f"{len(cells)} cells under {len(keys)} column names. "
                "Is a cell that holds the delimiter missing its quotation marks?"
            )
            rows.append(Row.broken(f"{place} {number}", problem))
            continue
        padded = itertools.zip_longest(names, cells, fillvalue="")
        rows.append(Row.of(f"{place} {number}", padded, typed=False))
    return rows


class UnknownColumns(InputError):
    """An error for a file with no usable header. The caller adds which columns it needs."""

    def __init__(self, message: str, sample: Sequence[Row] = ()) -> None:
        super().__init__(message)
        self.sample = sample  # the first rows, under the line that is likeliest to be the header


def _usual_width(lines: list[Line]) -> int:
    return statistics.mode(len(cells) for _, cells in lines)


def _no_header(path: Path, lines: list[Line]) -> InputError:
    if not lines:
        return InputError(f"{path} is empty")
    header = max(map(_trim, lines[:5]), key=lambda line: len(line[1]))
    if not _could_name_columns(header, lines, path):
        start = " / ".join(" ".join(cells) for _, cells in lines[:4])
        return UnknownColumns(
            f"{path} is not a table with a header: no line of it names columns. It begins "
            f"{start!r:.200}"
        )
    names = ", ".join(cell[:30] for cell in header[1][:12])
    return UnknownColumns(f"{path} has the columns {names}", _rows(lines, header, str(path)))


def _could_name_columns(header: Line, lines: list[Line], path: Path) -> bool:
    """Returns whether a line is no prose, though the commas of prose make cells too."""
    sizes = [len(cell.split()) for cell in header[1]]
    if max(sizes) > _WORDS_OF_A_NAME or any(_SENTENCE.search(cell) for cell in header[1]):
        return False
    is_table = not {".csv", ".tsv", ".xlsx", ".xlsm"}.isdisjoint(map(str.lower, path.suffixes))
    later = [len(cells) for number, cells in lines if number > header[0]]
    is_regular = len(sizes) > 1 and 2 * later.count(len(sizes)) > len(later)
    return is_table or is_regular
