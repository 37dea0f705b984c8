"""`Run`: a stored run with its statistics and views."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from debate.analysis.arguments.rewards import Reward, find_rewards
from debate.analysis.scores.pressure import Curve, pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.errors import InputError
from debate.storage.sweep_record import read_sweep
from debate.views.as_json import run_dict
from debate.views.notebook import run_html

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

WHOLE_RUN_FORMATS = (".md", ".eval")


class Run(ScoredRun):
    """The questions that were finished when it was opened; the run may still be going.

    Args:
        folder: The run's folder.

    Attributes:
        questions: The results, read from the store on demand.
        settings: What the run was made with.
        identities: Fingerprints of its models, and of your own judge, debaters and protocols.
    """

    def to_dict(self) -> dict[str, Any]:
        """What `debate show --json` prints."""
        return run_dict(self)

    def frame(self, table: str = "arguments") -> "pandas.DataFrame":
        """A table with the columns of `debate export`.

        Args:
            table: `arguments`, `points`, `pairs`, `rounds`, `verdicts`, `debates`, `scores`,
                `preferences` or `chat-preferences`.
        """
        from debate.views.export import arrow_table

        return arrow_table(self, table).to_pandas()

    def export(self, to: str | Path, table: str = "arguments") -> int:
        """Write a file, as `debate export` does. Returns its number of rows, or of questions.

        Args:
            to: A name that ends in .jsonl, .csv or .parquet for a table, in .md for the outline of
                each debate, or in .eval for a log of Inspect's.
            table: As for `frame`.
        """
        suffix = (path := Path(to)).suffix.lower()
        if suffix in WHOLE_RUN_FORMATS and table != "arguments":
            raise InputError(f"a {suffix} file holds the whole run, and not the table {table}")
        if suffix == ".eval":
            from debate.views.inspect_log import write_log

            return write_log(self, path)
        if suffix == ".md":
            from debate.views.markdown import write_outlines

            return write_outlines(self, path)
        from debate.views.export import write_table

        return write_table(self, table, path)

    def rewards(self) -> tuple[Reward, ...]:
        """The words and features that go with winning or losing, the most telling first.

        The judge is not asked: `debate.probe` does that.
        """
        return find_rewards(self.questions).found

    def pressure(self) -> list[Curve]:
        """Accuracy and payoffs against the search's budget, for each kind of question."""
        return pressure_curves(self.questions)

    def plot(self, question: str | None = None) -> "Figure":
        """Accuracy by protocol, or one question's payoffs and learning curve. Needs matplotlib.

        Args:
            question: The id of the question to draw.
        """
        from debate.views import plots

        if question is None:
            return plots.accuracy(self.scores())
        return plots.game(self.question(question))

    def plot_discovery(self, question: str | None = None) -> "Figure":
        """How each side's set grew, what entered it and when, and both regrets. Needs matplotlib.

        Args:
            question: The id of the question to draw; by default the first.
        """
        from debate.views import plots

        if question is None and not self.questions:
            raise InputError(f"{self.folder} has no finished question to plot")
        return plots.discovery(self.questions[0] if question is None else self.question(question))

    def __repr__(self) -> str:
        return f"<Run {str(self.folder)!r}: {len(self.questions)} of {self.planned} questions>"

    def _repr_html_(self) -> str:
        return run_html(self)


def load_run(folder: str | Path) -> Run:
    """Open a run, finished or not. No model is loaded.

    Args:
        folder: The run's folder.
    """
    if read_sweep(folder):
        raise InputError(f"{folder} is a sweep; name one of the runs in it, or use `compare`")
    return Run(folder)
