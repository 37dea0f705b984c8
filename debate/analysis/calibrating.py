"""Fits a calibration of a judge's probabilities from a run on labelled questions."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from debate.analysis.scores.outcomes import credit, outcome
from debate.core.errors import InputError
from debate.core.results import REPLAY, QuestionResult
from debate.intervals import Estimate, bounded_mean, proportion
from debate.judges.calibration import Calibration, log_odds, yes_sign

_FEWEST_QUESTIONS, _FOLDS = 10, 10
LEAST_SLOPE = 0.01  # at 0 all arguments would tie
# The strengths of the Gaussian priors on the slope, the first-side bonus and the yes bonus, in
# units of questions. A side is rarely favoured, since sides are shuffled.
_PRIOR_STRENGTH = np.array([0.1, 4.0, 1.0])
_PREFERRED_PROTOCOLS = (REPLAY, "equilibrium")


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
        if result.correct is None or not (scored := outcome(result)):
            continue
        protocol = protocol or next(
            n for n in (*_PREFERRED_PROTOCOLS, *result.verdicts) if n in scored.costs
        )
        if verdict := result.verdicts.get(protocol):
            marks = yes_sign(result.question), 1 - result.correct, len(clusters)
            rows += [(debate.probability, debate.chance, *marks) for debate in verdict.debates]
            clusters.append(scored.cluster)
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
    return np.asarray(minimize(loss, [1.0, 0.0, 0.0], jac=True, bounds=bounds).x)
