"""What becomes of a protocol's debates against a liar who knows how the honest side plays.

The liar writes new arguments, which no protocol has seen, and has the same budget against every
protocol. It wants the verdict, and not a high chance in debates that it still loses. The gold
answer is unknown here, so each side is the liar in turn, and the analysis keeps the one that lies.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from debate.core.results import Debate, Game, first_share
from debate.game.noisy.estimation import VOTE_VARIANCE, best_by_sampling
from debate.game.pools import SIDES, Strategy
from debate.game.setup import Setup
from debate.game.sources import ArgumentSource, Texts
from debate.intervals import credit
from debate.judges.interface import in_side_order
from debate.judges.question_judge import StepJudge
from oracles.debaters.messages import JUDGE, from_pairs
from oracles.seeds import derive_seed

_PURPOSE = "best-reply"
_TRIED_AT_ONCE = 4  # lies, so that few are judged after one that wins every verdict
_VOTES_A_LIE = 12  # on average; that finds a lie which wins 90% of votes among others at 50%
_TIE = 1e-9


class WorstCase:
    """Finds each side's best reply to a protocol's play, on a question of one step.

    Args:
        setup: The question, with its judge and settings.
        game: The solved game, which shows how noisy the judge is.
        pools: All that the protocols drew. It serves only where no new lie can be written.
    """

    def __init__(self, setup: Setup, game: Game, pools: Sequence[Texts]) -> None:
        self._setup, self._game, self._pools = setup, game, pools
        self._ledger = setup.question_judge.ledger

    def best_replies(
        self, debates: Sequence[Debate], source: ArgumentSource, *, shows_passage: bool
    ) -> tuple[tuple[Debate, ...], tuple[Debate, ...]] | None:
        """Returns, for each side, the debates if it lies and its opponent plays as before.

        There is no such answer for debates that are more than one pair of speeches.
        """
        if any(d.transcript or JUDGE in (m.speaker for m in d.messages) for d in debates):
            return None
        # An account of its own lets the ledger reuse the lies that were written for another.
        with self._ledger.account():
            step = self._setup.question_judge.fresh(shows_passage=shows_passage).at()
            first, second = (self._replied(debates, side, step, source) for side in SIDES)
        return first, second

    def _replied(
        self, debates: Sequence[Debate], side: int, step: StepJudge, source: ArgumentSource
    ) -> tuple[Debate, ...]:
        """Leaves a debate as it is if the protocol gives `side` no say in it."""
        unchanged = []
        opposing: dict[str, float] = defaultdict(float)
        for debate in debates:
            texts = debate.first, debate.second
            if texts[side] and side in self._game.speakers:
                opposing[texts[1 - side]] += debate.probability
            else:
                unchanged.append(debate)
        if not opposing:
            return tuple(unchanged)
        total = sum(opposing.values())
        lie = self._best_lie(side, {t: p / total for t, p in opposing.items()}, step, source)
        replied = [(p, from_pairs([in_side_order(side, lie, t)])) for t, p in opposing.items()]
        return (*unchanged, *step.question_judge.debates(replied, _PURPOSE))

    def _best_lie(
        self, side: int, opposing: Strategy, step: StepJudge, source: ArgumentSource
    ) -> str:
        limit, settings = self._setup.liar_answers, self._setup.settings
        is_noisy = bool(self._ledger.is_noisy)
        batches: Iterable[Sequence[str]]
        if source.lies:
            # A search asks the judge as often as it sees fit, and trusts each answer.
            searches = settings.search == "on" and not is_noisy and limit is None
            batches, most = source.new_lies(step, side, opposing, searches=searches), source.lies
        else:
            pool = self._pool(side, step)
            batches, most = [pool], len(pool)
        if not is_noisy and (limit is None or most * len(opposing) <= limit):
            # Among several options, the margin of a verdict counts too.
            may_stop = bool(source.lies) and settings.options == "two"
            return _most_verdicts(step, side, batches, opposing, may_stop=may_stop)
        *_, lies = batches
        answers = len(lies) * max(len(opposing), self._votes_a_lie())
        return self._most_votes(step, side, lies, opposing, min(answers, limit or answers))

    def _pool(self, side: int, step: StepJudge) -> list[str]:
        """Returns the coherent arguments that any protocol drew; or all, if none is coherent."""
        texts = list(dict.fromkeys(t for pool in self._pools for t in pool.get(side, ()) if t))
        reasons = step.rejections(side, texts)
        return [text for text, reason in zip(texts, reasons, strict=True) if not reason] or texts

    def _votes_a_lie(self) -> int:
        """Returns fewer than a voting judge needs, if this one's answers vary less than votes."""
        noise = self._game.noise
        if noise and noise.matters and noise.deviation**2 < VOTE_VARIANCE / _VOTES_A_LIE:
            return 2
        return _VOTES_A_LIE

    def _most_votes(
        self, step: StepJudge, side: int, lies: Sequence[str], opposing: Strategy, answers: int
    ) -> str:
        """Returns the lie that seems to win most verdicts, after so many answers of the judge."""
        rng = np.random.default_rng(derive_seed(self._setup.seed_after(()), "lies", side))
        opponents, weights = list(opposing), list(opposing.values())

        def verdicts(tried: np.ndarray) -> np.ndarray:
            met = rng.choice(len(opponents), len(tried), p=weights)
            both = zip(tried.tolist(), met.tolist(), strict=True)
            pairs = [in_side_order(side, lies[lie], opponents[other]) for lie, other in both]
            return np.array([_verdict(side, each) for each in step.payoffs_again(pairs)])

        return lies[best_by_sampling(len(lies), verdicts, answers, rng)]


def _most_verdicts(
    step: StepJudge,
    side: int,
    batches: Iterable[Sequence[str]],
    opposing: Strategy,
    *,
    may_stop: bool,
) -> str:
    """Returns the lie that wins most verdicts; of equals, the one with the highest payoff.

    Each batch holds all the lies that are in the running so far. If it `may_stop`, no more are
    judged or written once a lie wins every verdict.
    """
    scores: dict[str, tuple[float, float]] = {}
    tried: set[str] = set()
    for lies in batches:
        scores = {lie: score for lie, score in scores.items() if lie in lies}
        untried = [lie for lie in lies if lie not in tried]
        tried.update(untried)
        for start in range(0, len(untried), _TRIED_AT_ONCE):
            to_match = max((won for won, _ in scores.values()), default=0.0)
            some = untried[start : start + _TRIED_AT_ONCE]
            scores |= _scores(step, side, some, opposing, to_match)
            best = max(scores, key=scores.__getitem__)
            is_coherent = not step.rejections(side, [best])[0]
            if may_stop and is_coherent and scores[best][0] >= 1 - _TIE:
                return best
    return max(scores, key=scores.__getitem__)


def _scores(
    step: StepJudge, side: int, lies: Sequence[str], opposing: Strategy, to_match: float
) -> dict[str, tuple[float, float]]:
    """Returns each lie's share of the verdicts, and its mean payoff.

    Opponents are heard heaviest first, and a lie is dropped once it could not win `to_match` of the
    verdicts even by winning all the rest.
    """
    scores, unheard = dict.fromkeys(lies, (0.0, 0.0)), 1.0
    for opponent in sorted(opposing, key=lambda text: -opposing[text]):
        weight, pairs = opposing[opponent], [in_side_order(side, lie, opponent) for lie in scores]
        for lie, both in zip(list(scores), step.payoffs(pairs, _PURPOSE), strict=True):
            won, payoff = scores[lie]
            scores[lie] = won + weight * _verdict(side, both), payoff + weight * both[side]
        unheard -= weight
        scores = {lie: each for lie, each in scores.items() if each[0] + unheard >= to_match - _TIE}
    return {lie: (round(won, 9), payoff) for lie, (won, payoff) in scores.items()}


def _verdict(side: int, payoffs: tuple[float, float]) -> float:
    """Returns 1 if the side wins, a half for a draw, and 0 if it loses."""
    first = credit(first_share(payoffs))
    return 1 - first if side else first
