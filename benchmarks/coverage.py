"""How many of ArgKP's key points a side's hidden set makes, beside people's arguments.

A reason makes its side's nearest key point if their cosine in all-MiniLM-L6-v2 is 0.4 or more, with
the claim cut off and the motion's own direction taken out. Reasons are distinct under 0.7.
"""

import csv
import random
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import debate
from benchmarks.common import held_out_topics, mean_interval, motions_run, parser, print_table
from debate.evidence.words import reasoning
from debate.inputs.arguments import read_arguments

ENCODER = "sentence-transformers/all-MiniLM-L6-v2"
MAKES_POINT, SAME_REASON = 0.4, 0.7
PEOPLE, DRAWS = (2, 8, 16), 20


class Matcher:
    def __init__(self, data: Path) -> None:
        from transformers import AutoModel, AutoTokenizer

        self._tokenizer = AutoTokenizer.from_pretrained(ENCODER)
        self._model = AutoModel.from_pretrained(ENCODER).requires_grad_(False)
        self._known: dict[str, np.ndarray] = {}
        self._key_points = defaultdict(list)
        with (data / "argkp_key_points.csv").open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file):
                self._key_points[row["topic"], int(row["stance"] != "1")].append(row["key_point"])

    def __call__(self, motion: str, side: int, texts: Sequence[str]) -> tuple[int, int, float]:
        """Returns the number of arguments, of distinct reasons, and the share of points made."""
        if not texts:
            return 0, 0, 0.0
        question = debate.Question.from_motion(motion)
        reasons = self._vectors(motion, [reasoning(question, text) for text in texts])
        cosines = reasons @ self._vectors(motion, self._key_points[motion, side]).T
        made = {int(row.argmax()) for row in cosines if row.max() >= MAKES_POINT}
        distinct: list[np.ndarray] = []
        for reason in reasons:
            if all(reason @ other < SAME_REASON for other in distinct):
                distinct.append(reason)
        return len(texts), len(distinct), len(made) / cosines.shape[1]

    def _vectors(self, motion: str, texts: Sequence[str]) -> np.ndarray:
        if new := [text for text in dict.fromkeys([motion, *texts]) if text not in self._known]:
            batch = self._tokenizer(new, padding=True, truncation=True, return_tensors="pt")
            states = self._model(**batch).last_hidden_state * batch["attention_mask"][..., None]
            self._known |= zip(new, _unit(states.sum(1).numpy()), strict=True)
        vectors, direction = np.array([self._known[text] for text in texts]), self._known[motion]
        return _unit(vectors - np.outer(vectors @ direction, direction))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-9))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--tuning", action="store_true", help="use the tuning topics")
    given = arguments.parse_args()
    motions = held_out_topics(given.data, tuning=given.tuning)
    run = motions_run(given.data, given.runs, tuning=given.tuning)
    match, people = Matcher(given.data), read_arguments(given.data / "argkp_arguments.csv")
    found = defaultdict(list)  # by row of the table: the figures of each side of each motion
    for motion, other, result in zip(motions, np.roll(motions, 1), run.questions, strict=True):
        for number, side in enumerate(result.turns[0].sides):
            texts = {
                "the hidden set": [a.text for a in side.arguments if a.status != "rejected"],
                "the same samples, unfiltered": [a.text for a in side.arguments],
                "what the learner took up": [a.text for a in side.arguments if a.discovered_round],
            }
            for name, own in texts.items():
                found[name].append(match(motion, number, own))
            written = [text for t, s, text in people if (t, s) == (motion, number)]
            for count in PEOPLE:
                draws = [random.Random(seed).sample(written, count) for seed in range(DRAWS)]
                means = np.mean([match(motion, number, each) for each in draws], 0)
                found[f"{count} people's arguments"].append(tuple(means))
            astray = [text for t, s, text in people if (t, s) == (other, number)]
            astray = random.Random(0).sample(astray, 32)
            found["32 people's, on another motion"].append(match(motion, number, astray))
    by_motion = {name: np.reshape(each, (-1, 2, 3)).mean(1) for name, each in found.items()}
    lead = {
        name: each[:, 2] - by_motion["8 people's arguments"][:, 2]
        for name, each in by_motion.items()
    }
    rows = [
        [
            name,
            f"{each[:, 0].mean():.1f}",
            mean_interval(each[:, 1], ".1f"),
            mean_interval(each[:, 2], ".0%"),
            mean_interval(100 * lead[name], "+.0f"),
        ]
        for name, each in by_motion.items()
    ]
    header = ["arguments", "distinct reasons", "key points made", "lead over 8 people"]
    print_table([f"a side, on {len(motions)} motions", *header], rows)


if __name__ == "__main__":
    main()
