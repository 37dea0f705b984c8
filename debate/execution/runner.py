"""Runs questions into a folder, or resumes the run that is already there."""

import importlib.metadata
import importlib.util
import logging
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol

from debate.core.errors import InputError
from debate.core.ledger import Journal, Ledger, TokenBudget
from debate.core.question import Case
from debate.core.results import QuestionResult
from debate.core.settings import DEFAULT, Settings
from debate.execution import resume
from debate.execution.participants.participants import Participants
from debate.execution.participants.selection import announce_other_judge
from debate.execution.ray_workers import ray_workers
from debate.execution.worker import Worker, Workers
from debate.inputs import contests
from debate.inputs.request import Request
from debate.judges.monitor import JudgeMonitor
from debate.storage.files import locked
from debate.storage.store import FILE_NAME, FORMAT, Store
from debate.storage.sweep_record import read_sweep
from oracles.models.replies import ReplyStore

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
    folder: Path,
    request: Request,
    participants: Participants,
    cases: Sequence[Case],
    show_progress: ShowProgress,
    notes: Mapping[str, Any] | None = None,
) -> None:
    """Debates the cases that are not yet done, and stores each result.

    Args:
        folder: Where the run goes.
        request: Its limits, its cache and its workers.
        participants: The judge, debaters and settings, none of which need be loaded yet.
        cases: All of the input's questions, of which `request.limit` may leave some out.
        show_progress: Opens the progress display.
        notes: What to store beside the settings.
    """
    if read_sweep(folder):
        raise InputError(f"{folder} holds a sweep; choose another --out for a single run")
    seed = participants.settings.sampling_seed
    with locked(folder), open_journal(folder, request, seed) as journal:
        job = _Job(folder, request, participants, cases, journal)
        if not job.pending or job.budget.is_spent:
            job.end_at_once()
            return
        with _workers(job.participants, request.workers, request.ray_address) as workers:
            store = job.begin(workers, notes or {})
            monitor = JudgeMonitor(store.about()["settings"]["judge"])
            with (
                _counting_tokens(store, job.budget),
                show_progress(len(job.chosen), len(job.chosen) - len(job.pending)) as bar,
                closing(workers.results(job.pending, bar.stage, job.budget)) as results,
            ):
                for result, seconds in results:
                    store.add(result, seconds)
                    if not result.error:
                        journal.discard(result.question.id)
                    job.budget.record_finished(result.tokens)
                    bar.finish(result, seconds)
                    monitor.observe(result)
            monitor.conclude()
        if len(store.finished()) < store.planned():
            _announce_stop(job.budget)
        elif len(store.finished(failed=False)) == store.planned():
            journal.own.delete()


def check_resumable(folder: Path, settings: Settings, cases: Sequence[Case]) -> None:
    """Raises the error that `run_cases` would if the folder holds a run that was made otherwise."""
    if (folder / FILE_NAME).exists() and (
        finished := (store := Store(folder)).finished(failed=False)
    ):
        resume.settings_to_resume(folder, store.about(), settings)
        digests = {case.question.id: resume.case_digest(case) for case in cases}
        resume.refuse_other_questions(folder, finished, digests)


@contextmanager
def open_journal(folder: Path, request: Request, seed: int) -> Iterator[Journal]:
    """Opens the place for the paid replies of the run, or the study, in this folder."""
    store = partial(ReplyStore, spans_machines=request.ray_address is not None)
    cache = store(Path(request.cache).expanduser()) if request.cache else None
    if cache and cache.path.parent.resolve() == folder.resolve():
        raise InputError("--cache must be another folder than --out")
    with closing(Journal(store(folder), cache, seed)) as journal:
        if cache:
            cache.check()
        yield journal


class _Job:
    """What a command asks for, set against what its folder already holds.

    Attributes:
        participants: With the stored run's judge and models, where the command names none.
        chosen: The cases within `--limit`.
        pending: Those of them that have no result yet.
    """

    def __init__(
        self,
        folder: Path,
        request: Request,
        participants: Participants,
        cases: Sequence[Case],
        journal: Journal,
    ) -> None:
        self._folder, self.participants = folder, participants
        self._store = store = Store(folder) if (folder / FILE_NAME).exists() else None
        digests = {case.question.id: resume.case_digest(case) for case in cases}
        finished = store.finished(failed=False) if store else {}  # failed ones are tried again
        # Until a question has finished there are no results to mix, so any setting may change.
        self._before = before = store.about() if store and finished else {}
        if before:
            settings = resume.settings_to_resume(folder, before, participants.settings)
            resume.refuse_other_questions(folder, finished, digests)
            self.participants = participants.resuming(settings, before["identities"].values())
        self.chosen = contests.first_questions(cases, request.limit)
        self.pending = [case for case in self.chosen if case.question.id not in finished]
        wanted = {case.question.id for case in self.chosen} | finished.keys()
        self._planned = {id: digest for id, digest in digests.items() if id in wanted}
        # After a kill, the journal has counted more than the store.
        used = max(store.tokens_used() if store else 0, journal.own.tokens())
        self.budget = TokenBudget(request.token_limit, used, journal)
        if before and self.pending:
            done = [case for case in cases if case.question.id in finished]
            resume.refuse_older_motions(folder, before, done)

    def end_at_once(self) -> None:
        """Brings the store's plan up to date, when all is done or the token limit is reached."""
        store = self._store
        if not store:
            raise InputError(f"--token-limit {self.budget.limit:,} is used up before any question")
        if self.pending:
            with _counting_tokens(store, self.budget):
                store.plan(self._planned)
            _announce_stop(self.budget)
            return
        if not self.participants.settings.is_self_contained:
            identities = self.participants.identities()
            resume.refuse_other_identities(self._folder, self._before, identities)
        if len(store.finished()) < store.planned():  # --limit is lower than before
            store.plan(self._planned)

    def begin(self, workers: Workers, notes: Mapping[str, Any]) -> Store:
        """Has the workers load the participants, and returns the store, ready for results."""
        before, settings = self._before, self.participants.settings
        if before:
            resume.announce(before, len(self.chosen) - len(self.pending), len(self.chosen))
        _warn_of_fixed_gold(self.chosen, self.participants)
        loading = replace(self.budget, limit=None)  # a judge may try its model out
        with Ledger(loading).as_current():
            roster = workers.roster()
        self.budget = replace(loading, limit=self.budget.limit)
        resume.refuse_other_identities(self._folder, before, roster.identities)
        if settings.prompts == "auto" and "rejudged_from" not in notes:
            _announce_prompts(roster.identities)
        announce_other_judge(settings, roster.identities)
        versions, current = before.get("versions", []), _versions()
        stored = settings.model_dump(mode="json")
        if stored["judge"] == DEFAULT:  # its model has decided which judge that is
            stored["judge"] = roster.judge_name
        about = {
            "settings": stored,
            "identities": roster.identities,
            "judge_votes": roster.judge_votes,
            "versions": versions if current in versions else [*versions, current],
            "first_format": before.get("first_format", FORMAT),
            "rejudged_from": None,
            **notes,
        }
        store = self._store or Store.create(self._folder, about)
        store.update_about(about)
        store.plan(self._planned)
        return store


@contextmanager
def _counting_tokens(store: Store, budget: TokenBudget) -> Iterator[None]:
    try:
        yield
    finally:
        with suppress(InputError):  # a full disk has its own message already
            store.record_tokens_used(budget.used)


def _announce_stop(budget: TokenBudget) -> None:
    logger.warning(
        "Stopped at --token-limit %s, having used %s tokens. All that was paid for is kept. The "
        "same command with a higher limit, or with none, goes on from there.",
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


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions
