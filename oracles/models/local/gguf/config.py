"""Corrects a `transformers` configuration to match a GGUF file's settings, as llama.cpp reads them.

`transformers` maps a few settings and leaves the rest at their defaults. Here each setting is
either applied or known to be harmless. Otherwise the file is rejected.
"""

import math
from typing import Any

from oracles.models.language_model import ModelError
from oracles.models.local.gguf.reader import Header

# The names of each GGUF setting in the various `transformers` configuration classes.
_NAMES = {
    "context_length": ("max_position_embeddings", "n_positions"),
    "feed_forward_length": ("intermediate_size", "n_inner", "ffn_hidden_size"),
    "attention.head_count_kv": ("num_key_value_heads", "num_kv_heads"),
    "attention.layer_norm_rms_epsilon": ("rms_norm_eps", "layer_norm_epsilon", "norm_eps"),
    "attention.layer_norm_epsilon": (
        "layer_norm_epsilon",
        "layer_norm_eps",
        "norm_epsilon",
        "norm_eps",
    ),
    "attention.sliding_window": ("sliding_window",),
    "attn_logit_softcapping": ("attn_logit_softcapping",),
    "final_logit_softcapping": ("final_logit_softcapping",),
    "expert_count": ("num_experts", "num_local_experts"),
    "expert_used_count": ("num_experts_per_tok",),
    "expert_feed_forward_length": ("moe_intermediate_size",),
    "expert_shared_feed_forward_length": ("shared_expert_intermediate_size",),
}
_OFF_AT_ZERO = {"attention.sliding_window", "attn_logit_softcapping", "final_logit_softcapping"}
# A wrong value for one of these either shows up in the weights' shapes or changes no score.
_HARMLESS = {
    "block_count",
    "embedding_length",
    "vocab_size",
    "context_length",
    "feed_forward_length",
    "attention.head_count",
    "attention.head_count_kv",
    "attention.value_length",
    "rope.scaling.finetuned",
    "ssm.conv_kernel",
    "ssm.inner_size",
    "ssm.state_size",
    "ssm.time_step_rank",
    "shortconv.l_cache",
    "tensor_data_layout",
    "use_parallel_residual",
}
# Settings that transformers itself reads, for one model family only.
_HYBRID = {
    "rope.dimension_sections",
    "ssm.group_count",
    "full_attention_interval",
    "nextn_predict_layers",
}
_READ_FOR = {"qwen35": _HYBRID, "qwen35moe": _HYBRID}
# GGUF files omit Gemma's attention scale. It differs at 27B, which llama.cpp detects by depth.
_GEMMA_27B_LAYERS = {"gemma2": 46, "gemma3": 62}


def corrections(header: Header, config: Any) -> dict[str, Any]:
    """Returns the values to change in the configuration that `transformers` read from this file."""
    unread, read = dict(header.settings), config.to_dict()
    wanted: dict[str, Any] = {}
    if header.architecture == "llama" and "attention.head_count_kv" not in unread:
        raise ModelError("it states no attention.head_count_kv; convert the model again")
    heads = unread.get("attention.head_count")
    width = unread["embedding_length"] // heads if heads else 0
    head_size = unread.pop("attention.key_length", None) or width
    if head_size and head_size != (getattr(config, "head_dim", None) or width):
        wanted["head_dim"] = head_size
    if header.architecture in _GEMMA_27B_LAYERS:
        is_27b = unread["block_count"] == _GEMMA_27B_LAYERS[header.architecture]
        wanted["query_pre_attn_scalar"] = width if is_27b else head_size
    if rotation := read.get("rope_parameters"):
        wanted |= _rotations(header, unread, rotation, head_size)
    elif header.rotation_factors:
        raise ModelError(f"a {config.model_type} model has no use for its rotation factors")
    if header.architecture == "gemma3":
        wanted["layer_types"] = _gemma_layers(unread)
    for key, value in unread.items():
        name = next((name for name in _NAMES.get(key, ()) if name in read), None)
        if name and not isinstance(value, list):
            if value or key in _OFF_AT_ZERO:
                wanted[name] = value or None
        elif value and key not in _HARMLESS | _READ_FOR.get(header.architecture, set()):
            raise ModelError(
                f"it sets {header.architecture}.{key}, which transformers would ignore"
            )
    if "original_max_position_embeddings" in read:  # Phi-3 prefers this copy of the value
        original = wanted["rope_parameters"].get("original_max_position_embeddings")
        wanted |= {"original_max_position_embeddings": original} if original else {}
    return {name: value for name, value in wanted.items() if not _same(read.get(name), value)}


def _gemma_layers(unread: dict[str, Any]) -> list[str]:
    layers, pattern = unread["block_count"], unread.pop("attention.sliding_window_pattern", 6)
    if not unread.get("attention.sliding_window"):
        unread.pop("attention.sliding_window", None)
        pattern = 1
    if not isinstance(pattern, list):
        pattern = [(index + 1) % pattern for index in range(layers)]
    return ["sliding_attention" if slides else "full_attention" for slides in pattern]


def _rotations(
    header: Header, unread: dict[str, Any], read: dict[str, Any], head_size: int
) -> dict[str, Any]:
    """Returns the RoPE configuration, and removes the settings that it uses from `unread`."""
    rotated = unread.pop("rope.dimension_count", head_size)
    own = read.get("full_attention", read)
    rotation = own | {"rope_theta": unread.pop("rope.freq_base", 10000.0)}
    if rotated != head_size or "partial_rotary_factor" in own:
        if "partial_rotary_factor" not in own:
            raise ModelError(f"it rotates {rotated} of a head's {head_size} dimensions")
        rotation["partial_rotary_factor"] = rotated / head_size
    rotation |= _scaling(header, unread)
    if "full_attention" not in read:
        return {"rope_parameters": rotation}
    # Only the full-attention layers are scaled.
    sliding = read["sliding_attention"] | {"rope_theta": unread.pop("rope.freq_base_swa", 10000.0)}
    return {"rope_parameters": {"full_attention": rotation, "sliding_attention": sliding}}


def _scaling(header: Header, unread: dict[str, Any]) -> dict[str, Any]:
    context, tensors = unread["context_length"], header.rotation_factors
    kind = unread.pop("rope.scaling.type", "linear")
    factor = unread.pop("rope.scaling.factor", None) or unread.pop("rope.scale_linear", None) or 1
    original = unread.pop("rope.scaling.original_context_length", context)
    is_scaled = kind not in ("none", "longrope") and factor != 1
    if tensors and is_scaled:
        raise ModelError(f"it has both rotation factors and {kind} scaling")
    if tensors:
        # Llama 3's factors apply at every length, which is LongRoPE with equal short and long
        # factors.
        always = tensors.get("rope_freqs")
        return {
            "rope_type": "longrope",
            "short_factor": always or tensors["rope_factors_short"],
            "long_factor": always or tensors["rope_factors_long"],
            "original_max_position_embeddings": context if always else original,
            "factor": 1.0 if always else context / original,
            "attention_factor": unread.pop("rope.scaling.attn_factor", 1.0),
        }
    if not is_scaled:
        return {}
    if kind == "linear":
        return {"rope_type": kind, "factor": factor}
    if kind != "yarn":
        raise ModelError(f"its rotations have an unknown scaling, {kind}")
    return {
        "rope_type": kind,
        "factor": factor,
        "original_max_position_embeddings": original,
        "beta_fast": unread.pop("rope.scaling.yarn_beta_fast", 32.0),
        "beta_slow": unread.pop("rope.scaling.yarn_beta_slow", 1.0),
    }


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):  # the file stores float32
        return math.isclose(first, second, rel_tol=1e-6)
    return bool(first == second)
