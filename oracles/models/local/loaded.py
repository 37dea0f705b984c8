"""A loaded `transformers` model with its tokenizer, from which an engine is built."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

_RELATIVE_CONTEXT = 2048


@dataclass(frozen=True)
class Checkpoint:
    model: Any
    tokenizer: Any
    dtype: str
    identity: str  # changes with anything that changes a score
    is_smollm2: bool = False
    is_altered: bool = False  # has hooks or replaced layers, so it needs its own forward pass
    is_type_automatic: bool = False  # whether `auto` chose the dtype
    is_default_debater: bool = False
    name: str = ""
    files: tuple[Path, ...] = ()  # that hold its weights as they are, with no adapter merged in
    is_streamed: bool = False  # whether it is large, and is packed as int8 straight from those


def context_length(config: Any, tokenizer: Any) -> int:
    stated = getattr(config.get_text_config(), "max_position_embeddings", None)
    if not stated and hasattr(config, "relative_attention_num_buckets"):
        # T5's positions are relative. Its tokenizer states 512, though it reads longer texts.
        return _RELATIVE_CONTEXT
    return int(stated or min(tokenizer.model_max_length, 2**20))


def end_tokens(model: Any, tokenizer: Any) -> list[int]:
    stated = getattr(model.generation_config, "eos_token_id", None)
    ends = [tokenizer.eos_token_id, *(stated if isinstance(stated, list) else [stated])]
    return [token for token in ends if token is not None]
