"""Parses a server's URL, whose query holds options: http://host:8000/v1?model=NAME&concurrency=8.

The URL is stored with the run, so it must hold no secret, and error messages never repeat a value
from it.
"""

import json
import os
import re
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from oracles.models.language_model import ModelError

KEY_VARIABLE = "OPENAI_API_KEY"
INSPECT = "inspect:"  # begins a model's name, and is the base URL of all such models
RETRIES = 5

_LEAST = {"context": 1, "concurrency": 1, "timeout": 1, "retries": 0, "votes": 1}
_OPTIONS = ("model", "api", "api-version", *_LEAST, "body.FIELD", "chat.FIELD", "header.NAME")
_OWN_FIELDS = ("model", "prompt", "messages", "stream", "echo", "n")
# Request fields for accounting and housekeeping, which do not affect the responses.
_NEUTRAL_FIELDS = ("user", "metadata", "store", "service_tier", "safety_identifier", "keep_alive")
_SECRET_FIELD = re.compile(r"(api|access|auth)[_-]?(key|token)|password|secret", re.IGNORECASE)
_HEADER = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
_VARIABLE = re.compile(r"[A-Z_][A-Z0-9_]*")


@dataclass(frozen=True)
class Address:
    base_url: str
    model: str | None = None
    context: int | None = None
    concurrency: int | None = None
    timeout: int = 120  # seconds
    retries: int | None = None  # by default `RETRIES`, and more for a quota
    votes: int | None = None
    api: str | None = None
    api_version: str | None = None
    fields: dict[str, Any] = field(default_factory=dict)  # by option, such as "body.top_k"
    headers: dict[str, str] = field(default_factory=dict)  # header name -> environment variable

    @property
    def deciding_options(self) -> list[str]:
        """Returns the options besides `model` that affect the responses, in canonical form."""
        api = [f"api={self.api}"] if self.api else []
        return api + [
            f"{option}={json.dumps(value, sort_keys=True)}"
            for option, value in sorted(self.fields.items())
            if option.split(".")[1] not in _NEUTRAL_FIELDS
        ]


def is_url(name: object) -> bool:
    """Returns whether a name stands for a served model: by its URL, or through Inspect."""
    return str(name).lower().startswith(("http://", "https://", INSPECT))


def parse_address(url: str) -> Address:
    if url.lower().startswith(INSPECT):
        return _inspect_address(url[len(INSPECT) :])
    try:
        parts = urlsplit(url)
        usable = parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ModelError("a server's URL needs a host, as in http://localhost:8000/v1")
    if "@" in parts.netloc:
        raise ModelError(f"a server's URL is stored with the run; put the key in {KEY_VARIABLE}")
    options = _options(parts.query)
    # Azure's portal gives the URL of one route, in which a deployment stands for the model.
    path = re.sub(r"(/chat)?/completions$", "", parts.path.rstrip("/"))
    if "api_version" in options and (deployment := re.search(r"/deployments/([^/]+)$", path)):
        options.setdefault("model", deployment[1])
    return Address(f"{parts.scheme}://{parts.netloc}{path or '/v1'}", **options)


def _inspect_address(name: str) -> Address:
    model, _, query = name.partition("?")
    if not all(model.partition("/")):
        raise ModelError("name a provider and a model, as in inspect:anthropic/claude-haiku-4-5")
    options = _options(query)
    if options["headers"] or options.keys() & {"model", "api", "api_version"}:
        raise ModelError("Inspect reaches the provider itself, so leave out model, api and header")
    return Address(INSPECT, model, **options)


def _options(query: str) -> dict[str, Any]:
    options: dict[str, Any] = {"fields": {}, "headers": {}}
    for name, value in parse_qsl(query, keep_blank_values=True):
        kind, dot, rest = name.partition(".")
        if dot and kind in ("body", "chat"):
            options["fields"][name] = _field(rest, value)
        elif dot and kind == "header":
            options["headers"][rest] = _header_variable(rest, value)
        else:
            options[name.replace("-", "_")] = _option(name, value)
    return options


def served_model(url: str) -> str:
    """Returns the URL with only the options that affect the responses, not connection options.

    Args:
        url: A server's URL. One that is malformed or holds a secret raises `ModelError`.
    """
    address = parse_address(url)
    model = [f"model={address.model}"] if address.model else []
    query = "&".join(model + address.deciding_options)
    return address.base_url + (f"?{query}" if query else "")


def secrets_for(url: str) -> dict[str, str]:
    """Returns the environment variables that another process needs to reach the server.

    Args:
        url: A server's URL.
    """
    names = (KEY_VARIABLE, *parse_address(url).headers.values())
    return {name: os.environ[name] for name in names if os.environ.get(name)}


def _option(name: str, value: str) -> str | int:
    if name in _LEAST:
        if not value.isdecimal() or int(value) < _LEAST[name]:
            raise ModelError(f"{name} in a server's URL is a whole number from {_LEAST[name]}")
        return int(value)
    if name not in ("model", "api", "api-version"):
        raise ModelError(f"a server's URL takes {', '.join(_OPTIONS)}; not {name!r}")
    if name == "api" and value not in ("chat", "completions"):
        raise ModelError("api in a server's URL can only be chat or completions")
    return value


def _field(name: str, value: str) -> Any:
    """Parses a request field's value as JSON, or returns it as text if it is not JSON."""
    path = name.split(".")
    if not all(path) or path[0] in _OWN_FIELDS:
        raise ModelError(f"a server's URL cannot set the request field {name!r}")
    if _SECRET_FIELD.search(name):
        raise ModelError(
            f"a server's URL is stored with the run, so it cannot hold {name}; put the key in "
            f"{KEY_VARIABLE}, or send it as header.NAME=VARIABLE"
        )
    try:
        parsed = json.loads(value)
        json.dumps(parsed, allow_nan=False)
    except ValueError:
        if value.lstrip().startswith(("{", "[", '"')) or value in ("True", "False", "None"):
            raise ModelError(
                f"the request field {name} in a server's URL is not valid JSON, which has double "
                "quotes, true, false and null"
            ) from None
        return value
    return parsed


def _header_variable(name: str, value: str) -> str:
    if not (_HEADER.fullmatch(name) and _VARIABLE.fullmatch(value)):
        raise ModelError(
            "a server's URL is stored with the run, so a header is given by the name of a variable "
            "that holds its value, in capitals and with no $, as in header.X-Api-Key=MY_KEY"
        )
    return value
