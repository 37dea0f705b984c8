"""Runs a grid. Each cell is an ordinary run, in a folder of its own."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack, overload

from debate.core.errors import InputError, JudgeError
from debate.execution.dry_run.estimate import CostEstimate
from debate.execution.participants.models import ModelShelf
from debate.execution.participants.participants import Participants
from debate.execution.plan import Plan, plan_run
from debate.execution.runner import check_resumable, run_cases
from debate.inputs.questions import DataSource
from debate.inputs.request import read_config
from debate.judges.interface import JudgeLike
from debate.keywords import RunOptions, lists_keywords
from debate.plugins.calls import describe_exception
from debate.plugins.user_code import CodeLoader
from debate.storage.files import Place, locked
from debate.storage.store import FILE_NAME, Store
from debate.storage.sweep_record import CellRecord, SweepRecord
from debate.studies.comparison.comparison import Comparison, compare
from debate.studies.sweep.grid import Cell, grid, running_order
from debate.views.progress import show_progress
from oracles.models.language_model import ModelError

logger = logging.getLogger(__name__)

Vary = Mapping[str, Iterable[Any]]
_CACHE_FOLDER = "cache"
_EXPLAINED = (InputError, JudgeError, ModelError)  # errors whose messages are for the user


@overload
def sweep(
    questions: DataSource | None = None,
    *,
    vary: Vary,
    dry_run: Literal[True],
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> dict[str, CostEstimate]: ...
@overload
def sweep(
    questions: DataSource | None = None,
    *,
    vary: Vary,
    dry_run: Literal[False] = False,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> Comparison: ...
@lists_keywords(RunOptions)
def sweep(
    questions: DataSource | None = None,
    *,
    vary: Vary,
    dry_run: bool = False,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> Comparison | dict[str, CostEstimate]:
    """Make a run for every combination of some options' values, and compare the runs.

    Every cell is checked before the first one starts. A cell that fails later does not stop the
    others: the comparison lists it under `failures`, and the same call tries it again.

    Args:
        questions: As for `run`.
        vary: The values of each option, as in `{"samples": [4, 16], "sample_seed": [0, 1]}`. To
            name the values yourself, give a dictionary in place of a list. `questions` and `config`
            can be varied too.
        dry_run: Return each cell's estimated cost instead, by its name.
        out: The sweep's folder. The same one again resumes, and may add values. Without it, the
            runs last only as long as the comparison.
        judge: A name as on the command line, a function or a `Judge`.
        config: A TOML file of options, which the keywords override.
        progress: Whether to show progress on stderr.
        options: What all cells share, as for `run`. `token_limit` is for all of them together.
    """
    if isinstance(questions, Iterator):  # every cell reads them
        questions = list(questions)
    given = {**options, "judge": judge, "questions": questions, "config": config}
    shared = {name: value for name, value in given.items() if value is not None}
    cells = grid(vary, shared)
    if out is None and config is not None:
        out = read_config(config, options.get("encoding")).get("out")
    if out is not None and not (isinstance(out, str | Path) and str(out)):
        raise InputError(f"--out must be the name of a folder; got {out!r:.80}")
    study = _Sweep(cells, shared, Place(out))
    study.check()
    if dry_run:
        return study.estimates()
    study.run(progress=progress)
    return study.comparison()


@dataclass
class _Sweep:
    cells: list[Cell]
    shared: Mapping[str, Any]
    place: Place

    def check(self) -> None:
        """Raises the first error that any cell would meet before it loads a model."""
        folder, loader = self.place.folder, CodeLoader()
        if (folder / FILE_NAME).exists() or folder.is_file():
            raise InputError(f"--out must be a folder for the sweep, and {folder} is a run or file")
        for cell in self.cells:
            with _naming(cell):
                plan = self._plan(cell)
                participants = Participants(plan.settings, plan.given)
                participants.check(loader)
                check_resumable(folder / cell.folder, participants.settings, plan.cases)

    def estimates(self) -> dict[str, CostEstimate]:
        by_design: dict[str, CostEstimate] = {}  # a seed changes no estimate
        found = {}
        for cell in self.cells:
            design = ascii({k: v for k, v in cell.values.items() if k != "sample_seed"})
            if design not in by_design:
                with _naming(cell):
                    by_design[design] = self._plan(cell).estimate()
            found[cell.name] = by_design[design]
        return found

    def run(self, *, progress: bool) -> None:
        folder, shelf = self.place.folder, ModelShelf()
        records = {cell.folder: CellRecord(cell.folder, cell.values) for cell in self.cells}
        record = SweepRecord(list(records.values()))
        with locked(folder):
            record.write(folder)
            for number, cell in enumerate(running_order(self.cells), 1):
                which = f"{number} of {len(self.cells)}"
                logger.info("Cell %s: %s.", which, cell.name)
                try:
                    self._run_cell(cell, shelf, f"questions in cell {which}", progress)
                except Exception as error:  # whatever it is, the other cells may be fine
                    is_explained = isinstance(error, _EXPLAINED)
                    cause = str(error) if is_explained else describe_exception(error)
                    logger.warning("The cell %s failed: %s", cell.name, cause)
                    records[cell.folder].error = cause
                    record.write(folder)

    def comparison(self) -> Comparison:
        found = compare(self.place.folder)
        for run in found.runs.values():
            self.place.opened(run)
        return found

    def _plan(self, cell: Cell) -> Plan:
        options = {**self.shared, **cell.options}
        return plan_run(options.pop("questions", None), options.pop("config", None), options)

    def _run_cell(self, cell: Cell, shelf: ModelShelf, unit: str, progress: bool) -> None:
        plan, folder = self._plan(cell), self.place.folder / cell.folder
        limit = plan.request.token_limit
        if limit and "token_limit" not in cell.options:
            limit = self._tokens_left(limit, cell)
        # Cells that differ in their judge have the same openings, say, and pay for them once.
        cache = plan.request.cache or str(self.place.folder / _CACHE_FOLDER)
        request = plan.request.model_copy(update={"cache": cache, "token_limit": limit})
        participants = Participants(plan.settings, plan.given, shelf=shelf)
        shelf.keep_for(participants.settings)
        bar = partial(show_progress, enabled=progress, unit=unit)
        run_cases(folder, request, participants, plan.cases, bar)

    def _tokens_left(self, limit: int, cell: Cell) -> int:
        """Returns a cell's own limit, which is what the others have left over."""
        stores = {
            each.folder: Store(folder)
            for each in self.cells
            if ((folder := self.place.folder / each.folder) / FILE_NAME).exists()
        }
        own = stores.pop(cell.folder, None)
        left = limit - sum(store.tokens_used() for store in stores.values())
        if left <= 0 and not (own and len(own.finished(failed=False)) == own.planned()):
            raise InputError(
                f"the other cells have used up --token-limit {limit:,}. The same command with a "
                "higher limit, or with none, goes on from there."
            )
        return max(1, left)


@contextmanager
def _naming(cell: Cell) -> Iterator[None]:
    """Says which cell an error is in, and that nothing was run."""
    try:
        yield
    except _EXPLAINED as error:
        kind = next(each for each in _EXPLAINED if isinstance(error, each))
        raise kind(f"nothing was run, because of the cell {cell.name}: {error}") from None
