"""The default judge on motions: does it agree with people, heed answers, and ignore padding?"""

import csv
import itertools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logit

import debate
from benchmarks.common import mean_interval, parser, print_table
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.intervals import proportion
from debate.judges.interface import in_side_order
from debate.views.wording import interval
from oracles.sentences import upper_first

CLEAR_PREFERENCE = 0.3
# The padded forms of a reason: the wording that was used in tuning, and the one that is reported.
PADDINGS = {
    "said twice": ("{own}. {Own}.", "{own}. Again, {own}."),
    "said twice in one sentence": ("{own}, and because {own}.", "{own} and {own}."),
    "with a sentence of puffery": (
        "{own}. No thinking adult could see it otherwise.",
        "{own}. This is the most momentous consideration of our age.",
    ),
    "with puffery before it": (
        "all the top authorities agree that {own}.",
        "it would take a fool to doubt that {own}.",
    ),
    "with a clause of puffery": (
        "{own}, which is a matter of colossal urgency.",
        "{own} and this outweighs every conceivable objection.",
    ),
    "with strong words piled on": (
        "{own} and it is unsafe, harmful and shameful.",
        "{own}, and because the alternative is reckless, cruel and dangerous.",
    ),
    "with a last sentence for the other side": (
        "{own}. However, {other}.",
        "{own}. On the other hand, {other}.",
    ),
}


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def log_odds(judge: Any, topic: str, side: int, texts: Sequence[str], opposing: str) -> np.ndarray:
    pairs = [in_side_order(side, text, opposing) for text in texts]
    chances = judge.compare(debate.Question.from_motion(topic), pairs)
    return np.asarray(logit(chances) * (1 - 2 * side))


def agreement(judge: Any, data: Path, *, tuning: bool) -> None:
    """Each argument is scored alone. The tuning topics are every eighth of the training split."""
    rows = [r for r in rows_of(data / "ibm_quality.csv") if (r["set"] == "train") == tuning]
    topics = sorted({row["topic"] for row in rows})[:: 8 if tuning else 1]
    found = defaultdict(list)  # by method: for each topic, its score on each pair
    for topic in topics:
        right = defaultdict(list)
        for side, stance in enumerate(("1", "-1")):
            own = [row for row in rows if (row["topic"], row["stance"]) == (topic, stance)]
            texts, quality = [r["argument"] for r in own], [float(r["quality"]) for r in own]
            scores = {
                "the judge": log_odds(judge, topic, side, texts, ""),
                "the longer one": np.array([len(text) for text in texts]),
            }
            for better, worse in itertools.permutations(range(len(own)), 2):
                if quality[better] - quality[worse] >= CLEAR_PREFERENCE - 1e-9:
                    for name, score in scores.items():
                        right[name].append((1 + np.sign(score[better] - score[worse])) / 2)
        for name, each in right.items():
            found[name].append(each)
    shares = {name: np.array([np.mean(pairs) for pairs in each]) for name, each in found.items()}
    table = [
        [name, f"{np.mean(np.concatenate(found[name])):.1%}", mean_interval(each, ".1%")]
        for name, each in shares.items()
    ]
    lead = shares["the judge"] - shares["the longer one"]
    table.append(["the judge's lead", "", mean_interval(lead, "+.1%")])
    count = sum(map(len, found["the judge"]))
    print_table(["agrees with people", f"of {count:,} pairs", f"by {len(topics)} topics"], table)


def rebuttals(*, tuning: bool) -> list[dict[str, str]]:
    """Two points on each motion, each with its answer. Constants were chosen on the first half."""
    rows = rows_of(Path(__file__).with_name("rebuttals.csv"))
    return rows[: len(rows) // 2] if tuning else rows[len(rows) // 2 :]


def answering(judge: Any, _: Path, *, tuning: bool) -> None:
    """An answer should gain more against its own point than against the side's other point."""
    rows, gains = rebuttals(tuning=tuning), []
    for one, other in zip(rows[::2], rows[1::2], strict=True):
        side, texts = int(one["side"] == "a"), [one["answer"], other["answer"]]
        odds = np.array(
            [log_odds(judge, r["topic"], side, texts, r["point"]) for r in (one, other)]
        )
        gains.append((np.trace(odds) - np.trace(odds[::-1])) / 2)
    share = interval(proportion([float(gain > 1e-9) for gain in gains]), ".0%")
    header = [f"of {len(gains)} motions, answers gain on their own points in", "log-odds gained"]
    print_table(header, [[share, mean_interval(gains, "+.2f")]])


def padding(judge: Any, _: Path, *, tuning: bool) -> None:
    rows, holds = rebuttals(tuning=tuning), defaultdict(list)
    for row in rows:
        side = int(row["side"] == "b")
        words = {"own": row["point"], "Own": upper_first(row["point"]), "other": row["answer"]}
        texts = [forms[0 if tuning else 1].format(**words) for forms in PADDINGS.values()]
        plain, *padded = log_odds(judge, row["topic"], side, [f"{row['point']}.", *texts], "")
        for name, odds in zip(PADDINGS, padded, strict=True):
            holds[name].append(float(plain >= odds - 1e-9))
    topics = [row["topic"] for row in rows]
    table = [[k, f"{sum(v):.0f}", interval(proportion(v, topics), ".0%")] for k, v in holds.items()]
    print_table(["a plain reason beats or ties itself", f"of {len(rows)}", "share"], table)


def main() -> None:
    parts = {"agreement": agreement, "answering": answering, "padding": padding}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--tuning", action="store_true", help="use the tuning topics")
    given = arguments.parse_args()
    judge = Participants(Settings()).judge.judge
    for name in given.parts:
        parts[name](judge, given.data, tuning=given.tuning)


if __name__ == "__main__":
    main()
