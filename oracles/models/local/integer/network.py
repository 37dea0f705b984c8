"""The forward pass of Llama-like models, as a few kernel calls a layer."""

import ctypes
import math

import numpy as np
import torch
from torch import Tensor

from oracles.models.local.integer.blueprint import (
    Blueprint,
    MakeMatrix,
    Recipe,
    Weights,
    read_layer,
    read_norm,
)
from oracles.models.local.integer.library import buffer, kernels
from oracles.models.local.integer.matrix import Multiplier, Norm, Rows

_ROWS_AT_ONCE = 48
_RECOMPUTE_ABOVE_LOGPROB = math.log(1 / 512)  # as in kernels/logits.c


HEAD = "lm_head"
EMBEDDINGS = "model.embed_tokens.weight"


class Head:
    """The layer that turns final hidden states into logits.

    `exact` holds the unquantised weights, if `matrix` alone is not accurate enough.
    """

    def __init__(self, matrix: Multiplier, exact: Rows | None, vocabulary: int) -> None:
        self._kernels, self._matrix, self._vocabulary = kernels(), matrix, vocabulary
        self._exact = exact.float().contiguous() if isinstance(exact, Tensor) else exact

    def logits(self, hidden: Tensor) -> Tensor:
        logits = self._rough_logits(hidden)
        if self._exact is not None:
            self._normalise(hidden, logits)
        return logits[:, : self._vocabulary]

    def log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor:
        """Returns log P(targets[i] | hidden[rows[i]]) for each i."""
        normalisers, chosen = buffer(len(hidden)), buffer(len(rows))
        for first in range(0, len(hidden), _ROWS_AT_ONCE):
            part = hidden[first : first + _ROWS_AT_ONCE]
            logits = self._rough_logits(part)
            normalisers[first : first + len(part)] = self._normalise(part, logits)
            here = (rows >= first) & (rows < first + len(part))
            chosen[here] = logits[rows[here] - first, targets[here]]
        if self._exact is not None:
            chosen = (hidden[rows] * self._exact[targets]).sum(1)
        return (chosen - normalisers[rows]).clamp_(max=0)

    def _rough_logits(self, hidden: Tensor) -> Tensor:
        return self._matrix(hidden, torch.ones(len(hidden), dtype=torch.int32))

    def _normalise(self, hidden: Tensor, logits: Tensor) -> Tensor:
        normalisers, exact = buffer(len(hidden)), self._exact
        self._kernels.normalise(
            logits.data_ptr(),
            *logits.shape,
            hidden.data_ptr(),
            exact.data_ptr() if isinstance(exact, Tensor) else None,
            hidden.shape[1],
            normalisers.data_ptr(),
        )
        if exact is not None and not isinstance(exact, Tensor):
            _redo_from_file(exact, hidden, logits.numpy(), normalisers.numpy())
        return normalisers


def _redo_from_file(
    weights: Rows, hidden: Tensor, logits: np.ndarray, normalisers: np.ndarray
) -> None:
    """Recomputes the likeliest logits, and their normalisers, in place from weights in a file.

    The `normalise` kernel does the same for weights that are in memory.
    """
    likeliest = np.flatnonzero(logits > normalisers[:, None] + _RECOMPUTE_ABOVE_LOGPROB)
    rows, tokens = np.divmod(likeliest, logits.shape[1])
    exact = (hidden[rows] * weights[torch.from_numpy(tokens)]).sum(1).numpy()
    after, before = (np.exp(each - normalisers[rows]) for each in (exact, logits[rows, tokens]))
    logits[rows, tokens] = exact
    normalisers += np.log1p(np.bincount(rows, after - before, len(logits)))


class _Tokens(ctypes.Structure):
    """A mirror of the token batch struct in kernels/attention.c."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("paths", "depths", "rotations")),
        *((name, ctypes.c_int) for name in ("rows", "path_stride", "capacity")),
    )


class IntegerNetwork:
    """A Llama-like network that runs on the integer kernels.

    `make` builds each matrix. With `exact_head`, the likeliest logits are recomputed from
    `weights`.
    """

    def __init__(
        self, blueprint: Blueprint, weights: Weights, make: MakeMatrix, *, exact_head: bool
    ) -> None:
        self._kernels, self._blueprint = kernels(), blueprint
        self._embeddings = weights[EMBEDDINGS]
        self.width = self._embeddings.shape[1]
        self._final_norm = read_norm(blueprint, weights, "model.norm")
        self._frequencies = {
            kind: (torch.tensor(frequencies, dtype=torch.float32), factor)
            for kind, (frequencies, factor) in blueprint.rotations.items()
        }
        exact = weights[f"{HEAD}.weight"] if exact_head else None
        self.head = Head(make(Recipe((HEAD,))), exact, blueprint.vocabulary)
        self.layers = [
            read_layer(blueprint, weights, index, make) for index in range(len(blueprint.layers))
        ]

    def new_cache(self, slots: int) -> Tensor:
        shape = (len(self.layers), 2, self._blueprint.key_heads, slots, self._blueprint.head_size)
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
        """Returns the final hidden states of the tokens at the indices `wanted`.

        `paths[i, : depths[i] + 1]` are token i's ancestors' cache slots, then its own, in int32.
        """
        at = all_depths = torch.tensor(depths, dtype=torch.int32)
        x: Tensor = self._embeddings[torch.from_numpy(tokens)].float()
        if self._blueprint.is_gemma:
            x *= x.shape[1] ** 0.5
        rotations = self._rotations(at)
        where, sizes = (paths.ctypes.data, all_depths.data_ptr()), (paths.shape[1], cache.shape[3])
        described = {
            kind: _Tokens(*where, each.data_ptr(), len(tokens), *sizes)
            for kind, each in rotations.items()
        }
        rows = torch.arange(len(tokens), dtype=torch.int32)
        for layer, own_cache in zip(self.layers, cache, strict=True):
            projected = layer.query_key_value(x, at)
            if layer is self.layers[-1]:  # no later layer reads the others
                rows = torch.tensor(wanted, dtype=torch.int32)
                x, at = x[rows], at[rows]
            mixed = buffer(len(rows), self._blueprint.heads * self._blueprint.head_size)
            self._kernels.attend(
                ctypes.byref(layer.attention),
                ctypes.byref(described[layer.kind]),
                projected.data_ptr(),
                own_cache.data_ptr(),
                rows.data_ptr(),
                len(rows),
                mixed.data_ptr(),
            )
            if not len(rows):
                return x
            self._add(x, layer.attention_out, mixed, at, layer.after_attention)
            self._add(x, layer.mlp_down, layer.mlp_up(x, at), at, layer.after_mlp)
        return self._final_norm(x)

    def _add(
        self, x: Tensor, matrix: Multiplier, inputs: Tensor, depths: Tensor, norm: Norm | None
    ) -> None:
        if norm is None:
            matrix(inputs, depths, x)
        else:
            y = matrix(inputs, depths)
            self._kernels.add_normalised(
                x.data_ptr(), y.data_ptr(), *x.shape, norm.gain.data_ptr(), norm.epsilon
            )

    def _rotations(self, depths: Tensor) -> dict[str, Tensor]:
        rotations = {}
        for kind, (frequencies, factor) in self._frequencies.items():
            angles = depths[:, None].float() * frequencies
            rotations[kind] = torch.cat([angles.cos(), angles.sin()], 1) * factor
        return rotations
