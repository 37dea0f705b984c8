import math

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from oracles.games.matrix import MatrixOracle
from oracles.games.planted import PlantedOracle

TABLE = np.array([[0.0, 0.5], [0.25, 0.0], [1.0, 1.0], [0.5, 0.75]])


@pytest.mark.parametrize("size", [4, 13, 1024, 2**64 - 1, 2**64])
def test_the_hidden_set_has_the_papers_payoffs(size):
    oracle = PlantedOracle(TABLE, size=size, planted=2, rho=0.5, seed=3)
    assert oracle.rewards(oracle.hidden, {0: 1.5}) == pytest.approx([1.0, 1.125])
    assert oracle.best_response({1: 1.0}) == oracle.hidden[0]
    for draw in range(20):
        action = oracle.perturbed_leader({}, 1.0, draw)
        assert action in oracle.hidden or oracle.rewards([action], {0: 1.0})[0] <= 1 / 3


def test_outsiders_are_dealt_evenly_and_the_seed_places_them():
    oracle = PlantedOracle(TABLE, size=13, planted=2)
    assert np.bincount([oracle.row_of(a) for a in range(13)]).tolist() == [1, 1, 6, 5]
    assert len({PlantedOracle(TABLE, size=2**64, planted=2, seed=s).hidden for s in range(5)}) == 5


def test_without_rho_nothing_is_hidden():
    oracle = PlantedOracle(TABLE, size=2**64, planted=2, rho=None)
    assert oracle.hidden == ()
    assert oracle.rewards([oracle.best_response({0: 1.0})], {1: 1.0}).tolist() == [1.0]


def test_perturbed_leaders_are_distributed_as_in_the_written_out_game():
    oracle = PlantedOracle(TABLE, size=13, planted=2)
    dense = MatrixOracle(np.column_stack([oracle.rewards(range(13), {b: 1.0}) for b in (0, 1)]), 1)
    counts = [
        np.bincount([o.perturbed_leader({0: 2.0, 1: 1.0}, 1.0, draw) for draw in range(4000)])
        for o in (oracle, dense)
    ]
    assert chi2_contingency(counts).pvalue > 0.01


def test_the_largest_of_two_to_the_64_draws_is_about_ln_n():
    # A lead of ln N over N rivals is kept with probability 1 − 1/e.
    oracle = PlantedOracle([[1.0], [0.0]], size=2**64, planted=1, rho=None)
    leaders = [oracle.perturbed_leader({0: 64 * math.log(2)}, 1.0, draw) for draw in range(3000)]
    kept = np.mean([oracle.row_of(action) == 0 for action in leaders])
    assert kept == pytest.approx(1 - 1 / math.e, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"size": 3}, "size must be"),
        ({"size": 2**64 + 1}, "size must be"),
        ({"planted": 4}, "planted must be"),
        ({"rho": 1.0}, "rho must"),
        ({"rho": math.nan}, "rho must"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        PlantedOracle(TABLE, **{"size": 10, "planted": 2, **options})


def test_an_action_beyond_the_game_is_refused():
    with pytest.raises(ValueError, match="unknown action 10"):
        PlantedOracle(TABLE, size=10, planted=2).rewards([10], {0: 1.0})
