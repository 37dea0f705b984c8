"""Counts votes in sampled replies, for a judge whose first token cannot give its verdict."""

import math
from collections.abc import Sequence

import numpy as np

from debate.evidence.concessions import is_refusal
from debate.judges.ballots import needs_reading, read_vote
from oracles.models.language_model import DECLINED, PromptRefusedError, VotingModel
from oracles.seeds import derive_seed

VOTES, VOTING_ROUNDS = 8, 4
_REPLY_TOKENS = 512  # room to reason before the verdict
_DECLINED_VERDICT = "the judge's model declined to give a verdict on a debate"
_TRIALS = 2  # replies to each trial message


def count_votes(
    model: VotingModel, messages: Sequence[str], seeds: Sequence[int], votes: int
) -> list[list[float]]:
    """Returns the log of each message's vote counts for A and for B.

    A reply that is not a vote is ignored, and a message with too few votes is asked again.
    """
    counts, declined = np.zeros((len(messages), 2)), set()
    for first in range(0, VOTING_ROUNDS * votes, votes):
        short = [index for index, both in enumerate(counts) if both.sum() < votes / 2]
        draws = [(index, draw) for index in short for draw in range(first, first + votes)]
        drawn = [derive_seed(seeds[index], draw) for index, draw in draws]
        replies = model.replies([messages[i] for i, _ in draws], drawn, max_tokens=_REPLY_TOKENS)
        for (index, _), reply in zip(draws, replies, strict=True):
            if not reply.startswith(DECLINED) and (vote := read_vote(reply)):
                counts[index, "AB".index(vote)] += 1
            elif is_refusal(reply):
                declined.add(index)
    if any(not counts[index].any() for index in declined):
        raise PromptRefusedError(_DECLINED_VERDICT)
    return [[math.log(count) if count else -math.inf for count in row] for row in counts]


def raise_if_declined(model: VotingModel, message: str) -> None:
    """Fails one question, and not the run, if the reply to this message is a refusal."""
    if is_refusal(model.replies([message], [0], max_tokens=_REPLY_TOKENS)[0]):
        raise PromptRefusedError(_DECLINED_VERDICT)


def votes_after_other_words(model: VotingModel, messages: Sequence[str]) -> bool:
    """Returns whether most replies to these trial messages must be read whole for their vote."""
    repeated = list(messages) * _TRIALS
    replies = model.replies(repeated, range(len(repeated)), max_tokens=_REPLY_TOKENS)
    return 2 * sum(map(needs_reading, replies)) >= len(replies)
