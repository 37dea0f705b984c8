"""Packs a model into the cache one matrix at a time, and maps it so that processes can share it.

For 8 bits, a few texts run through the network as it is packed, so each matrix sees its own inputs
just before it is quantised. There are no gradients, so an input's importance is estimated from the
size of its weights.
"""

import json
import math
import mmap
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from oracles.models.cache import damaged
from oracles.models.local.integer.blueprint import Blueprint, Recipe, Weights
from oracles.models.local.integer.calibration import has_massive_inputs, smoothing_without_gradients
from oracles.models.local.integer.matrix import Matrix, Multiplier, Packed, Smoothing, pack
from oracles.models.local.integer.network import HEAD, IntegerNetwork
from oracles.models.local.tree import PrefixTree

CACHE_BYTES_PER_WEIGHT = 1 / 6  # for the prefix cache: a few thousand tokens at any model size
_DATA, _INDEX = "matrices.bin", "matrices.json"
_CACHE_LINE = 64

Write = Callable[[str, Packed], None]


@contextmanager
def writing(folder: Path) -> Iterator[Write]:
    places: dict[str, list[tuple[int, str, tuple[int, ...]]]] = {}
    with (folder / _DATA).open("wb") as file:

        def write(name: str, packed: Packed) -> None:
            for tensor in packed:
                array = tensor.contiguous().numpy()
                file.write(bytes(-file.tell() % _CACHE_LINE))
                places.setdefault(name, []).append((file.tell(), array.dtype.name, array.shape))
                file.write(array.data)

        yield write
    (folder / _INDEX).write_text(json.dumps(places))


def mapped(folder: Path) -> dict[str, Packed]:
    try:
        with (folder / _DATA).open("rb") as file:
            # Copy-on-write: nothing writes to it, but torch warns about read-only buffers.
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
        return {
            name: Packed(
                *(
                    torch.frombuffer(
                        memory, dtype=getattr(torch, kind), count=math.prod(shape), offset=offset
                    ).view(shape)
                    for offset, kind, shape in places
                )
            )
            for name, places in json.loads((folder / _INDEX).read_bytes()).items()
        }
    except (OSError, ValueError) as error:
        raise damaged(folder, error) from None


def mapped_network(
    blueprint: Blueprint, weights: Weights, folder: Path, dtype: str
) -> IntegerNetwork:
    """Returns the network whose matrices were packed into this folder."""
    matrices = mapped(folder)

    def make(recipe: Recipe) -> Matrix:
        return Matrix(matrices[recipe.name], recipe.norm, recipe.finish)

    return IntegerNetwork(blueprint, weights, make, exact_head=dtype == "int8")


def pack_all(
    blueprint: Blueprint,
    weights: Weights,
    texts: Sequence[list[int]],
    bits: int,
    write: Write,
    *,
    spares_massive: bool = False,
) -> None:
    """Packs every matrix and passes it to `write`, calibrating on the token sequences `texts`.

    With `spares_massive`, a matrix that meets massive inputs stays in 16 bits.
    """

    def on_meeting(recipe: Recipe, x: Tensor, depths: Tensor, out: Tensor | None = None) -> Tensor:
        weight, bias = recipe.read(weights)
        smoothing = None
        if bits == 8:
            inputs = recipe.norm(x) if recipe.norm else x
            if not (spares_massive and has_massive_inputs(inputs)):
                smoothing = smoothing_without_gradients(weight, inputs, depths)
        packed = pack(weight, bias, recipe.norm, recipe.finish, smoothing)
        write(recipe.name, packed)
        if recipe.name == HEAD:  # nothing follows it
            return x
        return Matrix(packed, recipe.norm, recipe.finish)(x, depths, out)

    def make(recipe: Recipe) -> Multiplier:
        return partial(on_meeting, recipe)

    network = IntegerNetwork(blueprint, weights, make, exact_head=False)
    network.head.logits(hidden_states(network, texts if bits == 8 else [texts[0][:1]]))


def hidden_states(network: IntegerNetwork, texts: Sequence[list[int]]) -> Tensor:
    """Returns the final state at each distinct position of the texts. Each matrix is used once."""
    tree = PrefixTree(texts)
    paths = np.zeros((len(tree), tree.depths.max() + 1), dtype=np.int32)
    for path in tree.paths:
        paths[path, : len(path)] = path
    cache, all_rows = network.new_cache(len(tree)), np.arange(len(tree))
    return network.forward(tree.tokens, tree.depths, paths, cache, all_rows)


def pack_calibrated(
    blueprint: Blueprint, weights: Weights, smoothings: Mapping[str, Smoothing], write: Write
) -> None:
    """Packs every matrix with a known calibration. Matrices without a smoothing keep 16 bits."""

    def make(recipe: Recipe) -> Matrix:
        smoothing = smoothings.get(recipe.name)
        packed = pack(*recipe.read(weights), recipe.norm, recipe.finish, smoothing)
        write(recipe.name, packed)
        return Matrix(packed, recipe.norm, recipe.finish)

    IntegerNetwork(blueprint, weights, make, exact_head=False)
