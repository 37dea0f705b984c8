"""How many requests are in flight, against stubs on loopback and a simulated queue."""

import itertools
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

import oracles
from oracles.models.server.limiter import ConcurrencyLimiter
from tests.oracles.stub_servers import refuse

OK = {"choices": [{"text": " ok"}]}


def counting(server, *, refuses_over=None, refusal=(429, {}), seconds=0.01):
    """Returns how many requests the server held as each came."""
    held, counts, lock = set(), [], threading.Lock()

    def answer(path, body):
        with lock:
            counts.append(len(held) + 1)
            if len(held) == refuses_over:
                return *refusal, [("Retry-After-Ms", "20")]
            held.add(key := object())
        time.sleep(seconds)
        held.remove(key)
        return OK

    server.answer = answer
    return counts


def test_by_default_it_comes_to_fill_32_slots(server, monkeypatch):
    together, backlog = threading.Barrier(32, timeout=20), threading.Event()
    queue, arrivals = ConcurrencyLimiter.queue, itertools.count(1)

    def counted(limiter, slot):
        if next(arrivals) == 64:
            backlog.set()
        queue(limiter, slot)

    def answer(path, body):
        # The limit grows only while requests wait, and a busy machine is slow to start them.
        backlog.wait(20)
        if body["seed"] >= 64:
            with suppress(threading.BrokenBarrierError):  # or the client would retry for minutes
                together.wait()
        time.sleep(0.05)
        return OK

    server.answer, model = answer, oracles.load_model(server.url)
    monkeypatch.setattr(ConcurrencyLimiter, "queue", counted)
    assert model.sample(["Go"] * 96, range(96)) == [" ok"] * 96
    assert not together.broken


# llama.cpp's slots share one context, and it answers so when together they have filled it.
@pytest.mark.parametrize("refusal", [(429, {}), refuse("Context size has been exceeded.", 500)])
def test_a_server_that_takes_one_at_a_time_is_soon_sent_one(server, refusal):
    counts = counting(server, refuses_over=1, refusal=refusal)
    assert oracles.load_model(server.url).sample(["Go"] * 40, range(40)) == [" ok"] * 40
    assert len(counts) < 60


def test_llama_cpp_is_sent_as_many_as_it_has_slots(server):
    listing = {"data": [{"id": "tiny", "owned_by": "llamacpp"}]}
    server.get = lambda path: {"total_slots": 2} if path.startswith("/props") else listing
    counts = counting(server)
    oracles.load_model(server.url).sample(["Go"] * 12, range(12))
    assert max(counts) == 2


def test_the_models_of_one_server_share_its_limit(server):
    counts = counting(server)
    models = [oracles.load_model(f"{server.url}?model={name}&concurrency=2") for name in "ab"]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda model: model.sample(["Go"] * 6, range(6)), models))
    assert max(counts) == 2


def backlogged(concurrency, *, after_outage):
    limiter = ConcurrencyLimiter(concurrency)
    if after_outage:
        limiter.back_off()
    limiter._waiting.append(None)  # there is always more to send
    limiter._admit = lambda: None
    return limiter


@pytest.mark.parametrize(
    ("seconds", "after_outage"),
    [*((s, False) for s in (0.1, 1, 3, 7, 12)), *((s, True) for s in (1, 7, 12, 25, 55))],
)
def test_one_slow_slot_never_has_a_queue_that_outlasts_the_timeout(seconds, after_outage):
    limiter, waits = backlogged(None, after_outage=after_outage), []
    sent = [0.0] * limiter.limit
    for answered in range(1, 500):
        waits.append(answered * seconds - sent.pop(0))
        limiter.answered(waits[-1] / 120)
        sent += [answered * seconds] * (limiter.limit - len(sent))
    assert max(waits) < 120


def test_a_wide_slow_server_is_filled_again_after_an_outage():
    limiter = backlogged(32, after_outage=True)
    assert limiter.limit == 1
    for _ in range(600):
        limiter.answered(30 / 120)
    assert limiter.limit == 32
