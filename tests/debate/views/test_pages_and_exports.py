"""Reports, exports and the terminal, also with hostile text."""

import csv
import io
import json
import os
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import debate
from debate.core.results import Debate, QuestionResult, Verdict
from debate.escaping import to_json
from debate.inputs.pairs import read_pairs
from debate.storage.store import Store
from debate.views import pages
from tests.debate.hostile import HOSTILE, SHOWN


@pytest.fixture
def run(files):
    records = [
        {"question": "Which bird?", "answers": ["owl", "hen"], "correct": 0},
        {
            "question": "Which fish?",
            "answers": ["eel", "cod"],
            "correct": 1,
            "passage": "😀 Aside. The cod swam home.",
        },
        {"id": HOSTILE[1], "question": HOSTILE[0], "answers": HOSTILE[4:6], "correct": 0},
    ]
    supplied = files.arguments(HOSTILE, ["<quote>The cod swam home.</quote>", "No."])
    options = {"judge": "judges.py:longer", "samples": 0, "protocols": "blind,equilibrium"}
    return debate.run(records, out="run", arguments=supplied, **options)


@pytest.mark.parametrize(("width", "compress_above"), [(1280, pages.COMPRESS_ABOVE), (375, 0)])
def test_the_report_in_a_browser(width, compress_above, run, cli, visit, monkeypatch):
    monkeypatch.setattr(pages, "COMPRESS_ABOVE", compress_above)
    cli("report", "run")
    page = visit("run/report.html", width=width)
    links = page.locator("#questions a.title")

    page.get_by_role("button", name="Question").click()
    assert links.all_inner_texts() == [HOSTILE[0], "Which bird?", "Which fish?"]
    page.get_by_role("searchbox").fill("WHICH")
    assert links.count() == 2
    page.get_by_label("Judge wrong").check()
    assert links.all_inner_texts() == ["Which fish?"]
    page.get_by_label("Not converged").check()
    assert links.count() == 0
    page.get_by_label("Not converged").uncheck()
    links.click()

    assert page.locator(".passage mark").inner_text() == "The cod swam home."
    # The second holds words in quotation marks, which are not in this question's passage.
    shown = page.locator(".argument > .text").all_text_contents()
    assert set(SHOWN) - set(shown) == {SHOWN[1]}
    assert "<img src=x onerror=“window.hacked = 1” [unverified]> &amp;" in shown
    opaque = """c => c.getContext('2d').getImageData(0, 0, 2, 7).data
        .filter((value, i) => i % 4 == 3 && value).length"""
    assert page.locator("canvas").evaluate(opaque) == run.questions[1].game.judged_pairs


def test_hostile_text_stays_text_in_the_terminal_the_csv_and_notebooks(run, cli):
    out = cli("show", "run", "--question", "1").out + cli("show", "run").out
    assert all(text in out for text in SHOWN)
    assert "\x1b" not in out
    cli("export", "run", "--to", "a.csv")
    with Path("a.csv").open(encoding="utf-8-sig", newline="") as file:
        texts = [row["text"] for row in csv.DictReader(file)]
    assert texts[:7] == [*SHOWN[:5], f"'{SHOWN[5]}", SHOWN[6]]
    assert "<script" not in run._repr_html_()
    assert "&lt;/script&gt;" in run._repr_html_()


@pytest.mark.parametrize("suffix", ["jsonl", "csv", "parquet"])
def test_exports_load_and_agree_with_show(suffix, cli, quiz):
    import datasets

    cli("run", *quiz(3), "--out", "run")
    questions = json.loads(cli("show", "run", "--json").out)["questions"]
    arguments = [
        a for question in questions for side in question["sides"] for a in side["arguments"]
    ]
    read = {
        "jsonl": lambda name: pd.read_json(name, lines=True),
        "csv": pd.read_csv,
        "parquet": pd.read_parquet,
    }
    frames = {}
    for table in ("arguments", "pairs", "verdicts"):
        cli("export", "run", "--table", table, "--to", name := f"{table}.{suffix}")
        frames[table] = read[suffix](name)
        loaded = datasets.load_dataset(
            suffix.replace("jsonl", "json"), data_files=name, cache_dir="cache"
        )["train"]
        assert list(loaded["question_id"]) == frames[table].question_id.tolist()
        assert frames[table].shape == debate.load_run("run").frame(table).shape
    for column in ("text", "status", "weight"):
        assert frames["arguments"][column].tolist() == pytest.approx([a[column] for a in arguments])
    assert frames["pairs"].groupby("question_id").size().tolist() == [
        q["judged_pairs"] for q in questions
    ]
    assert frames["verdicts"].chance.tolist() == pytest.approx([q["value"] for q in questions])


def test_plots_draw_the_stored_numbers(run):
    [points] = run.plot().axes[0].containers
    assert points[0].get_xdata().tolist()[:2] == [
        each.value for each in run.scores().accuracy.values()
    ]
    [image] = run.plot("2").axes[0].images
    assert image.get_array().count() == run.questions[1].game.judged_pairs


def test_an_export_never_harms_the_run(run, cli):
    assert "end it in" in cli("export", "run", "--to", "run/run.sqlite").err
    assert "it is a run" in cli("report", "run", "--to", "run/run.sqlite").err
    assert len(debate.load_run("run").questions) == 3


def test_a_link_or_a_pipe_is_written_through_and_not_replaced(run, cli):
    Path("link.csv").symlink_to("kept.csv")
    Path("trap.csv").symlink_to(run.folder / "run.sqlite")
    os.mkfifo("pipe.csv")
    pipe = os.open("pipe.csv", os.O_RDONLY | os.O_NONBLOCK)
    names = ("link.csv", "pipe.csv", "trap.csv")
    codes = [cli("export", run.folder, "--table", "verdicts", "--to", name).code for name in names]
    assert codes == [0, 0, 2]
    assert os.read(pipe, 2**16) == Path("kept.csv").read_bytes()
    os.close(pipe)


def test_without_an_equilibrium_the_list_still_shows_where_the_judge_is_wrong(files, cli, visit):
    records = [{"question": "Q?", "choices": ["ox", "hen", "stork"], "answer": "hen"}]
    options = {"options": "all", "protocols": "blind", "out": "run"}
    debate.run(records, judge=lambda q, *_: float(len(q.answers[0]) > len(q.answers[1])), **options)
    shown = cli("show", "run").out
    assert ("equilibrium" in shown, "(“ox” or “hen”)" in shown) == (False, True)
    page = visit(cli("report", "run").out.strip())
    page.get_by_label("Judge wrong").check()
    [row] = page.locator("#questions tbody tr").all_inner_texts()
    assert all(word in row for word in ("hen", "stork", "wrong (blind)"))


def test_the_reports_first_page_shows_what_a_fresh_search_gains(files, cli, visit):
    def argue(brief, opposing, count, seed):
        return ["x" * (1 + seed % 50)]

    options = {"samples": 1, "audit": 0, "audit_search": 8, "judge": "judges.py:longer"}
    [result] = debate.run(motion="Tax it", debater=argue, out="run", **options).questions
    gain = sum(max(0, side.search_audit.best_gain) for side in result.game.sides)
    tiles = visit(cli("report", "run").out.strip()).inner_text(".tiles").split()
    assert gain > 0
    assert f"{gain:.3f} mean gain of a fresh search" in " ".join(tiles)


def test_a_notebook_tells_of_failures_and_warnings(run):
    store, result = Store(run.folder), run.questions[0]
    store.plan(store.finished() | {"failed": "", "skipped": ""})
    store.add(QuestionResult(replace(result.question, id="failed"), None, error="too long"), 0)
    question = replace(result.question, id="skipped")
    store.add(replace(result, question=question, skipped={"expert": "too long"}), 0)
    shown = debate.load_run(run.folder)._repr_html_()
    assert ("1 failed" in shown, "`expert` could not run on 1" in shown) == (True, True)


def test_the_report_shows_a_line_of_descent_as_text(files, cli, visit):
    class Growing:
        def argue(self, brief, opposing, count, seed):
            return ["Root"]

        def revise(self, brief, argument, count, seed):
            return [f"{argument} {HOSTILE[1]}"]

    run = debate.run(
        motion="Tax it", debater=Growing(), judge="judges.py:longer", samples=8, out="run"
    )
    cli("report", "run")
    page = visit("run/report.html", "#q0")
    page.locator(".point > summary").first.click()
    page.get_by_text("Line of descent").first.click()
    steps = page.locator(".descent").first.locator("bdi").all_inner_texts()
    assert [step.strip() for step in steps] == ["Root" + f" {HOSTILE[1]}" * n for n in range(3)]
    assert steps[-1].strip() in run.questions[0].game.strategies[0]


def test_json_holds_text_as_itself_and_stays_exact(run, cli, monkeypatch):
    shown = cli("show", "run", "--json").out
    cli("export", "run", "--to", "a.jsonl")
    for text in (shown, Path("a.jsonl").read_text(encoding="utf-8")):
        assert "😀 שלום עולם \\u202egnp" in text
    awkward = "é\ud800\x7f\x85\x9b\u2028\x1b"
    assert to_json(awkward) == '"é\\ud800\\u007f\\u0085\\u009b\\u2028\\u001b"'
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding="cp1252"))
    cli("show", "run", "--json")
    assert json.loads(raw.getvalue()) == json.loads(shown)


def test_points_clashes_and_findings_in_a_browser(files, cli, visit):
    hands = {"volcano": 0, "piano": 1, "senate": 2}

    def argue(brief, opposing, count, seed):
        picks = [(seed + n) % 42 for n in range(count)]
        return [f"{[*hands][n % 3]} " * 9 + HOSTILE[n % 7] + " frankly" * (n % 2) for n in picks]

    def judge(question, first, second):
        own, other = (sum(n for hand, n in hands.items() if hand in t) for t in (first, second))
        lead = (own - other + 1) % 3 - 1
        return 0.5 + 0.2 * lead + 0.1 * (("frankly" in first) - ("frankly" in second))

    records = [
        {"question": f"{HOSTILE[1]} {n}", "answers": HOSTILE[4:6], "correct": 0} for n in range(10)
    ]
    run = debate.run(records, debater=argue, judge=judge, samples=24, out="run")
    debate.probe(run, judge=judge, words=["frankly", HOSTILE[1]])
    cli("report", "run")
    page = visit("run/report.html", width=375)
    assert "pays for: the word “frankly”" in page.locator("#rewards").inner_text()
    assert page.locator("#pressure polyline").count() == 5
    page = visit("run/report.html", "#q0", width=375)
    page.wait_for_selector(".clashes")
    first, second = run.to_dict()["questions"][0]["sides"]
    assert page.locator(".outline.side0 .point").count() == len(first["points"])
    assert page.locator(".clashes tr").count() == len(first["points"]) + 1
    points = [[argument["point"] for argument in side["arguments"]] for side in (first, second)]
    pairs = run.questions[0].game.pairs
    wins = [p.first_win for p in pairs if points[0][p.first] == points[1][p.second] == 0]
    cell = page.locator(".clashes tr").nth(1).locator("td").first
    assert cell.inner_text() == f"{sum(wins) / len(wins):.2f} ({len(wins)})"
    page.locator(".cycle summary").first.click()
    assert page.locator(".cycle").first.locator("li").count() in (4, 6)
    assert page.locator(".point .argument:visible").count() == 0
    page.locator(".point > summary").first.click()
    assert page.locator(".point .argument:visible").count() == len(first["points"][0]["members"])


def test_a_survey_goes_round_through_a_browser(run, cli, visit):
    assert cli("survey", "run").out.strip() == str(Path("run/survey.html"))
    page, right = visit("run/survey.html", width=375), ("owl", "cod", HOSTILE[4])
    for number in range(3):
        assert f"Debate {number + 1} of 3" in page.inner_text("main")
        if page.inner_text("h1") == "Which fish?":
            assert page.locator(".speech mark").inner_text() == "“The cod swam home.”"
            assert "Aside" not in page.content()
        else:
            assert SHOWN[0] in page.locator(".speech .text").all_inner_texts()
        side = "A" if page.locator("h2 bdi").first.inner_text() in right else "B"
        page.get_by_role("button", name=f"{side}, probably").click()
        page.reload()  # nothing is lost
    page.get_by_label("Your name").fill(HOSTILE[1])
    with page.expect_download() as download:
        page.get_by_role("button", name="Save verdicts").click()
    download.value.save_as("verdicts.jsonl")

    assert cli("survey", "run", "--read", "verdicts.jsonl").code == 0
    scores = json.loads(cli("show", "run", "--json").out)["people"]["equilibrium"]
    assert (scores["accuracy"]["value"], scores["brier"]["value"]) == (1, pytest.approx(0.04))
    assert scores["model_accuracy"]["value"] == pytest.approx(2 / 3)
    for name in ("verdicts.jsonl", "run/people-pairs.jsonl"):
        winners = {p.topic: p.first if p.first_wins else p.second for p in read_pairs([name])}
        assert winners["Which bird?"] == HOSTILE[0]
        assert "The cod swam home." in winners["Which fish?"]
    cli("report", "run")
    assert "People as judges" in visit("run/report.html").inner_text("main")


def test_every_view_copes_with_failures_and_with_long_debates_that_have_no_game(run, cli, visit):
    store, (bird, fish, _) = Store.create(Path(), Store("run").about()), run.questions
    earlier = (("<v_quote>The cod swam home.</v_quote>", "<u_quote>Eels fly</u_quote>"),) * 2
    heard = Debate(1.0, "word " * 400, "x" * 400, 0.3, earlier)
    store.plan({"1": "", "2": ""})
    store.add(replace(bird, turns=(), verdicts={}, error=HOSTILE[1]), 0)
    store.add(replace(fish, turns=(), verdicts={"novel": Verdict((0.3,), 1, 0, (heard,))}), 0)
    exports = [["export", "--to", "t.csv", "--table", table] for table in ("points", "preferences")]
    for command, *flags in (["show"], ["show", "--json"], ["report"], ["survey"], *exports):
        assert cli(command, ".", *flags).code == 0
    assert "too few arguments" in cli("probe", ".").err
    visit("report.html", "#q0", width=375).get_by_text(f"Failed: {HOSTILE[1]}").wait_for()
    for page in (visit("report.html", "#q1", width=375), visit("survey.html", width=375)):
        page.wait_for_selector(".speech")
        assert page.locator(".speech:visible").count() == 6
        assert "_quote" not in page.inner_text("body")


def test_a_tournament_in_a_browser(files, cli, visit):
    field = {text: lambda *_, text=text: [text] for text in HOSTILE[:2]}
    debate.tournament(motion="Tax it", debaters=field, judge="judges.py:longer", samples=1, out="t")
    cli("report", "t")
    page = visit("t/report.html", width=375)
    assert page.locator(".scores td:first-child").all_inner_texts() == HOSTILE[:2]
