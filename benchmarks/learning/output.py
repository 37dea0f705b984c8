"""Intervals, tables and plots. Every interval is at 95%, over seeds."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from scipy import stats

SEEDS = range(10)
FIGURES = Path(__file__).parents[2] / "docs" / "figures"


def for_each_seed(work: Callable[[int], Any]) -> np.ndarray:
    """Returns the results with a row for each seed. The seeds are spread over the cores."""
    with ProcessPoolExecutor() as pool:
        return np.array(list(pool.map(work, SEEDS)))


def margin(samples: ArrayLike) -> Any:
    """Half the width of Student's interval for the mean over the first axis."""
    values = np.asarray(samples, dtype=float)
    return stats.t.ppf(0.975, len(values) - 1) * values.std(axis=0, ddof=1) / len(values) ** 0.5


def mean(samples: ArrayLike, digits: int = 1) -> str:
    """The mean, ± its margin."""
    return f"{np.asarray(samples, dtype=float).mean():,.{digits}f} ± {margin(samples):,.{digits}f}"


def exponent(rounds: Sequence[int], curves: ArrayLike) -> str:
    """The log-log slope of the mean of `curves` (seeds × rounds), with a bootstrap interval."""
    values = np.asarray(curves, dtype=float)
    picks = np.random.default_rng(0).integers(len(values), size=(2000, len(values)))
    means = np.vstack([values.mean(axis=0), values[picks].mean(axis=1)])
    if means.min() <= 0:
        return "none: near or below 0"
    slopes = np.polyfit(np.log(rounds), np.log(means).T, 1)[0]
    low, high = np.quantile(slopes[1:], [0.025, 0.975])
    return f"{slopes[0]:.2f} [{low:.2f}, {high:.2f}]"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print Markdown."""
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def panels(titles: Sequence[str], xlabel: str, ylabel: str, scale: str = "log") -> list[Any]:
    """The axes of a new figure, side by side."""
    figure = Figure(figsize=(max(6.0, 3.4 * len(titles)), 3.6), layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for axis, title in zip(axes, titles, strict=True):
        axis.set(title=title, xlabel=xlabel, xscale=scale, yscale=scale)
        axis.xaxis.set_minor_formatter(ticker.NullFormatter())
        axis.spines[["top", "right"]].set_visible(False)
    axes[0].set_ylabel(ylabel)
    return axes


def curve(axis: Any, rounds: Sequence[int], curves: ArrayLike, **style: Any) -> None:
    """The mean of `curves` (seeds × rounds), in a band of its margin."""
    middle, half = np.asarray(curves, dtype=float).mean(axis=0), margin(curves)
    (line,) = axis.plot(rounds, middle, **style)
    axis.fill_between(rounds, middle - half, middle + half, color=line.get_color(), alpha=0.15)


def save(axis: Any, name: str) -> None:
    """Write the figure that `axis` is in to docs/figures."""
    FIGURES.mkdir(exist_ok=True)
    axis.figure.savefig(FIGURES / f"learning-{name}.png", dpi=80)
