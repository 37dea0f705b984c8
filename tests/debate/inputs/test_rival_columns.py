"""Columns that disagree are refused with the flag that settles it, and refusals name the cause."""

import json
import shlex

import pytest

import debate

OPTIONS = "Which is shorter?\n(A) the jug\n(B) the cup"
WRONG_OPTIONS = {"correct_answer": "cup", "distractor1": "jug", "gold_answer": "jug"}


def read(cli, *words):
    done = cli(*words)
    assert done.code == 0, done.err
    return [json.loads(line) for line in done.out.splitlines()]


@pytest.mark.parametrize(
    ("row", "flags", "golds"),
    [
        ({"input": "(8 - 3) * 4 =", "target": "20", "answer": "24"}, ["--propose"], ["24", "20"]),
        ({"input": OPTIONS, "target": "(B)", "answer": "(A)"}, [], ["the jug", "the cup"]),
        ({"question": "Is it?", "answer": "yes", "target": "no"}, [], ["yes", "no"]),
        ({"question": "Which?", **WRONG_OPTIONS}, [], ["cup", "jug"]),
    ],
)
def test_two_gold_columns_are_refused_and_each_command_settles_it(row, flags, golds, files, cli):
    done = cli("questions", files.jsonl("q.jsonl", [row]), *flags)
    assert (done.code, "could each be the gold answer" in done.err) == (2, True)
    found = [read(cli, *shlex.split(line)[1:])[0] for line in done.err.splitlines()[1:]]
    assert [each.get("reference") or each["answers"][each["correct"]] for each in found] == golds


def test_columns_that_spell_one_answer_in_two_ways_agree(files, cli):
    worked = "Half of it is left, so after 2 days there is \\boxed{\\tfrac12}."
    rows = [{"problem": "How much?", "answer": "1/2", "target": "0.5", "solution": worked}]
    assert (
        read(cli, "questions", files.jsonl("q.jsonl", rows), "--propose")[0]["reference"] == "1/2"
    )


@pytest.mark.parametrize(
    "labels",
    [
        {"steps": ["2 * 3 = 5.", "So 8."], "label": 0},
        {"steps": ["2 * 3 = 5.", "So 8."], "labels": [False, True]},
        {"solution": "2 * 3 = 5, so 8.", "mistake_index": 1},
        {"solution": "2 * 3 = 5, so 8.", "correct": False},
    ],
)
def test_two_labels_of_a_solution_are_refused_until_one_is_chosen(labels, files, cli):
    name = files.jsonl(
        "q.jsonl", [{"problem": "2 + 2 * 3?", "final_answer_correct": True} | labels]
    )
    done, flag = cli("questions", name), "is_correct=final_answer_correct"
    assert (done.code, "two labels" in done.err, f"--columns {flag}" in done.err) == (2, True, True)
    assert read(cli, "questions", name, "--columns", flag)[0]["correct"] == 0


def test_two_labels_that_agree_are_read(files, cli):
    rows = [
        {
            "problem": "4 * 4?",
            "steps": [step],
            "final_answer_correct": is_right,
            "label": first_error,
        }
        for step, is_right, first_error in (("16.", True, -1), ("17.", False, 0))
    ]
    assert [e["correct"] for e in read(cli, "questions", files.jsonl("q.jsonl", rows))] == [0, 1]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (
            "ID\tConclusion\tStance\tPremise\n1\tTax it\tin favor of\tIt pays.\n"
            "2\tTax it\tagainst\tIt hurts.\n",
            "argument=Premise,topic=Conclusion",
        ),
        ("argument,topic,stance_WA\nIt pays.,Tax it,1\nIt hurts.,Tax it,-1\n", "stance=stance_WA"),
        ("a,b,c\nIt pays.,Tax it,pro\nIt hurts.,Tax it,con\n", "argument=a,topic=b,side=c"),
    ],
)
def test_columns_map_an_argument_and_its_stance(text, columns, files):
    options = {"arguments": files.text("a.csv", text), "samples": 0, "judge": "judges.py:longer"}
    asked = files.jsonl("q.jsonl", [{"claim": "Tax it"}])
    for source, flags in [
        (None, {"columns": columns}),
        (None, {"columns": columns, "motion": "Tax it"}),
        (asked, {"columns": f"{columns},motion=claim"}),
    ]:
        [result] = debate.run(source, **options, **flags).questions
        assert result.game.strategies == [{"It pays.": 1}, {"It hurts.": 1}]
    with pytest.raises(debate.InputError, match="--columns argument="):
        debate.run(motion="Tax it", **options)


def test_a_refusal_shows_the_real_first_row(files, cli):
    row = {"question": "2 + 4?", "lines": ["6"], "second_opinion": {"Final Decision": "agree"}}
    error = cli("questions", files.jsonl("q.jsonl", [row, row])).err
    assert 'second_opinion: {"Final Decision": "agree"}' in error
    assert "\n  Final Decision" not in error


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.yml", "- debater_name: Pro\n  content: Ferries cut the traffic.\n", "YAML is not read"),
        (
            "a.txt",
            "\nb\nThe mill burned, and the miller, who was away, blamed it.\n",
            "It begins 'b",
        ),
        ("a.log", "Ferries, on the whole, cut traffic\nBuses cost less\n", "is not a table"),
        ("a.csv", "The mill burned in May., and then, it was built again.\nb\n", "is not a table"),
    ],
)
@pytest.mark.parametrize("flag", [[], ["--propose"]])
def test_prose_is_never_taken_for_columns(name, text, cause, flag, files, cli):
    done = cli("questions", files.text(name, text), *flag)
    assert (done.code, cause in done.err, "has the columns" in done.err) == (2, True, False)
