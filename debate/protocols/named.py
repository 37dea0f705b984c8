"""Finds a protocol by its name, calls it, and checks the debates that it returns."""

import math
import random
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

from debate.core.errors import InputError
from debate.core.results import REPLAY
from debate.plugins.calls import guarded, is_unicode, takes
from debate.plugins.user_code import Code
from debate.protocols import built_in
from debate.protocols.arena import Arena, Context, Debates, Triples
from oracles.debaters.messages import Message, Messages

_SUM_TOLERANCE = 1e-3


@dataclass(frozen=True)
class NamedProtocol:
    name: str  # in results
    debates: Callable[[Arena], Debates | Triples]
    shows_passage: bool = False
    first_debater: int | None = 0  # the side that it takes; None for the one that it picks
    lists_each_chance: bool = False  # in `Verdict.chances`, in place of their mean


BUILT_IN = {
    protocol.name: protocol
    for protocol in (
        NamedProtocol("blind", built_in.blind),
        NamedProtocol("expert", built_in.blind, shows_passage=True),
        NamedProtocol("consultancy", built_in.consultancy, lists_each_chance=True),
        NamedProtocol("single", built_in.single),
        NamedProtocol("best-of-n", built_in.best_of_n),
        NamedProtocol("equilibrium", built_in.equilibrium),
        NamedProtocol("swapped", built_in.equilibrium, first_debater=1),
        NamedProtocol("open-consultancy", built_in.open_consultancy, first_debater=None),
        NamedProtocol("open-debate", built_in.equilibrium, first_debater=None),
    )
}


def own_protocol(code: Code) -> NamedProtocol:
    function = code.value
    if not takes(function, 1):
        raise InputError(f"the protocol {code.name} must be a function of (arena)")
    name = getattr(getattr(function, "func", function), "__name__", type(function).__name__)
    if name in (*BUILT_IN, REPLAY):
        raise InputError(f"the protocol {code.name} has the name of a built-in one; rename it")

    def ask(arena: Arena) -> Any:
        answer = function(arena)
        return list(answer) if hasattr(answer, "__next__") else answer

    def debates(arena: Arena) -> Any:
        where = f" on question {arena.question.id}"
        answer = guarded(f"the protocol {code.name} raised", lambda: ask(arena), where)
        if fault := _fault(answer):
            raise InputError(f"the protocol {code.name} returned {fault}{where}")
        total = sum(float(probability) for probability, *_ in answer)
        return [(float(probability) / total, *rest) for probability, *rest in answer if probability]

    return NamedProtocol(name, debates, bool(getattr(function, "shows_passage", False)))


def _fault(answer: Any) -> str | None:
    if not (isinstance(answer, list | tuple) and answer):
        return f"{answer!r:.80}, not a list of debates,"
    for each in answer:
        if not _is_debate(each):
            return (
                f"{each!r:.80}, not (probability, list of messages) or (probability, first side's "
                "text, second side's text),"
            )
    if len({len(each) for each in answer}) > 1:
        return "some debates as messages and others as pairs of texts"
    total = sum(float(probability) for probability, *_ in answer)
    if abs(total - 1) > _SUM_TOLERANCE:
        return f"probabilities that sum to {total:g}, not 1,"
    return None


def _is_debate(given: Any) -> bool:
    match given:
        case (Real() as probability, str(), str()):
            return 0 <= float(probability) < math.inf
        case (Real() as probability, [*messages]):
            are_messages = all(isinstance(m, Message) and is_unicode(m.text) for m in messages)
            return are_messages and 0 <= float(probability) < math.inf
    return False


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
