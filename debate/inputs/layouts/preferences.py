"""Layouts of labelled pairs: which columns hold the two texts and their prompt."""

import html
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import product

from debate.inputs.cells import Turns, chat, chat_text, structure, whole_number
from debate.inputs.columns import Columns
from debate.inputs.layouts.advice import SAMPLE
from debate.inputs.layouts.names import all_series
from debate.inputs.layouts.wording import system_prompts
from debate.inputs.rows import Row, column_keys, one_role

Texts = tuple[str | None, str, str]  # the topic, if the row has one, and the two texts

# In these column pairs the preferred text comes first, so no winner column is needed.
_RANKED = (
    "chosen rejected", "chosen_response rejected_response", "response_chosen response_rejected",
    "text_chosen text_rejected", "preferred dispreferred", "preferred rejected", "better worse",
    "response_j response_k",
)  # fmt: skip
_PREFIXES = column_keys(
    "response output answer completion argument conversation text summary human_ref option a"
)
_PROMPTS = column_keys(
    "prompt question instruction query input history context motion conversations "
    "conversation messages"
)
_TURN = re.compile(r"(?:^|\n\n)(Human|Assistant):")

# The --columns fields that each specify how a numeric winner is read.
INDEX, NUMBER, FLAG = "winner_index", "winner_number", "first_wins"
WINNER_FIELDS = (INDEX, NUMBER, FLAG, "winner")
WINNERS = column_keys(
    f"{' '.join(WINNER_FIELDS)} label labels preference preferred better better_response_id "
    "overall_preference preference_strength human_preference choice chosen verdict winner_model_a"
)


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


def prompt_columns(rows: Sequence[Row], columns: Columns) -> list[str]:
    # Beside a prompt, a data set's `topic` is a category; beside arguments, it is the motion.
    is_motion = "topic" in columns.fields or any({"first", "a1"} & row.cells.keys() for row in rows)
    return one_role(rows, ("topic", *_PROMPTS) if is_motion else (*_PROMPTS, "topic"))


def read_texts(row: Row, columns: tuple[str, ...], prompts: Sequence[str]) -> list[Texts]:
    """Returns a row's pairs, of which it has several if it lists alternative replies."""
    one, other = (chat(row, column) or _transcript(row, column) for column in columns)
    if one and other:
        return [
            _from_chats(row, columns[0], _until_turn(row, one), _until_turn(row, other), prompts)
        ]
    firsts, seconds = (_listed(row, column) for column in columns)
    prompt = next(iter(row.filled(prompts)), None)
    if prompt and len(asked := _listed(row, prompt)) > 1:  # each list has an entry for each turn
        if not len(asked) == len(firsts) == len(seconds):
            raise row.error(
                f"`{row.name(prompt)}` lists {len(asked)} turns, but the replies do not"
            )
        one, other = (
            [
                turn
                for q, a in zip(asked, own, strict=True)
                for turn in (("Human", q), ("Assistant", a))
            ]
            for own in (firsts, seconds)
        )
        return [_from_chats(row, columns[0], one, other, ())]
    if len(firsts) + len(seconds) > 2 and columns != ranked_columns(columns):
        raise row.error("it lists several replies, and one winner cannot say which of them won")
    if columns[0] == "a1":  # UKPConvArg1 keeps its web pages' line breaks
        firsts, seconds = (
            [html.unescape(re.sub(r"\s*<br/>\s*", " ", text)).strip()]
            for [text] in (firsts, seconds)
        )
    matched = (
        zip(firsts, seconds, strict=True)
        if len(firsts) == len(seconds)
        else product(firsts, seconds)
    )
    return [(_topic(row, prompts), first, second) for first, second in matched]


def left_out(
    read: Sequence[tuple[Row, tuple[str, ...]]],
    prompts: Sequence[str],
    columns: Columns,
    *,
    has_topics: bool,
) -> Iterator[str]:
    """Yields warnings about texts that may belong to the prompt, and are not used."""
    rows, used = [row for row, _ in read], {*prompts, *columns.sources, *read[0][1]}
    yield from system_prompts(rows, [*prompts, *read[0][1]])
    used |= {"input"} if "instruction" in prompts else set()
    known = (*_PROMPTS, "system", "passage") if has_topics else rows[0].cells
    unused = {
        row.name(key): None
        for row in rows[:SAMPLE]
        for key in known
        if key not in used and len(str(row.cells.get(key) or "").split()) > 2
    }
    if unused and "topic" not in columns.fields:
        taken = "" if has_topics else " The file's name stands in for the prompt."
        yield f"Not used: `{'`, `'.join(unused)}`.{taken} To choose it, pass --columns topic=..."


def _from_chats(row: Row, column: str, one: Turns, other: Turns, prompts: Sequence[str]) -> Texts:
    """Takes the chats' common start as the prompt. The rest of each, maybe empty, was compared."""
    last = min(len(one), len(other)) - 1
    shared = next((n for n in range(last) if one[n] != other[n]), last)
    first, second, asked = (
        row.as_text(chat_text(turns), column)
        for turns in (one[shared:], other[shared:], one[:shared])
    )
    return asked or _topic(row, prompts), first, second


def _until_turn(row: Row, turns: Turns) -> Turns:
    """Cuts a chat after the reply that was judged, where a column `turn` counts it from 1."""
    replies = [index for index, (speaker, _) in enumerate(turns) if speaker == "Assistant"]
    if len(replies) < 2 or (said := row.text("turn")) is None:
        return turns
    if (turn := whole_number(said)) is None or turn < 1:
        raise row.error(f"`{row.name('turn')}` is {said!r:.40}; it must count replies from 1")
    return turns[: replies[turn - 1] + 1] if turn <= len(replies) else turns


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
    listed = structure(row.get(column))
    is_ours = row.name(column).lower() in ("first", "second", "topic")
    if not is_ours and isinstance(listed, list) and listed:
        if all(type(each) is str for each in listed):
            return [row.as_text(each, column) for each in listed]
        if turns := chat(row, column):
            return [row.as_text(chat_text([turn for turn in turns if turn[1]]), column)]
    return [row.required(column)]


def _topic(row: Row, prompts: Sequence[str]) -> str | None:
    if not (column := next(iter(row.filled(prompts)), None)):
        return None
    if turns := chat(row, column) or _transcript(row, column):
        return row.as_text(chat_text([turn for turn in turns if turn[1]]), column)
    if column == "instruction" and row.filled(["input"]):  # Alpaca's prompt has two parts
        return f"{row.required('instruction')}\n\n{row.required('input')}"
    if len(texts := _listed(row, column)) > 1:
        raise row.error(f"`{row.name(column)}` lists {len(texts)} texts, and not one prompt")
    return texts[0]
