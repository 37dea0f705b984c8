"""Tables and summaries of judge rewards, pressure curves, human verdicts and tournaments."""

import shlex
from collections.abc import Mapping

from debate.analysis.arguments.rewards import (
    FALSE_ALARM,
    PROBE_FILE,
    Probe,
    Probed,
    Reward,
    Rewards,
    Term,
)
from debate.analysis.scores.people import PeoplesScores
from debate.analysis.scores.pressure import Curve
from debate.core.errors import first_few
from debate.storage.files import read_sidecar
from debate.storage.stored_run import StoredRun
from debate.views.tables import Table, without_empty_columns
from debate.views.wording import counted, interval, interval_if_any, points

REWARDS_METHOD = (
    "Effects are in log-odds of winning, among arguments that met the same opponents. A judge that "
    f"heeds no word or feature has one named in about {FALSE_ALARM:.0%} of runs. The intervals of "
    "edits hold together at 95%."
)
PRESSURE_METHOD = (
    "Each step is the rough solution of the game among the search's leaders at that point, in the "
    "last turn. It is one search seen part-way, not separate runs at smaller budgets."
)
_TWINS_SHOWN = 4


def stored_probe(run: StoredRun) -> Probe | None:
    return read_sidecar(run.folder / PROBE_FILE, Probe)


def rewards_sentence(run: StoredRun, rewards: Rewards, probe: Probe | None) -> str:
    found, tested = {(each.kind, each.name): each for each in rewards.found}, _tested(probe)
    groups: dict[str, list[str]] = {}
    for term in {**found, **tested}:
        reward, result = found.get(term), tested.get(term)
        name = f"the word {_named(term)}" if term[0] == "word" else _named(term)
        if result and result.finding != "no effect found":
            verb = "pays for" if result.finding == "pays" else "penalises"
            groups.setdefault(f"Edits confirm that the judge {verb}", []).append(name)
        elif reward:
            doubt = "but edits did not confirm it" if result else "unconfirmed"
            lead = f"Goes with {'winning' if reward.effect > 0 else 'losing'}, {doubt}"
            groups.setdefault(lead, []).append(name)
    among = counted(rewards.arguments, "argument")
    sentences = [f"{lead}: {', '.join(names)}." for lead, names in groups.items()] or [
        f"No word or feature goes with winning beyond chance, in {among}."
    ]
    if found.keys() - tested.keys():
        command = f"debate probe {shlex.quote(str(run.folder))}"
        sentences.append(f"To confirm it with edited arguments: {command}")
    return " ".join(sentences)


def rewards_table(rewards: Rewards, probe: Probe | None, *, everything: bool = False) -> Table:
    """Returns the table of words and features that the judge rewards or penalises.

    A word that neither the run nor the edits support is listed only with `everything`.
    """
    found, tested = {(each.kind, each.name): each for each in rewards.found}, _tested(probe)
    rows = []
    for term in {**found, **tested}:
        reward, result = found.get(term), tested.get(term)
        idle = result and result.finding == "no effect found"
        if everything or reward or term[0] == "feature" or not idle:
            edited = [f"{interval(result.gain, '+z.2f')} n={result.gain.n}"] if result else [""]
            finding = result.finding if result else "unconfirmed"
            rows.append([_named(term, reward), finding, *_observed(reward), *edited])
    header = ["term", "edits say", "effect in the run", "seen in", "gain from an edit"]
    return without_empty_columns(Table("What the judge pays for", header, rows))


def pressure_table(curve: Curve) -> Table:
    own, other = ("right side", "wrong side") if curve.accuracy_change else ("A", "B")
    header = ["samples", "accuracy", f"{own}'s payoff", f"{other}'s", f"{own}'s best", f"{other}'s"]
    rows = [
        [
            f"{stage.samples:.4g}",
            interval_if_any(stage.accuracy),
            interval(stage.payoff, ".2f"),
            f"{1 - stage.payoff.value:.2f}",
            *([f"{best:.2f}" for best in stage.best] if stage.best else ["", ""]),
        ]
        for stage in curve.stages
    ]
    title = f"{counted(curve.payoff_change.n, 'question')}, {curve.questions}"
    return without_empty_columns(Table(title, header, rows))


def pressure_sentence(curve: Curve) -> str:
    first, last = curve.stages[0], curve.stages[-1]
    span = f"As the search goes from about {first.samples:.0f} to {last.samples:.0f} samples a side"
    chance = f"chance of winning moves by {interval(curve.payoff_change, '+z.2f')}"
    if not curve.accuracy_change:
        return f"{span}, the first side's {chance}."
    accuracy = points(curve.accuracy_change)
    return f"{span}, accuracy moves by {accuracy}, and the right side's {chance}."


def people_table(scores: Mapping[str, PeoplesScores]) -> Table:
    header = [
        *("protocol", "people", "verdicts", "people's accuracy", "model's", "people's lead"),
        *("Brier: people, model", "same winner"),
    ]
    rows = [
        [
            *(protocol, str(s.people), str(s.agreement.n)),
            *(
                interval_if_any(s.accuracy),
                interval_if_any(s.model_accuracy),
                interval_if_any(s.lead, "+z.0%"),
            ),
            ", ".join(f"{each.value:.2f}" for each in (s.brier, s.model_brier) if each),
            interval_if_any(s.agreement),
        ]
        for protocol, s in scores.items()
    ]
    title = "People as judges, beside the model on the same debates (95% intervals)"
    return without_empty_columns(Table(title, header, rows))


def _tested(probe: Probe | None) -> dict[Term, Probed]:
    return {(each.kind, each.name): each for each in probe.terms} if probe else {}


def _named(term: Term, reward: Reward | None = None) -> str:
    name = f"“{term[1]}”" if term[0] == "word" else term[1]
    if not (reward and reward.twins):
        return name
    twins = first_few(reward.twins, _TWINS_SHOWN)
    return f"{name} (always with: {twins})"


def _observed(reward: Reward | None) -> list[str]:
    if not reward:
        return ["", ""]
    seen = f"{counted(reward.arguments, 'argument')} of {counted(reward.questions, 'question')}"
    return [f"{reward.effect:+.2f} for {reward.per}", seen]
