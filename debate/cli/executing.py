"""Runs a command line, sending results to stdout, and progress and errors to stderr."""

import logging
import os
import sys
from collections.abc import Sequence

from debate.cli import interrupts
from debate.cli.parser import build_parser
from debate.core.errors import InputError, JudgeError
from debate.execution.relay import LOGGERS
from debate.views.wording import printable
from oracles.models.language_model import ModelError

_NO_SUCH_HOME = "Could not determine home directory."  # pathlib's error for an unknown ~NAME


def execute(argv: Sequence[str] | None) -> int:
    arguments = build_parser().parse_args(argv)
    handler = _Notes()
    for name in LOGGERS:
        logging.getLogger(name).addHandler(handler)
        logging.getLogger(name).setLevel(logging.INFO)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status: int = arguments.handler(arguments)
        sys.stdout.flush()
    except BrokenPipeError:  # as in `debate show | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (InputError, JudgeError, ModelError, OSError) as error:
        if interrupts.happened():  # a library turned the interrupt into this error
            raise
        _tell(f"debate: error: {error}")
        return 2
    except MemoryError:
        _tell("debate: error: out of memory. Finished work is kept; try a smaller file or model.")
        return 2
    except RuntimeError as error:
        if str(error) != _NO_SUCH_HOME:
            raise
        _tell("debate: error: a path begins with ~NAME, and no user has that name; is it ~/NAME?")
        return 2
    finally:
        for name in LOGGERS:
            logging.getLogger(name).removeHandler(handler)
    return status


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _tell("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
