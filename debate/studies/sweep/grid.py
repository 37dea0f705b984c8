"""The cells of a sweep: every combination of the varied flags' values."""

import difflib
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.settings import MODEL_SETTINGS, Settings
from debate.inputs.request import Request
from debate.plugins.user_code import NamedByOptions, name_of
from debate.storage.sweep_record import Label, cell_name, label_text
from oracles.models.server.address import is_url, parse_address, served_model
from oracles.seeds import derive_seed

_VARIABLE = (*Request.model_fields, *Settings.model_fields, "questions", "config")
_MOST_CELLS = 10_000
_LONGEST_FOLDER = 120  # characters


@dataclass(frozen=True)
class Cell:
    options: dict[str, Any]  # the varied ones, as `run` takes them
    values: dict[str, Label]  # the same, as tables show them

    @property
    def name(self) -> str:
        return cell_name(self.values)

    @property
    def folder(self) -> str:
        """A name that any file system takes, and that is the same in any order of the flags."""
        flags = sorted((flag.replace("_", "-"), label_text(v)) for flag, v in self.values.items())
        exact = ",".join(f"{flag}={value}" for flag, value in flags)
        is_plain = all(re.fullmatch(r"[a-z0-9._-]*[a-z0-9]", value) for _, value in flags)
        if is_plain and len(exact) <= _LONGEST_FOLDER:
            return exact
        readable = ",".join(f"{flag}={_readable(value)}" for flag, value in flags)
        return f"{readable[:_LONGEST_FOLDER]}-{derive_seed(ascii(flags)) % 16**8:08x}"


def _readable(value: str) -> str:
    return re.sub(r"[^a-z0-9.]+", "-", value.rpartition("/")[2].lower())[:30].strip("-.")


def grid(vary: Mapping[str, Iterable[Any]], fixed: Iterable[str]) -> list[Cell]:
    """Returns the cells, with the last flag changing fastest. `fixed` are the other flags given."""
    if not (isinstance(vary, Mapping) and vary):
        raise InputError('name a flag to vary: --vary samples=4,16, or vary={"samples": [4, 16]}')
    axes: dict[str, list[tuple[Label, Any]]] = {}
    count = 1
    for written, values in vary.items():
        flag = flag_name(written)
        if flag in axes or flag in fixed:
            how = "varied twice" if flag in axes else "both given and varied"
            raise InputError(f"{flag} is {how}; list all of its values in one place")
        axes[flag] = _axis(flag, values)
        if (count := count * len(axes[flag])) > _MOST_CELLS:
            raise InputError(f"a sweep takes at most {_MOST_CELLS:,} cells, and this has more")
    return [
        Cell(
            {flag: value for flag, (_, value) in zip(axes, chosen, strict=True)},
            {flag: label for flag, (label, _) in zip(axes, chosen, strict=True)},
        )
        for chosen in itertools.product(*axes.values())
    ]


def flag_name(written: str) -> str:
    """Returns the keyword for a flag that can be varied, however it was spelled."""
    flag = str(written).strip().removeprefix("--").replace("-", "_")
    if flag == "out":
        raise InputError("out cannot be varied: each cell gets a folder inside it")
    if flag not in _VARIABLE:
        close = difflib.get_close_matches(flag, _VARIABLE, n=1)
        hint = f"; did you mean {close[0]}?" if close else ""
        raise InputError(f"there is no flag {written!r} to vary{hint}")
    return flag


def _axis(flag: str, values: Any) -> list[tuple[Label, Any]]:
    """Returns each value with its label. A mapping gives the labels itself."""
    if isinstance(values, str | bytes) or not isinstance(values, Iterable):
        raise InputError(f"give the values of {flag} as a list; got {values!r:.80}")
    if isinstance(values, Mapping):
        axis: list[tuple[Label, Any]] = [(str(label), value) for label, value in values.items()]
    else:
        plain = (each.item() if hasattr(each, "dtype") else each for each in values)  # from numpy
        axis = [(_label(value), value) for value in itertools.islice(plain, _MOST_CELLS + 1)]
    if not axis:
        raise InputError(f"{flag} has no values to vary over")
    seen = set()
    for label, value in axis:
        if label in seen:
            advice = "" if label == value else "; name them, as in {'first': f, 'second': g}"
            raise InputError(f"two values of {flag} are both {label_text(label)}{advice}")
        seen.add(label)
    return axis


def _label(value: Any) -> Label:
    if isinstance(value, float) and value.is_integer():
        return int(value)  # so that 1 and 1.0 are one cell
    if isinstance(value, str) and is_url(value):
        parse_address(value)  # which refuses one that holds a secret
        return served_model(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, NamedByOptions):
        return " ".join(label_text(_label(each)) for each in value._options.values())
    if isinstance(value, list | tuple):
        return ",".join(label_text(_label(each)) for each in value)
    return name_of(value).rpartition(".")[2]


def running_order(cells: Sequence[Cell]) -> list[Cell]:
    """Orders the cells so that those with the same models follow each other.

    From one group to the next only one model changes, as in a reflected Gray code.
    """
    models = [flag for flag in cells[0].values if flag in MODEL_SETTINGS]
    values = {flag: list(dict.fromkeys(cell.values[flag] for cell in cells)) for flag in models}

    def position(cell: Cell) -> int:
        block = 0
        for flag in models:
            rank, size = values[flag].index(cell.values[flag]), len(values[flag])
            block = block * size + (size - 1 - rank if block % 2 else rank)
        return block

    return sorted(cells, key=position)
