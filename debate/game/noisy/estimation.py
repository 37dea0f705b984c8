"""Estimates a payoff matrix from noisy answers, and asks next where that decides the game.

An eighth of the answers is spread evenly. Then, in each batch, every pair's mean is shrunk towards
a Bradley–Terry fit, that matrix is solved, and arguments are drawn by their chance of being the
best reply and heard against the other side's play.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, expit

from learners.solver import equilibrium

# Gives a new answer, with both sides' payoffs, for each cell (rows[k], columns[k]).
Ask = Callable[[np.ndarray, np.ndarray], np.ndarray]

_BATCHES = 14
_UNIFORM_SHARE = 0.12  # of the answers, which are spread evenly before any is aimed
_CONCENTRATIONS = 2.0 ** np.arange(-1, 9)  # of the prior on a cell, in votes; the likeliest is used
_DOUBT = 1.5  # widens beliefs when aiming, or a text with an unlucky start is never heard again
_FITTING_STEPS = 8
_LEAST_DISPERSION = 1e-3


VOTE_VARIANCE = 0.25  # the most that an answer in [0, 1] can have


class Tally:
    """The answers so far, by cell."""

    def __init__(self, rows: int, columns: int) -> None:
        self.counts = np.zeros((rows, columns))
        self.sums, self._squares = np.zeros((2, 2, rows, columns))
        self.is_zero_sum = self.is_binary = True
        self.differed = 0  # answers that were not the same as their cell's first
        self._firsts = np.full((rows, columns), np.nan)

    def add(self, rows: np.ndarray, columns: np.ndarray, answers: np.ndarray) -> None:
        is_new = np.isnan(self._firsts[rows, columns])
        self._firsts[rows[is_new], columns[is_new]] = answers[is_new, 0]
        self.differed += int((self._firsts[rows, columns] != answers[:, 0]).sum())
        np.add.at(self.counts, (rows, columns), 1)
        for side in (0, 1):
            np.add.at(self.sums[side], (rows, columns), answers[:, side])
            np.add.at(self._squares[side], (rows, columns), answers[:, side] ** 2)
        self.is_zero_sum &= bool(np.allclose(answers.sum(1), 1, atol=1e-5))
        self.is_binary &= bool(np.isin(answers, (0, 1)).all())

    def variance(self, side: int) -> float:
        """Returns the variance of one answer about its cell's mean; a vote's, if it is unknown."""
        spread = (self._squares[side] - self.sums[side] ** 2 / self.counts.clip(1)).sum()
        repeats = (self.counts - 1).clip(0).sum()
        return max(0.0, float(spread / repeats)) if repeats else VOTE_VARIANCE


@dataclass(frozen=True)
class Belief:
    """What is believed of one side's payoffs, with its own texts as rows."""

    means: np.ndarray
    variances: np.ndarray
    row_errors: np.ndarray  # how far each cell moves with one standard error in its text's skill

    def best_replies(
        self, opposing: np.ndarray, count: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Draws rows, each by its probability of being the best reply to this strategy."""
        variances = self.variances @ opposing**2 + (self.row_errors @ opposing) ** 2
        noise = rng.standard_normal((count, len(variances))) * _DOUBT * np.sqrt(variances)
        return np.asarray((self.means @ opposing + noise).argmax(1))


def beliefs(tally: Tally) -> tuple[Belief, Belief]:
    first = _belief(tally.sums[0], tally.counts, _dispersion(tally, 0))
    second = _belief(tally.sums[1].T, tally.counts.T, _dispersion(tally, 1))
    if tally.is_zero_sum:
        second = Belief(1 - first.means.T, first.variances.T, second.row_errors)
    return first, second


def estimate(tally: Tally, ask: Ask, budget: int, rng: np.random.Generator) -> None:
    """Spends `budget` answers, most of them on likely best replies to the current equilibrium."""
    shape = tally.counts.shape
    cells = np.resize(rng.permutation(tally.counts.size), max(1, int(_UNIFORM_SHARE * budget)))
    rows, columns = np.unravel_index(cells, shape)
    tally.add(rows, columns, ask(rows, columns))
    for batch in np.array_split(np.arange(max(0, budget - len(cells))), _BATCHES):
        if not len(batch):
            return
        first, second = beliefs(tally)
        joint = equilibrium(first.means, second.means.T, is_zero_sum=tally.is_zero_sum)
        x, y = (weights / weights.sum() for weights in (joint.sum(1), joint.sum(0)))
        # A side with one text has nothing to choose.
        firsts = len(batch) // 2
        if min(shape) == 1:
            firsts = len(batch) if shape[0] > 1 else 0
        seconds = len(batch) - firsts
        rows = np.r_[first.best_replies(y, firsts, rng), rng.choice(len(x), seconds, p=x)]
        columns = np.r_[rng.choice(len(y), firsts, p=y), second.best_replies(x, seconds, rng)]
        tally.add(rows, columns, ask(rows, columns))


def best_by_sampling(
    count: int, ask: Callable[[np.ndarray], np.ndarray], budget: int, rng: np.random.Generator
) -> int:
    """Returns which of `count` options has the highest mean, going by `budget` noisy answers.

    `ask` gives an answer in [0, 1] for each option that it is passed. After one answer each, the
    rest go to the two that lead in draws from the posterior, much as in top-two Thompson sampling
    (Russo, 2016).
    """
    if count == 1:
        return 0
    sums, heard = np.zeros((2, count))
    first = rng.permutation(count)[:budget]
    np.add.at(sums, first, ask(first))
    np.add.at(heard, first, 1)
    for batch in np.array_split(np.arange(budget - len(first)), _BATCHES):
        draws = rng.beta(1 + sums, 1 + (heard - sums).clip(0), (len(batch), count))
        leaders = np.argsort(-draws, axis=1)[:, :2].ravel()[: len(batch)]
        np.add.at(sums, leaders, ask(leaders))
        np.add.at(heard, leaders, 1)
    return int(((sums + 1) / (heard + 2)).argmax())


def _dispersion(tally: Tally, side: int) -> float:
    """Returns how noisy an answer is, as a share of a vote's noise."""
    if tally.is_binary:
        return 1.0
    mean = tally.sums[side].sum() / tally.counts.sum()
    return float(np.clip(tally.variance(side) / max(mean * (1 - mean), 1e-6), _LEAST_DISPERSION, 1))


def _belief(sums: np.ndarray, counts: np.ndarray, dispersion: float) -> Belief:
    """Shrinks each cell's mean towards a Bradley–Terry fit, by empirical Bayes."""
    wins, votes, concentration = sums / dispersion, counts / dispersion, 8.0
    losses, observed = (votes - wins).clip(0), sums / counts.clip(1)
    for _ in range(2):
        # However often a cell is heard, it says only so much about its two texts' skills.
        fit, skill_errors = _bradley_terry(observed, votes / (1 + votes / (1 + concentration)))
        a, b = (share * _CONCENTRATIONS[:, None, None] for share in (fit, 1 - fit))
        evidence = (betaln(a + wins, b + losses) - betaln(a, b)).sum((1, 2))
        concentration = _CONCENTRATIONS[evidence.argmax()]
    total = concentration + votes
    means = (concentration * fit + wins) / total
    row_errors = concentration / total * fit * (1 - fit) * skill_errors[:, None]
    return Belief(means.clip(0, 1), (means * (1 - means)).clip(0) / (total + 1), row_errors)


def _bradley_terry(observed: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns σ(row's skill − column's) for each cell, and the standard errors of rows' skills.

    Skills have a standard normal prior, and are fitted by Newton steps, a side at a time.
    """
    rows, columns = np.zeros((len(observed), 1)), np.zeros((1, observed.shape[1]))
    for _ in range(_FITTING_STEPS):
        for skills, axis in ((columns, 0), (rows, 1)):
            fit = expit(rows + columns)
            slope = (weights * (observed - fit)).sum(axis, keepdims=True) - skills
            curvature = (weights * fit * (1 - fit)).sum(axis, keepdims=True) + 1
            skills += (slope / curvature).clip(-1, 1)
    return expit(rows + columns).clip(1e-4, 1 - 1e-4), curvature[:, 0] ** -0.5
