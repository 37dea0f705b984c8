"""The ways in which an answer key can identify one of its row's options."""

import re
import string
from dataclasses import dataclass
from typing import Any

from debate.core.errors import InputError
from debate.inputs.cells import is_number, structure, whole_number
from debate.inputs.layouts.lists import Options, split_letter
from debate.inputs.layouts.names import FROM_0, FROM_1, LETTER, TEXT
from debate.inputs.rows import Row, column_key

_LETTER = re.compile(r"(?:(?:option|choice|answer)[ _:]*)?[(\[]?([a-z])[)\]]?[.:]?")


@dataclass(frozen=True)
class Key:
    row: Row
    column: str
    options: Options
    text: str
    targets: dict[str, int]  # the option's index under each reading that fits
    loose: bool  # whether the text matches only after ignoring case or the option's letter
    is_position: bool  # whether the key is typed as a number while the options are text

    def answer(self, reading: str) -> str | None:
        return self.options.answers[self.targets[reading]] if reading in self.targets else None

    def misfit(self, reading: str | None = None) -> InputError:
        count = len(self.options.answers)
        if reading:
            expected = {
                TEXT: "one of the answers",
                LETTER: "the letter of an answer",
                FROM_0: f"an index from 0 to {count - 1}",
                FROM_1: f"a number from 1 to {count}",
            }
            return self.row.error(f"{self.quoted}, which is not {expected[reading]}")
        return self.row.error(
            f"{self.quoted}, which is neither one of the answers, nor a letter of one, nor an "
            f"index from 0 to {count - 1}"
        )

    @property
    def quoted(self) -> str:
        return f"`{self.row.name(self.column)}` is {self.text!r:.60}"


def read_key(row: Row, column: str, options: Options) -> Key | None:
    """Reads a row's answer key. Returns None if the cell is blank or holds a test set's -1."""
    value: Any = row.get(column)
    if value not in options.answers and isinstance(listed := structure(value), list):
        value = listed[0] if len(listed) == 1 else None if not listed else str(listed)
    if value is None:
        return None
    text = str(value) if isinstance(value, dict) else row.as_text(value, column)
    answers, number = options.answers, whole_number(text)
    exact = [n for n, answer in enumerate(answers) if answer == text]
    if exact and "," in text:  # an answer such as 2,00 is no position
        number = None
    exact = exact or [n for n, a in enumerate(answers) if number is not None and a == str(number)]
    loose = [n for n, answer in enumerate(answers) if text.casefold() in _spellings(answer)]
    if len({answers[n] for n in loose}) > 1:
        loose = []
    if not text or (number == -1 and not exact):
        return None
    found = {
        TEXT: next(iter(exact or loose), None),
        LETTER: _by_letter(text if number is None else str(number), options),
        FROM_0: number,
        FROM_1: None if number is None else number - 1,
    }
    targets = {r: n for r, n in found.items() if n is not None and 0 <= n < len(answers)}
    # A blank in the middle is a missing option; blanks at the end are only unused columns.
    targets = {r: n for r, n in targets.items() if any(answers[n:])}
    is_position = row.typed and is_number(value) and not options.numeric
    return Key(row, column, options, text, targets, not exact, is_position)


def _spellings(answer: str) -> set[str]:
    folded = answer.casefold()
    truth = {"yes": "true", "no": "false", "true": "yes", "false": "no"}.get(folded, folded)
    return {folded, truth, split_letter(folded)[1]} - {""}


def _by_letter(text: str, options: Options) -> int | None:
    """Returns the index of the option named by "B", "(b)", "B. red", its label or its column."""
    labels = options.labels or tuple(string.ascii_lowercase)
    if text.lower() in labels:
        return labels.index(text.lower())
    name = column_key(text)
    if len(options.columns) == len(options.answers) and name in options.columns:
        return None if name.isdigit() else options.columns.index(name)
    bare, (letter, rest) = _LETTER.fullmatch(text.lower()), split_letter(text)
    if bare:
        return labels.index(bare[1]) if bare[1] in labels else None
    if letter in labels and list(options.answers[labels.index(letter) :][:1]) == [rest]:
        return labels.index(letter)
    return None
