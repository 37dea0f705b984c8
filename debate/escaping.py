"""Keeps users' and models' text from being obeyed by whatever shows it."""

import json
import re
from typing import Any

# Control characters, and the marks that reorder the text after them.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Returns `text` with anything that a terminal would obey spelled out, as in \\x1b."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def to_json(value: Any, **layout: Any) -> str:
    """Returns JSON that escapes only what a terminal would obey or UTF-8 cannot hold."""
    text = json.dumps(value, ensure_ascii=False, **layout)
    return text if text.isascii() and "\x7f" not in text else _UNPRINTABLE.sub(_escaped, text)


def _escaped(match: re.Match[str]) -> str:
    return f"\\u{ord(match[0]):04x}"
