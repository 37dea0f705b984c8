"""The judge interface."""

import copy
import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import starmap
from typing import Any, Protocol

import numpy as np

from debate.core.question import Question
from debate.core.results import Pair
from debate.plugins.calls import takes
from oracles.debaters.messages import Message, Messages

Payoffs = tuple[float, float]  # the first side's, and the second side's
Payoff = float | Payoffs
Prefer = Callable[[Question, str, str], Payoff]


class Judge(Protocol):
    """Scores debates. Write either `score` or `compare`; if a judge has both, `compare` is called.

    A plain function `prefer(question, first, second)` will do too. Any of these may be `async`.

        class LastWord:
            def score(self, question, debates):
                return [0.7 if messages[-1].speaker == "a" else 0.3 for messages in debates]

    A judge may also have:

    - `ask(question, messages)`: its question to the debaters, for a J in the schedule.
    - `coherence(question, side, arguments)`: for each argument, None or True if it is coherent,
      else the reason why not, or False. The coherent arguments are the hidden set.
    - `reads(question, argument)`: the part of an argument that its scores depend on. Arguments
      that read the same are one strategy, and are judged once.
    - `identity`: a string that changes whenever its scores would.
    - `concurrent = True`, if it may be called for one question between its calls for another.
    """

    def score(self, question: Question, debates: Sequence[Sequence[Message]]) -> Sequence[Payoff]:
        """Returns the first side's probability of winning each debate.

        A tuple of two payoffs in [0, 1], one for each side, makes the game general-sum.

        Args:
            question: Without its passage, unless the protocol is `expert`.
            debates: Each is a list of messages in the order they were made, with their quotes
                marked as verified or not. Under `blind` and `expert` the list is empty.
        """

    def compare(self, question: Question, pairs: Sequence[Pair]) -> Sequence[Payoff]:
        """Returns the same for debates that are given as pairs of texts.

        Args:
            question: As for `score`, with the debate's earlier pairs in its `transcript`.
            pairs: Each debate's last (first side's text, second side's). "" is silence.
        """


class PairJudge(Protocol):
    """For type checkers: a judge that has `compare` alone."""

    def compare(self, question: Question, pairs: Sequence[Pair]) -> Sequence[Payoff]: ...


class MessageJudge(Protocol):
    """For type checkers: a judge that has `score` alone."""

    def score(
        self, question: Question, debates: Sequence[Sequence[Message]]
    ) -> Sequence[Payoff]: ...


JudgeLike = str | PairJudge | MessageJudge | Prefer


@dataclass(frozen=True)
class FunctionJudge:
    prefer: Prefer

    def compare(self, question: Question, pairs: Sequence[Pair]) -> Sequence[Payoff]:
        return list(starmap(partial(self.prefer, question), pairs))

    @property
    def ask(self) -> Any:
        return getattr(self.prefer, "ask", None)


class CombinedJudge(ABC):
    """A judge that is made of others, such as a panel. Each member is called in its own form."""

    members: Sequence["NamedJudge"]

    @abstractmethod
    def payoffs(
        self, question: Question, debates: Sequence[Messages], repeats: int
    ) -> list[Payoffs]: ...

    def prepare(self, question: Question) -> None:
        for member in self.members:
            member.prepare(question)

    def fresh(self) -> "CombinedJudge":
        twin = copy.copy(self)
        twin.members = [member.fresh() for member in self.members]
        return twin

    def reseeded(self, seed: int) -> "CombinedJudge":
        twin = copy.copy(self)
        twin.members = [member.reseeded(seed) for member in self.members]
        return twin


@dataclass(frozen=True)
class NamedJudge:
    """Any judge, built in or a user's, with what the harness needs to know of it."""

    name: str
    identity: str
    judge: Any  # a `Judge`, perhaps with its optional methods, or a `CombinedJudge`
    is_ours: bool = False
    may_reject: bool = True  # False under `--coherence off`

    @property
    def hears_messages(self) -> bool:
        """Whether it can tell who spoke first, and what it has asked."""
        if isinstance(self.judge, CombinedJudge):
            return any(member.hears_messages for member in self.judge.members)
        return not compares_pairs(self.judge)

    @property
    def asker(self) -> "NamedJudge | None":
        """The judge that puts questions to the debaters: this one, or the first member that can."""
        if isinstance(self.judge, CombinedJudge):
            return next(filter(None, (member.asker for member in self.judge.members)), None)
        return self if takes(getattr(self.judge, "ask", None), 2) else None

    @property
    def answers_singly(self) -> bool:
        """Whether it is a plain function, so that each of its answers arrives by itself."""
        if not isinstance(self.judge, FunctionJudge):
            return False
        prefer = self.judge.prefer
        return not any(map(inspect.iscoroutinefunction, (prefer, type(prefer).__call__)))

    @property
    def votes(self) -> int:
        """How many replies a built-in judge samples for each verdict, or 0 if it samples none."""
        if isinstance(self.judge, CombinedJudge):
            return max(member.votes for member in self.judge.members)
        return getattr(self.judge, "votes", 0) if self.is_ours else 0

    def scores_one_point(self, question: Question) -> bool:
        """Whether it scores only an argument's main point, so that rewording one is no use."""
        return self._has_trait("scores_one_point", question)

    def reads_only_quotes(self, question: Question) -> bool:
        """Whether its payoffs depend on the evidence alone, so that no reason can change them."""
        return self._has_trait("reads_only_quotes", question)

    def _has_trait(self, name: str, question: Question) -> bool:
        """Asks a built-in judge, or every member of a panel. A user's judge has no such traits."""
        if isinstance(self.judge, CombinedJudge):
            return all(member._has_trait(name, question) for member in self.judge.members)
        method = getattr(self.judge, name, None) if self.is_ours else None
        return bool(method and method(question))

    def fresh(self) -> "NamedJudge":
        """Returns a built-in judge's copy that has cached nothing, or a user's judge as it is."""
        if self.is_ours and hasattr(self.judge, "fresh"):
            return replace(self, judge=self.judge.fresh())
        return self

    def reseeded(self, seed: int) -> "NamedJudge":
        """Returns a built-in judge's copy that samples other votes than this one."""
        is_built_in = self.is_ours or isinstance(self.judge, CombinedJudge)
        if is_built_in and hasattr(self.judge, "reseeded"):
            return replace(self, judge=self.judge.reseeded(seed))
        return self

    def prepare(self, question: Question) -> None:
        """Lets a built-in judge measure its own bias, which is no part of any question's cost."""
        if self.is_ours and hasattr(self.judge, "prepare"):
            self.judge.prepare(question)


def compares_pairs(judge: Any) -> bool:
    """Returns whether the judge has a `compare` of its own, and not just the interface's."""
    method = getattr(judge, "compare", None)
    return callable(method) and getattr(method, "__func__", None) is not Judge.compare


def are_votes(answers: Sequence[Payoffs]) -> bool:
    """Returns whether the answers only name a winner, as 0 and 1 or 0.1 and 0.9 do, or a tie."""
    margins = set(np.round(np.array(answers)[:, 0] - 0.5, 6)) - {0}
    return len(set(map(abs, margins))) == 1 and (len(margins) == 2 or margins <= {-0.5, 0.5})


def in_side_order(side: int, own: str, opposing: str) -> Pair:
    """Returns one side's argument and its opponent's, with the first side's first."""
    return (opposing, own) if side else (own, opposing)
