"""The interface that every language model back end implements, and its errors."""

import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

# Sampling is restricted to this many of the likeliest tokens, to avoid sorting the vocabulary.
TOP_K = 40
# Begins a reply that a server has marked as a refusal, or has withheld.
DECLINED = "[The model declined.]"
# Models sold as "1B" have from 0.99 billion parameters up.
_LARGE_MODEL_PARAMETERS = 900_000_000
# Some chat templates emit <think> themselves, so that only the closing tag is in the reply.
_THOUGHT = re.compile(r"^.*</think>|<think>.*$", re.DOTALL)


_LONGEST = 300


class ModelError(ValueError):
    """A model cannot be found or loaded, or cannot do what was asked of it."""


class ContextLengthError(ModelError):
    """A text does not fit the model's context. Nothing is ever cut to make it fit."""


class PromptRefusedError(ModelError):
    """A server refuses this prompt, for example by a content filter, though it takes others."""


class EmptyRepliesError(ModelError):
    """A model seems to give no usable text at all."""


class CannotScoreError(ModelError):
    """This back end gives no log-probabilities for a text that it did not write."""


@dataclass
class Usage:
    """Running totals: tokens read (a shared prefix counts once) and tokens sampled."""

    read: int = 0
    sampled: int = 0


class LanguageModel(Protocol):
    usage: Usage

    @property
    def identity(self) -> str:
        """Returns a string that changes whenever the weights or the dtype change."""

    @property
    def context_length(self) -> int:
        """Returns the maximum number of tokens in a prompt and its continuation together."""

    def count_tokens(self, text: str) -> int:
        """Returns the number of tokens in a text.

        Args:
            text: Any text.
        """

    def escape(self, text: str) -> str:
        """Returns `text` with the model's control tokens broken up, so they are read as text.

        Args:
            text: Any text.
        """

    def chat(self, message: str, reply: str = "") -> str:
        """Returns a chat prompt with a user's message and the start of the reply, both escaped.

        Args:
            message: The user's message.
            reply: The start of the model's reply.
        """

    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        """Returns log P(continuation | context) for each request, in order.

        Args:
            requests: (context, continuation) pairs.
        """

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        """Returns, for each message, the log-probability that the reply begins with each label.

        Args:
            messages: The user's messages, each in a separate chat.
            labels: The possible beginnings of a reply.
        """

    def sample(
        self,
        prompts: Sequence[str],
        seeds: Sequence[int],
        *,
        max_tokens: int = 48,
        temperature: float = 0.8,
        stop: Callable[[str], bool] | None = None,
    ) -> list[str]:
        """Samples one continuation for each prompt, each with its own seed.

        Repeat a prompt to get more samples of it. A continuation may end early once `stop` returns
        true for its text.

        Args:
            prompts: Texts to continue.
            seeds: One for each prompt.
            max_tokens: The maximum length of a continuation, in tokens.
            temperature: The sampling temperature, above zero.
            stop: Given the continuation so far, returns whether it is complete.
        """


def follows_instructions(model: LanguageModel) -> bool:
    """Returns False for a base model, that is, a local causal model without a chat template."""
    return bool(getattr(model, "follows_instructions", True))


def is_encoder_decoder(model: LanguageModel) -> bool:
    return bool(getattr(model, "is_encoder_decoder", False))


def is_large_chat_model(model: LanguageModel) -> bool:
    """Returns whether a model can be left to write a whole speech from instructions.

    A served model is taken to be one. A local one needs a chat template and about a billion
    parameters. Its name plays no part.
    """
    if getattr(model, "is_served", False):
        return True
    is_chat_model = follows_instructions(model) and not is_encoder_decoder(model)
    count = getattr(model, "parameter_count", 0)
    return is_chat_model and count >= _LARGE_MODEL_PARAMETERS


def estimate_tokens(text: str) -> int:
    """Returns a high estimate of a text's token count, for when there is no tokenizer."""
    return math.ceil(len(text.encode(errors="replace")) / 3)


def is_never_complete(text: str) -> bool:
    """A `stop` for a reply that only its model can end, and that is of no use if it is cut off."""
    return False


def without_reasoning(reply: str) -> str:
    """Returns a reply without the thinking that a reasoning model puts before it."""
    return _THOUGHT.sub("", reply)


class VotingModel(Protocol):
    """Extra methods of a back end whose `label_scores` may not work, for counting sampled votes."""

    def votes_needed(self) -> int:
        """Returns how many replies to sample in place of `label_scores`, or 0 if that works."""

    def replies(
        self, messages: Sequence[str], seeds: Sequence[int], *, max_tokens: int
    ) -> list[str]:
        """Samples one reply to each message at temperature 1, with any reasoning trace removed.

        Args:
            messages: The user's messages; repeat one for more replies to it.
            seeds: One for each message.
            max_tokens: The maximum length of a reply, in tokens.
        """


def one_line(cause: object) -> str:
    """Returns `cause` as one short line, since some `transformers` errors are very long."""
    return textwrap.shorten(str(cause), _LONGEST, placeholder=" …") or type(cause).__name__


def size_text(size: int) -> str:
    return f"{size / 2**30:,.1f} GiB" if size >= 2**30 else f"{size / 2**20:.1f} MiB"
