"""The Matthews correlation between the judge's verdicts and the gold answers."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from debate.analysis.scores.balance import answer_classes, side_classes
from debate.analysis.scores.outcomes import Outcome
from debate.intervals import Estimate

_DRAWS = 1000
_PRIOR = 0.5  # Jeffreys's, for each cell, so that a perfect judge's interval has some width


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
