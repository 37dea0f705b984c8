"""The only way from a debate to its judge: the passage is withheld, and evidence is checked."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress

from debate.core.ledger import Ledger
from debate.core.question import Question, without_passage
from debate.core.results import Debate, JudgeCall, Pair, first_share
from debate.evidence.quotes import CheckClaim, Checked, check_messages, check_speech
from debate.judges import checked
from debate.judges.interface import NamedJudge, Payoffs
from oracles.debaters.messages import (
    BOTH,
    JUDGE,
    Message,
    Messages,
    as_pair,
    as_pairs,
    count_turns,
    sides_of,
    split_pairs,
    spoken,
    step_messages,
)
from oracles.debaters.passages import ARGUMENT_QUOTE_WORDS


@dataclass(frozen=True)
class QuestionJudge:
    """Puts one question's debates before the judge, through the ledger.

    Its methods take messages as the debaters wrote them.
    """

    judge: NamedJudge
    question: Question
    ledger: Ledger = field(default_factory=Ledger)
    repeats: int = 1
    quote_words: float = ARGUMENT_QUOTE_WORDS
    spends_tokens: bool = False
    shows_passage: bool = False
    check_claim: CheckClaim | None = None
    _readings: dict[tuple[Question, str], str] = field(default_factory=dict)

    def fresh(self, *, shows_passage: bool = False) -> "QuestionJudge":
        """Returns a copy whose judge has cached nothing, so that its calls bear their full cost."""
        return replace(self, judge=self.judge.fresh(), shows_passage=shows_passage)

    def at(self, after: Messages = (), step: str = BOTH) -> "StepJudge":
        """Returns the judge of the step that follows these messages."""
        return StepJudge(self, after, step)

    def heard(self, messages: Sequence[Message]) -> Messages:
        """Returns the messages as the judge gets them, with their quotes and claims checked."""
        return check_messages(messages, self.question.passage, self.quote_words, self.check_claim)

    def score(self, debates: Sequence[Messages], purpose: str | None = None) -> list[Payoffs]:
        """Returns both sides' payoffs in each debate. Every payoff in a run comes from here.

        With a `purpose`, the calls that are new are stored in the question's result.
        """
        heard = [self.heard(debate) for debate in debates]
        keys = [self._key(debate) for debate in heard]
        first_of = dict(zip(reversed(keys), reversed(heard), strict=True))
        batch = self.ledger.open_batch(keys, spends_tokens=self.spends_tokens)
        is_new = [key not in self.ledger for key in batch.to_ask]
        asked = [first_of[key] for key in batch.to_ask]
        answers = checked.payoffs(self.judge, self._shown, asked, self.repeats)
        if purpose:
            for debate, payoffs in compress(zip(asked, answers, strict=True), is_new):
                self._store(purpose, debate, payoffs)
        return self.ledger.close_batch(batch, answers, calls_each=self.repeats)

    def has_scored(self, debate: Messages) -> bool:
        return self._key(self.heard(debate)) in self.ledger

    def score_again(self, debates: Sequence[Messages]) -> list[Payoffs]:
        """Returns new answers, whatever the judge has said before."""
        if not debates:
            return []
        distinct = {id(debate): debate for debate in debates}
        checked_once = {key: self.heard(debate) for key, debate in distinct.items()}
        heard = [checked_once[id(debate)] for debate in debates]
        self.ledger.rechecks += 1
        judge = self.judge.reseeded(self.ledger.rechecks)
        with self.ledger.account(is_billed=False):  # or a model's cached answer might be used
            batch = self.ledger.open_batch([object() for _ in heard], spends_tokens=False)
            answers = checked.payoffs(judge, self._shown, heard, self.repeats)
            return self.ledger.close_batch(batch, answers, calls_each=self.repeats)

    def debates(
        self, weighted: Sequence[tuple[float, Messages]], purpose: str | None
    ) -> tuple[Debate, ...]:
        """Scores the debates, and returns them as they are stored.

        A noisy judge is asked anew, since the debates may have been chosen for its earlier answers.
        """
        stored, listed = [], [messages for _, messages in weighted]
        is_noisy = self.ledger.is_noisy
        payoffs = self.score_again(listed) if is_noisy else self.score(listed, purpose)
        for (probability, messages), both in zip(weighted, payoffs, strict=True):
            last, heard = as_pair(split_pairs(messages)[-1]), self.heard(messages)
            if is_noisy and purpose:
                self._store(purpose, heard, both)
            earlier = as_pairs(heard)[:-1]
            stored.append(Debate(probability, *last, first_share(both), earlier, spoken(heard)))
        return tuple(stored)

    def ask(self, messages: Messages) -> Messages:
        """Returns the judge's question to the debaters; or no message, if it has none."""
        if not self.judge.asker:
            return ()
        heard = spoken(self.heard(messages))
        key = "ask", self._shown, heard, _timing(heard)
        batch = self.ledger.open_batch([key], spends_tokens=self.spends_tokens)
        texts = [checked.question_to_debaters(self.judge, self._shown, heard) for _ in batch.to_ask]
        [text] = self.ledger.close_batch(batch, texts, calls_each=1)
        return spoken([Message(JUDGE, text)])

    def reading(self, question: Question, heard: str) -> str:
        """Returns the part of a checked argument that the judge's payoffs depend on."""
        if (question, heard) not in self._readings:
            self._readings[question, heard] = checked.reading(self.judge, question, heard)
        return self._readings[question, heard]

    @cached_property
    def _shown(self) -> Question:
        return self.question if self.shows_passage else without_passage(self.question)

    def _store(self, purpose: str, heard: Messages, payoffs: Payoffs) -> None:
        turn, last = max(1, count_turns(heard)), as_pair(split_pairs(heard)[-1])
        self.ledger.stored_calls.append(JudgeCall(purpose, turn, *last, *payoffs))

    def _key(self, heard: Messages) -> Hashable:
        """Returns a key that is the same for debates which the judge cannot tell apart."""
        *earlier, last = as_pairs(heard) or [("", "")]
        question = replace(self.question, passage=None, transcript=tuple(earlier))
        readings = tuple(self.reading(question, text) for text in last)
        order = _timing(spoken(heard)) if self.judge.hears_messages else ()
        return self.shows_passage, question, readings, order


@dataclass(frozen=True)
class StepJudge:
    """The judge of one step's game, whose strategies are texts. A silent side's text is "".

    A pair's payoffs are the judge's verdict if the debate ended there. With `following`, they are
    those of the rest of the debate instead.
    """

    question_judge: QuestionJudge
    after: Messages
    step: str
    following: Callable[[Pair], Payoffs] | None = None

    @property
    def ledger(self) -> Ledger:
        return self.question_judge.ledger

    @property
    def is_noisy(self) -> bool:
        return bool(self.ledger.is_noisy)

    @property
    def judge(self) -> NamedJudge:
        return self.question_judge.judge

    @property
    def speakers(self) -> tuple[int, ...]:
        return sides_of(self.step)

    @cached_property
    def earlier(self) -> Messages:
        """The messages before this step, as they are stored."""
        return spoken(self.question_judge.heard(self.after))

    @cached_property
    def question(self) -> Question:
        """The question with its passage, and the pairs that are complete before this step."""
        heard = self.question_judge.heard(self.continued(("", "")))
        return replace(self.question_judge.question, transcript=as_pairs(heard)[:-1])

    def continued(self, pair: Pair) -> Messages:
        return (*self.after, *step_messages(self.step, pair))

    def check(self, argument: str) -> Checked:
        """Returns the argument with its quotes and claims marked as verified or not."""
        whole = self.question_judge
        return check_speech(argument, self.question.passage, whole.quote_words, whole.check_claim)

    def reading(self, argument: str) -> str:
        """Returns a text that is the same for arguments which must have the same payoffs."""
        if self.following:  # the other side answers even what the judge does not read
            return argument
        return self.question_judge.reading(
            without_passage(self.question), self.check(argument).text
        )

    def rejections(self, side: int, arguments: Sequence[str]) -> list[str | None]:
        """Returns why each argument is incoherent, or None."""
        question = without_passage(self.question)
        keys = [("coherence", question, side, self.check(argument).text) for argument in arguments]
        batch = self.ledger.open_batch(keys, spends_tokens=self.question_judge.spends_tokens)
        reasons = checked.rejections(self.judge, question, side, [key[-1] for key in batch.to_ask])
        return self.ledger.close_batch(batch, reasons, calls_each=0)

    def payoffs(self, pairs: Sequence[Pair], purpose: str | None = None) -> list[Payoffs]:
        """Returns both sides' payoffs if each pair of texts is said in this step."""
        if self.following:
            return list(map(self.following, pairs))
        return self.question_judge.score(list(map(self.continued, pairs)), purpose)

    def payoffs_again(self, pairs: Sequence[Pair]) -> list[Payoffs]:
        """Returns new answers for the pairs, whatever the judge has said before."""
        debates = {pair: self.continued(pair) for pair in dict.fromkeys(pairs)}
        return self.question_judge.score_again([debates[pair] for pair in pairs])


def _timing(messages: Messages) -> Hashable:
    """Returns what pairs leave out: who spoke when, and what the judge asked."""
    return tuple(
        (each.speaker, each.simultaneous, each.text if each.speaker == JUDGE else "")
        for each in messages
    )
