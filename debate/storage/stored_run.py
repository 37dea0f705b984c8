"""A stored run, for reading. Nothing here loads a model."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, overload

from debate.core.errors import InputError, first_few
from debate.core.results import QuestionResult
from debate.storage.store import Store


class StoredRun:
    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder).expanduser()
        self._store = Store(folder)
        self._temporary_place: object = None  # deletes the folder once no run refers to it
        about = self._store.about()
        self.settings: dict[str, Any] = about["settings"]
        self.identities: dict[str, str] = about["identities"]
        self.versions: list[dict[str, str]] = about["versions"]
        self.first_format: int = about["first_format"]
        self.rejudged_from: str | None = about.get("rejudged_from")
        self._judge_votes: int = about["judge_votes"]
        self._ids = list(self._store.finished())
        self.planned = self._store.planned()
        self.seconds = self._store.seconds()
        self.questions: Sequence[QuestionResult] = _Results(self._read, self._ids)

    def question(self, id: str | int) -> QuestionResult:
        """One finished question's result.

        Args:
            id: As in the question file; by default its number, from 1.
        """
        if (id := str(id)) not in self._ids:
            known = first_few(self._ids, 8)
            raise InputError(
                f"{self.folder} has no finished question {id!r}; it has {known or 'none'}"
            )
        return self._read(id)

    def _read(self, id: str) -> QuestionResult:
        return self._store.result(id)


class _Results(Sequence[QuestionResult]):
    """Read from the store on demand, so that memory does not grow with the run."""

    def __init__(self, read: Callable[[str], QuestionResult], ids: list[str]) -> None:
        self._read, self._ids = read, ids

    def __len__(self) -> int:
        return len(self._ids)

    @overload
    def __getitem__(self, index: int) -> QuestionResult: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[QuestionResult]: ...
    def __getitem__(self, index: int | slice) -> QuestionResult | Sequence[QuestionResult]:
        if isinstance(index, slice):
            return _Results(self._read, self._ids[index])
        return self._read(self._ids[index])
