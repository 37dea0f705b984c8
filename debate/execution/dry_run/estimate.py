"""Estimates a run's cost by debating a few of its questions with stand-ins.

The protocols, search, solver and ledger are the real ones, so shared work is counted once, as in a
real run. Of the user's code, only protocols and learners are loaded.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np

from debate.core.errors import LOGGERS, InputError
from debate.core.ledger import TokenBudget
from debate.core.question import Case
from debate.core.results import Cost
from debate.core.settings import ARITHMETIC_CHECKER, DEFAULT, Settings
from debate.execution.dry_run.stand_ins import (
    CHEAP,
    COSTLY,
    USUAL,
    OpaqueJudge,
    Scenario,
    StandInDebater,
    StandInJudge,
    StandInJudgeWithCoherence,
    StandInModel,
)
from debate.execution.participants.participants import Participants
from debate.execution.worker import Worker
from debate.judges.checked import judges_coherence
from debate.judges.interface import NamedJudge
from debate.judges.loader import asks_language_model, load_judge, member_specs
from debate.plugins.user_code import GIVEN_JUDGE, CodeLoader
from oracles.models.language_model import LanguageModel, is_large_chat_model
from oracles.models.server.address import is_url
from oracles.models.traits import model_traits

_USUAL_TRIALS, _EXTREME_TRIALS = 8, 3  # questions that are debated in each scenario
_MARGIN = 1.3  # widens the range, since tokenizers and prompts' lengths differ too
_MEASURES = ("judge_calls", "tokens", "samples")  # in the order of `Cost`


@dataclass(frozen=True)
class CostEstimate:
    """What `--dry-run` expects a run to cost.

    Args:
        questions: How many there are.
        judge_calls: The sum of the protocols' calls, where each is charged as if it ran alone.
        samples: The same for the texts that debaters write.
        tokens: The same for the tokens that models read and write.
        total: What the run really spends, with shared work counted once, and with its audits.
        range: The lowest and the highest `total` that are to be expected.
        assumptions: What the estimate takes for granted, or leaves out.
    """

    questions: int
    judge_calls: int
    samples: int
    tokens: int
    total: Cost
    range: tuple[Cost, Cost]
    assumptions: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Returns what `debate run --dry-run --json` prints."""
        low, high = map(asdict, self.range)
        limits = {name: {"low": low[name], "high": high[name]} for name in _MEASURES}
        return asdict(self) | {"range": limits}


def estimate_cost(
    settings: Settings, given: Mapping[str, Any], cases: Sequence[Case]
) -> CostEstimate:
    """`given` holds the Python objects that the settings name."""
    rehearsal = _Rehearsal(settings, given, USUAL, 0)
    with _without_notes():
        billed, total = _simulated(settings, given, cases, USUAL, _USUAL_TRIALS)
        extremes = [
            _simulated(settings, given, cases, scenario, _EXTREME_TRIALS)[1]
            for scenario in (CHEAP, COSTLY)
        ]
    low, high = np.min([total, *extremes], 0) / _MARGIN, np.max([total, *extremes], 0) * _MARGIN
    return CostEstimate(
        questions=len(cases),
        **asdict(_rounded(billed)),
        total=_rounded(total),
        range=(_rounded(np.floor(low)), _rounded(np.ceil(high))),
        assumptions=tuple(rehearsal.assumptions()),
    )


def _simulated(
    settings: Settings,
    given: Mapping[str, Any],
    cases: Sequence[Case],
    scenario: Scenario,
    trials: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the sum of the protocols' costs and the total cost, scaled up to all the cases."""
    billed, total = np.zeros(len(_MEASURES)), np.zeros(len(_MEASURES))
    errors, preparation = [], 0
    for seed, (case, weight) in enumerate(_representatives(cases, trials)):
        seeded = settings.model_copy(update={"sample_seed": settings.sampling_seed + seed})
        result = Worker(_Rehearsal(seeded, given, scenario, seed)).result(
            case, budget := TokenBudget()
        )
        assert result, "there is no token limit"
        errors.append(result.error)
        preparation = max(preparation, budget.used - result.tokens)  # a real run does it once
        for verdict in result.verdicts.values():
            billed += weight * np.array([getattr(verdict, name) for name in _MEASURES])
        total += weight * np.array([getattr(result.spent, name) for name in _MEASURES])
    if all(errors):
        raise InputError(f"every question that the dry run tried would fail: {errors[0]}")
    total[_MEASURES.index("tokens")] += preparation
    return billed, total


def _representatives(cases: Sequence[Case], count: int) -> Iterator[tuple[Case, float]]:
    """Yields typical cases from groups of like kind and size, with how many each stands for."""
    kinds: dict[tuple[bool, ...], list[Case]] = {}
    for case in sorted(cases, key=_size):
        kind = case.is_labelled, case.question.has_passage, case.question.is_motion
        kinds.setdefault(kind, []).append(case)
    for members in kinds.values():
        share = max(1, round(count * len(members) / len(cases)))
        groups = np.array_split(np.arange(len(members)), min(share, len(members)))
        repeats = share // len(groups)  # a few questions are each debated with several seeds
        for group in groups:
            sizes = np.array([_size(members[index]) for index in group])
            typical = members[group[np.abs(sizes - sizes.mean()).argmin()]]
            yield from [(typical, len(group) / repeats)] * repeats


def _size(case: Case) -> int:
    texts = (case.question.text, case.question.passage or "", *case.supplied[0], *case.supplied[1])
    return sum(map(len, texts))


def _rounded(values: np.ndarray) -> Cost:
    return Cost(*map(round, values.tolist()))


@contextmanager
def _without_notes() -> Iterator[None]:
    """Silences the run's warnings, which would be about the stand-ins."""
    levels = {logger: logger.level for logger in map(logging.getLogger, LOGGERS)}
    try:
        for logger in levels:
            logger.setLevel(logging.ERROR)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class _Rehearsal(Participants):
    """A run's participants, with a stand-in for all that could load weights or send a prompt."""

    def __init__(
        self, settings: Settings, given: Mapping[str, Any], scenario: Scenario, seed: int
    ) -> None:
        self._scenario, self._seed, self._objects = scenario, seed, given
        debaters = {settings.debater, settings.debater_a, settings.debater_b}
        self._own_debaters = [s for s in debaters if s and s.partition(":")[0] != "prompted"]
        stand_ins: dict[str, Any] = dict.fromkeys(self._own_debaters, StandInDebater(scenario))
        if settings.checker and settings.checker != ARITHMETIC_CHECKER:
            stand_ins[settings.checker] = _passes_claim
        if settings.grader:
            stand_ins[settings.grader] = _passes_solution
        super().__init__(settings, {**given, **stand_ins})
        self._judges = [] if GIVEN_JUDGE in given else member_specs(self.settings.judge)
        for spec in (*stand_ins, *self._judges):
            if (file := spec.rpartition(":")[0]).endswith(".py"):
                _require_file(file)

    @cached_property
    def judge(self) -> NamedJudge:
        settings = self.settings
        members = [
            load_judge(spec, settings, self.judge_model, CodeLoader())
            for spec in self._metered_judges
        ] or [NamedJudge("opaque", "opaque", OpaqueJudge())]
        identity = " ".join(member.identity for member in members)
        is_said_to_vary = bool(settings.judge_calls) or settings.repeats > 1
        votes = is_said_to_vary or any(member.votes for member in members)
        kind = StandInJudgeWithCoherence if any(map(judges_coherence, members)) else StandInJudge
        scenario = self._scenario
        if self._metered_judges and is_large_chat_model(self.judge_model()):
            scenario = replace(scenario, rejected=scenario.rejected / 4)  # it has only the rules
        judge = kind(members, scenario, self._seed, casts_votes=votes)
        return NamedJudge("stand-in", identity, judge, True, settings.coherence == "on")

    def assumptions(self) -> Iterator[str]:
        if not self._judges or self._metered_judges != self._judges:
            yield (
                "The tokens of your own judge, or of a classifier or a fitted one, are not "
                "counted. It is taken to reject nothing, and to be exact unless you give "
                "--judge-calls or --repeats."
            )
        if self._own_debaters:
            yield (
                "The tokens of your own debater are not counted. It is taken to write as many "
                "speeches as it is asked for, nearly all of them different."
            )
        url = self.settings.judge_model_name
        is_asked = any(spec.startswith("prompted") for spec in self._judges)
        if is_url(url) and is_asked:
            yield (
                "The judge is taken to reply with its verdict at once. If the server gives no "
                "log-probabilities, put votes=8 in its URL to see what sampled votes cost."
            )
        if any(map(is_url, self.settings.model_dump().values())):
            yield "A model that thinks before it replies can use many times these tokens."

    @property
    def _metered_judges(self) -> list[str]:
        return list(filter(asks_language_model, self._judges))

    def _model(self, name: str | None, default: str) -> LanguageModel:
        name = name or self.settings.model
        name = default if name == DEFAULT else name
        if not isinstance(self._given.get(name), StandInModel):
            is_object = name in self._objects
            traits = model_traits(self._objects[name]) if is_object else _named_traits(name)
            self._given[name] = StandInModel(traits, self._scenario)
        return self._models.load(name)


_named_traits = cache(model_traits)


def _require_file(name: str) -> None:
    if not Path(name).expanduser().is_file():
        raise InputError(f"there is no file {name}")


def _passes_claim(question: object, claim: str) -> bool:
    return True


def _passes_solution(problem: str, solution: str, reference: str) -> bool:
    return True
