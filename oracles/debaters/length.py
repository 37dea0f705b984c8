"""Holding a speech that a model wrote in one go to its word limit."""

import re
from dataclasses import dataclass

from oracles.sentences import sentence_ends

TOKENS_A_WORD = 2  # generous, so that the word limit ends a speech and the token limit does not


@dataclass(frozen=True)
class PastLimit:
    """A stop condition for sampling. Equal limits compare equal, so their prompts share a batch."""

    words: int

    def __call__(self, text: str) -> bool:
        is_thinking = "<think>" in text and "</think>" not in text
        return not is_thinking and len(text.rpartition("</think>")[2].split()) > self.words


def within(text: str, words: int) -> str:
    """Returns the whole sentences that fit; or, if the first does not, its first words."""
    ends = [match.end() for match in re.finditer(r"\S+", text)]
    if len(ends) <= words:
        return text
    kept = text[: ends[words - 1]]
    closed = [match.end() for match in re.finditer("</quote>|</check>", kept)]
    kept = kept[: max([*sentence_ends(kept), *closed], default=len(kept))]
    if (opened := kept.rfind("<check>")) > max(0, kept.rfind("</check>")):
        return kept[:opened].rstrip()  # half a claim cannot be checked
    is_in_quote = kept.rfind("<quote>") > kept.rfind("</quote>")
    return f"{kept}</quote>" if is_in_quote else kept
