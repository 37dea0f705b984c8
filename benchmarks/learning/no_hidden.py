"""External regret and memory in games with no hidden set."""

import math
import pickle
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.learning import output
from benchmarks.learning.games import planted_game, regrets
from learners import CombinedLearner, Learner, Oracle, PerturbedLeader
from learners.hedge import Matrix

STOPS = (256, 512, 1_024, 2_048, 4_096)
OPPONENTS = ("random", "adaptive")
R = 64  # actions with a row of their own, none of them dominant
CAPACITY = 8  # far too small for those, so that the external learner has to carry the bound
LEARNERS: dict[str, Callable[[Oracle[int, int], int], Learner[int, int]]] = {
    "combined": CombinedLearner,
    f"combined, capacity {CAPACITY}": partial(CombinedLearner, capacity=CAPACITY),
    "fpl": PerturbedLeader,
}


def external_regret(name: str, opponent: str, bits: int, seed: int) -> Matrix:
    oracle, choose = planted_game(opponent, seed, size=2**bits, r=R, rho=None)
    return regrets(LEARNERS[name](oracle, STOPS[-1]), oracle, choose, STOPS)[:, 0]


def memory(capacity: int, seed: int) -> list[tuple[int, float]]:
    """(|S|, kilobytes of the pickled learner beyond its oracle) at each stop."""
    oracle, choose = planted_game("random", seed, size=2**64, r=R, rho=None)
    learner = CombinedLearner(oracle, STOPS[-1], capacity=capacity)
    measured = []
    for t in range(1, STOPS[-1] + 1):
        learner.observe({choose(t, {}): 1.0})
        if t in STOPS:
            size = len(pickle.dumps(learner)) - len(pickle.dumps(oracle))
            measured.append((len(learner.discovered), size / 1000))
    return measured


def main() -> None:
    *axes, memory_axis = output.panels([*OPPONENTS, "memory"], "round", "regret / √(t ln N)")
    rows = []
    for axis, opponent in zip(axes, OPPONENTS, strict=True):
        axis.set_yscale("linear")
        for colour, bits in enumerate((10, 64)):
            root = np.sqrt(np.array(STOPS) * bits * math.log(2))
            for name, line in zip(LEARNERS, ("-", ":", "--"), strict=True):
                curves = output.for_each_seed(partial(external_regret, name, opponent, bits))
                scaled = curves / root
                figures = [output.mean(curves[:, -1]), *(output.mean(c, 3) for c in scaled.T[::4])]
                slope = output.exponent(STOPS, curves)
                rows.append([opponent, f"2^{bits}", name, *figures, slope])
                label = f"{name}, N = 2^{bits}"
                output.curve(axis, STOPS, scaled, color=f"C{colour}", linestyle=line, label=label)
    ends = [f"÷ √(t ln N), t = {t:,}" for t in STOPS[::4]]
    output.table(["opponent", "N", "learner", "external regret", *ends, "exponent"], rows)

    rows = []
    for capacity in (CAPACITY, 64, 10**6):
        runs = output.for_each_seed(partial(memory, capacity))
        largest = int(runs[:, :, 0].max())
        rows.append([f"{capacity:,}", str(largest), *map(output.mean, runs[:, ::2, 1].T)])
        output.curve(memory_axis, STOPS, runs[:, :, 1], label=f"capacity {capacity:,}")
    output.table(["capacity", "largest S", *(f"kB at t = {t:,}" for t in STOPS[::2])], rows)
    memory_axis.set_ylabel("kB")
    memory_axis.legend(fontsize=8)
    handles = axes[0].get_legend_handles_labels()
    axes[0].figure.legend(*handles, loc="outside lower center", ncols=3, fontsize=8)
    output.save(axes[0], "no-hidden")


if __name__ == "__main__":
    main()
