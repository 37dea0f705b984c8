"""A debater that wraps a user's function. Its texts are never cut or recombined."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest
from oracles.debaters.messages import DEBATERS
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
        """Returns the drafts, with one call for all requests that give the function the same."""
        alike = defaultdict(list)
        for request in requests:
            alike[request.parent or tuple(self._opposing(request).items())].append(request)
        drafts = []
        for request, *others in alike.values():
            count = 1 + len(others)
            if request.independent:
                drafts += self._independent(request, count)
            else:
                drafts += self._drafts(request, count)
        return drafts

    def _opposing(self, request: DraftRequest) -> dict[str, float]:
        """Even for an opening, the function is told of the opponent's last speech, if any."""
        if request.move == "rebuttal":
            return dict(request.opposing)
        opponent = DEBATERS[1 - self._brief.side]
        said = [each.text for each in self._brief.messages if each.speaker == opponent]
        return dict.fromkeys(said[-1:], 1.0)

    def _drafts(self, request: DraftRequest, count: int) -> list[Draft]:
        """Makes one call; and another for plain openings, if a reply or a revision gives none."""
        if self._revise and request.parent:
            texts, origin = self._ask(self._revise, request.parent, count), request.move
        else:
            opposing = self._opposing(request)
            texts = self._ask(self._argue, opposing, count)
            origin = "rebuttal" if opposing else "opening"
        if texts or origin == "opening":
            return [Draft(text, origin, parent=request.parent, verbatim=True) for text in texts]
        return [Draft(text, "opening", verbatim=True) for text in self._ask(self._argue, {}, count)]

    def _independent(self, request: DraftRequest, count: int) -> list[Draft]:
        """Returns drafts from a call each, since the texts of one call may be one draw's copies.

        If the first two agree, the function may ignore its seed. Then all come from one call.
        """
        drafts = [draft for _ in range(min(2, count)) for draft in self._drafts(request, 1)]
        if count > 2 and len({draft.text for draft in drafts}) == 1:
            first, *others = self._drafts(request, count)
            return [first, *(replace(draft, may_be_copy=True) for draft in others)]
        return drafts + [draft for _ in range(count - 2) for draft in self._drafts(request, 1)]

    def _ask(self, write: Callable[..., Sequence[str]], given: object, count: int) -> list[str]:
        self._calls += 1
        seed = derive_seed(self._seed, "call", self._calls) % 2**31  # fits any library's seed range
        texts = write(self._brief, given, count, seed)
        if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
            raise ValueError(f"a debater must return a list of texts, not {texts!r:.80}")
        return list(texts[:count])

    def rejected(self, draft: Draft) -> None:
        pass
