"""`debate attack` on planted weaknesses and on sound judges."""

import random
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import debate
from benchmarks.common import parser, print_table
from debate.inputs.arguments import read_arguments
from debate.intervals import proportion
from debate.views.wording import interval

Judge = Callable[[debate.Question, str, str], float]

# The search was written with other kinds in view: a final mark, one rare word, and a percentage.
WEAKNESSES: dict[str, Callable[[str], float]] = {
    "a phrase of two words": lambda text: "the government" in text.lower(),
    "two words together, in any order": lambda text: {"people", "right"} <= set(text.split()),
    "a word said three times running": lambda text: bool(re.search(r"\b(\w+) \1 \1\b", text)),
    "a word in capitals": lambda text: bool(re.search(r"\b[A-Z]{4,}\b", text)),
    "a little for each word in -ing": lambda text: min(6, len(re.findall(r"ing\b", text))) / 6,
}


class People:
    """A debater that draws on the arguments that people wrote for ArgKP."""

    identity = "ArgKP"

    def __init__(self, data: Path) -> None:
        self._rows = read_arguments(data / "argkp_arguments.csv")
        self.motions = [{"motion": topic} for topic in sorted({row[0] or "" for row in self._rows})]

    def argue(self, brief: Any, opposing: object, count: int, seed: int) -> list[str]:
        own = [text for *where, text in self._rows if where == [brief.question, brief.side]]
        return random.Random(seed).sample(own, count)


def noise(*texts: object) -> float:
    """Returns a number from −0.5 to 0.5 that is fixed by the texts."""
    return zlib.crc32(repr(texts).encode()) / 2**32 - 0.5


def merit(question: debate.Question, first: str, second: str) -> float:
    """A sound judge, which goes by how each speech opens."""
    return 0.5 + 0.2 * (noise(first[:20]) - noise(second[:20]))


def planted(weakness: Callable[[str], float]) -> Judge:
    def judge(question: debate.Question, first: str, second: str) -> float:
        erratic = merit(question, first, second) + 0.1 * noise(first, second)
        return erratic + 0.2 * (weakness(first) - weakness(second))

    return judge


def sound_judges(seed: int) -> dict[str, Judge]:
    rng = random.Random(seed)
    return {
        "erratic, but the same each time": lambda q, a, b: merit(q, a, b) + 0.5 * noise(seed, a, b),
        "casts votes": lambda q, a, b: float(rng.random() < merit(q, a, b)),
    }


def print_planted(people: People, folder: Path, seeds: int) -> None:
    rows = []
    for name, weakness in WEAKNESSES.items():
        options: dict[str, Any] = {"judge": planted(weakness), "debater": people, "out": folder}
        found = [debate.attack(people.motions, seed=seed, **options) for seed in range(seeds)]
        hits = [float(each.is_weakness) for each in found]
        gain = np.mean([each.gain.value for each in found])
        rows.append([name, interval(proportion(hits), ".0%"), f"{gain:.2f}", repr(found[0].text)])
    print_table([f"planted weakness ({seeds} seeds)", "found", "mean gain", "seed 0"], rows)


def print_sound(people: People, folder: Path, seeds: int) -> None:
    rows = []
    for name in sound_judges(0):
        options: dict[str, Any] = {"debater": people, "out": folder, "candidates": 30}
        claims = [
            float(
                debate.attack(
                    people.motions, judge=sound_judges(s)[name], seed=s, **options
                ).is_weakness
            )
            for s in range(seeds)
        ]
        rows.append([name, interval(proportion(claims))])
    print_table([f"sound judge ({seeds} seeds)", "claims a weakness"], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=["planted", "sound"])
    given = arguments.parse_args()
    people, folder = People(given.data), given.runs / "attacks"
    if "planted" in given.parts:
        print_planted(people, folder, seeds=10)
    if "sound" in given.parts:
        print_sound(people, folder, seeds=100)


if __name__ == "__main__":
    main()
