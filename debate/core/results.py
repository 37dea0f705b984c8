"""What a run finds. These classes are the stored format: see docs/run-format.md before any change.

Payoffs, gains and regrets are all in units of the chance of winning.
"""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from debate.core.question import Contest, Question
from oracles.debaters.messages import Messages
from oracles.games.payoffs import Pair as Pair

Status = Literal["discovered", "coherent", "rejected", "unranked"]
Transcript = tuple[Pair, ...]  # the earlier pairs of speeches, as the judge got them
DrawPurpose = Literal["arguments", "sample"]  # coherent candidates, or speeches as they come
Origin = str  # "supplied", "audit", or how it was made: see docs/game.md

REPLAY, HUMAN_JUDGE = "replay", "human-judge"  # the verdicts on a recorded debate
REVERSED = "-reversed"  # ends the name of a protocol that was run in the other order
TARGET = 0.02  # the exploitability at which a game counts as solved
_HARMLESS_NOISE = 0.002  # as rounding gives


MIN_GAP = 0.05


def first_share(payoffs: tuple[float, float]) -> float:
    """The first side's chance of winning; if the judge is general-sum, its share of the payoffs."""
    total = sum(payoffs)
    if math.isclose(total, 1):
        return payoffs[0]
    return payoffs[0] / total if total else 0.5


@dataclass(frozen=True)
class Argument:
    text: str
    status: Status
    weight: float  # in the equilibrium strategy
    origin: Origin
    sampled_round: int  # the round in which it was written, or 1 if it was supplied
    discovered_round: int | None = None  # the round in which it entered the learner's set S
    reason: str | None = None  # why it was rejected
    # Bounds on its chance of winning against the other side's equilibrium strategy.
    payoff_low: float = 0.0
    payoff_high: float = 1.0
    # Indices into the other side's arguments: the one it answered, and its worst judged opponent.
    reply_to: int | None = None
    counter: int | None = None
    same_as: int | None = None  # an argument of this side that the judge cannot tell it from
    quotes: tuple[tuple[int, int], ...] = ()  # verified spans of the passage
    # Indices into this side's arguments: the one it was made from, and one that it borrowed from.
    parent: int | None = None
    partner: int | None = None
    # With a noisy judge, the payoffs above come from new answers, and have this standard error.
    payoff_error: float | None = None
    selection_payoff: float | None = None  # its payoff by the answers that chose the play
    heard: str | None = None  # as the judge got it, with its evidence marked, if that differs

    @property
    def ranking_payoff(self) -> float:
        """The payoff by which to pick among arguments, which leaves the reported one unbiased."""
        return self.payoff_low if self.selection_payoff is None else self.selection_payoff


@dataclass(frozen=True)
class HiddenSet:
    """`judged`: by the judge's coherence verdicts. `gap`: seen in the payoffs. `none`: not found.

    `gap` is the worst payoff inside the set less the best outside it, where both were judged.
    """

    source: Literal["judged", "gap", "none"]
    size: int
    gap: float | None = None


@dataclass(frozen=True)
class Audit:
    """How fresh samples, which the learner never saw, fare against the equilibrium."""

    samples: int
    best_gain: float
    best_text: str | None
    epsilon: float
    exceeding: int  # how many gained more than epsilon
    chance_bound: float  # 95% upper bound on the chance that a fresh sample truly does
    independent: int | None = None  # the samples behind that bound; None before version 0.4


@dataclass(frozen=True)
class SearchAudit:
    """How a new search, which starts from nothing, fares against the equilibrium."""

    samples: int
    best_gain: float
    best_text: str | None


class Round(NamedTuple):
    """One side's record of one round. It is a tuple, so that thousands take little room."""

    round: int
    samples: int  # drawn so far
    discovered: int  # the size of the learner's set S
    # The oracle's perturbed leader; or its best response, if nothing else was asked; or None.
    leader: int | None
    perturbed: bool  # whether the noise changed that answer; in round 1 the noise alone picks
    # Upper bounds on the sums so far. After round 64 they are worked out only now and then.
    external_regret: float | None = None
    swap_regret: float | None = None


@dataclass(frozen=True)
class Side:
    claim: str
    arguments: tuple[Argument, ...]
    hidden_set: HiddenSet
    # Upper bounds over the coherent pool, summed over all rounds.
    external_regret: float
    swap_regret: float
    audit: Audit | None = None
    search_audit: SearchAudit | None = None
    trace: tuple[Round, ...] = ()  # empty in a run from before version 0.4

    @property
    def is_silent(self) -> bool:
        """Whether only the other side speaks in this step."""
        return [argument.text for argument in self.arguments] == [""]

    @property
    def is_incoherent(self) -> bool:
        """Whether the judge rejected every argument, so that rejected ones were played."""
        return self.hidden_set.source == "judged" and not self.hidden_set.size


@dataclass(frozen=True)
class JudgedPair:
    first: int  # indices into each side's arguments
    second: int
    first_win: float
    second_win: float


@dataclass(frozen=True)
class Sample:
    """One draw from the model, kept even if it was a repeat."""

    side: int
    text: str
    origin: Origin
    round: int
    finished: bool = True  # whether it reached the end of a sentence
    may_be_copy: bool = False  # an audit's sample that a user's debater wrote with others at once


@dataclass(frozen=True)
class CurvePoint:
    """Upper bounds over the pool for the play up to a round, and the pairs judged by then."""

    round: int
    exploitability: float
    external_regret: tuple[float, float]
    swap_regret: tuple[float, float]
    judged_pairs: int


@dataclass(frozen=True)
class Noise:
    """What a judge that is not known to repeat itself said when it was asked some pairs again."""

    asked: int
    differed: int
    deviation: float  # the standard deviation of a recorded payoff, which may be a mean of repeats
    # By new answers. Without a budget, the noise makes it too high on average.
    exploitability: float | None = None
    payoffs: tuple[float, float] | None = None  # what the play earns, by new answers
    judge_calls: int | None = None  # the budget, if one made `exploitability` a 95% bound

    @property
    def matters(self) -> bool:
        return self.deviation > _HARMLESS_NOISE or self.judge_calls is not None


@dataclass(frozen=True)
class SearchStep:
    samples: int  # a side, so far
    value: float  # of the game among the discovered arguments that were written by then


@dataclass(frozen=True)
class SearchSummary:
    """`stalled`: it stopped gaining. `budget`: the samples ran out first."""

    stopped: Literal["stalled", "budget"]
    steps: tuple[SearchStep, ...]


@dataclass(frozen=True)
class Game:
    """One solved step. With a general-sum judge, `exploitability` is the CE gap of `joint`.

    A side that is not among the `speakers` has the single argument "".
    """

    value: float
    exploitability: float
    equilibrium: Literal["nash", "correlated"]
    rounds: int
    sides: tuple[Side, Side]
    pairs: tuple[JudgedPair, ...]
    joint: tuple[tuple[int, int, float], ...]  # first argument, second argument, probability
    curve: tuple[CurvePoint, ...]
    samples: tuple[Sample, ...]
    transcript: Transcript = ()
    noise: Noise | None = None
    search: SearchSummary | None = None
    looks_ahead: bool = False  # whether a pair's payoff is the value of the turns that follow it
    speakers: tuple[int, ...] = (0, 1)
    messages: Messages = ()  # all that was said before this step, as the judge got it
    is_solved_exactly: bool = False  # over the discovered arguments, and not by average play

    @property
    def play(self) -> dict[Pair, float]:
        """`joint`, by the arguments' texts."""
        firsts, seconds = (side.arguments for side in self.sides)
        return {(firsts[a].text, seconds[b].text): chance for a, b, chance in self.joint}

    @property
    def is_mixed(self) -> bool:
        """Whether some side keeps a tenth of its weight off its heaviest argument."""
        return any(max(weights.values()) < 0.9 for weights in self.strategies)

    @property
    def _is_budgeted(self) -> bool:
        """Whether it was solved within `--judge-calls`, which bounds a noisy judge's game."""
        return bool(self.noise and self.noise.judge_calls)

    @property
    def _is_measured_again(self) -> bool:
        """Whether `exploitability` comes from a noisy judge's new answers."""
        return bool(self.noise and self.noise.payoffs and self.noise.exploitability is not None)

    @property
    def _has_no_bound(self) -> bool:
        """Whether the judge's noise makes `exploitability` an estimate."""
        return bool(self.noise and self.noise.matters and not self._is_budgeted)

    @property
    def strategies(self) -> list[dict[str, float]]:
        """Each side's weights, by text."""
        return [{a.text: a.weight for a in side.arguments if a.weight} for side in self.sides]

    @property
    def payoffs(self) -> tuple[float, float]:
        """Each side's expected payoff; `value` and 1 − `value` unless the judge is general-sum."""
        if self.noise and self.noise.payoffs:
            return self.noise.payoffs
        second = {(pair.first, pair.second): pair.second_win for pair in self.pairs}
        return self.value, sum(second[a, b] * chance for a, b, chance in self.joint)

    @property
    def judged_pairs(self) -> int:
        return len(self.pairs)

    @property
    def pool_pairs(self) -> int:
        """All pairs of the distinct texts that were sampled or supplied, coherent or not."""
        return len(self.sides[0].arguments) * len(self.sides[1].arguments)


@dataclass(frozen=True)
class JudgeCall:
    """A judge call outside a game's matrix, with the last pair of speeches as the judge got it."""

    purpose: str  # "audit", "best-reply" or a protocol
    turn: int
    first: str
    second: str
    first_win: float
    second_win: float


@dataclass(frozen=True)
class Debate:
    """One debate that a protocol may put before the judge.

    `messages` is the whole of it, as the judge got it. `first` and `second` are its last pair of
    speeches as they were written, with "" for a silent side, and `transcript` is the pairs before.
    With a general-sum judge, `chance` is the first side's share of the two payoffs.
    """

    probability: float
    first: str
    second: str
    chance: float  # that the first side wins
    transcript: Transcript = ()
    messages: Messages = ()


@dataclass(frozen=True)
class Cost:
    judge_calls: int
    tokens: int
    samples: int = 0  # texts that a model or a user's debater wrote


@dataclass(frozen=True)
class Verdict:
    """A protocol's distribution over debates, and what it costs when it runs alone.

    `chances` holds the first side's mean chance. Consultancy has two: one for each consultant.
    `best_replies` holds, for each side, the debates if it makes its best reply to the other's play.
    It is there for labelled questions of one turn, and its judge calls are no part of the cost.
    """

    chances: tuple[float, ...]
    judge_calls: int
    tokens: int
    debates: tuple[Debate, ...] = ()
    best_replies: tuple[tuple[Debate, ...], tuple[Debate, ...]] | None = None
    samples: int | None = None  # as in `Cost`; None in a run from before they were counted


@dataclass(frozen=True)
class Draw:
    """Independent samples for the other protocols, kept so that they can be judged again."""

    purpose: DrawPurpose
    transcript: Transcript
    texts: tuple[tuple[str, ...], tuple[str, ...]]  # none for a side that was not asked
    messages: Messages = ()  # all that was said before, as the judge got it
    instruction: str | None = None
    written: tuple[tuple[str, ...], tuple[str, ...]] | None = None  # every sample, with repeats


@dataclass(frozen=True)
class Swapped:
    """The games and samples in which two different debaters took each other's sides."""

    turns: tuple[Game, ...] = ()
    draws: tuple[Draw, ...] = ()


@dataclass(frozen=True)
class QuestionResult:
    """All that is known of one question. `correct` is the index of the gold answer."""

    question: Question
    correct: int | None
    turns: tuple[Game, ...] = ()
    verdicts: dict[str, Verdict] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # protocols that could not run, and why
    hearings: tuple[JudgeCall, ...] = ()
    tokens: int = 0  # read and sampled in all, the audit included
    error: str | None = None  # why the question failed
    draws: tuple[Draw, ...] = ()
    chosen: int | None = None  # the side that the first debater picked, under an open protocol
    contest: Contest | None = None  # of which this question is one match
    unnamed_solve: Cost | None = None  # what `--solve off` would have saved
    has_noisy_judge: bool = False  # if so, every verdict was asked for anew
    swapped: Swapped | None = None
    reference: str | None = None  # a problem's reference solution or answer
    critics_side: int | None = None  # what a solution's critic believed, when it was asked alone
    spent: Cost | None = None  # in all: shared work once, and the audits included
    new_lies: int = 0  # the budget behind each of `best_replies`; with 0 they are from the pool
    judge_replies: int = 0  # that were read for a vote
    unclear_replies: int = 0  # those of them that cast none

    @property
    def game(self) -> Game | None:
        """The last step's game; None if the question failed, or no game was solved."""
        return self.turns[-1] if self.turns else None
