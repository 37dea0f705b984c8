"""Records which judge and models produced a calibration or a fitted judge."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from debate.core.settings import DEFAULT
from oracles.models import smollm2

# Matches a language model's identity, alone or after a judge's "on", but not a classifier's.
_HUB_MODEL = re.compile(r"(?:^| on )[\w-]+ ([\w.-]+/[\w.-]+@[0-9a-f]{40})[+~ ]")
_BUILT_IN = re.compile(r"(likelihood|prompted) \d")


class Origin(BaseModel):
    """The names of a judge and its models, as given on the command line, or None if unknown."""

    judge: str | None = None
    model: str | None = None
    judge_model: str | None = None


def origin_of_settings(settings: Mapping[str, Any]) -> Origin:
    """Returns the origin of these settings, with absolute paths so that it works in any folder."""
    judge = settings["judge"]
    if judge:
        kind, _, detail = judge.partition(":")
        if kind in ("prompted", "classifier") and detail:
            judge = f"{kind}:{_absolute(detail)}"
        elif judge.endswith(".json"):
            judge = _absolute(judge)
    model, judge_model = settings["model"], settings["judge_model"] or settings["model"]
    return Origin(judge=judge, model=_absolute(model), judge_model=_absolute(judge_model))


def _absolute(name: str) -> str:
    path = Path(name).expanduser()
    is_path = name not in (DEFAULT, smollm2.SHORT_NAME) and path.exists()
    return str(path.resolve()) if is_path else name


def origin_of_identity(identity: str) -> Origin:
    """Infers the origin from an identity, for files from before version 0.3, which lack names."""
    judge = found[1] if (found := _BUILT_IN.match(identity)) else None
    if smollm2.FINGERPRINT in identity.split():
        return Origin(judge=judge, model=smollm2.SHORT_NAME, judge_model=smollm2.SHORT_NAME)
    hub_model = _HUB_MODEL.search(identity)
    return Origin(judge=judge, judge_model=hub_model[1] if hub_model else None)
