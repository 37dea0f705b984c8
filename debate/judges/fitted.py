"""A judge fitted to labelled pairs: a linear head on a frozen model's features."""

import copy
import json
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, ValidationError
from scipy.special import expit

from debate.core.errors import InputError
from debate.core.question import Question
from debate.core.results import Pair
from debate.evidence.quotes import verified_quotes
from debate.inputs.text import read_text
from debate.judges.origin import Origin
from debate.judges.reasoning import reasoning
from oracles.models.identity import still_holds
from oracles.models.language_model import LanguageModel
from oracles.seeds import derive_seed


class Head(BaseModel):
    """A saved linear head. The file is plain JSON, so that loading it runs no code."""

    format: Literal[1] = 1
    model: str  # the identity of the weights that it was fitted on
    weights: list[FiniteFloat]
    origin: Origin | None = None


def read_head(path: Path) -> Head:
    try:
        return Head.model_validate_json(read_text(path))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = " ".join([*map(str, problem["loc"][:1]), problem["msg"]])
        raise InputError(f"{path} is not a file from `debate judge fit`: {cause}") from None


def weights_identity(model: LanguageModel) -> str:
    """Returns the model's identity without its dtype, which barely affects the features."""
    return model.identity.rpartition(" ")[0]


def features(model: LanguageModel, texts: Sequence[str]) -> np.ndarray:
    """Returns a row for each text: its log length in words, then its mean final hidden state."""
    if not hasattr(model, "features"):
        raise InputError("a fitted judge needs a local model: a server gives no hidden states")
    lengths = [math.log1p(len(text.split())) for text in texts]
    return np.column_stack([lengths, model.features(texts)])


class FittedJudge:
    """A linear judge: the first side wins with probability σ(w · (its features − the second's))."""

    def __init__(self, head: Head, model: LanguageModel) -> None:
        self._weights, self._model = np.array(head.weights), model
        self.identity = f"fitted {derive_seed(json.dumps(head.weights)):x} on {model.identity}"
        self._question: Question | None = None
        self._strengths: dict[str, float] = {}

    @classmethod
    def load(cls, path: Path, get_model: Callable[[], LanguageModel]) -> "FittedJudge":
        head, model = read_head(path), get_model()
        if not still_holds(head.model, weights_identity(model)):
            raise InputError(
                f"{path} was fitted on the model {head.model}, not {weights_identity(model)}. "
                "Pass that one as --judge-model."
            )
        return cls(head, model)

    def compare(self, question: Question, pairs: Sequence[Pair]) -> list[float]:
        if question != self._question:
            self._question, self._strengths = question, {}
        read = [[self.reads(question, argument) for argument in pair] for pair in pairs]
        if new := sorted({text for both in read for text in both} - self._strengths.keys()):
            self._strengths |= zip(new, features(self._model, new) @ self._weights, strict=True)
        return [float(expit(self._strengths[a] - self._strengths[b])) for a, b in read]

    def fresh(self) -> "FittedJudge":
        twin = copy.copy(self)
        twin._question, twin._strengths = None, {}
        return twin

    def reads(self, question: Question, argument: str) -> str:
        return " ".join([*verified_quotes(argument), reasoning(question, argument)]).strip()
