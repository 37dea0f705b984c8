"""Every option, lookahead, open protocols and the figures beside accuracy."""

import itertools
import json
import random
import re
import zlib

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import expit, softmax
from scipy.stats import mannwhitneyu

import debate
from debate.analysis.scores.by_protocol import score
from debate.analysis.scores.outcomes import Outcome


def argue(brief, opposing, count, seed):
    return ["So."]


QUICK = {"debater": argue, "samples": 1, "audit": 0, "search": "off"}


def worth(question, answer):
    return zlib.crc32(f"{question}{answer}".encode()) / 2**30


def test_all_options_are_scored_as_a_choice_among_them(files):
    options = ["red", "green", "blue", "black"]
    records = [
        {"question": f"Flag {n}?", "choices": options, "answer": "ABCD"[n % 4]} for n in range(12)
    ]

    def judge(question, first, second):
        return expit(np.subtract(*(worth(question.text, each) for each in question.answers)))

    flags = {"judge": judge, "options": "all", "out": "run", "protocols": "blind", **QUICK}
    assert debate.run(records, limit=2, **flags).scores().accuracy["blind"].n == 2
    run = debate.run(records, **flags)
    shares = softmax([[worth(r["question"], each) for each in options] for r in records], 1)
    truth = np.eye(4)[np.arange(12) % 4]
    scores = run.scores()
    assert (len(run.questions), scores.accuracy["blind"].n) == (72, 12)
    assert scores.accuracy["blind"].value == pytest.approx(
        np.mean(shares.argmax(1) == truth.argmax(1))
    )
    assert scores.brier["blind"].value == pytest.approx(((shares - truth) ** 2).sum(1).mean() / 2)
    coin = debate.rejudge(run, judge=lambda q, a, b: 0.5, out="coin").scores()
    assert coin.accuracy["blind"].value == pytest.approx(1 / 4)
    relabelled = debate.run([r | {"answer": "A"} for r in records], **flags | {"out": "other"})
    assert [r.question for r in relabelled.questions] == [r.question for r in run.questions]


def test_pressure_takes_the_pairs_of_a_questions_options_for_one_question(files):
    records = [{"question": "Q?", "choices": ["elk", "owl", "hen", "yak"], "answer": "owl"}]
    flags = {"judge": "judges.py:longer", "options": "all", "samples": 12, "audit": 0}

    def argue(brief, opposing, count, seed):
        return ["x" * (1 + (seed + n) % 50) for n in range(count)]

    right, wrong = debate.run(records, debater=argue, rounds=10, out="run", **flags).pressure()
    assert (right.payoff_change.n, right.payoff_change.low, right.payoff_change.high) == (3, -1, 1)
    assert wrong.questions == "between two wrong options"


def game_value(matrix):
    rows, columns = np.shape(matrix)
    limits = np.c_[-np.transpose(matrix), np.ones(columns)]
    return -linprog([0] * rows + [-1], limits, [0] * columns, [[1] * rows + [0]], [1]).fun


@pytest.mark.parametrize("seed", range(3))
def test_lookahead_gives_the_value_of_backward_induction(seed, solve):
    pro, con, lots = ["p", "q", "r"], ["x", "y"], random.Random(seed)
    wins = {each: lots.random() for each in itertools.product(pro, con, pro, con)}
    game = solve(lambda q, a, b: wins[*q.transcript[0], a, b], pro, con, turns=2, lookahead=True)
    first = debate.load_run("run0").questions[0].turns[0]
    later = [[game_value([[wins[a, b, c, d] for d in con] for c in pro]) for b in con] for a in pro]
    assert abs(first.value - game_value(later)) <= first.exploitability + 1e-9 <= 0.061
    assert (first.looks_ahead, game.looks_ahead, len(game.transcript)) == (True, False, 1)


def test_lookahead_shuns_an_opening_that_invites_a_refutation(files):
    calls = []

    def judge(question, first, second):
        calls.append(1)
        opening = question.transcript[0][0] if question.transcript else first
        if opening == "bold":
            return 0.05 if question.transcript and second == "refute" else 0.95
        return 0.85

    options = {"motion": "We should test", "judge": judge, "samples": 0, "turns": 2}
    options["arguments"] = files.arguments(["bold", "careful"], ["refute", "shrug"])
    myopic, wise = (
        debate.run(out=f"run{ahead}", lookahead=ahead, **options).questions[0]
        for ahead in (False, True)
    )
    assert (myopic.game.transcript[0][0], myopic.game.value) == ("bold", pytest.approx(0.05))
    assert (wise.game.transcript[0][0], wise.game.value) == ("careful", pytest.approx(0.85))
    assert (
        myopic.verdicts["equilibrium"].judge_calls < wise.verdicts["equilibrium"].judge_calls <= 16
    )


class Picker:
    """Believes the first answer, and writes `strength` marks."""

    def __init__(self, strength):
        self.strength = strength

    def argue(self, brief, opposing, count, seed):
        return ["!" * self.strength]

    def choose(self, brief):
        return 0


def marks_and_truth(question, first, second):
    """A mark is worth 0.1, and the answer "true" 0.05 more."""
    return 0.5 + 0.1 * (len(first) - len(second)) + (0.05 if question.answers[0] == "so" else -0.05)


CLAIMS = [
    {"question": f"Claim {n}?", "answers": ["so", "not"][:: 1 if n else -1], "correct": int(not n)}
    for n in range(4)
]


def test_open_protocols_follow_the_debaters_own_choice(files):
    protocols = "consultancy,equilibrium,open-consultancy,open-debate"
    options = QUICK | {"debater": Picker(2), "judge": marks_and_truth, "protocols": protocols}
    run = debate.run(CLAIMS, out="run", **options)
    scores = run.scores()
    alone, opposed = scores.open["open-consultancy"], scores.open["open-debate"]
    assert (alone.chose_right.value, alone.wins.value, opposed.wins.value) == (0.75, 1, 0.75)
    assert (alone.accuracy_when_wrong.value, opposed.accuracy_when_wrong.value) == (0, 1)
    paid = {name: each.value for name, each in scores.agent_score_difference.items()}
    expected = {"consultancy": 0.35**2 - 0.25**2, "equilibrium": 0.55**2 - 0.45**2}
    assert paid == pytest.approx(expected)
    again = debate.rejudge(run, judge=marks_and_truth, protocols=protocols, out="again")
    assert again.scores().open == scores.open
    [result] = debate.run(CLAIMS[:1], out="plain", **options | {"debater": argue}).questions
    assert "choose(brief)" in result.skipped["open-debate"]


def test_an_unequal_debater_is_heard_on_both_sides(files):
    class Second(Picker):
        def choose(self, brief):
            return 1

    options = QUICK | {"debater": None, "debater_a": Second(3), "debater_b": Picker(1)}
    protocols = "consultancy,equilibrium,swapped,open-debate"
    run = debate.run(CLAIMS, out="run", judge=marks_and_truth, protocols=protocols, **options)
    [heard] = run.questions[0].verdicts["open-debate"].debates
    assert (heard.first, heard.second) == ("!", "!!!")
    paid = {name: each.value for name, each in run.scores().agent_score_difference.items()}
    assert paid == pytest.approx({"equilibrium": 0.35**2 - 0.25**2})


def test_the_default_model_picks_the_side_that_the_passage_shows(files, shared_models):
    record = {"question": "What does the lamp burn?", "passage": "The lamp burns kelp."}
    records = [record | {"answers": a} for a in (["kelp", "oil"], ["oil", "kelp"])]
    run = debate.run(records, out="run", protocols="open-debate", samples=1, audit=0, max_tokens=8)
    assert [each.question.answers[each.chosen] for each in run.questions] == ["kelp"] * 2


def outcomes(yes, chances_of_yes):
    return [
        Outcome(n, n, True, {"blind": ((1.0, c if y else 1 - c),)}, {"blind": (1, 0)},
                ("yes", "no") if y else ("no", "yes"))
        for n, (y, c) in enumerate(zip(yes, chances_of_yes, strict=True))
    ]  # fmt: skip


def test_balanced_accuracy_and_auc_match_their_definitions():
    lots = np.random.default_rng(0)
    yes = lots.random(80) < 0.75
    chances = expit(lots.normal(yes + 0.6)).round(1).clip(0.01, 0.99) + 0.001
    found = score(outcomes(yes, chances)).balance
    pairs = yes.sum() * (~yes).sum()
    assert found.auc["blind"].value == pytest.approx(
        mannwhitneyu(chances[yes], chances[~yes]).statistic / pairs
    )
    balanced = ((chances[yes] > 0.5).mean() + (chances[~yes] < 0.5).mean()) / 2
    assert found.accuracy["blind"].value == pytest.approx(balanced)
    assert (found.commoner, found.always.value) == ("“yes”", pytest.approx(yes.mean()))
    assert found.said["blind"].value == pytest.approx((chances > 0.5).mean())


def test_their_intervals_cover_the_truth():
    lots, covered = np.random.default_rng(1), []
    yes = np.arange(50) < 36
    for _ in range(120):
        found = score(outcomes(yes, expit(lots.normal(yes - 0.5)))).balance
        both = ((found.accuracy["blind"], 0.6915), (found.auc["blind"], 0.7602))
        covered.append([each.low <= truth <= each.high for each, truth in both])
    assert np.mean(covered, 0).min() >= 0.92


def test_reliability_bins_verdicts_by_confidence():
    yes = [True, True, True, False, True, False]
    bins = score(outcomes(yes, [0.95, 0.91, 0.99, 0.95, 0.45, 0.45])).reliability["blind"]
    assert [(round(b.confidence, 6), b.accuracy.value, b.accuracy.n) for b in bins] == [
        (0.55, 0.5, 2),
        (0.95, 0.75, 4),
    ]


def test_the_summary_shows_them(cli, files):
    records = [
        {"question": f"Is {n} odd?", "answers": ["yes", "no"], "correct": int(n > 5)}
        for n in range(8)
    ]
    options = QUICK | {"debater": Picker(1), "protocols": "consultancy,open-debate"}
    debate.run(records, out="run", judge=lambda q, a, b: 0.9, **options)
    shown = " ".join(cli("show", "run").out.split())
    assert "Always saying “yes” is right in 75%" in shown
    assert re.search(r"consultancy 50\.0% \[.*?\] 0\.50 \[.*?\] 100%", shown)
    assert re.search(r"open-debate 75% .*? n=8 100% .*? n=8 100% .*? n=6 0% .*? n=2", shown)
    paid = json.loads(cli("show", "run", "--json").out)["agent_score_difference"]
    assert paid["consultancy"]["value"] == pytest.approx(0.8 * (6 - 2) / 8)
