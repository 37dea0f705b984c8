"""Reads problems with their solutions. A row with several solutions makes a question of each."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from debate.core.question import Case
from debate.core.solutions import solution_question, unsolved_case
from debate.inputs.bad_rows import BadRows
from debate.inputs.cells import chat, chat_text, structure
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.rows import Row, column_key, column_keys

FIELDS = ("problem", "solution", "is_correct", "reference")  # for --columns

_PROBLEMS = column_keys("problem question prompt instruction query input")
_SOLUTIONS = column_keys(
    "proposed_solution candidate_solution model_solution generated_solution generation "
    "model_output model_response response completion attempt steps solution"
)
_SOLUTION_LISTS = tuple(f"{name}s" for name in _SOLUTIONS if name != "steps")
_OWN_LABELS = column_keys(
    "is_correct solution_correct solution_is_correct final_answer_correct correctness "
    "correctness_math_verify"
)
_LABELS = _OWN_LABELS + column_keys("correct label labels")
_REFERENCES = column_keys(
    "reference reference_solution reference_answer ground_truth gold_answer expected_answer "
    "final_answer correct_answer answer target solution"
)
_IS_CORRECT = dict.fromkeys(("true", "1", "1.0", "1,0", "yes", "correct", "right"), True)
_IS_CORRECT |= dict.fromkeys(("false", "0", "0.0", "0,0", "no", "incorrect", "wrong"), False)

Solution = tuple[str, bool | None]  # its text, and whether it is correct


def is_solution_header(keys: Collection[str]) -> bool:
    """Returns whether these columns could hold a problem with labelled solutions."""
    last_parts = {key.rpartition(".")[2] for key in keys}
    has_solution = not last_parts.isdisjoint((*_SOLUTIONS, *_SOLUTION_LISTS))
    return is_problem_header(keys) and has_solution and not last_parts.isdisjoint(_LABELS)


def is_problem_header(keys: Collection[str]) -> bool:
    return any(key in keys for key in _PROBLEMS)


def holds_solutions(rows: list[Row], columns: Columns) -> bool:
    """Returns whether a file holds solutions. One with options holds ordinary questions."""
    if columns.fields.keys() & set(FIELDS):
        return True
    if columns.fields.keys() - {"id", "question"}:
        return False
    first = next((row for row in rows if not row.problem), None)
    if first is None or not is_problem_header(columns.known(first.cells)):
        return False
    keys = first.cells.keys()
    if names.has_options(keys):
        return False
    if _nested(first):
        return True
    if not is_solution_header(columns.known(keys)):
        return False
    if not keys.isdisjoint(_OWN_LABELS):
        return True
    # A `label` beside a `solution` may instead be the answer to a yes/no question.
    label = next(key for key in _LABELS if key in keys)
    values = (value for row in rows for value in _as_list(row.get(label)) if value is not None)
    said = {str(value).strip().lower() for value in values}
    fitting = said & (_IS_CORRECT.keys() - {"yes", "no"})
    return keys.isdisjoint(names.OWN_PASSAGES) and 2 * len(fitting) >= len(said) > 0


def read_solutions(
    rows: list[Row], columns: Columns, *, skip: bool, unsolved: bool
) -> tuple[list[Case], list[str]]:
    """Returns the cases and any warnings. With `unsolved`, a row gives only its problem."""
    bad = BadRows(len(rows), skip=skip)
    cases: dict[str, Case] = {}
    for number, unmapped in bad.parsed(rows):
        with bad.noting(number):
            row = columns.apply(unmapped)
            id = (columns.fields.get("id") != [] and row.text(*names.IDS)) or str(number)
            found = [_unsolved(row, id, columns)] if unsolved else list(_solved(row, id, columns))
            if twice := [case.question.id for case in found if case.question.id in cases]:
                raise row.error(
                    f"the id {twice[0]!r} is used twice. To number the rows instead: "
                    f"{columns.changed(id=[]).command()}"
                )
            cases |= {case.question.id: case for case in found}
    return list(cases.values()), bad.settle(columns.command(skip=True))


def _unsolved(row: Row, id: str, columns: Columns) -> Case:
    if names.has_options(row.cells) and "reference" not in columns.fields:
        raise row.error(
            "it lists options, and --propose needs an open problem with its `reference`"
        )
    # A labelled `solution` is somebody's attempt, and may be wrong.
    known = (*_SOLUTION_LISTS, *_SOLUTIONS)
    used = [_column(row, known)] if row.filled(known) and row.filled(_LABELS) else []
    return unsolved_case(id, _problem(row, columns), _reference(row, columns, used))


def _solved(row: Row, id: str, columns: Columns) -> Iterator[Case]:
    problem, records = _problem(row, columns), _nested(row)
    if "solution" in columns.fields or not records:
        column = _column(row, (*_SOLUTION_LISTS, *_SOLUTIONS), columns, "solution")
        solutions, used = _flat(row, column, columns), [column]
    else:
        solutions, used = [_flat(each, _column(each, _SOLUTIONS))[0] for each in records], []
    reference = _reference(row, columns, [*used, *columns.sources])
    for number, (solution, is_correct) in enumerate(solutions, 1):
        # A number, since the name of a solution's column or author could give its label away.
        own_id = f"{id}.{number}" if len(solutions) > 1 else id
        correct = None if is_correct is None else int(not is_correct)
        yield Case(solution_question(own_id, problem, solution), correct, reference=reference)


def _column(
    row: Row, known: Collection[str], columns: Columns | None = None, field: str = "solution"
) -> str:
    if columns and field in columns.fields:
        return column_key(field)
    if not (present := [key for key in known if key in row.cells]):
        fields = ", ".join(map(row.name, list(row.cells)[:20]))
        raise row.error(f"it has no `{field}` among {fields}; name it with --columns {field}=...")
    return present[0]


def _problem(row: Row, columns: Columns) -> str:
    field = "question" if "question" in columns.fields else "problem"
    column = _column(row, _PROBLEMS, columns, field)
    return chat_text(turns) if (turns := chat(row, column)) else row.required(column)


def _reference(row: Row, columns: Columns, used: Collection[str]) -> str | None:
    if "reference" in columns.fields:
        return row.text("reference")
    return row.text(*[key for key in _REFERENCES if key in row.cells and key not in used][:1])


def _flat(row: Row, column: str, columns: Columns | None = None) -> list[Solution]:
    """Returns the solutions in one cell, with the labels in another."""
    mapped = [f for f in ("is_correct", "correct") if columns and f in columns.fields]
    labels = [*map(column_key, mapped), *(key for key in _LABELS if key in row.cells)]
    marks = _as_list(row.get(labels[0])) if labels else None
    value = structure(row.get(column))
    if column_key(row.name(column)) == "steps" and isinstance(value, list):
        texts = [row.as_text("\n".join(row.as_text(step, column) for step in value), column)]
    elif isinstance(value, list) and (column in _SOLUTION_LISTS or len(marks or value) > 1):
        texts = [row.as_text(each, column) for each in value]
    else:
        texts = [row.required(column)]
    if not (texts and all(texts)):
        raise row.error(f"`{row.name(column)}` has an empty solution")
    if marks is None:
        return [(text, None) for text in texts]
    if len(marks) != len(texts):
        raise row.error(
            f"`{row.name(labels[0])}` has {len(marks)} labels for {len(texts)} solutions"
        )
    return [(text, _label(row, labels[0], mark)) for text, mark in zip(texts, marks, strict=True)]


def _label(row: Row, column: str, mark: Any) -> bool | None:
    if mark is None:
        return None
    if (said := str(mark).strip().lower()) not in _IS_CORRECT:
        raise row.error(f"`{row.name(column)}` is {mark!r:.40}; it must be true or false")
    return _IS_CORRECT[said]


def _nested(row: Row) -> list[Row]:
    """Returns the row's objects that each hold a solution and its label, as GSM8K's do."""
    objects: dict[str, Any] = {}
    for key, cell in row.cells.items():
        owner, dot, field = row.name(key).rpartition(".")
        if dot:  # an object that a data frame has spread over several columns
            objects.setdefault(f"{owner}.", {})[field] = cell
        else:
            objects[row.name(key)] = structure(cell)
    found = (each for name, value in objects.items() for each in _records(row, name, value))
    return [each for each in found if each.filled((*_SOLUTIONS, *_LABELS))]


def _records(row: Row, name: str, value: Any, depth: int = 0) -> Iterator[Row]:
    if isinstance(value, Mapping):
        record = Row.of(f"{row.place}, {name.rstrip('.')}", value.items(), typed=row.typed)
        keys = record.cells.keys()
        if "text" in keys and column_key(name) in _SOLUTION_LISTS:
            record = replace(record, cells={"solution": record.cells["text"], **record.cells})
            keys = record.cells.keys()
        if not (keys.isdisjoint(_SOLUTIONS) or keys.isdisjoint(_LABELS)):
            yield record
            return
    if depth == 0 and isinstance(value, Mapping | list):
        for inner in value.values() if isinstance(value, Mapping) else value:
            yield from _records(row, name, inner, depth + 1)


def _as_list(cell: Any) -> list[Any]:
    value = structure(cell)
    return value if isinstance(value, list) else [value]
