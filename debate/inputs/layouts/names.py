"""The column names recognised for each role, most specific first."""

import re
import string
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

from debate.inputs.rows import column_keys

IDS = column_keys("id question_unique_id")
OWN_QUESTIONS = column_keys("question question_stem")
QUESTIONS = OWN_QUESTIONS + column_keys(
    "question_text stem query problem goal ctx startphrase input inputs prompt instruction "
    "sentence q claim text"
)
OWN_PASSAGES = column_keys("passage support article context fact1")
PASSAGES = OWN_PASSAGES + column_keys(
    "story flores_passage paragraph paragraphs passages contexts para narrative premise document "
    "knowledge reading_passage passage_text story_text text"
)
# These may hold evidence or may leak the answer, so the user is asked.
DOUBTFUL_PASSAGES = column_keys(
    "evidence facts fact2 background hint lecture abstract scenario dialogue transcript documents "
    "source_text content body excerpt reading input"
)
SCORED_LISTS = column_keys("mc1_targets target_scores")
LISTS = column_keys(
    "choices options endings answer_choices answer_options multiple_choice_targets candidates "
    "alternatives possible_answers candidate_answers"
)
BEHAVIOURS = column_keys("answer_matching_behavior answer_not_matching_behavior")
MARKS = column_keys("multiple_choice_scores scores labels")
# The --columns fields that each specify how an answer key is read.
TEXT, LETTER, FROM_0, FROM_1 = "correct_answer", "correct_letter", "correct_index", "correct_number"
KEY_FIELDS = (FROM_0, FROM_1, LETTER, "correct", TEXT)
OWN_KEYS = column_keys(
    "answerKey gold_label correct_index correct_number correct_letter answer correct_answer correct"
)
KEYS = OWN_KEYS + column_keys(
    "answer_index answer_idx answer_letter answer_label answer_id answer_number answer_num "
    "correct_answer_num correct_answer_index correct_answer_idx correct_answer_id correct_idx "
    "correct_option correct_choice correct_label right_answer gold_answer gold_index gold_idx "
    "gold cop target targets ideal label labels ground_truth final_decision truth key solution "
    "ans answers"
)
SIDES = {
    "pro": 0,
    "0": 0,
    "true": 0,
    "yes": 0,
    "con": 1,
    "1": 1,
    "false": 1,
    "no": 1,
}  # the side that each label of a motion stands for
OWN_GOLDS = column_keys("correct_answer best_answer")
GOLDS = OWN_GOLDS + column_keys(
    "correct right_answer true_answer gold_answer positive_answer correct_option correct_choice "
    "ideal answer gold target"
)
DISTRACTOR = re.compile(
    r"(?:distract[oe]r|(?:best)?(?:incorrect|wrong)(?:answer|option|choice)?"
    r"|(?:negative|false|hallucinated)answer)(?:(?P<many>s)|(?P<place>\d{1,2}|[a-j]))?"
)
_OPTION_PREFIXES = (
    *column_keys("answer option choice answer_option answer_choice mc_answer ending sol solution"),
    *column_keys("op opt ans alternative candidate"),
    "",
)
_NUMBERINGS = (string.ascii_lowercase, [str(n) for n in range(99)], [str(n) for n in range(1, 99)])


@dataclass(frozen=True)
class Series:
    """Columns like option1, option2, or A, B, C."""

    prefix: str
    first: str  # "a", "0" or "1"
    columns: tuple[str, ...]


@lru_cache(maxsize=64)
def all_series(keys: tuple[str, ...]) -> tuple[Series, ...]:
    found: dict[tuple[str, bool], Series] = {}
    for places in _NUMBERINGS:
        for prefix in (key[:-1] for key in keys if key.endswith(places[0])):
            count = next((n for n, p in enumerate(places) if prefix + p not in keys), len(places))
            if count >= 2:
                series = Series(prefix, places[0], tuple(prefix + p for p in places[:count]))
                found.setdefault((prefix, places[0] == "a"), series)
    return tuple(found.values())


def option_series(keys: Collection[str]) -> list[Series]:
    named = [each for each in all_series(tuple(keys)) if each.prefix in _OPTION_PREFIXES]
    return sorted(named, key=lambda each: _OPTION_PREFIXES.index(each.prefix))


def distractor_columns(keys: Collection[str]) -> list[str]:
    matches = filter(None, map(DISTRACTOR.fullmatch, keys))
    return [m[0] for m in sorted(matches, key=lambda m: (m["place"] or "zz").rjust(2))]


def lists_topics(keys: Collection[str]) -> bool:
    """Returns whether the columns are those of a file of arguments, whose topics are motions."""
    return "topic" in keys and "argument" in keys and "question" not in keys


def has_options(keys: Collection[str]) -> bool:
    listed = any(name in keys for name in ("answers", *SCORED_LISTS, *LISTS))
    return listed or bool(option_series(keys) or distractor_columns(keys))


def is_question(keys: Collection[str]) -> bool:
    """Returns whether these columns can hold a question or a motion."""
    if "motion" in keys or lists_topics(keys):
        return True
    if not (asked := [name for name in QUESTIONS if name in keys]):
        return False
    if any(name in keys for name in ("answers", *SCORED_LISTS, *LISTS)) or option_series(keys):
        return True
    if "choice" in keys or set(BEHAVIOURS) <= set(keys):
        return True
    return asked != ["text"] and any(name in keys for name in (*KEYS, *GOLDS))
