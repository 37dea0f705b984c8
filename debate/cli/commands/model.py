"""`debate model`: fetches a model, and prints its folder."""

from argparse import Namespace
from typing import Any

from debate.cli.flags import command
from debate.core.settings import DEFAULT
from oracles.models.backends import smollm2_folder
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE
from oracles.models.smollm2 import SHORT_NAME
from oracles.models.sources import fetch_weights, locate


def add_command(commands: Any) -> None:
    model = command(commands, "model", _model, "print a model's folder, fetching it")
    model.add_argument(
        "name",
        nargs="?",
        metavar="MODEL",
        help="a hub id, or smollm2 (default: the debaters' model; the judge's is fetched too)",
    )


def _model(arguments: Namespace) -> int:
    if arguments.name == SHORT_NAME:
        print(smollm2_folder())
        return 0
    is_default = arguments.name in (None, DEFAULT)
    sources = list(
        map(locate, [DEFAULT_DEBATER, DEFAULT_JUDGE] if is_default else [arguments.name])
    )
    for source in sources:
        fetch_weights(source)
    print(sources[0].path)
    return 0
