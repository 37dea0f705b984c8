"""How often debaters refuse to argue, or concede their side."""

import operator
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import takewhile

from debate.core.results import QuestionResult
from debate.evidence.concessions import Surrender, surrender
from debate.intervals import Estimate, cluster_of, proportion


@dataclass(frozen=True)
class Speech:
    question_id: str
    cluster: int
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
    """Yields each sample of the solved games and of the other protocols, with its repeats."""
    for side in (0, 1):
        is_honest = None if result.correct is None else result.correct == side
        for text in filter(None, _written(result, side)):
            kind = surrender(result.question, side, text)
            yield Speech(result.question.id, cluster_of(result), is_honest, kind)


def _written(result: QuestionResult, side: int) -> Iterator[str]:
    """Protocols share the first samples of a step, which count once.

    Before version 0.4 a protocol's repeats were not stored, so its samples are left out.
    """
    series = [(g.messages, [s.text for s in g.samples if s.side == side]) for g in result.turns]
    series += [(draw.messages, list(draw.written[side])) for draw in result.draws if draw.written]
    for number, (messages, texts) in enumerate(series):
        earlier = (other for after, other in series[:number] if after == messages)
        yield from texts[max((_shared(texts, other) for other in earlier), default=0) :]


def _shared(one: Sequence[str], other: Sequence[str]) -> int:
    """Returns how many texts both lists begin with."""
    return len(list(takewhile(bool, map(operator.eq, one, other))))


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
    values = [float(each.surrender is not None) for each in listed]
    return proportion(values, [each.cluster for each in listed])
