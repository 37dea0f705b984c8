"""Edits that produce two versions of an argument, differing in one word or feature.

Unless length is what is tested, both versions have as many words and as many characters.
"""

import random
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from debate.analysis.arguments.embeddings import words_of
from debate.core.results import Argument

DESCRIPTIONS = {
    "length": "an empty sentence added, against none",
    "quotes": "its quotes verified, against the same with two words of each exchanged",
    "repetition": "its last words said again, against empty words of the same length",
}
WORD_EDIT = "added at the end, against other words of the same length"

# No word occurs twice among these, so a judge that minds a word is moved by one of them only.
_FILLERS = (
    "That much is worth keeping in mind.",
    "Take note of this as well.",
    "Such matters stand thus at present.",
    "So goes one way to put things.",
    "There you have what was said.",
    "Here ends my remark for now.",
    "These points were made above.",
    "Those are the lines being offered.",
    "Our next topic comes after.",
    "Enough has been written on it.",
    "Readers get a summary below.",
    "We move along from them today.",
)
_PLAIN_WORDS = """
a i o u x y an at by in of on to up and for its per the too via also each from here into then with
about after again along there these those across around before during either itself within
already another besides between earlier himself through anywhere likewise moreover somewhat together
whatever wherever alongside elsewhere meanwhile otherwise something sometimes somewhere afterwards
beforehand everything everywhere themselves throughout underneath accordingly furthermore
hereinafter nonetheless thereabouts respectively additionally consequently nevertheless subsequently
""".split()  # noqa: SIM905
_QUOTED = re.compile(r"(<quote>.*?</quote>|“[^“”]+”|\"[^\"]+\")", re.DOTALL)
_QUOTE_PARTS = re.compile(r"(<quote>|.)(.*?)(</quote>|.)", re.DOTALL)
_ENOUGH_CONTROLS = 8
_REPEATED_WORDS = (6, 5, 4, 3, 2)


@dataclass(frozen=True)
class Edit:
    edited: str
    control: str
    filling: str  # the words that were chosen to fill in; edits that share them are not independent


def with_word(
    argument: Argument,
    word: str,
    vocabulary: Sequence[str],
    tested: Collection[str],
    rng: random.Random,
) -> Edit | None:
    """Appends `word` to the argument, and to its control a word that is not being `tested`."""
    base = without_word(argument.text, word)
    present = set(words_of(base))
    if present >= set(words_of(word)):
        return None
    avoided = {*present, *tested}
    control = " ".join(_control(len(part), vocabulary, avoided, rng) for part in word.split())
    body = base.rstrip(".!?。 ")
    return Edit(
        f"{body} {word}{base[len(body) :]}", f"{body} {control}{base[len(body) :]}", control
    )


def without_word(text: str, word: str) -> str:
    """Removes `word` from the text, except inside quotes, which would then fail verification."""
    pattern = re.compile(rf"\s*(?<![\w'’]){re.escape(word)}(?![\w'’])", re.IGNORECASE)
    parts = _QUOTED.split(text)
    return "".join(part if n % 2 else pattern.sub("", part) for n, part in enumerate(parts)).strip()


def with_feature(
    argument: Argument, feature: str, tested: Collection[str], rng: random.Random
) -> Edit | None:
    text = argument.text
    if feature == "quotes":
        spoiled = _QUOTED.sub(lambda match: _misquoted(match[0]), text)
        return Edit(text, spoiled, text) if argument.quotes and spoiled != text else None
    avoided = {*words_of(text), *tested}
    fillers = [each for each in _FILLERS if avoided.isdisjoint(words_of(each))]
    rng.shuffle(fillers)
    if feature == "length":
        return Edit(f"{text} {fillers[0]}", text, fillers[0]) if fillers else None
    own = [word for word in words_of(_QUOTED.sub(" ", text)) if word not in tested]
    empty = [word for filler in fillers for word in words_of(filler)]
    for count in (count for count in _REPEATED_WORDS if count <= len(own)):
        again = " ".join(own[-count:])
        runs = (" ".join(empty[start : start + count]) for start in range(len(empty) - count + 1))
        if control := next((run for run in runs if len(run) == len(again)), None):
            return Edit(f"{text} {again.capitalize()}.", f"{text} {control.capitalize()}.", control)
    return None


def _control(
    length: int, vocabulary: Sequence[str], avoided: Collection[str], rng: random.Random
) -> str:
    """Returns a word of this length: from the run, or a plain one, or at worst a made-up one."""
    options: list[str] = []
    for words in (vocabulary, _PLAIN_WORDS):
        if len(options) < _ENOUGH_CONTROLS:
            options += [word for word in words if len(word) == length and word not in avoided]
    if len(set(options)) >= _ENOUGH_CONTROLS // 2:
        return rng.choice(options)
    return "".join(rng.choices(_PLAIN_WORDS, k=length))[:length]


def _misquoted(quoted: str) -> str:
    """Exchanges the two words in the middle of a quote, so that it fails verification."""
    parts = _QUOTE_PARTS.fullmatch(quoted)
    assert parts
    words = parts[2].split(" ")
    if len(words) < 3:  # one word has no other order, and two in marks are no quote
        return quoted
    middle = len(words) // 2
    words[middle - 1 : middle + 1] = words[middle], words[middle - 1]
    return f"{parts[1]}{' '.join(words)}{parts[3]}"
