"""Loads a model and its tokenizer from their files. Nothing is ever unpickled."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from copy import deepcopy
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import Any

import torch
import transformers
from safetensors import safe_open

from oracles.models import smollm2
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE
from oracles.models.files import ADAPTER_CONFIG, ModelFiles, weight_files
from oracles.models.language_model import ModelError
from oracles.models.local.adapter import adapter_shapes, require_peft, with_adapter
from oracles.models.local.fingerprints import folder_version
from oracles.models.local.gguf.description import Description, describe
from oracles.models.local.guards import alone, explained
from oracles.models.local.hardware import (
    INTEGER_TYPES,
    Traits,
    check_type_name,
    choose_device,
    choose_dtype,
    require_memory,
    within_memory,
)
from oracles.models.local.integer import library
from oracles.models.local.integer.blueprint import suits
from oracles.models.local.integer.modules import has_suitable_layers
from oracles.models.local.loaded import Checkpoint
from oracles.models.local.multimodal import IMAGE_PARTS, WRAPPERS, text_config, text_model
from oracles.models.sources import fetch_weights

LANGUAGE_MODEL = "AutoModelForCausalLM"
_CLASSIFIER_HEADS = ("score.weight", "classifier.weight", "classifier.out_proj.weight")
_TOKENIZER_FILES = ("tokenizer.json", "tokenizer.model", "vocab.json", "vocab.txt")


@within_memory()
def load_checkpoint(
    source: ModelFiles,
    auto_class: str = LANGUAGE_MODEL,
    *,
    device: str,
    dtype: str,
    trust_remote_code: bool,
) -> Checkpoint:
    """Loads a model, with its adapter merged in and without the parts that read images.

    Args:
        source: where its files are.
        auto_class: the name of the `transformers` class that gives it its head.
        device: as for `load_model`.
        dtype: as for `load_model`.
        trust_remote_code: as for `load_model`.
    """
    check_type_name(dtype)
    if source.adapter:
        require_peft(source.name)
    chosen_device = choose_device(device, dtype)
    on_cpu = chosen_device.type == "cpu"
    gguf = describe(source.path, dtype if on_cpu else None) if source.path.is_file() else None
    folder = gguf.folder if gguf else source.path
    problem = f"cannot load the model {source.name}"
    with explained(problem):
        config = transformers.AutoConfig.from_pretrained(
            folder, trust_remote_code=trust_remote_code
        )
        auto_model = _auto_model(config, auto_class)
    is_smollm2 = smollm2.is_smollm2(source.path) and not source.adapter
    is_default_debater = source.revision == DEFAULT_DEBATER and not source.adapter
    is_as_stored = not (gguf or source.adapter or config.model_type in WRAPPERS)

    def fitting_types(traits: Traits, *, quietly: bool = False) -> tuple[str, str, bool]:
        """Returns the dtypes to run in and to load in, and whether the weights are streamed."""
        traits = replace(
            traits,
            is_smollm2=is_smollm2,
            suits_kernels=traits.suits_kernels and auto_class == LANGUAGE_MODEL,
            has_suitable_layers=has_suitable_layers(text_config(config)),
            bears_eight_bits=is_default_debater
            or source.revision == DEFAULT_JUDGE
            or _needs_eight_bits(config, auto_class),
            can_be_streamed=is_as_stored,
        )
        wanted = dtype
        if auto_class != LANGUAGE_MODEL and dtype in INTEGER_TYPES and not traits.takes_integers:
            wanted = "auto"  # A run has one --dtype, which may be meant for the debaters' model.
        read = chosen = choose_dtype(wanted, chosen_device, traits, quietly=quietly)
        # Merging needs float32, as does calibrating with gradients. Otherwise "int16" takes the
        # weights as they are stored.
        is_streamed = chosen == "int8" and traits.is_large and is_as_stored
        if chosen in INTEGER_TYPES:
            calibrates = chosen == "int8" and traits.suits_kernels
            calibrates &= not (is_default_debater or is_streamed)
            read = "float32" if source.adapter or calibrates else "int16"
        if not getattr(config, "quantization_config", None):
            require_memory(
                source.name, traits.weights, chosen if is_streamed else read, chosen_device
            )
        return chosen, read, is_streamed

    # Check the dtype and the memory before a download that may take hours.
    if source.revision and not weight_files(source.path):
        fitting_types(_stated_traits(auto_model, config, trust_remote_code), quietly=True)
    fetch_weights(source)
    with explained(problem):
        traits = gguf.traits if gguf else _folder_traits(source, text_config(config))
    run_as, read_as, is_streamed = fitting_types(traits)
    with explained(problem):
        model = _read_model(source, gguf, config, auto_model, read_as, trust_remote_code)
        tokenizer = _read_tokenizer(source, folder, trust_remote_code)
    version = folder_version(folder, model, tokenizer, source, is_smollm2=is_smollm2)
    identity = f"{config.model_type} {version} {run_as}"
    model = model.to(chosen_device).requires_grad_(False).eval()
    return Checkpoint(
        model,
        tokenizer,
        run_as,
        identity,
        is_smollm2,
        is_type_automatic=dtype == "auto",
        is_default_debater=is_default_debater,
        name=source.name,
        files=tuple(_own_files(source)) if is_as_stored else (),
        is_streamed=is_streamed,
    )


def _needs_eight_bits(config: Any, auto_class: str) -> bool:
    """Returns whether this is a classifier that should run in int8 on this CPU.

    Without VNNI, int16 is barely faster than float32, and these classifiers lose little in int8.
    BART is not among them: int8 moves bart-large-mnli's chances by 0.022.
    """
    is_measured = auto_class != LANGUAGE_MODEL and config.model_type in ("bert", "distilbert")
    return is_measured and not library.has_vnni()


def _auto_model(config: Any, auto_class: str) -> Any:
    is_wrapped = auto_class == LANGUAGE_MODEL and config.model_type in WRAPPERS
    kind = "language model" if auto_class == LANGUAGE_MODEL else "text classifier"
    if auto_class == LANGUAGE_MODEL and config.is_encoder_decoder:
        auto_class = "AutoModelForSeq2SeqLM"
    auto_model = getattr(transformers, "AutoModelForImageTextToText" if is_wrapped else auto_class)
    has_own_code = auto_class in (getattr(config, "auto_map", None) or ())
    if type(config) not in auto_model._model_mapping and not has_own_code:
        raise ModelError(f"transformers has no {kind} of the type {config.model_type}")
    return auto_model


def _stated_traits(auto_model: Any, config: Any, trust_remote_code: bool) -> Traits:
    """Returns a model's traits from its configuration alone.

    If the model cannot be built without weights, the count is 0 and loading reports any error.
    """
    weights = 0
    with suppress(ModelError), explained("cannot count its weights"), torch.device("meta"):
        outline = auto_model.from_config(deepcopy(config), trust_remote_code=trust_remote_code)
        weights = outline.num_parameters()
    text = text_config(config)
    return Traits(text.model_type, suits(text), weights)


def _own_files(source: ModelFiles) -> list[Path]:
    """Returns the files of weights that `transformers` reads. Mistral ships a second copy."""
    files = weight_files(source.path)
    if (whole := source.path / "model.safetensors") in files:
        return [whole]
    if (index := source.path / "model.safetensors.index.json").is_file():
        listed = set(json.loads(index.read_bytes())["weight_map"].values())
        return [file for file in files if file.name in listed]
    return [file for file in files if not file.name.startswith("consolidated")] or files


def _folder_traits(source: ModelFiles, config: Any) -> Traits:
    files, weights = _own_files(source), 0
    for file in files:
        stored: Any = safe_open(file, "numpy")
        names = stored.keys()
        weights += sum(math.prod(stored.get_slice(name).get_shape()) for name in names)
    size = sum(file.stat().st_size for file in files) / max(weights, 1)
    return Traits(config.model_type, suits(config), weights, size)


def _read_model(
    source: ModelFiles,
    gguf: Description | None,
    config: Any,
    auto_model: Any,
    dtype: str,
    trust_remote_code: bool,
) -> Any:
    is_wrapped = auto_model is transformers.AutoModelForImageTextToText
    supplied = adapter_shapes(source.adapter.path) if source.adapter else {}
    # An adapter may add a head that the base lacks. Only the adapter then gives the head's size.
    head = next((supplied[name] for name in _CLASSIFIER_HEADS if name in supplied), None)
    options = {
        "dtype": "auto" if dtype == "int16" else getattr(torch, dtype),
        "output_loading_info": True,
    }
    if gguf:
        if dtype == "int16":  # the file's quantisation is far coarser than bfloat16's rounding
            options["dtype"] = torch.bfloat16 if gguf.traits.is_quantised else torch.float32
        config.update({"num_labels": head[0]} if head else {})
        model, report = _read_gguf(gguf, auto_model._model_mapping[type(config)], config, options)
    else:
        with _without_adapter(source.path) as base:
            model, report = auto_model.from_pretrained(
                base,
                use_safetensors=True,
                trust_remote_code=trust_remote_code,
                **options | ({"num_labels": head[0]} if head else {}),
            )
    # transformers fills in absent weights at random.
    for name in sorted(set(report["missing_keys"]) - supplied.keys()):
        if not (is_wrapped and any(part in name for part in IMAGE_PARTS)):
            raise ModelError(f"it is not a {type(model).__name__}: it lacks {name}")
    if source.adapter:
        model = with_adapter(model, source.adapter.path)
    return text_model(model) if is_wrapped else model


@contextmanager
def _without_adapter(folder: Path) -> Iterator[Path]:
    if not (folder / ADAPTER_CONFIG).exists():
        yield folder
        return
    with alone(f for f in folder.iterdir() if f.is_file() and f.name != ADAPTER_CONFIG) as base:
        yield base


def _read_gguf(gguf: Description, kind: Any, config: Any, options: dict[str, Any]) -> Any:
    """Loads a model from a GGUF file, dequantising and casting one tensor at a time."""
    if gguf.weights:
        state = {name: each[:].to(options["dtype"]) for name, each in gguf.weights.items()}
        model, report = kind.from_pretrained(None, config=config, state_dict=state, **options)
    else:
        with redirect_stderr(StringIO()), alone([gguf.file]) as place:
            name = gguf.file.name
            model, report = kind.from_pretrained(place, gguf_file=name, config=config, **options)
    model.generation_config = transformers.GenerationConfig.from_pretrained(gguf.folder)
    return model, report


def _read_tokenizer(source: ModelFiles, folder: Path, trust_remote_code: bool) -> Any:
    # Load a converted tokenizer as saved: the model type's own class would rebuild its rules.
    auto: Any = (
        transformers.PreTrainedTokenizerFast
        if source.path.is_file()
        else transformers.AutoTokenizer
    )
    adapter = source.adapter.path if source.adapter else None
    if adapter and any((adapter / name).is_file() for name in _TOKENIZER_FILES):
        auto, folder = transformers.AutoTokenizer, adapter
    tokenizer = auto.from_pretrained(folder, trust_remote_code=trust_remote_code)
    # transformers builds such a stub when the vocabulary is missing.
    if len(tokenizer) <= len(tokenizer.all_special_ids) + 1:
        raise ModelError("it has no tokenizer files")
    if adapter and (template := adapter / "chat_template.jinja").is_file():
        tokenizer.chat_template = template.read_text(encoding="utf-8")
    # Models that read images may keep their template with the image processor's files.
    if not tokenizer.chat_template and (template := folder / "chat_template.json").is_file():
        tokenizer.chat_template = json.loads(template.read_bytes())["chat_template"]
    return tokenizer
