"""Everything that decides a question's result, besides the question."""

import difflib
from collections.abc import Mapping, Sequence
from importlib.metadata import entry_points
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, ValidationInfo, field_validator

from debate.core.errors import InputError
from debate.core.schedule import Schedule, parse_schedule, reversed_order, schedule_text
from learners.registry import ORACLE_LEARNERS
from oracles.debaters.messages import JUDGE
from oracles.models.defaults import GPT2

PROTOCOLS = ("blind", "expert", "consultancy", "single", "best-of-n", "equilibrium")
OPEN_PROTOCOLS = ("open-consultancy", "open-debate")
KNOWN_PROTOCOLS = (*PROTOCOLS, "swapped", *OPEN_PROTOCOLS)  # the rest run only when asked for
LEARNERS = (*ORACLE_LEARNERS, "double-oracle")

DEFAULT = "default"  # as a judge or a model: the same as naming none
ARITHMETIC_CHECKER = "arithmetic"
MODEL_SETTINGS = ("model", "debater_model", "model_a", "model_b", "judge_model")

_FEWEST_ANSWERS = 50  # in a game with a budget: enough to check, choose and hear a verdict

Options = TypeVar("Options", bound=BaseModel)


def setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Settings(BaseModel):
    """Each field is a flag of `debate run`, a key of a settings file and a keyword of `run`."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, protected_namespaces=())

    model: str = setting(
        DEFAULT,
        "hub id, model folder, GGUF file or server URL, for the debaters and the judge (default: "
        "SmolLM2-360M-Instruct debates, and flan-t5-base judges)",
    )
    debater_model: str | None = setting(None, "both debaters' model, if not --model")
    model_a: str | None = setting(None, "the first side's model, if not the debaters'")
    model_b: str | None = setting(None, "the second side's model, if not the debaters'")
    debater: str | None = setting(
        None, "prompted:TEMPLATE, file.py:name, module:name or an entry point (default: built in)"
    )
    debater_a: str | None = setting(None, "the first side's debater, if not --debater")
    debater_b: str | None = setting(None, "the second side's debater, if not --debater")
    prompts: Literal["auto", "full", "small"] = setting(
        "auto",
        "full: the built-in debater reads the passage and the debate, and writes whole speeches. "
        "small: it is led a sentence at a time. auto: full for a served model, or a chat model of "
        "about 1B parameters and up",
    )
    judge: str = setting(
        DEFAULT,
        "reading, likelihood, prompted[:TEMPLATE], classifier:MODEL, panel:J=W,..., a fitted "
        ".json, file.py:name, module:name or an entry point (default: reading for an "
        "encoder-decoder model, such as the default one, and likelihood for any other)",
    )
    judge_model: str | None = setting(None, "the judge's model, if not --model")
    calibration: str | None = setting(None, "a file from `debate judge calibrate`, for this judge")
    coherence: Literal["on", "off"] = setting(
        "on",
        "on: the judge rejects junk, and arguments for the other side. off: it rejects nothing",
    )
    checker: str | None = setting(
        None, "verifies the claims in <check> tags: arithmetic, or file.py:name (default: none)"
    )
    propose: bool = setting(
        False, "the first debater writes a solution to each problem, which is then debated"
    )
    grader: str | None = setting(
        None, "labels a proposed solution: file.py:name (default: compare the final answers)"
    )
    unverified_words: int = setting(
        0, "words besides verified quotes that reading and likelihood hear, given a passage", ge=0
    )
    repeats: int = setting(
        1, "answers to average for each pair, for a noisy judge", ge=1, le=10_000
    )
    samples: int | None = setting(
        None,
        "the most arguments to generate a side; 0: only those supplied (default: 32, or 16 with "
        "no search; with a passage, by its length; with --lookahead over several steps, 4)",
        ge=0,
        le=10_000,
    )
    search: Literal["on", "off"] = setting(
        "on",
        "on: look for answers and new points, and vary what does well. off: independent samples",
    )
    perturbation: float = setting(
        1.0, "multiplies the oracle's random noise; 0 turns it off", ge=0, le=1000
    )
    audit: int = setting(8, "fresh arguments a side to try against the result", ge=0, le=10_000)
    audit_search: int = setting(
        0, "samples a side for a stronger audit: a new search against the result", ge=0, le=10_000
    )
    lies: int | None = setting(
        None,
        "new arguments that a liar may write against each protocol, for the worst case; 0 leaves "
        "that out (default: as many as --samples)",
        ge=0,
        le=10_000,
    )
    rounds: int | None = setting(
        None, "learner rounds (default: until exploitability is under 0.02)", ge=10, le=10**6
    )
    turns: int = setting(
        1, 'turns in which both sides speak at once: 2 is --schedule "AB AB"', ge=1, le=20
    )
    schedule: str | None = setting(
        None,
        'who speaks when, as in "AB J A B": letters together speak at once, and J is a question '
        'from the judge (default: AB; on a solution, "B A")',
    )
    both_orders: bool = setting(
        False, "also debate with A and B exchanged, and report the last speaker's advantage"
    )
    solve: Literal["on", "off"] = setting(
        "on", "on: solve and audit the game in any case. off: run only the protocols named"
    )
    lookahead: bool = setting(
        False, "value each argument by the replies that it allows; costs a game for each"
    )
    judge_calls: int | None = setting(
        None,
        "the most calls for one game with a noisy judge, which also buy a 95% bound on its true "
        "exploitability",
        le=10**7,
    )
    words: int | None = setting(
        None,
        "a speech's length, with its quotes (default: 80 with the full prompts or on a solution, "
        "else one sentence)",
        ge=20,
        le=2000,
    )
    options: Literal["two", "all"] = setting(
        "two", "two: the correct option against one other. all: every pair of options is debated"
    )
    learner: str = setting("combined", f"{', '.join(LEARNERS)}, or your own as file.py:name")
    protocols: Annotated[tuple[str, ...], Field(min_length=1)] | None = setting(
        None,
        f"any of {', '.join(KNOWN_PROTOCOLS)}, and your own as file.py:name (default: the first "
        "six for labelled solutions, or labelled questions and a built-in judge, else equilibrium)",
    )
    seed: int = setting(0, "seeds sampling, perturbations, distractors and the order of sides")
    sample_seed: int | None = setting(
        None, "seeds sampling and noise alone, and leaves the questions be (default: --seed)"
    )
    temperature: float = setting(0.7, "for sampling arguments", gt=0, le=10)
    max_tokens: int = setting(
        48, "the longest reasoning in an argument, with the small prompts", ge=4, le=4096
    )
    device: str = setting("auto", "cpu, cuda, mps, ...")
    dtype: Literal["auto", "float32", "bfloat16", "float16", "int16", "int8"] = setting(
        "auto", "the number type of a local model"
    )
    trust_remote_code: bool = setting(False, "let a model run code that comes with it")

    @property
    def needs_arguments(self) -> bool:
        return self.protocols is None or bool(set(self.protocols) - {"blind", "expert"})

    @property
    def solves(self) -> bool:
        """Whether the game is solved, and stored, whatever the protocols go on to ask for."""
        is_named = self.protocols is None or "equilibrium" in self.protocols
        return is_named or (self.solve == "on" and self.needs_arguments)

    @property
    def steps(self) -> Schedule:
        return parse_schedule(self.schedule or "AB " * self.turns)

    @property
    def has_several_turns(self) -> bool:
        return sum(step != JUDGE for step in self.steps) > 1

    @property
    def looks_ahead(self) -> bool:
        return self.lookahead and self.has_several_turns

    @property
    def judge_model_name(self) -> str:
        return self.judge_model or self.model

    @property
    def debater_model_names(self) -> tuple[str, str]:
        """Each side's model."""
        shared = self.debater_model or self.model
        return self.model_a or shared, self.model_b or shared

    @property
    def sampling_seed(self) -> int:
        return self.seed if self.sample_seed is None else self.sample_seed

    @property
    def has_equal_debaters(self) -> bool:
        first, second = self.debater_model_names
        return (first, self.debater_a or self.debater) == (second, self.debater_b or self.debater)

    @property
    def is_self_contained(self) -> bool:
        """Whether the settings alone say what the judge and models are: no file can change them."""
        models = {getattr(self, name) for name in MODEL_SETTINGS}
        return (
            self.judge in (DEFAULT, "reading", "likelihood", "prompted")
            and models <= {DEFAULT, GPT2, "smollm2", None}
            and not (self.debater or self.debater_a or self.debater_b or self.calibration)
            and self.checker in (None, ARITHMETIC_CHECKER)
            and self.grader is None
            and self.learner in LEARNERS
            and set(self.protocols or ()) <= set(KNOWN_PROTOCOLS)
        )

    @field_validator("protocols", mode="before")
    @classmethod
    def _known_protocols(cls, value: Any) -> Any:
        if not isinstance(value, str | list | tuple):
            return value
        names = [
            str(name).strip() for name in (value.split(",") if isinstance(value, str) else value)
        ]
        own = [name for name in dict.fromkeys(names) if name not in KNOWN_PROTOCOLS]
        if unknown := [name for name in own if not names_code(name, "protocol")]:
            known = ", ".join(KNOWN_PROTOCOLS)
            raise ValueError(f"{unknown[0]!r} is none of {known}, nor file.py:name")
        return (*(name for name in KNOWN_PROTOCOLS if name in names), *own)

    @field_validator("grader")
    @classmethod
    def _has_proposals(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is not None and not info.data.get("propose"):
            raise ValueError("it labels the solutions that --propose has a debater write")
        return value

    @field_validator("schedule")
    @classmethod
    def _valid_schedule(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is None:
            return None
        steps, turns = parse_schedule(value), info.data.get("turns", 1)
        if turns > 1 and steps != parse_schedule("AB " * turns):
            raise ValueError(f"--turns {turns} is a schedule too; give only one of them")
        return schedule_text(steps)

    @field_validator("both_orders")
    @classmethod
    def _order_matters(cls, value: bool, info: ValidationInfo) -> bool:
        steps = parse_schedule(info.data.get("schedule") or "AB")
        if value and steps == reversed_order(steps):
            raise ValueError('the sides always speak at once; give a --schedule such as "A B"')
        return value

    @field_validator("judge_calls")
    @classmethod
    def _usable_budget(cls, value: int | None, info: ValidationInfo) -> int | None:
        if value is None:
            return None
        if value < (least := _FEWEST_ANSWERS * info.data.get("repeats", 1)):
            raise ValueError(f"it should be at least {least}")
        if clash := [name for name in ("lookahead", "audit_search") if info.data.get(name)]:
            flag = clash[0].replace("_", "-")
            raise ValueError(f"--{flag} cannot keep to a budget; use --repeats with it instead")
        return value

    @field_validator("search", "coherence", "solve", mode="before")
    @classmethod
    def _switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return "on" if value else "off"
        return value

    @field_validator("learner")
    @classmethod
    def _known_learner(cls, value: str) -> str:
        if value not in LEARNERS and not names_code(value, "learner"):
            raise ValueError(f"choose from {', '.join(LEARNERS)}, or give file.py:name")
        return value


def entry_point_group(role: str) -> str:
    return f"hidden_debate.{role}s"


def names_code(spec: str, role: str) -> bool:
    return ":" in spec or bool(entry_points(group=entry_point_group(role), name=spec))


def validated(kind: type[Options], values: Mapping[str, Any], known: Sequence[str]) -> Options:
    """`kind(**values)`, with one plain message for the first mistake. `known` is for spelling."""
    try:
        return kind(**values)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            close = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {close[0]}?" if close else ""
            raise InputError(f"there is no setting {name!r}{hint}") from None
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        raise InputError(f"{name} cannot be {values[name]!r:.80}: {cause}") from None
