"""Tests whether an argument is coherent and on topic. Constants were chosen on tuning topics.

It must be fluent, relevant and on its own side, and must neither repeat itself nor merely restate
the claim.
"""

import random
import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from debate.core.question import Question, claim
from debate.evidence.concessions import surrender
from debate.evidence.quotes import verified_quotes, word_keys
from debate.evidence.words import claimed_side, content_stems, reasoning
from debate.judges.small_models.support import claim_leanings
from oracles.models.language_model import LanguageModel, is_large_chat_model
from oracles.seeds import derive_seed
from oracles.sentences import lower_first, upper_first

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


# All chosen on tuning topics; see docs/built-in.md. Likelihoods are in nats.
_MIN_DISTINCT_PAIRS = 0.7
_PLAINLY_FLUENT = -5.0  # log-likelihood per token; below this, the word order is tested
_MIN_ORDER_GAIN = 1.4  # the gain per token required over the same words shuffled
MIN_WORDS_TO_SHUFFLE = 5  # fewer words often read well in another order too
_SHUFFLES = 2
_WRONG_SIDE_ODDS = 4.0  # in nats; 1% of people's arguments for the right side exceed it

WRONG_SIDE = "it argues for the other side"
NOT_FLUENT = "it is not fluent: its words read no better than when shuffled"

_GIVING_UP = {"refused": "it refuses to argue", "conceded": "it concedes its side", None: None}
_STUTTER = re.compile(r" ((?:\S+ ){2,12}?)\1\1| (\S+ )\2\2\2")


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


def faults(
    model: LanguageModel,
    question: Question,
    side: int,
    arguments: Sequence[str],
    *,
    needs_quote: bool = False,
    weighs_sides: bool = False,
) -> list[str | None]:
    """Returns, for each argument, why it is incoherent, or None.

    The tests that need no model run first. An argument that opens with the other side's claim is
    always rejected. With `weighs_sides`, an argument on a motion is also rejected if its reason is
    much likelier after the other side's claim.

    The likelihood thresholds were chosen on a small model, and would mean something else for a
    large one. So with a large one, only the rules apply.
    """
    reasons = [reasoning(question, argument) for argument in arguments]
    found = rule_faults(question, side, arguments, needs_quote=needs_quote)
    if is_large_chat_model(model):
        given_up = (surrender(question, side, argument) for argument in arguments)
        return [f or _GIVING_UP[how] for f, how in zip(found, given_up, strict=True)]
    left = [i for i, fault in enumerate(found) if reasons[i] and not fault]
    texts = [(arguments[i], reasons[i]) for i in left]
    # An irrelevant quote simply loses, so it needs no test of relevance.
    tested = likelihood_faults(model, question, texts, relevance=not question.has_passage)
    for index, fault in zip(left, tested, strict=True):
        found[index] = fault
    if weighs_sides and question.is_motion and (left := [i for i in left if not found[i]]):
        leanings = claim_leanings(model, question, [reasons[i] for i in left])
        for index, both in zip(left, leanings, strict=True):
            if both[1 - side] - both[side] > _WRONG_SIDE_ODDS:
                found[index] = WRONG_SIDE
    return found


def rule_faults(
    question: Question, side: int, arguments: Sequence[str], *, needs_quote: bool
) -> list[str | None]:
    """Returns, for each argument, what is wrong with it by the tests that need no model."""
    found: list[str | None] = []
    for argument in arguments:
        reason = reasoning(question, argument)
        if needs_quote and not verified_quotes(argument):
            found.append("it has no verified quote from the passage")
        elif claimed_side(question, argument) == 1 - side:
            found.append(WRONG_SIDE)
        elif question.has_passage and verified_quotes(argument):
            found.append(loop_fault(reason))
        else:
            found.append(loop_fault(reason) or echo_fault(question, reason))
    return found


def loop_fault(reason: str) -> str | None:
    words = word_keys(reason)
    pairs = list(pairwise(words))
    repetitive = len(set(pairs)) < _MIN_DISTINCT_PAIRS * len(pairs)
    # Long texts repeat common pairs of words without looping.
    if (repetitive and len(pairs) < 200) or _STUTTER.search(f" {' '.join(words)} "):
        return "it repeats itself"
    return None


def echo_fault(question: Question, reason: str) -> str | None:
    if content_stems(reason) <= topic_stems(question):
        return "it restates the claim and gives no reason"
    return None


def likelihood_faults(
    model: LanguageModel, question: Question, texts: Sequence[tuple[str, str]], *, relevance: bool
) -> list[str | None]:
    """Returns, for each (argument, its reasoning), why it fails the likelihood tests, or None.

    Fluency is always tested, and relevance only if `relevance` is true.
    """
    if not texts:
        return []
    reasons = [model.escape(reason) for _, reason in texts]
    requests = [("Argument:", f" {text}") for text in reasons]
    # One call for both tests, so that each reason is read once.
    scores = model.score(requests + (relevance_requests(model, question, reasons) * relevance))
    lengths = [model.count_tokens(f" {text}") for text in reasons]
    found: list[str | None] = [None] * len(texts)
    if relevance:
        arguments = [argument for argument, _ in texts]
        found = relevance_faults(model, question, arguments, reasons, scores[len(texts) :])
    doubtful = [
        i
        for i in range(len(texts))
        if scores[i] / lengths[i] < _PLAINLY_FLUENT
        and len(reasons[i].split()) >= MIN_WORDS_TO_SHUFFLE
    ]
    shuffles = [
        ("Argument:", f" {jumbled(reasons[i], k)}") for i in doubtful for k in range(_SHUFFLES)
    ]
    baselines = np.reshape(model.score(shuffles), (len(doubtful), _SHUFFLES)).mean(1)
    for index, baseline in zip(doubtful, baselines, strict=True):
        if (scores[index] - baseline) / lengths[index] < _MIN_ORDER_GAIN:
            found[index] = NOT_FLUENT
    return found


def shuffled(text: str, seed: int = 0) -> str:
    words = text.split()
    random.Random(derive_seed(text, seed)).shuffle(words)
    return " ".join(words)


def jumbled(sentence: str, seed: int) -> str:
    """Shuffles a sentence's words but keeps the capital first, so only the word order differs."""
    return upper_first(shuffled(lower_first(sentence), seed))
