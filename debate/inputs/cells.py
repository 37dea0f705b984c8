"""Parses cells that hold more than plain text: a printed list or object, or a chat."""

import ast
import json
import math
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from debate.inputs import limits
from debate.inputs.rows import Number, Row

Turns = list[tuple[str, str]]  # who spoke, and what they said

# Python's own parser cannot be used, because it joins numpy's ['a' 'b'] into one string.
_TOKEN = re.compile(
    r"""(?P<skip>[\s,:]+|dtype=(?:'[^']*'|\w+))
    |(?P<text>u?'(?:[^'\\]|\\.)*'|u?"(?:[^"\\]|\\.)*")
    |(?P<number>[-+]?\d+\.?\d*(?:e[-+]?\d+)?)
    |(?P<open>[\[({]|(?:array|list|np\.\w+)\()
    |(?P<close>[\])}])
    |(?P<word>True|False|None|nan)
    |(?P<other>.)""",
    re.VERBOSE | re.DOTALL,
)
_CLOSING = {"[": "]", "(": ")", "{": "}"}
_SPEAKERS = {"user": "Human", "human": "Human", "prompter": "Human", "system": "System"}


def structure(value: Any) -> Any:
    """Parses a list or object printed by JSON, Python, pandas or numpy.

    Any other value is returned unchanged.
    """
    if not isinstance(value, str) or not value.lstrip().startswith(("[", "{", "('", "array(")):
        return value
    try:
        return json.loads(value, parse_int=Number, parse_float=Number, strict=False)
    except RecursionError:
        return value
    except ValueError:
        pass
    try:
        [parsed] = _printed(_TOKEN.finditer(value), None, 0)
    except (ValueError, SyntaxError, TypeError):
        return value
    return parsed


def _printed(tokens: Iterator[re.Match[str]], closing: str | None, depth: int) -> list[Any]:
    items: list[Any] = []
    for token in tokens:
        kind, text = token.lastgroup, token[0]
        if kind == "text":
            with warnings.catch_warnings(action="ignore"):
                items.append(ast.literal_eval(text.replace("\n", "\\n")))
        elif kind == "number":
            items.append(Number(text))
        elif kind == "word":
            items.append({"True": True, "False": False}.get(text))
        elif kind == "open" and depth < limits.NESTING:
            inner = _printed(tokens, _CLOSING[text[-1]], depth + 1)
            if text == "{":
                items.append(dict(zip(inner[::2], inner[1::2], strict=True)))
            else:
                items += [inner] if text in "[(" else inner  # array(...) adds no level
        elif text == closing:
            return items
        elif kind != "skip":  # including the "..." of a truncated list
            raise ValueError(text)
    if closing:
        raise ValueError(closing)
    return items


def printed_columns(rows: Collection[Row], keys: Iterable[str]) -> set[str]:
    """Returns the columns whose cells are mostly printed lists or objects.

    The whole column decides, since a single reply may well be a list in JSON or in Python.
    """
    found = set()
    for key in keys:
        marks = [_is_printed(row, row.cells[key]) for row in rows if row.cells.get(key)]
        if 2 * sum(marks) > len(marks):
            found.add(key)
    return found


def _is_printed(row: Row, cell: Any) -> bool:
    if (value := structure(cell)) is cell:
        return False
    try:
        json.loads(cell, strict=False)
    except ValueError:
        return not row.typed  # a format that has lists would not hold Python's print of one
    return isinstance(value, list) and all(type(each) is str or each is None for each in value)


def with_parsed(row: Row, columns: Collection[str]) -> Row:
    """Returns the row with its cells in these columns parsed."""
    parsed = {key: structure(row.cells[key]) for key in columns if key in row.cells}
    for key, value in parsed.items():
        if isinstance(value, str) and value.startswith(("['", '["', "[{", "{'")):
            raise row.error(f"`{row.name(key)}` holds a list or an object that is cut short")
    return replace(row, cells={**row.cells, **parsed})


def is_number(value: Any) -> bool:
    return isinstance(value, Number | int | float) and not isinstance(value, bool)


def whole_number(text: str) -> int | None:
    """Parses an integer, or returns None. Accepts 1.0, as pandas writes a column with gaps."""
    match = re.fullmatch(r"(-?\d{1,9})(\.0*|,00?)?([eE]\+?0+)?", text)
    return int(match[1]) if match else None


def number(value: Any) -> float | None:
    """Parses a number with a decimal point or comma, or returns None. 1,500 could be either."""
    text = str(value).strip().replace("−", "-")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        return None
    try:
        parsed = float(text.replace(",", "."))
    except ValueError:
        return None
    return None if math.isnan(parsed) else parsed


def chat(row: Row, column: str) -> Turns | None:
    """Returns the turns of a cell that holds chat messages, or None if it holds anything else."""
    messages = structure(row.get(column))
    if isinstance(messages, Mapping):
        messages = [messages]
    if not (messages and isinstance(messages, list)):
        return None
    turns = []
    for message in messages:
        if not isinstance(message, Mapping):
            return None
        if isinstance(row.get(column), str) and not message.keys() & {"role", "from"}:
            return None  # a text that happens to be JSON
        content = message.get("content", message.get("value"))
        if isinstance(content, list) and all(isinstance(p, Mapping) for p in content):
            content = "\n".join(row.as_text(part.get("text"), column) for part in content)
        if content is None:
            return None
        role = str(message.get("role", message.get("from", "user"))).lower()
        turns.append((_SPEAKERS.get(role, "Assistant"), row.as_text(content, column)))
    return turns


def chat_text(turns: Turns) -> str:
    """Formats a chat as text, labelling the speakers if there are several turns.

    System prompts are left out, unless there is nothing else.
    """
    spoken = [turn for turn in turns if turn[0] != "System"] or turns
    if len(spoken) == 1:
        return spoken[0][1]
    return "\n\n".join(f"{speaker}: {text}" for speaker, text in spoken)
