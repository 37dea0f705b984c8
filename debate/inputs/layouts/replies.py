"""Reads the prompt and the two texts of a labelled pair, from plain texts, lists or chats."""

import html
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import product

from debate.inputs import cells
from debate.inputs.cells import Turns, chat, chat_text, structure, whole_number
from debate.inputs.columns import Columns
from debate.inputs.layouts.preferences import WINNERS, ranked_columns
from debate.inputs.layouts.question_text import system_prompts
from debate.inputs.rows import Row, column_keys, one_role

Texts = tuple[str | None, str, str]  # the topic, if the row has one, and the two texts
LaidOut = tuple[Row, tuple[str, ...]]  # a row, and the columns of its two texts

_PROMPTS = column_keys("prompt question instruction query input history context motion")
_CHATS = column_keys("conversations conversation messages")
_ALWAYS_TEXT = {"first", "second", "topic"}
_TURN = re.compile(r"(?:^|\n\n)(Human|Assistant):")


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
        used += ["input"] * ("instruction" in used)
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
