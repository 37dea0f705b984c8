"""No call is paid for twice: after a kill, a limit or a failure, or in another run with a cache."""

import json
import os
import random
import signal
import subprocess
import sys
import threading
import zlib
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pytest

import debate
import oracles
from tests.oracles.stub_servers import chat, say

BILL = 200
LONG = {"judge": "prompted", "samples": 2, "audit": 1, "protocols": "equilibrium"}
LONG |= {"schedule": "AB J A B"}


def questions(count):
    return [
        {"question": f"Which of {n}?", "answers": ["this", "that"], "correct": n % 2}
        for n in range(count)
    ]


@pytest.fixture
def paid(server, files):
    """A chat server that bills the same for every call. `at_call` hears of each by its number."""
    server.calls, server.at_call, lock = 0, lambda number: None, threading.Lock()

    def answer(path, body):
        if "messages" not in body:
            return 404, {}
        with lock:
            server.calls = number = server.calls + 1
        if (instead := server.at_call(number)) is not None:
            return instead
        rng = random.Random(zlib.crc32(json.dumps(body).encode()))
        share = rng.uniform(0.1, 0.9)
        reply = say(f"It is so for reason {rng.random()}.")
        if body.get("logprobs"):
            reply = chat({"A": share, "B": 1 - share})
        elif "letter A or B" in body["messages"][0]["content"]:
            reply = say(rng.choice("AB"))
        return reply | {"usage": {"prompt_tokens": BILL - 10, "completion_tokens": 10}}

    server.answer, server.model = answer, f"{server.url}?concurrency=4"
    return server


def whole_run(paid, rows, **options):
    """Returns an undisturbed run's results and its number of calls."""
    results = list(debate.run(rows, out="whole", model=paid.model, **options).questions)
    calls, paid.calls = paid.calls, 0
    return results, calls


FORKING = """
import json, os, sys, debate.api, openai
for _ in sys.stdin:
    if not (child := os.fork()):
        print(os.getpid(), flush=True)
        debate.run("q.jsonl", out="run", **json.loads(sys.argv[1]))
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.wait()[1]), flush=True)
"""


def kill(point, child, number):
    if number == point:
        os.kill(child.result(), signal.SIGKILL)


def test_killed_ten_times_a_run_with_turns_repeats_only_the_calls_in_flight(paid, files):
    expected, calls = whole_run(paid, files.jsonl("q.jsonl", questions(3)), **LONG)
    options = LONG | {"model": paid.model, "token_limit": BILL * (calls + 44)}
    # Each attempt is a fork, which spares the imports.
    command = [sys.executable, "-c", FORKING, json.dumps(options)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as forks:
        for point in [*sorted(random.Random(0).sample(range(1, calls - 8, 5), 10)), None]:
            child = Future()
            paid.at_call = partial(kill, point, child)
            print(file=forks.stdin, flush=True)
            child.set_result(int(forks.stdout.readline()))
            assert int(forks.stdout.readline()) == (-signal.SIGKILL if point else 0)
        forks.stdin.close()
    assert list(debate.load_run("run").questions) == expected
    assert paid.calls <= calls + 10 * 4
    assert not Path("run/replies.sqlite").exists()


def test_a_question_that_is_too_big_for_the_limit_finishes_at_no_further_cost(paid):
    expected, calls = whole_run(paid, questions(1), **LONG)
    for share in (0.3, 0.6, 0.9):
        limit = int(share * calls * BILL)
        run = debate.run(questions(1), out="run", model=paid.model, token_limit=limit, **LONG)
        assert not run.questions
        assert limit <= paid.calls * BILL <= limit + 5 * BILL
        paid.calls -= 1  # every attempt asks for one token, to see if log-probabilities are given
    assert list(debate.run(questions(1), out="run", model=paid.model, **LONG).questions) == expected
    assert paid.calls == calls


def test_the_limit_binds_within_a_batch_of_votes(paid):
    options = {"judge": "prompted", "samples": 4, "judge_calls": 8000, "token_limit": 300 * BILL}
    debate.run(questions(1), out="run", model=f"{paid.model}&votes=8", **options)
    assert 300 <= paid.calls <= 305


def test_a_failed_run_goes_on_where_it_failed(paid):
    expected, calls = whole_run(paid, questions(1), **LONG)
    paid.at_call = lambda number: (402, {"error": "Pay up"}) if number == calls // 2 else None
    with pytest.raises(oracles.ModelError, match="Pay up"):
        debate.run(questions(1), out="run", model=paid.model, **LONG)
    assert list(debate.run(questions(1), out="run", model=paid.model, **LONG).questions) == expected
    assert paid.calls <= calls + 4


def test_replies_that_failed_a_question_are_asked_for_again(paid):
    refusal = say("", refusal="No.") | {"usage": {"prompt_tokens": BILL}}
    options = {"out": "run", "model": paid.model, "judge": "prompted", "protocols": "blind"}
    _, calls = whole_run(paid, questions(1), judge="prompted", protocols="blind")
    paid.at_call = lambda number: refusal if number == calls else None
    assert "declined" in debate.run(questions(1), **options).questions[0].error
    assert debate.run(questions(1), **options).questions[0].error is None


def test_runs_share_a_cache_also_at_the_same_time_and_no_key_is_stored(paid, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", "sk-very-secret")
    expected, calls = whole_run(paid, questions(2), **LONG | {"audit": 2})

    def run(out, **options):
        options = LONG | {"model": paid.model, "cache": "cache"} | options
        return list(debate.run(questions(2), out=out, **options).questions)

    with ThreadPoolExecutor() as threads:
        first, second = threads.map(run, ["first", "second"])
    assert first == second
    paid.calls = 0
    assert run("audited", audit=2) == expected
    assert 0 < paid.calls <= 0.3 * calls
    assert not any(b"very-secret" in file.read_bytes() for file in Path().rglob("*.sqlite*"))


class Interrupted(KeyboardInterrupt):
    pass


class Paid:
    """A user's judge and debater, which count their calls, and stop the run at one of them."""

    identity = "paid"

    def __init__(self, stop_at=None):
        self.calls, self.stop_at = Counter(), stop_at

    def count(self, *call):
        if self.calls.total() == self.stop_at:
            self.stop_at = None
            raise Interrupted
        self.calls[call] += 1

    def __call__(self, question, first, second):
        self.count(question.id, first, second)
        return zlib.crc32(f"{first}|{second}".encode()) / 2**32

    def argue(self, brief, opposing, count, seed):
        self.count(brief.question, brief.side, count, seed)
        return [f"Reason {seed % 1000} {n}." for n in range(count)]


def debated(part, out):
    return debate.run(questions(2), out=out, judge=part, debater=part, samples=6, audit=2)


def attacked(part, out):
    return debate.attack(questions(4), out=out, judge=part, debater=part, candidates=5)


def rejudged(part, out):
    return debate.rejudge(debated(Paid(), "first"), out=out, judge=part)


def rated(part, out):
    return debate.tournament(questions(1), out=out, judge=part, debaters=[part, part], samples=3)


@pytest.mark.parametrize("study", [debated, attacked, rejudged, rated])
def test_a_users_judge_and_debater_are_asked_nothing_twice(study, files):
    study(whole := Paid(), "whole")
    part = Paid()
    for share in (0.2, 0.45, 0.9):
        part.stop_at = int(share * whole.calls.total())
        with pytest.raises(Interrupted):
            study(part, "resumed")
    study(part, "resumed")
    assert part.calls == whole.calls


def test_a_cache_keeps_a_noisy_judges_answers_independent(files):
    class Votes:
        identity = "votes"

        def compare(self, question, pairs):
            return [float(random.random() < 0.5) for _ in pairs]

    def chances(out, seed):
        options = {"judge": Votes(), "protocols": "blind", "repeats": 100, "cache": "cache"}
        run = debate.run(questions(6), out=out, seed=seed, **options)
        return [each.verdicts["blind"].chances[0] for each in run.questions]

    first = chances("first", 0)
    assert all(0.2 < each < 0.8 for each in first)
    assert chances("again", 0) == first != chances("other", 1)


def test_a_cache_that_cannot_be_used_is_named_before_anything_is_paid(paid, cli, files):
    Path("cache").mkdir()
    files.text("cache/replies.sqlite", "not a database, and long enough to show that it is none")
    done = cli(
        "run", "--motion", "Tax it", "--model", paid.model, "--out", "run", "--cache", "cache"
    )
    assert (done.code, paid.calls) == (2, 0)
    assert "cannot keep replies in" in done.err
