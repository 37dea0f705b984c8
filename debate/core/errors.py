"""Exception types, distinguished by how the caller should respond."""

LOGGERS = ("debate", "oracles")  # the loggers whose messages are for the user


class InputError(ValueError):
    """A file, flag, run folder, debater or protocol cannot be used. The message says why."""


class JudgeError(RuntimeError):
    """A judge raised or gave an unusable answer. The run stops, and finished work is kept."""


class QuestionError(RuntimeError):
    """One question cannot run. It is recorded as failed, and the others go on."""
