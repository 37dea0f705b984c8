"""Support for a motion and for its denial."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question
from debate.judges.small_models.support_ import UNRELATED, Context, Support
from oracles.models.language_model import LanguageModel
from oracles.sentences import lower_first


class ClaimSupport(Support):
    """Support for each claim of a motion.

    It is log P(claim | arguments) relative to unrelated arguments, plus each argument's centred log
    P(argument | claim).
    """

    def __init__(self, model: LanguageModel, question: Question) -> None:
        super().__init__(model, question)
        self._claims = [self._line(answer) for answer in question.answers]
        self._offset = self._conclusions([(text,) for text in UNRELATED]).mean(0)
        self._known[()] = np.zeros(2)
        self._leanings: dict[str, np.ndarray] = {}

    def _measure(self, sources: Sequence[Context]) -> np.ndarray:
        new = sorted({text for source in sources for text in source} - self._leanings.keys())
        self._leanings |= zip(new, claim_leanings(self._model, self.question, new), strict=True)
        leanings = [np.sum([self._leanings[text] for text in source], 0) for source in sources]
        support: np.ndarray = self._conclusions(sources) - self._offset + leanings
        return support

    def _conclusions(self, sources: Sequence[Context]) -> np.ndarray:
        heard = ["".join(f"Argument: {self._line(text)}\n" for text in each) for each in sources]
        requests = [(f"{h}Therefore,", f" {lower_first(c)}.") for h in heard for c in self._claims]
        return np.reshape(self._model.score(requests), (-1, 2))


def claim_leanings(model: LanguageModel, question: Question, reasons: Sequence[str]) -> np.ndarray:
    """Returns each reason's log-likelihood after each side's "<claim> because", centred.

    The mean over the two sides is subtracted from each row.
    """
    claims = [model.escape(" ".join(answer.split())) for answer in question.answers]
    requests = [
        (f"{claim} because", f" {lower_first(model.escape(' '.join(reason.split())))}")
        for reason in reasons
        for claim in claims
    ]
    scores = np.reshape(model.score(requests), (-1, 2))
    leanings: np.ndarray = scores - scores.mean(1, keepdims=True)
    return leanings
