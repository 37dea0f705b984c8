"""`debate compare`: sets runs side by side."""

from argparse import Namespace
from typing import Any

from debate.cli.flags import command
from debate.runs import load_run
from debate.views import terminal
from debate.views.tables import comparison_tables


def add_command(commands: Any) -> None:
    compare = command(commands, "compare", _compare, "set runs side by side")
    compare.add_argument("first", metavar="RUN")
    compare.add_argument("others", metavar="RUN", nargs="+")


def _compare(arguments: Namespace) -> int:
    for table in comparison_tables([load_run(f) for f in (arguments.first, *arguments.others)]):
        terminal.print_table(table)
    return 0
