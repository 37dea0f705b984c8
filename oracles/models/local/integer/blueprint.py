"""A Llama-like model's architecture and layers, in the plain form that the kernels take."""

import ctypes
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from oracles.models.local.blocks import LLAMA_LIKE, attention_kind, head_sizes, is_supported
from oracles.models.local.integer.matrix import ALIGNMENT, Finish, Multiplier, Norm, Rows

_GATES = {"silu": Finish.SILU_GATE, "gelu_pytorch_tanh": Finish.GELU_GATE}


Weights = Mapping[str, Rows]  # by their names in `transformers`


@dataclass(frozen=True)
class Blueprint:
    is_gemma: bool
    vocabulary: int
    heads: int
    key_heads: int
    head_size: int
    epsilon: float
    gate: int  # a `Finish`
    layers: list[tuple[str, int | None, float]]  # each layer's attention type, window and scale
    rotations: dict[str, tuple[list[float], float]]  # RoPE frequencies and scale, by attention type


def suits(config: Any) -> bool:
    if config.model_type not in LLAMA_LIKE or not is_supported(config):
        return False
    widths = (config.hidden_size, config.intermediate_size, head_sizes(config)[2])
    return _activation(config) in _GATES and not any(width % ALIGNMENT for width in widths)


def read_blueprint(model: Any) -> Blueprint:
    """Returns the blueprint of a model that suits the kernels. Its weights need not be loaded."""
    config, body = model.config, model.base_model
    is_gemma, rotary = config.model_type == "gemma3_text", body.rotary_emb
    if next(rotary.buffers()).is_meta:
        rotary = type(rotary)(config)
    layers = [
        (*attention_kind(config, index), layer.self_attn.scaling)
        for index, layer in enumerate(body.layers)
    ]
    rotations = {}
    for kind, _, _ in layers:
        own = f"{kind}_" if is_gemma else ""
        frequencies = getattr(rotary, f"{own}inv_freq").tolist()
        rotations[kind] = (frequencies, getattr(rotary, f"{own}attention_scaling"))
    return Blueprint(
        is_gemma,
        config.vocab_size,
        *head_sizes(config),
        config.rms_norm_eps,
        _GATES[_activation(config)],
        layers,
        rotations,
    )


def _activation(config: Any) -> str:
    return str(getattr(config, "hidden_activation", None) or config.hidden_act)


@dataclass(frozen=True)
class Recipe:
    """The specification of one fused matrix: projections of the same input, concatenated."""

    projections: tuple[str, ...]
    norm: Norm | None = None
    finish: Finish = Finish.STORE

    @property
    def name(self) -> str:
        return self.projections[0]

    def read(self, weights: Weights) -> tuple[Rows, Tensor | None]:
        """Returns the fused weight and bias.

        A single projection is returned unread, because it may be as large as the output layer.
        """
        parts = [weights[f"{name}.weight"] for name in self.projections]
        found = (weights.get(f"{name}.bias") for name in self.projections)
        biases = [bias[:] for bias in found if bias is not None]
        weight = parts[0] if len(parts) == 1 else torch.cat([part[:] for part in parts])
        return weight, torch.cat(biases) if biases else None


MakeMatrix = Callable[[Recipe], Multiplier]


class _Attention(ctypes.Structure):
    """A mirror of the attention settings struct in kernels/attention.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("query_gain", "key_gain")),
        *((name, ctypes.c_int) for name in ("heads", "key_heads", "head_size", "window")),
        *((name, ctypes.c_float) for name in ("scale", "epsilon")),
    )


@dataclass(frozen=True)
class Layer:
    kind: str
    query_key_value: Multiplier
    attention: _Attention
    head_norms: list[Norm]  # held here because `attention` points into them
    attention_out: Multiplier
    after_attention: Norm | None
    mlp_up: Multiplier
    mlp_down: Multiplier
    after_mlp: Norm | None


def read_norm(blueprint: Blueprint, weights: Weights, name: str) -> Norm:
    gain = weights[f"{name}.weight"][:].float() + blueprint.is_gemma  # Gemma stores gain − 1
    return Norm(gain, blueprint.epsilon)


def read_layer(blueprint: Blueprint, weights: Weights, index: int, make: MakeMatrix) -> Layer:
    prefix, gemma = f"model.layers.{index}", blueprint.is_gemma

    def norm(name: str) -> Norm:
        return read_norm(blueprint, weights, f"{prefix}.{name}")

    def matrix(module: str, parts: str, before: Norm | None, finish: Finish) -> Multiplier:
        names = tuple(f"{prefix}.{module}.{part}_proj" for part in parts.split())
        return make(Recipe(names, before, finish))

    kind, window, scale = blueprint.layers[index]
    has_norms = f"{prefix}.self_attn.q_norm.weight" in weights
    head_norms = [norm("self_attn.q_norm"), norm("self_attn.k_norm")] if has_norms else []
    gains = [each.gain.data_ptr() for each in head_norms] or [0, 0]
    sizes = (blueprint.heads, blueprint.key_heads, blueprint.head_size)
    second_norm = norm("post_attention_layernorm")
    mlp_norm = norm("pre_feedforward_layernorm") if gemma else second_norm
    residual = Finish.STORE if gemma else Finish.ADD
    return Layer(
        kind=kind,
        query_key_value=matrix("self_attn", "q k v", norm("input_layernorm"), Finish.STORE),
        attention=_Attention(*gains, *sizes, window or 0, scale, blueprint.epsilon),
        head_norms=head_norms,
        attention_out=matrix("self_attn", "o", None, residual),
        after_attention=second_norm if gemma else None,
        mlp_up=matrix("mlp", "gate up", mlp_norm, Finish(blueprint.gate)),
        mlp_down=matrix("mlp", "down", None, residual),
        after_mlp=norm("post_feedforward_layernorm") if gemma else None,
    )
