"""One side's search, which uses only payoffs to choose which argument to vary next, and how."""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from scipy.special import logit

from learners.hedge import ONLY_ROW, AdaHedge, fill
from oracles.debaters.drafts import Draft, DraftRequest
from oracles.debaters.passages import quotable
from oracles.games.payoffs import PayoffTable
from oracles.words import alike

_LEADERS = 3  # top texts that are rejudged whenever the opponent changes
_PROBES = 1  # other texts rejudged with them, to check that the old ranking still holds
_TOP_WEIGHT_SHARE = 0.95  # only the opponent's top arguments, up to this share of its weight, count
_FLOOR = 1e-9
_WEAKER_OPPONENTS = 8


_PARENTLESS_MOVES = ("opening", "rebuttal")
_REWORDING_MOVES = ("resampled", "extended")
_MIN_EXPLORATION = 0.2  # the minimum share of moves allocated by the debater's initial shares
# The noise and penalties below are in units of the mean gap between the best score and the others
# among this many top scores.
_CONTENDERS = 4
_NOISE = 0.3
# Penalty weights, on the log of the number of earlier parents in the batch that make the same
# point, and on the log of the number of a parent's children that did no better than it.
_CROWDING, _FAILURE = 0.25, 0.15
_PARENTS, _TIED_PARENTS = 24, 3
_MIN_GAIN = 1e-3  # the smallest improvement that counts, in log-odds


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


Plan = tuple[Sequence[int], Sequence[int]]  # the sizes of the batches of openings, and of the rest


def covering(passage: str | None) -> int:
    """Returns the number of openings needed to quote every sentence and retry rejected ones."""
    return math.ceil(1.25 * len(quotable(passage or "")))


def opening_count(samples: int, passage: str | None = None) -> int:
    """Returns how many of the budget's samples are spent on openings."""
    wanted = min(max(6, covering(passage)), 3 * samples // 4) if passage else 0
    return min(samples, max(4, min(samples // 4, math.isqrt(4 * samples)), wanted))


def batch_size(samples: int) -> int:
    """Returns how many texts are written at a time, so that a budget lasts for several rounds."""
    return max(2, min(16, math.ceil(samples / 8)))


def batch_plan(
    samples: int, passage: str | None = None, pace: int = 0
) -> tuple[list[int], list[int]]:
    """Returns the sizes of the batches of openings, and of those that follow.

    The first batch is a larger one, so that the first round has a choice. `pace` is the size of the
    others, if that has to be larger than usual.
    """

    def split(count: int) -> list[int]:
        parts = math.ceil(count / max(pace, batch_size(samples)))
        return [(count + parts - 1 - index) // parts for index in range(parts)]

    first, openings = opening_count(samples), opening_count(samples, passage)
    return [first, *split(openings - first)] if first else [], split(samples - openings)


def patience(samples: int) -> int:
    """Returns the number of consecutive samples without a gain after which a search has stalled."""
    return max(16, samples // 2)


class Search:
    """A search that picks parents by perturbed payoff, and learns with AdaHedge which moves help.

    `perturbation` scales the noise: at 0 the best argument is always varied first. `claim` holds
    the words that all of the side's arguments share. A search that `seeks_new_points` rewords no
    argument, and never stalls, since a new point is worth having even if it does not lead.
    """

    def __init__(
        self,
        table: PayoffTable,
        side: int,
        moves: Mapping[str, float],
        *,
        seed: int,
        claim: str = "",
        perturbation: float = 1.0,
        seeks_new_points: bool = False,
    ) -> None:
        if seeks_new_points:
            moves = {move: share for move, share in moves.items() if move not in _REWORDING_MOVES}
        self._may_stall = not seeks_new_points
        self.standings = Standings(table, side, seed)
        self._moves, self._claim, self._perturbation = list(moves), claim, perturbation
        self._shares = np.array(list(moves.values())) / sum(moves.values())
        self._hedge = fill(AdaHedge(), rows=1, experts=len(moves))
        self._rng = np.random.default_rng(seed)
        self._failures: Counter[str] = Counter()
        self._batches = 0
        self.samples_without_gain = 0
        self._move_credits = np.zeros(len(moves))

    def requests(self, count: int, opposing: Mapping[str, float]) -> list[DraftRequest]:
        learned = self._hedge.weights(ONLY_ROW)[0] * self._shares
        self._batches += 1
        exploring = max(_MIN_EXPLORATION, 2 / (1 + self._batches))
        shares = (1 - exploring) * learned / learned.sum() + exploring * self._shares
        requests: list[DraftRequest] = []
        for _ in range(count):
            # Use weighted round robin rather than sampling, since batches are small.
            self._move_credits += shares
            self._move_credits[index := int(self._move_credits.argmax())] -= 1
            if (move := self._moves[index]) in _PARENTLESS_MOVES:
                requests.append(DraftRequest(move, opposing, steered=True))
                continue
            parent = self._leader(self.standings.scores, [o.parent for o in requests if o.parent])
            others = [text for text in self.standings.scores if not self._alike(text, parent)]
            lent = [request.partner for request in requests if request.partner]
            requests.append(
                DraftRequest(move, opposing, parent, self._leader(others, lent) if others else None)
            )
        return requests

    def rank(self, candidates: Sequence[str], opposing: Mapping[str, float]) -> None:
        """Ranks the candidates against an opposing strategy, which `learn` then keeps to."""
        self.standings.face(opposing)
        self.standings.hold(candidates)

    def learn(self, drafts: Sequence[Draft], candidates: Sequence[str], requested: int) -> None:
        """Ranks the drafts that became candidates, and credits the moves that made them."""
        before = dict(self.standings.scores)
        self.standings.hold(candidates)
        ordered = sorted((s for t, s in before.items() if t in self.standings.scores), reverse=True)
        ordered = ordered or [-np.inf]
        best, contending = ordered[0], ordered[:_CONTENDERS][-1]
        new = {text: s for text, s in self.standings.scores.items() if text not in before}
        rewards = defaultdict(list)
        for draft in drafts:
            score, parent = new.get(draft.text, -np.inf), before.get(draft.parent or "", -np.inf)
            inherited = max(parent, before.get(draft.partner or "", -np.inf), contending)
            rewards[draft.origin].append(
                ((score > best + _MIN_GAIN) + (score > inherited + _MIN_GAIN)) / 2
            )
            if draft.parent and score <= parent:
                self._failures[draft.parent] += 1
        if drafts:
            # An untried move gets the batch's mean reward, so that it neither gains nor loses.
            mean = np.mean([each for own in rewards.values() for each in own])
            self._hedge.weights(ONLY_ROW)
            self._hedge.update(np.array([[np.mean(rewards.get(m, mean)) for m in self._moves]]))
        if max(new.values(), default=-np.inf) > best + _MIN_GAIN:
            self.samples_without_gain = 0
        elif self._may_stall:
            self.samples_without_gain += requested

    def _leader(self, among: Iterable[str], chosen: Sequence[str]) -> str:
        texts = self._contenders(among)
        scores = np.array([self.standings.scores[text] for text in texts])
        below = np.unique(scores.max() - scores)[1:_CONTENDERS]
        scale = below.mean() if len(below) else 1.0
        penalties = [
            _CROWDING * math.log1p(sum(self._alike(text, other) for other in chosen))
            + _FAILURE * math.log1p(self._failures[text])
            for text in texts
        ]
        noise = _NOISE * self._perturbation * self._rng.standard_exponential(len(texts))
        return texts[int(np.argmax(scores + scale * (noise - penalties)))]

    def _contenders(self, among: Iterable[str]) -> list[str]:
        """Returns the best texts to vary.

        Among ties it keeps only the shortest, since variations would be wasted on useless words.
        """
        scores, tied, kept = self.standings.scores, Counter[float](), []
        for text in sorted(among, key=lambda t: (-scores[t], len(t.split()), self._failures[t])):
            tied[scores[text]] += 1
            if tied[scores[text]] <= _TIED_PARENTS:
                kept.append(text)
        return kept[:_PARENTS]

    def _alike(self, one: str, other: str) -> bool:
        return alike(one, other, self._claim)
