"""Equilibria against nashpy's, and the correlated-equilibrium gap in general-sum games."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import nashpy
import numpy as np

from benchmarks.learning import output
from learners import ORACLE_LEARNERS, JointPlay, Oracle, double_oracle, self_play
from learners.protocols import Vector
from oracles.games.matrix import MatrixOracle
from oracles.games.tensor import TensorOracle

SIZE = 8
STOPS = (64, 256, 1_024, 4_096)
NAMES = ("combined", "fpl")
Game = Callable[[int], list[Oracle[Any, Any]]]  # from a seed


def zero_sum(name: str, seed: int) -> tuple[float, float]:
    """The error in the value, and the larger total variation from nashpy's two strategies."""
    wins = np.random.default_rng(seed).random((SIZE, SIZE))
    first, second = MatrixOracle(wins, 2 * seed), MatrixOracle(1 - wins.T, 2 * seed + 1)
    if name == "double oracle":
        solution = double_oracle(first, second)
        x, y = _dense(solution.first), _dense(solution.second)
    else:
        joint = self_play([ORACLE_LEARNERS[name](o, STOPS[-1]) for o in (first, second)], STOPS[-1])
        x, y = _dense(joint.average(0)), _dense(joint.average(1))
    p, q = nashpy.Game(wins).linear_program()
    return abs(x @ wins @ y - p @ wins @ q), max(abs(x - p).sum(), abs(y - q).sum()) / 2


def gaps_at_nashpy_equilibria(seed: int) -> list[float]:
    """Our largest gap at each equilibrium that nashpy finds in a general-sum 4 × 4 game."""
    a, b = np.random.default_rng(seed).random((2, 4, 4))
    largest = []
    for p, q in nashpy.Game(a, b).support_enumeration():
        joint = JointPlay()
        joint.record(dict(enumerate(p.clip(0))), dict(enumerate(q.clip(0))))
        gaps = joint.gaps([MatrixOracle(a), MatrixOracle(b.T)])
        largest.append(max(gaps.nash, gaps.correlated, gaps.coarse_correlated))
    return largest


def shapley(seed: int) -> list[Oracle[Any, Any]]:
    """One player wants to match the other, who wants to be one step ahead."""
    return [MatrixOracle(np.eye(3), 2 * seed), MatrixOracle(np.eye(3)[[2, 0, 1]], 2 * seed + 1)]


def three_pennies(seed: int) -> list[Oracle[Any, Any]]:
    """The first wants to match the second, who wants to match the third, who avoids the first."""
    a, b, c = np.indices((2, 2, 2))
    payoffs = (a == b, b == c, c != a)
    return [TensorOracle(u, player=i, seed=3 * seed + i) for i, u in enumerate(payoffs)]


def correlated_gaps(name: str, game: Game, seed: int) -> list[float]:
    oracles = game(seed)
    players = [ORACLE_LEARNERS[name](oracle, STOPS[-1]) for oracle in oracles]
    joint = JointPlay()
    return [
        self_play(players, stop - joint.rounds, joint=joint).gaps(oracles).correlated
        for stop in STOPS
    ]


def _dense(strategy: Mapping[int, float]) -> Vector:
    return np.array([strategy.get(action, 0.0) for action in range(SIZE)])


def main() -> None:
    rows: list[list[str]] = []
    for name in ("double oracle", *NAMES):
        value, distance = output.for_each_seed(partial(zero_sum, name)).T
        rows.append([name, output.mean(value, 4), f"{value.max():.1e}", output.mean(distance, 3)])
    output.table(["solver", "error in value", "largest", "distance of strategies"], rows)
    gaps = [gap for seed in output.SEEDS for gap in gaps_at_nashpy_equilibria(seed)]
    print(f"Largest gap at {len(gaps)} general-sum equilibria from nashpy: {max(gaps):.1e}\n")

    games: dict[str, Game] = {
        "Shapley's game": shapley,
        "three-player pennies": three_pennies,
    }
    axes = output.panels(list(games), "round", "CE gap")
    rows = []
    for axis, (title, game) in zip(axes, games.items(), strict=True):
        for name in NAMES:
            runs = output.for_each_seed(partial(correlated_gaps, name, game))
            means = (output.mean(column, 3) for column in runs.T)
            rows.append([title, name, *means, output.exponent(STOPS, runs)])
            output.curve(axis, STOPS, runs, label=name)
    output.table(["game", "learner", *(f"t = {t:,}" for t in STOPS), "exponent"], rows)
    axes[0].legend()
    output.save(axes[0], "equilibria")


if __name__ == "__main__":
    main()
