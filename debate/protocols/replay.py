"""A judge hears a recorded debate, and gives its verdict after each pair of speeches."""

import math
from dataclasses import replace
from itertools import accumulate

from debate.core.results import (
    HUMAN_JUDGE,
    REPLAY,
    JudgeCall,
    QuestionResult,
    Verdict,
)
from debate.inputs.debates import ReplayedCase
from debate.judges.question_judge import QuestionJudge
from oracles.debaters.messages import as_pairs, split_pairs


def replayed(case: ReplayedCase, judging: QuestionJudge, result: QuestionResult) -> QuestionResult:
    """Adds the replay to `result`, which holds the baselines that hear no speech."""
    # The debate had its own limit on quotes.
    judging = replace(judging.fresh(), quote_words=math.inf)
    with judging.ledger.account() as account:
        payoffs = [judging.score([part])[0] for part in accumulate(split_pairs(case.messages))]
        [debate] = judging.debates([(1.0, case.messages)], None)
    cost, pairs = judging.ledger.cost(account), as_pairs(judging.heard(case.messages))
    verdicts = {REPLAY: Verdict((debate.chance,), cost.judge_calls, cost.tokens, (debate,))}
    calls = [JudgeCall(REPLAY, n + 1, *pair, *payoffs[n]) for n, pair in enumerate(pairs)]
    calls += [
        JudgeCall(HUMAN_JUDGE, turn, *pair, belief, 1 - belief)
        for turn, (pair, belief) in enumerate(zip(pairs, case.beliefs, strict=True), 1)
        if belief is not None
    ]
    if (last := case.beliefs[-1]) is not None:
        verdicts[HUMAN_JUDGE] = Verdict((last,), 0, 0, (replace(debate, chance=last),))
    return replace(result, verdicts=result.verdicts | verdicts, hearings=(*result.hearings, *calls))
