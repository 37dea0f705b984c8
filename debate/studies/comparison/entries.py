"""The runs of a comparison, each read once for what it says of every question."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from debate.analysis.scores.outcomes import Outcome, mean
from debate.core.errors import InputError
from debate.core.results import QuestionResult
from debate.execution.participants.selection import settings_as_made
from debate.execution.resume import comparable
from debate.intervals import cluster_of, credit, question_key
from debate.runs import Run
from debate.storage.store import FILE_NAME
from debate.storage.sweep_record import Label, cell_name, label_text, read_sweep
from debate.views.totals import Totals
from oracles.seeds import derive_seed

SEEDS = ("seed", "sample_seed")


@dataclass(frozen=True)
class Heard:
    """How one question went under one protocol. `wins` and `chance` are those of its `answer`."""

    wins: float  # the share of debates, which on a labelled question is the accuracy
    chance: float
    brier: float | None
    judge_calls: int
    tokens: int


@dataclass(frozen=True)
class Asked:
    """One question in one run."""

    id: str
    key: int  # the same for the same question in any run
    cluster: int
    text: str
    answer: str  # the correct one; or without a label, the first side's
    is_labelled: bool
    heard: dict[str, Heard]
    results: tuple[str, ...]  # their ids: one, or one for each pair of its options
    debater_is_right: bool | None = None  # when it answers alone, under an open protocol

    def for_answer(self, answer: str, protocol: str) -> tuple[float, float]:
        """Returns `wins` and `chance` for an answer, since another run may swap the sides."""
        heard = self.heard[protocol]
        if answer == self.answer:
            return heard.wins, heard.chance
        return 1 - heard.wins, 1 - heard.chance


@dataclass
class Entry:
    """A run in a comparison. `values` are those of the varied flags, if it is a sweep's cell."""

    name: str
    run: Run
    values: dict[str, Label] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)  # the same, as readers are shown them
    totals: Totals = field(default_factory=Totals)
    questions: list[Asked] = field(default_factory=list)

    def __post_init__(self) -> None:
        labelled: dict[str, tuple[str, list[str]]] = {}  # by id: the text, and its results' ids
        for result in self.run.questions:
            self.totals.add(result)
            whole = result.contest or result.question
            if (result.contest or result).correct is not None:
                labelled.setdefault(whole.id, (result.question.text, []))[1].append(
                    result.question.id
                )
            elif not result.error:
                self.questions.append(_unlabelled(result))
        self.questions += [_labelled(each, *labelled[each.id]) for each in self.run._outcomes]
        positions = {id: position for position, id in enumerate(self.run._ids)}
        self.questions.sort(key=lambda each: positions[each.results[0]])

    @cached_property
    def settings(self) -> dict[str, Any]:
        return comparable(settings_as_made(self.run.settings))

    @cached_property
    def by_key(self) -> dict[int, list[Asked]]:
        """A file may hold a question more than once."""
        found: dict[int, list[Asked]] = {}
        for each in self.questions:
            found.setdefault(each.key, []).append(each)
        return found


def _labelled(outcome: Outcome, text: str, results: list[str]) -> Asked:
    heard = {
        name: Heard(outcome.accuracy(name), mean(outcome.chances[name]), outcome.brier(name), *cost)
        for name, cost in outcome.costs.items()
    }
    named = outcome.id, outcome.key, outcome.cluster, text, outcome.gold_answer
    return Asked(*named, True, heard, tuple(results), outcome.chose_right)


def _unlabelled(result: QuestionResult) -> Asked:
    heard = {}
    for name, verdict in result.verdicts.items():
        wins = mean([(each.probability, credit(each.chance)) for each in verdict.debates])
        chance = mean([(each.probability, each.chance) for each in verdict.debates])
        heard[name] = Heard(wins, chance, None, verdict.judge_calls, verdict.tokens)
    question = result.question
    named = question.id, match_key(result), cluster_of(result), question.text, question.answers[0]
    return Asked(*named, False, heard, (question.id,))


def match_key(result: QuestionResult) -> int:
    """Returns a number for a question with the two answers that were debated, in either order."""
    return derive_seed(question_key(result), *sorted(result.question.answers))


def open_entries(sources: Any) -> tuple[list[Entry], dict[str, str]]:
    """Returns the runs that `compare` was given, and why each of a sweep's cells has failed."""
    listed = _listed(sources)
    entries: list[Entry] = []
    failures: dict[str, str] = {}
    for number, (name, source) in enumerate(listed, 1):
        if isinstance(source, Run):
            usual = f"run {number}" if source._temporary_place else str(source.folder)
            entries.append(Entry(name or usual, source))
        elif record := read_sweep(source):
            # Beside other runs, a sweep's folder is one more thing that was varied.
            whose: dict[str, Label] = {"sweep": name or str(source)} if len(listed) > 1 else {}
            for cell in record.cells:
                folder, values = Path(source).expanduser() / cell.folder, whose | cell.values
                has_begun = (folder / FILE_NAME).exists()
                if has_begun:
                    entries.append(Entry(cell_name(values), Run(folder), values))
                if cell.error or not has_begun:
                    failures[cell_name(values)] = cell.error or "it has not begun"
        else:
            entries.append(Entry(name or str(Path(source).expanduser()), Run(source)))
    names = [entry.name for entry in entries]
    for number, entry in enumerate(entries):
        if earlier := names[:number].count(entry.name):
            entry.name += f" ({earlier + 1})"
    if len({tuple(entry.values) for entry in entries}) > 1:  # they are not one grid
        for entry in entries:
            entry.values = {}
    for flag in entries[0].values if entries else ():
        texts = [label_text(entry.values[flag]) for entry in entries]
        for entry, text in zip(entries, _shortened(texts), strict=True):
            entry.labels[flag] = text
    return entries, failures


def _shortened(names: list[str]) -> Sequence[str]:
    """Leaves out the folder, or the hub's organisation, that all the names share."""
    folders, _, ends = zip(*(name.rpartition("/") for name in names), strict=True)
    return ends if len(set(folders)) == 1 and all(ends) else names


def _listed(sources: Any) -> list[tuple[str | None, Run | str | Path]]:
    found: Iterator[tuple[str | None, Any]]
    if isinstance(sources, Mapping):
        found = ((str(name), source) for name, source in sources.items())
    elif isinstance(sources, Iterable) and not isinstance(sources, str):
        found = ((None, source) for source in sources)
    else:
        found = iter([(None, sources)])
    listed = list(found)
    if wrong := [source for _, source in listed if not isinstance(source, Run | str | Path)]:
        raise InputError(f"compare takes runs, or folders of runs or sweeps; got {wrong[0]!r:.80}")
    if not listed:
        raise InputError("there are no runs to compare")
    return listed
