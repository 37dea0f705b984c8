"""No work is lost, and no run is mixed with another."""

import json
import resource
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import filelock
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import debate
from debate.core.results import Debate, QuestionResult, Verdict
from debate.storage.store import Store

FIXTURES = Path(__file__).parents[1] / "fixtures"


def start(flags, **options):
    command = [sys.executable, "-m", "debate", "run", *flags, "--out", "stopped"]
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, **options
    )


def test_kills_and_interrupts_resume_to_the_uninterrupted_result(cli, quiz):
    flags = quiz(10, rounds=40)  # slow enough to be stopped part of the way
    cli("run", *flags, "--out", "whole")
    finished = 0
    for stop in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        with start(
            flags, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
        ) as process:
            first = next(line for line in process.stderr if "done in" in line)
            process.send_signal(stop)
            assert "Traceback" not in process.stderr.read()
        assert first.startswith(f"[{finished + 1}/10] question q{finished} ")
        finished = len(debate.load_run("stopped").questions)
    assert 3 <= finished < 10
    assert "unfinished" in cli("show", "stopped").out
    cli("run", *flags, "--out", "stopped")
    assert cli("show", "stopped", "--json").out == cli("show", "whole", "--json").out


def test_a_full_disk_gets_a_message_and_the_run_goes_on_later(cli, quiz):
    flags = quiz(10, rounds=40)
    with start(
        flags, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (250_000, 250_000))
    ) as process:
        assert "Is the disk full" in process.stderr.read()
    assert process.returncode == 2
    assert 0 < len(debate.load_run("stopped").questions) < 10
    for folder in ("stopped", "whole"):
        cli("run", *flags, "--out", folder)
    assert cli("show", "stopped", "--json").out == cli("show", "whole", "--json").out


def test_a_higher_limit_extends_a_run_and_any_other_change_is_refused(cli, quiz, files):
    flags = ["run", *quiz(3), "--out", "run"]
    cli(*flags, "--limit", 1)
    assert "question q0" not in cli(*flags, "--limit", 2).err
    before = Path("run/run.sqlite").read_bytes()
    assert "words was not set, is now 30" in cli(*flags, "--words", 30).err
    assert "seed was 0, is now 4; " in cli(*flags, "--seed", 4, "--temperature", 1).err
    with filelock.FileLock("run/run.lock"):
        assert "another process" in cli(*flags).err
    files.arguments(["other"], ["arguments"])
    assert "question 'q0' has another text, label or arguments" in cli(*flags).err
    assert Path("run/run.sqlite").read_bytes() == before
    assert len(debate.load_run("run").questions) == 2


def test_a_failure_that_a_resume_has_forgotten_gets_a_message(cli, quiz):
    assert cli("run", *quiz(2), "--out", "run", "--limit", 1).code == 0
    store, [result] = Store("run"), debate.load_run("run").questions
    store.plan(store.finished() | {"q1": ""})
    store.add(QuestionResult(replace(result.question, id="q1"), None, error="too long"), 0)
    opened = debate.load_run("run")
    store.plan(store.finished())  # as a resume begins
    with pytest.raises(debate.InputError, match=r"'q1'.*open the run again"):
        opened.scores()


def newer(path):
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(b"not a database" * 99), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-5000]), "damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes().replace(b"argument 1", b"argument 7")),
            "checksum",
        ),
        (newer, "has format 99"),
    ],
)
def test_a_damaged_or_newer_store_is_named_and_left_untouched(harm, message, cli, quiz):
    flags = ["run", *quiz(3), "--out", "run"]
    cli(*flags, "--limit", 2)
    harm(path := Path("run/run.sqlite"))
    before = path.read_bytes()
    for command in (flags, ["show", "run"], ["report", "run"]):
        done = cli(*command)
        assert (done.code, message in done.err) == (2, True)
    assert path.read_bytes() == before


@settings(max_examples=20)  # each makes a file
@given(st.text(min_size=1), st.text(), st.floats(0, 1))
def test_results_come_back_as_they_were_stored(tmp_path_factory, id, text, chance):
    question = debate.Question(id, text, (text, id), text or None, transcript=((id, text),))
    messages = debate.Message("a", id), debate.Message("b", text, simultaneous=True)
    result = QuestionResult(
        question,
        1,
        verdicts={"own": Verdict((chance,), 1, 2, (Debate(1, id, text, chance, (), messages),))},
        error=text,
    )
    store = Store.create(folder := tmp_path_factory.mktemp("store"), {"about": text})
    store.plan({id: "digest"})
    store.add(result, 1.0)
    assert Store(folder).finished() == {id: "digest"}
    assert (Store(folder).result(id), Store(folder).about()) == (result, {"about": text})
    assert Store(folder).result(id).verdicts["own"].debates[0].messages[1].simultaneous


def contains(whole, part):
    if isinstance(part, dict):
        return all(key in whole and contains(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(contains, whole, part))
    return whole == part


@pytest.mark.parametrize("fixture", ["format-1", "format-2", "format-3"])
def test_a_released_run_opens_whole(fixture, cli):
    """Never regenerate these fixtures: they stand for the runs that users already have."""
    run = debate.load_run(shutil.copytree(FIXTURES / fixture, "old"))
    with closing(sqlite3.connect("old/run.sqlite")) as database:
        stored = dict(database.execute("SELECT id, result FROM results"))
    assert len(run.questions) == len(stored) == 3
    for result in run.questions:
        assert contains(
            json.loads(json.dumps(result, default=vars)), json.loads(stored[result.question.id])
        )
    assert cli("report", "old").code == cli("show", "old").code == 0
    assert cli("rejudge", "old", "--judge", "judges.py:longer", "--out", "new").code == 0
    assert Path("old/run.sqlite").read_bytes() == (FIXTURES / fixture / "run.sqlite").read_bytes()


@pytest.mark.parametrize("fixture", ["format-1", "format-2"])
def test_older_debates_get_their_messages_as_the_judge_heard_them(fixture, files):
    run, texts = debate.load_run(shutil.copytree(FIXTURES / fixture, "old")), []
    for result in run.questions:
        for each in (each for verdict in result.verdicts.values() for each in verdict.debates):
            pairs = [*each.transcript, (each.first, each.second)]
            speakers = [s for pair in pairs for s, text in zip("ab", pair, strict=True) if text]
            assert [message.speaker for message in each.messages] == speakers
            texts += [message.text for message in each.messages]
        for game in result.turns:
            assert [m.text for m in game.messages] == [t for pair in game.transcript for t in pair]
    assert any("<v_quote>" in text for text in texts)
    assert not any("<quote>" in text for text in texts)


def test_format_1_verdicts_get_back_the_debates_that_were_heard(files):
    run = debate.load_run(shutil.copytree(FIXTURES / "format-1", "old"))
    assert run.settings["search"] == "off"
    for result in filter(lambda result: result.turns, run.questions):
        texts = [{"", *(a.text for a in side.arguments)} for side in result.turns[0].sides]
        for name, verdict in result.verdicts.items():
            mean = sum(each.probability * each.chance for each in verdict.debates)
            assert mean == pytest.approx(sum(verdict.chances) / len(verdict.chances))
            if name in ("single", "best-of-n"):
                [heard] = verdict.debates
                assert heard.first in texts[0] - {""}
                assert heard.second in texts[1] - {""}


def test_the_command_that_began_a_format_1_run_resumes_it(cli, quiz, files):
    files.text("own.py", "def prefer(q, a, b):\n import judges\n return judges.longer(q, a, b)\n")
    flags = ["run", *quiz(3, "own.py:prefer"), "--out", "run"]
    cli(*flags, "--limit", 1)
    store = Store("run")
    about = store.about()
    del about["settings"]["search"], about["first_format"]
    about["identities"]["judge"] = about["identities"]["judge"].partition("+")[0]
    store.update_about(about)
    with closing(sqlite3.connect("run/run.sqlite")) as database, database:
        database.execute("DELETE FROM about WHERE key = 'first_format'")
    assert "search was 'off'" in cli(*flags, "--search", "on").err
    assert "begun in format 1" in cli(*flags, "--limit", 2).err
    assert cli(*flags).code == 0
    assert debate.load_run("run").settings["search"] == "off"
