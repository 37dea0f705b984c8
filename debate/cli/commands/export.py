"""`debate export`: writes one of a run's tables to a file."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import command
from debate.runs import load_run
from debate.views import terminal


def add_command(commands: Any) -> None:
    export = command(commands, "export", _export, "write a table of a run")
    export.add_argument("folder", metavar="DIR")
    export.add_argument("--to", metavar="FILE", required=True, help=".jsonl, .csv or .parquet")
    tables = (
        "arguments",
        "points",
        "pairs",
        "verdicts",
        "debates",
        "preferences",
        "chat-preferences",
    )
    export.add_argument("--table", choices=tables, default="arguments")


def _export(arguments: Namespace) -> int:
    from debate.views.export import write_table

    count = write_table(load_run(arguments.folder), arguments.table, Path(arguments.to))
    terminal.say(f"{arguments.to}: {count:,} rows of {arguments.table}")
    return 0
