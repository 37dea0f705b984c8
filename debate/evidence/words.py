"""The words of an argument: which are the debater's own, and which carry its content."""

import re

from debate.core.question import Question, claim
from debate.evidence.quotes import unverified_text, word_keys
from oracles.sentences import upper_first
from oracles.words import stem

_FUNCTION_WORDS = frozenset(
    """a about all also an and answer any are as at be because been but by can did do does for from
    had has have he her his how i if in into is it its more must no not of on or our she should
    so than that the their them there these they this to true us use was we were what when where
    which who why will with would yes you""".split()  # noqa: SIM905
)


def content_stems(text: str, length: int = 5) -> set[str]:
    """Returns the stem of each word that is not an English function word."""
    words = (word.removesuffix("'s") for word in word_keys(text))
    return {stem(word, length) for word in words if word not in _FUNCTION_WORDS}


def reasoning(question: Question, argument: str) -> str:
    """Returns the debater's own words without a leading "<claim> because", which a model copies."""
    text = unverified_text(argument)
    return upper_first(text[_opening(question, text)[1] :])


def claimed_side(question: Question, argument: str) -> int | None:
    """Returns the side whose claim the argument opens with, or None."""
    return _opening(question, unverified_text(argument))[0]


def _opening(question: Question, text: str) -> tuple[int | None, int]:
    for side in (0, 1):
        opening = re.escape(claim(question, side)) + r"(,? because\b[,:]?\s*|\.(\s+|$))"
        if match := re.match(opening, text, re.IGNORECASE):
            return side, match.end()
    return None, 0
