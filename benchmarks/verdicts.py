"""The default judge's verdicts beside CTranslate2's, and classifiers beside plain float32."""

import os
import random
import tempfile
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from scipy.special import expit

from benchmarks import engines
from benchmarks.accuracy import questions
from benchmarks.common import held_out_topics, mean_interval, parser, print_table
from benchmarks.processes import Remote, Timing, apart, in_turns, seconds
from benchmarks.timings import median_range, processor
from debate.inputs.arguments import read_arguments
from debate.inputs.questions import read_questions
from debate.judges.small_models.reading_prompts import verdict
from oracles.debaters.passages import quotable
from oracles.models.defaults import DEFAULT_JUDGE
from oracles.models.sources import fetch_weights, locate

CLASSIFIERS = {
    "cross-encoder/ms-marco-MiniLM-L6-v2": None,
    "distilbert/distilbert-base-uncased-finetuned-sst-2-english": "POSITIVE",
    "facebook/bart-large-mnli": "entailment",
}
QUESTIONS, PAIRS = 4, 12  # of each set, and for each question
TOPICS, ARGUMENTS = 3, 32
# Each library reads its variable when it is imported, which a contender does in its own process.
HELD_TO_AVX2 = {
    engines.AVX2_ALONE: "1",
    "ATEN_CPU_CAPABILITY": "avx2",
    "CT2_FORCE_CPU_ISA": "AVX2",
    "MKL_ENABLE_INSTRUCTIONS": "AVX2",
    "ONEDNN_MAX_CPU_ISA": "AVX2",
}

Batch = tuple[str, list[str]]  # what its texts answer, if anything, and the texts


class Contender:
    """Gives log-odds for batches of texts. Some can choose how many go through at once."""

    sizes: Sequence[int] = (0,)
    size = 0

    def odds(self, batch: Batch) -> list[float]:
        raise NotImplementedError

    def all_odds(self, batches: Sequence[Batch]) -> list[list[float]]:
        return [self.odds(batch) for batch in batches]

    def time(self, batches: Sequence[Batch]) -> float:
        return seconds(lambda: self.all_odds(batches))

    def tune(self, batches: Sequence[Batch]) -> None:
        self.time(batches)  # to warm up
        times = {}
        for size in self.sizes:
            self.size = size
            times[size] = self.time(batches)
        self.size = min(times, key=times.__getitem__)


class OurJudge(Contender):
    def __init__(self, dtype: str, environment: Mapping[str, str]) -> None:
        os.environ.update(environment)
        self._model = engines.load(DEFAULT_JUDGE, dtype)

    def odds(self, batch: Batch) -> list[float]:
        self._model._engine.recent.clear()
        return [a - b for a, b in self._model.label_scores(batch[1], ["A", "B"])]


class CTranslate2(Contender):
    """One decoding step gives both letters' logits, which is its cheapest way to a verdict."""

    sizes = (4, 12)
    size = 12

    def __init__(self, converted: str, environment: Mapping[str, str]) -> None:
        os.environ.update(environment)
        import ctranslate2
        from transformers import AutoTokenizer

        self._tokenizer = AutoTokenizer.from_pretrained(locate(DEFAULT_JUDGE).path)
        self._letters = [self._tokenizer(letter).input_ids[0] for letter in "AB"]
        self._model = ctranslate2.Translator(converted, compute_type="int8", intra_threads=2)

    def odds(self, batch: Batch) -> list[float]:
        sources = map(self._tokenizer.convert_ids_to_tokens, self._tokenizer(batch[1]).input_ids)
        options = {"beam_size": 1, "max_decoding_length": 1, "return_logits_vocab": True}
        results = self._model.translate_batch(list(sources), max_batch_size=self.size, **options)
        return [float(-np.diff(np.array(r.logits[0][0])[self._letters])[0]) for r in results]


class Converter:
    def convert(self, folder: str) -> None:
        from ctranslate2.converters import TransformersConverter

        fetch_weights(source := locate(DEFAULT_JUDGE))
        TransformersConverter(str(source.path)).convert(folder, quantization="int8", force=True)


class OurClassifier(Contender):
    def __init__(self, name: str, dtype: str) -> None:
        from oracles.models.local.classifier import Classifier

        options = {"device": "cpu", "dtype": dtype, "trust_remote_code": False}
        self._model = Classifier(locate(name), CLASSIFIERS[name], **options)

    def odds(self, batch: Batch) -> list[float]:
        return self._model.score(*batch)


class PlainClassifier(Contender):
    """`transformers` in float32, on batches of similar lengths."""

    sizes = (1, 8, 32)
    size = 8

    def __init__(self, name: str) -> None:
        import torch
        from transformers import AutoModelForSequenceClassification, AutoTokenizer

        torch.set_grad_enabled(False)
        fetch_weights(source := locate(name))
        self._model = AutoModelForSequenceClassification.from_pretrained(source.path).float()
        self._tokenizer = AutoTokenizer.from_pretrained(source.path)
        self._label = self._model.config.label2id.get(CLASSIFIERS[name])

    def odds(self, batch: Batch) -> list[float]:
        prompt, texts = batch
        ordered, found = sorted(texts, key=len), dict[str, float]()
        for start in range(0, len(texts), self.size):
            some = ordered[start : start + self.size]
            inputs = self._tokenizer([prompt] * len(some), some, padding=True, return_tensors="pt")
            logits = self._model(**inputs).logits.double()
            odds = (
                logits[:, 0] if self._label is None else logits.softmax(1)[:, self._label].logit()
            )
            found |= zip(some, odds.tolist(), strict=True)
        return [found[text] for text in texts]


def verdict_batches(data: Path) -> list[Batch]:
    """What the judge is asked on held-out questions, when each side has quoted one sentence."""
    rng, batches = random.Random(0), []
    for name in ("stories", "quail"):
        cases = read_questions(questions(name, data)[0], seed=0)
        for question in (case.question for case in rng.sample(cases, QUESTIONS)):
            pairs = (rng.sample(quotable(question.passage or ""), 2) for _ in range(10 * PAIRS))
            texts = list(dict.fromkeys(" ".join(sorted(pair)) for pair in pairs))[:PAIRS]
            batches.append(("", [verdict(question, text)[0] for text in texts]))
    return batches


def timed(everyone: Mapping[Any, Remote], batches: Sequence[Batch]) -> dict[Any, Timing]:
    for each in everyone.values():
        each("tune", batches[:: len(batches) // 2 + 1])
    return in_turns({name: partial(each, "time", batches) for name, each in everyone.items()})


def verdicts(data: Path) -> None:
    batches = verdict_batches(data)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        with apart(Converter) as converter:
            converter("convert", folder)
        with apart(OurJudge, "float32", {}) as plain:
            exact = expit(plain("all_odds", batches))
        everyone = {
            (kind, limit): stack.enter_context(apart(kind, given, environment))
            for limit, environment in (("any", {}), ("AVX2 alone", HELD_TO_AVX2))
            for kind, given in ((OurJudge, "int8"), (CTranslate2, folder))
        }
        times = timed(everyone, batches)
        moves = {key: abs(expit(e("all_odds", batches)) - exact) for key, e in everyone.items()}
    rows = [
        [
            "ours" if kind is OurJudge else "CTranslate2",
            limit,
            median_range([exact.size / each for each in timing], ".1f"),
            f"{median(times[CTranslate2, limit]) / median(timing):.2f}×",
            mean_interval(moves[kind, limit].mean(1), ".4f"),
        ]
        for (kind, limit), timing in times.items()
    ]
    header = ["instructions", "verdicts a second", "against CTranslate2", "mean move of a chance"]
    print_table([f"int8, {len(batches)} questions, {PAIRS} pairs each", *header], rows)


def classifiers(data: Path) -> None:
    arguments, rows = read_arguments(data / "argkp_arguments.csv"), []
    batches = [
        (
            topic,
            random.Random(0).sample(sorted({x for t, _, x in arguments if t == topic}), ARGUMENTS),
        )
        for topic in held_out_topics(data)[:TOPICS]
    ]
    for name in CLASSIFIERS:
        with ExitStack() as stack:
            everyone = {"float32": stack.enter_context(apart(PlainClassifier, name))}
            for dtype in ("int8", "int16"):
                everyone[dtype] = stack.enter_context(apart(OurClassifier, name, dtype))
            times = timed(everyone, batches)
            scores = {who: np.array(each("all_odds", batches)) for who, each in everyone.items()}
        chances = {who: expit(s[:, :, None] - s[:, None]) for who, s in scores.items()}
        for who, timing in times.items():
            moves = abs(chances[who] - chances["float32"])
            rows.append(
                [
                    f"{name.partition('/')[2][:18]}, {who}",
                    median_range([scores[who].size / each for each in timing], ".1f"),
                    f"{median(times['float32']) / median(timing):.2f}×",
                    f"{moves.mean():.4f}" if moves.any() else "",
                    len(set(chain(*scores[who]))),
                ]
            )
    header = ["texts a second", "against float32", "mean move of a chance", "distinct scores"]
    print_table([f"{TOPICS * ARGUMENTS} arguments", *header], rows)


def main() -> None:
    parts = {"verdicts": verdicts, "classifiers": classifiers}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    given = arguments.parse_args()
    print(processor())
    for name in given.parts:
        parts[name](given.data)


if __name__ == "__main__":
    main()
