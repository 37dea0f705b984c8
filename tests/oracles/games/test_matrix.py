import math

import numpy as np
import pytest

from oracles.games.matrix import MatrixOracle
from oracles.games.tensor import TensorOracle

PAYOFFS = [[1.0, 0.0], [0.25, 0.5], [0.0, 0.75]]


def test_rewards_and_best_responses():
    oracle = MatrixOracle(PAYOFFS)
    assert oracle.log_size == math.log(3)
    assert oracle.rewards([2, 0, 1], {1: 4.0, 0: 2.0}).tolist() == [3.0, 2.0, 2.5]
    assert oracle.rewards([1], {}).tolist() == [0.0]
    assert oracle.best_response({0: 2.0, 1: 4.0}) == 2
    assert oracle.perturbed_leader({0: 1.0}, 0.0, 7) == 0


def test_noise_depends_on_the_seed_and_the_draw_alone():
    def leaders(seed, draws):
        oracle = MatrixOracle(np.zeros((1000, 1)), seed)
        return {draw: oracle.perturbed_leader({}, 1.0, draw) for draw in draws}

    assert leaders(0, range(20)) == leaders(0, reversed(range(20))) != leaders(1, range(20))


def test_noise_is_exponential():
    # The difference of two Exp(1) draws exceeds d with probability exp(−d) / 2.
    oracle = MatrixOracle([[1.0], [0.0]])
    upsets = np.mean([oracle.perturbed_leader({0: 3.0}, 2.0, draw) for draw in range(5000)])
    assert upsets == pytest.approx(math.exp(-1.5) / 2, abs=0.015)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MatrixOracle([[0.5, 1.5]]), r"entry \(0, 1\) is 1.5"),
        (lambda: MatrixOracle([[math.nan]]), "is nan"),
        (lambda: MatrixOracle([0.5]), "non-empty matrix"),
        (lambda: MatrixOracle([[]]), "non-empty matrix"),
        (lambda: MatrixOracle([[0.5], [0.5, 0.5]]), "rectangular"),
        (lambda: MatrixOracle(PAYOFFS, seed=-1), "seed must be"),
        (lambda: MatrixOracle(PAYOFFS).rewards([-1], {0: 1.0}), "unknown action -1"),
        (lambda: MatrixOracle(PAYOFFS).best_response({"a": 1.0}), "unknown opponent action 'a'"),
        (lambda: MatrixOracle(PAYOFFS).best_response({0: -1.0}), "weights of a history"),
        (lambda: MatrixOracle(PAYOFFS).best_response({0: math.nan}), "weights of a history"),
        (lambda: MatrixOracle(PAYOFFS).perturbed_leader({}, -1.0, 0), "scale must be"),
        (lambda: TensorOracle(PAYOFFS, player=0), "three or more"),
        (lambda: TensorOracle([PAYOFFS], player=3), "player must be"),
        (lambda: TensorOracle([PAYOFFS], player=1).best_response({(0, 2): 1.0}), "unknown opp"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_tensor_oracle_leaves_out_its_own_axis():
    payoffs = np.arange(24).reshape(2, 3, 4) / 32
    oracle = TensorOracle(payoffs, player=1)
    assert oracle.rewards([0, 2], {(1, 3): 32.0}).tolist() == [15.0, 23.0]
