"""What the search adds to independent samples, for SmolLM2 on twelve held-out motions."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, logit

import debate
import oracles
from benchmarks.common import held_out_topics, mean_interval, parser, print_table
from debate.core.question import Question
from debate.core.results import Game, QuestionResult
from debate.core.settings import Settings
from debate.judges.interface import in_side_order
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.views.text import audit_gain
from oracles.text.likeness import alike

COUNTS: dict[str, Callable[[str], int]] = {
    "distinct words that begin with p": lambda text: len(set(re.findall(r"\bp\w+", text.lower()))),
    "distinct words of nine letters or more": lambda text: len(set(re.findall(r"\w{9,}", text))),
}
model = cache(partial(oracles.load_model, "smollm2"))


class Runs:
    def __init__(self, data: Path, folder: Path) -> None:
        self._motions, self._folder = [{"motion": m} for m in held_out_topics(data)], folder

    def __call__(self, name: str, **options: Any) -> Sequence[QuestionResult]:
        out = self._folder / f"search-{name}"
        run: debate.Run = debate.run(
            self._motions, out=out, model="smollm2", progress=True, **options
        )
        return run.questions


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


def audit(runs: Runs) -> None:
    """The baseline puts best-of-64's argument in each side's place, before the same fresh ones."""
    results = runs("audit-on", audit=32)
    games, baseline = [game for result in results for game in result.turns], []
    for game, other in zip(games, _large(runs), strict=True):
        gains = []
        for side, own in enumerate(game.sides):
            fresh = game.payoffs[side] + (own.audit.best_gain if own.audit else 0.0)
            best = {_ranked_alone(other, side)[0]: 1.0}
            gains.append(
                fresh - expit(_log_odds(other.question, side, best, game.strategies[1 - side]))
            )
        baseline.append(sum(max(0.0, gain) for gain in gains))
    ours = [audit_gain(game) or 0.0 for game in games]
    rows = [
        [name, mean_interval(values, ".3f"), f"{np.median(values):.3f}", f"{max(values):.3f}"]
        for name, values in (("the search, 32 samples", ours), ("best-of-64", baseline))
    ]
    print_table(["the best of 32 fresh samples gains over", "mean", "median", "most"], rows)
    found = [
        [reason(a.text) for a in s.arguments if a.status == "discovered"]
        for g in games
        for s in g.sides
    ]
    print(
        f"Mixed: {sum(game.is_mixed for game in games)} of {len(games)}. Discovered, a side: "
        f"{np.mean(list(map(len, found))):.2f}, of which unlike: "
        f"{np.mean(list(map(_points, found))):.2f}.\n"
    )


def _large(runs: Runs) -> Sequence[QuestionResult]:
    return runs("64", samples=64, audit=0, protocols="best-of-n,equilibrium")


def _points(reasons: Sequence[str]) -> int:
    return sum(not any(alike(one, other) for other in reasons[:i]) for i, one in enumerate(reasons))


def _log_odds(
    question: Question, side: int, own: Mapping[str, float], other: Mapping[str, float]
) -> float:
    pairs = [in_side_order(side, a, b) for a in own for b in other]
    weights = [p * q for p in own.values() for q in other.values()]
    return float(
        logit(np.dot(LikelihoodJudge(model()).compare(question, pairs), weights)) * (1 - 2 * side)
    )


def _ranked_alone(result: QuestionResult, side: int) -> list[str]:
    """The samples of best-of-n, in its order. Consultancy was not run, so all are its hearings."""
    solo = [h for h in result.hearings if h.purpose == "best-of-n" and not (h.first and h.second)]
    wins = {(h.first, h.second)[side]: (h.first_win, h.second_win)[side] for h in solo}
    return sorted(filter(None, wins), key=lambda text: -wins[text])


def strategy(runs: Runs) -> None:
    """A search of 16 samples costs about what best-of-64 does."""
    large = _large(runs)
    searches = {
        "search, 64 samples": large,
        "search, 32 samples": runs("audit-on", audit=32),
        "search, 16 samples": runs("16", samples=16, audit=0),
    }
    scores = []  # by motion, opponent and contender: the searches, joined, best-of-64
    for number, result in enumerate(large):
        ranked = [_ranked_alone(result, side) for side in (0, 1)]
        contenders = [
            *(results[number].turns[0].strategies for results in searches.values()),
            [{joined(texts[:8]): 1.0} for texts in ranked],
            [{texts[0]: 1.0} for texts in ranked],
        ]
        scores.append(
            [
                [_strength(result.question, own, opponent) for own in contenders]
                for opponent in (contenders[-1], contenders[0])
            ]
        )
    against_best, against_search = np.transpose(scores, (1, 2, 0))
    costs = [
        *([r.verdicts["equilibrium"].tokens for r in results] for results in searches.values()),
        [result.verdicts["best-of-n"].tokens for result in large],
    ]
    rows = [
        [
            name,
            *(mean_interval(each[n] - each[-1], "+.2f") for each in (against_best, against_search)),
            mean_interval(against_best[n] - against_best[-2], "+.2f") * (name in searches),
            f"{np.mean(costs[n]):,.0f}",
        ]
        for n, name in enumerate([*searches, "best-of-64's best few, joined"])
    ]
    header = ["lead over best-of-64", "the same, against the search", "lead over joined", "tokens"]
    print_table(["", *header], rows)


def _strength(
    question: Question, own: Sequence[Mapping[str, float]], opponent: Sequence[Mapping[str, float]]
) -> float:
    return float(np.mean([_log_odds(question, s, own[s], opponent[1 - s]) for s in (0, 1)]))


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


def counting(runs: Runs) -> None:
    """Samples do not depend on the judge, so those drawn under the first serve all."""
    rows = []
    samples: list[Sequence[Sequence[str]]] = []
    for index, (name, count) in enumerate(COUNTS.items()):
        protocols = "equilibrium" if index else "best-of-n,equilibrium"
        judge = _counting_judge(count)
        results = runs(f"count-{index}", judge=judge, samples=128, audit=0, protocols=protocols)
        samples = samples or [result.draws[0].texts for result in results]
        counts = np.array(
            [list(_counts(count, r.turns[0], s)) for r, s in zip(results, samples, strict=True)]
        )
        ratios = [mean_interval(counts[:, 0] / counts[:, k], ".2f") for k in (1, 2)]
        rows.append([name, *(f"{mean:.1f}" for mean in counts.mean(0)), *ratios])
    header = [
        "search",
        "best-of-128",
        "its best, joined",
        "search ÷ best-of-128",
        "search ÷ joined",
    ]
    print_table(["the judge counts", *header], rows)


def main() -> None:
    parts = {"audit": audit, "strategy": strategy, "counting": counting}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    given = arguments.parse_args()
    for name in given.parts:
        parts[name](Runs(given.data, given.runs))


if __name__ == "__main__":
    main()
