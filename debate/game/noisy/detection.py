"""Finds out whether a judge gives the same answer when it is asked again."""

from collections.abc import Sequence

import numpy as np

from debate.core.results import Noise
from debate.judges.interface import Payoffs
from debate.judges.question_judge import QuestionJudge
from oracles.debaters.messages import Messages

CHECKED_DEBATES = 6
# A noisy vote often repeats itself by chance. Sixty repeats miss a judge that dissents one time
# in ten with a probability of 0.2%.
_VOTE_REPEATS = 60
_TOLERANCE = 1e-6


def are_votes(answers: Sequence[Payoffs]) -> bool:
    """Returns whether the answers only name a winner, as 0 and 1 or 0.1 and 0.9 do, or a tie."""
    margins = set(np.round(np.array(answers)[:, 0] - 0.5, 6)) - {0}
    return len(set(map(abs, margins))) == 1 and (len(margins) == 2 or margins <= {-0.5, 0.5})


def detect_noise(
    judging: QuestionJudge,
    debates: Sequence[Messages],
    recorded: Sequence[Payoffs],
    *,
    votes: bool,
) -> Noise:
    """Asks about the debates again, and compares the answers with the recorded ones.

    A judge that `votes` is asked many more times, unless it gives itself away sooner.
    """
    usual = max(1, min(3, CHECKED_DEBATES // len(debates)))
    changes = np.zeros(0)
    for round in range(max(usual, _VOTE_REPEATS // len(debates)) if votes else usual):
        if round >= usual and changes.max() > _TOLERANCE:
            break
        changes = np.r_[changes, abs(np.array(judging.score_again(debates)) - recorded).max(1)]
    differed = int((changes > _TOLERANCE).sum())
    noise = Noise(len(changes), differed, float((changes**2).mean() / 2) ** 0.5)
    judging.ledger.is_noisy = bool(judging.ledger.is_noisy) or noise.matters
    return noise
