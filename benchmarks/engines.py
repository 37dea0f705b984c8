"""The two sides of benchmarks.larger_model. Each imports its own libraries, in a fresh process."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benchmarks.processes import seconds

ROWS, NEW_TOKENS = 8, 24
AVX2_ALONE = "BENCHMARK_AVX2"  # a variable, so that it reaches the contenders' processes
Calls = Sequence[Sequence[str]]  # batches of whole prompts, after each of which a verdict is due


def load(file: Path, dtype: str = "auto") -> Any:
    import oracles.models.local  # before torch, as in the product
    from oracles.models.local.integer import library

    if os.environ.get(AVX2_ALONE):
        library.has_vnni = lambda: False
    return oracles.load_model(file, device="cpu", dtype=dtype)


class Contender:
    def peak_bytes(self) -> int:
        """Resident, mapped files included."""
        found = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        assert found
        return int(found[1]) * 1024


class Ours(Contender):
    def __init__(self, file: Path, threads: int) -> None:
        self._model = load(file)
        import torch

        torch.set_num_threads(threads)

    def judge(self, calls: Calls) -> float:
        labels = ("A", " A", "B", " B")
        asked = [[(prompt, label) for prompt in call for label in labels] for call in calls]
        return seconds(lambda: [self._model.score(requests) for requests in asked])

    def sample(self, prompt: str) -> float:
        """Seconds a token."""
        model, before = self._model, self._model.usage.sampled
        time = seconds(lambda: model.sample([prompt] * ROWS, range(ROWS), max_tokens=NEW_TOKENS))
        return float(time / (model.usage.sampled - before))


class LlamaCpp(Contender):
    """Its server, called within the process."""

    def __init__(self, file: Path, threads: int) -> None:
        import xllamacpp

        settings = xllamacpp.CommonParams()
        settings.model.path = str(file)
        if hasattr(settings, "hostnames"):
            settings.hostnames = ["127.0.0.1"]
        else:  # 2026.9, the last whose source can be had, to build it for this processor
            settings.hostname = "127.0.0.1"
        settings.cpuparams.n_threads = settings.cpuparams_batch.n_threads = threads
        settings.n_parallel, settings.n_ctx, settings.kv_unified = ROWS, 4096, True
        settings.warmup = settings.fit_params = settings.ui = False
        settings.verbosity = 0
        # Mapped, the file would count towards its memory beside the weights that it repacks.
        settings.load_mode = xllamacpp.llama_load_mode.LLAMA_LOAD_MODE_NONE
        self._server = xllamacpp.Server(settings)

    def judge(self, calls: Calls) -> float:
        """In sorted order, so that its prompt cache always holds the longest shared prefix."""
        prompts = [prompt for call in calls for prompt in sorted(call)]
        return seconds(lambda: [self._complete(each, n_predict=1, n_probs=10) for each in prompts])

    def sample(self, prompt: str) -> float:
        """Seconds a token. The rows share one reading of the prompt."""
        options = {"n_cmpl": ROWS, "n_predict": NEW_TOKENS, "temperature": 0.8, "top_k": 40}
        replies: list[Any] = []
        time = seconds(lambda: replies.extend(self._complete(prompt, **options, seed=0)["choices"]))
        assert len(replies) == ROWS
        return time / (ROWS * NEW_TOKENS)

    def _complete(self, prompt: str, **options: Any) -> Any:
        reply = self._server.handle_completions({"prompt": prompt, "cache_prompt": True, **options})
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply


def library_build() -> str:
    import xllamacpp

    features = re.findall(r"(AVX\w*) = 1", xllamacpp.get_system_info())
    return f"xllamacpp {xllamacpp.__version__}, built for {' '.join(features) or 'no AVX'}"
