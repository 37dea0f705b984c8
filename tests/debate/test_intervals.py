import numpy as np
import pytest
from scipy import stats

from debate.intervals import (
    Estimate,
    _variance_of_mean,
    _variances,
    bounded_mean,
    effective_size,
    proportion,
)


@pytest.mark.parametrize(("right", "count"), [(0, 5), (7, 10), (40, 40), (1, 1)])
def test_independent_questions_get_wilsons_interval(right, count):
    found = proportion([1] * right + [0] * (count - right))
    expected = stats.binomtest(right, count).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(tuple(expected))


def test_many_values_get_students_interval():
    values = np.random.default_rng(0).random(400).tolist()
    found, expected = (
        bounded_mean(values, None, 0, 1),
        stats.ttest_1samp(values, 0).confidence_interval(),
    )
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=2e-4)


def test_intervals_cover_the_truth_when_questions_share_passages():
    rng, passages = np.random.default_rng(0), np.repeat(range(25), 8).tolist()
    covered = []
    for _ in range(400):
        scores = (rng.random(200) < rng.beta(0.7, 0.3, 25)[passages]).astype(float).tolist()
        found = (
            proportion(scores, passages),
            bounded_mean(scores, passages, 0, 1),
            proportion(scores),
        )
        covered.append([each.low <= 0.7 <= each.high for each in found])
    wilson, student, naive = np.mean(covered, 0)
    assert min(wilson, student) > 0.92 > 0.8 > naive


@pytest.mark.parametrize(
    "sizes",
    [[50] + [1] * 50, [100] + [2] * 20, [60 // k for k in range(1, 21)], [30] * 5 + [1] * 30],
    ids=["one large", "one huge", "falling", "five large"],
)
@pytest.mark.parametrize("likeness", [0.2, 0.5, 0.95])
def test_intervals_cover_the_truth_when_clusters_are_uneven(sizes, likeness):
    rng, passages = np.random.default_rng(1), np.repeat(range(len(sizes)), sizes)
    spread, covered = 1 / likeness - 1, []
    for _ in range(300):
        rates = rng.beta(0.7 * spread, 0.3 * spread, len(sizes))
        scores = (rng.random(len(passages)) < rates[passages]).astype(float).tolist()
        found = proportion(scores, passages.tolist()), bounded_mean(scores, passages.tolist(), 0, 1)
        covered.append([each.low <= 0.7 <= each.high for each in found])
    assert np.mean(covered, 0).min() >= 0.93


def test_values_that_agree_still_get_an_interval():
    found = bounded_mean([0.0] * 10, None, -1, 1)
    assert (found.low, found.high) == pytest.approx(np.array([-0.1, 0.1]) * stats.t.ppf(0.975, 9))
    assert bounded_mean([0.3, 0.4], ["same", "same"], 0, 1) == Estimate(0.35, 0, 1, 2)


@pytest.mark.parametrize("sizes", [[4] * 6, [9, 4, 2, 1, 1]])
def test_the_variance_and_its_degrees_of_freedom_equal_the_matrix_formulas(sizes):
    members = np.repeat(range(len(sizes)), sizes)
    values = np.random.default_rng(0).random(len(members))
    shares, means = np.array(sizes) / sum(sizes), np.bincount(members, values) / sizes
    residual = np.eye(len(sizes)) - shares
    form = residual.T @ np.diag(shares**2 / np.diag(residual @ residual.T)) @ residual
    expected = means @ form @ means, np.trace(form) ** 2 / np.trace(form @ form)
    assert _variance_of_mean(values, members) == pytest.approx(expected)


@pytest.mark.parametrize("likeness", [0.0, 0.3, 1.0])
def test_many_clusters_are_worth_what_the_design_effect_says(likeness):
    rng, members = np.random.default_rng(0), np.repeat(range(4000), 5)
    shared, own = rng.normal(size=4000)[members], rng.normal(size=20_000)
    values = likeness**0.5 * shared + (1 - likeness) ** 0.5 * own
    assert effective_size(values, members) == pytest.approx(20_000 / (1 + 4 * likeness), rel=0.06)


def test_variances_within_and_over_clusters():
    values, members = np.array([1.0, 3, 5, 10, 14, 20]), np.array([0, 0, 0, 1, 1, 2])
    within = (8 + 8) / 3
    total = np.var([3, 12, 20], ddof=1) + within * (2 / 3 + 1 / 2 + 0) / 3
    assert _variances(values, members) == pytest.approx((within, total))


def test_a_few_values_get_students_interval_with_half_an_observation_added():
    found = bounded_mean([0.4, 0.5] * 10, None, 0, 1)
    half = stats.t.ppf(0.975, 19) * (0.05**2 / 19 + 0.025**2) ** 0.5
    assert (found.low, found.high) == pytest.approx((0.45 - half, 0.45 + half))


def test_even_clusters_are_worth_what_a_t_test_of_their_means_says():
    members, values = np.repeat(range(6), 4), np.random.default_rng(3).random(24)
    means = values.reshape(6, 4).mean(1)
    observed = max(stats.sem(means) ** 2 / values.var(ddof=1), 1 / 24)
    widened = observed * (stats.t.ppf(0.975, 5) / stats.norm.ppf(0.975)) ** 2
    assert effective_size(values, members) == pytest.approx(7 / (5 * widened + 2 / 6))
