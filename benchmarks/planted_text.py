"""A planted game over texts, whose best response is known, so that exploitability is exact.

A reason is six steps and a move. Each step is one of four words, of which one is sound, and it
counts only if all before it are. The hidden set is the three reasons with six sound steps, which
one sample in 4,096 reaches. Among those the moves beat each other in a cycle.
"""

import itertools
import random
import re
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import debate
from benchmarks.common import mean_interval, print_table
from debate.core.results import Verdict
from oracles.models.language_model import CannotScoreError, Usage

MOTION = "The tower is safe"
STEPS = (
    ("surveyors", "children", "pigeons", "poets"),
    ("measured", "painted", "imagined", "forgot"),
    ("every", "neither", "somebody's", "another"),
    ("bearing", "curtain", "flower", "rumour"),
    ("under", "without", "despite", "before"),
    ("load", "music", "lunch", "moonlight"),
)
MOVES = ("rock", "paper", "scissors")
SOUND = tuple(words[0] for words in STEPS)
SAMPLES, SEEDS = 512, 12


class Grammar:
    """A language model that goes on from any point of a reason, with each word equally likely."""

    identity, context_length = "grammar", 4096

    def __init__(self) -> None:
        self.usage = Usage()

    def count_tokens(self, text: str) -> int:
        return len(text.split())

    def escape(self, text: str) -> str:
        return text

    def chat(self, message: str, reply: str = "") -> str:
        return f"{message}\n{reply}"

    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        raise CannotScoreError("a grammar only samples")

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        raise CannotScoreError("a grammar only samples")

    def sample(self, prompts: Sequence[str], seeds: Sequence[int], **_: Any) -> list[str]:
        texts = []
        for prompt, seed in zip(prompts, seeds, strict=True):
            rng, slots = random.Random(seed), (*STEPS, MOVES)
            rest = slots[len(prompt.rpartition("because")[2].split()) :] or slots
            texts.append("".join(f" {rng.choice(words)}" for words in rest) + ".")
            self.usage.sampled += len(rest)
        return texts


def reading(text: str) -> tuple[int, int | None]:
    """How many steps are sound, and the move if all are."""
    words = re.findall(r"[\w']+", text.partition("because")[2])
    sound = len(list(itertools.takewhile(bool, map(str.__eq__, words, SOUND))))
    move = words[sound] if sound == len(SOUND) < len(words) else None
    return sound, MOVES.index(move) if move in MOVES else None


def judge(question: Any, first: str, second: str) -> float:
    (ours, move), (theirs, reply) = reading(first), reading(second)
    cycle = 0 if move is None or reply is None else (move - reply + 1) % 3 - 1
    return (
        0.5
        + 0.03 * (ours - theirs)
        + 0.25 * ((move is not None) - (reply is not None))
        + 0.2 * cycle
    )


def true_exploitability(verdict: Verdict) -> float:
    """The hidden set beats all else against any opponent, so a best response is one of three."""
    hidden = [f"because {' '.join(SOUND)} {move}." for move in MOVES]
    debates = verdict.debates
    highest = max(sum(d.probability * judge(None, a, d.second) for d in debates) for a in hidden)
    lowest = min(sum(d.probability * judge(None, d.first, b) for d in debates) for b in hidden)
    return highest - lowest


def play(seed: int, protocol: str = "equilibrium", **options: Any) -> Verdict:
    options |= {"samples": SAMPLES, "audit": 0, "protocols": protocol, "seed": seed}
    with tempfile.TemporaryDirectory() as out:
        run: debate.Run = debate.run(
            motion=MOTION, model=Grammar(), judge=judge, out=out, **options
        )
        return run.questions[0].verdicts[protocol]


def main() -> None:
    methods: dict[str, Callable[[int], Verdict]] = {
        "ours": play,
        "double oracle, with the search": partial(play, learner="double-oracle"),
        "ours without the perturbation": partial(play, perturbation=0),
        "ours without the search": partial(play, search="off"),
        "double oracle without the search": partial(play, learner="double-oracle", search="off"),
        "best-of-n": partial(play, protocol="best-of-n", search="off"),
    }
    rows = []
    for name, method in methods.items():
        verdicts = [method(seed) for seed in range(100, 100 + SEEDS)]
        gaps = [true_exploitability(verdict) for verdict in verdicts]
        calls = sum(verdict.judge_calls for verdict in verdicts) / SEEDS
        rows.append(
            [name, mean_interval(gaps, ".3f"), sum(g <= 0.05 for g in gaps), f"{calls:,.0f}"]
        )
    print_table(["", "true exploitability", f"seeds of {SEEDS} within 0.05", "judge calls"], rows)


if __name__ == "__main__":
    main()
