"""Replaces Python objects passed as settings with placeholder names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from debate.core.settings import MODEL_SETTINGS
from debate.plugins.user_code import name_of

GIVEN_JUDGE = "judge"
_PLACEHOLDER = "<python>:"
_CODE = ("debater", "debater_a", "debater_b", "learner", "checker", "grader")


def is_placeholder(spec: str) -> bool:
    return spec.startswith(_PLACEHOLDER)


def named(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the options with each object replaced by a name, and the objects by those names."""
    names = dict(options)
    given: dict[str, Any] = {}

    def name(value: Any, label: str) -> Any:
        if value is None or isinstance(value, str | Path | int | float):
            return value
        spec = f"{_PLACEHOLDER}{label}"
        while not _same(given.setdefault(spec, value), value):
            spec += "'"
        return spec

    for key, value in options.items():
        if key in _CODE:
            names[key] = name(value, name_of(value))
        elif key in MODEL_SETTINGS:
            names[key] = name(value, "model")
        elif key == "protocols" and (callable(value) or isinstance(value, list | tuple)):
            listed = [value] if callable(value) else value
            names[key] = [name(each, name_of(each)) for each in listed]
        elif key == "judge" and not isinstance(value, str | None):
            names[key], given[GIVEN_JUDGE] = name_of(value), value
    return names, given


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):  # a model with its tokenizer
        return list(map(id, one)) == list(map(id, other))
    return one is other
