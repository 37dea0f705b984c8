"""`debate tournament`: rates debaters against each other."""

from argparse import Namespace
from typing import Any

from debate.cli.flags import add_flags, command, given
from debate.core.settings import Settings
from debate.inputs.request import Request
from debate.studies.tournament import matches
from debate.studies.tournament.ratings import print_tournament

_RUN_FLAGS = [
    name
    for name in (*Request.model_fields, *Settings.model_fields)
    if name not in (*matches.SET_BY_THE_DRAW, "out", "protocols", "audit")
]


def add_command(commands: Any) -> None:
    meet = command(commands, "tournament", _tournament, "rate debaters against each other")
    meet.add_argument("file", nargs="?", metavar="FILE", help="questions, as for `debate run`")
    meet.add_argument(
        "--debaters",
        required=True,
        metavar="A,B,...",
        help="each as for --debater, or built-in, or built-in:MODEL; NAME=SPEC names one",
    )
    meet.add_argument("--out", required=True, metavar="DIR", help="the same one again resumes")
    meet.add_argument("--protocols", metavar="NAME", help="just one (default: equilibrium)")
    meet.add_argument("--audit", type=int, metavar="N", help="as for `debate run` (default: 0)")
    meet.add_argument("--config", metavar="TOML", help="a settings file; flags override it")
    add_flags(meet.add_argument_group("as for `debate run`"), _RUN_FLAGS)


def _tournament(arguments: Namespace) -> int:
    options = given(arguments, [*_RUN_FLAGS, "debaters", "out", "protocols", "audit", "config"])
    table = matches.tournament(arguments.file, progress=True, **options)
    print_tournament(table)
    return int(bool(table.left_out))
