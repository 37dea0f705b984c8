"""Ctrl-C handling: an interrupt at any moment prints a single line.

Where a `KeyboardInterrupt` might not propagate, the process exits immediately. That is as safe as
being killed: the store rolls back a partial write, and a local Ray cluster exits with its driver.
"""

import _thread
import os
import signal
import sys
import time
from types import FrameType

STATUS = 130
_LINE = "Interrupted. Finished questions are kept; the same command goes on from there.\n"
_SHOW_CURSOR = "\r\x1b[2K\x1b[?25h"  # erases the progress bar and shows the cursor that it hid
_CLEANUP_SECONDS = 5


class _State:
    is_ours = happened = announced = finished = False


def take_over() -> None:
    """Installs the Ctrl-C handler.

    Does nothing if Ctrl-C is ignored, as in a background job, or the program has its own handler.
    """
    if signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        return
    try:
        signal.signal(signal.SIGINT, _interrupt)
    except ValueError:  # this is not the main thread
        return
    _State.is_ours, report = True, sys.unraisablehook
    # Python would print and then discard an interrupt raised in a finaliser or a callback.
    sys.unraisablehook = lambda lost: _force_exit() if _State.happened else report(lost)


def happened() -> bool:
    return _State.happened


def announce() -> None:
    _State.announced = _State.is_ours
    print(_LINE, end="", file=sys.stderr, flush=True)


def finish() -> None:
    """Makes any later Ctrl-C exit immediately, since no code is left to catch the exception."""
    _State.finished = _State.is_ours


def _interrupt(_number: int, frame: FrameType | None) -> None:
    if _State.happened or _State.finished or _is_importing(frame):
        _force_exit()
    _State.happened = True
    # Force an exit if the exception is swallowed or clean-up hangs.
    _thread.start_new_thread(_force_exit, (_CLEANUP_SECONDS,))
    raise KeyboardInterrupt


def _is_importing(frame: FrameType | None) -> bool:
    """Returns whether an import is in progress.

    A compiled library that is interrupted while it loads may abort, or print a traceback.
    """
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def _force_exit(after_seconds: float = 0) -> None:
    time.sleep(after_seconds)
    try:
        if not _State.announced:
            _State.announced = True
            os.write(2, (_SHOW_CURSOR + _LINE if os.isatty(2) else _LINE).encode())
    finally:
        os._exit(STATUS)
