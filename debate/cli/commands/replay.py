"""`debate replay`: lets a judge hear recorded debates."""

from argparse import Namespace
from typing import Any

from debate import api
from debate.cli.flags import add_flags, command, given
from debate.views.terminal import summarise


def add_command(commands: Any) -> None:
    replay = command(commands, "replay", _replay, "let a judge hear recorded debates")
    replay.add_argument(
        "file", metavar="FILE", help="debates: question, answers, and turns or messages"
    )
    beside = "blind, expert or both, beside the replay (default: blind, for a built-in judge)"
    add_flags(replay, api.REPLAY_OPTIONS, required=("out",), helps={"protocols": beside})


def _replay(arguments: Namespace) -> int:
    options = given(arguments, api.REPLAY_OPTIONS)
    return summarise(api.replay(arguments.file, progress=True, **options))
