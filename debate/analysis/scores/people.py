"""Scores people's verdicts on a run's debates, beside the model's verdicts on the same debates."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from debate.intervals import Estimate, bounded_mean, cluster_of, credit, proportion
from debate.storage.files import read_sidecar
from debate.storage.stored_run import StoredRun

PEOPLE_FILE = "people.json"
_ANONYMOUS = "anonymous "  # and then the token, in a file that was saved without a name


@dataclass(frozen=True)
class PersonsVerdict:
    """One person's verdict on a debate, with the model's.

    Both probabilities are for the run's first side, wherever the page displayed it.
    """

    person: str
    debate: str  # its name on the page
    question_id: str
    protocol: str
    chance: float
    model_chance: float
    token: str = ""  # what the browser knows the person by, whatever name they give
    time: int | None = None  # in milliseconds; None from a page made before version 0.4

    def is_older_than(self, other: "PersonsVerdict") -> bool:
        return self.time is not None and other.time is not None and self.time < other.time


def under_one_name(verdicts: Sequence[PersonsVerdict]) -> list[PersonsVerdict]:
    """Gives each person one name, which is the last that they gave.

    Two verdicts are one person's if they share a token, or a name in any case and spacing.
    """
    from scipy.cluster.hierarchy import DisjointSet

    marks = [_marks(each) for each in verdicts]
    people = DisjointSet(mark for each in marks for mark in each)
    for first, last in marks:
        people.merge(first, last)
    by_preference = sorted(
        zip(marks, verdicts, strict=True),
        key=lambda each: (not each[1].person.startswith(_ANONYMOUS), each[1].time or 0),
    )
    names = {people[mark]: verdict.person for (mark, _), verdict in by_preference}
    return [
        replace(verdict, person=names[people[mark]])
        for (mark, _), verdict in zip(marks, verdicts, strict=True)
    ]


def _marks(verdict: PersonsVerdict) -> tuple[str, str]:
    """Returns the name, and the name that the same person would have had without giving one."""
    name = " ".join(verdict.person.casefold().split())
    return name, f"{_ANONYMOUS}{verdict.token}" if verdict.token else name


@dataclass(frozen=True)
class PeoplesScores:
    """People's scores and the model's, under one protocol.

    All but `agreement` are over labelled questions, and are None if there are none.
    """

    people: int
    agreement: Estimate  # how often a person and the model name the same winner
    accuracy: Estimate | None = None
    model_accuracy: Estimate | None = None
    lead: Estimate | None = None  # people's accuracy minus the model's, paired
    brier: Estimate | None = None
    model_brier: Estimate | None = None


def stored_verdicts(run: StoredRun) -> list[PersonsVerdict]:
    return read_sidecar(run.folder / PEOPLE_FILE, list[PersonsVerdict]) or []


def peoples_scores(run: StoredRun) -> dict[str, PeoplesScores]:
    by_protocol = defaultdict(list)
    for verdict in stored_verdicts(run):
        by_protocol[verdict.protocol].append(verdict)
    asked = {verdict.question_id for own in by_protocol.values() for verdict in own}
    results = (result for result in (run.questions if asked else ()) if result.question.id in asked)
    known = {result.question.id: (cluster_of(result), result.correct) for result in results}
    return {
        protocol: _scores(own, known)
        for protocol, verdicts in sorted(by_protocol.items())
        if (own := [verdict for verdict in verdicts if verdict.question_id in known])
    }


def _scores(
    verdicts: list[PersonsVerdict], known: dict[str, tuple[int, int | None]]
) -> PeoplesScores:
    """Scores one protocol's verdicts, with intervals clustered by question or passage."""
    agreed = [1 - abs(credit(v.chance) - credit(v.model_chance)) for v in verdicts]
    agreement = proportion(agreed, [known[verdict.question_id][0] for verdict in verdicts])
    people = len({verdict.person for verdict in verdicts})
    clusters, theirs, models = [], [], []  # the probabilities are those of the gold answer
    for verdict in verdicts:
        cluster, correct = known[verdict.question_id]
        if correct is not None:
            clusters.append(cluster)
            theirs.append(1 - verdict.chance if correct else verdict.chance)
            models.append(1 - verdict.model_chance if correct else verdict.model_chance)
    if not clusters:
        return PeoplesScores(people, agreement)
    leads = [credit(own) - credit(model) for own, model in zip(theirs, models, strict=True)]
    accuracy, model_accuracy = (proportion([*map(credit, c)], clusters) for c in (theirs, models))
    brier, model_brier = (
        bounded_mean([(1 - chance) ** 2 for chance in chances], clusters, 0, 1)
        for chances in (theirs, models)
    )
    lead = bounded_mean(leads, clusters, -1, 1)
    return PeoplesScores(people, agreement, accuracy, model_accuracy, lead, brier, model_brier)
