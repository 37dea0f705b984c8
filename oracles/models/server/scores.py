"""Scores texts on a server: from a prompt's echoed log-probabilities, or by forcing on llama.cpp.

`text_offset` is never read: SGLang sends -1, and vLLM counts start tokens and dummy spaces.

A logit bias forces the server to sample any chosen token, and it reports that token's probability
from before the bias. So a continuation is scored with one request per token, each of which adds one
token to the server's cached prompt.
"""

import math
import re
import threading
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise

from oracles.models.language_model import CannotScoreError, ModelError
from oracles.models.server.address import INSPECT
from oracles.models.server.endpoint import Endpoint
from oracles.models.server.http import RefusedError

# One token is sampled, because some servers refuse to sample none.
_OPTIONS = {"max_tokens": 1, "temperature": 0, "echo": True, "logprobs": 1}
_BYTE = re.compile(r"<0x([0-9A-F]{2})>|\\x([0-9a-f]{2})")


Tokens = tuple[int, ...]

_FORCING_LOGIT_BIAS = 1000.0  # the logit bias that forces a token
_ALTERNATIVES = 20  # top tokens also listed, which often saves a request for another continuation
_WIDER_LISTS = (2048, 2**20)  # the server caps the last at its vocabulary size
_UNLIKELY = ("one two three four five six", " of")
_MAX_LOGPROB = -1.0  # nats; the unlikely token scores below this, unless the bias is included


@dataclass(frozen=True)
class _Echo:
    tokens: list[str]
    scores: list[float | None]


def echo_scores(
    endpoint: Endpoint, requests: Sequence[tuple[str, str]], *, counted: bool = True
) -> list[float]:
    """Returns log P(continuation | context) for each request.

    A token that spans the boundary between the two counts as part of the continuation.
    """
    echo = partial(_echo, endpoint, counted=counted)
    # Not counted in usage, because whether two threads request the same context depends on timing.
    echo_context = cache(partial(_echo, endpoint, counted=False))

    def score(request: tuple[str, str]) -> float:
        text = "".join(request)
        context = request[0].rstrip(" ")  # a space belongs to the word after it
        whole = echo(text)
        start = _boundary_by_text(whole.tokens, text, len(text) - len(context))
        if start is None:
            start = _boundary_by_tokens(whole.tokens, context, echo_context)
            if not _ends_with("".join(whole.tokens[start:]), text[len(context) :]):
                raise _misaligned(endpoint, text)
        scores = whole.scores[start:]
        numbers = [each for each in scores if each is not None and not math.isnan(each)]
        if not scores or len(numbers) < len(scores):
            raise ModelError(
                f"{endpoint.name} gave no log-probability for a token of {request[1]!r:.80}"
            )
        return float(sum(numbers))

    if endpoint.address.base_url == INSPECT:
        raise _cannot_score(endpoint)
    return endpoint.each(score, requests, "echo")


def shared_length(first: Sequence[object], second: Sequence[object]) -> int:
    """Returns the length of the common prefix of two sequences."""
    differing = (i for i, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differing, min(len(first), len(second)))


def _echo(endpoint: Endpoint, text: str, *, counted: bool) -> _Echo:
    """Returns the echoed tokens of `text`, including any start token but not the sampled one."""
    try:
        answer = endpoint.complete(text, _OPTIONS, exact=True, counted=counted)
    except RefusedError as refusal:
        raise _cannot_score(endpoint, f" ({refusal})") from None
    echoed = answer.get("prompt")  # where Together puts it
    listed = (echoed if isinstance(echoed, list) and echoed else answer["choices"])[0].get(
        "logprobs"
    )
    tokens = [token or "" for token in (listed or {}).get("tokens") or []]
    scores = (listed or {}).get("token_logprobs") or []
    if len(tokens) < (1 if echoed else 2) or len(tokens) != len(scores):
        raise _cannot_score(endpoint)
    none_sampled = echoed or (answer.get("usage") or {}).get("completion_tokens") == 0
    # An end token may be counted in usage but not listed, so check against the text itself.
    for end in (len(tokens), len(tokens) - 1)[:: 1 if none_sampled else -1]:
        if _ends_with("".join(map(_unescaped, tokens[:end])), text):
            return _Echo([_unescaped(token) for token in tokens[:end]], scores[:end])
    raise _misaligned(endpoint, text)


def _boundary_by_text(tokens: Sequence[str], text: str, length: int) -> int | None:
    """Returns the index of the token in which the last `length` characters of `text` begin.

    Returns None unless the final tokens spell those characters exactly.
    """
    ending = ""
    for start in reversed(range(len(tokens))):
        ending = tokens[start] + ending
        if len(ending) >= length:
            # A preceding empty token may hold their leading space or their first byte.
            return start if text.endswith(ending) and all(tokens[start - 1 : start]) else None
    return None


def _boundary_by_tokens(tokens: Sequence[str], context: str, echo: Callable[[str], _Echo]) -> int:
    """Returns the first index at which `tokens` differ from the tokens of the context alone.

    This works however the server spells its tokens.
    """
    return shared_length(tokens, echo(context).tokens) if context else 1


def _unescaped(token: str) -> str:
    """Decodes the byte escapes "<0xE2>" and "bytes:\\xe2\\x80" in a token."""
    if not (token.startswith("bytes:") or re.fullmatch(r"<0x[0-9A-F]{2}>", token)):
        return token
    return _BYTE.sub(
        lambda match: bytes.fromhex(match[1] or match[2]).decode(errors="replace"),
        token.removeprefix("bytes:"),
    )


def _ends_with(spelled: str, text: str) -> bool:
    """Returns whether `spelled` ends with `text`, comparing only visible ASCII characters.

    Tokens that are decoded one by one lose spaces and split multi-byte characters.
    """
    found, *forms = (
        re.sub(r"[^!-~]", "", each)
        for each in (spelled, text, *(unicodedata.normalize(f, text) for f in ("NFC", "NFKC")))
    )
    return found.endswith(tuple(forms))


def _cannot_score(endpoint: Endpoint, detail: str = "") -> CannotScoreError:
    return CannotScoreError(
        f"{endpoint.name} gives no log-probabilities for a prompt{detail}, which the likelihood "
        "judge needs. Use --judge prompted, or a local judge with --judge-model default."
    )


def _misaligned(endpoint: Endpoint, text: str) -> ModelError:
    return ModelError(
        f"{endpoint.name} echoed tokens that do not spell the prompt ending {text[-60:]!r}, so it "
        "cannot be scored. The server may cut prompts, wrap them in a template or send token ids. "
        "Use --judge prompted, or a local judge with --judge-model default."
    )


class Forcing:
    """A scorer that forces tokens. Create it with `Forcing.tried`, which tests the server first."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint, self._root = endpoint, endpoint.address.base_url.removesuffix("/v1")
        # More texts at once than the server has slots would evict each other's prompts.
        self._slots = threading.BoundedSemaphore(endpoint.slots or 1)
        self._plain_token = self._tokenize("".join(_UNLIKELY))[-1]

    @classmethod
    def tried(cls, endpoint: Endpoint) -> "Forcing | None":
        """Returns a scorer if a test request shows that the server supports forcing.

        Returns None if the server lacks a route, ignores the logit bias, or reports probabilities
        from after the bias.
        """
        with suppress(RefusedError, KeyError, IndexError, TypeError, AttributeError):
            forcing = cls(endpoint)
            token = forcing._plain_token
            if forcing._ask(forcing._tokenize(_UNLIKELY[0]), token, 1)[token] < _MAX_LOGPROB:
                return forcing
        return None

    def scores(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        """Returns log P(continuation | context) for each request.

        A token that spans the boundary between the two counts as part of the continuation.
        """
        # A space belongs to the word after it.
        texts = [(context.rstrip(" "), context + rest) for context, rest in requests]
        distinct = list({text for both in texts for text in both})
        tokens = dict(zip(distinct, self._endpoint.each(self._tokenize, distinct), strict=True))
        jobs = [(tokens[whole], shared_length(tokens[c], tokens[whole])) for c, whole in texts]
        ordered = sorted(set(jobs))  # so that consecutive texts share the longest prefixes
        known: dict[Tokens, dict[int, float]] = {}
        totals = self._endpoint.each(lambda job: self._score(*job, known), ordered, "forcing")
        read = pairwise([(), *(whole for whole, _ in ordered)])
        self._endpoint.count(sum(len(new) - shared_length(old, new) for old, new in read))
        by_job = dict(zip(ordered, totals, strict=True))
        return [by_job[job] for job in jobs]

    def _score(self, tokens: Tokens, start: int, known: dict[Tokens, dict[int, float]]) -> float:
        if not 0 < start < len(tokens):
            raise ModelError(
                f"{self._endpoint.name} cannot score a text whose context or continuation has no "
                "token of its own"
            )
        total = 0.0
        with self._slots:
            for position in range(start, len(tokens)):
                before, token = tokens[:position], tokens[position]
                following = known.setdefault(before, {})
                if token not in following:
                    following.update(self._following(before, token))
                total += following[token]
        return total

    def _following(self, before: Tokens, token: int) -> dict[int, float]:
        """Returns the log-probabilities of some next tokens, including `token`."""
        if token in (found := self._ask(before, token, _ALTERNATIVES)):
            return found
        # Nothing is reported for a token that ends inside a character, so look it up in a list.
        for length in _WIDER_LISTS:
            if token in (found := self._ask(before, self._plain_token, length)):
                return {token: found[token]}
        raise ModelError(f"{self._endpoint.name} gave no log-probability for the token {token}")

    def _ask(self, before: Tokens, forced: int, listed: int) -> dict[int, float]:
        options = {
            "max_tokens": 1,
            "temperature": 0,
            "logprobs": listed,
            "logit_bias": [[forced, _FORCING_LOGIT_BIAS]],
            "post_sampling_probs": False,
            "cache_prompt": True,
        }
        answer = self._endpoint.complete(list(before), options, exact=True, counted=False)
        steps = (answer["choices"][0].get("logprobs") or {}).get("content") or []
        entries = [entry for step in steps[:1] for entry in (*step["top_logprobs"], step)]
        return {entry["id"]: float(entry["logprob"]) for entry in entries}

    def _tokenize(self, text: str) -> Tokens:
        body = {"model": self._endpoint.listing.name, "content": text, "add_special": True}
        return tuple(self._endpoint.client.call(f"{self._root}/tokenize", body)["tokens"])
