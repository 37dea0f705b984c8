"""Solving 32 × 32 games with an exact judge and with one that votes, beside simpler methods."""

import argparse
import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit

import debate
from benchmarks.common import mean_interval, print_table
from debate.core.results import Game
from debate.intervals import proportion
from debate.views.wording import interval
from learners.solver import equilibrium, maximin

SIZE, CALLS = 32, 32_000
UPSETS = {"mild": 0.5, "mixed": 1.5}


def chances(seed: int, upsets: float) -> np.ndarray:
    """A Bradley–Terry game with standard normal skills, and a normal upset in each cell's logit."""
    rng = np.random.default_rng([seed, 7])
    skills = rng.normal(size=(SIZE, 1)) - rng.normal(size=SIZE)
    return np.asarray(expit(skills + upsets * rng.normal(size=(SIZE, SIZE))))


class MatrixJudge:
    identity = "matrix"

    def __init__(self, truth: np.ndarray, rng: np.random.Generator | None) -> None:
        """With `rng` it votes, and otherwise it gives the true chance."""
        self._truth, self._rng, self.calls = truth, rng, 0

    def compare(self, _: debate.Question, pairs: Sequence[tuple[str, str]]) -> list[float]:
        self.calls += len(pairs)
        found = np.array([self._truth[int(first), int(second)] for first, second in pairs])
        return list(map(float, self._rng.random(len(found)) < found if self._rng else found))

    def coherence(self, _: debate.Question, side: int, arguments: Sequence[str]) -> list[None]:
        return [None] * len(arguments)


def solved(judge: MatrixJudge, seed: int, **options: Any) -> Game:
    rows = "".join(f"{n},{side}\n" for side in ("pro", "con") for n in range(SIZE))
    with tempfile.TemporaryDirectory() as folder:
        (arguments := Path(folder, "arguments.csv")).write_text(f"argument,side\n{rows}", "utf-8")
        options |= {"arguments": arguments, "samples": 0, "seed": seed, "judge": judge}
        run: debate.Run = debate.run(motion="We should test", out=f"{folder}/run", **options)
        game = run.questions[0].game
    assert game
    return game


def true_gap(truth: np.ndarray, joint: np.ndarray) -> float:
    return float((truth @ joint.sum(0)).max() - (joint.sum(1) @ truth).min())


def joint_of(game: Game) -> np.ndarray:
    joint = np.zeros((SIZE, SIZE))
    for (first, second), probability in game.play.items():
        joint[int(first), int(second)] = probability
    return joint


def by_uniform_votes(truth: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    means = rng.binomial(CALLS // truth.size, truth) / (CALLS // truth.size)
    return equilibrium(means, 1 - means, is_zero_sum=True)


def by_double_oracle(truth: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, int]:
    """Averages votes for each pair that it needs, as many as bring it closest to the budget."""
    results = []
    for repeats in 2 ** np.arange(5, 9):
        means, rows, columns = rng.binomial(repeats, truth) / repeats, [0], [0]
        while True:
            block = means[np.ix_(rows, columns)]
            x, y = maximin(block), maximin(-block.T)
            row, column = int((means[:, columns] @ y).argmax()), int((x @ means[rows]).argmin())
            if row in rows and column in columns:
                break
            rows, columns = sorted({*rows, row}), sorted({*columns, column})
        joint = np.zeros(truth.shape)
        joint[np.ix_(rows, columns)] = np.outer(x, y)
        cells = SIZE * (len(rows) + len(columns)) - len(rows) * len(columns)
        results.append((joint, int(cells * repeats)))
    return min(results, key=lambda result: abs(result[1] - CALLS))


def voting(seeds: int) -> None:
    rows, covered = [], []
    for kind, upsets in UPSETS.items():
        ours, bounds, calls, uniform, oracle, oracle_calls = [], [], [], [], [], []
        for seed in range(seeds):  # the constants were chosen on seeds from 1,000
            truth, rng = chances(seed, upsets), np.random.default_rng(seed)
            game = solved(judge := MatrixJudge(truth, rng), seed, judge_calls=CALLS)
            ours.append(true_gap(truth, joint_of(game)))
            bounds.append(game.exploitability)
            calls.append(judge.calls)
            covered.append(float(bounds[-1] >= ours[-1]))
            uniform.append(true_gap(truth, by_uniform_votes(truth, rng)))
            joint, spent = by_double_oracle(truth, rng)
            oracle.append(true_gap(truth, joint))
            oracle_calls.append(spent)
        gaps = (mean_interval(each, ".3f") for each in (ours, bounds, uniform, oracle))
        rows.append([kind, *gaps, f"{max(calls):,}", f"{np.mean(oracle_calls):,.0f}"])
    header = ["ours", "our bound", "uniform votes", "double oracle", "our most calls", "its mean"]
    print_table([f"n = {seeds}", *header], rows)
    print(f"The bound held in {interval(proportion(covered))} of {len(covered)} runs.")


def exact(seeds: int) -> None:
    rows = []
    for kind, upsets in UPSETS.items():
        for learner in ("combined", "double-oracle"):
            truths = [chances(seed, upsets) for seed in range(seeds)]
            games = [solved(MatrixJudge(t, None), n, learner=learner) for n, t in enumerate(truths)]
            gaps = [true_gap(t, joint_of(game)) for t, game in zip(truths, games, strict=True)]
            counts = ([game.rounds for game in games], [game.judged_pairs for game in games])
            figures = (mean_interval(each, ".0f") for each in counts)
            rows.append([kind, learner, *figures, mean_interval(gaps, ".4f")])
    print_table([f"n = {seeds}", "solver", "rounds", "pairs judged", "true exploitability"], rows)


def main() -> None:
    parts = {"exact": exact, "voting": voting}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    arguments.add_argument("--seeds", type=int, default=20)
    given = arguments.parse_args()
    logging.disable(logging.WARNING)
    for name in given.parts:
        parts[name](given.seeds)


if __name__ == "__main__":
    main()
