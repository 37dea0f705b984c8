"""A fast reader of a GGUF file's header: its metadata, and where its tensors lie.

The `gguf` package's reader builds two arrays for each vocabulary entry, which takes many seconds.
"""

import math
import mmap
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gguf import GGMLQuantizationType, GGUFValueType

from oracles.models.language_model import ModelError
from oracles.models.local.file_tensor import FileTensor, Place

_ROTATION_TENSORS = ("rope_freqs", "rope_factors_long", "rope_factors_short")
_NUMBERS = dict(zip((0, 1, 2, 3, 4, 5, 6, 7, 10, 11, 12), "BbHhIif?Qqd", strict=True))
_FLOATS = (GGMLQuantizationType.F32, GGMLQuantizationType.F16, GGMLQuantizationType.BF16)


@dataclass(frozen=True)
class Header:
    architecture: str
    settings: dict[str, Any]  # the keys under the architecture's name, without that prefix
    vocabulary: dict[str, Any]  # the keys under `tokenizer.ggml`, likewise
    rotation_factors: dict[str, list[float]]  # tensors that are configuration, not weights
    weights: dict[str, Place]
    has_chat_template: bool

    @property
    def weight_sizes(self) -> dict[str, int]:
        return {name: math.prod(place.shape) for name, place in self.weights.items()}

    @property
    def is_quantised(self) -> bool:
        return any(place.kind not in _FLOATS for place in self.weights.values())


def read_header(file: Path) -> Header:
    """Reads a GGUF file's header. Raises `ModelError` unless the file is one complete model."""
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        try:
            fields, places = _Cursor(data).header()
        except (struct.error, KeyError, OverflowError):
            raise ModelError("its header is damaged or cut short") from None
        if any(place.end > len(data) for place in places.values()):
            raise ModelError("it is cut short; fetch it again")
    if fields.get("split.count", 1) > 1:
        raise ModelError("it is one part of several; join them with `llama-gguf-split --merge`")
    if (kind := fields.get("general.type", "model")) != "model":
        raise ModelError(f"its type is {kind}, not model")
    architecture = fields["general.architecture"]

    def under(prefix: str) -> dict[str, Any]:
        return {k.removeprefix(prefix): v for k, v in fields.items() if k.startswith(prefix)}

    factors = {
        name: FileTensor(file, places.pop(f"{name}.weight"))[:].tolist()
        for name in _ROTATION_TENSORS
        if f"{name}.weight" in places
    }
    settings, vocabulary = under(f"{architecture}."), under("tokenizer.ggml.")
    return Header(
        architecture, settings, vocabulary, factors, places, "tokenizer.chat_template" in fields
    )


def write_outline(file: Path, outline: Path) -> None:
    """Writes a copy of a GGUF file with an empty vocabulary and zero weights.

    The copy's settings are much quicker to read.
    """
    with file.open("rb") as stream, mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ) as data:
        cursor, kept = _Cursor(data), 0
        cursor.header()
        with outline.open("wb") as copy:
            for count_at, end in cursor.word_lists:
                copy.write(data[kept:count_at] + struct.pack("<Q", 0))
                kept = end
            copy.write(data[kept : cursor.position])
            copy.truncate(len(data))  # a sparse file, so this takes no disk space


class _Cursor:
    def __init__(self, data: mmap.mmap) -> None:
        self._data, self.position = data, 0
        # byte ranges, from each list's count to its end
        self.word_lists: list[tuple[int, int]] = []

    def header(self) -> tuple[dict[str, Any], dict[str, Place]]:
        _, version, tensor_count, field_count = self._numbers("IIQQ")
        if version not in (2, 3):
            raise ModelError(f"it is of version {version} of the format, not 2 or 3")
        fields = {}
        for _ in range(field_count):
            key, (kind,) = self._text(), self._numbers("I")
            count_at, fields[key] = self.position + 4, self._value(kind)
            if key.startswith("tokenizer.ggml.") and kind == GGUFValueType.ARRAY:
                self.word_lists.append((count_at, self.position))
        listed: list[tuple[Any, ...]] = []
        for _ in range(tensor_count):
            name, (rank,) = self._text(), self._numbers("I")
            listed.append((name, self._numbers(f"{rank}Q")[::-1], *self._numbers("IQ")))
        start = self.position + -self.position % fields.get("general.alignment", 32)
        return fields, {
            name: Place(start + offset, GGMLQuantizationType(kind), shape)
            for name, shape, kind, offset in listed
        }

    def _value(self, kind: int) -> Any:
        if kind == GGUFValueType.STRING:
            return self._text()
        if kind != GGUFValueType.ARRAY:
            return self._numbers(_NUMBERS[kind])[0]
        kind, count = self._numbers("IQ")
        if kind in _NUMBERS:
            return list(self._numbers(f"{count}{_NUMBERS[kind]}"))
        return [self._value(kind) for _ in range(count)]

    def _text(self) -> str:
        (length,) = self._numbers("Q")
        self.position += length
        return self._data[self.position - length : self.position].decode(errors="replace")

    def _numbers(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f"<{layout}", self._data, self.position)
        self.position += struct.calcsize(f"<{layout}")
        return values
