"""Reads options that share one cell: as a list, as running text, or at the end of the question."""

import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from debate.inputs.cells import is_number, number, structure
from debate.inputs.layouts import names
from debate.inputs.rows import Row, column_key

_LETTERED = re.compile(
    r"\s*(?:\(([A-Za-z])\)|([A-Za-z]) ?\)|([A-Za-z])[.:．、](?=\s|[^\x00-\x7f]))\s*"
)
_BULLET = re.compile(r"\s*[-*•]\s+")
_HEADING = re.compile(r"\s*\b(answer )?(options|choices)\s*:\s*$", re.IGNORECASE)
_CUE = re.compile(r"\n\s*(answer|the answer is)\s*:?\s*$", re.IGNORECASE)


_TEXTS = ("text", "choices", "choice", "option", "answer", "content", "value")
_LABELS = ("label", "labels", "key", "letter", "id")
_SCORES = ("iscorrect", "correct", "isanswer", "score", "scores")


def split_letter(text: str) -> tuple[str | None, str]:
    """Splits off an option's letter, so that "(B) red" gives "b" and "red"."""
    if not (match := _LETTERED.match(text)):
        return None, text
    return "".join(match.groups("")).lower(), text[match.end() :]


def trailing_options(question: str) -> tuple[str, list[str]] | None:
    """Splits a question into its stem and the options on its last lines, or returns None."""
    lines = _CUE.sub("", question).split("\n")
    letters = [split_letter(line)[0] for line in lines]
    if "a" in letters:
        start = len(letters) - 1 - letters[::-1].index("a")
        listed = [line for line in lines[start:] if line.strip()]
        if [split_letter(line)[0] for line in listed] != [*string.ascii_lowercase[: len(listed)]]:
            return None
        options = [split_letter(line)[1].strip() for line in listed]
    else:
        start = 1 + max((n for n, line in enumerate(lines) if not _BULLET.match(line)), default=0)
        if not _HEADING.search(lines[start - 1]):  # any other list is part of the question
            return None
        options = [_BULLET.sub("", line, count=1).strip() for line in lines[start:]]
    stem = _HEADING.sub("", "\n".join(lines[:start])).strip()
    return (stem, options) if stem and len(options) >= 2 else None


def run_in_options(text: str) -> list[str] | None:
    """Splits a text like "a ) 38 , b ) 27" or "38|27" into its options, or returns None.

    Each letter must appear once, in alphabetical order.
    """
    marks = list(re.finditer(r"(?:^|[,;]?\s+)(?:\(([a-z])\)|([a-z]) ?\)|([A-Z])\.\s)\s*", text))
    marks = marks or list(re.finditer(r"(?:^|[,;]?\s+)\(?([A-Z]) ?\)\s*", text))
    letters = "".join("".join(mark.groups("")) for mark in marks).lower()
    if len(marks) < 2 or marks[0].start() or not string.ascii_lowercase.startswith(letters):
        parts = [part.strip() for part in text.split("|")]
        return parts if len(parts) > 1 and all(parts) and text[0] not in "[{" else None
    ends = [mark.start() for mark in marks[1:]] + [len(text)]
    return [text[mark.end() : end].strip() for mark, end in zip(marks, ends, strict=True)]


@dataclass(frozen=True)
class Options:
    answers: Sequence[str]  # blanks are kept, since the key may be a position
    columns: tuple[str, ...]  # the columns that the options were read from
    correct: int | None = None  # set if the options mark the correct one without a key
    labels: tuple[str, ...] = ()  # each option's label in the file, in lower case
    numeric: bool = False  # whether the file gives any option as a number, not as text
    from_0: bool = False  # whether positions in this layout are conventionally 0-based
    keep_order: bool = False  # true only if the order does not reveal the gold answer
    implied: bool = False  # whether yes and no are assumed, as the file lists no options


def listed_options(row: Row, column: str) -> Options:
    value = structure(row.get(column))
    if isinstance(value, str) and (run_in := run_in_options(row.required(column))):
        return Options(run_in, (column,))
    keyed = column not in names.SCORED_LISTS and bool(set(row.cells) & set(names.KEYS) - {column})
    texts, labels, scores = _parts(row, column, value, keyed)
    answers = [row.as_text(text, column) for text in texts]
    for other in row.filled(names.MARKS):
        marks = structure(row.get(other))
        if scores is None and isinstance(marks, list) and _are_marks(marks, len(answers)):
            return Options(answers, (column, other), _best(row, other, marks))
    if scores is not None:
        return Options(answers, (column,), _best(row, column, scores))
    spelled = tuple(row.as_text(label, column).lower() for label in labels or ())
    return Options(
        answers,
        (column,),
        labels=spelled or _own_letters(answers),
        numeric=any(map(is_number, texts)),
        from_0=not spelled,
        keep_order=column == "answers" and sum(map(bool, answers)) == 2,
    )


def _parts(
    row: Row, column: str, value: Any, keyed: bool
) -> tuple[list[Any], list[Any] | None, list[Any] | None]:
    """Returns the options' texts, labels and scores. `keyed` means that a key column may exist."""
    if isinstance(value, list) and value and all(isinstance(each, Mapping) for each in value):
        value = {key: [each.get(key) for each in value] for key in value[0]}
    if isinstance(value, list):
        return value, None, None
    if not isinstance(value, Mapping):
        raise row.error(
            f'`{row.name(column)}` must be a list, like ["one", "other"]; got {value!r:.40}'
        )
    # Parquet gives every row the fields of all rows, padded with None.
    value = {key: each for key, each in value.items() if each is not None}
    if value and not any(isinstance(each, list) for each in value.values()):
        if column in names.SCORED_LISTS:
            return list(value), None, list(value.values())
        if all(re.fullmatch(r"\w", str(k)) for k in value):
            return list(value.values()), list(value), None
        if not keyed and all(_score(each) is not None for each in value.values()):
            return list(value), None, list(value.values())
        if not any(map(is_number, value.values())):
            return list(value.values()), list(value), None
    parts = {column_key(key): each for key, each in value.items() if isinstance(each, list)}
    texts, labels, scores = (
        next((parts[key] for key in keys if key in parts), None)
        for keys in (_TEXTS, _LABELS, _SCORES)
    )
    if texts is None or any(len(each) != len(texts) for each in (labels, scores) if each):
        raise row.error(f"`{row.name(column)}` must list each option's `text`, and its `label`")
    if column == "answers" and not (labels or scores or keyed):  # as in SQuAD: all are correct
        raise row.error(f"`{row.name(column)}` lists answers, but marks none as right or wrong")
    if scores is None and labels and not keyed and _are_marks(labels, len(texts)):
        return texts, None, labels
    if scores is not None and keyed and not _are_marks(scores, len(texts)):
        scores = None  # these are some model's scores, since the key is in another column
    return texts, labels, scores


def _score(value: Any) -> float | None:
    return number({"true": 1, "false": 0}.get(str(value).lower(), value))


def _are_marks(values: list[Any], count: int) -> bool:
    return len(values) == count and all(_score(value) in (0, 1) for value in values)


def _best(row: Row, column: str, marks: list[Any]) -> int:
    scores = [score for mark in marks if (score := _score(mark)) is not None]
    if len(scores) != len(marks) or not scores or scores.count(max(scores)) != 1:
        raise row.error(f"`{row.name(column)}` must score exactly one option above the others")
    return scores.index(max(scores))


def _own_letters(answers: list[str]) -> tuple[str, ...]:
    """Returns the letters of options like "(B) red", which may be shuffled, or () if unlettered."""
    letters = [split_letter(answer)[0] or "" for answer in answers]
    return tuple(letters) if sorted(letters) == [*string.ascii_lowercase[: len(letters)]] else ()
