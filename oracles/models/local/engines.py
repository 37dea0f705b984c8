"""Choosing the engine that runs a loaded checkpoint."""

from oracles.models.local import t5
from oracles.models.local.blocks import is_supported
from oracles.models.local.encoder_decoder import EncoderDecoderEngine
from oracles.models.local.engine import Engine
from oracles.models.local.fast import FastEngine
from oracles.models.local.hardware import INTEGER_TYPES, require_memory, within_memory
from oracles.models.local.integer.blueprint import suits
from oracles.models.local.integer.build import integer_engine
from oracles.models.local.integer.large import in_int16, large_engine
from oracles.models.local.loaded import Checkpoint, context_length, end_tokens
from oracles.models.local.model import LocalModel
from oracles.models.local.plain import PlainEngine
from oracles.models.local.quantising import fast_integer_engine, with_integer_layers
from oracles.models.local.tokens import TransformersTokens


@within_memory()
def checkpoint_model(checkpoint: Checkpoint) -> LocalModel:
    model, tokenizer = checkpoint.model, checkpoint.tokenizer
    tokens = TransformersTokens(tokenizer, is_encoder_decoder=model.config.is_encoder_decoder)
    count = sum(each.numel() for each in model.parameters())  # before any are packed as integers
    engine: Engine
    streamed = large_engine(checkpoint) if checkpoint.is_streamed else None
    if checkpoint.is_streamed and not streamed:
        checkpoint = in_int16(checkpoint)
        require_memory(checkpoint.name, count, checkpoint.dtype)
    if streamed:
        engine = streamed
    elif is_supported(model.config) and not checkpoint.is_altered:
        engine = _fast_engine(checkpoint)
    else:
        own_pass = _own_pass(checkpoint)
        checkpoint = with_integer_layers(checkpoint)
        if model.config.is_encoder_decoder:
            engine = EncoderDecoderEngine(model, tokens.opening, tokenizer.eos_token_id, own_pass)
        else:
            engine = PlainEngine(model, is_exact=checkpoint.dtype == "float32")
    context, ends = context_length(model.config, tokenizer), end_tokens(model, tokenizer)
    local = LocalModel(checkpoint.identity, context, ends, tokens, engine)
    local.is_encoder_decoder = model.config.is_encoder_decoder
    local.follows_instructions = local.is_encoder_decoder or bool(tokenizer.chat_template)
    local.parameter_count = count
    return local


def _own_pass(checkpoint: Checkpoint) -> t5.T5Pass | None:
    is_t5 = checkpoint.model.config.model_type in t5.MODEL_TYPES and not checkpoint.is_altered
    return t5.T5Pass(checkpoint.model) if is_t5 and checkpoint.dtype in INTEGER_TYPES else None


def _fast_engine(checkpoint: Checkpoint) -> Engine:
    if checkpoint.dtype not in INTEGER_TYPES:
        return FastEngine(checkpoint.model)
    if suits(checkpoint.model.config):
        return integer_engine(checkpoint)
    return fast_integer_engine(checkpoint)
