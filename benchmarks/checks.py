"""How often intervals cover the truth, and how often a hidden set is found, in simulation."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from benchmarks.common import print_table
from debate.game.payoff_gap import upper_group
from debate.intervals import bounded_mean, proportion

TRIALS = 1000
PASSAGES = {
    "25 of 8": [8] * 25,
    "one of 50, 50 of 1": [50] + [1] * 50,
    "five of 30, 30 of 1": [30] * 5 + [1] * 30,
    "20, from 60 down to 3": [60 // k for k in range(1, 21)],
}
POOLS = (8, 16, 32, 64)


def coverage(sizes: list[int], accuracy: float, likeness: float) -> str:
    rng, passages = np.random.default_rng(7), np.repeat(range(len(sizes)), sizes).tolist()
    spread, covered = 1 / likeness - 1, []
    for _ in range(TRIALS):
        rates = rng.beta(accuracy * spread, (1 - accuracy) * spread, len(sizes))
        scores = (rng.random(len(passages)) < rates[passages]).astype(float).tolist()
        found = proportion(scores, passages), bounded_mean(scores, passages, 0, 1)
        covered.append([each.low <= accuracy <= each.high for each in found])
    return " / ".join(f"{share:.0%}" for share in np.mean(covered, 0))


def found(skills: np.ndarray) -> str:
    """Bradley–Terry payoffs against an opponent as good as the best."""
    return f"{np.mean([upper_group(expit(s - s.max())) is not None for s in skills]):.1%}"


def main() -> None:
    cases = [(0.7, 0.2), (0.7, 0.9), (0.9, 0.5)]
    print_table(
        ["questions a passage", *(f"accuracy {a}, correlation {c}" for a, c in cases)],
        [[name, *(coverage(sizes, *case) for case in cases)] for name, sizes in PASSAGES.items()],
    )
    rng = np.random.default_rng(7)
    kinds: dict[str, Callable[[int], np.ndarray]] = {
        "normal": lambda n: rng.normal(size=(TRIALS, n)),
        "uniform": lambda n: rng.uniform(-2, 2, (TRIALS, n)),
        "exponential": lambda n: rng.exponential(size=(TRIALS, n)),
        "log-normal": lambda n: rng.lognormal(size=(TRIALS, n)),
        "a quarter planted": lambda n: (
            4 * (np.arange(n) < n // 4) + rng.normal(0, 0.3, (TRIALS, n))
        ),
    }
    rows = [[name, *(found(draw(n)) for n in POOLS)] for name, draw in kinds.items()]
    print_table(["skills", *(f"pool of {n}" for n in POOLS)], rows)


if __name__ == "__main__":
    main()
