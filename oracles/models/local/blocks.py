"""A transformer block in floating point, in one form for all architectures of the fast path."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

Layer = Callable[[Tensor], Tensor]
MakeLinear = Callable[[Tensor, Tensor | None], Layer]  # from a weight and a bias


LLAMA_LIKE = {"llama", "mistral", "qwen2", "qwen3", "gemma3_text"}
# The other RoPE types change their frequencies with the sequence length of the batch.
STATIC_ROTATIONS = {"default", "linear", "llama3", "yarn"}


class Linear:
    """A linear layer, x · weightᵀ + bias. On x86 the weight is packed once, not at every call."""

    def __init__(self, weight: Tensor, bias: Tensor | None = None) -> None:
        self.dtype = weight.dtype
        self.bias = bias
        self.packed = (
            weight.device.type == "cpu"
            and weight.dtype in _packable_types()
            and torch.backends.mkldnn.is_available()
        )
        self.weight = weight.contiguous()
        if self.packed:
            self.weight = torch.ops.mkldnn._reorder_linear_weight(self.weight, 16)

    def __call__(self, x: Tensor) -> Tensor:
        x = x.to(self.dtype)
        if not self.packed:
            return torch.nn.functional.linear(x, self.weight, self.bias)
        product: Tensor = torch.ops.mkldnn._linear_pointwise.default(
            x, self.weight, self.bias, "none", [], ""
        )
        return product


def _packable_types() -> list[torch.dtype]:
    if torch.cpu._is_avx512_bf16_supported():
        return [torch.float32, torch.bfloat16]
    return [torch.float32] if torch.cpu._is_avx2_supported() else []


def _unchanged(x: Tensor) -> Tensor:
    return x


@dataclass(frozen=True)
class Block:
    attention_norm: Layer
    query_key_value: Layer
    attention_out: Layer
    mlp_norm: Layer
    mlp_up: Layer
    activation: Layer
    mlp_down: Layer
    scale: float
    gated: bool = False  # `mlp_up` holds the gate and the up projection side by side
    kind: str = "full_attention"
    window: int | None = None
    query_key_norms: tuple[Layer, Layer] | None = None
    after_attention: Layer = _unchanged
    after_mlp: Layer = _unchanged


def is_supported(config: Any) -> bool:
    if config.model_type == "gpt2":
        return not config.add_cross_attention
    if config.model_type not in LLAMA_LIKE:
        return False
    unusual = (
        "attn_logit_softcapping",
        "final_logit_softcapping",
        "use_bidirectional_attention",
        "quantization_config",
    )
    rope = config.rope_parameters
    rotations = [rope] if "rope_type" in rope else rope.values()
    return not any(getattr(config, name, None) for name in unusual) and all(
        map(_is_static, rotations)
    )


def _is_static(rotation: dict[str, Any]) -> bool:
    if rotation["rope_type"] == "longrope":
        return bool(rotation["short_factor"] == rotation["long_factor"])
    return rotation["rope_type"] in STATIC_ROTATIONS


def attention_kind(config: Any, index: int) -> tuple[str, int | None]:
    """Returns a layer's attention type, and its sliding window if it has one."""
    kinds = getattr(config, "layer_types", None)
    window = getattr(config, "sliding_window", None) if config.model_type != "llama" else None
    kind = kinds[index] if kinds else "sliding_attention" if window else "full_attention"
    return kind, window if kind == "sliding_attention" else None


def head_sizes(config: Any) -> tuple[int, int, int]:
    """Returns the number of query heads, the number of key heads, and the head size."""
    heads = config.num_attention_heads
    size = getattr(config, "head_dim", None) or config.hidden_size // heads
    return heads, getattr(config, "num_key_value_heads", heads), size


def llama_block(layer: Any, config: Any, index: int, linear: MakeLinear) -> Block:
    def fused(*projections: Any) -> Layer:
        return linear(*joined(*projections))

    attention, mlp = layer.self_attn, layer.mlp
    kind, window = attention_kind(config, index)
    gemma = hasattr(layer, "pre_feedforward_layernorm")
    second_norm = layer.post_attention_layernorm.float()
    return Block(
        attention_norm=layer.input_layernorm.float(),
        query_key_value=fused(attention.q_proj, attention.k_proj, attention.v_proj),
        attention_out=fused(attention.o_proj),
        mlp_norm=layer.pre_feedforward_layernorm.float() if gemma else second_norm,
        mlp_up=fused(mlp.gate_proj, mlp.up_proj),
        activation=mlp.act_fn,
        mlp_down=fused(mlp.down_proj),
        scale=attention.scaling,
        gated=True,
        kind=kind,
        window=window,
        query_key_norms=(attention.q_norm.float(), attention.k_norm.float())
        if hasattr(attention, "q_norm")
        else None,
        after_attention=second_norm if gemma else _unchanged,
        after_mlp=layer.post_feedforward_layernorm.float() if gemma else _unchanged,
    )


def gpt2_block(layer: Any, config: Any, index: int, linear: MakeLinear) -> Block:
    def transposed(convolution: Any) -> Layer:
        return linear(convolution.weight.T, convolution.bias)

    # GPT-2's own activation takes eight operations to compute the same function.
    is_tanh_gelu = config.activation_function == "gelu_new"

    scale = layer.attn.head_dim**-0.5 if config.scale_attn_weights else 1.0
    return Block(
        attention_norm=layer.ln_1.float(),
        query_key_value=transposed(layer.attn.c_attn),
        attention_out=transposed(layer.attn.c_proj),
        mlp_norm=layer.ln_2.float(),
        mlp_up=transposed(layer.mlp.c_fc),
        activation=torch.nn.GELU("tanh") if is_tanh_gelu else layer.mlp.act,
        mlp_down=transposed(layer.mlp.c_proj),
        scale=scale / (index + 1) if config.scale_attn_by_inverse_layer_idx else scale,
    )


def joined(*projections: Any) -> tuple[Tensor, Tensor | None]:
    """Concatenates the weights and biases of projections of one input, to multiply only once."""
    biases = [each.bias for each in projections if each.bias is not None]
    return torch.cat([each.weight for each in projections]), torch.cat(biases) if biases else None
