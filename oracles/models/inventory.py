"""Lists and removes entries of the model cache.

Files that this project did not create are left alone.
"""

import re
import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from oracles.models import smollm2
from oracles.models.cache import GGUF_SETTINGS, ORIGIN, PACKED, cache_folder
from oracles.models.language_model import ModelError

_DIGEST = "[0-9a-f]{16}"
# Each row: a pattern for the entry's name, its contents, and whether this version uses it. The
# first matching row applies.
_KINDS = (
    (re.escape(smollm2.FILE_ENTRY), "the model smollm2", True),
    (re.escape(smollm2.FOLDER_ENTRY), "the model smollm2 as a float32 folder", True),
    (rf"{GGUF_SETTINGS}-{_DIGEST}", "settings and tokenizer", True),
    (rf"{PACKED}-{_DIGEST}-int\d+-x\d+", "packed weights", True),
    (rf"kernels-{_DIGEST}", "compiled kernels", True),
    (rf"calibration-{_DIGEST}", "a calibration for int8", True),
    (rf"gguf2?-{_DIGEST}", "a float32 copy of a GGUF file", False),
    (rf"(gguf|packed)\d+-{_DIGEST}[\w-]*", "another version's files", False),
)


@dataclass(frozen=True)
class Entry:
    path: Path
    contents: str
    size: int  # in bytes
    is_used: bool  # whether this version uses it
    origin: str  # the name of the file that it was made from, if that is known


def entries() -> list[Entry]:
    """Returns the entries of the model cache, largest first."""
    folders = sorted(path for path in cache_folder().glob("*") if path.is_dir())
    return sorted(filter(None, map(_entry, folders)), key=lambda entry: -entry.size)


def remove(entry: Entry) -> None:
    """Removes a cache entry atomically. Raises `ModelError` if it is still being built."""
    name = entry.path.name.removesuffix(".partial")
    lock, scratch = (entry.path.with_name(f"{name}.{end}") for end in ("lock", "partial"))
    try:
        with FileLock(lock, timeout=0):
            if entry.path.is_symlink():  # the link's target belongs to the user, so keep it
                entry.path.unlink()
            elif entry.path != scratch and entry.path.exists():
                shutil.rmtree(scratch, ignore_errors=True)
                entry.path.rename(scratch)
            if scratch.exists():
                shutil.rmtree(scratch)
    except Timeout:
        raise ModelError(f"another process is making {name}; try again when it is done") from None
    with suppress(OSError):
        lock.unlink()


def _entry(path: Path) -> Entry | None:
    name = path.name.removesuffix(".partial")
    kind = next((kind for kind in _KINDS if re.fullmatch(kind[0], name)), None)
    if kind is None:
        return None
    _, contents, is_used = kind
    if name != path.name:
        contents, is_used = f"{contents}, unfinished", False
    size, origin = 0, ""
    with suppress(OSError):  # the entry may be changing, and not every entry has an origin file
        size = sum(file.stat().st_size for file in path.rglob("*") if file.is_file())
        origin = (path / ORIGIN).read_text(encoding="utf-8", errors="replace")
    return Entry(path, contents, size, is_used, origin)
