"""Passing a model's calls through the ledger of the question that makes them."""

from collections.abc import Hashable, Sequence
from functools import partial
from typing import Any

from debate.core.budget import TokenLimitReached
from debate.core.ledger import CURRENT_LEDGER, Ledger
from debate.execution.overlap import await_requests
from oracles.models.language_model import LanguageModel
from oracles.models.server.calls import Call
from oracles.models.server.model import ServerModel

_BATCHES = ("score", "label_scores", "sample", "replies", "features")  # all that spends tokens


class MeteredModel:
    """A `LanguageModel` whose calls are cached and counted. Outside a question they are neither."""

    def __init__(self, model: LanguageModel) -> None:
        self._model = model

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._model, name)
        return partial(self._cached, name) if name in _BATCHES else found

    def _cached(self, method: str, batch: Sequence[Any], *more: Any, **options: Any) -> Any:
        work = partial(getattr(self._model, method), batch, *more, **options)
        if (ledger := CURRENT_LEDGER.get()) is None:
            return work()
        key = id(self._model), method, _frozen([batch, *more]), *options.items()
        return ledger.call(key, partial(self._counted, ledger, method, work, len(batch)))

    def _counted(self, ledger: Ledger, method: str, work: Any, requests: int) -> Any:
        model = self._model
        if requests and ledger.budget.is_spent:
            raise TokenLimitReached
        if method == "sample":
            ledger.samples += requests
        if type(model) is ServerModel:  # a user's subclass may not be safe on threads
            call = Call()
            try:
                return await_requests(partial(call.run, work), model.limiter, requests)
            finally:
                call.abandon()
                ledger.spend(call.usage.read + call.usage.sampled)
        before = model.usage.read + model.usage.sampled
        try:
            return work()
        finally:
            ledger.spend(model.usage.read + model.usage.sampled - before)


def _frozen(value: Any) -> Hashable:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value
