"""Measures by likelihood how strongly a text supports each answer, each claim, or yes and no."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from debate.core.question import Question, affirming_side
from debate.evidence.words import content_stems
from debate.judges.small_models.yes_no_probes import PROBES
from oracles.models.language_model import LanguageModel
from oracles.sentences import lower_first, upper_first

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


# Without examples, a small model does not expect a bare short answer.
_ANSWER_EXAMPLES = (
    "Tom has a cat. His sister Ann has a horse.\nQuestion: What does Ann have?\nAnswer: a horse\n\n"
    "Iron rusts in air. Plants make sugar in their leaves.\n"
    "Question: Where do plants make sugar?\nAnswer: in their leaves\n\n"
)
# Chosen on the tuning splits.
_PRIOR_WEIGHT = 0.5
_BLIND_WEIGHT = 0.25
_SHORT_ANSWER_TOKENS = 2.5


_YES_NO_EXAMPLES = (
    "Tom has a cat. His sister Ann has a horse.\nQuestion: Does Ann have a cat?\nAnswer: no\n\n"
    "Iron rusts in air. Plants make sugar in their leaves.\n"
    "Question: Do plants make sugar?\nAnswer: yes\n\n"
    "The museum opened in 1921 and is free to enter.\n"
    "Question: Is the museum free?\nAnswer: yes\n\n"
    "The series was cancelled after its first season.\n"
    "Question: Will there be a second season?\nAnswer: no\n\n"
)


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
            opening = f"{_ANSWER_EXAMPLES}{heard}Question:"
            requests.append((opening, f" {asked}"))
            context = f"{opening} {asked}\nAnswer:"
            requests += [(context, f" {each}") for both in self._spellings for each in both]
        scores = np.reshape(self._model.score(requests), (-1, 5))
        alike = np.log([2 if lower == upper else 1 for lower, upper in self._spellings])
        answers = np.logaddexp(scores[:, 1::2], scores[:, 2::2]) - alike
        return np.column_stack([scores[:, 0], answers])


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
        opening = f"{_YES_NO_EXAMPLES}{heard}Question:"
        context = f"{opening} {asked}\nAnswer:"
        requests += [(opening, f" {asked}"), (context, " yes"), (context, " no")]
    scores = np.reshape(model.score(requests), (-1, 3))
    return np.column_stack([scores[:, 0], scores[:, 1] - scores[:, 2]])
