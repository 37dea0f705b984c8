"""The commands that read runs."""

from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from debate.analysis.sidecars import read_sidecar
from debate.cli import studying
from debate.cli.flags import command
from debate.core.errors import InputError
from debate.runs import load_run
from debate.storage.store import FILE_NAME
from debate.studies.tournament.ratings import TOURNAMENT_FILE, Tournament
from debate.views import terminal
from debate.views.as_json import question_dict
from debate.views.tables import comparison_tables


def add_commands(commands: Any) -> None:
    show = command(commands, "show", _show, "summarise a run, finished or not, or a tournament")
    show.add_argument("folder", metavar="DIR")
    show.add_argument("--question", metavar="ID", help="every argument of one question")
    show.add_argument("--json", action="store_true", help="everything, as JSON")

    report = command(commands, "report", _report, "write DIR/report.html")
    report.add_argument("folder", metavar="DIR")
    report.add_argument("--to", metavar="FILE", help="write it here instead")

    export = command(commands, "export", _export, "write a table of a run")
    export.add_argument("folder", metavar="DIR")
    export.add_argument("--to", metavar="FILE", required=True, help=".jsonl, .csv or .parquet")
    tables = ("arguments", "points", "pairs", "verdicts", "debates", "preferences")
    export.add_argument("--table", choices=tables, default="arguments")

    compare = command(commands, "compare", _compare, "set runs side by side")
    compare.add_argument("first", metavar="RUN")
    compare.add_argument("others", metavar="RUN", nargs="+")

    studying.add_commands(commands)


def _tournament_in(folder: str) -> Tournament | None:
    path = Path(folder).expanduser()
    table = read_sidecar(path / TOURNAMENT_FILE, Tournament)
    if not (table or (path / FILE_NAME).exists()) and any(path.glob(f"*-vs-*/{FILE_NAME}")):
        raise InputError(
            f"{folder} is an unfinished tournament; run its command again, or name a run in it"
        )
    return table


def _show(arguments: Namespace) -> int:
    if tournament := _tournament_in(arguments.folder):
        if arguments.question is not None:
            raise InputError(f"{arguments.folder} is a tournament; name one of the runs in it")
        if arguments.json:
            terminal.print_json(asdict(tournament))
        else:
            terminal.print_tournament(tournament)
        return 0
    stored = load_run(arguments.folder)
    result = None if arguments.question is None else stored.question(arguments.question)
    if arguments.json:
        terminal.print_json(question_dict(result) if result else stored.to_dict())
    elif result:
        terminal.print_question(result)
    else:
        terminal.print_run(stored)
    return 0


def _report(arguments: Namespace) -> int:
    from debate.views.report import write_report, write_tournament

    path = Path(arguments.to or Path(arguments.folder).expanduser() / "report.html")
    if tournament := _tournament_in(arguments.folder):
        write_tournament(tournament, path)
    else:
        write_report(load_run(arguments.folder), path)
    terminal.say(str(path))
    return 0


def _export(arguments: Namespace) -> int:
    from debate.views.export import write_table

    count = write_table(load_run(arguments.folder), arguments.table, Path(arguments.to))
    terminal.say(f"{arguments.to}: {count:,} rows of {arguments.table}")
    return 0


def _compare(arguments: Namespace) -> int:
    for table in comparison_tables([load_run(f) for f in (arguments.first, *arguments.others)]):
        terminal.print_table(table)
    return 0
