"""Working on questions, in this process or in a Ray actor that holds its own models."""

import logging
import os
import time
from collections.abc import Generator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Protocol

from debate.core.errors import QuestionError
from debate.core.ledger import Ledger, TokenBudget
from debate.core.question import Case, UnsolvedCase
from debate.core.results import QuestionResult
from debate.execution.overlap import exclusive, overlapped
from debate.execution.participants.participants import Participants, Roster
from debate.game.setup import Report
from debate.game.sources import Debaters
from debate.game.stored_source import RecordedCase, Recording
from debate.inputs.debates import ReplayedCase
from debate.protocols.experiment import Experiment
from oracles.models.language_model import ContextLengthError, PromptRefusedError
from oracles.models.replies import TokenLimitReached

logger = logging.getLogger(__name__)

Timed = tuple[QuestionResult, float]
Results = Generator[Timed, None, None]


class Workers(Protocol):
    def roster(self) -> Roster: ...

    def results(self, cases: Sequence[Case], report: Report, budget: TokenBudget) -> Results:
        """Yields each question's result with its seconds, until all are done or `budget` is."""


class Worker:
    """Debates questions in this process."""

    def __init__(self, participants: Participants, folder: Path | None = None) -> None:
        """`folder` is the driver's, so that relative paths work on a cluster with shared files."""
        if folder is not None:
            with suppress(OSError):
                os.chdir(folder)
        self._participants = participants

    def roster(self) -> Roster:
        return self._participants.roster()

    def result(
        self, case: Case, budget: TokenBudget | None = None, report: Report = lambda stage: None
    ) -> QuestionResult | None:
        """Debates one question, or returns None if the budget runs out first.

        Only the question, its supplied arguments and the settings decide the result.
        """
        ledger = Ledger(budget, case.question.id)
        try:
            if isinstance(case, UnsolvedCase):
                with ledger.as_current():
                    case = self._participants.proposed(case)
            with exclusive(), Ledger(budget).as_current():
                self._participants.prepare(case.question)
            with ledger.as_current():
                experiment = self._experiment(case, ledger, report)
                if isinstance(case, ReplayedCase):
                    result = experiment.replay(case, self._participants.beside_replay())
                else:
                    protocols = self._participants.protocols(case)
                    solves = self._participants.settings.solves
                    result = experiment.run(protocols, solves=solves, is_labelled=case.is_labelled)
        except (QuestionError, ContextLengthError, PromptRefusedError) as error:
            result = QuestionResult(case.question, None, error=str(error))
        except TokenLimitReached:
            return None
        result = replace(result, tokens=ledger.tokens, spent=ledger.spent)
        votes = list(ledger.is_vote.values())
        result = replace(result, judge_replies=len(votes), unclear_replies=votes.count(False))
        return replace(result, correct=case.correct, contest=case.contest, reference=case.reference)

    def results(self, cases: Sequence[Case], report: Report, budget: TokenBudget) -> Results:
        """With a server, questions overlap, if all of the user's own code allows that."""
        could_overlap = self._participants.uses_server and len(cases) > 1
        if could_overlap and not (in_turn := self._participants.not_concurrent()):
            works = [partial(self.result, case, budget) for case in cases]
            with closing(overlapped(works, report, budget.may_begin)) as finished:
                yield from ((result, seconds) for result, seconds in finished if result)
            return
        if could_overlap:
            logger.info(
                "Questions run one at a time. If the order of its calls does not matter to %s, "
                "give it the attribute `concurrent = True`, and they will overlap.",
                " or ".join(dict.fromkeys(in_turn)),
            )
        for case in cases:
            start = time.perf_counter()
            if budget.is_spent or not (result := self.result(case, budget, report)):
                return
            yield result, time.perf_counter() - start

    def _experiment(self, case: Case, ledger: Ledger, report: Report) -> Experiment:
        setup = self._participants.setup(case.question, ledger)
        if isinstance(case, RecordedCase):
            return Experiment(setup, Recording(setup, case.recorded), report)
        return Experiment(setup, Debaters(setup, case.supplied), report)
