"""Chooses the judge and models when the command does not name them.

A stored run, a calibration, a fitted judge and a trained debater each select the judge and models
that produced them. The defaults are used only when none of these applies.
"""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeGuard

from pydantic import BaseModel, ValidationError

from debate.core.errors import InputError
from debate.core.settings import DEFAULT, MODEL_SETTINGS, Settings, names_code
from debate.judges.calibration import read_calibration
from debate.judges.fitted import read_head
from debate.judges.loader import fitted_files, is_built_in
from debate.judges.origin import Origin, origin_of_identity
from debate.plugins.user_code import is_placeholder
from oracles.models.defaults import GPT2
from oracles.models.identity import still_holds
from oracles.models.server.address import is_url
from oracles.models.smollm2 import SHORT_NAME

logger = logging.getLogger(__name__)


RECORD_FILE = "training.json"
_SIDES = ("model_a", "model_b")


class TrainingRecord(BaseModel):
    origin: Origin  # the names of the judge and its model
    judge_identity: str
    digest: str  # of the examples and the options, which a resumed training must share
    examples: int


def read_record(folder: Path) -> TrainingRecord | None:
    if not (path := folder / RECORD_FILE).is_file():
        return None
    try:
        return TrainingRecord.model_validate_json(path.read_bytes())
    except ValidationError as error:
        if b'"judge_identity"' not in path.read_bytes():  # some other tool's file of that name
            return None
        raise InputError(f"{path} is damaged: {error.errors()[0]['msg']}") from None


def trained_debaters(settings: Settings) -> Iterator[tuple[str, TrainingRecord]]:
    """Yields each model of the run that `debate train` made, with its record."""
    for name in dict.fromkeys([settings.model, *settings.debater_model_names]):
        if "://" not in name and (record := read_record(Path(name).expanduser())):
            yield name, record


def announce_other_judge(settings: Settings, identities: Mapping[str, str]) -> None:
    for name, record in trained_debaters(settings):
        if not still_holds(record.judge_identity, identities["judge"]):
            logger.warning(
                "%s was trained against the judge %s, and this run has another. To go on with "
                "self-play, give the same --judge and --judge-model as before.",
                *(name, record.origin.judge),
            )


def settings_as_made(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Returns a stored run's settings, with model names as the current version spells them.

    In a run from before version 0.3, which has no `coherence`, `default` stood for `smollm2`, and
    there were only the small prompts. In one from 0.3, which has no `perturbation`, the default
    debater was gpt2.
    """
    stored = {"prompts": "small", **stored}
    if "coherence" not in stored:
        return {**stored, **{k: SHORT_NAME for k in MODEL_SETTINGS if stored.get(k) == DEFAULT}}
    if "perturbation" not in stored:
        return {
            **stored,
            **{k: GPT2 for k in _SIDES if (stored.get(k) or stored["model"]) == DEFAULT},
        }
    return stored


def selected_by_run(settings: Settings, stored: Mapping[str, Any]) -> Settings:
    """Returns the settings with any unset judge, model or prompts taken from the stored run."""
    stored = settings_as_made(stored)
    names = [*MODEL_SETTINGS, *(("judge", "calibration") if settings.judge == DEFAULT else ())]
    if settings.debater_model is not None:  # which the stored run may have named side by side
        names = [name for name in names if name not in _SIDES or len(_side_models(stored)) > 1]
    if settings.prompts == "auto":
        settings = settings.model_copy(update={"prompts": stored["prompts"]})
    selected = {
        name: stored[name]
        for name in names
        if getattr(settings, name) in (None, DEFAULT) and _can_be_named(name, stored.get(name))
    }
    return _apply_selection(settings, selected, "the stored run")


def _side_models(stored: Mapping[str, Any]) -> set[str | None]:
    return {stored.get(name) for name in _SIDES}


def selected_by_files(settings: Settings) -> Settings:
    """Returns the settings with any unset judge or model taken from a judge's file.

    That file is the calibration, or else the first fitted judge, or else a trained debater's.
    """
    if found := origin_of_files(settings.judge, settings.calibration):
        settings = _selected_by_origin(settings, *found)
    for name, record in trained_debaters(settings):
        settings = _selected_by_training(settings, name, record.origin)
    return settings


def _selected_by_training(settings: Settings, adapter: str, origin: Origin) -> Settings:
    """Keeps the judge that a debater was trained against, so that it does not judge itself."""
    if settings.judge_model is not None or settings.model not in (DEFAULT, adapter):
        return settings
    selected = {}
    if settings.judge == DEFAULT and origin.judge and is_built_in(origin.judge):
        selected["judge"] = origin.judge
    model = origin.judge_model if can_be_selected(origin.judge_model) else DEFAULT
    if model != settings.model:
        selected["judge_model"] = model
    return _apply_selection(settings, selected, f"the training of {adapter}")


def _selected_by_origin(settings: Settings, path: str, origin: Origin) -> Settings:
    selected = {}
    # These files get shared, so they must not be able to select code to run or a server to call.
    if settings.judge == DEFAULT and origin.judge and is_built_in(origin.judge):
        selected["judge"] = origin.judge
    if settings.judge_model_name == DEFAULT:
        if settings.model == DEFAULT and can_be_selected(origin.model):
            selected["model"] = origin.model
        in_place = settings.judge_model or selected.get("model", settings.model)
        if can_be_selected(origin.judge_model) and origin.judge_model != in_place:
            selected["judge_model"] = origin.judge_model
    return _apply_selection(settings, selected, path)


def origin_of_files(judge: str, calibration: str | None) -> tuple[str, Origin] | None:
    """Returns the path and origin of the calibration, or else of the first fitted judge."""
    if calibration:
        read = read_calibration(Path(calibration).expanduser())
        return calibration, read.origin or origin_of_identity(read.judge)
    for path in fitted_files(judge):
        head = read_head(Path(path))
        return path, head.origin or origin_of_identity(head.model)
    return None


def _can_be_named(setting: str, value: str | None) -> bool:
    """Returns whether a stored setting can be reused by name, which a Python object cannot."""
    if value is None or is_placeholder(value):
        return False
    return setting != "judge" or is_built_in(value) or names_code(value, "judge")


def can_be_selected(model: str | None) -> TypeGuard[str]:
    """Returns whether a file may select this model: it must be named, and not an object or URL."""
    return model is not None and not (is_placeholder(model) or is_url(model))


def _apply_selection(settings: Settings, selected: Mapping[str, str], source: str) -> Settings:
    selected = {name: value for name, value in selected.items() if value != getattr(settings, name)}
    # Do not announce a built-in judge that the models would select anyway.
    if announced := {k: v for k, v in selected.items() if v not in ("reading", "likelihood")}:
        flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in announced.items())
        logger.info("Using %s, as %s did.", flags, source)
    return settings.model_copy(update=selected)
