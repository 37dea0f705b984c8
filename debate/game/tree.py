"""A schedule's game: each step is solved given the messages before it.

By default a step is solved as if the debate ended there. With `--lookahead`, an argument is worth
what the rest of the debate makes of it. That is backward induction, done only for the arguments
that a solver asks about, with alpha-beta pruning where one side speaks.
"""

import math
import random
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from debate.core.ledger import Account
from debate.core.results import Game, Noise, Pair
from debate.core.schedule import Schedule
from debate.game.audit import audited
from debate.game.describe import describe
from debate.game.history import History, Solution
from debate.game.noisy.budget import BudgetedStep
from debate.game.noisy.detection import checked_for_noise
from debate.game.pools import Pools
from debate.game.setup import Report, Setup
from debate.game.solve import solve
from debate.game.sources import ArgumentSource
from debate.judges.interface import Payoffs, in_side_order
from oracles.debaters.messages import BOTH, JUDGE, Messages

# The first side's payoffs between which a step's value can still change an earlier choice.
Window = tuple[float, float]
_OPEN: Window = (-math.inf, math.inf)


@dataclass(frozen=True)
class _Node:
    """A solved step. If it was pruned it has no `game`, and its `payoffs` are only a bound."""

    index: int
    pools: Pools
    game: Game | None
    payoffs: Payoffs
    children: dict[Pair, "_Node"]  # the steps that it looked ahead to
    gain: float  # the most that one side could gain, here and in later steps
    audit_size: int | None = None  # fresh samples a side, if a budget limits them


class GameTree:
    """Solves the steps of one question's schedule when they are first needed, and each only once.

    Args:
        setup: The question, with its judge, solver and settings.
        source: Where each step's arguments come from.
        schedule: Who speaks when.
        report: Tells the user which stage has been reached.
    """

    def __init__(
        self, setup: Setup, source: ArgumentSource, schedule: Schedule, report: Report
    ) -> None:
        self.setup, self.source, self.schedule, self._report = setup, source, schedule, report
        self.first_pools: Pools | None = None  # of the first step, once that is solved
        self._ledger = setup.question_judge.ledger
        self._solved: dict[Hashable, tuple[_Node, Account]] = {}
        self._is_zero_sum = True  # so far; pruning relies on it

    def play(self, after: Messages, start: int, stop: int) -> list[tuple[float, Messages]]:
        """Returns the equilibrium's debates, continued by the steps `start:stop` of the schedule.

        Without lookahead, each step but the last is one seeded draw from its equilibrium.
        """
        if self.setup.settings.looks_ahead:
            return list(self._branches(self._node(after, start), stop))
        *_, last = self._line(after, start, stop)
        return list(self._branches(last, stop))

    def games(self) -> tuple[Game, ...]:
        """Returns the audited game of each step, along one seeded line of play."""
        with self._ledger.account(is_billed=False):
            nodes = list(self._line((), 0, len(self.schedule)))
            *earlier, last = nodes
            final = self._checked(last, None)  # it never looks ahead, so it can show noise
            games = [*(self._checked(node, final.noise) for node in earlier), final]
            return tuple(map(self._audited, nodes, games))

    def unaudited_games(self) -> tuple[Game, ...]:
        with self._ledger.account(is_billed=False):
            return tuple(map(_game, self._line((), 0, len(self.schedule))))

    def _line(self, after: Messages, start: int, stop: int) -> Iterator[_Node]:
        """Yields the solved steps along one seeded draw from the equilibrium."""
        node = self._node(after, start)
        yield node
        while node.index + 1 < stop:
            step, play = node.pools.step_judge, _game(node).play
            if played := self.source.played("equilibrium", step):
                pair = played.get(0, [""])[0], played.get(1, [""])[0]
            else:
                [pair] = random.Random(node.pools.seed).choices(list(play), list(play.values()))
            node = node.children.get(pair) or self._node(step.continued(pair), node.index + 1)
            yield node

    def _branches(self, node: _Node, stop: int) -> Iterator[tuple[float, Messages]]:
        for pair, probability in _game(node).play.items():
            if node.index + 1 == stop:
                yield probability, node.pools.step_judge.continued(pair)
            else:
                for share, messages in self._branches(node.children[pair], stop):
                    yield probability * share, messages

    def _node(self, after: Messages, index: int, window: Window = _OPEN) -> _Node:
        """Returns the next step in which a debater speaks, after any question from the judge."""
        judging, prunes = self.setup.question_judge, self._is_zero_sum
        while self.schedule[index] == JUDGE:
            after, index = after + self.source.ask(judging.fresh(), after), index + 1
        if self.schedule[index] == BOTH or not prunes:
            window = _OPEN
        key = after, index, window, prunes
        if key not in self._solved:
            with self._ledger.account() as account:
                self._solved[key] = self._solve(after, index, window), account
        node, account = self._solved[key]
        self._ledger.charge(account)  # each protocol pays for the step, whichever solved it
        if prunes != self._is_zero_sum:  # what was pruned in it may matter after all
            return self._node(after, index)
        if not after:
            self.first_pools = node.pools
        return node

    def _solve(self, after: Messages, index: int, window: Window) -> _Node:
        """Solves a step: within a budget of calls, by the learners, or by alpha-beta search."""
        settings, children = self.setup.settings, dict[Pair, _Node]()
        step = self.setup.question_judge.fresh().at(after, self.schedule[index])

        def following(pair: Pair, window: Window = _OPEN) -> Payoffs:
            if pair not in children or not children[pair].game:
                children[pair] = self._node(step.continued(pair), index + 1, window)
            return children[pair].payoffs

        if settings.judge_calls and self.setup.judge_may_vary:
            budgeted = BudgetedStep(step, self.source, self.setup)
            solved = budgeted.solve(self.setup.solver, self._report)
            return _Node(index, budgeted.pools, solved, solved.payoffs, {}, 0, budgeted.audit_size)
        looks_ahead = settings.looks_ahead and index + 1 < len(self.schedule)
        pools = self.source.pools(replace(step, following=following) if looks_ahead else step)
        game: Game | None
        if step.step == BOTH or not settings.looks_ahead:
            game = solve(pools, self.setup.solver, settings, self._report)
        else:
            self._report("looking ahead")
            [speaker] = step.speakers  # pruning needs all of its arguments before any payoff
            pools.oracle(speaker, searches=False).write_rest()
            best, payoffs = self._alpha_beta(pools, window, following if looks_ahead else None)
            if not window[0] < payoffs[0] < window[1]:
                return _Node(index, pools, None, payoffs, children, _later_gain(children))
            # Arguments that were only shown to be no better stay unjudged in the stored game.
            pools.judge([pair for pair, child in children.items() if child.game])
            game = _chosen_at_once(pools, best)
        later, own = _later_gain(children), game.exploitability
        if looks_ahead:  # each side may gain later, in a branch of its own
            game = replace(game, looks_ahead=True, exploitability=own + 2 * later)
        first, second = (min(1.0, payoff) for payoff in game.payoffs)
        return _Node(index, pools, game, (first, second), children, own + later)

    def _alpha_beta(
        self, pools: Pools, window: Window, following: Callable[[Pair, Window], Payoffs] | None
    ) -> tuple[Pair, Payoffs]:
        """Returns the lone speaker's best argument, by alpha-beta search (Knuth and Moore, 1975).

        At a cutoff it returns early, with an argument so good that the opponent would avoid this
        step altogether. The payoffs are then only a bound.
        """
        [side], (low, high) = pools.step_judge.speakers, window
        pairs = [in_side_order(side, text, "") for text in pools.game.oracles[side].candidates]
        if not following and math.isinf(low if side else high):
            pools.judge(pairs)  # nothing can be pruned, and one batch is faster
        values: dict[Pair, Payoffs] = {}
        for pair in pairs:
            first, second = values[pair] = (
                following(pair, (low, high)) if following else pools.judge([pair])[0]
            )
            self._is_zero_sum &= abs(first + second - 1) < 1e-5
            low, high = (low, min(high, first)) if side else (max(low, first), high)
            if low >= high:
                break
        # In a zero-sum game one payoff decides, so that rounding cannot prefer a pruned argument.
        if side == 1 and self._is_zero_sum:
            best = min(values, key=lambda pair: values[pair][0])
        else:
            best = max(values, key=lambda pair: values[pair][side])
        return best, values[best]

    def _checked(self, node: _Node, last_noise: Noise | None) -> Game:
        """Returns the step's game, with new figures if its judge turns out to be noisy."""
        game = _game(node)
        if game.looks_ahead:
            return (
                self._valued_again(node, last_noise) if last_noise and last_noise.matters else game
            )
        if self.setup.judge_may_vary and not game.noise:
            return checked_for_noise(game, node.pools)
        return game

    def _audited(self, node: _Node, game: Game) -> Game:
        self._report("auditing")
        samples, searched = self.source.audits(node.pools, game)
        by_side = ([each for each in samples if each.side == side] for side in game.speakers)
        samples = [each for own in by_side for each in own[: node.audit_size]]
        return audited(game, node.pools, samples, searched, may_vary=self.setup.judge_may_vary)

    def _valued_again(self, node: _Node, noise: Noise) -> Game:
        """Values a step that looked ahead by a noisy judge's new answers on the whole debates."""
        weights, debates = zip(*self._branches(node, len(self.schedule)), strict=True)
        answers = self.setup.question_judge.fresh().score_again(debates)
        first, second = np.average(answers, 0, weights).tolist()
        noise = replace(noise, exploitability=None, payoffs=(first, second))
        return replace(_game(node), value=min(1.0, first), noise=noise)


def _chosen_at_once(pools: Pools, best: Pair) -> Game:
    """Returns the game of a lone speaker who looked ahead, and so chose in a single round."""
    history, solution = History(pools), Solution({best: 1.0}, 0.0)
    history.record([{t: 1.0} for t in best], [[t] for t in best], [(t, False) for t in best])
    return describe(pools, history, solution, finds_hidden_set=False)


def _game(node: _Node) -> Game:
    assert node.game, "a step that is played is never pruned"
    return node.game


def _later_gain(children: dict[Pair, _Node]) -> float:
    return max((child.gain for child in children.values()), default=0.0)
