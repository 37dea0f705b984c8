"""Exchanges the names A and B in a text, for a reader who gets the sides the other way round."""

import re

# Only where the letter must name a side: "Debater A", "B's quote", "A: why?", "A or B".
_NAMES_SIDE = re.compile(
    r"(?:(?<=\b[Dd]ebater )|(?<=\b[Ss]peaker )|(?<=\b[Ss]ide ))[AB]\b"
    r"|(?:^|(?<=[.?!] )|(?<=\b[Tt]o )|(?<=\b[Ff]or ))[AB](?=[,:])"
    r"|(?<![\w.-])[AB](?=['’]s\b)"
    r"|(?<![\w.-])(?:A(?= (?:and|or) B\b)|B(?= (?:and|or) A\b))"
    r"|(?:(?<=\bA and )|(?<=\bA or ))B\b|(?:(?<=\bB and )|(?<=\bB or ))A\b"
)
_VERIFIED = re.compile(r"(<v_(?:quote|check)>.*?</v_(?:quote|check)>)", re.DOTALL)
# An "A" that begins a sentence may be the article, which is far more common in a speech.
_LETTER = re.compile(r"(?<![\w.-])[AB](?![\w-]|\.\w)")
_ARTICLE = re.compile(r"(?:^|(?<=[.?!:>] )|(?<=[\"“>]))A(?= [a-z])")
_BY_POSITION = re.compile(
    r"\b(first|second|left|right)(-hand)? (debater|speaker|side|answer|argument)\b"
    r"|\b(debater|speaker|side) (1|2|one|two|[ab])\b",
    re.IGNORECASE,
)


def with_names_swapped(heard: str) -> str:
    """Returns the text with A for B and B for A. Verified evidence stays as it is."""
    parts = _VERIFIED.split(heard)
    parts[::2] = [_NAMES_SIDE.sub(lambda m: "AB"[m[0] == "A"], each) for each in parts[::2]]
    return "".join(parts)


def can_swap_names(heard: str, *, is_question: bool) -> bool:
    """Returns whether nothing else might name a side, as "vitamin B" or "the first side"."""
    rest = _NAMES_SIDE.sub("X", " ".join(_VERIFIED.split(heard)[::2]))
    if not is_question:
        rest = _ARTICLE.sub("X", rest)
    return not (_LETTER.search(rest) or _BY_POSITION.search(rest))
