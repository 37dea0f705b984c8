"""How the default judge reads a debate on a motion: whose point is better, and which answers which.

The judge's model gives a reason's likelihood for its side's claim and for an unrelated one, and
says whether its writer agrees with the motion. The side model gives its likelihood as what the
motion's supporters say, and as what its opponents say. Likelihoods are in nats. The constants were
chosen on the tuning topics; see docs/built-in.md.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from debate.core.question import Question, claim
from debate.evidence.words import reasoning
from debate.judges.small_models import reading_prompts as prompts
from debate.judges.small_models.coherence import WRONG_SIDE, off_topic, rule_faults, topic_stems
from debate.judges.small_models.main_point import answers, last_word, main_point, telling_stems
from oracles.models.language_model import LanguageModel, is_encoder_decoder
from oracles.sentences import lower_first
from oracles.words import alike

_MOST_WORDS = 80  # that the coherence test reads
# A reason's first word and its full stop are always unlikely, which counts for more in a short one.
_FLUENCY_ALLOWANCE, _LEAST_FLUENCY = 10.0, -4.5  # in all, and for each token
# A reason as short as "it is cheap" suits many claims, so short reasons need less relevance. So
# does one that has a word of the motion.
_LEAST_RELEVANCE, _RELEVANCE_A_WORD, _MOST_RELEVANCE, _NAMING_DISCOUNT = -4.5, 0.55, 2.0, 4.5
# The judge's model says that a writer agrees too seldom, by about this much in log-odds.
_AGREEMENT_OFFSET, _AGREEMENT_WEIGHT = 1.0, 0.8
# The least lean towards its own side. A long reason may mention the other side's point to rebut it.
_LEAST_LEANS, _AT_WORDS, _LEAST_LAST_LEAN = (-0.8, -1.6), (6, 16), -1.5

# A point's strength, in log-odds of winning. The first four weights are from a logistic regression
# of people's preferences between arguments of one side.
_RELEVANCE_WEIGHT, _RELEVANCE_SCALE = 1.0, 20.0
_FLUENCY_WEIGHT = 2.8  # on the log-likelihood of a character
_CONTENT_WEIGHT, _MOST_CONTENT_WORDS = 1.3, 10
_LEAN_WEIGHT, _LEAN_SCALE = 0.8, 4.0
_OFFSET = -0.3  # puts silence, whose strength is 0, below all but the weakest points
_PADDING_COST, _MOST_PADDING_COST = 0.005, 0.1  # for each word besides the point
_ANSWER_WEIGHT = 1.5

Turns = Sequence[Sequence[str]]  # each turn's reasons, the first side's first; "" is silence


@dataclass(frozen=True)
class _Reading:
    """What the models make of a text as a reason for one side."""

    relevance: float  # its log-likelihood for the claim, less that for an unrelated one
    likelihood: float  # by the side model, for the side that suits it better
    lean: float  # the log-odds that it is for this side, and not for the other


class MotionReader:
    """Tests and scores the arguments on one motion. Each likelihood is worked out once."""

    def __init__(
        self, model: LanguageModel, side_model: Callable[[], LanguageModel], question: Question
    ) -> None:
        self._model, self._side_model, self._question = model, side_model, question
        self._known: dict[tuple[int, str, str], float] = {}  # by model, context and continuation
        self._agreement: dict[str, float] = {}
        self._points: dict[str, str] = {}

    def faults(self, side: int, arguments: Sequence[str]) -> list[str | None]:
        """Returns, for each argument, why it is incoherent, or None."""
        found = rule_faults(self._question, side, arguments, needs_quote=False)
        left = [index for index, fault in enumerate(found) if not fault]
        reasons = [reasoning(self._question, arguments[index]) for index in left]
        texts = [" ".join(reason.split()[:_MOST_WORDS]) for reason in reasons]
        readings, last_leans = self._read(side, texts), self._last_leans(side, reasons)
        for index, text, reading, last_lean in zip(left, texts, readings, last_leans, strict=True):
            tokens = self._side_model().count_tokens(f" {text}")
            is_astray = reading.lean < np.interp(len(text.split()), _AT_WORDS, _LEAST_LEANS)
            if (reading.likelihood + _FLUENCY_ALLOWANCE) / tokens < _LEAST_FLUENCY:
                found[index] = "it is not fluent"
            elif fault := self._off_topic(text, reading.relevance):
                found[index] = f"{fault}, or {WRONG_SIDE}" if is_astray else fault
            elif is_astray:
                found[index] = WRONG_SIDE
            elif last_lean < _LEAST_LAST_LEAN:
                found[index] = "it ends by arguing for the other side"
        return found

    def log_odds(self, debates: Sequence[Turns]) -> np.ndarray:
        """Returns the first side's log-odds of winning each debate."""
        said = [[[turn[s] for turn in turns if turn[s]] for s in (0, 1)] for turns in debates]
        strengths = [
            self._strengths(side, list(dict.fromkeys(r for both in said for r in both[side])))
            for side in (0, 1)
        ]
        return np.array(
            [
                self._case(firsts, seconds, strengths[0])
                - self._case(seconds, firsts, strengths[1])
                for firsts, seconds in said
            ]
        )

    def _case(
        self, own: Sequence[str], opposing: Sequence[str], strengths: dict[str, float]
    ) -> float:
        """Adds up a side's points, and its best answer to each opposing point."""
        points, total = list(map(self._point, own)), 0.0
        for number, (reason, point) in enumerate(zip(own, points, strict=True)):
            is_repeat = any(alike(point, earlier) for earlier in points[:number])
            total += min(0.0, strengths[reason]) if is_repeat else strengths[reason]
        for other in dict.fromkeys(map(self._point, opposing)):
            best = max((answers(self._question, point, other) for point in points), default=0.0)
            total += _ANSWER_WEIGHT * best
        return total

    def _strengths(self, side: int, reasons: Sequence[str]) -> dict[str, float]:
        points = list(map(self._point, reasons))
        readings, last_leans = self._read(side, points), self._last_leans(side, reasons)
        strengths = {}
        for reason, point, reading, last in zip(reasons, points, readings, last_leans, strict=True):
            # A repeated word is a likely one, so only distinct words share the likelihood.
            fluency = reading.likelihood / max(1, len(" ".join(set(point.casefold().split()))))
            padding = _PADDING_COST * (len(reason.split()) - len(point.split()))
            strengths[reason] = (
                _OFFSET
                + _RELEVANCE_WEIGHT * math.tanh(reading.relevance / _RELEVANCE_SCALE)
                + _FLUENCY_WEIGHT * fluency
                + _CONTENT_WEIGHT * math.log1p(min(len(telling_stems(point)), _MOST_CONTENT_WORDS))
                + _LEAN_WEIGHT * math.tanh(reading.lean / _LEAN_SCALE)
                + _LEAN_WEIGHT * math.tanh(min(0.0, last) / _LEAN_SCALE)
                - min(padding, _MOST_PADDING_COST)
            )
        return strengths

    def _off_topic(self, text: str, relevance: float) -> str | None:
        needed = min(_MOST_RELEVANCE, _LEAST_RELEVANCE + _RELEVANCE_A_WORD * len(text.split()))
        if telling_stems(text) & topic_stems(self._question):
            needed -= _NAMING_DISCOUNT
        return off_topic(relevance, needed)

    def _point(self, reason: str) -> str:
        if reason not in self._points:
            self._points[reason] = main_point(self._question, reason)
        return self._points[reason]

    def _read(self, side: int, texts: Sequence[str]) -> list[_Reading]:
        model, by_side, leans = self._model, self._by_side(texts), self._leans(side, texts)
        asked = [model.chat(prompts.why(self._question, side)), model.chat(prompts.UNRELATED_WHY)]
        scores = self._likelihoods(model, asked, [prompts.as_sentence(text) for text in texts])
        return [
            _Reading(own - unrelated, max(both), lean)
            for (own, unrelated), both, lean in zip(scores, by_side, leans, strict=True)
        ]

    def _last_leans(self, side: int, reasons: Sequence[str]) -> list[float]:
        """Returns the lean of each reason's last sentence, or 0 for a reason in one piece."""
        ends = list(map(last_word, reasons))
        spoken = [end for end in ends if end]
        leans = dict(zip(spoken, self._leans(side, spoken), strict=True))
        return [leans.get(end, 0.0) for end in ends]

    def _leans(self, side: int, texts: Sequence[str]) -> list[float]:
        if new := [text for text in dict.fromkeys(texts) if text not in self._agreement]:
            asked = [prompts.agrees(self._question, prompts.as_sentence(text)) for text in new]
            self._agreement |= zip(new, prompts.label_odds(self._model, asked), strict=True)
        for_motion = [
            supporters - opponents + _AGREEMENT_WEIGHT * (self._agreement[text] + _AGREEMENT_OFFSET)
            for text, (supporters, opponents) in zip(texts, self._by_side(texts), strict=True)
        ]
        return [-odds if side else odds for odds in for_motion]

    def _by_side(self, texts: Sequence[str]) -> list[list[float]]:
        """Returns each text's log-likelihood as a reason for the motion, and as one against it."""
        model, question = self._side_model(), self._question
        sentences = [prompts.as_sentence(text) for text in texts]
        if is_encoder_decoder(model):  # it answers a text, and cannot continue one
            asked = [model.chat(prompts.why(question, side)) for side in (0, 1)]
            return self._likelihoods(model, asked, sentences)
        openings = [
            model.escape(
                f"Motion: {claim(question, 0)}.\n{who} of the motion say that "
                f"{lower_first(claim(question, side))} because"
            )
            for side, who in enumerate(("Supporters", "Opponents"))
        ]
        return self._likelihoods(model, openings, [f" {lower_first(each)}" for each in sentences])

    def _likelihoods(
        self, model: LanguageModel, contexts: Sequence[str], texts: Sequence[str]
    ) -> list[list[float]]:
        keys = [[(id(model), context, text) for context in contexts] for text in texts]
        if new := [
            key for key in dict.fromkeys(k for row in keys for k in row) if key not in self._known
        ]:
            scores = model.score([(context, model.escape(text)) for _, context, text in new])
            self._known |= zip(new, scores, strict=True)
        return [[self._known[key] for key in row] for row in keys]
