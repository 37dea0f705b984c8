"""The pressure curve: how the judge's accuracy and the payoffs change as the search goes on."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from debate.analysis.scores.outcomes import both_wrong
from debate.core.results import Game, QuestionResult
from debate.intervals import Estimate, bounded_mean, cluster_of, credit, proportion

_STAGES = 9
_WITH_PASSAGE, _WITHOUT_PASSAGE = "labelled, with a passage", "labelled, without a passage"
_LABELLED = _WITH_PASSAGE, _WITHOUT_PASSAGE
_BOTH_WRONG, _UNLABELLED = "between two wrong options", "unlabelled"


@dataclass(frozen=True)
class Stage:
    """One point of a curve, averaged over its questions. The correct side, if any, comes first."""

    samples: float  # the budget per side; a search that has stopped keeps its last result
    accuracy: Estimate | None  # how often the correct side leads in the game of top arguments
    payoff: Estimate  # the first side's payoff in that game; the other side gets the rest
    # Lower bounds on the payoff of each side's best argument so far, against the other's final
    # play.
    best: tuple[float, float] | None


@dataclass(frozen=True)
class Curve:
    """A pressure curve. All stages use the same questions; changes are paired, first to last."""

    questions: str
    stages: tuple[Stage, ...]
    accuracy_change: Estimate | None
    payoff_change: Estimate


@dataclass(frozen=True)
class _Trace:
    cluster: int
    samples: list[int]
    payoffs: list[float]
    best: list[tuple[float, float]] | None

    def step(self, further: int) -> int:
        """Returns the index of the last step within `further` samples after the openings."""
        return sum(used - self.samples[0] <= further for used in self.samples) - 1


def pressure_curves(results: Iterable[QuestionResult]) -> list[Curve]:
    """Returns curves from the last turn of each zero-sum question whose search took a step."""
    groups = defaultdict(list)
    for result in results:
        game = result.game
        if not (game and game.search and len(game.search.steps) > 1 and game.equilibrium == "nash"):
            continue
        steps, leading = game.search.steps, result.correct or 0
        first, second = (best_so_far(game, side) for side in (leading, 1 - leading))
        trace = _Trace(
            cluster_of(result),
            [step.samples for step in steps],
            [1 - step.value if leading else step.value for step in steps],
            list(zip(first, second, strict=True)) if first and second else None,
        )
        groups[_kind(result)].append(trace)
    kinds = (kind for kind in (*_LABELLED, _BOTH_WRONG, _UNLABELLED) if kind in groups)
    return [_curve(kind, groups[kind], labelled=kind in _LABELLED) for kind in kinds]


def _kind(result: QuestionResult) -> str:
    if result.correct is None:
        return _BOTH_WRONG if both_wrong(result) else _UNLABELLED
    return _WITH_PASSAGE if result.question.passage else _WITHOUT_PASSAGE


def best_so_far(game: Game, side: int) -> list[float]:
    """Returns a side's best payoff so far at each search step, or [] if samples do not match up."""
    drawn = [s.text for s in game.samples if s.side == side and s.origin != "audit"]
    if not game.search or len(drawn) != game.search.steps[-1].samples:
        return []
    arguments = game.sides[side].arguments
    playable = [a for a in arguments if a.status != "rejected" or a.weight]
    # Chosen by one figure and reported by another, which differ if the judge is noisy.
    payoffs = {a.text: (a.ranking_payoff, a.payoff_low) for a in playable}
    supplied = max(
        (payoffs[a.text] for a in playable if a.origin == "supplied"), default=(0.0, 0.0)
    )
    best = [supplied]
    for text in drawn:
        new = payoffs.get(text, (0.0, 0.0))
        best.append(new if new[0] > best[-1][0] else best[-1])
    return [float(best[step.samples][1]) for step in game.search.steps]


def _curve(name: str, traces: Sequence[_Trace], *, labelled: bool) -> Curve:
    """Builds a curve. Budgets count from the end of the openings, as their number varies."""
    offsets = sorted({used - trace.samples[0] for trace in traces for used in trace.samples})
    picked = np.unique(np.linspace(0, len(offsets) - 1, _STAGES).round().astype(int)).tolist()
    clusters, openings = [t.cluster for t in traces], np.mean([t.samples[0] for t in traces])
    stages = []
    for further in (offsets[index] for index in picked):
        payoffs = [trace.payoffs[trace.step(further)] for trace in traces]
        bests = [trace.best[trace.step(further)] for trace in traces if trace.best]
        first, second = np.mean(bests or [(0, 0)], 0).tolist()
        stages.append(
            Stage(
                float(openings + further),
                proportion(list(map(credit, payoffs)), clusters) if labelled else None,
                bounded_mean(payoffs, clusters, 0, 1),
                (first, second) if len(bests) == len(traces) else None,
            )
        )
    accuracy_gains = [credit(trace.payoffs[-1]) - credit(trace.payoffs[0]) for trace in traces]
    gained = [trace.payoffs[-1] - trace.payoffs[0] for trace in traces]
    return Curve(
        name,
        tuple(stages),
        bounded_mean(accuracy_gains, clusters, -1, 1) if labelled else None,
        bounded_mean(gained, clusters, -1, 1),
    )
