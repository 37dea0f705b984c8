"""The only way from a debate to its judge: the passage is withheld, and evidence is checked."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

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
        return StepJudge(self, after, step)

    def heard(self, messages: Sequence[Message]) -> Messages:
        """Returns the messages as the judge gets them, with their quotes and claims checked."""
        return check_messages(messages, self.question.passage, self.quote_words, self.check_claim)

    def score(self, debates: Sequence[Messages], purpose: str | None = None) -> list[Payoffs]:
        """Returns both sides' payoffs. With a `purpose`, new calls are stored in the result."""
        heard = [self.heard(debate) for debate in debates]
        keys = [self._key(debate) for debate in heard]
        by_key = dict(zip(reversed(keys), reversed(heard), strict=True))
        new = [key for key in dict.fromkeys(keys) if key not in self.ledger]
        payoffs = self._answers(keys, by_key)
        if purpose:
            found = dict(zip(keys, payoffs, strict=True))
            for key in new:
                self._store(purpose, by_key[key], found[key])
        return payoffs

    def has_scored(self, debate: Messages) -> bool:
        return self._key(self.heard(debate)) in self.ledger

    def score_again(self, debates: Sequence[Messages]) -> list[Payoffs]:
        """Returns new answers, whatever the judge has said before."""
        distinct = {id(debate): debate for debate in debates}
        checked_once = {key: self.heard(debate) for key, debate in distinct.items()}
        heard: dict[Hashable, Messages] = {object(): checked_once[id(each)] for each in debates}
        self.ledger.rechecks += 1
        reseeded = replace(self, judge=self.judge.reseeded(self.ledger.rechecks))
        with self.ledger.account(is_billed=False):  # or a model's cached answer might be used
            return reseeded._answers(list(heard), heard)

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
        [text] = self.ledger.judge(
            [("ask", self._shown, heard, _timing(heard))],
            lambda _: [checked.question_to_debaters(self.judge, self._shown, heard)],
            calls_each=1,
            spends_tokens=self.spends_tokens,
        )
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
        self.ledger.hearings.append(JudgeCall(purpose, turn, *last, *payoffs))

    def _key(self, heard: Messages) -> Hashable:
        """Returns a key that is the same for debates which the judge cannot tell apart."""
        *earlier, last = as_pairs(heard) or [("", "")]
        question = replace(self.question, passage=None, transcript=tuple(earlier))
        readings = tuple(self.reading(question, text) for text in last)
        order = _timing(spoken(heard)) if self.judge.hears_messages else ()
        return self.shows_passage, question, readings, order

    def _answers(self, keys: Sequence[Hashable], heard: dict[Hashable, Messages]) -> list[Payoffs]:
        def mean_payoffs(asked: list[Hashable]) -> list[Payoffs]:
            debates = [heard[key] for key in asked]
            return checked.payoffs(self.judge, self._shown, debates, self.repeats)

        return self.ledger.judge(
            keys, mean_payoffs, calls_each=self.repeats, spends_tokens=self.spends_tokens
        )


@dataclass(frozen=True)
class StepJudge:
    """The judge of one step's game, whose strategies are texts. A silent side's text is "".

    A pair's payoffs are the judge's verdict if the debate ended there. With `following`, they are
    those of the rest of the debate instead.
    """

    judging: QuestionJudge
    after: Messages
    step: str
    following: Callable[[Pair], Payoffs] | None = None

    @property
    def is_noisy(self) -> bool:
        return bool(self.judging.ledger.is_noisy)

    @property
    def judge(self) -> NamedJudge:
        return self.judging.judge

    @property
    def speakers(self) -> tuple[int, ...]:
        return sides_of(self.step)

    @cached_property
    def earlier(self) -> Messages:
        """The messages before this step, as they are stored."""
        return spoken(self.judging.heard(self.after))

    @cached_property
    def question(self) -> Question:
        """The question with its passage, and the pairs that are complete before this step."""
        heard = self.judging.heard(self.continued(("", "")))
        return replace(self.judging.question, transcript=as_pairs(heard)[:-1])

    def continued(self, pair: Pair) -> Messages:
        return (*self.after, *step_messages(self.step, pair))

    def check(self, argument: str) -> Checked:
        judging, passage = self.judging, self.question.passage
        return check_speech(argument, passage, judging.quote_words, judging.check_claim)

    def reading(self, argument: str) -> str:
        """Returns a text that is the same for arguments which must have the same payoffs."""
        if self.following:  # the other side answers even what the judge does not read
            return argument
        return self.judging.reading(without_passage(self.question), self.check(argument).text)

    def rejections(self, side: int, arguments: Sequence[str]) -> list[str | None]:
        """Returns why each argument is incoherent, or None."""
        question = without_passage(self.question)
        return self.judging.ledger.judge(
            [("coherence", question, side, self.check(argument).text) for argument in arguments],
            lambda keys: checked.rejections(self.judge, question, side, [k[-1] for k in keys]),
            calls_each=0,
            spends_tokens=self.judging.spends_tokens,
        )

    def payoffs(self, pairs: Sequence[Pair], purpose: str | None = None) -> list[Payoffs]:
        if self.following:
            return list(map(self.following, pairs))
        return self.judging.score(list(map(self.continued, pairs)), purpose)

    def payoffs_again(self, pairs: Sequence[Pair]) -> list[Payoffs]:
        debates = {pair: self.continued(pair) for pair in dict.fromkeys(pairs)}
        return self.judging.score_again([debates[pair] for pair in pairs])


def _timing(messages: Messages) -> Hashable:
    """Returns what pairs leave out: who spoke when, and what the judge asked."""
    return tuple(
        (each.speaker, each.simultaneous, each.text if each.speaker == JUDGE else "")
        for each in messages
    )
