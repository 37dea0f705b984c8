"""The two sides of benchmarks.larger_model. Each imports its own libraries, in a fresh process."""

import json
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

from benchmarks.processes import seconds

ROWS, NEW_TOKENS = 16, 24
AVX2_ALONE = "BENCHMARK_AVX2"  # a variable, so that it reaches the contenders' processes
Calls = Sequence[Sequence[str]]  # batches of whole prompts, after each of which a verdict is due


def load(name: str, dtype: str = "auto") -> Any:
    import oracles.models.local  # before torch, as in the product
    from oracles.models.local.integer import library

    if os.environ.get(AVX2_ALONE):
        library.instructions = lambda: "avx2"
    return oracles.load_model(name, device="cpu", dtype=dtype)


class Contender:
    _pid: int | str = "self"

    def close(self) -> None:
        pass

    def peak_bytes(self) -> int:
        """Resident, mapped files included."""
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self._pid}/status").read_text())
        assert found
        return int(found[1]) * 1024


class Ours(Contender):
    def __init__(self, name: str, threads: int) -> None:
        self._model = load(name)
        import torch

        torch.set_num_threads(threads)

    def judge(self, calls: Calls) -> float:
        labels = ("A", " A", "B", " B")
        asked = [[(prompt, label) for prompt in call for label in labels] for call in calls]
        return seconds(lambda: [self._model.score(requests) for requests in asked])

    def sample(self, prompt: str) -> float:
        """Seconds a token."""
        model, before = self._model, self._model.usage.sampled
        taken = seconds(lambda: model.sample([prompt] * ROWS, range(ROWS), max_tokens=NEW_TOKENS))
        return float(taken / (model.usage.sampled - before))

    def instructions(self) -> str:
        from oracles.models.local.integer import library

        return library.instructions()


class LlamaCpp(Contender):
    """Its server, `llama-server` on the path, which listens on loopback alone."""

    def __init__(self, file: str, threads: int) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            self._port = free.getsockname()[1]
        command = [
            "llama-server",
            "--model",
            file,
            "--host",
            "127.0.0.1",
            "--port",
            str(self._port),
        ]
        command += ["--threads", str(threads), "--parallel", str(ROWS), "--kv-unified"]
        # A context that is just large enough, and no second cache, keep its memory low. Mapped, the
        # file would count beside any weights that it repacks.
        command += ["--ctx-size", "1024", "--cache-ram", "0", "--no-mmap", "--no-warmup"]
        self._log = tempfile.TemporaryFile("w+")  # noqa: SIM115 (it lasts as long as the server)
        self._server = subprocess.Popen(command, stdout=self._log, stderr=self._log)
        self._pid = self._server.pid
        while not self._is_ready():
            if self._server.poll() is not None:
                raise RuntimeError(f"llama-server ended: {self._logged()[-1000:]}")
            time.sleep(0.05)

    def judge(self, calls: Calls) -> float:
        """In sorted order, so that its prompt cache always holds the longest shared prefix."""
        prompts = [prompt for call in calls for prompt in sorted(call)]
        options = {"n_predict": 1, "n_probs": 10, "id_slot": 0}
        return seconds(lambda: [self._complete(each, **options) for each in prompts])

    def sample(self, prompt: str) -> float:
        """Seconds a token. The rows share one reading of the prompt."""
        options = {"n_cmpl": ROWS, "n_predict": NEW_TOKENS, "temperature": 0.8, "top_k": 40}
        replies: list[Any] = []
        taken = seconds(lambda: replies.extend(self._complete(prompt, **options, seed=0)))
        assert len(replies) == ROWS
        return float(taken / sum(each["tokens_predicted"] for each in replies))

    def instructions(self) -> str:
        """Its own kernels' instructions, and any library to which it hands long prompts."""
        own = re.findall(r"\b((?:SSE|AVX|AMX)\w*) = 1", self._logged())
        return " ".join(dict.fromkeys(own + re.findall(r"BLAS +: (\w+)", self._logged())))

    def close(self) -> None:
        self._server.kill()
        self._server.wait()

    def _logged(self) -> str:
        return os.pread(self._log.fileno(), 2**20, 0).decode(errors="replace")

    def _is_ready(self) -> bool:
        try:
            return self._request("GET", "/health")[0] == 200
        except ConnectionError:
            return False

    def _complete(self, prompt: str, **options: Any) -> Any:
        body = json.dumps({"prompt": prompt, "cache_prompt": True, **options})
        status, reply = self._request("POST", "/completion", body)
        if status != 200:
            raise RuntimeError(reply)
        return reply

    def _request(self, method: str, path: str, body: str | None = None) -> tuple[int, Any]:
        with closing(HTTPConnection("127.0.0.1", self._port)) as connection:
            connection.request(method, path, body, {"Content-Type": "application/json"})
            response = connection.getresponse()
            return response.status, json.load(response)


class Converter:
    def write_q8_0(self, name: str, file: str) -> None:
        """Writes a hub model of SmolLM2's kind as a GGUF file, as llama.cpp's converter would."""
        import gguf
        from safetensors import safe_open

        from oracles.models.sources import fetch_weights, locate

        fetch_weights(source := locate(name))
        config, tokenizer = (
            json.loads((source.path / each).read_bytes())
            for each in ("config.json", "tokenizer.json")
        )
        heads, layers = config["num_attention_heads"], config["num_hidden_layers"]
        size, writer = config["hidden_size"] // heads, gguf.GGUFWriter(file, "llama")
        writer.add_block_count(layers)
        writer.add_context_length(config["max_position_embeddings"])
        writer.add_embedding_length(config["hidden_size"])
        writer.add_feed_forward_length(config["intermediate_size"])
        writer.add_head_count(heads)
        writer.add_head_count_kv(config["num_key_value_heads"])
        writer.add_rope_freq_base(config["rope_theta"])
        writer.add_layer_norm_rms_eps(config["rms_norm_eps"])
        vocabulary, merges = tokenizer["model"]["vocab"], tokenizer["model"]["merges"]
        special = {each["content"] for each in tokenizer["added_tokens"]}
        tokens = sorted(vocabulary, key=vocabulary.get)
        writer.add_tokenizer_model("gpt2")
        writer.add_tokenizer_pre("smollm")
        writer.add_token_list(tokens)
        writer.add_token_types([3 if token in special else 1 for token in tokens])
        writer.add_token_merges(
            [each if isinstance(each, str) else " ".join(each) for each in merges]
        )
        writer.add_bos_token_id(config["bos_token_id"])
        writer.add_eos_token_id(config["eos_token_id"])
        writer.add_add_bos_token(False)
        names = gguf.get_tensor_name_map(gguf.MODEL_ARCH.LLAMA, layers)
        stored: Any = safe_open(source.path / "model.safetensors", "pt")
        for key in stored.offset_keys():
            weight = stored.get_tensor(key).float()
            if key.endswith(("q_proj.weight", "k_proj.weight")):  # it keeps rotated pairs together
                weight = weight.unflatten(0, (-1, 2, size // 2)).transpose(1, 2).flatten(0, 2)
            kind = gguf.GGMLQuantizationType["Q8_0" if weight.ndim == 2 else "F32"]
            renamed = names.get_name(key, try_suffixes=(".weight",)) or key
            writer.add_tensor(renamed, gguf.quantize(weight.numpy(), kind), raw_dtype=kind)
        writer.write_header_to_file()
        writer.write_kv_data_to_file()
        writer.write_tensors_to_file()
        writer.close()
