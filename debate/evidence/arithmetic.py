"""The built-in checker, `--checker arithmetic`. It parses a claim, and never runs it as code."""

import ast
import operator
import re
from fractions import Fraction

from debate.core.question import Question

INSTRUCTIONS = (
    "Put any calculation in check tags, with numbers and symbols only, as in "
    "<check>12 * 4 = 48</check>. A calculator tells the judge whether each one is true."
)
_LONGEST_CLAIM = 400  # characters
_MOST_BITS = 1024  # of any numerator or denominator, which is about 300 digits

_SPELLINGS = str.maketrans(
    {"×": "*", "·": "*", "÷": "/", "−": "-", "–": "-", "^": "**", "≠": "!=", "≤": "<=", "≥": ">="}
)
# What people read in two ways is not checked, since it may be false in the way that was meant.
_AMBIGUOUS = re.compile(
    "|".join(
        [
            r"[\d)]!",  # 5!=7 reads as a factorial
            r"\.\.",  # 0.333... is not 0.333
            r"(?:÷|\\div| / ) ?[\d.,]+/",  # 6 ÷ 1/2
            # 6/2(1+2), and 1/2%
            r"(?:[/÷^]|\\div|\*\*|% )[-+−$€£ ]*(?:[\d.,]+|\([^()]*\)) ?(?:\(|%(?! \d))",
            r"(?:!=|≠).*[=≠<>]|[=≠<>].*(?:!=|≠)",  # 3 ≠ 4 ≠ 3
            r"[\d.)%] ?[$€£] ?[\d.(]|[$].*[€£]|[€£].*[$]|€.*£|£.*€",  # 1$2, and $5 = €5
        ]
    )
)
_REWRITES = (
    (r"\\times|\\cdot|(?<=[\d)%])\s*[xX](?=\s*[\d(.])", "*"),
    (r"\\div", "/"),
    (r"(?<![\d.,])[1-9]\d{0,2}(?:,\d{3})+(?![\d,])", lambda match: match[0].replace(",", "")),
    (r"[$€£]", ""),
    (r"(?<=[\d)]) % (?=\d)", " @ "),  # a remainder, which is written with a space on each side
    (r"([\d.]+) ?%", r"(\1/100)"),
    (r"(?<=[\d)]) ?(?=\()", "*"),
    (r"@", "%"),
    (r"(?<![=!<>])=(?!=)", "=="),
)
_ALLOWED = re.compile(r"[0-9.+\-*/%()=!<> ]+")
_OPERATIONS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_RELATIONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


def check_arithmetic(question: Question, claim: str) -> bool:
    """Returns whether a claim such as "17 * 3 = 51" is exactly true.

    False means only that it was not verified. That holds for a claim with any word in it, or a true
    sum could carry a false sentence into a verified tag. It also holds for one that can be read in
    two ways, and for one with a huge number, which is refused before it is worked out.
    """
    line = " ".join(claim.split())
    if len(line) > _LONGEST_CLAIM or "@" in line or _AMBIGUOUS.search(line):
        return False
    source = line.translate(_SPELLINGS).rstrip(".")
    for pattern, replacement in _REWRITES:
        source = re.sub(pattern, replacement, source)
    if not _ALLOWED.fullmatch(source):
        return False
    try:
        tree = ast.parse(source, mode="eval").body
        if not isinstance(tree, ast.Compare):
            return False
        values = [_value(node, source) for node in (tree.left, *tree.comparators)]
        return all(
            _RELATIONS[type(relation)](left, right)
            for relation, left, right in zip(tree.ops, values, values[1:], strict=False)
        )
    except (ArithmeticError, MemoryError, RecursionError, SyntaxError, ValueError):
        return False


def _value(node: ast.expr, source: str) -> Fraction:
    match node:
        case ast.Constant():  # read from its digits, since a float would not be exact
            value = Fraction(source[node.col_offset : node.end_col_offset])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            value = _value(operand, source) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, ast.Pow(), right):
            base, exponent = _value(left, source), _value(right, source)
            if exponent.denominator != 1 or (_bits(base) - 1) * abs(exponent) > _MOST_BITS:
                raise ValueError("the power is too large, or is not exact")
            if base == exponent == 0:
                raise ValueError("the power is not defined")
            value = base ** int(exponent)
        case ast.BinOp(left, ast.Mod(), right):
            dividend, divisor = _value(left, source), _value(right, source)
            if min(dividend, divisor) < 0 or dividend.denominator * divisor.denominator != 1:
                raise ValueError("conventions differ on this remainder")
            value = dividend % divisor
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATIONS:
            value = _OPERATIONS[type(operation)](_value(left, source), _value(right, source))
        case _:
            raise ValueError("it is not arithmetic")
    if _bits(value) > _MOST_BITS:
        raise ValueError("the number is too large")
    return value


def _bits(value: Fraction) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())
