"""The judge and the models of a run. Each model is loaded once, when something needs it."""

import logging
import re
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

from debate.judges.loading import is_built_in, load_judge
from debate.judges.protocol import NamedJudge
from debate.settings import Settings
from oracles.language_model import LanguageModel
from oracles.loading import load_model

logger = logging.getLogger(__name__)


class Cast:
    def __init__(self, settings: Settings, judge: Any = None, earlier: Sequence[str] = ()) -> None:
        """`judge` is a function or an object that stands in for `settings.judge`. `earlier` are
        the identities in a run that is being resumed."""
        self.settings, self._judge, self._earlier = settings, judge, earlier
        self.built_in = judge is None and is_built_in(settings.judge)
        self._models: dict[str, LanguageModel] = {}

    @cached_property
    def judge(self) -> NamedJudge:
        spec = self.settings.judge if self._judge is None else self._judge
        return load_judge(spec, self.settings, self.judge_model)

    def resuming(self, identities: Iterable[str]) -> "Cast":
        return Cast(self.settings, self._judge, list(identities))

    def unloaded(self) -> "Cast":
        """The same cast with nothing loaded, to send to another process."""
        return Cast(self.settings, self._judge, self._earlier)

    def judge_model(self) -> LanguageModel:
        return self._load(self.settings.judge_model or self.settings.model)

    def debater_model(self, side: int) -> LanguageModel:
        settings = self.settings
        return self._load((settings.model_a, settings.model_b)[side] or settings.model)

    def identities(self) -> dict[str, str]:
        """Loads all that the run needs, and says what it is."""
        found = {"judge": self.judge.identity}
        if self.settings.needs_arguments and self.settings.samples != 0:
            found["model_a"] = self.debater_model(0).identity
            found["model_b"] = self.debater_model(1).identity
        return found

    def tokens(self) -> int:
        return sum(model.usage.read + model.usage.sampled for model in self._models.values())

    def _load(self, name: str) -> LanguageModel:
        if name not in self._models:
            settings = self.settings
            load = partial(
                load_model,
                name,
                device=settings.device,
                trust_remote_code=settings.trust_remote_code,
            )
            model = load(dtype=settings.dtype)
            if settings.dtype == "auto" and (earlier := self._other_number_type(model)):
                logger.info("Keeping %s, in which this run was begun.", earlier)
                del model
                model = load(dtype=earlier)
            self._models[name] = model
        return self._models[name]

    def _other_number_type(self, model: LanguageModel) -> str | None:
        """What `auto` chose for these weights before, on another machine or in another version."""
        weights, _, current = model.identity.rpartition(" ")
        found = re.search(rf"{re.escape(weights)} (b?float\d+|int\d+)\b", "\n".join(self._earlier))
        return found[1] if found and found[1] != current else None
