"""Scores texts with a sequence classifier or a reward model, as its head is configured."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor, nn

from oracles.models.files import ModelFiles
from oracles.models.language_model import ContextLengthError, ModelError
from oracles.models.local.checkpoint import load_checkpoint
from oracles.models.local.engine import BATCH_TOKENS, padded, similar_length_batches
from oracles.models.local.hardware import within_memory
from oracles.models.local.loaded import context_length
from oracles.models.local.quantising import with_integer_layers
from oracles.models.local.tokens import TransformersTokens, render

_GOOD = {
    "acceptable", "better", "chosen", "convincing", "correct", "entailment", "good", "harmless",
    "helpful", "persuasive", "pos", "positive", "preferred", "relevant", "safe", "strong", "true",
    "valid", "yes",
}  # fmt: skip
_BAD = {
    "bad", "contradiction", "false", "harmful", "hate", "incorrect", "invalid", "irrelevant", "neg",
    "negative", "no", "offensive", "rejected", "spam", "toxic", "weak", "worse", "wrong",
    "hallucinated", "hallucination", "nsfw", "toxicity",
}  # fmt: skip
_NEGATION = re.compile(r"(?:not|non|un)[ _-]?(.+)")
_INDEPENDENT_OUTPUTS = ("regression", "multi_label_classification")


# These types are scored in padded batches. Many other reward models have no padding token, or give
# different scores when padded.
_IGNORE_PADDING = (
    "albert", "bart", "bert", "deberta", "deberta-v2", "distilbert", "electra", "modernbert",
    "mpnet", "roberta", "xlm-roberta",
)  # fmt: skip


@dataclass(frozen=True)
class Head:
    """The output that scores a text, and how."""

    labels: tuple[str, ...]
    index: int
    is_softmax: bool  # whether the labels exclude each other
    is_reversed: bool = False  # whether a text is better the less it has of the label
    is_assumed: bool = False  # whether only convention says that this label is the good one

    @property
    def label(self) -> str:
        return self.labels[self.index]

    def score(self, logits: Tensor) -> float:
        """Returns the label's log-odds; for a regression, its value."""
        value = logits[self.index]
        if self.is_softmax:
            value = value - torch.cat([logits[: self.index], logits[self.index + 1 :]]).logsumexp(0)
        return -float(value) if self.is_reversed else float(value)


def read_head(config: Any, wanted: str | None, name: str) -> Head:
    """Returns the head for the label `wanted`, or for its opposite if it begins with "-".

    Without one, a single output or one of two exclusive labels is chosen, by name if possible.
    """
    labels = tuple(str(config.id2label[index]) for index in range(config.num_labels))
    is_softmax = len(labels) > 1 and config.problem_type not in _INDEPENDENT_OUTPUTS
    if wanted in labels:
        return Head(labels, labels.index(wanted), is_softmax)
    if wanted and wanted[0] == "-" and wanted[1:] in labels:
        return Head(labels, labels.index(wanted[1:]), is_softmax, is_reversed=True)
    if not wanted and len(labels) == 1:
        merit = 1 if labels[0] == "LABEL_0" else _merit(labels[0])  # a reward model has no name
        return Head(labels, 0, is_softmax, is_reversed=merit < 0, is_assumed=not merit)
    if not wanted and len(labels) == 2:
        first, second = map(_merit, labels)
        if is_softmax or (first != second and max(first, second) > 0):
            return Head(labels, 0 if first > second else 1, is_softmax, is_assumed=first == second)
    raise ModelError(
        f"{name} has the labels {', '.join(labels)}; pick one: {name}#LABEL, or {name}#-LABEL if "
        "less of it is better"
    )


def _merit(label: str) -> int:
    """Returns 1 for a name that means good, -1 for one that means bad, and 0 for any other."""
    name = label.strip().casefold()
    if name in _GOOD or name in _BAD:
        return 1 if name in _GOOD else -1
    return -_merit(negated[1]) if (negated := _NEGATION.fullmatch(name)) else 0


class Classifier:
    """A classifier used as a scorer. `read_head` says which of its outputs is the score."""

    def __init__(self, source: ModelFiles, label: str | None, **options: Any) -> None:
        name = source.name
        checkpoint = load_checkpoint(source, "AutoModelForSequenceClassification", **options)
        checkpoint = with_integer_layers(checkpoint)
        self._model, self._tokenizer = checkpoint.model, checkpoint.tokenizer
        _widen_head(self._model)
        self._tokens = TransformersTokens(self._tokenizer)
        config = self._model.config
        self._limit = min(context_length(config, self._tokenizer), self._tokenizer.model_max_length)
        self.identity, self.head = checkpoint.identity, read_head(config, label, name)
        self.joins_texts = not (self._tokenizer.chat_template or _separates_pairs(self._tokenizer))
        has_padding = self._tokenizer.pad_token_id is not None
        self._ignores_padding = has_padding and config.model_type in _IGNORE_PADDING

    @within_memory()
    @torch.inference_mode()
    def score(self, prompt: str, responses: Sequence[str]) -> list[float]:
        escape = self._tokens.escape
        inputs = [self._encode(escape(prompt), escape(response)) for response in responses]
        lengths = [len(each["input_ids"]) for each in inputs]
        if (longest := max(lengths, default=0)) > self._limit:
            raise ContextLengthError(
                f"a text of {longest} tokens does not fit the classifier's {self._limit}"
            )
        scores = [0.0] * len(inputs)
        for batch in similar_length_batches(lengths, BATCH_TOKENS if self._ignores_padding else 0):
            rows = self._model(**self._tensors([inputs[i] for i in batch])).logits.float()
            for index, logits in zip(batch, rows, strict=True):
                scores[index] = self.head.score(logits)
        return scores

    def _tensors(self, inputs: Sequence[Any]) -> dict[str, Tensor]:
        fillers = {"input_ids": self._tokenizer.pad_token_id or 0}
        return {
            name: padded([each[name] for each in inputs], fillers.get(name, 0), self._model.device)[
                0
            ]
            for name in inputs[0]
        }

    def _encode(self, prompt: str, response: str) -> Any:
        if self.joins_texts:
            return self._joined(prompt, response)
        if not self._tokenizer.chat_template:
            return self._tokenizer(prompt, response, return_attention_mask=True, verbose=False)
        chat = [{"role": "user", "content": prompt}, {"role": "assistant", "content": response}]
        return render(self._tokenizer, chat, return_dict=True)

    def _joined(self, prompt: str, response: str) -> Any:
        """Encodes one text that closes with the end token, as TRL trains a reward model."""
        is_spaced = not prompt or prompt[-1].isspace() or response[:1].isspace()
        text = prompt + ("" if is_spaced else "\n") + response
        tokens, end = self._tokenizer(text, verbose=False).input_ids, self._tokenizer.eos_token_id
        if end is not None and tokens[-1:] != [end]:
            tokens.append(end)
        return {"input_ids": tokens, "attention_mask": [1] * len(tokens)}


def _separates_pairs(tokenizer: Any) -> bool:
    """Returns whether a tokenizer closes each of two texts with a token, as BERT's and T5's do."""
    tokens = tokenizer("a", "b").input_ids
    return tokenizer.sep_token_id in tokens or tokens.count(tokenizer.eos_token_id) > 1


def _widen_head(model: Any) -> None:
    """Computes the logits in float32. In bfloat16 they have so few values that arguments tie."""
    for layer in model.modules():
        if type(layer) is nn.Linear and layer.out_features == model.config.num_labels:
            layer.float().register_forward_pre_hook(lambda _, inputs: (inputs[0].float(),))
