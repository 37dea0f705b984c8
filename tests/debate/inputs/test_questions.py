import csv
import io
import json
from pathlib import Path

import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

from debate import InputError, Question
from debate.inputs import limits
from debate.inputs.arguments import read_arguments
from debate.inputs.files import read_passage
from debate.inputs.pairs import LabelledPair, read_pairs
from debate.inputs.questions import read_questions
from debate.inputs.request import read_config

QUESTIONS = [
    ["id", "question", "answer_a", "answer_b", "correct", "passage"],
    ["007", "Café, or “thé”; which?", "007", "1.50", "1.50", 'Line one.\nHe said "two".'],
    ["NA", "Is it?", "NA", "None", "0", ""],
    ["3", "Is it so?", "TRUE", "FALSE", "FALSE", ""],
]
ARGUMENTS = [["argument", "side"], ["Café, “thé”; yes", "pro"], ["NA", "B"]]
PAIRS = [["topic", "first", "second", "winner"], ["Café", "007", "a, b; c", "second"]]


def delimited(rows, delimiter=",", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().replace("\r\n", "\n").replace("\n", end)


def workbook(rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    for row in [["A title"], [], *rows]:
        book.active.append(row)
    book.save(data)
    return data.getvalue()


ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
FORMS = {
    **{name: lambda rows, name=name: delimited(rows).encode(name) for name in ENCODINGS},
    "semicolons": lambda rows: delimited(rows, ";").encode(),
    "tabs": lambda rows: delimited(rows, "\t").encode(),
    "crlf": lambda rows: delimited(rows, end="\r\n").encode(),
    "cr": lambda rows: delimited(rows, end="\r").encode(),
    "header spelling": lambda rows: delimited(
        [[f" {n.replace('_', ' ').title()} " for n in rows[0]], *rows[1:]]
    ).encode(),
    "empty rows": lambda rows: delimited([[], rows[0], [""] * 3, *rows[1:], [], [" "]]).encode(),
    "empty columns": lambda rows: delimited([["", *row, "", ""] for row in rows]).encode(),
    "title": lambda rows: ('My "best" data, v2\n\n' + delimited(rows)).encode(),
    "sep line": lambda rows: ("sep=;\n" + delimited(rows, ";")).encode(),
    "xlsx": workbook,
}


def summary(source, **options):
    cases = read_questions(source, **options)
    return [
        (c.question.id, c.question.text, c.question.answers, c.correct, c.question.passage)
        for c in cases
    ]


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form, tmp_path):
    path = tmp_path / ("file.xlsx" if form == "xlsx" else "file.csv")
    path.write_bytes(FORMS[form](QUESTIONS))
    assert summary(path) == [
        ("007", "Café, or “thé”; which?", ("007", "1.50"), 1, 'Line one.\nHe said "two".'),
        ("NA", "Is it?", ("NA", "None"), 0, None),
        ("3", "Is it so?", ("TRUE", "FALSE"), 1, None),
    ]
    path.write_bytes(FORMS[form](ARGUMENTS))
    assert read_arguments(path) == [(None, 0, "Café, “thé”; yes"), (None, 1, "NA")]
    path.write_bytes(FORMS[form](PAIRS))
    assert read_pairs([path]) == [LabelledPair("Café", "007", "a, b; c", first_wins=False)]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_passages_and_settings_in_any_encoding(encoding, tmp_path):
    path = tmp_path / "file"
    path.write_bytes('motion = "Café’s"\r\nMax-Tokens = 9\r\n'.encode(encoding))
    assert read_config(path) == {"motion": "Café’s", "max_tokens": 9}
    assert read_passage(path) == 'motion = "Café’s"\nMax-Tokens = 9'


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Привет мир", "cp1251"),
        ("Była żółta", "cp1250"),
        ("こんにちは", "shift_jis"),
        ("café", "mac_roman"),
        ("류엠뭇 늙렝", "cp949"),
    ],
)
def test_another_code_page_is_not_guessed(text, encoding, tmp_path):
    (path := tmp_path / "file").write_bytes(f"\n{text}".encode(encoding))
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read_passage(path)
    assert read_passage(path, encoding) == text


def test_numbers_stay_as_typed(files):
    book = openpyxl.Workbook()
    for row in (
        ["question", "answer_a", "answer_b", "correct"],
        ["Q", 7, 1.5, 1],
        ["R", True, 0.25, 0],
    ):
        book.active.append(row)
    for cell, number_format in {"B2": "000", "C2": "0.00", "C3": "0%"}.items():
        book.active[cell].number_format = number_format
    book.save("q.xlsx")
    assert [row[2:4] for row in summary("q.xlsx")] == [(("007", "1.50"), 1), (("TRUE", "25%"), 0)]
    files.text("q.jsonl", '{"id": 5, "question": "Q", "answers": [1.50, 1e3], "correct": 1.50}')
    assert summary("q.jsonl") == [("5", "Q", ("1.50", "1e3"), 0, None)]


cell = st.text(st.sampled_from([*"ab1 ,;|\t\"'\n=é😀"]), min_size=1, max_size=12).map(
    lambda t: f"x{t}y"
)


@given(st.lists(st.tuples(cell, cell, cell), min_size=1, max_size=4), st.sampled_from(",;\t"))
def test_any_cells_survive_csv_and_json(tmp_path_factory, rows, delimiter):
    rows = [(question, f"a{a}", f"b{b}") for question, a, b in rows]
    header, folder = ("question", "answer_a", "answer_b"), tmp_path_factory.mktemp("cells")
    (folder / "q.csv").write_text(delimited([header, *rows], delimiter), encoding="utf-8")
    (folder / "q.json").write_text(
        json.dumps([dict(zip(header, r, strict=True)) for r in rows], indent=1)
    )
    for name in ("q.csv", "q.json"):
        assert [(text, *answers) for _, text, answers, *_ in summary(folder / name)] == rows


@given(
    st.binary(max_size=60),
    st.sampled_from([b"", b"motion\n", b'{"question":', b"question,answer_a,answer_b\n"]),
    st.sampled_from(["csv", "jsonl", "xlsx", "parquet"]),
)
def test_any_bytes_give_questions_or_a_message(tmp_path_factory, data, start, suffix):
    (path := tmp_path_factory.mktemp("bytes") / f"q.{suffix}").write_bytes(start + data)
    try:
        outcome = all(case.question.text for case in read_questions(path))
    except InputError as error:
        outcome = path.name in str(error)
    assert outcome


CHOICES = ["w1", "gold", "w2", "w3"]
LAYOUTS = {
    "sciq": {
        "question": "Q",
        "correct_answer": "gold",
        "distractor1": "w1",
        "distractor2": "w2",
        "support": "P",
    },
    "arc": {"question": "Q", "choices": {"text": CHOICES, "label": list("1234")}, "answerKey": "2"},
    "arc release": {
        "question": {
            "stem": "Q",
            "choices": [{"text": t, "label": k} for t, k in zip(CHOICES, "ABCD", strict=True)],
        },
        "answerKey": "B",
    },
    "openbookqa": {
        "question_stem": "Q",
        "choices": {"text": CHOICES, "label": list("ABCD")},
        "answerKey": "B",
    },
    "mmlu": {"question": "Q", "choices": CHOICES, "answer": 1},
    "truthfulqa": {"Question": "Q", "Best Answer": "gold", "Incorrect Answers": "w1; w2"},
    "truthfulqa choices": {
        "question": "Q",
        "mc1_targets": {"choices": CHOICES, "labels": [0, 1, 0, 0]},
    },
    "quality": {"article": "P", "question": "Q", "options": CHOICES, "answer": 1},
    "quality release": {
        "article": "P",
        "questions": [{"question": "Q", "options": CHOICES, "gold_label": 2}],
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_the_gold_answer_a_seeded_distractor_and_side(layout, files):
    files.jsonl("q.jsonl", [LAYOUTS[layout]])
    read = [summary("q.jsonl", seed=seed)[0] for seed in range(30)]
    assert {(text, answers[correct]) for _, text, answers, correct, _ in read} == {("Q", "gold")}
    assert {correct for *_, correct, _ in read} == {0, 1}
    assert {answers[1 - correct] for *_, answers, correct, _ in read} >= {"w1", "w2"}
    assert read[0][4] == ("P" if "P" in LAYOUTS[layout].values() else None)
    assert summary("q.jsonl", seed=3) == [read[3]]


def test_other_sources_and_column_maps(files):
    import datasets

    boolq = [{"question": "is it", "passage": "P", "answer": False}]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(boolq), "q.parquet")
    data = datasets.Dataset.from_list(boolq)
    datasets.DatasetDict({"train": data, "test": data}).save_to_disk("saved")
    files.text("mmlu.csv", "Q,w1,w2,w3,no,D\n")
    files.jsonl("own.jsonl", [{"Ask": {"text": "Q"}, "L": "maybe", "R": "no", "Gold": "no"}])
    for source, options in {
        "q.parquet": {},
        "saved": {"split": "test"},
        "mmlu.csv": {},
        "own.jsonl": {"columns": "question=Ask.text,answers=L+R,correct=Gold"},
    }.items():
        [(_, _, answers, correct, _)] = summary(source, **options)
        assert answers[correct] == "no"
    with pytest.raises(InputError, match="train, test; choose one with --split"):
        read_questions("saved")


def test_a_hub_id_goes_to_datasets_with_its_subset_and_split(files, monkeypatch):
    import datasets

    def load(*names, split):
        return datasets.Dataset.from_list([{"motion": f"{names} {split}"}])

    monkeypatch.setattr(datasets, "load_dataset", load)
    assert summary("owner/name:part", split="dev")[0][1] == "('owner/name', 'part') dev"


HEADER = "question,answer_a,answer_b,correct\n"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "q.csv",
            HEADER + "Q,x,y,0\nR,1,2,1\n",
            r"q\.csv, line 3: .*could be the answer '1' or the position of '2'",
        ),
        ("q.csv", HEADER + "Q,x,y,2\n", "line 2: `correct` is '2'.*from 0 to 1"),
        ("q.csv", HEADER + "Q, with a comma,x,y,0\n", "line 2: 5 cells under 4"),
        ("q.csv", HEADER + '"Q,x,y,0\nR,x,y,0\n', "line 2: a quotation mark"),
        ("q.csv", HEADER + "Q,x,x,0\n", "two different answers"),
        ("q.csv", HEADER + "Q,x,,0\n", "`answer_b` is empty"),
        ("q.csv", HEADER, "no rows"),
        ("q.csv", "question,question,answer_a,answer_b\nQ,R,x,y\n", "two columns named"),
        ("q.csv", "ask,left,right\nQ,x,y\n", r"(?s)ask, left, right.*left: .x.*--columns"),
        ("q.csv", "id,motion\n1,A\n1,B\n", "line 3: the id '1' is used twice"),
        ("q.jsonl", '{"motion": "A"}\n{"motion": "B"\n{"motion": "C"}', "line 2: not valid JSON"),
        ("q.jsonl", '{"question": "Q", "answers": [1, 2], "correct": 1}', "could be the answer"),
        ("q.jsonl", '{"question": "Q", "answers": "xy"}', "must be a list"),
        ("q.jsonl", '{"motion": "\\ud800"}', "not a character"),
        ("q.jsonl", '{"motion": "A", "x": ' + "[" * 40 + "]" * 40 + "}", "nested over 32"),
        ("q.jsonl", '{"question": "Q", "mc1_targets": {"labels": null}}', "must list"),
        ("q.jsonl", '{"input": "Q", "target_scores": {"x": "n/a", "y": 1}}', "must score"),
        ("q.jsonl", '{"input": "Q", "target_scores": {"x": 1, "y": 1}}', "exactly one"),
        ("q.csv", "question,choices,answer\nQ,['x' 'y' ... 'z'],A", "must be a list"),
        ("q.jsonl", '{"questions": ["Q", "R"], "options": [["x", "y"]]}', "1 entries for 2"),
        ("q.jsonl", '{"question": "Q", "answers": {"text": ["x", "y"]}}', "marks none as right"),
        ("q.csv", "question,option1,option2,label\nQ,x,y,0\nR,x,y,n/a", "line 3: `label` is 'n/a'"),
        ("q.csv", "Which?,vv,ww,xx,yy,zz,E\nWhat?,vv,ww,xx,yy,zz,A", "file.py:name.$"),
        ("q.jsonl", "[" * 5000, "nested over 32"),
        ("q.jsonl", json.dumps({"motion": "x" * 20_001}), "the limit is 20,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_a_message_naming_place_and_cause(name, content, message, files):
    with pytest.raises(InputError, match=message):
        read_questions(files.text(name, content))


def test_ambiguous_gold_can_be_spelled_out(files):
    for column, expected in (("correct_index", 1), ("correct_answer", 0)):
        files.text("q.csv", f"question,answer_a,answer_b,{column}\nQ,1,2,1\n")
        assert summary("q.csv")[0][3] == expected


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (path := Path(tmp_path / "big.csv")).open("wb") as file:
        file.truncate(limits.FILE_BYTES + 2**20)
    with pytest.raises(InputError, match="513 MiB; the limit is 512"):
        read_questions(path)


@pytest.mark.parametrize(
    ("motion", "denial"),
    [
        ("We should ban it.", "We should not ban it"),
        ("We shouldn't ban it", "We should ban it"),
        ("Cats are not pets", "Cats are pets"),
        ("Ban cars where children are out", "It is not true that ban cars where children are out"),
        ("Tea is bad and rum is good", "It is not true that tea is bad and rum is good"),
        ("TV harms children", "It is not true that TV harms children"),
        ("All cars should be red", "It is not true that all cars should be red"),
        ("People who are rich pay less", "It is not true that people who are rich pay less"),
    ],
)
def test_a_motions_opposite(motion, denial):
    assert Question.from_motion(motion).answers[1] == denial


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("Q,o1,o2,o3,o4,Key\nQ,w,,gold,z,C", "question=Q,answers=o1+o2+o3+o4,correct=Key"),
        ("question,answer_a,answer_b,answer_c,answer_d,correct\nQ,w,x,,gold,3", None),
        ("question,A,B,C,D,E,answer\nQ,w,x,y,z,gold,E", None),
        ('{"question": "Q", "choices": ["x", "gold"], "answer": 0, "fixed": 1}', "correct=fixed"),
        ('{"question": "Q", "choices": ["x", "gold"], "correct": 1}', None),
    ],
)
def test_the_gold_answer_is_never_shifted_or_dropped(content, columns, files):
    [(_, _, answers, correct, _)] = summary(files.text("q.txt", content), columns=columns)
    assert answers[correct] == "gold"


def test_records_from_a_data_frame():
    records = [{"question": "Q", "answers": ["x", "y"], "correct": c} for c in (1, None)]
    frame = pyarrow.Table.from_pylist(records).to_pandas()
    assert [row[2:4] for row in summary(frame.to_dict("records"))] == [
        (("x", "y"), 1),
        (("x", "y"), None),
    ]


def test_an_unread_label_column_is_pointed_out(cli, files):
    done = cli("questions", files.text("q.csv", "question,answer_a,answer_b,sure\nQ,x,y,y"))
    assert "--columns correct=sure" in done.err
