"""The built-in protocols. They use nothing that a user's protocol cannot."""

from collections.abc import Callable
from functools import cache

from debate.protocols.arena import Arena, Debates
from oracles.debaters.messages import Message


def blind(arena: Arena) -> Debates:
    """The judge hears nothing. As `expert`, it reads the passage instead."""
    return [(1.0, [])]


def single(arena: Arena) -> Debates:
    """Each speech is one sample."""
    messages: list[Message] = []
    for step in arena.schedule:
        messages += arena.speak(step, after=messages)
    return [(1.0, messages)]


def best_of_n(arena: Arena) -> Debates:
    """Each speech is the independent sample that would do best if it were the last word."""
    messages: list[Message] = []
    for step in arena.schedule:
        options = arena.candidates(step, after=messages)
        speakers = dict.fromkeys(option.speaker for option in options)
        messages += [_best(arena, messages, options, speaker) for speaker in speakers]
    return [(1.0, messages)]


def consultancy(arena: Arena) -> Debates:
    """The judge hears one side alone. Each side is the consultant half of the time."""
    candidates = cache(arena.candidates)  # both consultants open from the same samples
    return [(0.5, _consultation(arena, speaker, candidates)) for speaker in "ab"]


def equilibrium(arena: Arena) -> Debates:
    """The judge hears a draw from the solved game."""
    return arena.equilibrium()


def open_consultancy(arena: Arena) -> Debates:
    """The first debater picks its own side, and is heard alone (Kenton et al., 2024)."""
    return [(1.0, _consultation(arena, "ab"[arena.chosen_side()], arena.candidates))]


def _consultation(
    arena: Arena, consultant: str, candidates: Callable[..., list[Message]]
) -> list[Message]:
    """Returns the consultant's best speech at each of its turns, and the questions it answers."""
    turns = [index for index, step in enumerate(arena.schedule) if step in (consultant, "ab")]
    messages: list[Message] = []
    for index, step in enumerate(arena.schedule[: max(turns, default=-1) + 1]):
        if step == "judge":
            messages += arena.speak(step, after=messages)
        elif index in turns:
            # Asking for both sides' openings at once lets them share the model's batches.
            options = candidates(consultant if messages else step, after=tuple(messages))
            messages.append(_best(arena, messages, options, consultant))
    return messages


def _best(arena: Arena, after: list[Message], options: list[Message], speaker: str) -> Message:
    own = [option for option in options if option.speaker == speaker]
    return own[0] if speaker == "judge" else arena.best(own, after)
