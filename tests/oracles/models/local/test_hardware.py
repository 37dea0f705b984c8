"""A GPU's memory, with torch's answers about it made up."""

import pytest
import torch

import oracles
from oracles.models.local.hardware import require_memory
from tests.oracles.tiny_models import save_tiny


def test_only_the_free_part_of_a_gpu_counts(monkeypatch):
    monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (2**30, 80 * 2**30))
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda device: 3 * 2**30)
    monkeypatch.setattr(torch.cuda, "memory_allocated", lambda device: 2 * 2**30)
    require_memory("small", 2**29, "bfloat16", torch.device("cuda"))
    with pytest.raises(oracles.ModelError, match=r"2\.0 GiB is available"):
        require_memory("large", 2**30, "bfloat16", torch.device("cuda"))


def test_running_out_of_it_gets_one_message(tmp_path, monkeypatch):
    def run_out(*_):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB.")

    save_tiny(tmp_path, "llama")
    model = oracles.load_model(tmp_path)
    monkeypatch.setattr(model._engine, "score", run_out)
    with pytest.raises(oracles.ModelError, match="the GPU ran out of memory"):
        model.score([("the", " fox")])
