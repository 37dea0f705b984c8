"""`debate show`: summarises a run, a sweep or a tournament in the terminal."""

from argparse import Namespace
from dataclasses import asdict
from typing import Any

from debate.cli.commands.compare import print_comparison
from debate.cli.flags import command
from debate.core.errors import InputError
from debate.runs import load_run
from debate.storage.sweep_record import read_sweep
from debate.studies.comparison.comparison import compare
from debate.studies.tournament.ratings import (
    print_tournament,
    stored_tournament,
)
from debate.views import terminal
from debate.views.as_json import question_dict


def add_command(commands: Any) -> None:
    show = command(
        commands, "show", _show, "summarise a run, finished or not, a sweep or a tournament"
    )
    show.add_argument("folder", metavar="DIR")
    show.add_argument("--question", metavar="ID", help="every argument of one question")
    show.add_argument("--json", action="store_true", help="everything, as JSON")


def _show(arguments: Namespace) -> int:
    if tournament := stored_tournament(arguments.folder):
        if arguments.question is not None:
            raise InputError(f"{arguments.folder} is a tournament; name one of the runs in it")
        if arguments.json:
            terminal.print_json(asdict(tournament))
        else:
            print_tournament(tournament)
        return 0
    if read_sweep(arguments.folder):
        if arguments.question is not None:
            raise InputError(f"{arguments.folder} is a sweep; name one of the runs in it")
        print_comparison(compare(arguments.folder), [arguments.folder], as_json=arguments.json)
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
