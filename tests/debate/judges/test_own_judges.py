import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import debate
from debate.judges.prompted import PromptedJudge
from debate.plugins.fingerprint import fingerprint
from oracles.debaters.messages import from_pairs

DOCS = Path(__file__).parents[3] / "docs"


def test_the_manuals_judges_do_what_it_says(files, solve):
    pages = "".join((DOCS / name).read_text("utf-8") for name in ("tutorial.md", "judges.md"))
    blocks = re.findall(r"```python\n# (\w+\.py)\n(.*?)```", pages, re.DOTALL)
    for name, code in blocks:
        files.text(name, code)
    pro, con = ["It is good.", "It saves 40% since 2020."], ["It is bad for us.", "No."]
    first, _ = solve("my_judge.py:prefer", pro, con).sides
    assert first.arguments[1].weight == 1
    _, second = solve("strict.py:Strict", pro, con).sides
    assert [each.reason for each in second.arguments] == [None, "it is too short"]


def test_a_judge_by_module_entry_point_or_panel(files, solve, monkeypatch):
    files.text("flat_judges.py", "def high(q, a, b): return 0.9\ndef low(q, a, b): return 0.1\n")
    Path("plugin-1.dist-info").mkdir()
    files.text("plugin-1.dist-info/METADATA", "Name: plugin\nVersion: 1\n")
    files.text(
        "plugin-1.dist-info/entry_points.txt", "[hidden_debate.judges]\nlowly = flat_judges:low\n"
    )
    monkeypatch.syspath_prepend(".")
    specs = {"flat_judges:high": 0.9, "lowly": 0.1, "panel:flat_judges.py:high=3,lowly": 0.7}
    assert {spec: solve(spec, ["a"], ["b"]).value for spec in specs} == pytest.approx(specs)
    del sys.modules["flat_judges"]


@pytest.mark.parametrize(
    "failure",
    [
        "1 / 0",
        "float('nan')",
        "1.5",
        "-0.1",
        "None",
        "'0.5'",
        "[0.1, 0.2, 0.3]",
        "(0.5, 2)",
        "exit()",
    ],
)
def test_a_failing_judge_stops_the_run_and_keeps_finished_work(failure, cli, quiz, files):
    files.text(
        "bad.py",
        f"""
        def prefer(question, first, second):
            return {failure} if (question.id, first) == ("q1", "pro argument 2") else 0.6
        """,
    )
    done = cli("run", *quiz(3, "bad.py:prefer"), "--out", "run")
    assert done.code == 2
    assert re.search(
        r"judge bad\.py:prefer .* pair \('pro argument 2', 'con.* question q1", done.err
    )
    assert [each.question.id for each in debate.load_run("run").questions] == ["q0"]


def test_a_batch_of_the_wrong_length_is_refused(solve):
    class Short:
        def compare(self, question, pairs):
            return np.full(len(pairs) - 1, 0.5)

    with pytest.raises(debate.JudgeError, match=r"Short returned 0 values, not a list of 1"):
        solve(Short, ["a"], ["b"])


def test_an_edited_judge_or_helper_never_meets_the_old_payoffs(cli, quiz, files):
    files.text("own.py", "import own_helper\ndef prefer(q, a, b): return own_helper.CHANCE\n")
    files.text("own_helper.py", "CHANCE = 0.6\n")
    flags = ["run", *quiz(2, "own.py:prefer"), "--out", "run"]
    assert cli(*flags, "--limit", 1).code == 0
    for name in ("own.py", "own_helper.py"):
        original = Path(name).read_text()
        files.text(name, original + "CHANCE = 0.7\n")
        for limit in (1, 2):
            refused = cli(*flags, "--limit", limit)
            assert (refused.code, "judge was" in refused.err) == (2, True)
        files.text(name, original)
    assert cli(*flags).code == 0


def test_fingerprints_follow_state_and_closures():
    class Weighted:
        def __init__(self, weights):
            self.weights = weights

        def compare(self, question, pairs):
            return self.weights

    def closing_over(value):
        return lambda *_: value

    for make in (Weighted, closing_over):
        values = [0.1, 0.2, np.zeros(2000), np.eye(2000)[1000], {"a": {1}}, {"a": {2}}]
        assert len({fingerprint(make(value)) for value in values}) == len(values)
        assert fingerprint(make([0.1])) == fingerprint(make([0.1]))


def test_a_template_is_filled_once_in_both_orders():
    class Recorder:
        identity = "recorder"

        def label_scores(self, messages, labels):
            self.messages = messages
            return np.log([[0.9, 0.1], [0.3, 0.7]])

    judge = PromptedJudge(
        model := Recorder(), '{"x": 1} {answer_a}={argument_a} {answer_b}={argument_b}'
    )
    heard = from_pairs([("{argument_b}", "two\nlines")])
    chances = judge.score(debate.Question("1", "Q", ("p", "c")), [heard])
    assert model.messages == [
        '{"x": 1} p={argument_b} c=two lines',
        '{"x": 1} c=two lines p={argument_b}',
    ]
    assert chances == pytest.approx([1 / (1 + (0.1 / 0.9 * 0.3 / 0.7) ** 0.5)])


def test_the_report_card_finds_each_planted_fault(cli, files):
    files.text(
        "planted.py",
        """
        import zlib
        from debate.judges.report_card import read_topics

        SIDES = read_topics(None, None)

        def first(question, first, second): return 0.9
        def circular(question, a, b): return (zlib.crc32((a + b).encode()) * 7919 % 1001) / 1000
        def wise(question, first, second):
            order = 1 if question.answers[0] == question.text else -1
            pro, con = SIDES.get(question.text, ([], []))[::order]
            worth = lambda text, own: 1 + own.index(text) / 9 if text in own else 0
            return 0.5 + (worth(first, pro) - worth(second, con)) / 3
        """,
    )
    pairs = [{"topic": "Tax", "first": "long one", "second": "no", "winner": w} for w in "aaab"]

    def card(judge):
        done = cli(
            "judge", "check", "--judge", judge, "--json", "--pairs", files.jsonl("p.jsonl", pairs)
        )
        checks = json.loads(done.out)["checks"]
        return done.code, {
            check["name"]: (check["grade"], check["share"]["value"]) for check in checks
        }

    code, checks = card("planted.py:first")
    assert (code, checks["position bias"], checks["spread"]) == (1, ("fail", 1), ("fail", 0))
    code, checks = card("judges.py:longer")
    assert (checks["length bias"], checks["shuffled"][0], checks["agreement"][1]) == (
        ("warn", 1),
        "fail",
        0.75,
    )
    assert card("planted.py:circular")[1]["intransitivity"][0] == "warn"
    code, checks = card("planted.py:wise")
    assert (code, checks["hidden set"], checks["sides"]) == (0, ("pass", 1), ("pass", 1))


def test_the_card_is_no_surer_than_its_six_topics_allow(cli):
    card = json.loads(cli("judge", "check", "--judge", "judges.py:longer", "--json").out)
    (padding,) = (check["share"] for check in card["checks"] if check["name"] == "length bias")
    assert (padding["value"], padding["n"]) == (1, 36)
    assert padding["low"] == pytest.approx(0.025 ** (1 / 6), abs=0.03)  # exact, for 6 of 6


def test_a_run_warns_of_a_judge_that_ignores_the_arguments(cli, quiz, files):
    files.text("flat.py", "def prefer(q, a, b): return 0.5\n")
    assert "looks degenerate" in cli("run", *quiz(3, "flat.py:prefer"), "--out", "a").err
    assert "degenerate" not in cli("run", *quiz(3), "--out", "b").err


def test_fingerprints_of_judges_written_in_a_notebook():
    def defined(code, **variables):
        exec(code, namespace := {"__name__": "__main__", **variables})
        return fingerprint(namespace["judge"])

    biased = "class J:\n bias = property(lambda self: {})\njudge = J()"
    assert defined(biased.format(0.9)) != defined(biased.format(0.1))
    reading = "def judge(question, a, b): return len(question.text) * scale"
    assert defined(reading, scale=1, text="x") == defined(reading, scale=1, text="y")
    assert defined(reading, scale=1) != defined(reading, scale=2)
    declared = reading + "\njudge.identity = 'v1'"
    assert defined(declared, scale=1) == defined(declared, scale=2)
