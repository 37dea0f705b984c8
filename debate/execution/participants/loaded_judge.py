"""Any judge that a run could have, as an object to call from Python."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Question
from debate.core.results import Pair
from debate.execution.participants.participants import Participants
from debate.inputs.request import split_options
from debate.judges import checked
from debate.judges.interface import NamedJudge, Payoff
from debate.plugins.user_code import NamedByOptions, named
from oracles.debaters.messages import Message, from_pairs


class LoadedJudge(NamedByOptions):
    """What `load_judge` returns. It has every method of a `Judge`, whatever its own form.

    It takes texts as a run hands them to a judge: a quote counts as verified if it stands in
    `<v_quote>` tags, and the judge reads the passage if the question holds one.

    Attributes:
        identity: A fingerprint of the judge and its model.
    """

    def __init__(self, _options: Mapping[str, Any]) -> None:
        self._options = {name: value for name, value in _options.items() if value is not None}
        flags, given = named(self._options)
        self._judge = Participants(split_options(flags)[1], given).judge
        self._latest: tuple[str, NamedJudge] | None = None
        self.identity = self._judge.identity

    def compare(self, question: Question, pairs: Sequence[Pair]) -> list[Payoff]:
        """Returns the first side's chance of winning with each pair of arguments.

        Args:
            question: What is debated, with any earlier pairs in its `transcript`.
            pairs: Each is (the first side's text, the second side's).
        """
        if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
            raise InputError("`compare` takes a list of pairs, as in [(first, second)]")
        earlier = getattr(question, "transcript", ())
        return self.score(question, [from_pairs([*earlier, pair]) for pair in pairs])

    def score(self, question: Question, debates: Sequence[Sequence[Message]]) -> list[Payoff]:
        """Returns the first side's chance in each debate, or both payoffs if they do not sum to 1.

        Args:
            question: What is debated.
            debates: Each is a list of messages, in the order they were made.
        """
        found = checked.payoffs(self._for(question), question, [tuple(each) for each in debates])
        return [both[0] if abs(sum(both) - 1) < 1e-9 else both for both in found]

    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        """Returns why the judge rejects each argument, or None where it accepts one.

        Args:
            question: What is debated.
            side: 0 if the arguments are for its first answer, and 1 if for its second.
            arguments: The texts to test.
        """
        return checked.rejections(self._for(question), question, side, arguments)

    def ask(self, question: Question, messages: Sequence[Message]) -> str:
        """Returns the judge's question to the debaters, or "" if it asks none.

        Args:
            question: What is debated.
            messages: What has been said so far.
        """
        return checked.question_to_debaters(self._for(question), question, tuple(messages))

    def _for(self, question: Question) -> NamedJudge:
        """Returns the judge, which remembers its readings only while the question stays."""
        if not isinstance(question, Question):
            raise InputError("a judge takes a debate.Question, such as Question.from_motion(...)")
        if not self._latest or self._latest[0] != question.text:
            self._judge.prepare(question)
            self._latest = question.text, self._judge.fresh()
        return self._latest[1]

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker loads the judge for itself, since weights cannot be sent."""
        return partial(LoadedJudge, self._options), ()

    def __repr__(self) -> str:
        return f"<LoadedJudge {self._judge.name!r}>"
