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
from learners.solver import equilibrium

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
    [side] = pools.step_judge.speakers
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
