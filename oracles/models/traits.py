"""What kind of model a name stands for, found without loading its weights or asking its server."""

import json
from contextlib import suppress
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE, GPT2
from oracles.models.language_model import ModelError
from oracles.models.server.address import is_url, parse_address
from oracles.models.smollm2 import NAME, SHORT_NAME
from oracles.models.sources import locate

_UNKNOWN_CONTEXT = 32_768


@dataclass(frozen=True)
class ModelTraits:
    """The attributes of a `LanguageModel` that decide which prompts and tests it gets."""

    is_served: bool = False
    is_encoder_decoder: bool = False
    follows_instructions: bool = True
    parameter_count: int = 0
    context_length: int = _UNKNOWN_CONTEXT
    votes: int = 0  # replies that a server samples for a verdict, in place of log-probabilities


_KNOWN = {
    DEFAULT_DEBATER: ModelTraits(parameter_count=361_821_120, context_length=8192),
    GPT2: ModelTraits(follows_instructions=False, context_length=1024),
    DEFAULT_JUDGE: ModelTraits(is_encoder_decoder=True),
    **dict.fromkeys((NAME, SHORT_NAME), ModelTraits(context_length=8192)),
}


def model_traits(model: Any) -> ModelTraits:
    """Returns the traits of anything that `load_model` takes. From a hub, it fetches settings."""
    if isinstance(model, tuple | list):
        network, tokenizer = model
        return _from_config(network.config.to_dict(), bool(tokenizer.chat_template))
    if not isinstance(model, str | Path):
        names = [each.name for each in fields(ModelTraits) if hasattr(model, each.name)]
        return ModelTraits(**{name: getattr(model, name) for name in names})
    if is_url(model):
        address = parse_address(str(model))
        context = address.context or _UNKNOWN_CONTEXT
        return ModelTraits(is_served=True, context_length=context, votes=address.votes or 0)
    if model in _KNOWN:
        return _KNOWN[str(model)]
    path = locate(model).path
    try:
        return _from_gguf(path) if path.is_file() else _from_folder(path)
    except (OSError, ValueError, KeyError, AttributeError) as error:
        raise ModelError(f"cannot read the settings of the model {model}: {error}") from None


def _from_gguf(file: Path) -> ModelTraits:
    from oracles.models.local.gguf.reader import read_header

    header = read_header(file)
    return ModelTraits(
        follows_instructions=header.has_chat_template,
        parameter_count=sum(header.weight_sizes.values()),
        context_length=header.settings.get("context_length", _UNKNOWN_CONTEXT),
    )


def _from_folder(folder: Path) -> ModelTraits:
    has_template = any(folder.glob("chat_template.*"))
    with suppress(FileNotFoundError):
        tokenizer = json.loads((folder / "tokenizer_config.json").read_bytes())
        has_template |= bool(tokenizer.get("chat_template"))
    return _from_config(json.loads((folder / "config.json").read_bytes()), has_template)


def _from_config(config: dict[str, Any], has_template: bool) -> ModelTraits:
    is_encoder_decoder = bool(config.get("is_encoder_decoder"))
    config = config.get("text_config") or config
    width, layers = config.get("hidden_size") or 0, config.get("num_hidden_layers") or 0
    # Roughly a Llama's count, which is enough to tell a large model from a small one.
    layer = 3 * width * (width + (config.get("intermediate_size") or 0))
    context = config.get("max_position_embeddings") or config.get("n_positions")
    return ModelTraits(
        is_encoder_decoder=is_encoder_decoder,
        follows_instructions=has_template or is_encoder_decoder,
        parameter_count=layers * layer + width * (config.get("vocab_size") or 0),
        context_length=_UNKNOWN_CONTEXT if is_encoder_decoder or not context else context,
    )
