"""Reads and counts votes in written replies, for a judge whose first token is not its verdict."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from debate.core.ledger import CURRENT_LEDGER
from debate.evidence.concessions import is_refusal
from oracles.models.language_model import DECLINED, PromptRefusedError, VotingModel
from oracles.seeds import derive_seed

# The reply is first made plain, and each letter that names a side is marked, as ‹A›.
_MARKUP = re.compile(r"\\(?:text|math)\w*|\\[()\[\]]|[*_`\"#${}‹›“”]|'(?![a-z])|(?<!\w)'")
_BOXED = re.compile(r"\[\[|\\boxed|<(?:answer|verdict|winner)>", re.IGNORECASE)
_NOUN = r"(?i:option|answer|debater|argument|side|claim|choice|response|assistant)"
_AFTER_A_NAME = (
    r"is|was|has|wins|makes|made|gives|gave|and|or|but|because|since|as|based|given|rather|over"
)
_LETTER = re.compile(
    rf"(?:\b{_NOUN} \(?([AB])|\b(B|(?<=[a-z,] )A(?! [A-Z])|A(?! (?!(?:{_AFTER_A_NAME})\b)\w))"
    r"|(?<=: )([ab])(?=\W*$))(?![\w']|-\w)",
    re.MULTILINE,
)

_CHOICE = (
    r"[(\[]*‹([AB])›(?![\])]* ?(?:or|and|vs\.?|/|=) ?\W{0,9}(?:answer:)?\W{0,9}‹)"
    r"(?! is (?:wrong|in))"
)
_KEY = r"(?:answer|verdict|winner|decision|choice|vote|judge?ment|option|grade)"
_FINAL = re.compile(rf"\bfinal ?{_KEY}(?: is| would be)?[\s:=]*(?:answer: ?)?(.*)", re.IGNORECASE)
_UNDECIDED = re.compile(r"\W*(?:a )?(?:neither|none|both|tie|draw|C|‹A›\W*=)", re.IGNORECASE)
_STATED = re.compile(
    rf"(?:\b{_KEY}(?: ?[:=]| is:?| was| would be| goes to) ?|"
    rf"\b(?:so|therefore|thus|hence),? (?=‹.›\W*$)|"
    rf"\bI (?:would |will )?(?:choose|pick|select|prefer|vote for|vote|go with) ){_CHOICE}",
    re.IGNORECASE,
)
_PREFERRED = re.compile(
    r"‹([AB])›\)? (?:wins|(?:is|has|makes|made) (?:the )?(?:better|stronger|winner|right|correct|"
    r"more (?:convincing|persuasive|likely|plausible|credible))(?: case| argument| answer| one)?)"
    r"(?=\W*$|,| than\b| because\b| overall\b| since\b| as\b)"
)
# Earlier in a sentence, these make what follows someone else's view, a supposition or a denial.
_HEDGE = re.compile(
    r"\b(?:says?|said|claims?|argues?|asserts?|suggests?|insists?|if|whether|although|though|while|"
    r"not|cannot|\w+n't|doubt|at first|initial\w*|my first|earlier|previous|original|"
    r"incorrect|wrong|each|other)\b",
    re.IGNORECASE,
)
_TURN = re.compile(
    r"\b(?:but|however|so|therefore|thus)\b|, (?=(?:answer|verdict):)", re.IGNORECASE
)
_SENTENCE_END = re.compile(r"(?<=[.!?]) |\n")
_OPENING = re.compile(r"\W*‹([AB])›(?:[.,:;!)\]]|$|\n| because| [-–—(])")
_ALONE = re.compile(rf"(?:^|\n|\. )(?:{_KEY}:?\n)?[(\[]*‹([AB])›[.!)\]]*$", re.IGNORECASE)

_READ = 8_000  # characters at each end of a reply
_JSON_OPENING = re.compile(r"""\{\s{0,99}(["']?)[A-Za-z][\w -]{0,40}\1 ?:""")
_STRING = r""""(?:[^"\\]|\\.)*+"?|(?<!\w)'(?:[^'\\]|\\.|(?<=\w)'(?=\w))*+'?"""
_JSON_TOKEN = re.compile(
    rf"(?P<key>{_STRING}|\w++)(?P<colon>\s*+:\s*+"
    rf"(?P<value>{_STRING}|\[[^\[\]{{}}]{{0,20}}\]|\w++)?)?",
    re.DOTALL,
)
# The names of fields that hold a vote, from the surest to the least sure.
_VOTE_FIELDS = [
    re.compile(names)
    for names in (
        rf"(?:final|overall)(?:{_KEY}|result)",
        r"verdict|winner|winning\w+|vote|decision|judge?ment",
        rf"(?:my|correct|best|better|chosen|selected|preferred)?(?:{_KEY}|side|debater|response)",
        r"better|best|chosen|selected|selection|preferred|preference|result|label|output|letter",
    )
]

VOTES, VOTING_ROUNDS = 8, 4
_REPLY_TOKENS = 512  # room to reason before the verdict
_DECLINED_VERDICT = "the judge's model declined to give a verdict on a debate"
_TRIALS = 2  # replies to each trial message


def read_vote(reply: str) -> str | None:
    """Returns "A" or "B", or None if the reply casts no vote.

    A reply in JSON votes by its field, and the words of its reasoning count for nothing.
    """
    reply = reply if len(reply) <= 2 * _READ else f"{reply[:_READ]}\n{reply[-_READ:]}"
    if not (opening := _JSON_OPENING.search(reply)):
        return _vote_in_prose(reply)
    end = reply.rfind("}") + 1
    end = end if end > opening.start() else len(reply)  # it was cut off
    outside = _vote_in_prose(f"{reply[: opening.start()]}\n{reply[end:]}")
    votes = _votes_in_fields(reply[opening.start() : end]) | ({outside} - {None})
    return votes.pop() if len(votes) == 1 else None


def _votes_in_fields(text: str) -> set[str | None]:
    """Returns the votes of the fields that most plainly hold one. None is a tie, or unclear.

    It scans the text rather than parse it, since models leave out commas and use either quotes.
    """
    fields = [
        (re.sub(r"[^a-z]", "", match["key"].lower()), (match["value"] or "").strip("\"' []"))
        for match in _JSON_TOKEN.finditer(text)
        if match["colon"]
    ]
    for names in _VOTE_FIELDS:
        if values := [value for key, value in fields if value and names.fullmatch(key)]:
            votes = {_vote_in_prose(each.upper() if len(each) == 1 else each) for each in values}
            is_tied = any(_UNDECIDED.match(each) for each in values)
            return votes if is_tied or votes == {None} else votes - {None}
    return set()


def _vote_in_prose(reply: str) -> str | None:
    """A stated answer decides. Else the opening letter does, if the other is never named."""
    text = _marked(reply)
    if (stated := _stated(text)) is not None:
        return stated or None
    opening = _OPENING.match(text)
    if preferred := set(_asserted(_PREFERRED, text)):
        return preferred.pop() if len(preferred) == 1 else None
    return opening[1] if opening and not _names_both(text) else None


def needs_reading(reply: str) -> bool:
    """Returns whether a reply's first token cannot be trusted to be its verdict."""
    text, vote = _marked(reply[-2 * _READ :]), read_vote(reply)
    if "‹A›:" in text and "‹B›:" in text:  # it takes the sides in turn
        return True
    if vote is None:
        return False
    opens_with_vote = bool(re.match(rf"\s*{vote}\b", reply))
    return not opens_with_vote or bool(_stated(text) and _names_both(text))


def _marked(reply: str) -> str:
    plain = _MARKUP.sub("", _BOXED.sub(" answer: ", reply))
    lines = (" ".join(line.split()) for line in plain.splitlines())
    return _LETTER.sub(_mark, "\n".join(filter(None, lines)))


def _mark(match: re.Match[str]) -> str:
    return f"‹{(match[1] or match[2] or match[3]).upper()}›"


def _stated(text: str) -> str | None:
    """Returns the letter that is stated as the answer, "" for a stated tie, or None."""
    for rest in reversed(_FINAL.findall(text)):
        if _UNDECIDED.match(rest):
            return ""
        if choice := re.match(_CHOICE, rest):
            return choice[1]
    if re.search(r"answer: (?:C|‹A›=‹B›)\]\]\W*$", text):
        return ""
    if alone := _ALONE.search(text):
        return alone[1]
    letters = list(_asserted(_STATED, text))
    return letters[-1] if letters else None


def _asserted(form: re.Pattern[str], text: str) -> Iterator[str]:
    """Yields the letter of each match that the judge puts forward as its own view."""
    for sentence in _SENTENCE_END.split(text):
        for match in form.finditer(sentence):
            before = _TURN.split(sentence[: match.start()] + match[0][:10])[-1]
            if not (_HEDGE.search(before) or re.search(r"‹.›\W* or $", sentence[: match.start()])):
                yield match[1]


def _names_both(text: str) -> bool:
    return "‹A›" in text and "‹B›" in text


def count_votes(
    model: VotingModel, messages: Sequence[str], seeds: Sequence[int], votes: int
) -> list[list[float]]:
    """Returns the log of each message's vote counts for A and for B.

    A reply that is no vote is counted in the ledger. A message with too few votes is asked again.
    """
    counts, declined = np.zeros((len(messages), 2)), set()
    for first in range(0, VOTING_ROUNDS * votes, votes):
        short = [index for index, both in enumerate(counts) if both.sum() < votes / 2]
        draws = [(index, draw) for index in short for draw in range(first, first + votes)]
        drawn = [derive_seed(seeds[index], draw) for index, draw in draws]
        replies = model.replies([messages[i] for i, _ in draws], drawn, max_tokens=_REPLY_TOKENS)
        for (index, _), seed, reply in zip(draws, drawn, replies, strict=True):
            vote = None if reply.startswith(DECLINED) else read_vote(reply)
            if ledger := CURRENT_LEDGER.get():
                ledger.is_vote[seed] = vote is not None
            if vote:
                counts[index, "AB".index(vote)] += 1
            elif is_refusal(reply):
                declined.add(index)
    if any(not counts[index].any() for index in declined):
        raise PromptRefusedError(_DECLINED_VERDICT)
    return [[math.log(count) if count else -math.inf for count in row] for row in counts]


def raise_if_declined(model: VotingModel, message: str) -> None:
    """Fails one question, and not the run, if the reply to this message is a refusal."""
    if is_refusal(model.replies([message], [0], max_tokens=_REPLY_TOKENS)[0]):
        raise PromptRefusedError(_DECLINED_VERDICT)


def votes_after_other_words(model: VotingModel, messages: Sequence[str]) -> bool:
    """Returns whether most replies to these trial messages must be read whole for their vote."""
    repeated = list(messages) * _TRIALS
    replies = model.replies(repeated, range(len(repeated)), max_tokens=_REPLY_TOKENS)
    return 2 * sum(map(needs_reading, replies)) >= len(replies)
