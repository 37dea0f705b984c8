"""The plain path: `transformers`' own forward pass, for architectures without a fast path.

Only sequences of equal length share a batch. With no padding and no custom mask, it is correct for
recurrent layers and unusual attention alike.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from oracles.models.language_model import ModelError
from oracles.models.local.engine import BATCH_TOKENS, Request

logger = logging.getLogger(__name__)

_CACHE_NAMES = ("cache", "past_key_values", "cache_params", "state")
_PROBE = list(range(20, 28))  # any tokens will do


class PlainEngine:
    def __init__(self, model: Any, *, is_exact: bool) -> None:
        self._model = model
        # The tolerance for rounding error, as a fraction of a real change in the logits.
        self._rounding = 0.01 if is_exact else 0.25

    def score(self, requests: Sequence[Request]) -> tuple[list[float], int]:
        self._require_causal()
        inputs = [context + continuation[:-1] for context, continuation in requests]
        scores = [0.0] * len(requests)
        for batch in equal_length_batches(inputs):
            tokens = torch.tensor([inputs[i] for i in batch], device=self._model.device)
            for i, logits in zip(batch, self._model(tokens, use_cache=False).logits, strict=True):
                targets = torch.tensor(requests[i][1], device=tokens.device)
                log_probabilities = logits[-len(targets) :].float().log_softmax(1)
                scores[i] = log_probabilities.gather(1, targets[:, None]).sum().item()
        return scores, sum(map(len, inputs))

    def decoder(self, prompts: Sequence[list[int]], max_tokens: int) -> "PlainDecoder":
        self._require_causal()
        return PlainDecoder(self._model, prompts, self._cache_name)

    def mean_states(self, sequence: list[int]) -> Tensor:
        tokens = torch.tensor([sequence], device=self._model.device)
        states: Tensor = self._model.base_model(tokens, use_cache=False)[0][0]
        return states.float().mean(0)

    @cached_property
    def _cache_name(self) -> str | None:
        """Returns the name of the model's cache argument, found by trial, or None if none works.

        Architectures and versions name it differently, and silently ignore a wrong name.
        """
        whole = self._logits([_PROBE])[0, -1]
        no_context_error = (whole - self._logits([_PROBE[-1:]])[0, -1]).norm()
        for name in _CACHE_NAMES:
            with suppress(Exception):  # some raise on any use of a cache
                error = (whole - _probe_logits(self._model, name)).norm()
                if error <= self._rounding * no_context_error:
                    return name
        logger.warning(
            "This model's cache does not work, so sampling rereads the text: it is slow."
        )
        return None

    @cached_property
    def _reads_ahead(self) -> bool:
        first, second = self._logits([_PROBE, [*_PROBE[:4], *_PROBE[:4]]])
        change = (first - second).norm(dim=1)
        return bool(change[:4].sum() > self._rounding / 10 * change[4:].sum())

    def _require_causal(self) -> None:
        if self._reads_ahead:
            raise ModelError(
                f"this {self._model.config.model_type} model reads ahead in a text, so it can "
                "neither write one nor give its likelihood"
            )

    def _logits(self, sequences: list[list[int]]) -> Tensor:
        """Returns the logits, running each sequence alone so that equal prefixes round alike."""
        rows = torch.tensor(sequences, device=self._model.device).split(1)
        return torch.cat([self._model(row, use_cache=False).logits.float() for row in rows])


class PlainDecoder:
    """A decoder with one cache per row. Without a `cache_name`, each step rereads the whole row."""

    def __init__(self, model: Any, prompts: Sequence[list[int]], cache_name: str | None) -> None:
        self._model, self._cache_name = model, cache_name
        rotation = getattr(model.config.get_text_config(), "rope_parameters", None) or {}
        # Past this length LongRoPE changes every token's rotation, which invalidates the cache.
        is_long = rotation.get("rope_type") == "longrope"
        self._stale_after = rotation["original_max_position_embeddings"] if is_long else None
        self.tokens_read = sum(map(len, prompts))
        self._step([(list(prompt), None) for prompt in prompts])

    def advance(self, rows: list[int], tokens: list[int]) -> None:
        kept = (self._rows[row] for row in rows)
        self._step([([*seen, t], cache) for (seen, cache), t in zip(kept, tokens, strict=True)])

    def _step(self, rows: list[tuple[list[int], Any]]) -> None:
        self._rows: list[tuple[list[int], Any]] = []
        logits, name = [], self._cache_name
        for sequence, cache in rows:
            resumes = cache is not None and len(sequence) - 1 != self._stale_after
            unread = sequence[-1:] if resumes else sequence
            tokens = torch.tensor([unread], device=self._model.device)
            past = {name: cache} if name and resumes else {}
            output = self._model(tokens, use_cache=name is not None, **past)
            returned = (output[each] for each in _CACHE_NAMES if name and each in output)
            self._rows.append((sequence, next(returned, None)))
            logits.append(output.logits[0, -1].clone())
        self.logits = torch.stack(logits)


def _probe_logits(model: Any, cache_name: str | None) -> Tensor:
    """Returns the logits after decoding a short prompt and a few more tokens with this cache."""
    decoder = PlainDecoder(model, [_PROBE[:-3]], cache_name)
    for token in _PROBE[-3:]:
        decoder.advance([0], [token])
    return decoder.logits[0].float()


def equal_length_batches(sequences: Sequence[Sequence[int]]) -> Iterator[list[int]]:
    """Yields the indices of sequences that can share a batch without padding."""
    by_length = defaultdict(list)
    for index, sequence in enumerate(sequences):
        by_length[len(sequence)].append(index)
    for length, indices in by_length.items():
        size = max(1, BATCH_TOKENS // length)
        for start in range(0, len(indices), size):
            yield indices[start : start + size]
