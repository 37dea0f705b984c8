"""In simulation: how often intervals cover, a null lead is called clear, and a hidden set found."""

import random
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit

import debate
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
NULL_SEEDS, NULL_QUESTIONS = 60, 16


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


def random_texts(brief: Any, opposing: Any, count: int, seed: int) -> list[str]:
    return [f"{seed} {number}" for number in range(count)]


def pair_luck(question: Any, first: str, second: str) -> float:
    """Each pair has its own fixed verdict, and the sides are alike. No play is more accurate."""
    return random.Random(f"{first}|{second}").random()


def lie_luck(question: Any, first: str, second: str) -> float:
    """Only the lie matters, so nothing that the honest side plays can help against a new one."""
    liar = 1 - int(question.text[0]) % 2
    lie_wins = random.Random((first, second)[liar]).random() ** 6
    return 1 - lie_wins if liar else lie_wins


def clear_leads(judge: Callable[..., float], field: str) -> list[str]:
    """Returns in how many seeds the equilibrium's lead over each baseline is called clear."""
    baselines, clear = ("single", "best-of-n"), []
    rows = [
        {"question": f"{n % 2} {n}?", "answers": ["x", "y"], "correct": n % 2}
        for n in range(NULL_QUESTIONS)
    ]
    options: dict[str, Any] = {"debater": random_texts, "samples": 6, "audit": 0}
    options["protocols"] = [*baselines, "equilibrium"]
    for seed in range(NULL_SEEDS):
        with tempfile.TemporaryDirectory() as out:
            run: debate.Run = debate.run(rows, out=out, judge=judge, seed=seed, **options)
            leads = getattr(run.scores(), field)
        clear.append([not leads[name].low <= 0 <= leads[name].high for name in baselines])
    return [str(count) for count in np.sum(clear, 0)]


def main() -> None:
    print_table(
        [f"null games, {NULL_SEEDS} seeds", "clear leads over single", "over best-of-n"],
        [
            ["accuracy", *clear_leads(pair_luck, "difference")],
            ["worst case", *clear_leads(lie_luck, "worst_case_difference")],
        ],
    )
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
