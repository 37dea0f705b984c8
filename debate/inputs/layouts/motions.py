"""Reads motions without a `motion` column: a plain list, or the topics of a file of arguments."""

import re
from collections.abc import Sequence

from debate.inputs.arguments import topic_key
from debate.inputs.columns import Columns
from debate.inputs.layouts.inline import split_letter
from debate.inputs.layouts.names import lists_topics
from debate.inputs.rows import Row

_HEADING = re.compile(
    r"(debate )?(motion|topic|claim|resolution|statement|proposition|question)s?:?", re.IGNORECASE
)
_MARKER = re.compile(r"([-*•]|\d{1,4}[.)])\s+")
_TITLE = re.compile(r"[!-~]+(?: \d+)?|.*:|#+ .*")  # a column's name, "Round 2" or a heading
_LONGEST = 500  # characters; a longer line is a paragraph


def listed_motions(lines: Sequence[str], place: str) -> list[Row]:
    """Reads one motion per line. Returns no rows if the lines may be anything else."""
    texts = {n: line.strip() for n, line in enumerate(lines, 1) if line.strip()}
    texts = {number: text for number, text in texts.items() if not text.startswith("# ")}
    if texts and _HEADING.fullmatch(texts[min(texts)]):
        del texts[min(texts)]
    indents = {
        len(lines[n - 1].expandtabs(4)) - len(lines[n - 1].expandtabs(4).lstrip()) for n in texts
    }
    is_outline = bool(texts) and max(indents) - min(indents) >= 2
    if all(map(_MARKER.match, texts.values())):
        texts = {number: _MARKER.sub("", text, count=1) for number, text in texts.items()}
    if is_outline or not texts or not _are_motions(list(texts.values())):
        return []
    return [Row(f"{place} {n}", {"motion": _unquoted(t)}, typed=True) for n, t in texts.items()]


def _are_motions(texts: list[str]) -> bool:
    for delimiter in ",;|":
        # A header's cells are a word or two, and a table has no space after its delimiter.
        tabular = [
            text for text in texts if re.search(rf"[{delimiter}](?![ \d])|\D[{delimiter}]\d", text)
        ]
        cells = texts[0].split(delimiter)
        headed = len(cells) > 1 and all(len(cell.split()) <= 2 for cell in cells)
        if 2 * len(tabular) >= len(texts) or (headed and all(delimiter in t for t in texts)):
            return False
    if any(_TITLE.fullmatch(text) or _MARKER.match(text) for text in texts):
        return False  # the lines are of several kinds
    if any("\t" in text or len(text) > _LONGEST for text in texts):
        return False
    wrapped = (
        sum(text[0].islower() for text in texts[1:]) * 2 > len(texts) and texts[0][0].isupper()
    )
    return not wrapped and not {"a", "b"} <= {split_letter(text)[0] for text in texts}


def _unquoted(text: str) -> str:
    """Removes the quotation marks that a spreadsheet puts around a cell containing a comma."""
    return text[1:-1].replace('""', '"') if re.fullmatch(r'"([^"]|"")*"', text) else text


def topics_as_motions(rows: list[Row], columns: Columns) -> list[Row]:
    """Returns a row for each distinct topic in a file of arguments. Other files are unchanged."""
    first = next((row for row in rows if not row.problem), None)
    if not (first and lists_topics(columns.known(first.cells))) or "motion" in columns.fields:
        return rows
    topics: dict[str, Row] = {}
    bad = []
    for row in rows:
        if topic := row.text("topic"):
            topics.setdefault(topic_key(topic), Row(row.place, {"motion": topic}, typed=True))
        else:
            bad.append(row if row.problem else Row.broken(row.place, "`topic` is empty"))
    return [*topics.values(), *bad]  # bad rows go last, so that they shift no ids
