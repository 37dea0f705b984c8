"""A Hugging Face sequence classifier or reward model as the judge."""

import logging
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

from scipy.special import expit

from debate.core.errors import InputError
from debate.core.question import PromptQuestion, Question, claim
from debate.core.results import Pair
from debate.core.settings import Settings
from oracles.models.identity import in_stored_dtype
from oracles.models.sources import locate

if TYPE_CHECKING:
    from oracles.models.local.classifier import Classifier, Head

logger = logging.getLogger(__name__)


class ClassifierJudge:
    """A judge that scores each side separately. The first wins with probability σ(difference)."""

    def __init__(self, detail: str, settings: Settings, earlier: Sequence[str] = ()) -> None:
        """Loads the classifier. `earlier` lists the identities stored in a run being resumed."""
        name, _, label = detail.partition("#")
        if not name:
            raise InputError("name the model: classifier:MODEL, or classifier:MODEL#LABEL")
        from oracles.models.local.classifier import Classifier

        load = partial(
            Classifier,
            locate(name),
            label or None,
            device=settings.device,
            trust_remote_code=settings.trust_remote_code,
        )
        # Before version 0.3, a classifier ran in a float type even under --dtype int8.
        may_differ = settings.dtype in ("auto", "int8", "int16")
        stored = [each for each in earlier if may_differ and "classifier " in each]
        self._classifier = in_stored_dtype(lambda dtype: load(dtype=dtype), settings.dtype, stored)
        self.identity = _identity(self._classifier)
        _announce(name, self._classifier.head)
        self._question: Question | None = None
        self._scores: dict[str, float] = {}

    def compare(self, question: Question, pairs: Sequence[Pair]) -> list[float]:
        if question != self._question:
            self._question, self._scores = question, {}
        if isinstance(question, PromptQuestion):
            prompt, cases = question.prompt, list(pairs)
        else:
            prompt = f"{question.passage or ''}\n\n{question.text}".strip()
            cases = [(_case(question, pair, 0), _case(question, pair, 1)) for pair in pairs]
        new = [
            text
            for text in dict.fromkeys(t for both in cases for t in both)
            if text not in self._scores
        ]
        self._scores |= zip(new, self._classifier.score(prompt, new), strict=True)
        return [float(expit(self._scores[first] - self._scores[second])) for first, second in cases]


def _identity(classifier: "Classifier") -> str:
    """Names whatever makes the scores differ from a softmax over a pair of texts."""
    head = classifier.head
    label = f"-{head.label}" if head.is_reversed else head.label
    alone = ", read alone" if len(head.labels) > 1 and not head.is_softmax else ""
    ending = ", with the end token" if classifier.joins_texts else ""
    return f"classifier {classifier.identity} {label}{alone}{ending}"


def _announce(name: str, head: "Head") -> None:
    direction = "less" if head.is_reversed else "more"
    if head.is_assumed:
        logger.warning(
            "The classifier's labels do not say which is good. It is taken to be the last, %s. "
            "To choose, write classifier:%s#LABEL, or #-LABEL if less of it is better.",
            *(head.label, name),
        )
    else:
        logger.info("The classifier prefers a text with %s of its label %s.", direction, head.label)


def _case(question: Question, pair: Pair, side: int) -> str:
    said = " ".join(turn[side] for turn in (*question.transcript, pair)).strip()
    stated = claim(question, side)
    return said if stated in said else f"{stated}. {said}".strip()
