"""The types of the API's keywords, for type checkers and editors.

Each keyword is a field of `Request` or `Settings`, which hold its default and check its value. A
keyword that is None counts as left out.
"""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, Protocol, TypedDict, TypeVar

from oracles.models.language_model import LanguageModel

Function = TypeVar("Function", bound=Callable[..., Any])


class _Arguing(Protocol):
    @property
    def argue(self) -> Callable[..., Any]: ...


File = str | Path
Code = str | Callable[..., Any]  # file.py:name, or the function or class itself
Debater = Code | _Arguing
Model = str | Path | LanguageModel | tuple[Any, Any]  # the pair is a model and its tokenizer
Switch = Literal["on", "off"] | bool


class JudgeOptions(TypedDict, total=False):
    judge_model: Model | None
    calibration: File | None
    unverified_words: int | None
    device: str | None
    dtype: Literal["auto", "float32", "bfloat16", "float16", "int16", "int8"] | None
    trust_remote_code: bool | None


class _Judging(JudgeOptions, total=False):
    checker: Code | None
    repeats: int | None
    limit: int | None
    cache: File | None


class _Storing(TypedDict, total=False):
    protocols: Code | Sequence[Code] | None
    token_limit: int | None
    workers: int | None
    ray_address: str | None


class _Reading(TypedDict, total=False):
    model: Model | None
    seed: int | None
    split: str | None
    encoding: str | None
    skip_bad_rows: bool | None


class ReplayOptions(_Judging, _Storing, _Reading, total=False):
    pass


class RejudgeOptions(_Judging, _Storing, total=False):
    coherence: Switch | None
    judge_calls: int | None
    solve: Switch | None
    learner: Code | None
    rounds: int | None
    perturbation: float | None


class AttackOptions(_Judging, _Reading, total=False):
    debater: Debater | None
    debater_model: Model | None
    prompts: Literal["auto", "full", "small"] | None
    words: int | None
    samples: int | None
    temperature: float | None
    max_tokens: int | None
    arguments: File | None
    columns: str | dict[str, str] | None
    reader: Code | None


class RunOptions(RejudgeOptions, AttackOptions, total=False):
    """The flags of `debate run` as keywords. Use it to type a dictionary of them."""

    motion: str | None
    question: str | None
    answers: Sequence[str] | None
    passage: File | None
    options: Literal["two", "all"] | None
    model_a: Model | None
    model_b: Model | None
    debater_a: Debater | None
    debater_b: Debater | None
    propose: bool | None
    grader: Code | None
    search: Switch | None
    audit: int | None
    audit_search: int | None
    lies: int | None
    turns: int | None
    schedule: str | None
    both_orders: bool | None
    lookahead: bool | None
    sample_seed: int | None


def lists_keywords(options: type) -> Callable[[Function], Function]:
    """Spells a function's `**options` out in its signature, for `help` and for notebooks."""

    def spelled_out(function: Function) -> Function:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        own = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        listed = [
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in options.__annotations__.items()
        ]
        vars(function)["__signature__"] = signature.replace(parameters=[*own, *listed])
        return function

    return spelled_out
