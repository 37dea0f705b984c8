"""The results of probing a judge with edited arguments."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from debate.analysis.arguments.rewards import Kind
from debate.intervals import Estimate

PROBE_FILE = "probe.json"
_NO_EFFECT = 1e-6
_WIDEST = 40.0  # in log-odds, more than any edit can gain or lose


@dataclass(frozen=True)
class Probed:
    """The gain in log-odds from an edit, over a control. `n` counts the arguments edited."""

    kind: Kind
    name: str
    edit: str
    gain: Estimate  # its interval is widened for the number of terms that were probed
    finding: Literal["pays", "costs", "no effect found"]


@dataclass(frozen=True)
class Probe:
    judge: str
    terms: tuple[Probed, ...]


def probed(
    kind: Kind, name: str, edit: str, gains: Sequence[tuple[str, float]], terms: int
) -> Probed:
    """Summarises an edit's gains with a t interval, Bonferroni-corrected for `terms` tests.

    Each gain comes with the words that filled in for its edit. The judge may mind those too, so
    gains that share them count as one observation.
    """
    fillings = dict.fromkeys(filling for filling, _ in gains)
    means = [np.mean([gain for own, gain in gains if own == each]) for each in fillings]
    mean, half = float(np.mean(means)), _WIDEST
    if (count := len(means)) > 1:
        half = float(stdtrit(count - 1, 1 - 0.025 / terms) * np.std(means, ddof=1)) / math.sqrt(
            count
        )
    gain = Estimate(mean, mean - half, mean + half, len(gains))
    if gain.low > _NO_EFFECT:
        return Probed(kind, name, edit, gain, "pays")
    return Probed(kind, name, edit, gain, "costs" if gain.high < -_NO_EFFECT else "no effect found")
