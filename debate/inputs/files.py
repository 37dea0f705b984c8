"""Reads a file's bytes, decompressing them if necessary and enforcing the size limit."""

import bz2
import gzip
import io
import lzma
import re
import shlex
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from debate.core.errors import InputError
from debate.inputs import limits

WORKBOOKS = (".xlsx", ".xlsm")
_COMPRESSED = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd")
_NO_DATA = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e)|/$", re.IGNORECASE)


def _zstandard(file: io.BytesIO) -> Any:
    import pyarrow

    return pyarrow.CompressedInputStream(file, "zstd")


# Formats are detected by magic bytes, since a browser may decompress a file but keep its name.
_OPENERS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def read_bytes(path: Path, member: str | None = None) -> tuple[bytes, str]:
    """Returns a file's decompressed content, and the suffix that gives its format.

    `member` selects a file within a zip archive.
    """
    path = path.expanduser()
    try:
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise InputError(
                f"{path} has {size >> 20:,} MiB; the limit is {limits.FILE_BYTES >> 20} MiB"
            )
        data, name = _within_limit(path.open("rb"), path), path.name
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        if path.suffix.lower() == ".zip":
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                name = _chosen(archive.namelist(), member, path)
                data = _within_limit(archive.open(name), path)
        for start, opener in _OPENERS.items():
            if re.match(start, data):
                data = _within_limit(opener(io.BytesIO(data)), path)
    except (OSError, EOFError, RuntimeError, lzma.LZMAError, zlib.error, zipfile.error) as error:
        raise InputError(f"cannot unpack {path}: {error}") from None
    return data, inner_suffix(name)


def inner_suffix(name: str) -> str:
    """Returns a file name's suffix, ignoring any compression suffix."""
    inner = PurePosixPath(name.lower())
    return (inner.with_suffix("") if inner.suffix in _COMPRESSED else inner).suffix


def _within_limit(file: Any, path: Path) -> bytes:
    """Reads a stream, raising `InputError` once it exceeds the size limit.

    Pipes, devices and compressed streams have no size that could be checked beforehand.
    """
    data = io.BytesIO()
    with file:
        while chunk := file.read(2**20):
            if data.tell() + data.write(chunk) > limits.FILE_BYTES:
                raise InputError(f"{path} is over the limit of {limits.FILE_BYTES >> 20} MiB")
    return data.getvalue()


def _chosen(names: list[str], member: str | None, path: Path) -> str:
    names = [name for name in names if not _NO_DATA.search(name)]
    fitting = [n for n in names if member in (None, n)] or [
        n for n in names if f"/{member}." in f"/{n}." and member
    ]
    if not names:
        raise InputError(f"{path} holds no data")
    if len(fitting) != 1:
        names = fitting or names
        listed = ", ".join(names[:20])
        raise InputError(
            f"{path} holds {listed}; unpack it, or choose one: --split {shlex.quote(names[0])}"
        )
    return fitting[0]
