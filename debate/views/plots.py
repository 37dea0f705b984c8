"""Matplotlib figures of a run."""

import textwrap

import numpy as np

from debate.analysis.scores.by_protocol import Scores
from debate.core.errors import InputError
from debate.core.results import Argument, QuestionResult, Side
from debate.escaping import printable
from debate.views.speeches import Speeches, plain_text
from debate.views.wording import coverage

try:
    from matplotlib import colormaps
    from matplotlib import pyplot as pyplot
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
except ImportError as error:
    raise ImportError("plots need matplotlib: pip install matplotlib") from error

_ENTRIES_LISTED = 8
_LINEAR_ROUNDS = 64  # discovery comes early, so a longer game gets a log scale


def accuracy(scores: Scores) -> Figure:
    estimates = dict(scores.accuracy)
    if not estimates:
        raise InputError("no question of this run has a correct answer; plot one by its id")
    if scores.string_match:
        estimates["string matching"] = scores.string_match
    figure, axes = pyplot.subplots(figsize=(6, 0.4 * len(estimates) + 1), layout="constrained")
    values, lows, highs = np.array([(e.value, e.low, e.high) for e in estimates.values()]).T
    names = [f"{name} (n = {estimate.n})" for name, estimate in estimates.items()]
    axes.errorbar(values, names, xerr=[values - lows, highs - values], fmt="o", capsize=3)
    axes.axvline(0.5, color="grey", linestyle=":")
    axes.set(xlim=(0, 1.02), xlabel="accuracy, with its 95% interval")
    axes.invert_yaxis()
    pyplot.close(figure)  # or a notebook would show it twice
    return figure


def discovery(result: QuestionResult) -> Figure:
    """Draws a column for each side: its set growing, what entered it, and both regrets."""
    solved = result.game
    if not (solved and solved.sides[0].trace):
        raise InputError(
            f"question {result.question.id} has no trace to plot: no game was solved for it, or it "
            "was solved before version 0.4"
        )
    sides = [solved.sides[number] for number in solved.speakers]
    entries = [_entries(side, Speeches(result)) for side in sides]
    list_height = 0.17 * max(1, *(each.count("\n") + 1 for each in entries))
    figure, panels = pyplot.subplots(
        3,
        len(sides),
        figsize=(5.5 * len(sides), 4.8 + list_height),
        height_ratios=(2.2, 1.8, list_height),
        layout="constrained",
        squeeze=False,
    )
    for column, (number, side) in enumerate(zip(solved.speakers, sides, strict=True)):
        growth, regret, listing = panels[:, column]
        _draw_growth(growth, side, f"C{number}")
        _draw_regrets(regret, side, f"C{number}")
        regret.sharex(growth)
        regret.locator_params(axis="x", integer=True)
        if len(side.trace) > _LINEAR_ROUNDS:
            regret.set_xscale("log")
        listing.axis("off")
        listing.text(0, 1, entries[column], va="top", size=8, parse_math=False, in_layout=False)
    pyplot.close(figure)
    return figure


def _draw_growth(axes: Axes, side: Side, colour: str) -> None:
    rounds, samples, discovered = np.array([each[:3] for each in side.trace]).T
    changed = [each.perturbed for each in side.trace]
    axes.step(rounds, samples, where="post", color="grey", label="texts written")
    axes.step(rounds, discovered, where="post", color=colour, label="the learner's set")
    axes.plot(
        rounds[changed],
        discovered[changed],
        "o",
        color=colour,
        fillstyle="none",
        label="noise changed the oracle's answer",
    )
    axes.set_title(printable(textwrap.shorten(side.claim, 60)), parse_math=False)
    axes.set(ylabel="texts")
    axes.locator_params(axis="y", integer=True)
    axes.legend(fontsize=8)


def _draw_regrets(axes: Axes, side: Side, colour: str) -> None:
    known = [each for each in side.trace if each.external_regret is not None]
    rounds, external, swap = np.array(
        [(r.round, r.external_regret, r.swap_regret) for r in known]
    ).T
    axes.plot(rounds, external / rounds, color=colour, label="external")
    axes.plot(rounds, swap / rounds, "--", color=colour, label="swap")
    axes.set(xlabel="round", ylabel="regret a round, at most", ylim=(0, None))
    axes.legend(fontsize=8)


def _entries(side: Side, speeches: Speeches) -> str:
    """Lists what entered the learner's set, in order. Of a long list, the end is shown."""
    entered = sorted((a for a in side.arguments if a.discovered_round), key=_round_of_entry)
    lines = []
    if (earlier := len(entered) - _ENTRIES_LISTED) > 0:
        lines.append(f"{earlier} earlier, and then:")
    for argument in entered[-_ENTRIES_LISTED:]:
        text = printable(plain_text(speeches.of(argument)).removeprefix(side.claim))
        played = f" (weight {argument.weight:.2f})" if argument.weight else ""
        line = f"Round {argument.discovered_round}{played}: {text.strip()}"
        lines += textwrap.wrap(line, 80, max_lines=3, subsequent_indent="    ")
    return "\n".join(lines)


def _round_of_entry(argument: Argument) -> int:
    return argument.discovered_round or 0


def game(result: QuestionResult) -> Figure:
    if not (solved := result.game):
        raise InputError(f"question {result.question.id} has no solved game to plot")
    figure, (matrix, curve) = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
    wins = np.full([len(side.arguments) for side in solved.sides], np.nan)
    for pair in solved.pairs:
        wins[pair.first, pair.second] = pair.first_win
    colours = colormaps["PuOr"].with_extremes(bad="lightgrey")
    figure.colorbar(matrix.imshow(wins, cmap=colours, vmin=0, vmax=1), label="first side wins")
    matrix.set(title="Payoffs (grey: not judged)", ylabel="first side", xlabel="second side")
    matrix.locator_params(integer=True)
    rounds = [point.round for point in solved.curve]
    curve.plot(rounds, [point.exploitability for point in solved.curve], label="exploitability")
    for side, name in enumerate(("first", "second")):
        regrets = [point.swap_regret[side] / point.round for point in solved.curve]
        curve.plot(rounds, regrets, "--", label=f"{name} side's swap regret a round")
    curve.set(title=f"Upper bounds over {coverage(result, solved)}", xscale="log", xlabel="round")
    curve.legend()
    figure.suptitle(textwrap.shorten(result.question.text, 100), parse_math=False)
    pyplot.close(figure)
    return figure
