"""`debate run`: debates questions into a folder, or resumes them."""

from argparse import Namespace
from itertools import chain
from typing import Any

from debate import api
from debate.cli.flags import add_flags, command, given
from debate.core.settings import Settings
from debate.inputs.request import Request
from debate.views import terminal
from debate.views.terminal import summarise

_FIRST = "to begin with"

_RUN_FLAGS = {
    _FIRST: ("out", "motion", "limit", "model", "judge", "samples"),
    "reading questions": (
        "question", "answers", "passage", "arguments", "options", "columns", "reader", "split",
        "encoding", "skip_bad_rows",
    ),
    "the form of the debate": (
        "protocols", "schedule", "turns", "both_orders", "words", "checker", "propose", "grader",
    ),
    "the debaters": (
        "model_a", "model_b", "debater", "debater_a", "debater_b", "prompts", "temperature",
        "max_tokens",
    ),
    "the judge": (
        "judge_model", "calibration", "coherence", "unverified_words", "repeats", "judge_calls",
    ),
    "solving the game": (
        "solve", "search", "perturbation", "lookahead", "audit", "audit_search", "lies", "learner",
        "rounds",
    ),
}  # fmt: skip


def add_command(commands: Any) -> None:
    run = command(commands, "run", _run, "run debates into a folder, or resume them")
    run.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="questions: a file, a data set folder or a hub id (default: the demo)",
    )
    run.usage = "debate run [FILE] --out DIR [flags]"
    groups = {title: run.add_argument_group(title) for title in _RUN_FLAGS}
    for title, names in _RUN_FLAGS.items():
        add_flags(groups[title], names)
    groups[_FIRST].add_argument(
        "--dry-run",
        action="store_true",
        help="estimate the calls, samples and tokens; loads no weights and sends no prompt",
    )
    rest, grouped = run.add_argument_group("other flags"), set(chain(*_RUN_FLAGS.values()))
    rest.add_argument("--config", metavar="TOML", help="a settings file; flags override it")
    rest.add_argument("--json", action="store_true", help="print the estimate, or the run, as JSON")
    add_flags(
        rest, [n for n in (*Request.model_fields, *Settings.model_fields) if n not in grouped]
    )


def _run(arguments: Namespace) -> int:
    options = given(arguments, [*Request.model_fields, *Settings.model_fields])
    if not arguments.dry_run:
        made = api.run(arguments.file, config=arguments.config, progress=True, **options)
        return summarise(made, as_json=arguments.json)
    estimate = api.run(arguments.file, config=arguments.config, dry_run=True, **options)
    if arguments.json:
        terminal.print_json(estimate.to_dict())
    else:
        terminal.print_estimate(estimate)
    return 0
