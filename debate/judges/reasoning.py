"""Extracts a debater's own words from an argument."""

import re

from debate.core.question import Question, claim
from debate.evidence.quotes import unverified_text
from oracles.sentences import upper_first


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
