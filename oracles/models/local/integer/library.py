"""The C kernels: compiled for this processor on first use, cached, and called through ctypes."""

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import sys
from ctypes import c_float, c_int, c_void_p
from functools import cache
from pathlib import Path

import torch

from oracles.models.cache import cached
from oracles.models.language_model import ModelError

_SOURCES = Path(__file__).with_name("kernels")
# torch has already loaded the OpenMP library, so the kernels share its threads and their number.
_FLAGS = ("-std=gnu11", "-O2", "-fPIC", "-shared", "-fopenmp", "-fno-math-errno", "-mavx2", "-mfma")
_AVX512_FLAGS = ("-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl")
_FLAGS_BY_INSTRUCTIONS = {
    "avx2": _FLAGS,
    "avx512": (*_FLAGS, *_AVX512_FLAGS),
    "vnni": (*_FLAGS, *_AVX512_FLAGS, "-mavx512vnni"),
}
# p: pointer, i: int, f: float
_SIGNATURES = {
    "encode_rows": "ppipp",
    "multiply": "pppipp",
    "add_normalised": "ppiipf",
    "attend": "pppppip",
    "normalise": "piippip",
}


def buffer(*shape: int, dtype: torch.dtype = torch.float32) -> torch.Tensor:
    """Allocates a CPU tensor for a kernel to write to, ignoring torch's global defaults."""
    return torch.empty(shape, dtype=dtype, device="cpu")


def instructions() -> str:
    """Names the best instructions that this processor has. Each kind packs weights its own way."""
    if not torch.cpu._is_avx512_supported():
        return "avx2"
    return "vnni" if torch.cpu._is_vnni_supported() else "avx512"


def has_vnni() -> bool:
    return instructions() == "vnni"


def kernels() -> ctypes.CDLL:
    if sys.platform != "linux" or not torch.cpu._is_avx2_supported():
        raise ModelError("it needs Linux and an x86 processor with AVX2")
    return _load(os.environ.get("CC") or "cc", _FLAGS_BY_INSTRUCTIONS[instructions()])


@cache
def _load(compiler: str, flags: tuple[str, ...]) -> ctypes.CDLL:
    sources = sorted(_SOURCES.glob("*.[ch]"))
    # Machines of several kinds may share one cache.
    digest = hashlib.sha256(repr((compiler, flags, platform.libc_ver())).encode())
    for source in sources:
        digest.update(source.read_bytes())

    def build(folder: Path) -> None:
        inputs = [str(source) for source in sources if source.suffix == ".c"]
        try:
            command = [*shlex.split(compiler), *flags, *inputs, "-lm", "-o", f"{folder}/kernels.so"]
            done = subprocess.run(command, capture_output=True, errors="replace", check=False)
        except (OSError, ValueError):
            raise ModelError(f"it needs a C compiler, and {compiler!r} cannot be run") from None
        if done.returncode:
            errors = [line for line in done.stderr.splitlines() if "error" in line]
            raise ModelError(f"{compiler} failed on its kernels: {(errors or ['no reason'])[0]}")

    path = cached(f"kernels-{digest.hexdigest()[:16]}", build) / "kernels.so"
    try:
        library = ctypes.CDLL(str(path))
    except OSError as error:
        raise ModelError(f"its kernels cannot be loaded: {error}") from None
    for name, signature in _SIGNATURES.items():
        function = getattr(library, name)
        function.argtypes = [{"p": c_void_p, "i": c_int, "f": c_float}[c] for c in signature]
        function.restype = None
    return library
