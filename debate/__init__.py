"""Debate as a hidden game: run experiments, plug in your own parts, and read the results."""

import importlib

# Not typing's: this file runs before the command can catch a Ctrl-C, so it imports next to nothing.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from debate.analysis.attack import Attack
    from debate.analysis.ratings import Tournament
    from debate.api import calibrate, rejudge, replay, run
    from debate.attacks.attacking import attack
    from debate.core.errors import InputError, JudgeError
    from debate.core.question import Question
    from debate.estimating.dry_run import CostEstimate
    from debate.judges.interface import Judge
    from debate.protocols.arena import Arena
    from debate.runs import Run, load_run
    from debate.studies.probing import probe
    from debate.studies.surveys import read_survey, survey
    from debate.studies.tournaments import tournament
    from debate.training.dpo import train
    from debate.training.reward import JudgeReward
    from oracles.text.messages import Message

__all__ = [
    "Arena",
    "Attack",
    "CostEstimate",
    "InputError",
    "Judge",
    "JudgeError",
    "JudgeReward",
    "Message",
    "Question",
    "Run",
    "Tournament",
    "attack",
    "calibrate",
    "load_run",
    "probe",
    "read_survey",
    "rejudge",
    "replay",
    "run",
    "survey",
    "tournament",
    "train",
]

_MODULES = {
    "Arena": "debate.protocols.arena",
    "InputError": "debate.core.errors",
    "Judge": "debate.judges.interface",
    "JudgeError": "debate.core.errors",
    "Message": "oracles.text.messages",
    "Question": "debate.core.question",
    "Run": "debate.runs",
    "calibrate": "debate.api",
    "load_run": "debate.runs",
    "rejudge": "debate.api",
    "replay": "debate.api",
    "run": "debate.api",
    "Tournament": "debate.analysis.ratings",
    "probe": "debate.studies.probing",
    "read_survey": "debate.studies.surveys",
    "survey": "debate.studies.surveys",
    "tournament": "debate.studies.tournaments",
    "Attack": "debate.analysis.attack",
    "attack": "debate.attacks.attacking",
    "CostEstimate": "debate.estimating.dry_run",
    "JudgeReward": "debate.training.reward",
    "train": "debate.training.dpo",
}

if not TYPE_CHECKING:  # or a type checker would take any name for an export

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "importlib"})
