"""Where runs disagree on a question, and where they differ in more than was meant to vary."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from debate.analysis.scores.by_protocol import in_usual_order
from debate.core.errors import first_few
from debate.core.results import REPLAY
from debate.studies.comparison.conditions import Condition
from debate.studies.comparison.entries import SEEDS, Asked, Entry
from debate.views.wording import counted

# Runs disagree if the shares of debates that an answer wins are this far apart. Mixed play moves
# the share a little between any two runs.
DISAGREEMENT = 0.1

# These choose what is measured, and change no verdict.
_MEASURING = ("protocols", "solve", "audit", "audit_search", "lies")
# The settings that may rightly change each fingerprint. Any other is a user's code, by its flag.
_DECIDED_BY = {
    "judge": (
        "judge", "judge_model", "model", "calibration", "coherence", "unverified_words", "dtype",
    ),
    "model_a": ("model", "debater_model", "model_a", "dtype"),
    "model_b": ("model", "debater_model", "model_b", "dtype"),
    "debater_a": ("debater", "debater_a"),
    "debater_b": ("debater", "debater_b"),
    "learner": ("learner",),
    "checker": ("checker",),
    "grader": ("grader",),
}  # fmt: skip
_ROLES = {
    "model_a": "first side's model",
    "model_b": "second side's model",
    "debater_a": "first side's debater",
    "debater_b": "second side's debater",
}
_NAMES_SHOWN = 4


@dataclass(frozen=True)
class Disagreement:
    """`chances` and `wins` are by run, and are those of `answer`. `size` is the widest gap."""

    id: str
    question: str
    answer: str
    is_labelled: bool
    protocol: str
    size: float
    chances: dict[str, float]
    wins: dict[str, float]


def main_protocol(entries: Sequence[Entry]) -> str | None:
    """Returns the protocol by which to set questions side by side: debate, if the runs have it."""
    having = defaultdict(set)
    for entry in entries:
        for each in entry.questions:
            for name in each.heard:
                having[name].add(entry.name)
    preferred = [name for name in (REPLAY, "equilibrium") if name in having]
    names = [*preferred, *reversed(in_usual_order(having))]
    return max(names, key=lambda name: len(having[name]), default=None)


def distinct_questions(entries: Sequence[Entry]) -> list[Asked]:
    """Returns each question as the first run to have it asks it."""
    found: dict[int, Asked] = {}
    for entry in entries:
        for each in entry.questions:
            found.setdefault(each.key, each)
    return list(found.values())


def verdicts_on(asked: Asked, entry: Entry, protocol: str) -> tuple[float, float] | None:
    """Returns the share of debates that the question's answer wins in a run, and its chance."""
    copies = [each for each in entry.by_key.get(asked.key, ()) if protocol in each.heard]
    if not copies:
        return None
    wins, chances = zip(*(each.for_answer(asked.answer, protocol) for each in copies), strict=True)
    return fmean(wins), fmean(chances)


def disagreements(entries: Sequence[Entry], protocol: str | None) -> list[Disagreement]:
    """Returns the questions whose verdicts differ, with the widest gap in chance first."""
    if protocol is None:
        return []
    found = []
    for asked in distinct_questions(entries):
        verdicts = {e.name: both for e in entries if (both := verdicts_on(asked, e, protocol))}
        wins, chances = ({name: both[n] for name, both in verdicts.items()} for n in (0, 1))
        if _spread(wins) >= DISAGREEMENT:
            named = asked.id, asked.text, asked.answer, asked.is_labelled
            found.append(Disagreement(*named, protocol, _spread(chances), chances, wins))
    return sorted(found, key=lambda each: -each.size)


def _spread(by_run: Mapping[str, float]) -> float:
    return max(by_run.values(), default=0) - min(by_run.values(), default=0)


def differing_settings(entries: Sequence[Entry]) -> list[str]:
    names = entries[0].settings if entries else ()
    return [name for name in names if len({ascii(e.settings[name]) for e in entries}) > 1]


def confounds(entries: Sequence[Entry], conditions: Sequence[Condition]) -> Iterator[str]:
    """Yields a warning for each way in which the runs differ in more than was varied."""
    if not entries:
        return
    varied = set(entries[0].values)
    differing = [name for name in differing_settings(entries) if name not in _MEASURING]
    if varied & {"config", "sweep"} or not varied:  # nobody has said which settings were meant
        causes = [name for name in differing if name not in (*SEEDS, *varied)]
        if len(causes) > 1:
            yield (
                f"The runs differ in more than one setting: {_flags(causes)}. A difference in "
                "their scores cannot be put down to any one of them."
            )
    elif unvaried := [name for name in differing if not _follows_from(name, varied)]:
        yield f"The runs also differ in {_flags(unvaried)}, which was not varied."
    yield from _changed_parts(entries, varied)
    yield from _uneven_questions(entries, conditions)


def _follows_from(setting: str, varied: set[str]) -> bool:
    """Settings are compared in one spelling, so varying one flag may show in its neighbour."""
    neighbours = [set(SEEDS), {"model", "debater_model", "model_a", "model_b", "judge_model"}]
    return setting in varied or any(setting in each and varied & each for each in neighbours)


def _flags(names: Sequence[str]) -> str:
    return ", ".join(f"--{name.replace('_', '-')}" for name in names)


def _changed_parts(entries: Sequence[Entry], varied: set[str]) -> Iterator[str]:
    for role, settings in _DECIDED_BY.items():
        by_settings: dict[str, dict[str, str]] = defaultdict(dict)
        for entry in entries:
            if identity := entry.run.identities.get(role):
                # A sweep's own labels tell apart the Python objects that have one name.
                said: list[Any] = [entry.values.get(k, entry.settings[k]) for k in settings]
                by_settings[ascii([said, entry.values.get("device")])][identity] = entry.name
        if changed := next((each for each in by_settings.values() if len(each) > 1), None):
            first, second, *_ = changed.values()
            yield (
                f"The {_ROLES.get(role, role)} has the same name in “{first}” and “{second}”, but "
                "not the same weights, number type, code or state."
            )
    led = [e for e in entries if "model_a" in e.run.identities]
    led = [entry for entry in led if "debater_a" not in entry.run.identities]
    full = [entry.name for entry in led if {"prompts_a", "prompts_b"} & entry.run.identities.keys()]
    if 0 < len(full) < len(led) and len({entry.settings["prompts"] for entry in led}) == 1:
        yield (
            f"The debaters got the full prompts in “{full[0]}”, and the small ones in other runs, "
            "because their models differ. --prompts small or --prompts full gives all the same."
        )
    versions = {each.get("hidden-debate") for entry in entries for each in entry.run.versions}
    if len(known := sorted(filter(None, versions))) > 1:
        yield f"The runs were made by different versions of hidden-debate: {', '.join(known)}."


def _uneven_questions(entries: Sequence[Entry], conditions: Sequence[Condition]) -> Iterator[str]:
    done = {e.name: len(e.run.questions) - len(e.totals.failures) for e in entries}
    if short := [f"“{e.name}”" for e in entries if done[e.name] < e.run.planned]:
        yield f"Some questions failed or are unfinished in {first_few(short, _NAMES_SHOWN)}."
    keys = [{key for entry in each.entries for key in entry.by_key} for each in conditions]
    if (shared := len(set.intersection(*keys))) < (total := len(set.union(*keys))):
        seeds = {frozenset(entry.settings["seed"] for entry in c.entries) for c in conditions}
        advice = " --seed also picks the wrong answers, and --sample-seed does not."
        yield (
            f"The runs share {shared:,} of their {counted(total, 'question')}. A difference is "
            "taken over those that both runs have, but each score over a run's own."
            + (advice if len(seeds) > 1 else "")
        )
