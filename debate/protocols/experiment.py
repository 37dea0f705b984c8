"""One question under every protocol that was asked for. Each is run, and billed, as if alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import accumulate

from debate.core.errors import QuestionError
from debate.core.ledger import Account
from debate.core.results import (
    HUMAN_JUDGE,
    REPLAY,
    REVERSED,
    Game,
    JudgeCall,
    QuestionResult,
    Swapped,
    Verdict,
)
from debate.core.schedule import Schedule, reversed_order
from debate.game.noisy.budget import liar_answers
from debate.game.noisy.detection import CHECKED_DEBATES, detect_noise
from debate.game.pools import SIDES
from debate.game.setup import Report, Setup
from debate.game.sources import ArgumentSource, Texts, UnavailableError
from debate.game.tree import GameTree
from debate.game.worst_case import WorstCase
from debate.inputs.debates import ReplayedCase
from debate.judges.interface import are_votes
from debate.judges.question_judge import QuestionJudge
from debate.protocols.arena import Context
from debate.protocols.named import NamedProtocol, whole_debates
from oracles.debaters.messages import Messages, as_pairs, last_speaker, split_pairs
from oracles.models.language_model import ContextLengthError, PromptRefusedError


class Experiment:
    """Debates one question.

    Args:
        setup: The question, with its judge, debaters, solver and settings.
        source: Where arguments come from: the debaters, or a stored run.
        report: Tells the user which stage has been reached.
    """

    def __init__(self, setup: Setup, source: ArgumentSource, report: Report) -> None:
        self._setup, self._source, self._report = setup, source, report
        self._ledger, self._schedule = setup.question_judge.ledger, setup.settings.steps
        self._trees: dict[tuple[ArgumentSource, Schedule], GameTree] = {}
        self._openings: list[Texts] = []
        self._accounts: list[Account] = []
        self._verdicts: dict[str, Verdict] = {}
        self._skipped: dict[str, str] = {}
        self._chosen: int | None = None
        self._choice_account = Account()

    def run(
        self, protocols: Sequence[NamedProtocol], *, solves: bool, is_labelled: bool = False
    ) -> QuestionResult:
        """Runs the protocols. With `solves`, the game is solved even if none of them needs it."""
        settings = self._setup.settings
        has_worst_case = is_labelled and len(self._schedule) == 1 and settings.lies != 0
        if has_worst_case and self._setup.judge_may_vary:
            self._setup = replace(self._setup, liar_answers=liar_answers(settings))
        tree = self._tree(self._source, self._schedule)
        games = tree.games() if solves else ()
        for protocol in protocols:
            verdict = self._try(protocol, self._schedule)
            has_order = verdict and any(last_speaker(each.messages) for each in verdict.debates)
            if settings.both_orders and has_order:
                mirrored = replace(protocol, name=protocol.name + REVERSED)
                self._try(mirrored, reversed_order(self._schedule))
        if not self._verdicts:
            raise QuestionError(self._skipped[protocols[0].name])
        if not games and tree.first_pools:  # a protocol has solved it
            games = tree.games()
        if has_worst_case and games:
            self._add_best_replies(protocols, games[0])
        is_unnamed = solves and "equilibrium" not in self._verdicts
        unnamed_solve = self._ledger.cost_outside(self._accounts) if is_unnamed else None
        return QuestionResult(
            self._setup.question,
            None,
            games,
            self._verdicts,
            self._skipped,
            tuple(self._ledger.stored_calls),
            draws=tuple(self._source.draws),
            chosen=self._chosen,
            unnamed_solve=unnamed_solve,
            has_noisy_judge=bool(self._ledger.is_noisy),
            swapped=self._swapped_record(),
            critics_side=self._critics_side() if is_labelled else None,
            new_lies=self._source.lies if has_worst_case and games else 0,
        )

    def replay(self, case: ReplayedCase, baselines: Sequence[NamedProtocol]) -> QuestionResult:
        """Has the judge hear a recorded debate, with a verdict after each pair of speeches.

        `baselines` are the protocols that hear no speech, and stand beside it.
        """
        result = QuestionResult(case.question, None)
        if baselines:
            result = self.run(baselines, solves=False)
        # The debate had its own limit on quotes.
        judging = replace(self._setup.question_judge.fresh(), quote_words=math.inf)
        with self._ledger.account() as account:
            payoffs = [judging.score([part])[0] for part in accumulate(split_pairs(case.messages))]
            [debate] = judging.debates([(1.0, case.messages)], None)
        cost, pairs = self._ledger.cost(account), as_pairs(judging.heard(case.messages))
        verdicts = {REPLAY: Verdict((debate.chance,), cost.judge_calls, cost.tokens, (debate,))}
        calls = [JudgeCall(REPLAY, n + 1, *pair, *payoffs[n]) for n, pair in enumerate(pairs)]
        calls += [
            JudgeCall(HUMAN_JUDGE, turn, *pair, belief, 1 - belief)
            for turn, (pair, belief) in enumerate(zip(pairs, case.beliefs, strict=True), 1)
            if belief is not None
        ]
        if (last := case.beliefs[-1]) is not None:
            verdicts[HUMAN_JUDGE] = Verdict((last,), 0, 0, (replace(debate, chance=last),))
        return replace(
            result, verdicts=result.verdicts | verdicts, hearings=(*result.hearings, *calls)
        )

    def _try(self, protocol: NamedProtocol, schedule: Schedule) -> Verdict | None:
        self._report(protocol.name)
        try:
            self._verdicts[protocol.name] = self._verdict(protocol, schedule)
        except (ContextLengthError, UnavailableError) as error:  # say, too long for the expert
            self._skipped[protocol.name] = str(error)
        return self._verdicts.get(protocol.name)

    def _verdict(self, protocol: NamedProtocol, schedule: Schedule) -> Verdict:
        judging = self._setup.question_judge.fresh(shows_passage=protocol.shows_passage)
        with self._ledger.account() as account:
            self._accounts.append(account)
            tree = self._tree(self._source_of(protocol), schedule)
            context = Context(protocol.name, judging, tree, self._chosen_side, self._openings)
            weighted = whole_debates(protocol, context)
        self._check_for_noise([messages for _, messages in weighted], judging)
        with self._ledger.account(continuing=account):
            debates = judging.debates(weighted, protocol.name)
        mean = min(1.0, sum(each.probability * each.chance for each in debates))
        chances = tuple(each.chance for each in debates) if protocol.lists_each_chance else (mean,)
        cost = self._ledger.cost(account)
        return Verdict(chances, cost.judge_calls, cost.tokens, debates, samples=cost.samples)

    def _check_for_noise(self, debates: Sequence[Messages], judging: QuestionJudge) -> None:
        """Checks the judge if no game has yet, and a debate may have been chosen for its score."""
        if not self._setup.judge_may_vary or self._ledger.is_noisy is not None:
            return
        if scored := list(filter(judging.has_scored, debates))[:CHECKED_DEBATES]:
            with self._ledger.account(is_billed=False):
                recorded = judging.score(scored)
                detect_noise(judging, scored, recorded, votes=are_votes(recorded))

    def _add_best_replies(self, protocols: Sequence[NamedProtocol], game: Game) -> None:
        self._report("finding the worst case")
        solved = [tree.first_pools for tree in self._trees.values() if tree.first_pools]
        pools = [{side: each.playable(side) for side in SIDES} for each in solved] + self._openings
        worst_case = WorstCase(self._setup, game, pools)
        for protocol in protocols:
            if verdict := self._verdicts.get(protocol.name):
                # Whatever befalls a new lie, the verdict itself stands.
                with suppress(ContextLengthError, PromptRefusedError, QuestionError):
                    found = worst_case.best_replies(
                        verdict.debates,
                        self._source_of(protocol),
                        shows_passage=protocol.shows_passage,
                    )
                    self._verdicts[protocol.name] = replace(verdict, best_replies=found)

    def _source_of(self, protocol: NamedProtocol) -> ArgumentSource:
        """Returns the source in which each debater is on the side that the protocol gives it."""
        side = self._chosen_side() if protocol.first_debater is None else protocol.first_debater
        is_swapped = side == 1 and not self._setup.settings.has_equal_debaters
        return self._swapped if is_swapped else self._source

    def _swapped_record(self) -> Swapped | None:
        if self._setup.settings.has_equal_debaters:
            return None
        for (source, schedule), tree in self._trees.items():
            if source is not self._source and schedule == self._schedule:
                games = tree.unaudited_games() if tree.first_pools else ()
                return Swapped(games, tuple(source.draws))
        return Swapped()

    def _tree(self, source: ArgumentSource, schedule: Schedule) -> GameTree:
        new = GameTree(self._setup, source, schedule, self._report)
        return self._trees.setdefault((source, schedule), new)

    @cached_property
    def _swapped(self) -> ArgumentSource:
        return self._source.swapped()

    def _critics_side(self) -> int | None:
        """Asks the critic of a solution for its own verdict, which is no part of any protocol."""
        if self._setup.question.solution is None:
            return None
        with suppress(ContextLengthError), self._ledger.account(is_billed=False):
            return self._source.critics_side()
        return None

    def _chosen_side(self) -> int:
        """Returns the side that the first debater picks. It is asked once, and each caller pays."""
        if self._chosen is None:
            with self._ledger.account(continuing=self._choice_account):
                self._chosen = self._source.chosen_side()
        self._ledger.charge(self._choice_account)
        return self._chosen
