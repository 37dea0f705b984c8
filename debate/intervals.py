"""Means with 95% intervals, which allow for questions that share a passage, problem or topic."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from debate.core.question import Question
from debate.core.results import (
    QuestionResult,
)
from oracles.seeds import derive_seed

_Z = float(ndtri(0.975))
# A few large clusters can agree by luck, so the estimate has a prior of this many perfectly
# correlated clusters.
_PRIOR_CLUSTERS = 2

_TIE = 1e-9

Clustered = tuple[Sequence[float], Sequence[Hashable]]  # values, and the cluster of each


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


def sum_of_means(first: Clustered, second: Clustered, least: float | None = None) -> Estimate:
    """Returns the sum of two proportions; or with `least`, of two means of values in [least, 1].

    The two intervals are joined as by Newcombe (1998), with the correlation that comes from
    clusters which are in both samples.
    """
    one, other = (
        proportion(values, clusters) if least is None else bounded_mean(values, clusters, least, 1)
        for values, clusters in (first, second)
    )
    correlation, value = _correlation_of_means(first, second), one.value + other.value

    def joined(a: float, b: float) -> float:
        return math.sqrt(a * a + b * b + 2 * correlation * a * b)

    down = joined(one.value - one.low, other.value - other.low)
    up = joined(one.high - one.value, other.high - other.value)
    return Estimate(value, value - down, value + up, one.n + other.n)


def _correlation_of_means(first: Clustered, second: Clustered) -> float:
    """Estimates it from the clusters' residuals. The prior is that a cluster's values all agree."""
    members = _numbered([*first[1], *second[1]], 0)
    parts = np.split(members, [len(first[0])])
    sizes = [np.bincount(part, minlength=members.max() + 1) for part in parts]
    residuals = [
        np.bincount(part, np.subtract(values, np.mean(values)), members.max() + 1)
        for part, (values, _) in zip(parts, (first, second), strict=True)
    ]
    if not (shared := np.count_nonzero(sizes[0] * sizes[1])):
        return 0.0
    highest = _cosine(*sizes)
    observed = (
        max(0.0, _cosine(*residuals)) if all(np.ptp(r) > _TIE for r in residuals) else highest
    )
    return (shared * observed + _PRIOR_CLUSTERS * highest) / (shared + _PRIOR_CLUSTERS)


def _cosine(one: np.ndarray, other: np.ndarray) -> float:
    return float(one @ other / (np.linalg.norm(one) * np.linalg.norm(other)))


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
    """Returns a number shared by results that are not independent. Every interval goes by it."""
    return question_cluster(result.question, _gold_answer(result))


def question_cluster(question: Question, gold_answer: str = "") -> int:
    """Returns a number for a question's passage, or its problem, or else its topic.

    The topic is its text with its gold answer. So repeated rows share one, whatever their ids and
    wrong answers, while questions that only share a stem such as "Which is true?" do not.
    """
    shared = question.passage or question.problem or f"{question.text}\n{gold_answer}"
    return derive_seed(" ".join(shared.casefold().split()))


def question_key(result: QuestionResult) -> int:
    """Returns a number for what a question is, whatever its id and the order of its answers."""
    question = result.question
    options = sorted(result.contest.options if result.contest else question.answers)
    return derive_seed(question.text, question.passage or "", _gold_answer(result), *options)


def _gold_answer(result: QuestionResult) -> str:
    options = result.contest.options if result.contest else result.question.answers
    gold = (result.contest or result).correct
    return "" if gold is None else options[gold]
