"""Finds which points beat which, from the pairs of arguments that were judged."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from debate.core.results import Game, first_share

Numbers = Sequence[Sequence[int | None]]  # for each side, each argument's point
_Node = tuple[int, int]  # a side, and the index of one of its arguments

_MARGIN = 0.01  # how far above 0.5 a win must be to count towards a cycle
_STARTS, _CYCLES = 64, 3


@dataclass(frozen=True)
class Clash:
    """The first side's win probability, summarised over the judged pairs between two points."""

    first: int
    second: int
    mean: float
    low: float
    high: float
    pairs: int


@dataclass(frozen=True)
class Link:
    """An argument in a cycle, and its probability of beating the next."""

    side: int
    point: int
    argument: int
    chance: float


def clashes(game: Game, points: Numbers) -> list[Clash]:
    cells = defaultdict(list)
    for pair in game.pairs:
        first, second = points[0][pair.first], points[1][pair.second]
        if first is not None and second is not None:
            cells[first, second].append(first_share((pair.first_win, pair.second_win)))
    return [
        Clash(*cell, sum(wins) / len(wins), min(wins), max(wins), len(wins))
        for cell, wins in sorted(cells.items())
    ]


def cycles(game: Game, points: Numbers) -> list[list[Link]]:
    """Returns the few shortest cycles of wins, each through a different set of points.

    Cycles are sought among arguments, not among points. Means over whichever pairs were judged can
    form a cycle even if the judge simply ranks the arguments.
    """
    margin = max(_MARGIN, 2 * game.noise.deviation if game.noise else 0)
    beats: dict[_Node, dict[_Node, float]] = defaultdict(dict)
    for pair in game.pairs:
        chance = first_share((pair.first_win, pair.second_win))
        nodes = (0, pair.first), (1, pair.second)
        if abs(chance - 0.5) > margin and all(points[s][i] is not None for s, i in nodes):
            winner, loser = nodes if chance > 0.5 else nodes[::-1]
            beats[winner][loser] = max(chance, 1 - chance)
    starts = sorted(beats, key=lambda node: -game.sides[node[0]].arguments[node[1]].weight)
    found: dict[frozenset[_Node], list[Link]] = {}
    for start in starts[:_STARTS]:
        path = _find_cycle(start, beats, points)
        links = [
            Link(side, points[side][index] or 0, index, beats[side, index][following])
            for (side, index), following in zip(path, [*path[1:], start], strict=False)
        ]
        if links:
            found.setdefault(frozenset((link.side, link.point) for link in links), links)
    return sorted(found.values(), key=len)[:_CYCLES]


def _find_cycle(
    start: _Node, beats: dict[_Node, dict[_Node, float]], points: Numbers
) -> list[_Node]:
    """Returns a cycle through `start` that visits no point twice, or [] if none is found.

    The search is breadth first.
    """
    paths, reached = [[start]], {start}
    for path in paths:
        if start in (beaten := beats.get(path[-1], {})):
            return path
        entered = {(side, points[side][index]) for side, index in path}
        for side, index in beaten:
            if (side, index) not in reached and (side, points[side][index]) not in entered:
                reached.add((side, index))
                paths.append([*path, (side, index)])
    return []
