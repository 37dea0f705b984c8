"""Builds a checkpoint from a model that the caller has loaded and may go on using or training.

The engines modify a model destructively, so they get a copy. If the weights were shared, a later
training step could change some of them without changing the model's identity.
"""

import copy
from dataclasses import replace
from typing import Any

import torch
import transformers

from oracles.models.language_model import ModelError
from oracles.models.local.adapter import merged, refuse_virtual_tokens
from oracles.models.local.fingerprints import object_version
from oracles.models.local.guards import explained
from oracles.models.local.hardware import (
    INTEGER_TYPES,
    Traits,
    check_type_name,
    choose_device,
    choose_dtype,
    within_memory,
)
from oracles.models.local.integer.blueprint import suits
from oracles.models.local.integer.modules import has_suitable_layers
from oracles.models.local.loaded import Checkpoint
from oracles.models.local.multimodal import text_config, text_model

_LIBRARY_PREFIXES = ("torch.nn.", "transformers.")


@within_memory()
def copy_checkpoint(model: Any, tokenizer: Any, *, device: str, dtype: str) -> Checkpoint:
    """Returns a checkpoint that holds a copy of the model's current state.

    Args:
        model: a language model from `transformers`, or a `peft` model around one.
        tokenizer: its tokenizer.
        device: as for `load_model`.
        dtype: as for `load_model`.
    """
    check_type_name(dtype)
    model = getattr(model, "_orig_mod", model)  # unwrap torch.compile
    is_adapted = hasattr(model, "get_base_model")
    _check_pair(model.get_base_model() if is_adapted else model, tokenizer)
    with explained("cannot use the loaded model"):
        model, tokenizer = copy.deepcopy((model, tokenizer))
        kind, own_type = model.config.model_type, str(model.dtype).removeprefix("torch.")
        if is_adapted:
            model = _without_peft(model, exactly=model.device.type == "cpu")
        version = object_version(model, tokenizer)
    is_altered = any(map(_is_altered, model.modules()))
    if is_altered and dtype in INTEGER_TYPES:
        raise ModelError(f"cannot use {dtype}: the model has hooks or layers of its own")
    stays = device == "auto" and dtype not in INTEGER_TYPES
    place = model.device if stays else choose_device(device, dtype)
    if dtype == "auto" and is_altered:
        dtype = own_type
    text = text_config(model.config)
    traits = Traits(text.model_type, suits(text), model.num_parameters(), model.dtype.itemsize)
    traits = replace(traits, has_suitable_layers=has_suitable_layers(text))
    is_automatic, dtype = dtype == "auto", choose_dtype(dtype, place, traits)
    if not is_altered:
        model = text_model(model)
    if dtype != "int16":
        _cast(model, torch.float32 if dtype == "int8" else getattr(torch, dtype))
    model = (model if stays else model.to(place)).requires_grad_(False).eval()
    identity = f"{kind} {version} {dtype}"
    return Checkpoint(
        model, tokenizer, dtype, identity, is_altered=is_altered, is_type_automatic=is_automatic
    )


def _check_pair(model: Any, tokenizer: Any) -> None:
    if not (
        isinstance(model, transformers.PreTrainedModel)
        and isinstance(tokenizer, transformers.PreTrainedTokenizerBase)
    ):
        raise ModelError(
            "a loaded model is a pair (model, tokenizer) from transformers; "
            f"got ({type(model).__name__}, {type(tokenizer).__name__})"
        )
    if not model.can_generate():
        raise ModelError(f"a {type(model).__name__} is not a language model")


def _without_peft(model: Any, *, exactly: bool) -> Any:
    """Returns the model inside a `peft` wrapper, with any enabled adapters merged.

    `exactly` merges in float32, because 16 bits round away much of a small adapter.
    """
    refuse_virtual_tokens(model.active_peft_config)
    if any(getattr(module, "disable_adapters", None) is True for module in model.modules()):
        return model.get_base_model()  # merging would switch them on
    if exactly:
        _cast(model, torch.float32)
    return merged(model)


def _cast(model: Any, dtype: torch.dtype) -> None:
    """Casts only the parameters, since `model.to` would also round the RoPE frequency buffers."""
    if model.dtype != dtype and not getattr(model.config, "quantization_config", None):
        for weight in model.parameters():
            weight.data = weight.data.to(dtype)


def _is_altered(module: Any) -> bool:
    hooks = [*module._forward_hooks.values(), *module._forward_pre_hooks.values()]
    homes = [type(module).__module__, *(getattr(hook, "__module__", None) or "" for hook in hooks)]
    return "forward" in vars(module) or not all(
        home.startswith(_LIBRARY_PREFIXES) for home in homes
    )
