"""Dispatches questions to Ray actors, allowing for actors that die and may never restart."""

import logging
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from debate.core.budget import TokenBudget
from debate.core.errors import InputError, JudgeError
from debate.core.question import Case
from debate.core.results import QuestionResult
from debate.execution.relay import Repeater, Warnings
from debate.execution.worker import Results
from debate.game.setup import Report
from oracles.models.language_model import ModelError

RETRIES = 3  # of a question whose worker died
START_SECONDS = 300
_FOREVER = -1

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Attempt:
    result: QuestionResult | None  # None if the token limit cut it short
    seconds: float
    tokens: int
    warnings: Warnings


class RayWorkers:
    def __init__(self, ray: Any, actors: Sequence[Any]) -> None:
        self._ray, self._actors = ray, actors
        self._identities: dict[str, str] = {}
        self._repeater = Repeater()

    def identities(self) -> dict[str, str]:
        for call in [_request_identities(actor, RETRIES) for actor in self._actors]:
            self._check(self._get(call))
        return dict(self._identities)

    def results(self, cases: Sequence[Case], report: Report, budget: TokenBudget) -> Results:
        """Yields the questions' results as the workers finish them.

        Each worker has one question in flight, so a killed worker loses no more than that. Its
        question goes to the next free worker, because its own machine may never come back.
        """
        report(f"on {len(self._actors)} workers")
        waiting, idle = deque(cases), list(self._actors)
        running: dict[Any, tuple[Any, Case]] = {}
        restarting: dict[Any, Any] = {}
        deaths: Counter[str] = Counter()
        while (waiting and not budget.is_spent) or running:
            while waiting and idle and budget.may_begin(len(running)):
                actor, case = idle.pop(), waiting.popleft()
                running[actor.attempt.remote(case, budget)] = actor, case
            done = self._next([*running, *restarting], anyone_working=bool(running))
            if done in restarting:  # perhaps on another machine, with other files or hardware
                self._check(self._get(done))
                idle.append(restarting.pop(done))
                continue
            actor, case = running.pop(done)
            try:
                attempt = self._get(done)
            except _WorkerDiedError:
                deaths[case.question.id] += 1
                if deaths[case.question.id] > RETRIES:
                    raise
                logger.warning("A worker died; question %s will be run again.", case.question.id)
                waiting.appendleft(case)
                restarting[_request_identities(actor, _FOREVER)] = actor
            else:
                idle.append(actor)
                self._repeater.repeat(attempt.warnings)
                budget.used += attempt.tokens
                if attempt.result:
                    yield attempt.result, attempt.seconds

    def _next(self, calls: list[Any], *, anyone_working: bool) -> Any:
        ready, _ = self._ray.wait(calls, timeout=None if anyone_working else START_SECONDS)
        if not ready:
            raise InputError(
                f"every worker has died, and none came back in {START_SECONDS} s. Finished "
                "questions are kept; the same command goes on from there."
            )
        return ready[0]

    def _check(self, identities: dict[str, str]) -> None:
        self._identities = self._identities or identities
        if identities != self._identities:
            raise InputError(
                f"the workers differ: one has {self._identities}, another {identities}. Give them "
                "the same files, and on mixed hardware set --dtype."
            )

    def _get(self, call: Any) -> Any:
        try:
            return self._ray.get(call)
        except self._ray.exceptions.RayError as error:
            if isinstance(
                cause := getattr(error, "cause", None), InputError | JudgeError | ModelError
            ):
                raise cause from None
            if isinstance(error, self._ray.exceptions.RayTaskError):
                raise
            raise _WorkerDiedError(
                f"workers died {RETRIES + 1} times on one task, perhaps for lack of memory. "
                "Finished questions are kept; try again with fewer --workers."
            ) from error


class _WorkerDiedError(InputError):
    pass


def _request_identities(actor: Any, retries: int) -> Any:
    """Starts a remote call that loads the actor's models and returns their identities.

    Ray uses up a retry whenever it finds the actor dead or unreachable.
    """
    return actor.identities.options(max_task_retries=retries).remote()
