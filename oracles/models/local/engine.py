"""The token-level interface of every local engine, and the padded batches that they share."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import torch
from torch import Tensor

Request = tuple[list[int], list[int]]  # context and continuation, neither empty


BATCH_TOKENS = 1024


class Decoder(Protocol):
    """A batch of sequences that are extended one token at a time."""

    logits: Tensor  # [rows, vocabulary]
    tokens_read: int  # the tokens processed to read the prompts

    def advance(self, rows: list[int], tokens: list[int]) -> None:
        """Keeps only these rows, and appends one token to each."""


class Engine(Protocol):
    def score(self, requests: Sequence[Request]) -> tuple[list[float], int]:
        """Returns each continuation's summed log-probability, and the number of tokens read."""

    def decoder(self, prompts: Sequence[list[int]], max_tokens: int) -> Decoder: ...

    def mean_states(self, sequence: list[int]) -> Tensor:
        """Returns the final hidden state, averaged over the sequence's tokens."""


def similar_length_batches(
    lengths: Sequence[int], tokens: int = BATCH_TOKENS, padding: float = 0.1
) -> Iterator[list[int]]:
    """Yields the indices of sequences that share a batch, longest first.

    Args:
        lengths: Each sequence's length.
        tokens: The most that a batch of several sequences holds, padding included.
        padding: The largest share of a batch that may be padding. A few tokens always may, since
            they cost less than another pass over the weights.
    """
    batch: list[int] = []
    used = 0
    for index in sorted(range(len(lengths)), key=lambda index: -lengths[index]):
        size = (len(batch) + 1) * lengths[batch[0]] if batch else 0
        if size > tokens or size - used - lengths[index] > max(32, padding * size):
            yield batch
            batch, used = [], 0
        batch.append(index)
        used += lengths[index]
    if batch:
        yield batch


def padded(
    sequences: Sequence[Sequence[int]], filler: int, device: torch.device
) -> tuple[Tensor, Tensor]:
    """Returns the sequences padded on the right, and their attention mask."""
    width = max(map(len, sequences))
    tokens = [[*each, *[filler] * (width - len(each))] for each in sequences]
    mask = [[1] * len(each) + [0] * (width - len(each)) for each in sequences]
    return torch.tensor(tokens, device=device), torch.tensor(mask, device=device)
