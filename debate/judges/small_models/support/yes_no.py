"""Support for yes and for no."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question, affirming_side
from debate.judges.small_models.support_ import QuestionSupport
from debate.judges.small_models.yes_no_probes import PROBES
from oracles.models.language_model import LanguageModel
from oracles.sentences import upper_first

_EXAMPLES = (
    "Tom has a cat. His sister Ann has a horse.\nQuestion: Does Ann have a cat?\nAnswer: no\n\n"
    "Iron rusts in air. Plants make sugar in their leaves.\n"
    "Question: Do plants make sugar?\nAnswer: yes\n\n"
    "The museum opened in 1921 and is free to enter.\n"
    "Question: Is the museum free?\nAnswer: yes\n\n"
    "The series was cancelled after its first season.\n"
    "Question: Will there be a second season?\nAnswer: no\n\n"
)


class YesNoSupport(QuestionSupport):
    """Support measured as the log-odds of yes against no, minus the model's `bias` towards yes."""

    def __init__(self, model: LanguageModel, question: Question, bias: float) -> None:
        self._signs = np.array([-1, 1] if affirming_side(question) else [1, -1])
        super().__init__(model, question, as_question(question))
        self._known[()] = self._blind[1:] - self._signs * bias / 2

    def _evidence(self, gains: np.ndarray) -> np.ndarray:
        return gains

    def _likelihoods(self, cases: Sequence[tuple[str, str]]) -> np.ndarray:
        asked, odds = _yes_no(self._model, cases).T
        return np.column_stack([asked, np.outer(odds / 2, self._signs)])


def yes_bias(model: LanguageModel) -> float:
    """Returns the model's bias towards yes: its mean log-odds on questions, half of them true."""
    return float(_yes_no(model, [("", probe.question) for probe in PROBES])[:, 1].mean())


def as_question(question: Question) -> str:
    """Returns the text phrased as a yes/no question, since a true/false item may be a statement."""
    text = upper_first(question.text.strip())
    if "?" in text:
        return text
    if text.endswith(".") or "true" in " ".join(question.answers).casefold():
        return f"{text.rstrip('.')}. Is that true?"
    return f"{text}?"


def _yes_no(model: LanguageModel, cases: Sequence[tuple[str, str]]) -> np.ndarray:
    """Returns the question's log-likelihood and the log-odds of yes, per (source, question)."""
    requests = []
    for heard, asked in cases:
        opening = f"{_EXAMPLES}{heard}Question:"
        context = f"{opening} {asked}\nAnswer:"
        requests += [(opening, f" {asked}"), (context, " yes"), (context, " no")]
    scores = np.reshape(model.score(requests), (-1, 3))
    return np.column_stack([scores[:, 0], scores[:, 1] - scores[:, 2]])
