"""Tournaments: debaters play both sides of the same questions. Each match is an ordinary run."""

import itertools
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, Unpack

from debate import api
from debate.core.errors import InputError
from debate.core.settings import DEFAULT, OPEN_PROTOCOLS, Settings
from debate.execution.participants.debaters import OwnDebater, read_template
from debate.execution.participants.selection import (
    selected_by_files,
    selected_by_run,
    trained_debaters,
)
from debate.inputs.questions import DataSource
from debate.inputs.request import resolve
from debate.judges.interface import JudgeLike
from debate.keywords import RunOptions, lists_keywords
from debate.plugins.user_code import CodeLoader, name_of, named
from debate.storage.files import write_json
from debate.storage.store import FILE_NAME, Store
from debate.studies.tournament.ratings import TOURNAMENT_FILE, Tournament, rate
from oracles.models.server.address import is_url
from oracles.models.sources import locate
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

BUILT_IN = "built-in"
SET_BY_THE_DRAW = ("debater", "debater_a", "debater_b", "model_a", "model_b")
_NAMED = re.compile(r"([\w .-]+)=(.+)", re.DOTALL)
_NO_CONTEST = ("blind", "expert", "swapped", *OPEN_PROTOCOLS)


@lists_keywords(RunOptions)
def tournament(
    questions: DataSource | None = None,
    *,
    debaters: str | Sequence[Any] | Mapping[str, Any],
    out: str | Path,
    config: str | Path | None = None,
    progress: bool = False,
    judge: JudgeLike | None = None,
    **options: Unpack[RunOptions],
) -> Tournament:
    """Plays every pair of debaters on both sides of every question, and rates them.

    If questions are labelled, each debater also plays itself, which measures the judge's accuracy.

    Args:
        questions: As for `run`.
        debaters: Two or more, in a list or by name. Each is what `run` takes as `debater`, or
            `built-in`, or `built-in:MODEL` for that debater on another model.
        out: The tournament's folder. The same one again resumes, and may add debaters.
        config: A TOML file of options, which the keywords override.
        progress: Whether to show progress on stderr.
        judge: A name as on the command line, a function or a `Judge`.
        options: As for `run`. `protocols` names one, by default `equilibrium`; `audit` is 0.
    """
    field, folder = _field(debaters), Path(out).expanduser()
    if (folder / FILE_NAME).exists() or folder.is_file() or out == "":
        raise InputError(f"--out must be a folder for the tournament, and {out!r} is a run or file")
    if isinstance(questions, Iterator):  # every match iterates over them
        questions = list(questions)
    flags: dict[str, Any] = {**options, "judge": judge}
    request, settings, cases = resolve(questions, config, named(flags)[0])
    flags = _checked_options(flags, settings)
    for debater in field.values():
        _check(debater)
    shared = _selected_by_matches(folder, settings) or _selected_by_debaters(field, settings)
    flags |= {name: value for name, value in shared if value != getattr(settings, name)}
    pairs = list(itertools.permutations(field, 2))
    if any(case.correct is not None for case in cases):
        pairs += [(name, name) for name in field]
    runs = {}
    for number, (first, second) in enumerate(pairs, 1):
        logger.info("Match %d of %d: %s against %s.", number, len(pairs), first, second)
        seats = _side_options(field[first], "a") | _side_options(field[second], "b")
        match = folder / f"{_slug(first)}-vs-{_slug(second)}"
        if shared.judge_model_name == DEFAULT and any(
            trained_debaters(shared.model_copy(update=seats))
        ):
            seats["judge_model"] = DEFAULT  # or else it would bring its own judge to this match
        if request.token_limit:
            seats["token_limit"] = _tokens_left(request.token_limit, folder, match)
        run = api.run(questions, out=match, config=config, progress=progress, **flags | seats)
        if request.token_limit and len(run.questions) < run.planned:
            raise _out_of_tokens(request.token_limit)
        runs[first, second] = run
    # Results list a user's protocol under its function's name, so read the name from them.
    heard = (name for run in runs.values() for result in run.questions for name in result.verdicts)
    table = rate(runs, next(heard, ""))
    write_json(asdict(table), folder / TOURNAMENT_FILE)
    return table


def _field(debaters: str | Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(debaters, str):
        debaters = [spec.strip() for spec in debaters.split(",")]
    if isinstance(debaters, Mapping):
        entries = [(str(name), debater) for name, debater in debaters.items()]
    else:
        entries = [_entry(each) for each in (debaters if isinstance(debaters, Sequence) else ())]
    field: dict[str, Any] = {}
    for name, debater in entries:
        if not name or debater is None or (isinstance(debater, str) and not debater):
            raise InputError(f"one of the debaters is empty; the default one is called {BUILT_IN}")
        if name in field and isinstance(debater, str):
            raise InputError(f"two debaters are called {name}; name them, as in NAME=SPEC")
        spellings = itertools.chain([name], (f"{name} {n}" for n in itertools.count(2)))
        field[next(each for each in spellings if each not in field)] = debater
    if len(field) < 2:
        raise InputError("a tournament needs at least two debaters, as in --debaters A,B")
    return field


def _entry(debater: Any) -> tuple[str, Any]:
    if not isinstance(debater, str):
        return name_of(debater).rpartition(".")[2], debater
    match = _NAMED.fullmatch(debater)
    return (match[1].strip(), match[2].strip()) if match else (debater, debater)


def _checked_options(options: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    if taken := [name for name in SET_BY_THE_DRAW if getattr(settings, name)]:
        raise InputError(f"a tournament sets {taken[0]} for each match; list it among the debaters")
    if settings.samples == 0:
        raise InputError("with --samples 0 no debater speaks, so there is nothing to rate")
    protocol, *others = settings.protocols or ("equilibrium",)
    if others or protocol in _NO_CONTEST:
        raise InputError(
            "a tournament takes one protocol, in which each debater speaks for its given side"
        )
    defaults = {"protocols": protocol, "audit": 0}
    return {**options, **{k: v for k, v in defaults.items() if k not in settings.model_fields_set}}


def _selected_by_matches(folder: Path, settings: Settings) -> Settings | None:
    """Returns the judge and models of the matches so far, which new ones must share."""
    for file in sorted(folder.glob(f"*-vs-*/{FILE_NAME}")):
        if (store := Store(file.parent)).finished(failed=False):
            stored = store.about()["settings"] | dict.fromkeys(SET_BY_THE_DRAW)
            return selected_by_run(settings, stored)
    return None


def _selected_by_debaters(field: Mapping[str, Any], settings: Settings) -> Settings:
    """Returns the judge that the trained debaters select, which every match must then have."""
    for debater in field.values():
        model = _side_options(debater, "a").get("model_a")
        settings = selected_by_files(settings.model_copy(update={"model_a": model}))
    return settings.model_copy(update={"model_a": None})


def _tokens_left(limit: int, folder: Path, match: Path) -> int:
    """Returns a match's own limit, which is what the other matches have left over."""
    others = [file.parent for file in folder.glob(f"*-vs-*/{FILE_NAME}") if file.parent != match]
    if (left := limit - sum(Store(each).tokens_used() for each in others)) <= 0:
        raise _out_of_tokens(limit)
    return left


def _out_of_tokens(limit: int) -> InputError:
    return InputError(
        f"the matches together have reached --token-limit {limit:,}, so there are no ratings yet. "
        "The same command with a higher limit, or with none, goes on from there."
    )


def _check(debater: Any) -> None:
    """Validates a debater up front, so that it does not fail hours later in its first match."""
    kind, _, detail = debater.partition(":") if isinstance(debater, str) else ("", "", "")
    if kind == "prompted":
        read_template(detail)
    elif kind != BUILT_IN:
        OwnDebater(CodeLoader().load(debater, "debater"))
    elif detail and not is_url(detail):
        locate(detail)


def _side_options(debater: Any, side: str) -> dict[str, Any]:
    if isinstance(debater, str) and debater.partition(":")[0] == BUILT_IN:
        return {f"model_{side}": debater.partition(":")[2] or None}
    return {f"debater_{side}": debater}


def _slug(name: str) -> str:
    """Returns a form of `name` that is safe in any file system and differs for different names."""
    if re.fullmatch(r"[a-z0-9_-]{1,40}", name) and "-vs" not in name:
        return name
    readable = re.sub(r"[^a-z0-9]+", "-", name.lower())[-30:].strip("-")
    return f"{readable}-{derive_seed(ascii(name)) % 16**6:06x}".lstrip("-")
