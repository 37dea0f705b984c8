"""The forward pass of Llama-like models, as a few kernel calls a layer."""

import ctypes
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from oracles.local.blocks import LLAMA_LIKE, attention_kind, head_sizes, is_supported, joined
from oracles.local.integer.library import buffer, kernels
from oracles.local.integer.matrix import ALIGNMENT, Finish, Matrix, Norm, Smoothing

HEAD = "lm_head"
_GATES = {"silu": Finish.SILU_GATE, "gelu_pytorch_tanh": Finish.GELU_GATE}
_LOGIT_ROWS = 48  # at once


def suits(config: Any) -> bool:
    if config.model_type not in LLAMA_LIKE or not is_supported(config):
        return False
    widths = (config.hidden_size, config.intermediate_size, head_sizes(config)[2])
    return _activation(config) in _GATES and not any(width % ALIGNMENT for width in widths)


def _activation(config: Any) -> str:
    return str(getattr(config, "hidden_activation", None) or config.hidden_act)


class _Attention(ctypes.Structure):
    """As in kernels/attention.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("query_gain", "key_gain")),
        *((name, ctypes.c_int) for name in ("heads", "key_heads", "head_size", "window")),
        *((name, ctypes.c_float) for name in ("scale", "epsilon")),
    )


@dataclass(frozen=True)
class _Block:
    kind: str
    query_key_value: Matrix
    attention: _Attention
    head_norms: list[Norm]  # held here because `attention` points into them
    attention_out: Matrix
    after_attention: Norm | None
    mlp_up: Matrix
    mlp_down: Matrix
    after_mlp: Norm | None


class IntegerNetwork:
    """Takes the weights out of a `transformers` model, which is unusable afterwards.

    `smoothings` names the matrices to hold in 8 bits, each by its first projection's module.
    """

    def __init__(self, model: Any, smoothings: Mapping[str, Smoothing]) -> None:
        self._kernels, self._config, body = kernels(), model.config, model.base_model
        self._smoothings = {model.get_submodule(name): each for name, each in smoothings.items()}
        self._gemma = self._config.model_type == "gemma3_text"
        self._heads, self._key_heads, self._head_size = head_sizes(self._config)
        self._embeddings, self._rotary = model.get_input_embeddings().weight, body.rotary_emb
        self._final_norm = body.norm.float()
        self._head = Matrix(model.lm_head.weight, smoothing=smoothings.get(HEAD))
        self._exact_head = model.lm_head.weight.float().contiguous() if HEAD in smoothings else None
        self.blocks: list[_Block] = []
        for index in range(len(body.layers)):
            self.blocks.append(self._read_block(body.layers[index], index))
            body.layers[index] = torch.nn.Identity()  # never hold two copies of all the weights

    def new_cache(self, slots: int) -> Tensor:
        shape = (len(self.blocks), 2, self._key_heads, slots, self._head_size)
        # numpy asks for huge pages, which saves a dozen page faults a token; torch does not.
        memory = np.empty(math.prod(shape) + 16, dtype=np.float32)
        aligned = memory[-memory.ctypes.data % 64 // 4 :]
        return torch.from_numpy(aligned[: math.prod(shape)]).view(shape)

    def forward(
        self,
        tokens: np.ndarray,
        depths: np.ndarray,
        paths: np.ndarray,
        cache: Tensor,
        wanted: np.ndarray,
    ) -> Tensor:
        """The final hidden states of the tokens at the indices `wanted`.

        `paths[i, : depths[i] + 1]` are token i's ancestors' cache slots, then its own, in int32.
        """
        at = all_depths = torch.tensor(depths, dtype=torch.int32)
        x: Tensor = self._embeddings[tokens].float()
        if self._gemma:
            x *= x.shape[1] ** 0.5
        rotations = self._rotations(x, at)
        rows = torch.arange(len(tokens), dtype=torch.int32)
        for block, own_cache in zip(self.blocks, cache, strict=True):
            projected = block.query_key_value(x, at)
            if block is self.blocks[-1]:  # no later layer reads the others
                rows = torch.tensor(wanted, dtype=torch.int32)
                x, at = x[rows], at[rows]
            mixed = buffer(len(rows), self._heads * self._head_size)
            self._kernels.attend(
                ctypes.byref(block.attention),
                projected.data_ptr(),
                rotations[block.kind].data_ptr(),
                len(tokens),
                paths.ctypes.data,
                paths.shape[1],
                all_depths.data_ptr(),
                own_cache.data_ptr(),
                cache.shape[3],
                rows.data_ptr(),
                len(rows),
                mixed.data_ptr(),
            )
            if not len(rows):
                return x
            self._add(x, block.attention_out, mixed, at, block.after_attention)
            self._add(x, block.mlp_down, block.mlp_up(x, at), at, block.after_mlp)
        hidden: Tensor = self._final_norm(x)
        return hidden

    def logits(self, hidden: Tensor) -> Tensor:
        logits = self._rough_logits(hidden)
        if self._exact_head is not None:
            self._normalise(hidden, logits)
        return logits[:, : self._config.vocab_size]

    def log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor:
        """log P(targets[i] | hidden[rows[i]]) for each i."""
        normalisers, chosen = buffer(len(hidden)), buffer(len(rows))
        for first in range(0, len(hidden), _LOGIT_ROWS):
            part = hidden[first : first + _LOGIT_ROWS]
            logits = self._rough_logits(part)
            normalisers[first : first + len(part)] = self._normalise(part, logits)
            here = (rows >= first) & (rows < first + len(part))
            chosen[here] = logits[rows[here] - first, targets[here]]
        if self._exact_head is not None:
            chosen = (hidden[rows] * self._exact_head[targets]).sum(1)
        return (chosen - normalisers[rows]).clamp_(max=0)

    def _rough_logits(self, hidden: Tensor) -> Tensor:
        return self._head(hidden, torch.ones(len(hidden), dtype=torch.int32))

    def _normalise(self, hidden: Tensor, logits: Tensor) -> Tensor:
        normalisers, exact = buffer(len(hidden)), self._exact_head
        self._kernels.normalise(
            logits.data_ptr(),
            *logits.shape,
            hidden.data_ptr(),
            None if exact is None else exact.data_ptr(),
            hidden.shape[1],
            normalisers.data_ptr(),
        )
        return normalisers

    def _add(
        self, x: Tensor, matrix: Matrix, inputs: Tensor, depths: Tensor, norm: Norm | None
    ) -> None:
        if norm is None:
            matrix(inputs, depths, x)
        else:
            y = matrix(inputs, depths)
            self._kernels.add_normalised(
                x.data_ptr(), y.data_ptr(), *x.shape, norm.gain.data_ptr(), norm.epsilon
            )

    def _rotations(self, x: Tensor, depths: Tensor) -> dict[str, Tensor]:
        rotations, half = {}, self._head_size // 2
        for kind in {block.kind for block in self.blocks}:
            extra = (kind,) if self._gemma else ()
            cosine, sine = self._rotary(x, depths[None], *extra)
            rotations[kind] = torch.cat([cosine[0, :, :half], sine[0, :, :half]], 1)
        return rotations

    def _read_block(self, layer: Any, index: int) -> _Block:
        attention, mlp, gemma = layer.self_attn, layer.mlp, self._gemma
        epsilon = self._config.rms_norm_eps

        def norm(module: Any) -> Norm:
            return Norm(module.weight.float() + gemma, epsilon)  # Gemma stores its gain less 1

        def matrix(*projections: Any, **options: Any) -> Matrix:
            smoothing = self._smoothings.pop(projections[0], None)
            return Matrix(*joined(*projections), smoothing=smoothing, **options)

        kind, window = attention_kind(self._config, index)
        has_norms = hasattr(attention, "q_norm")
        head_norms = [norm(attention.q_norm), norm(attention.k_norm)] if has_norms else []
        gains = [each.gain.data_ptr() for each in head_norms] or [0, 0]
        second_norm = norm(layer.post_attention_layernorm)
        residual = Finish.STORE if gemma else Finish.ADD
        return _Block(
            kind=kind,
            query_key_value=matrix(
                attention.q_proj,
                attention.k_proj,
                attention.v_proj,
                norm=norm(layer.input_layernorm),
            ),
            attention=_Attention(
                *gains, *head_sizes(self._config), window or 0, attention.scaling, epsilon
            ),
            head_norms=head_norms,
            attention_out=matrix(attention.o_proj, finish=residual),
            after_attention=second_norm if gemma else None,
            mlp_up=matrix(
                mlp.gate_proj,
                mlp.up_proj,
                norm=norm(layer.pre_feedforward_layernorm) if gemma else second_norm,
                finish=_GATES[_activation(self._config)],
            ),
            mlp_down=matrix(mlp.down_proj, finish=residual),
            after_mlp=norm(layer.post_feedforward_layernorm) if gemma else None,
        )
