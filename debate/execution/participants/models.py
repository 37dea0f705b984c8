"""The models of a run. Each is loaded once, when something needs it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

from debate.core.settings import Settings
from debate.execution.metering import MeteredModel
from oracles.models.backends import load_model
from oracles.models.identity import in_stored_dtype, stored_commit
from oracles.models.language_model import LanguageModel
from oracles.models.server.model import ServerModel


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
