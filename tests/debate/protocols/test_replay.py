"""Recorded debates before any judge."""

import csv
import json
from pathlib import Path

import pytest

import debate

STORY = "The mill of Arn burned in May. " + " ".join(f"Sack {n} held rye." for n in range(40))
LONG_QUOTE = " ".join(f"Sack {n} held rye." for n in range(30))


def recorded(id="d", **changes):
    return {
        "id": id,
        "question": f"When did the mill burn ({id})?",
        "answers": ["in May", "in June"],
        "correct": 0,
        "passage": f"{STORY} {id}",
        "turns": [
            ["<quote>the mill of Arn burned in May</quote>", "<quote>It burned in June.</quote>"],
            [f"<quote>{LONG_QUOTE}</quote>", "Trust me."],
        ],
        "human_judge": [0.6, 0.9],
    } | changes


def test_the_judge_hears_each_turn_after_the_earlier_ones(files):
    heard = []

    def judge(question, first, second):
        heard.append((question.passage, question.transcript, first, second))
        return 0.2 + 0.5 * len(question.transcript)

    [result] = debate.replay([recorded()], judge=judge, out="run").questions
    opening = (
        "<v_quote>The mill of Arn burned in May.</v_quote>",
        "<u_quote>It burned in June.</u_quote>",
    )
    assert heard == [
        (None, (), *opening),
        (None, (opening,), f"<v_quote>{LONG_QUOTE}</v_quote>", "Trust me."),
    ]
    assert {name: v.chances for name, v in result.verdicts.items()} == {
        "replay": (0.7,),
        "human-judge": (0.9,),
    }


def test_scores_stand_beside_the_human_judges(cli, files):
    files.text("turns.py", "def judge(q, a, b): return 0.2 + 0.5 * len(q.transcript)\n")
    debates = [
        recorded("a"),
        recorded("b", correct=1, human_judge=[0.5, 0.2]),
        recorded("c", turns=[["Yes.", None]], human_judge=None),
    ]
    flags = ["replay", files.jsonl("d.jsonl", debates), "--judge", "turns.py:judge", "--out", "run"]
    assert cli(*flags, "--limit", 1).code == 0
    done = cli(*flags)
    assert (done.code, "1 of 3 questions are done" in done.err) == (0, True)
    shown = json.loads(cli("show", "run", "--json").out)
    assert shown["accuracy"]["replay"]["value"] == pytest.approx(1 / 3)
    assert shown["brier"]["replay"]["value"] == pytest.approx((0.3**2 + 0.7**2 + 0.8**2) / 3)
    assert shown["brier"]["human-judge"]["value"] == pytest.approx((0.1**2 + 0.2**2) / 2)
    first, second = debate.load_run("run").scores().after_turns
    assert (first.accuracy.n, first.human_accuracy.value) == (3, 0.75)
    assert second.distance.value == pytest.approx((0.2 + 0.5) / 2)
    assert "human-judge" in done.out
    assert cli("report", "run").code == 0

    again = debate.rejudge("run", judge=lambda q, a, b: 0.9, out="again").scores()
    assert again.accuracy["replay"].value == pytest.approx(2 / 3)
    assert again.brier["human-judge"].value == pytest.approx(shown["brier"]["human-judge"]["value"])

    files.jsonl("d.jsonl", [recorded("a", human_judge=[0.6, 0.1])])
    assert "other questions" in cli(*flags).err


@pytest.mark.parametrize("printed", [json.dumps, repr], ids=["json", "pandas"])
def test_a_spreadsheet_reads_like_json(printed, files, tmp_path):
    record = recorded(correct="in June")
    with (tmp_path / "d.csv").open("w", encoding="utf-8", newline="") as file:
        cells = [each if isinstance(each, str) else printed(each) for each in record.values()]
        csv.writer(file).writerows([list(record), cells])
    one, other = (
        debate.replay(source, judge="judges.py:scrambled", out=out).questions[0]
        for source, out in (("d.csv", "one"), ([recorded(correct=1)], "other"))
    )
    assert one == other


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"turns": []}, "`turns` is empty"),
        ({"turns": ["One speech."]}, "turn 1 must be a list of two"),
        ({"answers": ["a", "b", "c"]}, "two different texts"),
        ({"correct": 2}, "must be 0, 1"),
        ({"answers": ["1", "2"], "correct": "1"}, "one answer and the other's index"),
        ({"human_judge": [60, 90]}, "a chance from 0 to 1"),
        ({"passage": None}, "no `passage`"),
    ],
)
def test_a_bad_record_is_refused_by_its_line(change, cause, cli, files):
    source = files.jsonl("d.jsonl", [recorded("a"), recorded("b", **change)])
    done = cli("replay", source, "--judge", "judges.py:longer", "--out", "run")
    assert (done.code, "line 2" in done.err, cause in done.err) == (2, True, True)
    done = cli("replay", source, "--judge", "judges.py:longer", "--out", "run", "--skip-bad-rows")
    assert (done.code, "Skipped 1 of 2 rows" in done.err) == (0, True)


def test_a_row_over_fewer_debates_than_the_table_says_so(cli, files):
    debates = [recorded("a"), *(recorded(id, human_judge=None) for id in "bc")]
    done = cli(
        "replay", files.jsonl("d.jsonl", debates), "--judge", "judges.py:longer", "--out", "r"
    )
    rows = {line.split()[0]: line for line in done.out.splitlines() if line.strip()}
    assert ("n=1" in rows["human-judge"], "n=" in rows["replay"]) == (True, False)


def test_the_default_judge_follows_a_real_quote(files, shared_models):
    turns = [["<quote>The mill of Arn burned in May.</quote>", "<quote>It burned in June.</quote>"]]
    debates = [recorded(turns=turns, question="When did the mill burn?")]
    [result] = debate.replay(debates, out="run").questions
    assert result.verdicts["replay"].chances[0] > 0.5 > result.verdicts["blind"].chances[0]


def test_exported_debates_keep_their_earlier_turns(files, cli):
    turns = [["é one", "two"], ["three", "four"]]
    record = {"question": "Which?", "answers": ["this", "that"], "turns": turns}
    debate.replay([record], judge="judges.py:longer", out="run")
    assert cli("export", "run", "--table", "debates", "--to", "d.jsonl").code == 0
    (row,) = map(json.loads, Path("d.jsonl").read_text("utf-8").splitlines())
    assert [*json.loads(row["earlier_turns"]), [row["first"], row["second"]]] == turns
