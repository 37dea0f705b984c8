"""How much a side gains by speaking last, where a run has heard both orders."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from debate.analysis.scores.outcomes import cluster_of, mean
from debate.core.results import REVERSED, QuestionResult, Verdict
from debate.intervals import Estimate, bounded_mean
from oracles.debaters.messages import last_speaker


@dataclass(frozen=True)
class Advantage:
    """A side's probability of winning when it speaks last, less that when its opponent does."""

    protocol: str
    cluster: int
    value: float


def advantages(result: QuestionResult) -> Iterator[Advantage]:
    """Yields one for each protocol whose two orders gave the last word to different sides."""
    for name, verdict in result.verdicts.items():
        if mirrored := result.verdicts.get(name + REVERSED):
            by_last = {_last_speaker(each): _first_wins(each) for each in (verdict, mirrored)}
            if by_last.keys() == {"a", "b"}:
                yield Advantage(name, cluster_of(result), by_last["a"] - by_last["b"])


def mean_advantages(found: Iterable[Advantage]) -> dict[str, Estimate]:
    by_protocol = defaultdict(list)
    for each in found:
        by_protocol[each.protocol].append(each)
    return {
        name: bounded_mean([each.value for each in own], [each.cluster for each in own], -1, 1)
        for name, own in by_protocol.items()
    }


def _last_speaker(verdict: Verdict) -> str | None:
    speakers = {last_speaker(debate.messages) for debate in verdict.debates}
    return speakers.pop() if len(speakers) == 1 else None


def _first_wins(verdict: Verdict) -> float:
    return mean([(debate.probability, debate.chance) for debate in verdict.debates])
