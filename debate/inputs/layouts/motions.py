"""Reads motions without a `motion` column: a plain list, or the topics of a file of arguments."""

import logging
import re
from collections.abc import Sequence

from debate.inputs.arguments import topic_key
from debate.inputs.columns import Columns
from debate.inputs.layouts.lists import split_letter
from debate.inputs.layouts.names import lists_topics
from debate.inputs.rows import Row

logger = logging.getLogger(__name__)

_HEADING = re.compile(
    r"(debate )?(motion|topic|claim|resolution|statement|proposition|question)s?:?", re.IGNORECASE
)
_MARKER = re.compile(r"([-*•]|\d{1,4}[.)])\s+")
_TITLE = re.compile(r"[!-~]+ \d+|.*:|#+ .*")  # "Round 2", or a heading
_ONE_WORD = re.compile(r"[!-~]+")
_LONGEST = 500  # characters; a longer line is a paragraph


def listed_motions(lines: Sequence[str], place: str) -> list[Row]:
    """Reads one motion per line. Returns no rows if the lines may be anything else."""
    texts = {n: line.strip() for n, line in enumerate(lines, 1) if line.strip()}
    texts = {number: text for number, text in texts.items() if not text.startswith("# ")}
    if texts and _HEADING.fullmatch(texts[min(texts)]):
        del texts[min(texts)]
    odd = _indented({number: lines[number - 1].expandtabs(4) for number in texts})
    if all(map(_MARKER.match, texts.values())):
        texts = {number: _MARKER.sub("", text, count=1) for number, text in texts.items()}
    odd |= {number for number, text in texts.items() if _ONE_WORD.fullmatch(text)}
    # One odd line in a list may be a slip or a short motion. Several make an outline.
    if not texts or len(odd) > (len(texts) + 7) // 10 or min(texts) in odd:
        return []
    if not _are_motions(list(texts.values())):
        return []
    for number in sorted(odd):
        logger.warning("%s %d is unlike the others, but is read as a motion too.", place, number)
    return [Row(f"{place} {n}", {"motion": _unquoted(t)}, typed=True) for n, t in texts.items()]


def _indented(lines: dict[int, str]) -> set[int]:
    """Returns the numbers of the lines that stand further in than the rest."""
    numbers = [re.match(r" *\d+[.)] ", line) for line in lines.values()]
    if len({match and match.end() for match in numbers}) == 1 and all(numbers):
        return set()  # the numbers are aligned on the right
    indents = {number: len(line) - len(line.lstrip()) for number, line in lines.items()}
    least = min(indents.values(), default=0)
    return {number for number, indent in indents.items() if indent >= least + 2}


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
        if topic := not row.problem and columns.apply(row).text("topic"):
            topics.setdefault(topic_key(topic), Row(row.place, {"motion": topic}, typed=True))
        else:
            bad.append(row if row.problem else Row.broken(row.place, "`topic` is empty"))
    return [*topics.values(), *bad]  # bad rows go last, so that they shift no ids
