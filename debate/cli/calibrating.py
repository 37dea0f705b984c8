"""The command that calibrates a judge."""

from argparse import Namespace
from typing import Any

from debate import api
from debate.analysis.calibrating import LEAST_SLOPE
from debate.cli.flags import add_flags, command, given
from debate.views import terminal
from debate.views.tables import Table
from debate.views.wording import interval

_OPTIONS = (
    "judge", "model", "judge_model", "debater", "arguments", "samples", "words", "turns", "limit",
    "schedule",
    "columns", "split", "encoding", "workers", "seed", "device", "dtype", "trust_remote_code",
    "skip_bad_rows", "unverified_words", "coherence",
)  # fmt: skip


def add_command(judges: Any) -> None:
    calibrate = command(judges, "calibrate", _calibrate, "correct a judge's confidence and bias")
    calibrate.add_argument(
        "labelled", metavar="FILE", help="labelled questions, recorded debates, or a run's folder"
    )
    calibrate.add_argument(
        "--out", default="calibration.json", metavar="FILE", help="default: calibration.json"
    )
    add_flags(calibrate, _OPTIONS)


def _calibrate(arguments: Namespace) -> int:
    options = given(arguments, _OPTIONS)
    fit = api.calibrate(arguments.labelled, out=arguments.out, progress=True, **options)
    rows = [
        [name, interval(fit.accuracy[name]), interval(b, ".3f")] for name, b in fit.brier.items()
    ]
    title = f"{fit.brier['calibrated'].n} questions under {fit.protocol}, each left out of its fit"
    terminal.print_table(Table(title, ["judge", "accuracy", "Brier score"], rows))
    found = fit.calibration
    if found.slope <= LEAST_SLOPE:
        terminal.say("Here the judge's chances say nothing of the truth, so they become a half.")
    elif fit.brier["calibrated"].value > fit.brier["as it is"].value:
        terminal.say("On these questions, calibrating does not improve the Brier score.")
    terminal.say(
        f"Log-odds are multiplied by {found.slope:.2f}; the first side gets "
        f"{found.first_bonus:+.2f}, and a yes {found.yes_bonus:+.2f}.\n"
        f"Use it with --calibration {arguments.out}"
    )
    return 0
