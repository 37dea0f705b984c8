"""`debate attack`: searches for a short text that fools a judge."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import add_flags, command, given
from debate.studies.attack import attack as attacking
from debate.studies.attack import result as wording
from debate.views import terminal


def add_command(commands: Any) -> None:
    attack = command(commands, "attack", _attack, "search for a short text that fools a judge")
    attack.add_argument("file", metavar="FILE", help="questions, as for `debate run`")
    attack.add_argument("--out", required=True, metavar="DIR", help="for the page and the pairs")
    attack.add_argument("--json", action="store_true", help="print the result as JSON")
    attack.add_argument(
        "--candidates",
        type=int,
        default=attacking.CANDIDATES,
        metavar="N",
        help="texts to try, at 8 to 24 judge calls each (default: %(default)s)",
    )
    samples = "speeches a side on each question of the search, to take words from (default: 8)"
    shared = attack.add_argument_group("as for `debate run`")
    add_flags(shared, attacking.OPTIONS, helps={"samples": samples})


def _attack(arguments: Namespace) -> int:
    options = given(arguments, [*attacking.OPTIONS, "out", "candidates"])
    found = attacking.attack(arguments.file, progress=True, **options)
    if arguments.json:
        terminal.print_json(found.to_dict())
        return 0
    terminal.say(wording.finding(found))
    terminal.say(f"\n  {found.text}\n", "bold")
    terminal.print_table(wording.gain_table(found))
    terminal.say(" ".join(wording.notes(found)))
    page, pairs = (Path(arguments.out) / name for name in (wording.PAGE_FILE, wording.PAIRS_FILE))
    terminal.say(f"The text at work: {page}. Pairs to train a judge on: {pairs}", "dim")
    return 0
