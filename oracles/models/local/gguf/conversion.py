"""Converts a GGUF file back to a `transformers` configuration, tokenizer and weights."""

from contextlib import redirect_stderr
from io import StringIO
from pathlib import Path
from typing import Any

import torch
import transformers

from oracles.models.files import CORRECTED
from oracles.models.local.gguf.config import corrections
from oracles.models.local.gguf.layout import weight_places
from oracles.models.local.gguf.reader import Header, read_header, write_outline
from oracles.models.local.gguf.tensors import FileTensor
from oracles.models.local.gguf.tokenizer import end_tokens, restore_rules
from oracles.models.local.guards import alone, explained

_PROSE = "The answer is A, and it isn't B."
_NO_SCORE_CHANGES = {"max_position_embeddings", "n_positions", "n_inner", "num_kv_heads"}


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
