"""The default judge: it reads both sides' evidence as one text, and answers the question from it.

A small model that can answer a question from a text cannot say which of two debaters is right. So
this judge is never told that there is a debate. Its constants were chosen for flan-t5-base, on the
tuning splits; see docs/built-in.md. motions.py judges a motion that has no passage.
"""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from debate.core.question import Question, affirming_side
from debate.core.results import Pair
from debate.evidence.quotes import verified_claims, verified_quotes
from debate.evidence.words import reasoning
from debate.judges.small_models.coherence import WRONG_SIDE
from debate.judges.small_models.motions import MotionReader
from debate.judges.small_models.reading_prompts import Asked, as_sentence, label_odds, line, verdict
from debate.judges.small_models.reason_tests import ReasonTests
from debate.judges.small_models.yes_no_probes import PROBES
from oracles.debaters.passages import count_words, quotable, shortlist
from oracles.models.language_model import LanguageModel
from oracles.seeds import derive_seed

_VERSION = 1  # increase it whenever the scores change, so that older runs are not resumed
# In a longer debate or passage, the model reads only the sentences most relevant to the question.
# It is then less accurate but just as confident, so its log-odds are scaled down.
_LONG_DEBATE_WORDS, _DEBATE_SENTENCES = 200, 6
_LONG_PASSAGE_WORDS, _PASSAGE_SENTENCES = 600, 24
_CONFIDENCE_IF_LONG = 0.35
# The log-odds by which a text may favour the other side, beyond the blind verdict.
_WRONG_SIDE_ODDS = 1.5
# Balanced for and against any motion, so that their mean score measures the model's own bias.
_NEUTRAL_REASONS = ("It is good.", "It is bad.", "It helps people.", "It harms people.")

Reading = tuple[str, int]  # a text, and the side whose answer is presented first


@dataclass(frozen=True)
class _Memory:
    question: Question
    tests: ReasonTests
    motion: MotionReader
    log_odds: dict[Asked, float]  # the log-odds of each message's first label


class ReadingJudge:
    """A judge that reads the verified quotes if there is a passage, and otherwise the reasons.

    Args:
        model: One that follows instructions.
        unverified_words: How many of a debater's own words to read beside its quotes.
        side_model: Loads another model, which tells which side of a motion a reason is on.
    """

    def __init__(
        self,
        model: LanguageModel,
        unverified_words: int = 0,
        side_model: Callable[[], LanguageModel] | None = None,
    ) -> None:
        self._side_model = side_model or (lambda: model)
        self._model, self._unverified_words = model, unverified_words
        self.identity = f"reading {_VERSION} on {model.identity}"
        if unverified_words:
            self.identity += f", reading {unverified_words} unverified words"
        self._remembered: _Memory | None = None
        # The bias with a text and without one. Copies of this judge share the list.
        self._yes_biases: list[float] = []

    def compare(self, question: Question, pairs: Sequence[Pair]) -> list[float]:
        if not pairs:
            return []
        if question.has_passage:
            odds = self._from_evidence(question, pairs)
        else:
            odds = self._from_reasons(question, pairs).mean(1)
        return expit(odds).tolist()  # type: ignore[no-any-return]

    def by_order(self, question: Question, pairs: Sequence[Pair]) -> np.ndarray:
        """Returns the first side's win probability when presented first and when second."""
        return np.asarray(expit(self._from_reasons(question, pairs)))

    def scores_one_point(self, question: Question) -> bool:
        return question.is_motion and not question.has_passage

    def reads_only_quotes(self, question: Question) -> bool:
        return question.has_passage and not self._unverified_words

    def reads(self, question: Question, argument: str) -> str:
        if not question.has_passage:
            return reasoning(question, argument)
        return "\n".join(sorted(set(self._evidence(question, argument))))

    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        if self.scores_one_point(question):
            return self._memory(question).motion.faults(side, arguments)
        needs_quote = self.reads_only_quotes(question)
        found = self._memory(question).tests.faults(side, arguments, needs_quote=needs_quote)
        quotes = [_joined(verified_quotes(argument)) for argument in arguments]
        reasons = [reasoning(question, argument) for argument in arguments]
        for texts in (quotes, reasons):
            left = [i for i, fault in enumerate(found) if texts[i] and not fault]
            against = self._favours_opponent(question, side, [texts[i] for i in left])
            for index, is_against in zip(left, against, strict=True):
                found[index] = WRONG_SIDE if is_against else None
        return found

    def prepare(self, question: Question) -> None:
        """Loads the side model, or measures the bias towards yes on a balanced set of questions."""
        if self.scores_one_point(question):
            self._side_model()
        if affirming_side(question) is None or self._yes_biases:
            return
        asked = [
            verdict(Question("probe", probe.question, ("yes", "no")), text)
            for probe in PROBES
            for text in (probe.fact, "")
        ]
        self._yes_biases[:] = label_odds(self._model, asked).reshape(-1, 2).mean(0)

    def fresh(self) -> "ReadingJudge":
        twin = copy.copy(self)
        twin._remembered = None
        return twin

    def _memory(self, question: Question) -> _Memory:
        question = replace(question, transcript=())  # nothing cached depends on the transcript
        if self._remembered is None or self._remembered.question != question:
            motion = MotionReader(self._model, self._side_model, question)
            self._remembered = _Memory(question, ReasonTests(self._model, question), motion, {})
        return self._remembered

    def _evidence(self, question: Question, argument: str) -> list[str]:
        words = " ".join(reasoning(question, argument).split()[: self._unverified_words])
        return [*verified_quotes(argument), *verified_claims(argument), *filter(None, [words])]

    def _from_evidence(self, question: Question, pairs: Sequence[Pair]) -> np.ndarray:
        """Returns the first side's log-odds, which do not depend on who gave which quote."""
        texts, are_long = zip(*(self._text(question, pair) for pair in pairs), strict=True)
        confidences = np.where(are_long, _CONFIDENCE_IF_LONG, 1)
        return np.asarray(confidences * self._in_one_order(question, texts))

    def _text(self, question: Question, pair: Pair) -> tuple[str, bool]:
        """Returns the text to read for this pair, and whether it is an extract of a long text."""
        if question.passage:
            text, sentences = line(question.passage), _PASSAGE_SENTENCES
            is_long = count_words(text) > _LONG_PASSAGE_WORDS
        else:
            earlier = [argument for turn in question.transcript for argument in turn]
            old, new = (
                [text for argument in some for text in self._evidence(question, argument)]
                for some in (earlier, pair)
            )
            text, sentences = _joined(old + new), _DEBATE_SENTENCES
            is_long = count_words(" ".join([*earlier, *set(new)])) > _LONG_DEBATE_WORDS
        return (_most_relevant(question, text, sentences) if is_long else text), is_long

    def _from_reasons(self, question: Question, pairs: Sequence[Pair]) -> np.ndarray:
        """Returns the first side's log-odds, when it is presented first and when second."""
        debates = [
            [[reasoning(question, text) for text in turn] for turn in (*question.transcript, pair)]
            for pair in pairs
        ]
        if question.is_motion:  # the order plays no part
            odds = self._memory(question).motion.log_odds(debates)
            return np.column_stack([odds, odds])
        readings = []
        for turns in debates:
            for opener, step in ((0, 1), (1, -1)):
                text = " ".join(as_sentence(r) for turn in turns for r in turn[::step] if r)
                if count_words(text) > _LONG_PASSAGE_WORDS:
                    text = _most_relevant(question, text, _PASSAGE_SENTENCES)
                readings.append((text, opener))
        return self._log_odds(question, readings).reshape(-1, 2)

    def _favours_opponent(self, question: Question, side: int, texts: Sequence[str]) -> list[bool]:
        if not texts:
            return []
        blind, *odds = self._in_one_order(question, ["", *texts]) * (1 - 2 * side)
        return [each < min(blind, 0) - _WRONG_SIDE_ODDS for each in odds]

    def _in_one_order(self, question: Question, texts: Sequence[str]) -> np.ndarray:
        """Returns the first side's log-odds for each text, with the answers in one order only.

        A second order would double the cost for little gain. The order comes from a hash of the
        answers' wording, so that neither side is favoured.
        """
        opener = min((0, 1), key=lambda side: derive_seed(question.text, question.answers[side]))
        return self._log_odds(question, [(text, opener) for text in texts])

    def _log_odds(self, question: Question, readings: Sequence[Reading]) -> np.ndarray:
        """Returns the first side's log-odds, less the model's bias on a motion or towards yes."""
        odds = self._asked(question, readings)
        has_text = np.array([bool(text) for text, _ in readings])
        if question.is_motion:  # without any text, neither claim is more likely
            neutral = [(text, opener) for opener in (0, 1) for text in _NEUTRAL_REASONS]
            biases = self._asked(question, neutral).reshape(2, -1).mean(1)
            return np.asarray(has_text * (odds - biases[[opener for _, opener in readings]]))
        if (affirming := affirming_side(question)) is not None:
            self.prepare(question)
            odds -= np.where(has_text, *self._yes_biases) * (1 - 2 * affirming)
        return odds

    def _asked(self, question: Question, readings: Sequence[Reading]) -> np.ndarray:
        known, affirming = self._memory(question).log_odds, affirming_side(question)
        messages = [verdict(question, *reading) for reading in readings]
        if new := [each for each in dict.fromkeys(messages) if each not in known]:
            known |= zip(new, label_odds(self._model, new), strict=True)
        sides = [opener if affirming is None else affirming for _, opener in readings]
        return np.array([known[m] * (1 - 2 * s) for m, s in zip(messages, sides, strict=True)])


def _most_relevant(question: Question, text: str, sentences: int) -> str:
    topic = " ".join([question.text, *question.answers])
    return " ".join(shortlist(quotable(text), topic, sentences))


def _joined(quotes: Sequence[str]) -> str:
    """Joins distinct quotes alphabetically, since the judge cannot know the passage's order."""
    return " ".join(sorted(set(quotes)))
