"""The default grader, which compares final answers however people write them."""

import re
from fractions import Fraction

_BOX = re.compile(r"\\(?:boxed|fbox)\s*\{")
_MARKER = re.compile(
    r"(?<!#)####(?!#)(?!\s*(?:step|part|solution|explanation|check|verif|conclusion|\d+\.\s+\w))|"
    r"^\s*A:|\bfinal answer\**[ \t]*$|\banswer(?: is\b:?|\**\s*[:=])",
    re.IGNORECASE | re.MULTILINE,
)
_SENTENCE_END = re.compile(
    r"(?<!\b[MD]r)(?<!\b[MR]s)(?<!\bMrs)\.\s|,? (?:because|since|as|which)\b|"
    r"(?:(?<=\d)|(?<=[a-z]{2})) \((?=[^()]*\)\.?$)"
)
_BOLD = re.compile(r"\*\*([^*]*\d[^*]*)\*\*")
_LATEX = (
    (r"\\(?:text|textbf|mathrm|mathbf|mbox)\s*\{([^{}]*)\}", r" \1"),
    (r"\\[dt]?frac\s*(\d)(\d)", r"\1/\2"),
    (r"(?<=\d)\s*(?=\\[dt]?frac\s*\{\d+\}\s*\{\d+\})", " "),
    (r"\\[dt]?frac\s*\{(-?\d+)\}\s*\{(\d+)\}", r"\1/\2"),
    (r"\\[dt]frac", r"\\frac"),
    (r"\{,\}|(?<=\d)(?:[ \u00a0\u2009\u202f]|\\,)(?=\d{3}(?![\d/]))", ","),
    (r"\\ |~", " "),
    (r"(?<=\s)([cmk]?m|ft|in|units?) ?\^\{?[23]\}?", r"\1"),  # a unit of area or of volume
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
    r"[\\^+*{}\[\]<>≤≥±=π√∞]|\d(?![glm])[a-z]\b|\d[:,] ?-?\d|\d (?:or|and|to) -?\d|\w ?- ?\d|"
    r"(?<![a-z])(?:sqrt|pi\b|(?:log|ln|sin|cos|tan) ?[(\d])|\d ?/ ?[a-z]\b|\b[a-z] ?/ ?\d"
)
_LONGEST_NUMBER = 300  # characters


def same_final_answer(problem: str, solution: str, reference: str) -> bool:
    """Returns whether a solution ends in the reference's answer."""
    expected = final_answer(reference)
    given = final_answer(solution, is_number=isinstance(expected, Fraction))
    return given != "" and given == expected


def final_answer(text: str, *, is_number: bool = False) -> Fraction | str:
    r"""Returns a solution's final answer: a number if it is one, and otherwise normalised text.

    That is what follows the last `\boxed`, `####`, "A:" or "answer is". A text with no such mark
    is itself the answer if it is short, and otherwise its last number is. With `is_number`, a
    mark that no number follows, as in "I hope that this answer is helpful", is passed over.
    """
    if (marked := _marked(text, is_number)) is not None:
        return _normalised(marked)
    plain = _without_latex(text).strip()
    if len(plain.split()) > 3 and (numbers := list(_NUMBER.finditer(plain))):
        return _number(numbers[-1])
    return _normalised(plain)


def _marked(text: str, is_number: bool) -> str | None:
    if boxes := list(_BOX.finditer(text)):
        depth, start = 1, boxes[-1].end()
        for index in range(start, len(text)):
            depth += {"{": 1, "}": -1}.get(text[index], 0)
            if not depth:
                return text[start:index]
    for marker in reversed(list(_MARKER.finditer(text))):
        lines = text[marker.end() :].splitlines()
        line = next((each for each in lines if _without_latex(each).strip(" :*")), "")
        sentence = _SENTENCE_END.split(line)[0]
        if len(bold := _BOLD.findall(sentence)) == 1:
            return str(bold[0])
        if sentence and (not is_number or re.search(r"\d", sentence)):
            return _without_latex(sentence).strip(" :*")
    return None


def _normalised(answer: str) -> Fraction | str:
    plain = _without_latex(answer).casefold().strip(" .\n")
    if not re.search(r"[<>!]=|=.*(?:[,;]| and | or ) ?[a-z] ?=", plain):  # unlike "x = 2, y = 3"
        plain = plain.rpartition("=")[2].strip()
    ungrouped = _NUMBER.sub(lambda match: match[0].replace(",", ""), plain)
    spaced = re.sub(r"(?<=[a-z]{2}) (?=-\d)", " (", ungrouped)  # in "is -5", the dash is a sign
    if not _NOT_ONE_NUMBER.search(spaced) and (numbers := list(_NUMBER.finditer(plain))):
        # "18 a day, from 9 eggs" opens with its answer. "After 3 days she has 18" ends with it.
        opens = re.fullmatch(r"\W*(about|approximately|exactly)?\W*", plain[: numbers[0].start()])
        return _number(numbers[0 if opens else -1])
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
