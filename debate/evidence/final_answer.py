"""Finds the final answer in a solution or a reference, and spells it in one way."""

import re
import unicodedata

from debate.evidence.quantities import read_quantities

_MOST_CHARACTERS = 20_000  # of a text's end that are searched
_BOX = re.compile(r"\\(?:boxed|fbox)(?:\s{0,9}\{| +(?=[^\s{]))")
_MARKER = re.compile(
    r"(?<!#)####(?!#)(?!\s*(?:step|part|answer\s*$|solution|explanation|check|verif|conclusion|\d+\.\s+\w))|"
    r"^[ \t]*A:|\bfinal answer\**[ \t]*$|\banswers?(?: (?:is|are)\b:?|\*{0,2} ?[:=])|<answer>",
    re.IGNORECASE | re.MULTILINE,
)
_SUPPOSING = re.compile(r"\b(?:if|whether|suppose|assum\w+|might|not)\b[^.,;\n]*$", re.IGNORECASE)
_REMARK = re.compile(r"(?:\w+ )?(?:helpful|useful|correct|right|clear|reasonable|valid|unique)!?")
_BETWEEN_BOXES = re.compile(
    r"(?:[\s$,;]|\\[()\[\] ]|\\q?quad|\\text\{|\}|\b(?:and|or)\b|\w{1,3} ?=)*"
)
_SENTENCE_END = re.compile(
    r"(?<!\b[MD]r)(?<!\b[MR]s)(?<!\bMrs)(?<!\\right)(?<!\b[ap]\.m)\.\s|</answer>|"
    r",? (?:because|since|as|which)\b|, (?=not )|(?:(?<=\d)|(?<=[a-z]{2})) \((?=[^()]*\)\.?$)"
)
_BOLD = re.compile(r"\*\*([^*]*\d[^*]*)\*\*")
_FORMULA = re.compile(r"\$\$([^$]+)\$\$|(?<!\\)\$([^$]+)\$(?!\d)|\\\[(.+?)\\\]|\\\((.+?)\\\)")
_DISPLAY = re.compile(r"\s*(?:\$\$([^$]+)\$\$|\\\[(.+?)\\\])", re.DOTALL)
_FUNCTIONS = "sqrt|pi|log|ln|exp|sin|cos|tan|cot|sec|csc|arcsin|arccos|arctan"
_WORD = re.compile(rf"(?<![\w\\])(?!(?:and|or|{_FUNCTIONS})\b)[^\W\d_]{{2,}}\b")
_NO_PROSE = re.compile(r"\\(?:begin|end|text\w*|math\w+|mbox|operatorname) ?\{[^{}]*\}")
_SPELLINGS = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"\\(?:text\w*|math(?:rm|bf|it)|mbox) ?\{([^{}]*)\}", r" \1 "),
        (r"\\[dtc]frac", r"\\frac"),
        (r"\{,\}|(?<=\d),\\! ?|(?<=\d)(?:[ \u00a0\u2009\u202f]|\\,)(?=\d{3}(?![\d/]))", ","),
        (r"(?<!\\)\\(?:[ ,;:]|q?quad\b)|~", " "),
        (r"\\(?:left|right)\b\.?|(?<!\\)\\[!()\[\]]|\\displaystyle|\^ ?\{?\\circ\}?|\\degree", ""),
        (r"\\?[$€£¥°]|\\(?=%)|(?<![\w)])\*\*|\*\*(?![\w(])|<<[^<>]*>>", ""),
        ("[−–]", "-"),
        (r"\b(?:negative|minus) (?=\.?\d)", "-"),
        (r" ?\bper ?cent\b", "%"),
        (r"\b([ap])\.m\b\.?", r"\1m"),
        (r"\s+", " "),
    )
]
_VULGAR_FRACTION = re.compile("[¼-¾⅐-⅞]")


def final_answer(text: str, *, is_number: bool = False) -> str:
    r"""Returns what a text gives as its final answer, or "" if it gives none.

    That is what follows its last mark, such as `\boxed`, `####` or "answer is". Boxes that stand
    side by side are a list. A text with no mark is itself the answer, unless it is prose, of which
    the last sentence with a number is taken.

    Args:
        text: A solution, or a reference.
        is_number: Whether a number is sought. A mark that none follows then gives way to an earlier
            one.
    """
    text = text[-_MOST_CHARACTERS:].replace("\r", "")
    box_end, boxed = _last_boxes(text)
    wordy = None
    for marker in reversed(list(_MARKER.finditer(text, box_end))):
        stated = _stated(text[marker.end() :])
        if _REMARK.fullmatch(stated):
            continue
        is_aside = _SUPPOSING.search(text[max(0, marker.start() - 60) : marker.start()])
        is_figure = re.search(r"[\d\\]", stated) or ((r := read_quantities(stated)) and r.is_bare)
        has_figures = is_figure and not stated.startswith("not ")
        is_final = "final" in text[max(0, marker.start() - 6) : marker.end()].lower()
        if (
            stated
            and not is_aside
            and (has_figures or not (is_number or (box_end and not is_final)))
        ):
            return stated
        wordy = wordy or stated
    if box_end:
        return spelled_plainly(boxed)
    return wordy or _unmarked(text)


def has_mark(text: str) -> bool:
    return any(each.search(text[-_MOST_CHARACTERS:]) for each in (_BOX, _MARKER))


def _last_boxes(text: str) -> tuple[int, str]:
    """Returns where the last box ends, or 0, and its content with that of the boxes beside it."""
    contents: list[str] = []
    last_end = following = 0
    for box in reversed(list(_BOX.finditer(text))):
        if (end := _box_end(text, box)) is None:
            if not contents:  # the solution was cut off in the middle of its answer
                return len(text), ""
            break
        if contents and not (end < following and _BETWEEN_BOXES.fullmatch(text, end, following)):
            break
        contents.append(
            text[box.end() : end - 1] if box[0].endswith("{") else text[box.end() : end]
        )
        last_end, following = last_end or end, box.start()
    return last_end, ", ".join(dict.fromkeys(reversed(contents)))


def _box_end(text: str, box: re.Match[str]) -> int | None:
    if not box[0].endswith("{"):  # as in "\boxed 9"
        return box.end() + len(re.split(r"[\s$]", text[box.end() :], maxsplit=1)[0])
    depth = 1
    for brace in re.compile(r"\\.|[{}]").finditer(text, box.end()):
        depth += {"{": 1, "}": -1}.get(brace[0], 0)
        if not depth:
            return brace.end()
    return None


def _stated(rest: str) -> str:
    """Returns the answer with which the text after a marker opens."""
    if display := _DISPLAY.match(rest[:2000].lstrip("*: ")):
        return spelled_plainly(display[1] or display[2])
    lines = (line for line in rest[:2000].splitlines() if spelled_plainly(line))
    sentence = _SENTENCE_END.split(next(lines, ""))[0]
    if len(bold := _BOLD.findall(sentence)) == 1 and " not " not in f" {sentence}":
        return spelled_plainly(bold[0])
    return _with_formula_alone(sentence)


def _with_formula_alone(sentence: str) -> str:
    """Returns the formula that a sentence states, if its words add no number and no denial."""
    formulas = [match[match.lastindex or 0] for match in _FORMULA.finditer(sentence)]
    words = _FORMULA.sub(" ", sentence)
    is_alone = len(formulas) == 1 and not re.search(r"\d|\b(not|than|least|most)\b", words)
    if ending := re.search(
        rf"\b(?:is|are|equals):? (?:{_FORMULA.pattern})[.!]?(?: <.*)?$", sentence
    ):
        return spelled_plainly(ending[ending.lastindex or 0])
    # A plain number keeps its words, which may give it a unit or a scale.
    if is_alone and _is_prose(words) and re.search(r"[^\d\s.,-]", formulas[0]):
        return spelled_plainly(formulas[0])
    return spelled_plainly(sentence)


def _unmarked(text: str) -> str:
    if not _is_prose(text) and ("\\begin" in text or len(text.strip().splitlines()) < 2):
        return spelled_plainly(text)
    sentences = re.split(r"(?<=[.!?])\s+(?=[A-Z])|\s(?=(?:So|Therefore|Thus|Hence)\b)|\n", text)
    with_figures = [each for each in sentences if re.search(r"\d|\$.+\$", each)]
    return _with_formula_alone(with_figures[-1][-2000:]) if with_figures else spelled_plainly(text)


def _is_prose(text: str) -> bool:
    return len(words_in(text)) >= 3


def words_in(text: str) -> list[str]:
    """Returns the words that are no part of a formula."""
    return _WORD.findall(_NO_PROSE.sub(" ", text))


def spelled_plainly(answer: str) -> str:
    """Takes out what only sets an answer in type: spacing, fonts, delimiters and currency signs."""
    answer = _VULGAR_FRACTION.sub(_with_slash, answer)
    for pattern, replacement in _SPELLINGS:
        answer = pattern.sub(replacement, answer)
    answer = re.sub(r"^\{([^{}]*)\}$", r"\1", answer.strip(" :*`"))
    return answer if answer.endswith("..") else answer.rstrip(" .,")


def _with_slash(fraction: re.Match[str]) -> str:
    return " " + unicodedata.normalize("NFKC", fraction[0]).replace("⁄", "/")
