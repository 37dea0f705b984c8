"""Exact solvers: linear programs, and double oracle (McMahan, Gordon and Blum, 2003)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic

import numpy as np

from learners.fixed_point import without_tiny_weights
from learners.hedge import Matrix
from learners.protocols import A, B, Oracle, Vector
from learners.regret import best_gain
from learners.validation import round_rewards

_SOLVER_ERROR = 1e-6


@dataclass(frozen=True)
class Equilibrium(Generic[A, B]):
    """An approximate equilibrium of a two-player game.

    `value` is the first player's reward, and `exploitability` is the sum of both players'
    best-response gains.
    """

    first: dict[A, float]
    second: dict[B, float]
    value: float
    exploitability: float


def double_oracle(
    first: Oracle[A, B], second: Oracle[B, A], *, tolerance: float = _SOLVER_ERROR
) -> Equilibrium[A, B]:
    """Runs double oracle, and returns the first solution with exploitability within `tolerance`.

    The game need only be constant-sum among best responses, as a debate is among coherent
    arguments. A tolerance below the linear program's own, 10⁻⁶, is raised to that.

    Args:
        first: The first player's oracle.
        second: The second player's oracle.
        tolerance: The exploitability at which to stop.
    """
    if not tolerance >= 0:
        raise ValueError(f"tolerance must not be negative, but is {tolerance}")
    solver = DoubleOracle(first, second)
    while True:
        size = len(solver.rows), len(solver.columns)
        found = solver.step()
        if found.exploitability <= max(tolerance, _SOLVER_ERROR):
            return found
        if size == (len(solver.rows), len(solver.columns)):
            raise ValueError(
                f"double oracle stalled at exploitability {found.exploitability:.3g}: "
                "the game is not constant-sum"
            )


class DoubleOracle(Generic[A, B]):
    """The double oracle algorithm, a step at a time, on the game among `rows` and `columns`."""

    def __init__(self, first: Oracle[A, B], second: Oracle[B, A]) -> None:
        self._first, self._second = first, second
        self.rows: list[A] = []
        self.columns: list[B] = []

    def step(self) -> Equilibrium[A, B]:
        """Returns the restricted game's equilibrium, and adds both best responses to it."""
        first, second = self._first, self._second
        if not self.rows:
            # Starting from best responses keeps every action inside the hidden sets, if any.
            self.rows = [first.best_response({second.perturbed_leader({}, 1.0, 0): 1.0})]
            self.columns = [second.best_response({self.rows[0]: 1.0})]
        rows, columns = self.rows, self.columns
        payoffs = np.column_stack([round_rewards(first, rows, {b: 1.0}) for b in columns])
        x, y = _maximin(rows, payoffs), _maximin(columns, -payoffs.T)
        (row, gain), (column, other_gain) = best_gain(first, x, y), best_gain(second, y, x)
        self.rows = list(dict.fromkeys([*rows, row]))
        self.columns = list(dict.fromkeys([*columns, column]))
        value = float(first.rewards(list(x), y) @ list(x.values()))
        return Equilibrium(x, y, value, gain + other_gain)


def _maximin(actions: Sequence[A], payoffs: Matrix) -> dict[A, float]:
    return without_tiny_weights(actions, maximin(payoffs), 1e-12)


def maximin(payoffs: Matrix) -> Vector:
    """Returns the maximin strategy, argmax_x min_b xᵀ·payoffs·e_b.

    For payoffs P > 0, this is u / Σu, where u ≥ 0 minimises Σu subject to Pᵀu ≥ 1.
    """
    from scipy.optimize import linprog  # slow to import, and needed only here

    positive = payoffs - payoffs.min() + 1
    result = linprog(np.ones(len(payoffs)), A_ub=-positive.T, b_ub=-np.ones(payoffs.shape[1]))
    if not result.success:
        raise RuntimeError(f"the restricted game could not be solved: {result.message}")
    u: Vector = np.maximum(result.x, 0.0)
    return u / float(u.sum())


def equilibrium(first: np.ndarray, second: np.ndarray, *, is_zero_sum: bool) -> np.ndarray:
    """Returns the probability of each cell. Both matrices have the first player's rows."""
    if not is_zero_sum:
        return _correlated_equilibrium(first, second)
    row, column = first.min(1).argmax(), first.max(0).argmin()
    if first[row].min() >= first[:, column].max():  # a saddle point, as most games have
        pure = np.zeros(first.shape)
        pure[row, column] = 1
        return pure
    return np.outer(maximin(first), maximin(-first.T))


def _correlated_equilibrium(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns the correlated equilibrium with the highest total payoff."""
    from scipy.optimize import linprog
    from scipy.sparse import block_diag, vstack

    # For each action that a player is told to play, no other may earn more on those occasions.
    by_row = block_diag([first - told for told in first], format="csc")
    by_column = block_diag([second.T - told for told in second.T], format="csc")
    in_row_order = np.arange(first.size).reshape(first.shape[::-1]).T.ravel()
    gains = vstack([by_row, by_column[:, in_row_order]])
    result = linprog(
        -(first + second).ravel(), gains, np.zeros(gains.shape[0]), np.ones((1, first.size)), [1]
    )
    if not result.success:
        raise RuntimeError(f"no correlated equilibrium was found: {result.message}")
    return np.asarray(result.x.clip(0).reshape(first.shape))
