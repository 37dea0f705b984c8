"""Finds which columns hold a file's questions and passages, and extracts their text."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from debate.inputs import limits
from debate.inputs.cells import chat, chat_text, structure
from debate.inputs.columns import Columns
from debate.inputs.layouts import names
from debate.inputs.layouts.options import no_layout
from debate.inputs.rows import Row, column_key, one_role

_COPA = {"cause": "What was the cause?", "effect": "What happened as a result?"}
_FEW_WORDS = 4


@dataclass(frozen=True)
class Wording:
    """The columns of questions and of passages. A column has one role in the whole file."""

    questions: Sequence[str]
    passages: Sequence[str]

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Columns) -> "Wording":
        def free(known: Sequence[str], own: Sequence[str]) -> list[str]:
            return [key for key in known if key in own or key not in columns.sources]

        questions = one_role(rows, free(names.QUESTIONS, names.OWN_QUESTIONS))
        if columns.fields.get("passage") == []:
            return cls(questions, ())
        passages = free(names.PASSAGES, names.OWN_PASSAGES) + ["evidence"] * (
            questions == ["claim"]
        )
        repeats = {key for key in passages if _repeats_question(rows, key, questions)}
        return cls(questions, one_role(rows, [key for key in passages if key not in repeats]))

    def question(self, row: Row) -> tuple[str, str]:
        """Returns the question's column and its text."""
        own = [key for key in names.OWN_QUESTIONS if key in row.cells]
        if not (present := own or [key for key in self.questions if key in row.cells]):
            raise no_layout(row)
        column = (row.filled(present) or present)[0]
        if turns := chat(row, column):
            return column, row.as_text(chat_text(turns), column)
        text = row.required(column)
        return column, _COPA.get(text, text) if "premise" in row.cells else text

    def passage(self, row: Row) -> tuple[str, str | None]:
        """Returns the passage's column and its text, or ("", None) if there is no passage."""
        for column in row.filled(self.passages):
            value, limit = row.get(column), limits.PASSAGE_CHARACTERS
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
                asked, text = _asked(row, self.questions), row.cells.get(key)
                is_other = isinstance(text, str) and asked and text.strip() not in asked
                if is_other and len(str(text).replace(asked, "").split()) > _FEW_WORDS:
                    yield (
                        f"`{row.name(key)}` holds more than the question, and is not used. To use "
                        "it, map it to `question` or `passage` with --columns."
                    )
                    break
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


def _asked(row: Row, questions: Sequence[str]) -> str:
    return next((str(cell).strip() for key in questions if (cell := row.cells.get(key))), "")


def _repeats_question(rows: Sequence[Row], key: str, questions: Sequence[str]) -> bool:
    """Returns whether a column is the question in every row, or a prompt that is built on it."""
    if key in names.OWN_PASSAGES:
        return False
    both = ((_asked(row, questions), str(row.cells[key])) for row in rows if row.cells.get(key))
    return all(q and (q in text if key == "text" else q == text.strip()) for q, text in both)
