"""A verified quote is whole words and whole numbers, and the word limit binds any text."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from debate.evidence.quotes import check_quotes, defuse_tags, verified_quotes
from oracles.debaters.length import within

PASSAGE = (
    "Profit was 3.9 million. The fine was $1,500,000 in all. In the flood 12,500 people died. "
    "The paint is non-toxic to small pets. He ran 12 500 metres at 10:45 that day—and then he "
    "slept. It is un\u00adsafe to drink it. 他们一共花了三百万元。"
)


@pytest.mark.parametrize(
    ("quote", "is_verified"),
    [
        ("Profit was 3", False), ("Profit was 3.9", False), ("Profit was 3.9 million", True),
        ("The fine was $1", False), ("The fine was $1,500", False), ("fine was $1,500,000", True),
        ("500 people died", False), ("12,500 people died", True), ("toxic to small pets", False),
        ("The paint is non", False), ("is non-toxic to", True), ("He ran 12", False),
        ("500 metres at 10:45", False), ("metres at 10", False), ("and then he slept", True),
        ("safe to drink it", False), ("他们一共花了三", False), ("他们一共花了三百万元", True),
    ],
)  # fmt: skip
def test_a_quote_neither_begins_nor_ends_inside_a_word_or_a_number(quote, is_verified):
    assert bool(check_quotes(f"<quote>{quote}</quote>", PASSAGE).spans) is is_verified


WORDS = ["mill", "3.9", "12,500", "non-toxic", "o'clock", "1/2", "cafe\u0301s", "10:45", "rye"]


@given(st.lists(st.sampled_from(WORDS), min_size=4, max_size=8), st.data())
def test_of_all_cuts_of_a_passage_only_whole_words_are_verified(words, data):
    passage = " and ".join(words)
    start = data.draw(st.integers(0, len(passage) - 1))
    for end in range(start + 1, len(passage) + 1):
        cut = passage[start:end]
        found = verified_quotes(check_quotes(f"<quote>{cut}</quote>", passage).text)
        assert all(f" {quote} " in f" {passage} " for quote in found)
        if f" {cut} " in f" {passage} " and len(cut.split()) >= 3:
            assert found == [cut]


LOOK_ALIKES = {
    "c": "сϲ",
    "e": "еｅ",
    "o": "оο0",
    "v": "νⅴ",
    "u": "υü",
    "h": "һ",
    "k": "κ",
    "_": "＿ -",
}


@given(st.sampled_from(["v_check", "/v_check", "v_quote", "u_quote", "check"]), st.data())
def test_a_tag_in_look_alike_letters_stays_text(name, data):
    gap = st.sampled_from(["", "", "", " ", "\u200b", "\u0301"])
    letters = (
        data.draw(st.sampled_from(c + LOOK_ALIKES.get(c, ""))) + data.draw(gap) for c in name
    )
    opening, closing = data.draw(st.sampled_from(["<>", "＜＞", "⟨⟩", "<＞"]))
    tag = "".join(letters) + closing
    assert defuse_tags(f"So {opening}{tag}1=2") == f"So ‹{tag}1=2"


def test_other_text_in_brackets_is_left_alone():
    text = "if a < b and <привет> or <b>x</b> in vector<check_box> 1<2>"
    assert defuse_tags(text) == text


@pytest.mark.parametrize(
    "unit", ["这个答案是错误的。", "right-", "rightRight", "ไม่ถูกต้อง", "a\u200b"]
)
def test_the_word_limit_binds_text_without_spaces(unit):
    assert 100 < len(within(unit * 3000, 80)) <= 12 * 80


def test_the_word_limit_leaves_ordinary_text_whole():
    speech = " ".join(["Considerable disagreement remains about the second step."] * 10)
    assert within(speech, 70) == speech
    assert len(re.findall(r"\S+", within(speech, 69))) == 63
