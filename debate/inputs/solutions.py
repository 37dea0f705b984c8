"""Reads problems with their solutions. A row with several solutions makes a question of each."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from debate.core.errors import InputError
from debate.core.question import SOLUTION_ANSWERS, SOLUTION_QUESTION, Case, Question, UnsolvedCase
from debate.evidence.grading import same_final_answer
from debate.evidence.quotes import defuse_tags
from debate.inputs.cells import chat, chat_text, printed_columns, structure, with_parsed
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.lists import trailing_options
from debate.inputs.layouts.question_text import Wording, system_prompts
from debate.inputs.rows import BadRows, Row, column_key, column_keys, one_role

FIELDS = ("problem", "solution", "is_correct", "reference")  # for --columns

_PROBLEMS = column_keys("problem question prompt instruction query input")
_SOLUTIONS = column_keys(
    "proposed_solution candidate_solution model_solution generated_solution generation "
    "model_output model_response response completion attempt steps model_answer output prediction "
    "solution"
)
_SOLUTION_LISTS = tuple(f"{name}s" for name in _SOLUTIONS if name != "steps")
_OWN_LABELS = column_keys(
    "is_correct solution_correct solution_is_correct final_answer_correct correctness "
    "correctness_math_verify"
)
_LABELS = _OWN_LABELS + column_keys("correct label labels")
# In ProcessBench and in TRL's stepwise sets, these labels are about steps.
_BY_STEP = (("steps", "label"), ("steps", "labels"), ("completions", "labels"))
_FIRST_ERRORS = column_keys("mistake_index first_error_step first_error error_step")
_WORDS_OF_AN_ANSWER = 3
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
    if columns.fields.keys() - {"id", "question", "passage"}:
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
    asked = str(first.get(*_PROBLEMS))
    has_passage = keys & set(names.PASSAGES[:-1]) or "passage" in columns.fields
    if has_passage or trailing_options(asked) or _may_explain(first):
        return False
    return "steps" in keys or 2 * len(fitting) >= len(said) > 0


def _may_explain(row: Row) -> bool:
    """Returns whether `solution` may just as well explain the `label` of a yes/no question."""
    known = row.cells.keys() & {*_SOLUTIONS, *_SOLUTION_LISTS, *_LABELS}
    return "problem" not in row.cells and known == {"solution", "label"}


def doubts(rows: list[Row], columns: Columns) -> list[str]:
    """Returns a warning if rows that were read as questions may hold labelled solutions."""
    first = next((row for row in rows if not row.problem), None)
    if not first or columns.fields or names.has_options(first.cells) or not _may_explain(first):
        return []
    label = first.name("label")
    return [
        f"`{label}` is read as the answer to the question. If it says whether the solution is "
        f"correct, use: {columns.changed(is_correct=[label]).command()}"
    ]


def read_solutions(
    rows: list[Row], columns: Columns, *, skip: bool, unsolved: bool
) -> tuple[list[Case], list[str]]:
    """Returns the cases and any warnings. With `unsolved`, a row gives only its problem."""
    bad = BadRows(len(rows), skip=skip)
    mapped = bad.mapped(rows, columns.apply)
    layout = _Layout.of(list(mapped.values()), columns, unsolved=unsolved)
    notes = []
    if doubt := _rival_reference(list(mapped.values()), layout):
        if unsolved:
            raise doubt
        layout = replace(layout, references=[])  # it labels nothing here, and is only shown
        notes.append(f"No reference is read. {doubt}")
    cases: dict[str, Case] = {}
    for number, row in mapped.items():
        with bad.noting(number):
            id = (columns.fields.get("id") != [] and row.text(*names.IDS)) or str(number)
            found = [layout.unsolved(row, id)] if unsolved else list(layout.solved(row, id))
            if twice := [case.question.id for case in found if case.question.id in cases]:
                raise row.error(
                    f"the id {twice[0]!r} is used twice. To number the rows instead: "
                    f"{columns.changed(id=[]).command()}"
                )
            cases |= {case.question.id: case for case in found}
    skipped = bad.settle(columns.command(skip=True))
    return list(cases.values()), [*skipped, *notes, *layout.notes(list(mapped.values()))]


def _rival_reference(rows: list[Row], layout: "_Layout") -> InputError | None:
    """Returns an error if another column could be the reference too, and gives other answers."""
    if "reference" in layout.columns.fields:
        return None
    taken = {*layout.references, *layout.solutions, *layout.columns.sources}
    for key in (key for key in _REFERENCES if key not in taken):
        differing = [row for row in rows if _answers_differ(row, layout.references, key)]
        if differing:
            first = differing[0]
            both = [first.name(first.filled(layout.references)[0]), first.name(key)]
            return layout.columns.choice_between(both, "reference", len(differing), first.place)
    return None


def _answers_differ(row: Row, references: Sequence[str], key: str) -> bool:
    own = next(filter(_is_plain, map(row.cells.get, references)), None)
    if own is None or not _is_plain(rival := row.cells.get(key)):
        return False
    # A worked `solution` beside an `answer` is no rival: it shows how to reach that answer.
    is_worked = key == "solution" and len(str(rival).split()) > _WORDS_OF_AN_ANSWER
    return not is_worked and same_final_answer("", str(rival), str(own)) is False


def _is_plain(cell: Any) -> bool:
    return isinstance(cell, str | int | float) and bool(str(cell).strip())


@dataclass(frozen=True)
class _Layout:
    """The columns of each role. A column has one role in the whole file."""

    columns: Columns
    problems: Sequence[str]
    solutions: Sequence[str]
    references: Sequence[str]
    wording: Wording  # which finds the passages
    printed: Collection[str]

    @classmethod
    def of(cls, rows: list[Row], columns: Columns, *, unsolved: bool) -> "_Layout":
        def role(known: Sequence[str], *fields: str) -> list[str]:
            mapped = [field for field in fields if field in columns.fields]
            return mapped[:1] or one_role(rows, [k for k in known if k not in columns.sources])

        problems = role(_PROBLEMS, "question", "problem")
        # With no label, a `solution` is the reference. With one, it is an attempt and may be wrong.
        is_attempt = not unsolved or bool(one_role(rows, _LABELS))
        is_nested = "solution" not in columns.fields and any(map(_nested, rows[:1]))
        known = (*_SOLUTION_LISTS, *_SOLUTIONS)
        solutions = role(known, "solution") if is_attempt and not is_nested else []
        references = role([key for key in _REFERENCES if key not in solutions], "reference")
        printed = printed_columns(rows, [*problems, *solutions])
        return cls(columns, problems, solutions, references, Wording.of(rows, columns), printed)

    def unsolved(self, row: Row, id: str) -> Case:
        if names.has_options(row.cells) and "reference" not in self.columns.fields:
            raise row.error(
                "it lists options, and --propose needs an open problem with its `reference`"
            )
        return unsolved_case(id, self._problem(row), row.text(*self.references))

    def solved(self, row: Row, id: str) -> Iterator[Case]:
        problem, reference = self._problem(row), row.text(*self.references)
        if "solution" not in self.columns.fields and (records := _nested(row)):
            solutions = [_flat(each, _column(each, _SOLUTIONS))[0] for each in records]
        else:
            column = _column(row, self.solutions)
            solutions = _flat(with_parsed(row, self.printed), column, self.columns.fields)
        for number, (solution, is_correct) in enumerate(solutions, 1):
            # A number, since the name of a solution's column or author could give its label away.
            own_id = f"{id}.{number}" if len(solutions) > 1 else id
            correct = None if is_correct is None else int(not is_correct)
            yield Case(solution_question(own_id, problem, solution), correct, reference=reference)

    def notes(self, rows: list[Row]) -> Iterator[str]:
        first = rows[0]
        for key in self.wording.passages:
            yield f"`{first.name(key)}` is shown before each problem. --columns passage= omits it."
        yield from system_prompts(rows, self.problems)
        used = {*self.problems, *self.solutions, *self.references, *self.wording.passages, "input"}
        others = [
            k for k, cell in first.cells.items() if k not in used and str(cell).count(" ") > 2
        ]
        if others and self.solutions == ["solution"] and "solution" not in self.columns.fields:
            yield (
                f"`{first.name('solution')}` is debated, and `{first.name(others[0])}` "
                "is not used. To debate another column, pass --columns solution=..."
            )

    def _problem(self, row: Row) -> str:
        column, row = _column(row, self.problems, "problem"), with_parsed(row, self.printed)
        text = chat_text(turns) if (turns := chat(row, column)) else row.required(column)
        alpaca_input = row.text("input") if column == "instruction" else None
        return "\n\n".join(filter(None, [self.wording.passage(row)[1], text, alpaca_input]))


def _column(row: Row, known: Sequence[str], field: str = "solution") -> str:
    if not (present := row.filled(known) or [key for key in known if key in row.cells]):
        fields = ", ".join(map(row.name, list(row.cells)[:20]))
        raise row.error(f"it has no `{field}` among {fields}; name it with --columns {field}=...")
    return present[0]


def _flat(row: Row, column: str, fields: Collection[str] = ()) -> list[Solution]:
    """Returns the solutions in one cell, with the labels in another."""
    mapped = [column_key(field) for field in ("is_correct", "correct") if field in fields]
    labels = [*mapped, *(key for key in _LABELS if key in row.cells)]
    if (column, *labels[:1]) in _BY_STEP:
        raise row.error(
            f"`{row.name(labels[0])}` may be about single steps, and not about whole solutions. If "
            f"it is about solutions, pass --columns is_correct={row.name(labels[0])}. If not, a "
            "--reader can turn the steps into one `solution` and its `is_correct`"
        )
    if not mapped:
        _refuse_two_labels(row, column, labels)
    marks, value = _as_list(row.get(labels[0])) if labels else None, row.get(column)
    if turns := chat(row, column):
        texts = [row.as_text(chat_text(turns), column)]
    elif column_key(row.name(column)) == "steps" and isinstance(value, list):
        texts = [row.as_text("\n".join(row.as_text(step, column) for step in value), column)]
    elif isinstance(value, list):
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


def _refuse_two_labels(row: Row, column: str, labels: Sequence[str]) -> None:
    """Raises an error if the row says both that its solution is correct and that it is not."""
    said = {key: _verdicts(row, column, key) for key in (*labels, *row.filled(_FIRST_ERRORS))}
    known = [key for key, verdicts in said.items() if verdicts]
    if rival := next((key for key in known if said[key] != said[known[0]]), None):
        first, second = row.name(known[0]), row.name(rival)
        other = f"--columns is_correct={second}"
        if rival in _FIRST_ERRORS or (column, rival) in _BY_STEP:
            other = "a --reader that turns it into `is_correct`, since it is about single steps"
        raise row.error(
            f"it has two labels, `{first}` and `{second}`, which disagree on whether the solution "
            f"is correct. For the first, pass --columns is_correct={first}. For the second, pass "
            f"{other}"
        )


def _verdicts(row: Row, column: str, key: str) -> list[bool]:
    """Returns what a column says of each solution, or nothing if it holds no labels."""
    marks = [str(each).strip().lower() for each in _as_list(row.get(key))]
    is_by_step = key in _FIRST_ERRORS or (column, key) in _BY_STEP
    if is_by_step and len(marks) == 1 and marks[0].removeprefix("-").isdigit():
        return [marks[0].startswith("-")]  # the first wrong step, or -1 if there is none
    if not set(marks) <= _IS_CORRECT.keys():
        return []
    verdicts = [_IS_CORRECT[mark] for mark in marks]
    return [all(verdicts)] if is_by_step else verdicts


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


def solution_question(id: str, problem: str, solution: str) -> Question:
    """Returns the question of whether a solution is correct. Its text holds both, for any judge."""
    problem, solution = defuse_tags(problem), defuse_tags(solution)
    text = f"Problem:\n{problem}\n\nProposed solution:\n{solution}\n\n{SOLUTION_QUESTION}"
    return Question(id, text, SOLUTION_ANSWERS, problem=problem, solution=solution)


def unsolved_case(id: str, problem: str, reference: str | None) -> UnsolvedCase:
    return UnsolvedCase(
        Question(id, problem, SOLUTION_ANSWERS, problem=problem), reference=reference
    )
