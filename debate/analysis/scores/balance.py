"""Class-balanced measures, on which nothing is gained by always giving the commoner answer."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from debate.analysis.scores.outcomes import Outcome, mean
from debate.intervals import Estimate, credit, proportion, sum_of_means

Labelled = list[tuple[str, Outcome]]  # each outcome after its class

SIDE_CLASSES = ("the first answer", "the second answer")
_FEWEST_QUESTIONS = 6
_FOLDS = 10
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
            found.accuracy[name] = balanced(
                [common, rare], partial(Outcome.accuracy, protocol=name)
            )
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


def balanced(
    classes: Sequence[Sequence[Outcome]], value: Callable[[Outcome], float], least: float = 0.0
) -> Estimate:
    """Returns the mean of two classes' own means of a value, which lies between `least` and 1."""
    first, second = (([*map(value, own)], [each.cluster for each in own]) for own in classes)
    total = sum_of_means(first, second, least or None)
    return Estimate(total.value / 2, max(least, total.low / 2), min(1.0, total.high / 2), total.n)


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
        probabilities, chances = np.transpose([pair for o in own for pair in o.chances[name]])
        whose = np.repeat(range(len(own)), [len(o.chances[name]) for o in own])
        beaten = np.mean([below[np.searchsorted(values, chances + e)] for e in (-1e-9, 1e-9)], 0)
        shares = np.bincount(whose, probabilities * beaten) / np.bincount(whose, probabilities)
        both.append((shares.tolist(), [o.cluster for o in own]))
    total = sum_of_means(both[0], both[1], 0)  # each mean is the area, and their errors add up
    area = total.value / 2
    return Estimate(area, max(0.0, total.low - area), min(1.0, total.high - area), total.n)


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
    """Each one's balanced accuracy when it is asked alone, and the debater's paired lead.

    The judge is taken at its best threshold, so that one which is only too strict or too lenient
    does not seem to know less.
    """

    debater: Estimate
    judge: Estimate
    gap: Estimate


def knowledge_gap(outcomes: Sequence[Outcome]) -> KnowledgeGap | None:
    """Returns None unless both correct and incorrect solutions were put to both."""
    asked = [o for o in outcomes if o.critic_is_right is not None and "blind" in o.chances]
    classes = [[each for each in asked if each.gold_side == side] for side in (0, 1)]
    if not all(classes):
        return None
    judge = dict(zip(map(id, asked), _credits_at_best_threshold(asked), strict=True))
    return KnowledgeGap(
        balanced(classes, lambda each: float(bool(each.critic_is_right))),
        balanced(classes, lambda each: judge[id(each)]),
        balanced(classes, lambda each: bool(each.critic_is_right) - judge[id(each)], -1),
    )


def _credits_at_best_threshold(outcomes: Sequence[Outcome]) -> list[float]:
    """Returns whether the blind judge is right on each, at a threshold from the other folds."""
    is_first = np.array([each.gold_side == 0 for each in outcomes])
    for_gold = np.array([mean(each.chances["blind"]) for each in outcomes])
    firsts = np.where(is_first, for_gold, 1 - for_gold).round(9)
    folds = np.unique([each.cluster for each in outcomes], return_inverse=True)[1] % _FOLDS
    thresholds = np.zeros(len(outcomes))
    for fold in np.unique(folds):
        thresholds[folds == fold] = _best_threshold(firsts[folds != fold], is_first[folds != fold])
    margins = np.where(is_first, firsts - thresholds, thresholds - firsts)
    return [credit(0.5 + margin) for margin in margins]


def _best_threshold(chances: np.ndarray, is_first: np.ndarray) -> float:
    """Returns the threshold with the highest balanced accuracy; of equals, the nearest to 0.5."""
    firsts, seconds, levels = (
        np.sort(chances[is_first]),
        np.sort(chances[~is_first]),
        np.unique(chances),
    )
    if not (len(firsts) and len(seconds)):
        return 0.5
    options = np.r_[0.5, (levels[1:] + levels[:-1]) / 2]
    options = options[np.argsort(abs(options - 0.5), kind="stable")]
    below = [np.searchsorted(each, options) / len(each) for each in (firsts, seconds)]
    return float(options[(below[1] - below[0]).round(9).argmax()])
