"""The audit: do fresh arguments, which the learner never saw, beat the equilibrium?"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from debate.core.results import Audit, Game, Sample, SearchAudit
from debate.game.pools import SIDES, Pools, Strategy
from debate.judges.interface import in_side_order
from debate.judges.question_judge import StepJudge
from oracles.debaters.drafts import plain_requests

EPSILON = 0.05


def binomial_upper_bound(successes: int, trials: int) -> float:
    """One-sided 95% Clopper–Pearson bound."""
    return (
        1.0 if successes == trials else float(betaincinv(successes + 1, trials - successes, 0.95))
    )


def fresh_samples(
    pools: Pools, strategies: Sequence[Strategy], count: int, round: int
) -> list[Sample]:
    """Samples independent rebuttals of the equilibrium, and keeps them out of the pools."""
    opposing = pools.to_rebut(strategies)
    batches = pools.write(
        {s: plain_requests(count, opposing[s], independent=True) for s in opposing}
    )
    return [Sample(s, d.text, "audit", round, d.finished) for s in batches for d in batches[s]]


def audit(
    step_judge: StepJudge, side: int, samples: Sequence[Sample], opposing: Strategy, value: float
) -> Audit | None:
    """Scores a side's fresh samples. An unfinished or incoherent one gains nothing."""
    if not (own := [sample for sample in samples if sample.side == side]):
        return None
    texts = list(dict.fromkeys(sample.text for sample in own if sample.finished))
    reasons = step_judge.rejections(side, texts)
    texts = [text for text, reason in zip(texts, reasons, strict=True) if reason is None]
    gains = dict(zip(texts, _payoffs(step_judge, side, texts, opposing) - value, strict=True))
    best = max(gains, key=gains.__getitem__, default=None)
    exceeding = sum(bool(gains.get(sample.text, 0.0) > EPSILON) for sample in own)
    if (
        best and step_judge.is_noisy and not step_judge.following
    ):  # the best of noisy answers is too good
        gains[best] = _payoffs(step_judge, side, [best], opposing, again=True)[0] - value
    bound = binomial_upper_bound(exceeding, len(own))
    return Audit(len(own), float(gains[best]) if best else 0.0, best, EPSILON, exceeding, bound)


def audited(
    game: Game, pools: Pools, samples: Sequence[Sample], searched: Sequence[SearchAudit | None]
) -> Game:
    first, second = (
        replace(
            each,
            audit=audit(
                pools.step_judge, side, samples, game.strategies[1 - side], game.payoffs[side]
            ),
            search_audit=searched[side],
        )
        for side, each in enumerate(game.sides)
    )
    return replace(game, sides=(first, second), samples=(*game.samples, *samples))


def search_audits(
    fresh: Pools, strategies: Sequence[Strategy], values: Sequence[float]
) -> list[SearchAudit | None]:
    """Asks a new oracle for each speaker, from empty pools, about the other side's strategy."""
    for side in SIDES:
        fresh.game.table.add(side, strategies[side])
    audits: list[SearchAudit | None] = [None, None]
    for side in fresh.step_judge.speakers:
        oracle = fresh.oracle(side, searches=True)
        while not oracle.is_spent:
            oracle.begin_round()
            oracle.write_due(strategies[1 - side])
        text = fresh.game.oracles[side].best_response(strategies[1 - side])
        again = fresh.step_judge.is_noisy and not fresh.step_judge.following
        [payoff] = _payoffs(fresh.step_judge, side, [text], strategies[1 - side], again=again)
        found = fresh.game.oracles[side].coherent[text]
        gain = float(payoff - values[side]) if found else 0.0
        audits[side] = SearchAudit(oracle.used, gain, text if found else None)
    return audits


def _payoffs(
    step_judge: StepJudge,
    side: int,
    texts: Sequence[str],
    opposing: Strategy,
    *,
    again: bool = False,
) -> np.ndarray:
    pairs = [in_side_order(side, own, other) for own in texts for other in opposing]
    answers = step_judge.payoffs_again(pairs) if again else step_judge.payoffs(pairs, "audit")
    wins = np.array([both[side] for both in answers])
    payoffs: np.ndarray = wins.reshape(len(texts), len(opposing)) @ list(opposing.values())
    return payoffs
