"""Converts a GGUF file to a `transformers` model and tokenizer, as llama.cpp would read it.

`transformers` maps a few settings and leaves the rest at their defaults. Here each setting is
either applied or known to be harmless. Otherwise the file is rejected.

The names are those of `tokenizer.ggml.pre`, as llama.cpp's `llama-vocab.cpp` reads them.
"""

import math
import re
from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from typing import Any

import torch
import transformers
from tokenizers import normalizers, pre_tokenizers

from oracles.models.files import CORRECTED
from oracles.models.language_model import ModelError
from oracles.models.local.file_tensor import FileTensor
from oracles.models.local.gguf.layout import weight_places
from oracles.models.local.gguf.reader import Header, read_header, write_outline
from oracles.models.local.guards import alone, explained

# The names of each GGUF setting in the various `transformers` configuration classes.
_NAMES = {
    "context_length": ("max_position_embeddings", "n_positions"),
    "feed_forward_length": ("intermediate_size", "n_inner", "ffn_hidden_size"),
    "attention.head_count_kv": ("num_key_value_heads", "num_kv_heads"),
    "attention.layer_norm_rms_epsilon": ("rms_norm_eps", "layer_norm_epsilon", "norm_eps"),
    "attention.layer_norm_epsilon": (
        "layer_norm_epsilon",
        "layer_norm_eps",
        "norm_epsilon",
        "norm_eps",
    ),
    "attention.sliding_window": ("sliding_window",),
    "attn_logit_softcapping": ("attn_logit_softcapping",),
    "final_logit_softcapping": ("final_logit_softcapping",),
    "expert_count": ("num_experts", "num_local_experts"),
    "expert_used_count": ("num_experts_per_tok",),
    "expert_feed_forward_length": ("moe_intermediate_size",),
    "expert_shared_feed_forward_length": ("shared_expert_intermediate_size",),
}
_OFF_AT_ZERO = {"attention.sliding_window", "attn_logit_softcapping", "final_logit_softcapping"}
# A wrong value for one of these either shows up in the weights' shapes or changes no score.
_HARMLESS = {
    "block_count",
    "embedding_length",
    "vocab_size",
    "context_length",
    "feed_forward_length",
    "attention.head_count",
    "attention.head_count_kv",
    "attention.value_length",
    "rope.scaling.finetuned",
    "ssm.conv_kernel",
    "ssm.inner_size",
    "ssm.state_size",
    "ssm.time_step_rank",
    "shortconv.l_cache",
    "tensor_data_layout",
    "use_parallel_residual",
}
# Settings that transformers itself reads, for one model family only.
_HYBRID = {
    "rope.dimension_sections",
    "ssm.group_count",
    "full_attention_interval",
    "nextn_predict_layers",
}
_READ_FOR = {"qwen35": _HYBRID, "qwen35moe": _HYBRID}
# GGUF files omit Gemma's attention scale. It differs at 27B, which llama.cpp detects by depth.
_GEMMA_27B_LAYERS = {"gemma2": 46, "gemma3": 62}


_GPT2_SPLIT = {"gpt-2", "phi-2", "mpt", "olmo", "jais", "trillion", "exaone4"}
_SPLITS_DIGITS = {"smollm", "starcoder", "refact", "command-r", "codeshell", "exaone"}
# These add a start token unless the file disables it, and never split a word in the vocabulary.
_LLAMA3_LIKE = {"llama3", "llama-v3", "llama-bpe", "falcon3", "falcon-h1", "pixtral", "midm-2.0"}
_COMPOSED_ACCENTS = {"qwen2", "qwen35", "deepseek-r1-qwen"}
# Many files name one end token, though the model ends its turn with another.
_TURN_ENDS = {"<|eot_id|>", "<|eom_id|>", "<|end_of_text|>", "<|im_end|>", "<|endoftext|>"}


_PROSE = "The answer is A, and it isn't B."
_NO_SCORE_CHANGES = {"max_position_embeddings", "n_positions", "n_inner", "num_kv_heads"}


def corrections(header: Header, config: Any) -> dict[str, Any]:
    """Returns the values to change in the configuration that `transformers` read from this file."""
    unread, read = dict(header.settings), config.to_dict()
    wanted: dict[str, Any] = {}
    if header.architecture == "llama" and "attention.head_count_kv" not in unread:
        raise ModelError("it states no attention.head_count_kv; convert the model again")
    heads = unread.get("attention.head_count")
    width = unread["embedding_length"] // heads if heads else 0
    head_size = unread.pop("attention.key_length", None) or width
    if head_size and head_size != (getattr(config, "head_dim", None) or width):
        wanted["head_dim"] = head_size
    if header.architecture in _GEMMA_27B_LAYERS:
        is_27b = unread["block_count"] == _GEMMA_27B_LAYERS[header.architecture]
        wanted["query_pre_attn_scalar"] = width if is_27b else head_size
    if rotation := read.get("rope_parameters"):
        wanted |= _rotations(header, unread, rotation, head_size)
    elif header.rotation_factors:
        raise ModelError(f"a {config.model_type} model has no use for its rotation factors")
    if header.architecture == "gemma3":
        wanted["layer_types"] = _gemma_layers(unread)
    for key, value in unread.items():
        name = next((name for name in _NAMES.get(key, ()) if name in read), None)
        if name and not isinstance(value, list):
            if value or key in _OFF_AT_ZERO:
                wanted[name] = value or None
        elif value and key not in _HARMLESS | _READ_FOR.get(header.architecture, set()):
            raise ModelError(
                f"it sets {header.architecture}.{key}, which transformers would ignore"
            )
    if "original_max_position_embeddings" in read:  # Phi-3 prefers this copy of the value
        original = wanted["rope_parameters"].get("original_max_position_embeddings")
        wanted |= {"original_max_position_embeddings": original} if original else {}
    return {name: value for name, value in wanted.items() if not _same(read.get(name), value)}


def _gemma_layers(unread: dict[str, Any]) -> list[str]:
    layers, pattern = unread["block_count"], unread.pop("attention.sliding_window_pattern", 6)
    if not unread.get("attention.sliding_window"):
        unread.pop("attention.sliding_window", None)
        pattern = 1
    if not isinstance(pattern, list):
        pattern = [(index + 1) % pattern for index in range(layers)]
    return ["sliding_attention" if slides else "full_attention" for slides in pattern]


def _rotations(
    header: Header, unread: dict[str, Any], read: dict[str, Any], head_size: int
) -> dict[str, Any]:
    """Returns the RoPE configuration, and removes the settings that it uses from `unread`."""
    rotated = unread.pop("rope.dimension_count", head_size)
    own = read.get("full_attention", read)
    rotation = own | {"rope_theta": unread.pop("rope.freq_base", 10000.0)}
    if rotated != head_size or "partial_rotary_factor" in own:
        if "partial_rotary_factor" not in own:
            raise ModelError(f"it rotates {rotated} of a head's {head_size} dimensions")
        rotation["partial_rotary_factor"] = rotated / head_size
    rotation |= _scaling(header, unread)
    if "full_attention" not in read:
        return {"rope_parameters": rotation}
    # Only the full-attention layers are scaled.
    sliding = read["sliding_attention"] | {"rope_theta": unread.pop("rope.freq_base_swa", 10000.0)}
    return {"rope_parameters": {"full_attention": rotation, "sliding_attention": sliding}}


def _scaling(header: Header, unread: dict[str, Any]) -> dict[str, Any]:
    context, tensors = unread["context_length"], header.rotation_factors
    kind = unread.pop("rope.scaling.type", "linear")
    factor = unread.pop("rope.scaling.factor", None) or unread.pop("rope.scale_linear", None) or 1
    original = unread.pop("rope.scaling.original_context_length", context)
    is_scaled = kind not in ("none", "longrope") and factor != 1
    if tensors and is_scaled:
        raise ModelError(f"it has both rotation factors and {kind} scaling")
    if tensors:
        # Llama 3's factors apply at every length, which is LongRoPE with equal short and long
        # factors.
        always = tensors.get("rope_freqs")
        return {
            "rope_type": "longrope",
            "short_factor": always or tensors["rope_factors_short"],
            "long_factor": always or tensors["rope_factors_long"],
            "original_max_position_embeddings": context if always else original,
            "factor": 1.0 if always else context / original,
            "attention_factor": unread.pop("rope.scaling.attn_factor", 1.0),
        }
    if not is_scaled:
        return {}
    if kind == "linear":
        return {"rope_type": kind, "factor": factor}
    if kind != "yarn":
        raise ModelError(f"its rotations have an unknown scaling, {kind}")
    return {
        "rope_type": kind,
        "factor": factor,
        "original_max_position_embeddings": original,
        "beta_fast": unread.pop("rope.scaling.yarn_beta_fast", 32.0),
        "beta_slow": unread.pop("rope.scaling.yarn_beta_slow", 1.0),
    }


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, float) and isinstance(second, float):  # the file stores float32
        return math.isclose(first, second, rel_tol=1e-6)
    return bool(first == second)


_LLAMA3_LIKE |= {"lfm2", "tekken"}


_TURN_ENDS |= {"<end_of_turn>", "<|end|>"}


def restore_rules(header: Header, tokenizer: Any) -> None:
    """Applies the file's rules to `tokenizer` in place. Raises on an unknown pre-tokenizer."""
    stated, backend = header.vocabulary, tokenizer.backend_tokenizer
    name = stated.get("pre", "default")
    if stated["model"] == "gpt2":
        _restore_split(name, stated["tokens"], backend)
        backend.model.ignore_merges = name in _LLAMA3_LIKE
        if name in _COMPOSED_ACCENTS:
            backend.normalizer = normalizers.NFC()
    adds_space = isinstance(backend.pre_tokenizer, pre_tokenizers.Metaspace)
    if adds_space and not stated.get("add_space_prefix", True):
        backend.pre_tokenizer.prepend_scheme = "never"
    opens = stated.get("add_bos_token", stated["model"] == "llama" or name in _LLAMA3_LIKE)
    if opens and "bos_token_id" in stated:
        tokenizer.bos_token = stated["tokens"][stated["bos_token_id"]]
        tokenizer.add_bos_token = True


def end_tokens(header: Header, tokenizer: Any) -> list[int]:
    """Returns every token that ends a sample."""
    named = (header.vocabulary.get(f"{end}_token_id") for end in ("eos", "eot", "eom"))
    added = tokenizer.added_tokens_decoder.items()
    usual = (index for index, token in added if token.content in _TURN_ENDS)
    return sorted({*usual, *(index for index in named if index is not None)})


def _restore_split(name: str, tokens: list[str], backend: Any) -> None:
    words = pre_tokenizers.ByteLevel(add_prefix_space=False)
    if name in _SPLITS_DIGITS:
        digits = pre_tokenizers.Digits(individual_digits=True)
        backend.pre_tokenizer = pre_tokenizers.Sequence([digits, words])
    elif name in _GPT2_SPLIT or (name == "default" and _fits_gpt2_split(tokens)):
        backend.pre_tokenizer = words
    elif name == "default":
        raise ModelError("it does not say how its tokenizer splits text; convert the model again")
    elif "Split(" not in repr(backend.pre_tokenizer):  # transformers fell back on GPT-2's rule
        raise ModelError(f"this version of transformers cannot split text as its tokenizer, {name}")


def _fits_gpt2_split(tokens: list[str]) -> bool:
    """Returns whether a vocabulary looks as if it was built with GPT-2's pre-tokenizer.

    GPT-2's never joins punctuation to a word. Later ones do, in thousands of tokens.
    """
    return sum(bool(re.fullmatch(r"[.(_][a-z]+", token)) for token in tokens) < len(tokens) / 200


def write_setup(file: Path, header: Header, folder: Path, *, keep_tokenizer: bool = False) -> Any:
    """Writes a `transformers` folder without weights, and returns its model on the meta device.

    Args:
        file: the GGUF file.
        header: its header.
        folder: where to write.
        keep_tokenizer: leave the tokenizer and the end tokens as `transformers` reads them.
    """
    config = _read_config(file, header)
    changes = corrections(header, config)
    config.update(changes)
    tokenizer = _read_tokenizer(file, config)
    as_read = tokenizer(_PROSE).input_ids
    auto_model: Any = transformers.AutoModelForCausalLM
    with torch.device("meta"):
        model = auto_model.from_config(config, dtype=torch.float32)
    if not keep_tokenizer:
        restore_rules(header, tokenizer)
        model.generation_config.eos_token_id = end_tokens(header, tokenizer) or None
    for part in (model.config, model.generation_config, tokenizer):
        part.save_pretrained(folder)
    if changes.keys() - _NO_SCORE_CHANGES or tokenizer(_PROSE).input_ids != as_read:
        (folder / CORRECTED).touch()
    return model


def _read_config(file: Path, header: Header) -> Any:
    """Reads the configuration from a copy of the file without its vocabulary.

    `transformers` would otherwise spend many seconds parsing the vocabulary, only to count it.
    """
    with redirect_stderr(StringIO()), alone([]) as place:
        write_outline(file, place / file.name)
        config = transformers.AutoConfig.from_pretrained(place, gguf_file=file.name)
    config.vocab_size = header.settings.get("vocab_size") or len(header.vocabulary["tokens"])
    return config


def _read_tokenizer(file: Path, config: Any) -> Any:
    """Reads the tokenizer, naming its class directly where possible.

    `AutoTokenizer` would slowly read the configuration again, only to pick the same class.
    """
    kind: Any = transformers.TOKENIZER_MAPPING.get(type(config), None)
    if not (kind and issubclass(kind, transformers.PreTrainedTokenizerFast)):
        kind = transformers.AutoTokenizer
    with redirect_stderr(StringIO()), alone([file]) as place:
        return kind.from_pretrained(place, gguf_file=file.name)


def write_folder(file: Path, folder: Path) -> None:
    """Writes SmolLM2 as a complete `transformers` folder, which other programs can load too.

    The tokenizer is kept as `transformers` reads it, because the calibration and every stored run
    depend on that.
    """
    with explained(f"cannot use {file}"):
        header = read_header(file)
        model = write_setup(file, header, folder, keep_tokenizer=True)
        places = weight_places(header, model)
        weights = {name: FileTensor(file, place)[:] for name, place in places.items()}
        model.load_state_dict(weights, strict=False, assign=True)
        model.tie_weights()
        model.save_pretrained(folder)
