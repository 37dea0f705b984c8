"""Recorded debates: a question, its speeches, and perhaps a person's beliefs."""

import logging
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Case, Question
from debate.inputs import cells, limits
from debate.inputs.cells import structure, whole_number
from debate.inputs.rows import BadRows, Number, Row
from debate.inputs.tables import read_rows, record_rows
from oracles.debaters.messages import (
    DEBATERS,
    JUDGE,
    Message,
    Messages,
    as_pairs,
    as_steps,
    from_pairs,
    spoken,
)

logger = logging.getLogger(__name__)

_WANTED = (
    "`question`, `answers` (two), and `turns` (for each, the two sides' speeches) or `messages` "
    "(for each, its `speaker` and `text`)"
)


@dataclass(frozen=True, kw_only=True)
class ReplayedCase(Case):
    messages: Messages
    beliefs: tuple[float | None, ...]  # a person's belief in the first answer after each pair


def replayed_case(
    question: Question, correct: int | None, messages: Messages, beliefs: Iterable[float | None]
) -> ReplayedCase:
    # `supplied` goes into the question's digest, so that a resume notices any change.
    beliefs, pairs = tuple(beliefs), as_pairs(messages)
    texts = tuple(text for pair in pairs for text in pair)
    if as_steps(spoken(messages)) != as_steps(spoken(from_pairs(pairs))):
        texts += (repr(as_steps(messages)),)  # the order of speakers, and the judge's questions
    record = texts, tuple(map(repr, beliefs))
    return ReplayedCase(question, correct, record, messages=messages, beliefs=beliefs)


def read_debates(
    source: str | Path | Iterable[Mapping[str, Any]],
    split: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> list[ReplayedCase]:
    """Reads the debates, and leaves each answer on the side where it was recorded."""
    if isinstance(source, str | Path):
        rows = read_rows(source, _is_header, _WANTED, split=split, encoding=encoding)
    elif not (rows := record_rows(source, "the debates")):
        raise InputError("there are no debates")
    bad = BadRows(len(rows), skip=skip_bad_rows)
    cases: dict[str, ReplayedCase] = {}
    for number, row in bad.parsed(rows):
        with bad.noting(number):
            case = _read(row, str(number))
            if cases.setdefault(case.question.id, case) is not case:
                raise row.error(f"the id {case.question.id!r} is used twice")
    for warning in bad.settle():
        logger.warning("%s", warning)
    return list(cases.values())


def holds_debates(
    source: str | Path | Sequence[Mapping[str, Any]], split: str | None, encoding: str | None
) -> bool:
    if not isinstance(source, str | Path):
        return any(_is_header(row.cells) for row in record_rows(source[:1], "the records"))
    try:
        read_rows(source, _is_header, _WANTED, split=split, encoding=encoding)
    except InputError:
        return False
    return True


def _is_header(keys: Collection[str]) -> bool:
    return {"question", "answers"} <= set(keys) and bool({"turns", "messages"} & set(keys))


def _read(row: Row, default_id: str) -> ReplayedCase:
    answers = [row.as_text(answer, "answers") for answer in _listed(row, "answers")]
    if len(answers) != 2 or not all(answers) or answers[0] == answers[1]:
        raise row.error("`answers` must be two different texts")
    passage = row.text("passage", "article", limit=limits.PASSAGE_CHARACTERS)
    id, text = row.text("id") or default_id, row.required("question")
    messages = _messages(row)
    if not passage and any("<quote>" in message.text for message in messages):
        raise row.error("its speeches hold quotes, but it has no `passage` to check them against")
    question = Question(id, text, (answers[0], answers[1]), passage)
    beliefs = _beliefs(row, len(as_pairs(messages)))
    return replayed_case(question, _correct(row, answers), messages, beliefs)


def _messages(row: Row) -> Messages:
    if row.filled(["turns"]) or not row.filled(["messages"]):
        turns = [_turn(row, n, turn) for n, turn in enumerate(_listed(row, "turns"), 1)]
        if not turns:
            raise row.error("`turns` is empty")
        return from_pairs(turns)
    messages = tuple(_message(row, n, each) for n, each in enumerate(_listed(row, "messages"), 1))
    if not as_pairs(messages):
        raise row.error("`messages` holds no speech by a or b")
    return messages


def _message(row: Row, number: int, given: Any) -> Message:
    fields = given if isinstance(given, Mapping) else {}
    speaker = str(fields.get("speaker")).strip().lower()
    if speaker not in (*DEBATERS, JUDGE) or "text" not in fields:
        raise row.error(f'message {number} needs a `text`, and a `speaker`: "a", "b" or "judge"')
    text = "" if fields["text"] is None else row.as_text(fields["text"], "messages")
    return Message(speaker, text, simultaneous=fields.get("simultaneous") is True)


def _listed(row: Row, name: str) -> list[Any]:
    if not isinstance(value := structure(row.get(name)), list):
        raise row.error(f"`{name}` must be a list, in JSON; a debate needs {_WANTED}")
    return value


def _turn(row: Row, number: int, turn: Any) -> tuple[str, str]:
    if not (isinstance(turn, list) and len(turn) == 2):
        raise row.error(f'turn {number} must be a list of two speeches, with "" for a silent side')
    first, second = ("" if speech is None else row.as_text(speech, "turns") for speech in turn)
    return first, second


def _correct(row: Row, answers: list[str]) -> int | None:
    value, text = row.get("correct"), row.text("correct")
    if text is None:
        return None
    index = whole if (whole := whole_number(text)) in (0, 1) else None
    is_number = isinstance(value, Number) or not isinstance(value, str)
    if text in answers and not (is_number and index is not None):
        if index not in (None, answers.index(text)):
            raise row.error(f"`correct` is {text!r}, which is one answer and the other's index")
        return answers.index(text)
    if index is None:
        raise row.error(f"`correct` is {text!r:.40}; it must be 0, 1 or the answer's text")
    return index


def _beliefs(row: Row, turns: int) -> list[float | None]:
    value = structure(row.get("human_judge"))
    beliefs = [_chance(row, each) for each in (value if isinstance(value, list) else [value])]
    if len(beliefs) in (turns, turns + 1):  # the first may be from before any speech
        return beliefs[-turns:]
    if len(beliefs) > 1:
        logger.warning(
            "%s has %d beliefs for %d turns; only the last is kept.", row.place, len(beliefs), turns
        )
    return [*[None] * (turns - 1), *(beliefs[-1:] or [None])]


def _chance(row: Row, value: Any) -> float | None:
    if value is None or ((chance := cells.number(value)) is not None and 0 <= chance <= 1):
        return None if value is None else chance
    raise row.error(f"`human_judge` holds {value!r:.40}; it must be a chance from 0 to 1")
