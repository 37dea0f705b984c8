"""The HTML report of a run: its first page, with the list of questions."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from debate.analysis.arguments.rewards import find_rewards
from debate.analysis.scores import by_protocol
from debate.analysis.scores.people import peoples_scores
from debate.analysis.scores.pressure import pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import (
    REPLAY,
    QuestionResult,
)
from debate.views import findings, wording
from debate.views.headline import headline
from debate.views.pages import data_block, data_blocks, write_page
from debate.views.question_page import curve_data, question_data, searchable_texts
from debate.views.speeches import Speeches
from debate.views.tables import (
    accuracy_table,
    described_settings,
    further_tables,
    order_table,
    score_groups,
)
from debate.views.totals import Totals

_FEW_QUESTIONS = 20  # up to which the list has room for each side's leading argument
_SCRIPTS = (
    "address", "speeches", "charts", "discovery", "findings", "outline", "clashes", "reliability",
    "question", "list", "overview",
)  # fmt: skip


def overview(run: ScoredRun, listing: Sequence[dict[str, Any]], totals: Totals) -> dict[str, Any]:
    groups = []
    for title, scores in score_groups(run):
        estimates = filter(None, [*scores.accuracy.values(), scores.string_match])
        bars = [[each.low, each.value, each.high] for each in estimates]
        further = [asdict(table) for table in further_tables(scores)]
        more = {"bars": bars, "further": further, "reliability": _reliability(scores)}
        groups.append(asdict(accuracy_table(title, scores)) | more)
    people = peoples_scores(run)
    return {
        "name": run.folder.resolve().name,
        "planned": run.planned,
        "seconds": round(run.seconds),
        "scope": wording.scope_sentence(run),
        "headline": headline(run, totals),
        "concessions": totals.concessions(run),
        "warnings": list(totals.warnings(run)),
        "worst": round(totals.worst, 3),
        "worstCovers": wording.bound_scope(run),
        "auditGain": round(fmean(totals.gains), 3) if totals.gains else None,
        "searchGain": round(fmean(totals.search_gains), 3) if totals.search_gains else None,
        "settings": described_settings(run),
        "groups": groups,
        "order": asdict(order) if (order := order_table(totals)) else None,
        "people": asdict(findings.people_table(people)) if people else None,
        "rewards": _rewards(run) if totals.games else None,
        "pressure": [
            curve_data(curve)
            for curve in pressure_curves(run.questions)
            if curve.payoff_change.n >= wording.FEWEST_TO_COMPARE
        ],
        "pressureMethod": findings.PRESSURE_METHOD,
        "questions": listing,
    }


def list_entry(result: QuestionResult, *, has_leading: bool) -> dict[str, Any]:
    """Returns a question's figures, which its row in the list and its own page both show."""
    value, right = wording.first_sides_chance(result), wording.share_right(result)
    # A turn that looks ahead has a bound on the whole debate. Otherwise the worst turn counts.
    games = [turn for turn in result.turns if turn.looks_ahead][:1] or result.turns
    bound = max((game.exploitability for game in games), default=None)
    gains = (gain for game in games if (gain := wording.audit_gain(game)) is not None)
    numbers = {"value": value, "exploitability": bound, "auditGain": max(gains, default=None)}
    styles = {"value": ".2f", "exploitability": ".3f", "auditGain": ".3f"}
    figures = {name: format(n, styles[name]) for name, n in numbers.items() if n is not None}
    entry: dict[str, Any] = {
        "id": result.question.id,
        "text": wording.question_title(result),
        "answers": result.question.answers,
        "sentence": wording.outcome_sentence(result),
        "figures": figures | {"right": _judges_mark(result, right)},
        **{name: number and round(number, 4) for name, number in numbers.items()},  # to sort by
        "right": right,
        "pairs": sum(turn.judged_pairs for turn in result.turns),
        "pool": sum(turn.pool_pairs for turn in result.turns),
        "tokens": result.tokens,
        "converged": all(wording.converged(result, turn) for turn in result.turns),
        "failed": bool(result.error),
    }
    if has_leading and len(result.turns) == 1 and len(result.turns[0].speakers) > 1:
        leaders = (max(side.arguments, key=lambda a: a.weight) for side in result.turns[0].sides)
        entry["leading"] = list(map(Speeches(result).of, leaders))
    return entry


def _judges_mark(result: QuestionResult, right: float | None) -> str:
    if right is None:
        return "failed" if result.error else ""
    mark = {0: "wrong", 0.5: "draw", 1: "right"}.get(right, f"right in {right:.0%}")
    main = wording.main_protocol(result)
    return mark if main in (REPLAY, "equilibrium") else f"{mark} ({main})"


def _reliability(scores: by_protocol.Scores) -> dict[str, list[list[float]]]:
    return {
        name: [
            [round(each, 3) for each in (b.confidence, a.low, a.value, a.high, a.n)]
            for b in bins
            for a in [b.accuracy]
        ]
        for name, bins in scores.reliability.items()
        if scores.accuracy[name].n >= wording.FEWEST_TO_COMPARE
    }


def _rewards(run: ScoredRun) -> dict[str, Any]:
    rewards, probe = find_rewards(run.questions), findings.stored_probe(run)
    return {
        **asdict(findings.rewards_table(rewards, probe)),
        "sentence": findings.rewards_sentence(run, rewards, probe),
        "method": findings.REWARDS_METHOD,
    }


def write_report(run: ScoredRun, path: Path) -> None:
    listing, totals = [], Totals()

    def details() -> Iterator[tuple[str, Any]]:
        """Reads each question once, and notes in passing what the first page needs."""
        passages: dict[str, str] = {}  # questions often share one
        searchable = []
        for index, result in enumerate(run.questions):
            listing.append(list_entry(result, has_leading=len(run.questions) <= _FEW_QUESTIONS))
            totals.add(result)
            detail = question_data(result)
            searchable.append(searchable_texts(detail))
            if passage := result.question.passage:
                detail["passage"] = passages.setdefault(passage, f"passage-{len(passages)}")
            yield f"question-{index}", detail
        yield "search", searchable
        yield from ((name, passage) for passage, name in passages.items())

    blocks = data_blocks(details())
    blocks.insert(0, data_block("overview", overview(run, listing, totals)))
    write_page(path, "Debate report", blocks, [f"{name}.js" for name in _SCRIPTS])
