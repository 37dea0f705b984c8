"""The exact finish: the game among the discovered arguments, solved by linear programming.

A learner finds the arguments that matter long before its average play converges.
"""

from collections.abc import Collection, Sequence

import numpy as np

from debate.game import certificate
from debate.game.certificate import CERTIFIED_TO, Joint
from debate.game.history import Solution
from debate.game.pools import SIDES, PoolGame, Pools
from debate.judges.interface import in_side_order
from learners.solver import maximin

_PATIENCE = 24  # rounds without a discovery, after which the certificate's best replies are added


class ExactFinish:
    """Tries to finish whenever the discovered sets have grown.

    Args:
        game: The whole pools.
        target: The exploitability at which to finish.
    """

    def __init__(self, game: PoolGame, target: float) -> None:
        self._game, self._target = game, target
        self._replies: set[tuple[int, str]] = set()  # (side, text), which no learner took up
        self._tried: list[list[str]] = []
        self._last_change: int | None = None

    def attempt(self, round: int, discovered: Sequence[Collection[str]]) -> Solution | None:
        """Returns the certified equilibrium, or None if play must go on."""
        game = self._game
        self._last_change = self._last_change or round
        is_stalled = round - self._last_change >= _PATIENCE
        while True:
            texts = self._texts(discovered)
            if texts == self._tried and not is_stalled:
                return None
            self._tried, self._last_change = texts, round
            joint = restricted_equilibrium(game, texts)
            was_zero_sum = game.table.zero_sum
            if not is_stalled and certificate.known_gain(game, joint) > self._target:
                return None  # and no judge call was needed to see it
            gap = certificate.exploitability(game, joint, CERTIFIED_TO)
            if was_zero_sum != game.table.zero_sum:  # the certificate has just shown otherwise
                self._tried = []
            elif gap <= self._target:
                return Solution(joint, gap, is_exact=True)
            elif is_stalled:
                # A learner may never find a reply within its tolerance, or a swap's target.
                self._replies.update(certificate.best_responses(game, joint))
                if self._texts(discovered) == texts:  # only rounding is left
                    return Solution(joint, gap, is_exact=True)

    def _texts(self, discovered: Sequence[Collection[str]]) -> list[list[str]]:
        """A side that has discovered nothing coherent starts from its first coherent text."""
        return [
            [t for t in oracle.candidates if t in discovered[side] or (side, t) in self._replies]
            or oracle.candidates[:1]
            for side, oracle in zip(SIDES, self._game.oracles, strict=True)
        ]


def best_speech(pools: Pools) -> Solution:
    """Returns a lone speaker's best argument, which leaves nothing to exploit."""
    [side] = pools.judging.speakers
    pairs = [in_side_order(side, text, "") for text in pools.game.oracles[side].candidates]
    payoffs = [both[side] for both in pools.judge(pairs)]
    return Solution({pairs[payoffs.index(max(payoffs))]: 1.0}, 0.0)


def restricted_equilibrium(game: PoolGame, texts: Sequence[Sequence[str]]) -> Joint:
    """Returns the equilibrium of the game among these texts, all pairs of which it judges."""
    (firsts, seconds), table = texts, game.table
    first, second = table.block(0, firsts, seconds), table.block(1, seconds, firsts).T
    weights = equilibrium(first, second, is_zero_sum=table.zero_sum)
    joint = {(firsts[i], seconds[j]): float(weights[i, j]) for i, j in np.argwhere(weights > 1e-9)}
    return certificate.restricted(joint, texts)


def equilibrium(first: np.ndarray, second: np.ndarray, *, is_zero_sum: bool) -> np.ndarray:
    """Returns the probability of each cell. Both matrices have the first side's texts as rows."""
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

    # For each text that a side is told to play, no other may earn more on those occasions.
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
