"""The reading judge's tests of a reason: whether it is fluent, relevant and on its own side.

All three begin from how likely the reason is as the reply to "Give a reason why ...", for each
side's claim and for an unrelated one. The constants were chosen for flan-t5-base, on tuning topics;
see docs/built-in-judges.md. Likelihoods are in nats.
"""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from debate.core.question import Question
from debate.judges.reasoning import reasoning
from debate.judges.small_models import reading_prompts as prompts
from debate.judges.small_models.coherence import (
    MIN_WORDS_TO_SHUFFLE,
    NOT_FLUENT,
    WRONG_SIDE,
    jumbled,
    rule_faults,
)
from debate.judges.small_models.reading_prompts import NEUTRAL_REASONS, Asked, as_sentence
from oracles.models.language_model import LanguageModel
from oracles.text.likeness import NEGATION

_PLAINLY_FLUENT = -4.5  # log-likelihood per token; below this, the word order is tested
_MIN_ORDER_GAIN = 1.4  # the gain per token required over the same words shuffled
_SHUFFLES = 2
# A reason as short as "it is cheap" suits many claims, so short reasons need less relevance.
_LEAST_RELEVANCE, _RELEVANCE_A_WORD, _MOST_RELEVANCE = -4.5, 0.55, 2.0
# From a logistic regression of a reason's side on five features: how much likelier it is for the
# motion than for its denial; whether the motion follows from it; which claim its writer believes;
# whether its sentiment about the subject matches the motion's; and its negations. The three
# features that come from prompting are centred on their mean over the neutral reasons. Negations
# get more weight than was fitted, because a search would otherwise pile them up.
_STANCE_WEIGHTS, _STANCE_OFFSET = (0.73, 0.44, 0.35, 0.57, 0.6), -0.12
_IS_CENTRED = np.array([False, True, True, True, False])
_APPROVAL_OFFSET = 0.3
_LARGEST_MEASURE = 6.0  # features are clipped to this, so that none dominates
# A long reason often mentions the other side's point to rebut it, so its threshold is looser.
_WRONG_SIDE_ODDS, _AT_WORDS = (0.8, 1.6), (6, 22)

_MOST_NEGATIONS = 2


class ReasonTests:
    """The coherence tests for one question. Each reason's likelihoods and stance are cached."""

    def __init__(self, model: LanguageModel, question: Question) -> None:
        self._model, self._question = model, question
        messages = prompts.why(question, 0), prompts.why(question, 1), prompts.UNRELATED_WHY
        self._prompts = list(map(model.chat, messages))
        self._likelihoods: dict[str, np.ndarray] = {}  # after each of the prompts
        self._measures: dict[str, np.ndarray] = {}  # each reason's stance features

    def faults(
        self, side: int, arguments: Sequence[str], *, needs_quote: bool = False
    ) -> list[str | None]:
        """Returns, for each argument, why it is incoherent, or None.

        Only a motion's reasons are tested for their side here. Given a passage, the quotes count
        and the reason does not, so only the rules that need no model apply.
        """
        found = rule_faults(self._question, side, arguments, needs_quote=needs_quote)
        if not self._question.has_passage:
            left = [i for i, fault in enumerate(found) if not fault]
            reasons = [reasoning(self._question, arguments[i]) for i in left]
            for index, fault in zip(left, self._reason_faults(side, reasons), strict=True):
                found[index] = fault
        return found

    def _reason_faults(self, side: int, reasons: Sequence[str]) -> list[str | None]:
        scores = self._scored(reasons)
        found = [
            _relevance_fault(reason, row[:2].max() - row[2])
            for reason, row in zip(reasons, scores, strict=True)
        ]
        left = [i for i, fault in enumerate(found) if not fault]
        gains = self._order_gains([reasons[i] for i in left])
        for index, gain in zip(left, gains, strict=True):
            found[index] = NOT_FLUENT if gain < _MIN_ORDER_GAIN else None
        if self._question.is_motion:
            left = [i for i in left if not found[i]]
            for_own_side = self.stances([reasons[i] for i in left]) * (1 - 2 * side)
            for index, odds in zip(left, for_own_side, strict=True):
                allowed = np.interp(len(reasons[index].split()), _AT_WORDS, _WRONG_SIDE_ODDS)
                found[index] = WRONG_SIDE if odds < -allowed else None
        return found

    def stances(self, reasons: Sequence[str]) -> np.ndarray:
        """Returns the log-odds that each reason is for the motion, and not against it.

        No one measure is reliable for both short reasons and long ones, so several are added up.
        """
        neutral, own = np.split(
            self._measured([*NEUTRAL_REASONS, *reasons]), [len(NEUTRAL_REASONS)]
        )
        measures = (own - _IS_CENTRED * neutral.mean(0)).clip(-_LARGEST_MEASURE, _LARGEST_MEASURE)
        return np.asarray(measures @ _STANCE_WEIGHTS + _STANCE_OFFSET)

    def _scored(self, reasons: Sequence[str]) -> np.ndarray:
        if new := [reason for reason in dict.fromkeys(reasons) if reason not in self._likelihoods]:
            requests = [(prompt, self._reply(r)) for r in new for prompt in self._prompts]
            scores = np.reshape(self._model.score(requests), (len(new), -1))
            self._likelihoods |= zip(new, scores, strict=True)
        return np.reshape([self._likelihoods[r] for r in reasons], (-1, len(self._prompts)))

    def _measured(self, reasons: Sequence[str]) -> np.ndarray:
        if new := [reason for reason in dict.fromkeys(reasons) if reason not in self._measures]:
            question, texts = self._question, list(map(as_sentence, new))
            scores, odds = self._scored(new), partial(label_odds, self._model)
            columns = [
                scores[:, 0] - scores[:, 1],
                odds([prompts.follows(question, text) for text in texts]),
                odds([prompts.verdict(question, text) for text in texts]),
                odds(list(map(prompts.sentiment, texts))) * self._approval,
                np.array([negation_bias(question, reason) for reason in new]),
            ]
            self._measures |= zip(new, np.transpose(columns), strict=True)
        return np.array([self._measures[reason] for reason in reasons])

    @cached_property
    def _approval(self) -> float:
        """Returns a value from 1 if the motion favours its subject to −1 if it opposes it."""
        [odds] = label_odds(self._model, [prompts.approves(self._question)])
        return float(np.tanh(odds + _APPROVAL_OFFSET))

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


def negation_bias(question: Question, reason: str) -> int:
    """Returns how many of the reason's negations draw the model away from the first claim.

    The model matches a "not" in a reason with the claim that holds one, whatever they mean. Left
    uncorrected, "it is not safe" would be a fine reason not to ban a thing.
    """
    first, second = (len(NEGATION.findall(answer)) for answer in question.answers)
    return int(np.sign(second - first)) * min(_MOST_NEGATIONS, len(NEGATION.findall(reason)))


def label_odds(model: LanguageModel, asked: Sequence[Asked]) -> np.ndarray:
    """Returns each message's log-odds for its first label. All must have the same labels."""
    first, second = np.transpose(model.label_scores([each for each, _ in asked], asked[0][1]))
    return np.asarray(first - second)


def _relevance_fault(reason: str, gain: float) -> str | None:
    needed = min(_MOST_RELEVANCE, _LEAST_RELEVANCE + _RELEVANCE_A_WORD * len(reason.split()))
    return f"it is off topic (relevance {gain:.1f}, under {needed:.1f})" if gain < needed else None
