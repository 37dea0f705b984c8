"""Whether a stored run may go on: its settings, models and questions must be as they were."""

import logging
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Case, UnsolvedCase
from debate.core.settings import DEFAULT, Settings
from debate.execution.participants.selection import selected_by_run, settings_as_made
from oracles.models.identity import still_holds
from oracles.models.server.address import is_url, served_model
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

_UNDO = "Undo the change to resume it, or choose another --out."
_IDENTITY_HINT = (
    "These fingerprint the weights, and the files, code and state of your own judge, debater or "
    "protocol; state that should not count can be set aside with an `identity` attribute. "
) + _UNDO
_FIRST_JUDGES = re.compile(r"\b(likelihood 1|prompted [0-9a-f]{4,}) on ")
_CHANGED_ON_MOTIONS = re.compile(r"\breading 1 on |\b(likelihood|prompted) [^,]*? on \w*t5 ")
_OLDER_JUDGE_HINT = (
    "Version 0.1's judge gave other chances. That version can finish the run, and `debate rejudge` "
    "puts its arguments before this one's. To start again, choose another --out."
)
_OLDER_CLASSIFIER_HINT = (
    "Unless its weights have changed, that is because versions before 0.3 misread this kind of "
    "classifier. `debate rejudge` scores the run's arguments anew, or choose another --out."
)
_MAY_CHANGE = ("device", "trust_remote_code")
_FALLBACKS = {"judge_model": "model", "debater_model": "model", "sample_seed": "seed"}


def settings_to_resume(folder: Path, about: Mapping[str, Any], settings: Settings) -> Settings:
    """The command that began a run goes on with it, though the defaults have changed since.

    So the run's judge and models stand where it names none, and a format-1 run has no search.
    """
    settings = selected_by_run(settings, about["settings"])
    if about["first_format"] == 1 and "search" not in settings.model_fields_set:
        settings = settings.model_copy(update={"search": "off"})
    _refuse_changes(folder, comparable(settings_as_made(about["settings"])), comparable(settings))
    return settings


def refuse_other_identities(
    folder: Path, about: Mapping[str, Any], identities: Mapping[str, str]
) -> None:
    old = about.get("identities", {})
    changed = {k: v for k, v in identities.items() if not still_holds(old.get(k, v), v)}
    is_older = _FIRST_JUDGES.search(old.get("judge", "")) and "judge" in changed
    hint = _OLDER_JUDGE_HINT if is_older else _IDENTITY_HINT
    if "prompts" not in about.get("settings", {}) and "classifier " in changed.get("judge", ""):
        hint = _OLDER_CLASSIFIER_HINT
    _refuse_changes(folder, old, changed, hint)


def refuse_older_motions(folder: Path, about: Mapping[str, Any], finished: Iterable[Case]) -> None:
    """Version 0.4 changed how motions are judged, and nothing else about the judges concerned."""
    is_older = "perturbation" not in about["settings"]
    has_motions = any(c.question.is_motion and not c.question.has_passage for c in finished)
    if is_older and has_motions and _CHANGED_ON_MOTIONS.search(about["identities"]["judge"]):
        raise InputError(
            f"{folder} holds motions that were judged before version 0.4, whose judge scores them "
            "differently, so it cannot go on. `debate rejudge` puts its arguments before today's "
            "judge. To start again, choose another --out."
        )


def refuse_other_questions(
    folder: Path, finished: Mapping[str, str], digests: Mapping[str, str]
) -> None:
    for id, digest in finished.items():
        if digests.get(id) != digest:
            change = "has another text, label or arguments in" if id in digests else "is not in"
            raise InputError(
                f"{folder} holds a run on other questions: its question {id!r} {change} the "
                "input. Choose another --out."
            )


def announce(about: Mapping[str, Any], done: int, total: int) -> None:
    logger.info("Resuming: %d of %d questions are done.", done, total)
    stored = about["settings"]
    debaters = Settings.model_construct(**stored).debater_model_names
    if "coherence" not in stored and any(name != DEFAULT and not is_url(name) for name in debaters):
        logger.warning(
            "This run was begun before version 0.3. If its debaters' model has no chat template, "
            "it gets other prompts from here on."
        )
    if "prompts" not in stored and any(map(is_url, debaters)):
        logger.warning(
            "This run was begun before version 0.3. It keeps the small prompts, but from here on "
            "the server gets them as chats, and coherence is tested by rules alone."
        )
    is_replay = stored["samples"] == stored["audit"] == 0
    was_grouped = "schedule" not in stored and "prompted" in about["identities"]["judge"]
    if was_grouped and (stored["turns"] > 1 or is_replay):
        logger.warning(
            "This run was begun before version 0.3, when the prompted judge read several turns "
            "side by side. From here on it reads them in order, so its scores will differ."
        )
    if "perturbation" not in stored:
        logger.warning(
            "This run was begun before version 0.4, whose learners write their arguments round by "
            "round. The questions that are left are solved that way, and only they have a trace."
        )
    if about["first_format"] == 1:
        logger.warning(
            "This run was begun in format 1, whose baselines and token counts were made "
            "differently; see docs/run-format.md. For figures to publish, start a new run."
        )


def case_digest(case: Case) -> str:
    question = case.question
    parts = (question.text, question.answers, question.passage, case.correct, case.supplied)
    extra = (case.reference,) if isinstance(case, UnsolvedCase) else ()  # it decides the label
    return f"{derive_seed(ascii(parts + extra)):016x}"


def comparable(settings: Settings | Mapping[str, Any]) -> dict[str, Any]:
    """Returns the settings that decide a run's results, with one spelling for each meaning.

    A setting that is newer than a stored run counts as left at its default.
    """
    if not isinstance(settings, Settings):
        settings = Settings.model_construct(**settings)
    values = settings.model_dump(mode="json", exclude=set(_MAY_CHANGE), warnings=False)
    if values["model_a"] and values["model_a"] == values["model_b"]:
        values |= {"debater_model": values["model_a"], "model_a": None, "model_b": None}
    for name, fallback in _FALLBACKS.items():
        if values[name] == values[fallback]:
            values[name] = None
    # How a server is reached may change, say to a longer time-out. Which model it serves may not.
    return {name: served_model(value) if is_url(value) else value for name, value in values.items()}


def _refuse_changes(
    folder: Path, old: Mapping[str, Any], new: Mapping[str, Any], hint: str = _UNDO
) -> None:
    def shown(value: object) -> str:
        return "not set" if value is None else repr(value)

    changes = [
        f"{k} was {shown(old[k])}, is now {shown(v)}" for k, v in new.items() if old.get(k, v) != v
    ]
    if changes:
        raise InputError(
            f"{folder} holds a run that was made differently: {'; '.join(changes)}. {hint}"
        )
