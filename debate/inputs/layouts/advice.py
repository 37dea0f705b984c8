"""Refuses a file whose columns are unknown: the cause, the first row, and how to map it."""

import json
import re
from collections.abc import Sequence

from debate.core.errors import InputError
from debate.inputs.cells import is_number, structure
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.rows import Row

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


def refusal(problem: str, rows: Sequence[Row], wanted: str, advice: str = "") -> InputError:
    lines = [problem]
    if first := next((row for row in rows if not row.problem), None):
        lines.append("Its first row is:")
        for key in list(first.cells)[:_SHOWN_COLUMNS]:
            cell = first.cells[key]
            cell = (
                str(cell) if is_number(cell) else json.dumps(cell, ensure_ascii=False, default=str)
            )
            ending = "…" * (len(cell) > _SHOWN_CHARACTERS)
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
