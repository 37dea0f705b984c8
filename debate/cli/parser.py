"""The argument parser. Each command's handler returns the exit code."""

import argparse
import importlib.metadata
from typing import Any, NoReturn

from debate.cli import inspecting, judging, models, optimising, reading, running
from debate.views.wording import printable


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a flag like it is added.
        super().__init__(**options, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)} (see {self.prog} --help)\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="debate",
        description="Run debates between language models, and see how they help or fool a judge.",
        epilog="To begin, try `debate run --out runs/demo`, and then `debate report runs/demo`.",
    )
    version = next((d.version for d in importlib.metadata.distributions(name="hidden-debate")), "?")
    parser.add_argument("--version", action="version", version=f"hidden-debate {version}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    running.add_commands(commands)
    inspecting.add_commands(commands)
    reading.add_commands(commands)
    judging.add_commands(commands)
    optimising.add_commands(commands)
    models.add_commands(commands)
    return parser
