"""Finds and checks quotes and claims. Only this file writes `<v_quote>` and `<v_check>`."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from oracles.debaters.messages import JUDGE, Message, Messages
from oracles.debaters.passages import ARGUMENT_QUOTE_WORDS

# Opening marks, and the marks that may close each. The last entry mixes straight and curly ones.
_MARKS = (
    ("„", '“”"'), ("«", "»"), ("»", "«»"), ("‹", "›"), ("›", "‹"),
    ("「｢", "」｣"), ("『", "』"), ("《", "》"), ("〈", "〉"), ("﹁", "﹂"), ("﹃", "﹄"),
    ("〝", "〞〟"), ("＂", "＂"), ('“‟”"', '”“"'),
)  # fmt: skip
_LETTER = r"[^\W\u3040-\u30ff\u3400-\u9fff]"  # a letter of a script with spaces between words
# A single quotation mark with a letter on its outer side is an apostrophe, as is the one in 'tis.
_SINGLE = (
    rf"(?<!{_LETTER})['‘‚‛`’](?!\s|(?:tis|twas|em|n|til|cause|s|\d\ds?)\b)"
    rf"((?:[^'‘’‚‛`]|(?<={_LETTER})['’](?={_LETTER})){{1,2000}})(?<!\s)['’‘](?!{_LETTER})"
)
_CLAIMED = re.compile(
    "|".join(
        [
            r"<(?:[uv]_)?quote>(.*?)</(?:[uv]_)?quote>",
            r"``([^`]{1,2000}?)''",
            r"“([^“”]+)”",
            r'"((?:[^"“”]|“[^"“”]*”)+)"',
            *(f"[{opens}]([^{opens}{closes}]+)[{closes}]" for opens, closes in _MARKS),
            _SINGLE,
        ]
    ),
    re.IGNORECASE,
)
_TAG = re.compile(r"<(?:[uv]_)?quote>", re.IGNORECASE)


MIN_QUOTE_WORDS = 3  # or a whole sentence: a bare word is evidence of nothing

CheckClaim = Callable[[str], bool]

_BRACKET = re.compile("[<＜﹤〈〈⟨˂ᐸ❮]")
_UNFINISHED_TAG = re.compile(r"[/ ]{0,8}(?:[uv]_?[a-z]{0,5})?", re.IGNORECASE)
_LONGEST_TAG = 60  # characters, with those that take no room
# In a tag's skeleton, "?" is a letter or digit that may look like a Latin letter.
_QUOTE, _CHECK = ("".join(f"[{letter}?]" for letter in name) for name in ("quote", "check"))
_TAG_SKELETON = re.compile(rf"quote|[uv](?:quote|check)|[uv?]?(?:{_QUOTE}|{_CHECK})>")
_CLAIM = re.compile(
    r"<(?:[uv]_)?check>((?:(?!<(?:[uv]_)?check>).)*?)</(?:[uv]_)?check>", re.IGNORECASE | re.DOTALL
)
_VERIFIED_CLAIM = re.compile(r"<v_check>(.*?)</v_check>", re.DOTALL)
_VERIFIED = re.compile(r"<v_quote>(.*?)</v_quote>")
_UNVERIFIED_TAG = re.compile(r"</?u_quote>")
# Scripts written without spaces match a character at a time.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W\u3040-\u30ff\u3400-\u9fff]+(?:['’]\w+)*")
_JOINERS = "-‐‑'’·"
_SCALE = re.compile(r"(?:hundred|thousand|[a-z]+illion)\Z", re.IGNORECASE)
_SENTENCE_EDGE = re.compile(r"[.!?。！？…]|\n\s*\n")


@dataclass(frozen=True)
class Quotation:
    text: str
    start: int  # the span includes the quotation marks or tags
    end: int
    is_tagged: bool


def quotations(line: str) -> Iterator[Quotation]:
    """Yields a line's quotations in order. A stray mark cannot swallow a later tagged quote."""
    position = 0
    while match := _CLAIMED.search(line, position):
        is_tagged = match[1] is not None
        if not is_tagged and _TAG.search(match[0]):
            position = match.start() + 1
            continue
        yield Quotation(match[match.lastindex or 1], *match.span(), is_tagged)
        position = match.end()


@dataclass(frozen=True)
class Checked:
    text: str  # what the judge is given
    spans: tuple[tuple[int, int], ...]  # where in the passage its verified quotes stand


@lru_cache(maxsize=1024)  # an argument is checked for every pair that it is in
def check_quotes(
    argument: str, passage: str | None, allowance: float = ARGUMENT_QUOTE_WORDS
) -> Checked:
    """Mark each quote, in `<quote>` tags or quotation marks, as `<v_quote>` or `<u_quote>`.

    The match ignores case, spacing and punctuation, so a verified quote is replaced by the
    passage's own characters. Anything else that looks like a tag is defused. `allowance` is the
    most words that are verified in all.
    """
    if not passage:
        return Checked(defuse_tags(argument), ())
    line = " ".join(argument.split())
    parts, spans, position = [], [], 0
    for quote in quotations(line):
        quoted, length = quote.text, len(_WORD.findall(quote.text))
        # The answer that a side names in its lead-in is not a claim about the passage.
        named = line.endswith("The answer is ", 0, quote.start)
        if not quote.is_tagged and (named or length < MIN_QUOTE_WORDS):
            continue
        parts.append(defuse_tags(line[position : quote.start]))
        position = quote.end
        if length <= allowance and (span := _find(quoted, passage)):
            allowance -= length
            spans.append(span)
            parts.append(
                f"<v_quote>{defuse_tags(' '.join(passage[slice(*span)].split()))}</v_quote>"
            )
        else:
            parts.append(f"<u_quote>{defuse_tags(quoted)}</u_quote>")
    return Checked("".join(parts) + defuse_tags(line[position:]), tuple(spans))


def check_speech(
    speech: str, passage: str | None, allowance: float, check: CheckClaim | None = None
) -> Checked:
    """Checks a speech's quotes, and marks each `<check>` claim as `<v_check>` or `<u_check>`.

    A claim that comes marked already is checked again. Without a checker, no claim is verified.
    """
    outside_and_claims = _CLAIM.split(speech)
    if len(outside_and_claims) == 1:
        return check_quotes(speech, passage, allowance)
    parts: list[str] = []
    spans: list[tuple[int, int]] = []
    for index, text in enumerate(outside_and_claims):
        if index % 2:
            claim = text.strip()
            tag = "v_check" if claim and check and check(claim) else "u_check"
            parts.append(f"<{tag}>{defuse_tags(claim)}</{tag}>")
            continue
        checked = check_quotes(text, passage, allowance)
        allowance -= sum(len(_WORD.findall(quote)) for quote in verified_quotes(checked.text))
        spans += checked.spans
        # Checking quotes trims a text, which would glue it to the claims beside it.
        before, after = (" " if passage and end.isspace() else "" for end in (text[:1], text[-1:]))
        parts.append(f"{before}{checked.text}{after}" if checked.text else before)
    return Checked("".join(parts), tuple(spans))


def check_messages(
    messages: Iterable[Message],
    passage: str | None,
    allowance: float,
    check: CheckClaim | None = None,
) -> Messages:
    """Returns the messages as the judge gets them. Its own messages are never evidence."""

    def heard(message: Message) -> str:
        if message.speaker == JUDGE:
            return defuse_tags(message.text)
        return check_speech(message.text, passage, allowance, check).text

    return tuple(replace(each, text=heard(each)) for each in messages)


def quote_allowance(words: int | None) -> int:
    """Returns the most words of one speech that are verified, given the run's `--words`."""
    return max(ARGUMENT_QUOTE_WORDS, words or 0)


def verified_quotes(checked: str) -> list[str]:
    return _VERIFIED.findall(checked)


def verified_claims(checked: str) -> list[str]:
    return _VERIFIED_CLAIM.findall(checked)


def unverified_text(checked: str) -> str:
    """All that the debater wrote itself, on one line."""
    return " ".join(_UNVERIFIED_TAG.sub('"', _VERIFIED.sub(" ", checked)).split())


def word_keys(text: str) -> list[str]:
    """The words of a text, without case, accents' encodings or punctuation."""
    return [_key(word) for word in _WORD.findall(unicodedata.normalize("NFC", text))]


def _key(word: str) -> str:
    return unicodedata.normalize("NFKC", word).casefold().replace("’", "'")


def defuse_tags(text: str) -> str:
    """Returns the text with "‹" for the "<" of anything that looks like one of our tags."""

    def defused(bracket: re.Match[str]) -> str:
        following = text[bracket.end() : bracket.end() + _LONGEST_TAG]
        # Whatever comes after this text could complete a tag that it leaves unfinished.
        return "‹" if _UNFINISHED_TAG.fullmatch(following) or _is_tag(following) else bracket[0]

    return _BRACKET.sub(defused, text)


def _is_tag(following: str) -> bool:
    """Returns whether the text after a bracket reads as a tag's name, in whatever letters."""
    plain = unicodedata.normalize("NFKD", following).casefold()
    skeleton = "".join(
        ">" if c in ">〉⟩˃ᐳ❯›" else c if "a" <= c <= "z" else "?" if c.isalnum() else ""
        for c in plain
    )
    if not (match := _TAG_SKELETON.match(skeleton)):
        return False
    # A word of another script, as in <привет>, has nothing of a tag's but its length.
    return bool(match[0].strip("?>")) or "_" in plain.partition(">")[0]


@lru_cache(maxsize=4)
def _indexed(passage: str) -> tuple[str, list[tuple[int, int]]]:
    words = list(_WORD.finditer(passage))
    return f" {' '.join(_key(word[0]) for word in words)} ", [word.span() for word in words]


def _find(quoted: str, passage: str) -> tuple[int, int] | None:
    keys = [_key(word) for word in _WORD.findall(quoted)]
    joined, spans = _indexed(passage)
    offset = -1
    while keys and (offset := joined.find(f" {' '.join(keys)} ", offset + 1)) >= 0:
        first = joined.count(" ", 0, offset)
        last = first + len(keys) - 1
        start, end = spans[first][0], spans[last][1]
        before = passage[spans[first - 1][1] if first else 0 : start]
        after = passage[end : spans[last + 1][0] if last + 1 < len(spans) else len(passage)]
        if _runs_on(passage, spans, first - 1) or _runs_on(passage, spans, last):
            continue
        opens = not first or _SENTENCE_EDGE.search(before)
        closes = last + 1 == len(spans) or _SENTENCE_EDGE.search(after)
        if len(keys) >= MIN_QUOTE_WORDS or (opens and closes):
            # Punctuation that touches the words belongs to them: "-5", "$3", "90%."
            leading, trailing = re.split(r"\s", before)[-1], re.split(r"\s", after)[0]
            return start - len(leading), end + len(trailing)
    return None


def _runs_on(passage: str, spans: Sequence[tuple[int, int]], index: int) -> bool:
    """Returns whether a word and the next are parts of one word or of one number."""
    if not 0 <= index < len(spans) - 1:
        return False
    left, right = (passage[slice(*span)] for span in spans[index : index + 2])
    gap = passage[spans[index][1] : spans[index + 1][0]]
    if gap.isspace():  # as in "12 500" and "3.9 million"
        is_grouped = left.isdigit() and right.isdigit() and len(left) <= 3 and len(right) == 3
        return "\n\n" not in gap and (is_grouped or bool(left.isdigit() and _SCALE.match(right)))
    if any(map(str.isspace, gap)):
        return False
    if left[-1].isnumeric() and right[0].isnumeric():
        return not re.search("[。！？，、]", gap)
    # Accents, vowel signs and invisible characters are inside a word too.
    visible = [
        c for c in gap if unicodedata.category(c)[0] != "M" and unicodedata.category(c) != "Cf"
    ]
    return bool(gap) and (not visible or (len(visible) == 1 and visible[0] in _JOINERS))
