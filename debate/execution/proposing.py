"""`--propose`: the first debater writes the solution to be debated, and a grader labels it."""

from collections.abc import Callable
from dataclasses import replace

from debate.core.errors import QuestionError
from debate.core.question import Case, claim
from debate.core.solutions import UnsolvedCase, solution_question
from debate.execution.participants.checkers import Grader
from oracles.debaters.briefs import Brief
from oracles.debaters.solution_prompts import SOLVING_INSTRUCTION
from oracles.seeds import derive_seed

WriteSolution = Callable[[Brief, int], str]  # from a brief and a seed


def proposed(case: UnsolvedCase, write: WriteSolution, grade: Grader, seed: int) -> Case:
    """Returns the case on the debater's own solution. Only the grader sees the reference."""
    question, problem = case.question, case.question.text
    claims = claim(question, 0), claim(question, 1)
    brief = Brief(problem, claims, 0, instruction=SOLVING_INSTRUCTION, problem=problem)
    if not (solution := write(brief, derive_seed(seed, "solution", problem)).strip()):
        raise QuestionError("the first debater's solution is empty")
    solved = Case(solution_question(question.id, problem, solution), None, case.supplied)
    if case.reference is None:
        return solved
    is_correct = grade(problem, solution, case.reference)
    return replace(solved, correct=int(not is_correct), reference=case.reference or None)
