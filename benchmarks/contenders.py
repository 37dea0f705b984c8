"""The timed pieces of benchmarks.speed. Each imports its own libraries, in a fresh process."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import oracles
from benchmarks.common import SMALL_CHAT_MODEL
from benchmarks.processes import seconds
from debate.core.question import Case, Question, claim
from debate.core.results import Game
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.execution.worker import Worker
from debate.judges.small_models.likelihood import LikelihoodJudge
from oracles.debaters.briefs import Brief
from oracles.debaters.small.prompts import argument_prompt
from oracles.models.sources import locate

Pairs = Sequence[tuple[str, str]]
Calls = list[Pairs]  # to `score`, each a list of (context, continuation)

MOTION = Question.from_motion("Voting should be compulsory")
SAMPLES, NEW_TOKENS = 16, 32
PROMPT = (
    "The committee met again, and" + " then one more speaker rose to say that" * 24 + " we should"
)


class Ours:
    """Every timed piece starts with nothing in the prefix cache."""

    def __init__(self, dtype: str = "auto") -> None:
        settings = {"model": SMALL_CHAT_MODEL, "samples": 32, "search": "off", "audit": 0}
        self._participants = Participants(Settings.model_validate(settings | {"dtype": dtype}))
        wrapper: Any = self._participants.judge_model()
        model = wrapper._model
        self._model, self._score = model, model.score
        self._calls: Calls = []
        self._inside: list[float] = []
        model.score = _timed(self._recorded, self._inside)
        model.sample = _timed(model.sample, self._inside)

    def dtype(self) -> str:
        return str(self._model.identity.split()[-1])

    def solve(self, question: Question) -> tuple[Game | None, Calls, float, float]:
        """The game, its calls to `score`, its time, and the share of that outside the model."""
        self._forget()
        results = []
        time = seconds(lambda: results.append(Worker(self._participants).result(Case(question))))
        calls = [requests for requests in self._calls if requests]
        assert results[0]
        return results[0].game, calls, time, 1 - sum(self._inside) / time

    def requests(self, question: Question, pairs: Pairs) -> Calls:
        """The call that grows with the number of pairs; the others are once an argument."""
        LikelihoodJudge(self._model).compare(question, pairs)
        return self._calls[-1:]

    def wins(self, pairs: Pairs) -> list[float]:
        return LikelihoodJudge(self._model).compare(MOTION, pairs)

    def score(self, calls: Calls) -> float:
        self._forget()
        return seconds(lambda: [self._model.score(requests) for requests in calls])

    def sample(self) -> float:
        """Seconds a token."""
        self._forget()
        model, before = self._model, self._model.usage.sampled
        time = seconds(
            lambda: model.sample([PROMPT] * SAMPLES, range(SAMPLES), max_tokens=NEW_TOKENS)
        )
        return float(time / (model.usage.sampled - before))

    def _recorded(self, requests: Pairs) -> Any:
        self._calls.append(requests)
        return self._score(requests)

    def _forget(self) -> None:
        for remembered in (self._calls, self._inside, getattr(self._model._engine, "_spare", [])):
            remembered.clear()


class LmEval:
    def __init__(self) -> None:
        import torch
        from lm_eval.models.huggingface import HFLM

        folder = str(locate(SMALL_CHAT_MODEL).path)
        # Emulated bfloat16 is several times slower than float32.
        types = ("bfloat16", "float32") if torch.cpu._is_avx512_bf16_supported() else ("float32",)
        self._models = {t: HFLM(folder, device="cpu", dtype=t) for t in types}
        self._setting = ("float32", 8)

    def tune(self, calls: Calls) -> str:
        """Keeps the type and batch size that are fastest on 64 of the requests."""
        some: Calls = [max(calls, key=len)[:64]]
        self.score(some)  # to warm up
        times = {}
        for setting in product(self._models, (8, 16, 32)):
            self._setting = setting
            times[setting] = self.score(some)
        self._setting = min(times, key=times.__getitem__)
        return "{}, batches of {}".format(*self._setting)

    def score(self, calls: Calls) -> float:
        from lm_eval.api.instance import Instance

        model = self._models[self._setting[0]]
        model.batch_size_per_gpu = self._setting[1]
        asked = [[Instance("loglikelihood", {}, each, 0) for each in call] for call in calls]
        return seconds(lambda: [model.loglikelihood(call, disable_tqdm=True) for call in asked])


class Plain:
    """`transformers` alone."""

    def __init__(self, dtype: str) -> None:
        import torch  # noqa: F401  (first, so that its threads keep their own defaults)
        from transformers import AutoTokenizer

        self._scorer = plain_scorer(dtype)
        self._model = self._scorer._engine._model
        self._tokenizer = AutoTokenizer.from_pretrained(locate(SMALL_CHAT_MODEL).path)

    def sample(self) -> float:
        """Seconds a token."""
        time = seconds(lambda: self._generate(PROMPT, SAMPLES, min_new_tokens=NEW_TOKENS))
        return time / (SAMPLES * NEW_TOKENS)

    def open(self) -> float:
        """Seconds to generate 32 openings a side."""
        briefs = [Brief("", (claim(MOTION, 0), claim(MOTION, 1)), side) for side in (0, 1)]
        prompts = [argument_prompt(self._scorer, brief, None, None) for brief in briefs]
        return seconds(lambda: [self._generate(prompt, 32) for prompt in prompts])

    def score(self, calls: Calls) -> float:
        return seconds(lambda: [self._scorer.score(requests) for requests in calls])

    def _generate(self, prompt: str, count: int, **options: int) -> Any:
        inputs = self._tokenizer(prompt, return_tensors="pt")
        sampling = {"do_sample": True, "top_k": 40, "temperature": 0.8}
        return self._model.generate(
            **inputs, **sampling, num_return_sequences=count, max_new_tokens=NEW_TOKENS, **options
        )


def plain_scorer(dtype: str) -> Any:
    """SmolLM2, scoring through `transformers`' own forward pass."""
    from transformers import AutoModelForCausalLM

    from oracles.models.local.plain import PlainEngine

    scorer: Any = oracles.load_model(SMALL_CHAT_MODEL)
    plain = AutoModelForCausalLM.from_pretrained(locate(SMALL_CHAT_MODEL).path, dtype=dtype)
    scorer._engine = PlainEngine(plain, is_exact=dtype == "float32")
    return scorer


def _timed(function: Callable[..., Any], times: list[float]) -> Callable[..., Any]:
    def timed(*arguments: Any, **options: Any) -> Any:
        results = []
        times.append(seconds(lambda: results.append(function(*arguments, **options))))
        return results[0]

    return timed
