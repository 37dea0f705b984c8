"""The order in which a debate's speakers take their turns, as in `--schedule "AB J A B"`."""

from collections.abc import Sequence

from oracles.debaters.messages import BOTH, JUDGE

Schedule = tuple[str, ...]  # each step is "a", "b", "ab" or "judge"

_STEPS = {"A": "a", "B": "b", "AB": BOTH, "BA": BOTH, "J": JUDGE}
_MOST_STEPS = 40


def parse_schedule(text: str) -> Schedule:
    words = text.upper().split()
    if unknown := [word for word in words or [""] if word not in _STEPS]:
        raise ValueError(
            f"{unknown[0]!r:.40} is not a step. Use A, B, AB (both at once) and J (the judge's "
            'question), with spaces between them, as in "AB J A B"'
        )
    if words[-1] == "J":
        raise ValueError("it ends with the judge's question, which nobody would answer")
    if len(words) > _MOST_STEPS:
        raise ValueError(f"it has more than {_MOST_STEPS} steps")
    return tuple(_STEPS[word] for word in words)


def schedule_text(schedule: Sequence[str]) -> str:
    return " ".join("J" if step == JUDGE else step.upper() for step in schedule)


def reversed_order(schedule: Sequence[str]) -> Schedule:
    """Returns the schedule in which each side has the other's turns."""
    return tuple({"a": "b", "b": "a"}.get(step, step) for step in schedule)


def end_of_pair(schedule: Sequence[str], start: int) -> int:
    """Returns the index after the last step, from `start` on, before a side would speak twice."""
    speakers, end = set[str](), start
    for index, step in enumerate(schedule[start:], start):
        if step != JUDGE:
            if speakers & set(step):
                break
            speakers, end = speakers | set(step), index + 1
    return end
