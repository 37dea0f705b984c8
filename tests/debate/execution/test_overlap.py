"""Many questions in flight against a stub server give what one at a time gives."""

import itertools
import json
import random
import re
import sqlite3
import threading
import time
import zlib
from contextlib import closing

import pytest

import debate
import oracles
from debate.execution.overlap import await_requests, exclusive, overlapped
from debate.execution.participants.participants import Participants
from debate.storage.store import Store
from oracles.models.server.limiter import ConcurrencyLimiter
from tests.conftest import WordModel
from tests.oracles import stub_servers as stubs

MOTIONS = [{"motion": f"Bus {n} should be free"} for n in range(6)]
READINGS = [
    {
        "question": f"What is on bus {n}?",
        "answers": ["plums", "iron"],
        "correct": 0,
        "passage": f"Bus {n} carries plums. The ship carries iron.",
    }
    for n in range(3)
]
SMALL = {"samples": 2, "audit": 1, "rounds": 10}
ECHO = stubs.echoing("vllm", stubs.one_by_one)


def answer(path, body):
    """Follows from the request alone, but comes after a pause that does not."""
    time.sleep(random.SystemRandom().uniform(0, 0.004))
    rng = random.Random(text := json.dumps(body))
    usage = {"usage": {"prompt_tokens": len(text), "completion_tokens": 1}}
    if body.get("echo"):
        return ECHO(path, body) | usage
    if body.get("logprobs"):
        return stubs.chat({"A": (share := rng.uniform(0.1, 0.9)), "B": 1 - share}) | usage
    if "chat" in path:
        return stubs.say(rng.choice("AB")) | usage
    return {"choices": [{"text": f" {' '.join(rng.sample(WordModel.words, 4))}."}]} | usage


@pytest.fixture
def server(monkeypatch, files):
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    with stubs.serving() as state:
        state.answer = answer
        yield state


@pytest.fixture
def in_turn(monkeypatch):
    def in_turn(questions, **options):
        with monkeypatch.context() as patch:
            patch.setattr(Participants, "uses_server", False)
            return list(debate.run(questions, out="in-turn", **SMALL | options).questions)

    return in_turn


def overlap_in(requests):
    buses = [found[1] for r in requests if (found := re.search(r"[Bb]us (\d)", json.dumps(r.body)))]
    return len(list(itertools.groupby(buses))) > len(set(buses))


@pytest.mark.parametrize(
    ("questions", "judge", "query"),
    [
        (MOTIONS, "prompted", ""),
        (MOTIONS[:3], "prompted", "votes=1"),
        (READINGS, "likelihood", ""),
        (READINGS[:2], "panel:likelihood,prompted", "votes=1"),
    ],
)
def test_results_and_tokens_are_those_of_one_at_a_time(server, in_turn, questions, judge, query):
    alone = in_turn(questions, judge=judge, model=f"{server.url}?concurrency=3&{query}")
    assert not overlap_in(server.seen)
    sent, server.seen = len(server.seen), []
    run = debate.run(questions, judge=judge, model=f"{server.url}?{query}", out="run", **SMALL)
    assert overlap_in(server.seen)
    assert (list(run.questions), len(server.seen)) == (alone, sent)


def test_a_question_is_charged_what_the_server_counted_for_it(server):
    # With no likelihoods, every request that counts names its motion.
    server.answer = lambda path, body: stubs.refuse("no") if "echo" in body else answer(path, body)
    began = time.perf_counter()
    run = debate.run(MOTIONS, judge="prompted", model=server.url, out="run", **SMALL)
    assert 0 < run.seconds < time.perf_counter() - began
    sent = [json.dumps(request.body) for request in server.seen]
    counted = [sum(len(text) + 1 for text in sent if f"us {n} " in text) for n in range(6)]
    assert [result.tokens for result in run.questions] == counted


def test_a_question_that_is_too_long_fails_alone_and_alike(server, in_turn):
    def refusing(path, body):
        too_long = "us 2 " in json.dumps(body) and body.get("seed", 1) % 2 == 0
        return stubs.refuse("over the context length") if too_long else answer(path, body)

    server.answer = refusing
    options = {"judge": "prompted", "model": server.url}
    results = list(debate.run(MOTIONS[:4], out="run", **SMALL, **options).questions)
    assert [bool(result.error) for result in results] == [False, False, True, False]
    assert results == in_turn(MOTIONS[:4], **options)


def on_the_main_thread(question, first, second):
    assert threading.current_thread() is threading.main_thread()
    return zlib.crc32(f"{first}|{second}".encode()) / 2**32


on_the_main_thread.concurrent = True


def test_a_concurrent_judge_overlaps_and_stays_on_its_thread(server, in_turn):
    options = {"judge": on_the_main_thread, "model": server.url}
    run = debate.run(MOTIONS, out="run", **SMALL, **options)
    assert overlap_in(server.seen)
    assert list(run.questions) == in_turn(MOTIONS, **options)


NOISY = "import random\nnoise = random.Random(0)\ndef prefer(q, a, b): return noise.random()\n"


def test_an_undeclared_judge_hears_one_question_at_a_time(server, in_turn, files, caplog):
    options = {"judge": f"{files.text('noisy.py', NOISY)}:prefer", "model": server.url}
    with caplog.at_level("INFO", "debate"):
        run = debate.run(MOTIONS, out="run", **SMALL, **options)
    assert "noisy.py:prefer, give it the attribute `concurrent = True`" in caplog.text
    assert not overlap_in(server.seen)
    assert list(run.questions) == in_turn(MOTIONS, **options)


def test_a_panels_built_in_member_is_not_taken_for_the_users_code(server, in_turn, files):
    files.text("even.py", "def prefer(q, a, b): return 0.5\nprefer.concurrent = True\n")
    options = {"judge": "panel:likelihood,even.py:prefer", "model": server.url}
    run = debate.run(MOTIONS[:3], out="run", **SMALL, **options)
    assert overlap_in(server.seen)
    assert list(run.questions) == in_turn(MOTIONS[:3], **options)


def test_nothing_is_said_of_overlap_where_the_server_is_not_used(server, quiz, files, cli):
    flags = quiz(4, f"{files.text('noisy.py', NOISY)}:prefer")
    done = cli("run", *flags, "--model", server.url, "--out", "run")
    assert (done.code, "one at a time" in done.err) == (0, False)


@pytest.mark.parametrize("concurrent", [False, True])
def test_a_users_protocol_is_entered_twice_at_once_only_if_it_allows_that(server, concurrent):
    def solved(arena):
        return arena.solve()

    solved.concurrent = concurrent
    debate.run(MOTIONS, judge="prompted", model=server.url, protocols=solved, out="run", **SMALL)
    assert overlap_in(server.seen) == concurrent


class LocalJudge(WordModel):
    concurrent = True

    def label_scores(self, messages, labels):
        assert threading.current_thread() is threading.main_thread()
        self.usage.read += sum(map(len, messages))
        return [[-1.0, -1 - len(message) % 3] for message in messages]


def test_a_local_judge_beside_a_server_is_metered_by_question(server, in_turn):
    options = {"judge": "prompted", "model": oracles.load_model(server.url)}
    run = debate.run(MOTIONS, judge_model=(local := LocalJudge()), out="run", **SMALL, **options)
    assert overlap_in(server.seen)
    served = options["model"].usage
    assert sum(q.tokens for q in run.questions) == local.usage.read + served.read + served.sampled
    assert list(run.questions) == in_turn(MOTIONS, judge_model=LocalJudge(), **options)


def test_a_server_that_dies_loses_no_finished_question(server, in_turn):
    def stored():
        with closing(sqlite3.connect("run/run.sqlite")) as database:
            return database.execute("SELECT count(*) FROM results").fetchone()[0]

    def dying(path, body):
        if "us 0 " not in json.dumps(body):
            return answer(path, body)
        for _ in range(2000):  # the first question is held up until the others are stored
            if stored() == 3:
                break
            time.sleep(0.01)
        return 500, {"error": "gone"}

    server.answer = dying
    options = {"judge": "prompted", "model": f"{server.url}?retries=0"}
    with pytest.raises(oracles.ModelError, match="gone"):
        debate.run(MOTIONS[:4], out="run", **SMALL, **options)
    assert [each.question.id for each in debate.load_run("run").questions] == ["2", "3", "4"]
    server.answer = answer
    resumed = debate.run(MOTIONS[:4], out="run", **SMALL, **options)
    assert list(resumed.questions) == in_turn(MOTIONS[:4], **options)


def test_a_run_that_has_stopped_sends_nothing_more(server):
    released = threading.Event()

    def failing(path, body):
        if len(server.seen) == 1:
            released.wait(0.3)  # until the other questions have asked
            return 401, {"error": "no"}
        released.wait(20)
        return answer(path, body)

    server.answer, model = failing, f"{server.url}?concurrency=1"
    with pytest.raises(oracles.ModelError, match="401"):
        debate.run(MOTIONS[:2], judge=on_the_main_thread, model=model, out="run", samples=16)
    released.set()
    time.sleep(0.2)
    assert len(server.seen) <= 2  # the one that took the failure's place may have gone


def test_shared_work_is_not_begun_twice_while_it_waits():
    measured = []

    def question():
        with exclusive():
            if not measured:
                measured.append(
                    await_requests(lambda: time.sleep(0.05), ConcurrencyLimiter(None), 1)
                )

    assert len(list(overlapped([question] * 3, lambda _: None))) == 3
    assert len(measured) == 1


def test_the_summary_reads_again_only_the_results_that_it_lists(cli, quiz, monkeypatch):
    read, result = [], Store.result
    monkeypatch.setattr(Store, "result", lambda store, id: read.append(id) or result(store, id))
    assert "equilibrium" in cli("run", *quiz(12), "--out", "run").out
    assert read == [f"q{n}" for n in [*range(12), *range(10)]]
