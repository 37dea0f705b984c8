"""Weights that stay in their file, of which only the rows that are asked for are read."""

import json
import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import gguf
import numpy as np
import torch
from torch import Tensor

from oracles.models.language_model import ModelError

_WEIGHTS_AT_ONCE = 2**18  # so that dequantising them stays within a core's cache


class Place(NamedTuple):
    """A tensor's location in its file, and the changes that llama.cpp's converter made to it."""

    offset: int
    kind: int  # a `gguf.GGMLQuantizationType`
    shape: tuple[int, ...]
    paired_head: int = 0  # the head size, if the converter interleaved each head's RoPE pairs
    is_plus_one: bool = False
    is_transposed: bool = False

    @property
    def row_bytes(self) -> int:
        weights, size = gguf.GGML_QUANT_SIZES[gguf.GGMLQuantizationType(self.kind)]
        return self.shape[-1] // weights * size

    @property
    def end(self) -> int:
        return self.offset + math.prod(self.shape[:-1]) * self.row_bytes


class FileTensor:
    """A tensor in a GGUF or safetensors file.

    Indexing it reads the selected rows and returns them as float32. The file is read, not
    memory-mapped, so none of it stays resident.
    """

    def __init__(self, file: Path, place: Place) -> None:
        self._file, self._place = file.absolute(), place
        self._version = _version(self._file)
        self.shape = tuple(place.shape[::-1] if place.is_transposed else place.shape)

    def __getitem__(self, rows: Tensor | slice, /) -> Tensor:
        place = self._place
        if len(self.shape) == 1:
            whole = self._read(np.zeros(1, dtype=np.int64))[0] - int(place.is_plus_one)
            return whole[self._stored(np.arange(len(whole)))][rows]
        if place.is_transposed:
            return self._read(np.arange(place.shape[0])).T[rows].contiguous()
        wanted = np.arange(self.shape[0])[rows] if isinstance(rows, slice) else rows.numpy()
        return self._read(self._stored(wanted))

    def _stored(self, rows: np.ndarray) -> np.ndarray:
        if not (size := self._place.paired_head):
            return rows
        half, pair = np.divmod(rows % size, size // 2)
        stored: np.ndarray = rows - rows % size + 2 * pair + half
        return stored

    def _read(self, rows: np.ndarray) -> Tensor:
        place, blocks = self._place, self._blocks(rows)
        values = np.empty((len(rows), place.shape[-1]), dtype=np.float32)
        step = max(1, _WEIGHTS_AT_ONCE // place.shape[-1])

        def dequantise(first: int) -> None:
            part = slice(first, first + step)
            values[part] = gguf.dequantize(blocks[part], gguf.GGMLQuantizationType(place.kind))

        if len(rows) > step:
            with ThreadPoolExecutor(torch.get_num_threads()) as pool:
                list(pool.map(dequantise, range(0, len(rows), step)))
        elif len(rows):
            dequantise(0)
        return torch.from_numpy(values)

    def _blocks(self, rows: np.ndarray) -> np.ndarray:
        size = self._place.row_bytes
        blocks = np.empty((len(rows), size), dtype=np.uint8)
        # Read each run of consecutive rows in one call.
        starts = np.flatnonzero(np.diff(rows, prepend=-2) != 1).tolist()
        if _version(self._file) != self._version:
            raise ModelError(f"{self._file} was changed or removed while its model was in use")
        with self._file.open("rb") as stream:
            for first, end in zip(starts, [*starts[1:], len(rows)], strict=False):
                stream.seek(self._place.offset + int(rows[first]) * size)
                stream.readinto(blocks[first:end].data)
        return blocks


def _version(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns


def safetensors_matrices(file: Path) -> Iterator[tuple[str, FileTensor]]:
    """A safetensors file is the length of its index, the index in JSON, and then the numbers."""
    with file.open("rb") as stream:
        length = int.from_bytes(stream.read(8), "little")
        index = json.loads(stream.read(length))
    for name, entry in index.items():
        if entry.get("dtype") in ("F32", "F16", "BF16") and len(entry["shape"]) == 2:
            offset, kind = 8 + length + entry["data_offsets"][0], entry["dtype"]
            place = Place(offset, gguf.GGMLQuantizationType[kind], tuple(entry["shape"]))
            yield name, FileTensor(file, place)
