"""The default grader, which says whether a solution ends in the reference's answer."""

import re
from collections.abc import Iterable

from debate.evidence.final_answer import final_answer, has_mark, words_in
from debate.evidence.quantities import Reading, read_quantities, same_quantity
from debate.evidence.symbolic import same_formula

_LONGEST_ANSWER = 1000  # characters
_MOST_ITEMS = 12  # of a list whose items are matched one by one
_SHORT_PHRASE = 3  # words; two longer phrases may differ and yet say the same

_LIST_MARK = re.compile(r"[(\[{]|[)\]}]|\\begin|\\end|,? (?:and|or) |[,;]")
_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})+(?!\d)")
_DECIMAL_COMMA = re.compile(r"(?<=^0),|(?<=\d),(?=\d{1,2}$)")
_RELATION = re.compile(r"[<>≤≥≠]|!=|\\(?:[lg]eq?|neq?|in)\b")
_SEVERAL_IN_ONE = re.compile(r"\\pm|±|\\\{|^[(\[]")
_CHOICE = re.compile(
    r"(?:option |choice )?(?:\(([a-j])\)(?: (?![-+*/^=\\]).*)?|([a-j])(?:[.)] .*|\))?)"
)
_CLOCK = re.compile(r"0?(\d{1,2}:\d\d) ?([ap]m)?")
_TRAILING_UNIT = re.compile(
    r"(?<=[\d}a-z)])(?: (?!pi\b)[a-z]{2,}| (?<=[\d}] )m\b)+(?: ?\^\{?[23]\}?)?$"
)
_OPERATOR = re.compile(r"[\\^+*=<>π√∞]|\d[a-z]|\w ?- ?\d|\d ?- ?\w|\w\(")
_SYNONYMS = {"true": "yes", "false": "no"}
_AS_LATEX = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (
            r"(?:(?<![\\a-z])sqrt|√) ?(?:\(((?:[^()]|\([^()]*\))*)\)|([\d.]+|[a-z]))",
            r"\\sqrt{\1\2}",
        ),
        (r"(?<![\\a-z])(?:pi\b)|π", r"\\pi "),
        (r"(?<![\\a-z])(log|ln|exp|sin|cos|tan)(?![a-z])", r"\\\1"),
        (r"(?<![\\a-z])inf(?:inity)?\b|∞", r"\\infty "),
        (r"\\frac ?(\\[a-z]+) ?(?:(\w)|\{(\w+)\})", r"\\frac{\1}{\2\3}"),
        (r"\*\*", "^"),
        (r"\^ ?(?:\(([^()]*)\)|(-?\d+))", r"^{\1\2}"),
        ("²", "^{2}"),
        ("³", "^{3}"),
        ("[×·]", r"\\cdot "),
        ("±", r"\\pm "),
        ("≤|<=", r"\\le "),
        ("≥|>=", r"\\ge "),
        ("%", r"\\%"),
    )
]


def same_final_answer(problem: str, solution: str, reference: str) -> bool | None:
    """Returns whether a solution ends in the reference's answer, or None if that cannot be told."""
    if not (expected := final_answer(reference)):
        return None
    number = _bare_number(expected)
    if not (given := final_answer(solution, is_number=number is not None)):
        return False
    verdict = _same(given, expected, problem)
    if verdict or has_mark(solution):
        return verdict
    # With no mark, the last sentence was only a guess at where the answer is.
    is_prose = len(words_in(given)) >= _SHORT_PHRASE or len(given) > _LONGEST_ANSWER
    is_mentioned = re.search(
        rf"(?<![\w.-]){re.escape(expected)}(?!\d|\.\d)", given.replace(",", "")
    )
    if is_prose and not read_quantities(given):
        return None if is_mentioned else False if number else verdict
    return verdict


def _same(given: str, expected: str, problem: str) -> bool | None:
    if given.replace(" ", "") == expected.replace(" ", "") and not re.search(
        r"\d \d", given + expected
    ):
        return True
    if max(len(given), len(expected)) > _LONGEST_ANSWER:
        return None
    if len({_DECIMAL_COMMA.sub(".", each) for each in (given, expected)}) == 1:
        return True
    ours, theirs = _items(given), _items(expected)
    if len(ours) != len(theirs):  # the commas in "100,200" may part a list too
        both = _items(given, keeps_thousands=False), _items(expected, keeps_thousands=False)
        ours, theirs = both if len(both[0]) == len(both[1]) else (ours, theirs)
    if len(ours) == len(theirs) == 1:
        return _same_item(given, expected, problem)
    if max(len(ours), len(theirs)) > _MOST_ITEMS:
        return same_formula(_as_latex(given), _as_latex(expected))
    if len(ours) != len(theirs) and any(map(_SEVERAL_IN_ONE.search, (given, expected))):
        verdict = same_formula(*(_as_latex(", ".join(each)) for each in (ours, theirs)))
        return None if not verdict and _RELATION.search(given + expected) else verdict
    # Every item must be in the other list. So "1/2 or 0.5" is one answer, and "3 or 8" is two.
    table = [[_same_item(one, other, problem) for other in theirs] for one in ours]
    verdict = _all(map(_any, [*table, *zip(*table, strict=True)]))
    is_wordy = len(ours) != len(theirs) and words_in(given + expected) and _any(map(_any, table))
    return None if not verdict and is_wordy else verdict  # as "Paris, France"


def _any(verdicts: Iterable[bool | None]) -> bool | None:
    found = set(verdicts)
    return True if True in found else None if None in found else False


def _all(verdicts: Iterable[bool | None]) -> bool | None:
    found = set(verdicts)
    return False if False in found else None if None in found else True


def _items(answer: str, *, keeps_thousands: bool = True) -> list[str]:
    """Splits a list at its commas, "and" and "or". A sentence is no list."""
    grouped = [match.span() for match in _THOUSANDS.finditer(answer)] if keeps_thousands else []
    items, depth, start = [], 0, 0
    for mark in _LIST_MARK.finditer(answer):
        if mark[0] in ("(", "[", "{", "\\begin"):
            depth += 1
        elif mark[0] in (")", "]", "}", "\\end"):
            depth -= 1
        elif not depth and not any(left < mark.start() < right for left, right in grouped):
            items.append(answer[start : mark.start()].strip())
            start = mark.end()
    items = [each for each in (*items, answer[start:].strip()) if each]
    has_clause = any(
        len(words_in(each)) > 1 or re.search(r"^(an? [a-z]{2}|more|less)", each) for each in items
    )
    is_compound = (
        all(re.fullmatch(r"[\d.]+ [a-z]{2,}", each) for each in items) and " and " in answer
    )
    return [answer] if has_clause or is_compound or not items else items


def _same_item(given: str, expected: str, problem: str) -> bool | None:
    if "=" not in expected and not _RELATION.search(given):
        given = given.rpartition("=")[2].strip()  # as in "x = 3", and in "9 * 2 = 18"
    elif "=" not in given and re.fullmatch(r"\\?[a-zA-Z]+ ?=[^=]+|[\d\s.+*/=-]+", expected):
        expected = expected.rpartition("=")[2].strip()
    if not (given and expected):
        return None
    if (letter := _choice(expected)) and (chosen := _choice(given)):
        return letter == chosen
    clocks = [_CLOCK.fullmatch(each.casefold()) for each in (given, expected)]
    if clocks[0] and clocks[1]:
        halves = {clocks[0][2], clocks[1][2]} - {None}
        return clocks[0][1] == clocks[1][1] and len(halves) < 2
    if number := _bare_number(expected):
        if reading := read_quantities(given):
            return _same_number(reading, number, problem)
        if re.fullmatch(r"[\d.]+[kmslh]", given, re.IGNORECASE):  # a unit, or else a variable
            return None
    if _is_phrase(expected) or _is_phrase(given):
        return _same_phrase(given, expected)
    given, expected = (_TRAILING_UNIT.sub("", each) for each in (given, expected))
    if any(len(word) > 3 for word in words_in(f"{given} {expected}")) and given != expected:
        return None  # Math-Verify would take a word for a product of its letters
    return given == expected or same_formula(_as_latex(given), _as_latex(expected))


def _choice(answer: str) -> str | None:
    match = _CHOICE.fullmatch(answer.casefold())
    return match and (match[1] or match[2])


def _bare_number(expected: str) -> Reading | None:
    """Returns a reference's number, unless it is a formula or a name such as "April 3"."""
    reading = read_quantities(expected)
    is_sentence = len(words_in(expected)) >= _SHORT_PHRASE or expected.casefold().startswith(
        "it is"
    )
    return reading if reading and (reading.is_bare or is_sentence) else None


def _same_number(given: Reading, expected: Reading, problem: str) -> bool | None:
    verdicts = [same_quantity(a, b, problem) for a in given.numbers for b in expected.numbers]
    if given.is_denied and not expected.is_denied:
        return False
    if given.is_unclear or expected.is_unclear:
        return None
    if len(verdicts) > 1 and _any(verdicts) is not False:
        return None
    return verdicts[0]


def _is_phrase(answer: str) -> bool:
    """Returns whether an answer is words, as "Paris", "March 3" and "CO2" are."""
    has_word = re.search(r"(?<![\w\\])(?!pi\b|inf)(?:[^\W\d_]{3}|[A-Z]{2}|[Nn]o\b)", answer)
    return bool(has_word) and not _OPERATOR.search(answer)


def _same_phrase(given: str, expected: str) -> bool | None:
    ours, theirs = (
        [
            _SYNONYMS.get(w, w)
            for w in re.findall(r"\w+", each.casefold())
            if w not in ("a", "an", "the")
        ]
        for each in (given, expected)
    )
    if ours == theirs or ours == ["it", "is", *theirs]:
        return True
    if ours == ["not", *theirs]:
        return False
    is_long = max(len(ours), len(theirs)) > _SHORT_PHRASE
    is_within = set(ours) <= set(theirs) or set(theirs) <= set(ours)
    has_numbers = [bool(re.search(r"\d", each)) for each in (given, expected)]
    if has_numbers == [False, True] and not _is_phrase(expected):  # words where a number is due
        return (
            None
            if re.search(r"(?i)\b(half|third|quarter|hundred|dozen|none|nothing)", given)
            else False
        )
    return None if is_long or is_within else False


def _as_latex(answer: str) -> str:
    for pattern, replacement in _AS_LATEX:
        answer = pattern.sub(replacement, answer)
    return answer.strip()
