"""The models of a run. Each is loaded once, and its calls go through the question's ledger."""

import gc
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, cast

from debate.core.ledger import CURRENT_LEDGER, Ledger
from debate.core.settings import DEFAULT, Settings
from debate.execution.overlap import await_requests
from oracles.models.backends import load_model
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE, GPT2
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


class ModelShelf:
    """Hands loaded models on from one run to the next, and holds no more than one run needs."""

    def __init__(self) -> None:
        self._held: dict[str, tuple[Hashable, LanguageModel]] = {}

    def keep_for(self, settings: Settings) -> None:
        """Lets go of the models that a run with these settings cannot use."""
        names = {settings.judge_model_name, *settings.debater_model_names}
        if settings.judge_model_name == DEFAULT:
            names |= {DEFAULT_JUDGE, GPT2}
        if DEFAULT in names:
            names.add(DEFAULT_DEBATER)
        for name in self._held.keys() - names:
            self._drop(name)

    def take(self, name: str, how: Hashable, load: Callable[[], LanguageModel]) -> LanguageModel:
        """Returns the model, and calls `load` unless it is held and was loaded in the same way."""
        if name in self._held and self._held[name][0] != how:
            self._drop(name)
        if name not in self._held:
            self._held[name] = how, load()
        return self._held[name][1]

    def _drop(self, name: str) -> None:
        del self._held[name]
        gc.collect()  # a finished run's objects refer to each other, and so still hold its weights


class Models:
    """Loads models by name, as a resumed run had them: in its dtype, at its hub revision.

    Args:
        settings: the run's device, dtype and trust.
        earlier: the identities in a run that is being resumed.
        given: what to use in place of a name: a `LanguageModel`, or a pair (model, tokenizer).
        shelf: the models that an earlier run left loaded.
    """

    def __init__(
        self,
        settings: Settings,
        earlier: Sequence[str] = (),
        given: Mapping[str, Any] | None = None,
        shelf: ModelShelf | None = None,
    ) -> None:
        self._settings, self._earlier = settings, earlier
        self._given = {} if given is None else given
        self._shelf = shelf or ModelShelf()
        self._loaded: dict[str, LanguageModel] = {}
        self.uses_server = False  # one may be named and never needed, as in judging again

    def own(self) -> list[Any]:
        """Returns the models that were given in Python, and are of a class that the user wrote."""
        given = (self._given[name] for name in self._loaded if name in self._given)
        return [m for m in given if not type(m).__module__.startswith(("oracles.", "builtins"))]

    def load(self, name: str) -> LanguageModel:
        if name not in self._loaded:
            model = self._build(name, self._source(name))
            self.uses_server |= type(model) is ServerModel
            self._loaded[name] = cast(LanguageModel, MeteredModel(model))
        return self._loaded[name]

    def _source(self, name: str) -> Any:
        if name in self._given:
            return self._given[name]
        commit = stored_commit(name, self._earlier)
        return f"{name}@{commit}" if commit else name

    def _build(self, name: str, source: Any) -> LanguageModel:
        settings = self._settings

        def load(dtype: str) -> LanguageModel:
            device, trusts = settings.device, settings.trust_remote_code
            how = source if isinstance(source, str) else id(source), device, dtype, trusts
            new = partial(load_model, source, device=device, dtype=dtype, trust_remote_code=trusts)
            return self._shelf.take(name, how, new)

        may_choose = settings.dtype == "auto" and not hasattr(source, "identity")
        return in_stored_dtype(load, settings.dtype, self._earlier if may_choose else ())
