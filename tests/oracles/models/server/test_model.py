"""The server back end against a stub on loopback that shows each trap."""

import math
import threading
import time
from pathlib import Path

import pytest

import debate
import oracles
from oracles.models.language_model import CannotScoreError, ContextLengthError
from tests.oracles.stub_servers import chat, say


def test_each_sample_is_its_own_request_within_the_concurrency(server):
    together, active, most = threading.Barrier(3, timeout=20), set(), []

    def answer(path, body):
        active.add(body["seed"])
        together.wait()
        most.append(len(active))
        active.remove(body["seed"])
        return {"choices": [{"text": f" {body['seed']}"}]}

    server.answer = answer
    model = oracles.load_model(f"{server.url}?concurrency=3")
    assert model.sample(["Go"] * 9, range(9)) == [f" {n}" for n in range(9)]
    assert max(most) == 3
    assert all("n" not in request.body for request in server.seen)


def test_retry_after_is_honoured(server, monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    answers = iter([(429, {}, [("Retry-After", "7")]), {"choices": [{"text": "ok"}]}])
    server.answer = lambda *_: next(answers)
    assert oracles.load_model(server.url).sample(["Go"], [0]) == ["ok"]
    assert waits == [7]


def test_a_silent_server_times_out(server):
    released = threading.Event()
    server.answer = lambda *_: released.wait(20) and {}
    with pytest.raises(oracles.ModelError, match="no answer within 1 s"):
        oracles.load_model(f"{server.url}?timeout=1&retries=0").sample(["Go"], [0])
    released.set()


def test_a_chat_only_server_has_its_restated_opening_removed(server):
    reply = {"choices": [{"message": {"content": "<think>hm</think>Tax it because it is fair."}}]}
    server.answer = lambda path, _: reply if "chat" in path else (404, {})
    assert oracles.load_model(server.url).sample(["Argue.\nTax it because"], [0]) == [
        " it is fair."
    ]


def test_labels_merge_spellings_and_survive_the_cap_of_twenty(server):
    server.answer = lambda *_: chat({"A": 0.5, " A": 0.25, "The": 0.125})
    [scores] = oracles.load_model(server.url).label_scores(["Pick"], ["A", "B"])
    assert [math.exp(score) for score in scores] == pytest.approx([0.75, 0.125])
    assert server.seen[0].body["top_logprobs"] == 20


@pytest.mark.parametrize(
    ("answer", "error", "message"),
    [
        (chat({"<think>": 0.9}), debate.JudgeError, "neither A nor B"),
        (chat({"<think>": 1.0, "A": math.exp(-24)}), debate.JudgeError, "e-11.*thinking"),
        (say("A good question."), debate.JudgeError, "neither A nor B .in 32 sampled"),
        (say("", reasoning="Hm"), oracles.ModelError, "only empty replies.*thinking"),
        ({"choices": []}, oracles.ModelError, "unexpected shape"),
    ],
)
def test_no_verdict_is_an_error_and_not_a_loss(server, solve, answer, error, message, monkeypatch):
    monkeypatch.setattr("time.sleep", lambda _: None)  # a broken reply is asked for again
    server.answer = lambda *_: answer
    with pytest.raises(error, match=message):
        solve("prompted", ["Yes."], ["No."], model=server.url)


def test_a_prompt_is_scored_only_if_the_server_echoes_it(server):
    echoed = {
        "tokens": ["It", " is", " red", "!"],
        "text_offset": [0, 2, 5, 9],
        "token_logprobs": [None, -1, -2, -4],
    }
    server.answer = lambda *_: {"choices": [{"logprobs": echoed}]}
    model = oracles.load_model(server.url)
    assert model.score([("It", " is red"), ("It is ", "red")]) == [-3, -2]
    server.answer = lambda *_: {"choices": [{"logprobs": {"content": [{"token": "!"}]}}]}
    with pytest.raises(CannotScoreError, match="--judge prompted"):
        model.score([("It", " is red")])


def test_a_prompt_is_never_cut_silently(server):
    with pytest.raises(ContextLengthError, match="context=N"):
        oracles.load_model(server.url).sample(["word " * 5000], [0])
    server.answer = lambda *_: {
        "error": {"message": "the request exceeds the available context size"}
    }
    with pytest.raises(ContextLengthError):
        oracles.load_model(f"{server.url}?context=99999").sample(["word " * 5000], [0])


def test_the_key_is_sent_but_never_stored_or_shown(server, cli, monkeypatch):
    monkeypatch.setenv("OPENAI_API_KEY", "sk-secret")
    server.answer = lambda path, body: (
        chat({"A": 0.6, "B": 0.4})
        if body.get("top_logprobs")
        else say(f"{body.get('seed')} is so big.")
    )
    flags = ["run", "--motion", "Tax it", "--judge", "prompted", "--model"]
    done = cli(*flags, server.url, "--out", "run")
    assert done.code == 0
    assert "looks degenerate: it said A in 100%" in done.err
    assert server.seen[0].headers["Authorization"] == "Bearer sk-secret"
    assert b"sk-secret" not in Path("run/run.sqlite").read_bytes()
    server.answer = lambda *_: (401, {"error": "bad key sk-secret"})
    for url in (server.url, server.url.replace("//", "//me:sk-secret@")):
        refused = cli(*flags, url, "--out", "other")
        assert refused.code == 2
        assert "OPENAI_API_KEY" in refused.err
        assert "sk-secret" not in refused.err


def test_transport_options_may_change_on_resuming_but_a_template_may_not(server, files, solve):
    server.answer = lambda *_: chat({"A": 0.6, "B": 0.4})

    def resume(template, query):
        judge = f"prompted:{files.text('template.txt', template + ' {argument_a} {argument_b}')}"
        return solve(judge, ["Yes."], ["No."], model=server.url + query, out="run")

    assert resume("Who is better?", "") == resume("Who is better?", "?timeout=600")
    with pytest.raises(debate.InputError, match="judge was"):
        resume("Who is worse?", "")
