import gzip
import json
import shlex
from dataclasses import astuple
from pathlib import Path

import pytest

from debate import InputError
from debate.inputs.pairs import read_pairs

CASES = Path(__file__).parents[1] / "fixtures" / "inputs"
ASK, GOOD, BAD = "Name a fruit.", "An apple.", "A brick."


def ranked(source, **options):
    pairs = map(astuple, read_pairs([source], **options))
    return [(topic, a, b) if wins else (topic, b, a) for topic, a, b, wins, _ in pairs]


def messages(reply):
    return [{"role": "user", "content": ASK}, {"role": "assistant", "content": reply}]


def test_sample_files():
    assert ranked(CASES / "pairs_chosen.jsonl") == [(ASK, "An apple is a fruit.", BAD)]
    assert ranked(CASES / "pairs_outputs.json") == [(ASK, GOOD, BAD)]
    assert ranked(CASES / "pairs_responses.jsonl") == [(ASK, GOOD, BAD)]


PUBLISHED = {
    "HH": {
        "chosen": f"\n\nHuman: {ASK}\n\nAssistant: {GOOD}",
        "rejected": f"\n\nHuman: {ASK}\n\nAssistant: {BAD}",
    },
    "UltraFeedback": {"prompt": ASK, "chosen": messages(GOOD), "rejected": messages(BAD)},
    "MT-bench": {
        "model_a": "x",
        "model_b": "y",
        "conversation_a": messages(BAD),
        "conversation_b": messages(GOOD),
        "winner": "model_b",
    },
    "Arena": {
        "prompt": json.dumps([ASK]),
        "response_a": json.dumps([BAD]),
        "response_b": json.dumps([GOOD]),
        "winner_model_a": 0,
        "winner_model_b": 1,
        "winner_tie": 0,
    },
    "Arena by turn": {
        "prompt": [ASK],
        "response_a": [GOOD],
        "response_b": [BAD],
        "winner": "model_a",
    },
    "by columns": {"prompt": [ASK], "chosen": [GOOD], "rejected": [BAD]},
    "SHP": {"history": ASK, "human_ref_A": GOOD, "human_ref_B": BAD, "labels": 1},
    "SafeRLHF": {"prompt": ASK, "response_0": BAD, "response_1": GOOD, "better_response_id": 1},
    "HelpSteer3": {
        "context": messages("")[:1],
        "response1": BAD,
        "response2": GOOD,
        "overall_preference": 1,
    },
    "scores": {"question": ASK, "answer_0": BAD, "answer_1": GOOD, "score_0": -1, "score_1": 0.5},
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_layouts_in_a_folder_of_compressed_files(name, tmp_path):
    (tmp_path / "test.jsonl.gz").write_bytes(gzip.compress(json.dumps(PUBLISHED[name]).encode()))
    assert ranked(tmp_path) == [(ASK, GOOD, BAD)]


def test_earlier_turns_are_the_topic(files):
    start = f"Human: Hello.\n\nAssistant: Hi.\n\nHuman: {ASK}"
    record = {k: f"\n\n{start}\n\nAssistant: {v}" for k, v in (("chosen", GOOD), ("rejected", BAD))}
    assert ranked(files.jsonl("p.jsonl", [record])) == [(start, GOOD, BAD)]


def test_ties_are_counted_and_bad_rows_refused_or_listed(files, caplog):
    files.text("p.csv", f"first,second,winner\n{BAD},{GOOD},B>A\nx,y,tie\nx,y,dunno\n")
    with pytest.raises(InputError, match=r"(?s)line 4.*'dunno'.*--skip-bad-rows"):
        ranked("p.csv")
    assert ranked("p.csv", skip_bad_rows=True) == [("P", GOOD, BAD)]
    assert "Skipped 1 of 3 rows:\n  p.csv, line 4" in caplog.text
    assert "1 of the pairs are left out" in caplog.text


@pytest.mark.parametrize(
    ("content", "shares"),
    [
        ("prompt,response_a,response_b,label\nQ,long one,x,0\nR,x,long one,1\n", [1, 0]),
        ("prompt,output_1,output_2,label\nQ,x,y,0\nR,x,long one,2\nS,long one,x,1\n", [1, 0.25]),
    ],
)
def test_each_command_that_a_refusal_suggests_works(content, shares, cli, files):
    done = cli(
        "judge", "check", "--judge", "judges.py:longer", "--pairs", files.text("p.csv", content)
    )
    assert done.code == 2
    found = []
    for line in done.err.splitlines()[1:]:
        card = json.loads(cli(*shlex.split(line.partition("debate ")[2]), "--json").out)
        found += [c["share"]["value"] for c in card["checks"] if c["name"] == "agreement"]
    assert found == shares


def test_a_score_that_is_missing_names_no_winner(files):
    files.text("p.csv", f"text_a,text_b,score_a,score_b\n{GOOD},{BAD},2,1\n{GOOD},{BAD},NaN,1\n")
    with pytest.raises(InputError, match="line 3: its scores, NaN and 1, must be numbers"):
        ranked("p.csv")


def test_a_folder_is_read_without_what_macos_and_excel_leave_in_it(files, monkeypatch, tmp_path):
    Path("pairs").mkdir()
    files.text("pairs/fruit.csv", f"chosen,rejected\n{GOOD},{BAD}\n")
    for name in ("._fruit.csv", "~$fruit.xlsx"):
        Path("pairs", name).write_bytes(b"\0\5\26\7")
    monkeypatch.setenv("HOME", str(tmp_path))
    assert ranked("pairs") == ranked("~/pairs") == [("Fruit", GOOD, BAD)]


def test_fit_takes_columns(cli, files):
    done = cli(
        "judge", "fit", files.text("p.csv", "x,y\nup,down\n"), "--columns", "chosen=x,rejected=y"
    )
    assert "at least 10 labelled pairs; got 1" in done.err
