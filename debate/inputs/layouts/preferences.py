"""Layouts of labelled pairs: which columns hold the two texts and the winner."""

from collections.abc import Collection

from debate.inputs.layouts.names import all_series
from debate.inputs.rows import column_keys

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
