"""Scoring and decoding on the integer network, over a tree of cached keys and values.

The network's results do not depend on how tokens are batched, so this cache does not change them.
"""

from collections import OrderedDict, deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor

from oracles.models.local.fast import TreeEngine
from oracles.models.local.integer.network import IntegerNetwork
from oracles.models.local.tree import HiddenStates, PrefixTree

CHUNK = 192  # tokens; their activations still fit a core's second-level cache

_Edge = tuple[int, int]  # the parent's slot (-1 for a first token), and the token


CACHE_BYTES = 128 * 2**20  # the prefix cache kept between calls; a large model gets more


class PrefixCache:
    """A least-recently-used cache with one slot per token. An interrupted `walk` corrupts it."""

    def __init__(self, network: IntegerNetwork, slots: int) -> None:
        self._network, self.slots = network, slots
        self.keys_values = network.new_cache(slots)
        # The final states that were asked for, so that a text which is scored again, or its
        # beginning, need not go through the layers again.
        self._finals = torch.empty(slots, network.width, dtype=torch.float32)
        self._has_final = np.zeros(slots, dtype=bool)
        self._unused = list(reversed(range(slots)))
        # In eviction order. Children come before their parents, so that none is ever orphaned.
        self._idle: OrderedDict[_Edge, int] = OrderedDict()

    def walk(self, tree: PrefixTree, wanted: np.ndarray) -> HiddenStates:
        """Yields the hidden states of the `wanted` nodes, computing those and any uncached nodes.

        The tree's longest path must fit in the cache.
        """
        is_wanted = np.isin(np.arange(len(tree)), wanted)
        # the slots from the root to the current node
        path = np.zeros(tree.depths.max() + 1, dtype=np.int32)
        paths = np.empty((CHUNK, len(path)), dtype=np.int32)
        held: dict[int, _Edge] = {}  # slots that the coming chunk reads or writes
        unread: list[int] = []
        due: list[tuple[int, int]] = []  # the chunk's wanted nodes, with their slots
        steps = zip(tree.tokens.tolist(), tree.depths.tolist(), strict=True)
        for node, (token, depth) in enumerate(steps):
            edge = (int(path[depth - 1]) if depth else -1, token)
            is_cached = edge in self._idle
            path[depth] = slot = self._idle.pop(edge) if is_cached else self._free_slot()
            held[slot] = edge
            self._has_final[slot] &= is_cached
            if is_wanted[node]:
                due.append((node, slot))
            if not is_cached or (is_wanted[node] and not self._has_final[slot]):
                paths[len(unread)] = path
                unread.append(node)
            is_last = node + 1 == len(tree)
            if len(unread) < CHUNK and len(held) < self.slots and not is_last:
                continue
            if unread:
                nodes, unread = np.array(unread), []
                asked = np.flatnonzero(is_wanted[nodes])
                hidden = self._network.forward(
                    tree.tokens[nodes], tree.depths[nodes], paths, self.keys_values, asked
                )
                if len(asked):
                    slots = paths[asked, tree.depths[nodes[asked]]]
                    self._finals[slots.tolist()], self._has_final[slots] = hidden, True
            if due:
                (nodes, slots), due = np.transpose(due), []
                yield nodes, self._finals[slots]
            ancestors = set() if is_last else set(path[: tree.depths[node + 1]].tolist())
            for slot in reversed([slot for slot in held if slot not in ancestors]):
                self._idle[held.pop(slot)] = slot

    def slots_of(self, tree: PrefixTree) -> list[int]:
        """Returns each node's slot. Call it just after walking a tree that fits in the cache."""
        slots: list[int] = []
        path = [-1]
        for token, depth in zip(tree.tokens.tolist(), tree.depths.tolist(), strict=True):
            path[depth + 1 :] = [self._idle[path[depth], token]]
            slots.append(path[-1])
        return slots

    def _free_slot(self) -> int:
        return self._unused.pop() if self._unused else self._idle.popitem(last=False)[1]


class IntegerEngine(TreeEngine):
    def __init__(self, network: IntegerNetwork, cache_bytes: int = 0) -> None:
        self._network = network
        self._kept_slots = max(CACHE_BYTES, cache_bytes) // network.new_cache(1).nbytes
        # A call removes the cache from here while using it, so that neither another thread nor a
        # call after an interrupt can see a half-written one.
        self._spare: deque[PrefixCache] = deque(maxlen=1)

    def decoder(self, prompts: Sequence[list[int]], max_tokens: int) -> "IntegerDecoder":
        tree = PrefixTree(prompts)
        ends, rows = np.unique([path[-1] for path in tree.paths], return_inverse=True)
        own = self._network.new_cache(len(tree) + len(prompts) * max_tokens)
        # A search samples from one prompt many times, so read the prompt through the prefix cache.
        with self._cache(len(tree)) as cache:
            hidden = torch.cat([hidden for _, hidden in cache.walk(tree, ends)])
            slots = torch.tensor(cache.slots_of(tree))
            for layer, kept in zip(own, cache.keys_values, strict=True):
                layer[:, :, : len(tree)] = kept.index_select(2, slots)
        logits = self._network.head.logits(hidden)[rows]
        return IntegerDecoder(self._network, tree, own, logits, max_tokens)

    def _hidden_states(self, tree: PrefixTree, wanted: np.ndarray) -> HiddenStates:
        with self._cache(min(len(tree), int(tree.depths.max()) + CHUNK)) as cache:
            yield from cache.walk(tree, wanted)

    @contextmanager
    def _cache(self, slots: int) -> Iterator[PrefixCache]:
        if slots > self._kept_slots:
            yield PrefixCache(self._network, slots)
            return
        try:
            cache = self._spare.pop()
        except IndexError:
            cache = PrefixCache(self._network, self._kept_slots)
        yield cache
        self._spare.append(cache)

    def _log_probabilities(self, hidden: Tensor, rows: Tensor, targets: Tensor) -> Tensor:
        return self._network.head.log_probabilities(hidden, rows, targets)


class IntegerDecoder:
    """A decoder that caches the prompts' prefix tree once, with node i in slot i.

    Each sampled token takes the next free slot.
    """

    def __init__(
        self, network: IntegerNetwork, tree: PrefixTree, cache: Tensor, logits: Tensor, limit: int
    ) -> None:
        self._network, self._cache, self.logits = network, cache, logits
        self.tokens_read = self._used = len(tree)
        self._depths = np.array([len(path) - 1 for path in tree.paths])
        self._paths = np.zeros((len(tree.paths), self._depths.max() + 1 + limit), dtype=np.int32)
        for row, path in zip(self._paths, tree.paths, strict=True):
            row[: len(path)] = path

    def advance(self, rows: list[int], tokens: list[int]) -> None:
        self._paths, self._depths = self._paths[rows], self._depths[rows] + 1
        all_rows = np.arange(len(rows))
        self._paths[all_rows, self._depths] = self._used + all_rows
        self._used += len(rows)
        self.logits = self._network.head.logits(
            self._network.forward(
                np.array(tokens), self._depths, self._paths, self._cache, all_rows
            )
        )
