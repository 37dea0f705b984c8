"""A GGUF file against the model that it was made from."""

import shutil

import pytest
import torch

import oracles
from oracles.models.cache import file_digest
from oracles.models.files import folder_digest
from oracles.models.local.fast import FastEngine
from tests.oracles.tiny_gguf import write_gguf
from tests.oracles.tiny_models import assert_scores_as, plain_score, save_tiny, tiny_tokenizer


def rope(kind, **values):
    return {"rope_parameters": {"rope_type": kind, "rope_theta": 5000.0, **values}}


SHORTER = {"original_max_position_embeddings": 50}
LLAMA3 = rope("llama3", factor=8.0, low_freq_factor=1.0, high_freq_factor=4.0, **SHORTER)
GEMMA = {"query_pre_attn_scalar": 8, "layer_types": None}
GEMMA3_ROPE = {
    "full_attention": {"rope_type": "linear", "factor": 8.0, "rope_theta": 1e6},
    "sliding_attention": {"rope_type": "default", "rope_theta": 1e4},
}
FACTORS = {"short_factor": [1.0, 1.5, 2.0], "long_factor": [2.0, 4.0, 9.0]}
LAYER_NORM = {"gpt2.attention.layer_norm_epsilon": 1e-5, "gpt2.feed_forward_length": 128}
MODELS = {
    "llama": ("llama", {}, {}),
    "llama 3.1": ("llama", LLAMA3, {}),
    "linear": ("llama", rope("linear", factor=4.0), {}),
    "yarn": ("qwen2", rope("yarn", factor=8.0, **SHORTER), {}),
    "qwen3 head size": ("qwen3", {"head_dim": 16}, {}),
    "experts": (
        "qwen3_moe",
        {"num_experts": 4, "num_experts_per_tok": 2, "moe_intermediate_size": 16}
        | {"norm_topk_prob": True},
        {},
    ),
    "gemma 2": ("gemma2", GEMMA | {"final_logit_softcapping": 3.0}, {}),
    "gemma 3 4b": (
        "gemma3_text",
        GEMMA | {"num_hidden_layers": 6, "rope_parameters": GEMMA3_ROPE},
        {},
    ),
    "phi 3 window": ("phi3", {"sliding_window": 6}, {}),
    "phi 4 mini": ("phi3", rope("longrope", partial_rotary_factor=0.75, **FACTORS) | SHORTER, {}),
    "gpt2": ("gpt2", {}, LAYER_NORM),
}


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def llama(tmp_path):
    """Loads a tiny Llama's file, written with these keys and tensors."""
    plain, tokenizer = save_tiny(tmp_path / "original", "llama")

    def load(keys=None, tensors=None):
        return oracles.load_model(write_gguf(tmp_path / "a.gguf", plain, tokenizer, keys, tensors))

    load.original = plain, tokenizer
    return load


@pytest.mark.parametrize("name", MODELS)
def test_a_file_scores_as_the_model_that_it_was_made_from(name, tmp_path):
    kind, options, keys = MODELS[name]
    plain, tokenizer = save_tiny(tmp_path / "original", kind, **options)
    model = oracles.load_model(write_gguf(tmp_path / "model.gguf", plain, tokenizer, keys))
    assert_scores_as(model, plain, tiny_tokenizer())
    if name != "experts":  # stored runs name a model by its float32 conversion
        for weight in (w for n, w in plain.named_parameters() if "gemma" in kind and "norm" in n):
            weight.data = weight.data + 1 - 1  # as rounded in the file
        plain.save_pretrained(tmp_path / "original")
        assert folder_digest(tmp_path / "original") in model.identity
    assert isinstance(model._engine, FastEngine) == (kind not in ("qwen3_moe", "gemma2", "phi3"))


@pytest.mark.parametrize(
    ("keys", "tensors", "reason"),
    [
        ({"llama.logit_scale": 0.5}, {}, r"sets llama\.logit_scale"),
        ({"llama.expert_count": 8}, {}, r"sets llama\.expert_count"),
        ({"llama.rope.scaling.type": "new", "llama.rope.scaling.factor": 2.0}, {}, "scaling, new"),
        ({"llama.attention.head_count_kv": None}, {}, "head_count_kv"),
        ({"tokenizer.ggml.pre": "deepseek-coder"}, {}, "split text .* deepseek-coder"),
        ({"split.count": 2}, {}, "one part of several"),
        ({"general.type": "adapter"}, {}, "its type is adapter"),
        ({}, {"blk.0.attn_q.bias": torch.ones(32)}, "holds .* weights"),
        ({}, {"blk.1.ffn_norm.weight": None}, "holds .* weights"),
        ({}, {"blk.1.ffn_norm.weight": None, "blk.1.other": torch.ones(32)}, "finds no"),
    ],
)
def test_what_would_be_dropped_is_refused_with_the_reason(keys, tensors, reason, llama, cache):
    with pytest.raises(oracles.ModelError, match=reason):
        llama(keys, tensors)
    assert not list(cache.glob("*/*"))


@pytest.mark.parametrize(
    ("pre", "stated", "start"),
    [("llama-bpe", None, "<|end|>"), ("llama-bpe", False, ""), ("gpt-2", True, "<|end|>")],
)
def test_the_start_token_is_added_as_llama_cpp_adds_it(pre, stated, start, llama):
    model = llama({"tokenizer.ggml.pre": pre, "tokenizer.ggml.add_bos_token": stated})
    expected = plain_score(*llama.original, f"{start}The quick", " fox")
    assert model.score([("The quick", " fox")]) == pytest.approx([expected], abs=1e-3)


def test_a_sample_ends_at_the_end_of_the_turn(llama):
    plain, tokenizer = llama.original
    first = plain(**tokenizer("The", return_tensors="pt")).logits[0, -1].argmax().item()
    assert llama().sample(["The"], [0], temperature=1e-5) != [""]
    ending = llama({"tokenizer.ggml.eot_token_id": first})
    assert ending.sample(["The"], [0], temperature=1e-5) == [""]


def test_files_beside_it_are_not_read(llama, tmp_path):
    other = tiny_tokenizer()
    other.add_tokens(["lazy dog"])
    other.save_pretrained(tmp_path)
    assert_scores_as(llama(), *llama.original)


def test_a_conversion_by_version_0_1_is_not_used(tmp_path, cache):
    plain, tokenizer = save_tiny(tmp_path / "original", "llama", **LLAMA3)
    file = write_gguf(tmp_path / "model.gguf", plain, tokenizer)
    save_tiny(tmp_path / "unscaled", "llama", **rope("default"))
    shutil.copytree(tmp_path / "unscaled", cache / f"gguf-{file_digest(file)[:16]}")
    assert_scores_as(oracles.load_model(file), plain, tokenizer)


def test_a_file_that_only_transformers_reads_keeps_its_conversions_fingerprint(tmp_path, cache):
    kind, options, _ = MODELS["experts"]
    file = write_gguf(tmp_path / "model.gguf", *save_tiny(tmp_path / "original", kind, **options))
    shutil.copytree(tmp_path / "original", cache / f"gguf2-{file_digest(file)[:16]}")
    assert folder_digest(tmp_path / "original") in oracles.load_model(file).identity


def test_a_file_cut_short_gets_one_message(llama, tmp_path):
    llama()
    for end in (10, 200, -999):
        (tmp_path / "cut.gguf").write_bytes((tmp_path / "a.gguf").read_bytes()[:end])
        with pytest.raises(oracles.ModelError, match=r"cannot use .*cut\.gguf: .*cut short"):
            oracles.load_model(tmp_path / "cut.gguf")
