"""Warnings about unused columns that look like options, a passage or an answer key."""

import re
import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence

from debate.inputs.cells import structure
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.advice import SAMPLE
from debate.inputs.layouts.lists import Options
from debate.inputs.layouts.pointers import read_key
from debate.inputs.rows import Row, column_key, column_keys

Read = tuple[Row, Options | None, Collection[str]]  # a row, its options and the columns used

_LONG = 300  # characters; a text this long may be a passage, whatever its column's name
_OPTION_WORD = re.compile(
    r"(?!(num|n|count)(of)?(option|choice))"
    r".*(option|choice|candidate|distract[oe]r|ending|alternative|answer)(s|list|\d{1,2}|[a-j])"
)
# Columns to ignore: TruthfulQA's other answers, and lists and long texts that are metadata.
_REMARKS = re.compile(
    r"correctanswers|mc\dtargets|exp|.*(tag|keyword|categor|topic|subject|skill|url|link|source|"
    r"expla|rational|reason|solution|cot|feedback|comment|canary|licen[cs]e|annotat|decompos|"
    r"meshes|prerevision|revised|description|longanswer|validat|ids$).*"
)
_ROLES = {*names.IDS, *names.QUESTIONS, *names.KEYS, *names.PASSAGES, *names.DOUBTFUL_PASSAGES}
_NUMBERING = re.compile("(id|idx|ind|index|:0)$")
_BLANKS = (None, "", -1, "-1")
_CLAIMS = column_keys("option choice candidate hypothesis claim statement response")


def possible_options(row: Row, used: Collection[str]) -> list[tuple[str, ...]]:
    """Returns unused columns that may hold options: numbered columns and lists of texts."""
    found = [each.columns for each in names.all_series(tuple(row.cells))]
    found = [each for each in found if all(isinstance(row.cells[key], str) for key in each)]
    for key, cell in row.cells.items():
        listed = structure(cell) if key not in _ROLES else None
        if isinstance(listed, list) and len(listed) > 1 and all(type(e) is str for e in listed):
            found.append((key,))
    return [
        each
        for each in found
        if not (set(each) & set(used) or _REMARKS.fullmatch(each[0])) and row.filled(each)
    ]


def unused_columns(read: Sequence[Read], columns: Columns) -> Iterator[str]:
    """Yields warnings about unused columns that look like options or a passage."""
    used = columns.sources | {key for *_, keys in read for key in keys}
    read = read[:: max(1, len(read) // SAMPLE)]
    rows = [row for row, *_ in read]
    if "answers" not in columns.fields or columns.fields["answers"]:
        spare: dict[str, str] = {}
        for row, options, _ in read:
            found = [key for key in row.cells if _is_named_option(key, options) and row.cells[key]]
            if options and options.implied:
                found += [key for each in possible_options(row, used) for key in each]
                found += [key for key in _CLAIMS if row.cells.get(key)]
            spare |= {k: row.name(k) for k in found if k not in used and not _REMARKS.fullmatch(k)}
        if spare and any(options for _, options, _ in read):
            yield (
                f"Not used, though it looks like options: `{'`, `'.join(spare.values())}`. "
                "Name the options with --columns answers=..."
            )
    if columns.fields.get("passage") != []:
        has_one = bool(used & set(names.PASSAGES))
        for name in _possible_passages(rows, used, by_length=not has_one):
            yield (
                f"`{name}` looks like a passage, and is not used. If it is the passage, use: "
                f"{columns.changed(passage=[name]).command()}"
            )


def _is_named_option(key: str, options: Options | None) -> bool:
    if key == "answers" and options and key not in options.columns:
        return False  # it was tried as the key
    return bool(_OPTION_WORD.fullmatch(key) or names.DISTRACTOR.fullmatch(key))


def _possible_passages(rows: list[Row], used: set[str], *, by_length: bool) -> Iterator[str]:
    lengths: dict[str, list[int]] = {}
    for row in rows:
        asked = next(filter(None, map(row.cells.get, names.QUESTIONS)), "")
        asked = " ".join(str(asked).split())
        for key, value in row.cells.items():
            if key in used or not value:
                continue
            if isinstance(value, Mapping):  # as in Inspect AI's `metadata`
                for inner in (name for name in value if column_key(name) in names.PASSAGES[:-1]):
                    lengths.setdefault(f"{row.name(key)}.{inner}", []).append(_LONG)
            elif asked and isinstance(value, str) and asked in " ".join(value.split()):
                continue  # a prompt that repeats the question
            elif isinstance(value, list) and not all(isinstance(each, str) for each in value):
                continue
            elif key in (*names.PASSAGES, *names.DOUBTFUL_PASSAGES):
                lengths.setdefault(row.name(key), []).append(_LONG)
            elif by_length and isinstance(value, str) and not _REMARKS.fullmatch(key):
                lengths.setdefault(row.name(key), []).append(len(value))
    return (name for name, each in lengths.items() if statistics.median(each) >= _LONG)


def about_a_key(read: Sequence[Read], columns: Columns) -> str:
    """Returns a hint about which column may hold the gold answer, when none was found."""
    read = read[:SAMPLE]
    first, options, used = read[0]
    filled = [key for key in first.cells if key not in used and not _NUMBERING.search(key)]
    for column in filled:
        cells = [(row, own) for row, own, _ in read if row.cells.get(column) not in _BLANKS]
        if cells and all(_points(row, column, own) for row, own in cells):
            name, sides = first.name(column), "" if options else " (0 for pro, 1 for con)"
            return f"If `{name}` holds it{sides}, use: {columns.changed(correct=[name]).command()}"
    for column in (key for key in names.KEYS if key in filled):
        if any(row.cells.get(column) not in _BLANKS for row, *_ in read):
            return f"`{first.name(column)}` does not point at the answers."
    return ""


def _points(row: Row, column: str, options: Options | None) -> bool:
    value = row.cells.get(column)
    if not isinstance(value, str | int) or len(str(value)) > _LONG or not str(value).isprintable():
        return False
    if options is None:
        return column in names.KEYS and str(value).lower() in names.SIDES
    return bool((key := read_key(row, column, options)) and key.targets)
