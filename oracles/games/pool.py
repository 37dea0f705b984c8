"""An oracle over a growing pool of texts. It judges few pairs, and bounds the rest."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from learners.protocols import Vector
from oracles.games.payoffs import PayoffTable
from oracles.seeds import derive_seed

RHO = 0.5
TOLERANCE = 0.02  # in win probability

History = Mapping[str, float]


class PoolOracle:
    """One side's oracle over a `PayoffTable`, with payoff (coherent(a) + ρ·win(a, b)) / (1 + ρ).

    That is the paper's A₀ + ρA₁. An incoherent text stays in the oracle's range, where noise can
    make it the leader. It forfeits, which costs no judge call: its win is 0, and its opponent's is
    1. Only if a side has no coherent text at all are its incoherent ones judged.

    Attributes:
        coherent: Whether each text in the range is coherent.
        candidates: The texts that do not forfeit. A best response is within `tolerance` of the
            best of them.
    """

    def __init__(
        self, table: PayoffTable, side: int, *, seed: int = 0, tolerance: float = TOLERANCE
    ) -> None:
        self._table, self._side, self._seed, self._tolerance = table, side, seed, tolerance
        self.coherent: dict[str, bool] = {}
        self.candidates: list[str] = []

    def add(self, coherent: Mapping[str, bool]) -> None:
        """Adds texts to the pool, given as a mapping from each text to whether it is coherent."""
        self._table.add(self._side, coherent)
        self.coherent.update(coherent)
        passing = [text for text, passes in self.coherent.items() if passes]
        self.candidates = passing or list(self.coherent)
        self._forfeited = [text for text in self.coherent if passing and not self.coherent[text]]
        self._table.forfeits[self._side].update(self._forfeited)
        self._rows = np.array(self._table.rows(self._side, self.candidates), np.intp)
        texts = (*self.candidates, *self._forfeited)
        self._keys = np.array([derive_seed(self._seed, text) for text in texts], np.uint64)

    @property
    def log_size(self) -> float:
        return math.log(len(self.coherent))

    def contested(self, history: History) -> dict[str, float]:
        """Returns the history without the opposing texts that forfeit."""
        forfeits = self._table.forfeits[1 - self._side]
        return {text: weight for text, weight in history.items() if text not in forfeits}

    def rewards(self, actions: Sequence[str], history: History) -> Vector:
        contested, total = self.contested(history), sum(history.values())
        weights = np.fromiter(contested.values(), float, len(contested))
        playing = [text for text in actions if text not in self._table.forfeits[self._side]]
        wins = self._table.block(self._side, playing, contested) @ weights + total - weights.sum()
        won = dict(zip(playing, wins, strict=True))
        payoffs = [self.coherent[text] * total + RHO * won.get(text, 0.0) for text in actions]
        return np.asarray(np.array(payoffs) / (1 + RHO))

    def known_wins(
        self, actions: Sequence[str], opposing: Sequence[str], *, unjudged: float
    ) -> np.ndarray:
        """Returns the wins of `actions` × `opposing`, forfeits included, and judges nothing."""
        table, side = self._table, self._side
        wins = table.wins(side)[np.ix_(table.rows(side, actions), table.rows(1 - side, opposing))]
        wins[np.isnan(wins)] = unjudged
        wins[:, [text in table.forfeits[1 - side] for text in opposing]] = 1.0
        wins[[text in table.forfeits[side] for text in actions]] = 0.0
        return wins

    def best_response(self, history: History) -> str:
        return self.perturbed_leader(history, 0.0, 0)

    def perturbed_leader(self, history: History, scale: float, draw: int) -> str:
        bonus = scale * self.noise(draw) if scale else np.zeros(len(self._keys))
        for_candidates, for_forfeited = np.split(bonus * (1 + RHO) / RHO, [len(self.candidates)])
        low, _ = self.bounds(history, self._tolerance, for_candidates)
        # In units of the chance of winning, being coherent is worth 1 / ρ a round.
        scores = np.concatenate([low + sum(history.values()) / RHO, for_forfeited])
        return [*self.candidates, *self._forfeited][int(scores.argmax())]

    def noise(self, draw: int) -> Vector:
        """Returns Exp(1) noise for each text, the candidates first.

        It is hashed from (seed, draw, text) by SplitMix64, so the pool's growth does not change it.
        """
        bits = self._keys + np.uint64(draw * 0x9E3779B97F4A7C15 % 2**64)
        bits = (bits ^ bits >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ bits >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        uniform = ((bits ^ bits >> np.uint64(31)) >> np.uint64(11)) * 2.0**-53
        exponential: Vector = -np.log1p(-uniform)
        return exponential

    def bounds(
        self, history: History, tolerance: float = math.inf, bonus: Vector | float = 0.0
    ) -> tuple[Vector, Vector]:
        """Returns lower and upper bounds on each candidate's Σ_b history[b]·win(a, b) + bonus.

        An unjudged win may be anywhere in [0, 1]. Pairs are judged until no upper bound exceeds the
        best lower bound by more than `tolerance` times the history's total weight. Each batch
        judges every remaining contender against its unjudged opponent of greatest weight.
        """
        contested = self.contested(history)
        columns = np.array(self._table.rows(1 - self._side, contested), np.intp)
        weights = np.fromiter(contested.values(), float, len(contested))
        total = sum(history.values())
        slack = tolerance * total if total else 0.0
        unopposed = total - sum(contested.values())
        while True:
            wins = self._table.wins(self._side).take(columns, 1).take(self._rows, 0)
            unjudged = np.isnan(wins)
            wins[unjudged] = 0.0
            low = wins @ weights + unopposed + bonus
            high = low + unjudged @ weights
            contenders = np.flatnonzero(high > low.max() + slack)
            if not len(contenders):
                return low, high
            heaviest = (unjudged[contenders] * weights).argmax(1)
            self._table.judge(self._side, self._rows[contenders], columns[heaviest])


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
