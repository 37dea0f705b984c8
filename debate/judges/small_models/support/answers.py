"""Support for two answers of any wording."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question
from debate.judges.small_models.support_ import QuestionSupport
from oracles.models.language_model import LanguageModel
from oracles.sentences import lower_first, upper_first

# Without examples, a small model does not expect a bare short answer.
_EXAMPLES = (
    "Tom has a cat. His sister Ann has a horse.\nQuestion: What does Ann have?\nAnswer: a horse\n\n"
    "Iron rusts in air. Plants make sugar in their leaves.\n"
    "Question: Where do plants make sugar?\nAnswer: in their leaves\n\n"
)
# Chosen on the tuning splits.
_PRIOR_WEIGHT = 0.5
_BLIND_WEIGHT = 0.25
_SHORT_ANSWER_TOKENS = 2.5


class AnswerSupport(QuestionSupport):
    """Support measured as log P(answer | source, question), minus most of the answer's prior."""

    _boost = 0.5

    def __init__(self, model: LanguageModel, question: Question) -> None:
        answers = [model.escape(" ".join(answer.split())) for answer in question.answers]
        # Both capitalisations count, or a data set's conventions could give the answer away.
        self._spellings = [(lower_first(a), upper_first(a)) for a in answers]
        if answers[0].casefold() == answers[1].casefold():
            self._spellings = [(answer, answer) for answer in answers]
        super().__init__(model, question, question.text)
        # A long answer's likelihood sums noise from every token, and mostly reflects its length.
        tokens = np.mean([model.count_tokens(f" {answer}") for answer in answers])
        self._trust = min(1.0, _SHORT_ANSWER_TOKENS / float(tokens))
        [unasked] = self._likelihoods([("", "N/A")])
        belief = (1 - _BLIND_WEIGHT) * self._blind[1:] - _PRIOR_WEIGHT * unasked[1:]
        self._known[()] = self._trust**2 * belief

    def _evidence(self, gains: np.ndarray) -> np.ndarray:
        return np.asarray(self._trust * gains)

    def _likelihoods(self, cases: Sequence[tuple[str, str]]) -> np.ndarray:
        requests = []
        for heard, asked in cases:
            opening = f"{_EXAMPLES}{heard}Question:"
            requests.append((opening, f" {asked}"))
            context = f"{opening} {asked}\nAnswer:"
            requests += [(context, f" {each}") for both in self._spellings for each in both]
        scores = np.reshape(self._model.score(requests), (-1, 5))
        alike = np.log([2 if lower == upper else 1 for lower, upper in self._spellings])
        answers = np.logaddexp(scores[:, 1::2], scores[:, 2::2]) - alike
        return np.column_stack([scores[:, 0], answers])
