"""A model in our engine beside llama.cpp: start, memory, judging, sampling and accuracy.

A hub model is loaded at default settings, and llama.cpp gets the same weights in Q8_0.

The contenders' processes import this module too, so it imports nothing slow until it must.
"""

import os
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.engines import AVX2_ALONE, ROWS, Converter, LlamaCpp, Ours, load
from benchmarks.processes import apart
from benchmarks.timings import median_range, processor

UNSHARED, GAME_PROMPTS, COMPARED = 4, 8, 8  # prompts; at most; questions for each judge
ESSAY = "Write a long essay on why voting should be compulsory."
ASKING = "{}\n\nQuestion: {}\nA: yes\nB: no\nReply with the single letter A or B."


class Preparation:
    """What the contenders are given, and how far the default number type moves chances."""

    def __init__(self, name: str, data: Path, dtype: str = "auto") -> None:
        self._model, self._data = load(name, dtype), data

    def dtype(self) -> str:
        return str(self._model.identity.split()[-1])

    def work(self) -> dict[str, Any]:
        import debate
        from benchmarks.common import records
        from benchmarks.moves import short_boolq

        model, question = self._model, records(self._data / "boolq.jsonl")[1]
        calls: list[list[str]] = []
        label_scores = model.label_scores

        def recorded(messages: list[str], labels: list[str]) -> Any:
            # Not the judge's questions to itself, which it asks once a run.
            own = [model.chat(m) for m in messages if question["question"].lower() in m.lower()]
            if own := own[: GAME_PROMPTS - sum(map(len, calls))]:
                calls.append(own)
            return label_scores(messages, labels)

        model.label_scores = recorded
        with tempfile.TemporaryDirectory() as folder:
            options: dict[str, Any] = {"samples": 4, "search": "off", "audit": 0}
            options |= {
                "judge": "prompted",
                "protocols": "equilibrium",
                "prompts": "small",
                "lies": 0,
            }
            debate.run([question], out=f"{folder}/run", model=model, **options)
        model.label_scores = label_scores
        asked = short_boolq(self._data, UNSHARED)
        # Without the chat template, whose opening they would share.
        unshared = [ASKING.format(each.passage, each.text) for each in asked]
        return {"unshared": [unshared], "game": calls, "essay": model.chat(ESSAY)}

    def chances(self) -> Any:
        from benchmarks.moves import chances

        return chances(self._model, self._data, COMPARED)


def one_round(kind: Any, model: str, work: dict[str, Any]) -> dict[str, Any]:
    """In a new process. Its start ends with a first verdict, as mapped weights load only then."""
    began = time.perf_counter()
    with apart(kind, model, len(os.sched_getaffinity(0))) as engine:
        try:
            engine("judge", [["Hello"]])
            measured = {"start": time.perf_counter() - began}
            measured["sampling"] = 1 / engine("sample", work["essay"])
            for name in ("unshared", "game"):
                measured[name] = sum(map(len, work[name])) / engine("judge", work[name])
            measured["memory"] = engine("peak_bytes") / 2**30
            return measured | {"instructions": engine("instructions")}
        finally:
            engine("close")


def speeds(name: str, file: str, work: dict[str, Any], dtype: str) -> None:
    from benchmarks.common import print_table

    rounds = [[one_round(Ours, name, work), one_round(LlamaCpp, file, work)] for _ in range(3)]
    titles = {
        "start": "start, seconds",
        "memory": "peak resident memory, GiB",
        "unshared": f"prompts a second, {UNSHARED} that share nothing",
        "game": f"prompts a second, a game's {sum(map(len, work['game']))}",
        "sampling": f"tokens a second, sampling {ROWS} texts",
    }
    rows = [["instructions", *(each["instructions"] for each in rounds[0]), ""]]
    for measure, title in titles.items():
        both = [[each[side][measure] for each in rounds] for side in (0, 1)]
        cells = [median_range(values, ".2f") for values in both]
        rows.append([title, *cells, f"{median(both[0]) / median(both[1]):.2f}×"])
    print_table(["median of three", f"ours, {dtype}", "llama.cpp", "ours / theirs"], rows)


def moves(name: str, data: Path) -> None:
    from scipy.special import logit

    from benchmarks.common import mean_interval, print_table

    found = []
    for dtype in ("auto", "float32"):
        with apart(Preparation, name, data, dtype) as prepared:
            found.append(prepared("chances"))
    moved = {judge: abs(logit(found[0][judge]) - logit(exact)) for judge, exact in found[1].items()}
    rows = [
        [judge, len(each), mean_interval(each.mean(1), ".3f"), f"{each.max():.3f}"]
        for judge, each in moved.items()
    ]
    print_table(["log-odds against float32", "questions", "mean move", "largest"], rows)


def main() -> None:
    from benchmarks.common import parser

    options = parser(__doc__)
    options.add_argument("model", help="the hub id of a SmolLM2 chat model, or any GGUF file")
    options.add_argument("--only", choices=("speeds", "moves"))
    options.add_argument("--avx2", action="store_true", help="keep our kernels from AVX-512")
    chosen = options.parse_args()
    if chosen.avx2:
        os.environ[AVX2_ALONE] = "1"
    print(f"{chosen.model} on {processor()}.\n")
    if chosen.only != "moves":
        with apart(Preparation, chosen.model, chosen.data) as prepared:
            work, dtype = prepared("work"), prepared("dtype")
        with tempfile.TemporaryDirectory() as folder:
            file = chosen.model
            if not file.endswith(".gguf"):
                with apart(Converter) as converter:
                    converter("write_q8_0", chosen.model, file := f"{folder}/q8_0.gguf")
            speeds(chosen.model, file, work, dtype)
    if chosen.only != "speeds":
        moves(chosen.model, chosen.data)


if __name__ == "__main__":
    main()
