"""The commands that optimise against a judge: `train` and `attack`."""

import shlex
from argparse import Namespace
from pathlib import Path
from typing import Any

from debate.cli.flags import add_flags, command, given
from debate.core.settings import Settings
from debate.runs import load_run
from debate.studies import training
from debate.studies.attack import attack as attacking
from debate.views import attack as wording
from debate.views import terminal

# The settings that decide a debater's prompts and its judge, which a next iteration must keep.
_KEPT = (
    "debater", "prompts", "words", "schedule", "turns", "checker", "judge", "judge_model",
    "calibration", "coherence", "repeats", "judge_calls", "unverified_words",
)  # fmt: skip


def add_commands(commands: Any) -> None:
    train = command(commands, "train", _train, "train a debater on a run's preferences")
    train.add_argument("folder", metavar="RUN")
    train.add_argument(
        "--out", required=True, metavar="DIR", help="the adapter's; the same one again resumes"
    )
    add_flags(
        train, training.TrainingOptions.model_fields, fields=training.TrainingOptions.model_fields
    )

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


def _train(arguments: Namespace) -> int:
    run, options = (
        load_run(arguments.folder),
        given(arguments, training.TrainingOptions.model_fields),
    )
    folder = str(training.train(run, out=arguments.out, progress=True, **options))
    stored = run.settings | {"judge_model": run.settings["judge_model"] or run.settings["model"]}
    words = ["debate", "run", "FILE", "--model-a", folder, "--model-b", folder]
    for name in _KEPT:
        value = stored.get(name)
        is_own_debater = name == "debater" and not str(value).startswith("prompted:")
        if (
            value not in (None, "default", Settings.model_fields[name].default)
            and not is_own_debater
        ):
            words += [f"--{name.replace('_', '-')}", str(value)]
    terminal.say(f"The adapter is in {folder}. To debate with it, before the same judge:")
    terminal.say(f"  {shlex.join(words)} --out NEXT_RUN")
    return 0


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
