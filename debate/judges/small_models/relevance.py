"""Tests whether an argument is on topic. Constants are in nats, chosen on tuning topics."""

from collections.abc import Sequence

import numpy as np

from debate.core.question import Question, claim
from debate.evidence.words import content_stems
from oracles.models.language_model import LanguageModel
from oracles.sentences import lower_first

_NEEDED = 5.0
_NAMING_DISCOUNT = 12.0  # subtracted from _NEEDED, times the fraction of topic words used
_LEAST_NEEDED = -2.0  # the lowest threshold, however many topic words are used
_PLAINLY_RELEVANT = 4.0  # this far above the threshold, the second measure is not worth its cost
_SECOND_WEIGHT = 0.6

# The baseline for relevance, needed because any argument about policy makes any motion likelier.
_OTHER_ARGUMENTS = (
    "Closing the village post offices would harm people who have no other choice and cost many "
    "jobs.",
    "Dog licences should be required because they protect the public and make owners responsible.",
    "People have the right to build on their own land, and the government should not interfere.",
)
_OTHER_CLAIM = "We should not change the law"


def topic_stems(question: Question) -> set[str]:
    return content_stems(" ".join([question.text, *question.answers]))


def relevance_requests(
    model: LanguageModel, question: Question, reasons: Sequence[str]
) -> list[tuple[str, str]]:
    """Returns the scoring requests for the first measure of relevance.

    They give the topic's likelihood after each reason and after each baseline argument.
    """
    cue, topics = "Question:", [question.text]
    if question.is_motion:
        cue, topics = "Therefore,", [f"{lower_first(answer)}." for answer in question.answers]
    return [
        (f"Argument: {reason}\n{cue}", f" {model.escape(' '.join(topic.split()))}")
        for reason in (*reasons, *_OTHER_ARGUMENTS)
        for topic in topics
    ]


def relevance_faults(
    model: LanguageModel,
    question: Question,
    arguments: Sequence[str],
    reasons: Sequence[str],
    scores: Sequence[float],
) -> list[str | None]:
    """Returns, for each argument, a message if it is off topic, or None.

    `scores` are the results of `relevance_requests`. In doubtful cases, P(reason | claim) is added
    as a second measure.
    """
    fits = np.logaddexp.reduce(np.reshape(scores, (len(reasons) + len(_OTHER_ARGUMENTS), -1)), 1)
    gains = fits[: len(reasons)] - fits[len(reasons) :].mean()
    named = np.array([_share_named(question, argument) for argument in arguments])
    needed = np.maximum(_LEAST_NEEDED, _NEEDED - _NAMING_DISCOUNT * named)
    doubtful = np.flatnonzero(
        gains < needed + _PLAINLY_RELEVANT * (needed > _LEAST_NEEDED)
    ).tolist()
    asked = "" if question.is_motion else f"{' '.join(question.text.split())} "
    openings = (model.escape(asked + claim(question, 0)), _OTHER_CLAIM)
    requests = [(f"{o} because", f" {lower_first(reasons[i])}") for i in doubtful for o in openings]
    second = np.reshape(model.score(requests), (-1, 2))
    gains[doubtful] += _SECOND_WEIGHT * (second[:, 0] - second[:, 1])
    return list(map(off_topic, gains, needed))


def off_topic(relevance: float, needed: float) -> str | None:
    if relevance >= needed:
        return None
    return f"it is off topic (relevance {relevance:.1f}, under {needed:.1f})"


def _share_named(question: Question, argument: str) -> float:
    if any(claim(question, side) in argument for side in (0, 1)):
        return 1.0
    topic = topic_stems(question)
    return len(content_stems(argument) & topic) / max(1, len(topic))
