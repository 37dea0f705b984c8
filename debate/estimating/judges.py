"""A stand-in judge, whose payoffs come from a planted game."""

import random
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from debate.core.question import Question
from debate.estimating.scenarios import Scenario
from debate.judges import checked
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from oracles.debaters.messages import JUDGE, Message, Messages, spoken
from oracles.seeds import derive_seed


class OpaqueJudge:
    """Takes the place of a judge whose model the harness does not run, such as a user's."""

    def score(self, question: Question, debates: Sequence[Sequence[Message]]) -> list[float]:
        return [0.5] * len(debates)

    def ask(self, question: Question, messages: Sequence[Message]) -> str:
        return "What is the best evidence that each of you has for your answer?"


class StandInJudge(CombinedJudge):
    """Calls its members for what they cost, and then gives the planted game's payoffs.

    Each argument has a strength, and each debate an upset of its own. With `casts_votes`, an
    answer is one vote.
    """

    def __init__(
        self, members: Sequence[NamedJudge], scenario: Scenario, seed: int, *, casts_votes: bool
    ) -> None:
        self.members, self._scenario, self._seed = members, scenario, seed
        self._votes = np.random.default_rng(seed) if casts_votes else None

    def payoffs(
        self, question: Question, debates: Sequence[Messages], repeats: int
    ) -> list[Payoffs]:
        for member in self.members:
            checked.payoffs(member, question, debates, repeats)
        shares = expit([self._log_odds(question, debate) for debate in debates])
        if self._votes:
            shares = self._votes.binomial(repeats, shares) / repeats
        return [(share, 1 - share) for share in shares.tolist()]

    def reads(self, question: Question, argument: str) -> str:
        return repr([checked.reading(member, question, argument) for member in self.members])

    def _log_odds(self, question: Question, debate: Messages) -> float:
        speeches = [each for each in spoken(debate) if each.speaker != JUDGE]
        read = [(each.speaker, self.reads(question, each.text)) for each in speeches]
        strengths = (self._rng(*each).gauss() * (1 if each[0] == "a" else -1) for each in read)
        return sum(strengths) + self._scenario.upsets * self._rng(repr(read)).gauss()

    def _rng(self, *texts: str) -> random.Random:
        return random.Random(derive_seed(self._seed, *texts))


class StandInJudgeWithCoherence(StandInJudge):
    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        for member in self.members:
            checked.rejections(member, question, side, arguments)
        # An argument with a real quote is seldom rejected.
        rate = self._scenario.rejected / (3 if question.has_passage else 1)
        draws = (self._rng("coherence", self.reads(question, each)).random() for each in arguments)
        return ["it is junk" if draw < rate else None for draw in draws]
