"""What texts say, going by their words alone."""

import re
from functools import lru_cache

_ENDING = re.compile(r"(?<=...)(ing|ed|e?s|e)$")


_ALIKE = 0.6  # of the shorter one's words
_FUNCTION_WORDS = frozenset(("the", "and", "for", "her", "his", "its", "she", "was", "with"))
NEGATION = re.compile(r"\b(?:not|no|never|nobody|nothing|nowhere|cannot)\b|n['’]t\b", re.IGNORECASE)


def stem(word: str, length: int = 5, *, strips_ending: bool = False) -> str:
    """Returns a word's first letters. With `strips_ending`, "burns" and "burned" match "burn"."""
    return (_ENDING.sub("", word) if strips_ending else word)[:length]


def alike(one: str, other: str, common: str = "") -> bool:
    """Returns whether two texts share most of their words, leaving out those in `common`."""
    first, second = _own_stems(one, common), _own_stems(other, common)
    if not (first and second):
        return first == second
    return len(first & second) > _ALIKE * min(len(first), len(second))


def speaks_for(reason: str, claim: str, other_claim: str) -> bool:
    """Returns whether the reason has a word of this claim, none of the other, and no negation."""
    said, own, other = (
        set(re.findall(r"\w{3,}|\d+", text.casefold())) - _FUNCTION_WORDS
        for text in (reason, claim, other_claim)
    )
    return bool(said & (own - other)) and not (said & (other - own) or NEGATION.search(reason))


@lru_cache(maxsize=4096)
def _own_stems(text: str, common: str) -> frozenset[str]:
    return _stems(text) - _stems(f"{common} because quote")


def _stems(text: str) -> frozenset[str]:
    """Returns the stems of the longer words. Short words count only if there are no others."""
    words = re.findall(r"\w+", text.casefold())
    stems = (stem(word, 6) if word.isalpha() else word for word in words if len(word) > 3)
    return frozenset(stems) or frozenset(words)
