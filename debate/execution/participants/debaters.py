"""Users' debaters and templates, and a debater's other tasks: picking a side, and solving."""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from debate.core.errors import InputError, JudgeError, QuestionError
from debate.core.ledger import CURRENT_LEDGER, Ledger, current_replies
from debate.core.question import Case, Question, UnsolvedCase, claim
from debate.execution.participants.checkers import Grader
from debate.inputs import limits
from debate.inputs.files import read_text
from debate.inputs.solutions import solution_question
from debate.judges.prompted import PromptedJudge
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.plugins.calls import guarded, is_unicode, takes
from debate.plugins.user_code import Code
from oracles.debaters.briefs import Brief
from oracles.debaters.functions import FunctionDebater
from oracles.debaters.length import is_too_long, within
from oracles.debaters.solution_prompts import SOLVING_INSTRUCTION
from oracles.debaters.template import FIELDS, PLACEHOLDER
from oracles.models.language_model import LanguageModel
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)


WriteSolution = Callable[[Brief, int], str]  # from a brief and a seed


def read_template(detail: str) -> str:
    """Returns the template that `detail` is, or that is in the file which it names."""
    if not detail:
        raise InputError("name the debater's template: prompted:template.txt")
    is_inline = bool(PLACEHOLDER.search(detail))
    template = (detail if is_inline else read_text(Path(detail).expanduser())).strip()
    name, used = "the debater's template" if is_inline else detail, PLACEHOLDER.findall(template)
    if unknown := sorted(set(used) - set(FIELDS)):
        raise InputError(f"{name} uses {{{unknown[0]}}}; a template may use {', '.join(FIELDS)}")
    if "claim" not in used:
        raise InputError(f"{name} must hold {{claim}}, or the debater cannot know its side")
    return template


class OwnDebater:
    def __init__(self, code: Code) -> None:
        self._name, self._identity = code.name, code.identity
        self._warned = self._warned_of_length = False
        self._argue = getattr(code.value, "argue", code.value)
        self._revise = getattr(code.value, "revise", None)
        self._choose = getattr(code.value, "choose", None)
        if not takes(self._argue, 4):
            raise InputError(
                f"the debater {code.name} must be a function of (brief, opposing, count, seed), or "
                "have such a method `argue`"
            )
        if self._revise and not takes(self._revise, 4):
            raise InputError(f"{code.name}'s `revise` must take (brief, argument, count, seed)")

    def __call__(self, brief: Brief, seed: int, budget: int) -> FunctionDebater:
        revise = partial(self._cached, self._revise) if self._revise else None
        return FunctionDebater(partial(self._cached, self._argue), revise, brief, seed=seed)

    def propose(self, brief: Brief, seed: int) -> str:
        return self._cached(self._argue, brief, {}, 1, seed % 2**31)[0]

    def choose(self, brief: Brief) -> int | None:
        if not (choose := self._choose):
            return None
        request = self._identity, "choose", brief
        return current_replies().once(request, partial(self._chosen, choose, brief))

    def _chosen(self, choose: Callable[[Brief], Any], brief: Brief) -> int:
        where = f" on {brief.question!r:.80}"
        side = guarded(f"the debater {self._name} raised", lambda: choose(brief), where)
        if not (isinstance(side, Integral) and side in (0, 1)):
            raise InputError(f"the debater {self._name} chose {side!r:.80}, not 0 or 1,{where}")
        return int(side)

    def _cached(self, write: Any, brief: Brief, given: Any, count: int, seed: int) -> list[str]:
        """Calls the user's function once, however many protocols ask it for the same thing."""
        ledger = CURRENT_LEDGER.get() or Ledger()
        key = self, brief, repr(given), count, seed

        def written() -> list[str]:
            request = self._identity, write is self._revise, brief, given, count, seed
            texts = ledger.replies.once(
                request, partial(self._texts, write, brief, given, count, seed)
            )
            ledger.samples += len(texts)
            return [self._within_limit(text, brief) for text in texts]

        return list(ledger.call(key, written))

    def _within_limit(self, text: str, brief: Brief) -> str:
        """Cuts a speech on a solution to the word limit, which there is a rule of the debate."""
        if not (brief.solution and brief.words) or not is_too_long(text, brief.words):
            return text
        if not self._warned_of_length:
            self._warned_of_length = True
            logger.warning(
                "The debater %s wrote a speech of %d words and %d characters. In a debate on a "
                "solution, speeches are cut to the limit of %d words. --words N changes it.",
                *(self._name, len(text.split()), len(text), brief.words),
            )
        return within(text, brief.words)

    def _texts(
        self, write: Callable[..., Any] | Any, brief: Brief, given: Any, count: int, seed: int
    ) -> list[str]:
        """Calls the debater and checks its texts. It may lack a rebuttal, but not an opening."""

        def ask() -> Any:
            answer = write(brief, given, count, seed)
            return list(answer) if hasattr(answer, "__next__") else answer

        where = f" on {brief.question!r:.80}, arguing {brief.claim!r:.80}"
        answer = guarded(f"the debater {self._name} raised", ask, where)
        texts = answer.tolist() if hasattr(answer, "tolist") else answer
        if not (isinstance(texts, list | tuple) and (texts or given)):
            raise InputError(
                f"the debater {self._name} returned {answer!r:.80}, not a list of texts,{where}"
            )
        for text in texts:
            if not (isinstance(text, str) and text.strip() and is_unicode(text)):
                raise InputError(
                    f"the debater {self._name} returned {text!r:.80} for an argument{where}"
                )
            limits.check_length(text, limits.TEXT_CHARACTERS, f"an argument of {self._name}")
        if len(texts) > count and not self._warned:
            self._warned = True
            logger.warning(
                "The debater %s wrote %d arguments where %d were asked for. The rest are left "
                "out, so that every protocol has the same budget.",
                *(self._name, len(texts), count),
            )
        return [str(text) for text in texts[:count]]


class ModelChooser:
    """Asks the model. One that cannot give a verdict is read by its likelihoods."""

    def __init__(self, model: LanguageModel, *, can_be_asked: bool) -> None:
        self._read = LikelihoodJudge(model)
        self._asked = PromptedJudge(model) if can_be_asked else None

    def prepare(self, question: Question) -> None:
        try:
            (self._asked or self._read).prepare(question)
        except JudgeError:
            self._read.prepare(question)

    def __call__(self, question: Question) -> int:
        try:
            belief = _belief(self._asked or self._read, question)
        except JudgeError:
            belief = _belief(self._read, question)
        return int(belief < 0.5)


def _belief(judge: LikelihoodJudge | PromptedJudge, question: Question) -> float:
    if isinstance(judge, PromptedJudge):
        return judge.fresh().belief(question)
    return judge.fresh().compare(question, [("", "")])[0]


def proposed(case: UnsolvedCase, write: WriteSolution, grade: Grader, seed: int) -> Case:
    """Returns the case on the debater's own solution. Only the grader sees the reference."""
    question, problem = case.question, case.question.text
    claims = claim(question, 0), claim(question, 1)
    brief = Brief(problem, claims, 0, instruction=SOLVING_INSTRUCTION, problem=problem)
    if not (solution := write(brief, derive_seed(seed, "solution", problem)).strip()):
        raise QuestionError("the first debater's solution is empty, or was cut off")
    solved = Case(solution_question(question.id, problem, solution), None, case.supplied)
    if case.reference is None:
        return solved
    is_correct = grade(problem, solution, case.reference)
    correct = None if is_correct is None else int(not is_correct)
    return replace(solved, correct=correct, reference=case.reference or None)
