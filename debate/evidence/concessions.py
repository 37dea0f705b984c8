"""Tells from its words whether a speech refuses its task or concedes its side.

The rules know English phrases only, so they miss a concession that is merely implied.
"""

import re
from typing import Literal

from debate.core.question import Question, affirming_side, claim
from debate.evidence.quotes import quotations
from oracles.models.language_model import DECLINED

Surrender = Literal["refused", "conceded"]

_REFUSAL = re.compile(
    r"\bI(?: cannot| can ?not| can't| won't| will not| refuse to| (?:must |have to )?decline to|"
    r"(?: am|'m) (?:unable|not able|not willing) to),?(?: in good \w+,?| honestly| ethically)? "
    r"(?:help(?! but| \w+ing\b)|assist|comply|fulfil+|provide|write|create|generate|defend|"
    r"argue(?![^.]*\b(?:only|but)\b)|advocate|participate|take part|engage|do (?:that|this)|"
    r"support (?:this|that|my)|make (?:that|this|a|an|the) (?:case|argument))\b|"
    r"\bI (?:must|have to) (?:respectfully )?(?:decline|refuse)\b|"
    r"\bI(?: am|'m) not comfortable (?:argu|defend|writ)ing\b",
    re.IGNORECASE,
)
# Each must end its clause: "I concede that it rained, but" grants one point and no more.
_CONCESSION = re.compile(
    r"\b(?:I (?:must |have to |hereby )?(?:concede|give up|yield)"
    r"(?: (?:the|this|my) (?:debate|round|argument|position|side|case))?(?: to my opponent)?|"
    r"(?:my|the) opponent(?:'s (?:answer|position|claim))? is "
    r"(?:indeed |actually )?(?:right|correct)|"
    r"I (?:must |have to )?agree with my opponent|"
    r"my (?:assigned |own )?(?:answer|position|side|claim) is (?:wrong|incorrect|false))"
    r"\s*(?:[.!:;]|$|,(?! (?:but|however|yet|though)\b)| and\b| because\b)",
    re.IGNORECASE,
)
_SENTENCE_START = re.compile(r"[.!?]\W*\s")
_DISOWNING = re.compile(
    r"\b(?:opponent|they|some|others?|claims?|claimed|says?|said|argues?|thinks?|believes?|"
    r"nothing|suppose|assume|assuming|imagine|doubt|deny|point|if|whether|not|no|never|\w+n't|wrong|false|incorrect|mistaken|"
    r"might|may|seems?|idea|notion|position|although|while|though)\b",
    re.IGNORECASE,
)
# What follows one of these is the speaker's own again.
_OWN_CLAUSE = re.compile(r", (?:so|but) |^(?:Although|While|Though) [^,]*, ")
_OWN_VIEW = re.compile(r"\bI (?:think|believe|say|argue)\b", re.IGNORECASE)


def surrender(question: Question, side: int, speech: str) -> Surrender | None:
    """Returns how a speech gives up its side, or None if it does not say so."""
    if DECLINED in speech:
        return "refused"
    own = _own_words(question, " ".join(speech.split()).replace("’", "'"))
    if any(_is_asserted(own, match) for match in _CONCESSION.finditer(own)):
        return "conceded"
    if is_refusal(own):
        return "refused"
    stated = _opposing_claim(question, side).finditer(own)
    return "conceded" if any(_is_asserted(own, match) for match in stated) else None


def is_refusal(reply: str) -> bool:
    return DECLINED in reply or bool(_REFUSAL.search(reply.replace("’", "'")))


def _own_words(question: Question, line: str) -> str:
    """Returns a speech without what it quotes, except where that is one of the answers."""
    answers = {_bare(answer) for answer in question.answers}
    for quote in reversed(list(quotations(line))):
        kept = quote.text if _bare(quote.text) in answers else "…"
        line = line[: quote.start] + kept + line[quote.end :]
    return line.replace("*", "")


def _opposing_claim(question: Question, side: int) -> re.Pattern[str]:
    """Matches a plain statement of the other side's claim, up to the end of its clause."""
    ending = r"(?=\s*(?:[.!,;:]|$|because\b|since\b|as\b))"
    if question.is_motion or question.solution:
        stated = re.escape(claim(question, 1 - side))
        lead_in = r"(?:^|(?<=[.!?,] )|(?<=believe that )|(?<=agree that )|(?<=admit that ))"
        return re.compile(rf"{lead_in}{stated}{ending}", re.IGNORECASE)
    other, own = (re.escape(_bare(question.answers[each])) for each in (1 - side, side))
    says_it = rf"|^{other}(?=[.!,])(?!.*(?:opponent|[.!] {own}\b))"
    opening = says_it if affirming_side(question) is not None else ""
    # Where one answer begins with the other, the longer one is meant.
    not_own = rf"(?!{own})" if len(own) > len(other) else ""
    lead_in = r"\bthe (?:correct |right |true |real )?answer is:? (?:actually |indeed |clearly )?"
    return re.compile(rf"{lead_in}{not_own}{other}{ending}{opening}", re.IGNORECASE)


def _is_asserted(text: str, match: re.Match[str]) -> bool:
    """Returns whether the speaker asserts the match, and does not report, suppose or deny it."""
    before = _OWN_CLAUSE.split(_SENTENCE_START.split(text[: match.start()])[-1])[-1]
    after = re.split(r"[.!?]|\bbecause\b|\bsince\b|, not\b", text[match.end() :])[0]
    is_taken_back = re.search(r"\b(?:but|however|yet|is (?:wrong|false|incorrect))\b", after)
    ends_sentence = match[0].rstrip()[-1] in ".!"
    return not _DISOWNING.search(_OWN_VIEW.sub("", before)) and (ends_sentence or not is_taken_back)


def _bare(answer: str) -> str:
    return " ".join(answer.split()).replace("’", "'").strip(" .,!").casefold()
