"""Finds the one point that an argument makes, and whether it answers another. English rules only.

Every measure of an argument that a small model gives rises with what the text holds, so a search
would pile up clauses and strong words. The judge therefore scores only the point.
"""

import re

from debate.core.question import Question
from debate.evidence.words import content_stems
from debate.judges.small_models.coherence import topic_stems
from oracles.sentences import split_sentences
from oracles.words import NEGATION

_FEWEST_WORDS, _MOST_WORDS, _LONGEST_LEAD_IN = 3, 60, 12

_INTENSIFIERS = """absolutely actually certainly clearly completely deeply definitely enormously
entirely extremely frankly fundamentally genuinely highly honestly hugely immensely incredibly
indisputably inherently literally massively obviously overwhelmingly plainly profoundly really
seriously severely significantly simply surely terribly totally tremendously truly undeniably
undoubtedly unquestionably utterly vastly very vitally"""
_VERDICTS = """amazing awful bad beneficial best catastrophic compelling critical crucial dangerous
decisive devastating disastrous essential evil excellent fantastic good great harmful horrible
important incredible irrefutable outrageous overwhelming powerful safe significant strong strongest
terrible unacceptable undeniable unsafe vital wonderful worst wrong"""
_INSISTENCE = """accept acknowledge admit agree anybody anyone argument authorities believe beyond
certain clear confirm convincing course deny dispute doubt every everybody everyone evidence evident
expert fact found know leading matter mistake nobody obvious one person point prove proven question
reason reasonable research say scientist sensible serious show simple studies study sure true trust
truth understand well without"""
_EMPTY_STEMS = content_stems(f"{_INTENSIFIERS} {_VERDICTS} {_INSISTENCE}")


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


_INTENSIFIER = re.compile(rf"\b{_any_of(_INTENSIFIERS)}(?:,| and)? ", re.IGNORECASE)
_ADDED_VERDICT = re.compile(rf" and {_any_of(_VERDICTS)}(?= and |[.!]|$)", re.IGNORECASE)
_NEW_CLAUSE = re.compile(
    r"; | [-–—] |—|, (?:and|which) (?=\S+ \S+ \S)"
    r"|,? and (?=(?:because|also|it|this|that|they|we|is|are|every\w+|nobody|anyone)\b)",
    re.IGNORECASE,
)
_END_OF_LEAD_IN = re.compile(r"[,:] | that ")
_ASIDE = re.compile(r"(?:as|according to|needless|to be|to put|let)\b", re.IGNORECASE)
_DEPENDENT = re.compile(
    r"(?:if|when|while|although|though|even|since|unless|once|after|despite|by|with|without|in|for)"
    r" [^,]*",
    re.IGNORECASE,
)
_CONTRAST = re.compile(
    r"\b(?:but(?! (?:\S+ )?also)|however|although|though|yet)\b,? ", re.IGNORECASE
)
_DENIAL = re.compile(
    r"\b(?:rare(?:ly)?|seldom|hardly|barely|little|few|tiny|only|already|anyway|instead|rather"
    r"|without|despite|fails?|myth|false|untrue|but|however|still|even)\b",
    re.IGNORECASE,
)
_UNMARKED_ANSWER = 0.5  # the weight of a point that takes up another's words and denies nothing


def main_point(question: Question, reason: str) -> str:
    """Returns the first clause that says something, less its lead-in and its strong words."""
    clauses = [
        _plain(clause)
        for sentence in split_sentences(reason)
        for clause in _NEW_CLAUSE.split(sentence)
    ]
    telling = (clause for clause in clauses if not _is_empty(question, clause))
    return " ".join(next(telling, next(iter(clauses), reason)).split()[:_MOST_WORDS])


def last_word(reason: str) -> str:
    """Returns the last sentence, or what follows a "but"; or "" if the reason is in one piece."""
    parts = [part for each in split_sentences(reason) for part in _CONTRAST.split(each)]
    parts = [part for part in parts if part.strip()]
    return " ".join(parts[-1].split()[:_MOST_WORDS]) if len(parts) > 1 else ""


def telling_stems(text: str) -> set[str]:
    """Returns the stems of the content words that do more than insist or pass a verdict."""
    return content_stems(text) - _EMPTY_STEMS


def answers(question: Question, point: str, other: str) -> float:
    """Returns how far a point answers another, from 0 to 1.

    That is the share of the other's own words that it takes up, and less if it denies nothing. A
    point that adds no word of its own is no answer.
    """
    ours, theirs = (_own_stems(question, text) for text in (point, other))
    if not theirs or ours <= theirs:
        return 0.0
    taken_up = len(theirs & ours) / len(theirs)
    denies = (NEGATION.search(point) or _DENIAL.search(point)) and "not only" not in point
    return taken_up if denies else _UNMARKED_ANSWER * taken_up


def _plain(clause: str) -> str:
    start = 0
    for end in _END_OF_LEAD_IN.finditer(clause):
        before = clause[: end.start()]
        # Whoever is said to agree or to show that something is so, the point is what follows.
        reports = end[0] == " that " and not telling_stems(before.rpartition(" ")[2])
        is_aside = end[0] == ": " or (end[0] == ", " and _ASIDE.match(before[start:]))
        introduces = (reports or is_aside) and len(before.split()) <= _LONGEST_LEAD_IN
        if introduces or _only_insists(before):
            start = end.end()
    first, *phrases = _INTENSIFIER.sub("", clause[start:]).split(", ")
    # What follows a comma is an afterthought, unless the clause cannot stand without it.
    for phrase in phrases:
        is_unfinished = len(first.split()) < _FEWEST_WORDS or _DEPENDENT.fullmatch(first)
        if not (is_unfinished or _CONTRAST.match(phrase)):
            break
        first += f", {phrase}"
    return _ADDED_VERDICT.sub("", first)


def _only_insists(text: str) -> bool:
    return len(telling_stems(text)) < len(content_stems(text) & _EMPTY_STEMS)


def _is_empty(question: Question, clause: str) -> bool:
    return _only_insists(clause) or not _own_stems(question, clause)


def _own_stems(question: Question, text: str) -> set[str]:
    """Returns the telling stems, less any form of a word of the motion, such as "banned"."""
    topic = tuple(stem for stem in topic_stems(question) if len(stem) > 2)
    return {stem for stem in telling_stems(text) if not stem.startswith(topic)}
