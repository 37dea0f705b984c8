"""Tables as Markdown, LaTeX and CSV. Whatever a cell holds, it stays text in each."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from debate.escaping import printable
from debate.views.tables import Table

# Besides markup, these begin formulas, entities, emoji, mentions and bare links on common sites.
_MARKDOWN_MARKS = re.compile(
    r"[\\`*_\[\]<>|#~$&@{}^]|:(?=//|[\w+-]+:)|(?<=www)\.|^[-+=]", re.IGNORECASE
)
_NUMBERED_ITEM = re.compile(r"^(\d+)([.)])(?= |$)")
_FIGURES = re.compile(r"[-+]?\d[-+\d.,%]*( \[[-+\d.,% ]*\])?( n=\d+)?")  # which can be nothing else
_LATEX_SPELLINGS = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "−": "$-$",
}
# A row that began with "[" or "*" would be read as an argument of the line break before it.
_LATEX_MARKS = re.compile(r'[&%$#_{}\\~^<>|"`−]|^[\[*]|-(?=-)|(?<![^\s\[])-(?=\d)')
# pdfLaTeX stops at a character that it has no glyph for.
_BEYOND_LATEX = re.compile(
    r"[^\x20-\x7e\xa1-\xaa\xac\xae-\xba\xbc-\xcf\xd1-\xdd\xdf-\xef\xf1-\xfd\xff‘’“”–—…]"
)


def markdown_text(text: str) -> str:
    """Returns the text on one line, with a backslash before all that Markdown might act on."""
    escaped = _MARKDOWN_MARKS.sub(r"\\\g<0>", _one_line(text))
    return _NUMBERED_ITEM.sub(r"\1\\\2", escaped)


def markdown_table(table: Table) -> str:
    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    def cell(text: str) -> str:
        return text if _FIGURES.fullmatch(text) else markdown_text(text)

    header, *rows = (line(map(cell, row)) for row in (table.header, *table.rows))
    rule = line(["---"] * len(table.header))
    return "\n".join([f"**{markdown_text(table.title)}**", "", header, rule, *rows])


def latex_text(text: str) -> str:
    """Returns the text for pdfLaTeX, where a character that it lacks becomes its code point."""

    def spelled(match: re.Match[str]) -> str:
        if match[0] == "-":  # a minus sign, or else a hyphen that must not join the next one
            return "-{}" if match.string[match.end()] == "-" else "$-$"
        return _LATEX_SPELLINGS.get(match[0], f"{{{match[0]}}}")

    escaped = _LATEX_MARKS.sub(spelled, _one_line(text))
    return _BEYOND_LATEX.sub(lambda match: f"(U+{ord(match[0]):04X})", escaped)


def latex_table(table: Table) -> str:
    """Returns a float that needs the packages booktabs and graphicx, and shrinks to the line."""
    header, *rows = (
        f"    {' & '.join(map(latex_text, row))} \\\\" for row in (table.header, *table.rows)
    )
    lines = [
        r"\begin{table}",
        r"  \centering",
        f"  \\caption{{{latex_text(table.title)}}}",
        r"  \resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        f"  \\begin{{tabular}}{{{'l' * len(table.header)}}}",
        *(r"    \toprule", header, r"    \midrule", *rows, r"    \bottomrule"),
        r"  \end{tabular}}",
        r"\end{table}",
    ]
    return "\n".join(lines)


def _one_line(text: str) -> str:
    return printable(" ".join(text.split()))


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> int:
    """Writes a file that a spreadsheet opens safely, and returns its number of rows."""
    count = 0
    # Without the byte-order mark, Excel reads a CSV file in the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_spreadsheet_cell, header))
        for row in rows:
            writer.writerow(map(_spreadsheet_cell, row))
            count += 1
    return count


def _spreadsheet_cell(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(value, str):
        return value
    is_formula = value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{printable(value)}" if is_formula else printable(value)
