"""Comparing texts by their words."""

from debate.evidence.quotes import word_keys
from oracles.stemming import stem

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
