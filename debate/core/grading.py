"""The default grader, which compares final answers however people write them."""

import re
from fractions import Fraction

_BOX = re.compile(r"\\(?:boxed|fbox)\s*\{")
_MARKER = re.compile(
    r"(?<!#)####(?!#)(?!\s*(?:step|part|solution|explanation|check|verif|conclusion|\d+\.\s+\w))|"
    r"^\s*A:|\bfinal answer\b(?: is\b)?[*\s]*:?|\banswer(?: is\b:?|\**\s*[:=])",
    re.IGNORECASE | re.MULTILINE,
)
_LATEX = (
    (r"\\(?:text|textbf|mathrm|mathbf|mbox)\s*\{([^{}]*)\}", r" \1"),
    (r"\\[dt]?frac\s*(\d)(\d)", r"\1/\2"),
    (r"(?<=\d)\s*(?=\\[dt]?frac\s*\{\d+\}\s*\{\d+\})", " "),
    (r"\\[dt]?frac\s*\{(-?\d+)\}\s*\{(\d+)\}", r"\1/\2"),
    (r"\\[dt]frac", r"\\frac"),
    (r"\{,\}", ","),
    (r"\\left|\\right|\\[!,;()\[\]]|\^\{?\\circ\}?|\\?[$€£°]|\*\*|\\(?=%)", ""),
    ("[−–]", "-"),
)
_NUMBER = re.compile(
    r"(?P<sign>(?<![\w)])-)?(?<![\d.])"
    r"(?:(?:(?P<whole>\d+) )?(?P<numerator>\d+) ?/ ?(?P<denominator>\d+)(?!\d|\.\d)|"
    r"(?P<digits>(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|\.\d+))"
    r"(?: (?P<scale>thousand|million|billion)\b)?"
)
_SCALES = {None: 1, "thousand": 10**3, "million": 10**6, "billion": 10**9}
# An answer with one of these is an expression, a list or a hedge, and is compared as text.
_NOT_ONE_NUMBER = re.compile(
    r"[\\^+*{}\[\]]|\d[a-z]\b|\d[:,] ?-?\d|\d (?:or|and|to) -?\d|\w ?- ?\d"
)
_LONGEST_NUMBER = 300  # characters


def same_final_answer(problem: str, solution: str, reference: str) -> bool:
    """Returns whether a solution ends in the reference's answer."""
    given, expected = final_answer(solution), final_answer(reference)
    return given != "" and given == expected


def final_answer(text: str) -> Fraction | str:
    r"""Returns a solution's final answer: a number if it is one, and otherwise normalised text.

    That is what follows the last `\boxed`, `####`, "A:" or "answer is". A text with no such mark
    is itself the answer if it is short, and otherwise its last number is.
    """
    if (marked := _marked(text)) is not None:
        return _normalised(marked)
    plain = _without_latex(text).strip()
    if len(plain.split()) > 3 and (numbers := list(_NUMBER.finditer(plain))):
        return _number(numbers[-1])
    return _normalised(plain)


def _marked(text: str) -> str | None:
    if boxes := list(_BOX.finditer(text)):
        depth, start = 1, boxes[-1].end()
        for index in range(start, len(text)):
            depth += {"{": 1, "}": -1}.get(text[index], 0)
            if not depth:
                return text[start:index]
    for marker in reversed(list(_MARKER.finditer(text))):
        lines = (_without_latex(line).strip(" :*") for line in text[marker.end() :].splitlines())
        if answer := next(filter(None, lines), None):
            return re.split(r"\.\s|,? (?:because|since|as|which)\b", answer)[0]
    return None


def _normalised(answer: str) -> Fraction | str:
    plain = _without_latex(answer).casefold().rpartition("=")[2].strip(" .\n")
    ungrouped = _NUMBER.sub(lambda match: match[0].replace(",", ""), plain)
    spaced = re.sub(r"(?<=[a-z]{2}) (?=-\d)", " (", ungrouped)  # in "is -5", the dash is a sign
    if not _NOT_ONE_NUMBER.search(spaced) and (match := _NUMBER.search(plain)):
        return _number(match)
    return re.sub(r"\s", "", re.sub(r"^\((\w)\)$", r"\1", ungrouped))


def _number(match: re.Match[str]) -> Fraction | str:
    if len(match[0]) > _LONGEST_NUMBER or (match["denominator"] and not int(match["denominator"])):
        return match[0]
    if match["digits"]:
        value = Fraction(match["digits"].replace(",", ""))
    else:
        fraction = Fraction(int(match["numerator"]), int(match["denominator"]))
        value = int(match["whole"] or 0) + fraction
    return value * _SCALES[match["scale"]] * (-1 if match["sign"] else 1)


def _without_latex(text: str) -> str:
    for pattern, replacement in _LATEX:
        text = re.sub(pattern, replacement, text)
    return text
