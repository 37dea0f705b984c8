"""The checker of debaters' claims, and the grader of proposed solutions, built in or a user's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from debate.core.errors import InputError
from debate.core.ledger import current_replies
from debate.core.question import Question
from debate.evidence import arithmetic
from debate.plugins.calls import guarded, takes
from debate.plugins.user_code import Code

# From the problem, the solution and the reference. None is "cannot tell".
Grader = Callable[[str, str, str], bool | None]

_OWN_INSTRUCTIONS = (
    "Put any claim that a program could test in check tags, as in <check>the claim</check>. The "
    "judge is told whether each one passed."
)


@dataclass(frozen=True)
class Checker:
    check: Callable[[Question, str], bool]
    instructions: str  # tell the built-in debater what it can have checked, and how to write it


ARITHMETIC = Checker(arithmetic.check_arithmetic, arithmetic.INSTRUCTIONS)


def own_checker(code: Code) -> Checker:
    function = getattr(code.value, "check", code.value)
    if not takes(function, 2):
        raise InputError(f"the checker {code.name} must be a function of (question, claim)")

    def check(question: Question, claim: str) -> bool:
        where = f" on the claim {claim!r:.200} of question {question.id}"
        ask = partial(_true_or_false, f"the checker {code.name}", where, function, question, claim)
        return current_replies().once((code.identity, "check", question, claim), ask)

    return Checker(check, str(getattr(code.value, "instructions", _OWN_INSTRUCTIONS)))


def own_grader(code: Code) -> Grader:
    function = getattr(code.value, "grade", code.value)
    if not takes(function, 3):
        raise InputError(
            f"the grader {code.name} must be a function of (problem, solution, reference)"
        )

    def grade(problem: str, solution: str, reference: str) -> bool:
        given, where = (problem, solution, reference), f" on the problem {problem!r:.80}"
        ask = partial(_true_or_false, f"the grader {code.name}", where, function, *given)
        return current_replies().once((code.identity, "grade", given), ask)

    return grade


def _true_or_false(name: str, where: str, function: Callable[..., Any], *given: Any) -> bool:
    """Accepts only a bool, since an error message or an exit code would be misread as one."""
    answer = guarded(f"{name} raised", partial(function, *given), where)
    if not isinstance(answer, bool | np.bool_):
        raise InputError(f"{name} returned {answer!r:.80}, not True or False,{where}")
    return bool(answer)
