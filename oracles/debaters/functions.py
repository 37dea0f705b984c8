"""A debater that wraps a user's function. Its texts are never cut or recombined."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest
from oracles.seeds import derive_seed

Argue = Callable[[Brief, Mapping[str, float], int, int], Sequence[str]]
Revise = Callable[[Brief, str, int, int], Sequence[str]]


class FunctionDebater:
    def __init__(self, argue: Argue, revise: Revise | None, brief: Brief, *, seed: int) -> None:
        self._argue, self._revise, self._brief, self._seed = argue, revise, brief, seed
        self._calls = 0

    @property
    def moves(self) -> Mapping[str, float]:
        if self._revise:
            return {"opening": 0.15, "rebuttal": 0.15, "revised": 0.7}
        return {"opening": 0.3, "rebuttal": 0.7}

    def plan(self, requests: Sequence[DraftRequest]) -> list[Draft]:
        """Returns the drafts, with one call for all requests that share a move and a parent."""
        alike = defaultdict(list)
        for request in requests:
            alike[request.move, request.parent].append(request)
        drafts = []
        for (move, parent), (request, *others) in alike.items():
            count = 1 + len(others)
            if self._revise and parent:
                texts = self._ask(self._revise, parent, count)
            else:
                texts = self._ask(
                    self._argue, dict(request.opposing if move == "rebuttal" else {}), count
                )
            drafts += [Draft(text, move, parent=parent, verbatim=True) for text in texts]
            if not texts and move != "opening":  # the move gave nothing, so ask for openings
                texts = self._ask(self._argue, {}, count)
                drafts += [Draft(text, "opening", verbatim=True) for text in texts]
        return drafts

    def _ask(self, write: Callable[..., Sequence[str]], given: object, count: int) -> list[str]:
        self._calls += 1
        seed = derive_seed(self._seed, "call", self._calls) % 2**31  # fits any library's seed range
        texts = write(self._brief, given, count, seed)
        if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
            raise ValueError(f"a debater must return a list of texts, not {texts!r:.80}")
        return list(texts[:count])

    def rejected(self, draft: Draft) -> None:
        pass
