"""Loads users' judges, debaters, protocols and learners, whether named or given as objects."""

import importlib
import inspect
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.settings import DEFAULT, MODEL_SETTINGS, Settings, entry_point_group
from debate.plugins.calls import guarded
from debate.plugins.fingerprint import fingerprint
from debate.plugins.folders import CodeFolder

GIVEN_JUDGE = "judge"
_PLACEHOLDER = "<python>:"
_CODE = ("debater", "debater_a", "debater_b", "learner", "checker", "grader")


@dataclass(frozen=True)
class Code:
    name: str  # for messages
    identity: str  # changes when the code or its state does
    value: Any


class NamedByOptions:
    """A judge that a run loads for itself from `_options`, so that it can store and resume it."""

    _options: dict[str, Any]


class CodeLoader:
    """Reads each file afresh, and once: a judge and a debater from one file share its state."""

    def __init__(self) -> None:
        self._folders: dict[Path, CodeFolder] = {}
        self.loaded: list[Code] = []

    def load(self, given: Any, role: str, *, instantiate: bool = True) -> Code:
        """`given` is file.py:name, module:name, an entry point's name, or the thing itself."""
        name = given if isinstance(given, str) else name_of(given)
        value = self._find(given, role) if isinstance(given, str) else given
        if instantiate and inspect.isclass(value):
            value = guarded(f"cannot create the {role} {name}:", value)
        self.loaded.append(code := Code(name, fingerprint(value), value))
        return code

    def _find(self, spec: str, role: str) -> Any:
        location, _, name = spec.rpartition(":")
        if spec.endswith(".py"):
            raise InputError(f"name the {role}'s function or class too, as in {spec}:NAME")
        if not location:
            for entry in entry_points(group=entry_point_group(role), name=spec):
                return guarded(f"cannot load the {role} {spec}:", entry.load)
            field = Settings.model_fields.get("protocols" if role == "protocol" else role)
            forms = field.description if field else "file.py:name"
            raise InputError(f"there is no {role} {spec!r}. Use {forms}")
        if location.endswith(".py"):
            path = Path(location).expanduser().resolve()
            if not path.is_file():
                raise InputError(f"there is no {role} file {location}")
            if path.parent not in self._folders:
                self._folders[path.parent] = CodeFolder(path.parent)
            found = guarded(
                f"cannot load {location}:", lambda: self._folders[path.parent].run(path)
            )
        else:
            if "" not in sys.path:
                sys.path.append("")  # as under `python -m`, but unable to shadow a library
            found = guarded(f"cannot import {location}:", lambda: importlib.import_module(location))
        for part in name.split("."):
            if not hasattr(found, part):
                raise InputError(f"{location} defines no {name!r}")
            found = getattr(found, part)
        return found


def name_of(value: Any) -> str:
    named = value if hasattr(value, "__qualname__") else type(value)
    return str(named.__qualname__)


def is_placeholder(spec: str) -> bool:
    return spec.startswith(_PLACEHOLDER)


def named(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the options with each object replaced by a name, and the objects by those names."""
    if isinstance(judge := options.get("judge"), NamedByOptions):
        options = _with_judges_options(options, judge._options)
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


def _with_judges_options(options: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    given = {name: value for name, value in options.items() if value is not None}
    if clash := [n for n in own if n != "judge" and n in given and given[n] != own[n]]:
        raise InputError(f"the judge was loaded with its own {clash[0]}; leave that option out")
    if "model" in given:  # which would otherwise become the judge's too
        given.setdefault("judge_model", DEFAULT)
    return given | dict(own)


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, tuple) and isinstance(other, tuple):  # a model with its tokenizer
        return list(map(id, one)) == list(map(id, other))
    return one is other
