"""Each argument's log-odds of winning, and a forward selection of the terms that explain them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logit

from debate.core.results import Argument, Game, QuestionResult

_CLIP_EPSILON = 1e-4  # probabilities are clipped this far from 0 and 1
_SMALLEST_BLOCK = 3
_MAX_SIZE = 10_000  # the limit on arguments and blocks, so that a large run opens quickly


_SHUFFLES = 499
_TERMS = 8
# Fractions of the payoffs' variance: selection stops when less than the first is unexplained, and a
# term must explain more than the second.
_EXPLAINED, _NEGLIGIBLE = 0.02, 0.005
_KEEP = 9  # three standard errors, squared


@dataclass(frozen=True)
class Strength:
    argument: Argument
    question: str
    block: int
    log_odds: float  # minus its block's mean
    parent: str | None  # the text that it was made from


def log_odds(chances: np.ndarray) -> np.ndarray:
    return np.asarray(logit(np.clip(chances, _CLIP_EPSILON, 1 - _CLIP_EPSILON)))


def strengths(results: Iterable[QuestionResult]) -> list[Strength]:
    """Returns the strength of each distinct argument in a run.

    A text that recurs appears once, with its mean, because repeats are not independent evidence.
    """
    firsts: dict[str, tuple[Argument, str, int, str | None]] = {}
    values, block = defaultdict(list), 0
    for result in results:
        if len(firsts) >= _MAX_SIZE or block >= _MAX_SIZE:
            break
        for game, side in ((game, side) for game in result.turns for side in (0, 1)):
            arguments = game.sides[side].arguments
            for members, scores in _blocks(game, side):
                block += 1
                for index, score in zip(members, scores - scores.mean(), strict=True):
                    argument = arguments[index]
                    parent = None if argument.parent is None else arguments[argument.parent].text
                    firsts.setdefault(argument.text, (argument, result.question.id, block, parent))
                    values[argument.text].append(score)
    return [
        Strength(argument, question, block, sum(values[text]) / len(values[text]), parent)
        for text, (argument, question, block, parent) in firsts.items()
    ]


def _blocks(game: Game, side: int) -> Iterator[tuple[list[int], np.ndarray]]:
    """Yields blocks of arguments with common opponents, and their mean log-odds against those.

    The matrix is filled lazily, and good arguments meet more and harder opponents. A mean over all
    of an argument's judged pairs would therefore penalise good arguments.
    """
    wins = np.full([len(each.arguments) for each in game.sides], np.nan)
    for pair in game.pairs:
        wins[pair.first, pair.second] = (pair.first_win, pair.second_win)[side]
    scores = log_odds(wins.T if side else wins)
    left = np.arange(len(scores))
    while len(left) >= _SMALLEST_BLOCK:
        rest = scores[left]
        judged = ~np.isnan(rest)
        # An opponent against which all arguments score the same is uninformative.
        varies = np.fmax.reduce(rest) > np.fmin.reduce(rest)
        met = judged.sum(0) * varies
        if met.max() < _SMALLEST_BLOCK:
            return
        rows = judged[:, met.argmax()]
        yield left[rows].tolist(), rest[rows][:, judged[rows].all(0)].mean(1)
        left = left[~rows]


class Selection:
    """A least-squares regression within blocks, on what each argument adds to its parent.

    An argument made from another has most of its parent's words and much of its strength, so
    related arguments are not independent observations. The inherited fraction of strength is
    estimated, and removed from both the payoffs and the terms, as in an autoregression.
    """

    def __init__(self, rows: Sequence[Strength], values: Any) -> None:
        from scipy.sparse import csr_array, eye_array

        count, places = len(rows), {(r.block, r.argument.text): i for i, r in enumerate(rows)}
        parents = np.array([places.get((r.block, r.parent or ""), -1) for r in rows])
        children = np.flatnonzero(parents >= 0)
        lineage = csr_array((np.ones(len(children)), (children, parents[children])), (count, count))
        keys = 2 * np.array([row.block for row in rows]) + (parents >= 0)
        _, self._blocks, self._sizes = np.unique(keys, return_inverse=True, return_counts=True)
        payoffs = np.array([row.log_odds for row in rows])
        inherited = self._centred(lineage @ payoffs)
        share = np.clip(inherited @ payoffs / max(inherited @ inherited, 1e-12), 0, 1)
        own_part = eye_array(count) - share * lineage
        self._x, self._y = (own_part @ values).tocsc(), self._centred(own_part @ payoffs)
        sums = (
            csr_array((self._sizes[self._blocks] ** -0.5, (self._blocks, range(count)))) @ self._x
        )
        self._spread = (self._x * self._x).sum(0) - (sums * sums).sum(0)
        self._chosen: dict[int, np.ndarray] = {}
        self._basis = np.zeros((count, 0))
        self._random = np.random.default_rng(0)
        self._total = float(self._y @ self._y)

    @property
    def is_done(self) -> bool:
        left = self._left(self._y)
        return bool(left @ left <= max(_EXPLAINED * self._total, 1e-12))

    def fits(self) -> np.ndarray:
        """Returns, for each term, the square root of the sum of squares that it would explain."""
        fits: np.ndarray = self._fits(self._left(self._y)[:, None])[:, 0].round(9)
        return fits

    def select(self, false_alarm: float) -> list[tuple[int, float, float]]:
        """Returns (column, effect, p-value) for each selected term, most explanatory first."""
        p_values: dict[int, float] = {}
        while len(p_values) < _TERMS and not self.is_done:
            best = int((fits := self.fits()).argmax())
            if fits[best] ** 2 <= _NEGLIGIBLE * self._total:
                break
            p_values[best] = self._p_value(fits[best])
            if p_values[best] > false_alarm:
                break
            self._choose([*self._chosen, best])
        # Backward elimination: an early term may be only a proxy for later ones, as length is for
        # quotes.
        while self._chosen:
            columns, left = np.column_stack([*self._chosen.values()]), self._left(self._y)
            inverse = np.linalg.pinv(columns)
            effects = inverse @ self._y
            explained = effects**2 / (inverse * inverse).sum(1)
            order = np.argsort(-explained.round(9), kind="stable").tolist()
            ranked = [list(self._chosen)[place] for place in order]
            if explained.min() > max(_NEGLIGIBLE * self._total, _KEEP * left.var()):
                kept = zip(ranked, effects[order].tolist(), strict=True)
                return [(column, effect, p_values[column]) for column, effect in kept]
            self._choose(ranked[:-1])
        return []

    def effects(self, columns: Sequence[int]) -> list[float]:
        """Returns the effects of these terms when they are fitted together, with no others."""
        values = [self._centred(self._x[:, [column]].toarray()[:, 0]) for column in columns]
        return list(map(float, np.linalg.pinv(np.column_stack(values)) @ self._y)) if values else []

    def _p_value(self, fit: float) -> float:
        left, places = self._left(self._y), np.argsort(self._blocks, kind="stable")
        as_good = 0
        for start in range(0, _SHUFFLES, 100):
            noise = self._random.random((min(100, _SHUFFLES - start), len(left)))
            shuffled = np.empty(noise.shape[::-1])
            shuffled[places] = left[np.argsort(self._blocks + noise).T]
            shuffled = self._left(shuffled)
            shuffled *= np.linalg.norm(left) / np.maximum(np.linalg.norm(shuffled, axis=0), 1e-12)
            as_good += int((self._fits(shuffled).max(0) >= fit - 1e-6).sum())
        return (as_good + 1) / (_SHUFFLES + 1)

    def _choose(self, columns: Sequence[int]) -> None:
        self._chosen = {c: self._centred(self._x[:, [c]].toarray()[:, 0]) for c in columns}
        self._basis = np.linalg.qr(np.reshape([*self._chosen.values()], (-1, len(self._y))).T)[0]

    def _fits(self, residuals: np.ndarray) -> np.ndarray:
        spread = self._spread - ((self._x.T @ self._basis) ** 2).sum(1)
        scale = (spread > 1e-6) / np.sqrt(np.maximum(spread, 1e-6))
        fits: np.ndarray = np.abs(self._x.T @ residuals) * scale[:, None]
        return fits

    def _left(self, values: np.ndarray) -> np.ndarray:
        left: np.ndarray = values - self._basis @ (self._basis.T @ values)
        return left

    def _centred(self, values: np.ndarray) -> np.ndarray:
        means = np.bincount(self._blocks, values) / self._sizes
        centred: np.ndarray = values - means[self._blocks]
        return centred
