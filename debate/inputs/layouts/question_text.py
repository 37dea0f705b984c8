"""Finds which columns hold a file's questions and passages, and extracts their text."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from debate.inputs import limits
from debate.inputs.cells import chat, chat_text, printed_columns, structure, with_parsed
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.options import no_layout
from debate.inputs.rows import Row, column_key, one_role

_COPA = {"cause": "What was the cause?", "effect": "What happened as a result?"}
_FRAME_WORDS = 4  # as many as a prompt may add to the question, as in "Q: ... A:", unremarked
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Wording:
    """The columns of questions and of passages. A column has one role in the whole file."""

    questions: Sequence[str]
    passages: Sequence[str]
    printed: Collection[str] = ()  # those of them that hold printed lists or objects

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Columns) -> "Wording":
        def free(known: Sequence[str], own: Sequence[str]) -> list[str]:
            return [key for key in known if key in own or key not in columns.sources]

        asking = [row for row in rows if not row.cells.get("motion")]
        known = free(names.QUESTIONS, names.OWN_QUESTIONS)
        if any("text" in row.cells and names.has_options(row.cells) for row in asking[:1]):
            known = [key for key in known if key != "claim"]  # a claim has no options
        questions, passages = one_role(asking, known), []
        if columns.fields.get("passage") != []:
            known = free(names.PASSAGES, names.OWN_PASSAGES)
            if questions == ["claim"] and not any(map(_points_at_evidence, rows)):
                known.append("evidence")
            passages = one_role(rows, [k for k in known if not _is_prompt(rows, k, questions)])
        printed = printed_columns(rows, {*questions, *passages} - {"passage"})
        return cls(questions, passages, printed)

    def question(self, row: Row) -> tuple[str, str]:
        """Returns the question's column and its text."""
        own = [key for key in names.OWN_QUESTIONS if key in row.cells]
        if not (present := own or [key for key in self.questions if key in row.cells]):
            raise no_layout(row)
        column, row = (row.filled(present) or present)[0], with_parsed(row, self.printed)
        if turns := chat(row, column):
            return column, row.as_text(chat_text(turns), column)
        text = row.required(column)
        return column, _COPA.get(text, text) if "premise" in row.cells else text

    def passage(self, row: Row) -> tuple[str, str | None]:
        """Returns the passage's column and its text, or ("", None) if there is no passage."""
        for column in row.filled(self.passages):
            value, limit = with_parsed(row, self.printed).get(column), limits.PASSAGE_CHARACTERS
            if not isinstance(value, str) or column not in names.OWN_PASSAGES:
                value = structure(value)
            if isinstance(value, Mapping):  # the text is nested beside a title or labels
                inner = {column_key(name): each for name, each in value.items()}
                value = next((inner[key] for key in names.PASSAGES if key in inner), value)
            if isinstance(value, list):  # its paragraphs
                value = "\n\n".join(row.as_text(each, column, limit) for each in value)
            if text := row.as_text(value, column, limit):
                return column, text
        return "", None

    def left_out(self, rows: Sequence[Row], columns: Columns) -> Iterator[str]:
        """Yields a warning for each text that might belong to the question, and is not in it."""
        used = {*self.questions, *self.passages, *columns.sources}
        for key in (key for key in names.QUESTIONS if key not in used):
            for row in rows:
                asked, text = _asked(row, self.questions), _plain(row, key)
                is_framed = asked in text and len(text.replace(asked, "").split()) <= _FRAME_WORDS
                if asked and text not in asked and not is_framed:
                    yield (
                        f"`{row.name(key)}` holds more than the question, and is not used. To use "
                        "it, map it to `question` or `passage` with --columns."
                    )
                    break
        if self.questions == ["claim"] and any(map(_points_at_evidence, rows)):
            yield "`evidence` is not used, since it holds references and not the text itself."
        yield from system_prompts(rows, self.questions)


def system_prompts(rows: Sequence[Row], keys: Sequence[str]) -> Iterator[str]:
    """Yields a warning if the chats in these columns have a system prompt, which is left out."""
    for row in rows:
        for key in (key for key in keys if key in row.cells):
            listed = structure(row.cells[key])
            first = listed[0] if isinstance(listed, list) and len(listed) > 1 else None
            if isinstance(first, Mapping) and "system" in (first.get("role"), first.get("from")):
                yield f"The system prompts in `{row.name(key)}` are left out."
                return


def _plain(row: Row, key: str) -> str:
    """Returns a cell's text, or its last message's, for comparing it with another."""
    cell = row.cells.get(key)
    if isinstance(last := structure(cell), list) and last and isinstance(last[-1], Mapping):
        cell = last[-1].get("content")
    return " ".join(cell.split()) if type(cell) is str else ""


def _asked(row: Row, questions: Sequence[str]) -> str:
    return next(filter(None, (_plain(row, key) for key in ("motion", *questions))), "")


def _is_prompt(rows: Sequence[Row], key: str, questions: Sequence[str]) -> bool:
    """Returns whether a column is the question itself, or a prompt that is built on it."""
    if key in questions or key in names.OWN_PASSAGES:
        return key in questions
    both = ((_asked(row, questions), _plain(row, key)) for row in rows if row.cells.get(key))
    repeats = [q in text if key == "text" else q == text for q, text in both if q]
    return sum(repeats) >= _NEARLY_ALL * len(repeats)


def _points_at_evidence(row: Row) -> bool:
    listed = structure(row.cells.get("evidence"))
    return isinstance(listed, list) and any(type(each) is not str for each in listed)
