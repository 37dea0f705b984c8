"""Reads a number out of the words around it, as in "about $1.5 million a year"."""

import re
from dataclasses import dataclass
from fractions import Fraction

_LONGEST_NUMBER = 300  # characters
_SCALES = {
    "dozen": 12,
    "hundred": 100,
    "thousand": 10**3,
    "million": 10**6,
    "billion": 10**9,
    "trillion": 10**12,
}
_SMALL = (
    "zero one two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen"
)
_TENS = "twenty thirty forty fifty sixty seventy eighty ninety"
_NAMED = {word: n for n, word in enumerate(_SMALL.split())}
_NAMED |= {word: 20 + 10 * n for n, word in enumerate(_TENS.split())}
_IN_WORDS = re.compile(rf"\b({'|'.join(_NAMED)})(?:[- ]({'|'.join(_SMALL.split()[1:10])}))?\b")
# Each unit's spellings. The same number of two different ones is another answer.
_UNITS = (
    "am; pm; bc bce; ad ce; dollar usd; cent; euro; mm millimeter millimetre; "
    "cm centimeter centimetre; m meter metre; km kilometer kilometre; inch inche in; foot feet ft; "
    "yard yd; mile mi; mg milligram; g gram; kg kilogram; lb pound; oz ounce; ml milliliter "
    "millilitre; l liter litre; gallon; second sec s; minute min; hour hr h; day; week; month; year"
)
_UNIT_OF = {name: each.split()[0] for each in _UNITS.split(";") for name in each.split()}
_ATTACHED = r"(?:k?g|mg|[cmk]m|ml|lbs?|oz|ft|mph|[ap]m|st|nd|rd|th)\b"
_NUMBER = re.compile(
    r"(?P<sign>^[-+] |(?<![\w)])[-+])?(?<![\w.])(?:"
    r"(?:(?P<whole>\d+) ?)?\\frac ?(?:\{(?P<top>-?\d+)\}|(?P<t>\d)) ?"
    r"(?:\{(?P<bottom>\d+)\}|(?P<b>\d))|"
    r"(?:(?P<mixed>\d+) )?(?P<numerator>\d+) ?/ ?(?P<denominator>\d+)(?!\d|\.\d)|"
    r"(?P<digits>(?:\d{1,3}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|\.\d+)(?:e(?P<exponent>[-+]?\d{1,3}))?"
    rf")(?:_\{{?(?P<base>\d+)\}}?| ?(?P<percent>%)|(?P<scales>(?: (?:{'|'.join(_SCALES)})\b)*))"
    rf"(?:(?={_ATTACHED})|(?!\w))"
)
# With one of these left over, the answer is a formula and not a number among words.
_MATHEMATICS = re.compile(
    r"[\d\\^+*{}\[\]<>≤≥±=π√∞²³×·|_]|#(?:!|\.\.| ?[-:/] ?#| ?\(#)|\( ?#| - #|(?<![\w'])[b-hj-z] #|"
    r"# ?[-/] ?[a-z]\b|"
    r"\b[a-z] ?[-/] ?#|# (?![agmlsh]\b)[a-z]\b(?!\.|/)|\b(?:sqrt|pi|log|ln|sin|cos|tan|inf\w*)\b"
)
_POWER_OF_UNIT = re.compile(
    r"(?<=[ \d])([cmk]m|ft|in|units?|(?<= )m|m(?=[²³])) ?(?:\^ ?\{?[23]\}?|[²³])"
)
_DENIED = re.compile(
    r"\b(?:not|never|\w+n't|(?:more|less|fewer|greater) than|over|under|above|below) #"
)
_UNCLEAR = re.compile(
    r"\b(?:at least|at most|up to|half of|twice|root of|january|february|march|april|may|june|july|"
    r"august|september|october|november|december) #|# (?:or (?:more|less|fewer)|and an? (?:half|"
    r"quarter|third)|squared|cubed|factorial|halves|thirds?|quarters? of|(?:four|fif|ten|hundred|"
    r"thousand)ths?|\w+illion|lakh|crore)\b|# (?:plus|minus|times|divided by|out of|to|in) #"
)
_APPROXIMATELY = re.compile(r"\W*+(?:about|approximately|exactly|around|roughly)?\W*")


@dataclass(frozen=True)
class Quantity:
    value: Fraction
    unit: str = ""  # the word after it, or "%", or its base
    scale: int = 1  # which is in `value` already
    decimals: int = 0  # how many were written


@dataclass(frozen=True)
class Reading:
    """The numbers in an answer that is no formula.

    Attributes:
        numbers: The one that is the answer; or several, if any of them may be.
        is_bare: Whether no words stand before it.
        is_denied: Whether the words say that the answer is not that number.
        is_unclear: Whether they may change its value, as "at least" does.
    """

    numbers: tuple[Quantity, ...]
    is_bare: bool
    is_denied: bool
    is_unclear: bool


def read_quantities(answer: str) -> Reading | None:
    """Returns None for a formula, and for words with no number."""
    text = _POWER_OF_UNIT.sub(r" \1", answer.casefold())
    if not re.search(r"\d", text):
        text = _IN_WORDS.sub(lambda match: str(sum(_NAMED.get(w, 0) for w in match.groups())), text)
        text = re.sub(r"\b(?:negative|minus) (?=\d)", "-", text)
    matches, words = list(_NUMBER.finditer(text)), _NUMBER.sub("#", text.replace("#", " "))
    if not matches or _MATHEMATICS.search(words) or re.search(r"#[ ,]*#", words):
        return None
    numbers = [_quantity(match) for match in matches]
    if not all(numbers):
        return None
    found = tuple(filter(None, numbers))
    # "18 a day, from 9 eggs" opens with its answer. "After 3 days she has 18" ends with it.
    is_bare = bool(_APPROXIMATELY.fullmatch(words.partition("#")[0]))
    is_compound = bool(re.search(r"# \w+,? (?:and |or )?#", words))  # as "2 hours and 30 minutes"
    if not is_compound and (is_bare or words.endswith("#")):
        found = found[:1] if is_bare else found[-1:]
    is_denied = len(matches) == 1 and bool(_DENIED.search(words))
    is_unclear = is_compound or bool(_UNCLEAR.search(words) or _DENIED.search(words))
    return Reading(found, is_bare, is_denied, is_unclear)


def _quantity(match: re.Match[str]) -> Quantity | None:
    if len(match[0]) > _LONGEST_NUMBER:
        return None
    if digits := match["digits"]:
        value = Fraction(digits.replace(",", "")) * Fraction(10) ** int(match["exponent"] or 0)
    elif denominator := int(match["denominator"] or match["bottom"] or match["b"]):
        part = Fraction(int(match["numerator"] or match["top"] or match["t"]), denominator)
        if match["whole"] and not 0 < part < 1:  # a product, and not a mixed number
            return None
        value = int(match["whole"] or match["mixed"] or 0) + part
    else:
        return None
    scale = 1
    for word in (match["scales"] or "").split():
        scale *= _SCALES[word]
    following = re.match(r" {0,2}([^\W\d]+)", match.string[match.end() :])
    word = following[1] if following else ""
    unit = _UNIT_OF.get(word) or _UNIT_OF.get(word.removesuffix("s")) or word.removesuffix("s")
    unit = match["percent"] or (f"base {match['base']}" if match["base"] else unit)
    sign = -1 if "-" in (match["sign"] or "") else 1
    return Quantity(sign * value * scale, unit, scale, len((digits or "").partition(".")[2]))


def same_quantity(given: Quantity, expected: Quantity, problem: str) -> bool | None:
    """Returns whether two are the same, or None if their units or scales leave that open."""
    units = {given.unit, expected.unit} - {""}
    are_known = all(each in _UNIT_OF or each.startswith("base ") for each in units)
    if _same_value(given.value, expected.value, max(given.decimals, expected.decimals)):
        if len(units) < 2 or "%" in units:
            return True
        return False if are_known else None
    if (given.unit == "%") != (expected.unit == "%"):
        percentage, share = (given, expected) if given.unit == "%" else (expected, given)
        return _same_value(percentage.value / 100, share.value, share.decimals)
    # The problem may ask for a number of millions, or one unit may convert to the other.
    for word, scale in _SCALES.items():
        is_scaled = scale in (given.scale, expected.scale) and word in problem.casefold()
        if is_scaled and given.value / given.scale == expected.value / expected.scale:
            return None
    return None if len(units) == 2 and are_known else False


def _same_value(one: Fraction, other: Fraction, decimals: int) -> bool:
    """A fraction that no decimal spells exactly may be rounded to six places or more."""
    if one == other:
        return True
    is_endless = any(10**decimals % each.denominator for each in (one, other))
    gap = abs(one - other)
    return decimals >= 6 and is_endless and gap * 10**decimals < 1 and gap * 10**4 < abs(one)
