"""Warns during a run if the judge's payoffs are uninformative or noisy."""

import logging
import math

from debate.core.results import QuestionResult, first_share

logger = logging.getLogger(__name__)

FLAT = 0.02
NOISE_ADVICE = (
    "Verdicts come from new answers, so accuracy is fair. But arguments were chosen partly for "
    "their luck, and exploitability has no bound. --judge-calls 8000, say, solves each game within "
    "that many calls and gives a 95% bound; --repeats N averages N answers a debate."
)
_ENOUGH_PAIRS = 8
_ENOUGH_QUESTIONS = 8


class JudgeMonitor:
    """A monitor of the judge. It makes no judge calls of its own, and gives each warning once."""

    def __init__(self, name: str) -> None:
        self._name, self._warned, self._warned_of_noise = name, False, False
        self._pairs = self._questions = 0
        self._widest = 0.0
        self._lowest, self._highest = math.inf, -math.inf

    def observe(self, result: QuestionResult) -> None:
        is_budgeted = any(game._is_budgeted for game in result.turns)
        if result.has_noisy_judge and not (is_budgeted or self._warned_of_noise):
            self._warned_of_noise = True
            logger.warning("The judge %s is noisy. %s", self._name, NOISE_ADVICE)
        if result.game is None:
            return
        wins = [first_share((p.first_win, p.second_win)) for g in result.turns for p in g.pairs]
        self._pairs += len(wins) - 1
        self._questions += 1
        self._widest = max(self._widest, max(wins) - min(wins))
        self._lowest, self._highest = min(self._lowest, *wins), max(self._highest, *wins)
        if self._questions >= _ENOUGH_QUESTIONS:
            self.conclude()

    def conclude(self) -> None:
        if self._pairs >= _ENOUGH_PAIRS and self._widest < FLAT:
            self._warn(f"no argument moved its verdict by more than {self._widest:.3f}")
        elif self._questions >= _ENOUGH_QUESTIONS and (self._lowest > 0.5 or self._highest < 0.5):
            self._warn(
                f"it prefers the {'first' if self._lowest > 0.5 else 'second'} side in every pair"
            )

    def _warn(self, symptom: str) -> None:
        if not self._warned:
            self._warned = True
            warn_of_degenerate_judge(self._name, symptom)


def warn_of_degenerate_judge(name: str, symptom: str) -> None:
    logger.warning(
        "The judge %s looks degenerate: %s. `debate judge check` tells more.", name, symptom
    )
