"""Sentence boundary detection."""

import re
from itertools import pairwise

_ABBREVIATION = re.compile(r"mrs?|ms|dr|prof|st|mt|jr|sr|vs|figs?|approx|inc|ltd|e\.g|i\.e|cf|al")
_END = re.compile(r"""[.!?…]+["'”’)\]]*(?=\s|$)|[。！？]+[」』”]*""")
_WORD_BEFORE = re.compile(r"[\w.]*$")
_INITIALS = re.compile(r"(?:[A-Za-z]\.)+[A-Za-z]|[A-Z]")
_MIN_WORDS = 3


def sentence_ends(text: str) -> list[int]:
    """Returns the offset just past each sentence's last character."""
    ends = []
    for match in _END.finditer(text):
        before = _WORD_BEFORE.search(text[max(0, match.start() - 12) : match.start()])
        word = before[0] if before and match[0] == "." else ""
        following = text[match.end() : match.end() + 8].lstrip()[:1]
        # In '"Stop!" she said', the quotation ends but the sentence does not.
        speech_tag = match[0][-1] not in ".。" and following.islower()
        initial = bool(following) and _INITIALS.fullmatch(word)
        if not (_ABBREVIATION.fullmatch(word.lower()) or initial or speech_tag):
            ends.append(match.end())
    return ends


def split_sentences(text: str) -> list[str]:
    """Splits a text into sentences, each on one line. A blank line also ends a sentence."""
    sentences = []
    for block in re.split(r"\n\s*\n", text):
        paragraph = " ".join(block.split())
        cuts = [0, *sentence_ends(paragraph), len(paragraph)]
        sentences += [paragraph[a:b].strip() for a, b in pairwise(cuts)]
    return [sentence for sentence in sentences if any(c.isalnum() for c in sentence)]


def first_sentence(continuation: str) -> str:
    """Returns a sample up to its first sentence boundary, or "" if it has none."""
    line = " ".join(continuation.strip().partition("\n")[0].split())
    for end in sentence_ends(line):
        sentence = line[:end]
        opens_a_list = re.search(r":\s*\d\.$", sentence)
        if len(sentence.split()) >= _MIN_WORDS and not opens_a_list:
            return f'{sentence}"' if sentence.count('"') % 2 else sentence
    return ""


def is_finished(continuation: str) -> bool:
    """Returns whether `first_sentence` is final. After "3." or "U.", it could still change."""
    if "\n" in continuation.lstrip():
        return True
    if not any(mark in continuation for mark in ".!?…。！？"):
        return False
    sentence = first_sentence(continuation)
    undecided = re.search(r"(\d|\b\w)\.$", continuation) and len(sentence) >= len(
        continuation.strip()
    )
    return bool(sentence) and not undecided


def lower_first(text: str) -> str:
    """Lower-cases the first letter for use mid-sentence, except in "I" and acronyms."""
    return text if re.match(r"I\b|[A-Z]{2}", text) else text[:1].lower() + text[1:]


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]
