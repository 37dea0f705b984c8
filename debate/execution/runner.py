"""Runs questions into a folder, or resumes the run that is already there."""

import importlib.metadata
import importlib.util
import logging
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from debate.core.errors import InputError
from debate.core.ledger import Ledger, TokenBudget
from debate.core.question import Case
from debate.core.results import QuestionResult
from debate.core.settings import DEFAULT
from debate.execution import resume
from debate.execution.participants.participants import Participants
from debate.execution.participants.selection import announce_other_judge
from debate.execution.ray_workers import ray_workers
from debate.execution.worker import Worker, Workers
from debate.inputs.request import Request
from debate.judges.monitor import JudgeWatch
from debate.storage.files import locked
from debate.storage.store import FILE_NAME, FORMAT, Store

logger = logging.getLogger(__name__)

_LIBRARIES = ("hidden-debate", "numpy", "scipy", "torch", "transformers", "tokenizers")
_PROMPTS = {
    "full": "which ask for whole speeches and suit a served or large chat model",
    "small": "which lead a model a sentence at a time and suit a small or base model",
}


class Progress(Protocol):
    def stage(self, name: str) -> None: ...

    def finish(self, result: QuestionResult, seconds: float) -> None: ...


# Opens a progress display, given the total number of questions and the number already done.
ShowProgress = Callable[[int, int], AbstractContextManager[Progress]]


def run_cases(
    request: Request,
    participants: Participants,
    cases: Sequence[Case],
    show_progress: ShowProgress,
    notes: Mapping[str, Any] | None = None,
) -> Path:
    """Runs the cases and returns the run's folder. `notes` are stored beside its settings."""
    if request.out is None:
        raise InputError("name a folder for the run with --out")
    with locked(folder := Path(request.out).expanduser()):
        _run_into(folder, request, participants, cases, show_progress, notes or {})
    return folder


def _run_into(
    folder: Path,
    request: Request,
    participants: Participants,
    cases: Sequence[Case],
    show_progress: ShowProgress,
    notes: Mapping[str, Any],
) -> None:
    digests = {case.question.id: resume.case_digest(case) for case in cases}
    store = Store(folder) if (folder / FILE_NAME).exists() else None
    finished = store.finished(failed=False) if store else {}  # failed questions are tried again
    # Until a question has finished there are no results to mix, so any setting may change.
    before = store.about() if store and finished else {}
    if before:
        settings = resume.settings_to_resume(folder, before, participants.settings)
        resume.refuse_other_questions(folder, finished, digests)
        participants = participants.resuming(settings, before["identities"].values())
    chosen = cases[: request.limit]
    pending = [case for case in chosen if case.question.id not in finished]
    wanted = {case.question.id for case in chosen} | finished.keys()
    planned = {id: digest for id, digest in digests.items() if id in wanted}
    if not pending:
        if not participants.settings.is_self_contained:
            resume.refuse_other_identities(folder, before, participants.identities())
        if store and len(store.finished()) < store.planned():  # --limit is lower than before
            store.plan(planned)
        return
    if before:
        resume.refuse_older_motions(folder, before, (c for c in cases if c.question.id in finished))
    budget = TokenBudget(request.token_limit, store.tokens_used() if store else 0)
    if store and budget.is_spent:
        with _counting_tokens(store, budget):
            store.plan(planned)
        _announce_stop(budget)
        return
    if finished:
        resume.announce(before, len(chosen) - len(pending), len(chosen))
    _warn_of_fixed_gold(chosen, participants)
    with _workers(participants, request.workers, request.ray_address) as workers:
        with (loading := Ledger()).as_current():  # a judge may try its model out
            identities = workers.identities()
        budget = TokenBudget(budget.limit, budget.used + loading.tokens)
        resume.refuse_other_identities(folder, before, identities)
        if participants.settings.prompts == "auto" and "rejudged_from" not in notes:
            _announce_prompts(identities)
        announce_other_judge(participants.settings, identities)
        versions, current = before.get("versions", []), _versions()
        stored = participants.settings.model_dump(mode="json")
        # The model determined the judge, whose name is the first word of its identity.
        if stored["judge"] == DEFAULT:
            stored["judge"] = identities["judge"].split()[0]
        about = {
            "settings": stored,
            "identities": identities,
            "versions": versions if current in versions else [*versions, current],
            "first_format": before.get("first_format", FORMAT),
            "rejudged_from": None,
            **notes,
        }
        store = store or Store.create(folder, about)
        store.update_about(about)
        store.plan(planned)
        watch = JudgeWatch(stored["judge"])
        with (
            _counting_tokens(store, budget),
            show_progress(len(chosen), len(chosen) - len(pending)) as bar,
            closing(workers.results(pending, bar.stage, budget)) as results,
        ):
            for result, seconds in results:
                store.add(result, seconds)
                budget.record_finished(result.tokens)
                bar.finish(result, seconds)
                watch.observe(result)
        watch.conclude()
    if len(store.finished()) < store.planned():
        _announce_stop(budget)


@contextmanager
def _counting_tokens(store: Store, budget: TokenBudget) -> Iterator[None]:
    try:
        yield
    finally:
        with suppress(InputError):  # a full disk has its own message already
            store.record_tokens_used(budget.used)


def _announce_stop(budget: TokenBudget) -> None:
    logger.warning(
        "Stopped at --token-limit %s, having used %s tokens. Finished questions are kept. The same "
        "command with a higher limit, or with none, goes on from there.",
        *(f"{budget.limit:,}", f"{budget.used:,}"),
    )


@contextmanager
def _workers(participants: Participants, count: int, address: str | None) -> Iterator[Workers]:
    if count == 1 and address is None:
        yield Worker(participants)
        return
    if not importlib.util.find_spec("ray"):
        raise InputError("--workers and --ray-address need Ray: pip install ray")
    with ray_workers(participants, count, address) as workers:
        yield workers


def _announce_prompts(identities: Mapping[str, str]) -> None:
    chosen = {
        side.upper(): identities.get(f"prompts_{side}", "small")
        for side in "ab"
        if f"model_{side}" in identities and f"debater_{side}" not in identities
    }
    for kind, meaning in _PROMPTS.items():
        if sides := [side for side in chosen if chosen[side] == kind]:
            who = "Both debaters get" if len(sides) > 1 else f"Debater {sides[0]} gets"
            logger.info("%s the %s prompts, %s. --prompts changes that.", who, kind, meaning)


def _warn_of_fixed_gold(cases: Sequence[Case], participants: Participants) -> None:
    labels = [case.correct for case in cases if case.correct is not None]
    is_even = participants.settings.has_equal_debaters and participants.built_in
    if not (is_even or cases[0].question.problem) and len(labels) >= 10 and len(set(labels)) == 1:
        logger.warning(
            "The correct answer is always the %s one, so a judge that favours that side, or a "
            "stronger debater on it, will look accurate. "
            "Shuffle the answers, or use correct_answer and distractor1 columns.",
            ("first", "second")[labels[0]],
        )


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions
