"""The combined learner beside its ablations and best-of-n, on motions with the default models."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

import debate
from benchmarks.common import held_out_topics, mean_interval, motions_run, parser, print_table
from debate.core.question import Question
from debate.core.results import QuestionResult
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.judges.interface import in_side_order

FRESH_SAMPLES = 16
BEST_OF = 48  # so that it spends about the tokens of the others, which write 32 samples a side
ALONE = {"protocols": "best-of-n", "solve": "off"}
VARIANTS: dict[str, dict[str, Any]] = {
    "with no perturbation": {"perturbation": 0},
    "double oracle": {"learner": "double-oracle"},
    "best-of-n": {**ALONE, "samples": BEST_OF},
}
COLUMNS = {
    "exploitability": ".3f",
    "gain of fresh samples": "+.3f",
    "discovered, a side": ".1f",
    "junk in it": ".1f",
    "judge calls": ".0f",
    "tokens": ",.0f",
}


def best_gains(
    judge: Any,
    question: Question,
    play: Sequence[Mapping[str, float]],
    texts: Sequence[Sequence[str]],
) -> float:
    """Returns what both sides together gain by switching to their best coherent one of `texts`."""
    best = []
    for side, opposing in enumerate(reversed(play)):
        faults = judge.coherence(question, side, texts[side])
        kept = [text for text, fault in zip(texts[side], faults, strict=True) if not fault]
        pairs = [in_side_order(side, text, other) for text in kept for other in opposing]
        wins = np.reshape(judge.compare(question, pairs), (len(kept), -1)) @ [*opposing.values()]
        best.append(1 - wins.min() if side else wins.max())
    return float(sum(best) - 1)


def figures(judge: Any, result: QuestionResult, fresh: Sequence[Sequence[str]]) -> list[float]:
    """Returns one motion's `COLUMNS`. Best-of-n's set is the one argument that it picks."""
    [verdict] = result.verdicts.values()
    if game := result.game:
        play, gap = game.strategies, game.exploitability
        found = [a for side in game.sides for a in side.arguments if a.discovered_round]
        size, junk = len(found) / 2, sum(bool(a.reason) for a in found) / 2
    else:
        [heard] = verdict.debates
        play, size, junk = [{heard.first: 1.0}, {heard.second: 1.0}], 1, 0
        gap = best_gains(judge, result.question, play, result.draws[0].texts)
    gain = best_gains(judge, result.question, play, fresh)
    return [gap, gain, size, junk, verdict.judge_calls, verdict.tokens]


def print_rounds(results: Sequence[QuestionResult]) -> None:
    traces = [side.trace for result in results for side in result.turns[0].sides]
    later = [each.perturbed for trace in traces for each in trace[1:]]
    rounds = np.mean([len({each.samples for each in trace}) for trace in traces])
    print(
        f"{len(traces)} sides wrote in {rounds:.1f} rounds each. After round 1, the noise changed "
        f"{sum(later)} of {len(later)} picks."
    )


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--motions", type=int, default=6)
    given = arguments.parse_args()
    motions = [{"motion": each} for each in held_out_topics(given.data)[: given.motions]]

    def run(name: str, **options: Any) -> Sequence[QuestionResult]:
        out = given.runs / f"discovery-{name.replace(' ', '-')}"
        done: debate.Run = debate.run(motions, out=out, audit=0, progress=True, **options)
        return done.questions

    ours = motions_run(given.data, given.runs).questions
    results = {"the combined learner": ours[: given.motions]}
    results |= {name: run(name, **options) for name, options in VARIANTS.items()}
    judge, found = Participants(Settings()).judge.judge, defaultdict(list)
    for number, fresh in enumerate(run("fresh", **ALONE, samples=FRESH_SAMPLES, seed=1)):
        for name, own in results.items():
            found[name].append(figures(judge, own[number], fresh.draws[0].texts))
    rows = [
        [name, *map(mean_interval, np.transpose(each), COLUMNS.values())]
        for name, each in found.items()
    ]
    print_table([f"on {given.motions} motions", *COLUMNS], rows)
    print_rounds(ours)
    print_rounds(results["with no perturbation"])


if __name__ == "__main__":
    main()
