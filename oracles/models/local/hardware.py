"""Chooses the device and the dtype, and checks that a model fits in memory before it is loaded."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import torch

from oracles.models.language_model import ModelError, one_line, size_text
from oracles.models.local.integer.library import has_vnni, kernels

logger = logging.getLogger(__name__)


FLOAT_TYPES = ("float32", "bfloat16", "float16")
INTEGER_TYPES = ("int16", "int8")
_TINY_BYTES = 32 * 2**20  # below this, other dtypes are no faster than float32, only less exact
_EIGHT_BITS_FROM = 10**9  # weights; int8 shifts a smaller model's probabilities too much


# Bytes per weight. `auto` is not resolved yet, so it counts as the smallest dtype.
WEIGHT_BYTES = {"auto": 1, "int8": 1, "int16": 2, "bfloat16": 2, "float16": 2, "float32": 4}
_WORKING_BYTES = 2**28  # activations, and the keys and values of a few thousand tokens
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


@dataclass(frozen=True)
class Traits:
    """The properties of a model that determine its dtype."""

    model_type: str
    suits_kernels: bool  # whether the fused kernels for Llama-like models can run it
    weights: int  # the number of weights, or 0 if it is unknown
    stored_bytes: float = 4  # bytes per weight
    is_smollm2: bool = False
    is_quantised: bool = False  # whether it is a quantised GGUF file
    has_suitable_layers: bool = False  # whether integer layers can replace its linear layers
    bears_eight_bits: bool = False  # whether it was measured to be accurate enough in int8
    can_be_streamed: bool = False  # whether its weights can be packed straight from their files

    @property
    def takes_integers(self) -> bool:
        return self.suits_kernels or self.has_suitable_layers

    @property
    def is_large(self) -> bool:
        return self.suits_kernels and self.weights >= _EIGHT_BITS_FROM

    @property
    def is_tiny(self) -> bool:
        return 0 < self.weights * self.stored_bytes < _TINY_BYTES


def check_type_name(name: str) -> None:
    if name not in (known := ("auto", *FLOAT_TYPES, *INTEGER_TYPES)):
        raise ModelError(f"dtype must be {', '.join(known)}; got {name!r}")


def choose_device(name: str, dtype: str) -> torch.device:
    if name == "auto":
        accelerator = torch.accelerator.current_accelerator(check_available=True)
        return accelerator if accelerator and dtype not in INTEGER_TYPES else torch.device("cpu")
    try:
        return torch.empty(0, device=name).device
    except (RuntimeError, AssertionError, ImportError) as error:
        raise ModelError(
            f"device {name!r} is not available: {str(error).splitlines()[0]}"
        ) from None


def choose_dtype(name: str, device: torch.device, model: Traits, *, quietly: bool = False) -> str:
    """Returns the dtype to run in, resolving `auto` for this model and device.

    `auto` picks int8 only where it is known to change probabilities little, or where that will be
    tested when the model is packed. It avoids expanding a quantised file to float32.
    """
    if name != "auto":
        if name in INTEGER_TYPES:
            _check_integers(name, device, model)
        return name
    if model.is_tiny:
        return "float32"
    floating = _fastest_float(device)
    # SmolLM2 is small enough for float32, and emulated bfloat16 would make it much slower.
    if model.is_quantised and not model.is_smollm2 and floating == "float32":
        floating = "bfloat16"
    if device.type != "cpu" or not model.takes_integers:
        return floating
    is_robust = model.is_large and (model.is_quantised or model.can_be_streamed)
    eight_bits = is_robust or model.bears_eight_bits or (model.is_smollm2 and has_vnni())
    # Intel's matrix units multiply bfloat16 several times as fast as its vector units do int16.
    if torch.cpu._is_amx_tile_supported() and not eight_bits:
        return floating
    try:
        kernels()
    except ModelError as error:
        if torch.cpu._is_avx2_supported() and not quietly:
            logger.info("The faster integer path is not in use: %s.", error)
        return floating
    return "int8" if eight_bits else "int16"


def _fastest_float(device: torch.device) -> str:
    """Returns bfloat16 if the hardware supports it natively, and otherwise float32.

    Emulated bfloat16 is slower than float32.
    """
    if device.type == "cuda":
        native = torch.cuda.is_bf16_supported(including_emulation=False)
    else:
        native = device.type == "cpu" and torch.cpu._is_avx512_bf16_supported()
    return "bfloat16" if native else "float32"


def _check_integers(name: str, device: torch.device, model: Traits) -> None:
    try:
        if device.type != "cpu":
            raise ModelError(f"it runs on the CPU, not on {device}")
        if not model.takes_integers:
            raise ModelError(
                "it needs a model whose width is a multiple of 64, with no experts and no "
                f"quantisation of its own, and this {model.model_type} model is not one"
            )
        kernels()
    except ModelError as error:
        raise ModelError(f"cannot use {name}: {error}") from None


def require_memory(name: str, weights: int, dtype: str, device: torch.device | None = None) -> None:
    """Raises `ModelError` unless this many weights fit on the device (or CPU) in this dtype."""
    need = weights * WEIGHT_BYTES[dtype] + _WORKING_BYTES
    on_gpu = device is not None and device.type == "cuda"
    free = _free_gpu_memory(device) if on_gpu else free_memory()
    if need > free:
        amount = f"{size_text(need)} of {'GPU memory' if on_gpu else 'memory'}"
        amount = f"at least {amount}" if dtype == "auto" else f"about {amount} in {dtype}"
        narrower = ", a narrower --dtype" if WEIGHT_BYTES[dtype] > (2 if on_gpu else 1) else ""
        raise ModelError(
            f"{name} needs {amount}, and {size_text(free)} is available. "
            f"Use a smaller model{narrower} or a server."
        )


def _free_gpu_memory(device: torch.device | None) -> int:
    """Returns what no process uses, and what torch holds in this one for later use."""
    spare = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
    return int(torch.cuda.mem_get_info(device)[0] + spare)


@contextmanager
def within_memory() -> Iterator[None]:
    """Turns a GPU's running out of memory into a message. It also serves as a decorator."""
    try:
        yield
    except torch.OutOfMemoryError as error:
        raise ModelError(
            "the GPU ran out of memory. Finished work is kept. Free some of it, or use a smaller "
            f"model, a narrower --dtype or --device cpu ({one_line(str(error).split('. If ')[0])})"
        ) from None


def free_memory() -> int:
    """Returns the bytes of memory available to this process.

    Outside Linux, swap grows on demand, so all of the physical memory counts.
    """
    memory = psutil.virtual_memory()
    if sys.platform != "linux":
        return int(memory.total)
    return min([int(memory.available + psutil.swap_memory().free), *_group_limits()])


def _group_limits() -> list[int]:
    """Returns the memory limits of this process's cgroups and their ancestors.

    Containers and cluster jobs set such limits.
    """
    limits = []
    with suppress(OSError):
        for line in _OWN_GROUPS.read_text().splitlines():
            _, controller, path = line.split(":", 2)
            group = Path(path.lstrip("/"))
            name = "memory.limit_in_bytes" if controller else "memory.max"
            for each in (group, *group.parents):
                with suppress(OSError, ValueError):  # absent, or "max"
                    limits.append(int((_GROUPS / controller / each / name).read_text()))
    return limits
