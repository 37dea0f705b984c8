"""Ranks one side's texts against an opposing strategy, using as few payoffs as possible."""

import random
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import logit

from oracles.games.payoffs import PayoffTable

_LEADERS = 3  # top texts that are rejudged whenever the opponent changes
_PROBES = 1  # other texts rejudged with them, to check that the old ranking still holds
_TOP_WEIGHT_SHARE = 0.95  # only the opponent's top arguments, up to this share of its weight, count
_FLOOR = 1e-9
_WEAKER_OPPONENTS = 8


class Standings:
    """A ranking of one side's texts against the current opposing strategy.

    `scores` are log-odds of winning, so that a gain near certainty counts like any other. Only the
    contenders are judged against a new opponent. The other scores shift by their median change.
    """

    def __init__(self, table: PayoffTable, side: int, seed: int) -> None:
        self._table, self._side, self._rng = table, side, random.Random(seed)
        self.scores: dict[str, float] = {}
        self._opposing: dict[str, float] = {}
        self._weaker: list[str] = []

    @property
    def ranked(self) -> list[str]:
        return sorted(self.scores, key=lambda text: -self.scores[text])

    def hold(self, texts: Sequence[str]) -> None:
        """Makes these the only texts in the ranking, and scores the new ones."""
        self.scores = {text: self.scores[text] for text in texts if text in self.scores}
        if new := [text for text in texts if text not in self.scores]:
            self.scores |= self._judged(new, max(self.scores.values(), default=-np.inf))

    def face(self, opposing: Mapping[str, float]) -> None:
        """Reranks the texts against a new strategy."""
        heavy = _top_weighted(opposing)
        if heavy == self._opposing and not self._weaker:  # weaker opponents must be redrawn
            return
        self._opposing, self._weaker, stale = heavy, [], self.ranked
        probes = self._rng.sample(stale[_LEADERS:], min(_PROBES, len(stale[_LEADERS:])))
        asked = [*stale[:_LEADERS], *probes]
        fresh: dict[str, float] = {}
        while asked:
            fresh |= self._judged(list(dict.fromkeys(asked)), -np.inf)
            changes = np.array([score - self.scores[text] for text, score in fresh.items()])
            best, stale = max(fresh.values()), [text for text in stale if text not in fresh]
            # Rejudge any text that would lead if it gained the largest change seen so far.
            asked = [text for text in stale if self.scores[text] + changes.max() > best]
        for text in stale:
            self.scores[text] += float(np.median(changes))
        self.scores |= fresh

    def _judged(self, texts: Sequence[str], best: float) -> dict[str, float]:
        """Returns the texts' scores, judging against the highest-weight opponent first.

        A text that can no longer reach `best` is judged no further, and keeps its mean so far.
        """
        won, met = np.zeros(len(texts)), np.zeros(len(texts))
        for opponent, weight in self._opposing.items():
            alive = np.flatnonzero((met == 0) | (_log_odds(won + 1 - met) >= best))
            wins = self._table.block(self._side, [texts[i] for i in alive.tolist()], [opponent])
            won[alive] += weight * wins[:, 0]
            met[alive] += weight
        scores = _log_odds(won / met)
        if len(lost := np.flatnonzero(won == 0)) and max(best, scores.max()) < _log_odds(
            2 * _FLOOR
        ):
            scores[lost] += self._against_weaker([texts[i] for i in lost.tolist()]) / 2
        return dict(zip(texts, scores.tolist(), strict=True))

    def _against_weaker(self, texts: Sequence[str]) -> np.ndarray:
        """Returns each text's mean payoff against a random sample of the opponent's arguments.

        When every text loses outright, only other opponents can show which texts are better.
        """
        if not self._weaker:
            forfeits = self._table.forfeits[1 - self._side]
            theirs = [text for text in self._table.texts[1 - self._side] if text not in forfeits]
            self._weaker = self._rng.sample(theirs, min(_WEAKER_OPPONENTS, len(theirs)))
        means: np.ndarray = self._table.block(self._side, texts, self._weaker).mean(1)
        return means


def _top_weighted(opposing: Mapping[str, float]) -> dict[str, float]:
    heavy: dict[str, float] = {}
    for text in sorted(opposing, key=lambda text: -opposing[text]):
        if sum(heavy.values()) < _TOP_WEIGHT_SHARE * sum(opposing.values()):
            heavy[text] = opposing[text]
    return {text: weight / sum(heavy.values()) for text, weight in heavy.items()}


def _log_odds(chances: np.ndarray | float) -> np.ndarray:
    return np.asarray(logit(np.clip(chances, _FLOOR, 1 - _FLOOR)))
