"""Speeds up training by scoring only the tokens that the loss uses.

Without a GPU, TRL projects every position onto the vocabulary, prompts and padding included, and
then masks most of them. With a long prompt, that is most of a step's time.
"""

from functools import wraps
from typing import Any

from torch import Tensor

_IGNORED = -100  # the label of a token that the loss leaves out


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
