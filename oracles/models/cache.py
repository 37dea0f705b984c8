"""The on-disk cache of converted models. Each entry is created atomically."""

import hashlib
import os
import shutil
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from oracles.models.language_model import ModelError, one_line, size_text

# Prefixes of entry names. Increase the version number whenever an entry's format or the way it is
# built changes.
GGUF_SETTINGS, PACKED = "gguf3", "packed2"
ORIGIN = "origin.txt"  # a file in an entry that holds the name of the entry's source file


def cache_folder() -> Path:
    if chosen := os.environ.get("HIDDEN_DEBATE_CACHE"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "hidden-debate"


def cached(name: str, build: Callable[[Path], None]) -> Path:
    """Returns the folder of the cache entry `name`, building it if it is missing.

    `build` fills a scratch folder, which is then renamed to become the entry.
    """
    entry = cache_folder() / name
    if entry.is_dir():
        return entry
    scratch = entry.with_name(f"{name}.partial")
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(entry.with_name(f"{name}.lock")):
            if entry.is_dir():  # another process built it while this one waited
                return entry
            shutil.rmtree(scratch, ignore_errors=True)
            try:
                scratch.mkdir()
                build(scratch)
                for file in scratch.iterdir():
                    with file.open("rb+") as written:
                        os.fsync(written.fileno())
                scratch.rename(entry)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise ModelError(
            f"cannot write the model cache {entry.parent}: {error.strerror or error}. "
            "Set HIDDEN_DEBATE_CACHE to another folder."
        ) from error
    return entry


def require_disk(what: str, size: int) -> None:
    if size > (free := shutil.disk_usage(cache_folder()).free):
        raise ModelError(
            f"{what} needs {size_text(size)} in the model cache {cache_folder()}, and "
            f"{size_text(free)} is free. See `debate cache`, or set HIDDEN_DEBATE_CACHE."
        )


def damaged(entry: Path, cause: object) -> ModelError:
    return ModelError(
        f"the cached {entry} is damaged ({one_line(cause)}); "
        f"remove it with `debate cache clear {entry.name}`"
    )


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
