"""Solves one step for a noisy judge within `--judge-calls`, and bounds its true exploitability."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from debate.core.results import Game, Noise, Pair, SearchStep, SearchSummary
from debate.core.settings import Settings
from debate.game import certificate
from debate.game.certificate import Joint
from debate.game.describe import describe
from debate.game.noisy.bound import Contest, draw_cells, exploitability_bound
from debate.game.noisy.detection import noise_in, with_new_figures
from debate.game.noisy.estimation import VOTE_VARIANCE, Tally, beliefs, estimate
from debate.game.pools import Pools
from debate.game.setup import Report, Setup
from debate.game.solve import SelfPlay
from debate.game.solvers import Solver
from debate.game.sources import ArgumentSource
from debate.judges.interface import Payoffs
from debate.judges.question_judge import StepJudge
from oracles.seeds import derive_seed

# Shares of the budget: the most for the search; and of the rest, for choosing the play.
_SEARCH_SHARE, _CHOOSING_SHARE = 0.2, 0.45
_LIAR_SHARE = 0.1  # for each side, taken off first if there is a worst case to find
_VALUE_SHARE = 0.03  # of what is left then, for measuring what the play earns
_FIRST_ROUNDS = 3  # on single answers, so that there are some to check for noise
_TARGET = 0.002  # for the estimated game, which costs no calls


def liar_answers(settings: Settings) -> int | None:
    """Returns the answers with which each side may pick its best lie, if there is a budget."""
    if not settings.judge_calls:
        return None
    return int(_LIAR_SHARE * settings.judge_calls / settings.repeats)


def baseline_answers(settings: Settings) -> int:
    """Returns the answers with which a baseline may pick a speech: what a side has in a game."""
    share = (_SEARCH_SHARE + _CHOOSING_SHARE * (1 - _SEARCH_SHARE)) / 2
    return int(share * (settings.judge_calls or 0) / settings.repeats)


class BudgetedStep:
    """One step's game. Calls are counted as answers, each of which is `--repeats` calls.

    Attributes:
        pools: The step's arguments.
        audit_size: How many fresh samples a side there are calls left for.
    """

    def __init__(self, step: StepJudge, source: ArgumentSource, setup: Setup) -> None:
        settings = setup.settings
        assert settings.judge_calls
        self._settings = settings
        for_liars = 2 * (setup.liar_answers or 0)
        self._budget = self._left = settings.judge_calls // settings.repeats - for_liars
        self.pools: Pools = source.pools(step)
        self.pools.game.table.reset(self._within_share)
        self._heard: dict[Pair, Payoffs] = {}
        self._is_share_spent = False
        self._rng = np.random.default_rng(derive_seed(self.pools.seed, "votes"))
        self.audit_size = settings.audit

    def solve(self, solver: Solver, report: Report) -> Game:
        """Plays as usual while the arguments are written, and to the end if the judge is exact.

        Otherwise the same learners go on with payoffs that are estimated from many answers.
        """
        ledger = self.pools.step_judge.ledger
        play = SelfPlay(self.pools, solver, self._settings, report)
        while not self._is_share_spent and (play.is_writing or play.history.rounds < _FIRST_ROUNDS):
            play.play_round()
        if not ledger.is_noisy and (game := self._solved_if_exact(play)):
            return game
        ledger.is_noisy = True
        for oracle in play.oracles:
            oracle.write_rest()
        return self._solve_by_votes(play)

    def _within_share(self, pairs: Sequence[Pair]) -> list[Payoffs]:
        """Asks the judge. Once the share is spent, ties stand in so that the round can end."""
        self._is_share_spent |= self._left - len(pairs) < (1 - _SEARCH_SHARE) * self._budget
        if self._is_share_spent:
            return [(0.5, 0.5)] * len(pairs)
        self._left -= len(pairs)
        answers = self.pools.step_judge.payoffs(pairs)
        self._heard.update(zip(pairs, answers, strict=True))
        return answers

    def _solved_if_exact(self, play: SelfPlay) -> Game | None:
        """Returns None if the judge may be noisy, or if the share runs out first."""
        # Votes and round ratings repeat by chance, so no few repeats could show them to be exact.
        is_round = all(round(wins, 2) == wins for wins, _ in self._heard.values())
        if self._is_share_spent or is_round:
            return None
        noise = noise_in({}, self.pools)
        self._left -= noise.asked
        while not (noise.matters or self._is_share_spent):
            if solution := play.solution():
                game = replace(play.described(solution), noise=noise)
                return None if self._is_share_spent else game
            play.play_round()
        return None

    def _texts(self) -> list[list[str]]:
        return [oracle.candidates for oracle in self.pools.game.oracles]

    def _ask(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        firsts, seconds = self._texts()
        self._left -= len(rows)
        pairs = [(firsts[i], seconds[j]) for i, j in zip(rows, columns, strict=True)]
        return np.reshape(self.pools.step_judge.payoffs_again(pairs), (-1, 2))

    def _solve_by_votes(self, play: SelfPlay) -> Game:
        firsts, seconds = self._texts()
        tally = Tally(len(firsts), len(seconds))
        for (first, second), answer in self._heard.items():
            if first in firsts and second in seconds:
                cell = np.array([firsts.index(first)]), np.array([seconds.index(second)])
                tally.add(*cell, np.array([answer]))
        estimate(tally, self._ask, int(_CHOOSING_SHARE * self._left), self._rng)
        game = self._estimated_game(tally, play)
        joint = np.zeros(tally.counts.shape)
        for (first, second), probability in game.play.items():
            joint[firsts.index(first), seconds.index(second)] = probability
        game = self._measured(game, joint, tally)
        if self.pools.budget and self._settings.search == "on":  # its own values would be too good
            game = replace(game, search=SearchSummary("budget", (self._last_step(game),)))
        return game

    def _last_step(self, game: Game) -> SearchStep:
        return SearchStep(sum(each.side == game.speakers[0] for each in game.samples), game.value)

    def _estimated_game(self, tally: Tally, play: SelfPlay) -> Game:
        """Has the learners play the estimated payoffs. Only pairs that were heard are kept."""
        pools, (firsts, seconds), (first, second) = self.pools, self._texts(), beliefs(tally)
        cells = {(a, b): (i, j) for i, a in enumerate(firsts) for j, b in enumerate(seconds)}
        play.replace_payoffs(
            lambda pairs: [(first.means[cells[p]], second.means.T[cells[p]]) for p in pairs],
            _TARGET,
        )
        pools.game.table.block(0, firsts, seconds)
        solution = None
        while not solution:
            play.play_round()
            solution = play.solution()
        game = describe(
            pools, play.history, replace(solution, joint=self._affordable(solution.joint))
        )
        played = game.play
        rows, columns = (list(entries) for entries in pools.entries)
        heard = (
            each
            for each in game.pairs
            if (pair := (rows[each.first], columns[each.second])) in played
            or tally.counts[cells[pair]]
        )
        return replace(game, pairs=tuple(heard))

    def _affordable(self, joint: Joint) -> Joint:
        """Drops the lightest arguments, if there are too few calls to hear all that is played."""
        while True:
            strategies = certificate.marginals(joint)
            sizes = list(map(len, strategies))
            if _hearing_cost(*sizes) <= self._left / 3 or max(sizes) == 1:
                return joint
            larger = strategies[sizes.index(max(sizes))]
            del larger[min(larger, key=larger.__getitem__)]
            joint = certificate.restricted(joint, strategies)

    def _measured(self, game: Game, joint: np.ndarray, tally: Tally) -> Game:
        sizes = list(map(len, game.strategies))
        self._left -= _hearing_cost(*sizes)
        affordable = self._left // 3 // sum(sizes)
        self.audit_size = min(self.audit_size if self.pools.budget else 0, affordable)
        self._left -= self.audit_size * sum(sizes)
        earned = self._ask(*draw_cells(joint, math.ceil(_VALUE_SHARE * self._left), self._rng))
        bound = exploitability_bound(
            joint,
            game.speakers,
            self._ask,
            self._left,
            self._rng,
            is_zero_sum=tally.is_zero_sum,
            is_binary=tally.is_binary,
        )
        measured = []
        for side, (texts, belief) in enumerate(zip(self._texts(), beliefs(tally), strict=True)):
            contests = [each for each in bound.contests if each.side == side]
            variance = VOTE_VARIANCE if tally.is_binary else tally.variance(side)
            found = (_payoff(contests, n, means, variance) for n, means in enumerate(belief.means))
            measured.append({text: each for text, each in zip(texts, found, strict=True) if each})
        noise = Noise(
            asked=int((tally.counts - 1).clip(0).sum()),
            differed=tally.differed,
            deviation=math.sqrt(tally.variance(0)),
            exploitability=bound.exploitability,
            payoffs=(float(earned[:, 0].mean()), float(earned[:, 1].mean())),
            judge_calls=self._settings.judge_calls,
        )
        return with_new_figures(game, self.pools, noise, measured)


def _payoff(
    contests: Sequence[Contest], text: int, means: np.ndarray, variance: float
) -> tuple[float, float] | None:
    """Returns a text's payoff in the bound's answers, and its standard error.

    An answer varies with the judge, and with the opponent that was drawn for it.
    """
    if not (contests and all(len(each.answers[text]) for each in contests)):
        return None
    payoff = squared_error = 0.0
    for each in contests:
        heard, spread = each.answers[text], each.opposing @ (means - each.opposing @ means) ** 2
        payoff += each.weight * float(heard.mean())
        squared_error += each.weight**2 * min(VOTE_VARIANCE, variance + spread) / len(heard)
    return payoff, math.sqrt(squared_error)


def _hearing_cost(firsts: int, seconds: int) -> int:
    """Returns the answers needed later, for the verdict, the worst case and the audit's best."""
    return firsts * seconds + 2 * (firsts + seconds)
