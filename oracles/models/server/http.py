"""A client for JSON over HTTP. The `openai` client supplies connections, time-outs and retries.

Its typed calls are not used: they fail on the shapes that other servers send.
"""

import json
import logging
import os
import re
import ssl
import threading
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Protocol, TypeVar

from oracles.models.language_model import ContextLengthError, ModelError, PromptRefusedError, Usage
from oracles.models.replies import Replies, TokenLimitReached
from oracles.models.server.address import KEY_VARIABLE, RETRIES, Address
from oracles.models.server.limiter import limiter_for

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

_current: ContextVar["Call | None"] = ContextVar("call", default=None)


_TOO_LONG = re.compile(
    r"context[ _](length|size|window)|maximum model length|tokens \+ `max_new_tokens` must|"
    r"(input length|token count).{0,40} exceeds|(prompt|input) is too long|`inputs` must have less",
    re.IGNORECASE,
)
_FILTERED = re.compile(
    r"content[ _-]?(filter|policy|management)|invalid_prompt|moderation|was flagged", re.IGNORECASE
)
# llama.cpp's slots share one context. When they fill it together, all of them get this error.
_SHARED_CONTEXT_FULL = "Context size has been exceeded"
# A round of retries lasts about 15 seconds, and a quota is usually one for each minute.
_QUOTA_ROUNDS = 8
_NO_CREDIT = re.compile(r"insufficient[ _](quota|credit|balance)", re.IGNORECASE)
_LONGEST_WAIT = 10**6  # seconds; sockets refuse a time-out that is much longer
_UNSUPPORTED = re.compile(r"unsupported|not support", re.IGNORECASE)
_PLAIN_HEADERS = (
    "host",
    "accept",
    "accept-encoding",
    "connection",
    "content-length",
    "content-type",
    "user-agent",
)


class Abandoned(BaseException):
    """Raised inside an abandoned call to stop its requests.

    It is not an `Exception`, because the `openai` client would catch that and retry.
    """


class Budget(Protocol):
    @property
    def is_spent(self) -> bool: ...

    def spend(self, tokens: int) -> None: ...


class Call:
    """A unit of work with its own token count, separate from the server's other traffic.

    A call created inside another call has the outer one's replies and budget, and is abandoned
    with it.

    Args:
        replies: Where its replies are kept, and looked for.
        budget: What pays for its requests. None is sent once that is spent.
    """

    def __init__(self, replies: Replies | None = None, budget: Budget | None = None) -> None:
        self.usage = Usage()
        self._whole, self._abandoned = _current.get(), False
        self.replies: Replies = replies or (self._whole.replies if self._whole else Replies())
        self.budget: Budget | None = budget or (self._whole.budget if self._whole else None)

    def run(self, work: Callable[[], Result]) -> Result:
        outer = _current.set(self)
        try:
            if self.is_abandoned:
                raise Abandoned
            return work()
        finally:
            _current.reset(outer)

    def abandon(self) -> None:
        """Stops this call from sending or retrying any more requests."""
        self._abandoned = True

    @property
    def is_abandoned(self) -> bool:
        return self._abandoned or (self._whole is not None and self._whole.is_abandoned)


def charge(read: int, sampled: int) -> None:
    """Adds tokens to the present call's count, whether they were paid for now or earlier."""
    if call := _current.get():
        call.usage.read += read
        call.usage.sampled += sampled


def pay(tokens: int) -> None:
    if (call := _current.get()) and call.budget:
        call.budget.spend(tokens)


def before_sending() -> None:
    if call := _current.get():
        if call.is_abandoned:
            raise Abandoned
        if call.budget and call.budget.is_spent:
            raise TokenLimitReached


class PassingFaultError(ModelError):
    """The server's reply was broken, or was an error with status 200. Another may be sound."""


class DeniedError(ModelError):
    """The server does not accept the key for this request."""


class RefusedError(ModelError):
    """The server responded, but rejected the request as invalid or unsupported."""

    reason = ""  # the server's error message, in lower case


class Client:
    """A thread-safe HTTP client for one server. `limiter` limits the requests in flight.

    Args:
        address: The server, and how to reach it.
    """

    key_source = KEY_VARIABLE
    _has_told_of_quota = False

    def __init__(self, address: Address) -> None:
        import openai  # takes over a second

        self._address, self._headers = address, _read_headers(address)
        self.limiter, self._thread = limiter_for(address), threading.local()
        try:
            transport = openai.DefaultHttpxClient(
                follow_redirects=False,  # or a header's secret would follow to another host
                verify=_verification(address),
                event_hooks={
                    "request": [self._set_headers, self._sending],
                    "response": [self._answered],
                },
            )
        except (ImportError, OSError, ValueError) as error:
            raise ModelError(
                f"cannot use the proxy or the certificates that the environment names "
                f"({type(error).__name__})"
            ) from None
        self._client = openai.OpenAI(
            base_url=address.base_url,
            api_key="unused",  # required by the client; `_set_headers` decides what is sent
            timeout=min(address.timeout, _LONGEST_WAIT),
            http_client=transport,
        )

    @property
    def retries(self) -> int:
        return RETRIES if self._address.retries is None else self._address.retries

    def call(self, url: str, body: dict[str, Any] | None = None, *, first: bool = False) -> Any:
        """Sends a request and returns the response's JSON, which is an object or a list.

        Args:
            url: A whole URL on this server.
            body: What to POST; without it, the request is a GET.
            first: Whether this is the first contact with the server. A failed connection then
                probably means a wrong URL, so it is retried at most once.
        """
        retries = self.retries
        status, text = self._send(url, body, min(retries, 1) if first else retries)
        if first and retries > 1 and (status in (408, 429) or status >= 500):  # up, but busy
            status, text = self._send(url, body, retries - 2)
        for _ in range(_QUOTA_ROUNDS if self._address.retries is None else 0):
            if status != 429 or _NO_CREDIT.search(text):
                break
            self._tell_of_quota()
            status, text = self._send(url, body, retries)
        try:
            answer = json.loads(text)
        except ValueError:
            answer = None
        # Some servers report an error with status 200.
        sound = isinstance(answer, list) or (isinstance(answer, dict) and not answer.get("error"))
        if status == 200 and sound:
            return answer
        raise self._failure(url, status, text)

    def _tell_of_quota(self) -> None:
        if not self._has_told_of_quota:
            self._has_told_of_quota = True
            logger.info("The server says that a quota is used up. Waiting for up to two minutes.")

    def _send(self, url: str, body: dict[str, Any] | None, retries: int) -> tuple[int, str]:
        import openai

        options: openai.RequestOptions = {"max_retries": retries}
        if version := self._address.api_version:
            options["params"] = {"api-version": version}
        try:
            with self.limiter.slot(self._address.timeout) as self._thread.slot:
                if body is None:
                    return 200, self._client.get(url, cast_to=str, options=options)
                return 200, self._client.post(url, cast_to=str, body=body, options=options)
        except openai.APIStatusError as error:
            return error.status_code, error.response.text
        except openai.APITimeoutError:
            cause = f"no answer within {self._address.timeout} s; timeout=N in its URL waits longer"
        except openai.APIConnectionError as error:
            untrusted = "CERTIFICATE_VERIFY_FAILED" in str(error.__cause__)
            cause = "its certificate is not trusted" if untrusted else "is the server running?"
        raise ModelError(f"cannot reach {url} ({cause})")

    def _sending(self, _request: Any) -> None:
        """Runs before each attempt, as a hook, since only hooks see the client's own retries."""
        self._thread.slot.sending()
        before_sending()

    def _answered(self, response: Any) -> None:
        """Reports a response's status to the limiter, and prevents retries that cannot succeed.

        The client retries every 5xx response unless it is marked here.
        """
        if (status := response.status_code) >= 500:
            response.read()
            if _SHARED_CONTEXT_FULL in response.text:
                status = 503
            elif _is_refusal(status, response.text) or _TOO_LONG.search(response.text):
                response.headers["x-should-retry"] = "false"
        self._thread.slot.answered(status)

    def _failure(self, url: str, status: int, text: str) -> ModelError:
        detail = " ".join(self._without_secrets(text).split())
        message = f"{url} answered {status}: {detail:.300}"
        if status == 413 or (status != 429 and _TOO_LONG.search(detail)):
            return ContextLengthError(message)
        if status in (200, 400, 403, 422, 451) and _FILTERED.search(detail):
            return PromptRefusedError(message)
        # OpenAI withholds a reasoning model's log-probabilities with a 403.
        if _is_refusal(status, detail) or (status == 403 and "logprobs" in detail):
            refusal = RefusedError(message)
            refusal.reason = detail.lower()
            return refusal
        if status in (401, 403):
            sources = ", ".join([self.key_source, *self._address.headers.values()])
            return DeniedError(f"{message} (the key comes from {sources})")
        return PassingFaultError(message) if status == 200 else ModelError(message)

    def _without_secrets(self, text: str) -> str:
        for value in self._headers.values():
            for secret in (value, value.split()[-1]):  # also without a scheme, such as "Bearer"
                quoted = json.dumps(secret)[1:-1]
                for spelling in map(re.escape, (secret, quoted, quoted.replace("/", r"\/"))):
                    # A short placeholder key such as "x" must not match parts of words.
                    pattern = spelling if len(secret) >= 8 else rf"(?<!\w){spelling}(?!\w)"
                    text = re.sub(pattern, "[key]", text)
        return text

    def _set_headers(self, request: Any) -> None:
        """Replaces the client's extra headers with the configured ones.

        By default the client sends the user's OpenAI organisation and project to any server.
        """
        for name in [name for name in request.headers if name.lower() not in _PLAIN_HEADERS]:
            del request.headers[name]
        request.headers.update(self._headers)


def _read_headers(address: Address) -> dict[str, str]:
    headers = {"authorization": f"Bearer {key}"} if (key := _read(KEY_VARIABLE)) else {}
    if key and address.api_version:  # Azure reads a key from this header
        headers["api-key"] = key
    for name, variable in address.headers.items():
        if not (value := _read(variable)):
            # The message omits the variable's name, which may be the secret itself by mistake.
            raise ModelError(f"the variable that header.{name} names in a server's URL is not set")
        headers[name.lower()] = value
    return headers


def _read(variable: str) -> str:
    value = os.environ.get(variable, "").strip()
    if not (value.isascii() and value.isprintable()):
        raise ModelError(f"{variable} holds characters that cannot be part of a key")
    return value


def _verification(address: Address) -> ssl.SSLContext | bool:
    """Returns the certificates to trust, or True for the usual ones."""
    if not address.base_url.startswith("https"):  # none are needed, and they are slow to load
        return ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if not (bundle := os.environ.get("REQUESTS_CA_BUNDLE")):
        return True
    if Path(bundle).is_dir():
        return ssl.create_default_context(capath=bundle)
    return ssl.create_default_context(cafile=bundle)


def _is_refusal(status: int, text: str) -> bool:
    # llama.cpp reports a parameter that it does not support as a server error.
    return status in (400, 404, 405, 422, 501) or (
        status in (200, 500) and bool(_UNSUPPORTED.search(text))
    )
