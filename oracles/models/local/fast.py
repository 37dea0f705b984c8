"""The fast path: scoring over a prefix tree, and decoding with the shared prefix cached once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from oracles.models.local.blocks import Linear, MakeLinear
from oracles.models.local.engine import Request
from oracles.models.local.network import Network
from oracles.models.local.tree import HiddenStates, PrefixTree, TreePass, common_length


class SharedPrefixDecoder:
    """A decoder with one key-value cache for the prompts' common prefix, and one for each row."""

    def __init__(self, network: Network, prompts: Sequence[list[int]], max_tokens: int) -> None:
        self._network = network
        device = network.device
        tree = PrefixTree(prompts)
        self.tokens_read = len(tree)
        ends, rows = np.unique([path[-1] for path in tree.paths], return_inverse=True)
        prefill = TreePass(network, tree, keep=True)
        hidden = torch.cat([hidden for _, hidden in prefill.hidden_states(ends)])
        self.logits = network.logits(hidden)[torch.tensor(rows, device=device)]

        shared = common_length(min(prompts), max(prompts))
        self._used = max(map(len, prompts)) - shared
        # Rows are aligned at their ends, so that each step writes one column. Gaps are masked.
        nodes = [[0] * (shared + self._used - len(path)) + path[shared:] for path in tree.paths]
        own_nodes = torch.tensor(nodes, dtype=torch.long, device=device)
        self._positions = torch.tensor([len(prompt) for prompt in prompts], device=device)
        self._slots = list(range(len(prompts)))
        self._shared_length = shared
        self._shared: list[Tensor] = []  # for each layer: [2, key heads, tokens, head size]
        self._own: list[Tensor] = []  # for each layer: [2, key heads, rows, tokens, head size]
        for chunks in prefill.kept:
            cache = torch.cat(chunks, 2).float()
            chunks.clear()
            self._shared.append(cache[:, :, :shared].clone())
            own = cache.new_empty(
                (2, network.key_heads, len(prompts), self._used + max_tokens, network.head_size)
            )
            own[:, :, :, : self._used] = cache[:, :, own_nodes]
            self._own.append(own)

    def advance(self, rows: list[int], tokens: list[int]) -> None:
        network = self._network
        order = self._drop_finished(rows)
        self._used += 1
        self._masks = {w: self._mask(w) for w in {block.window for block in network.blocks}}
        placed = torch.empty_like(self._positions)
        placed[order] = torch.tensor(tokens, device=network.device)
        hidden = network.forward(placed, self._positions, self._attend)
        self.logits = network.logits(hidden[order])
        self._positions = self._positions + 1

    def _drop_finished(self, rows: list[int]) -> list[int]:
        """Drops all but `rows` from the cache, and returns the slot of each kept row.

        Rows at the end move into the freed slots, so that little is copied.
        """
        slots = [self._slots[row] for row in rows]
        count = len(slots)
        if count < len(self._positions):
            free = iter(sorted(set(range(count)) - set(slots)))
            for index, slot in enumerate(slots):
                if slot >= count:
                    slots[index] = target = next(free)
                    self._positions[target] = self._positions[slot]
                    for own in self._own:
                        own[:, :, target, : self._used] = own[:, :, slot, : self._used]
            self._positions = self._positions[:count]
        self._slots = slots
        return slots

    def _mask(self, window: int | None) -> Tensor:
        """Returns the additive attention mask, of shape [rows, 1, shared + own tokens]."""
        current, device = self._positions[:, None], self._network.device
        shared = torch.arange(self._shared_length, device=device).expand(len(current), -1)
        own = current + torch.arange(1 - self._used, 1, device=device)
        allowed = torch.cat([shared >= 0, own >= self._shared_length], 1)
        if window is not None:
            allowed &= current - torch.cat([shared, own], 1) < window
        return torch.where(allowed, 0.0, -torch.inf)[:, None]

    def _attend(self, layer: int, queries: Tensor, keys: Tensor, values: Tensor) -> Tensor:
        block, rows, split = self._network.blocks[layer], len(queries), self._shared_length
        shared_keys, shared_values = self._shared[layer]
        own_keys, own_values = self._own[layer][:, :, :rows, : self._used]
        own_keys[:, :, -1] = keys.transpose(0, 1)
        own_values[:, :, -1] = values.transpose(0, 1)
        # [key heads, rows, queries to a key head, head size]
        grouped = queries.unflatten(1, (len(own_keys), -1)).transpose(0, 1).contiguous()
        on_shared = (grouped.flatten(1, 2) @ shared_keys.mT).unflatten(1, grouped.shape[1:3])
        affinities = torch.cat([on_shared, grouped @ own_keys.mT], 3)
        weights = torch.add(self._masks[block.window], affinities, alpha=block.scale).softmax(3)
        mixed: Tensor = weights[..., split:] @ own_values
        mixed += (weights[..., :split].flatten(1, 2) @ shared_values).view_as(mixed)
        return mixed.transpose(0, 1).flatten(1)


class TreeEngine(ABC):
    """A base class that computes scores and features with any network that runs a prefix tree."""

    def score(self, requests: Sequence[Request]) -> tuple[list[float], int]:
        tree = PrefixTree([context + continuation[:-1] for context, continuation in requests])
        lengths = [len(continuation) for _, continuation in requests]
        nodes = np.concatenate([p[-n:] for p, n in zip(tree.paths, lengths, strict=True)])
        targets = np.concatenate([continuation for _, continuation in requests])
        scores = np.zeros(len(nodes))
        for here, hidden in self._hidden_states(tree, np.unique(nodes)):
            picked = (nodes >= here[0]) & (nodes <= here[-1])
            rows = torch.tensor(np.searchsorted(here, nodes[picked]), device=hidden.device)
            tokens = torch.tensor(targets[picked], device=hidden.device)
            scores[picked] = self._log_probabilities(hidden, rows, tokens).cpu().numpy()
        starts = np.cumsum([0, *lengths[:-1]])
        return np.add.reduceat(scores, starts).tolist(), len(tree)

    def mean_states(self, sequence: list[int]) -> Tensor:
        chunks = self._hidden_states(PrefixTree([sequence]), np.arange(len(sequence)))
        return torch.cat([hidden for _, hidden in chunks]).mean(0)

    @abstractmethod
    def _hidden_states(self, tree: PrefixTree, wanted: np.ndarray) -> HiddenStates: ...

    @abstractmethod
    def _log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor: ...


class FastEngine(TreeEngine):
    def __init__(self, model: Any, linear: MakeLinear = Linear, head: MakeLinear = Linear) -> None:
        self._network = Network(model, linear, head)

    def decoder(self, prompts: Sequence[list[int]], max_tokens: int) -> SharedPrefixDecoder:
        return SharedPrefixDecoder(self._network, prompts, max_tokens)

    def _hidden_states(self, tree: PrefixTree, wanted: np.ndarray) -> HiddenStates:
        return TreePass(self._network, tree).hidden_states(wanted)

    def _log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor:
        return self._network.log_probabilities(hidden, rows, targets)
