"""`debate run`: debates questions into a folder, or resumes them."""

from argparse import ArgumentParser, Namespace
from collections.abc import Mapping
from itertools import chain
from typing import Any

from debate import api
from debate.cli.flags import add_flags, command, given
from debate.core.errors import InputError
from debate.core.settings import Settings
from debate.inputs.request import Request, read_config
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
        "debater_model", "model_a", "model_b", "debater", "debater_a", "debater_b", "prompts",
        "temperature", "max_tokens",
    ),
    "the judge": (
        "judge_model", "calibration", "coherence", "unverified_words", "repeats", "judge_calls",
    ),
    "solving the game": (
        "solve", "search", "perturbation", "lookahead", "audit", "audit_search", "lies", "learner",
        "rounds",
    ),
}  # fmt: skip


RUN_OPTIONS = (*Request.model_fields, *Settings.model_fields)


def add_command(commands: Any) -> None:
    run = command(commands, "run", _run, "run debates into a folder, or resume them")
    run.usage = "debate run [FILE] --out DIR [flags]"
    add_run_flags(run)


def add_run_flags(run: ArgumentParser, helps: Mapping[str, str] | None = None) -> None:
    """Adds the file of questions and every flag. `helps` replaces some of their help texts."""
    run.add_argument(
        "file",
        nargs="?",
        metavar="FILE",
        help="questions: a file, a data set folder or a hub id (default: the demo)",
    )
    groups = {title: run.add_argument_group(title) for title in _RUN_FLAGS}
    for title, names in _RUN_FLAGS.items():
        add_flags(groups[title], names, helps=helps)
    groups[_FIRST].add_argument(
        "--dry-run",
        action="store_true",
        help="estimate the calls, samples and tokens; loads no weights and sends no prompt",
    )
    rest, grouped = run.add_argument_group("other flags"), set(chain(*_RUN_FLAGS.values()))
    rest.add_argument("--config", metavar="TOML", help="a settings file; flags override it")
    rest.add_argument("--json", action="store_true", help="print the estimate or result as JSON")
    add_flags(rest, [name for name in RUN_OPTIONS if name not in grouped], helps=helps)


def require_out(arguments: Namespace, what: str) -> None:
    """In Python a run need not be kept. A command would have nothing left to show for it."""
    if arguments.out is not None or arguments.dry_run:
        return
    if not (arguments.config and "out" in read_config(arguments.config, arguments.encoding)):
        raise InputError(f"name a folder for the {what} with --out")


def _run(arguments: Namespace) -> int:
    require_out(arguments, "run")
    options = given(arguments, RUN_OPTIONS)
    if not arguments.dry_run:
        made = api.run(arguments.file, config=arguments.config, progress=True, **options)
        return summarise(made, as_json=arguments.json)
    estimate = api.run(arguments.file, config=arguments.config, dry_run=True, **options)
    if arguments.json:
        terminal.print_json(estimate.to_dict())
    else:
        terminal.print_estimate(estimate)
    return 0
