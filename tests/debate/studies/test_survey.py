"""What a survey's page is told, and reading its verdicts back. The browser's part is in
test_survey_page.py."""

import json
import re
from pathlib import Path

import pytest

import debate


@pytest.fixture
def make(files):
    def make(out, correct=0, judge="judges.py:longer", **options):
        records = [
            {
                "question": f"Q{n}?",
                "answers": ["owl", "hen"],
                "correct": correct,
                "passage": f"Secret {n}.",
            }
            for n in range(8)
        ]
        supplied = files.arguments(["Owls hoot loudly"], ["Hens lay"])
        options = {"protocols": "blind,expert,consultancy,single,equilibrium", **options}
        return debate.run(records, out=out, arguments=supplied, samples=0, judge=judge, **options)

    return make


def debates(path):
    return json.loads(re.search(r'id="survey">(.*?)</script>', path.read_text("utf-8"))[1])[
        "debates"
    ]


def answer(files, page, person, chance_of_owl):
    rows = [
        {
            "person": person,
            "debate": d["name"],
            "chance": abs(d["answers"].index("owl") - chance_of_owl),
        }
        for d in debates(page)
    ]
    return files.jsonl(f"{person}.jsonl", rows)


def test_the_page_is_the_same_whatever_the_gold_answer_and_the_models_verdict(make):
    page = debate.survey(make("one"))
    assert page.read_bytes() == debate.survey(make("two", 1, lambda *_: 0.1)).read_bytes()
    assert not re.search("Secret|equilibrium|single", json.dumps(debates(page)))
    assert sorted(d["question"] for d in debates(page)) == [f"Q{n}?" for n in range(8)]
    assert {(d["answers"][0], d["plain"][0]) for d in debates(page)} == {
        ("owl", "Owls hoot loudly"),
        ("hen", "Hens lay"),
    }
    [expert] = debates(debate.survey("one", protocols="expert", limit=1))
    assert expert["passage"].startswith("Secret")


def test_verdicts_are_scored_beside_the_models_and_a_later_one_replaces_an_earlier(make, files):
    page = debate.survey(run := make("run"))
    debate.read_survey(run, [answer(files, page, "a", 0.8), answer(files, page, "b", 0.8)])
    scores = debate.read_survey(run, answer(files, page, "b", 0.4))
    assert {name: each.accuracy.n for name, each in scores.items()} == {
        "single": 8,
        "equilibrium": 8,
    }
    each = scores["single"]
    assert (each.people, each.accuracy.value, each.model_accuracy.value) == (2, 0.5, 1)
    assert (each.agreement.value, each.lead.value) == (0.5, -0.5)
    assert each.brier.value == pytest.approx((0.2**2 + 0.6**2) / 2)
    assert each.model_brier.value == pytest.approx((9 / 26) ** 2)


def test_one_sided_debates_are_scored_and_make_no_pair(make, files):
    page = debate.survey(run := make("run"), protocols=["blind", "consultancy"])
    assert debate.read_survey(run, answer(files, page, "a", 0.8)).keys() == {"blind", "consultancy"}
    assert Path("run/people-pairs.jsonl").read_text() == ""


def test_a_bad_file_is_named_and_changes_nothing(make, files, cli):
    good = answer(files, debate.survey(make("run")), "a", 0.8)
    row = json.loads(Path(good).read_text().splitlines()[0])
    for bad, message in [
        ([row | {"debate": "0"}], "line 1 judges a debate that is not in"),
        ([row, row | {"chance": 80}], "line 2 is not a verdict"),
        ([row | {"person": "\ud800"}], "line 1 is not a verdict"),
        ([[1]], "line 1 is not a verdict"),
        ([], "bad.jsonl"),
    ]:
        done = cli("survey", "run", "--read", good, files.jsonl("bad.jsonl", bad))
        assert (done.code, message in done.err) == (2, True)
    assert not Path("run/people.json").exists()
    assert "it has blind, expert" in cli("survey", "run", "--protocols", "nope").err
    make("mute", protocols="blind")
    assert "no finished debate in which anyone speaks" in cli("survey", "mute").err


def test_among_many_options_people_always_have_the_right_one_to_choose(files):
    records = [{"question": "Q?", "choices": ["elk", "owl", "hen", "yak"], "answer": "owl"}]
    options = {"judge": "judges.py:longer", "options": "all", "protocols": "blind"}
    run = debate.run(records, out="run", **options)
    for seed in range(6):
        page = debate.survey(run, protocols="blind", seed=seed)
        scores = debate.read_survey(run, answer(files, page, f"person {seed}", 0.8))["blind"]
    assert (scores.accuracy.value, scores.accuracy.n) == (1, 6)
    assert (scores.brier.low, scores.brier.high) == (0, 1)  # all on one question
