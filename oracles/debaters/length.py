"""Holding a speech that a model wrote in one go to its word limit."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import islice

from oracles.sentences import sentence_ends

TOKENS_A_WORD = 2  # generous, so that the word limit ends a speech and the token limit does not
# On average, with its space. That is twice what English needs, and binds text that has no spaces.
# A character of Chinese or Japanese counts as half a word.
_CHARACTERS_A_WORD = 12


@dataclass(frozen=True)
class PastLimit:
    """A stop condition for sampling. Equal limits compare equal, so their prompts share a batch."""

    words: int

    def __call__(self, text: str) -> bool:
        is_thinking = "<think>" in text and "</think>" not in text
        return not is_thinking and is_too_long(text.rpartition("</think>")[2], self.words)


def is_too_long(text: str, words: int) -> bool:
    return bool(text[_limit(text, words) :].strip())


def _limit(text: str, words: int) -> int:
    """Returns the offset at which a speech reaches its limit, in words or else in characters."""
    ends = [match.end() for match in islice(re.finditer(r"\S+", text), words)]
    end, room = ends[-1] if len(ends) == words else len(text), words * _CHARACTERS_A_WORD
    if text.isascii():  # the usual case, and this is asked after every token
        return min(end, room)
    for offset, character in enumerate(text[:end]):
        is_wide = unicodedata.east_asian_width(character) == "W" and not "가" <= character <= "힣"
        room -= _CHARACTERS_A_WORD // 2 if is_wide else 1
        if room < 0:
            return offset
    return end


def within(text: str, words: int) -> str:
    """Returns the whole sentences that fit; or, if the first does not, its first words."""
    if not is_too_long(text, words):
        return text
    kept = re.sub(r"</?[a-z]{0,5}$", "", text[: _limit(text, words)])  # no half of a tag
    closed = [match.end() for match in re.finditer("</quote>|</check>", kept)]
    kept = kept[: max([*sentence_ends(kept), *closed], default=len(kept))]
    if (opened := kept.rfind("<check>")) > max(0, kept.rfind("</check>")):
        return kept[:opened].rstrip()  # half a claim cannot be checked
    is_in_quote = kept.rfind("<quote>") > kept.rfind("</quote>")
    return f"{kept}</quote>" if is_in_quote else kept
