"""One model on one server: what the server lists, the fields that it takes, and the tokens used."""

import copy
import logging
import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar
from urllib.parse import urlencode

from oracles.models.language_model import (
    ContextLengthError,
    ModelError,
    PromptRefusedError,
    Usage,
    estimate_tokens,
)
from oracles.models.server.address import Address
from oracles.models.server.http import Call, Client, RefusedError, charge

logger = logging.getLogger(__name__)


_NAMES_SHOWN = 10


THINKING_TOKENS = 4096  # extra output tokens for a model whose reasoning cannot be turned off
# OpenAI's reasoning models return an error for a limit of a token or so.
_MIN_COMPLETION_TOKENS = 16
_NEXT_EFFORT = {"none": "minimal", "minimal": "low", "low": None}
_TAKES_TEMPLATE_OPTIONS = ("vllm", "sglang", "llamacpp")
_EFFORT_ERROR = re.compile(r"reasoning[ _.](effort|value)|think")
_UNSUPPORTED_FIELD = re.compile(r"support|unknown|unrecognized|not permitted|not allowed")


Item = TypeVar("Item")
Result = TypeVar("Result")
Answer = dict[str, Any]

_ASSUMED_CONTEXT = 4096  # Ollama's default; it silently truncates longer prompts
_HARMLESS = "The sky is"
# vLLM and SGLang continue an assistant's message if told to, and llama.cpp does so unasked.
_CONTINUE_REPLY = {"continue_final_message": True, "add_generation_prompt": False}


@dataclass(frozen=True)
class Listing:
    name: str
    owner: str  # "vllm", "sglang" and "llamacpp" name themselves here
    is_ollama: bool
    context: int | None
    refuses_long_texts: bool  # other servers may silently truncate them


def read_listing(client: Client, address: Address) -> Listing:
    """Returns the listing of the model that the URL names, or else of the server's only model."""
    entry = _entry(client, address)
    name, owner = entry["id"], str(entry.get("owned_by") or "")
    # Ollama's names are [host/][namespace/]model:tag, and its owner is the namespace.
    *folders, model = name.split("/")
    if owner == "library" or (":" in model and folders[-1:] == [owner]):
        # Ollama's context length is a server setting, which may be far below the model's own.
        return Listing(name, owner, True, None, False)
    meta = entry.get("meta")
    served = _size(entry.get("max_model_len")) or _size(
        isinstance(meta, dict) and meta.get("n_ctx")
    )
    return Listing(name, owner, False, served or _size(entry.get("context_length")), bool(served))


def count_slots(client: Client, address: Address, listing: Listing) -> int | None:
    """Returns how many requests the server runs at once, or None. Only llama.cpp reports this."""
    if listing.owner == "llamacpp":
        root, query = address.base_url.removesuffix("/v1"), urlencode({"model": listing.name})
        with suppress(ModelError, AttributeError):  # a proxy may pass on only /v1
            return _size(client.call(f"{root}/props?{query}", first=True).get("total_slots"))
    return None


def _entry(client: Client, address: Address) -> dict[str, Any]:
    try:
        answer = client.call(f"{address.base_url}/models", first=True)
    except RefusedError:
        answer = []
    # Together sends a bare list
    listed = answer.get("data") if isinstance(answer, dict) else answer
    models = {
        entry["id"]: entry
        for entry in (listed if isinstance(listed, list) else [])
        if isinstance(entry, dict) and isinstance(entry.get("id"), str)
    }
    for entry in models.values():  # vLLM states a LoRA adapter's context only on its base model
        if isinstance(parent := entry.get("parent"), str) and not entry.get("max_model_len"):
            entry["max_model_len"] = models.get(parent, {}).get("max_model_len")
    if wanted := address.model:
        # llama.cpp serves its single model under any name, so that entry applies to this name too.
        alone = [entry for entry in models.values() if entry.get("owned_by") == "llamacpp"]
        unlisted = {**(alone[0] if len(alone) == len(models) == 1 else {}), "id": wanted}
        return models.get(wanted) or models.get(f"{wanted}:latest") or unlisted
    if len(models) != 1:
        more = f" and {len(models) - _NAMES_SHOWN} more" if len(models) > _NAMES_SHOWN else ""
        raise ModelError(
            f"{address.base_url} lists {', '.join(list(models)[:_NAMES_SHOWN]) or 'no model'}"
            f"{more}; name one, as in {address.base_url}?model=NAME"
        )
    return dict(*models.values())


def _size(value: object) -> int | None:
    return value if type(value) is int and value > 0 else None


class Dialect:
    """The request fields that one server accepts, learned from its error messages.

    Nothing depends on the model's name, so there is no list of models to keep up to date.

    Args:
        listing: The server's entry for the model.
        fields: The user's fields by their options, such as "body.top_k" or "chat.a.b".
    """

    def __init__(self, listing: Listing, fields: Mapping[str, Any]) -> None:
        self._name, self._fields, self._lock = listing.name, fields, threading.Lock()
        self._chosen = {option.split(".")[1] for option in fields}
        self.is_ollama = listing.is_ollama
        self._is_reasoner = False  # like OpenAI's GPT-5 and o-series
        self._effort: str | None = "none"
        self._template_options = listing.owner in _TAKES_TEMPLATE_OPTIONS
        self._dropped: set[str] = set()

    def completion(self, options: Mapping[str, Any], *, exact: bool = False) -> dict[str, Any]:
        """Returns the fields of a completion request.

        With `exact`, the user's fields cannot override `options`, because a score depends on them.
        """
        return self._with_user_fields(dict(options), ("body",)) | (dict(options) if exact else {})

    def chat(self, options: Mapping[str, Any]) -> dict[str, Any]:
        with self._lock:
            body = {name: value for name, value in options.items() if name not in self._dropped}
            # Thinking is turned off, as it is for local models, unless the user asks for some.
            if self._template_options and "reasoning_effort" not in self._chosen:
                body["chat_template_kwargs"] = {"enable_thinking": False}
            if (self.is_ollama or self._is_reasoner) and self._effort:
                body["reasoning_effort"] = self._effort
            is_reasoner = self._is_reasoner
        body = self._with_user_fields(body, ("body", "chat"))
        if "max_tokens" in body and "max_tokens" not in self._chosen:
            effort = body.get("reasoning_effort", "unknown" if is_reasoner else "none")
            body["max_tokens"] += 0 if effort == "none" else THINKING_TOKENS
        if "max_completion_tokens" in body:
            body.pop("max_tokens", None)
        elif is_reasoner and isinstance(body.get("max_tokens"), int):
            body["max_completion_tokens"] = max(body.pop("max_tokens"), _MIN_COMPLETION_TOKENS)
        return body

    def learn(self, sent: Mapping[str, Any], reason: str) -> None:
        """Drops or changes the field that got a chat request rejected, unless the user set it."""
        ours = sent.keys() - self._chosen
        with self._lock:
            if "max_tokens" in sent and "max_completion_tokens" in reason:
                self._is_reasoner |= bool(_UNSUPPORTED_FIELD.search(reason))
            elif "chat_template_kwargs" in ours and "chat_template" in reason:
                self._template_options = False
            elif blamed := [name for name in ("temperature", "seed") if name in reason]:
                if blamed[0] in ours - self._dropped and _UNSUPPORTED_FIELD.search(reason):
                    self._dropped.add(blamed[0])
                    logger.warning("%s refuses a %s, so none is sent.", self._name, blamed[0])
            elif "reasoning_effort" in ours and _EFFORT_ERROR.search(reason):
                refused = sent["reasoning_effort"]
                if refused == self._effort and "logprobs" not in reason:  # once, for all threads
                    self._effort = _NEXT_EFFORT[refused]

    def _with_user_fields(self, body: dict[str, Any], scopes: tuple[str, ...]) -> dict[str, Any]:
        for option, value in sorted(self._fields.items()):  # "chat" after "body", so it wins
            scope, *parents, name = option.split(".")
            if scope not in scopes:
                continue
            slot = body
            for parent in parents:
                if not isinstance(slot.get(parent), dict):
                    slot[parent] = {}
                slot = slot[parent]
            if value is None:
                slot.pop(name, None)
            else:
                slot[name] = copy.deepcopy(value)
        return body


def _chat(message: str, opening: str) -> dict[str, Any]:
    messages = [{"role": "user", "content": message}]
    if not opening:
        return {"messages": messages}
    return {"messages": [*messages, {"role": "assistant", "content": opening}], **_CONTINUE_REPLY}


class Endpoint:
    """One model on one server. It is safe to share between threads.

    Requests that only probe the server's capabilities are not `counted` in `usage`. Otherwise a
    question's token count would depend on whether it ran first.
    """

    def __init__(self, address: Address) -> None:
        self.address, self.client = address, Client(address)
        self.listing = read_listing(self.client, address)
        self.slots = count_slots(self.client, address, self.listing)
        if self.slots and not address.concurrency:
            self.client.limiter.fit(self.slots)
        self.dialect = Dialect(self.listing, address.fields)
        self.name = f"{self.listing.name} at {address.base_url}"
        self.context_length = address.context or self.listing.context or _ASSUMED_CONTEXT
        self.usage, self._usage_lock = Usage(), threading.Lock()

    def complete(
        self,
        prompt: str | list[int],
        options: Mapping[str, Any],
        *,
        exact: bool = False,
        counted: bool = True,
    ) -> Answer:
        if isinstance(prompt, str):
            self._check_fits(prompt, options["max_tokens"])
        fields = self.dialect.completion(options, exact=exact)
        try:
            answer = self._post("/completions", {"prompt": prompt, **fields})
        except RefusedError as refusal:
            if isinstance(prompt, str):
                self._blame_prompt(refusal, "/completions", {"prompt": _HARMLESS, **fields})
            raise
        return self.counted(answer) if counted else answer

    def chat(
        self, message: str, options: Mapping[str, Any], *, opening: str = "", counted: bool = True
    ) -> Answer:
        """Sends one message. With `opening`, the server is to continue a reply that begins so."""
        self._check_fits(message + opening, options["max_tokens"])
        while True:  # ends, because the dialect can adapt only a bounded number of times
            fields = self.dialect.chat(options)
            try:
                answer = self._post("/chat/completions", _chat(message, opening) | fields)
            except RefusedError as refusal:
                self.dialect.learn(fields, refusal.reason)
                if self.dialect.chat(options) == fields:
                    harmless = _chat(_HARMLESS, opening and _HARMLESS) | fields
                    self._blame_prompt(refusal, "/chat/completions", harmless)
                    raise
            else:
                # The fields change if this response revealed the server to be Ollama; then resend.
                if self.dialect.chat(options) == fields:
                    return self.counted(answer) if counted else answer

    def counted(self, answer: Answer) -> Answer:
        used = answer.get("usage") or {}
        self.count(used.get("prompt_tokens") or 0, used.get("completion_tokens") or 0)
        return answer

    def count(self, read: int, sampled: int = 0) -> None:
        with self._usage_lock:
            self.usage.read += read
            self.usage.sampled += sampled
        charge(read, sampled)

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Runs `work` on the items concurrently, and returns the results in order.

        After a failure, items that have not started are dropped. The caller is charged only for the
        items before the failed one, because which later ones were sent depends on timing.
        """
        calls, threads, results = [Call() for _ in items], self.client.limiter.threads, []
        try:
            futures = [
                threads.submit(partial(call.run, partial(work, item)))
                for call, item in zip(calls, items, strict=True)
            ]
            for call, future in zip(calls, futures, strict=True):
                with self.reading():
                    results.append(future.result())
                charge(call.usage.read, call.usage.sampled)
        finally:
            for call in calls:
                call.abandon()
        return results

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Turns errors raised while parsing a response into a `ModelError`."""
        try:
            yield
        except (KeyError, IndexError, TypeError, AttributeError) as error:
            raise ModelError(
                f"{self.name} gave an answer of an unexpected shape ({error!r})"
            ) from error

    def _blame_prompt(self, refusal: RefusedError, path: str, harmless: Mapping[str, Any]) -> None:
        """Raises `PromptRefusedError` if the server takes the same request with another text.

        Servers word their filters and limits in too many ways to tell that from the message.
        """
        try:
            self._post(path, harmless)
        except RefusedError:
            return
        raise PromptRefusedError(str(refusal)) from None

    def _check_fits(self, text: str, reply_tokens: int) -> None:
        needed = estimate_tokens(text) + reply_tokens
        if needed > self.context_length and not self.listing.refuses_long_texts:
            raise ContextLengthError(
                f"a text of about {needed} tokens may not fit the server's context, taken to be "
                f"{self.context_length}. If it is larger, add context=N to the server's URL."
            )

    def _post(self, path: str, body: Mapping[str, Any]) -> Answer:
        url = self.address.base_url + path
        answer: Answer = self.client.call(url, {"model": self.listing.name, **body})
        # Behind a proxy, or with an unlisted model name, this is the only sign of Ollama.
        if answer.get("system_fingerprint") == "fp_ollama":
            self.dialect.is_ollama = True
        return answer
