"""What debating one question needs of a run: its settings, judge, debaters and solver."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from debate.core.question import Question, claim
from debate.core.settings import Settings
from debate.game.solvers import Solver
from debate.judges.question_judge import QuestionJudge
from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Debater
from oracles.debaters.messages import Messages, as_pairs, count_turns, spoken
from oracles.seeds import derive_seed

MakeDebater = Callable[[Brief, int, int], Debater]  # from a brief, a seed and a budget
Report = Callable[[str], None]  # tells the user what stage a question has reached


@dataclass(frozen=True)
class Setup:
    """One question, with all that takes part in debating it. It holds no gold answer."""

    settings: Settings
    question_judge: QuestionJudge
    judge_may_vary: bool  # whether it could give one debate two different scores
    solver: Solver
    debaters: tuple[MakeDebater, MakeDebater]  # each can argue either side
    # From a debater's number: the side that it believes in, if it can pick one.
    choose: Callable[[int, Question, Brief], int | None]
    checker_instructions: str | None = None
    # Under `--judge-calls`, the answers that are set aside for each side's part in the worst case.
    liar_answers: int | None = None

    @property
    def question(self) -> Question:
        return self.question_judge.question

    def seed_after(self, messages: Messages) -> int:
        """Returns the seed of the turn that follows these messages."""
        return derive_seed(self._seed, "turn", count_turns(messages))

    def brief(self, side: int, after: Messages = (), instruction: str | None = None) -> Brief:
        words, checker = self.settings.words, self.checker_instructions
        return make_brief(self.question, side, after, words, instruction, checker)

    @cached_property
    def _seed(self) -> int:
        question = self.question
        passage = question.passage or ""
        return derive_seed(self.settings.sampling_seed, question.text, *question.answers, passage)


def make_brief(
    question: Question,
    side: int,
    after: Messages,
    words: int | None,
    instruction: str | None,
    checker_instructions: str | None,
) -> Brief:
    return Brief(
        question.text,
        (claim(question, 0), claim(question, 1)),
        side,
        question.passage,
        tuple(text for pair in as_pairs(after) for text in pair),
        words,
        spoken(after),
        instruction,
        question.problem,
        question.solution,
        checker_instructions,
    )
