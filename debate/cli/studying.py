"""The commands that rate debaters, probe a judge and survey people."""

import shlex
from argparse import Namespace
from typing import Any

from debate.analysis.arguments.rewards import find_rewards
from debate.cli.flags import add_flags, command, given
from debate.core.errors import InputError
from debate.core.settings import Settings
from debate.execution.participants import stored_judge
from debate.inputs.request import Request
from debate.runs import load_run
from debate.studies import probe as probing
from debate.studies import survey as surveys
from debate.studies.tournament import matches
from debate.views import findings, terminal

_RUN_FLAGS = [
    name
    for name in (*Request.model_fields, *Settings.model_fields)
    if name not in (*matches.SET_BY_THE_DRAW, "out", "protocols", "audit")
]


def add_commands(commands: Any) -> None:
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

    probe = command(commands, "probe", _probe, "test what the judge pays for, by editing arguments")
    probe.add_argument("folder", metavar="RUN", help="its judge is loaded, unless one is given")
    probe.add_argument("--word", action="append", default=[], help="test this word too")
    probe.add_argument(
        "--arguments", type=int, default=32, metavar="N", help="to edit for each term (default: 32)"
    )
    add_flags(probe, stored_judge.OPTIONS, defaults=False)

    survey = command(commands, "survey", _survey, "write RUN/survey.html, for people to judge")
    survey.add_argument("folder", metavar="RUN")
    survey.add_argument("--read", nargs="+", metavar="FILE", help="score the verdicts it saved")
    survey.add_argument("--to", metavar="FILE", help="write it here instead")
    survey.add_argument("--protocols", help="draw from these (default: where both sides speak)")
    survey.add_argument("--limit", type=int, metavar="N", help="ask at most N questions")
    survey.add_argument("--seed", type=int, metavar="N", help="another draw (default: 0)")


def _tournament(arguments: Namespace) -> int:
    options = given(arguments, [*_RUN_FLAGS, "debaters", "out", "protocols", "audit", "config"])
    table = matches.tournament(arguments.file, progress=True, **options)
    terminal.print_tournament(table)
    return int(bool(table.left_out))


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


def _survey(arguments: Namespace) -> int:
    run, options = (
        load_run(arguments.folder),
        given(arguments, ["to", "protocols", "limit", "seed"]),
    )
    if not arguments.read:
        terminal.say(str(surveys.survey(run, **options)))
        return 0
    if options:
        raise InputError(f"--{next(iter(options))} is for writing the page, and not for --read")
    terminal.print_table(findings.people_table(surveys.read_survey(run, arguments.read)))
    pairs = shlex.quote(str(run.folder / surveys.PAIRS_FILE))
    terminal.say(f"For `debate judge check --pairs` and `debate judge fit`: {pairs}", "dim")
    return 0
