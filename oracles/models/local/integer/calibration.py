"""Calibrates int8: chooses which matrices can use 8 bits, and how to scale their inputs.

Rounding adds noise of equal size to each of a row's (rotated) inputs. With x the inputs, g the
gradient of a text's log-probability with respect to them, and s the scale, the variance that this
adds to the log-probability is proportional to ‖s·(x − mean)‖² ‖g / s‖², summed over tokens. That
is least at s = √(rms g / sd x). The matrices where it is largest for their size keep 16 bits.
"""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from oracles.models.local.integer.matrix import Rows, Smoothing
from oracles.models.local.integer.network import HEAD

WIDE_SHARE = 0.1  # the fraction of the layers' weights that keep 16 bits
# A floor on a channel's spread, relative to the median. A channel that is quiet on the calibration
# texts may not be quiet on others.
_FLOOR = 0.05
# How many times the median length an input must have to count as massive. In SmolLM2-1.7B, two
# matrices meet inputs of over 100 times the median, and no other meets one of 10.
_MASSIVE = 30
_SAMPLED_ROWS = 512  # the rows of a matrix used to estimate its columns' magnitudes
# The projections that make up each fused matrix.
_MATRICES = (("q_proj", "k_proj", "v_proj"), ("o_proj",), ("gate_proj", "up_proj"), ("down_proj",))


def calibrate(model: Any, sequences: Sequence[list[int]]) -> dict[str, Smoothing]:
    """Returns the smoothing of each matrix of a float32 model that can use 8 bits.

    The keys are the names of each matrix's first projection.
    """
    sizes = {
        name: sum(model.get_submodule(name.replace(parts[0], p)).weight.numel() for p in parts)
        for name, _ in model.named_modules()
        for parts in _MATRICES
        if name.endswith(parts[0])
    }
    count = sum(len(sequence) - 2 for sequence in sequences)
    moments = dict.fromkeys([*sizes, HEAD], torch.zeros(()))

    def add_moments(name: str, x: Tensor, gradient: Tensor) -> None:
        later = torch.stack([x, x**2, gradient**2])[:, 1:].sum(1) / count
        moments[name] = moments[name] + torch.cat([x[:1] / len(sequences), later])

    _observe(model, sequences, list(moments), add_moments)
    smoothings = {name: smoothing_from(*sums) for name, sums in moments.items()}
    loss_increase = dict.fromkeys(sizes, 0.0)

    def add_loss_increase(name: str, x: Tensor, gradient: Tensor) -> None:
        mean, factor = smoothings[name].mean, smoothings[name].factor
        centred = torch.cat([x[:1] - mean[1], x[1:] - mean[0]])
        noise = (centred * factor).square().mean(1)
        loss_increase[name] += float((noise * (gradient / factor).square().sum(1)).sum())

    _observe(model, sequences, list(loss_increase), add_loss_increase)
    room = WIDE_SHARE * sum(sizes.values())
    for name in sorted(sizes, key=lambda name: -loss_increase[name] / sizes[name]):
        if (room := room - sizes[name]) < 0:
            break
        del smoothings[name]
    return smoothings


def smoothing_from(
    first: Tensor, mean: Tensor, square: Tensor, gradient_square: Tensor
) -> Smoothing:
    """Returns the smoothing that minimises rounding noise, given per-channel means.

    The means are those of the first token's inputs, later tokens' inputs, the squares of those
    later inputs, and the squared gradients.
    """
    spread, sensitivity = (
        (variance + _FLOOR**2 * variance.median() + 1e-20).sqrt()
        for variance in ((square - mean**2).clamp(min=0), gradient_square)
    )
    factor = (sensitivity / spread).sqrt()
    return Smoothing(torch.stack([mean, first]), factor / factor.median())


def smoothing_without_gradients(weight: Rows, x: Tensor, depths: Tensor) -> Smoothing:
    """Returns a matrix's smoothing, using the size of each input's weights for its gradient."""
    # numpy does the sums, because its results do not depend on the number of threads.
    inputs, is_first = x.numpy(), depths.numpy() == 0
    later = inputs[~is_first]
    first = inputs[is_first] if is_first.any() else later
    count = weight.shape[0]
    rows = weight[torch.arange(0, count, max(1, count // _SAMPLED_ROWS))].float().numpy()
    moments = (first, later, later**2, rows**2)
    return smoothing_from(*(torch.from_numpy(each.mean(0)) for each in moments))


def has_massive_inputs(x: Tensor) -> bool:
    """Returns whether some token's input dwarfs the others.

    A few matrices turn such an input into the state that all later tokens attend to. Their rounding
    errors then reach every score.
    """
    lengths = x.norm(dim=1)
    return bool(lengths.max() > _MASSIVE * lengths.median())


def _observe(
    model: Any,
    sequences: Sequence[list[int]],
    names: Sequence[str],
    take: Callable[[str, Tensor, Tensor], None],
) -> None:
    """Calls `take` with each named module's input and its gradient, for each sequence."""
    inputs: dict[Any, Tensor] = {}
    modules = [model.get_submodule(name) for name in names]
    hooks = [m.register_forward_pre_hook(lambda m, x: inputs.update({m: x[0]})) for m in modules]
    try:
        for sequence in sequences:
            with torch.inference_mode(False), torch.enable_grad():
                tokens = torch.tensor(sequence)
                embedded = model.get_input_embeddings()(tokens[None, :-1]).requires_grad_()
                logits = model(inputs_embeds=embedded, use_cache=False).logits[0]
                loss = torch.nn.functional.cross_entropy(logits, tokens[1:], reduction="sum")
                gradients = torch.autograd.grad(loss, [inputs[m] for m in modules])
            for name, module, gradient in zip(names, modules, gradients, strict=True):
                take(name, inputs[module].detach()[0], gradient[0])
    finally:
        for hook in hooks:
            hook.remove()
