"""Runs a GGUF file on the integer kernels, packing it once into the cache and then mapping it.

After the first use, `transformers` is not imported, since that would double the start-up time.
"""

import logging
import math
import shutil
from pathlib import Path

from oracles.models.cache import ORIGIN, PACKED, cached, require_disk
from oracles.models.files import ModelFiles
from oracles.models.local.gguf.description import Description, describe
from oracles.models.local.hardware import (
    INTEGER_TYPES,
    WEIGHT_BYTES,
    check_type_name,
    choose_device,
    choose_dtype,
    require_memory,
)
from oracles.models.local.integer import library
from oracles.models.local.integer.blueprint import Weights
from oracles.models.local.integer.build import (
    SMOLLM2_CALIBRATION,
    calibration_texts,
    read_calibration,
)
from oracles.models.local.integer.engine import IntegerEngine
from oracles.models.local.integer.matrix import Rows
from oracles.models.local.integer.network import EMBEDDINGS, HEAD
from oracles.models.local.integer.streaming import (
    CACHE_BYTES_PER_WEIGHT,
    mapped_network,
    pack_all,
    pack_calibrated,
    writing,
)
from oracles.models.local.model import LocalModel
from oracles.models.local.tokens import StoredTokens, Tokens

logger = logging.getLogger(__name__)


def packed_model(source: ModelFiles, *, device: str, dtype: str) -> LocalModel | None:
    """Loads a GGUF file to run on the integer kernels.

    Returns None if `source` is not a GGUF file, has an adapter, does not suit the kernels or is to
    run in a floating-point dtype.
    """
    check_type_name(dtype)
    if source.adapter or not source.path.is_file():
        return None
    place = choose_device(device, dtype)
    model = describe(source.path, dtype if place.type == "cpu" else None)
    # Quietly, because the floating-point loader repeats the choice and logs the reason.
    dtype = choose_dtype(dtype, place, model.traits, quietly=True)
    if dtype not in INTEGER_TYPES or not model.blueprint:
        return None
    weights = _weights(model)
    count = sum(math.prod(each.shape) for name, each in weights.items() if name != EMBEDDINGS)
    require_memory(source.path.name, count, dtype)
    tokens = StoredTokens(model.folder, model.token_rules)
    folder = _packed_folder(model, weights, tokens, dtype, count)
    network = mapped_network(model.blueprint, weights, folder, dtype)
    identity = f"{model.traits.model_type} {model.version} {dtype}"
    engine = IntegerEngine(network, int(count * CACHE_BYTES_PER_WEIGHT))
    local = LocalModel(identity, model.context_length, model.end_tokens, tokens, engine)
    local.follows_instructions = model.token_rules.has_chat_template
    local.parameter_count = sum(math.prod(each.shape) for each in model.weights.values())
    return local


def _weights(model: Description) -> Weights:
    embeddings: Rows = model.weights[EMBEDDINGS]
    # Dequantise the embeddings once: so small a model would spend a fifth of its time reading them.
    if model.traits.is_smollm2:
        embeddings = embeddings[:]
    # The head defaults to the embeddings, to which it may be tied.
    return {f"{HEAD}.weight": embeddings, **model.weights, EMBEDDINGS: embeddings}


def _packed_folder(
    model: Description, weights: Weights, tokens: Tokens, dtype: str, count: int
) -> Path:
    def build(folder: Path) -> None:
        assert model.blueprint
        require_disk(f"{model.file.name} in {dtype}", count * WEIGHT_BYTES[dtype])
        logger.info("Packing %s as %s in the cache. This happens once.", model.file.name, dtype)
        with writing(folder) as write:
            if model.traits.is_smollm2 and dtype == "int8":
                smoothings = read_calibration(SMOLLM2_CALIBRATION)
                pack_calibrated(model.blueprint, weights, smoothings, write)
            else:
                texts = calibration_texts(tokens, model.context_length, with_chats=True)
                pack_all(model.blueprint, weights, texts, 8 * WEIGHT_BYTES[dtype], write)
        shutil.copyfile(model.folder / ORIGIN, folder / ORIGIN)

    digest = model.folder.name.partition("-")[2]
    return cached(f"{PACKED}-{digest}-{dtype}-{library.instructions()}", build)
