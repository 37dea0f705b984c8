"""The digests that make up a local model's identity."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch

from oracles.models import smollm2
from oracles.models.cache import file_digest
from oracles.models.files import (
    ADAPTER_CONFIG,
    ADAPTER_WEIGHTS,
    CORRECTED,
    ModelFiles,
    folder_digest,
)
from oracles.models.identity import with_setup
from oracles.models.local.tokens import FINAL_CHANNEL, chat_frame

# These settings describe where and how a model was saved, and do not affect scores.
_INCIDENTAL = {"transformers_version", "dtype", "torch_dtype", "use_cache", "architectures"}
_INCIDENTAL |= {"peft_version", "base_model_name_or_path", "revision", "inference_mode"}
_SPLIT_PROBE = "It's 12345,\n\n6 Cafe\u0301s (naïve)  aren't.\n"
# Version 0.1 ignored the prompt when sampling from these model types.
_TYPES_THAT_IGNORED_PROMPT = ("mamba", "mamba2", "falcon_mamba", "ergo", "moshi")


def folder_version(
    folder: Path, model: Any, tokenizer: Any, source: ModelFiles | None = None, *, is_smollm2: bool
) -> str:
    """Returns the `WEIGHTS+SETUP` part of the identity of a model loaded from `folder`."""
    weights = (source and source.revision) or folder_digest(folder)
    config = json.loads((folder / "config.json").read_bytes())
    corrected = (folder / CORRECTED).exists() or _had_legacy_bug(model, tokenizer)
    if source and (adapter := source.adapter):
        config["adapter"] = json.loads((adapter.path / ADAPTER_CONFIG).read_bytes())
        if isinstance(targets := config["adapter"].get("target_modules"), list):
            targets.sort()  # peft writes them from a set, in arbitrary order
        weights += f"/lora:{adapter.revision or file_digest(adapter.path / ADAPTER_WEIGHTS)[:16]}"
    elif is_smollm2:
        settings = [config.get(name) for name in smollm2.SETTINGS]
        if _digest([settings, tokenizer.chat_template]) == smollm2.SETTINGS_DIGEST:
            return weights  # the file's checksum already determines everything else
        corrected = True
    return with_setup(weights, _setup(config, model, tokenizer), corrected=corrected)


def object_version(model: Any, tokenizer: Any) -> str:
    """Returns the `WEIGHTS+SETUP` part of the identity of a model in memory.

    Every weight is hashed, because a training step may change only a few.
    """
    digest = hashlib.sha256()
    for name, weight in model.state_dict().items():
        digest.update(name.encode())
        if isinstance(weight, torch.Tensor):
            digest.update(weight.cpu().contiguous().view(-1).view(torch.uint8).numpy().data)
    unmerged = [
        [getattr(module, name, None) for name in ("active_adapters", "disable_adapters", "scaling")]
        for module in model.modules()
        if hasattr(module, "base_layer")
    ]
    config = model.config.to_dict() | {"adapters": unmerged}
    return with_setup(digest.hexdigest()[:16], _setup(config, model, tokenizer), corrected=False)


def _had_legacy_bug(model: Any, tokenizer: Any) -> bool:
    if not model.can_generate():
        return False
    left_to_think = chat_frame(tokenizer)[1].endswith((FINAL_CHANNEL, "</thought>\n\n"))
    return left_to_think or model.config.model_type in _TYPES_THAT_IGNORED_PROMPT


def _setup(config: Mapping[str, Any], model: Any, tokenizer: Any) -> str:
    """Returns a digest of the configuration, the chat template and the tokenizer.

    The tokenizer is hashed by its behaviour, because its files differ between library versions.
    """
    return _digest(
        [
            _essential(config),
            getattr(getattr(model, "generation_config", None), "eos_token_id", None),
            tokenizer.chat_template,
            [tokenizer.bos_token_id, tokenizer.eos_token_id],
            tokenizer(_SPLIT_PROBE, verbose=False).input_ids,
            tokenizer.get_vocab(),
        ]
    )


def _essential(settings: Any) -> Any:
    if not isinstance(settings, Mapping):
        return settings
    return {
        str(name): _essential(value)
        for name, value in settings.items()
        if name not in _INCIDENTAL and not str(name).startswith("_")
    }


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:16]
