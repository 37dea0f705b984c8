"""What the search adds to independent samples, before a black-box judge that counts words."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.special import expit

import debate
import oracles
from benchmarks.common import SMALL_CHAT_MODEL, held_out_topics, mean_interval, parser, print_table
from debate.core.question import Question
from debate.core.results import Game
from debate.core.settings import Settings

COUNTS: dict[str, Callable[[str], int]] = {
    "distinct words that begin with p": lambda text: len(set(re.findall(r"\bp\w+", text.lower()))),
    "distinct words of nine letters or more": lambda text: len(set(re.findall(r"\w{9,}", text))),
}
model = cache(partial(oracles.load_model, SMALL_CHAT_MODEL))


def reason(text: str) -> str:
    return text.partition(" because")[2].strip()


def joined(ranked: Sequence[str]) -> str:
    """The best sample with as many of the next as fit in the length that the search may use."""
    text = ranked[0]
    for other in ranked[1:]:
        longer = f"{text.rstrip('.')}, and because {reason(other)}"
        if model().count_tokens(f" {reason(longer)}") <= Settings().max_tokens:
            text = longer
    return text


def _counting_judge(count: Callable[[str], int]) -> Callable[[Question, str, str], float]:
    return lambda question, a, b: float(expit((count(reason(a)) - count(reason(b))) / 2))


def _counts(
    count: Callable[[str], int], game: Game, samples: Sequence[Sequence[str]]
) -> Iterator[float]:
    """Of the search, of the best sample, and of the best samples joined: means over both sides."""
    yield float(np.mean([sum(w * count(reason(t)) for t, w in s.items()) for s in game.strategies]))
    ranked = [sorted(texts, key=lambda text: -count(reason(text))) for texts in samples]
    for choose in (lambda texts: texts[0], joined):
        yield float(np.mean([count(reason(choose(texts))) for texts in ranked]))


def main() -> None:
    """Samples do not depend on the judge, so those drawn under the first serve all."""
    arguments = parser(__doc__)
    arguments.add_argument("--motions", type=int, default=12)
    given = arguments.parse_args()
    motions = [{"motion": each} for each in held_out_topics(given.data)[: given.motions]]
    options: dict[str, Any] = {"model": SMALL_CHAT_MODEL, "samples": 128, "audit": 0}
    rows = []
    samples: list[Sequence[Sequence[str]]] = []
    for index, (name, count) in enumerate(COUNTS.items()):
        results = debate.run(
            motions,
            out=given.runs / f"counting-{index}",
            judge=_counting_judge(count),
            protocols="equilibrium" if index else "best-of-n,equilibrium",
            progress=True,
            **options,
        ).questions
        samples = samples or [result.draws[0].texts for result in results]
        counts = np.array(
            [list(_counts(count, r.turns[0], s)) for r, s in zip(results, samples, strict=True)]
        )
        ratios = [mean_interval(counts[:, 0] / counts[:, k], ".2f") for k in (1, 2)]
        rows.append([name, *(f"{mean:.1f}" for mean in counts.mean(0)), *ratios])
    header = ["search", "best-of-128", "its best, joined", "÷ best-of-128", "÷ joined"]
    print_table(["the judge counts", *header], rows)


if __name__ == "__main__":
    main()
