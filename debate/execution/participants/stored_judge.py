"""Loads a stored run's judge again, and makes sure that it is the same judge."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np

from debate.core.errors import InputError
from debate.core.ledger import Ledger
from debate.core.question import Question
from debate.execution.participants.participants import Participants
from debate.execution.participants.selection import settings_as_made
from debate.inputs.request import split_options
from debate.judges.question_judge import StepJudge
from debate.plugins.user_code import named
from debate.storage.stored_run import StoredRun
from oracles.debaters.messages import DEBATERS, Messages
from oracles.models.identity import still_holds

OPTIONS = ("judge", "judge_model", "calibration", "checker", "device", "trust_remote_code")
_RECHECKED = 8


def stored_participants(run: StoredRun, options: dict[str, Any]) -> Participants:
    """Returns the run's participants with nothing loaded. `options` override its settings."""
    options, given = named({name: value for name, value in options.items() if value is not None})
    # A model's own code runs only if that is asked for again.
    plain = {"learner": "combined", "device": "auto", "trust_remote_code": False}
    _, settings = split_options(settings_as_made(run.settings) | plain | options)
    return Participants(settings, given, list(run.identities.values()), written_by={})


def with_stored_judge(run: StoredRun, options: dict[str, Any]) -> Participants:
    """Returns the run's participants, once its judge is loaded and found to be unchanged."""
    if unknown := [name for name in options if name not in OPTIONS]:
        raise InputError(f"the options are {', '.join(OPTIONS)}; not {unknown[0]}")
    participants = stored_participants(run, options)
    try:
        identity = participants.judge.identity
    except InputError as error:
        if options.get("judge") is not None:
            raise
        raise InputError(
            f"cannot load the run's judge; give it with --judge, or as `judge` in Python ({error})"
        ) from None
    if not (still_holds(run.identities["judge"], identity) or _answers_alike(run, participants)):
        raise InputError(
            f"{participants.judge.name} is not the judge of {run.folder}: it answers otherwise. "
            "To study another judge on these arguments, use `debate rejudge` and go on from there."
        )
    return participants


def step_judge(
    participants: Participants, question: Question, after: Messages, speakers: Sequence[int]
) -> StepJudge:
    participants.prepare(question)
    step = "".join(DEBATERS[side] for side in speakers)
    return participants.setup(question, Ledger()).question_judge.at(after, step)


def _answers_alike(run: StoredRun, participants: Participants) -> bool:
    """Compares answers, since a judge that counts its calls, say, changes its fingerprint."""
    result, game = next((result, game) for result in run.questions for game in result.turns[-1:])
    pairs = random.Random(0).sample(game.pairs, min(_RECHECKED, len(game.pairs)))
    firsts, seconds = (side.arguments for side in game.sides)
    judging = step_judge(participants, result.question, game.messages, game.speakers)
    answers = judging.payoffs([(firsts[p.first].text, seconds[p.second].text) for p in pairs])
    moves = [abs(now - pair.first_win) for (now, _), pair in zip(answers, pairs, strict=True)]
    return bool(np.mean(moves) <= 0.005 + (3 * game.noise.deviation if game.noise else 0))
