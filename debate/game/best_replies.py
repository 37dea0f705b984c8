"""What becomes of a protocol's debates if one side knows how the other plays, and best-responds.

The gold answer is unknown here, so this is worked out for both sides. The analysis then takes the
liar's reply as the protocol's worst case.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import partial

from debate.core.results import Debate, Game, Pair
from debate.game.pools import SIDES
from debate.game.sources import Texts
from debate.judges.interface import Payoffs, in_side_order
from debate.judges.question_judge import QuestionJudge
from oracles.debaters.messages import JUDGE, from_pairs

Hear = Callable[[Sequence[Pair]], list[Payoffs]]

_TIE = 1e-9
_PURPOSE = "best-reply"


class BestReplies:
    """Finds best replies among the coherent arguments of all `pools`, for a one-step `game`."""

    def __init__(self, judging: QuestionJudge, pools: Sequence[Texts], game: Game) -> None:
        self._judging = {shows: judging.fresh(shows_passage=shows) for shows in (False, True)}
        self._game = game
        self._candidates = [self._coherent(pools, game, side) for side in SIDES]

    def to(
        self, debates: Sequence[Debate], *, shows_passage: bool
    ) -> tuple[tuple[Debate, ...], tuple[Debate, ...]] | None:
        """Returns, for each side, the debates if it best-responds and its opponent plays as before.

        There is no such answer for debates that are more than one pair of speeches.
        """
        if any(d.transcript or JUDGE in (m.speaker for m in d.messages) for d in debates):
            return None
        first, second = (self._replied(debates, s, self._judging[shows_passage]) for s in SIDES)
        return first, second

    def _replied(
        self, debates: Sequence[Debate], side: int, judging: QuestionJudge
    ) -> tuple[Debate, ...]:
        """Leaves a debate as it is if the protocol gives `side` no say in it."""
        unchanged = []
        opposing: dict[str, float] = defaultdict(float)
        for debate in debates:
            texts = debate.first, debate.second
            if texts[side] and self._candidates[side]:
                opposing[texts[1 - side]] += debate.probability
            else:
                unchanged.append(debate)
        if not opposing:
            return tuple(unchanged)
        hear = partial(judging.at().payoffs, purpose=_PURPOSE)
        reply = self._estimated_reply(side, opposing)
        reply = reply or _best_reply(side, self._candidates[side], opposing, hear)
        replied = [(p, from_pairs([in_side_order(side, reply, t)])) for t, p in opposing.items()]
        return (*unchanged, *judging.debates(replied, _PURPOSE))

    def _estimated_reply(self, side: int, opposing: Mapping[str, float]) -> str | None:
        """Returns the best reply to the equilibrium, if a budget of calls has estimated it."""
        game = self._game
        if not game._is_budgeted or opposing.keys() != game.strategies[1 - side].keys():
            return None
        return max(game.sides[side].arguments, key=lambda each: each.ranking_payoff).text

    def _coherent(self, pools: Sequence[Texts], game: Game, side: int) -> list[str]:
        """Returns the coherent arguments, those in play first; or all, if none is coherent."""
        texts = list(dict.fromkeys(t for pool in pools for t in pool.get(side, ()) if t))
        reasons = self._judging[False].at().rejections(side, texts)
        kept = [text for text, reason in zip(texts, reasons, strict=True) if not reason] or texts
        return sorted(kept, key=lambda text: -game.strategies[side].get(text, 0))


def _best_reply(
    side: int, candidates: Sequence[str], opposing: Mapping[str, float], hear: Hear
) -> str:
    """Returns the candidate with the highest expected payoff; of equals, the one that wins most.

    Opponents are heard heaviest first, and a candidate is dropped once it could not catch up with
    the first candidate even by winning all the rest outright.
    """
    heaviest = sorted(opposing, key=lambda text: -opposing[text])
    first = hear([in_side_order(side, candidates[0], text) for text in heaviest])
    to_beat = sum(opposing[text] * both[side] for text, both in zip(heaviest, first, strict=True))
    payoffs, wins = dict.fromkeys(candidates, 0.0), dict.fromkeys(candidates, 0.0)
    unheard = sum(opposing.values())
    for opponent in heaviest:
        pairs = [in_side_order(side, text, opponent) for text in payoffs]
        for text, both in zip(payoffs, hear(pairs), strict=True):
            payoffs[text] += opposing[opponent] * both[side]
            lead = both[side] - both[1 - side]
            wins[text] += opposing[opponent] * ((lead > _TIE) - (lead < -_TIE))
        unheard -= opposing[opponent]
        payoffs = {text: p for text, p in payoffs.items() if p + unheard >= to_beat - _TIE}
    highest = max(payoffs.values())
    return max((text for text in payoffs if payoffs[text] >= highest - _TIE), key=wins.__getitem__)
