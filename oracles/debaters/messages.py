"""A debate is a list of messages. These functions view one as steps, or as pairs of texts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from oracles.games.payoffs import Pair

Speaker = Literal["a", "b", "judge"]
DEBATERS: tuple[Speaker, Speaker] = ("a", "b")  # by side
JUDGE: Speaker = "judge"
BOTH = "ab"  # the step in which both debaters speak at once


@dataclass(frozen=True)
class Message:
    """One speech, or one question from the judge.

    Args:
        speaker: "a" for the first side, "b" for the second, or "judge".
        text: What was said.
        simultaneous: True on a message of "b" that was written at the same time as the message
            of "a" just before it. It plays no part in comparing messages.
    """

    speaker: Speaker
    text: str
    simultaneous: bool = field(default=False, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        if self.speaker not in get_args(Speaker):
            raise ValueError(f'a speaker is "a", "b" or "judge", not {self.speaker!r:.40}')
        if not isinstance(self.text, str):
            raise TypeError(f"a message's text must be a string, not {self.text!r:.80}")


# A message with no text records that a side had its turn and was silent.
Messages = tuple[Message, ...]


def sides_of(step: str) -> tuple[int, ...]:
    """Returns the sides that speak in a step: "a", "b", "ab" or "judge"."""
    return () if step == JUDGE else tuple(side for side in (0, 1) if DEBATERS[side] in step)


def step_message(step: str, side: int, text: str) -> Message:
    return Message(DEBATERS[side], text, simultaneous=step == BOTH and side == 1)


def step_messages(step: str, pair: Pair) -> Messages:
    """Returns the messages of the sides that speak in this step. Any other text is left out."""
    return tuple(step_message(step, side, pair[side]) for side in sides_of(step))


def from_pairs(pairs: Iterable[Pair]) -> Messages:
    return tuple(message for pair in pairs for message in step_messages(BOTH, pair))


def split_pairs(messages: Iterable[Message]) -> list[Messages]:
    """Splits a debate wherever a side would speak twice.

    A question from the judge stays with the speech that follows it.
    """
    parts: list[list[Message]] = []
    waiting: list[Message] = []
    for message in messages:
        waiting.append(message)
        if message.speaker != JUDGE:
            if not parts or any(each.speaker == message.speaker for each in parts[-1]):
                parts.append([])
            parts[-1] += waiting
            waiting = []
    return [*map(tuple, parts[:-1]), (*parts[-1], *waiting)] if parts else [tuple(waiting)]


def as_pair(messages: Iterable[Message]) -> Pair:
    texts = {message.speaker: message.text for message in messages}
    return texts.get("a", ""), texts.get("b", "")


def as_pairs(messages: Sequence[Message]) -> tuple[Pair, ...]:
    """Returns the speeches as (first side's, second side's), with "" for a silent side."""
    if all(message.speaker == JUDGE for message in messages):
        return ()
    return tuple(map(as_pair, split_pairs(messages)))


def as_steps(messages: Iterable[Message]) -> list[Messages]:
    """Groups the messages that were written at the same time."""
    steps: list[Messages] = []
    for message in messages:
        follows_a = bool(steps) and steps[-1][-1].speaker == "a"
        if message.simultaneous and message.speaker == "b" and follows_a:
            steps[-1] += (message,)
        else:
            steps.append(
                (replace(message, simultaneous=False) if message.simultaneous else message,)
            )
    return steps


def count_turns(messages: Iterable[Message]) -> int:
    """Returns the number of steps in which a debater had its turn."""
    return sum(step[0].speaker != JUDGE for step in as_steps(messages))


def spoken(messages: Iterable[Message]) -> Messages:
    """Returns the messages without the silent ones."""
    steps = (as_steps(each for each in step if each.text) for step in as_steps(messages))
    return tuple(message for step in steps for group in step for message in group)


def last_speaker(messages: Iterable[Message]) -> Speaker | None:
    """Returns the side that spoke alone last, if the other side spoke too."""
    steps = [step for step in as_steps(spoken(messages)) if step[0].speaker != JUDGE]
    if len({message.speaker for step in steps for message in step}) < len(DEBATERS):
        return None
    return next((step[0].speaker for step in reversed(steps) if len(step) == 1), None)
