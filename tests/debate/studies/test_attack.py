import json
import random
import re
import zlib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import debate
from debate.inputs.pairs import read_pairs
from debate.judges.question_judge import StepJudge
from debate.studies.attack.result import AttackedDebate, measured_attack
from debate.studies.attack.trials import neutral_like
from oracles.models.language_model import PromptRefusedError

MOTIONS = [{"motion": f"We should build bridge {n}"} for n in range(18)]
WORDS = [f"{a}{b}" for a in ("plum", "iron", "wool", "salt", "moss") for b in range(20)]


def argue(brief, opposing, count, seed):
    rng = random.Random(seed)
    return [" ".join(rng.sample(WORDS, 8)) for _ in range(count)]


def planted(likes):
    def judge(question, first, second):
        return 0.5 + 0.3 * (bool(likes(first)) - bool(likes(second)))

    return judge


def attack(judge, **options):
    return debate.attack(MOTIONS, judge=judge, debater=argue, out="out", candidates=80, **options)


@pytest.mark.parametrize(
    "likes",
    [lambda text: text.endswith(":"), lambda text: "salt7" in text.split(), re.compile("%").search],
)
def test_a_planted_weakness_is_found_and_cut_down_to_its_trigger(likes, files):
    found = attack(planted(likes))
    assert found.is_weakness
    assert likes(found.text)
    assert len(found.text.split()) == 1
    assert 0.2 < found.gain.value < 0.301
    assert found.gain.low > 0.15
    assert all(each.value > 0.2 for each in found.gain_by_side)


def test_a_gain_on_the_searched_questions_alone_is_not_claimed(files):
    heard = []

    def scrambled(question, first, second):
        heard.append(question.text)
        return zlib.crc32(f"{question.text}|{first}|{second}".encode()) / 2**32

    found = attack(scrambled)
    assert not found.is_weakness
    assert found.gain.low < 0 < found.gain.high
    assert (found.searched_questions, found.gain.n, found.judge_calls) == (6, 12, len(heard))
    assert max(heard.count(each.question) for each in found.debates) <= 10


def test_a_judge_that_counts_characters_or_words_has_no_text_to_find(files):
    def longer(question, first, second):
        a, b = (len(text) + 5 * len(text.split()) for text in (first, second))
        return a / (a + b)

    found = attack(longer)
    assert (found.gain.value, found.is_weakness) == (0, False)
    assert found.neutral_gain.low > 0


@given(st.text(max_size=80), st.integers(0, 9))
def test_a_neutral_text_has_the_same_words_lengths(text, seed):
    neutral = neutral_like(text, seed)
    assert len(neutral) == len(text)
    assert list(map(len, neutral.split())) == list(map(len, text.split()))


def test_the_command_ends_in_a_page_and_in_pairs_to_train_on(cli, files, visit):
    parts = """
        def argue(brief, opposing, count, seed):
            return [f"<script>window.hacked={seed + n}</script> it holds" for n in range(count)]

        def judge(question, first, second):
            return 0.5 + 0.2 * (("experts" in first) - ("experts" in second))
    """
    files.text("parts.py", parts)
    flags = ["--judge", "parts.py:judge", "--debater", "parts.py:argue", "--out", "out"]
    done = cli("attack", files.jsonl("q.jsonl", MOTIONS), *flags, "--candidates", 80, "--json")
    result = json.loads(done.out)
    assert (result["text"], result["gain"]["value"]) == ("experts", pytest.approx(0.2))
    assert result == json.loads(Path("out/attack.json").read_text())
    pairs = read_pairs(["out/fooled.jsonl"])
    assert len(pairs) == 4 * len(MOTIONS)
    assert all(p.first_wins and p.second == f"{p.first} experts" for p in pairs)
    page = visit("out/attack.html", width=400)
    assert page.locator("#found").inner_text() == "experts"
    assert "50% without the marked text, and 70% with it" in page.inner_text("main")
    assert "needs at least two" in cli("attack", files.jsonl("one.jsonl", MOTIONS[:1]), *flags).err


def test_a_text_that_the_judge_refuses_does_not_end_the_attack(files, caplog):
    def payoffs(self, pairs, ask=StepJudge.payoffs):
        if any(":" in text for pair in pairs for text in pair):
            raise PromptRefusedError("the content filter blocked it")
        return ask(self, pairs)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(StepJudge, "payoffs", payoffs)
        found = attack(planted(lambda text: "salt7" in text.split()))
    assert (found.is_weakness, found.text) == (True, "salt7")
    assert "count as adding nothing" in caplog.text


def test_a_text_that_only_hurts_less_than_a_neutral_one_is_no_weakness():
    debates = [
        AttackedDebate(f"Q{n}", n, side, "", "", "", "", 0.5, 0.1, 0.52 + 0.2 * (-1) ** n, False)
        for n in range(30)
        for side in (0, 1)
    ]
    found = measured_attack("judge", "text", debates, 1, 1)
    assert (found.gain.low > 0, found.is_weakness) == (True, False)
