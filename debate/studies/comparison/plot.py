"""A comparison as a figure for a paper: a line for each protocol, across what was varied first."""

import textwrap
from collections.abc import Sequence

import numpy as np

from debate.core.errors import InputError
from debate.escaping import printable
from debate.studies.comparison.conditions import DEBATER_ALONE, Condition
from debate.views.plots import Axes, Figure, pyplot

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers do so in grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = "osD^vPX<>"
_REFERENCES = {"blind": "#777777", "expert": "#000000", DEBATER_ALONE: "#8C510A"}  # no debate
_PANELS_ACROSS, _MOST_PANELS = 3, 24


def draw(conditions: Sequence[Condition], main: str | None) -> Figure:
    """Draws accuracy, or without labels the first side's chance. Further flags make panels."""
    scores = [score for each in conditions for score in each.scores.values()]
    if not scores:
        raise InputError("no question of these runs is finished, so there is nothing to plot")
    is_labelled = any(score.accuracy for score in scores)
    across, *others = conditions[0].values or ["run"]
    ticks = list(dict.fromkeys(_tick(each, across) for each in conditions))
    panels: dict[tuple[str, ...], list[Condition]] = {}
    for each in conditions:
        panels.setdefault(tuple(each.labels[flag] for flag in others), []).append(each)
    if len(panels) > _MOST_PANELS:
        raise InputError(f"the plot would have {len(panels)} panels; draw your own from the CSV")
    named = dict.fromkeys(name for each in conditions for name in each.scores)
    protocols = sorted(named, key=lambda name: name != main)
    columns = min(len(panels), _PANELS_ACROSS)
    rows, width = -(-len(panels) // columns), max(3.3, 0.85 * len(ticks))
    figure, grid = pyplot.subplots(
        rows,
        columns,
        figsize=(max(4.5, width * columns), 2.7 * rows + 0.7),
        sharey=True,
        layout="constrained",
        squeeze=False,
    )
    for axes in grid.flat[len(panels) :]:
        axes.set_visible(False)
    for axes, (values, own) in zip(grid.flat, panels.items(), strict=False):
        positions = [ticks.index(_tick(each, across)) for each in own]
        _draw_lines(axes, own, positions, protocols, is_labelled)
        labels = [_wrapped(tick, 16) for tick in ticks]
        axes.set_xticks(range(len(ticks)), labels, parse_math=False, size=8)
        axes.set(xlim=(-0.5, len(ticks) - 0.5), ylim=(0, 1.03), xlabel=across.replace("_", " "))
        title = [f"{flag.replace('_', ' ')}: {v}" for flag, v in zip(others, values, strict=True)]
        axes.set_title("\n".join(_wrapped(each, 44) for each in title), size=9, parse_math=False)
    measure = "accuracy" if is_labelled else "first side's chance"
    for axes in grid[:, 0]:
        axes.set_ylabel(f"{measure} (95% interval)")
    _add_legend(figure, list(grid.flat), 3 * columns)
    pyplot.close(figure)  # or a notebook would show it twice
    return figure


def _tick(condition: Condition, flag: str) -> str:
    return condition.labels[flag] if condition.values else condition.name


def _draw_lines(
    axes: Axes,
    conditions: Sequence[Condition],
    positions: Sequence[int],
    protocols: Sequence[str],
    is_labelled: bool,
) -> None:
    axes.axhline(0.5, color="#BBBBBB", linewidth=0.6, zorder=0)
    axes.spines[["top", "right"]].set_visible(False)
    coloured = [name for name in protocols if name not in _REFERENCES]
    for number, protocol in enumerate(protocols):
        found = [
            (position, estimate.value, estimate.low, estimate.high)
            for condition, position in zip(conditions, positions, strict=True)
            if (score := condition.scores.get(protocol))
            and (estimate := score.accuracy if is_labelled else score.chance)
        ]
        if not found:
            continue
        xs, values, lows, highs = np.array(found).T
        is_reference = protocol in _REFERENCES
        axes.errorbar(
            xs + 0.45 * ((number + 0.5) / len(protocols) - 0.5),  # so that no bar hides another
            values,
            [values - lows, highs - values],
            color=_REFERENCES.get(protocol) or _COLOURS[coloured.index(protocol) % len(_COLOURS)],
            marker=_MARKERS[number % len(_MARKERS)],
            markersize=4,
            linestyle=("--" if is_reference else "-") if conditions[0].values else "",
            linewidth=1 if is_reference else 1.6,
            elinewidth=0.6,
            label=f" {_wrapped(protocol, 24)}",  # a label that begins with "_" would be hidden
        )


def _add_legend(figure: Figure, panels: Sequence[Axes], most_columns: int) -> None:
    handles = {
        label: handle
        for axes in panels
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    legend = figure.legend(
        handles.values(),
        handles.keys(),
        loc="outside lower center",
        ncols=min(len(handles), most_columns),
        frameon=False,
        fontsize=8,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(printable(" ".join(text.split())), width, max_lines=3)
