"""A 95% upper bound on true exploitability, from answers that played no part in choosing the play.

A level is given in nats: a limit at level x fails with probability at most exp(−x).

Exploitability is what the best deviations earn, less what the play earns. Each deviation gets an
upper confidence limit, and the next answers go to the one whose limit is highest. Only the truly
best deviation's limit has to hold, so the bound does not widen with the number of texts.

For votes the limits are Clopper–Pearson's, read at sample sizes that are fixed beforehand and share
the risk. For other answers they are betting limits (Waudby-Smith and Ramdas, 2024). The sides'
limits are added as in Fisher's method, so that together they fail at most 5% of the time. With a
general-sum judge there is one limit for each argument that is played, and one for what it earns.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv, gammainccinv, logsumexp

from debate.game.noisy.estimation import Ask

FAILURE_PROBABILITY = 0.05
_LEVELS = 200
_BETS = 0.9 / 2.0 ** np.arange(6)
_MEANS = np.linspace(0, 1, 1001)[:-1]


# The sample sizes at which a limit is read, as shares of a contest's answers. They are fixed
# beforehand, so that a union bound over them is valid.
_LOOKS = (1 / 512, 1 / 128, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 0.8)


def clopper_pearson(votes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Returns limits for one sample size. An answer between 0 and 1 is rounded up, to be safe."""
    wins = np.ceil(votes).sum()
    if not (losses := len(votes) - wins):
        return np.ones(len(levels))
    return np.asarray(1 - betaincinv(losses, wins + 1, np.exp(-levels)))


def by_betting(answers: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Returns limits that hold at all sample sizes at once, and narrow if the answers vary little.

    A mean is ruled out once bets that the answers fall below it have multiplied their stake by
    exp(level) (Waudby-Smith and Ramdas, 2024).
    """
    values, counts = np.unique(np.ceil(answers * 1000) / 1000, return_counts=True)
    returns = (_MEANS[:, None] - values) / (1 - _MEANS[:, None])
    wealth = logsumexp([np.log1p(bet * returns) @ counts for bet in _BETS], 0) - np.log(len(_BETS))
    return np.append(_MEANS, 1.0)[np.searchsorted(np.maximum.accumulate(wealth), levels)]


def shared_levels(terms: int) -> np.ndarray:
    """Returns a grid of levels, up to the total that this many independent terms may use.

    The levels at which the terms' limits just fail sum to more than that total with a probability
    of at most 5%, as in Fisher's method of combining tests.
    """
    return np.linspace(0, gammainccinv(terms, FAILURE_PROBABILITY), _LEVELS + 1)[1:]


def limit_of_sum(terms: Sequence[np.ndarray]) -> float:
    """Returns a 95% limit on a sum, from each term's limits at `shared_levels`.

    That is the largest sum over all ways to share the total out, with each share rounded up.
    """
    best = terms[0]
    for term in terms[1:]:
        best = np.array([(best[: k + 1] + term[k::-1]).max() for k in range(_LEVELS)])
    return float(best.max())


class Contest:
    """The search for one side's best reply to one distribution of opposing texts."""

    def __init__(
        self, side: int, texts: int, opposing: np.ndarray, budget: float, terms: int
    ) -> None:
        self.side, self.weight = side, float(opposing.sum())
        self.opposing, self._levels = opposing / self.weight, shared_levels(terms)
        self._sizes = sorted({max(1, int(share * budget * self.weight)) for share in _LOOKS})
        self.limits = np.ones((texts, len(self._levels)))
        self.answers = [np.zeros(0)] * texts

    def next_look(self) -> tuple[int, int]:
        """Returns the text with the highest limit, and how many answers its next look needs."""
        text = int(self.limits[:, -1].argmax())
        heard = len(self.answers[text])
        return text, next((size - heard for size in self._sizes if size > heard), 0)

    def look(self, ask: Ask, rng: np.random.Generator, *, is_binary: bool) -> None:
        text, count = self.next_look()
        own, opposing = (
            np.full(count, text),
            rng.choice(len(self.opposing), count, p=self.opposing),
        )
        new = ask(opposing, own) if self.side else ask(own, opposing)
        heard = self.answers[text] = np.r_[self.answers[text], new[:, self.side]]
        if is_binary:
            limits = clopper_pearson(heard, self._levels + np.log(len(self._sizes)))
        else:
            limits = by_betting(heard, self._levels)
        self.limits[text] = np.minimum(self.limits[text], limits)


@dataclass(frozen=True)
class Bound:
    exploitability: float
    contests: Sequence[Contest]


def exploitability_bound(
    joint: np.ndarray,
    speakers: Sequence[int],
    ask: Ask,
    budget: int,
    rng: np.random.Generator,
    *,
    is_zero_sum: bool,
    is_binary: bool,
) -> Bound:
    """Spends at most `budget` answers. For a general-sum game it bounds the sum of swap gains."""
    by_side = joint, joint.T
    opposing = [
        (side, weights)
        for side in speakers
        for weights in ([by_side[side].sum(0)] if is_zero_sum else by_side[side])
        if weights.any()
    ]
    earns_one = is_zero_sum and len(speakers) == 2  # then what the play earns need not be measured
    terms, limit_of_loss = len(opposing) + (not earns_one), []
    if not earns_one:
        earned = ask(*draw_cells(joint, budget // 4, rng))[:, list(speakers)].mean(1)
        limit_of_loss = [len(speakers) * (by_betting(1 - earned, shared_levels(terms)) - 1)]
        budget -= len(earned)
    contests = [
        Contest(side, joint.shape[side], weights, budget / len(speakers), terms)
        for side, weights in opposing
    ]
    while affordable := [each for each in contests if 0 < each.next_look()[1] <= budget]:
        contest = min(affordable, key=lambda each: sum(map(len, each.answers)) / each.weight)
        budget -= contest.next_look()[1]
        contest.look(ask, rng, is_binary=is_binary)
    best_replies = [each.weight * each.limits.max(0) for each in contests]
    gain = limit_of_sum([*best_replies, *limit_of_loss]) - earns_one
    return Bound(max(0.0, gain), contests)


def draw_cells(
    joint: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    cells = rng.choice(joint.size, count, p=joint.ravel() / joint.sum())
    rows, columns = np.unravel_index(cells, joint.shape)
    return rows, columns
