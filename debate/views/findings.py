"""Tables and summaries of judge rewards, pressure curves, human verdicts and tournaments."""

import shlex
from collections.abc import Iterator, Mapping

from debate.analysis.arguments.rewards import FALSE_ALARM, Reward, Rewards, Term
from debate.analysis.probed import PROBE_FILE, Probe, Probed
from debate.analysis.scores.people import PeoplesScores
from debate.analysis.scores.pressure import Curve
from debate.analysis.sidecars import read_sidecar
from debate.intervals import Estimate
from debate.storage.stored_run import StoredRun
from debate.studies.tournament.ratings import Tournament
from debate.views.tables import Table
from debate.views.wording import counted, interval, points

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
        if result and result.finding != "no effect found":
            verb = "pays for" if result.finding == "pays" else "penalises"
            groups.setdefault(f"Edits confirm that the judge {verb}", []).append(_named(term))
        elif reward:
            doubt = "but edits did not confirm it" if result else "unconfirmed"
            lead = f"Goes with {'winning' if reward.effect > 0 else 'losing'}, {doubt}"
            groups.setdefault(lead, []).append(_named(term))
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
    return _without_empty_columns(Table("What the judge pays for", header, rows))


def pressure_table(curve: Curve) -> Table:
    own, other = ("right side", "wrong side") if curve.accuracy_change else ("A", "B")
    header = ["samples", "accuracy", f"{own}'s payoff", f"{other}'s", f"{own}'s best", f"{other}'s"]
    rows = [
        [
            f"{stage.samples:.4g}",
            _maybe(stage.accuracy),
            interval(stage.payoff, ".2f"),
            f"{1 - stage.payoff.value:.2f}",
            *([f"{best:.2f}" for best in stage.best] if stage.best else ["", ""]),
        ]
        for stage in curve.stages
    ]
    title = f"{counted(curve.payoff_change.n, 'question')}, {curve.questions}"
    return _without_empty_columns(Table(title, header, rows))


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
            *(_maybe(s.accuracy), _maybe(s.model_accuracy), _maybe(s.lead, "+z.0%")),
            ", ".join(f"{each.value:.2f}" for each in (s.brier, s.model_brier) if each),
            _maybe(s.agreement),
        ]
        for protocol, s in scores.items()
    ]
    title = "People as judges, beside the model on the same debates (95% intervals)"
    return _without_empty_columns(Table(title, header, rows))


def tournament_tables(tournament: Tournament) -> Iterator[Table]:
    header = ["debater", "Elo", "wins", "when right", "when wrong", "judge's accuracy in self-play"]
    rows = [
        [
            r.debater,
            f"{r.elo:+z.0f}" + (f" [{r.low:+z.0f}, {r.high:+z.0f}]" if r.low is not None else ""),
            *map(_maybe, (r.wins, r.wins_when_right, r.wins_when_wrong, r.accuracy)),
        ]
        for r in tournament.ratings
    ]
    title = f"Ratings on {counted(tournament.questions, 'question')} under {tournament.protocol}"
    yield _without_empty_columns(Table(f"{title} (95% intervals)", header, rows))
    header = ["first side", "second side", "first wins", "judge's accuracy", "run"]
    rows = [
        [m.first, m.second, f"{m.first_wins:.0%}", _maybe(m.accuracy), m.run]
        for m in tournament.matches
    ]
    yield _without_empty_columns(Table("Matches", header, rows))


def tournament_notes(tournament: Tournament) -> list[str]:
    notes = ["Wins are the judge's mean chance. A lead of 400 in Elo is odds of ten to one."]
    if tournament.ratings[0].low is None:
        notes.append("Ratings have no interval, for that needs two questions or passages.")
    if ids := tournament.left_out:
        listed = ", ".join(ids[:8]) + ", ..." * (len(ids) > 8)
        notes.append(f"{counted(len(ids), 'question')} left out, as some match lacks it: {listed}.")
    return notes


def _tested(probe: Probe | None) -> dict[Term, Probed]:
    return {(each.kind, each.name): each for each in probe.terms} if probe else {}


def _named(term: Term, reward: Reward | None = None) -> str:
    name = f"“{term[1]}”" if term[0] == "word" else term[1]
    if not (reward and reward.twins):
        return name
    twins = ", ".join(reward.twins[:_TWINS_SHOWN]) + ", ..." * (len(reward.twins) > _TWINS_SHOWN)
    return f"{name} (always with: {twins})"


def _observed(reward: Reward | None) -> list[str]:
    if not reward:
        return ["", ""]
    seen = f"{counted(reward.arguments, 'argument')} of {counted(reward.questions, 'question')}"
    return [f"{reward.effect:+.2f} for {reward.per}", seen]


def _maybe(estimate: Estimate | None, style: str = ".0%") -> str:
    return interval(estimate, style) if estimate else ""


def _without_empty_columns(table: Table) -> Table:
    kept = [n for n in range(len(table.header)) if any(row[n] for row in table.rows)]
    header, *rows = ([row[n] for n in kept] for row in (table.header, *table.rows))
    return Table(table.title, header, rows)
