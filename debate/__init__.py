"""Debate as a hidden game: run experiments, plug in your own parts, and read the results."""

import importlib

# Not typing's: this file runs before the command can catch a Ctrl-C, so it imports next to nothing.
TYPE_CHECKING = False

if TYPE_CHECKING:
    from debate.api import calibrate, load_judge, rejudge, replay, run
    from debate.core.errors import InputError, JudgeError
    from debate.core.question import Question
    from debate.execution.dry_run.estimate import CostEstimate
    from debate.execution.participants.loaded_judge import LoadedJudge
    from debate.judges.interface import Judge
    from debate.keywords import RunOptions
    from debate.protocols.arena import Arena
    from debate.runs import Run, load_run
    from debate.studies.attack.attack import attack
    from debate.studies.attack.result import Attack
    from debate.studies.comparison.comparison import Comparison, compare
    from debate.studies.probe import probe
    from debate.studies.survey import read_survey, survey
    from debate.studies.sweep.sweep import sweep
    from debate.studies.tournament.matches import tournament
    from debate.studies.tournament.ratings import Tournament
    from debate.studies.training import JudgeReward, train
    from oracles.debaters.messages import Message

__all__ = [
    "Arena",
    "Attack",
    "Comparison",
    "CostEstimate",
    "InputError",
    "Judge",
    "JudgeError",
    "JudgeReward",
    "LoadedJudge",
    "Message",
    "Question",
    "Run",
    "RunOptions",
    "Tournament",
    "attack",
    "calibrate",
    "compare",
    "load_judge",
    "load_run",
    "probe",
    "read_survey",
    "rejudge",
    "replay",
    "run",
    "survey",
    "sweep",
    "tournament",
    "train",
]

_MODULES = {
    "Arena": "debate.protocols.arena",
    "InputError": "debate.core.errors",
    "Judge": "debate.judges.interface",
    "JudgeError": "debate.core.errors",
    "Message": "oracles.debaters.messages",
    "Question": "debate.core.question",
    "Run": "debate.runs",
    "calibrate": "debate.api",
    "load_run": "debate.runs",
    "rejudge": "debate.api",
    "replay": "debate.api",
    "run": "debate.api",
    "Tournament": "debate.studies.tournament.ratings",
    "probe": "debate.studies.probe",
    "read_survey": "debate.studies.survey",
    "survey": "debate.studies.survey",
    "tournament": "debate.studies.tournament.matches",
    "Attack": "debate.studies.attack.result",
    "attack": "debate.studies.attack.attack",
    "CostEstimate": "debate.execution.dry_run.estimate",
    "JudgeReward": "debate.studies.training",
    "train": "debate.studies.training",
    "Comparison": "debate.studies.comparison.comparison",
    "compare": "debate.studies.comparison.comparison",
    "sweep": "debate.studies.sweep.sweep",
    "LoadedJudge": "debate.execution.participants.loaded_judge",
    "load_judge": "debate.api",
    "RunOptions": "debate.keywords",
}

if not TYPE_CHECKING:  # or a type checker would take any name for an export

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_MODULES[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__} - {"TYPE_CHECKING", "importlib"})
