"""Scores texts with a server that echoes a prompt's tokens and their log-probabilities.

`text_offset` is never read: SGLang sends -1, and vLLM counts start tokens and dummy spaces.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

from oracles.models.language_model import CannotScoreError, ModelError
from oracles.models.server.endpoint import Endpoint
from oracles.models.server.http import RefusedError

# One token is sampled, because some servers refuse to sample none.
_OPTIONS = {"max_tokens": 1, "temperature": 0, "echo": True, "logprobs": 1}
_BYTE = re.compile(r"<0x([0-9A-F]{2})>|\\x([0-9a-f]{2})")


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

    return endpoint.each(score, requests)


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
