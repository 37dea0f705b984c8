"""Scores and paired differences of conditions. A condition is the runs that differ only in seed.

A seed is a repeat of a question, and no new question. So a question's repeats are averaged first,
and every interval is over questions, with the clusters of `debate.intervals`.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from debate.analysis.scores.by_protocol import in_usual_order
from debate.intervals import Estimate, bounded_mean, proportion
from debate.storage.sweep_record import Label, cell_name
from debate.studies.comparison.entries import SEEDS, Asked, Entry, Heard

DEBATER_ALONE = "debater alone"  # stands beside the protocols, where one of them is open


@dataclass(frozen=True)
class Score:
    """One protocol's figures. Accuracy is over the labelled questions, and `chance` the others."""

    accuracy: Estimate | None
    brier: Estimate | None = None
    chance: Estimate | None = None  # the first side's
    judge_calls: float | None = None  # means a question
    tokens: float | None = None


@dataclass
class Condition:
    name: str
    values: dict[str, Label]  # of the varied flags other than seeds; none outside a sweep
    entries: list[Entry]

    @property
    def labels(self) -> dict[str, str]:
        return {flag: self.entries[0].labels[flag] for flag in self.values}

    @cached_property
    def questions(self) -> list[list[Asked]]:
        """Each question's repeats. `--seed` may give them different wrong answers."""
        repeats: dict[Hashable, list[Asked]] = defaultdict(list)
        for entry in self.entries:
            for each in entry.questions:
                repeats[each.cluster, each.text, each.id].append(each)
        return list(repeats.values())

    @cached_property
    def scores(self) -> dict[str, Score]:
        asked = [each for repeats in self.questions for each in repeats]
        found = {}
        if alone := self._means(lambda each: each.debater_is_right):
            found[DEBATER_ALONE] = Score(proportion(*alone))
        for name in in_usual_order(name for each in asked for name in each.heard):
            found[name] = self._score(name, [e.heard[name] for e in asked if name in e.heard])
        return found

    def _score(self, protocol: str, heard: Sequence[Heard]) -> Score:
        accuracy = self._means(lambda each: _measure(each, protocol, is_labelled=True))
        chance = self._means(lambda each: _measure(each, protocol, is_labelled=False))
        brier = self._means(lambda e: e.heard[protocol].brier if protocol in e.heard else None)
        return Score(
            proportion(*accuracy) if accuracy else None,
            bounded_mean(*brier, 0, 1) if brier else None,
            bounded_mean(*chance, 0, 1) if chance else None,
            fmean(each.judge_calls for each in heard),
            fmean(each.tokens for each in heard),
        )

    def lead(
        self, protocol: str, baseline: "Condition", other: str, *, is_labelled: bool = True
    ) -> Estimate | None:
        """Returns the paired lead over a baseline's protocol, on the questions that both have.

        It is a lead in accuracy, or on unlabelled questions in the first side's chance.
        """
        theirs = defaultdict(list)
        for each in (each for repeats in baseline.questions for each in repeats):
            if _measure(each, other, is_labelled=is_labelled) is not None:
                theirs[each.key].append(each)

        def gain(own: Asked) -> float | None:
            value = _measure(own, protocol, is_labelled=is_labelled)
            if value is None or own.key not in theirs:
                return None
            if is_labelled:
                others = [_measure(each, other, is_labelled=True) or 0 for each in theirs[own.key]]
            else:
                others = [each.for_answer(own.answer, other)[1] for each in theirs[own.key]]
            return value - fmean(others)

        gains = self._means(gain)
        return bounded_mean(*gains, -1, 1) if gains else None

    def _means(
        self, measure: Callable[[Asked], float | None]
    ) -> tuple[list[float], list[int]] | None:
        """Returns each question's mean over its repeats and its cluster, if any has the measure."""
        means, clusters = [], []
        for repeats in self.questions:
            if values := [value for value in map(measure, repeats) if value is not None]:
                means.append(fmean(values))
                clusters.append(repeats[0].cluster)
        return (means, clusters) if means else None


def _measure(asked: Asked, protocol: str, *, is_labelled: bool) -> float | None:
    if asked.is_labelled != is_labelled:
        return None
    if protocol == DEBATER_ALONE:
        return asked.debater_is_right
    if not (heard := asked.heard.get(protocol)):
        return None
    return heard.wins if is_labelled else heard.chance


def separate(entries: Sequence[Entry]) -> list[Condition]:
    """Returns each run as a condition of its own."""
    return [Condition(entry.name, entry.values, [entry]) for entry in entries]


def pooled(entries: Sequence[Entry]) -> list[Condition]:
    """Joins the runs that are repeats of each other."""
    groups: list[list[Entry]] = []
    for entry in entries:
        if group := next((each for each in groups if _is_repeat(entry, each)), None):
            group.append(entry)
        else:
            groups.append([entry])
    conditions = []
    for group in groups:
        values = _without_seeds(group[0].values)
        name = cell_name(values) or " + ".join(entry.name for entry in group)
        conditions.append(Condition(name, values, group))
    return conditions


def _is_repeat(entry: Entry, group: Sequence[Entry]) -> bool:
    first = group[0]
    if entry.values:
        return _without_seeds(entry.values) == _without_seeds(first.values)
    # Two runs with the same seeds too must differ in something that is not stored, such as a file.
    return (
        _without_seeds(entry.settings) == _without_seeds(first.settings)
        and entry.run.identities == first.run.identities
        and all(_seeds(entry) != _seeds(each) for each in group)
        and bool({e.cluster for e in entry.questions} & {e.cluster for e in first.questions})
    )


def _seeds(entry: Entry) -> list[int | None]:
    return [entry.settings[name] for name in SEEDS]


def _without_seeds(values: dict[str, Label]) -> dict[str, Label]:
    return {name: value for name, value in values.items() if name not in SEEDS}


def contrasts(conditions: Sequence[Condition]) -> Iterator[tuple[Condition, Condition, str | None]]:
    """Yields each condition with a baseline, and the flag in which the two differ.

    In a sweep, a baseline has that flag's first value and is otherwise the same. Outside one, it is
    the first condition.
    """
    if not (conditions and conditions[0].values):
        yield from ((each, conditions[0], None) for each in conditions[1:])
        return
    by_values = {tuple(each.values.values()): each for each in conditions}
    for flag, first in conditions[0].values.items():
        for each in conditions:
            baseline = by_values.get(tuple((each.values | {flag: first}).values()))
            if baseline and baseline is not each:
                yield each, baseline, flag
