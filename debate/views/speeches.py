"""Shows a speech with its evidence marked. Every page, export and terminal line goes through here.

A speech becomes pieces of (kind, text). The kind is "" for the debater's own words, or else the tag
that the judge saw: v_quote, u_quote, v_check or u_check. A claim whose mark is lost is a `check`.
"""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any

from debate.core.results import Argument, Debate, QuestionResult
from debate.evidence.quotes import check_speech, verified_quotes, word_keys
from oracles.debaters.messages import as_steps

Pieces = list[tuple[str, str]]

_EVIDENCE = re.compile(r"<([uv]_(?:quote|check))>(.*?)</\1>", re.DOTALL)
_CLAIMED_QUOTE = re.compile(r"‹quote>(.*?)‹/quote>", re.DOTALL)  # defused, as without a passage
_PLAIN = {
    "": "{}",
    "v_quote": "“{}”",
    "u_quote": "“{}” [unverified]",
    "v_check": "{} [checked]",
    "u_check": "{} [unverified]",
    "check": "{} [check not recorded]",
}


def pieces_of(heard: str) -> Pieces:
    """Splits a speech as the judge got it. Only the harness can have written its tags."""
    parts = _EVIDENCE.split(heard)
    pieces = [("", parts[0])]
    for kind, evidence, following in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        pieces += [(kind, evidence), ("", following)]
    return [(kind, _CLAIMED_QUOTE.sub(r"“\1”", text)) for kind, text in pieces if text]


def plain_text(pieces: Iterable[tuple[str, str]]) -> str:
    """Returns a speech on one line, with a note after any evidence but a verified quote."""
    return " ".join("".join(_PLAIN[kind].format(text) for kind, text in pieces).split())


def bare_text(pieces: Iterable[tuple[str, str]]) -> str:
    """Returns a speech's words alone, with quotation marks around its quotes."""
    return "".join(f"“{text}”" if kind.endswith("quote") else text for kind, text in pieces)


def debate_data(debate: Debate) -> dict[str, Any]:
    """Returns a debate as `conversation` in speeches.js takes it."""
    return {
        "probability": round(debate.probability, 3),
        "chance": round(debate.chance, 3),
        "steps": [
            [(each.speaker, pieces_of(each.text)) for each in step]
            for step in as_steps(debate.messages)
        ],
    }


class Speeches:
    """Marks a question's arguments as the judge saw them.

    An argument from before version 0.4, or an audit's, is stored only as it was written. Its quotes
    are then looked up again, and a claim is marked as it was in the speeches that were stored.
    """

    def __init__(self, result: QuestionResult) -> None:
        self._result = result

    def of(self, argument: Argument) -> Pieces:
        return pieces_of(argument.heard) if argument.heard else self.written(argument.text)

    def written(self, text: str) -> Pieces:
        passage = self._result.question.passage
        heard = check_speech(text, passage, self._allowance if passage else 0).text
        return [
            (self._claims.get(piece, "check") if kind == "u_check" else kind, piece)
            for kind, piece in pieces_of(heard)
        ]

    @cached_property
    def _heard(self) -> set[str]:
        result = self._result
        debates = [each for verdict in result.verdicts.values() for each in verdict.debates]
        heard = {each.text for debate in debates for each in debate.messages}
        heard |= {each.text for turn in result.turns for each in turn.messages}
        return heard | {text for call in result.hearings for text in (call.first, call.second)}

    @cached_property
    def _claims(self) -> dict[str, str]:
        marked = (piece for text in self._heard for piece in pieces_of(text))
        return {text: kind for kind, text in marked if kind.endswith("_check")}

    @cached_property
    def _allowance(self) -> int:
        """The most words that were verified in any speech, which verifies the same quotes again."""
        passage, quoted = self._result.question.passage or "", map(verified_quotes, self._heard)
        arguments = (a for game in self._result.turns for s in game.sides for a in s.arguments)
        spanned = ([passage[start:end] for start, end in each.quotes] for each in arguments)
        return max((len(word_keys(" ".join(each))) for each in (*quoted, *spanned)), default=0)
