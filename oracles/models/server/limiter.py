"""Sends requests to one server from a pool of threads, under an adaptive limit on their number."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from oracles.models.server.address import Address

Result = TypeVar("Result")


_BASE_LIMIT, _MAX_LIMIT = 8, 64  # the initial and maximum limits, unless the URL sets `concurrency`
_OVERLOADED_STATUSES = (408, 429, 503, 504, 529)
# Latency thresholds, as fractions of the time-out. The first is low because queueing on the server
# shows up late, when the limit has already doubled.
_QUICK, _SLOW = 1 / 8, 1 / 2

_shared: WeakValueDictionary[tuple[object, ...], "ConcurrencyLimiter"] = WeakValueDictionary()
_sharing = threading.Lock()


class Threads:
    """A thread pool that starts work in order of submission. An idle thread exits.

    Args:
        most: The maximum number of threads that run at once.
    """

    def __init__(self, most: float) -> None:
        self.most, self._running, self._lock = most, 0, threading.Lock()
        self._waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque()

    def submit(self, work: Callable[[], Result]) -> Future[Result]:
        future: Future[Result] = Future()
        with self._lock:
            self._waiting.append((work, future))
            needs_thread = self._running < self.most
        if needs_thread:
            threading.Thread(target=self._serve, daemon=True).start()
        return future

    def _serve(self) -> None:
        with self._lock:  # counted here, so that Ctrl-C cannot come between counting and starting
            if self._running >= self.most:
                return
            self._running += 1
        while True:
            with self._lock:
                if not self._waiting:
                    self._running -= 1
                    return
                work, future = self._waiting.popleft()
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)


def limiter_for(address: Address) -> "ConcurrencyLimiter":
    """Returns the limiter that all of a server's models share in this process.

    A forked process gets a new one, because it has none of its parent's threads.
    """
    with _sharing:
        key = address.base_url, address.concurrency, os.getpid()
        return _shared.setdefault(key, ConcurrencyLimiter(address.concurrency))


class ConcurrencyLimiter:
    """A first-in, first-out semaphore whose `limit` adapts to the server's responses.

    Args:
        concurrency: The initial and maximum limit, or None for the defaults.
    """

    def __init__(self, concurrency: int | None) -> None:
        self.limit, self.threads = concurrency or _BASE_LIMIT, Threads(concurrency or _MAX_LIMIT)
        self._lock = threading.Lock()
        self._holders: set[Slot] = set()
        self._waiting: deque[Slot] = deque()
        self._has_backed_off, self._quick_answers = False, 0

    def fit(self, slots: int) -> None:
        """Sets the limit to the number of requests that the server says it can run at once."""
        with self._lock:
            self.limit = self.threads.most = slots
            self._admit()

    @contextmanager
    def slot(self, timeout: float) -> Iterator["Slot"]:
        """Holds a slot across all of a request's retries, so no other is sent while it waits."""
        slot = Slot(self, timeout)
        try:
            self.queue(slot)
            yield slot
        finally:
            with self._lock:
                if slot in self._holders:
                    self._holders.remove(slot)
                elif slot in self._waiting:
                    self._waiting.remove(slot)
                self._admit()

    def queue(self, slot: "Slot") -> None:
        """Blocks until `slot` is admitted. A slot that was admitted before goes to the front."""
        with self._lock:
            slot.turn.clear()
            (self._waiting.appendleft if slot in self._holders else self._waiting.append)(slot)
            self._holders.discard(slot)
            self._admit()
        slot.turn.wait()

    def back_off(self) -> None:
        """Lowers the limit by one for a rejected request, so it settles at the number accepted."""
        with self._lock:
            self.limit = max(1, min(self.limit, len(self._holders)) - 1)
            self._has_backed_off, self._quick_answers = True, 0

    def answered(self, share_of_timeout: float) -> None:
        """Adjusts the limit after a successful response, according to its latency.

        The limit doubles with each round of quick responses, or grows by only one a round once it
        has backed off. A slow response lowers it by one, down to the default initial limit.
        """
        with self._lock:
            # Growing by one a round cannot double the latency, so after a back-off any response
            # that is not slow counts as quick.
            is_quick = share_of_timeout < (_SLOW if self._has_backed_off else _QUICK)
            if share_of_timeout > _SLOW and self.limit > _BASE_LIMIT:
                self.limit -= 1
            elif is_quick and self._waiting and self.limit < self.threads.most:
                self._quick_answers += 1
                if not self._has_backed_off or self._quick_answers >= max(self.limit, _BASE_LIMIT):
                    self.limit, self._quick_answers = self.limit + 1, 0
                    self._admit()

    def _admit(self) -> None:
        while self._waiting and len(self._holders) < self.limit:
            self._holders.add(slot := self._waiting.popleft())
            slot.turn.set()


class Slot:
    """One request's place in the limiter, held across all of its attempts."""

    def __init__(self, limiter: ConcurrencyLimiter, timeout: float) -> None:
        self._limiter, self._timeout, self.turn = limiter, timeout, threading.Event()
        self._sent: float | None = None
        self._is_answered = False

    def sending(self) -> None:
        if self._sent is not None:
            if not self._is_answered:  # it timed out, or its connection was dropped
                self._limiter.back_off()
            self._limiter.queue(self)  # the limit may have fallen
        self._sent, self._is_answered = time.monotonic(), False

    def answered(self, status: int) -> None:
        self._is_answered = True
        if status in _OVERLOADED_STATUSES:
            self._limiter.back_off()
        elif status == 200 and self._sent is not None:
            self._limiter.answered((time.monotonic() - self._sent) / self._timeout)
