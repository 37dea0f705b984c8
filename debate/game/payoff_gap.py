"""Detects a hidden set from the payoffs alone, for a judge that has no coherence test."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logit

from debate.core.results import MIN_GAP
from debate.game.pools import Pools, Strategy

_NEIGHBOURS = 8  # payoffs on each side of a gap that are used to estimate the local density
_PROBES = 3  # extra opposing arguments against which a split must hold


def upper_group(payoffs: np.ndarray) -> np.ndarray | None:
    """Returns a mask of the rows above a gap that is too wide to be chance, or None.

    In log-odds, a smooth judge's payoffs are the arguments' skills. A unimodal distribution of
    skills may thin out in its tails, but has no gap with dense values on both sides. Each group
    needs at least two rows, since one outlier is not a set.
    """
    ordered = np.sort(payoffs)
    skills = logit(ordered) if 0 < ordered[0] <= ordered[-1] < 1 else ordered
    wide = [i for i in range(1, len(ordered) - 2) if ordered[i + 1] - ordered[i] >= MIN_GAP]
    evidence = {i: _evidence(skills, i) for i in wide}
    best = max(evidence, key=evidence.__getitem__, default=None)
    # Simulated normal, uniform, exponential and log-normal skills pass this about once in 100.
    if best is None or evidence[best] < 3.4 + 1.85 * math.log(len(ordered)):
        return None
    above: np.ndarray = payoffs > ordered[best]
    return above


def _evidence(skills: np.ndarray, index: int) -> float:
    """Returns the evidence, in nats, that the gap above `skills[index]` is not due to chance.

    Under a uniform density, a gap is at least r times the span of its m neighbouring gaps with
    probability (1 + r)^−m. The sparser side of the gap gets full weight, and the denser side half.
    """
    gap = skills[index + 1] - skills[index]
    sides = []
    for outwards in (skills[index::-1], skills[index + 1 :]):
        distances = abs(outwards[1:] - outwards[0])
        if next(iter(distances[distances > 0]), 0) > 0.4 * gap:
            return 0.0  # just one of several steps, as from a judge that counts something
        near = distances[:_NEIGHBOURS]
        sides.append(len(near) * math.log1p(gap / near[-1]) if near[-1] else math.inf)
    sparser, denser = sorted(sides)
    # Ties say nothing about the density, since the judge may have saturated.
    return 2 * sparser if math.isinf(denser) else sparser + denser / 2


def _middle(payoffs: np.ndarray, above: np.ndarray) -> float:
    return float(payoffs[above].min() + payoffs[~above].max()) / 2


def separation(wins: np.ndarray, inside: np.ndarray) -> float:
    """Returns the smallest margin, over columns, of the rows inside over the rows outside."""
    return float((wins[inside].min(0) - wins[~inside].max(0)).min())


def find_hidden_sets(
    pools: Pools, strategies: Sequence[Strategy]
) -> list[tuple[set[str], float] | None]:
    """Returns each side's hidden set and its gap, or None for a side where none is found.

    The set must dominate the other arguments against every opposing argument tried.
    """
    texts = pools.game.table.texts
    groups = []
    for side, opposing in enumerate(reversed(strategies)):
        wins = pools.game.table.block(side, texts[side], opposing)
        payoffs = wins @ list(opposing.values())
        # Variations score like their parent, so only original arguments are evidence of a gap.
        unrelated = payoffs[[not pools.entries[side][text].draft.parent for text in texts[side]]]
        above = upper_group(unrelated)
        groups.append(None if above is None else payoffs > _middle(unrelated, above))
    found: list[tuple[set[str], float] | None] = []
    for side, inside in enumerate(groups):
        if inside is None:
            found.append(None)
            continue
        # Junk may lose equally to everything, so it cannot separate this side's arguments.
        theirs = groups[1 - side]
        able = [t for i, t in enumerate(texts[1 - side]) if theirs is None or theirs[i]]
        probes = able[:: -(-len(able) // _PROBES)]
        wins = pools.game.table.block(side, texts[side], [*strategies[1 - side], *probes])
        gap = separation(wins, inside)
        members = {text for text, passes in zip(texts[side], inside, strict=True) if passes}
        found.append((members, gap) if gap > 0 else None)
    return found
