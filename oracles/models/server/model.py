"""A `LanguageModel` behind an OpenAI-compatible server. docs/servers.md says what servers do."""

import logging
import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from oracles.models.language_model import (
    CannotScoreError,
    ModelError,
    PromptRefusedError,
    estimate_tokens,
)
from oracles.models.server.address import parse_address
from oracles.models.server.endpoint import Endpoint
from oracles.models.server.http import RefusedError
from oracles.models.server.sampling import (
    ChatPrompt,
    Reply,
    Sampler,
    first_alternatives,
    is_declined,
    read_reply,
    scores_of_labels,
    whole_characters,
)
from oracles.models.server.scores import Forcing, echo_scores

logger = logging.getLogger(__name__)

TOP_LOGPROBS = 20  # the most that vLLM, Ollama and OpenAI allow by default
_FEWER_LOGPROBS = 5  # where that is refused
_VOTES = 8
_EMPTY_REPLY_LIMIT = 4  # this many empty replies, and nothing else in the batch, is an error
_CONTROL = re.compile(r"<(?=\||/?(?:s|think|bos|eos|start_of_turn|end_of_turn)>)|\[(?=/?INST\])")


class ServerModel:
    """A thread-safe language model on a server. All threads share the concurrency `limiter`.

    Args:
        url: The server's URL, with any options as its query.
    """

    is_served = True

    def __init__(self, url: str) -> None:
        self._address = address = parse_address(url)
        self._endpoint = endpoint = Endpoint(address)
        self.usage, self.context_length = endpoint.usage, endpoint.context_length
        self.limiter, self._sampler = endpoint.client.limiter, Sampler(endpoint)
        options = "&".join(address.deciding_options)
        self.identity = endpoint.name + (f" with {options}" if options else "")
        # What has been learned of the server. Each changes once, so threads need no lock.
        self._top_logprobs = TOP_LOGPROBS
        self._has_returned_text = self._has_warned = False

    @cached_property
    def can_score(self) -> bool:
        """Returns whether this server supports `score`.

        The first use sends at most five short requests, and the result is cached.
        """
        try:
            if self._forcing is None:
                echo_scores(self._endpoint, [("The sky is", " blue")], counted=False)
        except CannotScoreError:
            return False
        return True

    def count_tokens(self, text: str) -> int:
        """Returns a high estimate of a text's token count, since the API cannot count tokens."""
        return estimate_tokens(text)

    def escape(self, text: str) -> str:
        return _CONTROL.sub(r"\g<0> ", text)

    def chat(self, message: str, reply: str = "") -> str:
        return ChatPrompt.of(self.escape(message), self.escape(reply))

    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        wanted = list(dict.fromkeys((context, rest) for context, rest in requests if rest))
        if wanted and self._forcing:
            scores = self._forcing.scores(wanted)
        else:
            scores = echo_scores(self._endpoint, wanted)
        found = dict(zip(wanted, scores, strict=True))
        return [found[context, rest] if rest else 0.0 for context, rest in requests]

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        def scores(message: str) -> list[float]:
            if not (top := self._alternatives(message)):
                raise ModelError(
                    f"{self.identity} gave no log-probabilities for its reply. For the prompted "
                    f"judge to count sampled votes instead, add votes={_VOTES} to the server's URL."
                )
            return scores_of_labels(top, labels)

        return self._endpoint.each(scores, messages)

    def votes_needed(self) -> int:
        if self._address.votes:
            return self._address.votes
        with self._endpoint.reading():
            top = self._alternatives("Reply with the single letter A or B.", counted=False)
        return 0 if top else _VOTES

    def replies(
        self, messages: Sequence[str], seeds: Sequence[int], *, max_tokens: int
    ) -> list[str]:
        def reply(message: str, options: dict[str, Any]) -> Reply:
            return read_reply(self._endpoint.chat(self.escape(message), options))

        return self._draw(reply, messages, seeds, {"max_tokens": max_tokens, "temperature": 1})

    def sample(
        self,
        prompts: Sequence[str],
        seeds: Sequence[int],
        *,
        max_tokens: int = 48,
        temperature: float = 0.8,
        stop: Callable[[str], bool] | None = None,
    ) -> list[str]:
        options = {"max_tokens": max_tokens, "temperature": temperature}
        return self._draw(self._sampler.continuation, prompts, seeds, options)

    @cached_property
    def _forcing(self) -> Forcing | None:
        is_llama_cpp = self._endpoint.listing.owner == "llamacpp"
        return Forcing.tried(self._endpoint) if is_llama_cpp else None

    def _draw(
        self,
        write: Callable[[str, dict[str, Any]], Reply],
        texts: Sequence[str],
        seeds: Sequence[int],
        options: dict[str, Any],
    ) -> list[str]:
        if len(seeds) != len(texts):
            raise ModelError(f"got {len(texts)} prompts but {len(seeds)} seeds")
        # One request per sample, because some servers ignore `n`. Some take only 32-bit seeds.
        draws = [
            (t, {"seed": int(s) % 2**31, **options}) for t, s in zip(texts, seeds, strict=True)
        ]
        replies = self._endpoint.each(lambda draw: write(*draw), draws)
        self._check_empty_replies(replies)
        return [whole_characters(reply.text) for reply in replies]

    def _check_empty_replies(self, replies: Sequence[Reply]) -> None:
        """Raises `ModelError` if the model seems to give only empty replies.

        Any model gives an empty reply now and then, so that only causes one warning.
        """
        empty = [reply for reply in replies if not reply.text.strip()]
        if len(empty) < len(replies):
            self._has_returned_text = True
        elif empty and (len(empty) >= _EMPTY_REPLY_LIMIT or not self._has_returned_text):
            raise ModelError(f"{self.identity} gave only empty replies. {empty[0].why_empty}")
        if empty and not self._has_warned:
            self._has_warned = True
            logger.warning("%s gave an empty reply. %s", self.identity, empty[0].why_empty)

    def _alternatives(self, message: str, *, counted: bool = True) -> list[tuple[str, float]]:
        """Returns the reply's likeliest first tokens with their log-probabilities.

        The list is empty if the server omits or refuses log-probabilities.
        """
        for count in dict.fromkeys((self._top_logprobs, _FEWER_LOGPROBS)):
            options = {"max_tokens": 1, "temperature": 1, "logprobs": True, "top_logprobs": count}
            try:
                answer = self._endpoint.chat(self.escape(message), options, counted=counted)
            except RefusedError as refusal:
                if "logprobs" not in refusal.reason:
                    raise
            else:
                self._top_logprobs = count
                if is_declined(answer):
                    raise PromptRefusedError(f"{self.identity} declined to reply to a prompt")
                return first_alternatives(answer)
        return []
