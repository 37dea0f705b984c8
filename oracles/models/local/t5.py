"""T5's forward pass for scoring, on the model's own layers but with no padding in their products.

`transformers` pads every row of a batch, and projects the encoder's states again for each reply
that attends to them. A judge scores many replies of uneven length to the same few messages, so
that was a third of its work.
"""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from oracles.models.local.engine import similar_length_batches

TokenIds = tuple[int, ...]

MODEL_TYPES = ("t5", "mt5")
_BATCH_TOKENS = 512  # whose encoded rows still fit a core's second-level cache


class _Ragged:
    """Sequences that lie end to end, and how to lay them side by side for attention."""

    def __init__(self, lengths: Sequence[int]) -> None:
        self.lengths, self.width = list(lengths), max(lengths)
        sizes, positions = torch.tensor(self.lengths), torch.arange(self.width)
        is_real = positions < sizes[:, None]
        self.padding = torch.zeros(is_real.shape).masked_fill_(~is_real, -torch.inf)[:, None, None]
        self._places = ((sizes.cumsum(0) - sizes)[:, None] + positions * is_real).flatten()
        self._real = None if is_real.all() else is_real.flatten().nonzero()[:, 0]

    def side_by_side(self, x: Tensor, heads: int) -> Tensor:
        """Returns [sequences, heads, positions, head size]."""
        x = x if self._real is None else x.index_select(0, self._places)
        return x.reshape(len(self.lengths), self.width, heads, -1).transpose(1, 2)

    def end_to_end(self, x: Tensor) -> Tensor:
        x = x.transpose(1, 2).reshape(len(self.lengths) * self.width, -1)
        return x if self._real is None else x.index_select(0, self._real)


class T5Pass:
    """It must be made before the model's layers are replaced by integer ones."""

    def __init__(self, model: Any) -> None:
        self._model, self._heads = model, model.config.num_heads
        attentions = (block.layer[1].EncDecAttention for block in model.decoder.block)
        # For each layer: [keys and values, heads, head size, width].
        self._projections = [
            torch.stack([each.k.weight, each.v.weight]).float().unflatten(1, (self._heads, -1))
            for each in attentions
        ]

    def encode(self, sources: Sequence[TokenIds]) -> list[Tensor]:
        """Returns the encoder's states for each source."""
        stack, states = self._model.encoder, dict[int, Tensor]()
        for batch in similar_length_batches(list(map(len, sources)), _BATCH_TOKENS, padding=0.5):
            x, rows = _embedded(stack, [sources[index] for index in batch])
            bias = _position_bias(stack, rows.width)[0].contiguous()
            for block in stack.block:
                x += self._attend_one_by_one(block.layer[0], x, rows.lengths, bias)
                x += block.layer[-1].DenseReluDense(_normed(block.layer[-1].layer_norm, x))
            states |= zip(
                batch, _normed(stack.final_layer_norm, x).split(rows.lengths), strict=True
            )
        return [states[index] for index in range(len(sources))]

    def logits(
        self, states: Sequence[Tensor], sources: Sequence[int], replies: Sequence[TokenIds]
    ) -> Sequence[Tensor]:
        """Returns the logits at each position of each reply. `sources` index into `states`."""
        stack, config, heads = self._model.decoder, self._model.config, self._heads
        x, rows = _embedded(stack, replies)
        later = torch.full((rows.width, rows.width), -torch.inf).triu_(1)
        bias = _position_bias(stack, rows.width) + later  # which hides the padding too
        has_one_token = rows.width == 1
        if has_one_token:
            own_states = [states[index] for index in sources]
        else:
            heard, read = torch.cat(list(states)), _Ragged(list(map(len, states)))
            is_one_each = list(sources) == list(range(len(states)))
            whose = slice(None) if is_one_each else torch.tensor(sources)
        for block, projections in zip(stack.block, self._projections, strict=True):
            x += self._attend_to_itself(block.layer[0], x, rows, bias)
            cross = block.layer[1].EncDecAttention
            queries = rows.side_by_side(cross.q(_normed(block.layer[1].layer_norm, x)), heads)
            if has_one_token:
                mixed = _absorbed_attention(queries, projections, own_states)
            else:
                k, v = (read.side_by_side(f(heard), heads)[whose] for f in (cross.k, cross.v))
                mixed = _attention(queries, k, v, read.padding[whose])
            x += cross.o(rows.end_to_end(mixed))
            x += block.layer[-1].DenseReluDense(_normed(block.layer[-1].layer_norm, x))
        x = _normed(stack.final_layer_norm, x)
        if getattr(config, "scale_decoder_outputs", config.tie_word_embeddings):
            x *= config.d_model**-0.5
        logits: Sequence[Tensor] = self._model.lm_head(x).split(rows.lengths)
        return logits

    def _attend_one_by_one(self, layer: Any, x: Tensor, lengths: list[int], bias: Tensor) -> Tensor:
        """Sources are few and long, so a product for each is faster than one padded product."""
        own, x = layer.SelfAttention, _normed(layer.layer_norm, x)
        by_head = (
            f(x).unflatten(1, (self._heads, -1)).transpose(0, 1) for f in (own.q, own.k, own.v)
        )
        mixed = []
        for q, k, v, n in zip(*(each.split(lengths, 1) for each in by_head), lengths, strict=True):
            weights = torch.baddbmm(bias[:, :n, :n], q, k.mT).softmax(-1)
            mixed.append((weights @ v).transpose(0, 1))
        added: Tensor = own.o(torch.cat(mixed).flatten(1))
        return added

    def _attend_to_itself(self, layer: Any, x: Tensor, rows: _Ragged, bias: Tensor) -> Tensor:
        own, x = layer.SelfAttention, _normed(layer.layer_norm, x)
        if rows.width == 1:  # a verdict's one token can attend to nothing else
            mixed = own.v(x)
        else:
            q, k, v = (rows.side_by_side(f(x), self._heads) for f in (own.q, own.k, own.v))
            mixed = rows.end_to_end(_attention(q, k, v, bias))
        added: Tensor = own.o(mixed)
        return added


def _embedded(stack: Any, sequences: Sequence[TokenIds]) -> tuple[Tensor, _Ragged]:
    tokens = torch.tensor([token for each in sequences for token in each])
    return stack.embed_tokens(tokens), _Ragged(list(map(len, sequences)))


def _position_bias(stack: Any, width: int) -> Tensor:
    bias: Tensor = stack.block[0].layer[0].SelfAttention.compute_bias(width, width)
    return bias


def _normed(norm: Any, x: Tensor) -> Tensor:
    """torch's `rms_norm` makes more passes over the rows on a CPU."""
    mean_square = torch.linalg.vector_norm(x, dim=1, keepdim=True).square_().div_(x.shape[1])
    normed: Tensor = (x * mean_square.add_(norm.variance_epsilon).rsqrt_()).mul_(norm.weight)
    return normed


def _absorbed_attention(queries: Tensor, projections: Tensor, states: Sequence[Tensor]) -> Tensor:
    """Attends with one query a head to each source, without making the source's keys and values.

    The projections are applied to the query and to the mix of states, and not to every state.
    """
    to_keys, to_values = projections
    widened = (queries[:, :, 0].transpose(0, 1) @ to_keys).unbind(1)
    mixes = [(q @ each.T).softmax(1) @ each for q, each in zip(widened, states, strict=True)]
    mixed: Tensor = torch.stack(mixes, 1) @ to_values.mT
    return mixed.transpose(0, 1)[:, :, None]


def _attention(queries: Tensor, keys: Tensor, values: Tensor, bias: Tensor) -> Tensor:
    return functional.scaled_dot_product_attention(queries, keys, values, bias, scale=1.0)
