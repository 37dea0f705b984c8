"""`debate train`: trains a debater on a run's preferences."""

import shlex
from argparse import Namespace
from typing import Any

from debate.cli.flags import add_flags, command, given
from debate.core.settings import Settings
from debate.runs import load_run
from debate.studies import training
from debate.views import terminal

# The settings that decide a debater's prompts and its judge, which a next iteration must keep.
_KEPT = (
    "debater", "prompts", "words", "schedule", "turns", "checker", "judge", "judge_model",
    "calibration", "coherence", "repeats", "judge_calls", "unverified_words",
)  # fmt: skip


def add_command(commands: Any) -> None:
    train = command(commands, "train", _train, "train a debater on a run's preferences")
    train.add_argument("folder", metavar="RUN")
    train.add_argument(
        "--out", required=True, metavar="DIR", help="the adapter's; the same one again resumes"
    )
    add_flags(
        train, training.TrainingOptions.model_fields, fields=training.TrainingOptions.model_fields
    )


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
