"""Reads which text of a pair won. The meaning of a numeric label is decided once per file."""

import re
from collections.abc import Mapping

from debate.core.errors import InputError
from debate.inputs.bad_rows import BadRows
from debate.inputs.cells import number as parse_number
from debate.inputs.columns import Columns
from debate.inputs.layouts import preferences
from debate.inputs.layouts.preferences import FLAG, INDEX, NUMBER, WINNER_FIELDS, WINNERS
from debate.inputs.rows import Row, column_key

Outcome = bool | None  # whether the first wins; None for a tie

_FIRST = re.compile(r"first|left|a1|(model|response|output|answer)?\(?a\)?|a>>?b|b<<?a")
_SECOND = re.compile(r"second|right|a2|(model|response|output|answer)?\(?b\)?|b>>?a|a<<?b")
_TIE = re.compile(r"tie.*|draw|equal|same|both(bad|good)?|neither|a=b|b=a")
_SIGNED = "signed"
_SCALES: dict[str, Mapping[float, Outcome]] = {
    INDEX: {0: True, 1: False, 2: None},
    NUMBER: {1: True, 2: False, 0: None},
    FLAG: {1: True, 0: False},
    _SIGNED: {n: None if n == 0 else n < 0 for n in range(-3, 4)},
}
_MEANINGS = {
    INDEX: "0 is the first text, 1 the second and any 2 a tie",
    NUMBER: "1 is the first text, 2 the second and 0 a tie",
    FLAG: "1 is the first text and 0 the second",
}
_BY_NAME = {column_key(field): field for field in _MEANINGS}
_BY_NAME |= dict.fromkeys(("overallpreference", "preferencestrength"), _SIGNED)  # HelpSteer


def outcomes(
    rows: Mapping[int, tuple[Row, tuple[str, ...]]], columns: Columns, bad: BadRows
) -> dict[int, Outcome]:
    """Returns each pair's outcome by row number, given each row and its two text columns."""
    mapped = [column_key(field) for field in WINNER_FIELDS if field in columns.fields]
    found: dict[int, Outcome] = {}
    numeric: dict[tuple[str, tuple[str, ...]], dict[int, float]] = {}
    for number, (row, texts) in rows.items():
        with bad.noting(number):
            present = mapped or row.filled(WINNERS) or [k for k in WINNERS if k in row.cells]
            if texts == preferences.ranked_columns(texts):
                found[number] = None if _is_tie(row) else True
            elif not present or present == ["winnermodela"]:
                found[number] = _by_scores(row)
            elif (value := _decimal(row.required(present[0]))) is not None:
                numeric.setdefault((present[0], texts), {})[number] = value
            else:
                found[number] = _by_word(row, present[0], texts)
    for (column, texts), values in numeric.items():
        row = rows[next(iter(values))][0]
        scale = _SCALES[kind := _scale(row, column, texts, set(values.values()), columns)]
        for number, value in values.items():
            if value in scale:
                found[number] = scale[value]
            elif kind == NUMBER and 1 < value < 2:  # AlpacaEval's weighted preference
                found[number] = None if value == 1.5 else value < 1.5
            else:
                allowed = ", ".join(map(str, sorted(scale)))
                problem = f"`{row.name(column)}` is {value:g}; it must be one of {allowed}"
                bad.errors[number] = rows[number][0].error(problem)
    return found


def _is_tie(row: Row) -> bool:
    """Returns whether a chosen and a rejected text were scored the same."""
    for name in ("score{}", "{}score", "rating{}", "{}rating", "{}avgrating"):
        scores = [_decimal(row.get(name.format(each))) for each in ("chosen", "rejected")]
        if None not in scores and scores[0] == scores[1]:
            return True
    return False


def _decimal(value: object) -> float | None:
    """Parses a number that is too small for its comma to group thousands."""
    return parse_number(str(value).replace(",", "."))


def _by_word(row: Row, column: str, texts: tuple[str, ...]) -> Outcome:
    said = row.required(column)
    word, spellings = column_key(said), [column_key(row.name(text)) for text in texts]
    if word in spellings:
        return word == spellings[0]
    if column == "firstwins" and word in ("true", "false", "yes", "no"):
        return word in ("true", "yes")
    if _FIRST.fullmatch(word) or _SECOND.fullmatch(word):
        return bool(_FIRST.fullmatch(word))
    for both in (texts, ("model_a", "model_b")):  # the winning text, or the model that wrote it
        if (own := list(map(row.get, both))).count(said) == 1:
            return bool(said == own[0])
    if _TIE.fullmatch(word):
        return None
    raise row.error(f"`{row.name(column)}` is {said!r:.40}; it must be first or second")


def _by_scores(row: Row) -> Outcome:
    both = ("winnermodela", "winnermodelb") if "winnermodela" in row.cells else None
    both_columns = both or preferences.score_columns(row.cells) or ("winner", "winner")
    texts = [row.required(column) for column in both_columns]
    first, second = map(parse_number, texts)
    if first is None or second is None:
        raise row.error(f"its scores, {' and '.join(texts):.60}, must be numbers")
    return None if first == second else first > second


def _scale(
    row: Row, column: str, texts: tuple[str, ...], seen: set[float], columns: Columns
) -> str:
    if column in _BY_NAME:
        return _BY_NAME[column]
    name, first = column_key(row.name(column)), column_key(row.name(texts[0]))
    if name in _BY_NAME:
        return _BY_NAME[name]
    if first == "humanrefa" and name == "labels":  # SHP
        return FLAG
    if first.endswith("0") and seen <= {0, 1}:
        return INDEX
    is_weighted = any(1 < each < 2 for each in seen)
    if is_weighted or (0 not in seen and (2 in seen or first.endswith("1"))):
        return NUMBER
    lines = [
        f"{row.place}: `{row.name(column)}` is a number, which could mean either text. Say how:"
    ]
    for scale in [NUMBER, INDEX] if 2 in seen else [INDEX, FLAG]:
        settled = columns.changed(WINNER_FIELDS, **{scale: [row.name(column)]})
        command = settled.command(skip=not seen <= _SCALES[scale].keys())
        lines.append(f"  if {_MEANINGS[scale]}: {command}")
    raise InputError("\n".join(lines))
