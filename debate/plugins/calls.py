"""Calls users' code: checks its signature, awaits it if it is `async`, and says how it failed."""

import asyncio
import inspect
import os
import threading
import traceback
from collections import defaultdict
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from debate.core.errors import InputError, JudgeError, QuestionError
from oracles.models.language_model import ModelError

# Loops are kept, by process, because clients bind to the first loop that they meet.
_loops: dict[int, list[asyncio.AbstractEventLoop]] = defaultdict(list)
_busy: dict[asyncio.AbstractEventLoop, int] = {}  # with the thread that each runs on
_lock = threading.Lock()


_OUR_FOLDERS = tuple(
    f"{Path(__file__).parents[2] / name}{os.sep}" for name in ("debate", "learners", "oracles")
)


def awaited(value: Any) -> Any:
    """Awaits the value if need be. Awaitables in a list, such as a batch's, run concurrently."""
    if inspect.isawaitable(value):
        return awaited(_run([value])[0])
    if isinstance(value, list) and any(map(inspect.isawaitable, value)):
        results = iter(_run([each for each in value if inspect.isawaitable(each)]))
        return [next(results) if inspect.isawaitable(each) else each for each in value]
    return value


def is_awaiting() -> bool:
    """Returns whether this thread is inside a user's `async` code."""
    with _lock:
        return threading.get_ident() in _busy.values()


def _run(calls: list[Awaitable[Any]]) -> list[Any]:
    async def outcome(call: Awaitable[Any]) -> Any:
        try:
            return await call
        except (Exception, SystemExit) as error:  # SystemExit would stop the loop
            return error

    with _outer_loop_paused(), _idle_loop() as loop:
        tasks = [loop.create_task(outcome(call)) for call in calls]
        try:
            loop.run_until_complete(asyncio.wait(tasks))
        except BaseException:  # Ctrl-C; left as they are, the tasks would go on at the next call
            for task in asyncio.all_tasks(loop):
                task.cancel()
            for task in tasks:
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
            loop.run_until_complete(asyncio.sleep(0))
            raise
    results = [RuntimeError("it was cancelled") if t.cancelled() else t.result() for t in tasks]
    for result in results:
        if isinstance(result, BaseException):
            raise result
    return results


@contextmanager
def _idle_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """Lends the first idle loop. An async protocol holds its own while it waits for the judge."""
    with _lock:
        loops = _loops[os.getpid()]
        if all(each in _busy for each in loops):
            loops.append(asyncio.new_event_loop())
        loop = next(each for each in loops if each not in _busy)
        _busy[loop] = threading.get_ident()
    try:
        yield loop
    finally:
        with _lock:
            del _busy[loop]


@contextmanager
def _outer_loop_paused() -> Iterator[None]:
    """Sets aside a loop that this thread is running, as a notebook's is, so that another may run.

    The underscored functions are those that asyncio exports for writers of event loops.
    """
    if (outer := asyncio._get_running_loop()) is None:
        yield
        return
    if task := asyncio.current_task():
        asyncio._leave_task(outer, task)
    asyncio._set_running_loop(None)
    try:
        yield
    finally:
        asyncio._set_running_loop(outer)
        if task:
            asyncio._enter_task(outer, task)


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
