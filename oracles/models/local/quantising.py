"""Integer quantisation for models that the fused Llama kernels cannot run."""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

from oracles.models.language_model import ModelError, one_line
from oracles.models.local.blocks import Layer, Linear
from oracles.models.local.fast import FastEngine
from oracles.models.local.hardware import INTEGER_TYPES
from oracles.models.local.integer.build import calibration_texts
from oracles.models.local.integer.modules import (
    IntegerProduct,
    is_worth_packing,
    replace_linear_layers,
)
from oracles.models.local.loaded import Checkpoint, context_length
from oracles.models.local.tokens import TransformersTokens

logger = logging.getLogger(__name__)

_ROWS, _ROW_TOKENS = 8, 96  # the shape of the int8 calibration batch
_REPLY_TOKENS = 8


def with_integer_layers(checkpoint: Checkpoint) -> Checkpoint:
    """Replaces the model's linear layers with integer ones, if its dtype is an integer type.

    A model that reads its layers' weights directly cannot run this way. If `auto` chose the dtype,
    it runs in float32 instead, and its identity says so.
    """
    if checkpoint.dtype not in INTEGER_TYPES:
        return checkpoint
    calibrate = partial(_run, checkpoint.model, _calibration_rows(checkpoint))
    try:
        replace_linear_layers(checkpoint.model, _bits(checkpoint), calibrate)
    except Exception as error:  # the model's own code may raise anything on an emptied weight
        kind = checkpoint.model.config.model_type
        problem = f"this {kind} model does not run on integer layers ({one_line(error)})"
        if not checkpoint.is_type_automatic:
            raise ModelError(f"cannot use {checkpoint.dtype}: {problem}") from error
        logger.info("Using float32: %s.", problem)
        identity = f"{checkpoint.identity.rpartition(' ')[0]} float32"
        return replace(checkpoint, dtype="float32", identity=identity)
    return checkpoint


def fast_integer_engine(checkpoint: Checkpoint) -> FastEngine:
    """Returns the fast engine with integer multiplications. The output layer uses 16 bits."""
    model, rows = checkpoint.model, _calibration_rows(checkpoint)
    for weight in model.parameters():  # the rest of the fast path is then in float32
        if weight.ndim == 1:
            weight.data = weight.data.to(torch.float32, copy=True)
    for module in model.modules():  # or these would keep the whole weight file mapped in memory
        if isinstance(module, torch.nn.Embedding):
            module.weight.data = module.weight.data.to(torch.float32, copy=True)
    engine = FastEngine(model, partial(_linear, _bits(checkpoint)), partial(_linear, 16))
    with torch.inference_mode():  # each matrix is packed when it meets its first inputs
        engine.score([(row[:1], row[1:]) for row in rows])
    return engine


def _linear(bits: int, weight: Tensor, bias: Tensor | None) -> Layer:
    if is_worth_packing(weight):
        return IntegerProduct(weight, bias, bits)
    return Linear(weight.float(), bias)


def _run(model: Any, rows: list[list[int]]) -> None:
    tokens = torch.tensor(rows)
    if not (model.config.is_encoder_decoder and model.can_generate()):
        model(input_ids=tokens)
        return
    replies = tokens[:, :_REPLY_TOKENS].roll(1, 0)
    replies[:, 0] = model.config.decoder_start_token_id
    model(input_ids=tokens, decoder_input_ids=replies, use_cache=False)


def _bits(checkpoint: Checkpoint) -> int:
    return 8 if checkpoint.dtype == "int8" else 16


def _calibration_rows(checkpoint: Checkpoint) -> list[list[int]]:
    """Returns token sequences of equal length from the bundled calibration texts.

    int16 needs no calibration, so it gets a single short sequence.
    """
    tokenizer, config = checkpoint.tokenizer, checkpoint.model.config
    rows, length = (_ROWS, _ROW_TOKENS) if _bits(checkpoint) == 8 else (1, _REPLY_TOKENS)
    length = min(length, context_length(config, tokenizer) // 2)
    texts = calibration_texts(TransformersTokens(tokenizer), length)
    tokens = [token for text in texts for token in text if token not in tokenizer.all_special_ids]
    # Add the tokens that open and end a text, which some models require.
    frame = tokenizer("a").input_ids
    inner = [i for i, token in enumerate(frame) if token not in tokenizer.all_special_ids] or [0]
    before, after = frame[: inner[0]], frame[inner[-1] + 1 :]
    starts = range(0, min(rows * length, len(tokens) - length + 1), length)
    return [before + tokens[start : start + length] + after for start in starts]
