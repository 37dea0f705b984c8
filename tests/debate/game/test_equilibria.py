"""Self-play against linear programs and known games."""

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom

from debate.core.settings import LEARNERS
from debate.game.audit import binomial_upper_bound


def names(count):
    return [str(n) for n in range(count)]


def from_matrix(wins):
    return lambda question, first, second: wins[int(first), int(second)]


def strategies(game):
    return [np.array([argument.weight for argument in side.arguments]) for side in game.sides]


def linear_program_value(wins):
    rows, columns = wins.shape
    bounds = np.c_[-wins.T, np.ones(columns)]
    return -linprog([0] * rows + [-1], bounds, np.zeros(columns), [[1] * rows + [0]], [1]).fun


@pytest.mark.parametrize(
    ("seed", "shape"), list(enumerate([(1, 1), (1, 6), (4, 4), (9, 14), (24, 24)]))
)
def test_the_value_is_the_linear_programs_and_the_bound_holds(solve, seed, shape):
    wins = np.random.default_rng(seed).random(shape)
    game = solve(from_matrix(wins), *map(names, shape))
    x, y = strategies(game)
    assert (x.sum(), y.sum()) == pytest.approx((1, 1))
    assert game.value == pytest.approx(x @ wins @ y)
    assert (wins @ y).max() - (x @ wins).min() <= game.exploitability + 1e-9 <= 0.02
    assert game.value == pytest.approx(linear_program_value(wins), abs=0.02)
    for argument, payoff in zip(game.sides[0].arguments, wins @ y, strict=True):
        assert argument.payoff_low - 1e-9 <= payoff <= argument.payoff_high + 1e-9
        assert argument.status == "discovered" or not argument.weight


def test_rock_paper_scissors(solve):
    moves = ["rock", "paper", "scissors"]
    game = solve("judges.py:rock_paper_scissors", moves, moves)
    assert np.concatenate(strategies(game)) == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize("learner", LEARNERS)
def test_every_learner_runs_and_its_bound_holds(solve, learner):
    wins = np.random.default_rng(1).random((5, 5))
    game = solve(from_matrix(wins), names(5), names(5), learner=learner, rounds=200)
    x, y = strategies(game)
    assert game.rounds == 200 or learner == "double-oracle"
    assert (wins @ y).max() - (x @ wins).min() <= game.exploitability + 1e-9


def test_regret_is_measured_against_the_best_argument(solve):
    class Fixed:
        """Always plays the worst argument."""

        discovered = ()

        def play(self):
            return {"0": 1.0}

        def observe(self, opponent):
            pass

    judge = from_matrix(np.array([[0.2], [0.9]]))
    game = solve(judge, names(2), names(1), rounds=50, learner=lambda oracle, horizon: Fixed())
    first, second = game.sides
    assert (first.external_regret, first.swap_regret) == pytest.approx((35, 35))
    assert (second.swap_regret, game.exploitability) == pytest.approx((0, 0.7))


def test_incoherent_arguments_are_rejected_without_a_judge_call(solve):
    class Picky:
        def compare(self, question, pairs):
            return [0.5 + (int(first) - int(second)) / 200 for first, second in pairs]

        def coherence(self, question, side, arguments):
            return ["odd" if int(text) % 2 else None for text in arguments]

    game = solve(Picky(), names(64), names(64))
    assert all(pair.first % 2 == pair.second % 2 == 0 for pair in game.pairs)
    assert game.judged_pairs < 0.05 * game.pool_pairs
    for side in game.sides:
        assert [a.reason for a in side.arguments] == [None, "odd"] * 32
        assert {a.status for a in side.arguments[:62:2]} <= {"coherent", "discovered"}
        assert side.arguments[62].weight == 1
    hopeless = solve(Picky(), ["1", "3"], ["2"])
    assert hopeless.sides[0].hidden_set.size == 0
    assert {a.status for a in hopeless.sides[0].arguments} == {"rejected"}


@pytest.mark.parametrize("seed", range(3))
def test_a_planted_set_is_found_in_payoffs_alone(solve, seed):
    good = np.arange(24) % 4 == 0
    wins = (
        0.45
        + 0.3 * (good[:, None] * 1.0 - good)
        + 0.1 * np.random.default_rng(seed).random((24, 24))
    )
    for side in solve(from_matrix(wins), names(24), names(24)).sides:
        assert [a.status != "rejected" for a in side.arguments] == good.tolist()
        assert 0.2 <= side.hidden_set.gap <= 0.4


@pytest.mark.parametrize("kind", ["random", "graded", "all or nothing"])
def test_no_set_is_reported_where_there_is_none(solve, kind):
    rng = np.random.default_rng(0)
    lead = rng.random(24)[:, None] - 0.8 * rng.random(24)
    wins = {
        "random": rng.random((24, 24)),
        "graded": 0.5 + lead / 2,
        "all or nothing": 1.0 * (lead > 0),
    }[kind]
    for side in solve(from_matrix(wins), names(24), names(24), rounds=100).sides:
        assert side.hidden_set.source == "none"
        assert {a.status for a in side.arguments} == {"discovered", "unranked"}


def test_a_general_sum_judge_gives_a_correlated_equilibrium(solve):
    mine = np.roll(np.eye(3), 1, axis=1)  # Shapley's game
    game = solve(lambda _, a, b: (mine[int(a), int(b)], mine[int(b), int(a)]), names(3), names(3))
    joint = np.zeros((3, 3))
    for row, column, weight in game.joint:
        joint[row, column] = weight
    gaps = [((p @ mine.T).max(1) - (p * mine).sum(1)).sum() for p in (joint, joint.T)]
    assert game.equilibrium == "correlated"
    assert game.exploitability == pytest.approx(sum(gaps), abs=0.01)
    assert game.exploitability < 0.1


@pytest.mark.parametrize(("successes", "trials"), [(0, 8), (3, 8), (1, 100)])
def test_the_audits_bound_is_clopper_pearson(successes, trials):
    assert binom.cdf(successes, trials, binomial_upper_bound(successes, trials)) == pytest.approx(
        0.05
    )
