import json
import random
import zlib
from pathlib import Path

import pytest

import debate
from tests.oracles.stub_servers import chat, say

WORDS = "plums pears apples rivers stones clouds paper iron wool candles ships maps".split()  # noqa: SIM905
SERVED = {"judge": "prompted", "samples": 4, "audit": 2, "words": 30}


def questions(count):
    passage = "The keeper lit the lamp at dusk. He burned pressed kelp all winter. " * 8
    return [
        {"question": f"What did keeper {n} burn?", "answers": ["kelp", "oil"], "correct": 0}
        | {"passage": passage}
        for n in range(count)
    ]


@pytest.fixture
def paid(server):
    """A chat server that bills a token for every four characters, and keeps its own count."""
    server.bills = []

    def answer(path, body):
        prompt = " ".join(each["content"] for each in body.get("messages", ())) or body["prompt"]
        if "messages" not in body:
            return 404, {"error": {"message": "no such route"}}
        share = 0.2 + 0.6 * zlib.crc32(prompt.encode()) / 2**32
        text = " ".join(random.Random(body.get("seed")).sample(WORDS * 2, 24)) + "."
        reply = chat({"A": share, "B": 1 - share}) if body.get("logprobs") else say(text)
        written = len(reply["choices"][0]["message"]["content"]) // 4 + 1
        server.bills.append(len(prompt) // 4 + written)
        return reply | {"usage": {"prompt_tokens": len(prompt) // 4, "completion_tokens": written}}

    server.answer = answer
    return server


def assert_close(estimate, run, names=("judge_calls", "samples", "tokens")):
    for name in names:
        spent = sum(getattr(each.spent, name) for each in run.questions)
        billed = sum(getattr(v, name) for each in run.questions for v in each.verdicts.values())
        assert 1 / 1.5 < getattr(estimate.total, name) / spent < 1.5, name
        assert 1 / 1.5 < getattr(estimate, name) / billed < 1.5, name
        assert getattr(estimate.range[0], name) <= spent <= getattr(estimate.range[1], name)


def test_a_dry_run_sends_nothing_and_is_close_to_a_servers_bill(paid, files):
    options = {"model": paid.url, "out": "run", **SERVED}
    estimate = debate.run(questions(3), dry_run=True, **options)
    assert paid.seen == []
    assert not Path("run").exists()
    assert_close(estimate, debate.run(questions(3), **options))
    assert 1 / 1.5 < estimate.total.tokens / sum(paid.bills) < 1.5


def test_a_dry_run_is_close_to_a_run_of_the_default_models(files, shared_models):
    options = {"limit": 1, "samples": 4, "audit": 1, "lies": 1, "protocols": "blind,equilibrium"}
    estimate = debate.run(dry_run=True, **options)
    assert_close(estimate, debate.run(out="run", **options), ["samples", "tokens"])


def test_a_dry_run_loads_no_model_and_none_of_the_users_parts(cli, files, monkeypatch):
    monkeypatch.setattr("oracles.models.sources.snapshot", None)
    monkeypatch.setattr("oracles.models.backends.locate", None)
    files.text("costly.py", "raise SystemExit('loaded')")
    own = [f"--{part}=costly.py:{part}" for part in ("judge", "debater", "checker")]
    flags = ["--motion", "Zoos should close", "--protocols", "single", "--solve", "off"]
    for parts in ([], own):
        done = cli("run", *flags, *parts, "--schedule", "A B A", "--dry-run", "--json")
        estimate = json.loads(done.out)
        assert (done.code, estimate["judge_calls"], estimate["total"]["samples"]) == (0, 1, 3)
        assert (estimate["tokens"] == 0) is bool(parts)
        assert estimate["range"]["samples"]["low"] <= 3 <= estimate["range"]["samples"]["high"]
    assert "own judge" in cli("run", *flags, *own, "--dry-run").out
    assert "there is no file typo.py" in cli("run", "--judge", "typo.py:f", "--dry-run").err


def test_a_token_limit_stops_a_run_that_then_resumes(paid, cli, files):
    options = {"model": paid.url, "protocols": "single", "solve": "off", **SERVED}
    whole = debate.run(questions(12), out="whole", **options)
    each, limit = whole.questions[0].tokens, sum(q.tokens for q in whole.questions) // 2
    flags = [files.jsonl("q.jsonl", questions(12)), "--out", "run"]
    flags += [f"--{name}={value}" for name, value in options.items()]
    paid.bills.clear()
    stopped = cli("run", *flags, "--token-limit", limit)
    assert stopped.code == 1
    assert "Stopped at --token-limit" in stopped.err
    assert limit <= sum(paid.bills) < limit + each
    assert 3 <= len(debate.load_run("run").questions) <= 6
    requests = len(paid.seen)
    assert cli("run", *flags, "--token-limit", limit).code == 1
    assert len(paid.seen) == requests
    assert cli("run", *flags, "--limit", 2).code == 0
    assert cli("run", *flags).code == 0
    assert list(debate.load_run("run").questions) == list(whole.questions)


def test_a_tournaments_matches_share_one_limit(paid, files):
    options = {"model": paid.url, "protocols": "single", "solve": "off", **SERVED}
    options["debaters"] = "x=built-in,y=built-in"
    whole = debate.tournament(questions(3), out="whole", **options)
    limit, each = sum(paid.bills) * 0.6, sum(paid.bills) / (3 * len(whole.matches))
    paid.bills.clear()
    with pytest.raises(debate.InputError, match="matches together have reached --token-limit"):
        debate.tournament(questions(3), out="cup", token_limit=int(limit), **options)
    assert limit <= sum(paid.bills) < limit + each
    assert debate.tournament(questions(3), out="cup", **options).ratings == whole.ratings


def test_the_limit_stops_within_a_question_and_counts_what_that_wasted(files, word_model):
    options = {"motion": "Zoos should close", "model": word_model, "judge": "judges.py:scrambled"}
    for limit in (100, 150):
        assert not debate.run(out="run", token_limit=limit, **options).questions
        assert limit <= word_model.usage.sampled < limit + 64
