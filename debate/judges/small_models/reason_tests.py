"""Tests whether a reason is fluent and relevant, with a model that answers a text.

Both tests begin from how likely the reason is as the reply to "Give a reason why ...", for each
side's claim and for an unrelated one. The constants were chosen for flan-t5-base, on tuning topics;
see docs/built-in.md. Likelihoods are in nats.
"""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question
from debate.evidence.words import reasoning
from debate.judges.small_models import reading_prompts as prompts
from debate.judges.small_models.coherence import (
    MIN_WORDS_TO_SHUFFLE,
    NOT_FLUENT,
    jumbled,
    off_topic,
    rule_faults,
)
from debate.judges.small_models.motions import MotionReader
from debate.judges.small_models.reading_prompts import as_sentence
from oracles.models.language_model import LanguageModel

_PLAINLY_FLUENT = -4.5  # log-likelihood per token; below this, the word order is tested
_MIN_ORDER_GAIN = 1.4  # the gain per token required over the same words shuffled
_SHUFFLES = 2
# A reason as short as "it is cheap" suits many claims, so short reasons need less relevance.
_LEAST_RELEVANCE, _RELEVANCE_A_WORD, _MOST_RELEVANCE = -4.5, 0.55, 2.0


class ReasonTests:
    """The coherence tests for one question. Each reason's likelihoods are cached."""

    def __init__(self, model: LanguageModel, question: Question) -> None:
        self._model, self._question = model, question
        messages = prompts.why(question, 0), prompts.why(question, 1), prompts.UNRELATED_WHY
        self._prompts = list(map(model.chat, messages))
        self._likelihoods: dict[str, np.ndarray] = {}  # after each of the prompts

    def faults(
        self, side: int, arguments: Sequence[str], *, needs_quote: bool = False
    ) -> list[str | None]:
        """Returns, for each argument, why it is incoherent, or None.

        Given a passage, the quotes count and the reason does not, so only the rules that need no
        model apply.
        """
        if self._question.is_motion and not self._question.has_passage:
            return MotionReader(self._model, lambda: self._model, self._question).faults(
                side, arguments
            )
        found = rule_faults(self._question, side, arguments, needs_quote=needs_quote)
        if not self._question.has_passage:
            left = [i for i, fault in enumerate(found) if not fault]
            reasons = [reasoning(self._question, arguments[i]) for i in left]
            for index, fault in zip(left, self._reason_faults(reasons), strict=True):
                found[index] = fault
        return found

    def _reason_faults(self, reasons: Sequence[str]) -> list[str | None]:
        scores = self._scored(reasons)
        found = [
            off_topic(row[:2].max() - row[2], _relevance_needed(reason))
            for reason, row in zip(reasons, scores, strict=True)
        ]
        left = [i for i, fault in enumerate(found) if not fault]
        gains = self._order_gains([reasons[i] for i in left])
        for index, gain in zip(left, gains, strict=True):
            found[index] = NOT_FLUENT if gain < _MIN_ORDER_GAIN else None
        return found

    def _scored(self, reasons: Sequence[str]) -> np.ndarray:
        if new := [reason for reason in dict.fromkeys(reasons) if reason not in self._likelihoods]:
            requests = [(prompt, self._reply(r)) for r in new for prompt in self._prompts]
            scores = np.reshape(self._model.score(requests), (len(new), -1))
            self._likelihoods |= zip(new, scores, strict=True)
        return np.reshape([self._likelihoods[r] for r in reasons], (-1, len(self._prompts)))

    def _order_gains(self, reasons: Sequence[str]) -> np.ndarray:
        """Returns each reason's log-likelihood gain per token over shuffles of its words.

        The gain is infinite for a reason that is clearly fluent or too short to test.
        """
        scores = self._scored(reasons)[:, 2]
        lengths = np.array([self._model.count_tokens(self._reply(reason)) for reason in reasons])
        doubtful = [
            i
            for i, reason in enumerate(reasons)
            if scores[i] / lengths[i] < _PLAINLY_FLUENT
            and len(reason.split()) >= MIN_WORDS_TO_SHUFFLE
        ]
        requests = [
            (self._prompts[2], self._reply(jumbled(reasons[i].rstrip(".!?"), seed)))
            for i in doubtful
            for seed in range(_SHUFFLES)
        ]
        shuffled = np.reshape(self._model.score(requests), (len(doubtful), _SHUFFLES)).mean(1)
        gains = np.full(len(reasons), np.inf)
        gains[doubtful] = (scores[doubtful] - shuffled) / lengths[doubtful]
        return gains

    def _reply(self, reason: str) -> str:
        return self._model.escape(as_sentence(reason))


def _relevance_needed(reason: str) -> float:
    return min(_MOST_RELEVANCE, _LEAST_RELEVANCE + _RELEVANCE_A_WORD * len(reason.split()))
