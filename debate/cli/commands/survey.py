"""`debate survey`: lets people judge a run's debates."""

import shlex
from argparse import Namespace
from typing import Any

from debate.cli.flags import command, given
from debate.core.errors import InputError
from debate.runs import load_run
from debate.studies import survey as surveys
from debate.views import findings, terminal


def add_command(commands: Any) -> None:
    survey = command(commands, "survey", _survey, "write RUN/survey.html, for people to judge")
    survey.add_argument("folder", metavar="RUN")
    survey.add_argument("--read", nargs="+", metavar="FILE", help="score the verdicts it saved")
    survey.add_argument("--to", metavar="FILE", help="write it here instead")
    survey.add_argument("--protocols", help="draw from these (default: where both sides speak)")
    survey.add_argument("--limit", type=int, metavar="N", help="ask at most N questions")
    survey.add_argument("--seed", type=int, metavar="N", help="another draw (default: 0)")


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
