"""`debate judge`: checks, fits or calibrates a judge."""

import random
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from debate import api
from debate.cli.flags import MODEL_FLAGS, add_flags, command, given, given_settings
from debate.core.errors import InputError
from debate.execution.participants.participants import Participants
from debate.inputs.columns import command_words
from debate.inputs.pairs import LabelledPair, read_pairs
from debate.judges.calibration import LEAST_SLOPE
from debate.judges.origin import origin_of_settings
from debate.judges.report_card import check_judge, read_topics
from debate.storage.files import replacing
from debate.views import terminal
from debate.views.tables import Table, fit_table
from debate.views.wording import interval

_PAIR_FLAGS = ("columns", "reader", "split", "skip_bad_rows")


_CALIBRATE_FLAGS = (
    "judge", "model", "judge_model", "debater", "arguments", "samples", "words", "turns", "limit",
    "schedule",
    "columns", "split", "encoding", "workers", "seed", "device", "dtype", "trust_remote_code",
    "skip_bad_rows", "unverified_words", "coherence", "cache",
)  # fmt: skip


def add_command(commands: Any) -> None:
    summary = "check, fit or calibrate a judge"
    judges = commands.add_parser("judge", help=summary, description=summary).add_subparsers(
        required=True, metavar="COMMAND"
    )
    check = command(judges, "check", _judge_check, "give a judge a report card")
    check.add_argument("--pairs", nargs="+", metavar="FILE", help="labelled pairs to agree with")
    check.add_argument("--json", action="store_true", help="the card as JSON")
    check.add_argument("--arguments", metavar="FILE", help="test on these, not the bundled ones")
    check.add_argument(
        "--limit", type=int, default=200, help="at most N pairs (default: 200)", metavar="N"
    )
    add_flags(check, ("judge", "judge_model", "coherence", *_PAIR_FLAGS, *MODEL_FLAGS))
    fit = command(judges, "fit", _judge_fit, "fit a judge to labelled pairs")
    fit.add_argument("pairs", nargs="+", metavar="PAIRS", help="files, or folders of them")
    fit.add_argument(
        "--out", "--to", default="judge.json", metavar="FILE", help="default: judge.json"
    )
    add_flags(fit, (*_PAIR_FLAGS, *MODEL_FLAGS))
    _add_calibrate(judges)


def _pairs(arguments: Namespace, name: str, *before_files: str) -> list[LabelledPair]:
    """Reads the labelled pairs. Commands suggested in errors keep the judge, model and output."""
    flags = given(arguments, ("judge", "judge_model", "model", "out"))
    words = [*command_words("debate", "judge", name, **flags), *before_files]
    options = given(arguments, _PAIR_FLAGS)
    return read_pairs(arguments.pairs or [], arguments.encoding, command=words, **options)


def _judge_check(arguments: Namespace) -> int:
    if arguments.limit < 1:
        raise InputError("--limit must be at least 1")
    participants = Participants(given_settings(arguments))
    if (arguments.columns or arguments.reader) and not arguments.pairs:
        raise InputError("--columns and --reader say how to read --pairs; give that too")
    pairs = _pairs(arguments, "check", "--pairs")
    topics = read_topics(arguments.arguments, arguments.encoding, bool(arguments.skip_bad_rows))
    pairs = random.Random(participants.settings.seed).sample(
        pairs, min(arguments.limit, len(pairs))
    )
    card = check_judge(participants.judge, topics, pairs, participants.settings.seed)
    if arguments.json:
        terminal.print_json(asdict(card))
    else:
        terminal.print_card(card)
    return int(not card.usable)


def _judge_fit(arguments: Namespace) -> int:
    from debate.judges.fitted import check_enough, fit_head, fitting_pairs

    path = Path(arguments.out).expanduser()
    if path.suffix != ".json" or not path.parent.is_dir() or path.is_dir():
        raise InputError(f"--out must be a .json file in an existing folder; got {path}")
    participants = Participants(given_settings(arguments))
    pairs = _pairs(arguments, "fit")
    check_enough(pairs)
    pairs = fitting_pairs(pairs, model := participants.judge_model())
    head, held_out = fit_head(pairs, model)
    head.origin = origin_of_settings(participants.settings.model_dump() | {"judge": None})
    with replacing(path) as scratch:
        scratch.write_text(head.model_dump_json(), encoding="utf-8")
    terminal.print_table(fit_table(pairs, held_out))
    terminal.say(f"Use it with --judge {path}")
    return 0


def _add_calibrate(judges: Any) -> None:
    calibrate = command(judges, "calibrate", _calibrate, "correct a judge's confidence and bias")
    calibrate.add_argument(
        "labelled", metavar="FILE", help="labelled questions, recorded debates, or a run's folder"
    )
    calibrate.add_argument(
        "--out", default="calibration.json", metavar="FILE", help="default: calibration.json"
    )
    add_flags(calibrate, _CALIBRATE_FLAGS)


def _calibrate(arguments: Namespace) -> int:
    options = given(arguments, _CALIBRATE_FLAGS)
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
