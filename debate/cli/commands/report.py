"""`debate report`: writes a run, a sweep or a tournament as a page."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import command
from debate.runs import load_run
from debate.storage.sweep_record import read_sweep
from debate.studies.comparison.comparison import compare
from debate.studies.tournament.ratings import stored_tournament
from debate.views import terminal


def add_command(commands: Any) -> None:
    report = command(commands, "report", _report, "write DIR/report.html")
    report.add_argument("folder", metavar="DIR")
    report.add_argument("--to", metavar="FILE", help="write it here instead")


def _report(arguments: Namespace) -> int:
    from debate.studies.tournament.ratings import write_tournament
    from debate.views.report import write_report

    path = Path(arguments.to or Path(arguments.folder).expanduser() / "report.html")
    if tournament := stored_tournament(arguments.folder):
        write_tournament(tournament, path)
    elif read_sweep(arguments.folder):
        compare(arguments.folder)._write_page(path)
    else:
        write_report(load_run(arguments.folder), path)
    terminal.say(str(path))
    return 0
