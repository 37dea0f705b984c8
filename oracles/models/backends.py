"""Loads a model with the right back end. torch is imported only when a local model is loaded."""

from pathlib import Path
from typing import Any, TypeGuard

from oracles.models.cache import cached
from oracles.models.language_model import LanguageModel, ModelError
from oracles.models.server.address import is_url
from oracles.models.smollm2 import FOLDER_ENTRY, gguf_file
from oracles.models.sources import locate


def load_model(
    name_or_path: str | Path | tuple[Any, Any] | LanguageModel | None = None,
    *,
    device: str = "auto",
    dtype: str = "auto",
    trust_remote_code: bool = False,
) -> LanguageModel:
    """Loads a language model. The default is the debaters' default model, SmolLM2-360M-Instruct.

    Args:
        name_or_path: a hub id (`org/name` or `org/name@revision`), the folder of a model or of a
            LoRA adapter, a GGUF file or a server's URL. Or `(model, tokenizer)` from `transformers`
            or `peft`, which are copied and left as they are. A `LanguageModel` is returned itself.
        device: `auto` (an accelerator if there is one, or where a loaded model already is), `cpu`,
            `cuda`, `mps` and so on.
        dtype: `auto` (by hardware), `float32`, `bfloat16`, `float16`, or on x86 Linux `int16` or
            `int8`.
        trust_remote_code: let a model run code that comes with it.
    """
    if _is_language_model(name_or_path):
        return name_or_path
    if isinstance(name_or_path, tuple | list) and len(name_or_path) == 2:
        from oracles.models.local.engines import checkpoint_model
        from oracles.models.local.given import copy_checkpoint

        return checkpoint_model(copy_checkpoint(*name_or_path, device=device, dtype=dtype))
    if not isinstance(name_or_path, str | Path | None):
        raise ModelError(
            "a model is a name, a path, a URL, a LanguageModel or a pair (model, tokenizer); "
            f"got a {type(name_or_path).__name__}"
        )
    if is_url(name_or_path):
        from oracles.models.server.model import ServerModel

        return ServerModel(str(name_or_path))
    source = locate(name_or_path)

    from oracles.models.local.packed import packed_model

    if packed := packed_model(source, device=device, dtype=dtype):
        return packed

    from oracles.models.local.checkpoint import load_checkpoint
    from oracles.models.local.engines import checkpoint_model

    return checkpoint_model(
        load_checkpoint(source, device=device, dtype=dtype, trust_remote_code=trust_remote_code)
    )


def _is_language_model(value: object) -> TypeGuard[LanguageModel]:
    return all(hasattr(value, name) for name in ("identity", "usage", "sample"))


def smollm2_folder() -> Path:
    """Returns SmolLM2 as a float32 `transformers` folder, for use by other programs."""

    def build(folder: Path) -> None:
        file = gguf_file()
        from oracles.models.local.gguf.conversion import write_folder

        write_folder(file, folder)

    return cached(FOLDER_ENTRY, build)
