"""Helpers that define commands. Flags are generated from `Request` and `Settings`."""

import argparse
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, get_args

from pydantic.fields import FieldInfo

from debate.core.settings import DEFAULT, Settings, validated
from debate.inputs.request import Request

MODEL_FLAGS = ("model", "device", "dtype", "trust_remote_code", "encoding", "seed")

_FIELDS = Request.model_fields | Settings.model_fields
_DEFAULT = re.compile(r" \(default: .*\)$|, if not --model$")
_SWITCHES = {"on": True, "true": True, "off": False, "false": False}


def command(
    commands: Any, name: str, handler: Callable[[argparse.Namespace], int], summary: str
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(handler=handler)
    return parser


def add_flags(
    parser: Any,
    names: Iterable[str],
    required: Iterable[str] = (),
    *,
    defaults: bool = True,
    helps: Mapping[str, str] | None = None,
    fields: Mapping[str, FieldInfo] = _FIELDS,
) -> None:
    """Adds a flag to `parser` for each named field of `Request` or `Settings`, or of `fields`.

    Every flag defaults to None, so that a settings file can fill in what the flags leave out. With
    `defaults=False` the help shows no defaults, for commands that take them from a stored run.
    `helps` overrides the help texts of `debate run`, by field name.
    """
    for name in names:
        field = fields[name]
        kinds = (field.annotation, *get_args(field.annotation))
        text = ((helps or {}).get(name) or field.description or "").replace("%", "%%")
        text = text if defaults else _DEFAULT.sub("", text)
        options: dict[str, Any] = {"help": text, "metavar": name.split("_")[0].upper()}
        if defaults and (field.default not in (None, False, DEFAULT) or field.annotation is int):
            options["help"] += f" (default: {field.default})"
        if bool in kinds:
            options = {"help": text, "action": "store_true", "default": None}
        elif int in kinds or float in kinds:
            options |= {"type": int if int in kinds else float, "metavar": "N"}
        elif name == "answers":
            options |= {"nargs": 2, "metavar": ("A", "B")}
        elif name in ("search", "coherence", "solve", "options", "dtype", "prompts"):
            options["metavar"] = "|".join(get_args(field.annotation))
        parser.add_argument(f"--{name.replace('_', '-')}", required=name in required, **options)


def parsed_value(name: str, text: str) -> Any:
    """Returns what a flag's text stands for. A switch takes on or off, and "" is not set."""
    annotation = _FIELDS[name].annotation if name in _FIELDS else str
    kinds = (annotation, *get_args(annotation))
    if not text:
        return None
    if bool in kinds:
        return _SWITCHES.get(text.lower(), text)
    for kind in (int, float):
        if kind in kinds:
            with suppress(ValueError):  # the settings then say what is wrong with it
                return kind(text)
    return text


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def given_settings(arguments: argparse.Namespace) -> Settings:
    return validated(Settings, given(arguments, Settings.model_fields), [])
