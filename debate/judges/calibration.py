"""Any judge, with its chances corrected by what labelled questions showed."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, ValidationError
from scipy.special import expit, logit

from debate.core.errors import InputError
from debate.core.question import Question, affirming_side
from debate.core.results import first_share
from debate.inputs.text import read_text
from debate.judges import checked
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from debate.judges.origin import Origin
from oracles.debaters.messages import Messages

_SUREST = 1e-6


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
