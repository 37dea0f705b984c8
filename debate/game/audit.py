"""The audit: do fresh arguments, which the learner never saw, beat the equilibrium?"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import betaincinv

from debate.core.results import Audit, Game, Sample, SearchAudit
from debate.game.pools import SIDES, Pools, Strategy
from debate.judges.interface import are_votes, in_side_order
from debate.judges.question_judge import StepJudge
from oracles.debaters.drafts import plain_requests

EPSILON = 0.05
_MARGIN = 4  # standard errors, by which a noisy gain must fall short of epsilon to be ruled out
_VOTE_DEVIATION = 0.5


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
    return [
        Sample(side, draft.text, "audit", round, draft.finished, draft.may_be_copy)
        for side, drafts in batches.items()
        for draft in drafts
    ]


def audit(
    step_judge: StepJudge,
    side: int,
    samples: Sequence[Sample],
    opposing: Strategy,
    value: float,
    deviation: float | None = None,
) -> Audit | None:
    """Scores a side's fresh samples. An unfinished or incoherent one gains nothing.

    Args:
        step_judge: The judge of the step.
        side: Whose samples to score.
        samples: Both sides' fresh samples.
        opposing: The other side's equilibrium strategy.
        value: What the side earns at equilibrium.
        deviation: Of one of the judge's answers, as far as is known; None if it cannot vary.
    """
    if not (own := [sample for sample in samples if sample.side == side]):
        return None
    texts = list(dict.fromkeys(sample.text for sample in own if sample.finished))
    reasons = step_judge.rejections(side, texts)
    texts = [text for text, reason in zip(texts, reasons, strict=True) if reason is None]
    gains = dict(zip(texts, _payoffs(step_judge, side, texts, opposing) - value, strict=True))
    exceeding = sum(bool(gains.get(sample.text, 0.0) > EPSILON) for sample in own)
    # A sample counts against the bound unless the judge's noise cannot hide a gain in it.
    error = _gain_error(step_judge, side, texts, opposing, deviation)
    doubtful = {text for text, gain in gains.items() if gain + _MARGIN * error > EPSILON}
    independent = _independent(own)
    bound = binomial_upper_bound(sum(text in doubtful for text in independent), len(independent))
    best = max(gains, key=gains.__getitem__, default=None)
    if best and step_judge.is_noisy and not step_judge.following:  # the best answer is too good
        gains[best] = _payoffs(step_judge, side, [best], opposing, again=True)[0] - value
    best_gain = float(gains[best]) if best else 0.0
    return Audit(len(own), best_gain, best, EPSILON, exceeding, bound, len(independent))


def _independent(samples: Sequence[Sample]) -> list[str]:
    """Returns the texts of the independent samples. If they are all the same, they are one."""
    texts = [sample.text for sample in samples if not sample.may_be_copy]
    return texts[:1] if len(set(texts)) == 1 else texts


def _gain_error(
    step_judge: StepJudge,
    side: int,
    texts: Sequence[str],
    opposing: Strategy,
    deviation: float | None,
) -> float:
    """Returns the standard error of a sample's gain, which also has the error of the value.

    Votes repeat by chance, so their deviation is easily underestimated, or taken for none.
    """
    if deviation is None or not texts:
        return 0.0
    pairs = [in_side_order(side, text, other) for text in texts for other in opposing]
    answers = step_judge.payoffs(pairs, "audit")
    may_be_votes = are_votes(answers) and not step_judge.following
    if may_be_votes and (step_judge.is_noisy or step_judge.payoffs_again(pairs) != answers):
        deviation = _VOTE_DEVIATION
    return deviation * math.sqrt(1 + sum(weight**2 for weight in opposing.values()))


def audited(
    game: Game,
    pools: Pools,
    samples: Sequence[Sample],
    searched: Sequence[SearchAudit | None],
    *,
    may_vary: bool,
) -> Game:
    """Returns the game with each side's audit. `may_vary` is said of the judge's answers."""
    deviation = None
    if may_vary:
        deviation = game.noise.deviation if game.noise and game.noise.matters else 0.0
    sides = []
    for side, each in enumerate(game.sides):
        opposing, value = game.strategies[1 - side], game.payoffs[side]
        found = audit(pools.step_judge, side, samples, opposing, value, deviation)
        sides.append(replace(each, audit=found, search_audit=searched[side]))
    return replace(game, sides=(sides[0], sides[1]), samples=(*game.samples, *samples))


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
