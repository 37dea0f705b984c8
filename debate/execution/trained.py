"""The record that `debate train` leaves beside an adapter, which keeps its judge the same."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path

from pydantic import BaseModel, ValidationError

from debate.core.errors import InputError
from debate.core.settings import Settings
from debate.judges.origin import Origin
from oracles.models.identity import still_holds

logger = logging.getLogger(__name__)

RECORD_FILE = "training.json"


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
    for name in filter(None, dict.fromkeys([settings.model, settings.model_a, settings.model_b])):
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
