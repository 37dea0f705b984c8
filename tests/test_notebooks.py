import os
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

FOLDER = Path(__file__).parents[1] / "notebooks"

# These cells go before a notebook's own, and make its runs small.
SMALL_RUNS = """
import functools, tempfile, debate

def small(run, *arguments, **options):
    if "judge" not in options:
        options |= {"limit": 1, "samples": 6, "audit": 1, "out": tempfile.mkdtemp()}
    return run(*arguments, **options)

debate.run = functools.partial(small, debate.run)
debate.sweep = functools.partial(small, debate.sweep)
debate.probe = functools.partial(debate.probe, arguments=4)
"""
STAND_IN_MODELS = """
from debate.execution.participants import models
from debate.execution.dry_run.stand_ins import COSTLY
from debate.execution.dry_run.stand_ins import StandInModel
from oracles.models.traits import model_traits

models.load_model = lambda name, **_: StandInModel(model_traits(name), COSTLY)
"""


def shows_something(cells):
    return [bool(cell.outputs) for cell in cells if cell.cell_type == "code"]


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.ipynb")))
def test_a_notebook_is_saved_with_outputs_and_runs_at_a_small_size(name, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    notebook = nbformat.read(FOLDER / name, as_version=4)
    assert all(shows_something(notebook.cells))
    for cell in notebook.cells:
        cell.source = cell.source.replace("[500, 2000, 8000]", "[50, 200]")  # of horizons
        cell.source = cell.source.replace("rounds = 2000", "rounds = 200")
    notebook.cells.insert(0, nbformat.v4.new_code_cell(SMALL_RUNS + STAND_IN_MODELS))
    nbclient.execute(notebook, cwd=str(FOLDER))
    assert all(shows_something(notebook.cells[1:]))
    assert "Traceback" not in nbformat.writes(notebook)
