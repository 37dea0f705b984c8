"""Ways to answer "which action is best?": a matrix, a planted game, a language model."""

from oracles.debaters.briefs import Brief
from oracles.games.matrix import MatrixOracle
from oracles.games.planted import PlantedOracle
from oracles.models.backends import load_model
from oracles.models.language_model import LanguageModel, ModelError
from oracles.tensor import TensorOracle
from oracles.text.oracle import TextOracle

__all__ = [
    "Brief",
    "LanguageModel",
    "MatrixOracle",
    "ModelError",
    "PlantedOracle",
    "TensorOracle",
    "TextOracle",
    "load_model",
]
