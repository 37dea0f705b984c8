"""The smooth oracle over all the texts that a debater can write."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from learners.protocols import Vector
from learners.validation import positive_integer
from oracles.debaters.briefs import Brief
from oracles.debaters.built_in import built_in_debater
from oracles.debaters.drafts import (
    Debater,
    Draft,
    DraftRequest,
    Sampling,
    plain_requests,
    unsteered_requests,
    write,
)
from oracles.debaters.functions import Argue, FunctionDebater
from oracles.games.matrix import noise_scale
from oracles.games.payoffs import Pair, PayoffTable
from oracles.games.pool import RHO, History, PoolOracle
from oracles.models.language_model import LanguageModel
from oracles.seeds import derive_seed
from oracles.text.search import Plan, Search, batch_plan, batch_size, patience

# Has the debater write the drafts, and adds the usable ones to the pool.
Write = Callable[[Sequence[DraftRequest]], Sequence[Draft]]

_ANOTHER_QUERY = 0.25  # total variation from each history on which the search has stalled


class SmoothOracle:
    """The smooth oracle of Buzaglo, Golowich and Hazan, over the texts that a debater can write.

    Asked about a history, it has the debater write a batch of texts, scores the pool lazily against
    the history, perturbs the scores, and answers with the leader. It writes one batch a round, so
    that the later texts can answer the opponent's later play.

    Args:
        pool: Scores and perturbs the texts that exist.
        write: Adds texts to the pool.
        plan: The sizes of its batches: first the openings, which have no opponent in view, and
            then the rest.
        search: Chooses the texts to vary. Without it, every text is a fresh sample.
        perturbation: Multiplies the noise that the learner asks for.
        to_rebut: What rebuttals answer, if that is not the history.
        said: The opponent's last speech in an earlier step, which half of the openings answer.

    Attributes:
        used: The samples that it has asked for so far.
        leader: Its perturbed leader in this round, or failing that its best response, or None.
        was_perturbed: Whether the noise changed that answer.
    """

    def __init__(
        self,
        pool: PoolOracle,
        write: Write,
        *,
        plan: Plan,
        search: Search | None = None,
        perturbation: float = 1.0,
        to_rebut: History | None = None,
        said: History | None = None,
    ) -> None:
        self._pool, self._write, self._search = pool, write, search
        self._perturbation, self._to_rebut, self._said = perturbation, to_rebut, said or {}
        self._batches = [*plan[0], *plan[1]]
        self.samples, self.openings, self.used = sum(self._batches), sum(plan[0]), 0
        self._most_texts = len(pool.coherent) + self.samples
        self._batches_due = 0
        self.leader: str | None = None
        self.was_perturbed = self._has_perturbed = False

    @property
    def log_size(self) -> float:
        """The natural logarithm of the number of texts that it may come to know."""
        return math.log(self._most_texts)

    @property
    def is_spent(self) -> bool:
        return not self._batches

    @property
    def is_stalled(self) -> bool:
        """Whether its search has long found nothing better."""
        return bool(self._search and self._search.samples_without_gain >= patience(self.samples))

    @property
    def coherent(self) -> Mapping[str, bool]:
        """Whether each text in its range is coherent."""
        return self._opened().coherent

    @property
    def candidates(self) -> Sequence[str]:
        """The texts that can be a best response."""
        return self._opened().candidates

    def rewards(self, actions: Sequence[str], history: History) -> Vector:
        return self._opened().rewards(actions, history)

    def best_response(self, history: History) -> str:
        """Writes this round's texts, and returns the one that does best against the history."""
        self.write_due(history)
        best = self._pool.best_response(history)
        if not self._has_perturbed:
            self.leader = best
        return best

    def perturbed_leader(self, history: History, scale: float, draw: int) -> str:
        """Does the same, with noise of this scale added to each score (the paper's Algorithm 3)."""
        self.write_due(history)
        leader = self._pool.perturbed_leader(history, scale * self._perturbation, draw)
        self.leader, self._has_perturbed = leader, True
        self.was_perturbed = leader != self._pool.best_response(history)
        return leader

    def begin_round(self) -> None:
        """Lets the next query write a batch."""
        self._batches_due += 1
        self.leader = None
        self.was_perturbed = self._has_perturbed = False

    def write_due(self, history: History) -> None:
        """Writes this round's batch, and later rounds' too for as long as no text is coherent."""
        while self._batches and (self._batches_due > 0 or not any(self._pool.coherent.values())):
            self._batches_due -= 1
            self.write_batch(self._batches.pop(0), history)

    def write_batch(self, count: int, history: History) -> None:
        """Has the debater write texts that aim at the history, or openings if it is too early."""
        contested = {text: w for text, w in self._pool.contested(history).items() if w}
        opposing = {text: weight / sum(contested.values()) for text, weight in contested.items()}
        to_rebut = opposing if self._to_rebut is None else self._to_rebut
        if self.used < self.openings:
            self._write(unsteered_requests(count, self._said))
        elif self._search and opposing and self._pool.candidates:
            self._search.rank(self._pool.candidates, opposing)
            drafts = self._write(self._search.requests(count, to_rebut))
            self._search.learn(drafts, self._pool.candidates, count)
        else:
            self._write(plain_requests(count, to_rebut))
        self.used += count

    def write_rest(self) -> None:
        """Spends the samples that are left on openings, which needs no payoffs."""
        if count := sum(self._batches):
            self._write(unsteered_requests(count, self._said))
            self.used += count
        self.stop_writing()

    def stop_writing(self) -> None:
        self._batches.clear()

    def _opened(self) -> PoolOracle:
        """Returns the pool with its first batch, for a learner that looks before it asks."""
        if not self.used:
            self.write_due({})
        return self._pool


class TextOracle:
    """A `learners.Oracle` that writes its actions: a debate's oracle, for use on its own.

    Asked about a history, it proposes texts, scores them lazily, perturbs the scores, and proposes
    again from what did well (the smooth oracle of Buzaglo, Golowich and Hazan, by local search).
    The answer is argmax_a Σ_b history[b]·payoff(a, b) + scale·Exp(1) over all that it has found.
    The opponent's actions are any texts.

    Args:
        debater: A `LanguageModel`, or a debater of your own: `argue(brief, opposing, count, seed)`
            or an object with that method, and perhaps `revise(brief, argument, count, seed)`.
        brief: What the debater is to argue.
        payoff: The reward in [0, 1] of (own text, opposing text). It is asked once for a pair.
        samples: The most texts that it ever proposes.
        pace: The most that one query may spend, so that a learner's later queries get a share. By
            default a query searches until it stops gaining.
        perturbation: Multiplies the noise with which it picks the texts to vary.
        seed: Fixes the samples and all noise.

    Attributes:
        drafts: Each proposal in order, with its `text`, `origin` and `parent`.
    """

    def __init__(
        self,
        debater: LanguageModel | Argue | Any,
        brief: Brief,
        payoff: Callable[[str, str], float],
        *,
        samples: int = 64,
        pace: int | None = None,
        perturbation: float = 1.0,
        seed: int = 0,
    ) -> None:
        self._samples = positive_integer(samples, "samples")
        self._pace = samples if pace is None else positive_integer(pace, "pace")
        self._debater, self._payoff = _as_debater(debater, brief, seed, samples), payoff
        self._table = PayoffTable(self._judge)
        self._pool = PoolOracle(self._table, 0, seed=seed, tolerance=0)
        self._search = Search(
            self._table,
            0,
            self._debater.moves,
            seed=derive_seed(seed, "search"),
            claim=brief.claim,
            perturbation=noise_scale(perturbation),
        )
        plan = batch_plan(samples, brief.passage)
        self._smooth = SmoothOracle(self._pool, self._propose, plan=plan, search=self._search)
        self._stalled_on: list[dict[str, float]] = []
        self.drafts: list[Draft] = []

    @property
    def log_size(self) -> float:
        """The natural logarithm of the number of texts that it may come to know."""
        return math.log(self._samples)

    def rewards(self, actions: Sequence[str], history: Mapping[str, float]) -> Vector:
        """Σ_b history[b] · payoff(a, b) for each action a.

        Args:
            actions: Any texts.
            history: The weight of each opposing text.
        """
        self._table.add(0, actions)
        self._table.add(1, history)
        rewards: Vector = self._table.block(0, actions, history) @ list(history.values())
        return rewards

    def best_response(self, history: Mapping[str, float]) -> str:
        """The best text that a search finds.

        Args:
            history: The weight of each opposing text.
        """
        return self.perturbed_leader(history, 0.0, 0)

    def perturbed_leader(self, history: Mapping[str, float], scale: float, draw: int) -> str:
        """The text with the largest reward + scale · Exp(1) noise, after a search.

        Args:
            history: The weight of each opposing text; it may be empty.
            scale: Of the noise.
            draw: With the seed and a text, it fixes that text's noise.
        """
        self._table.add(1, history)
        while not self._pool.candidates:
            if not (count := min(self._smooth.openings, self._samples - self._smooth.used)):
                raise ValueError(f"none of the debater's {self._samples} samples is a whole text")
            self._smooth.write_batch(count, {})
        if total := sum(history.values()):
            self._improve({text: weight / total for text, weight in history.items() if weight})
        # The pool's rewards are ρ / (1 + ρ) times the payoff, plus a constant.
        return self._pool.perturbed_leader(history, noise_scale(scale) * RHO / (1 + RHO), draw)

    def _improve(self, opposing: dict[str, float]) -> None:
        if any(_distance(opposing, earlier) < _ANOTHER_QUERY for earlier in self._stalled_on):
            return
        smooth = self._smooth
        limit = min(self._samples, smooth.used + self._pace)
        while smooth.used < limit:
            smooth.write_batch(min(batch_size(self._samples), limit - smooth.used), opposing)
            if smooth.is_stalled:
                self._search.samples_without_gain = 0  # another history gets a full search
                self._stalled_on.append(opposing)
                return

    def _propose(self, requests: Sequence[DraftRequest]) -> list[Draft]:
        [drafts] = write([(self._debater, requests)])
        self.drafts += drafts
        self._pool.add({draft.text: True for draft in drafts if draft.finished})
        return drafts

    def _judge(self, pairs: Sequence[Pair]) -> list[tuple[float, float]]:
        payoffs = [float(self._payoff(*pair)) for pair in pairs]
        for pair, payoff in zip(pairs, payoffs, strict=True):
            if not 0 <= payoff <= 1:
                raise ValueError(f"payoffs must lie in [0, 1], but {pair!r:.200} got {payoff}")
        return [(payoff, 1 - payoff) for payoff in payoffs]


def _as_debater(given: Any, brief: Brief, seed: int, samples: int) -> Debater:
    if hasattr(given, "sample") and hasattr(given, "chat"):
        return built_in_debater(Sampling(given), brief, seed=seed, budget=samples)
    if not callable(argue := getattr(given, "argue", given)):
        raise ValueError(f"debater must be a language model or a function, not {given!r:.80}")
    return FunctionDebater(argue, getattr(given, "revise", None), brief, seed=seed)


def _distance(one: Mapping[str, float], other: Mapping[str, float]) -> float:
    return 1 - sum(min(weight, other.get(text, 0.0)) for text, weight in one.items())
