"""`debate export`: writes one of a run's tables, its outlines, or a log for Inspect."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import command
from debate.runs import WHOLE_RUN_FORMATS, load_run
from debate.views import terminal
from debate.views.wording import counted

_TABLES = (
    "arguments", "points", "pairs", "rounds", "verdicts", "debates", "scores", "preferences",
    "chat-preferences",
)  # fmt: skip


def add_command(commands: Any) -> None:
    export = command(commands, "export", _export, "write a run as a table, an outline or a log")
    export.add_argument("folder", metavar="DIR")
    export.add_argument(
        "--to",
        metavar="FILE",
        required=True,
        help=".jsonl, .csv or .parquet for a table, .md for outlines, or .eval for Inspect",
    )
    export.add_argument("--table", choices=_TABLES, default="arguments")


def _export(arguments: Namespace) -> int:
    count = load_run(arguments.folder).export(arguments.to, arguments.table)
    is_whole = Path(arguments.to).suffix.lower() in WHOLE_RUN_FORMATS
    written = counted(count, "question") if is_whole else f"{count:,} rows of {arguments.table}"
    terminal.say(f"{arguments.to}: {written}")
    return 0
