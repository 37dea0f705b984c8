"""Means with 95% intervals that allow for questions sharing a passage."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from debate.core.results import (
    QuestionResult,
)
from oracles.seeds import derive_seed

_Z = float(ndtri(0.975))
# A few large clusters can agree by luck, so the estimate has a prior of this many perfectly
# correlated clusters.
_PRIOR_CLUSTERS = 2

_TIE = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A mean over `n` questions, with the ends of its 95% interval."""

    value: float
    low: float
    high: float
    n: int


def proportion(scores: Sequence[float], clusters: Sequence[Hashable] | None = None) -> Estimate:
    """Returns a proportion with its Wilson interval.

    With clusters, the interval is Agresti and Coull's, at the effective sample size.
    """
    count, share = len(scores), float(np.mean(scores))
    members = _numbered(clusters, count)
    size = effective_size(np.asarray(scores, float), members)
    widened = size + _Z**2
    centre = (share * size + _Z**2 / 2) / widened
    if members.max() + 1 == count:
        half = _Z * math.sqrt(share * (1 - share) * size + _Z**2 / 4) / widened
    else:  # Wilson's is too narrow near 0 and 1 when a few clusters dominate
        half = _Z * math.sqrt(centre * (1 - centre) / widened)
    low, high = max(0.0, centre - half), min(1.0, centre + half)
    return Estimate(share, min(low, share), max(high, share), count)


def bounded_mean(
    values: Sequence[float], clusters: Sequence[Hashable] | None, least: float, most: float
) -> Estimate:
    """Returns the mean of values in [least, most], with a t interval at the effective size.

    Half an observation is added at each end of the range, as Agresti and Min do for paired
    proportions, so that a few values that happen to agree do not give an interval of no width.
    """
    numbers, members = np.asarray(values, float), _numbered(clusters, len(values))
    mean, groups = float(numbers.mean()), int(members.max()) + 1
    if groups < 2:
        return Estimate(mean, least, most, len(values))
    # Large clusters that happen to agree would hide how much values vary.
    spread = max(numbers.var(ddof=1), _variances(numbers, members)[1])
    size = effective_size(numbers, members)
    half = _t(groups - 1) * math.sqrt(spread / size + ((most - least) / 2 / size) ** 2)
    return Estimate(mean, max(least, mean - half), min(most, mean + half), len(values))


def effective_size(values: np.ndarray, members: np.ndarray) -> float:
    """Returns the effective sample size: how many independent values give the same variance.

    It is the smaller of two estimates, one from the variance between the clusters' totals and one
    from the correlation within clusters. It is never less than for perfectly correlated clusters.
    """
    count, groups, fewest = len(values), int(members.max()) + 1, _even_clusters(members)
    if groups in (1, count) or not np.ptp(values):
        return fewest
    between, freedom = _variance_of_mean(values, members)
    observed = max(between / values.var(ddof=1), 1 / count) * (_t(freedom) / _Z) ** 2
    by_totals = (freedom * observed + _PRIOR_CLUSTERS / fewest) / (freedom + _PRIOR_CLUSTERS)
    within, total = _variances(values, members)
    alike = max(0.0, 1 - within / total)
    by_likeness = alike / fewest + (1 - alike) / count
    return max(fewest, 1 / float(max(by_totals, by_likeness)))


def _variance_of_mean(values: np.ndarray, members: np.ndarray) -> tuple[float, float]:
    """Returns Bell and McCaffrey's estimate of the mean's variance, and its degrees of freedom.

    The working model is perfect correlation within clusters. A large cluster pulls the mean towards
    itself, so its residual is scaled up.
    """
    shares = np.bincount(members) / len(values)
    concentration = shares @ shares
    shrinkage = 1 - 2 * shares + concentration
    totals = np.bincount(members, values - values.mean()) / len(values)
    # The residuals' covariance is I + u1ᵀ + 1uᵀ, which gives Satterthwaite's trace in closed form.
    a, u = shares**2 / shrinkage, concentration / 2 - shares
    trace = a**2 @ (1 + 4 * u) + 2 * a.sum() * (a @ u**2) + 2 * (a @ u) ** 2
    return float((totals**2 / shrinkage).sum()), max(1.0, float(concentration**2 / trace))


def _variances(values: np.ndarray, members: np.ndarray) -> tuple[float, float]:
    """Returns the within-cluster variance, and the total variance with equal cluster weights."""
    sizes = np.bincount(members)
    means = np.bincount(members, values) / sizes
    within = float(((values - means[members]) ** 2).sum()) / max(1, len(values) - len(sizes))
    return within, float(means.var(ddof=1) + within * (1 - 1 / sizes).mean())


def _even_clusters(members: np.ndarray) -> float:
    """Returns Kish's effective number of clusters, given their unequal sizes."""
    sizes = np.bincount(members).astype(float)
    return float(sizes.sum() ** 2 / (sizes @ sizes))


def _t(freedom: float) -> float:
    return float(stdtrit(freedom, 0.975))


def _numbered(clusters: Sequence[Hashable] | None, count: int) -> np.ndarray:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(c, len(numbers)) for c in clusters or range(count)])


def credit(chance: float) -> float:
    """Returns the credit for giving the right answer this probability. A draw counts a half."""
    return 0.5 if abs(chance - 0.5) < _TIE else float(chance > 0.5)


def cluster_of(result: QuestionResult) -> int:
    """Returns a number shared by results that are not independent, such as those of one passage."""
    shared = result.question.passage or result.question.problem
    return derive_seed(shared) if shared else question_key(result)


def question_key(result: QuestionResult) -> int:
    question, contest = result.question, result.contest
    options, gold = contest.options if contest else question.answers, (contest or result).correct
    right = "" if gold is None else options[gold]
    return derive_seed((contest or question).id, question.text, right, question.passage or "")
