"""Fits a LoRA adapter by direct preference optimisation, with TRL and peft.

Without a GPU, TRL projects every position onto the vocabulary, prompts and padding included, and
then masks most of them. With a long prompt, that is most of a step's time.

A debater's prompts share most of their text, such as the examples that they start with. The result
and its gradients are those of the plain forward pass.
"""

import logging
import random
import shutil
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from os.path import commonprefix
from pathlib import Path
from typing import Any

import datasets
import peft
import torch
import transformers
from torch import Tensor
from transformers.activations import NewGELUActivation
from trl.trainer.dpo_config import DPOConfig
from trl.trainer.dpo_trainer import DPOTrainer

from oracles.models.files import ADAPTER_CONFIG, ADAPTER_WEIGHTS, ModelFiles
from oracles.models.language_model import ModelError
from oracles.models.local.checkpoint import load_checkpoint
from oracles.models.local.hardware import choose_device, within_memory
from oracles.models.local.loaded import context_length
from oracles.models.local.tokens import end_of_turn

logger = logging.getLogger(__name__)


_IGNORED = -100  # the label of a token that the loss leaves out


_TESTED_MODEL_TYPES = ("gpt2", "llama", "qwen2", "qwen3")
_SHORTEST_PREFIX = 16  # tokens


Row = tuple[str, str, str, bool]  # a prompt, its better and worse replies, and whether they end
Example = dict[str, list[int]]  # a row's tokens, under TRL's names
Report = Callable[[int, int, float], None]  # the step, how many there are, and the loss

CHECKPOINT_SECONDS = 60.0
_RANK = 16
# DPO alone tends to make both replies less likely, so the better one is also imitated.
_LOSSES = {"sigmoid": 1.0, "sft": 0.5}


def score_only_labelled_tokens(model: Any) -> None:
    """Changes a causal model to which TRL has added its fused head. The results stay the same."""
    plain = model.forward

    @wraps(plain)
    def forward(*arguments: Any, **options: Any) -> Any:
        if not options.get("fused_lm_head") or options.get("labels") is None:
            return plain(*arguments, **options)
        labels = options.pop("labels")[:, 1:]
        is_labelled = labels != _IGNORED

        def keep_labelled(_module: Any, _inputs: Any, output: Any) -> None:
            output.last_hidden_state = output.last_hidden_state[:, :-1][is_labelled][None]

        with model.base_model.register_forward_hook(keep_labelled):
            output = plain(*arguments, shift_labels=labels[is_labelled][None], **options)
        for name, value in list(output.items()):
            if isinstance(value, Tensor) and value.dim() == 2:  # it has an entry for each token
                output[name] = value.new_zeros(labels.shape).masked_scatter(is_labelled, value)
        return output

    model.forward = forward


def share_prefixes(model: Any) -> None:
    """Changes the forward pass of a causal model's body, if its architecture allows that."""
    if model.config.model_type in _TESTED_MODEL_TYPES:
        body = model.base_model
        body.forward = partial(_forward, body.forward)


def _forward(plain: Any, input_ids: Tensor | None = None, **options: Any) -> Any:
    mask = options.get("attention_mask")
    others = ("cache", "past_key_values", "position_ids", "inputs_embeds")
    if input_ids is None or mask is None or any(options.get(name) is not None for name in others):
        return plain(input_ids, **options)
    is_shared = (input_ids == input_ids[:1]).all(0) & mask.bool().all(0)
    length = int(is_shared[:-1].int().cumprod(0).sum())
    if length < _SHORTEST_PREFIX:
        return plain(input_ids, **options)
    prefix = plain(input_ids[:1, :length], use_cache=True)
    name = "cache" if "cache" in prefix else "past_key_values"  # `transformers` has renamed it
    cache = prefix[name]
    cache.batch_repeat_interleave(len(input_ids))
    output = plain(input_ids[:, length:], attention_mask=mask, use_cache=True, **{name: cache})
    states = prefix.last_hidden_state.expand(len(input_ids), -1, -1), output.last_hidden_state
    return type(output)(last_hidden_state=torch.cat(states, 1))


@within_memory()
def fit_adapter(
    source: ModelFiles,
    rows: Sequence[Row],
    folder: Path,
    report: Report,
    *,
    epochs: int,
    batch_size: int,
    learning_rate: float,
    seed: int,
    device: str,
    trust_remote_code: bool,
) -> None:
    """Writes the adapter into `folder`, going on from a checkpoint there if it has one.

    If `source` has an adapter, that is trained further, and is also the reference model. So the
    result always sits directly on the base model.
    """
    on_cpu = choose_device(device, "auto").type == "cpu"
    base = load_checkpoint(
        replace(source, adapter=None),
        device=device,
        dtype="float32" if on_cpu else "auto",
        trust_remote_code=trust_remote_code,
    )
    share_prefixes(base.model)
    _fuse_gelu(base.model)
    transformers.set_seed(seed)
    config = partial(
        DPOConfig,
        output_dir=str(folder / "checkpoints"),
        num_train_epochs=epochs,
        per_device_train_batch_size=batch_size,
        learning_rate=learning_rate,
        warmup_steps=0.05,
        loss_type=list(_LOSSES),
        loss_weights=list(_LOSSES.values()),
        train_sampling_strategy="sequential",  # `_in_batches` shuffles
        max_length=None,  # by default, TRL drops or cuts long rows
        pad_to_multiple_of=None,
        gradient_checkpointing=False,  # it would turn off the cache that shares prefixes
        use_cpu=on_cpu,
        bf16=base.dtype == "bfloat16",
        save_strategy="no",  # `_Progress` asks for checkpoints by the clock
        save_total_limit=2,
        logging_steps=1,
        disable_tqdm=True,
        report_to="none",
        seed=seed,
    )
    limit = context_length(base.model.config, base.tokenizer)
    examples = _in_batches(_tokenized(rows, base.tokenizer, limit), batch_size, seed)
    with warnings.catch_warnings(action="ignore"):
        model = _with_adapter(base.model, source)
        trainer = _Trainer(
            model,
            args=_on_one_device(config()),
            train_dataset=datasets.Dataset.from_list(examples),
            processing_class=base.tokenizer,
            callbacks=[_Progress(report)],
        )
        if on_cpu:
            score_only_labelled_tokens(base.model)
        trainer.remove_callback(transformers.PrinterCallback)
        trainer.train(resume_from_checkpoint=_last_checkpoint(folder / "checkpoints"))
        _save(model, folder)


def _on_one_device(config: DPOConfig) -> DPOConfig:
    """Keeps to the GPU that the model is on. TRL refuses to run where it sees several."""
    config._n_gpu = min(config.n_gpu, 1)
    return config


class _Trainer(DPOTrainer):
    def _prepare_dataset(self, dataset: Any, *_: Any, **__: Any) -> Any:
        """Keeps our tokens. TRL's own would end every reply, and could repeat a start token."""
        return dataset

    def _send_telemetry(self) -> None:
        """Sends none."""

    def create_model_card(self, *_: Any, **__: Any) -> None:
        """Writes none."""


class _Progress(transformers.TrainerCallback):
    def __init__(self, report: Report) -> None:
        self._report, self._saved_at = report, time.monotonic()

    def on_step_end(self, args: Any, state: Any, control: Any, **_: Any) -> None:
        if time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            control.should_save, self._saved_at = True, time.monotonic()

    def on_log(self, args: Any, state: Any, control: Any, logs: Any = None, **_: Any) -> None:
        if "loss" in logs:
            self._report(state.global_step, state.max_steps, float(logs["loss"]))


def _fuse_gelu(model: torch.nn.Module) -> None:
    """Replaces GPT-2's activation, which takes eight passes over its input, by an equal one."""
    for name, module in list(model.named_modules()):
        if isinstance(module, NewGELUActivation):
            model.set_submodule(name, torch.nn.GELU(approximate="tanh"))


def _with_adapter(model: Any, source: ModelFiles) -> Any:
    if source.adapter:
        adapted: Any = peft.PeftModel.from_pretrained(model, source.adapter.path, is_trainable=True)
    else:
        lora = peft.LoraConfig(
            r=_RANK, lora_alpha=2 * _RANK, target_modules="all-linear", task_type="CAUSAL_LM"
        )
        adapted = peft.get_peft_model(model, lora)
    config = adapted.peft_config["default"]
    repository, _, commit = (source.revision or "").partition("@")
    config.base_model_name_or_path = repository or str(source.path.resolve())
    config.revision = commit or None
    return adapted


def _tokenized(rows: Sequence[Row], tokenizer: Any, limit: int) -> list[Example]:
    """Tokenizes each row as in sampling: with one start token, and the reply after its prompt."""
    start = (
        [tokenizer.bos_token_id] if tokenizer("a").input_ids[0] == tokenizer.bos_token_id else []
    )

    def tokens(text: str) -> list[int]:
        ids: list[int] = tokenizer(text, add_special_tokens=False).input_ids
        return ids if ids[: len(start)] == start else start + ids

    kept, end = [], end_of_turn(tokenizer)
    for prompt, chosen, rejected, ends in rows:
        ending = [end] if ends else []
        better, worse = (tokens(prompt + reply) + ending for reply in (chosen, rejected))
        split = len(commonprefix([tokens(prompt), better, worse]))  # noqa: RUF071
        if max(len(better), len(worse)) <= limit:
            ids = better[:split], better[split:], worse[split:]
            kept.append(dict(zip(("prompt_ids", "chosen_ids", "rejected_ids"), ids, strict=True)))
    if not kept:
        raise ModelError(f"no pair of arguments fits the model's context of {limit} tokens")
    if left_out := len(rows) - len(kept):
        logger.warning("%d pairs do not fit the model's context, and are left out.", left_out)
    return kept


def _in_batches(examples: Sequence[Example], size: int, seed: int) -> list[Example]:
    """Orders the examples as shuffled batches of similar length, which need little padding."""

    def length(each: Example) -> int:
        return len(each["prompt_ids"]) + max(len(each["chosen_ids"]), len(each["rejected_ids"]))

    ranked, whole = sorted(examples, key=length), len(examples) // size
    starts = random.Random(seed).sample(range(0, whole * size, size), whole)
    return [each for start in (*starts, whole * size) for each in ranked[start : start + size]]


def _last_checkpoint(folder: Path) -> str | None:
    """Returns the newest whole checkpoint. The trainer writes the file of its state last."""
    states = folder.glob("checkpoint-*/trainer_state.json")
    whole = [file.parent for file in states if file.read_bytes().rstrip().endswith(b"}")]
    if not whole:
        return None
    last = max(whole, key=lambda each: int(each.name.rpartition("-")[2]))
    logger.info("Resuming from step %s.", last.name.rpartition("-")[2])
    return str(last)


def _save(model: Any, folder: Path) -> None:
    """Moves the configuration into place last, since a folder with one counts as finished."""
    scratch = folder / "checkpoints" / "final"
    model.save_pretrained(scratch, selected_adapters=["default"], save_embedding_layers=False)
    for name in (ADAPTER_WEIGHTS, ADAPTER_CONFIG):
        (scratch / name).replace(folder / name)
    shutil.rmtree(scratch.parent)
