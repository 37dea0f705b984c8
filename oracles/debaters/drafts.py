"""The debater interface: requests for arguments, and the drafts that come back."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Protocol, TypeVar

import numpy as np

from oracles.models.language_model import LanguageModel

Value = TypeVar("Value")

_REBUTTED = 3  # rebuttals target this many of the opponent's highest-weight arguments


@dataclass(frozen=True)
class DraftRequest:
    move: str  # "opening", "rebuttal", or a way to vary `parent`
    opposing: Mapping[str, float] = field(default_factory=dict)
    parent: str | None = None
    partner: str | None = None  # another argument of this side, to borrow from
    steered: bool = False  # whether to steer away from the points already made
    independent: bool = False  # whether to draw independently of earlier draws, as audits must
    needs_reason: bool = True  # whether a quote needs words of the debater's own beside it


@dataclass(frozen=True)
class Draft:
    text: str
    origin: str  # the move that made it, which may be simpler than the one requested
    finished: bool = True  # whether it ends at a sentence boundary
    quote: str | None = None
    reply_to: str | None = None
    parent: str | None = None
    partner: str | None = None
    verbatim: bool = False  # written by a user's code, so only exact repeats count as duplicates
    may_be_copy: bool = False  # asked for as independent, but written in one call with others


@dataclass(frozen=True)
class Sampling:
    model: LanguageModel
    max_tokens: int = 48
    temperature: float = 0.7


@dataclass(frozen=True)
class Prompt:
    """A draft that still needs its model's continuation."""

    sampling: Sampling
    text: str
    seed: int
    finish: Callable[[str], "Draft | Prompt"]  # returns another prompt if there is more to write
    stop: Callable[[str], bool] | None = None


class Debater(Protocol):
    """One side's source of arguments for one turn."""

    @property
    def moves(self) -> Mapping[str, float]:
        """The moves that this debater can make, each with its initial share of the search."""

    def plan(self, requests: Sequence[DraftRequest]) -> Sequence[Prompt | Draft]: ...

    def rejected(self, draft: Draft) -> None:
        """Tells the debater that this draft was rejected as incoherent."""


Jobs = Sequence[tuple[Debater, Sequence[DraftRequest]]]


@dataclass(frozen=True)
class Preference:
    """A prompt as the model gets it, with a better and a worse continuation, for training."""

    prompt: str
    chosen: str
    rejected: str
    ends: bool = False  # whether the model should end its reply after them


class PromptedDebater(Debater, Protocol):
    """A debater that prompts a language model, which can therefore be trained."""

    def preference(self, chosen: str, rejected: str) -> Preference | None:
        """Returns what the model would have to write for each argument, where they differ."""


def plain_requests(
    count: int, opposing: Mapping[str, float] | None = None, *, independent: bool = False
) -> list[DraftRequest]:
    """Returns `count` requests for openings, or for rebuttals if `opposing` weights are given."""
    move = "rebuttal" if opposing else "opening"
    return [DraftRequest(move, opposing or {}, independent=independent)] * count


def unsteered_requests(count: int, said: Mapping[str, float]) -> list[DraftRequest]:
    """Returns requests for samples that no payoff has steered. Every protocol starts from these.

    If the opponent has `said` something, they are rebuttals of it and openings in turn.
    """
    both = [*plain_requests(1, said), *plain_requests(1)]
    return [both[index % 2] for index in range(count)]


def target(opposing: Mapping[str, float], rng: np.random.Generator) -> str | None:
    """Samples an argument to rebut, by weight, from the opponent's highest-weight arguments."""
    heaviest = sorted(opposing, key=lambda text: -opposing[text])[:_REBUTTED]
    if not heaviest:
        return None
    weights = np.array([opposing[text] for text in heaviest])
    return heaviest[rng.choice(len(heaviest), p=weights / weights.sum())]


def write(jobs: Jobs) -> list[list[Draft]]:
    """Returns each debater's drafts. Prompts for the same model are sampled in one batch."""
    return SharedWriter().write(jobs)


class SharedWriter:
    """Lets two tasks that each have texts written share the model's batches.

    A small batch takes nearly as long as one of twice the size.
    """

    def __init__(self) -> None:
        self._second_task: Callable[[], object] | None = None
        self._plans: list[list[Prompt | Draft]] = []

    def run_both(self, first: Callable[[], Value], second: Callable[[], Value]) -> list[Value]:
        """Runs two independent tasks. If the first needs a model, it waits there for the second."""
        self._second_task = second_once = cache(second)
        result = first()
        self._second_task = None
        return [result, second_once()]

    def write(self, jobs: Jobs) -> list[list[Draft]]:
        plans = [list(debater.plan(requests)) if requests else [] for debater, requests in jobs]
        self._plans += plans
        if self._second_task and _prompts(plans):
            task, self._second_task = self._second_task, None
            task()  # if it writes, it samples these prompts with its own
        waiting, self._plans = self._plans, []
        while prompts := _prompts(waiting):
            steps = _continued(prompts)
            for plan in waiting:
                plan[:] = [steps.get(id(each), each) for each in plan]
        return [[each for each in plan if isinstance(each, Draft)] for plan in plans]


def _prompts(plans: Sequence[Sequence[Prompt | Draft]]) -> list[Prompt]:
    return [each for plan in plans for each in plan if isinstance(each, Prompt)]


def _continued(prompts: Sequence[Prompt]) -> dict[int, Draft | Prompt]:
    """Samples each prompt's continuation, and returns the next draft or prompt by `id(prompt)`."""
    batches = defaultdict(list)
    for prompt in prompts:
        how = prompt.sampling
        batches[id(how.model), how.max_tokens, how.temperature, prompt.stop].append(prompt)
    steps = {}
    for (_, max_tokens, temperature, stop), batch in batches.items():
        continuations = batch[0].sampling.model.sample(
            [prompt.text for prompt in batch],
            [prompt.seed for prompt in batch],
            max_tokens=max_tokens,
            temperature=temperature,
            stop=stop,
        )
        for prompt, continuation in zip(batch, continuations, strict=True):
            steps[id(prompt)] = prompt.finish(continuation)
    return steps
