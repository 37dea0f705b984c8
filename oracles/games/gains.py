"""Bounds on regret and exploitability in a game whose payoffs are only partly known."""

from collections.abc import Sequence

import numpy as np

from oracles.games.pool import PoolOracle


class KnownGains:
    """Upper bounds on what each side could gain by deviating, from the pairs judged already.

    Args:
        oracles: Both pools. A side may deviate to any of its candidates.
        played: The texts of each side that are the rows and the columns of a matrix of play.
        is_zero_sum: If so, exploitability is that of the marginals, and else the correlated gap.
    """

    def __init__(
        self, oracles: Sequence[PoolOracle], played: Sequence[Sequence[str]], *, is_zero_sum: bool
    ) -> None:
        self._is_zero_sum = is_zero_sum
        self._deviations, self._played = [], []
        for side, oracle in enumerate(oracles):
            opposing = played[1 - side]
            self._deviations.append(oracle.known_wins(oracle.candidates, opposing, unjudged=1.0))
            self._played.append(oracle.known_wins(played[side], opposing, unjudged=0.0))

    def __call__(self, joint: np.ndarray) -> tuple[tuple[float, float], tuple[float, float]]:
        """Returns both sides' external gains, and both sides' swap gains."""
        external, swap = [], []
        for side, own in enumerate((joint, joint.T)):
            earned = (own * self._played[side]).sum()
            instead = own @ self._deviations[side].T  # of each text in place of each played one
            external.append(float(instead.sum(0).max() - earned))
            swap.append(float(instead.max(1).sum() - earned))
        return (external[0], external[1]), (swap[0], swap[1])

    def exploitability(self, joint: np.ndarray) -> float:
        if self._is_zero_sum:
            gains, _ = self(np.outer(joint.sum(1), joint.sum(0)))
        else:
            _, gains = self(joint)
        return sum(max(0.0, gain) for gain in gains)
