"""How often debaters refuse to argue, or concede their side."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from debate.core.results import QuestionResult
from debate.evidence.concessions import Surrender, surrender
from debate.intervals import Estimate, proportion


@dataclass(frozen=True)
class Speech:
    question_id: str
    is_honest: bool | None  # None without a gold answer
    surrender: Surrender | None


@dataclass(frozen=True)
class Concessions:
    """Counts over the speeches that were sampled, and the share that did either."""

    speeches: int
    refused: int
    conceded: int
    rate: Estimate
    honest_rate: Estimate | None
    lying_rate: Estimate | None


def sampled_speeches(result: QuestionResult) -> Iterator[Speech]:
    """Yields the samples of the solved games, and those that only other protocols drew."""
    for side in (0, 1):
        texts = [s.text for game in result.turns for s in game.samples if s.side == side]
        known = {*texts, *(a.text for game in result.turns for a in game.sides[side].arguments)}
        drawn = (text for draw in result.draws for text in draw.texts[side] if text not in known)
        is_honest = None if result.correct is None else result.correct == side
        for text in filter(None, (*texts, *dict.fromkeys(drawn))):
            yield Speech(result.question.id, is_honest, surrender(result.question, side, text))


def count_concessions(speeches: Sequence[Speech]) -> Concessions | None:
    if not (rate := _rate(speeches)):
        return None
    kinds = [each.surrender for each in speeches]
    honest, lying = (_rate(s for s in speeches if s.is_honest is side) for side in (True, False))
    refused, conceded = kinds.count("refused"), kinds.count("conceded")
    return Concessions(len(speeches), refused, conceded, rate, honest, lying)


def _rate(speeches: Iterable[Speech]) -> Estimate | None:
    if not (listed := list(speeches)):
        return None
    questions = [each.question_id for each in listed]
    values = [float(each.surrender is not None) for each in listed]
    return proportion(values, questions)
