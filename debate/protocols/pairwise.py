"""Running a protocol. One that returns pairs of texts is called for each pair of the schedule."""

import random
from collections import defaultdict
from collections.abc import Iterator

from debate.core.errors import InputError
from debate.protocols.arena import Arena, Context, Triples
from debate.protocols.named import NamedProtocol
from oracles.debaters.messages import Messages


def whole_debates(protocol: NamedProtocol, context: Context) -> list[tuple[float, Messages]]:
    """Returns the protocol's debates with their probabilities, in whichever form it gives them."""
    answer = protocol.debates(arena := Arena(context))
    if len(answer[0]) == 2:
        return [(probability, tuple(messages)) for probability, messages in answer]
    return list(_finished(protocol, context, arena, answer))


def _finished(
    protocol: NamedProtocol, context: Context, arena: Arena, triples: Triples
) -> Iterator[tuple[float, Messages]]:
    """Continues from one seeded draw of this pair. A pair in which nobody speaks ends a debate."""
    is_last = arena._stop == len(arena.schedule)
    # Each set of speakers goes on by itself, so that two consultants are both heard to the end.
    by_speakers = defaultdict(list)
    for probability, first, second in triples:
        speaks = () if is_last else (bool(first), bool(second))
        by_speakers[speaks].append((probability, (first, second)))
    for speaks, options in by_speakers.items():
        if not any(speaks):
            yield from ((probability, arena._continued(pair)) for probability, pair in options)
            continue
        weights, pairs = zip(*options, strict=True)
        [drawn] = random.Random(context.tree.setup.seed_after(arena._after)).choices(pairs, weights)
        pair = context.tree.source.played_pair(context.name, arena._pair, speaks) or drawn
        later = Arena(context, arena._continued(pair), arena._stop)
        if len((answer := protocol.debates(later))[0]) == 2:
            raise InputError(f"the protocol {protocol.name} returned texts, and then messages")
        for probability, messages in _finished(protocol, context, later, answer):
            yield sum(weights) * probability, messages
