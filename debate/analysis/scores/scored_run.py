"""A stored run with its statistics."""

from functools import cached_property

from debate.analysis.scores import by_protocol, outcomes
from debate.analysis.scores.by_protocol import Scores
from debate.analysis.scores.outcomes import Outcome, outcome_or_match
from debate.core.results import QuestionResult
from debate.core.settings import Settings
from debate.storage.stored_run import StoredRun


class ScoredRun(StoredRun):
    def scores(self, *, with_passage: bool | None = None) -> Scores:
        """Accuracy, Brier score and cost by protocol, over the labelled questions.

        Args:
            with_passage: Count only the questions with a passage, or only those without.
        """
        return by_protocol.score(o for o in self._outcomes if with_passage in (None, o.has_passage))

    @cached_property
    def has_equal_debaters(self) -> bool:
        """Whether both sides have the same model and debater."""
        return self._settings.has_equal_debaters

    @property
    def is_on_solutions(self) -> bool:
        """Whether the run has labelled debates on solutions."""
        return any(each.is_on_solution for each in self._outcomes)

    @cached_property
    def _settings(self) -> Settings:
        """The stored settings, with any that is newer than the run at its default."""
        return Settings.model_construct(**self.settings)

    @cached_property
    def _outcomes(self) -> list[Outcome]:
        for id in self._ids:
            if id not in self._noted:
                self._read(id)
        return outcomes.merged(filter(None, map(self._noted.get, self._ids)))

    @cached_property
    def _noted(self) -> dict[str, Outcome | None]:
        return {}

    def _read(self, id: str) -> QuestionResult:
        """Notes its outcome in passing, so that statistics need not read the run again."""
        result = super()._read(id)
        if id not in self._noted:
            self._noted[id] = outcome_or_match(result, equal_debaters=self.has_equal_debaters)
        return result
