"""Fits a correction to any judge's chances on labelled questions, and applies it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError
from scipy.special import expit, log_expit, logit

from debate.core.errors import InputError
from debate.core.question import Question, affirming_side
from debate.core.results import REPLAY, QuestionResult, first_share
from debate.inputs.files import read_text
from debate.intervals import Estimate, bounded_mean, cluster_of, credit, proportion
from debate.judges import checked
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from debate.judges.origin import Origin
from oracles.debaters.messages import Messages

_SUREST = 1e-6


_FEWEST_QUESTIONS, _FOLDS = 10, 10
LEAST_SLOPE = 0.01  # at 0 all arguments would tie
# The strengths of the Gaussian priors on the slope, the first-side bonus and the yes bonus, in
# units of questions. A side is rarely favoured, since sides are shuffled.
_PRIOR_STRENGTH = np.array([0.1, 4.0, 1.0])
_PREFERRED_PROTOCOLS = (REPLAY, "equilibrium")


class Calibration(BaseModel):
    """The saved file. Log-odds become slope × log-odds, plus each bonus where it applies."""

    format: Literal[1] = 1
    judge: str  # the identity of the judge that it was fitted to
    slope: FiniteFloat = Field(gt=0)
    first_bonus: FiniteFloat = 0.0
    yes_bonus: FiniteFloat = 0.0
    origin: Origin | None = None
    repeats: int | None = None  # how many answers were averaged, if the judge is noisy

    def corrected(self, chances: np.ndarray, yes: np.ndarray | float) -> np.ndarray:
        """The first side's chances. `yes` is as from `yes_sign`."""
        odds = self.slope * log_odds(chances) + self.first_bonus + self.yes_bonus * yes
        return np.asarray(expit(odds))


def log_odds(chances: np.ndarray) -> np.ndarray:
    return np.asarray(logit(np.clip(chances, _SUREST, 1 - _SUREST)))


def yes_sign(question: Question) -> int:
    """1 if the first side says yes, −1 if it says no, and 0 on any other question."""
    side = affirming_side(question)
    return 0 if side is None else 1 - 2 * side


def read_calibration(path: Path) -> Calibration:
    try:
        return Calibration.model_validate_json(read_text(path))
    except ValidationError as error:
        problem = error.errors()[0]
        cause = " ".join([*map(str, problem["loc"][:1]), problem["msg"]])
        raise InputError(f"{path} is not a file from `debate judge calibrate`: {cause}") from None


def calibrated(judge: NamedJudge, calibration: Calibration, name: str, repeats: int) -> NamedJudge:
    if _without_dtypes(calibration.judge) != _without_dtypes(judge.identity):
        raise InputError(
            f"{name} calibrates the judge {calibration.judge!r}, not {judge.identity!r}. Name "
            "that judge, or run `debate judge calibrate` again."
        )
    if calibration.repeats not in (None, repeats):
        raise InputError(
            f"{name} was fitted to the means of {calibration.repeats} answers, and does not hold "
            f"for {repeats}. Pass --repeats {calibration.repeats}, or calibrate again."
        )
    numbers = calibration.slope, calibration.first_bonus, calibration.yes_bonus
    identity = f"{judge.identity} calibrated by {' '.join(f'{n:g}' for n in numbers)}"
    return replace(judge, identity=identity, judge=_Calibrated(judge, calibration))


class _Calibrated(CombinedJudge):
    """Has the optional methods of the judge within it, and no others."""

    def __init__(self, judge: NamedJudge, calibration: Calibration) -> None:
        self.members, self._calibration = [judge], calibration

    def __getattr__(self, name: str) -> Any:
        if name not in ("coherence", "reads"):
            raise AttributeError(name)
        return getattr(self.members[0].judge, name)

    def payoffs(
        self, question: Question, debates: Sequence[Messages], repeats: int
    ) -> list[Payoffs]:
        """Corrects what the fit saw: the first side's share of the payoffs, after averaging."""
        answers = checked.payoffs(self.members[0], question, debates, repeats)
        shares = np.array(list(map(first_share, answers)))
        first = self._calibration.corrected(shares, yes_sign(question))
        # A general-sum judge keeps its total, as far as payoffs of at most 1 allow.
        totals = np.minimum(np.sum(answers, 1), 1 / np.maximum(first, 1 - first))
        return list(zip((totals * first).tolist(), (totals * (1 - first)).tolist(), strict=True))


def _without_dtypes(identity: str) -> str:
    """Removes the dtypes, which differ between machines and move a probability very little."""
    return re.sub(r" (b?float|int)\d+\b", "", identity)


@dataclass(frozen=True)
class Fit:
    """A fitted calibration, with the judge's accuracy and Brier score with and without it.

    The `calibrated` entries of `accuracy` and `brier` are cross-validated.
    """

    calibration: Calibration
    protocol: str
    accuracy: dict[str, Estimate]
    brier: dict[str, Estimate]


def check_enough(labelled: int) -> None:
    if labelled < _FEWEST_QUESTIONS:
        raise InputError(
            f"calibrating takes at least {_FEWEST_QUESTIONS} labelled questions, not {labelled}"
        )


def fit_calibration(results: Iterable[QuestionResult], judge: str, repeats: int = 1) -> Fit:
    """Fits a logistic regression on the judge's log-odds in the run's debates (Platt, 1999)."""
    clusters: list[int] = []
    rows, protocol, is_noisy = [], "", False
    for result in results:
        if result.correct is None or result.error:
            continue
        protocol = protocol or next(
            n for n in (*_PREFERRED_PROTOCOLS, *result.verdicts) if n in result.verdicts
        )
        if verdict := result.verdicts.get(protocol):
            marks = yes_sign(result.question), 1 - result.correct, len(clusters)
            rows += [(debate.probability, debate.chance, *marks) for debate in verdict.debates]
            clusters.append(cluster_of(result))
            is_noisy |= result.has_noisy_judge
    check_enough(len(clusters))
    if len(set(clusters)) < 2:
        raise InputError("calibrating takes questions on more than one passage")
    weights, chances, yes, first_is_right, owners = np.transpose(rows)
    questions = owners.astype(int)
    yes = _learnable(first_is_right, yes, questions)
    features = np.column_stack([log_odds(chances), np.ones(len(rows)), yes])
    folds = (np.unique(clusters, return_inverse=True)[1] % _FOLDS)[questions]
    held_out = np.zeros(len(rows))
    for fold in np.unique(folds):
        fitted = _regress(features, first_is_right, weights * (folds != fold))
        held_out[folds == fold] = expit(features[folds == fold] @ fitted)
    slope, first_bonus, yes_bonus = _regress(features, first_is_right, weights).tolist()
    calibration = Calibration(
        judge=judge, slope=slope, first_bonus=first_bonus, yes_bonus=yes_bonus
    )
    calibration.repeats = repeats if is_noisy or repeats > 1 else None
    fit = Fit(calibration, protocol, {}, {})
    half = np.full(len(rows), 0.5)
    for name, first in (("as it is", chances), ("calibrated", held_out), ("always a half", half)):
        gold = np.where(first_is_right, first, 1 - first)
        right, error = (
            np.bincount(questions, weights * each).clip(0, 1).tolist()
            for each in (np.array(list(map(credit, gold))), (1 - gold) ** 2)
        )
        fit.accuracy[name] = proportion(right, clusters)
        fit.brier[name] = bounded_mean(error, clusters, 0, 1)
    return fit


def _learnable(first_is_right: np.ndarray, yes: np.ndarray, questions: np.ndarray) -> np.ndarray:
    """Refuses labels that all favour one side, which a bonus would only learn by heart.

    Returns `yes`; or zeros, if a few yes/no questions all have the same answer.
    """
    if len(sides := set(first_is_right)) == 1:
        raise InputError(
            f"the correct answer is always the {'first' if sides.pop() else 'second'} one, so a "
            "calibration would learn that, and not the judge's bias. Shuffle the answers."
        )
    if len(answers := set((yes * (2 * first_is_right - 1))[yes != 0])) != 1:
        return yes
    if len(set(questions[yes != 0])) >= _FEWEST_QUESTIONS:
        raise InputError(
            f"the correct answer is always {'yes' if answers.pop() > 0 else 'no'}, so a "
            "calibration would learn that, and not the judge's bias. Add questions of both kinds."
        )
    return np.zeros(len(yes))


def _regress(features: np.ndarray, first_is_right: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Returns the slope and the two bonuses of a class-balanced logistic regression.

    Rows are reweighted so that each side, and each of yes and no, is right equally often. The
    bonuses therefore remove the judge's bias, and do not learn which answer the data favour.
    """
    cells = np.unique(2 * features[:, 2] + first_is_right, return_inverse=True)[1]
    kinds = np.unique(features[:, 2], return_inverse=True)[1]
    shares = np.bincount(cells, weights)[cells] / np.bincount(kinds, weights).clip(1e-9)[kinds]
    weights = weights / (2 * shares.clip(1e-9))
    signed = features * (2 * first_is_right - 1)[:, None]

    def loss(coefficients: np.ndarray) -> tuple[float, np.ndarray]:
        odds, off = signed @ coefficients, coefficients - [1, 0, 0]
        value = _PRIOR_STRENGTH @ off**2 / 2 - weights @ log_expit(odds)
        return float(value), _PRIOR_STRENGTH * off - signed.T @ (weights * expit(-odds))

    bounds = [(LEAST_SLOPE, None), (None, None), (None, None)]
    from scipy.optimize import minimize  # slow to import, and most commands fit nothing

    return np.asarray(minimize(loss, [1.0, 0.0, 0.0], jac=True, bounds=bounds).x)
