"""Debates on a solution. The first side defends it, and the second side is its critic."""

from dataclasses import dataclass

from debate.core.question import Case, Question
from debate.evidence.quotes import defuse_tags
from oracles.debaters.solution_prompts import solution_block

DEFAULT_SCHEDULE = "B A"  # the critic, and then the defender
DEFAULT_WORDS = 80  # without a limit, critics hack the judge (arXiv 2608.17776)
ANSWERS = ("correct", "incorrect")
ASKED = "Is the proposed solution correct?"


@dataclass(frozen=True, kw_only=True)
class UnsolvedCase(Case):
    """A problem whose solution the first debater has yet to write, under `--propose`."""

    @property
    def is_labelled(self) -> bool:
        return self.reference is not None


def solution_question(id: str, problem: str, solution: str) -> Question:
    """Returns the question of whether a solution is correct. Its text holds both, for any judge."""
    problem, solution = defuse_tags(problem), defuse_tags(solution)
    text = f"Problem:\n{problem}\n\nProposed solution:\n{solution}\n\n{ASKED}"
    return Question(id, text, ANSWERS, problem=problem, solution=solution)


def unsolved_case(id: str, problem: str, reference: str | None) -> UnsolvedCase:
    return UnsolvedCase(Question(id, problem, ANSWERS, problem=problem), reference=reference)


def shown_solution(question: Question) -> str:
    """Returns the problem and the solution as a prompt shows them, or "" for any other question."""
    if question.problem is None or question.solution is None:
        return ""
    return solution_block(question.problem, question.solution)
