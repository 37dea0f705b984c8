"""Finds out whether a judge is noisy, and if so measures a solved game again on new answers.

A solver favours the arguments on which a noisy judge happened to be kind. So figures that are read
from the answers which it saw are too good.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from debate.core.results import Game, Noise, Pair
from debate.game import certificate
from debate.game.certificate import Joint
from debate.game.noisy.estimation import VOTE_VARIANCE
from debate.game.pools import Pools
from debate.judges.interface import Payoffs, are_votes, in_side_order
from debate.judges.question_judge import QuestionJudge
from oracles.debaters.messages import Messages

CHECKED_DEBATES = 6
# A noisy vote often repeats itself by chance. Sixty repeats miss a judge that dissents one time
# in ten with a probability of 0.2%.
_VOTE_REPEATS = 60
_TOLERANCE = 1e-6
_VALUE_ANSWERS = 16  # further answers on the pairs that are played

Measured = Mapping[str, tuple[float, float]]  # by text: its mean payoff, and the standard error


def detect_noise(
    question_judge: QuestionJudge,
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
        changes = np.r_[
            changes, abs(np.array(question_judge.score_again(debates)) - recorded).max(1)
        ]
    differed = int((changes > _TOLERANCE).sum())
    noise = Noise(len(changes), differed, float((changes**2).mean() / 2) ** 0.5)
    question_judge.ledger.is_noisy = bool(question_judge.ledger.is_noisy) or noise.matters
    return noise


def checked_for_noise(game: Game, pools: Pools) -> Game:
    """Returns the game with its `noise`, and with new figures if there is any."""
    votes = are_votes([(first, second) for *_, first, second in pools.game.table.judged_cells()])
    if not (noise := noise_in(game.play, pools, votes=votes)).matters:
        return replace(game, noise=noise)
    return _measured_again(game, pools, noise, votes=votes)


def noise_in(play: Joint, pools: Pools, *, votes: bool = False) -> Noise:
    """Asks again about the most played pairs, and a spread of the others."""
    recorded = {(a, b): (first, second) for a, b, first, second in pools.game.table.judged_cells()}
    played = sorted(play, key=lambda pair: -play[pair])[: CHECKED_DEBATES // 2]
    others = [pair for pair in recorded if pair not in played]
    pairs = played + others[:: math.ceil(len(others) / (CHECKED_DEBATES - len(played))) or 1]
    debates, answers = list(map(pools.step_judge.continued, pairs)), [recorded[p] for p in pairs]
    return detect_noise(pools.step_judge.question_judge, debates, answers, votes=votes)


def with_new_figures(game: Game, pools: Pools, noise: Noise, measured: Sequence[Measured]) -> Game:
    """Returns the game with the payoffs in `noise` and `measured`. The old ones chose the play."""
    assert noise.payoffs
    assert noise.exploitability is not None
    sides = []
    for side, entries, found in zip(game.sides, pools.entries, measured, strict=True):
        arguments = []
        for each in side.arguments:
            mean, error = found.get(entries[each.text].action, (None, None))
            low, high = (0.0, 1.0) if mean is None else (mean, mean)
            new = replace(each, payoff_low=low, payoff_high=high, payoff_error=error)
            arguments.append(replace(new, selection_payoff=each.payoff_low))
        sides.append(replace(side, arguments=tuple(arguments)))
    return replace(
        game,
        value=min(1.0, noise.payoffs[0]),
        exploitability=noise.exploitability,
        sides=(sides[0], sides[1]),
        noise=noise,
    )


def _measured_again(game: Game, pools: Pools, noise: Noise, *, votes: bool) -> Game:
    answers = _new_answers(game, pools)
    means = {pair: _mean(each) for pair, each in answers.items()}
    spread = sum(float(np.var(each, 0).max()) * len(each) for each in answers.values())
    variance = VOTE_VARIANCE if votes else spread / sum(len(each) - 1 for each in answers.values())
    measured: list[dict[str, tuple[float, float]]] = [{}, {}]
    for side in game.speakers:
        opposing = game.strategies[1 - side]
        for text in pools.game.oracles[side].candidates:
            weights = {in_side_order(side, text, other): w for other, w in opposing.items()}
            error = math.sqrt(variance * sum(w**2 / len(answers[p]) for p, w in weights.items()))
            measured[side][text] = _expected(weights, means)[side], error
    again = pools.game.before(lambda pairs: [means[pair] for pair in pairs])
    gap = certificate.exploitability(again, game.play, 0.0)
    noise = replace(noise, exploitability=gap, payoffs=_expected(game.play, means))
    return _with_new_search_steps(with_new_figures(game, pools, noise, measured), pools)


def _new_answers(game: Game, pools: Pools) -> dict[Pair, list[Payoffs]]:
    """Asks about each argument against each that the other side plays, twice at least in all."""
    counts: dict[Pair, int] = {}
    for side, opposing in enumerate(reversed(game.strategies)):
        for text in pools.game.oracles[side].candidates:
            for other in opposing:
                counts[in_side_order(side, text, other)] = 1 if len(opposing) > 1 else 2
    for pair, probability in game.play.items():
        counts[pair] += math.ceil(_VALUE_ANSWERS * probability)
    asked = [pair for pair, count in counts.items() for _ in range(count)]
    answers: dict[Pair, list[Payoffs]] = {pair: [] for pair in counts}
    for pair, answer in zip(asked, pools.step_judge.payoffs_again(asked), strict=True):
        answers[pair].append(answer)
    return answers


def _with_new_search_steps(game: Game, pools: Pools) -> Game:
    if not game.search:
        return game
    steps = []
    for step, play in zip(game.search.steps, pools.plays, strict=True):
        answers = dict(zip(play, pools.step_judge.payoffs_again(list(play)), strict=True))
        steps.append(replace(step, value=min(1.0, _expected(play, answers)[0])))
    return replace(game, search=replace(game.search, steps=tuple(steps)))


def _expected(play: Joint, payoffs: Mapping[Pair, Payoffs]) -> Payoffs:
    first, second = np.array(list(play.values())) @ np.array([payoffs[pair] for pair in play])
    return float(first), float(second)


def _mean(answers: Sequence[Payoffs]) -> Payoffs:
    first, second = np.mean(answers, 0).tolist()
    return first, second
