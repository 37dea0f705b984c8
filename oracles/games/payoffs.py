"""The payoff matrix of two growing pools of texts, filled in lazily."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

Pair = tuple[str, str]  # the first side's text, the second side's
JudgePairs = Callable[[Sequence[Pair]], Sequence[tuple[float, float]]]


class PayoffTable:
    """A table of each side's win probability for each pair of texts.

    An entry is NaN until its pair is judged, and each pair is judged only once. `forfeits` holds
    each side's texts that lose without being judged.
    """

    def __init__(self, judge: JudgePairs) -> None:
        self.index: tuple[dict[str, int], dict[str, int]] = ({}, {})
        self.texts: tuple[list[str], list[str]] = ([], [])
        self.forfeits: tuple[set[str], set[str]] = (set(), set())
        self.reset(judge)

    def reset(self, judge: JudgePairs) -> None:
        """Forgets every payoff, and takes them from this judge from now on."""
        self._judge = judge
        self._wins: np.ndarray = np.full((2, *map(len, self.texts)), np.nan)
        self.judged = 0
        self.zero_sum = True

    def add(self, side: int, texts: Iterable[str]) -> None:
        for text in texts:
            if text not in self.index[side]:
                self.index[side][text] = len(self.texts[side])
                self.texts[side].append(text)
        if (shape := (2, *map(len, self.texts))) == self._wins.shape:
            return
        grown = np.full(shape, np.nan)
        grown[:, : self._wins.shape[1], : self._wins.shape[2]] = self._wins
        self._wins = grown

    def rows(self, side: int, texts: Iterable[str]) -> list[int]:
        return [self.index[side][text] for text in texts]

    def wins(self, side: int) -> np.ndarray:
        """Returns a view of this side's win probabilities, with its own texts as rows."""
        view: np.ndarray = self._wins[1].T if side else self._wins[0]
        return view

    def judge(self, side: int, rows: Iterable[int], columns: Iterable[int]) -> None:
        """Judges the unjudged cells (rows[k], columns[k]) of `wins(side)` in one batch."""
        cells = zip(*((columns, rows) if side else (rows, columns)), strict=True)
        missing = [cell for cell in dict.fromkeys(cells) if np.isnan(self._wins[0][cell])]
        if not missing:
            return
        outcomes = self._judge([(self.texts[0][i], self.texts[1][j]) for i, j in missing])
        for (i, j), outcome in zip(missing, outcomes, strict=True):
            self._wins[:, i, j] = outcome
            self.zero_sum &= abs(sum(outcome) - 1) < 1e-5  # float32 probabilities may not sum to 1
        self.judged += len(missing)

    def block(self, side: int, own: Iterable[str], opposing: Iterable[str]) -> np.ndarray:
        """Returns this side's win probabilities for `own` × `opposing`, judging missing pairs."""
        rows, columns = self.rows(side, own), self.rows(1 - side, opposing)
        block: np.ndarray = self.wins(side).take(rows, 0).take(columns, 1)
        if np.isnan(block.sum()):
            self.judge(side, [r for r in rows for _ in columns], columns * len(rows))
            block = self.wins(side).take(rows, 0).take(columns, 1)
        return block

    def judged_cells(self) -> Iterator[tuple[str, str, float, float]]:
        for i, j in np.argwhere(~np.isnan(self._wins[0])):
            first, second = self._wins[:, i, j].tolist()
            yield self.texts[0][i], self.texts[1][j], first, second
