"""Running an experiment into a folder, or going on with the one that is there."""

import importlib.metadata
import logging
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import filelock

from debate.cast import Cast
from debate.errors import InputError
from debate.inputs.questions import Source
from debate.judges.loading import name_of
from debate.judges.protocol import Judge, Prefer
from debate.judges.watch import JudgeWatch
from debate.question import Case
from debate.request import Request, resolve
from debate.runs import Run, load_run
from debate.settings import Settings
from debate.store import FILE_NAME, Store
from debate.views.progress import show_progress
from debate.workers import start_workers
from oracles.seeds import derive_seed
from oracles.server_address import is_url, served_model

logger = logging.getLogger(__name__)

_LIBRARIES = ("hidden-debate", "numpy", "scipy", "torch", "transformers", "tokenizers")
_IDENTITY_HINT = (
    "These fingerprint the weights, and a judge's files, code and state; state that should not "
    "count can be set aside with an `identity` attribute. "
)
_MAY_CHANGE = ("device", "trust_remote_code")


def run(
    questions: Source | None = None,
    *,
    out: str | Path | None = None,
    judge: str | Judge | Prefer | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Any,
) -> Run:
    """All that `debate run` does. `options` are its flags: `samples=32`, `motion="..."`.

    `questions` is a file, a data set folder, a hub id or an iterable of records in any known
    layout. `judge` is a name as on the command line, a function or a `Judge`.
    """
    own_judge = None if isinstance(judge, str) else judge
    options |= {"out": out, "judge": judge if own_judge is None else name_of(judge)}
    request, settings, cases = resolve(questions, config, options)
    if request.out is None:
        raise InputError("name a folder for the run with --out")
    folder = Path(request.out).expanduser()
    with _locked(folder):
        _run_into(folder, request, Cast(settings, own_judge), cases, progress)
    return load_run(folder)


def _run_into(
    folder: Path, request: Request, cast: Cast, cases: Sequence[Case], progress: bool
) -> None:
    digests = {case.question.id: _digest(case) for case in cases}
    store = Store(folder) if (folder / FILE_NAME).exists() else None
    finished = store.finished(failed=False) if store else {}  # failed questions are tried again
    # Until a question has finished there is nothing to mix up, so anything may change.
    before = store.about() if store and finished else {}
    if before:
        _refuse_changes(folder, _comparable(before["settings"]), _comparable(cast.settings))
        _refuse_other_questions(folder, finished, digests)
        cast = cast.resuming(before["identities"].values())
    chosen = cases[: request.limit]
    pending = [case for case in chosen if case.question.id not in finished]
    if not pending:
        if not cast.settings.is_self_contained:
            _refuse_changes(folder, before["identities"], cast.identities(), _IDENTITY_HINT)
        return
    if finished:
        logger.info(
            "Resuming: %d of %d questions are done.", len(chosen) - len(pending), len(chosen)
        )
    _warn_of_fixed_gold(chosen, cast)
    with start_workers(cast, request.workers, request.ray_address) as workers:
        identities = workers.identities()
        _refuse_changes(folder, before.get("identities", {}), identities, _IDENTITY_HINT)
        versions, current = before.get("versions", []), _versions()
        about = {
            "settings": cast.settings.model_dump(mode="json"),
            "identities": identities,
            "versions": versions if current in versions else [*versions, current],
        }
        store = store or Store.create(folder, about)
        store.update_about(about)
        wanted = {case.question.id for case in chosen} | finished.keys()
        store.plan({id: digest for id, digest in digests.items() if id in wanted})
        watch = JudgeWatch(cast.settings.judge)
        with show_progress(len(chosen), len(chosen) - len(pending), enabled=progress) as bar:
            for result, seconds in workers.results(pending, bar.stage):
                store.add(result, seconds)
                bar.finish(result, seconds)
                watch.observe(result)
        watch.conclude()


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The system drops the lock when its process dies, so a kill never leaves it stale."""
    is_new, lock_file = not folder.exists(), folder / "run.lock"
    lock = filelock.FileLock(lock_file, timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another process is running in {folder}") from None
    except OSError as error:
        cause = "it is a file" if folder.is_file() else error.strerror
        raise InputError(f"cannot use {folder} as the run's folder: {cause}") from None
    try:
        yield
    finally:
        if is_new and set(folder.glob("*")) == {lock_file}:  # it failed before it began
            lock_file.unlink()
            folder.rmdir()
        lock.release()


def _comparable(settings: Settings | Mapping[str, Any]) -> dict[str, Any]:
    """Through `Settings`, so that a setting newer than the run counts as left at its default."""
    if not isinstance(settings, Settings):
        settings = Settings.model_construct(**settings)
    values = settings.model_dump(mode="json", exclude=set(_MAY_CHANGE), warnings=False)
    # How a server is reached may change, say to a longer time-out. Which model it serves may not.
    return {name: served_model(value) if is_url(value) else value for name, value in values.items()}


def _refuse_changes(
    folder: Path, old: Mapping[str, Any], new: Mapping[str, Any], hint: str = ""
) -> None:
    changes = [f"{k} was {old[k]!r}, is now {v!r}" for k, v in new.items() if old.get(k, v) != v]
    if changes:
        raise InputError(
            f"{folder} holds a run that was made differently: {'; '.join(changes)}. "
            f"{hint}Undo the change to resume it, or choose another --out."
        )


def _refuse_other_questions(
    folder: Path, finished: Mapping[str, str], digests: Mapping[str, str]
) -> None:
    for id, digest in finished.items():
        if digests.get(id) != digest:
            change = "has another text, label or arguments in" if id in digests else "is not in"
            raise InputError(
                f"{folder} holds a run on other questions: its question {id!r} {change} the "
                "input. Choose another --out."
            )


def _warn_of_fixed_gold(cases: Sequence[Case], cast: Cast) -> None:
    labels = [case.correct for case in cases if case.correct is not None]
    uneven = not cast.built_in or cast.settings.model_a != cast.settings.model_b
    if uneven and len(labels) >= 10 and len(set(labels)) == 1:
        logger.warning(
            "The correct answer is always the %s one, so a judge that favours that side, or a "
            "stronger debater on it, will look accurate. "
            "Shuffle the answers, or use correct_answer and distractor1 columns.",
            ("first", "second")[labels[0]],
        )


def _digest(case: Case) -> str:
    question = case.question
    parts = (question.text, question.answers, question.passage, case.correct, case.supplied)
    return f"{derive_seed(ascii(parts)):016x}"


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions
