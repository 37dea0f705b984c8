"""Scoring and decoding with an encoder-decoder model, through `transformers`' own forward pass.

The encoder reads a context up to its first end token. What follows that token is the beginning of
the reply, and goes to the decoder with the continuation. A chat prompt has such a token after its
message; a context without one goes entirely to the encoder.
"""

import inspect
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from transformers.modeling_outputs import BaseModelOutput

from oracles.models.local.engine import Request, padded, similar_length_batches
from oracles.models.local.t5 import T5Pass, TokenIds

ScoreKey = tuple[TokenIds, TokenIds, TokenIds]  # the source, the reply so far, and what is scored

_KEPT_SCORES, _KEPT_SOURCES = 4096, 8
_DECODER_BATCH_TOKENS = 4096  # the encoder states that the rows of one decoder pass attend to


class EncoderDecoderEngine:
    """An engine for encoder-decoder models.

    `opening` holds the tokens that the tokenizer puts before a text, and `end` is the token that it
    puts after. `own_pass` is a faster one for scoring, if the model has one.
    """

    def __init__(
        self, model: Any, opening: Sequence[int], end: int, own_pass: T5Pass | None = None
    ) -> None:
        self._model, self._end, self._own_pass = model, end, own_pass
        self.recent: dict[ScoreKey, float] = {}
        self._shared_states: dict[TokenIds, Tensor] = {}
        start = model.generation_config.decoder_start_token_id
        self._reply_opening = (model.config.decoder_start_token_id if start is None else start,)
        self._reply_opening += tuple(opening)
        # The argument was renamed within the supported versions of transformers.
        takes_cache = "cache" in inspect.signature(model.forward).parameters
        self.cache_name = "cache" if takes_cache else "past_key_values"

    def score(self, requests: Sequence[Request]) -> tuple[list[float], int]:
        """Returns each continuation's log-probability, and the number of tokens read.

        Recent scores are cached, because protocols repeat requests. Cached requests still count
        towards the tokens read.
        """
        keys = [(*self.split(context), tuple(continuation)) for context, continuation in requests]
        self.recent |= self._computed([key for key in keys if key not in self.recent])
        scores = [self.recent[key] for key in keys]
        self.recent = dict(list(self.recent.items())[-_KEPT_SCORES:])
        rows = {(source, reply + targets[:-1]) for source, reply, targets in keys}
        read = sum(map(len, {source for source, _ in rows}))
        return scores, read + sum(len(reply) for _, reply in rows)

    def _computed(self, keys: Sequence[ScoreKey]) -> dict[ScoreKey, float]:
        # Requests that differ only in their last token, as one-token labels do, share a row.
        rows: dict[tuple[TokenIds, TokenIds], list[ScoreKey]] = defaultdict(list)
        for key in keys:
            source, reply, targets = key
            rows[source, reply + targets[:-1]].append(key)
        ordered = sorted(rows)
        scores = {}
        states: dict[TokenIds, Tensor] = {}
        sizes = [len(source) + 4 * len(reply) for source, reply in ordered]
        for batch in similar_length_batches(sizes, _DECODER_BATCH_TOKENS, padding=0.5):
            sources, replies = zip(*(ordered[i] for i in batch), strict=True)
            states = self._encoded(sources, self._shared_states | states)
            self._share(
                [source for source, reply in zip(sources, replies, strict=True) if len(reply) > 2],
                states,
            )
            logits = self._logits(states, sources, replies)
            for row, source, reply in zip(logits, sources, replies, strict=True):
                log_probabilities = row[: len(reply)].float().log_softmax(1)
                for key in rows[source, reply]:
                    targets = key[2]
                    places = range(len(reply) - len(targets), len(reply))
                    scores[key] = log_probabilities[places, list(targets)].sum().item()
        return scores

    def _share(self, sources: Sequence[TokenIds], states: dict[TokenIds, Tensor]) -> None:
        """Keeps the states of messages whose whole replies were scored, as more may come."""
        kept = self._shared_states | {source: states[source].clone() for source in set(sources)}
        self._shared_states = dict(list(kept.items())[-_KEPT_SOURCES:])

    def _logits(
        self,
        states: dict[TokenIds, Tensor],
        sources: Sequence[TokenIds],
        replies: Sequence[TokenIds],
    ) -> Sequence[Tensor]:
        if self._own_pass:
            distinct = list(dict.fromkeys(sources))
            indices = list(map(distinct.index, sources))
            return self._own_pass.logits([states[each] for each in distinct], indices, replies)
        inputs = self.decoder_inputs([states[source] for source in sources])
        tokens, _ = padded(replies, self._end, self._model.device)
        return list(self._model(**inputs, decoder_input_ids=tokens, use_cache=False).logits)

    def decoder(self, prompts: Sequence[list[int]], max_tokens: int) -> "ReplyDecoder":
        sources, replies = zip(*map(self.split, prompts), strict=True)
        states = self._encoded(sources, {})
        read = sum(map(len, states)) + sum(map(len, replies))
        return ReplyDecoder(self, [states[source] for source in sources], replies, read)

    def mean_states(self, sequence: list[int]) -> Tensor:
        source, _ = self.split(sequence)
        return self._encoded([source], {})[source].float().mean(0)

    def split(self, context: list[int]) -> tuple[TokenIds, TokenIds]:
        """Returns the encoder's tokens and the decoder's."""
        cut = context.index(self._end) if self._end in context else len(context)
        return (*context[:cut], self._end), (*self._reply_opening, *context[cut + 1 :])

    def decoder_inputs(self, states: Sequence[Tensor]) -> dict[str, Any]:
        """Returns the arguments through which each row attends to its own encoder states."""
        hidden: Any = pad_sequence(list(states), batch_first=True)
        lengths = torch.tensor([len(each) for each in states], device=hidden.device)
        mask = torch.arange(hidden.shape[1], device=hidden.device) < lengths[:, None]
        return {"encoder_outputs": BaseModelOutput(hidden), "attention_mask": mask.long()}

    def step(self, inputs: dict[str, Any], replies: Sequence[Sequence[int]]) -> Tensor:
        """Appends equally many tokens to each row, and returns the next token's logits.

        The model's key-value cache is stored in `inputs`.
        """
        tokens = torch.tensor(replies, device=self._model.device)
        output = self._model(**inputs, decoder_input_ids=tokens, use_cache=True)
        inputs[self.cache_name] = output[self.cache_name]
        logits: Tensor = output.logits[:, -1]
        return logits

    def _encoded(
        self, sources: Sequence[TokenIds], known: dict[TokenIds, Tensor]
    ) -> dict[TokenIds, Tensor]:
        """Returns the encoder's states for each distinct source, reusing those `known`."""
        states = {source: known[source] for source in sources if source in known}
        new = [source for source in dict.fromkeys(sources) if source not in states]
        if self._own_pass:
            return states | dict(zip(new, self._own_pass.encode(new), strict=True))
        for batch in similar_length_batches([len(source) for source in new]):
            tokens, mask = padded([new[i] for i in batch], self._end, self._model.device)
            hidden = self._model.get_encoder()(input_ids=tokens, attention_mask=mask)[0]
            states |= {new[i]: row[: len(new[i])] for i, row in zip(batch, hidden, strict=True)}
        return states


class ReplyDecoder:
    """A decoder that groups rows by the length of their reply so far, so that none is padded."""

    def __init__(
        self,
        engine: EncoderDecoderEngine,
        states: Sequence[Tensor],
        replies: Sequence[TokenIds],
        tokens_read: int,
    ) -> None:
        self._engine, self.tokens_read = engine, tokens_read
        by_length = defaultdict(list)
        for row, reply in enumerate(replies):
            by_length[len(reply)].append(row)
        self._groups = [
            (rows, engine.decoder_inputs([states[row] for row in rows]))
            for rows in by_length.values()
        ]
        self._step(replies)

    def advance(self, rows: list[int], tokens: list[int]) -> None:
        groups = []
        for members, inputs in self._groups:
            if kept := [slot for slot, row in enumerate(members) if row in rows]:
                if len(kept) < len(members):
                    self._keep(inputs, kept)
                groups.append(([rows.index(members[slot]) for slot in kept], inputs))
        self._groups = groups
        self._step([[token] for token in tokens])

    def _keep(self, inputs: dict[str, Any], slots: list[int]) -> None:
        index = torch.tensor(slots, device=inputs["attention_mask"].device)
        inputs["encoder_outputs"] = BaseModelOutput(inputs["encoder_outputs"][0][index])
        inputs["attention_mask"] = inputs["attention_mask"][index]
        inputs[self._engine.cache_name].reorder_cache(index)

    def _step(self, unread: Sequence[Sequence[int]]) -> None:
        logits: dict[int, Tensor] = {}
        for rows, inputs in self._groups:
            stepped = self._engine.step(inputs, [unread[row] for row in rows])
            logits |= zip(rows, stepped, strict=True)
        self.logits = torch.stack([logits[row] for row in range(len(logits))])
