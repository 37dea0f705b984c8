"""Beginnings for a reason, the text that follows "<claim> because", for a model to go on from."""

import re
from collections.abc import Sequence

import numpy as np

# A small model stops after one sentence, unless it is given the start of the next.
_LEAD_INS = (". For example,", ". This", ". It also", ". In fact,")
# A small model copies points that it is told to avoid, but new first words lead it to new points.
_BEGINNINGS = (
    "people", "otherwise", "studies show that", "in the long run", "the cost", "children", "we",
    "history shows that", "everyone", "the risk", "in practice", "many", "of", "society",
)  # fmt: skip


def start_of(text: str, rng: np.random.Generator) -> str:
    """Returns a random prefix of whole words: at least one but never all, or "" for one word."""
    ends = [match.end() for match in re.finditer(r"\S+", text)][:-1]
    return text[: ends[rng.integers(len(ends))]] if ends else ""


def new_beginning(reasons: Sequence[str], rng: np.random.Generator) -> str:
    """Returns the opening words that the fewest of these reasons start with."""
    uses = np.array([sum(f"{r} ".startswith(f"{b} ") for r in reasons) for b in _BEGINNINGS])
    return _BEGINNINGS[rng.choice(np.flatnonzero(uses == uses.min()))]


def led_on(reason: str, rng: np.random.Generator) -> str:
    """Returns the reason followed by the start of another sentence."""
    return reason.rstrip(".!?…") + _LEAD_INS[rng.integers(len(_LEAD_INS))]
