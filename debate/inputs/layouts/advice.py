"""Tells the user how to map columns that are unknown, or that look important and are unused."""

import json
import re
import statistics
from collections.abc import Collection, Iterator, Mapping, Sequence

from debate.core.errors import InputError
from debate.inputs.cells import is_number, structure
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.lists import Options
from debate.inputs.layouts.pointers import read_key
from debate.inputs.rows import Row, column_key, column_keys

SAMPLE = 200  # the number of rows to inspect
_SHOWN_COLUMNS, _SHOWN_CHARACTERS = 20, 70
# A column of these may pick among others, as a `winner` does among models, but is no answer.
_ABOUT_A_ROW = re.compile(
    "model|system|author|annotat|worker|judge|winner|prefer|tag|categor|topic|subject|lang|alias|"
    "predict|title|entit|token"
)
_BY_FUNCTION = (
    "For any other layout, write a function from one record to those fields, and pass it as "
    "--reader file.py:name."
)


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


def refusal(problem: str, rows: Sequence[Row], wanted: str, advice: str = "") -> InputError:
    lines = [problem]
    if first := next((row for row in rows if not row.problem), None):
        lines.append("Its first row is:")
        for key in list(first.cells)[:_SHOWN_COLUMNS]:
            cell = first.cells[key]
            cell = (
                str(cell) if is_number(cell) else json.dumps(cell, ensure_ascii=False, default=str)
            )
            ending = "…" if len(cell) > _SHOWN_CHARACTERS else ""
            lines.append(f"  {first.name(key)[:40]}: {cell[:_SHOWN_CHARACTERS]}{ending}")
    mapping = f"To be read, it needs {wanted}. Map other names with --columns FIELD=COLUMN,..."
    return InputError("\n".join([*lines, f"{mapping} {_BY_FUNCTION}", *filter(None, [advice])]))


def why_no_question(row: Row) -> str:
    """Returns the cause, as far as the names of the columns show it."""
    keys = row.cells.keys()
    if {"question1", "question2"} <= keys:
        return "Each row holds several numbered questions, which only a --reader can take apart."
    if not (asked := [key for key in names.QUESTIONS if key in keys]):
        return "No column has the name of a question or of a motion."
    if gold := [key for key in names.KEYS if key in keys]:
        return (
            f"`{row.name(gold[0])}` may be the answer, but there are no options, so the other side "
            "has nothing to defend. With --propose, a debater writes a solution to be debated."
        )
    return f"`{row.name(asked[0])}` may be the question, but no column has the name of its answers."


def evident_mapping(rows: Sequence[Row], columns: Columns) -> str:
    """Returns a command that maps the file, if one column plainly picks among a row's options.

    That is the only evidence that counts: texts alone could be anything.
    """
    rows = [row for row in rows[:SAMPLE] if not row.problem]
    if not rows or columns.fields:
        return ""
    table = {key: [structure(row.cells.get(key)) for row in rows] for key in rows[0].cells}
    asked = [key for key in names.QUESTIONS if key in table][:1] or [
        key for key, cells in table.items() if all(str(c).endswith(("?", "？")) for c in cells)
    ]
    if len(asked) != 1:
        return ""
    table = {k: cells for k, cells in table.items() if k != asked[0] and not _ABOUT_A_ROW.search(k)}
    groups = [series.columns for series in names.all_series(tuple(table))]
    groups += [(key,) for key, cells in table.items() if all(isinstance(c, list) for c in cells)]
    found = [
        (group, key, field)
        for key in table
        for group in groups or [_repeated_columns(table, key)]
        if group and key not in group and (field := _reading(table, group, key))
    ]
    if len(found) != 1:
        return ""
    [(group, key, field)], name = found, rows[0].name
    fields = {"question": [name(asked[0])], "answers": list(map(name, group)), field: [name(key)]}
    if any(set(each) & set(",+=") for own in fields.values() for each in own):
        return ""
    return (
        f"In every row, `{name(key)}` picks one of `{'`, `'.join(fields['answers'])}`. If those "
        f"are the options, use:\n  {columns.changed(**fields).command()}"
    )


def _repeated_columns(table: dict[str, list[object]], key: str) -> tuple[str, ...]:
    """Returns the columns whose text the key repeats in some row, if there are several."""
    found = [
        k
        for k in table
        if k != key and any(a == b for a, b in zip(table[k], table[key], strict=True))
    ]
    return tuple(found) if len(found) > 1 else ()


def _reading(table: dict[str, list[object]], group: tuple[str, ...], key: str) -> str | None:
    """Returns how the key names exactly one option in every row: as its text, or its letter."""
    listed = (
        table[group[0]] if len(group) == 1 else zip(*map(table.__getitem__, group), strict=True)
    )
    rows = [(list(options), str(pick)) for options, pick in zip(listed, table[key], strict=True)]  # type: ignore[call-overload]
    if not all(len(set(map(str, own))) == len(own) > 1 for own, _ in rows):
        return None
    if not all(type(option) is str for own, _ in rows for option in own):
        return None
    if all(pick in own for own, pick in rows):
        # A pick that is always the first may be the answer itself, beside its other spellings.
        places = {own.index(pick) for own, pick in rows}
        return None if places == {0} else names.TEXT
    letters = [
        re.fullmatch("[A-J]", pick) and ord(pick) - ord("A") < len(own) for own, pick in rows
    ]
    return names.LETTER if all(letters) else None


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
