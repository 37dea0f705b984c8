"""Calls into a judge. Whatever goes wrong stops the run, and is never scored as a loss."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from debate.core.errors import JudgeError
from debate.core.ledger import current_replies
from debate.core.question import Question
from debate.core.results import Pair, Transcript
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from debate.plugins.calls import awaited, describe_exception, is_unicode
from oracles.debaters.messages import Message, Messages, as_pairs, as_steps, spoken
from oracles.models.language_model import ModelError
from oracles.models.replies import Replies

Answer = TypeVar("Answer")


def payoffs(
    judge: NamedJudge, question: Question, debates: Sequence[Messages], repeats: int = 1
) -> list[Payoffs]:
    """Returns each side's payoff in each debate, as the mean of `repeats` answers."""
    if not debates:
        return []
    if isinstance(judge.judge, CombinedJudge):
        return judge.judge.payoffs(question, debates, repeats)
    method = judge.judge.score if judge.hears_messages else judge.judge.compare
    found = np.zeros((repeats, len(debates), 2))
    for repeat in range(repeats):
        for asked, batch in _batches(judge, question, debates):
            ask, items = partial(method, asked), list(batch.values())
            found[repeat, list(batch)] = _answers(judge, "payoffs", asked, items, ask, _as_payoffs)
    return [(first, second) for first, second in found.mean(0).tolist()]


def _batches(
    judge: NamedJudge, question: Question, debates: Sequence[Messages]
) -> list[tuple[Question, dict[int, Any]]]:
    """Returns each call's question, and its debates by index, in the form that the judge takes."""
    if judge.hears_messages:
        return [(question, dict(enumerate(list(spoken(debate)) for debate in debates)))]
    # A call to `compare` has one transcript, so debates are grouped by their earlier pairs.
    groups: dict[Transcript, dict[int, Pair]] = defaultdict(dict)
    for index, debate in enumerate(debates):
        *earlier, last = as_pairs(debate) or [("", "")]
        groups[tuple(earlier)][index] = last
    return [(replace(question, transcript=earlier), pairs) for earlier, pairs in groups.items()]


def question_to_debaters(judge: NamedJudge, question: Question, messages: Messages) -> str:
    """Returns what the judge asks after these messages, or "" if it asks nothing."""
    if not (asker := judge.asker):
        return ""
    heard = list(messages)

    def ask(_: list[Any]) -> list[Any]:
        return [asker.judge.ask(question, heard)]

    return _answers(asker, "ask", question, [heard], ask, _as_text)[0]


def _as_text(judge: NamedJudge, question: Question, item: Any, answer: Any) -> str:
    if not (isinstance(answer, str) and is_unicode(answer)):
        raise _failure(judge, question, item, f"asked {answer!r:.80}, which is not text,")
    return answer.strip()


def _as_payoffs(judge: NamedJudge, question: Question, item: Any, answer: Any) -> Payoffs:
    value = answer.tolist() if hasattr(answer, "tolist") else answer
    both: Any = (value, 1 - float(value)) if isinstance(value, Real) else value
    is_pair = isinstance(both, tuple | list) and len(both) == 2
    if not (is_pair and all(isinstance(v, Real) and 0 <= float(v) <= 1 for v in both)):
        problem = f"returned {answer!r:.80}, not a number in [0, 1] or a pair of them,"
        raise _failure(judge, question, item, problem)
    return float(both[0]), float(both[1])


def rejections(
    judge: NamedJudge, question: Question, side: int, arguments: Sequence[str]
) -> list[str | None]:
    """Returns why each argument is incoherent, or None. A judge with no such test passes all."""
    if not (arguments and judges_coherence(judge)):
        return [None] * len(arguments)
    ask = partial(judge.judge.coherence, question, side)
    return _answers(judge, f"coherence {side}", question, arguments, ask, _as_reason)


def _as_reason(judge: NamedJudge, question: Question, item: Any, answer: Any) -> str | None:
    if isinstance(answer, bool | np.bool_):
        return None if answer else "the judge found it incoherent"
    if not (answer is None or (isinstance(answer, str) and answer)):
        problem = f"gave the coherence {answer!r:.80}, not None, a bool or a reason,"
        raise _failure(judge, question, item, problem)
    return answer


def reading(judge: NamedJudge, question: Question, argument: str) -> str:
    """Returns the part of an argument that the judge's payoffs depend on."""
    if not hasattr(judge.judge, "reads"):
        return argument
    [read] = _call(judge, question, [argument], lambda _: [judge.judge.reads(question, argument)])
    if not isinstance(read, str):
        raise _failure(judge, question, argument, f"`reads` returned {read!r:.80}, not text,")
    return read


def judges_coherence(judge: NamedJudge) -> bool:
    return judge.may_reject and callable(getattr(judge.judge, "coherence", None))


def _answers(
    judge: NamedJudge,
    method: str,
    question: Question,
    items: Sequence[Any],
    ask: Callable[[list[Any]], Any],
    check: Callable[[NamedJudge, Question, Any, Any], Answer],
) -> list[Answer]:
    """Returns the checked answer for each item. A user's judge may be paid, so its are kept.

    A built-in judge's are not, since its model's replies are.
    """
    replies = Replies() if judge.is_ours else current_replies()
    # A message's `repr` leaves out whether it was made at the same time as another.
    named = [as_steps(item) if isinstance(item, list) else item for item in items]
    slots = replies.claim((judge.identity, method, question), named, is_sampled=True)
    missing = [index for index, slot in enumerate(slots) if not slot.is_answered]
    size = 1 if replies.are_kept and judge.answers_singly else max(1, len(missing))
    for start in range(0, len(missing), size):
        some = [items[index] for index in missing[start : start + size]]
        answers = _call(judge, question, some, ask)
        checked = [check(judge, question, *both) for both in zip(some, answers, strict=True)]
        replies.keep([slots[index] for index in missing[start : start + size]], checked)
    return [slot.reply for slot in slots]


def _call(
    judge: NamedJudge, question: Question, items: Sequence[Any], ask: Callable[[list[Any]], Any]
) -> list[Any]:
    """Returns the judge's answer for each item. If it fails, the error names the item."""
    try:
        answers = awaited(ask(list(items)))
        listed = hasattr(answers, "__iter__") and not isinstance(answers, str | Mapping | set)
        answers = list(answers) if listed else answers
    except (ModelError, JudgeError):
        raise
    except (Exception, SystemExit) as error:
        if len(items) > 1:  # find which one it fails on
            half = len(items) // 2
            _call(judge, question, items[:half], ask)
            _call(judge, question, items[half:], ask)
        problem = f"raised {describe_exception(error)}"
        raise _failure(judge, question, items[0], problem, len(items)) from error
    if not listed or len(answers) != len(items):
        got = f"{len(answers)} values" if listed else f"{answers!r:.80}"
        problem = f"returned {got}, not a list of {len(items)},"
        raise _failure(judge, question, items[0], problem, len(items))
    return list(answers)


def _failure(
    judge: NamedJudge,
    question: Question,
    item: Pair | str | list[Message],
    problem: str,
    batch: int = 1,
) -> JudgeError:
    if isinstance(item, str):
        subject = f"the argument {item!r:.200}"
    elif isinstance(item, list):
        subject = f"the debate {[(each.speaker, each.text) for each in item]!r:.400}"
    else:
        subject = f"the pair ({item[0]!r:.200}, {item[1]!r:.200})"
    if batch > 1:
        subject = f"a batch starting with {subject}"
    return JudgeError(f"the judge {judge.name} {problem} on {subject} of question {question.id}")
