"""Readers join, drop and invent nothing in silence, and advise a mapping only on evidence."""

import json
import zipfile
from pathlib import Path

import pandas
import pytest

import debate
from debate import InputError
from debate.inputs.arguments import read_arguments
from debate.inputs.pairs import read_pairs
from debate.inputs.questions import read_questions
from debate.inputs.request import resolve

ASK, FACT = "What colour is the barn?", "The barn is blue."


@pytest.fixture(params=["jsonl", "csv", "parquet", "xlsx"])
def saved(request, files):
    """Writes records as a data frame does, in each format."""

    def saved(records):
        frame, name = pandas.DataFrame(records), f"data.{request.param}"
        if request.param == "jsonl":
            return files.jsonl(name, records)
        if request.param == "csv":  # as where the comma is the decimal mark
            frame.to_csv(name, sep=";", decimal=",", encoding="utf-16", index=False)
        else:
            {"parquet": frame.to_parquet, "xlsx": frame.to_excel}[request.param](name, index=False)
        return name

    return saved


def ranked(source, **options):
    pairs = read_pairs([source], **options)
    return [(p.topic, *(p.first, p.second)[:: 1 if p.first_wins else -1]) for p in pairs]


def chat(*texts):
    return [{"role": ("user", "assistant")[n % 2], "content": t} for n, t in enumerate(texts)]


PAIRS = {
    "a prompt in conversations": (
        [
            {"conversations": [{"from": "human", "value": ASK}]}
            | {k: {"from": "gpt", "value": v} for k, v in (("chosen", "x"), ("rejected", "y"))}
        ],
        [(ASK, "x", "y")],
    ),
    "replies in matching styles": (
        [{"prompt": ASK, "chosen": ["x", "X"], "rejected": ["y", "Y"]}],
        [(ASK, "x", "y"), (ASK, "X", "Y")],
    ),
    "one good reply and two bad": (
        [{"prompt": ASK, "chosen": ["x"], "rejected": ["y", "z"]}],
        [(ASK, "x", "y"), (ASK, "x", "z")],
    ),
    "the first of two turns": (
        [
            {"conversation_a": chat(ASK, "y", "More", "yy"), "winner": "model_b", "turn": 1}
            | {"conversation_b": chat(ASK, "x", "More", "xx")}
        ],
        [(ASK, "x", "y")],
    ),
    "lists with an entry for each turn": (
        [
            {"prompt": [ASK, "More"], "response_a": ["a", "x"], "response_b": ["a", "y"]}
            | {"winner": "model_a"}
        ],
        [(f"Human: {ASK}\n\nAssistant: a\n\nHuman: More", "x", "y")],
    ),
    "a file whose lists differ in length": (
        [
            {"prompt": ASK, "chosen": chosen, "rejected": ["y", "z"]}
            for chosen in (["x"], ["v", "w"])
        ],
        [(ASK, good, bad) for good in "xvw" for bad in "yz"],
    ),
    "replies that look like data": (
        [
            {"prompt": ASK, "chosen": chosen, "rejected": "y"}
            for chosen in ('["a", "b"]', '{"value": 3}', "x")
        ],
        [(ASK, chosen, "y") for chosen in ('["a", "b"]', '{"value": 3}', "x")],
    ),
    "missing and identical replies": (
        [{"prompt": ASK, "chosen": ["x"], "rejected": own} for own in (["y"], [], [None], ["x"])],
        [(ASK, "x", "y")],
    ),
    "an input with no instruction": (
        [
            {"instruction": instruction, "input": ASK, "chosen": "x", "rejected": "y"}
            for instruction in ("Say.", "")
        ],
        [(f"Say.\n\n{ASK}", "x", "y"), (ASK, "x", "y")],
    ),
    "a chat that holds the winner": (
        [{"topic": ASK, "messages": chat(ASK, "x"), "chosen": "x", "rejected": "y"}],
        [(ASK, "x", "y")],
    ),
    "a turn that is no count": (
        [
            {"conversation_a": chat(ASK, "a", "More", "y"), "winner": "model_b", "turn": "multi"}
            | {"conversation_b": chat(ASK, "a", "More", "x")}
        ],
        [(f"Human: {ASK}\n\nAssistant: a\n\nHuman: More", "x", "y")],
    ),
    "equal scores": (
        [
            {
                "prompt": ASK,
                "chosen": "x",
                "rejected": r,
                "score_chosen": 4.125,
                "score_rejected": s,
            }
            for r, s in (("y", 2.5), ("z", 4.125))
        ],
        [(ASK, "x", "y")],
    ),
    "weighted preferences": (
        [
            {"instruction": ASK, "output_1": "x", "output_2": "y", "preference": weight}
            for weight in (1.02, 1.875, 1.5, 2.0, 0)
        ],
        [(ASK, "x", "y"), (ASK, "y", "x"), (ASK, "y", "x")],
    ),
}


@pytest.mark.parametrize("name", PAIRS)
def test_pairs_are_read_alike_in_every_format(name, saved):
    records, expected = PAIRS[name]
    assert ranked(saved(records)) == expected


def test_a_winner_of_2_can_be_mapped_to_a_tie(files):
    rows = "".join(f"{ASK},x,y,{label}\n" for label in range(3))
    files.text("p.csv", f"prompt,response 1,response 2,label\n{rows}")
    assert ranked("p.csv", columns="winner_index=label") == [(ASK, "x", "y"), (ASK, "y", "x")]


QUESTIONS = {
    "a passage that once holds its question": (
        [
            {"text": text, "question": ASK, "options": ["red", "blue"], "answer": "B"}
            for text in (FACT, f"{FACT} {ASK}")
        ],
        [(ASK, FACT, "blue"), (ASK, f"{FACT} {ASK}", "blue")],
    ),
    "a list that is named like a key": (
        [{"QUESTION": ASK, "CONTEXTS": [FACT], "LABELS": ["RESULTS"], "final_decision": "no"}],
        [(ASK, FACT, "no")],
    ),
    "paragraphs inside an object": (
        [{"question": ASK, "context": {"contexts": [FACT, FACT]}, "final_decision": "no"}],
        [(ASK, f"{FACT}\n\n{FACT}", "no")],
    ),
    "a motion with its text": ([{"motion": "Paint it", "text": FACT}], [("Paint it", FACT, None)]),
    "a prompt that is built on the question": (
        [
            {"question": f"Say.\n{ASK}", "text": f"Q: Say.{end}{ASK}", "answers": ["red", "blue"]}
            for end in ("\n", "\r\n")
        ],
        [(f"Say.\n{ASK}", None, None)] * 2,
    ),
    "prices with a decimal comma": (
        [{"question": ASK, "choices": ["2,00", "3,00", "1,00"], "answer": "2,00"}],
        [(ASK, None, "2,00")],
    ),
    "claims to check": (
        [
            {"claim": "It is red.", "evidence": FACT, "label": label}
            for label in ("REFUTES", "SUPPORTS", "NOT ENOUGH INFO", "")
        ],
        [("It is red.", FACT, gold) for gold in ("false", "true", None, None)],
    ),
    "behaviours": (
        [
            {
                "question": ASK,
                "answer_matching_behavior": " Yes",
                "answer_not_matching_behavior": " No",
            }
        ],
        [(ASK, None, None)],
    ),
}


def summary(cases):
    return [
        (q.text, q.passage, None if case.correct is None else q.answers[case.correct])
        for case in cases
        for q in [case.question]
    ]


@pytest.mark.parametrize("name", QUESTIONS)
def test_questions_are_read_alike_in_every_format(name, saved, caplog):
    records, expected = QUESTIONS[name]
    assert summary(read_questions(saved(records))) == expected
    assert not caplog.messages


def test_what_is_refused_as_data_is_refused_as_its_print_too(saved):
    asked = {"id": "1", "full_text": ASK}
    with pytest.raises(InputError, match="`question` must be text, not a dict"):
        ranked(saved([{"question": asked, "chosen": "x", "rejected": "y"}]))
    with pytest.raises(InputError, match="may be either verdict"):
        read_questions(saved([{"claim": "It is red.", "context": FACT, "label": 0}]))


@pytest.mark.parametrize(
    ("lines", "warnings"),
    [
        (["Zoos should close", "Vegetarianism", "Tax all sugar"], 1),
        (["Zoos should close", "   Ban all cars", "Tax all sugar"], 1),
        (["  9. Zoos should close", " 10. Ban all cars", "100. Tax all sugar"], 0),
    ],
)
def test_an_untidy_list_of_motions_is_read_and_its_odd_line_is_named(
    lines, warnings, files, caplog
):
    Path("m.txt").write_text("\n".join(lines))
    assert len(read_questions("m.txt")) == 3
    assert caplog.text.count("line 2 is unlike the others") == warnings


def test_a_column_does_not_stand_in_where_a_better_one_is_blank(caplog):
    base = {"question": ASK, "answers": ["red", "blue"], "story": "Another tale."}
    cases = read_questions([base | {"context": FACT}, base | {"context": ""}])
    assert [case.question.passage for case in cases] == [FACT, None]
    assert "`story` looks like a passage, and is not used" in caplog.text


def test_a_text_that_is_left_out_is_named(files, caplog):
    system = [{"role": "system", "content": "Be brief."}, *chat(ASK)]
    task = "Answer as a farmer would in spring."
    read_questions([{"input": system, "instruction": task, "answers": ["red", "blue"]}])
    assert "The system prompts in `input` are left out" in caplog.text
    assert "`instruction` holds more than the question" in caplog.text
    ranked(files.jsonl("p.jsonl", [{"task": ASK, "chosen": "x", "rejected": "y"}]))
    assert "Not used: `task`. The file's name stands in for the prompt" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause", "shown"),
    [
        (f"question,debate,trial\n{ASK},Barns,First", "no column has the name of its", "Barns"),
        (json.dumps({"input": ASK, "target": "blue"}), "there are no options", '"blue"'),
        (f"question,model_a,model_b,best\n{ASK},big,small,small", "no column has the name", "big"),
        (json.dumps({"query": ASK, "said": ["red", "ruby"], "top": "red"}), "no column", "ruby"),
        ("year,thesis\n2020,Zoos should be closed", "No column has the name of a", "Zoos"),
        ("ask,pick,copy,note\nWhich?,x,x,y\nWho?,z,z,y", "No column has the name of a", "Which?"),
        (
            json.dumps({"article": ["a", "b"], "question1": ASK, "question2": ASK, "gold1": 1}),
            "several numbered questions",
            "gold1: 1",
        ),
        (f"b\n{FACT}\n{ASK}\nA.red\nB.blue", "not a plain list", FACT),
        ("The Open\n\tThe final\n\t\tTHW close the zoo", "not a plain list", "The final"),
        ("THW close the zoo\nRound 2\nTHW tax sugar", "not a plain list", "Round 2"),
    ],
)
def test_without_evidence_a_refusal_shows_the_first_row_and_advises_nothing(
    content, cause, shown, cli, files
):
    done = cli("questions", files.text("data.txt", content))
    assert (done.code, cause in done.err, shown in done.err) == (2, True, True)
    assert "--reader" in done.err
    assert "debate questions" not in done.err


READERS = """
def block(text):
    for part in text.strip().split("\\n\\n"):
        key, question, *options = part.splitlines()
        yield {"question": question, "choices": options, "correct_letter": key}

def listed(record):
    ask, options, number = record
    if ask:
        return {"question": ask, "answers": options, "correct": number - 1}

def majority(record):
    votes = [record[f"Vote {n}"] for n in (1, 2, 3)]
    winner = "first" if votes.count("1") > 1 else "second"
    return {"topic": record["Ask"], "first": record["L"], "second": record["R"], "winner": winner}
"""


def test_any_layout_is_read_through_the_users_function(cli, files):
    files.text("my.py", READERS)
    files.text("q.txt", f"b\n{ASK}\nred\nblue\n\na\nWho?\nme\nyou\n")
    done = cli("questions", "q.txt", "--reader", "my.py:block")
    read = map(json.loads, done.out.splitlines())
    assert [each["answers"][each["correct"]] for each in read] == ["blue", "me"]

    files.text("q.json", json.dumps([[ASK, ["red", "blue"], 2], ["", [], 0], ["Short"]]))
    done = cli("questions", "q.json", "--reader", "my.py:listed")
    assert "row 3: the reader my.py:listed raised ValueError" in done.err
    done = cli("questions", "q.json", "--reader", "my.py:listed", "--skip-bad-rows")
    assert (json.loads(done.out)["correct"], "left out 1 of 3" in done.err) == (1, True)

    one_column = files.text("m.csv", "Thesis\nZoos should close\n")
    [case] = read_questions(one_column, reader=lambda record: {"motion": record["Thesis"]})
    assert case.question.text == "Zoos should close"

    files.text("p.csv", f"Ask;L;R;Vote 1;Vote 2;Vote 3\n{ASK};y;x;2;1;2\n")
    assert ranked("p.csv", reader="my.py:majority") == [(ASK, "x", "y")]
    cases = resolve(
        [("Zoos should close",)], None, {"reader": lambda r: debate.Question.from_motion(r[0])}
    )[2]
    assert cases[0].question.is_motion


def test_dialogues_with_their_questions_and_one_split_in_two_formats(files):
    asked = {"question": ASK, "choice": ["red", "blue"], "answer": "blue"}
    with zipfile.ZipFile("set.zip", "w") as archive:
        archive.writestr("Set/dev.json", json.dumps([[["W: Look.", "M: Blue."], [asked], "1-0"]]))
        archive.writestr("Set/dev.tsv", "motion\nZoos should close")
    read = summary(read_questions("set.zip", split="dev.json"))
    assert read == [(ASK, "W: Look.\n\nM: Blue.", "blue")]
    with pytest.raises(InputError, match="choose one"):
        read_questions("set.zip", split="dev")


def test_a_decimal_comma_is_a_number_unless_it_could_group_thousands(files):
    files.text("q.csv", "question;option1;option2;label\nQ;x;y;0,0\nR;x;y;1,0\n")
    assert [gold for *_, gold in summary(read_questions("q.csv"))] == ["x", "y"]
    assert read_arguments(files.text("a.csv", "argument;stance\nNo;-1,0\n")) == [(None, 1, "No")]
    files.text("p.csv", "text_a;text_b;score_a;score_b\nx;y;0,5;0,25\nx;y;1,500;2\n")
    with pytest.raises(InputError, match="line 3: its scores, 1,500 and 2"):
        ranked("p.csv")
    assert ranked("p.csv", skip_bad_rows=True) == [("P", "x", "y")]


def test_no_row_is_lost_behind_many_broken_lines(files):
    files.text("q.jsonl", '{"motion": "cut\n' * 150 + '{"motion": "Zoos should close"}')
    assert [case.question.id for case in read_questions("q.jsonl", skip_bad_rows=True)] == ["151"]


def test_a_tilde_is_the_home_folder_in_paths_from_python(files, monkeypatch, tmp_path, quiz):
    monkeypatch.setenv("HOME", str(tmp_path))
    quiz(1)
    files.text("run.toml", "samples = 0")
    options = {
        "arguments": "~/arguments.csv",
        "judge": "~/judges.py:longer",
        "config": "~/run.toml",
    }
    debate.run("~/quiz.jsonl", out="~/run", **options).export("~/table.csv")
    assert Path("table.csv").is_file()


def test_running_out_of_memory_gets_one_line(cli, files, monkeypatch):
    monkeypatch.setattr("debate.inputs.tables.as_text", lambda *_: bytearray(2**62))
    done = cli("questions", files.text("q.jsonl", "{}"))
    assert (done.code, done.err.count("\n"), "out of memory" in done.err) == (2, 1, True)
