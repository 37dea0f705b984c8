"""Exception types, distinguished by how the caller should respond."""

from collections.abc import Sequence

LOGGERS = ("debate", "oracles")  # the loggers whose messages are for the user


class InputError(ValueError):
    """A file, flag, run folder, debater or protocol cannot be used. The message says why."""


class JudgeError(RuntimeError):
    """A judge raised or gave an unusable answer. The run stops, and finished work is kept."""


class QuestionError(RuntimeError):
    """One question cannot run. It is recorded as failed, and the others go on."""


def first_few(names: Sequence[str], count: int) -> str:
    """Lists at most `count` names, and says if there are more."""
    return ", ".join([*names[:count], "..."] if len(names) > count else names)
