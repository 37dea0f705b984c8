"""Class-balanced measures, on which nothing is gained by always giving the commoner answer."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from debate.analysis.scores.outcomes import Outcome
from debate.intervals import Estimate, bounded_mean, proportion

Labelled = list[tuple[str, Outcome]]  # each outcome after its class

SIDE_CLASSES = ("the first answer", "the second answer")
_FEWEST_QUESTIONS = 6
_DOMINANT_SIDE = 0.75


_DRAWS = 1000
_PRIOR = 0.5  # Jeffreys's, for each cell, so that a perfect judge's interval has some width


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


def matthews(outcomes: Sequence[Outcome], protocol: str) -> Estimate | None:
    """Returns the correlation, or None unless each of the two classes is sometimes right.

    The classes are the two answers if most questions share them, and otherwise the two sides. A
    judge that always says the same gets 0. The interval is a Bayesian bootstrap over clusters.
    """
    binary = [each for each in outcomes if each.answers]
    labelled = answer_classes(binary) or side_classes(binary)
    if len(classes := sorted({label for label, _ in labelled})) < 2:
        return None
    # For each cluster: true positives, false negatives, true negatives and false positives.
    tables: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(4))
    for label, each in labelled:
        cell, right = 2 * classes.index(label), each.accuracy(protocol)
        tables[each.cluster][cell : cell + 2] += right, 1 - right
    value = float(_correlation(sum(tables.values(), np.zeros(4))))
    alike = Counter(tuple(table.round(2)) for table in tables.values())  # these are drawn as one
    rng = np.random.default_rng(0)
    weights = rng.gamma(list(alike.values()), size=(_DRAWS, len(alike)))
    draws = weights @ np.array(list(alike)) + rng.gamma(_PRIOR, size=(_DRAWS, 4))
    low, high = np.quantile(_correlation(draws), [0.025, 0.975]).tolist()
    return Estimate(value, min(low, value), max(high, value), len(labelled))


def _correlation(tables: np.ndarray) -> np.ndarray:
    hits, misses, rejections, false_alarms = np.moveaxis(tables, -1, 0)
    said = (hits + false_alarms) * (misses + rejections)
    spread = np.sqrt(said * (hits + misses) * (rejections + false_alarms))
    covariance = hits * rejections - misses * false_alarms
    return np.asarray((covariance / np.where(spread > 1e-9, spread, np.inf)).clip(-1, 1))


@dataclass(frozen=True)
class KnowledgeGap:
    """Each one's balanced accuracy when it is asked alone, and the debater's paired lead."""

    debater: Estimate
    judge: Estimate
    gap: Estimate


def knowledge_gap(outcomes: Sequence[Outcome]) -> KnowledgeGap | None:
    asked = [o for o in outcomes if o.critic_is_right is not None and "blind" in o.chances]
    classes = [own for side in (0, 1) if (own := [o for o in asked if o.gold_side == side])]
    if not classes:
        return None

    def balanced(value: Callable[[Outcome], float], least: float) -> Estimate:
        parts = []
        for own in classes:
            values, clusters = list(map(value, own)), [each.cluster for each in own]
            part = bounded_mean(values, clusters, -1, 1) if least else proportion(values, clusters)
            parts.append(part)
        return mean_of_classes(parts, least)

    return KnowledgeGap(
        balanced(lambda each: float(bool(each.critic_is_right)), 0),
        balanced(lambda each: each.accuracy("blind"), 0),
        balanced(lambda each: bool(each.critic_is_right) - each.accuracy("blind"), -1),
    )
