"""Maps the value of `--learner` to the two learners that play a game."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from debate.core.errors import InputError
from debate.game.pools import SIDES, Strategy
from debate.plugins.calls import guarded, takes
from debate.plugins.user_code import Code
from learners.play import Step, as_learners
from learners.protocols import Learner
from learners.registry import ORACLE_LEARNERS
from learners.solver import DoubleOracle
from learners.validation import distribution
from oracles.text.oracle import SmoothOracle

Learners = Sequence[Learner[str, str]]


@dataclass(frozen=True)
class Solver:
    """How a game is played.

    Args:
        make_learners: Makes both sides' learners from their oracles and the horizon.
        result: What is reported: the `exact` equilibrium among the discovered arguments, the
            `average` play, or the `last` play.
        is_learner: Whether it learns round by round, so that `--rounds` applies to it.
    """

    make_learners: Callable[[Sequence[SmoothOracle], int], Learners]
    result: Literal["exact", "average", "last"]
    is_learner: bool = True


def _one_each(make: Any, oracles: Sequence[SmoothOracle], horizon: int) -> Learners:
    return [make(oracle, horizon) for oracle in oracles]


def _double_oracle(oracles: Sequence[SmoothOracle], horizon: int) -> Learners:
    solver: DoubleOracle[str, str] = DoubleOracle(*oracles)

    def step() -> Step:
        found = solver.step()
        return (found.first, found.second), (solver.rows, solver.columns)

    return as_learners(step)


SOLVERS: dict[str, Solver] = {
    **{name: Solver(partial(_one_each, make), "exact") for name, make in ORACLE_LEARNERS.items()},
    "double-oracle": Solver(_double_oracle, "exact", is_learner=False),
}


def own_solver(code: Code) -> Solver:
    """Returns a solver that runs the user's code.

    The code is either a learner constructed from (oracle, horizon), or a solver function whose
    parameters are named `first` and `second`.
    """
    if not takes(code.value, 2):
        raise InputError(
            f"the learner {code.name} must be made from (oracle, horizon), or be a function of the "
            "oracles (first, second)"
        )
    if list(inspect.signature(code.value).parameters)[:2] == ["first", "second"]:
        return Solver(partial(_own_function, code), "last", is_learner=False)
    return Solver(partial(_one_each, partial(_OwnLearner, code)), "average")


class _OwnLearner:
    def __init__(self, code: Code, oracle: SmoothOracle, horizon: int) -> None:
        self._code, self._oracle = code, oracle
        self._learner = _call(code, lambda: code.value(oracle, horizon))

    @property
    def discovered(self) -> tuple[str, ...]:
        found = _call(self._code, lambda: tuple(getattr(self._learner, "discovered", ())))
        return tuple(text for text in found if text in self._oracle.coherent)

    def play(self) -> dict[str, float]:
        return _strategy(self._code, _call(self._code, lambda: self._learner.play()), self._oracle)

    def observe(self, opponent: Strategy) -> None:
        _call(self._code, lambda: self._learner.observe(opponent))


def _own_function(code: Code, oracles: Sequence[SmoothOracle], horizon: int) -> Learners:
    """A function keeps no set S, so whatever it has returned counts as discovered."""
    returned: list[dict[str, float]] = [{}, {}]

    def step() -> Step:
        answer = _call(code, lambda: code.value(*oracles))
        both = (answer.first, answer.second) if hasattr(answer, "first") else answer
        if not (isinstance(both, tuple | list) and len(both) == 2):
            raise InputError(f"the learner {code.name} returned {answer!r:.80}, not two strategies")
        strategies = [_strategy(code, both[side], oracles[side]) for side in SIDES]
        for side in SIDES:
            returned[side].update(strategies[side])
        return strategies, [list(texts) for texts in returned]

    return as_learners(step)


def _call(code: Code, action: Callable[[], Any]) -> Any:
    return guarded(f"the learner {code.name} raised", action)


def _strategy(code: Code, given: Any, oracle: SmoothOracle) -> dict[str, float]:
    try:
        strategy = distribution(given, "its strategy")
    except ValueError as error:
        raise InputError(f"the learner {code.name} failed: {error!s:.200}") from None
    if unknown := [text for text in strategy if text not in oracle.coherent]:
        raise InputError(f"the learner {code.name} played {unknown[0]!r:.80}, which is in no pool")
    return strategy
