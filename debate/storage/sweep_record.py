"""The file that makes a folder of runs a sweep: what was varied, and where each cell is."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from debate.storage.files import read_sidecar, write_json

SWEEP_FILE = "sweep.json"

Label = bool | int | float | str | None  # a varied flag's value, or the name of a Python object


@dataclass
class CellRecord:
    folder: str  # inside the sweep's
    values: dict[str, Label]
    error: str | None = None


@dataclass
class SweepRecord:
    cells: list[CellRecord]

    def write(self, folder: Path) -> None:
        write_json(asdict(self), folder / SWEEP_FILE)


def read_sweep(folder: str | Path) -> SweepRecord | None:
    return read_sidecar(Path(folder).expanduser() / SWEEP_FILE, SweepRecord)


def label_text(value: Label) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return "not set" if value is None else str(value)


def cell_name(values: Mapping[str, Label]) -> str:
    """Names a cell by its flags, as in "samples=4, sample-seed=0"."""
    return ", ".join(f"{flag.replace('_', '-')}={label_text(v)}" for flag, v in values.items())
