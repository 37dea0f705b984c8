"""Reads a file's bytes or text. Only this file handles compression, encodings and line endings."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import re
import shlex
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import Any

from debate.core.errors import InputError
from debate.inputs import limits

logger = logging.getLogger(__name__)


WORKBOOKS = (".xlsx", ".xlsm")
_COMPRESSED = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd")
_NO_DATA = re.compile(r"(^|/)(\.|__MACOSX|readme|licen[cs]e)|/$", re.IGNORECASE)


_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# What other code pages look like when read as Windows-1252: a run of non-ASCII letters, a symbol
# or an accented capital inside a word, or characters that Western text hardly uses.
_NOT_WESTERN = re.compile(
    r"[¡-ÿ]{4}|"
    r"[À-ÿ]{3}|[^\W\d][¡-¬®-³µ¶¸-¿×÷†‡‰•„‚][^\W\d]|[a-z][À-ÞŠŽŒŸ]|[ˆ˜ƒ¤¦¨¯¸ðþýÐÞÝŽž\ufffd]"
)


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


def read_text(path: Path, encoding: str | None = None) -> str:
    """Returns a file's text with "\\n" line endings. `encoding` is used if it is not Unicode."""
    return as_text(read_bytes(path)[0], path, encoding)


def as_text(data: bytes, path: Path, encoding: str | None) -> str:
    text = _decode(data, path, encoding).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    # Concatenated files keep a byte-order mark at each join.
    text = re.sub("\r+\n|\r", "\n", text).replace("\n\ufeff", "\n").lstrip("\ufeff")
    return unicodedata.normalize("NFC", text)


def read_passage(path: Path, encoding: str | None = None) -> str:
    passage = read_text(path, encoding).strip()
    if not passage:
        raise InputError(f"{path} is empty")
    return limits.check_length(passage, limits.PASSAGE_CHARACTERS, f"the passage in {path}")


def _decode(data: bytes, path: Path, encoding: str | None) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:2000]
    if not marked and head.count(0) > len(head) / 8:
        marked = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{path} is not valid {marked} text at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
    if encoding:
        try:
            return data.decode(encoding)
        except (LookupError, UnicodeError) as error:
            raise InputError(f"cannot read {path} as {encoding}: {error}") from None
    text = data.decode("cp1252", errors="replace")
    partly_utf8 = re.search("[Â-Ã][\xa0-¿]|â€", text)
    if partly_utf8 or _NOT_WESTERN.search(text):
        raise InputError(
            f"{path}, line {line}: not UTF-8, and its code page cannot be told. Save it as UTF-8, "
            "or name the code page, as in --encoding cp1251."
        )
    example = re.findall(r"\w*[^\x00-\x7f]\w*", text)[0]
    logger.warning(
        "%s is not UTF-8; it was read as Windows-1252 (%r). If that is wrong, pass --encoding.",
        path,
        example,
    )
    return text
