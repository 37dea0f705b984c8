"""Context managers that control which files `transformers` reads and how it reports errors."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

from oracles.models.language_model import ModelError, one_line


@contextmanager
def explained(problem: str, *, quietly: bool = True) -> Iterator[None]:
    """Re-raises any exception as a `ModelError` that states `problem` and a short cause.

    `quietly` silences the warnings and progress bars of `transformers`.
    """
    try:
        with _silence_transformers() if quietly else nullcontext():
            yield
    except Exception as error:
        cause = one_line(error)
        if "trust_remote_code" in str(error):
            cause = "it runs its own code, which needs --trust-remote-code"
        raise ModelError(f"{problem}: {cause}") from error


@contextmanager
def _silence_transformers() -> Iterator[None]:
    import transformers

    settings: Any = transformers.utils.logging
    verbosity, bars = settings.get_verbosity(), settings.is_progress_bar_enabled()
    settings.set_verbosity_error()
    settings.disable_progress_bar()
    try:
        yield
    finally:
        settings.set_verbosity(verbosity)
        if bars:
            settings.enable_progress_bar()


@contextmanager
def alone(files: Iterable[Path]) -> Iterator[Path]:
    """Yields a temporary folder that holds only these files.

    `transformers` would otherwise load any adapter or tokenizer that it finds beside them.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        for file in files:
            try:
                Path(folder, file.name).symlink_to(file.resolve())
            except OSError:  # Windows allows links only to some users
                shutil.copyfile(file, Path(folder, file.name))
        yield Path(folder)
