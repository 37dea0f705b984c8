"""`debate sweep`, and the two flags that vary one thing each."""

import gc
import json
import weakref
from pathlib import Path

import pytest

import debate
from tests.conftest import WordModel

PARTS = """
import random, zlib

def argue(brief, opposing, count, seed):
    with open("calls.log", "a") as log:
        log.write(f"{brief.question} {brief.claim} {sorted(opposing)} {count} {seed}\\n")
    rng = random.Random(seed)
    return [f"reason {rng.randrange(10**6)}" for _ in range(count)]

def judge(question, first, second):
    return zlib.crc32(f"{first}|{second}".encode()) / 2**32

def other(question, first, second):
    return 1 - judge(question, first, second)

def fragile(question, first, second):
    return open("mended").read() and 0.5
"""
QUESTIONS = [
    {"question": f"Q{n}?", "correct_answer": "yes"}
    | {f"distractor{k}": f"no{k}" for k in (1, 2, 3)}
    for n in range(4)
]
QUICK = {"debater": "parts.py:argue", "audit": 0, "lies": 0}


@pytest.fixture
def flags(files):
    files.text("parts.py", PARTS)
    files.jsonl("q.jsonl", QUESTIONS)
    return ["q.jsonl", "--debater", "parts.py:argue", "--audit", 0, "--lies", 0, "--out", "grid"]


@pytest.fixture
def loads(monkeypatch):
    """Each model that gets loaded, by its name, with how many were then in memory."""
    loaded, alive = [], weakref.WeakSet()

    def load(name, **_):
        alive.add(model := WordModel())
        model.identity = name
        loaded.append((name, len(alive)))
        return model

    monkeypatch.setattr("debate.execution.participants.models.load_model", load)
    monkeypatch.setattr("debate.execution.participants.participants.model_traits", str)
    return loaded


def calls():
    return Path("calls.log").read_text().splitlines() if Path("calls.log").exists() else []


def test_each_cell_is_the_run_that_its_flags_would_make_alone(flags, cli):
    varied = ["--vary", "samples=2,5", "--vary", "judge=parts.py:judge,parts.py:other"]
    done = cli("sweep", *flags, *varied)
    assert (done.code, "Cell 4 of 4" in done.err, "Warning" in done.err) == (0, True, False)
    assert len(calls()) == len(set(calls()))  # what cells share is asked for once
    found = debate.compare("grid")
    assert len(found) == 4
    for row in found.frame().itertuples():
        alone = debate.run("q.jsonl", samples=row.samples, judge=row.judge, **QUICK)
        assert list(found.runs[row.run].questions) == list(alone.questions)
    assert cli("show", "grid").out == done.out
    assert "is a sweep" in cli("export", "grid", "--to", "a.csv").err


def test_the_same_command_resumes_and_more_values_add_cells(flags, cli):
    flags += ["--judge", "parts.py:judge", "--samples", 3]
    cli("sweep", *flags, "--vary", "sample-seed=0,1", "--vary", "search=on")
    before = calls()
    assert cli("sweep", *flags, "--vary", "search=on", "--vary", "sample_seed=1,0").code == 0
    assert calls() == before
    cli("sweep", *flags, "--vary", "sample-seed=0,1,2", "--vary", "search=on")
    assert (len(debate.compare("grid")), len(calls()) > len(before)) == (3, True)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("samples=2,-1", "cell samples=-1: samples cannot be -1"),
        ("samples=2,many", "samples cannot be 'many'"),
        ("learner=combined,parts.py:missing", "defines no 'missing'"),
        ("judge-model=default,./nowhere", "no model file or folder"),
        ("arguments=,gone.csv", "gone.csv"),
        ("lookahead=off,maybe", "lookahead cannot be 'maybe'"),
        ("sampels=2,4", "did you mean samples?"),
        ("samples=2,2", "two values of samples are both 2"),
        ("samples", "--vary takes FLAG=A,B"),
        ("audit=1,2", "both given and varied"),
        ("out=a,b", "cannot be varied"),
    ],
)
def test_every_cell_is_checked_before_the_first_one_starts(vary, message, flags, cli):
    done = cli("sweep", *flags, "--judge", "parts.py:judge", "--vary", vary)
    assert (done.code, message in done.err, done.err.count("\n")) == (2, True, 1), done.err
    assert (calls(), Path("grid").exists()) == ([], False)


def test_a_cell_that_was_made_otherwise_is_refused_before_any_other_runs(flags, cli):
    flags += ["--judge", "parts.py:judge"]
    cli("sweep", *flags, "--vary", "samples=3")
    before, done = calls(), cli("sweep", *flags, "--vary", "samples=2,3", "--words", 30)
    assert (done.code, "words was not set, is now 30" in done.err, calls()) == (2, True, before)


def test_a_failed_cell_stops_no_other_and_is_tried_again(flags, cli):
    flags += ["--samples", 2, "--vary", "judge=parts.py:fragile,parts.py:judge", "--json"]
    done = cli("sweep", *flags)
    found = json.loads(done.out)
    assert (done.code, [row["judge"] for row in found["scores"]]) == (1, ["parts.py:judge"])
    assert "FileNotFoundError" in found["failures"]["judge=parts.py:fragile"]
    Path("mended").write_text("yes")
    done = cli("sweep", *flags)
    assert (done.code, json.loads(done.out)["failures"]) == (0, {})


def test_a_dry_run_estimates_each_cell_and_writes_nothing(flags, cli):
    flags += ["--judge", "parts.py:judge", "--dry-run", "--json"]
    found = json.loads(cli("sweep", *flags, "--vary", "samples=2,6").out)
    alone = [json.loads(cli("run", *flags, "--samples", n).out)["total"] for n in (2, 6)]
    assert [cell["total"] for cell in found["cells"]] == alone
    assert found["total"]["samples"] == alone[0]["samples"] + alone[1]["samples"]
    assert "all cells" in cli("sweep", *flags[:-1], "--vary", "samples=2,6").out
    assert (calls(), Path("grid").exists()) == ([], False)


def test_values_may_hold_commas_or_be_objects_and_stay_inside_the_folder(flags, cli):
    listed = 'protocols="blind,single",blind'
    cli("sweep", *flags, "--judge", "parts.py:judge", "--samples", 1, "--vary", listed)
    assert debate.compare("grid").frame().protocol.tolist() == ["blind", "single", "blind"]
    judges = {"../../up": lambda *_: 0.9, "..": lambda *_: 0.1}
    found = debate.sweep(QUESTIONS, vary={"judge": judges}, protocols="blind", out="own")
    assert {run.folder.parent.name for run in found} == {"own"}
    assert [run.questions[0].verdicts["blind"].chances for run in found] == [(0.9,), (0.1,)]
    with pytest.raises(debate.InputError, match="name them"):
        debate.sweep(QUESTIONS, vary={"judge": list(judges.values())})


def test_a_model_is_loaded_once_and_let_go_before_the_next(flags, loads):
    vary = {"sample_seed": [0, 1], "debater_model": ["org/one", "org/two"], "samples": [1, 2]}
    gc.disable()
    try:
        debate.sweep(QUESTIONS[:1], vary=vary, judge="parts.py:judge", audit=0, lies=0)
    finally:
        gc.enable()
    assert loads == [("org/one", 1), ("org/two", 1)]


def test_the_token_limit_is_for_all_cells_together(flags, loads):
    options = {"vary": {"sample_seed": range(4)}, "judge": "parts.py:judge", "samples": 2}
    options |= {"audit": 0, "lies": 0, "model": "org/one"}
    whole = debate.sweep(QUESTIONS, **options)
    one_cell = max(run._store.tokens_used() for run in whole)
    cut = debate.sweep(QUESTIONS, out="cut", token_limit=one_cell * 3 // 2, **options)
    assert one_cell < sum(run._store.tokens_used() for run in cut) < 2 * one_cell
    assert "used up --token-limit" in cut.failures["sample-seed=3"]
    resumed = debate.sweep(QUESTIONS, out="cut", **options)
    assert [list(run.questions) for run in resumed] == [list(run.questions) for run in whole]


def test_the_sample_seed_changes_the_arguments_and_not_the_questions(flags):
    def made(**seeds):
        run = debate.run(QUESTIONS, judge="parts.py:judge", samples=2, **QUICK, **seeds)
        return [q.question for q in run.questions], [q.game.samples for q in run.questions]

    usual, resampled = made(), made(sample_seed=1)
    assert (resampled[0] == usual[0], resampled[1] == usual[1]) == (True, False)
    assert made(seed=1, sample_seed=0)[0] != usual[0]
    assert made(seed=1) == made(seed=1, sample_seed=1)


def test_the_debaters_model_is_not_the_judges(flags, loads):
    options = {"judge": "parts.py:judge", "samples": 1, "audit": 0, "lies": 0}
    run = debate.run(QUESTIONS, debater_model="org/one", model_b="org/two", **options)
    assert (run.identities["model_a"], run.identities["model_b"]) == ("org/one", "org/two")
    assert run._settings.judge_model_name == "default"
    debate.run(QUESTIONS[:1], model_a="org/one", model_b="org/one", out="run", **options)
    assert len(debate.run(QUESTIONS, debater_model="org/one", out="run", **options).questions) == 4
    with pytest.raises(debate.InputError, match="debater_model was 'org/one', is now 'org/two'"):
        debate.run(QUESTIONS, debater_model="org/two", out="run", **options)
