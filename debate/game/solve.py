"""The method of "The Hidden Game Problem", for one step of a debate.

Each side has one oracle over texts and one learner. In every round both learners play, and each
then observes the other. A learner reaches texts only through its oracle, which has the debater
write a few, scores them lazily against the history, perturbs the scores, and answers. Once the
samples are spent, the game is solved over what was discovered, and certified against the pool.
"""

import math

from debate.core.results import TARGET, Game, SearchSummary
from debate.core.settings import Settings
from debate.game import certificate
from debate.game.certificate import CERTIFIED_TO, Joint
from debate.game.describe import describe, search_steps
from debate.game.exact import ExactFinish, best_speech
from debate.game.history import History, Solution
from debate.game.pools import SIDES, Pools
from debate.game.setup import Report
from debate.game.solvers import Solver
from oracles.games.payoffs import JudgePairs
from oracles.text.search import batch_plan

MAX_ROUNDS = 4096
# Rounds after the last text is written. A learner needs a few to take that text up, and many more
# before its average play says much. A user's solver function gets a few tries.
_ROUNDS_TO_DISCOVER, _ROUNDS_TO_AVERAGE, _SOLVER_ATTEMPTS = 3, 25, 5


def solve(pools: Pools, solver: Solver, settings: Settings, report: Report) -> Game:
    """Plays one step's game until it is solved, and returns it as it is stored.

    Args:
        pools: Both sides' texts so far, with the debaters and the judge that add to them.
        solver: Makes the learners. By default they are the paper's combined learner (Algorithm 2).
        settings: The run's search, perturbation and number of rounds.
        report: Tells the user which round has been reached.
    """
    play = SelfPlay(pools, solver, settings, report)
    while True:
        play.play_round()
        solution = play.solution()
        if solution:
            return play.described(solution)


class SelfPlay:
    """Two learners that play each other, each through its own oracle. They are made once."""

    def __init__(self, pools: Pools, solver: Solver, settings: Settings, report: Report) -> None:
        self._pools, self._solver, self._report = pools, solver, report
        self._fixed_rounds = settings.rounds if solver.is_learner else None
        self._horizon = self._fixed_rounds or MAX_ROUNDS
        self._searches = bool(pools.budget) and settings.search == "on"
        # The later half of the rounds is averaged, so all texts are written in the earlier half.
        pace = math.ceil(pools.budget / (self._horizon // 2 - 2))
        plan = batch_plan(pools.budget, pools.step_judge.question.passage, pace)
        self.oracles = [
            pools.oracle(
                side, searches=self._searches, perturbation=settings.perturbation, plan=plan
            )
            for side in SIDES
        ]
        self._begin_round(1)  # a learner may ask its oracle as soon as it is made
        self._learners = solver.make_learners(self.oracles, self._horizon)
        self.history = History(pools)
        self._requested: list[int] = []  # the samples a side, by the end of each round of writing
        self._has_stalled = False
        self._await_finish(TARGET)

    @property
    def is_writing(self) -> bool:
        return not all(oracle.is_spent for oracle in self.oracles)

    def play_round(self) -> None:
        """Both learners play, each observes the other, and the round is recorded."""
        was_writing = self._is_round_of_writing
        first, second = self._learners
        if was_writing and self._solver.is_learner:
            strategies = self._pools.writer.run_both(first.play, second.play)
        else:
            strategies = [first.play(), second.play()]
        for side in SIDES:
            self._learners[side].observe(strategies[1 - side])
            self.oracles[side].write_due(strategies[1 - side])  # if its learner asked nothing
        sets = [learner.discovered for learner in self._learners]
        self.history.record(strategies, sets, [(o.leader, o.was_perturbed) for o in self.oracles])
        if was_writing:
            self._requested.append(min(oracle.used for oracle in self.oracles if oracle.samples))
            self._settled_round = self.history.rounds
            self._stop_if_stalled()
        self._begin_round(self.history.rounds + 1)

    def solution(self) -> Solution | None:
        """Returns the certified result, or None if play must go on."""
        round = self.history.rounds
        waited = round - self._settled_round
        if self.is_writing:
            return None
        if len(self._pools.step_judge.speakers) == 1:
            return best_speech(self._pools) if waited >= _ROUNDS_TO_DISCOVER else None
        if round >= self._horizon:
            return self._certified(self.history.average())
        if self._fixed_rounds:
            return None
        if self._solver.result == "last":
            return self._last_play(is_final=waited >= _SOLVER_ATTEMPTS)
        if self._solver.result == "exact" and all(self.history.discovered):
            if waited < _ROUNDS_TO_DISCOVER:
                return None
            return self._finish.attempt(round, self.history.discovered)
        if waited < self._next_check:
            return None
        self._next_check += self._next_check // 2
        found = self._certified(self.history.average())
        return found if found.exploitability <= self._target else None

    def described(self, solution: Solution) -> Game:
        """Returns the game as it is stored."""
        search = None
        if self._searches:
            openings = max(oracle.openings for oracle in self.oracles)
            steps = search_steps(self._pools, self.history, solution, self._requested, openings)
            search = SearchSummary("stalled" if self._has_stalled else "budget", steps)
        return describe(self._pools, self.history, solution, search)

    def replace_payoffs(self, judge: JudgePairs, target: float) -> None:
        """Has the same learners go on with other payoffs, such as a noisy judge's estimates."""
        self._pools.game.table.reset(judge)
        self._await_finish(target)

    def _begin_round(self, round: int) -> None:
        self._pools.round = round
        for oracle in self.oracles:
            oracle.begin_round()
        self._is_round_of_writing = self.is_writing
        if self.is_writing:
            used = max(oracle.used for oracle in self.oracles)
            self._report(f"round {round}, after {used} of {self._pools.budget} samples")
        elif round == 1 or round == self._settled_round + 1:
            self._report("solving and certifying")

    def _stop_if_stalled(self) -> None:
        speakers = self._pools.step_judge.speakers
        if self.is_writing and all(self.oracles[side].is_stalled for side in speakers):
            self._has_stalled = True
            for oracle in self.oracles:
                oracle.stop_writing()

    def _await_finish(self, target: float) -> None:
        self._target, self._finish = target, ExactFinish(self._pools.game, target)
        self._settled_round = max(1, self.history.rounds)  # after which the game stays the same
        self._next_check = _ROUNDS_TO_AVERAGE

    def _last_play(self, *, is_final: bool) -> Solution | None:
        """The certificate judges more pairs, which may show a solver a better reply next time."""
        judged = self._pools.game.table.judged
        found = self._certified(certificate.joint_play(self.history.strategies[-1:]))
        has_learnt = self._pools.game.table.judged > judged
        return found if is_final or not has_learnt or found.exploitability <= self._target else None

    def _certified(self, joint: Joint) -> Solution:
        return Solution(joint, certificate.exploitability(self._pools.game, joint, CERTIFIED_TO))
