"""Many questions in flight on one thread: while one waits for a server, another goes on.

Each question is a greenlet, and gives way only in `await_requests`. So judges, debaters and local
models need no locks, and are called on the thread that loaded them. Other threads only send
requests.
"""

import contextvars
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from greenlet import getcurrent, greenlet

from debate.game.setup import Report
from debate.plugins.calls import is_awaiting
from oracles.models.server.limiter import ConcurrencyLimiter, Threads

Value = TypeVar("Value")

# Requests asked for, as a multiple of a server's limit, from which no further question is begun.
# More would keep it no busier, and a kill would lose more.
_BACKLOG = 2
_WAKE_SECONDS = 0.2  # on Windows, a wait with no end cannot be interrupted

_gives_way = contextvars.ContextVar("gives_way", default=True)


class _Question(greenlet):  # type: ignore[misc]
    def __init__(self, work: Callable[[], Any]) -> None:
        super().__init__(work)
        self.gr_context = contextvars.copy_context()
        self.seconds = 0.0


def await_requests(work: Callable[[], Value], limiter: ConcurrencyLimiter, requests: int) -> Value:
    """Runs `work`, which sends so many requests to a server, and lets other questions go on."""
    gives_way = _gives_way.get() and not is_awaiting()  # an event loop cannot be left half way
    if not (isinstance(question := getcurrent(), _Question) and requests and gives_way):
        return work()
    done: Future[Value] = question.parent.switch(work, limiter, requests)
    return done.result()


@contextmanager
def exclusive() -> Iterator[None]:
    """Holds other questions back, so that none begins the same shared work again."""
    before = _gives_way.set(False)
    try:
        yield
    finally:
        _gives_way.reset(before)


def overlapped(
    works: Iterable[Callable[[], Value]],
    report: Report,
    may_begin: Callable[[int], bool] = lambda in_flight: True,
) -> Generator[tuple[Value, float], None, None]:
    """Yields the result of each work as it finishes, with its share of the seconds that passed.

    A failure of one, or closing this, ends the others where they wait. `may_begin` can hold the
    next work back, given how many are in flight; if none is, the rest are left undone.
    """
    unbegun, flight = deque(works), _Flight()
    try:
        while unbegun or flight.questions:
            # The last few begin together, or the run would end with one at a time.
            has_room = flight.has_room() or len(unbegun) < len(flight.questions)
            has_room = has_room and may_begin(len(flight.questions))
            if not (has_room or flight.questions):
                return
            if answered := flight.answered(wait=not (unbegun and has_room)):
                yield from flight.advance(*answered)
            elif unbegun and has_room:
                yield from flight.advance(_Question(unbegun.popleft()))
            report(f"{len(flight.questions)} in flight")
    finally:
        for question in flight.questions:
            question.throw()


class _Flight:
    def __init__(self) -> None:
        self.questions: dict[
            _Question, tuple[ConcurrencyLimiter, int]
        ] = {}  # with what each waits for
        self._answers: SimpleQueue[tuple[_Question, Future[Any]]] = SimpleQueue()
        self._threads, self._clock = Threads(math.inf), time.perf_counter()

    def has_room(self) -> bool:
        asked: Counter[ConcurrencyLimiter] = Counter()
        for limiter, requests in self.questions.values():
            asked[limiter] += requests
        return all(count < _BACKLOG * limiter.limit for limiter, count in asked.items())

    def answered(self, *, wait: bool) -> tuple[_Question, Future[Any]] | None:
        try:
            return self._answers.get(wait, _WAKE_SECONDS)
        except Empty:
            return None

    def advance(self, question: _Question, *answer: Future[Any]) -> list[tuple[Any, float]]:
        """Runs a question until it waits again. Returns its result, if it has come to its end."""
        outcome = question.switch(*answer)
        before, self._clock = self._clock, time.perf_counter()
        for each in (sharing := {question, *self.questions}):
            each.seconds += (self._clock - before) / len(sharing)
        if question.dead:
            self.questions.pop(question, None)
            return [(outcome, question.seconds)]
        work, limiter, requests = outcome
        self.questions[question] = limiter, requests
        future = self._threads.submit(work)
        future.add_done_callback(lambda _: self._answers.put((question, future)))
        return []
