"""Writes each paid reply down as it arrives, so that no call is paid for twice.

A reply is stored under a digest of its request and of how often that request was made before. So
work that is done again gets the same replies in the same order, while a request that is repeated on
purpose, to get a new answer, still gets one. Neither a request nor a key to a server is stored.
"""

import hashlib
import json
import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from oracles.models.language_model import ModelError

Answer = TypeVar("Answer")

FILE_NAME = "replies.sqlite"
_SCHEMA = """
CREATE TABLE IF NOT EXISTS replies (key BLOB PRIMARY KEY, question TEXT, reply TEXT) WITHOUT ROWID;
CREATE TABLE IF NOT EXISTS spent (id INTEGER PRIMARY KEY, tokens INTEGER NOT NULL);
"""
_BUSY_SECONDS = 60


class TokenLimitReached(BaseException):
    """Ends a question before its next paid call.

    It is not an `Exception`, so that it passes through a user's protocol or judge that catches one.
    """


class ReplyStore:
    """One SQLite file, which threads and processes may share. It is created at the first write.

    Args:
        folder: Where the file is.
        spans_machines: Whether other machines use it too, which SQLite's faster log does not allow.
    """

    def __init__(self, folder: Path, *, spans_machines: bool = False) -> None:
        self.path, self._spans_machines = folder.absolute() / FILE_NAME, spans_machines
        self._database: sqlite3.Connection | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _reopened, (self.path.parent, self._spans_machines)

    def get(self, keys: Sequence[bytes]) -> list[str | None]:
        if not self._exists():
            return [None] * len(keys)
        with self._transaction() as database:
            return [_stored(database, key) for key in keys]

    def put(self, question: str, replies: dict[bytes, str]) -> dict[bytes, str]:
        """Stores the replies. Returns those that another process stored first, which stand."""
        earlier = {}
        with self._transaction() as database:
            for key, reply in replies.items():
                row = key, question, reply
                if not database.execute(
                    "INSERT OR IGNORE INTO replies VALUES (?, ?, ?)", row
                ).rowcount:
                    earlier[key] = _stored(database, key) or reply
        return earlier

    def discard(self, keys: Iterable[bytes]) -> None:
        if self._exists():
            with self._transaction() as database:
                database.executemany("DELETE FROM replies WHERE key = ?", [[key] for key in keys])

    def discard_question(self, question: str) -> None:
        if self._exists():
            with self._transaction() as database:
                database.execute("DELETE FROM replies WHERE question = ?", [question])

    def tokens(self) -> int:
        if not self._exists():
            return 0
        with self._transaction() as database:
            return int(database.execute("SELECT total(tokens) FROM spent").fetchone()[0])

    def add_tokens(self, tokens: int, at_least: int) -> int:
        """Adds to the count, which is taken to be `at_least` so many, and returns the sum."""
        with self._transaction() as database:
            database.execute("INSERT OR IGNORE INTO spent VALUES (0, 0)")
            database.execute("UPDATE spent SET tokens = max(tokens, ?) + ?", [at_least, tokens])
            return int(database.execute("SELECT tokens FROM spent").fetchone()[0])

    def check(self) -> None:
        """Creates the file, or raises `ModelError` if it cannot be used."""
        with self._transaction():
            pass

    def close(self) -> None:
        with self._lock:
            if self._database:
                self._database.close()
            self._database = None

    def delete(self) -> None:
        self.close()
        for ending in ("-wal", "-shm", ""):
            with suppress(OSError):
                Path(f"{self.path}{ending}").unlink()

    def _exists(self) -> bool:
        return self._database is not None or self.path.is_file()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock:
                self._database = self._database or self._connect()
                with self._database:
                    yield self._database
        except (sqlite3.Error, OSError) as error:
            raise ModelError(
                f"cannot keep replies in {self.path}: {error}. Is the disk full, or the folder "
                "read-only? If not, delete that file; its calls will be made again."
            ) from None

    def _connect(self) -> sqlite3.Connection:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        database = sqlite3.connect(self.path, _BUSY_SECONDS, check_same_thread=False)
        mode, deadline = "DELETE" if self._spans_machines else "WAL", time.monotonic() + 5
        while True:  # SQLite does not wait for a process that sets the file up at the same moment
            try:
                # A kill loses nothing this way, and a power cut only the last few replies.
                database.executescript(f"PRAGMA journal_mode={mode}; PRAGMA synchronous=NORMAL;")
                database.executescript(_SCHEMA)
            except sqlite3.OperationalError as error:
                if "locked" not in str(error) or time.monotonic() > deadline:
                    raise
                time.sleep(0.05)
            else:
                return database


def _reopened(folder: Path, spans_machines: bool) -> ReplyStore:
    return ReplyStore(folder, spans_machines=spans_machines)


def _stored(database: sqlite3.Connection, key: bytes) -> str | None:
    row = database.execute("SELECT reply FROM replies WHERE key = ?", [key]).fetchone()
    return row[0] if row else None


@dataclass
class Slot:
    """One call's place in the store. `reply` is as JSON gives it back, with lists for tuples."""

    key: bytes = b""
    is_answered: bool = False
    reply: Any = None


class Replies:
    """The replies of one attempt at one question. Without a store, nothing is kept.

    Args:
        store: Where they are kept.
        question: The question's id, if the replies are its own; "" if any question may use them.
        seed: The run's. Runs with different seeds share no sampled reply.
    """

    def __init__(self, store: ReplyStore | None = None, question: str = "", seed: int = 0) -> None:
        self._store, self._question, self._seed = store, ascii(question), seed
        self._made: Counter[bytes] = Counter()
        self._latest: list[bytes] = []

    @property
    def are_kept(self) -> bool:
        return self._store is not None

    def claim(self, context: object, requests: Sequence[object], *, is_sampled: bool) -> list[Slot]:
        """Returns a slot for each request, holding its reply if that was paid for before.

        Args:
            context: What the requests share, such as who is asked. Its `repr` must identify it.
            requests: Likewise for each request.
            is_sampled: Whether chance may play a part in the replies.
        """
        if not self._store:
            return [Slot() for _ in requests]
        shared = _digest((self._question, self._seed if is_sampled else None, context))
        self._latest = []
        for request in requests:
            digest = _digest((shared, request))
            self._made[digest] += 1
            self._latest.append(digest + self._made[digest].to_bytes(4))
        found = zip(self._latest, self._store.get(self._latest), strict=True)
        return [Slot(key, bool(text), text and json.loads(text)) for key, text in found]

    def keep(self, slots: Sequence[Slot], replies: Sequence[Any]) -> None:
        """Fills the slots, and writes the replies down. Any thread may call this."""
        for slot, reply in zip(slots, replies, strict=True):
            slot.is_answered, slot.reply = True, reply
        if self._store:
            texts = {slot.key: json.dumps(slot.reply, default=_plain) for slot in slots}
            earlier = self._store.put(self._question, texts)
            for slot in slots:
                if slot.key in earlier:
                    slot.reply = json.loads(earlier[slot.key])

    def once(self, request: object, ask: Callable[[], Answer]) -> Answer:
        """Returns the reply of a user's code to one request, which `ask` makes if need be."""
        [slot] = self.claim(None, [request], is_sampled=True)
        if not slot.is_answered:
            self.keep([slot], [ask()])
        reply: Answer = slot.reply
        return reply

    def discard_latest(self) -> None:
        """Forgets the last batch, which proved unusable, so that the next attempt asks again."""
        if self._store:
            self._store.discard(self._latest)

    def discard_all(self) -> None:
        if self._store:
            self._store.discard_question(self._question)


def stop_name(stop: object) -> str:
    """Names a stop condition in a request. A function's `repr` differs in each process."""
    return str(getattr(stop, "__qualname__", stop))


def _digest(value: object) -> bytes:
    return hashlib.blake2b(ascii(value).encode(), digest_size=16).digest()


def _plain(value: Any) -> Any:
    """A user's model may answer with arrays or tensors."""
    return value.tolist() if hasattr(value, "tolist") else list(value)
