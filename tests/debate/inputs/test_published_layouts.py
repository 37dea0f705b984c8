"""Small stand-ins, with invented content, for data sets as they are published."""

import bz2
import gzip
import json
import lzma
import zipfile
from pathlib import Path

import pandas
import pyarrow
import pytest

from debate import InputError
from debate.inputs import limits
from debate.inputs.questions import read_questions
from debate.inputs.request import resolve

CASES = Path(__file__).parents[1] / "fixtures" / "inputs"
COLOURS = ("red", "blue", "green", "grey")
MILL, BOTH = "The mill is red.", "The mill is red. The barn is blue."


def golds(source, **options):
    return [case.question.answers[case.correct] for case in read_questions(source, **options)]


@pytest.mark.parametrize(
    ("name", "columns", "gold", "options", "passage"),
    [
        ("letter_key.jsonl", None, ["Fe", "an"], ("N", "Fe", "O", "B"), None),
        ("options_and_label.csv", None, ["red", "blue"], ("red", "blue"), MILL),
        ("story_column.csv", None, ["red"], ("red", "blue"), "The mill by the river is red."),
        ("gold_label.jsonl", None, ["red"], COLOURS, MILL),
        ("gold_label.jsonl", "correct=gold_label", ["red"], COLOURS, MILL),
        ("label_column.jsonl", None, ["red"], COLOURS, MILL),
        ("incorrect_answers.csv", None, ["green"], ("green", "red", "blue", "pink"), None),
        ("examples_scores.json", None, ["No"], ("Yes", "No"), None),
        ("examples_target.json", None, ["No"], ("Yes", "No"), None),
        ("parallel_lists.json", None, ["red", "blue"], COLOURS, BOTH),
        ("pandas_list.csv", None, ["green"], ("red", "green", "blue"), None),
    ],
)
def test_sample_files(name, columns, gold, options, passage):
    assert golds(CASES / name, columns=columns) == gold
    first = read_questions(CASES / name, columns=columns)[0]
    assert (first.options, first.question.passage) == (options, passage)
    assert first.question.text.endswith("?")


def test_a_letter_key_is_read_alike_in_every_format(files):
    frame = pandas.read_json(CASES / "letter_key.jsonl", lines=True)
    frame.to_csv("q.csv")
    frame.to_parquet("q.parquet")
    frame.to_excel("q.xlsx")
    frame.to_json("q.json")
    frame.to_json("split.json", orient="split")
    frame.assign(options=frame.options.map("|".join)).to_csv("bars.csv")
    for name in ("q.csv", "q.parquet", "q.xlsx", "q.json", "split.json", "bars.csv"):
        assert golds(name) == ["Fe", "an"]


def test_parallel_lists_share_their_passage_and_get_ids_of_their_own():
    read = [case.question for case in read_questions(CASES / "parallel_lists.json")]
    assert [(each.id, each.passage) for each in read] == [("m1-1", BOTH), ("m1-2", BOTH)]


def test_pro_defends_yes_under_every_seed():
    orders = set()
    for seed in range(12):
        options = {"arguments": CASES / "sides_arguments.csv", "seed": seed}
        [case] = resolve(CASES / "sides.jsonl", None, options)[2]
        orders.add(case.question.answers)
        for answer, [argument] in zip(case.question.answers, case.supplied, strict=True):
            assert argument.lower().startswith(answer)
    assert len(orders) == 2


def test_characters_are_printed_as_themselves_but_for_controls(cli, files):
    assert "灯塔烧什么？" in cli("questions", CASES / "chinese.jsonl").out
    out = cli("questions", files.jsonl("q.jsonl", [{"motion": "é\u202e\x9b😀"}])).out
    assert "é\\u202e\\u009b😀" in out
    assert json.loads(out)["motion"] == "é\u202e\x9b😀"


@pytest.mark.parametrize(
    "content",
    [
        (CASES / "motions.txt").read_text(),
        "Motions\n\n1. Zoos should be closed\n2. We should tax sugar\n",
        "# Spring term\n- Zoos should be closed\n- We should tax sugar",
        '["Zoos should be closed", "We should tax sugar"]',
    ],
)
def test_a_plain_list_of_motions(content, files):
    read = [case.question for case in read_questions(files.text("m.txt", content))]
    assert [(each.id, each.text, each.is_motion) for each in read] == [
        ("1", "Zoos should be closed", True),
        ("2", "We should tax sugar", True),
    ]


@pytest.mark.parametrize(
    "content",
    [
        "the ask,left one,right one\nIs it red?,yes it is,no",
        "Is it red?\tyes\tno",
        "Which is red?\nA) the mill\nB) the barn",
        "The mill stood by the river and\nturned all day while the\nmiller slept.",
    ],
)
def test_a_table_a_quiz_or_prose_is_no_list_of_motions(content, files):
    with pytest.raises(InputError, match="it needs"):
        read_questions(files.text("m.txt", content))


Q, P = "What colour is the barn?", "The barn is blue."
THREE = ["red", "blue", "green"]


def spread(*names):
    return dict(zip(names, COLOURS, strict=False))


# In each, the gold answer is "blue". Where a key needs the other rows to be read, they follow.
PUBLISHED = {
    "Inspect AI": [{"input": Q, "choices": THREE, "target": "B", "metadata": {"year": 1}}],
    "Inspect AI chat": [
        {"input": [{"role": "user", "content": Q}], "choices": THREE, "target": ["B"]}
    ],
    "lm-eval": [{"query": Q, "choices": THREE, "gold": 1}, {"gold": 0}],
    "lm-eval samples": [{"doc_id": 0, "doc": {"question": Q, "choices": THREE, "answer": "B"}}],
    "HellaSwag": [
        {"ind": 4, "ctx_a": "What", "ctx_b": "colour", "ctx": Q, "endings": THREE, "label": "1"},
        {"label": "0"},
    ],
    "PIQA": [{"goal": Q, **spread("sol1", "sol2"), "label": 1}, {"label": 0}],
    "Social IQa": [
        {"context": P, "question": Q, **spread("answerA", "answerB", "answerC"), "label": "2"},
        {"label": "3"},
    ],
    "WinoGrande": [{"sentence": Q, **spread("option1", "option2"), "answer": "2"}],
    "COPA": [
        {"premise": P, "question": Q, **spread("choice1", "choice2"), "label": 1, "idx": 0},
        {"label": 0},
    ],
    "Cosmos QA": [
        {"context": P, "question": Q, **spread("answer0", "answer1", "answer2"), "label": 1},
        {"label": 0},
    ],
    "Belebele": [
        {
            "flores_passage": P,
            "question": Q,
            **spread("mc_answer1", "mc_answer2", "mc_answer3", "mc_answer4"),
            "correct_answer_num": "2",
        }
    ],
    "MedMCQA from 0": [{"question": Q, **spread("opa", "opb", "opc", "opd"), "cop": 1}, {"cop": 0}],
    "MedMCQA from 1": [{"question": Q, **spread("opa", "opb", "opc", "opd"), "cop": 2}, {"cop": 4}],
    "MedQA": [{"question": Q, "answer": "blue", "options": spread(*"ABCD"), "answer_idx": "B"}],
    "ReClor": [{"context": P, "question": Q, "answers": THREE, "label": 1}, {"label": 0}],
    "LAB-Bench": [{"question": Q, "ideal": "blue", "distractors": ["red", "green"]}],
    "MMLU-Pro": [{"question": Q, "options": THREE, "answer": "B", "answer_index": 1}],
    "MathQA": [{"Problem": Q, "options": "a ) red , b ) blue , c ) green", "correct": "b"}],
    "MuSR": [
        {"narrative": P, "question": Q, "choices": str(THREE), "answer_index": 1},
        {"answer_index": 0},
    ],
    "HaluEval": [
        {"knowledge": P, "question": Q, "right_answer": "blue", "hallucinated_answer": "red"}
    ],
    "BBH": [{"input": f"{Q}\nOptions:\n(A) red\n(B) blue\n(C) green", "target": "(B)"}],
    "BIG-bench on the hub": [
        {"inputs": Q, "multiple_choice_targets": THREE, "multiple_choice_scores": [0, 1, 0]}
    ],
    "Open Trivia": [
        {
            "code": 0,
            "results": [{"question": Q, "correct_answer": "blue", "incorrect_answers": ["red"]}],
        }
    ],
    "MultiRC": [
        {
            "passage": {
                "text": P,
                "questions": [
                    {
                        "question": Q,
                        "answers": [{"text": t, "label": int(t == "blue")} for t in THREE],
                    }
                ],
            }
        }
    ],
    "RACE in lm-eval": [
        {"article": P, "problems": str([{"question": Q, "answer": "B", "options": THREE}])}
    ],
    "a quiz": [
        {"Question": Q, **spread("Option A", "Option B", "Option C"), "Correct Answer": "B"}
    ],
}


@pytest.mark.parametrize("form", ["q.jsonl", "q.csv", "q.parquet"])
@pytest.mark.parametrize("name", PUBLISHED)
def test_published_layouts(name, form, files, caplog):
    records = [PUBLISHED[name][0] | changes for changes in PUBLISHED[name]]
    files.jsonl("q.jsonl", records)
    pandas.DataFrame(records).to_parquet("q.parquet")
    pandas.read_parquet("q.parquet").to_csv("q.csv")  # which prints lists as numpy does
    case = read_questions(form)[0]
    assert (case.question.text, case.question.answers[case.correct]) == (Q, "blue")
    assert case.question.passage == (P if P in str(records) else None)
    assert set(case.options) == {colour for colour in COLOURS if colour in str(records)}
    assert not caplog.messages


def test_yes_or_no_needs_no_passage_and_records_may_stand_under_their_ids(files):
    assert golds([{"question": Q, "answer": False}, {"input": Q, "target": "True"}]) == [
        "no",
        "True",
    ]
    by_id = {id: {"QUESTION": Q, "CONTEXTS": [MILL, P], "final_decision": "maybe"} for id in "78"}
    read = read_questions(files.text("q.json", json.dumps(by_id)))
    assert [(c.question.id, c.question.passage) for c in read] == [
        (n, f"{MILL}\n\n{P}") for n in "78"
    ]
    assert golds("q.json") == ["maybe"] * 2


def zipped(data):
    with zipfile.ZipFile("scratch.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README.md", "notes")
        archive.writestr("data/dev.csv", data)
    return Path("scratch.zip").read_bytes()


PACKERS = {
    "q.csv.gz": gzip.compress,
    "q.csv.bz2": bz2.compress,
    "q.csv.xz": lzma.compress,
    "q.csv.zst": lambda data: pyarrow.compress(data, "zstd", asbytes=True),
    "q.zip": zipped,
}


@pytest.mark.parametrize("name", PACKERS)
def test_compressed_files_whole_cut_short_and_oversized(name, files, monkeypatch):
    packed = PACKERS[name]((CASES / "incorrect_answers.csv").read_bytes() + b"\n" * 5000)
    Path(name).write_bytes(packed)
    assert golds(name) == ["green"]
    Path(f"cut.{name}").write_bytes(packed[:-20])
    with pytest.raises(InputError, match="cannot unpack"):
        read_questions(f"cut.{name}")
    monkeypatch.setattr(limits, "FILE_BYTES", 2000)
    with pytest.raises(InputError, match="over the limit"):
        read_questions(name)


def test_a_few_questions_with_one_text_keep_the_shuffle_of_that_text():
    """Stored runs resume by a digest of the two answers and their order."""
    rows = [
        {"question": "Which?", "choices": [f"{c}{n}" for c in "wxyz"], "answer": 0} for n in "12"
    ]
    for seed in range(5):
        alone = [read_questions([row], seed=seed)[0].question.answers for row in rows]
        assert [case.question.answers for case in read_questions(rows, seed=seed)] == alone
