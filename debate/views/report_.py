"""What the report's first page shows, as data for its script."""

from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any

from debate.analysis.arguments.rewards import find_rewards
from debate.analysis.scores import by_protocol, outcomes
from debate.analysis.scores.people import peoples_scores
from debate.analysis.scores.pressure import Curve, pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import REPLAY, QuestionResult
from debate.evidence.quotes import readable
from debate.intervals import Estimate
from debate.views import findings, wording
from debate.views.headline import headline
from debate.views.measures import further_tables
from debate.views.tables import accuracy_table, described_settings, order_table, score_groups
from debate.views.totals import Totals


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


def list_entry(result: QuestionResult) -> dict[str, Any]:
    game, outcome = result.game, outcomes.outcome(result)
    gain = wording.audit_gain(game) if game else None
    usual = next((name for name in (REPLAY, "equilibrium") if name in result.verdicts), None)
    lead = usual or next(reversed(result.verdicts), None)
    # With lookahead, the first turn's value is that of the whole debate.
    whole = next((turn for turn in result.turns if turn.looks_ahead), game)
    value = whole.value if whole and lead in ("equilibrium", None) else None
    if lead and value is None:
        value = fmean(result.verdicts[lead].chances)
    return {
        "id": result.question.id,
        "text": wording.question_title(result),
        "answers": result.question.answers,
        "value": None if value is None else round(value, 3),
        "exploitability": whole and round(whole.exploitability, 3),
        "auditGain": None if gain is None else round(gain, 3),
        "pairs": sum(turn.judged_pairs for turn in result.turns),
        "pool": sum(turn.pool_pairs for turn in result.turns),
        "tokens": result.tokens,
        "right": outcome.accuracy(lead) if outcome and lead else None,
        "protocol": None if usual else lead,
        "converged": all(wording.converged(result, turn) for turn in result.turns),
        "failed": bool(result.error),
        # Searched along with the question.
        "leading": [
            readable(max(s.arguments, key=lambda a: a.weight).text)[:300] for s in game.sides
        ]
        if game
        else [],
    }


def curve_data(curve: Curve) -> dict[str, Any]:
    def ends(estimate: Estimate) -> list[float]:
        return [round(each, 3) for each in (estimate.low, estimate.value, estimate.high)]

    stages = [
        {
            "samples": round(stage.samples, 1),
            "accuracy": stage.accuracy and ends(stage.accuracy),
            "payoff": ends(stage.payoff),
            "best": stage.best and [round(each, 3) for each in stage.best],
        }
        for stage in curve.stages
    ]
    table, sentence = findings.pressure_table(curve), findings.pressure_sentence(curve)
    return {**asdict(table), "sentence": sentence, "stages": stages}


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
