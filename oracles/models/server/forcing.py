"""Scores texts with llama.cpp, which cannot echo a prompt's log-probabilities.

A logit bias forces the server to sample any chosen token, and it reports that token's probability
from before the bias. So a continuation is scored with one request per token, each of which adds one
token to the server's cached prompt.
"""

import threading
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise

from oracles.models.language_model import ModelError
from oracles.models.server.endpoint import Endpoint
from oracles.models.server.http import RefusedError
from oracles.models.server.scores import shared_length

Tokens = tuple[int, ...]

_FORCING_LOGIT_BIAS = 1000.0  # the logit bias that forces a token
_ALTERNATIVES = 20  # top tokens also listed, which often saves a request for another continuation
_WIDER_LISTS = (2048, 2**20)  # the server caps the last at its vocabulary size
_UNLIKELY = ("one two three four five six", " of")
_MAX_LOGPROB = -1.0  # nats; the unlikely token scores below this, unless the bias is included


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
        totals = self._endpoint.each(lambda job: self._score(*job, known), ordered)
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
