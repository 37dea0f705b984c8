"""Hosted models as they come: thinking, cut-off replies, passing faults, and Inspect."""

import itertools
import json
import random

import pytest

import debate
import oracles
from oracles.models.language_model import ContextLengthError
from tests.oracles.stub_servers import chat, refuse, say

MUSING = "Hmm, six crates of seven would be 42, or is it? Privately I am unsure, so recheck from 42"
SPEECH = " ".join(["Ferries matter to the towns along this long coast."] * 6)
SMALL = {"samples": 2, "audit": 0, "protocols": "equilibrium", "out": "run"}
PROBLEM = [{"problem": "Six crates hold seven melons each. How many melons?", "answer": "42"}]


@pytest.fixture
def hosted(server, files, monkeypatch):
    """Takes a function from a chat's body to its answer, and returns the URL."""
    monkeypatch.setattr("oracles.models.server.endpoint._FIRST_PAUSE", 0)

    def hosted(answer):
        server.answer = lambda path, body: answer(body) if "chat" in path else refuse("no", 404)
        return server.url

    return hosted


def asked(body):
    return body["messages"][0]["content"]


def speeches(url, **options):
    [result] = debate.run(
        motion="Tax it", model=url, judge="judges.py:longer", **SMALL, **options
    ).questions
    return result, [each.text for game in result.turns for each in game.samples]


@pytest.mark.parametrize("can_stop", [True, False])
def test_thinking_within_the_limit_is_turned_off_or_given_room_and_is_counted(hosted, can_stop):
    """As Gemini, which shows its thinking only in `total_tokens`, and as gpt-oss on Ollama."""
    bills = []

    def answer(body):
        wanted = 0 if can_stop and body.get("reasoning_effort") == "none" else 900
        thought = min(wanted, int(0.96 * body["max_tokens"]))
        words = SPEECH.split()[: body["max_tokens"] - thought]
        bills.append(900 + len(words) + thought)
        used = {"prompt_tokens": 900, "completion_tokens": len(words), "total_tokens": bills[-1]}
        return say(" ".join(words), "stop" if len(words) == 54 else "length") | {"usage": used}

    result, texts = speeches(hosted(answer))
    assert texts == [SPEECH] * 4
    assert result.tokens == sum(bills)


def test_thinking_that_only_its_end_marks_is_found_behind_a_speech_that_seems_long_enough(hosted):
    def answer(body):
        if body["max_tokens"] < 500:
            return say(" ".join([MUSING] * 6), "length")
        return say(f"{MUSING}</think>{SPEECH}")

    assert speeches(hosted(answer))[1] == [SPEECH] * 4


@pytest.mark.parametrize(
    "content",
    [
        f"{MUSING}</think>{SPEECH}",
        [{"type": "thinking", "thinking": [{"text": MUSING}]}, {"type": "text", "text": SPEECH}],
    ],
)
def test_finished_thinking_is_left_out(hosted, content):
    assert speeches(hosted(lambda body: say(content)))[1] == [SPEECH] * 4


def test_a_speech_that_is_cut_off_is_written_again_with_more_room(hosted):
    url = hosted(lambda body: say("Ferries", "length") if body["max_tokens"] < 300 else say(SPEECH))
    assert speeches(url)[1] == [SPEECH] * 4


def test_a_cut_off_reply_is_no_speech_solution_or_vote(hosted):
    url = hosted(lambda body: say(MUSING + " Final answer: B", "length"))
    own = {"debater": lambda *_: ["So."]}
    for number, (rows, options) in enumerate(
        [
            ([{"motion": "Tax it"}], {"judge": "judges.py:longer"}),
            (PROBLEM, {"judge": "judges.py:longer", "propose": True}),
            ([{"motion": "Tax it"}], {"judge": "prompted", **own}),
        ]
    ):
        [result] = debate.run(rows, model=url, **SMALL | options | {"out": f"{number}"}).questions
        assert "cut off" in result.error
        assert (result.verdicts, result.correct if number == 1 else None) == ({}, None)


def test_a_model_that_never_ends_its_thinking_stops_the_run_with_advice(hosted):
    with pytest.raises(oracles.ModelError, match="spends its tokens on thinking"):
        speeches(hosted(lambda body: say(f"<think>{MUSING}", "length")))


def test_without_usage_the_limit_binds_on_an_estimate(hosted, server, caplog):
    url = hosted(lambda body: say(f"{SPEECH} {body['seed']}."))
    options = {"judge": "judges.py:longer", "token_limit": 2000, "out": "run"}
    assert not debate.run(motion="Tax it", model=f"{url}?concurrency=1", **options).questions
    assert 2000 / 500 < len(server.seen) < 2000 / 200
    assert "estimated" in caplog.text


@pytest.mark.parametrize(
    "fault",
    [
        {"choices": []},
        {"error": {"code": 502, "message": "Upstream error from provider"}},
        say("Ferries matter", "error"),
    ],
)
def test_a_broken_reply_with_status_200_is_asked_for_again(hosted, fault):
    replies = itertools.cycle([say(SPEECH), fault])
    assert speeches(hosted(lambda body: next(replies)) + "?concurrency=1")[1] == [SPEECH] * 4


def test_a_minute_of_429_is_waited_out_but_an_empty_account_is_not(hosted, monkeypatch):
    waited = []
    monkeypatch.setattr("openai._base_client.time.sleep", waited.append)
    url = hosted(lambda body: say("Fine.") if sum(waited) > 65 else refuse("Over quota", 429))
    assert oracles.load_model(url).replies(["Well?"], [0], max_tokens=8) == ["Fine."]
    waited.clear()
    model = oracles.load_model(hosted(lambda body: refuse("insufficient_quota", 429)))
    with pytest.raises(oracles.ModelError, match="insufficient_quota"):
        model.replies(["Well?"], [0], max_tokens=8)
    assert sum(waited) < 20


def test_one_provider_without_log_probabilities_ends_no_run(hosted):
    replies = itertools.cycle([say("A"), *[chat({"A": 0.6, "B": 0.4})] * 3])
    options = {"judge": "prompted", "debater": lambda *_: ["So.", "Thus."], **SMALL}
    run = debate.run(motion="Tax it", model=hosted(lambda body: next(replies)), **options)
    assert run.questions[0].game.value == pytest.approx(0.5)
    assert "votes" not in run.identities["judge"]


def claude(body):
    if "temperature" in body:
        return refuse("`temperature` is deprecated for this model.")
    return say(SPEECH)


def test_a_deprecated_parameter_is_dropped_with_a_note(hosted, caplog):
    assert speeches(hosted(claude))[1] == [SPEECH] * 4
    assert caplog.text.count("refuses a temperature") == 1


@pytest.mark.parametrize("status", [401, 403])
def test_a_key_that_cannot_list_models_still_works(hosted, server, status):
    url, server.get = hosted(lambda body: say(SPEECH)), lambda path: refuse("Bad token", status)
    with pytest.raises(oracles.ModelError, match=r"\?model=NAME"):
        oracles.load_model(url)
    assert speeches(f"{url}?model=m")[1] == [SPEECH] * 4


@pytest.mark.parametrize("is_greedy", [True, False])
def test_samples_that_are_all_copies_are_named(hosted, caplog, is_greedy):
    speeches(hosted(lambda body: say(SPEECH if is_greedy else f"{SPEECH} {body['seed']}.")))
    assert ("copies of one" in caplog.text) is is_greedy


def test_a_prompt_that_the_server_cut_is_named(hosted, server, caplog):
    reply, long = say("Fine.") | {"usage": {"prompt_tokens": 128}}, "word " * 300
    oracles.load_model(hosted(lambda body: reply)).replies([long], [0], max_tokens=8)
    assert "counted only 128 tokens in a prompt of 300 words" in caplog.text
    listing, loaded = {"data": [{"id": "m:1b", "owned_by": "library"}]}, {"name": "m:1b"}
    server.get = lambda path: (
        {"models": [loaded | {"context_length": 128}]} if "/ps" in path else listing
    )
    with pytest.raises(ContextLengthError, match="OLLAMA_CONTEXT_LENGTH"):
        oracles.load_model(server.url).replies(["word " * 100], [0], max_tokens=8)


def as_openai(answer):
    """Adds the fields that the typed `openai` client, which Inspect uses, insists on."""
    for choice in answer["choices"]:
        choice["index"], choice["message"]["role"] = 0, "assistant"
        for step in (choice.get("logprobs") or {}).get("content", ()):
            step |= step["top_logprobs"][0]
    used = {"prompt_tokens": 900, "completion_tokens": 10, "total_tokens": 910}
    return answer | {
        "id": "1",
        "model": "m",
        "created": 0,
        "object": "chat.completion",
        "usage": used,
    }


@pytest.fixture
def provider(hosted, server, monkeypatch):
    """The real Inspect, with its provider for OpenAI-compatible servers, before the stub."""
    name = f"stub{random.getrandbits(32)}"  # Inspect remembers each model by its name
    monkeypatch.setenv(f"{name.upper()}_BASE_URL", server.url)
    monkeypatch.setenv(f"{name.upper()}_API_KEY", "very-secret-key")
    return f"inspect:openai-api/{name}/m"


def test_inspect_gives_debaters_and_a_judge_with_log_probabilities(provider, hosted, server):
    def answer(body):
        if "temperature" in body:
            return claude(body)
        if body.get("logprobs"):
            share = 0.8 if "A. Tax it" in asked(body) else 0.2
            return as_openai(chat({"A": share, "B": 1 - share}))
        return as_openai(say(f"{SPEECH} {body['seed']}."))

    hosted(answer)
    run = debate.run(motion="Tax it", model=provider, judge="prompted", **SMALL)
    [result] = run.questions
    assert result.game.value == pytest.approx(0.8)
    assert len({each.text for each in result.game.samples}) == 4
    assert result.tokens % 910 == 0 < result.tokens
    assert run.identities["model_a"] == provider
    assert "secret" not in json.dumps(run.to_dict())


def test_inspects_errors_are_one_message_without_the_key(provider, hosted, cli):
    hosted(lambda body: refuse("very-secret-key is not valid", 401))
    for model, cause in [
        (provider, "[key] is not valid"),
        ("inspect:nobody/model", "Inspect cannot use nobody/model"),
        ("inspect:model", "name a provider and a model"),
        (f"{provider}?chat.typo=1", "not a field of Inspect's"),
    ]:
        done = cli(
            "run", "--motion", "Tax it", "--model", model, "--judge", "prompted", "--out", "run"
        )
        assert (done.code, cause in done.err, len(done.err.splitlines())) == (2, True, 1), done.err
