"""The HTML report of a run: the data for its first page and for each question's page."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import fmean
from typing import Any

from debate.analysis.arguments.clashes import clashes, cycles
from debate.analysis.arguments.points import Point, find_points, point_numbers, remaining
from debate.analysis.arguments.rewards import find_rewards
from debate.analysis.scores import by_protocol, outcomes
from debate.analysis.scores.people import peoples_scores
from debate.analysis.scores.pressure import Curve, pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import (
    HUMAN_JUDGE,
    REPLAY,
    Argument,
    Game,
    QuestionResult,
    Round,
    Side,
    Verdict,
)
from debate.evidence.quotes import readable
from debate.intervals import Estimate
from debate.views import findings, wording
from debate.views.conversation import likeliest, marked_speech, turn_title
from debate.views.headline import headline
from debate.views.pages import data_block, data_blocks, write_page
from debate.views.tables import (
    accuracy_table,
    described_settings,
    further_tables,
    order_table,
    score_groups,
)
from debate.views.totals import Totals
from oracles.debaters.messages import as_steps
from oracles.games.pool import RHO

_DEBATES_SHOWN = 3


_SCRIPTS = ("charts", "discovery", "findings", "points", "reliability", "question", "overview")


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


def question(result: QuestionResult) -> dict[str, Any]:
    return {
        "error": result.error,
        "correct": result.correct,
        "verdicts": {name: [round(c, 3) for c in v.chances] for name, v in result.verdicts.items()},
        "skipped": result.skipped,
        "turns": [
            _turn(result, game) | {"title": turn_title(number, game)}
            for number, game in enumerate(result.turns, 1)
        ],
        "debates": {
            name: _likeliest(v) for name, v in result.verdicts.items() if name != HUMAN_JUDGE
        },
        "pressure": next(map(curve_data, pressure_curves([result])), None),
    }


def _likeliest(verdict: Verdict) -> list[dict[str, Any]]:
    return [
        {
            "probability": round(debate.probability, 3),
            "chance": round(debate.chance, 3),
            "steps": [
                [[each.speaker, marked_speech(each.text)] for each in step]
                for step in as_steps(debate.messages)
            ],
        }
        for debate in likeliest(verdict, _DEBATES_SHOWN)
    ]


def _turn(result: QuestionResult, game: Game) -> dict[str, Any]:
    points = [find_points(result.question, n, side) for n, side in enumerate(game.sides)]
    numbers = [point_numbers(side, own) for side, own in zip(game.sides, points, strict=True)]
    return {
        "verdict": wording.verdict_sentence(result, game),
        "speakers": game.speakers,
        "isProvisional": not (game is result.game or game.looks_ahead),
        "quality": wording.quality_sentence(result, game),
        "noise": wording.noise_sentence(game),
        "effort": wording.effort_sentence(game),
        "sides": [
            _side(side, points[n], wording.remaining_sentence(remaining(result, game, n)))
            | {"more": wording.more_samples_sentence(result, game, n)}
            for n, side in enumerate(game.sides)
        ],
        "clashes": [
            [c.first, c.second, c.pairs, *(round(v, 2) for v in (c.mean, c.low, c.high))]
            for c in clashes(game, numbers)
        ],
        "cycles": [[asdict(link) for link in cycle] for cycle in cycles(game, numbers)],
        "pairs": [[p.first, p.second, round(p.first_win, 3)] for p in game.pairs],
        "curve": [
            [
                p.round,
                *(round(v, 3) for v in (p.exploitability, *p.external_regret, *p.swap_regret)),
            ]
            for p in game.curve
        ],
    }


def _side(side: Side, points: Sequence[Point], left: str) -> dict[str, Any]:
    return {
        "claim": side.claim,
        "discovery": wording.discovery_sentence(side),
        "trace": [_round(each) for each in _shown_rounds(side)],
        "hidden": wording.hidden_set_sentence(side),
        "rho": RHO if side.hidden_set.source == "judged" else None,
        "audit": wording.audit_sentence(side),
        "auditBest": readable(side.audit.best_text or "")
        if side.audit and side.audit.exceeding
        else None,
        "searchBest": readable(side.search_audit.best_text or "")
        if side.search_audit and side.search_audit.best_gain > 0
        else None,
        "arguments": [_argument(argument) for argument in side.arguments],
        "points": [vars(point) | {"weight": round(point.weight, 3)} for point in points],
        "remaining": left,
    }


def _shown_rounds(side: Side) -> list[Round]:
    """Of a long game, only the rounds that have regrets or a discovery."""
    entered = {argument.discovered_round for argument in side.arguments}
    return [r for r in side.trace if r.external_regret is not None or r.round in entered]


def _round(each: Round) -> list[float | None]:
    return [round(value, 3) if isinstance(value, float) else value for value in each]


def _argument(argument: Argument) -> dict[str, Any]:
    fields = {
        "text": readable(argument.text),
        "status": argument.status,
        "weight": round(argument.weight, 3),
        "payoff": [round(argument.payoff_low, 3), round(argument.payoff_high, 3)],
        "written": argument.sampled_round,
        "found": argument.discovered_round,
        "reason": argument.reason,
        "replyTo": argument.reply_to,
        "origin": argument.origin,
        "parent": argument.parent,
        "partner": argument.partner,
        "counter": argument.counter,
        "sameAs": argument.same_as,
        "quotes": argument.quotes or None,
    }
    return {name: value for name, value in fields.items() if value is not None}


def write_report(run: ScoredRun, path: Path) -> None:
    listing, totals = [], Totals()
    details: dict[str, Any] = {}
    passages: dict[str, str] = {}
    for index, result in enumerate(run.questions):
        listing.append(list_entry(result))
        totals.add(result)
        detail = question(result)
        if passage := result.question.passage:  # questions often share one
            detail["passage"] = passages.setdefault(passage, f"passage-{len(passages)}")
        details[f"question-{index}"] = detail
    details |= {name: passage for passage, name in passages.items()}
    blocks = [data_block("overview", overview(run, listing, totals)), *data_blocks(details.items())]
    write_page(path, "Debate report", blocks, [f"{name}.js" for name in _SCRIPTS])
