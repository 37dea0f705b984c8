"""The cached description of a GGUF file: everything but its weights, for a fast start-up.

Stored runs identify their model by this fingerprint. The safetensors file is never written: only
the sampled pieces are computed.
"""

import hashlib
import json
import logging
import math
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from oracles.models import smollm2
from oracles.models.cache import GGUF_SETTINGS, ORIGIN, cache_folder, cached, damaged, file_digest
from oracles.models.files import FINGERPRINT, folder_digest, sampled_digest
from oracles.models.language_model import ModelError
from oracles.models.local.file_tensor import FileTensor, Place
from oracles.models.local.fingerprints import folder_version
from oracles.models.local.gguf.layout import weight_places
from oracles.models.local.gguf.reader import Header, read_header
from oracles.models.local.guards import explained
from oracles.models.local.hardware import Traits, require_memory
from oracles.models.local.integer.blueprint import Blueprint, read_blueprint, suits
from oracles.models.local.loaded import context_length, end_tokens
from oracles.models.local.tokens import TokenRules, token_rules

logger = logging.getLogger(__name__)


_FLOAT_BYTES = 4


_FACTS = "description.json"
_STORED_TRAITS = ("model_type", "suits_kernels", "weights", "is_quantised")


def fingerprint(weights: Mapping[str, FileTensor]) -> str:
    index: dict[str, object] = {"__metadata__": {"format": "pt"}}
    spans, total = [], 0
    for name, weight in sorted(weights.items()):
        start, total = total, total + _FLOAT_BYTES * math.prod(weight.shape)
        index[name] = {"dtype": "F32", "shape": weight.shape, "data_offsets": [start, total]}
        spans.append((weight, start, total))
    text = json.dumps(index, separators=(",", ":")).encode()
    text += b" " * (-len(text) % 8)
    header = struct.pack("<Q", len(text)) + text

    def read(offset: int, length: int) -> bytes:
        piece, first = header[offset : offset + length], offset - len(header)
        for weight, start, end in spans:
            low, high = max(first, start) - start, min(first + length, end) - start
            if low < high:
                row = _FLOAT_BYTES * math.prod(weight.shape[1:])
                rows = weight[low // row : -(-high // row)].numpy().tobytes()
                piece += rows[low % row :][: high - low]
        return piece

    return sampled_digest([(len(header) + total, read)])


@dataclass(frozen=True)
class Description:
    file: Path
    folder: Path  # a `transformers` folder without weights
    version: str  # the `WEIGHTS+SETUP` part of its identity
    traits: Traits
    context_length: int
    end_tokens: list[int]
    token_rules: TokenRules
    blueprint: Blueprint | None  # if the integer kernels can run it
    weights: dict[str, FileTensor]  # empty if only `transformers` can read them


def describe(file: Path, dtype: str | None) -> Description:
    """Returns a GGUF file's description, building and caching it on first use.

    Before building it, raises `ModelError` if the model cannot fit in memory in `dtype`. Pass None
    to skip that check when the device is not the CPU.
    """
    with explained(f"cannot read {file}", quietly=False), file.open("rb") as stream:
        is_gguf = stream.read(4) == b"GGUF"
    if not is_gguf:
        raise ModelError(f"{file} is not a GGUF file; for other formats, pass the folder")
    # Hashing a large file takes seconds, so an unchanged one is recognised by path, size and times.
    status = file.stat()
    marks = (str(file.resolve()), status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    seen = f"seen-{hashlib.sha256(repr(marks).encode()).hexdigest()[:16]}"
    if mark := next(cache_folder().glob(f"{GGUF_SETTINGS}-*/{seen}"), None):
        return _read(file, mark.parent)
    with explained(f"cannot use {file}", quietly=False):
        header = read_header(file)
    if dtype:
        require_memory(file.name, _used_weights(header), dtype)
    digest = smollm2.KEY if smollm2.is_smollm2(file) else file_digest(file)[:16]
    folder = cached(
        f"{GGUF_SETTINGS}-{digest}", lambda folder: _write(file, digest, header, folder)
    )
    with suppress(OSError):  # the cache may be read-only
        (folder / seen).touch()
    return _read(file, folder)


def _used_weights(header: Header) -> int:
    """Returns the number of weights that must be held in memory.

    Untied embeddings do not count, because they are read from the file a row at a time.
    """
    sizes = header.weight_sizes
    return sum(sizes.values()) - sizes.get("output.weight", 0)


def _write(file: Path, digest: str, header: Header, folder: Path) -> None:
    import transformers

    from oracles.models.local.gguf.conversion import write_setup

    logger.info("Reading the settings of %s into the model cache. This happens once.", file.name)
    is_smollm2 = digest == smollm2.KEY
    with explained(f"cannot use {file}"):
        model = write_setup(file, header, folder, keep_tokenizer=is_smollm2)
        places = weight_places(header, model)
        tokenizer = transformers.PreTrainedTokenizerFast.from_pretrained(folder)
        weights = {name: FileTensor(file, place) for name, place in places.items()}
        (folder / FINGERPRINT).write_text(fingerprint(weights) if weights else _fallback(digest))
        (folder / ORIGIN).write_text(file.name, encoding="utf-8", errors="replace")
        config = model.config
        is_suited = bool(places) and suits(config)
        count = sum(header.weight_sizes.values())
        traits = {
            "model_type": config.model_type,
            "suits_kernels": is_suited,
            "weights": count,
            "is_quantised": header.is_quantised,
        }
        facts = {
            "version": folder_version(folder, model, tokenizer, is_smollm2=is_smollm2),
            "traits": traits,
            "context_length": context_length(config, tokenizer),
            "end_tokens": end_tokens(model, tokenizer),
            "token_rules": asdict(token_rules(tokenizer)),
            "blueprint": asdict(read_blueprint(model)) if is_suited else None,
            "weights": places,
        }
    (folder / _FACTS).write_text(json.dumps(facts))


def _fallback(digest: str) -> str:
    """Returns the fingerprint of a file whose weights only `transformers` can read.

    This is the file's digest, unless the cache holds an older conversion of the file. Stored runs
    may then identify the model by that conversion's fingerprint.
    """
    earlier = (cache_folder() / f"{prefix}-{digest}" for prefix in ("gguf2", "gguf"))
    return next((folder_digest(folder) for folder in earlier if folder.is_dir()), digest)


def _read(file: Path, folder: Path) -> Description:
    try:
        facts: dict[str, Any] = json.loads((folder / _FACTS).read_bytes())
    except (OSError, ValueError) as error:
        raise damaged(folder, error) from None
    traits = {name: facts["traits"][name] for name in _STORED_TRAITS}
    facts |= {
        "traits": Traits(**traits, is_smollm2=folder.name.endswith(smollm2.KEY)),
        "token_rules": TokenRules(**facts["token_rules"]),
        "blueprint": facts["blueprint"] and Blueprint(**facts["blueprint"]),
        "weights": {name: FileTensor(file, Place(*at)) for name, at in facts["weights"].items()},
    }
    return Description(file, folder, **facts)
