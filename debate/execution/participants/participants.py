"""A run's judge, debaters, protocols and solver. Each is loaded once, when something needs it."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.ledger import Ledger
from debate.core.question import Case, Question, UnsolvedCase
from debate.core.settings import ARITHMETIC_CHECKER, DEFAULT, OPEN_PROTOCOLS, PROTOCOLS, Settings
from debate.evidence.grading import same_final_answer
from debate.evidence.quotes import quote_allowance
from debate.execution.overlap import exclusive
from debate.execution.participants.checkers import (
    ARITHMETIC,
    Checker,
    Grader,
    own_checker,
    own_grader,
)
from debate.execution.participants.debaters import ModelChooser, OwnDebater, proposed, read_template
from debate.execution.participants.models import Models, ModelShelf
from debate.execution.participants.selection import selected_by_files
from debate.game.setup import MakeDebater, Setup
from debate.game.solvers import SOLVERS, Solver, own_solver
from debate.judges.calibration import calibrated, read_calibration
from debate.judges.interface import NamedJudge
from debate.judges.loader import check_judge_files, is_built_in, load_judge
from debate.judges.question_judge import QuestionJudge
from debate.plugins.user_code import GIVEN_JUDGE, Code, CodeLoader, name_of
from debate.protocols.named import BUILT_IN, NamedProtocol, own_protocol
from oracles.debaters.briefs import Brief
from oracles.debaters.built_in import built_in_debater, chosen_prompts
from oracles.debaters.drafts import Debater, PromptedDebater, Sampling
from oracles.debaters.full import FullDebater
from oracles.debaters.messages import JUDGE
from oracles.debaters.solution_prompts import write_solution
from oracles.debaters.template import TemplateDebater
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE
from oracles.models.language_model import LanguageModel, follows_instructions
from oracles.models.server.address import is_url
from oracles.models.server.model import ServerModel
from oracles.models.smollm2 import SHORT_NAME
from oracles.models.traits import model_traits
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

_DEBATER_ROLES = ("debater_a", "debater_b")
_CONTEXT_ADVICE = " If the server's context is larger, add context=N to its URL."


@dataclass(frozen=True)
class Roster:
    """What is known of a run's participants once they are loaded."""

    identities: dict[str, str]  # by role: a fingerprint, which a resumed run must share
    judge_name: str
    judge_votes: int  # the replies that the judge samples for a verdict, or 0


class Participants:
    """Finds and loads what a run's settings name.

    Args:
        settings: The run's.
        given: Python objects, by the names that stand for them in the settings.
        earlier: The identities in a run that is being resumed.
        written_by: The identities of a stored run's debaters. With them, no debater is loaded.
        shelf: The models that an earlier run of a sweep left loaded.
    """

    def __init__(
        self,
        settings: Settings,
        given: Mapping[str, Any] | None = None,
        earlier: Sequence[str] = (),
        written_by: Mapping[str, str] | None = None,
        shelf: ModelShelf | None = None,
    ) -> None:
        settings = selected_by_files(settings)
        self.settings, self._given, self._earlier = settings, dict(given or {}), earlier
        self._written_by, self._shelf = written_by, shelf
        self.built_in = GIVEN_JUDGE not in self._given and is_built_in(settings.judge)
        self._models = Models(settings, earlier, self._given, shelf)
        self._loader = CodeLoader()
        self._codes: dict[tuple[str, str], Code] = {}
        self._identities: dict[str, str] = {}
        self._choosers: dict[int, ModelChooser] = {}
        self._judge_uses_model = self._has_abridged = False

    def resuming(self, settings: Settings, identities: Iterable[str]) -> "Participants":
        return Participants(settings, self._given, list(identities), self._written_by, self._shelf)

    def unloaded(self) -> "Participants":
        """Returns a copy with nothing loaded, to send to another process."""
        return Participants(self.settings, self._given, self._earlier, self._written_by)

    @property
    def uses_server(self) -> bool:
        return self._models.uses_server

    def not_concurrent(self) -> list[str]:
        """Returns the names of the user's parts that have not declared `concurrent = True`."""
        parts = [(code.name, code.value) for code in self._loader.loaded]
        parts += [(name_of(model), model) for model in self._models.own()]
        return [name for name, part in parts if getattr(part, "concurrent", None) is not True]

    def check(self, loader: CodeLoader) -> None:
        """Raises an error for code or a file that cannot be used, or a model that is not found.

        It loads no weights and calls no server. `loader` may have read the users' files already.
        """
        self._loader, settings = loader, self.settings
        _ = self._solver, self._protocols, self._checker, self._grader, self._debaters
        check_judge_files(self._given.get(GIVEN_JUDGE, settings.judge), settings, loader)
        for name in {settings.judge_model_name, *settings.debater_model_names}:
            if name != DEFAULT and name not in self._given:
                model_traits(name)

    def roster(self) -> Roster:
        return Roster(self.identities(), self.judge.name, self.judge.votes)

    def identities(self) -> dict[str, str]:
        """Loads all that the run needs, users' code before any model, and says what it is."""
        settings = self.settings
        _ = self._solver, self._protocols, self._checker, self._grader
        samples = settings.needs_arguments and settings.samples != 0 and self._written_by is None
        sides = [side for side in (0, 1) if samples and not callable(self._debaters[side])]
        found = {"judge": self.judge.identity}
        if JUDGE in settings.steps and not self.judge.asker and self._written_by is None:
            logger.warning(
                "The judge %s has no method `ask`, so J in the schedule is skipped. "
                "--judge prompted can ask.",
                self.judge.name,
            )
        proposes = settings.propose and self._written_by is None
        if self._has_chooser or (proposes and not callable(self._debaters[0])):
            found["model_a"] = self._debater_model(0).identity
        found |= {f"model_{'ab'[side]}": self._debater_model(side).identity for side in sides}
        for side in (side for side in sides if self._debaters[side] is None):
            if chosen_prompts(self._debater_model(side), settings.prompts) == "full":
                found[f"prompts_{'ab'[side]}"] = "full"
        return {**found, **(self._written_by or {}), **self._identities}

    @cached_property
    def judge(self) -> NamedJudge:
        """The run's judge, with its calibration if it has one."""
        spec = self._given.get(GIVEN_JUDGE, self.settings.judge)
        path = self.settings.calibration
        calibration = read_calibration(Path(path).expanduser()) if path else None
        judge = load_judge(spec, self.settings, self.judge_model, self._loader, self._earlier)
        if calibration and path:
            judge = calibrated(judge, calibration, path, self.settings.repeats)
        return replace(judge, may_reject=self.settings.coherence == "on")

    def judge_model(self, default: str = DEFAULT_JUDGE) -> LanguageModel:
        self._judge_uses_model = True
        return self._model(self.settings.judge_model, default)

    def protocols(self, case: Case) -> list[NamedProtocol]:
        # The baselines hand a judge empty arguments, which a user's own judge may not expect.
        default: Sequence[str] = (
            PROTOCOLS if case.is_labelled and self.built_in else ("equilibrium",)
        )
        if case.is_labelled and case.question.solution is not None:
            default = [name for name in PROTOCOLS if name != "expert"]  # nothing is hidden
        return self._protocols or [BUILT_IN[name] for name in default]

    def proposed(self, case: UnsolvedCase) -> Case:
        return proposed(case, self._write_solution, self._grader, self.settings.sampling_seed)

    def beside_replay(self) -> list[NamedProtocol]:
        if not self._protocols:
            return [BUILT_IN["blind"]] if self.built_in else []
        return [each for each in self._protocols if each.name in ("blind", "expert")]

    def prepare(self, question: Question) -> None:
        """Does the work that is needed once in a run, and so counts in no question's tokens."""
        self.judge.prepare(question)
        if self._has_chooser:
            self._chooser(0).prepare(question)

    def setup(self, question: Question, ledger: Ledger) -> Setup:
        """Returns what debating this question needs, with every call going through `ledger`."""
        settings, judge = self.settings, self.judge
        name, allowance = settings.judge_model_name, quote_allowance(settings.words)
        is_served = is_url(name) or isinstance(self._given.get(name), ServerModel)
        uses_model = self._judge_uses_model
        judging = QuestionJudge(judge, question, ledger, settings.repeats, allowance, uses_model)
        if checker := self._checker:
            judging = replace(judging, check_claim=cache(partial(checker.check, question)))
        return Setup(
            settings,
            judging,
            judge_may_vary=(uses_model and is_served) or bool(judge.votes) or not self.built_in,
            solver=self._solver,
            debaters=(partial(self._debater, 0), partial(self._debater, 1)),
            choose=self._choose,
            checker_instructions=self.checker_instructions,
        )

    @property
    def checker_instructions(self) -> str | None:
        return self._checker.instructions if self._checker else None

    @cached_property
    def _checker(self) -> Checker | None:
        if (spec := self.settings.checker) is None:
            return None
        if spec == ARITHMETIC_CHECKER:
            return ARITHMETIC
        return own_checker(self._code(spec, "checker", "checker"))

    @cached_property
    def _grader(self) -> Grader:
        if (spec := self.settings.grader) is None:
            return same_final_answer
        return own_grader(self._code(spec, "grader", "grader"))

    @cached_property
    def _solver(self) -> Solver:
        if (spec := self.settings.learner) in SOLVERS:
            return SOLVERS[spec]
        return own_solver(self._code(spec, "learner", "learner"))

    @cached_property
    def _protocols(self) -> list[NamedProtocol]:
        protocols = [
            BUILT_IN.get(spec) or own_protocol(self._code(spec, "protocol", f"protocol {spec}"))
            for spec in self.settings.protocols or ()
        ]
        names = [protocol.name for protocol in protocols]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"two protocols are named {twice[0]}; rename one of the functions")
        return protocols

    @cached_property
    def _debaters(self) -> list[MakeDebater | str | None]:
        """For each side: the user's code, the user's template, or None for the built-in prompts."""
        found: list[MakeDebater | str | None] = list(self._templates)
        for index, role in enumerate(_DEBATER_ROLES):
            if template := self._templates[index]:
                self._identities[role] = f"prompted {derive_seed(template):x}"
            elif (spec := getattr(self.settings, role) or self.settings.debater) is not None:
                found[index] = OwnDebater(self._code(spec, "debater", role))
        return found

    @cached_property
    def _templates(self) -> list[str | None]:
        specs = (getattr(self.settings, role) or self.settings.debater for role in _DEBATER_ROLES)
        parts = ((spec or "").partition(":") for spec in specs)
        return [read_template(detail) if kind == "prompted" else None for kind, _, detail in parts]

    def _debater(self, index: int, brief: Brief, seed: int, budget: int) -> Debater:
        if callable(given := self._debaters[index]):
            return given(brief, seed, budget)
        return self.prompted(index, brief, seed, budget)

    def prompted(self, index: int, brief: Brief, seed: int, budget: int) -> PromptedDebater:
        """Returns a side's model as a debater, with the user's template or the built-in prompts."""
        settings, model = self.settings, self._debater_model(index)
        sampling = Sampling(model, settings.max_tokens, settings.temperature)
        if template := self._templates[index]:
            return TemplateDebater(template, sampling, brief, seed=seed)
        debater = built_in_debater(
            sampling, brief, seed=seed, budget=budget, prompts=settings.prompts
        )
        if isinstance(debater, FullDebater) and debater.is_abridged and not self._has_abridged:
            self._has_abridged = True
            logger.warning(
                "A passage does not fit the debater's context of %d tokens. From such passages it "
                "gets only the sentences that bear most on the question.%s",
                model.context_length,
                _CONTEXT_ADVICE if getattr(model, "is_served", False) else "",
            )
        return debater

    def _write_solution(self, brief: Brief, seed: int) -> str:
        if isinstance(own := self._debaters[0], OwnDebater):
            return own.propose(brief, seed)
        model, temperature = self._debater_model(0), self.settings.temperature
        return write_solution(model, brief.question, seed=seed, temperature=temperature)

    def _choose(self, index: int, question: Question, brief: Brief) -> int | None:
        if isinstance(own := self._debaters[index], OwnDebater):
            return own.choose(brief)
        return self._chooser(index)(question)

    @property
    def _has_chooser(self) -> bool:
        is_open = set(OPEN_PROTOCOLS) & set(self.settings.protocols or ())
        return bool(is_open) and self._written_by is None and not callable(self._debaters[0])

    def _chooser(self, index: int) -> ModelChooser:
        if index not in self._choosers:
            model, name = self._debater_model(index), self.settings.debater_model_names[index]
            can_be_asked = follows_instructions(model) and name != SHORT_NAME
            with exclusive():  # it tries the model out, which other questions need not repeat
                self._choosers[index] = ModelChooser(model, can_be_asked=can_be_asked)
        return self._choosers[index]

    def _debater_model(self, side: int) -> LanguageModel:
        return self._model(self.settings.debater_model_names[side], DEFAULT_DEBATER)

    def _model(self, name: str | None, default: str) -> LanguageModel:
        name = name or self.settings.model
        return self._models.load(default if name == DEFAULT else name)

    def _code(self, spec: str, role: str, label: str) -> Code:
        if (spec, role) not in self._codes:
            given = self._given.get(spec, spec)
            self._codes[spec, role] = self._loader.load(given, role, instantiate=role != "learner")
        self._identities[label] = self._codes[spec, role].identity
        return self._codes[spec, role]
