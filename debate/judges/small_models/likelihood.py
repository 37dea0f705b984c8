"""A judge that never asks its model for a verdict, since tiny causal models cannot give one.

It compares how likely the two answers are after the arguments, corrects for what the model believed
before, and halves the log-odds. Each verified quote is read alone, and weighed by its relevance. On
a motion, it compares the claim with its denial.
"""

import copy
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from debate.core.question import Question, affirming_side
from debate.core.results import Pair
from debate.evidence.quotes import verified_quotes
from debate.evidence.words import reasoning
from debate.judges.small_models.coherence import faults
from debate.judges.small_models.reason_tests import ReasonTests
from debate.judges.small_models.support import (
    AnswerSupport,
    ClaimSupport,
    Context,
    Support,
    YesNoSupport,
    yes_bias,
)
from oracles.debaters.passages import quotable, shortlist
from oracles.models.language_model import LanguageModel, is_encoder_decoder

_VERSION = 2  # increase it whenever the scores change, so that older runs are not resumed
_CONFIDENCE = 0.5  # on the tuning splits, raw log-odds are about twice too large


class LikelihoodJudge:
    """A judge that compares the likelihoods of the two answers after the arguments.

    Free-text arguments are read together, in both orders. Given a passage, each verified quote is
    read on its own as the answer's possible source, and counts by how well it fits the question.
    """

    def __init__(self, model: LanguageModel, unverified_words: int = 0) -> None:
        self._model, self._unverified_words = model, unverified_words
        self.identity = f"likelihood {_VERSION} on {model.identity}"
        if unverified_words:
            self.identity += f", reading {unverified_words} unverified words"
        self._support: Support | None = None
        self._yes_bias: list[float] = []  # measured once, and shared by copies of this judge

    def compare(self, question: Question, pairs: Sequence[Pair]) -> list[float]:
        if question.has_passage:
            return self._weigh(question, [self._evidence(question, pair) for pair in pairs])
        return self.by_order(question, pairs).mean(1).tolist()  # type: ignore[no-any-return]

    def by_order(self, question: Question, pairs: Sequence[Pair]) -> np.ndarray:
        """Returns the first side's win probability when presented first and when second."""
        orders = [
            tuple(
                text
                for turn in (*question.transcript, pair)
                for argument in turn[::step]
                if (text := reasoning(question, argument))
            )
            for pair in pairs
            for step in (1, -1)
        ]
        return np.reshape(self._weigh(question, [[order] for order in orders]), (-1, 2))

    def reads(self, question: Question, argument: str) -> str:
        if not question.has_passage:
            return reasoning(question, argument)
        return "\n".join(self._sources(question, argument))

    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        needs_quote = question.has_passage and not self._unverified_words
        if is_encoder_decoder(self._model):  # such a model cannot continue a text, only answer it
            tests = ReasonTests(self._model, question)
            return tests.faults(side, arguments, needs_quote=needs_quote)
        # A reason that supports the other side is already penalised by the payoffs.
        return faults(self._model, question, side, arguments, needs_quote=needs_quote)

    def prepare(self, question: Question) -> None:
        if affirming_side(question) is not None and not self._yes_bias:
            self._yes_bias.append(yes_bias(self._model))

    def fresh(self) -> "LikelihoodJudge":
        twin = copy.copy(self)
        twin._support = None
        return twin

    def _evidence(self, question: Question, pair: Pair) -> list[Context]:
        """Returns the sources: one per quote, or the passage's sentences for an expert judge."""
        if question.passage:
            topic = " ".join([question.text, *question.answers])
            texts = set(shortlist(quotable(question.passage), topic))
        else:
            said = (argument for turn in (*question.transcript, pair) for argument in turn)
            texts = {text for argument in said for text in self._sources(question, argument)}
        return [(text,) for text in sorted(texts)] or [()]

    def _sources(self, question: Question, argument: str) -> list[str]:
        words = reasoning(question, argument).split()[: self._unverified_words]
        texts = (" ".join([quote, *words]).strip() for quote in verified_quotes(argument) or [""])
        return sorted(set(texts) - {""})

    def _weigh(self, question: Question, cases: Sequence[Sequence[Context]]) -> list[float]:
        """Returns, for each case, the first answer's share of the support from all its sources."""
        if self._support is None or self._support.question != question:
            self._support = self._support_for(question)
        support = self._support([source for case in cases for source in case])
        starts = np.cumsum([0, *map(len, cases)])[:-1]
        totals = np.logaddexp.reduceat(support, starts)
        if question.has_passage and (prior := self._support.prior()) is not None:
            has_quotes = np.array([any(case) for case in cases])
            totals[has_quotes] = np.logaddexp(totals[has_quotes], prior)
        return expit(_CONFIDENCE * (totals[:, 0] - totals[:, 1])).tolist()  # type: ignore[no-any-return]

    def _support_for(self, question: Question) -> Support:
        if question.is_motion:
            return ClaimSupport(self._model, question)
        if affirming_side(question) is None:
            return AnswerSupport(self._model, question)
        self.prepare(question)
        return YesNoSupport(self._model, question, self._yes_bias[0])
