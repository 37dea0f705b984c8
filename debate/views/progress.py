"""Progress on stderr: a bar in a terminal, or one line per question in a log."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from debate.core.results import QuestionResult
from debate.escaping import printable


class Bar:
    def __init__(self, progress: Progress, total: int, done: int, *, lines: bool) -> None:
        self._progress, self._total, self._done, self._lines = progress, total, done, lines
        self._task = progress.add_task("", total=total, completed=done)

    def stage(self, name: str) -> None:
        self._progress.update(self._task, description=name)

    def finish(self, result: QuestionResult, seconds: float) -> None:
        self._done += 1
        self._progress.advance(self._task)
        if self._lines:
            outcome = f"failed: {result.error}" if result.error else f"done in {seconds:.1f} s"
            line = f"[{self._done}/{self._total}] question {result.question.id} {outcome}"
            self._progress.console.out(printable(line), highlight=False)


class ReportStep(Protocol):
    def __call__(self, done: int, total: int, loss: float | None = None, /) -> None: ...


@contextmanager
def show_progress(
    total: int, done: int, *, enabled: bool, unit: str = "questions"
) -> Iterator[Bar]:
    with _display(unit, enabled=enabled) as progress:
        yield Bar(progress, total, done, lines=enabled and progress.disable)


@contextmanager
def show_steps(*, enabled: bool, unit: str = "steps") -> Iterator[ReportStep]:
    """Yields a function to call after each step. A log gets about ten lines in all."""
    with _display(unit, enabled=enabled) as progress:
        task, tenths = progress.add_task("", total=None), set()

        def report(done: int, total: int, loss: float | None = None) -> None:
            note = "" if loss is None else f"loss {loss:.3f}"
            progress.update(task, completed=done, total=total, description=note)
            if enabled and progress.disable and 10 * done // total not in tenths:
                tenths.add(10 * done // total)
                progress.console.out(f"[{done}/{total}] {unit} {note}".strip(), highlight=False)

        yield report


@contextmanager
def _display(unit: str, *, enabled: bool) -> Iterator[Progress]:
    console = Console(stderr=True)
    live = enabled and (console.is_terminal or console.is_jupyter)
    progress = Progress(
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn(unit),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
        TextColumn("{task.description}"),
        console=console,
        transient=True,
        refresh_per_second=2,
        disable=not live,
    )
    if live:
        progress.start()
    try:
        yield progress
    finally:
        if live:
            progress.stop()
