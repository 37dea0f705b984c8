import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from oracles.games.payoffs import PayoffTable
from oracles.games.pool import RHO, TOLERANCE, PoolOracle


def pools(wins, coherent=None):
    asked = []

    def judge(pairs):
        asked.extend(pairs)
        return [(wins[int(a), int(b)], 1 - wins[int(a), int(b)]) for a, b in pairs]

    table = PayoffTable(judge)
    oracles = [PoolOracle(table, side, seed=side) for side in (0, 1)]
    for oracle, size in zip(oracles, wins.shape, strict=True):
        oracle.add({str(i): coherent is None or bool(coherent[i]) for i in range(size)})
    return oracles, asked


@given(st.integers(0, 10**6), st.sampled_from([0, 1]), st.sampled_from([0.0, 0.05, 1.0, 30.0]))
def test_lazy_leader_is_within_tolerance_of_brute_force(seed, side, scale):
    rng = np.random.default_rng(seed)
    wins, coherent = rng.random((20, 20)), np.r_[True, rng.random(19) < 0.5]
    oracles, asked = pools(wins, coherent)
    weights = 7 * rng.dirichlet(np.full(20, 0.3))
    oracle, history = oracles[side], {str(j): w for j, w in enumerate(weights)}

    leader = oracle.perturbed_leader(history, scale, draw=3)

    # An incoherent text earns nothing, and gives its opponent the win.
    won = np.where(coherent, 1 - wins.T if side else wins, 1.0)
    exact = coherent * (7 + RHO * won @ weights) / (1 + RHO)
    order = np.argsort(~coherent, kind="stable")
    perturbed = exact + scale * oracle.noise(3)[np.argsort(order)]
    assert perturbed[int(leader)] >= perturbed.max() - 7 * TOLERANCE * RHO / (1 + RHO) - 1e-9
    assert oracle.rewards(list(history), history) == pytest.approx(exact)
    assert all(coherent[int(text)] for pair in asked for text in pair)
    assert len(set(asked)) == len(asked)


def test_light_opponents_are_left_unjudged():
    (oracle, _), asked = pools(np.random.default_rng(0).random((30, 30)))
    oracle.best_response({"0": 0.99, **{str(j): 0.01 / 29 for j in range(1, 30)}})
    assert {second for _, second in asked} == {"0"}


def test_a_texts_noise_is_exponential_and_survives_growth():
    (oracle, _), _ = pools(np.zeros((3, 1)))
    before = oracle.noise(5)
    oracle.add({"3": True, "4": True})
    assert oracle.noise(5)[:3].tolist() == before.tolist()
    draws = np.array([oracle.noise(draw) for draw in range(2000)])
    assert stats.kstest(draws.ravel(), "expon").pvalue > 0.01
    assert abs(np.corrcoef(draws[:, 0], draws[:, 1])[0, 1]) < 0.08
