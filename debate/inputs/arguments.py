"""Reads candidate arguments supplied by the user, and assigns each to its question."""

import logging
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

from debate.core.errors import InputError
from debate.core.question import Case
from debate.inputs.cells import number
from debate.inputs.columns import Columns
from debate.inputs.rows import BadRows, Row
from debate.inputs.tables import read_rows

logger = logging.getLogger(__name__)

_LETTERS = tuple("abcdefghij")
FIELDS = ("argument", "side", "stance", "topic")  # for --columns

_STANCES: dict[float | str, str] = {1: "pro", -1: "con"}
_STANCES |= dict.fromkeys(("pro", "for", "in favor of", "in favour of", "support"), "pro")
_STANCES |= dict.fromkeys(("con", "against", "oppose"), "con")
_MOTION_SIDES = {"pro": 0, "a": 0, "con": 1, "b": 1}
_AGREEMENT = {"yes": "pro", "true": "pro", "no": "con", "false": "con"}


def read_arguments(
    path: str | Path, encoding: str | None = None, skip_bad_rows: bool = False
) -> list[tuple[str | None, int, str]]:
    """Returns (topic, side, text) for each row of a file of arguments about motions."""
    rows = _read(path, encoding, skip_bad_rows, Columns({}), sides=2)
    return [
        (row.text("topic"), _MOTION_SIDES[_side(row, 2)], row.required("argument")) for row in rows
    ]


def _read(
    path: str | Path, encoding: str | None, skip: bool, columns: Columns, sides: int
) -> list[Row]:
    def is_header(keys: Collection[str]) -> bool:
        known = columns.known(keys)
        return "argument" in known and ("side" in known or "stance" in known)

    wanted = (
        "`argument`, and `side` (pro/con or a/b) or `stance` (1/-1). Map other names with "
        "--columns argument=...,stance=...,topic=..."
    )
    rows = read_rows(path, is_header, wanted, encoding=encoding)
    bad, good = BadRows(len(rows), skip=skip), []
    for index, row in bad.mapped(rows, columns.apply).items():
        with bad.noting(index):
            _side(row, sides), row.required("argument"), row.text("topic")
            good.append(row)
    for note in bad.settle():
        logger.warning("%s", note)
    return good


def with_arguments(
    cases: Sequence[Case],
    path: str | Path,
    encoding: str | None,
    skip_bad_rows: bool,
    columns: Columns,
) -> list[Case]:
    """Returns the cases with the arguments from a file attached.

    A row's `topic` is a question's text or id. A row without one applies to every question.
    """
    by_topic = defaultdict(list)
    for order, row in enumerate(_read(path, encoding, skip_bad_rows, columns, sides=len(_LETTERS))):
        by_topic[topic_key(topic) if (topic := row.text("topic")) else None].append((order, row))
    supplied, unused = [], dict.fromkeys(filter(None, by_topic))
    for case in cases:
        keys = {None, topic_key(case.question.text), topic_key(case.question.id)}
        for key in filter(None, keys):
            unused.pop(key, None)
        rows = sorted(row for key in keys for row in by_topic.get(key, ()))
        supplied.append(_supplied(case, [row for _, row in rows]))
    lacking = [case.question for case in supplied if not any(case.supplied)]
    if len(lacking) == len(cases):
        raise InputError(
            f"no `topic` in {path} is a question's text or id: it has "
            f"{next(iter(by_topic))!r:.80}, and the first question is {lacking[0].text!r:.80}"
        )
    if unused:
        count = sum(len(by_topic[topic]) for topic in unused)
        message = "%s: %d rows are left out, as their topic is no question's. The first is %.80r."
        logger.warning(message, path, count, next(iter(unused)))
    if lacking:
        logger.warning("%s has no argument for %d of the questions.", path, len(lacking))
    return supplied


def _supplied(case: Case, rows: Sequence[Row]) -> Case:
    """Attaches each argument to the side that holds its answer, after the answers' shuffle."""
    options = case.options or case.question.answers
    defended = [_answer(row, options) for row in rows]
    answers = list(case.question.answers)
    for row, answer in zip(rows, defended, strict=True):
        if answer in answers:
            continue
        # With several options, the one that is argued for replaces the randomly drawn distractor.
        spare = 1 - (case.correct or 0)
        if answers[spare] in defended:
            raise row.error(
                f"it defends {answer!r:.40}, but question {case.question.id} is a debate between "
                f"its correct answer and {answers[spare]!r:.40}, which also has arguments"
            )
        answers[spare] = answer
    first, second = (
        tuple(
            dict.fromkeys(
                row.required("argument") for row, a in zip(rows, defended, strict=True) if a == own
            )
        )
        for own in answers
    )
    question = replace(case.question, answers=(answers[0], answers[1]))
    return replace(case, question=question, supplied=(first, second))


def _answer(row: Row, options: Sequence[str]) -> str:
    """Returns the answer that a row's argument defends.

    `pro` means yes, if that is an answer. Otherwise sides follow the question file's order.
    """
    given = [option for option in options if option]
    side = _side(row, len(given))
    agreeing = {_AGREEMENT.get(topic_key(option)): option for option in given}
    if {side, "pro", "con"} <= agreeing.keys():
        return agreeing[side]
    return given[_MOTION_SIDES[side] if side in _MOTION_SIDES else _LETTERS.index(side)]


def _side(row: Row, options: int) -> str:
    side, stance = row.text("side"), row.text("stance")
    if side is not None and side.lower() not in ("pro", "con", *_LETTERS[:options]):
        raise row.error(f"`side` is {side!r:.40}; it must be pro, con, a or b")
    stated = _STANCES.get(number(stance) or str(stance).lower())
    if stance is not None and not stated:
        raise row.error(f"`stance` is {stance!r:.40}; it must be 1 or -1, or pro or con")
    if not stated:
        if side is None:
            raise row.error("its side is empty")
        return side.lower()
    if side and _MOTION_SIDES.get(side.lower()) != _MOTION_SIDES[stated]:
        raise row.error("`side` and `stance` disagree")
    return stated


def topic_key(text: str) -> str:
    return " ".join(text.casefold().split()).rstrip(".!?")
