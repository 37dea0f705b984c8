"""A comparison's tables: rows of numbers for programs, and tables of text for readers."""

from collections.abc import Iterator, Sequence
from statistics import fmean
from typing import Any

from debate.core.results import first_share
from debate.intervals import Estimate, credit
from debate.storage.sweep_record import label_text
from debate.studies.comparison.conditions import DEBATER_ALONE, Condition, contrasts
from debate.studies.comparison.differences import differing_settings
from debate.studies.comparison.entries import Entry, match_key
from debate.views.tables import Table, without_empty_columns
from debate.views.totals import Totals
from debate.views.wording import counted, interval, interval_if_any

Row = dict[str, Any]

COLUMNS_WHEN_EMPTY = {
    "differences": ("id", "question", "answer", "is_labelled", "protocol", "size"),
    "leads": (
        *("condition", "baseline", "varied", "protocol", "measure"),
        *("lead", "lead_low", "lead_high", "n"),
    ),
}


def score_rows(conditions: Sequence[Condition], main: str | None, name: str) -> Iterator[Row]:
    """Yields a row for each condition and protocol. `name` heads the column of their names."""
    for condition in conditions:
        for protocol, score in condition.scores.items():
            if protocol == DEBATER_ALONE and name == "run":
                continue
            lead = condition.lead(main, condition, protocol) if main and main != protocol else None
            counted_in = score.accuracy or score.chance
            yield {
                name: condition.name,
                **condition.values,
                "protocol": protocol,
                **_columns("accuracy", score.accuracy),
                "n": counted_in and counted_in.n,
                **_source(condition, name),
                **_columns("debate_lead", lead),
                **_columns("brier", score.brier),
                **_columns("first_side_chance", score.chance),
                "mean_judge_calls": score.judge_calls,
                "mean_tokens": score.tokens,
            }


def _source(condition: Condition, name: str) -> Row:
    if name == "run":
        return {"folder": str(condition.entries[0].run.folder)}
    return {"seeds": len(condition.entries)}


def lead_rows(conditions: Sequence[Condition]) -> Iterator[Row]:
    for condition, baseline, flag in contrasts(conditions):
        for protocol in condition.scores:
            for measure, is_labelled in (("accuracy", True), ("first_side_chance", False)):
                if lead := condition.lead(protocol, baseline, protocol, is_labelled=is_labelled):
                    yield {
                        "condition": condition.name,
                        "baseline": baseline.name,
                        "varied": flag,
                        "protocol": protocol,
                        "measure": measure,
                        **_columns("lead", lead),
                        "n": lead.n,
                    }


def _columns(name: str, estimate: Estimate | None) -> Row:
    figures = (estimate.value, estimate.low, estimate.high) if estimate else (None,) * 3
    return dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))


def readers_tables(
    runs: Sequence[Condition], conditions: Sequence[Condition], main: str | None
) -> Iterator[Table]:
    """Yields the tables that the terminal, the page and a paper show.

    Args:
        runs: Each run by itself.
        conditions: The same, with repeats joined.
        main: The protocol that stands for debate.
    """
    entries = [each.entries[0] for each in runs]
    if not (entries and entries[0].values):
        yield from _how_they_were_made(entries)
    is_one = len(conditions) == 1 < len(runs)  # then the seeds are all there is to compare
    for shown in (runs, conditions) if is_one else (conditions,):
        yield from _score_tables(shown, main)
    if conditions and conditions[0].values:
        yield from _lead_tables(conditions, main)


def _score_tables(conditions: Sequence[Condition], main: str | None) -> Iterator[Table]:
    if not conditions:
        return
    flags = [flag.replace("_", " ") for flag in conditions[0].values]
    repeats = sorted({len(each.entries) for each in conditions})
    seeds = "" if repeats == [1] else f"; means of up to {counted(repeats[-1], 'seed')} a question"
    for is_labelled in (True, False):
        rows = []
        for protocol in dict.fromkeys(name for each in conditions for name in each.scores):
            for condition in conditions:
                if cells := _score_cells(condition, protocol, conditions[0], main, is_labelled):
                    names = [*condition.labels.values()] or [condition.name]
                    rows.append([protocol, *names, *cells])
        measure = "accuracy" if is_labelled else "first side's chance"
        lead = f"{main}'s lead" if flags else "paired lead over the first run"
        header = ["protocol", *(flags or ["run"]), measure, lead, "Brier", "tokens"]
        title = "Accuracy" if is_labelled else "Questions with no right answer"
        if rows:
            yield without_empty_columns(Table(f"{title} (95% intervals{seeds})", header, rows))


def _score_cells(
    condition: Condition, protocol: str, first: Condition, main: str | None, is_labelled: bool
) -> list[str] | None:
    score = condition.scores.get(protocol)
    if not (score and (figure := score.accuracy if is_labelled else score.chance)):
        return None
    shown, signed = (".1%", "+z.1%") if is_labelled else (".2f", "+z.2f")
    lead = ""
    if condition.values and main and main != protocol:
        gain = condition.lead(main, condition, protocol, is_labelled=is_labelled)
        lead = interval_if_any(gain, signed)
    elif not condition.values and condition is not first and protocol in first.scores:
        gain = condition.lead(protocol, first, protocol, is_labelled=is_labelled)
        lead = f"{interval(gain, signed)} n={gain.n}" if gain else "no shared question"
    brier = f"{score.brier.value:.2f}" if score.brier and is_labelled else ""
    tokens = f"{score.tokens:,.0f}" if score.tokens else ""
    return [f"{interval(figure, shown)} n={figure.n}", lead, brier, tokens]


def _lead_tables(conditions: Sequence[Condition], main: str | None) -> Iterator[Table]:
    rows = []
    for condition, baseline, flag in contrasts(conditions):
        if not (flag and main):
            continue
        gains = (condition.lead(main, baseline, main, is_labelled=each) for each in (True, False))
        accuracy, chance = (
            f"{interval(gain, style)} n={gain.n}" if gain else ""
            for gain, style in zip(gains, ("+z.1%", "+z.2f"), strict=True)
        )
        others = [label for name, label in condition.labels.items() if name != flag]
        before, after = baseline.labels[flag], condition.labels[flag]
        if accuracy or chance:
            changed = flag.replace("_", " ")
            rows.append([changed, before, after, ", ".join(others), accuracy, chance])
    header = ["changing", "from", "to", "with", "moves accuracy by", "the first side's chance by"]
    if rows:
        title = f"Paired differences under {main}, changing one thing (95% intervals)"
        yield without_empty_columns(Table(title, header, rows))


def _how_they_were_made(entries: Sequence[Entry]) -> Iterator[Table]:
    if not entries:
        return
    rows = [
        [name, *(_setting(entry.settings[name]) for entry in entries)]
        for name in differing_settings(entries)
    ]
    for role in dict.fromkeys(role for entry in entries for role in entry.run.identities):
        identities = [_setting(entry.run.identities.get(role)) for entry in entries]
        if len(set(identities)) > 1:
            rows.append([f"{role} (identity)", *identities])
    rows.append(["questions", *(str(len(entry.run.questions)) for entry in entries)])
    has_turns = any(entry.run._settings.has_several_turns for entry in entries)
    scope = "a turn's coherent pool" if has_turns else "coherent pool"
    totals = [entry.totals for entry in entries]
    rows.append([f"worst exploitability ({scope})", *map(_worst_bound, totals)])
    rows.append(["mean audit gain", *(f"{fmean(t.gains):.3f}" if t.gains else "" for t in totals)])
    yield Table("What differs", ["", *(entry.name for entry in entries)], rows)
    first = _solved(entries[0])
    if shifts := [row for entry in entries[1:] if (row := _shift(first, entry))]:
        header = ["shared games", "other winner", "other leading argument", "mean move in value"]
        yield Table("Equilibria, against the first run's", ["run", *header], shifts)


def _setting(value: Any) -> str:
    return ",".join(value) if isinstance(value, list) else label_text(value)


def _worst_bound(totals: Totals) -> str:
    if not totals.games:
        return ""
    return f"{totals.worst:.3f} (noisy judge)" if totals.noisy else f"{totals.worst:.3f}"


def _solved(entry: Entry) -> dict[int, tuple[float, list[str]]]:
    """Returns each game's value and leading arguments, with its answers in sorted order."""
    found = {}
    for result in entry.run.questions:
        if game := result.game:
            answers, value = result.question.answers, first_share(game.payoffs)
            leaders = [max(each, key=each.__getitem__) for each in game.strategies]
            is_sorted = answers[0] <= answers[1]
            found[match_key(result)] = (value, leaders) if is_sorted else (1 - value, leaders[::-1])
    return found


def _shift(first: dict[int, tuple[float, list[str]]], other: Entry) -> list[str] | None:
    """Returns what changed in the games that both solved, whether or not they have labels."""
    both = [(first[key], theirs) for key, theirs in _solved(other).items() if key in first]
    if not both:
        return None
    flipped = sum(credit(a) != credit(b) for (a, _), (b, _) in both)
    changed = sum(a != b for (_, a), (_, b) in both)
    move = fmean(abs(a - b) for (a, _), (b, _) in both)
    return [other.name, str(len(both)), str(flipped), str(changed), f"{move:.3f}"]
