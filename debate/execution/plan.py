"""What a call of `debate.run` asks for, with every option checked and every input file read."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from debate.core.question import Case
from debate.core.settings import Settings
from debate.execution.dry_run.estimate import CostEstimate, estimate_cost
from debate.inputs import contests
from debate.inputs.questions import DataSource
from debate.inputs.request import Request, resolve
from debate.plugins.user_code import named


@dataclass(frozen=True)
class Plan:
    request: Request
    settings: Settings
    given: dict[str, Any]  # Python objects, by the names that stand for them in the settings
    cases: list[Case]  # all of the input's, of which `request.limit` may leave some out

    def estimate(self) -> CostEstimate:
        chosen = contests.first_questions(self.cases, self.request.limit)
        return estimate_cost(self.settings, self.given, chosen)


def plan_run(
    questions: DataSource | None, config: str | Path | None, options: Mapping[str, Any]
) -> Plan:
    flags, given = named(options)
    request, settings, cases = resolve(questions, config, flags)
    if settings.options == "all":
        cases = [match for case in cases for match in contests.matches(case, settings.seed)]
    return Plan(request, settings, given, cases)
