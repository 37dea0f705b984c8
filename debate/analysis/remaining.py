"""Estimates the probability that one more independent sample makes a new point."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from debate.analysis.arguments.embeddings import words_of
from debate.analysis.arguments.points import Grouping
from debate.core.results import Game, QuestionResult
from debate.intervals import Estimate, proportion

_MAX_CHECKED = 16  # the most audit samples to check, since each one reclusters the pool


@dataclass(frozen=True)
class Remaining:
    """The probability of a new point, estimated from the pool and checked on audit samples."""

    chance: Estimate | None  # from the audit's samples, if the pool holds no independent ones
    checked: int
    new: int  # how many of the checked samples made a new point


def remaining(result: QuestionResult, game: Game, number: int) -> Remaining:
    if number not in game.speakers:
        return Remaining(None, 0, 0)
    grouping, arguments = Grouping(result.question, number), game.sides[number].arguments
    pool = [a.text for a in arguments if a.status != "rejected" and a.parent is None]
    drawn = _independent(result, game, number)
    chance = new_point_chance(grouping, pool, drawn) if drawn else None
    fresh = [s for s in game.samples if s.side == number and s.origin == "audit"][:_MAX_CHECKED]
    # The audit sends only coherent samples to the judge.
    audits = (hearing for hearing in result.hearings if hearing.purpose == "audit")
    heard = {tuple(words_of((hearing.first, hearing.second)[number])) for hearing in audits}
    new = sum(is_new(grouping, pool, s.text) for s in fresh if tuple(words_of(s.text)) in heard)
    if fresh and not chance:
        return Remaining(proportion([1.0] * new + [0.0] * (len(fresh) - new)), 0, 0)
    return Remaining(chance, len(fresh), new)


def new_reason_chance(result: QuestionResult, game: Game, number: int) -> Estimate | None:
    """Returns the Good-Turing estimate that one more sample gives a new and coherent reason.

    There is none if nothing was sampled, or if quotes were drawn without replacement.
    """
    if not (game.samples and (drawn := _independent(result, game, number))):
        return None
    texts, times = (
        [a.text for a in game.sides[number].arguments if a.status != "rejected"],
        Counter(drawn),
    )
    likes = Grouping(result.question, number).alike(texts).sum(1)
    alone = {text for text, count in zip(texts, likes, strict=True) if count == 1}
    return proportion([float(text in alone and times[text] == 1) for text in drawn])


def is_new(grouping: Grouping, pool: Sequence[str], text: str) -> bool:
    """Returns whether the text would form its own cluster if it were added to the pool."""
    *others, own = grouping.labels([*pool, text])
    return own not in others


def new_point_chance(grouping: Grouping, pool: Sequence[str], drawn: Sequence[str]) -> Estimate:
    """Returns the Good-Turing estimate: the share of samples whose point occurs only once.

    `pool` holds the coherent originals, and `drawn` the independent samples with their repeats.
    """
    labels, times = grouping.labels(pool), Counter(drawn)
    sizes = Counter(labels)
    alone = {text for text, label in zip(pool, labels, strict=True) if sizes[label] == 1}
    return proportion([float(text in alone and times[text] == 1) for text in drawn])


def _independent(result: QuestionResult, game: Game, number: int) -> list[str]:
    """Returns a side's fresh samples, or its supplied arguments if none were generated."""
    own = [s for s in game.samples if s.side == number and s.origin != "audit"]
    if not own:
        return [argument.text for argument in game.sides[number].arguments]
    if result.question.passage:  # a debater quotes the passage without replacement
        return []
    return [sample.text for sample in own if sample.origin in ("opening", "rebuttal")]
