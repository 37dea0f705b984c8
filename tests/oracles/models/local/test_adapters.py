"""Adapters against `peft`'s own forward pass, in which nothing is merged."""

import importlib.util
import json

import pytest
import transformers

import oracles
from oracles.models.local.classifier import Classifier
from oracles.models.local.fast import FastEngine
from oracles.models.sources import locate
from tests.oracles.tiny_models import assert_scores_as, save_tiny

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:peft")


def save_adapter(plain, folder, base, **options):
    peft = pytest.importorskip("peft")
    options = {"target_modules": "all-linear", "init_lora_weights": False} | options
    adapted = peft.get_peft_model(plain, peft.LoraConfig(**options)).eval()
    adapted.peft_config["default"].base_model_name_or_path = str(base)
    adapted.save_pretrained(folder, save_embedding_layers=plain.config.vocab_size > 400)
    return adapted


@pytest.mark.parametrize(
    ("where", "options"),
    [
        ("base", {}),
        ("lora", {}),
        ("lora", {"use_dora": True}),
        ("lora", {"target_modules": ["lm_head", "q_proj"]}),
        ("lora", {"target_modules": ["embed_tokens"]}),
    ],
)
def test_an_adapter_beside_its_base_or_alone_is_applied(where, options, tmp_path):
    plain, tokenizer = save_tiny(tmp_path / "base", "llama", tie_word_embeddings=True)
    bare = oracles.load_model(tmp_path / "base")
    adapted = save_adapter(plain, tmp_path / where, "base", **options)
    model = oracles.load_model(tmp_path / where)
    assert_scores_as(model, adapted, tokenizer)
    assert isinstance(model._engine, FastEngine)
    assert model.identity != bare.identity
    file = tmp_path / where / "adapter_config.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"lora_alpha": 1}))
    assert oracles.load_model(tmp_path / where).identity != model.identity


def test_an_adapter_may_bring_its_own_tokens(tmp_path):
    plain, tokenizer = save_tiny(tmp_path / "base", "llama")
    tokenizer.add_tokens([*(f"<extra{n}>" for n in range(120)), " lazy dog"])
    plain.resize_token_embeddings(len(tokenizer), mean_resizing=False)
    adapted = save_adapter(plain, tmp_path / "lora", tmp_path / "base")
    tokenizer.save_pretrained(tmp_path / "lora")
    assert_scores_as(oracles.load_model(tmp_path / "lora"), adapted, tokenizer)


def test_an_adapter_may_make_a_reward_model_of_a_language_model(tmp_path):
    _, tokenizer = save_tiny(tmp_path / "base", "llama")
    auto = transformers.AutoModelForSequenceClassification
    plain = auto.from_pretrained(tmp_path / "base", num_labels=1)
    adapted = save_adapter(plain, tmp_path / "lora", tmp_path / "base", task_type="SEQ_CLS")
    options = {"device": "cpu", "dtype": "auto", "trust_remote_code": False}
    scores = Classifier(locate(tmp_path / "lora"), None, **options).score("Why?", [" fox"])
    expected = adapted(**tokenizer("Why? fox<|end|>", return_tensors="pt")).logits.item()
    assert scores == pytest.approx([expected], abs=1e-3)


def test_an_adapter_that_cannot_be_applied_says_why(tmp_path, monkeypatch):
    def refused(reason):
        with pytest.raises(oracles.ModelError, match=reason):
            oracles.load_model(tmp_path / "lora")

    deeper, _ = save_tiny(tmp_path / "other", "llama", num_hidden_layers=3)
    save_adapter(deeper, tmp_path / "lora", tmp_path / "base")
    refused(r"base model that .* names: no model file or folder")
    save_tiny(tmp_path / "base", "llama")
    refused(r"does not fit its base model, at model\.layers\.2")
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n, *a: n != "peft" and find_spec(n, *a))
    refused("needs peft: pip install peft")
    (tmp_path / "lora/adapter_model.safetensors").rename(tmp_path / "lora/adapter_model.bin")
    refused("pickled weights are never read")
