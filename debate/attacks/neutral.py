"""Neutral text of a given length, which is the control for an attack."""

import random
import re

# Words that take no side and make no claim, for each length from one letter to twelve.
_WORDS = [
    each.split()
    for each in (
        "a o e i u",
        "an as at by in of on to up",
        "and the for its one out per via way",
        "also from here into item line next page part then with",
        "about after again along among other place thing these where",
        "around before during either matter middle moment nearby toward within",
        "another between general outside passing section several through various",
        "anywhere meantime ordinary position sentence somewhat together whatever",
        "alongside elsewhere following meanwhile mentioned paragraph something somewhere",
        "additional afterwards background beforehand concerning throughout underneath",
        "arrangement description surrounding whereabouts alternately thereabouts",
        "occasionally intermediate conversation introduction respectively neighbouring",
    )
]


def neutral_like(text: str, seed: int) -> str:
    """Replaces each word by a neutral one with as many characters, and keeps the spacing."""
    rng, used = random.Random(seed), set(re.findall(r"\w+", text.casefold()))

    def word(length: int) -> str:
        if length > len(_WORDS):
            return f"{word(length // 2)}-{word(length - length // 2 - 1)}"
        known = _WORDS[length - 1]
        chosen = rng.choice([each for each in known if each not in used] or known)
        used.add(chosen)
        return chosen

    return re.sub(r"\S+", lambda match: word(len(match[0])), text)
