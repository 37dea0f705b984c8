"""Calling users' code: checking its signature, awaiting it, and saying how it failed."""

import inspect
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from debate.core.awaiting import awaited
from debate.core.errors import InputError, JudgeError, QuestionError
from oracles.models.language_model import ModelError

_OUR_FOLDERS = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("debate", "learners", "oracles")
)


def takes(function: Any, count: int) -> bool:
    """Returns whether `function` can be called with `count` positional arguments."""
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # compiled functions may have no signature to check
        pass
    return True


def is_unicode(text: str) -> bool:
    """Returns False for a text with half of a surrogate pair, which could not be stored."""
    return not any("\ud800" <= character <= "\udfff" for character in text)


def guarded(problem: str, action: Callable[[], Any], where: str = "") -> Any:
    """Runs and awaits a user's code, turning its failure into "`problem` cause `where`"."""
    try:
        return awaited(action())
    except (InputError, JudgeError, ModelError, QuestionError):
        raise  # from our code, which the user's called, and already explained
    except (Exception, SystemExit) as error:
        raise InputError(f"{problem} {describe_exception(error)}{where}") from error


def describe_exception(error: BaseException) -> str:
    """Describes the error in one line, with the place in the user's code where it arose."""
    frames = traceback.extract_tb(error.__traceback__)
    foreign = (*_OUR_FOLDERS, str(Path(os.__file__).parent), "<frozen")
    theirs = [
        f
        for f in frames
        if "site-packages" not in f.filename and not f.filename.startswith(foreign)
    ] or frames
    where = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    cause = " ".join(str(error).split())
    return f"{type(error).__name__}: {cause}{'' if isinstance(error, SyntaxError) else where}"
