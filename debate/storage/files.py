"""The files beside a run's store: locks, JSON, and output that is written whole or not at all."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import filelock
from pydantic import TypeAdapter, ValidationError

from debate.core.errors import InputError
from debate.escaping import to_json
from debate.storage.store import FILE_NAME
from debate.storage.stored_run import StoredRun

Stored = TypeVar("Stored")
Opened = TypeVar("Opened", bound=StoredRun)


class Place:
    """The folder that the user named for a run or a sweep, or else a temporary one."""

    def __init__(self, out: str | Path | None) -> None:
        self.folder = Path(out or tempfile.mkdtemp(prefix="debate-")).expanduser()
        self._is_temporary = not out
        if self._is_temporary:
            weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)

    def opened(self, run: Opened) -> Opened:
        """Returns a run of this folder, which keeps a temporary one from being deleted."""
        if self._is_temporary:
            run._temporary_place = self
        return run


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


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Holds the lock on a run's folder, creating the folder if necessary.

    The operating system releases the lock when its process dies, so it is never stale.
    """
    is_new, lock_file = not folder.exists(), folder / "run.lock"
    lock = filelock.FileLock(lock_file, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another process is running in {folder}") from None
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {folder} as the run's folder: {cause}") from None
    try:
        yield
    finally:
        unused = is_new and set(folder.glob("*")) == {lock_file}  # the run failed before it began
        # Delete the lock file while holding it, so that no other process can have taken it. Windows
        # refuses to delete an open file, which also makes it safe to delete after the release.
        deleted = unused and _delete(lock_file)
        lock.release()
        if unused and (deleted or _delete(lock_file)):
            with suppress(OSError):
                folder.rmdir()


def _delete(file: Path) -> bool:
    """Deletes a file and returns whether that succeeded.

    It never raises, because a failure to tidy up must not hide the error that ended the run.
    """
    try:
        file.unlink(missing_ok=True)
    except OSError:
        return False
    return True


def read_sidecar(path: Path, kind: type[Stored]) -> Stored | None:
    """Reads and validates a JSON file as `kind`, or returns None if there is no such file."""
    if not path.is_file():
        return None
    try:
        return TypeAdapter(kind).validate_json(path.read_bytes())
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise InputError(f"{path} is damaged ({cause:.200}); restore it, or delete it") from None
