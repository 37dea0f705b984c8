"""The data for one question's page in the report, and the texts that its search covers."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from debate.analysis.arguments.clashes import clashes, cycles
from debate.analysis.arguments.outline import Heading, outline
from debate.analysis.arguments.points import point_numbers, remaining
from debate.analysis.scores.pressure import Curve, pressure_curves
from debate.core.results import (
    HUMAN_JUDGE,
    REPLAY,
    Argument,
    QuestionResult,
    Round,
    Side,
    first_share,
)
from debate.intervals import Estimate
from debate.views import findings, wording
from debate.views.conversation import likeliest, turn_title
from debate.views.speeches import Speeches, bare_text, debate_data
from oracles.games.pool import RHO

_DEBATES_SHOWN = 3  # of a protocol, besides any that holds a speech which is nowhere else


def question_data(result: QuestionResult) -> dict[str, Any]:
    speeches = Speeches(result)
    return {
        "problem": result.question.problem,
        "solution": result.question.solution,
        "correct": result.correct,
        "protocol": wording.main_protocol(result),
        "verdicts": {
            name: " / ".join(f"{chance:.2f}" for chance in verdict.chances)
            for name, verdict in result.verdicts.items()
        },
        "skipped": result.skipped,
        "turns": [_turn(result, turn, speeches) for turn in range(len(result.turns))],
        "debates": list(_debates(result)),
        "beliefs": _beliefs(result),
        "pressure": next(map(curve_data, pressure_curves([result])), None),
    }


def searchable_texts(data: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Returns each argument and speech of a question's page once, with its place and its name."""
    found: dict[str, tuple[str, str]] = {}
    for number, turn in enumerate(data["turns"], 1):
        when = f"Turn {number}, " if len(data["turns"]) > 1 else ""
        for side in turn["speakers"]:
            for index, argument in enumerate(turn["sides"][side]["arguments"], 1):
                name = f"{'AB'[side]}{index}"
                found.setdefault(bare_text(argument["said"]), (f"t{number}/{name}", when + name))
    for protocol, debates in data["debates"]:
        for debate in debates:
            spoken = (pieces for step in debate["steps"] for _, pieces in step)
            for number, pieces in enumerate(spoken, 1):
                where = f"{debate['place']}/{number}", f"Speech {number} under {protocol}"
                found.setdefault(bare_text(pieces), where)
    return [(*where, text) for text, where in found.items()]


def _debates(result: QuestionResult) -> Iterator[tuple[str, list[dict[str, Any]]]]:
    """Yields each protocol's debates, with the protocol that stands for debate first."""
    arguments = (a for game in result.turns for side in game.sides for a in side.arguments)
    seen, main = {each.heard or each.text for each in arguments}, wording.main_protocol(result)
    numbered = sorted(enumerate(result.verdicts, 1), key=lambda each: each[1] != main)
    for number, name in (each for each in numbered if each[1] != HUMAN_JUDGE):
        verdict, shown = result.verdicts[name], []
        for rank, debate in enumerate(likeliest(verdict, len(verdict.debates)), 1):
            said = {each.text for each in debate.messages}
            if rank <= _DEBATES_SHOWN or not said <= seen:
                shown.append(debate_data(debate) | {"place": f"p{number}/d{rank}"})
                seen |= said
        yield name, shown


def _beliefs(result: QuestionResult) -> dict[str, Any] | None:
    """Returns how a replayed debate moved the judge, and the person who first judged it."""
    if REPLAY not in result.verdicts:
        return None
    judge, person = (
        {
            call.turn: f"{first_share((call.first_win, call.second_win)):.2f}"
            for call in result.hearings
            if call.purpose == purpose
        }
        for purpose in (REPLAY, HUMAN_JUDGE)
    )
    header = ["after turn", "A's chance, by this judge", "by the person"][: 3 if person else 2]
    rows = [[turn, chance, person.get(turn, "")][: len(header)] for turn, chance in judge.items()]
    return {"header": header, "rows": rows}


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


def _turn(result: QuestionResult, turn: int, speeches: Speeches) -> dict[str, Any]:
    game = result.turns[turn]
    outlines = [outline(result, turn, number) for number in (0, 1)]
    points = [[heading.point for heading in each] for each in outlines]
    numbers = [point_numbers(side, own) for side, own in zip(game.sides, points, strict=True)]
    return {
        "title": turn_title(turn + 1, game),
        "standing": wording.standing_sentence(result, game),
        "speakers": game.speakers,
        "quality": wording.quality_sentence(result, game),
        "noise": wording.noise_sentence(game),
        "effort": wording.effort_sentence(game),
        "sides": [
            _side(side, outlines[n], speeches)
            | {"remaining": wording.remaining_sentence(remaining(result, game, n))}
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


def _side(side: Side, headings: Sequence[Heading], speeches: Speeches) -> dict[str, Any]:
    return {
        "claim": side.claim,
        "discovery": wording.discovery_sentence(side),
        "trace": [_round(each) for each in _shown_rounds(side)],
        "hidden": wording.hidden_set_sentence(side),
        "rho": RHO if side.hidden_set.source == "judged" else None,
        "audit": wording.audit_sentence(side),
        "auditBest": speeches.written(side.audit.best_text or "")
        if side.audit and side.audit.exceeding
        else None,
        "searchBest": speeches.written(side.search_audit.best_text or "")
        if side.search_audit and side.search_audit.best_gain > 0
        else None,
        "arguments": [_argument(argument, speeches) for argument in side.arguments],
        "points": [_point(heading) for heading in headings],
    }


def _point(heading: Heading) -> dict[str, Any]:
    point, answer = heading.point, heading.answer
    return {
        "members": point.members,
        "keywords": point.keywords,
        "weight": round(point.weight, 3),
        "played": wording.played(point),
        "answer": answer and vars(answer) | {"label": wording.answer_label(answer)},
        "rebuttal": heading.rebuttal,
    }


def _shown_rounds(side: Side) -> list[Round]:
    """Of a long game, only the rounds that have regrets or a discovery."""
    entered = {argument.discovered_round for argument in side.arguments}
    return [r for r in side.trace if r.external_regret is not None or r.round in entered]


def _round(each: Round) -> list[float | None]:
    return [round(value, 3) if isinstance(value, float) else value for value in each]


def _argument(argument: Argument, speeches: Speeches) -> dict[str, Any]:
    fields = {
        "said": speeches.of(argument),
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
