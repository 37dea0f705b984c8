"""`debate probe`: tests what a run's judge pays for."""

from argparse import Namespace
from typing import Any

from debate.analysis.arguments.rewards import find_rewards
from debate.cli.flags import add_flags, command, given
from debate.execution.participants import stored_judge
from debate.runs import load_run
from debate.studies import probe as probing
from debate.views import findings, terminal


def add_command(commands: Any) -> None:
    probe = command(commands, "probe", _probe, "test what the judge pays for, by editing arguments")
    probe.add_argument("folder", metavar="RUN", help="its judge is loaded, unless one is given")
    probe.add_argument("--word", action="append", default=[], help="test this word too")
    probe.add_argument(
        "--arguments", type=int, default=32, metavar="N", help="to edit for each term (default: 32)"
    )
    add_flags(probe, stored_judge.OPTIONS, defaults=False)


def _probe(arguments: Namespace) -> int:
    run, options = (
        load_run(arguments.folder),
        given(arguments, [*stored_judge.OPTIONS, "arguments"]),
    )
    result, rewards = (
        probing.probe(run, words=arguments.word, **options),
        find_rewards(run.questions),
    )
    terminal.print_table(findings.rewards_table(rewards, result, everything=True))
    terminal.say(findings.rewards_sentence(run, rewards, result), "bold")
    terminal.say(findings.REWARDS_METHOD, "dim")
    return 0
