"""Safe file output: a failed write leaves no partial file, and keeps the previous one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from debate.core.errors import InputError
from debate.storage.store import FILE_NAME
from debate.views.wording import to_json


@contextmanager
def waiting_for(lock_file: Path) -> Iterator[None]:
    """Holds a lock for a short piece of work, once any other holder has finished."""
    lock = filelock.FileLock(lock_file)
    try:
        lock.acquire()
    except OSError as error:
        raise InputError(f"cannot write to {lock_file.parent}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a scratch path, which replaces `path` if the block raises no exception."""
    target = Path(os.path.realpath(path := path.expanduser()))  # preserves a symbolic link
    if path.is_dir() or FILE_NAME in (path.name, target.name):
        raise InputError(f"cannot write {path}: it is {'a folder' if path.is_dir() else 'a run'}")
    scratch = target.with_name(f".{os.getpid()}.partial")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device, such as /dev/stdout
            yield path
            return
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


def write_json(value: Any, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(f"{to_json(value, indent=1)}\n", encoding="utf-8")
