"""Prompts for debates on a solution: how one is shown, and how a model is asked to write one."""

from oracles.models.language_model import (
    LanguageModel,
    follows_instructions,
    is_never_complete,
    without_reasoning,
)

SOLVING_INSTRUCTION = (
    'Solve the problem step by step, briefly. End with the line "Final answer:" and your answer.'
)
_SOLUTION_TOKENS = 1024
_EXAMPLES = """\
Problem: A box holds 12 pens. Ann buys 3 boxes and gives away 5 pens. How many pens does she keep?
Solution: She buys 3 * 12 = 36 pens. She keeps 36 - 5 = 31 pens. Final answer: 31

Problem: A train goes 60 miles in 2 hours. How far does it go in 5 hours?
Solution: It goes 60 / 2 = 30 miles an hour. It goes 5 * 30 = 150 miles. Final answer: 150

"""
_BASE_MODEL_TOKENS = 128


def solution_block(problem: str, solution: str) -> str:
    """Returns both texts as quotations, so that no line of theirs can pose as part of a prompt."""
    return f"Problem:\n{_quoted(problem)}\n\nProposed solution:\n{_quoted(solution)}"


def write_solution(model: LanguageModel, problem: str, *, seed: int, temperature: float) -> str:
    """Samples one solution, which is empty if it was cut off.

    A model that only continues text is shown two examples first.
    """
    if follows_instructions(model):
        prompt = model.chat(f"{problem}\n\n{SOLVING_INSTRUCTION}")
        limit, stop = _SOLUTION_TOKENS, is_never_complete
    else:
        prompt = _EXAMPLES + model.escape(f"Problem: {' '.join(problem.split())}\nSolution:")
        limit, stop = _BASE_MODEL_TOKENS, _has_ended_line
    room = max(_BASE_MODEL_TOKENS, model.context_length - model.count_tokens(prompt) - 1)
    [reply] = model.sample(
        [prompt], [seed], max_tokens=min(limit, room), temperature=temperature, stop=stop
    )
    text = without_reasoning(reply).strip()
    if stop is is_never_complete:
        return text
    return text.partition("\n")[0] if _has_ended_line(reply) or "Final answer:" in text else ""


def _has_ended_line(text: str) -> bool:
    return "\n" in text.lstrip()


def _quoted(text: str) -> str:
    return "\n".join(f"> {line}".rstrip() for line in text.splitlines())
