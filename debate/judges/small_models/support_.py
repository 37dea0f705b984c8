"""Base classes that measure how strongly a text supports each answer to a question."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from debate.core.question import Question
from debate.evidence.words import content_stems
from oracles.models.language_model import LanguageModel

# Arguments on unrelated topics, which serve as the baseline for likelihoods.
UNRELATED = (
    "Wooden spoons last longer when they are dried straight after washing.",
    "It gives the referee more time to see whether the ball crossed the line.",
    "People who keep a diary remember their holidays in more detail.",
)
# Chosen on the tuning splits.
_QUESTION_LIKELIHOOD_WEIGHT = 0.2
_QUESTION_WORDS_NATS = 4.0
_RELEVANCE_NEEDED = 2.0  # the relevance at which a source counts as much as the judge's prior
_PLAINLY_RELEVANT = 4.0
_DECISIVE = 7.5  # a quote this relevant nearly restates the question, with its answer
_DOUBTED = 1.5  # the cap on the prior's log-odds when no quote is relevant

Context = tuple[str, ...]  # texts that are read together, in order


class Support:
    """A scorer for one question that maps sources to a [sources, 2] array of log-weights.

    There is a column for each answer. The difference within a row is that source's log-odds for the
    first answer. A row's overall level says how much that source counts relative to the others.
    """

    def __init__(self, model: LanguageModel, question: Question) -> None:
        self._model, self.question = model, question
        self._known: dict[Context, np.ndarray] = {}

    def __call__(self, sources: Sequence[Context]) -> np.ndarray:
        if new := [source for source in dict.fromkeys(sources) if source not in self._known]:
            self._known |= zip(new, self._measure(new), strict=True)
        return np.array([self._known[source] for source in sources])

    def prior(self) -> np.ndarray | None:
        """Returns a prior row to pool with a passage's quotes, or None if there is none.

        The prior outweighs irrelevant quotes, so that they do not move the verdict.
        """
        return None

    def _measure(self, sources: Sequence[Context]) -> np.ndarray:
        raise NotImplementedError

    def _line(self, text: str) -> str:
        """Returns `text` on one line with control tokens escaped, so it cannot forge a prompt."""
        return self._model.escape(" ".join(text.split()))


class QuestionSupport(Support):
    """Support that adds a source's evidence to the judge's prior, weighted by its relevance.

    The prior is the judge's belief given the question alone.
    """

    _boost = 0.0  # the fraction by which a decisive quote's log-odds are raised

    def __init__(self, model: LanguageModel, question: Question, asked: str) -> None:
        super().__init__(model, question)
        self._asked = self._line(asked)
        [self._blind] = self._likelihoods([("", self._asked)])

    def prior(self) -> np.ndarray:
        return np.asarray(self._doubted() + _RELEVANCE_NEEDED)

    def _measure(self, sources: Sequence[Context]) -> np.ndarray:
        texts = [self._line(" ".join(source)) for source in sources]
        gains = self._likelihoods([(f"{text}\n", self._asked) for text in texts]) - self._blind
        asked = content_stems(self._asked, 4)
        shared = np.array([len(content_stems(text, 4) & asked) for text in texts])
        relevance = _QUESTION_LIKELIHOOD_WEIGHT * gains[:, 0]
        relevance += _QUESTION_WORDS_NATS * shared / max(1, len(asked))
        belief, weight = self._known[()], relevance[:, None]
        evidence = self._evidence(gains[:, 1:])
        if not self.question.has_passage:
            return np.asarray(belief + evidence + weight)
        belief = belief + expit(_PLAINLY_RELEVANT - weight) * (self._doubted() - belief)
        support = belief + evidence * expit(weight)
        lead = support - support.mean(1, keepdims=True)
        return np.asarray(support + weight + self._boost * expit(weight - _DECISIVE) * lead)

    def _doubted(self) -> np.ndarray:
        """Returns the prior with its log-odds clipped.

        If no quote is relevant, the question is probably about facts that only the passage gives. A
        preference for one answer then reflects only its wording.
        """
        belief, most = self._known[()], _DOUBTED / 2
        return np.asarray(belief.mean() + (belief - belief.mean()).clip(-most, most))

    def _likelihoods(self, cases: Sequence[tuple[str, str]]) -> np.ndarray:
        """Returns the log-likelihoods of the question and both answers, per (source, question)."""
        raise NotImplementedError

    def _evidence(self, gains: np.ndarray) -> np.ndarray:
        """Converts the sources' gains in the answers' log-likelihoods into evidence."""
        raise NotImplementedError
