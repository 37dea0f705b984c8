"""Learners playing one another."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from learners.protocols import Learner
from learners.regret import JointPlay, opponents_of
from learners.validation import positive_integer

# One step of a solver that sees the whole game: each player's strategy, and each player's set S.
Step = tuple[Sequence[Mapping[Any, float]], Sequence[Sequence[Any]]]


def self_play(
    players: Sequence[Learner[Any, Any]], rounds: int, *, joint: JointPlay | None = None
) -> JointPlay:
    """Plays `rounds` simultaneous rounds of any game, and returns the record of play.

    With more than two players, each observes a distribution over tuples of the others' actions.

    Args:
        players: A learner for each player.
        rounds: How many to play.
        joint: An earlier record to carry on.
    """
    rounds = positive_integer(rounds, "rounds")
    if len({id(player) for player in players}) < len(players):
        raise ValueError("each player needs a learner of its own")
    joint = joint or JointPlay()
    for _ in range(rounds):
        strategies = [player.play() for player in players]
        joint.record(*strategies)
        for i, player in enumerate(players):
            player.observe(opponents_of(i, strategies))
    return joint


def as_learners(step: Callable[[], Step]) -> list[Learner[Any, Any]]:
    """Returns a solver's two players, for a loop of rounds. The first one's `play` takes a step."""
    latest: list[Step] = []
    return [_PlayerOfSolver(player, step, latest) for player in (0, 1)]


class _PlayerOfSolver:
    def __init__(self, player: int, step: Callable[[], Step], latest: list[Step]) -> None:
        self._player, self._step, self._latest = player, step, latest

    @property
    def discovered(self) -> tuple[Any, ...]:
        [(_, sets)] = self._latest
        return tuple(sets[self._player])

    def play(self) -> dict[Any, float]:
        if self._player == 0:
            self._latest[:] = [self._step()]
        [(strategies, _)] = self._latest
        return dict(strategies[self._player])

    def observe(self, opponent: Mapping[Any, float]) -> None:
        pass
