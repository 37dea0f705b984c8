import json
from pathlib import Path

import pytest

import debate

MISTAKES = {
    "": "required",
    "run --out x --samples many": "invalid int",
    "run --out x --samples -1": "samples cannot be -1",
    "run --out x --temperature nan": "temperature cannot be nan",
    "run --out x --protocols blind,deaf": "'deaf' is none of",
    "run --out x --learner guess": "choose from combined",
    "run --out x --workers 0": "workers cannot be 0",
    "run --out x --samples 0": "needs --arguments",
    "run --motion M": "--out",
    "run --out judges.py --motion M": "it is a file",
    "run --out judges.py/x --motion M": "Not a directory",
    "run missing.jsonl --out x": "cannot read missing.jsonl",
    "run judges.py --motion M --out x": "only one of",
    "run --question Q --out x": "go together",
    "run --question Q --answers A A --out x": "two different answers",
    "run --motion M --passage nowhere.txt --out x": "cannot read nowhere.txt",
    "run --motion M --passage . --out x": "Is a directory",
    "run --motion M --out x --config judges.py": "not valid TOML",
    "run --motion M --out x --model ./nowhere": "no model file or folder",
    "run --motion M --out x --model .": "no config.json",
    "run --motion M --out x --model http://": "needs a host",
    "run --motion M --out x --judge judges.py:longer --judge-model http://me:key@h": "API_KEY",
    "run --motion M --out x --debater judges.py:longer": "must be a function of (brief",
    "run --motion M --out x --debater prompted:{side}": "a template may use",
    "run --motion M --out x --protocols judges.py:longer": "must be a function of (arena)",
    "rejudge nowhere --judge likelihood --out x": "not a run folder",
    "run --motion M --out x --judge wise": "there is no judge 'wise'",
    "run --motion M --out x --judge judges.py": "as in judges.py:NAME",
    "run --motion M --out x --judge none.py:f": "no judge file",
    "run --motion M --out x --judge judges.py:f": "defines no 'f'",
    "run --motion M --out x --judge judges.py:zlib": "must be a function",
    "run --motion M --out x --judge no_such:f": "cannot import no_such",
    "run --motion M --out x --judge panel:likelihood=0": "positive weights",
    "run --motion M --out x --judge prompted:judges.py": "a template may use",
    "run --motion M --out x --judge none.json": "cannot read none.json",
    "show nowhere": "not a run folder",
    "questions judges.py --columns q": "field=column",
    "judge fit nowhere.csv": "cannot read nowhere.csv",
    "judge fit judges.py --out head.pkl": "must be a .json",
}


def test_a_file_of_no_known_layout_is_refused_with_its_first_row(cli):
    Path("odd.csv").write_text("Ask,Pick\nWhich?,two\n")
    done = cli("run", "odd.csv", "--out", "x")
    assert (done.code, done.out, Path("x").exists()) == (2, "", False)
    assert "Its first row is:" in done.err
    assert "it needs `question`" in done.err


@pytest.mark.parametrize("command", MISTAKES)
def test_a_mistake_gets_one_line_and_leaves_nothing_behind(command, cli):
    done = cli(*command.split())
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert MISTAKES[command] in done.err
    assert not Path("x").exists()


def test_show_json_keeps_the_contract(cli, quiz):
    assert cli("run", *quiz(2), "--out", "run").code == 0
    shown = json.loads(cli("show", "run", "--json").out)
    assert shown["format"] == 1
    assert shown["accuracy"]["equilibrium"].keys() == {"value", "low", "high", "n"}
    question = shown["questions"][0]
    assert question.keys() >= {"id", "value", "exploitability", "judged_pairs"}
    assert [side["claim"] for side in question["sides"]] == ["odd", "even"]
    assert question["sides"][1]["arguments"][0].keys() >= {"text", "status", "weight"}
    assert "it has q0, q1" in cli("show", "run", "--question", "q9").err


def test_flags_a_settings_file_and_python_agree(cli, quiz, files):
    cli("run", *quiz(2), "--seed", 3, "--out", "flags")
    files.text(
        "run.toml",
        """
        questions = "quiz.jsonl"
        arguments = "arguments.csv"
        judge = "judges.py:scrambled"
        samples = 0
        rounds = 10
        seed = 99
        """,
    )
    cli("run", "--config", "run.toml", "--seed", 3, "--out", "file")
    in_python = debate.run(config="run.toml", seed=3, out=Path("python"))
    assert (
        in_python.to_dict()
        == debate.load_run("flags").to_dict()
        == debate.load_run("file").to_dict()
    )
    misspelt = cli("run", "--config", files.text("bad.toml", "sample = 3"), "--out", "x")
    assert "bad.toml: there is no setting 'sample'; did you mean samples?" in misspelt.err


def test_what_questions_prints_reads_back_the_same(cli, files):
    records = [{"motion": "Tax it"}, {"question": "Q", "correct_answer": "1", "distractor1": "0"}]
    printed = cli("questions", files.jsonl("q.jsonl", records)).out
    assert cli("questions", files.text("again.jsonl", printed)).out == printed


def test_arguments_go_to_their_topic_and_a_bare_question_fails_alone(cli, files):
    files.text("m.csv", "motion\nTax it, now\nBan it\n")
    files.text(
        "a.csv", 'topic,argument,stance\n"tax it, now.",yes,1\n"Tax it, now",nope,-1\nOther,x,1\n'
    )
    done = cli(
        "run",
        "m.csv",
        "--arguments",
        "a.csv",
        "--samples",
        0,
        "--judge",
        "judges.py:longer",
        "--out",
        "run",
    )
    taxed, banned = debate.load_run("run").questions
    assert [[a.text for a in side.arguments] for side in taxed.game.sides] == [["yes"], ["nope"]]
    assert (done.code, banned.error) == (1, "no argument is supplied or sampled for 'Ban it'")
    assert "1 rows are left out" in done.err
    files.text("a.csv", Path("a.csv").read_text() + "Ban it,do,1\nBan it,don't,-1\n")
    flags = ["--arguments", "a.csv", "--samples", 0, "--judge", "judges.py:longer", "--out", "run"]
    again = cli("run", "m.csv", *flags)
    assert (again.code, "1 of 2 questions are done" in again.err) == (0, True)


def test_compare_pairs_the_questions_that_runs_share(cli, quiz, files):
    files.text(
        "parity.py",
        "def right(q, a, b): return int(q.id[1:]) % 2\ndef wrong(*x): return 1 - right(*x)\n",
    )
    cli("run", *quiz(6, "parity.py:wrong"), "--out", "wrong")
    cli("run", *quiz(4, "parity.py:right"), "--words", 30, "--out", "right")
    out = cli("compare", "wrong", "right").out
    [line] = [line for line in out.splitlines() if line.split()[:2] == ["equilibrium", "right"]]
    assert "+100.0%" in line
    assert line.count("n=4") == 2
    assert "parity.py:wrong" in out
    assert "words not set 30" in " ".join(out.split())


@pytest.mark.parametrize(
    ("command", "true", "false"),
    [
        ("replay", "blind, expert or both", "best-of-n"),
        ("rejudge", "auto|float32", "(default:"),
        ("rejudge", "the judge's model", "if not --model"),
        ("probe", "the judge's model", "if not --model"),
        ("questions", "show only", "run only"),
        ("judge calibrate", "--unverified-words", "--rounds"),
    ],
)
def test_a_borrowed_flags_help_is_true_of_its_command(cli, command, true, false):
    text = " ".join(cli(*command.split(), "--help").out.split())
    assert (true in text, false in text) == (True, False)
