"""Nothing is misread or dropped in silence, and what a message suggests works."""

import json
import random
import shlex
import zipfile
from pathlib import Path

import pandas
import pytest

from debate import InputError
from debate.inputs.questions import read_questions
from debate.inputs.request import resolve

CASES = Path(__file__).parents[1] / "fixtures" / "inputs"


def followed(cli, message):
    """What each command in a message prints."""
    commands = [line.partition("debate questions ")[2] for line in message.splitlines()]
    runs = [cli("questions", *shlex.split(command)) for command in commands if command]
    assert [run.code for run in runs] == [0] * len(runs)
    return [[json.loads(line) for line in run.out.splitlines()] for run in runs]


def golds(records):
    return [None if r["correct"] is None else r["answers"][r["correct"]] for r in records]


def lines(options, keys, name="answer"):
    return "\n".join(json.dumps({"question": "Q?", "options": options, name: k}) for k in keys)


@pytest.mark.parametrize(
    ("content", "readings"),
    [
        (lines(["N", "Fe", "O", "B"], "B"), [["B"], ["Fe"]]),
        (lines(["2", "1", "0"], ["0"]), [["0"], ["2"]]),
        (lines(["x", "y"], [0, 1, 2]), [["x", "y"], ["x", "y"]]),
        (lines(["x", "y"], [1, 2, 2], "correct"), [["x", "y", "y"], ["y"]]),
        ("question,option1,option2,label\nQ?,x,y,1", [["y"], ["x"]]),
        ("Question,A,B,C,D,Answer\nQ?,B,A,x,y,A", [["A"], ["B"]]),
        ("passage,question,hyp1,hyp2,label\nP,Q?,x,y,0", [["no"], ["x"]]),
        ("id,motion\n1,A\n1,B", [[None, None], [None]]),
        ("The Ask,Left,Right,Pick\nWhich?,one,two,two\nWho?,me,you,me", [["two", "me"]]),
        ("Frage;W1;W2;W3;Lösung\nWelche?;eins;zwei;drei;C", [["drei"]]),
        ('{"ask": "Which?", "pool": ["xx", "yy"], "pick": "B"}', [["yy"]]),
        ("question,choices,pick\nQ?,\"['x', 'y', 'z']\",C", [["z"]]),
        (
            json.dumps({"question": "Q?\n (A) x\n (B) y\n (C) z\n\nAnswer:", "matching": " (B)"}),
            [["y"]],
        ),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_refusal_shows_each_reading_with_a_command_that_works(content, readings, cli, files):
    done = cli("questions", files.text("my file", content))
    assert (done.code, done.out) == (2, "")
    assert list(map(golds, followed(cli, done.err))) == readings


@pytest.mark.parametrize(
    ("extra", "field", "value"),
    [
        ({"evidence": "It is so."}, "passage", "It is so."),
        ({"blurb": "Long. " * 60 + "End"}, "passage", "Long. " * 60 + "End"),
        ({"context": "One.", "story": "Two."}, "passage", "Two."),
        ({"metadata": {"story": "Two."}}, "passage", "Two."),
        ({"choices": ["y", "x", "z"], "correct": "x"}, None, "`choices`"),
        ({"answer_d": "z"}, None, "`answer_d`"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_an_unused_passage_or_option_is_pointed_out(extra, field, value, cli, files):
    record = {"question": "Q?", "answers": ["x", "y"], **extra}
    done = cli("questions", files.jsonl("q.jsonl", [record]))
    assert done.code == 0
    assert followed(cli, done.err)[0][0][field] == value if field else value in done.err


def test_one_of_several_parts_is_chosen_with_split(cli, files):
    parts = {name: lines([name, "y"], "A") for name in ("dev", "test")}
    files.text("q.json", json.dumps({name: [json.loads(text)] for name, text in parts.items()}))
    with zipfile.ZipFile("q.zip", "w") as archive:
        for name, text in parts.items():
            archive.writestr(f"my data/{name}.jsonl", text)
    for source in ("q.json", "q.zip"):
        flag = shlex.split(cli("questions", source).err.partition("choose one: ")[2])
        for flags, gold in ((flag, "dev"), (["--split", "test"], "test")):
            assert golds([json.loads(cli("questions", source, *flags).out)]) == [gold]


def test_counting_from_0_by_custom_is_said_and_a_second_key_is_heard(cli, files):
    done = cli("questions", files.text("q.jsonl", lines(["x", "y", "z"], [1, 2])))
    assert golds(map(json.loads, done.out.splitlines())) == ["y", "z"]
    assert list(map(golds, followed(cli, done.err))) == [["x", "y"]]
    done = cli("questions", files.text("q.jsonl", lines(["x", "y", "z"], [1, 3])))
    assert golds(map(json.loads, done.out.splitlines())) == ["x", "z"]
    assert "line 2: `answer` is '3', so all keys are read counting from 1" in done.err
    record = {"question": "Q?", "options": ["B", "A"], "answer": "B", "answer_index": 0}
    done = cli("questions", files.jsonl("q.jsonl", [record]))
    assert (golds([json.loads(done.out)]), done.err) == (["B"], "")
    done = cli("questions", files.jsonl("q.jsonl", [record | {"options": ["x", "y"]}]))
    assert (done.code, "--columns correct=answer_index" in done.err) == (2, True)


@pytest.mark.parametrize(("name", "code"), [("label", 2), ("answer", 0), ("correct", 0)])
def test_many_keys_without_a_0_are_not_taken_to_count_from_it_lightly(name, code, cli, files):
    """`answer` and `correct` are documented to count from 0, so such a file must still be read."""
    options, keys = ["x", "y", "z", "none of these"], [1, 2, 3] * 7
    done = cli("questions", files.text("q.jsonl", lines(options, keys, name)))
    assert (done.code, "none of the 21 keys is 0" in done.err) == (code, True)
    printed = [list(map(json.loads, done.out.splitlines()))] * (not code)
    assert [golds(each)[:3] for each in printed + followed(cli, done.err)] == [
        options[1:],
        options[:3],
    ]
    assert cli("questions", files.text("few.jsonl", lines(options, keys[:6], name))).code == 0


def test_bad_rows_are_refused_or_skipped_counted_and_listed(cli, files):
    done = cli("questions", CASES / "one_bad_row.jsonl")
    assert (done.code, list(map(golds, followed(cli, done.err)))) == (2, [["green"]])
    good = lines(["x", "y"], "A")
    files.text("q.jsonl", "\n".join(['{"question": ', good, lines(["x", "y"], "E"), "7", good]))
    done = cli("questions", "q.jsonl", "--skip-bad-rows")
    assert [json.loads(line)["id"] for line in done.out.splitlines()] == ["2", "5"]
    heading, *listed = done.err.splitlines()
    assert heading == "Warning: Skipped 3 of 5 rows:"
    assert [line.split(":")[0] for line in listed] == [f"  q.jsonl, line {n}" for n in (1, 3, 4)]


@pytest.mark.parametrize("stray", ["# batch 2", "[INFO] saved", "nan", '"question": "Q?"}'])
@pytest.mark.parametrize("indent", ["", "  "])
def test_the_rows_after_a_line_that_is_no_json_are_kept(stray, indent, files, caplog):
    good = indent + lines(["x", "y"], "A")
    files.text("q.jsonl", "\n".join([stray, good, stray, good, good]))
    assert len(read_questions("q.jsonl", skip_bad_rows=True)) == 3
    assert "line 3" in caplog.text


def test_skipping_is_a_setting_and_a_keyword_and_covers_arguments(files):
    files.text("a.csv", "argument,side\nSo it is,pro\nSo, it is not,con\nWho knows,up\nNo,con\n")
    files.text("run.toml", "skip-bad-rows = true")
    options = {"arguments": "a.csv"}
    for config, extra in (("run.toml", {}), (None, {"skip_bad_rows": True})):
        [case] = resolve(CASES / "one_bad_row.jsonl", config, options | extra)[2]
        assert sorted(case.supplied) == [("No",), ("So it is",)]


def test_one_stray_key_does_not_change_how_the_others_are_read(files):
    files.text("q.jsonl", lines(["x", "y", "z"], [0, 1, 0, 3, 2, 0]))
    read = read_questions("q.jsonl", skip_bad_rows=True)
    assert [case.question.answers[case.correct] for case in read] == list("xyxzx")


LOOK_ALIKES = [
    "A",
    "B",
    "C",
    "a",
    "b",
    "0",
    "1",
    "2",
    "3",
    "yes",
    "no",
    "true",
    "(A)",
    "-1",
    "it's",
]
KEYS = {
    "text": lambda options, gold: options[gold],
    "letter": lambda options, gold: "ABCD"[gold],
    "from 0": lambda options, gold: gold,
    "from 1": lambda options, gold: gold + 1,
}


def columns(names):
    return lambda options: dict(zip(names, options, strict=False))


KEYED = {
    "answers": lambda options: {"answers": options},
    "choices": lambda options: {"choices": options},
    "by letter": lambda options: {"options": columns("ABCD")(options)},
    "labelled": lambda options: {"choices": {"text": options, "label": [*"ABCD"[: len(options)]]}},
    "objects": lambda o: {
        "choices": [{"label": k, "text": t} for k, t in columns("ABCD")(o).items()]
    },
    "A": columns("ABCD"),
    "answer_a": columns([f"answer_{letter}" for letter in "abcd"]),
    "option1": columns([f"option{n}" for n in "1234"]),
    "ending0": columns([f"ending{n}" for n in "0123"]),
}
MARKED = {
    "scores": lambda o, gold: {"target_scores": {t: int(n == gold) for n, t in enumerate(o)}},
    "marks": lambda o, gold: {"choices": o, "labels": [int(n == gold) for n in range(len(o))]},
    "distractors": lambda o, gold: {
        "correct_answer": o[gold],
        "distractors": o[:gold] + o[gold + 1 :],
    },
}


def record(layout, key, name, options, gold):
    if layout in MARKED:
        return {"question": "Q?", **MARKED[layout](options, gold)}
    if layout == "inline":
        listed = "".join(f"\n({k}) {text}" for k, text in columns("ABCD")(options).items())
        return {"input": f"Q?{listed}", name: KEYS[key](options, gold)}
    return {"question": "Q?", **KEYED[layout](options), name: KEYS[key](options, gold)}


def written(records, form):
    frame, path = pandas.DataFrame(records), Path(f"q.{form}")
    if form == "nested.json":
        path.write_text(json.dumps({"version": 1, "data": records}))
    elif form == "parallel.json":
        path.write_text(json.dumps(frame.to_dict("list")))
    elif form == "jsonl.gz":
        frame.to_json(path, orient="records", lines=True)
    elif form == "numpy.csv":
        frame.to_parquet("q.parquet")
        pandas.read_parquet("q.parquet").to_csv(path)
    elif form == "tsv":
        frame.to_csv(path, sep="\t")
    else:
        {"parquet": frame.to_parquet, "xlsx": frame.to_excel}[form](path)
    return path


FORMS = ["nested.json", "parallel.json", "jsonl.gz", "numpy.csv", "tsv", "parquet", "xlsx"]


@pytest.mark.parametrize("layout", [*KEYED, *MARKED, "inline"])
def test_any_layout_and_format_gives_the_gold_answers_or_says_that_it_cannot(layout, files, caplog):
    rng, read = random.Random(layout), 0
    trials = [(form, key) for form in FORMS for key in KEYS]
    for form, key in trials:
        width, name = rng.randint(2, 4), rng.choice(["answer", "label", "target"])
        pool = rng.choice([LOOK_ALIKES, LOOK_ALIKES[:5], LOOK_ALIKES[5:9]])
        asked = [(rng.sample(pool, width), rng.randrange(width)) for _ in range(rng.randint(1, 6))]
        path = written([record(layout, key, name, *each) for each in asked], form)
        caplog.clear()
        try:
            cases = read_questions(path)
        except InputError as error:
            refusal = str(error)
        else:
            refusal = None
        if refusal:
            assert "Say how the keys are read" in refusal
            continue
        if key == "from 1" and "correct_number" in caplog.text:
            # No key is 0 and none is the last option's: the warning gives the flag.
            cases = read_questions(path, columns=f"correct_number={name}")
        assert [c.question.answers[c.correct] for c in cases] == [o[gold] for o, gold in asked]
        assert [set(case.options) for case in cases] == [set(options) for options, _ in asked]
        read += 1
    assert read > len(trials) / 2
