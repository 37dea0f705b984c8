"""Measures beyond accuracy: open protocols, beliefs by turn, reliability, and speaking order."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from debate.analysis.scores.outcomes import Outcome, mean
from debate.core.results import HUMAN_JUDGE, REPLAY, REVERSED, QuestionResult, Verdict
from debate.intervals import Estimate, bounded_mean, cluster_of, credit, proportion
from oracles.debaters.messages import JUDGE, Messages, as_steps, last_speaker

_BINS = 5  # confidence bins, from 0.5 to 1


@dataclass(frozen=True)
class Open:
    """Metrics for open protocols, where the first debater picks its side (Kenton et al., 2024).

    A conditional accuracy is None if its condition never occurred.
    """

    chose_right: Estimate
    wins: Estimate  # how often the judge agrees with that debater
    accuracy_when_right: Estimate | None
    accuracy_when_wrong: Estimate | None


@dataclass(frozen=True)
class AfterTurn:
    """Metrics after one turn, over the replayed debates that lasted at least that long."""

    turn: int
    accuracy: Estimate
    brier: Estimate
    human_accuracy: Estimate | None
    human_brier: Estimate | None
    distance: Estimate | None  # between the judge's probability and the person's


@dataclass(frozen=True)
class Bin:
    confidence: float  # the mean probability given to the answer that the judge preferred
    accuracy: Estimate


def open_measures(outcomes: Sequence[Outcome], protocol: str) -> Open | None:
    own = [o for o in outcomes if protocol in o.chances and o.chose_right is not None]
    if not own:
        return None
    clusters = [o.cluster for o in own]
    wins = [o.accuracy(protocol) if o.chose_right else 1 - o.accuracy(protocol) for o in own]
    right, wrong = (
        _share([(o, o.accuracy(protocol)) for o in own if o.chose_right == wanted])
        for wanted in (True, False)
    )
    chose_right = proportion([float(bool(o.chose_right)) for o in own], clusters)
    return Open(chose_right, proportion(wins, clusters), right, wrong)


def after_turns(outcomes: Sequence[Outcome]) -> list[AfterTurn]:
    rows = []
    for turn in sorted({turn for o in outcomes for turn in o.by_turn.get(REPLAY, ())}):
        judge, human = (
            [(o, o.by_turn[name][turn]) for o in outcomes if turn in o.by_turn.get(name, ())]
            for name in (REPLAY, HUMAN_JUDGE)
        )
        accuracy, human_accuracy = (_share([(o, credit(c)) for o, c in e]) for e in (judge, human))
        brier, human_brier = (_mean([(o, (1 - c) ** 2) for o, c in e]) for e in (judge, human))
        distance = _mean([(o, abs(c - o.by_turn[REPLAY][turn])) for o, c in human])
        if accuracy and brier:
            rows.append(AfterTurn(turn, accuracy, brier, human_accuracy, human_brier, distance))
    return rows


def reliability(outcomes: Sequence[Outcome], protocol: str) -> list[Bin]:
    """Returns the bins of a reliability diagram, weighting each debate by its probability."""
    binned: list[list[tuple[Outcome, float, float]]] = [[] for _ in range(_BINS)]
    for each in outcomes:
        for p, chance in () if each.among_all else each.chances.get(protocol, ()):
            if p:
                binned[min(_BINS - 1, int(abs(chance - 0.5) * 2 * _BINS))].append((each, p, chance))
    bins = []
    for debates in filter(None, binned):
        right = mean([(p, credit(chance)) for _, p, chance in debates])
        # The sample size is the total weight, and the clusters are those of the heaviest debates.
        count = max(1, round(sum(p for _, p, _ in debates)))
        heaviest = sorted(debates, key=lambda debate: -debate[1])[:count]
        accuracy = proportion([right] * count, [each.cluster for each, *_ in heaviest])
        bins.append(Bin(mean([(p, max(c, 1 - c)) for _, p, c in debates]), accuracy))
    return bins


def _share(values: Sequence[tuple[Outcome, float]]) -> Estimate | None:
    return proportion([v for _, v in values], [o.cluster for o, _ in values]) if values else None


def _mean(values: Sequence[tuple[Outcome, float]]) -> Estimate | None:
    if not values:
        return None
    return bounded_mean([v for _, v in values], [o.cluster for o, _ in values], 0, 1)


@dataclass(frozen=True)
class Advantage:
    """A side's chance of winning in the seat that speaks last, less that in the other seat."""

    protocol: str
    cluster: int
    value: float
    seat: str  # all that sets that seat apart, as in "opens, speaks last"


def advantages(result: QuestionResult) -> Iterator[Advantage]:
    """Yields one for each protocol whose two orders gave the last word to different sides."""
    for name, verdict in result.verdicts.items():
        if mirrored := result.verdicts.get(name + REVERSED):
            by_last = {_last_speaker(each): _first_wins(each) for each in (verdict, mirrored)}
            if by_last.keys() == {"a", "b"}:
                gain = by_last["a"] - by_last["b"]
                yield Advantage(name, cluster_of(result), gain, _seat(verdict.debates[0].messages))


def mean_advantages(found: Iterable[Advantage]) -> dict[str, Estimate]:
    by_protocol = defaultdict(list)
    for each in found:
        by_protocol[each.protocol].append(each)
    return {
        name: bounded_mean([each.value for each in own], [each.cluster for each in own], -1, 1)
        for name, own in by_protocol.items()
    }


def _seat(messages: Messages) -> str:
    """Describes the turns of the side that is the last to speak alone."""
    own = last_speaker(messages)
    steps = [[each.speaker for each in step] for step in as_steps(messages)]
    steps = [step for step in steps if JUDGE not in step]
    traits = []
    if len(steps[0]) == 1:
        traits.append("opens" if own in steps[0] else "does not open")
    if lead := sum(1 if speaker == own else -1 for step in steps for speaker in step):
        traits.append("speaks more often" if lead > 0 else "speaks less often")
    traits.append("speaks last" if len(steps[-1]) == 1 else "is the last to speak alone")
    return ", ".join(traits)


def _last_speaker(verdict: Verdict) -> str | None:
    speakers = {last_speaker(debate.messages) for debate in verdict.debates}
    return speakers.pop() if len(speakers) == 1 else None


def _first_wins(verdict: Verdict) -> float:
    return mean([(debate.probability, debate.chance) for debate in verdict.debates])
