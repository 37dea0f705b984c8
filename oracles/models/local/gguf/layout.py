"""Maps the tensors of a GGUF file to the weights of its `transformers` model."""

from typing import Any

import gguf

from oracles.models.language_model import ModelError
from oracles.models.local.blocks import head_sizes
from oracles.models.local.file_tensor import Place
from oracles.models.local.gguf.reader import Header

# The architectures for which this module undoes every change made by llama.cpp's converter.
# `transformers` reads the weights of the others.
_KNOWN = {"llama", "qwen2", "qwen3", "gemma2", "gemma3", "phi3", "gpt2"}


def weight_places(header: Header, model: Any) -> dict[str, Place]:
    """Returns the location in the file of each of `model`'s weights, by parameter name.

    Tied weights appear once. The result is empty for an architecture that is not known here.
    """
    _refuse_other_sizes(header, model)
    family = header.architecture
    if family not in _KNOWN:
        return {}
    known = next(key for key, name in gguf.MODEL_ARCH_NAMES.items() if name == family)
    names = gguf.get_tensor_name_map(known, model.config.num_hidden_layers)
    places = {}
    for name, weight in model.named_parameters():
        place = header.weights.get(names.get_name(name, try_suffixes=(".weight", ".bias")) or "")
        if place is None:
            raise ModelError(f"transformers finds no {name} in it")
        if family == "llama" and (".q_proj." in name or ".k_proj." in name):
            place = place._replace(paired_head=head_sizes(model.config)[2])
        elif family.startswith("gemma") and name.endswith("norm.weight"):
            place = place._replace(is_plus_one=True)
        elif family == "gpt2" and ".c_" in name and weight.ndim == 2:
            place = place._replace(is_transposed=True)
        if place.shape[:: -1 if place.is_transposed else 1] != weight.shape:
            raise ModelError(f"its {name} has the shape {place.shape}, not {tuple(weight.shape)}")
        places[name] = place
    return places


def _refuse_other_sizes(header: Header, model: Any) -> None:
    """Raises `ModelError` if the file and the model hold different numbers of weights.

    `transformers` would silently skip any tensor for which its model has no place.
    """
    layers = model.config.num_hidden_layers  # any later layers are only for speculative decoding
    sizes = {
        name: size
        for name, size in header.weight_sizes.items()
        if not name.startswith("blk.") or int(name.split(".")[1]) < layers
    }
    if model.config.tie_word_embeddings:
        sizes.pop("output.weight", None)
    stored = model.state_dict(keep_vars=True).values()
    room = sum({id(weight): weight.numel() for weight in stored}.values())
    if (total := sum(sizes.values())) != room:
        raise ModelError(
            f"it holds {total:,} weights, but transformers would build a "
            f"{model.config.model_type} model of {room:,}"
        )
