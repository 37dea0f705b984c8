"""A run's SQLite file. A question's result is written in one transaction, or not at all."""

import json
import sqlite3
import zlib
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from debate.core.errors import InputError
from debate.core.results import QuestionResult
from debate.storage.migrations import current_about, current_result

FORMAT = 3
FILE_NAME = "run.sqlite"
_APPLICATION_ID = int.from_bytes(b"HDeb")
_RESULT = TypeAdapter(QuestionResult)
_FAILED = "(json_extract(result, '$.error') IS NOT NULL)"
_SCHEMA = f"""
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE about (key TEXT PRIMARY KEY, value TEXT NOT NULL, checksum INTEGER NOT NULL);
CREATE TABLE questions (id TEXT PRIMARY KEY, position INTEGER NOT NULL, digest TEXT NOT NULL);
CREATE TABLE results (
    id TEXT PRIMARY KEY, seconds REAL NOT NULL, checksum INTEGER NOT NULL, result TEXT NOT NULL
);
"""


class Store:
    def __init__(self, folder: str | Path) -> None:
        """Opens an existing store, and checks it before anything can write to it."""
        self.path = Path(folder).expanduser().absolute() / FILE_NAME
        if not self.path.is_file():
            raise InputError(f"{folder} is not a run folder: it has no {FILE_NAME}")
        with self._connected() as database:
            if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
                raise self._damaged("it is not a debate run")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT:
                raise InputError(
                    f"{self.path} has format {version}, and this version of hidden-debate reads "
                    f"up to format {FORMAT}. Upgrade it to open this run."
                )
            if (verdict := database.execute("PRAGMA integrity_check(1)").fetchone()[0]) != "ok":
                raise self._damaged(" ".join(verdict.split()))
            for text, checksum in database.execute("SELECT result, checksum FROM results"):
                self._verified(text, checksum)

    @classmethod
    def create(cls, folder: Path, about: Mapping[str, Any]) -> "Store":
        """Built under another name and then renamed, so that a kill leaves no half-made store."""
        store = cls.__new__(cls)
        store.path = folder.absolute() / f"{FILE_NAME}.new"
        Path(f"{store.path}-journal").unlink(missing_ok=True)
        store.path.write_bytes(b"")
        with store._connected() as database:
            database.executescript(_SCHEMA)
        store.update_about(about)
        store.path.replace(folder / FILE_NAME)
        return cls(folder)

    def about(self) -> dict[str, Any]:
        with self._connected() as database:
            rows = database.execute("SELECT key, value, checksum FROM about").fetchall()
        return current_about({k: json.loads(self._verified(value, crc)) for k, value, crc in rows})

    def update_about(self, about: Mapping[str, Any]) -> None:
        texts = {key: json.dumps(value) for key, value in about.items()}
        with self._connected() as database:
            database.execute(f"PRAGMA user_version = {FORMAT}")  # whoever writes does so in this
            database.executemany(
                "REPLACE INTO about VALUES (?, ?, ?)",
                [(key, text, zlib.crc32(text.encode())) for key, text in texts.items()],
            )

    def plan(self, digests: Mapping[str, str]) -> None:
        """Record the questions to be run, by id. Failures are forgotten, to be tried again."""
        with self._connected() as database:
            database.execute(f"DELETE FROM results WHERE {_FAILED}")
            database.execute("DELETE FROM questions WHERE id NOT IN (SELECT id FROM results)")
            database.executemany(
                "REPLACE INTO questions VALUES (?, ?, ?)",
                [(id, position, digest) for position, (id, digest) in enumerate(digests.items())],
            )

    def planned(self) -> int:
        with self._connected() as database:
            return int(database.execute("SELECT count(*) FROM questions").fetchone()[0])

    def finished(self, *, failed: bool = True) -> dict[str, str]:
        """The digest of each question that has a result, by id, in the input's order."""
        which = "" if failed else f"WHERE NOT {_FAILED}"
        query = (
            f"SELECT id, digest FROM questions JOIN results USING (id) {which} ORDER BY position"
        )
        with self._connected() as database:
            return dict(database.execute(query))

    def seconds(self) -> float:
        with self._connected() as database:
            return float(database.execute("SELECT total(seconds) FROM results").fetchone()[0])

    def tokens_used(self) -> int:
        """Returns all the tokens that the run has used, whether or not a result holds them."""
        return self._result_tokens() + int(self.about().get("other_tokens", 0))

    def record_tokens_used(self, tokens: int) -> None:
        """Stores how many of these tokens no result holds, as when a question was cut short."""
        self.update_about({"other_tokens": tokens - self._result_tokens()})

    def _result_tokens(self) -> int:
        with self._connected() as database:
            query = "SELECT total(json_extract(result, '$.tokens')) FROM results"
            return int(database.execute(query).fetchone()[0])

    def add(self, result: QuestionResult, seconds: float) -> None:
        document = _RESULT.dump_json(result)
        row = (result.question.id, seconds, zlib.crc32(document), document.decode())
        with self._connected() as database:
            database.execute("INSERT INTO results VALUES (?, ?, ?, ?)", row)

    def result(self, id: str) -> QuestionResult:
        with self._connected() as database:
            query = "SELECT result, checksum FROM results WHERE id = ?"
            row = database.execute(query, [id]).fetchone()
        if row is None:
            raise InputError(
                f"{self.path.parent} was resumed, which forgets that question {id!r} failed; "
                "open the run again"
            )
        return current_result(_RESULT.validate_json(self._verified(*row)), self._speech_words)

    @cached_property
    def _speech_words(self) -> int | None:
        words: int | None = self.about().get("settings", {}).get("words")
        return words

    def _verified(self, text: Any, checksum: Any) -> str:
        if not isinstance(text, str) or zlib.crc32(text.encode()) != checksum:
            raise self._damaged("a record does not match its checksum")
        return text

    def _damaged(self, cause: str) -> InputError:
        return InputError(
            f"{self.path} is damaged ({cause:.200}). It was left as it is; restore it from a "
            "copy, or start again in another folder."
        )

    @contextmanager
    def _connected(self) -> Iterator[sqlite3.Connection]:
        """Short-lived, so that a reader never holds up the writer."""
        try:
            # Not read-only even for readers: after a kill, the first one must undo a half-write.
            address = f"{self.path.as_uri()}?mode=rw"
            with closing(sqlite3.connect(address, uri=True, timeout=60)) as database, database:
                yield database
        except (sqlite3.Error, UnicodeDecodeError) as error:
            name = getattr(error, "sqlite_errorname", "")
            if not any(word in name for word in ("FULL", "IOERR", "READONLY", "CANTOPEN", "BUSY")):
                raise self._damaged(str(error)) from None
            raise InputError(
                f"cannot use {self.path}: {error}. Is the disk full or read-only? Finished "
                "questions are kept, and the same command goes on from there."
            ) from None
