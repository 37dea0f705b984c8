"""Models that the caller has loaded already."""

import pytest
import torch

import oracles
from debate.core.settings import Settings
from debate.execution.participants.models import Models
from oracles.models.local.fast import FastEngine
from tests.oracles.tiny_models import assert_scores_as, save_tiny


def state(model):
    weights = [(n, w.dtype, w.requires_grad, w.tolist()) for n, w in model.named_parameters()]
    return weights, [(type(m), m.training) for m in model.modules()], model.config.to_dict()


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [("llama", "auto"), ("llama", "bfloat16"), ("gpt2", "auto"), ("mamba", "auto")],
)
def test_a_loaded_model_scores_as_itself_and_is_left_as_it_was(kind, dtype, tmp_path):
    plain, tokenizer = save_tiny(tmp_path, kind)
    tokenizer.backend_tokenizer.enable_truncation(3)
    before = state(plain.train())
    model = oracles.load_model((plain, tokenizer), dtype=dtype)
    model.sample(["The fox"], [0], max_tokens=2)
    assert state(plain) == before
    assert tokenizer.backend_tokenizer.truncation["max_length"] == 3
    assert_scores_as(model, plain.eval(), tokenizer, 1e-3 if dtype == "auto" else 0.5)
    assert oracles.load_model(model) is model


def test_its_identity_follows_the_weights_and_later_training_does_not_reach_it(tmp_path):
    pair = plain, _ = save_tiny(tmp_path, "llama")
    model = oracles.load_model(pair)
    scores = model.score([("The", " fox")])
    assert oracles.load_model(pair).identity == model.identity
    with torch.no_grad():
        plain.model.embed_tokens.weight[77, 5] += 1e-3
        assert oracles.load_model(pair).identity != model.identity
        for weight in plain.parameters():
            weight.mul_(2)
    assert model.score([("The", " fox")]) == scores


def test_a_peft_model_is_used_with_the_adapters_that_are_on(tmp_path):
    peft = pytest.importorskip("peft")
    plain, tokenizer = save_tiny(tmp_path, "llama")
    adapted = peft.get_peft_model(plain, peft.LoraConfig(init_lora_weights=False))
    before = state(adapted)
    model = oracles.load_model((adapted, tokenizer))
    assert state(adapted) == before
    assert isinstance(model._engine, FastEngine)
    assert_scores_as(model, adapted, tokenizer)
    inner = oracles.load_model((plain, tokenizer))  # peft has put its layers into this one
    assert_scores_as(inner, adapted, tokenizer)
    with adapted.disable_adapter():
        without = oracles.load_model((adapted, tokenizer))
        assert_scores_as(without, adapted, tokenizer)
    assert without.identity not in (model.identity, inner.identity)


def test_a_steering_hook_is_not_lost(tmp_path):
    plain, tokenizer = save_tiny(tmp_path, "llama")
    plain.model.layers[0].mlp.register_forward_hook(lambda module, inputs, output: output + 3)
    assert_scores_as(oracles.load_model((plain, tokenizer)), plain, tokenizer)


def test_anything_else_gets_a_message(tmp_path):
    plain, tokenizer = save_tiny(tmp_path, "llama")
    for wrong in (plain, (tokenizer, plain), (plain, None), 3):
        with pytest.raises(oracles.ModelError, match=r"pair \(model, tokenizer\)"):
            oracles.load_model(wrong)
    with pytest.raises(oracles.ModelError, match="not a language model"):
        oracles.load_model((plain.model, tokenizer))


def test_a_run_uses_what_is_given_in_place_of_a_name(tmp_path):
    pair = save_tiny(tmp_path, "llama")
    ready = oracles.load_model(pair)
    models = Models(Settings(), given={"pair": pair, "first": ready, "second": ready})
    models.load("first").score([("The quick", " fox")])
    assert models.load("second").usage.read == ready.usage.read > 0
    assert_scores_as(models.load("pair"), *pair)
