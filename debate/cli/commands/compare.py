"""`debate compare`: sets runs side by side."""

import logging
import shlex
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

from debate.cli.flags import command
from debate.core.errors import InputError
from debate.storage.sweep_record import read_sweep
from debate.studies.comparison.comparison import FORMATS, TABLES, Comparison, compare
from debate.views import terminal
from debate.views.wording import counted

logger = logging.getLogger(__name__)

_QUESTIONS_NAMED = 5


def add_command(commands: Any) -> None:
    parser = command(commands, "compare", _compare, "set runs, or a sweep's cells, side by side")
    parser.add_argument("folders", metavar="RUN_OR_SWEEP", nargs="+")
    parser.add_argument("--json", action="store_true", help="print everything as JSON")
    parser.add_argument(
        "--to", metavar="FILE", action="append", help=f"write {', '.join(FORMATS)}; may be repeated"
    )
    parser.add_argument("--table", choices=TABLES, help="what a CSV file holds (default: scores)")
    parser.add_argument("--protocol", help="the one that stands for debate (default: equilibrium)")


def _compare(arguments: Namespace) -> int:
    folders, files = arguments.folders, arguments.to or []
    if arguments.table and not any(file.lower().endswith(".csv") for file in files):
        raise InputError("--table goes with --to FILE.csv")
    found = compare(folders, protocol=arguments.protocol)
    for file in files:
        try:
            path = found.export(file, arguments.table if file.lower().endswith(".csv") else None)
        except ImportError as error:  # of matplotlib
            raise InputError(str(error)) from None
        logger.info("Wrote %s.", path)
    print_comparison(found, folders, as_json=arguments.json)
    return 0


def print_comparison(found: Comparison, folders: Sequence[str], *, as_json: bool) -> None:
    if as_json:
        terminal.print_json(found.to_dict())
    else:
        for table in found._tables:
            terminal.print_table(table)
        _print_disagreements(found, folders)
    for note in found._notes:
        logger.warning("%s", note)


def _print_disagreements(found: Comparison, folders: Sequence[str]) -> None:
    if len(found.runs) < 2 or not found.protocol:
        if found.runs and not read_sweep(folders[0]):
            terminal.say("That is one run. Name another beside it, or a sweep's folder.", "dim")
        return
    ids = [each.id for each in found._disagreements]
    where = f"{counted(len(ids), 'question')}, most on {', '.join(ids[:_QUESTIONS_NAMED])}"
    terminal.say(
        f"Under `{found.protocol}` the runs disagree on {where if ids else 'no question'}."
    )
    command = f"debate compare {shlex.join(folders)} --to"
    terminal.say(f"Side by side: {command} compare.html. Also .png, .tex, .md and .csv.", "dim")
