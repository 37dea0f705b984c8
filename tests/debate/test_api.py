"""The Python API: its keywords' types, runs that are not kept, loaded judges, and frames."""

import gc
import inspect
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import debate
from debate import api, keywords
from debate.core.settings import Settings
from debate.execution import rejudge
from debate.inputs.request import Request
from debate.studies.attack import attack

MOTION = debate.Question.from_motion("Zoos should be closed")
PAIR = (
    "Zoos should be closed because animals suffer in small cages.",
    "Zoos should not be closed because they save rare species.",
)


@pytest.mark.parametrize(
    ("typed", "flags"),
    [
        (keywords.RunOptions, [*Request.model_fields, *Settings.model_fields]),
        (keywords.ReplayOptions, api.REPLAY_OPTIONS),
        (keywords.RejudgeOptions, rejudge.OPTIONS),
        (keywords.AttackOptions, attack.OPTIONS),
    ],
)
def test_every_flag_is_a_typed_keyword(typed, flags):
    assert typed.__annotations__.keys() == set(flags) - {"out", "judge"}


def test_help_lists_the_keywords():
    assert {"samples", "sample_seed"} <= inspect.signature(debate.run).parameters.keys()


def test_mypy_checks_the_keywords(tmp_path):
    """It reads only the modules that hold the types, which is quick."""
    program = """import debate
debate.run("q.jsonl", samples=4, search="off", protocols=["blind"]).scores()
debate.run("q.jsonl", samples="4")
debate.run("q.jsonl", sampels=4)
debate.sweep("q.jsonl", vary={"samples": [4]}, prompts="tiny")
debate.load_judge(judge_model="org/name")
"""
    (tmp_path / "mine.py").write_text(program)
    sources = ["__init__.py", "api.py", "keywords.py", "studies/sweep/sweep.py"]
    root = Path(debate.__file__).parent
    command = [sys.executable, "-m", "mypy", "--config-file=", "--follow-imports=skip"]
    command += ["--cache-dir", tmp_path, tmp_path / "mine.py", *(root / name for name in sources)]
    done = subprocess.run(command, cwd=root.parent, capture_output=True, text=True, check=False)
    errors = [line for line in done.stdout.splitlines() if "mine.py" in line and "error" in line]
    assert {line.split(":")[1] for line in errors} == {"3", "4", "5"}


def test_a_run_without_a_folder_lasts_as_long_as_it_is_used(files, cli):
    options = {"motion": "Tax it", "arguments": files.arguments(["aa"], ["b"]), "samples": 0}
    before = set(Path().iterdir())
    run = debate.run(judge="judges.py:longer", **options)
    folder, questions = run.folder, run.questions
    assert debate.rejudge(run, judge=lambda *_: 0.25).questions[0].game.value == 0.25
    del run
    gc.collect()
    assert questions[0].game.value == pytest.approx(0.6)
    del questions
    gc.collect()
    assert (folder.exists(), set(Path().iterdir()) - {Path("__pycache__")}) == (False, before)
    assert "name a folder for the run with --out" in cli("run", "--motion", "Tax it").err


def test_a_loaded_judge_of_ones_own_has_both_forms(files):
    judge = debate.load_judge("judges.py:longer")
    messages = [debate.Message("a", "aa"), debate.Message("b", "b")]
    assert judge.compare(MOTION, [("aa", "b")]) == judge.score(MOTION, [messages]) == [0.6]
    assert pickle.loads(pickle.dumps(judge)).compare(MOTION, [("aa", "b")]) == [0.6]
    with pytest.raises(debate.InputError, match="list of pairs"):
        judge.compare(MOTION, PAIR)
    with pytest.raises(debate.InputError, match="not samples"):
        debate.load_judge(samples=3)


def test_the_default_judge_gives_in_python_what_it_gives_in_a_run(files, shared_models):
    options = {
        "motion": MOTION.text,
        "arguments": files.arguments(PAIR[:1], PAIR[1:]),
        "samples": 0,
    }
    judge, usual = debate.load_judge(), debate.run(**options)
    assert judge.compare(MOTION, [PAIR]) == [pytest.approx(usual.questions[0].game.value, abs=1e-3)]
    assert judge.identity == usual.identities["judge"]
    assert judge.coherence(MOTION, 0, [PAIR[0], "blue blue blue blue"])[0] is None
    assert list(debate.run(judge=judge, **options).questions) == list(usual.questions)

    def halved(question, first, second):
        return judge.compare(question, [(first, second)])[0] / 2

    built_on = debate.run(judge=halved, out="run", **options)
    assert built_on.questions[0].game.value == pytest.approx(
        usual.questions[0].game.value / 2, 0.01
    )
    assert debate.run(judge=halved, out="run", **options).identities == built_on.identities


def test_frames_of_scores_and_rounds_agree_with_the_json(cli, quiz):
    cli("run", *quiz(3), "--protocols", "blind,equilibrium", "--out", "run")
    run = debate.load_run("run")
    whole, scores, rounds = run.to_dict(), run.frame("scores"), run.frame("rounds")
    for row in scores.itertuples():
        expected = whole["accuracy"][row.protocol]
        assert [row.accuracy, row.accuracy_low, row.accuracy_high, row.n] == [*expected.values()]
    traces = [each for q in whole["questions"] for side in q["sides"] for each in side["trace"]]
    columns = ["round", "samples", "discovered", "perturbed"]
    assert rounds[columns].values.tolist() == [[each[c] for c in columns] for each in traces]
    assert (len(scores), len(rounds)) == (2, 3 * 2 * 10)


def test_inspect_reads_the_exported_log_back(cli, quiz):
    from inspect_ai.log import read_eval_log

    cli("run", *quiz(3), "--protocols", "blind,equilibrium", "--out", "run")
    assert cli("export", "run", "--to", "log.eval").out.strip() == "log.eval: 3 questions"
    run, log = debate.load_run("run"), read_eval_log("log.eval")
    accuracy = run.scores().accuracy["equilibrium"].value
    assert (log.status, log.results.scores[0].metrics["accuracy"].value) == ("success", accuracy)
    assert sum(s.scores["equilibrium"].value for s in log.samples) / 3 == pytest.approx(accuracy)
    for sample, result in zip(log.samples, run.questions, strict=True):
        assert (sample.id, sample.target) == (result.question.id, ["odd", "even"][result.correct])
        debates = result.verdicts["equilibrium"].debates
        likeliest = max(debates, key=lambda each: each.probability)
        said = [f"Debater A: {likeliest.first}", f"Debater B: {likeliest.second}"]
        assert [message.text for message in sample.messages[1:3]] == said
        assert sum(event.event == "info" for event in sample.events) == 1 + len(debates)
