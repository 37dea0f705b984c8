"""Likelihoods from servers, against the stub model's own sums."""

import pytest

import oracles
from oracles.models.language_model import CannotScoreError
from tests.oracles import stub_servers as stubs

REQUESTS = [
    ("3 + 4 =", " 7"),
    ("3 + 4 =", " 9"),
    ("It is ", "red"),
    ("It is re", "d and blue"),  # a token straddles the seam
    ("It is so", " so"),  # the sampled token repeats the text
    ("Café “noir”", " is 🦒 tall"),
    ("他说", "动物园"),
    ("He said", "“no”"),
    ("One\n", "\nTwo \n"),
    ("<s", "> is text"),
]


@pytest.mark.parametrize(
    ("kind", "spell", "options"),
    [
        ("sglang", stubs.one_by_one, {}),
        ("sglang", stubs.without_spaces, {"start": "<s>", "dummy_space": True}),
        ("vllm", stubs.whole_characters, {"start": "<s>", "dummy_space": True}),
        ("vllm", stubs.without_spaces, {"start": "<s>", "dummy_space": True}),
        ("vllm", stubs.whole_characters, {"start": "<|begin_of_text|>"}),
        ("vllm", stubs.escaped_bytes, {}),
        ("together", stubs.one_by_one, {}),
    ],
)
def test_the_continuation_is_found_without_offsets(server, kind, spell, options):
    server.answer = stubs.echoing(kind, spell, **options)
    model, dummy_space = oracles.load_model(server.url), options.get("dummy_space", False)
    expected = [stubs.true_score(*request, dummy_space=dummy_space) for request in REQUESTS]
    assert model.score([*REQUESTS, ("It", "")]) == pytest.approx([*expected, 0])
    assert model.can_score


def test_an_end_token_that_is_counted_but_not_listed_shifts_nothing(server):
    server.answer = stubs.echoing("vllm", stubs.one_by_one, sampled=None)
    scores = oracles.load_model(server.url).score([("It", " is red")])
    assert scores == pytest.approx([stubs.true_score("It", " is red")])


@pytest.mark.parametrize(
    ("tokens", "scores", "message"),
    [
        (["token_id:1", "token_id:2", "token_id:3"], [None, -1, -1], "do not spell"),
        ([" is", " red", "!"], [None, -1, -1], "do not spell"),  # cut at the front
        (["It", " is", "!"], [None, -1, -1], "do not spell"),  # cut at the end
        (["It", " is", " red", "!"], [None, -1, None, -1], "no log-probability for a token"),
    ],
)
def test_a_score_that_cannot_be_aligned_is_an_error(server, tokens, scores, message):
    listed = {"tokens": tokens, "token_logprobs": scores, "text_offset": [-1] * len(tokens)}
    server.answer = lambda *_: {"choices": [{"logprobs": listed}]}
    with pytest.raises(oracles.ModelError, match=message):
        oracles.load_model(server.url).score([("It is", " red")])


def test_an_empty_context_needs_a_start_token(server):
    model = oracles.load_model(server.url)
    server.answer = stubs.echoing("vllm", stubs.one_by_one, start="<s>", dummy_space=True)
    expected = stubs.true_score("", "Go on", dummy_space=True)
    assert model.score([("", "Go on")]) == pytest.approx([expected])
    server.answer = stubs.echoing("vllm", stubs.one_by_one)
    with pytest.raises(oracles.ModelError, match="no log-probability for a token"):
        model.score([("", "Go on")])


@pytest.mark.parametrize("query", ["", "?model=any-name&body.temperature=2"])
def test_llama_cpp_scores_by_forcing_each_token(server, query):
    server.listing, server.answer = [{"id": "tiny", "owned_by": "llamacpp"}], stubs.llama_cpp()
    model = oracles.load_model(server.url + query)
    assert model.score(REQUESTS) == pytest.approx([stubs.true_score(*each) for each in REQUESTS])
    assert {request.body.get("temperature", 0) for request in server.seen} == {0}


def test_llama_cpp_is_asked_once_for_a_shared_token(server):
    server.listing, server.answer = [{"id": "tiny", "owned_by": "llamacpp"}], stubs.llama_cpp()
    model = oracles.load_model(server.url)
    assert model.can_score
    server.seen.clear()
    model.score([("So", " we should go"), ("So", " we should stay")])
    prompts = [len(request.body["prompt"]) for request in server.seen if "prompt" in request.body]
    assert (prompts.count(1), prompts.count(2), model.usage.read) == (1, 1, 5)


@pytest.mark.parametrize(
    "answer",
    [
        stubs.llama_cpp(reports_the_push=True),
        lambda path, body: (404, {}) if path == "/tokenize" else stubs.llama_cpp()(path, body),
        stubs.ollama,
        stubs.openai_reasoner(["low"]),
    ],
)
def test_a_server_that_cannot_score_says_so_cheaply(server, answer):
    server.listing, server.answer = [{"id": "tiny", "owned_by": "llamacpp"}], answer
    model = oracles.load_model(server.url)
    assert not model.can_score
    assert len(server.seen) <= 4
    with pytest.raises(CannotScoreError, match="--judge-model default"):
        model.score([("It", " is red")])
