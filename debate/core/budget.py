"""The tokens that a run has really used, and its `--token-limit`."""

from dataclasses import dataclass


class TokenLimitReached(BaseException):
    """Ends a question before its next call to a model.

    It is not an `Exception`, so that it passes through a user's protocol or judge that catches one.
    """


@dataclass
class TokenBudget:
    """Counts tokens over all of a run's attempts, including those of unfinished questions."""

    limit: int | None = None
    used: int = 0

    def __post_init__(self) -> None:
        self._used_before = self.used
        self._finished = self._finished_tokens = 0

    @property
    def is_spent(self) -> bool:
        return self.limit is not None and self.used >= self.limit

    def record_finished(self, tokens: int) -> None:
        self._finished += 1
        self._finished_tokens += tokens

    def may_begin(self, in_flight: int) -> bool:
        """Returns whether another question may begin beside those that are under way.

        A question that the limit cuts short is wasted. So several run at once only if, going by
        those that have finished, all of them can finish.
        """
        if self.limit is None or not in_flight:
            return not self.is_spent
        if self.is_spent or not self._finished:
            return False
        mean = self._finished_tokens / self._finished
        return self._used_before + self._finished_tokens + (in_flight + 1) * mean <= self.limit
