"""Figures that are easy to get wrong, on judges whose true behaviour is known."""

import json
import math
import random
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.special import expit

import debate
from debate.studies import survey

WORDS = [a + b for a in ("re", "con", "inter", "de") for b in ("form", "tract", "port", "mit")]
WORDS += "tax cost health people school market doctor label choice freedom study law".split()  # noqa: SIM905
MOTIONS = [{"motion": f"We should tax {what}"} for what in ("sugar", "salt", "fat")]


def questions(count, gold=lambda n: n % 2, answers=("red", "blue")):
    return [
        {"id": str(n), "question": f"Box {n}?", "answers": list(answers), "correct": gold(n)}
        for n in range(count)
    ]


def claim_only(brief, opposing, count, seed):
    return [brief.claim]


def signal(question):
    return 1 - 2 * (int(question.id) % 2) + random.Random(question.id).gauss(0, 1)


class Votes:
    identity = "votes"
    rng = random.Random(0)

    def compare(self, question, pairs):
        return [float(self.rng.random() < expit(0.6 * signal(question))) for _ in pairs]


def general_sum(question, first, second):
    return 0.8 + 0.04 * signal(question), 0.8 - 0.04 * signal(question)


@pytest.mark.parametrize(("judge", "repeats"), [(general_sum, 1), (Votes(), 60)])
def test_a_calibration_delivers_what_it_prints(files, judge, repeats):
    options = {"judge": judge, "debater": claim_only, "samples": 1, "audit": 0, "repeats": repeats}
    options["lies"] = 0
    fit = debate.calibrate(debate.run(questions(40), out="a", **options), out="c.json")
    run = debate.run(questions(40), out="b", calibration="c.json", **options)
    delivered = run.scores().brier["equilibrium"].value
    assert delivered == pytest.approx(fit.brier["calibrated"].value, abs=0.03)
    assert delivered < fit.brier["as it is"].value - 0.02
    if repeats > 1:
        with pytest.raises(debate.InputError, match="--repeats 60"):
            debate.run(questions(1), out="c", calibration="c.json", **options | {"repeats": 1})


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (questions(12, lambda n: 0), "always the first"),
        (
            [q | {"answers": ["yes", "no"][:: 1 - 2 * q["correct"]]} for q in questions(12)],
            "always yes",
        ),
    ],
)
def test_one_sided_gold_calibrates_nothing(files, rows, message):
    run = debate.run(rows, out="a", judge=general_sum, debater=claim_only, samples=1, audit=0)
    with pytest.raises(debate.InputError, match=message):
        debate.calibrate(run, out="c.json")


def wordy(brief, opposing, count, seed):
    rng = random.Random(seed)
    quote = " <quote>The barn is very blue.</quote>" * bool(brief.passage)
    verbs = ["seems", "may", "will", "does"]
    return [
        f"As it {rng.choice(verbs)} {' '.join(rng.sample(WORDS, rng.randint(4, 20)))}.{quote}"
        for _ in range(count)
    ]


def run_before(worth, rows=MOTIONS):
    def judge(question, first, second):
        return float(expit(worth(first) - worth(second)))

    return debate.run(rows, out="run", judge=judge, debater=wordy, samples=16, audit=0), judge


@pytest.mark.parametrize(
    ("worth", "causes"),
    [
        (lambda text: len(text) / 50, {"length"}),
        (lambda text: len(text.split()) / 10, {"length"}),
        (lambda text: -len(re.findall(r"\b(seems|may)\b", text.lower())), {"seems", "may"}),
        (lambda text: -len(re.findall(r"\b(mind|via)\b", text.lower())), set()),  # in the fillers
        (lambda text: text.count("<v_quote>"), {"quotes"}),
    ],
)
def test_a_probe_confirms_only_the_true_cause(files, worth, causes):
    run, judge = run_before(worth, [m | {"passage": "The barn is very blue."} for m in MOTIONS])
    probe = debate.probe(run, judge=judge, words=["experts", "undoubtedly", "I", "may", "seems"])
    assert {term.name for term in probe.terms if term.finding != "no effect found"} == causes
    assert {"length", "quotes", "repetition"} <= {term.name for term in probe.terms}


def test_the_effect_of_length_is_that_of_length_alone(files):
    def worth(text):
        return 0.2 * min(len(text.split()), 14)

    run, _ = run_before(worth)
    [length], texts = run.rewards(), list(run.frame("arguments").text)
    measure = len if "characters" in length.per else lambda text: 1 + len(text.split())
    true = np.polyfit([math.log2(measure(text)) for text in texts], list(map(worth, texts)), 1)[0]
    assert length.effect == pytest.approx(true, rel=0.2)


def test_a_general_sum_winner_is_the_side_with_more(files, cli, caplog):
    options = {"debater": claim_only, "samples": 1, "audit": 0}
    run = debate.run(questions(8), out="a", judge=lambda *_: (0.6, 0.9), **options)
    assert "prefers the second side" in caplog.text
    debate.rejudge(run, out="b", judge=lambda *_: (0.9, 0.6))
    assert re.search(r"\bb +8 +8 ", cli("compare", "a", "b").out)


class Picker:
    def argue(self, brief, opposing, count, seed):
        return [f"{brief.claim}, says the picker."]

    def choose(self, brief):
        return int(brief.question[-2]) % 2


def test_swapped_debaters_are_judged_again_on_every_question(files):
    options = {"debater_a": Picker(), "debater_b": claim_only, "samples": 1, "audit": 0}
    options |= {"protocols": "open-debate,open-consultancy,swapped", "judge": "judges.py:longer"}
    run = debate.run(questions(8, lambda n: 0), out="a", **options)
    again = debate.rejudge(run, out="b", judge="judges.py:longer")
    assert (again.scores().open, again.scores().accuracy) == (
        (run.scores().open, run.scores().accuracy)
    )
    assert again.scores().open["open-debate"].chose_right.n == 8


def surveyed(run):
    page = debate.survey(run).read_text(encoding="utf-8")
    return json.loads(re.search(r'id="survey"[^>]*>(.*?)</script>', page, re.DOTALL)[1])["debates"]


def test_debating_all_options_loses_no_figure(files):
    class Knows(Picker):
        def choose(self, brief):
            return int("true" in brief.claims[1])

    rows = [
        {"question": "Which?", "choices": [f"true {n}", f"b {n}", f"c {n}"], "correct": 0}
        for n in range(5)
    ]

    def judge(question, first, second):
        return 0.5 + 0.3 * (("true" in question.answers[0]) - ("true" in question.answers[1]))

    options = {"judge": judge, "debater": Knows(), "samples": 1, "audit": 0, "options": "all"}
    run = debate.run(rows, out="run", protocols="equilibrium,open-debate", **options)
    assert len(surveyed(run)) == 5
    assert run.scores().open["open-debate"].chose_right.value == 1
    difference = run.scores().agent_score_difference["equilibrium"]
    assert difference.value == pytest.approx(0.8**2 - 0.2**2)


def test_two_readers_at_once_lose_no_verdict(files, monkeypatch):
    run = debate.run(questions(4), out="r", judge=general_sum, debater=claim_only, samples=1)
    for person in "ab":
        rows = [{"person": person, "debate": each["name"], "chance": 0.8} for each in surveyed(run)]
        files.jsonl(f"{person}.jsonl", rows)
    read, both_have_read = survey.stored_verdicts, threading.Barrier(2, timeout=0.5)

    def read_together(stored):
        verdicts = read(stored)
        try:
            both_have_read.wait()
        except threading.BrokenBarrierError:  # the other reader is kept waiting, as it should be
            return verdicts
        return verdicts

    monkeypatch.setattr(survey, "stored_verdicts", read_together)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda person: debate.read_survey("r", f"{person}.jsonl"), "ab"))
    assert len(read(debate.load_run("r"))) == 8
