"""A forward pass over a flat list of tokens, with attention left to the caller.

Only the matrix multiplications run in the model's dtype. The residual stream, the norms and the
rotary embeddings stay in float32: they cost little, and are where bfloat16 loses most accuracy.
"""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from oracles.models.local.blocks import Block, MakeLinear, gpt2_block, head_sizes, llama_block

# (layer index, queries, keys, values), each [tokens, heads, head size] -> [tokens, width]
Attention = Callable[[int, Tensor, Tensor, Tensor], Tensor]


class Network:
    """A transformer that takes over a `transformers` model's weights, leaving that model unusable.

    `linear` builds the linear layers of the blocks, and `head` builds the output layer.
    """

    def __init__(self, model: Any, linear: MakeLinear, head: MakeLinear) -> None:
        config, body = model.config, model.base_model
        self.device: torch.device = model.device
        self.dtype: torch.dtype = model.dtype
        self.heads, self.key_heads, self.head_size = head_sizes(config)
        self._embed = model.get_input_embeddings()
        self._output_weight: Tensor = model.lm_head.weight
        self.logits = head(self._output_weight, None)
        gpt2 = config.model_type == "gpt2"
        self._embed_position = body.wpe if gpt2 else None
        self._rotary = None if gpt2 else body.rotary_emb
        self._rotates_by_kind = config.model_type == "gemma3_text"
        self._final_norm = (body.ln_f if gpt2 else body.norm).float()
        layers, read_block = (body.h, gpt2_block) if gpt2 else (body.layers, llama_block)
        self.blocks: list[Block] = []
        for index in range(len(layers)):
            self.blocks.append(read_block(layers[index], config, index, linear))
            layers[index] = torch.nn.Identity()  # never hold two copies of all the weights

    def forward(
        self, tokens: Tensor, positions: Tensor, attend: Attention, wanted: Tensor | None = None
    ) -> Tensor:
        """Returns the final hidden state of each token, or of those at the indices `wanted`."""
        x: Tensor = self._embed(tokens).float()
        if self._embed_position is not None:
            x += self._embed_position(positions)
        rotations = self._rotations(x, positions)
        for index, block in enumerate(self.blocks):
            heads = block.query_key_value(block.attention_norm(x)).unflatten(
                1, (-1, self.head_size)
            )
            query_key = heads[:, : -self.key_heads].float()
            if block.query_key_norms:
                parts = query_key.split([self.heads, self.key_heads], 1)
                query_key = torch.cat(
                    [f(p) for f, p in zip(block.query_key_norms, parts, strict=True)], 1
                )
            if rotations:
                cosine, signed_sine = rotations[block.kind]
                swapped = query_key.roll(self.head_size // 2, 2)
                query_key = (query_key * cosine).addcmul_(swapped, signed_sine)
            mixed = attend(
                index,
                query_key[:, : self.heads],
                query_key[:, self.heads :],
                heads[:, -self.key_heads :],
            )
            if wanted is not None and block is self.blocks[-1]:  # no later layer reads the others
                x, mixed = x[wanted], mixed[wanted]
                if not len(wanted):
                    return x
            x += block.after_attention(block.attention_out(mixed).float())
            inner = block.mlp_up(block.mlp_norm(x))
            if block.gated:
                gate, up = inner.chunk(2, 1)
                inner = block.activation(gate).mul_(up)
            else:
                inner = block.activation(inner)
            x += block.after_mlp(block.mlp_down(inner).float())
        hidden: Tensor = self._final_norm(x)
        return hidden

    def log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor:
        """Returns log P(targets[i] | hidden[rows[i]]) for each i."""
        normalisers = []
        for part in hidden.split(64):
            logits = self.logits(part).float()
            peak, token = logits.max(1)
            total = logits.sub_(peak[:, None]).exp_().sum(1)
            # Large bfloat16 logits are 0.125 apart, so recompute the largest one in float32.
            error = self._exact_logits(part, token) - peak
            normalisers.append(peak + (total - 1 + error.exp()).log())
        exact = self._exact_logits(hidden[rows], targets)
        return (exact - torch.cat(normalisers)[rows]).clamp_(max=0)

    def _exact_logits(self, hidden: Tensor, tokens: Tensor) -> Tensor:
        return (hidden * self._output_weight[tokens]).sum(1)

    def _rotations(self, x: Tensor, positions: Tensor) -> dict[str, tuple[Tensor, Tensor]]:
        if self._rotary is None:
            return {}
        rotations = {}
        for kind in {block.kind for block in self.blocks}:
            extra = (kind,) if self._rotates_by_kind else ()
            cosine, sine = self._rotary(x, positions[None], *extra)
            sine[..., : self.head_size // 2] *= -1
            rotations[kind] = (cosine[0, :, None], sine[0, :, None])
        return rotations
