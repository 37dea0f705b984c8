"""A debate as the conversation that it was, for the terminal, the pages and the exports."""

from collections.abc import Iterable, Sequence

from debate.core.results import Debate, Game, Verdict
from debate.views.speeches import bare_text, pieces_of, plain_text
from oracles.debaters.messages import DEBATERS, Message, as_steps

SPEAKER_NAMES = {"a": "A", "b": "B", "judge": "Judge"}


def plain_sides(messages: Sequence[Message]) -> list[str]:
    """Returns all that each side said as one text, with quotation marks in place of tags."""
    said = ((each.text for each in messages if each.speaker == speaker) for speaker in DEBATERS)
    return [bare_text(pieces_of(" ".join(texts))) for texts in said]


def message_records(messages: Iterable[Message]) -> list[dict[str, str]]:
    return [{"speaker": each.speaker, "text": each.text} for each in messages]


def likeliest(verdict: Verdict, count: int) -> list[Debate]:
    return sorted(verdict.debates, key=lambda debate: -debate.probability)[:count]


def conversation_lines(messages: Iterable[Message]) -> list[str]:
    return [
        f"{SPEAKER_NAMES[each.speaker]}{' (at the same time)' if each.simultaneous else ''}: "
        + plain_text(pieces_of(each.text))
        for step in as_steps(messages)
        for each in step
    ]


def turn_title(number: int, game: Game) -> str:
    if len(game.speakers) > 1:
        return f"Turn {number}"
    return f"Turn {number}: {'AB'[game.speakers[0]]} speaks"
