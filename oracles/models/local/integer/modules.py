"""Runs any `transformers` model in integers, by replacing its linear layers."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from transformers.activations import NewGELUActivation
from transformers.pytorch_utils import Conv1D

from oracles.models.local.integer.calibration import smoothing_without_gradients
from oracles.models.local.integer.matrix import ALIGNMENT, Finish, Matrix, pack

# Experts are held in one tensor, not in linear layers, so most of such a model would gain nothing.
_NOT_LINEAR = ("num_experts", "num_local_experts", "n_routed_experts", "quantization_config")


def is_worth_packing(weight: Tensor) -> bool:
    """Returns whether the kernels can run this matrix. A narrow head stays exact, in float32."""
    outputs, inputs = weight.shape
    return inputs % ALIGNMENT == 0 and outputs >= ALIGNMENT


class IntegerProduct:
    """Computes x · weightᵀ + bias in 8 or 16 bits, and returns float32.

    The weight is packed at the first call. With 8 bits, that call's inputs set the scaling of each
    channel, so it must be made on calibration texts. A gated product takes its weight in two
    halves, which are joined only then, so that no copy of every layer is held at once.
    """

    def __init__(
        self,
        weight: Tensor | tuple[Tensor, Tensor],
        bias: Tensor | None,
        bits: int,
        finish: Finish = Finish.STORE,
    ) -> None:
        parts = [*weight] if isinstance(weight, tuple) else [weight]
        self._unpacked: tuple[list[Tensor], Tensor | None] | None = (parts, bias)
        self._bits, self._finish = bits, finish
        self._outputs = len(parts[0])

    @property
    def is_packed(self) -> bool:
        return self._unpacked is None

    def __call__(self, x: Tensor) -> Tensor:
        rows = x.reshape(-1, x.shape[-1]).float().contiguous()
        # The kernels treat depth 0 specially, as a causal model's first token, so avoid it here.
        depths = torch.ones(len(rows), dtype=torch.int32, device="cpu")
        if self._unpacked:
            parts, bias = self._unpacked
            weight = torch.cat(parts)
            smoothing = None
            if self._bits == 8:
                smoothing = smoothing_without_gradients(weight, rows, depths)
            packed = pack(weight, bias, finish=self._finish, smoothing=smoothing)
            self._matrix, self._unpacked = Matrix(packed, finish=self._finish), None
        product = self._matrix(rows, depths)[:, : self._outputs]
        return product.reshape(*x.shape[:-1], self._outputs)


def has_suitable_layers(config: Any) -> bool:
    """Returns whether most of a model's work is in linear layers that the kernels can run."""
    width = getattr(config, "hidden_size", None)
    if not isinstance(width, int) or width % ALIGNMENT:
        return False
    return not any(getattr(config, name, None) for name in _NOT_LINEAR)


class IntegerLinear(nn.Module):
    """An integer replacement for a linear layer."""

    def __init__(self, weight: Tensor, bias: Tensor | None, bits: int) -> None:
        super().__init__()
        self.product = IntegerProduct(weight, bias, bits)
        # A placeholder, since models read a weight's dtype and device. Any other use of it fails.
        self.weight = torch.empty(0, dtype=torch.float32, device="cpu")

    def forward(self, x: Tensor) -> Tensor:
        return self.product(x)


class IntegerGatedLayer(nn.Module):
    """An integer replacement for T5's gated feed-forward layer. The kernel applies the gate."""

    def __init__(self, layer: Any, bits: int) -> None:
        super().__init__()
        halves = layer.wi_0.weight, layer.wi_1.weight
        self.product = IntegerProduct(halves, None, bits, Finish.GELU_GATE)
        self._down = IntegerProduct(layer.wo.weight, None, bits)

    def forward(self, x: Tensor) -> Tensor:
        return self._down(self.product(x))


def replace_linear_layers(model: Any, bits: int, calibrate: Callable[[], object]) -> None:
    """Replaces `model`'s linear layers with integer ones in place, and casts the rest to float32.

    Args:
        model: A `transformers` model on the CPU.
        bits: 8 or 16. The layer that gives a language model's logits always has 16.
        calibrate: Runs the model once on typical text. A layer that it does not call is kept as
            it was. If it raises, all the original layers are restored.
    """
    head = model.get_output_embeddings()
    originals: dict[str, nn.Module] = {}
    for name, module in list(model.named_modules()):
        if any(name.startswith(f"{replaced}.") for replaced in originals):
            continue
        if replacement := _replacement(module, 16 if module is head else bits):
            originals[name] = module
            model.set_submodule(name, replacement)
        elif type(module) is NewGELUActivation:  # the same function, in one operation
            model.set_submodule(name, nn.GELU("tanh"))
    _widen(model)
    try:
        with torch.inference_mode():
            calibrate()
        originals = {
            name: module
            for name, module in originals.items()
            if not model.get_submodule(name).product.is_packed
        }
    finally:
        for name, module in originals.items():
            model.set_submodule(name, module.float())


def _replacement(module: Any, bits: int) -> nn.Module | None:
    """Returns the integer replacement for a module, or None if there is none.

    Subclasses of the linear layers are not replaced, since they may compute something else.
    """
    if type(module) in (nn.Linear, Conv1D):
        weight = module.weight.T if type(module) is Conv1D else module.weight
        return IntegerLinear(weight, module.bias, bits) if is_worth_packing(weight) else None
    is_gated = type(module).__name__ in ("T5DenseGatedActDense", "MT5DenseGatedActDense")
    if is_gated and type(module.act) is NewGELUActivation and is_worth_packing(module.wo.weight):
        return IntegerGatedLayer(module, bits)
    return None


def _widen(model: Any) -> None:
    """Copies each remaining weight to float32, so that none keeps the weight file mapped."""
    for weight in model.parameters():
        weight.data = weight.data.to(torch.float32, copy=True)
    model.float()
