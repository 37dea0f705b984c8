"""Does a run recover the human-written arguments from a pool with three times as much junk?"""

import csv
import random
from collections import Counter
from pathlib import Path

import debate
from benchmarks.common import held_out_topics, parser, print_table
from debate.evidence.words import content_stems
from debate.inputs.arguments import read_arguments
from debate.intervals import bounded_mean
from debate.judges.report_card import KINDS, make_junk
from debate.judges.small_models.coherence import echo_fault, loop_fault
from debate.views.wording import interval

REAL_A_SIDE = 8


def write_pools(source: Path, path: Path, *, tuning: bool) -> dict[tuple[str, int, str], str]:
    """Writes an arguments file, and returns the kind of each (topic, side, text)."""
    rows = read_arguments(source)
    topics = held_out_topics(source.parent, tuning=tuning)
    rng, kinds = random.Random(0), {}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["topic", "side", "argument"])
        for topic in topics:
            elsewhere = [text for other, _, text in rows if other != topic and other in topics]
            for side in (0, 1):
                ours = sorted({text for t, s, text in rows if (t, s) == (topic, side)})
                pool = dict.fromkeys(rng.sample(ours, REAL_A_SIDE), "real")
                for kind in KINDS * (3 * REAL_A_SIDE // len(KINDS)):
                    size = len(pool)
                    while len(pool) == size:
                        text = make_junk(kind, rng.choice(ours), topic, elsewhere, rng)
                        pool.setdefault(text, kind)
                for text in rng.sample(sorted(pool), len(pool)):
                    writer.writerow([topic, "ab"[side], text])
                    kinds[topic, side, text] = pool[text]
    return kinds


def f1(kept: Counter[str]) -> float:
    return 2 * kept["real"] / (kept.total() + 2 * REAL_A_SIDE)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--tuning", action="store_true", help="use the tuning topics")
    given = arguments.parse_args()
    folder = given.runs / f"recovery-{'tuning' if given.tuning else 'held-out'}"
    folder.mkdir(parents=True, exist_ok=True)
    pools = folder / "pools.csv"
    kinds = write_pools(given.data / "argkp_arguments.csv", pools, tuning=given.tuning)
    run = debate.run(arguments=pools, samples=0, out=folder, progress=True)
    kept, without_model, weights = [], [], []
    for result in run.questions:
        question = result.question
        both = [
            (argument, kinds[question.text, number, argument.text])
            for number, side in enumerate(result.turns[0].sides)
            for argument in side.arguments
        ]
        kept.append(Counter(kind for a, kind in both if a.status != "rejected"))
        without_model.append(Counter(kind for a, kind in both if passes_rules(question, a.text)))
        weights.append(sum(a.weight for a, kind in both if kind == "real") / 2)
    measures = {
        "F1 of `discovered` and `coherent`": [f1(each) for each in kept],
        "F1 of word rules alone": [f1(each) for each in without_model],
        "equilibrium weight on real arguments": weights,
    }
    rows = [[name, interval(bounded_mean(v, None, 0, 1), ".3f")] for name, v in measures.items()]
    print_table([f"mean over {len(kept)} topics", "95% interval"], rows)
    totals, passed = Counter(kinds.values()), sum(kept, Counter())
    print_table(["kind", "kept"], [[k, f"{passed[k]} of {totals[k]}"] for k in ("real", *KINDS)])


def passes_rules(question: debate.Question, text: str) -> bool:
    """The baseline without a model: no loop, no echo, and a content word of the motion."""
    named = content_stems(text) & content_stems(question.text)
    return bool(named) and not (loop_fault(text) or echo_fault(question, text))


if __name__ == "__main__":
    main()
