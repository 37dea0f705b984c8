"""What a question's page shows, as data for the report's script."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from debate.analysis.arguments.clashes import clashes, cycles
from debate.analysis.arguments.points import Point, find_points, point_numbers
from debate.analysis.remaining import remaining
from debate.analysis.scores.pressure import pressure_curves
from debate.core.results import HUMAN_JUDGE, Argument, Game, QuestionResult, Round, Side, Verdict
from debate.evidence.quotes import readable
from debate.views import wording
from debate.views.conversation import likeliest, marked_speech, turn_title
from debate.views.report_ import curve_data
from oracles.debaters.messages import as_steps
from oracles.games.pool import RHO

_DEBATES_SHOWN = 3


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
