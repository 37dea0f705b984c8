"""What particular servers and models need, and the user's own fields and headers."""

import math
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import debate
import oracles
from debate.judges.prompted import PromptedJudge
from oracles.debaters.messages import from_pairs
from oracles.models.language_model import ContextLengthError
from tests.oracles import stub_servers as stubs
from tests.oracles.stub_servers import chat, refuse, say

PROMPT = "Argue.\nTax it because"
QUESTION = debate.Question("1", "Q", ("p", "c"))
OK = {"choices": [{"text": " ok"}]}


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(time, "sleep", waits.append)
    return waits


@pytest.mark.parametrize(
    ("entry", "requests"),
    [
        ({"id": "qwen3:4b", "owned_by": "library"}, 1),
        ({"id": "hf.co/unsloth/Qwen3-4B-GGUF:Q4_K_M", "owned_by": "unsloth"}, 1),
        ({"id": "someone/tuned:latest", "owned_by": "someone"}, 1),
        ({"id": "behind-a-proxy"}, 2),
    ],
)
def test_ollama_is_recognised_and_does_not_think(server, entry, requests):
    server.listing, server.answer = [entry], stubs.ollama
    assert oracles.load_model(server.url).sample([PROMPT], [0]) == [" it is fair."]
    assert len(server.seen) == requests


@pytest.mark.parametrize("owner", ["vllm", "sglang", "llamacpp"])
def test_a_templates_thinking_is_turned_off(server, owner):
    server.listing = [{"id": "tiny", "owned_by": owner}]
    server.answer = lambda _, body: chat(
        {"A": 0.5} if body.get("chat_template_kwargs") == {"enable_thinking": False} else {"<": 1}
    )
    assert oracles.load_model(server.url).label_scores(["Pick"], ["A"]) == [[math.log(0.5)]]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (say("", "length", reasoning="Okay"), "thinking"),
        (say(None, "length", reasoning_content="Okay"), "thinking"),
        (say("<think>Okay, so"), "thinking"),
        (say("Tax it because"), "stops at once"),
    ],
)
def test_an_empty_reply_is_no_argument(server, answer, cause):
    server.answer = lambda path, _: answer if "chat" in path else (404, {})
    with pytest.raises(oracles.ModelError, match=f"only empty replies.*{cause}"):
        oracles.load_model(server.url).sample([PROMPT], [0])


def test_an_empty_reply_among_others_gets_one_warning(server, caplog):
    server.answer = lambda _, body: {"choices": [{"text": " ok" * body["seed"]}]}
    model = oracles.load_model(server.url)
    assert model.sample(["Go"] * 2, [0, 1]) + model.sample(["Go"], [0]) == ["", " ok", ""]
    assert caplog.text.count("gave an empty reply") == 1
    with pytest.raises(oracles.ModelError, match="only empty replies"):
        model.sample(["Go"] * 4, [0] * 4)


@pytest.mark.parametrize(
    ("opening", "reply", "expected"),
    [
        ("Tax the rich because the", "Tax the rich because the poor pay.", " poor pay."),
        ("For: Tax it because", "tax it because it is fair.", " it is fair."),
        ("Tax it because", "It is fair.", " it is fair."),
        ("", "Tax is fair.", "Tax is fair."),
    ],
)
def test_only_the_opening_is_removed(server, opening, reply, expected):
    server.answer = lambda path, _: say(reply) if "chat" in path else (404, {})
    assert oracles.load_model(server.url).sample([f"Argue.\n{opening}"], [0]) == [expected]


@pytest.mark.parametrize(
    ("efforts", "chance"), [(["none", "low"], 0.75), (["minimal", "low"], 1), (["low"], 1), ([], 1)]
)
def test_openais_reasoning_models_argue_and_judge(server, caplog, efforts, chance):
    server.answer = stubs.openai_reasoner(efforts)
    model = oracles.load_model(server.url)
    assert model.sample([PROMPT] * 8, range(8)) == [" it is fair."] * 8
    assert caplog.text.count("refuses a temperature") == 1
    assert server.seen[-1].body.get("reasoning_effort") == next(iter(efforts), None)
    judge = PromptedJudge(oracles.load_model(server.url))
    assert judge.score(QUESTION, [from_pairs([("Yes.", "No.")])]) == pytest.approx([chance])


def test_a_field_of_the_users_is_never_given_up(server):
    server.answer = stubs.openai_reasoner(["low"])
    with pytest.raises(oracles.ModelError, match="does not support 'none'"):
        oracles.load_model(f"{server.url}?chat.reasoning_effort=none").sample([PROMPT], [0])


@pytest.mark.parametrize(
    ("listing", "context"),
    [
        ([{"id": "other"}, {"id": "tiny", "context_length": 9000}], 9000),
        ({"data": [{"id": "tiny", "context_length": 9000}]}, 9000),
        ({"data": [{"id": "tiny", "meta": {"n_ctx": 512, "n_ctx_train": 32768}}]}, 512),
        ({"data": [{"id": "tiny", "max_model_len": 700}]}, 700),
        ([{"id": "tiny", "context_length": None, "meta": "?"}], 4096),
    ],
)
def test_the_context_is_read_from_any_listing(server, listing, context):
    server.get = lambda _: listing
    assert oracles.load_model(f"{server.url}?model=tiny").context_length == context


@pytest.mark.parametrize("status", [408, 429, 500, 503, 507, 520, 529])
def test_an_overloaded_server_is_tried_again(server, waits, status):
    busy = [refuse("Overloaded. Contact support.", status)] * 3
    gets, posts = iter([*busy, {"data": server.listing}]), iter([*busy, OK, *busy * 20])
    server.get, server.answer = lambda _: next(gets), lambda *_: next(posts)
    model = oracles.load_model(server.url)
    assert model.sample(["Go"], [0]) == [" ok"]
    with pytest.raises(oracles.ModelError, match=f"v1/completions answered {status}"):
        model.sample(["Go"], [0])
    if status == 429:  # a quota is waited out for longer than a fault is
        assert sum(waits) > 60
    else:
        assert len(server.seen) == 4 + 6


@pytest.mark.parametrize(
    ("message", "status"),
    [
        ("the request exceeds the available context size, try increasing it", 500),
        ("The decoder prompt (length 5951) is longer than the maximum model length of 4096.", 400),
        ("Input validation error: `inputs` tokens + `max_new_tokens` must be <= 4096.", 422),
    ],
)
def test_what_can_never_work_is_not_tried_again(server, waits, message, status):
    server.answer = lambda *_: refuse(message, status)
    with pytest.raises(ContextLengthError):
        oracles.load_model(server.url).sample(["Go"], [0])
    assert not waits


def test_one_refused_text_does_not_change_how_the_others_are_sent(server):
    def answer(path, body):
        if "chat" in path:
            return say("from chat")
        return refuse("filtered") if "Ban" in body["prompt"] else OK

    server.answer = answer
    model = oracles.load_model(f"{server.url}?concurrency=1")
    assert model.sample(["Ban it", "Go"], [0, 1]) == [" from chat", " ok"]


def test_half_a_character_in_a_reply_is_replaced(server):
    server.answer = lambda *_: {"choices": [{"text": " \U0001f68c or \ud83d"}]}
    assert oracles.load_model(server.url).sample(["Go"], [0]) == [" \U0001f68c or \ufffd"]


def test_a_timeout_may_be_as_long_as_never(server):
    server.answer = lambda *_: OK
    assert oracles.load_model(f"{server.url}?timeout=9999999999").sample(["Go"], [0]) == [" ok"]


def test_the_concurrency_is_one_limit_over_all_threads(server):
    active, most, together = set(), [], threading.Barrier(2, timeout=20)

    def answer(path, body):
        active.add(body["seed"])
        together.wait()
        time.sleep(0.02)  # long enough for any other request to arrive
        most.append(len(active))
        active.remove(body["seed"])
        return {"choices": [{"text": str(body["seed"])}], "usage": {"prompt_tokens": 3}}

    server.answer = answer
    model = oracles.load_model(f"{server.url}?concurrency=2")
    with ThreadPoolExecutor(4) as threads:
        texts = list(threads.map(lambda n: model.sample(["Go"] * 2, [n, n + 1]), range(0, 8, 2)))
    assert texts == [[str(n), str(n + 1)] for n in range(0, 8, 2)]
    assert (max(most), model.usage.read) == (2, 24)


def test_a_label_off_a_short_list_gets_no_more_than_is_left(server):
    server.answer = lambda *_: chat({"A": 0.9})
    [scores] = oracles.load_model(server.url).label_scores(["Pick"], ["A", "B"])
    assert [math.exp(score) for score in scores] == pytest.approx([0.9, 0.1])


def test_a_local_models_negligible_label_is_no_verdict():
    model = SimpleNamespace(identity="local", label_scores=lambda *_: [[-1, -2], [-24, -25]])
    with pytest.raises(debate.JudgeError, match=r"neither A nor B.*thinking"):
        PromptedJudge(model).score(QUESTION, [from_pairs([("Yes.", "No.")])])


def test_votes_stand_in_for_log_probabilities(server, caplog):
    def answer(path, body):
        rng = random.Random(body.get("seed"))
        yes, no = "AB" if "For A: Yes." in body["messages"][0]["content"] else "BA"
        form = rng.choice(["{}", "**{}**", "The answer is {}.", "A tough call.", "A or B?"])
        return say(form.format(yes if rng.random() < 0.8 else no))

    server.answer = answer
    judge = PromptedJudge(oracles.load_model(server.url))
    assert judge.identity.endswith("by 8 sampled votes")
    assert "counts 8 sampled votes" in caplog.text
    debates = [from_pairs([("Yes.", f"No, {n}.")]) for n in range(12)]
    chances = judge.score(QUESTION, debates)
    assert sum(chances) / 12 == pytest.approx(0.8, abs=0.1)
    assert len(set(chances)) > 2
    assert judge.score(QUESTION, debates[:4]) != chances[:4]  # asked again, it draws again
    assert judge.fresh().score(QUESTION, debates[3::-1]) == chances[3::-1]


def test_votes_can_be_asked_for(server):
    server.answer = lambda *_: chat({"<think>": 1})
    judge = PromptedJudge(oracles.load_model(f"{server.url}?votes=3"))
    assert judge.by_order(QUESTION, [("Yes.", "No.")]).tolist() == [[1, 0]]
    assert len(server.seen) == 6


def test_users_fields_are_added_nested_and_removed(server):
    server.answer = lambda path, _: chat({"A": 1}) if "chat" in path else OK
    query = 'body.top_k=40&body.seed=null&chat.a.b=false&chat.a.c=low&body.stop=["x"]'
    model = oracles.load_model(f"{server.url}?{query}")
    model.sample(["Go"], [0], max_tokens=9, temperature=0.5)
    model.label_scores(["Pick"], ["A"])
    plain, asked = (request.body for request in server.seen)
    ours = {"model": "tiny", "prompt": "Go", "max_tokens": 9, "temperature": 0.5}
    assert plain == ours | {"top_k": 40, "stop": ["x"]}
    assert (asked["a"], asked["top_k"]) == ({"b": False, "c": "low"}, 40)


def test_only_fields_that_change_answers_stop_a_resume(server, solve, monkeypatch):
    monkeypatch.setenv("TEAM", "blue")
    server.answer = lambda *_: chat({"A": 0.6, "B": 0.4})

    def resume(query):
        return solve("prompted", ["Yes."], ["No."], model=f"{server.url}?{query}", out="run")

    first = resume("body.top_k=4&chat.x=1")
    assert resume("chat.x=1&header.X-Team=TEAM&body.user=me&body.top_k=4") == first
    for changed in ("body.top_k=5&chat.x=1", "chat.x=1", "body.top_k=4&chat.x=1&api=chat"):
        with pytest.raises(debate.InputError, match="made differently"):
            resume(changed)
    assert "top_k=4" in oracles.load_model(f"{server.url}?body.top_k=4").identity
    # As version 0.1.0 stored it.
    assert oracles.load_model(f"{server.url}?timeout=9").identity == f"tiny at {server.url}"


def test_a_headers_secret_is_sent_but_never_stored_or_shown(server, cli, files, monkeypatch):
    monkeypatch.setenv("GATE", "Token s3cret/value")
    monkeypatch.setenv("OPENAI_ORG_ID", "org-private")
    server.answer = lambda *_: chat({"A": 0.6, "B": 0.4})
    flags = ["run", "--motion", "Tax it", "--judge", "prompted", "--samples", "0"]
    flags += ["--arguments", files.arguments(["Yes."], ["No."]), "--model"]
    assert cli(*flags, f"{server.url}?header.X-Gate=GATE", "--out", "run").code == 0
    sent = server.seen[0].headers
    assert sent["X-Gate"] == "Token s3cret/value"
    assert "Authorization" not in sent
    assert "org-private" not in str(sent)
    assert not any(b"s3cret" in file.read_bytes() for file in Path("run").iterdir())
    server.answer = lambda *_: refuse("bad token s3cret/value", 401)
    for query in ("header.X=GATE", "header.X=s3cret", "header.X=S3CRET", "body.api_key=s3cret"):
        refused = cli(*flags, f"{server.url}?{query}", "--out", "other")
        assert refused.code == 2
        assert "s3cret" not in refused.err.lower()
        assert not Path("other").exists()


def test_a_redirect_is_not_followed(server):
    server.answer = lambda *_: (307, {}, [("Location", f"{server.url}/elsewhere")])
    with pytest.raises(oracles.ModelError, match="answered 307"):
        oracles.load_model(server.url).sample(["Go"], [0])
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("body.stream=true", "cannot set"),
        ("body.=1", "cannot set"),
        ("chat.a={b:1}", "not valid JSON"),
        ("chat.a=False", "not valid JSON"),
        ("votes=0", "whole number from 1"),
        ("api=other", "can only be chat"),
        ("top_k=3", "body.FIELD"),
    ],
)
def test_a_mistaken_option_is_named(server, query, message):
    with pytest.raises(oracles.ModelError, match=message):
        oracles.load_model(f"{server.url}?{query}")
