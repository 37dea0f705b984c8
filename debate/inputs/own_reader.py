"""`--reader`: the user's own function from a file's record to our fields, for any layout."""

import json
import logging
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.question import Question
from debate.inputs.rows import Number, Row
from debate.inputs.tables import read_table, record_rows
from debate.plugins.calls import guarded, takes
from debate.plugins.user_code import CodeLoader

logger = logging.getLogger(__name__)


def converted_rows(
    source: str | Path | Iterable[Any], reader: Any, split: str | None, encoding: str | None
) -> list[Row]:
    """Returns the rows that `reader` makes of each record. Where it fails, the row is broken."""
    code = CodeLoader().load(reader, "reader")
    if not takes(code.value, 1):
        raise InputError(f"the reader {code.name} must be a function of (record)")
    if isinstance(source, str | Path):
        given = read_table(source, None, split=split, encoding=encoding)
    else:
        given = record_rows(source, "the records")
    rows, left_out = [], 0
    for row in given:
        if row.record is None:  # it could not be parsed
            rows.append(row)
            continue
        try:
            made = guarded(f"the reader {code.name} raised", lambda: _listed(code.value, row))  # noqa: B023
        except InputError as error:
            rows.append(Row.broken(row.place, str(error)))
            continue
        left_out += not made
        rows += record_rows(made, f"{row.place}, as {code.name} returns it")
    if not rows:
        raise InputError(f"the reader {code.name} returned nothing for any record")
    if left_out:
        logger.info("The reader %s left out %d of %d records.", code.name, left_out, len(given))
    return rows


def _listed(reader: Any, row: Row) -> list[Any]:
    made = reader(_with_numbers(row.record))
    is_many = isinstance(made, list | tuple) or hasattr(made, "__next__")
    return [_fields(each) for each in (made if is_many else [made]) if each is not None]


def _fields(made: Any) -> Any:
    if not isinstance(made, Question):
        return made
    if made.is_motion:
        return {"id": made.id, "motion": made.text, "passage": made.passage}
    return {"id": made.id, "question": made.text, "answers": made.answers, "passage": made.passage}


def _with_numbers(value: Any) -> Any:
    """Returns a record as `json.loads` would, since our own readers keep numbers as spelled."""
    if isinstance(value, Mapping):
        return {name: _with_numbers(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_with_numbers, value))
    return json.loads(value) if isinstance(value, Number) else value
