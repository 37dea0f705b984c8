"""Speeds up training by running the tokens that begin every row of a batch only once.

A debater's prompts share most of their text, such as the examples that they start with. The result
and its gradients are those of the plain forward pass.
"""

from functools import partial
from typing import Any

import torch
from torch import Tensor

_TESTED_MODEL_TYPES = ("gpt2", "llama", "qwen2", "qwen3")
_SHORTEST_PREFIX = 16  # tokens


def share_prefixes(model: Any) -> None:
    """Changes the forward pass of a causal model's body, if its architecture allows that."""
    if model.config.model_type in _TESTED_MODEL_TYPES:
        body = model.base_model
        body.forward = partial(_forward, body.forward)


def _forward(plain: Any, input_ids: Tensor | None = None, **options: Any) -> Any:
    mask = options.get("attention_mask")
    others = ("cache", "past_key_values", "position_ids", "inputs_embeds")
    if input_ids is None or mask is None or any(options.get(name) is not None for name in others):
        return plain(input_ids, **options)
    is_shared = (input_ids == input_ids[:1]).all(0) & mask.bool().all(0)
    length = int(is_shared[:-1].int().cumprod(0).sum())
    if length < _SHORTEST_PREFIX:
        return plain(input_ids, **options)
    prefix = plain(input_ids[:1, :length], use_cache=True)
    name = "cache" if "cache" in prefix else "past_key_values"  # `transformers` has renamed it
    cache = prefix[name]
    cache.batch_repeat_interleave(len(input_ids))
    output = plain(input_ids[:, length:], attention_mask=mask, use_cache=True, **{name: cache})
    states = prefix.last_hidden_state.expand(len(input_ids), -1, -1), output.last_hidden_state
    return type(output)(last_hidden_state=torch.cat(states, 1))
