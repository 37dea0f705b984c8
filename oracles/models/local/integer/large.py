"""Runs a large Llama-like model from the hub or a folder in int8, where that keeps its scores.

Its weights are read from their files a matrix at a time, packed once into the cache, and mapped
from there. So no more than the packed copy is ever in memory.
"""

import json
import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from oracles.models.cache import ORIGIN, PACKED, cached, damaged, require_disk
from oracles.models.local.integer import library
from oracles.models.local.integer.blueprint import Blueprint, Recipe, Weights, read_blueprint
from oracles.models.local.integer.build import calibration_texts, stored_weights
from oracles.models.local.integer.engine import IntegerEngine
from oracles.models.local.integer.matrix import Matrix, Multiplier, pack
from oracles.models.local.integer.network import EMBEDDINGS, IntegerNetwork
from oracles.models.local.integer.streaming import (
    CACHE_BYTES_PER_WEIGHT,
    hidden_states,
    mapped_network,
    pack_all,
    writing,
)
from oracles.models.local.loaded import Checkpoint, context_length
from oracles.models.local.tokens import TransformersTokens
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

MOST_ERROR = 0.2  # in log-odds, on average
_ERROR_FILE = "error.json"
_HELD_OUT = 6  # every sixth of the bundled texts tests the result, and calibrates nothing


def large_engine(checkpoint: Checkpoint) -> IntegerEngine | None:
    """Returns the int8 engine; or None, if `auto` chose int8 and that moves the model too far."""
    blueprint, weights = read_blueprint(checkpoint.model), stored_weights(checkpoint)
    count = sum(math.prod(each.shape) for name, each in weights.items() if name != EMBEDDINGS)
    name = checkpoint.name

    def build(folder: Path) -> None:
        require_disk(f"{name} in int8", count)
        logger.info("Packing %s as int8 in the cache, and testing it. This happens once.", name)
        longest = context_length(checkpoint.model.config, checkpoint.tokenizer)
        tokens = TransformersTokens(checkpoint.tokenizer)
        texts = calibration_texts(tokens, longest, with_chats=True)
        probes = texts[::_HELD_OUT]
        others = [text for text in texts if text not in probes]
        with writing(folder) as write:
            pack_all(blueprint, weights, others, 8, write, spares_massive=True)
        packed = mapped_network(blueprint, weights, folder, "int8")
        error = _mean_error(packed, _unpacked_network(blueprint, weights), probes)
        (folder / _ERROR_FILE).write_text(json.dumps(error))
        (folder / ORIGIN).write_text(name, encoding="utf-8", errors="replace")

    digest = f"{derive_seed(checkpoint.identity):016x}"
    folder = cached(f"{PACKED}-{digest}-int8-{library.instructions()}", build)
    try:
        error = float(json.loads((folder / _ERROR_FILE).read_bytes()))
    except (OSError, ValueError, TypeError) as cause:
        raise damaged(folder, cause) from None
    if checkpoint.is_type_automatic and not error <= MOST_ERROR:
        logger.info("Using int16: int8 moves the log-odds of %s by %.2f on average.", name, error)
        return None
    network = mapped_network(blueprint, weights, folder, "int8")
    return IntegerEngine(network, int(count * CACHE_BYTES_PER_WEIGHT))


def in_int16(checkpoint: Checkpoint) -> Checkpoint:
    identity = f"{checkpoint.identity.rpartition(' ')[0]} int16"
    return replace(checkpoint, dtype="int16", identity=identity)


def _unpacked_network(blueprint: Blueprint, weights: Weights) -> IntegerNetwork:
    """Returns a 16-bit network that packs each matrix when it is used, and keeps none."""

    def make(recipe: Recipe) -> Multiplier:
        def multiply(x: Tensor, depths: Tensor, out: Tensor | None = None) -> Tensor:
            packed = pack(*recipe.read(weights), recipe.norm, recipe.finish)
            return Matrix(packed, recipe.norm, recipe.finish)(x, depths, out)

        return multiply

    return IntegerNetwork(blueprint, weights, make, exact_head=False)


def _mean_error(rough: IntegerNetwork, exact: IntegerNetwork, texts: Sequence[list[int]]) -> float:
    """Returns how far the log-odds of the two likeliest next tokens move, over all positions."""
    ours, theirs = (each.head.logits(hidden_states(each, texts)) for each in (rough, exact))
    likeliest = theirs.topk(2).indices
    odds = [torch.diff(each.gather(1, likeliest)).numpy() for each in (ours, theirs)]
    return float(np.abs(odds[0] - odds[1]).mean())
