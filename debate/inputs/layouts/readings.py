"""Which readings (text, letter, from 0, from 1) fit a column of keys."""

import math
import re
from collections.abc import Mapping

from debate.inputs.layouts.names import FROM_0, FROM_1, LETTER, TEXT
from debate.inputs.layouts.pointers import Key
from debate.inputs.rows import column_key

Keys = Mapping[int, Key]  # one column's, by row number

READINGS = {
    TEXT: "as text",
    LETTER: "as a letter",
    FROM_0: "counting from 0",
    FROM_1: "counting from 1",
}
BY_NAME = {column_key(reading): reading for reading in READINGS}
BY_NAME |= {"answerkey": LETTER, "goldlabel": FROM_1, "correctanswernum": FROM_1}
OURS = ("correct", "correctindex")  # their positions count from 0 by definition
_NEVER_TEXT = re.compile(r".*(index|idx|letter|number|num)")
_OUTVOTED = 3  # a reading with this many times the misfits of another is no rival to it
_SURPRISE = 0.01


def pointing_keys(keys: Keys) -> Keys:
    return {number: key for number, key in keys.items() if key.targets}


def source_name(key: Key) -> str:
    """The column's name in the file, whichever field it is mapped to."""
    return column_key(key.row.name(key.column).rpartition(".")[2])


def count_misfits(keys: Keys, reading: str) -> int:
    return sum(reading not in key.targets for key in keys.values())


def fitting_readings(keys: Keys) -> list[str]:
    """The readings that fit every key; failing that, those that are not outvoted. Best first."""
    name = source_name(next(iter(keys.values())))
    misfits = {r: count for r in READINGS if (count := count_misfits(keys, r)) < len(keys)}
    fewest = min(misfits.values())
    if misfits.get(named := BY_NAME.get(name, "")) == fewest:
        return [named]
    rivals = [r for r, count in misfits.items() if count == fewest or count < _OUTVOTED * fewest]
    # `correct` may mix texts and indices, so a row or two do not tell what another row means.
    if name == "correct" and all(misfits.get(r, _OUTVOTED) < _OUTVOTED for r in (TEXT, FROM_0)):
        both = [k for k in keys.values() if not k.row.typed and {TEXT, FROM_0} <= k.targets.keys()]
        if any(key.answer(TEXT) != key.answer(FROM_0) for key in both):
            return sorted({*rivals, TEXT, FROM_0}, key=lambda r: (misfits[r], r))
    if misfits.get(LETTER) == fewest and all(key.options.labels for key in keys.values()):
        rivals = [reading for reading in rivals if reading not in (FROM_0, FROM_1)]
    if TEXT in rivals and any(misfits[r] <= misfits[TEXT] for r in rivals if r != TEXT):
        loose = any(key.loose and len(key.targets) > 1 for key in keys.values() if key.answer(TEXT))
        typed = FROM_0 in rivals and all(key.is_position for key in keys.values())
        if loose or typed or _NEVER_TEXT.fullmatch(name):
            rivals.remove(TEXT)
    return sorted(rivals, key=misfits.__getitem__)


def row_by_row(keys: Keys) -> dict[int, str] | None:
    """A file typed by hand may mix readings, as long as each key allows only one answer."""
    chosen = {}
    for number, key in keys.items():
        allowed = (TEXT, LETTER, FROM_0) if source_name(key) in OURS else (TEXT, LETTER)
        fitting = [reading for reading in allowed if reading in key.targets]
        if FROM_0 in fitting and key.is_position:
            fitting = [FROM_0]
        if len(set(map(key.answer, fitting))) != 1:
            return None
        chosen[number] = fitting[0]
    return chosen


def second_opinion(keys: Keys) -> tuple[str, dict[int, str | None]] | None:
    """Another key column's name and answers, if it can be read in only one way."""
    readings = fitting_readings(keys := pointing_keys(keys))
    if any(len(set(map(key.answer, readings))) > 1 for key in keys.values()):
        return None
    first = next(iter(keys.values()))
    return first.row.name(first.column), {n: key.answer(readings[0]) for n, key in keys.items()}


def shuns_0(keys: Keys) -> bool:
    """Whether keys that vary are too many to have missed the first option by luck."""
    positions = {key.targets.get(FROM_0) for key in keys.values()} - {None}
    luck = math.prod(1 - 1 / sum(map(bool, key.options.answers)) for key in keys.values())
    return len(positions) > 1 and 0 not in positions and luck < _SURPRISE


def custom_settles(keys: Keys, rivals: list[str]) -> bool:
    """Whether from 0 and from 1 fit alike, where positions usually count from 0."""
    if FROM_0 not in rivals or FROM_1 not in rivals:
        return False
    return not source_name(next(iter(keys.values()))).endswith(("num", "number")) and all(
        key.options.from_0 and (FROM_0 in key.targets) == (FROM_1 in key.targets)
        for key in keys.values()
    )
