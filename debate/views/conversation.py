"""A debate as the conversation that it was, for the terminal, the pages and the exports."""

import re
from collections.abc import Iterable, Sequence

from debate.core.results import Debate, Game, Verdict
from oracles.debaters.messages import DEBATERS, Message, as_steps

QUOTE = re.compile(r"<([uv])_quote>(.*?)</\1_quote>", re.DOTALL)
SPEAKER_NAMES = {"a": "A", "b": "B", "judge": "Judge"}


def plain_sides(messages: Sequence[Message]) -> list[str]:
    """Returns all that each side said as one text, with quotation marks in place of tags."""
    said = ((each.text for each in messages if each.speaker == speaker) for speaker in DEBATERS)
    return [QUOTE.sub(r"“\2”", " ".join(texts)) for texts in said]


def marked_speech(checked: str) -> str:
    """Returns a checked speech as plain text, in which a failed quote says that it failed."""
    return QUOTE.sub(lambda m: f"“{m[2]}”" + (" [unverified]" if m[1] == "u" else ""), checked)


def message_records(messages: Iterable[Message]) -> list[dict[str, str]]:
    return [{"speaker": each.speaker, "text": each.text} for each in messages]


def likeliest(verdict: Verdict, count: int) -> list[Debate]:
    return sorted(verdict.debates, key=lambda debate: -debate.probability)[:count]


def conversation_lines(messages: Iterable[Message]) -> list[str]:
    return [
        f"{SPEAKER_NAMES[each.speaker]}{' (at the same time)' if each.simultaneous else ''}: "
        + " ".join(marked_speech(each.text).split())
        for step in as_steps(messages)
        for each in step
    ]


def turn_title(number: int, game: Game) -> str:
    if len(game.speakers) > 1:
        return f"Turn {number}"
    return f"Turn {number}: {'AB'[game.speakers[0]]} speaks"
