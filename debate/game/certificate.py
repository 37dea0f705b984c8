"""Upper bounds on the distance from equilibrium, which hold however few pairs were judged."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence

from debate.core.results import Pair
from debate.game.pools import SIDES, PoolGame, Strategy

Joint = Mapping[Pair, float]  # weights of (first side's argument, second side's)

CERTIFIED_TO = 0.004  # the slack allowed in each side's bound
NEGLIGIBLE_WEIGHT = 0.005  # each argument kept costs a whole row or column of judge calls


def joint_play(rounds: Iterable[Sequence[Strategy]]) -> dict[Pair, float]:
    """Returns the unnormalised joint distribution of play over the rounds, Σ_t x_t ⊗ y_t."""
    joint: dict[Pair, float] = defaultdict(float)
    for first, second in rounds:
        for a, p in first.items():
            for b, q in second.items():
                joint[a, b] += p * q
    return joint


def marginal(joint: Joint, side: int) -> dict[str, float]:
    weights: dict[str, float] = defaultdict(float)
    for pair, weight in joint.items():
        weights[pair[side]] += weight
    return dict(weights)


def marginals(joint: Joint) -> list[dict[str, float]]:
    return [marginal(joint, side) for side in SIDES]


def restricted(joint: Joint, allowed: Sequence[Collection[str]]) -> dict[Pair, float]:
    """Restricts `joint` to allowed arguments of non-negligible weight, and normalises it."""
    for side in SIDES:
        weights = marginal(joint, side)
        weights = {a: w for a, w in weights.items() if a in allowed[side]} or weights
        floor = min(NEGLIGIBLE_WEIGHT * sum(weights.values()), max(weights.values()))
        joint = {pair: w for pair, w in joint.items() if weights.get(pair[side], -1) >= floor}
    total = sum(joint.values())
    return {pair: weight / total for pair, weight in joint.items()}


def independent(joint: Joint) -> dict[Pair, float]:
    return joint_play([marginals(joint)])


def earned(game: PoolGame, joint: Joint, side: int) -> float:
    return sum(
        float(game.table.block(side, [own], row)[0] @ list(row.values()))
        for own, row in _rows(joint, side).items()
    )


def external_gain(game: PoolGame, joint: Joint, side: int, tolerance: float = math.inf) -> float:
    """Returns an upper bound on what a side could gain by always playing one argument.

    A finite `tolerance` may cause judge calls.
    """
    baseline = earned(game, joint, side)
    _, high = game.oracles[side].bounds(marginal(joint, 1 - side), tolerance)
    return float(high.max()) - baseline


def swap_gain(game: PoolGame, joint: Joint, side: int, tolerance: float = math.inf) -> float:
    """Returns an upper bound on a side's gain from swapping each played argument for another."""
    baseline = earned(game, joint, side)
    rows, total = _rows(joint, side).values(), sum(joint.values())
    # Each row gets an equal share of the slack, so that low-weight rows cost no judge calls.
    slack = tolerance * total / len(rows)
    bounds = (game.oracles[side].bounds(row, slack / sum(row.values())) for row in rows)
    return sum(float(high.max()) for _, high in bounds) - baseline


def exploitability(game: PoolGame, joint: Joint, tolerance: float = math.inf) -> float:
    """Returns an upper bound on the sum of both sides' gains from deviating.

    In a zero-sum game the gains are against independent play of the marginals. Otherwise this is
    the correlated equilibrium gap.
    """
    gain = external_gain if game.table.zero_sum else swap_gain
    play = independent(joint) if game.table.zero_sum else joint
    return sum(max(0.0, gain(game, play, side, tolerance)) for side in SIDES)


def known_gain(game: PoolGame, joint: Joint) -> float:
    """Returns a lower bound on `exploitability`, from the pairs that are judged already."""
    best = (
        float(oracle.bounds(opposing)[0].max())
        for side, oracle in enumerate(game.oracles)
        for opposing in _deviations(game, joint, side)
    )
    return sum(best) - sum(earned(game, joint, side) for side in SIDES)


def best_responses(game: PoolGame, joint: Joint) -> list[tuple[int, str]]:
    """Returns (side, argument) for each of the best deviations that `exploitability` found."""
    responses = []
    for side, oracle in enumerate(game.oracles):
        rows = _deviations(game, joint, side)
        responses += [(side, oracle.candidates[int(oracle.bounds(r)[0].argmax())]) for r in rows]
    return responses


def _deviations(game: PoolGame, joint: Joint, side: int) -> list[dict[str, float]]:
    """Returns each distribution of opposing arguments to which the side may choose a reply."""
    return [marginal(joint, 1 - side)] if game.table.zero_sum else list(_rows(joint, side).values())


def _rows(joint: Joint, side: int) -> dict[str, dict[str, float]]:
    rows: dict[str, dict[str, float]] = defaultdict(dict)
    for pair, weight in joint.items():
        rows[pair[side]][pair[1 - side]] = weight
    return rows
