"""Whether users' code remembers anything from one call to the next."""

import hashlib
import logging
import pickle
import random
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from debate.inputs.code import Code, CodeLoader
from debate.inputs.fingerprint import is_library
from debate.inputs.folders import OWN_PACKAGES
from oracles.models.language_model import Usage


class RecordingLoader(CodeLoader):
    """Keeps the user's code apart from what is built around it, such as a panel."""

    def __init__(self) -> None:
        super().__init__()
        self.loaded: list[Any] = []

    def load(self, given: Any, role: str, *, instantiate: bool = True) -> Code:
        code = super().load(given, role, instantiate=instantiate)
        self.loaded.append(code.value)
        return code


def state_of(parts: list[Any]) -> bytes | None:
    """A digest of all that they can reach, and of the global random generators.

    None if some of it cannot be seen into, such as a connection or an open file.
    """
    digest, torch = hashlib.sha256(), sys.modules.get("torch")
    generators = random.getstate(), np.random.get_state(), torch and torch.get_rng_state().numpy()
    try:
        _Walker(SimpleNamespace(write=digest.update), parts).dump((parts, generators))
    except Exception:  # any object's own way of pickling may raise anything
        return None
    return digest.digest()


class _Walker(pickle.Pickler):
    """Goes into the user's functions, classes and modules, of which pickle keeps only the names."""

    def __init__(self, file: Any, parts: list[Any]) -> None:
        super().__init__(file, protocol=5)
        # A part's own package is the user's even if it is installed, as an entry point's is.
        plain = (part.func if isinstance(part, partial) else part for part in parts)
        homes = {_package(getattr(part, "__module__", None)) for part in plain}
        self._homes = homes - {*OWN_PACKAGES, *sys.stdlib_module_names}

    def reducer_override(self, value: Any) -> Any:
        if value is list or (inside := self._inside(value)) is None:
            return NotImplemented
        return list, (), inside  # as state, which may refer back to the value

    def _inside(self, value: Any) -> list[Any] | None:
        if isinstance(value, Usage | logging.Logger):
            return []
        if isinstance(value, ModuleType):
            return _members(value) if self._is_users(value) else []
        if isinstance(value, type):
            is_users = self._is_users(sys.modules.get(value.__module__))
            return [value.__bases__, _members(value)] if is_users else []
        if isinstance(value, FunctionType):
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            return [self._used(value), cells, value.__defaults__, value.__kwdefaults__, vars(value)]
        if isinstance(value, property):
            return [value.fget]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if hasattr(type(value), "cache_info"):  # of functools, which only saves time
            return [value.__wrapped__]
        return None

    def _used(self, function: FunctionType) -> list[Any]:
        """The globals that it names, and the user's modules that it may import when called."""
        scope, names = function.__globals__, list(_names(function.__code__))
        if not self._is_users(sys.modules.get(home := scope.get("__name__", ""))):
            return []
        beside = (f"{_package(home)}.{name}" for name in names)
        modules = filter(None, map(sys.modules.get, (*names, *beside)))
        return [*map(scope.get, names), *filter(self._is_users, modules)]

    def _is_users(self, module: ModuleType | None) -> bool:
        return not is_library(module) or _package(getattr(module, "__name__", "")) in self._homes


def _package(module: str | None) -> str:
    return (module or "").partition(".")[0]


def _members(holder: Any) -> list[Any]:
    return [
        value
        for name, value in vars(holder).items()
        if name == "__call__" or not name.startswith(("__", "_abc"))
    ]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
