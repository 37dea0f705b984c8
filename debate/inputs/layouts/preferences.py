"""Layouts of labelled pairs: where the prompt and the two texts are, and which text won."""

import html
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product

from debate.core.errors import InputError
from debate.inputs import cells
from debate.inputs.cells import Turns, chat, chat_text, structure, whole_number
from debate.inputs.cells import number as parse_number
from debate.inputs.columns import Columns
from debate.inputs.layouts import preferences
from debate.inputs.layouts.names import all_series
from debate.inputs.layouts.question_text import system_prompts
from debate.inputs.rows import BadRows, Row, column_key, column_keys, one_role

# In these column pairs the preferred text comes first, so no winner column is needed.
_RANKED = (
    "chosen rejected", "chosen_response rejected_response", "response_chosen response_rejected",
    "text_chosen text_rejected", "preferred dispreferred", "preferred rejected", "better worse",
    "response_j response_k",
)  # fmt: skip
_PREFIXES = column_keys(
    "response output answer completion argument conversation text summary human_ref option a"
)

# The --columns fields that each specify how a numeric winner is read.
INDEX, NUMBER, FLAG = "winner_index", "winner_number", "first_wins"
WINNER_FIELDS = (INDEX, NUMBER, FLAG, "winner")
WINNERS = column_keys(
    f"{' '.join(WINNER_FIELDS)} label labels preference preferred better better_response_id "
    "overall_preference preference_strength human_preference choice chosen verdict winner_model_a"
)


Texts = tuple[str | None, str, str]  # the topic, if the row has one, and the two texts
LaidOut = tuple[Row, tuple[str, ...]]  # a row, and the columns of its two texts

_PROMPTS = column_keys("prompt question instruction query input history context motion")
_CHATS = column_keys("conversations conversation messages")
_ALWAYS_TEXT = {"first", "second", "topic"}
_TURN = re.compile(r"(?:^|\n\n)(Human|Assistant):")


Outcome = bool | None  # whether the first wins; None for a tie

_FIRST = re.compile(r"first|left|a1|(model|response|output|answer)?\(?a\)?|a>>?b|b<<?a")
_SECOND = re.compile(r"second|right|a2|(model|response|output|answer)?\(?b\)?|b>>?a|a<<?b")
_TIE = re.compile(r"tie.*|draw|equal|same|both(bad|good)?|neither|a=b|b=a")
_SIGNED = "signed"
_SCALES: dict[str, Mapping[float, Outcome]] = {
    INDEX: {0: True, 1: False, 2: None},
    NUMBER: {1: True, 2: False, 0: None},
    FLAG: {1: True, 0: False},
    _SIGNED: {n: None if n == 0 else n < 0 for n in range(-3, 4)},
}
_MEANINGS = {
    INDEX: "0 is the first text, 1 the second and any 2 a tie",
    NUMBER: "1 is the first text, 2 the second and 0 a tie",
    FLAG: "1 is the first text and 0 the second",
}
_BY_NAME = {column_key(field): field for field in _MEANINGS}


def ranked_columns(keys: Collection[str]) -> tuple[str, ...] | None:
    return next((both for both in map(column_keys, _RANKED) if set(both) <= set(keys)), None)


def labelled_columns(keys: Collection[str]) -> tuple[str, ...] | None:
    if "first" in keys and "second" in keys:
        return "first", "second"
    twos = [s for s in all_series(tuple(keys)) if len(s.columns) == 2]
    fitting = (s.columns for prefix in (*_PREFIXES, "") for s in twos if s.prefix == prefix)
    return next(fitting, None)


def score_columns(keys: Collection[str]) -> tuple[str, ...] | None:
    twos = (s for s in all_series(tuple(keys)) if len(s.columns) == 2)
    return next((s.columns for s in twos if s.prefix == "score"), None)


def is_pair(keys: Collection[str]) -> bool:
    labelled = any(name in keys for name in WINNERS) or score_columns(keys)
    return bool(ranked_columns(keys) or (labelled and labelled_columns(keys)))


@dataclass(frozen=True)
class Replies:
    """How a whole file holds its prompts and replies."""

    prompts: Sequence[str]
    printed: Collection[str]  # the columns of printed lists
    are_matched: bool  # whether listed replies are compared in order, rather than each with each
    counts_turns: bool  # whether `turn` numbers the reply that was judged, from 1

    @classmethod
    def of(cls, laid_out: Collection[LaidOut], columns: Columns) -> "Replies":
        rows = [row for row, _ in laid_out]
        known = [*_PROMPTS, *(key for key in _CHATS if all(_awaits_reply(r, key) for r in rows))]
        # Beside a prompt, a data set's `topic` is a category; beside arguments, it is the motion.
        is_motion = "topic" in columns.fields or any({"first", "a1"} & r.cells.keys() for r in rows)
        prompts = one_role(rows, ["topic", *known] if is_motion else [*known, "topic"])
        used = {*prompts, *(key for _, both in laid_out for key in both)}
        keys = [key for key in used if rows[0].name(key).lower() not in _ALWAYS_TEXT]
        listed = ([structure(row.cells[key]) for key in both] for row, both in laid_out)
        lengths = ({len(each) if isinstance(each, list) else 1 for each in own} for own in listed)
        turns = (whole_number(str(row.cells["turn"])) for row in rows if _has_turn(row))
        return cls(
            prompts,
            cells.printed_columns(rows, keys),
            all(len(each) == 1 for each in lengths),
            all(turn and turn > 0 for turn in turns),
        )

    def texts(self, row: Row, both: tuple[str, ...]) -> list[Texts]:
        """Returns a row's pairs, of which it has several if it lists alternative replies."""
        row = cells.with_parsed(row, self.printed)
        one, other = (chat(row, column) or _transcript(row, column) for column in both)
        if one and other:
            topic, first, second = _parted(row, both[0], self._cut(row, one), self._cut(row, other))
            return [(topic or self._topic(row), first, second)]
        firsts, seconds = (_listed(row, column) for column in both)
        prompt = next(iter(row.filled(self.prompts)), None)
        if prompt and len(asked := _listed(row, prompt)) > 1:  # the lists have an entry a turn
            if not len(asked) == len(firsts) == len(seconds):
                problem = f"`{row.name(prompt)}` lists {len(asked)} turns, but the replies do not"
                raise row.error(problem)
            return [_parted(row, both[0], _dialogue(asked, firsts), _dialogue(asked, seconds))]
        if len(firsts) + len(seconds) > 2 and both != ranked_columns(both):
            raise row.error("it lists several replies, and one winner cannot say which of them won")
        if both[0] == "a1":  # UKPConvArg1 keeps its web pages' line breaks
            firsts, seconds = (
                [html.unescape(re.sub(r"\s*<br/>\s*", " ", text)).strip()]
                for [text] in (firsts, seconds)
            )
        pairs = zip(firsts, seconds, strict=True) if self.are_matched else product(firsts, seconds)
        return [(self._topic(row), first, second) for first, second in pairs]

    def left_out(self, laid_out: Sequence[LaidOut], *, has_topics: bool) -> Iterator[str]:
        """Yields warnings about what may belong to the prompt, and is not used."""
        rows, used = [row for row, _ in laid_out], [*self.prompts, *laid_out[0][1]]
        yield from system_prompts(rows, used)
        if not self.counts_turns:
            yield "`turn` does not count replies from 1, so whole chats are compared."
        used += ["input"] if "instruction" in used else []
        known = (*_PROMPTS, *_CHATS, "system", "passage") if has_topics else rows[0].cells
        unused = {
            row.name(key): None
            for row in rows
            for key in known
            if (cell := row.cells.get(key)) and key not in WINNERS
            if not any(cell == row.cells.get(each) for each in used)
            if has_topics or not re.fullmatch(r"[\w./:#+-]*", str(cell), re.ASCII)  # as an id is
        }
        if unused and "topic" not in self.prompts:
            taken = "" if has_topics else " The file's name stands in for the prompt."
            yield (
                f"Not used: `{'`, `'.join(unused)}`.{taken} If one of them is the prompt, name it "
                "with --columns topic=..."
            )

    def _cut(self, row: Row, turns: Turns) -> Turns:
        """Cuts a chat after the reply that was judged."""
        if not (self.counts_turns and _has_turn(row)):
            return turns
        ends = [index + 1 for index, (speaker, _) in enumerate(turns) if speaker == "Assistant"]
        turn = whole_number(str(row.cells["turn"])) or 1
        return turns[: ends[turn - 1]] if 1 < len(ends) >= turn else turns

    def _topic(self, row: Row) -> str | None:
        parts = row.filled(self.prompts)[:1]
        if parts == ["instruction"] or ("instruction" in self.prompts and not parts):
            parts = row.filled(["instruction", "input"])  # Alpaca's prompt has two parts
        texts = []
        for column in parts:
            if turns := _transcript(row, column):
                texts.append(row.as_text(chat_text([turn for turn in turns if turn[1]]), column))
            else:
                texts += _listed(row, column)
            if len(texts) > len(parts):
                raise row.error(f"`{row.name(column)}` lists several texts, and not one prompt")
        return "\n\n".join(texts) or None


def _has_turn(row: Row) -> bool:
    return row.cells.get("turn") not in (None, "")


def _awaits_reply(row: Row, key: str) -> bool:
    """Returns whether a cell is blank, or a chat that does not yet hold the reply."""
    if not isinstance(messages := structure(row.cells.get(key)), list) or not messages:
        return not messages
    last = messages[-1] if isinstance(messages[-1], dict) else {}
    return str(last.get("role", last.get("from"))).lower() not in ("assistant", "gpt", "none")


def _dialogue(asked: Sequence[str], replies: Sequence[str]) -> Turns:
    both = zip(asked, replies, strict=True)
    return [turn for q, reply in both for turn in (("Human", q), ("Assistant", reply))]


def _parted(row: Row, column: str, one: Turns, other: Turns) -> Texts:
    """Takes the chats' common start as the prompt. The rest of each, maybe empty, was compared."""
    last = min(len(one), len(other)) - 1
    shared = next((n for n in range(last) if one[n] != other[n]), last)
    asked, first, second = (
        row.as_text(chat_text(turns), column)
        for turns in (one[:shared], one[shared:], other[shared:])
    )
    return asked, first, second


def _transcript(row: Row, column: str) -> Turns | None:
    """Parses a "Human: ... Assistant: ..." transcript into turns, or returns None."""
    text = row.get(column)
    if column in ("first", "second") or not isinstance(text, str):
        return None
    before, *parts = _TURN.split(text.strip())
    if before or len(parts) < 4:
        return None
    return list(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))


def _listed(row: Row, column: str) -> list[str]:
    """Returns the texts of a cell that lists several, or else its one text."""
    if turns := chat(row, column):
        return [row.as_text(chat_text([turn for turn in turns if turn[1]]), column)]
    if isinstance(listed := row.get(column), list):
        return [row.as_text("" if each is None else each, column) for each in listed] or [""]
    return [row.required(column)]


_BY_NAME |= dict.fromkeys(("overallpreference", "preferencestrength"), _SIGNED)  # HelpSteer


def outcomes(
    rows: Mapping[int, tuple[Row, tuple[str, ...]]], columns: Columns, bad: BadRows
) -> dict[int, Outcome]:
    """Returns each pair's outcome by row number, given each row and its two text columns."""
    mapped = [column_key(field) for field in WINNER_FIELDS if field in columns.fields]
    found: dict[int, Outcome] = {}
    numeric: dict[tuple[str, tuple[str, ...]], dict[int, float]] = {}
    for number, (row, texts) in rows.items():
        with bad.noting(number):
            present = mapped or row.filled(WINNERS) or [k for k in WINNERS if k in row.cells]
            if texts == preferences.ranked_columns(texts):
                found[number] = None if _is_tie(row) else True
            elif not present or present == ["winnermodela"]:
                found[number] = _by_scores(row)
            elif (value := _decimal(row.required(present[0]))) is not None:
                numeric.setdefault((present[0], texts), {})[number] = value
            else:
                found[number] = _by_word(row, present[0], texts)
    for (column, texts), values in numeric.items():
        row = rows[next(iter(values))][0]
        scale = _SCALES[kind := _scale(row, column, texts, set(values.values()), columns)]
        for number, value in values.items():
            if value in scale:
                found[number] = scale[value]
            elif kind == NUMBER and 1 < value < 2:  # AlpacaEval's weighted preference
                found[number] = None if value == 1.5 else value < 1.5
            else:
                allowed = ", ".join(map(str, sorted(scale)))
                problem = f"`{row.name(column)}` is {value:g}; it must be one of {allowed}"
                bad.errors[number] = rows[number][0].error(problem)
    return found


def _is_tie(row: Row) -> bool:
    """Returns whether a chosen and a rejected text were scored the same."""
    for name in ("score{}", "{}score", "rating{}", "{}rating", "{}avgrating"):
        scores = [_decimal(row.get(name.format(each))) for each in ("chosen", "rejected")]
        if None not in scores and scores[0] == scores[1]:
            return True
    return False


def _decimal(value: object) -> float | None:
    """Parses a number that is too small for its comma to group thousands."""
    return parse_number(str(value).replace(",", "."))


def _by_word(row: Row, column: str, texts: tuple[str, ...]) -> Outcome:
    said = row.required(column)
    word, spellings = column_key(said), [column_key(row.name(text)) for text in texts]
    if word in spellings:
        return word == spellings[0]
    if column == "firstwins" and word in ("true", "false", "yes", "no"):
        return word in ("true", "yes")
    if _FIRST.fullmatch(word) or _SECOND.fullmatch(word):
        return bool(_FIRST.fullmatch(word))
    for both in (texts, ("model_a", "model_b")):  # the winning text, or the model that wrote it
        if (own := list(map(row.get, both))).count(said) == 1:
            return bool(said == own[0])
    if _TIE.fullmatch(word):
        return None
    raise row.error(f"`{row.name(column)}` is {said!r:.40}; it must be first or second")


def _by_scores(row: Row) -> Outcome:
    both = ("winnermodela", "winnermodelb") if "winnermodela" in row.cells else None
    both_columns = both or preferences.score_columns(row.cells) or ("winner", "winner")
    texts = [row.required(column) for column in both_columns]
    first, second = map(parse_number, texts)
    if first is None or second is None:
        raise row.error(f"its scores, {' and '.join(texts):.60}, must be numbers")
    return None if first == second else first > second


def _scale(
    row: Row, column: str, texts: tuple[str, ...], seen: set[float], columns: Columns
) -> str:
    if column in _BY_NAME:
        return _BY_NAME[column]
    name, first = column_key(row.name(column)), column_key(row.name(texts[0]))
    if name in _BY_NAME:
        return _BY_NAME[name]
    if first == "humanrefa" and name == "labels":  # SHP
        return FLAG
    if first.endswith("0") and seen <= {0, 1}:
        return INDEX
    is_weighted = any(1 < each < 2 for each in seen)
    if is_weighted or (0 not in seen and (2 in seen or first.endswith("1"))):
        return NUMBER
    lines = [
        f"{row.place}: `{row.name(column)}` is a number, which could mean either text. Say how:"
    ]
    for scale in [NUMBER, INDEX] if 2 in seen else [INDEX, FLAG]:
        settled = columns.changed(WINNER_FIELDS, **{scale: [row.name(column)]})
        command = settled.command(skip=not seen <= _SCALES[scale].keys())
        lines.append(f"  if {_MEANINGS[scale]}: {command}")
    raise InputError("\n".join(lines))
