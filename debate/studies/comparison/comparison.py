"""`Comparison`: runs side by side, as frames, a plot, and files for a paper."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from debate.core.errors import InputError
from debate.runs import Run
from debate.storage.files import replacing, write_json
from debate.studies.comparison import differences, tables
from debate.studies.comparison.conditions import pooled, separate
from debate.studies.comparison.entries import Entry, open_entries
from debate.views import documents
from debate.views.notebook import tables_html
from debate.views.tables import Table

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

TABLES = ("scores", "conditions", "leads", "differences")
_PICTURES = (".png", ".pdf", ".svg")
FORMATS = (".csv", ".json", ".md", ".tex", *_PICTURES, ".html")
_DOTS_AN_INCH = 300


class Comparison:
    """What `compare` and `sweep` return. Iterating over it gives its runs.

    Attributes:
        runs: Each run, by its name.
        protocol: The one that stands for debate, and by which runs disagree on a question.
        warnings: Each way in which the runs differ in more than was varied.
        failures: Why each of a sweep's cells failed, by its name.
    """

    def __init__(
        self, _entries: list[Entry], _failures: Mapping[str, str], _protocol: str | None
    ) -> None:
        self._entries, self._conditions = _entries, pooled(_entries)
        self.runs = {entry.name: entry.run for entry in _entries}
        self.protocol = _protocol or differences.main_protocol(_entries)
        self.warnings = list(differences.confounds(_entries, self._conditions))
        self.failures = dict(_failures)
        known = dict.fromkeys(name for e in _entries for q in e.questions for name in q.heard)
        if _protocol and _protocol not in known:
            raise InputError(f"no run has the protocol {_protocol}; they have {', '.join(known)}")

    def to_dict(self) -> dict[str, Any]:
        """What `debate compare --json` prints."""
        found = {table: self._rows(table) for table in TABLES}
        about = {"protocol": self.protocol, "warnings": self.warnings, "failures": self.failures}
        return found | about

    def frame(self, table: str = "scores") -> "pandas.DataFrame":
        """A table, with a column for each flag that a sweep varied.

        Args:
            table: `scores` has a row for each run and protocol. `conditions` is the same with seeds
                joined. `leads` has the paired differences between conditions, and `differences` the
                questions on which runs disagree, largest first.
        """
        import pandas

        rows = self._flat_rows(table)
        return pandas.DataFrame(rows, columns=self._header(table, rows))

    def plot(self) -> "Figure":
        """Each protocol's accuracy across the flag that was varied first. Needs matplotlib."""
        from debate.studies.comparison.plot import draw

        is_one = len(self._conditions) == 1  # then the seeds are all there is to compare
        return draw(separate(self._entries) if is_one else self._conditions, self.protocol)

    def export(self, to: str | Path, table: str | None = None) -> Path:
        """Write a file, as `debate compare --to` does, and return its path.

        Args:
            to: A name that ends in .csv, .json, .md, .tex, .html, or for the plot .png, .pdf or
                .svg.
            table: Which one a CSV file holds, as for `frame`.
        """
        path = Path(to).expanduser()
        if (suffix := path.suffix.lower()) not in FORMATS:
            raise InputError(f"cannot tell the format of {path}: end it in {', '.join(FORMATS)}")
        if table and suffix != ".csv":
            raise InputError(f"only a CSV file holds one table, and {path} would not be one")
        if suffix == ".json":
            write_json(self.to_dict(), path)
        elif suffix == ".html":
            self._write_page(path)
        else:
            with replacing(path) as scratch:
                self._write(scratch, suffix, table or "scores")
        return path

    def _write_page(self, path: Path) -> None:
        from debate.studies.comparison.page import write_comparison

        write_comparison(self._entries, self._tables, self._notes, self.protocol, path)

    def _write(self, path: Path, suffix: str, table: str) -> None:
        if suffix in _PICTURES:
            self.plot().savefig(path, format=suffix[1:], dpi=_DOTS_AN_INCH)
        elif suffix == ".csv":
            rows = self._flat_rows(table)
            header = self._header(table, rows)
            documents.write_csv(path, header, (map(row.get, header) for row in rows))
        else:
            parts = self._markdown() if suffix == ".md" else self._latex()
            path.write_text("\n\n".join(parts) + "\n", encoding="utf-8")

    def _markdown(self) -> Iterator[str]:
        yield from map(documents.markdown_table, self._tables)
        yield from map(documents.markdown_text, self._notes)

    def _latex(self) -> Iterator[str]:
        yield r"% Needs \usepackage{booktabs,graphicx}."
        yield from (f"% {documents.latex_text(note)}" for note in self._notes)
        yield from map(documents.latex_table, self._tables)

    @cached_property
    def _tables(self) -> list[Table]:
        return list(tables.readers_tables(separate(self._entries), self._conditions, self.protocol))

    @property
    def _notes(self) -> list[str]:
        failed = [f"The cell {name} is incomplete: {why}" for name, why in self.failures.items()]
        return [*failed, *self.warnings]

    @cached_property
    def _disagreements(self) -> list[differences.Disagreement]:
        return differences.disagreements(self._entries, self.protocol)

    def _rows(self, table: str) -> list[tables.Row]:
        if table == "scores":
            return list(tables.score_rows(separate(self._entries), self.protocol, "run"))
        if table == "conditions":
            return list(tables.score_rows(self._conditions, self.protocol, "condition"))
        if table == "leads":
            is_one = len(self._conditions) == 1
            return list(tables.lead_rows(separate(self._entries) if is_one else self._conditions))
        if table == "differences":
            return [asdict(each) for each in self._disagreements]
        raise InputError(f"there is no table {table!r}; choose from {', '.join(TABLES)}")

    def _flat_rows(self, table: str) -> list[tables.Row]:
        """Gives a disagreement a column for each run's chance."""
        rows = self._rows(table)
        for row in rows if table == "differences" else ():
            del row["wins"]
            row |= {f"chance in {name}": chance for name, chance in row.pop("chances").items()}
        return rows

    def _header(self, table: str, rows: list[tables.Row]) -> list[str]:
        """Returns a table's columns, which it also has where runs agree or have nothing to pair."""
        if rows or table not in tables.COLUMNS_WHEN_EMPTY:
            return list(dict.fromkeys(name for row in rows for name in row))
        chances = [f"chance in {name}" for name in self.runs] if table == "differences" else []
        return [*tables.COLUMNS_WHEN_EMPTY[table], *chances]

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs.values())

    def __len__(self) -> int:
        return len(self.runs)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.runs)} runs>"

    def _repr_html_(self) -> str:
        return tables_html(self._tables, self._notes)


Source = Run | str | Path


def compare(
    runs: Source | Iterable[Source] | Mapping[str, Source], *, protocol: str | None = None
) -> Comparison:
    """Set runs side by side. Runs that differ only in their seeds count as repeats.

    Args:
        runs: A sweep or its folder, or a list of runs or their folders. A dictionary names them.
        protocol: The protocol that stands for debate; by default `equilibrium`, if they have it.
    """
    if isinstance(runs, Comparison):
        return Comparison(runs._entries, runs.failures, protocol)
    return Comparison(*open_entries(runs), protocol)
