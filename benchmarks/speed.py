"""Scoring, sampling and whole questions, beside lm-eval and plain `transformers`."""

import argparse
import random
from functools import partial
from itertools import product
from statistics import median

import numpy as np
from scipy.optimize import linprog

from benchmarks.common import print_table, short_reasons
from benchmarks.contenders import MOTION, LmEval, Ours, Plain
from benchmarks.processes import Remote, Timing, apart, in_turns
from debate.core.question import Question
from debate.core.results import Game

TIMED_PAIRS = 24  # of the full matrix, on which the plain judge's time for all of it is based


def rate(amount: float, timing: Timing) -> str:
    slow, middle, fast = (amount / t for t in sorted(timing, reverse=True))
    return f"{middle:,.1f} ({slow:,.1f} to {fast:,.1f})"


def ratio(theirs: Timing, ours: Timing) -> str:
    return f"{median(theirs) / median(ours):.1f}×"


def pairs_of(game: Game) -> list[tuple[str, str]]:
    first, second = ([a.text for a in s.arguments if a.status != "rejected"] for s in game.sides)
    return list(product(first, second))


def judging(ours: Remote) -> None:
    reasons = short_reasons()
    motion = reasons[0][0]
    sides = ([text for *where, text in reasons if where == [motion, side]] for side in (0, 1))
    pairs = list(product(*sides))
    calls = ours("requests", Question.from_motion(motion), pairs)
    with apart(LmEval) as lm_eval:
        setting = lm_eval("tune", calls)
        everyone = {"ours": ours, "lm-eval": lm_eval}
        times = in_turns({who: partial(each, "score", calls) for who, each in everyone.items()})
    rates = (rate(len(pairs), each) for each in times.values())
    print_table(
        ["pairs", f"ours a second, {ours('dtype')}", f"lm-eval's, {setting}", "ratio"],
        [[len(pairs), *rates, ratio(times["lm-eval"], times["ours"])]],
    )


def sampling(ours: Remote) -> None:
    with apart(Plain, "bfloat16") as half, apart(Plain, "float32") as full:
        everyone = {"ours": ours, "`generate`, bfloat16": half, "`generate`, float32": full}
        times = in_turns({who: partial(each, "sample") for who, each in everyone.items()})
    rows = [
        [who, rate(1, timing), ratio(timing, times["ours"]) * (who != "ours")]
        for who, timing in times.items()
    ]
    print_table(["sampled tokens a second", "", "ours is faster by"], rows)


def whole_question(ours: Remote) -> None:
    game, _, _, outside = ours("solve", MOTION)
    matrix = pairs_of(game)
    timed = ours("requests", MOTION, random.Random(0).sample(matrix, TIMED_PAIRS))
    with apart(Plain, "float32") as plain:
        times = in_turns(
            {
                "ours": lambda: ours("solve", MOTION)[2],
                "plain": lambda: plain("open") + plain("score", timed) * len(matrix) / TIMED_PAIRS,
            }
        )
    with apart(Ours, "float32") as exact:
        wins = dict(zip(matrix, exact("wins", matrix), strict=True))
    value = matrix_value(np.reshape(list(wins.values()), (len({a for a, _ in matrix}), -1)))
    rows = [
        ["ours", f"{median(times['ours']):.1f}", game.judged_pairs, f"{game.value:.3f}"],
        ["plain", f"{median(times['plain']):.0f}", len(matrix), f"{value:.3f}"],
    ]
    print_table(["a question at 32 samples a side", "seconds", "pairs", "value"], rows)
    print(f"Ratio: {ratio(times['plain'], times['ours'])}.")
    print(f"Outside the model (learners, oracles, bounds): {outside:.1%} of our time.\n")


def matrix_value(wins: np.ndarray) -> float:
    rows, columns = wins.shape
    bounds = np.c_[-wins.T, np.ones(columns)]
    return float(
        -linprog([0] * rows + [-1], bounds, np.zeros(columns), [[1] * rows + [0]], [1]).fun
    )


def main() -> None:
    parts = {"judging": judging, "sampling": sampling, "question": whole_question}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    chosen = parser.parse_args().parts
    with apart(Ours) as ours:
        for name in chosen:
            parts[name](ours)


if __name__ == "__main__":
    main()
