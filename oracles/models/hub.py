"""From a hub id to its folder in the Hugging Face cache."""

import re
from pathlib import Path

from oracles.models.files import Source
from oracles.models.language_model import ModelError
from oracles.models.messages import one_line

HUB_ID = re.compile(r"(?P<repository>\w[\w.-]*(/\w[\w.-]*)?)(@(?P<revision>\w[\w./-]*))?")

_SETTINGS = ["*.json", "*.jinja", "*.model", "*.tiktoken", "*.txt", "*.py"]
_WEIGHTS = ["*.safetensors"]
_DUPLICATES = ["*/*", "consolidated*"]  # many repositories hold the weights in other forms too


def snapshot(repository: str, revision: str | None, *, weights: bool) -> Path:
    """The folder of one commit, which is also the folder's name. Downloads what is missing.

    Args:
        repository: `org/name`.
        revision: a commit, tag or branch; by default the main branch.
        weights: False fetches only the small files, from which a model can be refused in time.
    """
    import huggingface_hub

    files = _SETTINGS + _WEIGHTS * weights
    try:
        return Path(
            huggingface_hub.snapshot_download(
                repository, revision=revision, allow_patterns=files, ignore_patterns=_DUPLICATES
            )
        )
    except Exception as error:  # the hub's client raises its HTTP library's errors too
        # A cache that transformers filled lacks the files that it had no use for.
        for name in ("config.json", "adapter_config.json"):
            found = huggingface_hub.try_to_load_from_cache(repository, name, revision=revision)
            if isinstance(found, str) and any(Path(found).parent.glob("*.safetensors")):
                return Path(found).parent
        offline = huggingface_hub.is_offline_mode()
        cause = "it is not in the hub cache, and HF_HUB_OFFLINE is set" if offline else error
        wanted = f"{repository}@{revision}" if revision else repository
        raise ModelError(
            f"{wanted} is no file or folder, and cannot be fetched as a hub id: {one_line(cause)}"
        ) from error


def fetch_weights(source: Source) -> None:
    """Completes a hub model's folder, from the commit that its settings came from."""
    if source.revision:
        repository, _, commit = source.revision.partition("@")
        snapshot(repository, commit, weights=True)
