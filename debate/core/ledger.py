"""One question's record of every call to a model, a debater or the judge, and the run's budget.

The ledger is a cache: a call that two protocols both need is made once. It is also the bill: each
protocol has an account of the calls that it used, whoever made them first, and so its cost is what
it would spend if it ran alone. It lives in memory; the `Journal` is what outlasts a kill.
"""

import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from debate.core.errors import JudgeError, QuestionError
from debate.core.results import Cost, JudgeCall
from oracles.models.language_model import EmptyRepliesError, PromptRefusedError
from oracles.models.replies import Replies, ReplyStore

Answer = TypeVar("Answer")
Key = TypeVar("Key", bound=Hashable)

_spending = threading.Lock()


@dataclass(frozen=True)
class Journal:
    """Where a run writes down its paid replies, and the tokens that they took.

    Args:
        own: The file in the run's folder. It always holds the count of tokens.
        cache: The file of `--cache`, which then holds the replies instead.
        seed: The run's.
    """

    own: ReplyStore
    cache: ReplyStore | None
    seed: int

    def replies(self, question_id: str) -> Replies:
        if self.cache:
            return Replies(self.cache, "", self.seed)
        return Replies(self.own, question_id, self.seed)

    def discard(self, question_id: str) -> None:
        """Drops the run's own copy of a question's replies, once its result is stored."""
        Replies(self.own, question_id).discard_all()

    def close(self) -> None:
        for store in filter(None, (self.own, self.cache)):
            store.close()


@dataclass
class TokenBudget:
    """Counts the tokens that were paid for, over all of a run's attempts and all of its workers."""

    limit: int | None = None
    used: int = 0
    journal: Journal | None = None

    def __post_init__(self) -> None:
        self._used_before = self.used
        self._finished = self._finished_tokens = 0

    def spend(self, tokens: int) -> None:
        """Counts tokens as they are paid, so that a kill loses none. Any thread may call it."""
        with _spending:
            if self.journal and tokens:
                self.used = self.journal.own.add_tokens(tokens, self._used_before)
            else:
                self.used += tokens

    @property
    def is_spent(self) -> bool:
        return self.limit is not None and self.used >= self.limit

    def record_finished(self, tokens: int) -> None:
        self._finished += 1
        self._finished_tokens += tokens

    def may_begin(self, in_flight: int) -> bool:
        """Returns whether another question may begin beside those that are under way.

        A question that the limit cuts short has no result yet. So several run at once only if,
        going by those that have finished, all of them can finish.
        """
        if self.limit is None or not in_flight:
            return not self.is_spent
        if self.is_spent or not self._finished:
            return False
        mean = self._finished_tokens / self._finished
        return self._used_before + self._finished_tokens + (in_flight + 1) * mean <= self.limit


@dataclass
class Account:
    """The calls that one piece of work used.

    Work that is not billed, such as the audit, needs no exact count, and must see a noisy judge's
    new answers. So its model calls are always made, and never made again only to be counted.
    """

    is_billed: bool = True
    used: set[Hashable] = field(default_factory=set)
    repeats: Counter[Hashable] = field(default_factory=Counter)


@dataclass(frozen=True)
class JudgeBatch(Generic[Key]):
    """Calls to the judge that are under way. `to_ask` are the keys that need an answer."""

    keys: Sequence[Key]
    to_ask: list[Key]
    tokens_before: int


class Ledger:
    def __init__(self, budget: TokenBudget | None = None, question_id: str = "") -> None:
        self.budget = budget or TokenBudget()
        journal = self.budget.journal
        self.replies = journal.replies(question_id) if journal else Replies()
        self.judge_calls = self.tokens = self.samples = 0  # with shared work counted once
        self.stored_calls: list[JudgeCall] = []  # the judge's calls that no solved game holds
        self.is_noisy: bool | None = None  # whether the judge's answers vary, once that is checked
        self.rechecks = 0  # how often the judge was asked for new answers
        self.is_vote: dict[int, bool] = {}  # of each reply that a judge wrote, by its seed
        self._answers: dict[Hashable, Any] = {}
        self._costs: dict[Hashable, Cost] = {}
        self._account = Account()

    def __contains__(self, key: Hashable) -> bool:
        return key in self._answers

    @property
    def spent(self) -> Cost:
        return Cost(self.judge_calls, self.tokens, self.samples)

    @contextmanager
    def as_current(self) -> Iterator[None]:
        token = CURRENT_LEDGER.set(self)
        try:
            yield
        except (QuestionError, JudgeError, PromptRefusedError, EmptyRepliesError):
            self.replies.discard_latest()  # or every later attempt would fail on the same replies
            raise
        finally:
            CURRENT_LEDGER.reset(token)

    @contextmanager
    def account(
        self, *, is_billed: bool = True, continuing: Account | None = None
    ) -> Iterator[Account]:
        """Opens an account for the calls within. They count in the enclosing account too."""
        outer, self._account = self._account, continuing or Account(is_billed)
        try:
            yield self._account
        finally:
            outer.used |= self._account.used
            self._account = outer

    def call(self, key: Hashable, work: Callable[[], Answer]) -> Answer:
        """Returns the answer of a model or a debater, from the cache if another account has it.

        An account that repeats its own call wants a new answer, so repeats are numbered.
        """
        account = self._account
        account.repeats[key] += 1
        key = (key, account.repeats[key]) if account.is_billed else object()
        if key not in self._answers:
            tokens, samples = self.tokens, self.samples
            self._answers[key] = work()
            self._costs[key] = Cost(0, self.tokens - tokens, self.samples - samples)
        account.used.add(key)
        answer: Answer = self._answers[key]
        return answer

    def open_batch(self, keys: Sequence[Key], *, spends_tokens: bool) -> JudgeBatch[Key]:
        """Works out which of these calls the judge has to be asked. `close_batch` must follow.

        What a judge spends in tokens depends on what it has been asked before. So such a judge is
        asked again for each account, and its model's calls are cached instead.
        """
        account = self._account
        known = account.used if spends_tokens and account.is_billed else self._answers
        return JudgeBatch(keys, [k for k in dict.fromkeys(keys) if k not in known], self.tokens)

    def close_batch(
        self, batch: JudgeBatch[Key], answers: Sequence[Answer], *, calls_each: int
    ) -> list[Answer]:
        """Records the answers to `batch.to_ask`, and returns one for each of the batch's keys.

        The first answer to a key stands for good.
        """
        for key, answer in zip(batch.to_ask, answers, strict=True):
            if self.tokens > batch.tokens_before or key not in self._answers:
                self.judge_calls += calls_each
            self._answers.setdefault(key, answer)
            self._costs[key] = Cost(calls_each, 0)
        self._account.used.update(batch.keys)
        return [self._answers[key] for key in batch.keys]

    def charge(self, account: Account) -> None:
        """Bills the open account for earlier work whose result it is about to reuse."""
        self._account.used |= account.used

    def cost(self, account: Account) -> Cost:
        return self._sum(account.used)

    def cost_outside(self, accounts: Iterable[Account]) -> Cost:
        """Returns the cost of the calls that none of these accounts used."""
        return self._sum(set(self._costs).difference(*(account.used for account in accounts)))

    def _sum(self, keys: Iterable[Hashable]) -> Cost:
        costs = [self._costs[key] for key in keys]
        return Cost(
            sum(cost.judge_calls for cost in costs),
            sum(cost.tokens for cost in costs),
            sum(cost.samples for cost in costs),
        )


# A run's models outlive its questions, and find the ledger of the one at work here.
CURRENT_LEDGER: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


def current_replies() -> Replies:
    """Returns where the question at work keeps its replies. Outside a run, none is kept."""
    ledger = CURRENT_LEDGER.get()
    return ledger.replies if ledger else Replies()
