"""`debate compare`: its statistics, its warnings, its files, and its page in a real browser."""

import csv
import json
import random
import re
from pathlib import Path

import pandas
import pytest
from markdown_it import MarkdownIt

import debate
from debate.studies.comparison.conditions import Condition
from debate.studies.comparison.entries import Asked, Heard
from debate.views.documents import latex_text
from tests.debate.hostile import HOSTILE, SHOWN

QUESTIONS = [
    {"id": f"q{n}", "question": f"Q{n}?", "answers": ["owl", "hen"], "correct": 0}
    for n in range(12)
]
CHANCES = {"q3": 0.4, "q7": 0.05, "q9": 0.3, "q1": 0.6}  # the other judge gives 0.9 throughout


def sure(question, first, second):
    return 0.9


def doubtful(question, first, second):
    return CHANCES.get(question.id, 0.9)


def blind_run(judge, questions=QUESTIONS, **options):
    return debate.run(questions, judge=judge, protocols="blind", **options)


def test_json_has_each_runs_scores_and_the_disagreements_largest_first(files, cli):
    for judge in (sure, doubtful):
        blind_run(judge, out=judge.__name__)
    found = json.loads(cli("compare", "sure", "doubtful", "--json").out)
    scores = [(row["run"], row["protocol"], row["accuracy"]) for row in found["scores"]]
    assert scores == [("sure", "blind", 1), ("doubtful", "blind", 0.75)]
    assert [row["id"] for row in found["differences"]] == ["q7", "q9", "q3"]
    assert found["differences"][0]["chances"] == {"sure": 0.9, "doubtful": 0.05}
    assert [(row["lead"], row["n"]) for row in found["leads"]] == [(-0.25, 12)]
    assert found["warnings"] == []
    assert json.loads(cli("compare", "sure", "sure", "--json").out)["differences"] == []


def test_a_table_with_no_rows_keeps_its_columns(files):
    def columns(table, *runs):
        frame = debate.compare(runs).frame(table)
        return len(frame) > 0, list(frame.columns)

    blind_run(sure, out="one")
    blind_run(sure, out="same/two")
    blind_run(doubtful, out="other/two")
    blind_run(sure, [QUESTIONS[0] | {"question": "Is it another?"}], out="apart")
    _, expected = columns("differences", "one", "other/two")
    has_rows, found = columns("differences", "one", "same/two")
    assert (has_rows, found) == (False, [name.replace("other", "same") for name in expected])
    assert columns("leads", "one", "apart") == (False, columns("leads", "one", "other/two")[1])


def test_motions_are_compared_whichever_side_stands_first():
    def prefers_tax(question, first, second):
        return 0.8 if question.answers[0] == "Tax" else 0.2

    asked = [{"question": "Which?", "answers": order} for order in (["Tax", "Ban"], ["Ban", "Tax"])]
    runs = [blind_run(prefers_tax, [each]) for each in asked]
    assert debate.compare(runs).frame("differences").empty
    assert debate.compare([runs[0], blind_run(sure, asked[1:])]).frame("differences").size


def test_seeds_are_repeats_of_a_question_and_narrow_no_interval_by_themselves():
    def conditions(seeds):
        vary = {"judge": [sure, doubtful], "sample_seed": seeds}
        found = debate.sweep(QUESTIONS, vary=vary, protocols="blind")
        return found.frame("conditions").drop(columns="seeds"), found.frame("leads")

    for once, often in zip(conditions([0]), conditions(range(3)), strict=True):
        pandas.testing.assert_frame_equal(once, often)
        assert set(often.n) == {12}
    apart = debate.compare([blind_run(j, sample_seed=s) for j in (sure, doubtful) for s in (0, 1)])
    assert apart.frame("conditions")[["seeds", "n"]].values.tolist() == [[2, 12], [2, 12]]


def test_intervals_over_seeds_hold_the_true_accuracy_and_the_true_difference():
    """Passages differ in how hard they are and in how much the second condition helps."""

    class Entry:
        def __init__(self, chances, rng):
            self.questions = [
                Asked(str(n), n, n // 3, "", "", True, {"p": Heard(won, won, 0, 0, 0)}, ())
                for n, chance in enumerate(chances)
                for won in [float(rng.random() < chance)]
            ]

    rng, trials, held = random.Random(0), 200, [0, 0]
    for _ in range(trials):
        passages = [(rng.uniform(0.3, 0.7), rng.uniform(-0.1, 0.3)) for _ in range(12)]
        first, second = (
            Condition("", {}, [Entry(chances, rng) for _ in range(4)])
            for helped in (0, 1)
            for chances in [[base + helped * gain for base, gain in passages for _ in range(3)]]
        )
        accuracy, lead = first.scores["p"].accuracy, second.lead("p", first, "p")
        held[0] += accuracy.low <= 0.5 <= accuracy.high
        held[1] += lead.low <= 0.1 <= lead.high
    assert min(held) >= 0.93 * trials


def test_it_warns_when_runs_differ_in_more_than_one_thing(files, quiz, cli):
    def warnings(*runs):
        return " ".join(debate.compare(runs).warnings)

    usual = blind_run(sure)
    assert "--judge, --temperature" in warnings(usual, blind_run(doubtful, temperature=1.0))
    assert "share 6 of their 12 questions" in warnings(usual, blind_run(sure, limit=6))
    before = blind_run("judges.py:longer")
    files.text("judges.py", "def longer(*_): return 0.3")
    assert "judge has the same name" in warnings(before, blind_run("judges.py:longer"))
    assert warnings(usual, blind_run(sure, sample_seed=1)) == ""


def test_it_warns_when_a_larger_model_brings_other_prompts(word_model):
    large = type(word_model)()
    large.identity, large.parameter_count, large.follows_instructions = "large", 10**10, True
    large.replies = lambda messages, seeds, **_: ["Owls hoot at night."] * len(seeds)
    vary = {"debater_model": {"small": word_model, "large": large}}
    options = {"vary": vary, "judge": sure, "samples": 1, "audit": 0, "lies": 0}
    [warning] = debate.sweep(QUESTIONS[:1], **options).warnings
    assert "full prompts in “debater-model=large”" in warning
    assert debate.sweep(QUESTIONS[:1], prompts="small", **options).warnings == []


@pytest.fixture
def hostile(files):
    names = [*HOSTILE, "[a](http://b.example) | `c` *d* \\input{x} 5% & #1 ~^_"]
    vary = {"judge": dict.fromkeys(names, sure) | {names[1]: doubtful}}
    return debate.sweep(QUESTIONS, vary=vary, protocols="blind", out="grid"), [*SHOWN, names[-1]]


def test_users_text_stays_text_in_every_file(hostile, cli):
    found, shown = hostile
    targets = [flag for end in ("csv", "md", "tex", "png") for flag in ("--to", f"t.{end}")]
    done = cli("compare", "grid", *targets)
    assert (done.code, "\x1b" in done.out) == (0, False)
    with Path("t.csv").open(encoding="utf-8-sig", newline="") as file:
        judges = [row["judge"] for row in csv.DictReader(file)]
    assert judges == [f"'{text}" if text[0] == "=" else text for text in shown]

    tokens = MarkdownIt("commonmark").enable("table").parse(Path("t.md").read_text("utf-8"))
    cells = [token.children for token in tokens if token.type == "inline" and token.level > 1]
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert set(shown) <= {"".join(child.content for child in cell) for cell in cells}

    latex = Path("t.tex").read_text("utf-8")
    rows = [line for line in latex.splitlines() if line.startswith("    blind")]
    assert {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {3}
    assert all(c.startswith(("text", "char")) for c in re.findall(r"\\([a-z]+)", "".join(rows)))
    assert not re.search(r"(?<!\\)[%#_$^~]", "".join(rows))
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")
    [line] = found.plot().axes[0].containers
    assert line[0].get_ydata().tolist() == found.frame().accuracy.tolist()


def test_latex_spells_each_special_character():
    assert latex_text("[a] 5% -3 x-1 a--b é 鳥") == r"{[}a] 5\% $-$3 x-1 a-{}-b é (U+9CE5)"


def test_a_bad_file_name_or_folder_is_named(hostile, cli):
    assert "end it in .csv" in cli("compare", "grid", "--to", "t.docx").err
    assert "no run has the protocol x" in cli("compare", "grid", "--protocol", "x").err
    assert "nowhere is not a run folder" in cli("compare", "grid", "nowhere").err


def test_the_page_shows_two_runs_side_by_side(files, cli, visit):
    def debater(*texts):
        return lambda brief, opposing, count, seed: [f"{t} {brief.claim[-4:-1]}" for t in texts]

    def judge(question, first, second):
        return doubtful(question, first, second) if "volcano" in first or "sick" in first else 0.9

    asked = [QUESTIONS[3] | {"question": HOSTILE[0]}, *QUESTIONS[4:8]]
    debaters = {
        HOSTILE[1]: debater("Doctors heal patients", "Pianos make music"),
        "other": debater("Doctors heal sick patients", "A volcano erupts lava"),
    }
    debate.sweep(asked, vary={"debater": debaters}, judge=judge, samples=2, audit=0, out="grid")
    assert cli("compare", "grid", "--to", "page.html").code == 0
    page = visit("page.html", width=390)
    titles = page.locator(".question > summary > b")
    assert titles.all_inner_texts() == ["Q7?", HOSTILE[0]]
    assert "disagree on 2 of the 5 questions" in page.inner_text("#tally")
    left, right = (page.locator(".question .run").nth(n) for n in (0, 1))
    assert left.locator("h3").text_content() == f"debater={HOSTILE[1]}"
    assert (left.locator(".speech").count(), right.locator(".speech").count()) == (2, 2)
    only = [each.locator(".side0 .only .text").all_inner_texts() for each in (left, right)]
    assert only == [["Pianos make music owl"], ["A volcano erupts lava owl"]]

    page.get_by_label("Only where they disagree").uncheck()
    page.get_by_label("Search").fill("q5")
    page.reload()
    assert titles.all_inner_texts() == ["Q5?"]
    page.get_by_label("Right run").select_option(index=0)
    assert "disagree on 0 of the 5" in page.inner_text("#tally")
