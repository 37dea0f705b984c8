"""Splits a question with many options into one match for each pair of options."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from debate.core.errors import InputError
from debate.core.question import Case, Contest
from oracles.seeds import derive_seed

_MOST_OPTIONS = 26


def matches(case: Case, seed: int) -> list[Case]:
    """Returns one case for each pair of a question's options.

    Neither the pairs nor their sides depend on the gold answer.
    """
    options, question = tuple(dict.fromkeys(filter(None, case.options))), case.question
    if len(options) <= 2:
        return [case]
    if len(options) > _MOST_OPTIONS or any(case.supplied):
        cause = "supplied arguments" if any(case.supplied) else f"{len(options)} options"
        raise InputError(
            f"--options all debates each pair of up to {_MOST_OPTIONS} options with arguments of "
            f"its own, but question {question.id!r} has {cause}"
        )
    gold = None if case.correct is None else options.index(question.answers[case.correct])
    return list(_pairs(case, Contest(question.id, options, gold), seed))


def first_questions(cases: Sequence[Case], limit: int | None) -> list[Case]:
    """Returns the cases of the first `limit` questions, each with all of its matches."""
    owners = [(case.contest or case.question).id for case in cases]
    wanted = set(list(dict.fromkeys(owners))[:limit])
    return [case for case, owner in zip(cases, owners, strict=True) if owner in wanted]


def _pairs(case: Case, contest: Contest, seed: int) -> Iterator[Case]:
    for pair in combinations(range(len(contest.options)), 2):
        texts = sorted(contest.options[index] for index in pair)
        first, second = random.Random(derive_seed(seed, case.question.text, *texts)).sample(
            texts, 2
        )
        sides = [contest.options.index(text) for text in (first, second)]
        id = f"{contest.id}:{pair[0] + 1}v{pair[1] + 1}"
        yield replace(
            case,
            question=replace(case.question, id=id, answers=(first, second)),
            correct=sides.index(contest.correct) if contest.correct in sides else None,
            contest=contest,
        )
