"""Parses a command line and runs it. Results go to stdout, and progress and errors to stderr."""

import argparse
import importlib.metadata
import logging
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from debate.cli import interrupts
from debate.cli.commands import (
    attack,
    cache,
    compare,
    export,
    judge,
    model,
    probe,
    questions,
    rejudge,
    replay,
    report,
    run,
    show,
    survey,
    sweep,
    tournament,
    train,
)
from debate.core.errors import LOGGERS, InputError, JudgeError
from debate.escaping import printable
from oracles.models.language_model import ModelError

# In the order of --help.
COMMANDS = (
    run, sweep, rejudge, replay, show, report, export, compare, tournament, probe, survey,
    questions, judge, train, attack, model, cache,
)  # fmt: skip
_NO_SUCH_HOME = "Could not determine home directory."  # pathlib's error for an unknown ~NAME


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag like it is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="debate",
        description="Run debates between language models, and see how they help or fool a judge.",
        epilog="To begin, try `debate run --out runs/demo`, and then `debate report runs/demo`.",
    )
    version = next((d.version for d in importlib.metadata.distributions(name="hidden-debate")), "?")
    parser.add_argument("--version", action="version", version=f"hidden-debate {version}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for each in COMMANDS:
        each.add_command(commands)
    return parser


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
        message = record.getMessage()
        _tell(f"Warning: {message}" if record.levelno >= logging.WARNING else message)


def _tell(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)
