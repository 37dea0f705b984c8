"""What one server is like: the model that it lists, and the request fields that it takes."""

import copy
import logging
import re
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlencode

from oracles.models.language_model import (
    ModelError,
)
from oracles.models.server.address import Address
from oracles.models.server.http import Client, DeniedError, RefusedError

logger = logging.getLogger(__name__)

_NAMES_SHOWN = 10


THINKING_TOKENS = 4096  # extra output tokens for a model whose reasoning cannot be turned off
# OpenAI's reasoning models return an error for a limit of a token or so.
_MIN_COMPLETION_TOKENS = 16
_NEXT_EFFORT = {"none": "minimal", "minimal": "low", "low": None}
_TAKES_TEMPLATE_OPTIONS = ("vllm", "sglang", "llamacpp")
_EFFORT_ERROR = re.compile(r"reasoning[ _.](effort|value)|think")
_UNSUPPORTED_FIELD = re.compile(
    r"support|unknown|unrecognized|deprecated|not permitted|not allowed"
)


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


def loaded_context(client: Client, address: Address, name: str) -> int | None:
    """Returns the context with which Ollama has loaded a model, or None if it does not say."""
    with suppress(ModelError, AttributeError, TypeError):  # a proxy may pass on only /v1
        loaded = client.call(f"{address.base_url.removesuffix('/v1')}/api/ps", first=True)
        for each in loaded.get("models"):
            if each.get("name") in (name, f"{name}:latest"):
                return _size(each.get("context_length"))
    return None


def _entry(client: Client, address: Address) -> dict[str, Any]:
    try:
        answer = client.call(f"{address.base_url}/models", first=True)
    except RefusedError:
        answer = []
    except DeniedError as error:  # a restricted key may be good for the model itself
        if not address.model:
            raise ModelError(
                f"{error}. If the key may not list models, name one, as in "
                f"{address.base_url}?model=NAME"
            ) from None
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
        # Learned from replies: it thinks unless it is told not to, or whatever it is told.
        self._thinks = self._always_thinks = False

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
            if (self.is_ollama or self._is_reasoner or self._thinks) and self._effort:
                body["reasoning_effort"] = self._effort
            is_reasoner, thinks, always_thinks = (
                self._is_reasoner,
                self._thinks,
                self._always_thinks,
            )
        body = self._with_user_fields(body, ("body", "chat"))
        if "max_tokens" in body and "max_tokens" not in self._chosen:
            effort = body.get("reasoning_effort", "unknown" if is_reasoner or thinks else "none")
            if effort != "none" or always_thinks:
                body["max_tokens"] += THINKING_TOKENS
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

    def make_room(self, sent: Mapping[str, Any]) -> None:
        """Learns that thinking cut a reply short. It is turned off, or failing that given room."""
        with self._lock:
            if "reasoning_effort" in sent and not self._always_thinks:
                self._always_thinks = True
                logger.warning(
                    "%s cannot be kept from thinking, so each reply gets %d more tokens for that.",
                    *(self._name, THINKING_TOKENS),
                )
            elif "reasoning_effort" not in sent and not self._thinks:
                self._thinks = True
                logger.warning(
                    "%s spent a reply's tokens on thinking, so it is asked not to.", self._name
                )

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
