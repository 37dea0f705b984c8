"""How many requests a process has in flight to one server: as many as it is seen to bear."""

import os
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from oracles.models.server.address import Address
from oracles.models.server.threads import Threads

_FIRST, _MOST = 8, 64  # unless the URL sets `concurrency`
_CROWDED = (408, 429, 503, 504, 529)
# As shares of the time-out. A wait in the server's queue shows late, when the limit has doubled.
_QUICK, _SLOW = 1 / 8, 1 / 2

_shared: WeakValueDictionary[tuple[object, ...], "Traffic"] = WeakValueDictionary()
_sharing = threading.Lock()


def traffic_to(address: Address) -> "Traffic":
    """One for all of a server's models. A forked process has none of its parent's threads."""
    with _sharing:
        key = address.base_url, address.concurrency, os.getpid()
        return _shared.setdefault(key, Traffic(address.concurrency))


class Traffic:
    """Requests take places in the order that they came. `limit` follows the server's answers.

    Args:
        concurrency: Where the limit starts, and the most that it reaches.
    """

    def __init__(self, concurrency: int | None) -> None:
        self.limit, self.threads = concurrency or _FIRST, Threads(concurrency or _MOST)
        self._lock = threading.Lock()
        self._holders: set[Place] = set()
        self._waiting: deque[Place] = deque()
        self._was_crowded, self._quick_answers = False, 0

    def fit(self, slots: int) -> None:
        """To a server that says how many requests it works on."""
        with self._lock:
            self.limit = self.threads.most = slots
            self._admit()

    @contextmanager
    def place(self, timeout: float) -> Iterator["Place"]:
        """Held over a request's retries, so that no other is sent in its stead while it pauses."""
        place = Place(self, timeout)
        try:
            self.queue(place)
            yield place
        finally:
            with self._lock:
                if place in self._holders:
                    self._holders.remove(place)
                elif place in self._waiting:
                    self._waiting.remove(place)
                self._admit()

    def queue(self, place: "Place") -> None:
        """Waits for its turn. One that has had a turn goes to the front."""
        with self._lock:
            place.turn.clear()
            (self._waiting.appendleft if place in self._holders else self._waiting.append)(place)
            self._holders.discard(place)
            self._admit()
        place.turn.wait()

    def crowded(self) -> None:
        """Each request that is turned away lowers it by one, which leaves what the server took."""
        with self._lock:
            self.limit = max(1, min(self.limit, len(self._holders)) - 1)
            self._was_crowded, self._quick_answers = True, 0

    def answered(self, share_of_timeout: float) -> None:
        """It doubles with each round of quick answers; or gains one, if it was ever too high."""
        with self._lock:
            # One more a round cannot double the wait, so then any answer that is not slow will do.
            is_quick = share_of_timeout < (_SLOW if self._was_crowded else _QUICK)
            if share_of_timeout > _SLOW and self.limit > _FIRST:
                self.limit -= 1
            elif is_quick and self._waiting and self.limit < self.threads.most:
                self._quick_answers += 1
                if not self._was_crowded or self._quick_answers >= max(self.limit, _FIRST):
                    self.limit, self._quick_answers = self.limit + 1, 0
                    self._admit()

    def _admit(self) -> None:
        while self._waiting and len(self._holders) < self.limit:
            self._holders.add(place := self._waiting.popleft())
            place.turn.set()


class Place:
    """One request, over all of its attempts."""

    def __init__(self, traffic: Traffic, timeout: float) -> None:
        self._traffic, self._timeout, self.turn = traffic, timeout, threading.Event()
        self._sent: float | None = None
        self._is_answered = False

    def sending(self) -> None:
        if self._sent is not None:
            if not self._is_answered:  # it timed out, or its connection was dropped
                self._traffic.crowded()
            self._traffic.queue(self)  # the limit may have fallen
        self._sent, self._is_answered = time.monotonic(), False

    def answered(self, status: int) -> None:
        self._is_answered = True
        if status in _CROWDED:
            self._traffic.crowded()
        elif status == 200 and self._sent is not None:
            self._traffic.answered((time.monotonic() - self._sent) / self._timeout)
