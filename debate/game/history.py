"""What happened in each round of a game, and the regrets that follow from it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from debate.core.results import CurvePoint, Round
from debate.game import certificate
from debate.game.certificate import Joint
from debate.game.pools import SIDES, Pools, Strategy
from oracles.games.pool import KnownGains

_EVERY_ROUND_UNTIL = 64  # after this, regrets are worked out at rounds that are 10% apart


@dataclass(frozen=True)
class Solution:
    joint: Joint
    exploitability: float
    is_exact: bool = False  # whether `joint` was solved for, and is not an average of play


class History:
    """The record of a game's rounds.

    Attributes:
        strategies: Both sides' strategies in each round.
        discovered: Each side's set S, as {argument: the round in which it entered}.
    """

    def __init__(self, pools: Pools) -> None:
        self._pools = pools
        self.strategies: list[Sequence[Strategy]] = []
        self.discovered: tuple[dict[str, int], dict[str, int]] = ({}, {})
        self._rounds: tuple[list[Round], list[Round]] = ([], [])
        self._judged_pairs: list[int] = []

    @property
    def rounds(self) -> int:
        return len(self.strategies)

    def record(
        self,
        strategies: Sequence[Strategy],
        sets: Sequence[Sequence[str]],
        leaders: Sequence[tuple[str | None, bool]],
    ) -> None:
        """Each side's leader is its oracle's answer, with whether the noise changed that."""
        self.strategies.append(strategies)
        self._judged_pairs.append(self._pools.game.table.judged)
        for side, (found, (leader, changed)) in enumerate(zip(sets, leaders, strict=True)):
            for text in found:
                self.discovered[side].setdefault(text, self.rounds)
            index = None if leader is None else self._pools.entries[side][leader].index
            drawn = self._pools.drawn[side]
            self._rounds[side].append(Round(self.rounds, drawn, len(found), index, changed))

    def average(self) -> Joint:
        """Returns the later half's average play, on the coherent arguments of each side's set S."""
        allowed = [
            [text for text in oracle.candidates if text in found or not found]
            for oracle, found in zip(self._pools.game.oracles, self.discovered, strict=True)
        ]
        later_half = certificate.joint_play(self.strategies[self.rounds // 2 :])
        return certificate.restricted(later_half, allowed)

    def curve(self) -> list[CurvePoint]:
        """Returns upper bounds for the play up to each round, against the whole final pool.

        They use every pair that is judged by now, and judge no more.
        """
        texts = [list({t: None for both in self.strategies for t in both[s]}) for s in SIDES]
        first, second = (
            np.array(
                [[both[side].get(text, 0.0) for text in texts[side]] for both in self.strategies]
            )
            for side in SIDES
        )
        game = self._pools.game
        gains = KnownGains(game.oracles, texts, is_zero_sum=game.table.zero_sum)
        points = []
        for round in _checkpoints(self.rounds):
            external, swap = gains(first[:round].T @ second[:round])
            later = slice(round // 2, round)
            gap = gains.exploitability(first[later].T @ second[later] / (round - round // 2))
            points.append(CurvePoint(round, gap, external, swap, self._judged_pairs[round - 1]))
        return points

    def trace(self, side: int, curve: Sequence[CurvePoint]) -> tuple[Round, ...]:
        """Returns a side's rounds, with the regrets that the curve has."""
        rounds = list(self._rounds[side])
        for point in curve:
            rounds[point.round - 1] = rounds[point.round - 1]._replace(
                external_regret=point.external_regret[side], swap_regret=point.swap_regret[side]
            )
        return tuple(rounds)


def _checkpoints(last: int) -> list[int]:
    rounds = [1]
    while (round := rounds[-1]) < last:
        rounds.append(min(last, round + (1 if round < _EVERY_ROUND_UNTIL else round // 10)))
    return rounds
