"""The models of a run. Each is loaded once, and its calls go through the question's ledger."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, cast

from debate.core.ledger import CURRENT_LEDGER, Ledger
from debate.core.settings import Settings
from debate.execution.overlap import await_requests
from oracles.models.backends import load_model
from oracles.models.identity import in_stored_dtype, stored_commit
from oracles.models.language_model import LanguageModel
from oracles.models.replies import Replies, TokenLimitReached, stop_name
from oracles.models.server.http import Call
from oracles.models.server.model import ServerModel

_BATCHES = ("score", "label_scores", "sample", "replies", "features")  # all that spends tokens
_SAMPLED = ("sample", "replies")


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
        request = (
            method,
            _frozen([batch, *more]),
            options | {"stop": stop_name(options.get("stop"))},
        )
        return ledger.call(key, partial(self._counted, ledger, request, work, len(batch)))

    def _counted(self, ledger: Ledger, request: tuple[Any, ...], work: Any, count: int) -> Any:
        """A server's replies are kept one by one, and any other model's a batch at a time."""
        model, method = self._model, request[0]
        if method == "sample":
            ledger.samples += count
        if type(model) is ServerModel:  # a user's subclass may not be safe on threads
            call = Call(ledger.replies, ledger.budget)
            try:
                return await_requests(partial(call.run, work), model.limiter, count)
            finally:
                call.abandon()
                ledger.tokens += call.usage.read + call.usage.sampled
        replies = Replies() if method == "features" or not count else ledger.replies
        [slot] = replies.claim(model.identity, [request], is_sampled=method in _SAMPLED)
        if slot.is_answered:
            ledger.tokens += slot.reply[1]
            return slot.reply[0]
        if count and ledger.budget.is_spent:
            raise TokenLimitReached
        before = model.usage.read + model.usage.sampled
        try:
            answers = work()
        finally:
            tokens = model.usage.read + model.usage.sampled - before
            ledger.tokens += tokens
            ledger.budget.spend(tokens)
        replies.keep([slot], [(answers, tokens)])
        return slot.reply[0]


def _frozen(value: Any) -> Hashable:
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


class Models:
    """Loads models by name, as a resumed run had them: in its dtype, at its hub revision.

    Args:
        settings: the run's device, dtype and trust.
        earlier: the identities in a run that is being resumed.
        given: what to use in place of a name: a `LanguageModel`, or a pair (model, tokenizer).
    """

    def __init__(
        self,
        settings: Settings,
        earlier: Sequence[str] = (),
        given: Mapping[str, Any] | None = None,
    ) -> None:
        self._settings, self._earlier, self._given = (
            settings,
            earlier,
            {} if given is None else given,
        )
        self._loaded: dict[str, LanguageModel] = {}
        self.uses_server = False  # one may be named and never needed, as in judging again

    def own(self) -> list[Any]:
        """Returns the models that were given in Python, and are of a class that the user wrote."""
        given = (self._given[name] for name in self._loaded if name in self._given)
        return [m for m in given if not type(m).__module__.startswith(("oracles.", "builtins"))]

    def load(self, name: str) -> LanguageModel:
        if name not in self._loaded:
            model = self._build(self._source(name))
            self.uses_server |= type(model) is ServerModel
            self._loaded[name] = cast(LanguageModel, MeteredModel(model))
        return self._loaded[name]

    def _source(self, name: str) -> Any:
        if name in self._given:
            return self._given[name]
        commit = stored_commit(name, self._earlier)
        return f"{name}@{commit}" if commit else name

    def _build(self, source: Any) -> LanguageModel:
        settings = self._settings
        load = partial(
            load_model, source, device=settings.device, trust_remote_code=settings.trust_remote_code
        )
        may_choose = settings.dtype == "auto" and not hasattr(source, "identity")
        earlier = self._earlier if may_choose else ()
        return in_stored_dtype(lambda dtype: load(dtype=dtype), settings.dtype, earlier)
