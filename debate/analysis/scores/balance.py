"""Class-balanced metrics, on which a judge gains nothing by always giving the majority answer."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from debate.analysis.scores.outcomes import Outcome
from debate.intervals import Estimate, bounded_mean, proportion

Labelled = list[tuple[str, Outcome]]  # each outcome after its class

SIDE_CLASSES = ("the first answer", "the second answer")
_FEWEST_QUESTIONS = 6
_DOMINANT_SIDE = 0.75


@dataclass(frozen=True)
class Balance:
    """Balanced accuracy and AUC, over the questions that share the same two answers.

    If most questions do not share their answers but one side is usually right, all questions count,
    and the sides are the classes.
    """

    commoner: str  # the answer that is right more often
    always: Estimate  # the accuracy of always giving it
    accuracy: dict[str, Estimate]  # by protocol: the mean of the two answers' accuracies
    auc: dict[str, Estimate]
    said: dict[str, Estimate]  # the fraction of verdicts that go to the commoner answer


def balance(outcomes: Sequence[Outcome], protocols: Sequence[str]) -> Balance | None:
    labelled = _classes([each for each in outcomes if each.answers])
    counts = Counter(label for label, _ in labelled)
    is_enough = len(labelled) >= _FEWEST_QUESTIONS or any(each.is_on_solution for each in outcomes)
    if not is_enough or len(counts) < 2:
        return None
    commoner = max(sorted(counts), key=counts.__getitem__)
    clusters = [each.cluster for _, each in labelled]
    always = proportion([float(label == commoner) for label, _ in labelled], clusters)
    found = Balance(commoner, always, {}, {}, {})
    for name in protocols:
        common, rare = (
            [o for label, o in labelled if name in o.chances and (label == commoner) == wanted]
            for wanted in (True, False)
        )
        if common and rare:
            found.accuracy[name] = _balanced(common, rare, name)
            found.auc[name] = _auc(common, rare, name)
            said = [o.accuracy(name) for o in common] + [1 - o.accuracy(name) for o in rare]
            found.said[name] = proportion(said, [o.cluster for o in (*common, *rare)])
    return found


def _classes(outcomes: Sequence[Outcome]) -> Labelled:
    if shared := answer_classes(outcomes):
        return shared
    sides = side_classes(outcomes)
    most = max(Counter(label for label, _ in sides).values(), default=0)
    return sides if most >= _DOMINANT_SIDE * len(sides) else []


def answer_classes(outcomes: Sequence[Outcome]) -> Labelled:
    """Labels each outcome by its gold answer, if most questions have the same two answers."""
    pairs = [frozenset(answer.casefold() for answer in each.answers) for each in outcomes]
    for pair, count in Counter(pairs).most_common(1):
        if 2 * count > len(outcomes):
            alike = (o for o, own in zip(outcomes, pairs, strict=True) if own == pair)
            return [(f"“{each.answers[0].casefold()}”", each) for each in alike]
    return []


def side_classes(outcomes: Sequence[Outcome]) -> Labelled:
    return [(SIDE_CLASSES[o.gold_side], o) for o in outcomes]


def mean_of_classes(parts: Sequence[Estimate], least: float = 0.0) -> Estimate:
    """Returns the mean of the classes' own estimates, which lie between `least` and 1."""
    return _joined(parts, sum(part.value for part in parts) / len(parts), 1 / len(parts), least)


def _balanced(common: Sequence[Outcome], rare: Sequence[Outcome], name: str) -> Estimate:
    both = [
        proportion([o.accuracy(name) for o in own], [o.cluster for o in own])
        for own in (common, rare)
    ]
    return mean_of_classes(both)


def _auc(common: Sequence[Outcome], rare: Sequence[Outcome], name: str) -> Estimate:
    """Returns the area under the ROC curve.

    This is the probability that the judge rates the commoner answer higher on a question where it
    is right than on one where it is wrong. The variance comes from each question's own share of
    such wins (DeLong et al., 1988).
    """
    both = []
    for own, others in ((common, rare), (rare, common)):
        debates = sorted((1 - chance, p) for o in others for p, chance in o.chances[name])
        values, weights = np.transpose(debates)
        below = np.r_[0, np.cumsum(weights)] / weights.sum()
        shares = []
        for each in own:
            probabilities, chances = np.transpose(each.chances[name])
            beaten = [below[np.searchsorted(values, chances + tie)] for tie in (-1e-9, 1e-9)]
            shares.append(float(np.average(np.mean(beaten, 0), weights=probabilities)))
        both.append(bounded_mean(shares, [o.cluster for o in own], 0, 1))
    return _joined(both, both[0].value, 1.0)


def _joined(parts: Sequence[Estimate], value: float, weight: float, least: float = 0.0) -> Estimate:
    """Returns `value` with an interval from independent parts' errors, added in quadrature.

    The method is that of Newcombe (1998).
    """
    down = weight * math.hypot(*(part.value - part.low for part in parts))
    up = weight * math.hypot(*(part.high - part.value for part in parts))
    return Estimate(value, max(least, value - down), min(1.0, value + up), sum(p.n for p in parts))
