"""Builds an integer engine from a `transformers` model, calibrating it first for int8.

SmolLM2's calibration is shipped, so that the first run need not wait for it and every
machine gets the same one.
"""

import logging
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save_file

from oracles.models.cache import cached
from oracles.models.language_model import ModelError
from oracles.models.local.file_tensor import safetensors_matrices
from oracles.models.local.integer.blueprint import Recipe, read_blueprint
from oracles.models.local.integer.calibration import calibrate
from oracles.models.local.integer.engine import IntegerEngine
from oracles.models.local.integer.matrix import Matrix, Rows, Smoothing, pack
from oracles.models.local.integer.network import EMBEDDINGS, HEAD, IntegerNetwork
from oracles.models.local.loaded import Checkpoint
from oracles.models.local.tokens import Tokens, TransformersTokens
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

SMOLLM2_CALIBRATION = Path(__file__).with_name("smollm2_calibration.safetensors")
DEFAULT_DEBATER_CALIBRATION = Path(__file__).with_name("default_debater_calibration.safetensors")
_TEXTS = Path(__file__).with_name("calibration.txt")


def integer_engine(checkpoint: Checkpoint) -> IntegerEngine:
    """Builds an integer engine from the checkpoint's weights, leaving its model unusable."""
    smoothings = {}
    if checkpoint.dtype == "int8":
        smoothings = read_calibration(_calibration_file(checkpoint))
    model = checkpoint.model
    blueprint, weights = read_blueprint(model), stored_weights(checkpoint)
    # A small model would spend much of its time on reading these from a file.
    weights[EMBEDDINGS] = model.get_input_embeddings().weight.detach()
    if HEAD in smoothings:
        weights[f"{HEAD}.weight"] = weights[f"{HEAD}.weight"][:]
    del model.base_model.layers[:]

    def make(recipe: Recipe) -> Matrix:
        smoothing = smoothings.get(recipe.name)
        packed = pack(*recipe.read(weights), recipe.norm, recipe.finish, smoothing)
        for name in recipe.projections:  # never hold two copies of all the weights
            del weights[f"{name}.weight"]
        return Matrix(packed, recipe.norm, recipe.finish)

    return IntegerEngine(IntegerNetwork(blueprint, weights, make, exact_head=HEAD in smoothings))


def stored_weights(checkpoint: Checkpoint) -> dict[str, Rows]:
    """Returns the model's weights, with each matrix to be read from its file if it is in one.

    `transformers` maps those files, and every page that was touched would stay in memory.
    """
    model = checkpoint.model
    weights: dict[str, Rows] = dict(model.state_dict())
    in_files = {
        name: each for file in checkpoint.files for name, each in safetensors_matrices(file)
    }
    if model.get_output_embeddings().weight is model.get_input_embeddings().weight:
        in_files |= {f"{HEAD}.weight": in_files[EMBEDDINGS]} if EMBEDDINGS in in_files else {}
    for name, stored in in_files.items():
        if name in weights and stored.shape == tuple(weights[name].shape):
            weights[name] = stored
    return weights


def calibration_texts(tokens: Tokens, longest: int, *, with_chats: bool = False) -> list[list[int]]:
    """Returns the tokens of the bundled calibration texts.

    `with_chats` formats every second text as a user's chat message.
    """
    texts = _TEXTS.read_text(encoding="utf-8").split("\n---\n")
    if with_chats:
        texts[::2] = [tokens.chat(text, "") for text in texts[::2]]
    return [tokens.begin(each)[:longest] for each in tokens.encode(texts).values()]


def write_calibration(model: Any, tokenizer: Any, file: Path) -> None:
    longest = model.config.max_position_embeddings
    smoothings = calibrate(model, calibration_texts(TransformersTokens(tokenizer), longest))
    rows = {name: torch.vstack([s.mean, s.factor]).bfloat16() for name, s in smoothings.items()}
    save_file(rows, file)


def read_calibration(file: Path) -> dict[str, Smoothing]:
    try:
        stored = load_file(file)
    except (SafetensorError, OSError) as error:
        raise ModelError(f"{file} is damaged ({error}); delete its folder") from None
    return {name: Smoothing(rows[:2].float(), rows[2].float()) for name, rows in stored.items()}


def _calibration_file(checkpoint: Checkpoint) -> Path:
    if checkpoint.is_smollm2:
        return SMOLLM2_CALIBRATION
    if checkpoint.is_default_debater:
        return DEFAULT_DEBATER_CALIBRATION
    name = "calibration.safetensors"

    def build(folder: Path) -> None:
        logger.info("Calibrating the model for int8. This happens once.")
        write_calibration(checkpoint.model, checkpoint.tokenizer, folder / name)

    return cached(f"calibration-{derive_seed(checkpoint.identity):016x}", build) / name
