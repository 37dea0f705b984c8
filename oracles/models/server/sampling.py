"""Samples from a server, by the route that suits a prompt, and reads its replies.

A server's completions route applies no chat template, so instructions must not go there bare.
"""

import logging
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from oracles.models.language_model import (
    DECLINED,
    PromptRefusedError,
    estimate_tokens,
    without_reasoning,
)
from oracles.models.server.address import INSPECT
from oracles.models.server.dialect import THINKING_TOKENS
from oracles.models.server.endpoint import Answer, Endpoint, has_thought, is_cut_off
from oracles.models.server.http import RefusedError
from oracles.sentences import lower_first

logger = logging.getLogger(__name__)


_ROUNDING = 1e-6  # the rounding error in a sum of probabilities
_THINKS = (
    "It spends its tokens on thinking. In the server's URL, turn that off "
    "(chat.reasoning_effort=none or chat.chat_template_kwargs.enable_thinking=false), or give it "
    f"more room (chat.max_tokens={4 * THINKING_TOKENS})."
)
_STOPS = (
    "It stops at once, as a model does with the wrong chat template or stop words, or one that "
    "cannot continue a begun text. For the last, add api=chat to the server's URL."
)


Options = dict[str, Any]

_CONTINUES_REPLIES = ("vllm", "sglang", "llamacpp")


class Reply(NamedTuple):
    text: str
    why_empty: str = _STOPS  # the likely cause, should the text be blank
    is_cut_off: bool = False  # by the limit on its tokens, when a whole reply was asked for


def is_declined(answer: Answer) -> bool:
    """Returns whether the server marks its reply as a refusal, or as filtered."""
    choice = answer["choices"][0]
    refusal = (choice.get("message") or {}).get("refusal")
    return bool(refusal) or choice.get("finish_reason") == "content_filter"


def read_reply(answer: Answer, *, strips: bool = True) -> Reply:
    choice = answer["choices"][0]
    message = choice["message"]
    content = message.get("content") or ""
    if isinstance(content, list):  # content parts; reasoning parts have no text
        content = "".join(part.get("text") or "" for part in content)
    text = without_reasoning(content)
    text = text.strip() if strips else text
    if is_declined(answer):
        return Reply(f"{DECLINED} {message.get('refusal') or text}".strip())
    is_cut = is_cut_off(answer)
    return Reply(text, _THINKS if is_cut or has_thought(answer) else _STOPS, is_cut)


def whole_characters(text: str) -> str:
    """Replaces lone surrogates, which JSON allows but which cannot be sent on or stored."""
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


def after_opening(reply: str, opening: str) -> str:
    """Returns the part of `reply` after the longest suffix of `opening` that it repeats."""
    if reply.startswith(DECLINED):
        return f" {reply}"
    words = [re.escape(word) for word in opening.split()]
    for start in range(len(words)):
        # A single matching word at the very start is more likely the reply's own than a repeat.
        before = r"(?<=\s)" if 0 < start == len(words) - 1 else r"(?<!\w)"
        pattern = before + r"\s+".join(words[start:]) + r"(?:(?<!\w)|(?!\w))"
        if match := re.search(pattern, reply, re.IGNORECASE):
            return reply[match.end() :]
    return reply and f" {lower_first(reply)}"


def first_alternatives(answer: Answer) -> list[tuple[str, float]]:
    """Returns the likeliest first tokens with their log-probabilities, or [] if there are none."""
    steps = (answer["choices"][0].get("logprobs") or {}).get("content") or [{}]
    listed = steps[0].get("top_logprobs") or []
    return [(each["token"], each["logprob"]) for each in listed if each["logprob"] is not None]


def scores_of_labels(top: Sequence[tuple[str, float]], labels: Sequence[str]) -> list[float]:
    found = [[score for token, score in top if token.strip() == label] for label in labels]
    # An unlisted label's probability is at most that of the last listed token, and at most the
    # remaining probability mass.
    left = max(_ROUNDING, 1 - sum(math.exp(score) for _, score in top))
    floor = min(math.log(left), *(score for _, score in top)) if any(found) else -math.inf
    return [float(np.logaddexp.reduce(scores)) if scores else floor for scores in found]


class ChatPrompt(str):
    """A prompt that remembers which part is the user's message and which begins the reply."""

    message: str
    reply: str

    @classmethod
    def of(cls, message: str, reply: str) -> "ChatPrompt":
        prompt = cls(f"{message}\n\n{reply}")
        prompt.message, prompt.reply = message, reply
        return prompt

    def __add__(self, more: str) -> "ChatPrompt":
        return self.of(self.message, self.reply + more)


class Sampler:
    """Continues prompts, and remembers which routes the server has refused."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, api = endpoint, endpoint.address.api
        # Each of these changes once at most, so threads need no lock.
        self._chats = api != "completions"
        self._completes = api != "chat" and endpoint.address.base_url != INSPECT
        self._continues_replies = endpoint.listing.owner in _CONTINUES_REPLIES

    def continuation(self, prompt: str, options: Options) -> Reply:
        if isinstance(prompt, ChatPrompt) and self._chats:
            try:
                return self._chat(prompt.message, prompt.reply, options)
            except RefusedError as refusal:  # as vLLM does for a base model, which has no template
                if not (reply := self._completion(prompt, options)):
                    raise
                self._stop_chatting(refusal)
                return reply
        if reply := self._completion(prompt, options):
            return reply
        message, _, opening = prompt.rpartition("\n")
        return self._by_repeating(message, opening, options)

    def _completion(self, prompt: str, options: Options) -> Reply | None:
        """Returns None if the server will not continue this text."""
        endpoint = self._endpoint
        # Ollama wraps even a plain completion in its chat template.
        if not self._completes or endpoint.dialect.is_ollama:
            return None
        try:
            answer = endpoint.complete(prompt, options, counted=False)
        except PromptRefusedError:
            if self._chats:
                return None
            raise
        except RefusedError:
            if not self._chats:
                raise
            self._completes = False
            return None
        if endpoint.dialect.is_ollama:  # that response has just revealed it
            return None
        return Reply(
            without_reasoning(str(endpoint.counted(answer, prompt)["choices"][0]["text"] or ""))
        )

    def _chat(self, message: str, opening: str, options: Options) -> Reply:
        if opening.strip() and self._continues_replies:
            with suppress(RefusedError):
                answer = self._endpoint.chat(message, options, opening=opening)
                reply = read_reply(answer, strips=False)
                # llama.cpp returns the opening with its continuation, and vLLM does not.
                return Reply(reply.text.removeprefix(opening), reply.why_empty)
            self._continues_replies = False
        return self._by_repeating(f"{message}\n", opening, options)

    def _by_repeating(self, message: str, opening: str, options: Options) -> Reply:
        """Gets a begun reply continued by a server that can only start a new one."""
        endpoint = self._endpoint
        if not opening.strip():
            return read_reply(endpoint.chat(message.strip(), options))
        ask = f"{message}\nReply by repeating this opening and completing its sentence: {opening}"
        room = {"max_tokens": options["max_tokens"] + estimate_tokens(opening)}
        reply = read_reply(endpoint.chat(ask, options | room))
        return Reply(after_opening(reply.text, opening), reply.why_empty)

    def _stop_chatting(self, refusal: RefusedError) -> None:
        if self._chats:
            self._chats = False
            logger.warning(
                "The server refuses chats, so instructions are sent as plain text to continue. A "
                "base model does better with --prompts small. %s",
                refusal,
            )
