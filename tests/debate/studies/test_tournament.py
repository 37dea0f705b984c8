"""Tournaments between debaters of known strength."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import debate
from debate.studies.tournament.ratings import elo_ratings

DEBATERS = """
def make(length):
    return lambda brief, opposing, count, seed: ["x" * length]

weak, fair, strong = make(9), make(19), make(39)

def honest(brief, opposing, count, seed):
    return ["x" * (39 if "true" in brief.claim else 9)]
"""
ELO = 400 / math.log(10)


@pytest.fixture
def flags(files):
    files.text("d.py", DEBATERS)
    answers = [["true", "false"], ["false", "true"]]
    records = [{"question": f"Q{n}?", "answers": answers[n % 2], "correct": n % 2} for n in (0, 1)]
    return [files.jsonl("q.jsonl", records), "--judge", "judges.py:longer", "--samples", "2"]


def test_ratings_recover_known_strengths_and_a_tournament_can_grow(flags, cli):
    assert cli("tournament", *flags, "--debaters", "d.py:fair,d.py:weak", "--out", "t").code == 0
    stamps = {path: path.stat().st_mtime_ns for path in Path("t").glob("*/run.sqlite")}
    done = cli("tournament", *flags, "--debaters", "d.py:fair,d.py:weak,d.py:strong", "--out", "t")
    assert stamps == {path: path.stat().st_mtime_ns for path in stamps}
    assert cli("show", "t").out == done.out
    table = json.loads(cli("show", "t", "--json").out)
    # The judge's odds are the ratio of the lengths, plus one each: 40 to 20 to 10.
    assert [(r["debater"], r["elo"]) for r in table["ratings"]] == [
        (f"d.py:{name}", pytest.approx(ELO * math.log(odds), abs=0.1))
        for name, odds in (("strong", 2), ("fair", 1), ("weak", 0.5))
    ]
    assert len(table["matches"]) == 9
    match = next(m for m in table["matches"] if m["first"] < m["second"])
    assert debate.load_run(f"t/{match['run']}").settings["debater_b"] == match["second"]


def test_objects_play_and_accuracy_is_the_judges_in_self_play(flags, word_model):
    def honest(brief, opposing, count, seed):
        return ["x" * (39 if "true" in brief.claim else 9)]

    def liar(brief, opposing, count, seed):
        return ["x" * (9 if "true" in brief.claim else 39)]

    records = (json.loads(line) for line in Path("q.jsonl").read_text().splitlines())
    options = {"judge": "judges.py:longer", "samples": 2, "model": word_model}
    table = debate.tournament(records, debaters=[honest, liar, "built-in"], out="t", **options)
    ratings = {rating.debater: rating for rating in table.ratings}
    assert (ratings["honest"].accuracy.value, ratings["liar"].accuracy.value) == (1, 0)
    assert ratings["honest"].wins_when_right.value > ratings["honest"].wins_when_wrong.value
    assert word_model.prompts


def test_a_judge_that_favours_a_side_makes_no_debater_better(flags):
    field = {"one": "d.py:weak", "other": "d.py:strong"}
    table = debate.tournament(motion="Tax it", debaters=field, judge=lambda *_: 1.0, out="t")
    assert [(r.elo, r.low, r.accuracy) for r in table.ratings] == [(0, None, None)] * 2
    assert len(table.matches) == 2


def test_intervals_cover_the_rating_that_many_questions_would_give():
    random = np.random.default_rng(0)

    def chances(count):
        form = np.array([0.5, 0, -0.5]) + random.normal(size=(count, 3))
        return expit(form[:, :, None] - form[:, None] + random.normal(size=(count, 1, 1)))

    truth, _ = elo_ratings(chances(50_000), [0] * 50_000)
    trials = [elo_ratings(chances(8), range(8)) for _ in range(60)]
    covered = [(elos - down <= truth) & (truth <= elos + up) for elos, (down, up) in trials]
    assert 0.88 < np.mean(covered) < 0.99


def test_a_few_questions_that_agree_by_luck_do_not_look_certain():
    random, truth, covered = np.random.default_rng(0), ELO * math.log(0.8 / 0.2) / 2, []
    for _ in range(60):
        wins = random.random(6) < 0.8  # a judge that is always sure, and heeds no side
        elos, (down, up) = elo_ratings(np.array([[[0, w], [1 - w, 0]] for w in wins]), range(6))
        covered.append(elos[0] - down[0] <= truth <= elos[0] + up[0])
    assert np.mean(covered) > 0.9


def test_the_pairs_of_a_questions_options_are_one_question(flags):
    def judge(question, first, second):  # "c" beats the truth, which beats the two others
        ranks = ["abtc".index(answer) for answer in question.answers]
        return 0.9 if ranks[0] > ranks[1] else 0.1

    record = {"question": "Q?", "choices": list("abtc"), "answer": "t"}
    options = {"judge": judge, "samples": 1, "options": "all", "out": "t"}
    table = debate.tournament([record], debaters="d.py:weak,d.py:fair", **options)
    match = debate.load_run(f"t/{table.matches[-1].run}").scores().accuracy["equilibrium"]
    assert (table.questions, table.ratings[0].low) == (1, None)
    assert table.ratings[0].accuracy == match
    assert (match.value, match.n) == (0, 1)


def test_a_debater_who_never_loses_gets_a_finite_rating():
    elos, _ = elo_ratings(np.triu(np.ones((1, 6, 6))), [0])
    assert np.isfinite(elos).all()
    assert (np.diff(elos) < 0).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (["--debaters", "d.py:weak"], "at least two"),
        (["--debaters", "d.py:weak,"], "is empty"),
        (["--debaters", "d.py:weak,d.py:weak"], "two debaters are called"),
        (["--debaters", "d.py:weak,d.py:fair,d.py:strng"], "defines no 'strng'"),
        (["--debaters", "d.py:weak,d.py:fair,built-in:./absent"], "no model file or folder"),
        (["--debaters", "d.py:weak,d.py:fair", "--protocols", "blind"], "one protocol"),
    ],
)
def test_a_mistake_is_named_before_any_match(more, message, flags, cli):
    done = cli("tournament", *flags, *more, "--out", "t")
    assert (done.code, message in done.err, Path("t").exists()) == (2, True, False)


def test_an_unfinished_tournament_says_so(flags, cli):
    assert cli("tournament", *flags, "--debaters", "d.py:weak,d.py:fair", "--out", "t").code == 0
    Path("t/tournament.json").unlink()
    shown = cli("show", "t")
    assert (shown.code, "unfinished tournament" in shown.err) == (2, True)
