"""Resolves a local model's name to its files, downloading them from the hub as needed."""

import json
import logging
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from oracles.models import smollm2
from oracles.models.defaults import DEFAULT_DEBATER
from oracles.models.files import ADAPTER_CONFIG, ADAPTER_WEIGHTS, ModelFiles, weight_files
from oracles.models.language_model import ModelError, one_line, size_text
from oracles.models.smollm2 import smollm2_path

logger = logging.getLogger(__name__)


HUB_ID = re.compile(r"(?P<repository>\w[\w.-]*(/\w[\w.-]*)?)(@(?P<revision>\w[\w./-]*))?")

_COMMIT = re.compile(r"[0-9a-f]{40}")
_SHARD = re.compile(r"-\d+-of-(\d+)\.safetensors$")
_CONNECTION_SECONDS = 15
_SETTINGS = ["*.json", "*.jinja", "*.model", "*.tiktoken", "*.txt", "*.py"]
_WEIGHTS = ["*.safetensors"]
_DUPLICATES = ["*/*", "consolidated*"]  # many repositories hold the weights in other forms too


def snapshot(repository: str, revision: str | None, *, weights: bool) -> Path:
    """Returns the cache folder of one commit of a repository, downloading any missing files.

    The folder's name is the commit hash.

    Args:
        repository: `org/name`.
        revision: a commit, tag or branch; by default the main branch.
        weights: If False, only the small files are fetched, so that an unsuitable model can be
            rejected before its weights are downloaded.
    """
    import huggingface_hub

    cached = _cached_folder(repository, revision)
    if cached and _COMMIT.fullmatch(revision or "") and _is_complete(cached):
        return cached  # a commit never changes, so the hub need not be asked
    options: dict[str, Any] = {
        "revision": revision,
        "allow_patterns": _SETTINGS + _WEIGHTS * weights,
        "ignore_patterns": _DUPLICATES,
    }
    try:
        if not cached and _COMMIT.fullmatch(revision or ""):
            _check_connection(repository)
        if weights and (size := _download_size(repository, options)):
            logger.info(
                "Downloading %s (%s) into the Hugging Face cache. This happens once.",
                *(repository, size_text(size)),
            )
            return Path(huggingface_hub.snapshot_download(repository, **options))
        folder = Path(_download_quietly(repository, options))
        if weights and huggingface_hub.is_offline_mode() and not _has_weights(folder):
            raise FileNotFoundError(folder)  # its download was interrupted
        return folder
    except Exception as error:  # the hub's client raises its HTTP library's errors too
        # Fall back on the cache: one that transformers filled lacks only files it did not need.
        if cached:
            return cached
        wanted = f"{repository}@{revision}" if revision else repository
        raise ModelError(_failure(wanted, error)) from error


def fetch_weights(source: ModelFiles) -> None:
    """Downloads a hub model's weights, from the same commit as its configuration."""
    if source.revision:
        repository, _, commit = source.revision.partition("@")
        snapshot(repository, commit, weights=True)


def _cached_folder(repository: str, revision: str | None) -> Path | None:
    """Returns the cached folder of this revision, if it holds settings and all the weights."""
    import huggingface_hub

    for name in ("config.json", "adapter_config.json"):
        found = huggingface_hub.try_to_load_from_cache(repository, name, revision=revision)
        if isinstance(found, str) and _has_weights(Path(found).parent):
            return Path(found).parent
    return None


def _has_weights(folder: Path) -> bool:
    """Returns whether a folder has weights, and every shard if they come in several."""
    shards = list(folder.glob("*.safetensors"))
    counts = [int(match[1]) for each in shards if (match := _SHARD.search(each.name))]
    return bool(shards) and len(counts) >= max(counts, default=0)


def _is_complete(folder: Path) -> bool:
    """Returns whether a folder has unsharded weights and a tokenizer.

    Sharded weights count as incomplete, because only the hub can confirm that all are present.
    """
    return all((folder / name).is_file() for name in ("model.safetensors", "tokenizer.json"))


def _check_connection(repository: str) -> None:
    """Makes one request to the hub, so that a missing connection fails quickly.

    For a pinned commit, the download itself would log retries for half a minute.
    """
    import huggingface_hub
    from huggingface_hub.errors import HfHubHTTPError

    if not huggingface_hub.is_offline_mode():
        with suppress(HfHubHTTPError):  # an HTTP error still shows that the hub is reachable
            huggingface_hub.model_info(repository, timeout=_CONNECTION_SECONDS)


def _download_size(repository: str, options: dict[str, Any]) -> int:
    """Returns the bytes still to download, or 0 on an error, which the download will report."""
    with suppress(Exception):
        files = _download_quietly(repository, options | {"dry_run": True})
        return sum(file.file_size for file in files if file.will_download)
    return 0


def _download_quietly(repository: str, options: dict[str, Any]) -> Any:
    import huggingface_hub
    from huggingface_hub.utils.tqdm import tqdm

    class Hidden(tqdm):
        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs | {"disable": True})  # type: ignore[no-untyped-call]

    return huggingface_hub.snapshot_download(repository, tqdm_class=Hidden, **options)


def _failure(wanted: str, error: Exception) -> str:
    import huggingface_hub
    from huggingface_hub.errors import GatedRepoError, HfHubHTTPError, HFValidationError

    if huggingface_hub.is_offline_mode():
        cause = "is not in the hub cache, and HF_HUB_OFFLINE is set"
    elif isinstance(error, GatedRepoError):
        return (
            f"{wanted} is a gated model. Accept its terms on its page at huggingface.co, and then "
            "put a token of that account in HF_TOKEN, or run `hf auth login`."
        )
    elif isinstance(error, HfHubHTTPError) and error.response.status_code in (401, 403):
        return (
            f"{wanted} is no file or folder, and cannot be fetched as a hub id. If it is a private "
            f"or gated model, put a token in HF_TOKEN. The hub says: {one_line(error)}"
        )
    elif isinstance(error, HfHubHTTPError | HFValidationError):
        return (
            f"{wanted} is no file or folder, and cannot be fetched as a hub id: {one_line(error)}"
        )
    elif isinstance(error, OSError) and error.errno and error.filename:
        return f"cannot write {wanted} to the Hugging Face cache: {one_line(error)}"
    else:
        cause = f"could not be downloaded ({one_line(error.__cause__ or error)})"
    return (
        f"the model {wanted} {cause}. Run this once with a connection to huggingface.co, after "
        "which it works offline; or copy the Hugging Face cache from a machine that has the "
        "model; or name a model folder with --model."
    )


def locate(name_or_path: str | Path | None) -> ModelFiles:
    """Finds a model, fetching it if need be. A mistyped path never goes to the hub.

    A hub model's own weights are left to `fetch_weights`; an adapter's are fetched here.

    Args:
        name_or_path: a folder, a GGUF file, `org/name[@revision]`, or None for the default.
    """
    source = _find(name_or_path)
    if not (source.path / ADAPTER_CONFIG).is_file():
        return _checked(source)
    fetch_weights(source)
    if not (source.path / ADAPTER_WEIGHTS).is_file():
        raise ModelError(
            f"the adapter {source.name} has no {ADAPTER_WEIGHTS}; pickled weights are never read"
        )
    base = _checked(source) if weight_files(source.path) else _base_of(source)
    return replace(base, name=source.name, adapter=source)


def _find(name_or_path: str | Path | None) -> ModelFiles:
    if name_or_path is None or name_or_path == "default":
        name_or_path = DEFAULT_DEBATER
    if name_or_path in (smollm2.SHORT_NAME, smollm2.NAME):
        return ModelFiles(smollm2.NAME, smollm2_path())
    name, path = str(name_or_path), Path(name_or_path).expanduser()
    if name and path.exists():
        return ModelFiles(name, path)
    if name.endswith(".gguf") or not (hub_id := HUB_ID.fullmatch(name)):
        raise ModelError(f"no model file or folder at {name!r}")
    folder = snapshot(hub_id["repository"], hub_id["revision"], weights=False)
    return ModelFiles(name, folder, f"{hub_id['repository']}@{folder.name}")


def _checked(source: ModelFiles) -> ModelFiles:
    if source.path.is_file() or (source.path / "config.json").is_file():
        return source
    has_gguf = "gguf" in source.name.lower() or any(source.path.glob("*.gguf"))
    hint = ". For a GGUF model, pass the path of the file itself" if has_gguf else ""
    raise ModelError(f"{source.name} is not a model folder: it has no config.json{hint}")


def _base_of(adapter: ModelFiles) -> ModelFiles:
    file = adapter.path / ADAPTER_CONFIG
    try:
        settings = json.loads(file.read_bytes())
        name, revision = settings.get("base_model_name_or_path"), settings.get("revision")
    except (ValueError, AttributeError):
        raise ModelError(f"{file} is not an adapter's configuration") from None
    if not name or not isinstance(name, str):
        raise ModelError(f"{file} names no base model: set its base_model_name_or_path")
    # A relative path is relative to where the training ran, which is often beside the adapter.
    nearby = (folder / name for folder in (Path(), adapter.path, adapter.path.parent))
    found = next((path for path in nearby if path.exists()), None)
    try:
        base = _checked(_find(found or (f"{name}@{revision}" if revision else name)))
    except ModelError as error:
        raise ModelError(f"cannot load the base model that {file} names: {error}") from None
    if (base.path / ADAPTER_CONFIG).is_file():
        raise ModelError(
            f"the base of {adapter.name}, {name}, has an adapter too: merge that first"
        )
    return base
