"""What the driver does when workers die in ways that one machine's Ray cannot stage."""

from types import SimpleNamespace

import pytest

from debate.core.errors import InputError
from debate.core.ledger import TokenBudget
from debate.core.question import Case, Question
from debate.execution.participants.participants import Roster
from debate.execution.ray_workers import Attempt, RayWorkers

CASES = [Case(Question.from_motion("We should test", id=str(n))) for n in range(5)]
NEVER = object()


class RayError(Exception):
    pass


class Call:
    def __init__(self, outcome):
        self.outcome = outcome


class Ray:
    exceptions = SimpleNamespace(RayError=RayError, RayTaskError=type("Task", (RayError,), {}))

    def wait(self, calls, timeout):
        ready = [call for call in calls if call.outcome is not NEVER]
        assert ready or timeout, "the driver would wait for ever"
        return ready[-1:], []

    def get(self, call):
        if isinstance(call.outcome, RayError):
            raise call.outcome
        return call.outcome


def actor(dies_on=(), comes_back_as="int8"):
    models = iter(["int8", *[comes_back_as] * 9])

    def introduce():
        model = next(models)
        return Call(model if model is NEVER else Roster({"judge": model}, "reading", 0))

    def work(case, budget):
        return Call(
            RayError() if case.question.id in dies_on else Attempt(case.question.id, 0, 0, [])
        )

    return SimpleNamespace(
        attempt=SimpleNamespace(remote=work),
        roster=SimpleNamespace(options=lambda **_: SimpleNamespace(remote=introduce)),
    )


def results(*actors):
    workers = RayWorkers(Ray(), actors)
    workers.roster()
    return sorted(id for id, _ in workers.results(CASES, lambda stage: None, TokenBudget()))


def test_the_others_finish_the_work_of_one_whose_machine_is_gone():
    assert results(actor(), actor("01234", NEVER)) == list("01234")


@pytest.mark.parametrize(
    ("actors", "message"),
    [
        ([actor("2"), actor("2")], "died 4 times"),
        ([actor("2", NEVER), actor("2", NEVER)], "every worker has died"),
        ([actor("2", "int16")], "the workers differ"),
    ],
)
def test_deaths_that_end_the_run_say_why(actors, message):
    with pytest.raises(InputError, match=message):
        results(*actors)
