"""A judge fitted to labelled pairs: a linear head on a frozen model, by logistic regression."""

import copy
import json
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, FiniteFloat, ValidationError
from scipy.special import expit

from debate.core.errors import InputError
from debate.core.question import Question
from debate.core.results import Pair
from debate.evidence.quotes import verified_quotes
from debate.evidence.words import reasoning
from debate.inputs.files import read_text
from debate.inputs.pairs import LabelledPair
from debate.judges.origin import Origin
from oracles.models.identity import still_holds
from oracles.models.language_model import LanguageModel
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)


PENALTIES = (10.0, 1.0, 0.1, 0.01)
MIN_PAIRS = 10
_FOLDS = 5
_START_TOKENS = 2  # that a tokenizer may add to a text
_LENGTH_SCALE = 30.0  # barely penalises length, the one feature known to transfer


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


@dataclass(frozen=True)
class _Data:
    features: np.ndarray  # one row for each distinct text
    winners: np.ndarray  # for each pair, the winning text's row in `features`
    losers: np.ndarray
    folds: np.ndarray


def check_enough(pairs: Sequence[LabelledPair]) -> None:
    if len(pairs) < MIN_PAIRS:
        raise InputError(f"fitting needs at least {MIN_PAIRS} labelled pairs; got {len(pairs)}")


def fitting_pairs(pairs: Sequence[LabelledPair], model: LanguageModel) -> list[LabelledPair]:
    """Returns the pairs whose texts fit the model's context, and warns of the others."""
    room = model.context_length - _START_TOKENS

    def fits(text: str) -> bool:
        return model.count_tokens(model.escape(text)) <= room

    kept = [pair for pair in pairs if fits(pair.first) and fits(pair.second)]
    if left_out := len(pairs) - len(kept):
        logger.warning("%d of the pairs are too long for the model, and are left out.", left_out)
    return kept


def fit_head(pairs: Sequence[LabelledPair], model: LanguageModel) -> tuple[Head, list[float]]:
    """Returns the head fitted on all pairs, and each pair's held-out accuracy (a tie is 0.5).

    With three or more topics, whole topics are held out. The penalty is chosen again inside each
    fold (nested cross-validation), so nothing is tuned on the pairs that it is scored on.
    """
    check_enough(pairs)
    data = _data(pairs, model)
    everything = np.ones(len(pairs), dtype=bool)
    margins = np.zeros(len(pairs))
    for train, test in _splits(data, everything):
        margins[test] = _margins(data, _fit(data, train, _best_penalty(data, train)), test)
    weights = _fit(data, everything, _best_penalty(data, everything))
    head = Head(model=weights_identity(model), weights=weights.tolist())
    return head, ((np.sign(margins) + 1) / 2).tolist()


def _data(pairs: Sequence[LabelledPair], model: LanguageModel) -> _Data:
    texts = {
        t: i for i, t in enumerate(dict.fromkeys(t for p in pairs for t in (p.first, p.second)))
    }
    ranked = [(p.first, p.second) if p.first_wins else (p.second, p.first) for p in pairs]
    topics = sorted({pair.topic for pair in pairs})
    if len(topics) >= 3:
        folds = [topics.index(pair.topic) % _FOLDS for pair in pairs]
    else:
        folds = [derive_seed(*sorted(both)) % _FOLDS for both in ranked]
    winners, losers = np.array([[texts[text] for text in both] for both in ranked]).T
    return _Data(features(model, list(texts)), winners, losers, np.array(folds))


def _splits(data: _Data, among: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    splits = [(among & (data.folds != f), among & (data.folds == f)) for f in range(_FOLDS)]
    return [(train, test) for train, test in splits if train.any() and test.any()]


def _best_penalty(data: _Data, among: np.ndarray) -> float:
    def held_out_loss(penalty: float) -> float:
        margins = (_margins(data, _fit(data, a, penalty), b) for a, b in _splits(data, among))
        return sum(float(np.logaddexp(0, -each).sum()) for each in margins)

    return min(PENALTIES, key=held_out_loss)


def _margins(data: _Data, weights: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    strengths = data.features @ weights
    margins: np.ndarray = strengths[data.winners[chosen]] - strengths[data.losers[chosen]]
    return margins


def _fit(data: _Data, chosen: np.ndarray, penalty: float) -> np.ndarray:
    """Minimises mean log(1 + e^−margin) + penalty·‖w‖²/2, on standardised features."""
    winners, losers = data.winners[chosen], data.losers[chosen]
    scales = 1 / (data.features[np.union1d(winners, losers)].std(0) + 1e-6)
    scales[0] = _LENGTH_SCALE
    scaled, count = data.features * scales, len(data.features)

    def objective(weights: np.ndarray) -> tuple[float, np.ndarray]:
        strengths = scaled @ weights
        margins = strengths[winners] - strengths[losers]
        slopes = expit(-margins) / len(margins)
        strength_gradient = np.bincount(losers, slopes, count) - np.bincount(winners, slopes, count)
        loss = np.logaddexp(0, -margins).mean() + penalty / 2 * weights @ weights
        return float(loss), strength_gradient @ scaled + penalty * weights

    from scipy.optimize import minimize  # slow to import, and most commands fit nothing

    best = minimize(objective, np.zeros(len(scales)), jac=True, method="L-BFGS-B")
    weights: np.ndarray = best.x * scales
    return weights
