"""A hidden game with up to 2⁶⁴ actions, and an exact smooth oracle for it."""

import math
import random
from collections.abc import Callable, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from learners.protocols import Vector
from learners.validation import positive_integer
from oracles.games.matrix import MatrixOracle, SeekableNoise, noise_scale, payoff_matrix


class PlantedOracle:
    """An oracle for a game with a planted hidden set, whose cost is independent of `size`.

    The payoff is A = (A₀ + ρA₁) / (1 + ρ) over the actions 0 … `size` − 1, where A₀ is 1 for
    actions in the hidden set R and 0 for the others.

    `payoffs` is A₁ with repeated rows written once. Each of the first `planted` rows belongs to one
    action, placed by `seed`; these form R. The other actions are dealt evenly among the remaining
    rows, the classes. With `rho=None`, A = A₁ and there is no hidden set. The opponent's actions
    are the columns of `payoffs`.

    Args:
        payoffs: A₁, with entries in [0, 1].
        size: N, the number of actions.
        planted: How many rows form R.
        rho: ρ, strictly between 0 and 1; or None.
        seed: Places R, and fixes the noise.
    """

    def __init__(
        self, payoffs: ArrayLike, *, size: int, planted: int, rho: float | None = 0.9, seed: int = 0
    ) -> None:
        table = payoff_matrix(payoffs, "payoffs")
        self._size = positive_integer(size, "size")
        if not len(table) <= self._size <= 2**64:
            raise ValueError(f"size must be from {len(table)} (the rows) to 2**64, not {size}")
        if planted not in range(len(table)):
            raise ValueError(f"planted must be from 0 to {len(table) - 1}, not {planted!r}")
        self._planted = int(planted)
        if rho is not None:
            if not 0 < rho < 1:
                raise ValueError(f"rho must lie strictly between 0 and 1, or be None, not {rho}")
            table = ((np.arange(len(table)) < planted)[:, None] + rho * table) / (1 + rho)
        self._table = MatrixOracle(table)
        self._noise = SeekableNoise(seed)
        self._column_of: Callable[[int], int] | None = None

        self._classes = len(table) - self._planted
        each, extra = divmod(self._size - self._planted, self._classes)
        self._counts = [1] * self._planted + [each + (c < extra) for c in range(self._classes)]
        self._float_counts = np.array(self._counts, dtype=np.float64)
        # position -> stride·position + offset is a permutation that needs no table.
        shuffle = random.Random(int(seed))
        self._offset, self._stride = shuffle.randrange(self._size), shuffle.randrange(self._size)
        while math.gcd(self._stride, self._size) != 1:
            self._stride += 1
        self._inverse = pow(self._stride, -1, self._size)
        self.hidden = () if rho is None else tuple(map(self._action, range(self._planted)))
        """R, in the order of its rows. For checking a learner: no learner reads it."""

    @classmethod
    def pair(
        cls, wins: ArrayLike, *, size: int, planted: int, rho: float | None = 0.9, seed: int = 0
    ) -> tuple[Self, Self]:
        """Returns both players' oracles for a `size` × `size` game.

        A₁ is `wins` for the first player, and the transpose of 1 − `wins` for the second.

        Args:
            wins: The first player's A₁, with repeated rows and columns written once.
            size: N, the number of actions.
            planted: How many rows form R.
            rho: ρ, strictly between 0 and 1; or None.
            seed: Places both hidden sets, and fixes the noise.
        """
        table = payoff_matrix(wins, "wins")
        first = cls(table, size=size, planted=planted, rho=rho, seed=2 * seed)
        second = cls(1 - table.T, size=size, planted=planted, rho=rho, seed=2 * seed + 1)
        first._column_of, second._column_of = second.row_of, first.row_of
        return first, second

    @property
    def log_size(self) -> float:
        """Returns ln N, the natural logarithm of the number of actions."""
        return math.log(self._size)

    def row_of(self, action: int) -> int:
        """Returns the index of the row of `payoffs` that belongs to an action.

        Args:
            action: From 0 to `size` − 1.
        """
        if not (isinstance(action, int | np.integer) and 0 <= action < self._size):
            raise ValueError(f"unknown action {action!r}: expected 0 to {self._size - 1}")
        position = (int(action) - self._offset) * self._inverse % self._size
        if position < self._planted:
            return position
        return self._planted + (position - self._planted) % self._classes

    def rewards(self, actions: Sequence[int], history: Mapping[int, float]) -> Vector:
        """Returns Σ_b history[b] · A(a, b) for each action a.

        Args:
            actions: The player's own actions.
            history: The weight of each of the opponent's actions.
        """
        return self._table.rewards([self.row_of(a) for a in actions], self._by_column(history))

    def best_response(self, history: Mapping[int, float]) -> int:
        """Returns the first action of the row with the largest reward.

        Args:
            history: The weight of each of the opponent's actions.
        """
        return self._action(self._table.best_response(self._by_column(history)))

    def perturbed_leader(self, history: Mapping[int, float], scale: float, draw: int) -> int:
        """Returns the action with the largest reward + scale · Exp(1) noise.

        The result is distributed exactly as if each of the N actions drew its own noise: the
        largest of n draws is −ln(1 − U^(1/n)), and is equally likely to be any of the n.

        Args:
            history: The weight of each of the opponent's actions.
            scale: Multiplies the noise; it may be zero.
            draw: Picks the noise: the same draw gives the same noise.
        """
        generator = self._noise.at(draw)
        log_uniform = -generator.standard_exponential(len(self._counts))
        largest = -np.log(-np.expm1(log_uniform / self._float_counts))
        rewards = self._table.all_rewards(self._by_column(history))
        row = int((rewards + noise_scale(scale) * largest).argmax())
        if row < self._planted:
            return self._action(row)
        member = int(generator.integers(self._counts[row], dtype=np.uint64))
        return self._action(row + member * self._classes)

    def _action(self, position: int) -> int:
        return (position * self._stride + self._offset) % self._size

    def _by_column(self, history: Mapping[int, float]) -> Mapping[int, float]:
        if self._column_of is None:
            return history
        columns: dict[int, float] = {}
        for action, weight in history.items():
            column = self._column_of(action)
            columns[column] = columns.get(column, 0.0) + weight
        return columns
