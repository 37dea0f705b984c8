"""A stored run's arguments as the input of another."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Case
from debate.core.results import HUMAN_JUDGE, REPLAY, QuestionResult
from debate.core.settings import DEFAULT, PROTOCOLS
from debate.execution.participants.selection import (
    can_be_selected,
    origin_of_files,
    settings_as_made,
)
from debate.game.stored_source import RecordedCase
from debate.inputs.debates import replayed_case
from debate.plugins.user_code import is_placeholder
from debate.storage.stored_run import StoredRun
from oracles.debaters.messages import as_pairs, from_pairs

logger = logging.getLogger(__name__)

# What may differ from the stored run. The other settings only say how arguments were written.
OPTIONS = (
    "out", "limit", "workers", "ray_address", "judge", "judge_model", "calibration", "coherence",
    "checker", "unverified_words", "repeats", "judge_calls", "protocols", "solve", "learner",
    "rounds", "perturbation", "device", "dtype", "trust_remote_code", "token_limit", "cache",
)  # fmt: skip


def recorded_cases(run: StoredRun) -> list[Case]:
    cases = [_case(result) for result in run.questions if not result.error]
    if not cases:
        raise InputError(f"{run.folder} has no finished question to judge again")
    if len(cases) < run.planned:
        logger.warning(
            "%d of its questions are unfinished, and left out.", run.planned - len(cases)
        )
    return cases


def inherited_options(run: StoredRun, options: Mapping[str, Any]) -> dict[str, Any]:
    """Returns the stored settings, overridden by `options`. Nothing is sampled again."""
    if unknown := [name for name in options if name not in OPTIONS]:
        raise InputError(f"rejudging takes {', '.join(OPTIONS)}; not {unknown[0]}")
    stored = settings_as_made(run.settings)
    stored |= {"trust_remote_code": False, "device": "auto", "audit_search": 0}
    stored["judge_calls"] = None  # the new judge may not be noisy
    stored["grader"] = None  # the labels are stored
    stored["calibration"] = None  # it belongs to the other judge
    if _brings_its_model(run, options):
        stored["judge_model"] = DEFAULT
    if stored.pop("lookahead", False):
        logger.warning("No turn looks ahead: the run keeps only the replies that were played.")
    inherited = {
        "judge_model": (stored["judge_model"] or stored["model"], DEFAULT),
        "learner": (stored["learner"], "combined"),
    }
    for name, (spec, default) in inherited.items():
        if is_placeholder(spec) and name not in options:
            logger.warning("The run's %s was given in Python; %s stands in for it.", name, default)
            stored[name] = default
    if is_placeholder(stored.get("checker") or "") and "checker" not in options:
        raise InputError("the run's checker was given in Python; pass it again as `checker`")
    if "protocols" not in options and stored["protocols"]:
        if lost := [spec for spec in stored["protocols"] if is_placeholder(spec)]:
            logger.warning("%s was given in Python, and is left out unless passed again.", lost[0])
        stored["protocols"] = [spec for spec in stored["protocols"] if spec not in lost] or None
    return stored | dict(options)


def _brings_its_model(run: StoredRun, options: Mapping[str, Any]) -> bool:
    """Returns whether the new judge selects its own model, in place of the stored run's."""
    judge = options.get("judge", DEFAULT)
    if found := origin_of_files(judge, options.get("calibration")):
        origin = found[1]
        if can_be_selected(origin.judge_model):
            return True
    was_named = (run.settings["judge_model"] or run.settings["model"]) != DEFAULT
    return judge in (DEFAULT, "reading") and not was_named


def writers(run: StoredRun) -> dict[str, str]:
    return {
        k: v for k, v in run.identities.items() if k.startswith(("model_", "debater_", "prompts_"))
    }


def judged_protocols(run: StoredRun) -> tuple[str, ...]:
    names = {name for result in run.questions for name in result.verdicts}
    return tuple(name for name in PROTOCOLS if name in names)


def _case(result: QuestionResult) -> Case:
    if REPLAY in result.verdicts:
        turns = tuple((h.first, h.second) for h in result.hearings if h.purpose == REPLAY)
        human = {h.turn: h.first_win for h in result.hearings if h.purpose == HUMAN_JUDGE}
        beliefs = map(human.get, range(1, len(turns) + 1))
        [debate] = result.verdicts[REPLAY].debates
        # Stored messages leave out silence, which the judge's calls still show.
        messages = debate.messages if as_pairs(debate.messages) == turns else from_pairs(turns)
        return replayed_case(result.question, result.correct, messages, beliefs)
    # `supplied` goes into the question's digest, so a resume notices another source run.
    first, second = (
        tuple(argument.text for game in result.turns for argument in game.sides[side].arguments)
        or tuple(text for draw in result.draws for text in draw.texts[side])
        for side in (0, 1)
    )
    blind = replace(result, correct=None, contest=None, reference=None)
    return RecordedCase(
        result.question,
        result.correct,
        (first, second),
        contest=result.contest,
        reference=result.reference,
        recorded=blind,
    )
