"""Reaches any provider through Inspect AI, as `inspect:PROVIDER/MODEL`.

Inspect keeps up with each provider's habits. This client only puts requests and replies into its
forms and back, so that its models are treated exactly as a server's are.
"""

import asyncio
import json
import os
import re
import threading
from collections.abc import Iterator
from functools import cache
from typing import Any

from oracles.models.language_model import ModelError, one_line
from oracles.models.server.address import Address
from oracles.models.server.http import Client, before_sending
from oracles.models.server.limiter import limiter_for

_FINISH_REASONS = {"max_tokens": "length", "model_length": "length"}
_UNKNOWN_CONTEXT = 32_768
_MOST_CONNECTIONS = 64  # our own limiter decides
_SECRET_VARIABLE = re.compile(r"_(KEY|TOKEN|SECRET)$")


class InspectClient(Client):
    """Answers the chat route and the list of models, as an OpenAI-compatible server would."""

    key_source = "the variable that Inspect names for this provider"

    def __init__(self, address: Address) -> None:
        try:
            from inspect_ai import model as inspect
        except ImportError:
            raise ModelError(
                "a model named inspect:... needs Inspect AI: pip install 'hidden-debate[inspect]'"
            ) from None
        self._address, self._inspect, self.limiter = address, inspect, limiter_for(address)
        # None of these is sent by us. They are listed so that an error cannot show one.
        self._headers = {
            k: v for k, v in os.environ.items() if v.strip() and _SECRET_VARIABLE.search(k)
        }
        try:
            self._model = inspect.get_model(address.model)
        except Exception as error:  # a missing key or package, or an unknown provider
            cause = one_line(re.sub(r"\[/?\w+\]", "", self._without_secrets(str(error))))
            raise ModelError(f"Inspect cannot use {address.model}: {cause}") from None
        known = inspect.GenerateConfig.model_fields
        if unknown := [name for name in address.fields if name.split(".")[1] not in known]:
            raise ModelError(f"{unknown[0]} is not a field of Inspect's GenerateConfig")

    def _send(self, url: str, body: dict[str, Any] | None, retries: int) -> tuple[int, str]:
        if body is None:
            info = self._inspect.get_model_info(self._model)
            context = (info and info.context_length) or _UNKNOWN_CONTEXT
            return 200, json.dumps([{"id": self._address.model, "context_length": context}])
        with self.limiter.slot(self._address.timeout) as slot:
            slot.sending()
            before_sending()
            call = asyncio.run_coroutine_threadsafe(
                self._generate(body, retries), _loop(os.getpid())
            )
            status, answer = call.result()
            slot.answered(status)
        return status, json.dumps(answer)

    async def _generate(self, body: dict[str, Any], retries: int) -> tuple[int, Any]:
        inspect = self._inspect
        options = {k: v for k, v in body.items() if k in inspect.GenerateConfig.model_fields}
        options |= {"max_retries": retries, "attempt_timeout": self._address.timeout}
        try:
            config = inspect.GenerateConfig(**{"max_connections": _MOST_CONNECTIONS, **options})
            output = await self._model.generate(body["messages"][0]["content"], config=config)
        except Exception as error:
            return _as_error(error)
        if output.error or not output.choices:
            return 200, {"error": output.error or "no reply"}
        choice, used = output.choices[0], output.usage
        if choice.stop_reason == "model_length" and not (used and used.output_tokens):
            return 413, {"error": choice.message.text}  # it holds the provider's complaint
        parts = choice.message.content
        has_thought = isinstance(parts, list) and any(part.type == "reasoning" for part in parts)
        answer: dict[str, Any] = {
            "choices": [
                {
                    "message": {"content": choice.message.text, "reasoning": has_thought},
                    "finish_reason": _FINISH_REASONS.get(choice.stop_reason, choice.stop_reason),
                    "logprobs": choice.logprobs and choice.logprobs.model_dump(),
                }
            ]
        }
        if used:
            cached = (used.input_tokens_cache_read or 0) + (used.input_tokens_cache_write or 0)
            answer["usage"] = {
                "prompt_tokens": used.input_tokens + cached,
                "completion_tokens": used.output_tokens,
                "total_tokens": used.total_tokens,
                "completion_tokens_details": {"reasoning_tokens": used.reasoning_tokens},
            }
        return 200, answer


@cache
def _loop(_process: int) -> asyncio.AbstractEventLoop:
    """Returns this process's loop for Inspect, whose clients bind to the first one they meet."""
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    return loop


def _as_error(error: BaseException) -> tuple[int, Any]:
    """Returns the provider's own status and message. Inspect's repeats the whole request."""
    causes = list(_causes(error))
    statuses = (getattr(each, "status_code", None) for each in causes)
    status = next((each for each in statuses if isinstance(each, int)), 502)
    said = (getattr(each, "provider_message", None) for each in causes)
    return status, {"error": next(filter(None, said), None) or one_line(causes[:2][-1])}


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
