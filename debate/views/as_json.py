"""A run as `debate show --json` prints it."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from debate.analysis.arguments.points import find_points, point_numbers
from debate.analysis.arguments.rewards import find_rewards
from debate.analysis.scores.concessions import count_concessions, sampled_speeches
from debate.analysis.scores.measures import advantages, mean_advantages
from debate.analysis.scores.people import peoples_scores
from debate.analysis.scores.pressure import pressure_curves
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.question import Question
from debate.core.results import Debate, QuestionResult, Side, Verdict
from debate.views.conversation import message_records
from debate.views.findings import stored_probe
from debate.views.wording import coverage
from oracles.debaters.messages import DEBATERS

JSON_FORMAT = 1


def run_dict(run: ScoredRun) -> dict[str, Any]:
    probe = stored_probe(run)
    heard_twice = run.questions if run._settings.both_orders else ()
    last_word = mean_advantages(each for result in heard_twice for each in advantages(result))
    sampled = () if run._settings.samples == 0 else run.questions
    concessions = count_concessions([each for q in sampled for each in sampled_speeches(q)])
    return {
        "format": JSON_FORMAT,
        "settings": run.settings,
        "identities": run.identities,
        "planned": run.planned,
        "finished": len(run.questions),
        **asdict(run.scores()),
        "with_passage": asdict(run.scores(with_passage=True)),
        "without_passage": asdict(run.scores(with_passage=False)),
        "rewards": [asdict(reward) for reward in find_rewards(run.questions).found],
        "probe": probe and asdict(probe),
        "pressure": [asdict(curve) for curve in pressure_curves(run.questions)],
        "last_speaker_advantage": {name: asdict(gain) for name, gain in last_word.items()},
        "concessions": concessions and asdict(concessions),
        "people": {name: asdict(scores) for name, scores in peoples_scores(run).items()},
        "questions": [question_dict(each) for each in run.questions],
    }


def question_dict(result: QuestionResult) -> dict[str, Any]:
    """The last turn stands at the top level, and the ones before it under `earlier_turns`."""
    turns = [
        {
            "value": game.value,
            "payoffs": game.payoffs,
            "exploitability": game.exploitability,
            "covers": coverage(result, game),
            "noise": game.noise and asdict(game.noise),
            "search": game.search and asdict(game.search),
            "equilibrium": game.equilibrium,
            "rounds": game.rounds,
            "judged_pairs": game.judged_pairs,
            "pool_pairs": game.pool_pairs,
            "sides": [_side_dict(result.question, n, side) for n, side in enumerate(game.sides)],
            "joint": game.joint,
            "transcript": game.transcript,
            "speakers": [DEBATERS[side] for side in game.speakers],
            "messages": message_records(game.messages),
        }
        for game in result.turns
    ]
    question = result.question
    unplayed = {
        "value": None,
        "exploitability": None,
        "judged_pairs": 0,
        "sides": [
            {"claim": answer, "arguments": [], "points": [], "trace": []}
            for answer in question.answers
        ],
    }
    return {
        "id": question.id,
        "question": question.text,
        "problem": question.problem,
        "solution": question.solution,
        "reference": result.reference,
        "critics_side": result.critics_side,
        "correct": result.correct,
        "chosen": result.chosen,
        "contest": result.contest and asdict(result.contest),
        "error": result.error,
        **(turns[-1] if turns else unplayed),
        "verdicts": {name: _verdict_dict(verdict) for name, verdict in result.verdicts.items()},
        "unnamed_solve": result.unnamed_solve and asdict(result.unnamed_solve),
        "skipped": result.skipped,
        "tokens": result.tokens,
        "judge_replies": result.judge_replies,
        "unclear_replies": result.unclear_replies,
        "spent": result.spent and asdict(result.spent),
        "earlier_turns": turns[:-1],
    }


def _verdict_dict(verdict: Verdict) -> dict[str, Any]:
    def listed(debates: Sequence[Debate]) -> tuple[dict[str, Any], ...]:
        return tuple(vars(each) | {"messages": message_records(each.messages)} for each in debates)

    replies = verdict.best_replies and tuple(map(listed, verdict.best_replies))
    return vars(verdict) | {"debates": listed(verdict.debates), "best_replies": replies}


def _side_dict(question: Question, number: int, side: Side) -> dict[str, Any]:
    points = find_points(question, number, side)
    numbered = zip(side.arguments, point_numbers(side, points), strict=True)
    # `asdict` copies deeply, which would take longer than finding the points.
    return asdict(replace(side, arguments=(), trace=())) | {
        "arguments": tuple(vars(argument) | {"point": point} for argument, point in numbered),
        "trace": [each._asdict() for each in side.trace],
        "points": [dict(vars(point)) for point in points],
    }
