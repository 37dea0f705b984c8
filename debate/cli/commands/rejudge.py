"""`debate rejudge`: puts a run's arguments before another judge."""

from argparse import Namespace
from typing import Any

from debate import api
from debate.cli.flags import add_flags, command, given
from debate.execution import rejudge
from debate.views.terminal import summarise


def add_command(commands: Any) -> None:
    again = command(commands, "rejudge", _rejudge, "put a run before another judge")
    again.add_argument("folder", metavar="RUN", help="what is not given is as in this run")
    add_flags(again, rejudge.OPTIONS, required=("judge", "out"), defaults=False)


def _rejudge(arguments: Namespace) -> int:
    options = given(arguments, rejudge.OPTIONS)
    return summarise(api.rejudge(arguments.folder, progress=True, **options))
