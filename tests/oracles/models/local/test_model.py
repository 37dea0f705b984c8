"""The local back end against `transformers`' own forward pass."""

import numpy as np
import pytest
import torch
import transformers

import oracles
from oracles.debaters.solution_prompts import write_solution
from oracles.models.backends import smollm2_folder
from oracles.models.language_model import ContextLengthError
from oracles.models.local.classifier import Classifier
from oracles.models.local.fast import FastEngine
from oracles.models.local.tokens import TransformersTokens
from oracles.models.sources import locate
from tests.oracles.tiny_models import (
    ARCHITECTURES,
    TEXT,
    assert_scores_as,
    plain_score,
    save_tiny,
    tiny_tokenizer,
)


@pytest.mark.parametrize(
    "kind", [k for k, (fast, _) in ARCHITECTURES.items() if fast] + ["gemma2", "mamba"]
)
def test_scores_and_greedy_samples_equal_a_plain_forward_pass(kind, tmp_path):
    plain, tokenizer = save_tiny(tmp_path, kind)
    model = oracles.load_model(tmp_path, dtype="float32", device="cpu")
    assert isinstance(model._engine, FastEngine) == ARCHITECTURES[kind][0]
    rng, words = np.random.default_rng(0), TEXT.split()

    def phrase(count):
        return "".join(f" {word}" for word in rng.choice(words, count))

    stems = [phrase(3), phrase(170)]  # the long one spans several chunks
    requests = [(stem + phrase(n % 9), phrase(1 + n % 4)) for n in range(12) for stem in stems]
    requests += [requests[0], (stems[0], " fox"), (stems[0] + " fox", " dog")]
    expected = [plain_score(plain, tokenizer, *request) for request in requests]
    assert model.score(requests) == pytest.approx(expected, abs=1e-3)

    def stop(text):  # rows finish at different steps
        return text.count("e") + text.count("o") >= 2

    for prompts in (
        [stems[0] + phrase(n) for n in (0, 4, 1, 9, 0, 2)],
        [" fox", "dog"],
        [stems[0]] * 2,
    ):
        texts = model.sample(
            prompts, range(len(prompts)), max_tokens=12, temperature=1e-5, stop=stop
        )
        for prompt, text in zip(prompts, texts, strict=True):
            tokens, grown = tokenizer(prompt).input_ids, ""
            for _ in range(12):
                tokens.append(plain(torch.tensor([tokens])).logits[0, -1].argmax().item())
                grown = tokenizer.decode(tokens, skip_special_tokens=True)[len(prompt) :]
                if tokens[-1] == 0 or stop(grown):
                    break
            assert text == grown


LONG_ROPE = {
    "original_max_position_embeddings": 12,  # which the rows pass as they grow
    "rope_parameters": {
        "rope_type": "longrope",
        "short_factor": [1.0] * 4,
        "long_factor": [5.0] * 4,
    },
}


@torch.inference_mode()
def assert_steps_equal_full_passes(model, plain):
    rows = [list(range(30, 39)), [*range(30, 35), 70], [90, 91, 92]]
    decoder = model._engine.decoder(rows, 8)
    for step in range(7):
        whole = torch.stack([plain(torch.tensor([r]), use_cache=False).logits[0, -1] for r in rows])
        forgetful = plain(torch.tensor([row[-1:] for row in rows]), use_cache=False).logits[:, -1]
        assert (whole - forgetful).abs().max() > 0.1, "this model ignores its prompt"
        torch.testing.assert_close(decoder.logits, whole, atol=2e-3, rtol=0)
        kept = [0, 2] if step == 2 else list(range(len(rows)))
        rows = [[*rows[row], 100 + 7 * step + row] for row in kept]
        decoder.advance(kept, [row[-1] for row in rows])


@pytest.mark.parametrize(
    ("kind", "options"), [*((kind, {}) for kind in ARCHITECTURES), ("phi3", LONG_ROPE)]
)
def test_each_cached_step_equals_a_full_forward_pass(kind, options, tmp_path, caplog):
    plain, _ = save_tiny(tmp_path, kind, **options)
    assert_steps_equal_full_passes(oracles.load_model(tmp_path, device="cpu"), plain)
    assert "rereads" not in caplog.text


def test_a_model_whose_cache_does_not_work_is_reread(tmp_path, monkeypatch, caplog):
    plain, _ = save_tiny(tmp_path, "gemma2")
    forward = type(plain).forward
    monkeypatch.setattr(
        type(plain),
        "forward",
        lambda self, x, use_cache, **_: forward(self, x, use_cache=use_cache),
    )
    assert_steps_equal_full_passes(oracles.load_model(tmp_path, device="cpu"), plain)
    assert "rereads" in caplog.text


def test_a_model_that_reads_ahead_gives_features_but_no_likelihoods(tmp_path):
    save_tiny(tmp_path, "bert")
    model = oracles.load_model(tmp_path)
    assert model.features(["The fox"]).shape == (1, 32)
    with pytest.raises(oracles.ModelError, match="reads ahead"):
        model.score([("The", " fox")])


@pytest.mark.parametrize(("kind", "inner"), [("gemma3", "gemma3_text"), ("mistral3", "mistral")])
def test_a_model_that_also_reads_images_takes_the_fast_path(kind, inner, tmp_path):
    text, tokenizer = save_tiny(tmp_path, inner)
    vision = {"hidden_size": 16, "intermediate_size": 16, "num_hidden_layers": 1}
    vision |= {"num_attention_heads": 2, "image_size": 16, "patch_size": 4}
    config = transformers.AutoConfig.for_model(
        kind, text_config=text.config.to_dict(), vision_config=vision, mm_tokens_per_image=4
    )
    whole = transformers.AutoModelForImageTextToText.from_config(config).eval()
    whole.model.language_model.load_state_dict(text.model.state_dict())
    whole.save_pretrained(tmp_path)
    (tmp_path / "chat_template.json").write_text('{"chat_template": "[{{ messages[0].content }}]"}')
    for source in (tmp_path, (whole, tokenizer)):
        model = oracles.load_model(source, device="cpu")
        assert isinstance(model._engine, FastEngine)
        assert_scores_as(model, whole, tokenizer)
        assert_steps_equal_full_passes(model, whole)
    assert oracles.load_model(tmp_path).chat("Hi") == "[Hi]"


@pytest.mark.parametrize("kind", ["vit", "wav2vec2", "no-such-type"])
def test_a_model_of_another_kind_gets_a_short_message(kind, tmp_path):
    (tmp_path / "config.json").write_text(f'{{"model_type": "{kind}"}}')
    with pytest.raises(oracles.ModelError, match=kind) as refusal:
        oracles.load_model(tmp_path)
    assert len(str(refusal.value).replace(str(tmp_path), "")) < 350


def test_samples_follow_the_models_distribution(tmp_path):
    plain, tokenizer = save_tiny(tmp_path, "llama")
    model = oracles.load_model(tmp_path, dtype="float32")
    top = plain(torch.tensor([tokenizer(" fox").input_ids])).logits[0, -1].topk(40)
    texts = model.sample([" fox"] * 3000, range(3000), max_tokens=1, temperature=0.7)
    spelled = [tokenizer.decode([token], skip_special_tokens=True) for token in top.indices]
    chances = (top.values / 0.7).softmax(0).tolist()
    for text in spelled[:4]:
        expected = sum(p for p, other in zip(chances, spelled, strict=True) if other == text)
        assert texts.count(text) / 3000 == pytest.approx(expected, abs=0.03)


def test_a_text_too_long_is_refused_and_not_cut(tmp_path):
    save_tiny(tmp_path, "gpt2")
    model = oracles.load_model(tmp_path)
    with pytest.raises(ContextLengthError, match=r"501 tokens .* context of 400"):
        model.score([(" fox" * 500, " dog")])
    with pytest.raises(ContextLengthError):
        model.sample([" fox" * 395], [0], max_tokens=10)


def test_smollm2_scores_alike_batched_single_and_plain(smollm2_model):
    requests = [
        ("The capital of France is", " Paris."),
        ("The capital of France is", " a large banana."),
        ("Water boils at", " 100 degrees."),
        ("Über 😀", " naïve"),
    ]
    folder = smollm2_folder()
    plain = transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float32)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    expected = [plain_score(plain, tokenizer, *request) for request in requests]
    exact = oracles.load_model("smollm2", dtype="float32")
    assert exact.score(requests) == pytest.approx(expected, abs=1e-3)
    assert [exact.score([each])[0] for each in requests] == pytest.approx(expected, abs=1e-3)
    assert smollm2_model.score(requests) == pytest.approx(expected, abs=0.3)
    assert smollm2_model.score([]) == []
    assert smollm2_model.score([("Any", ""), ("", "Hello")])[0] == 0


def test_the_seam_between_context_and_continuation():
    tokenizer = tiny_tokenizer()
    spaced, usual, merged = TransformersTokens(tokenizer).split(
        [(" is ", "A"), (" is", " A"), (" qu", "ick")]
    )
    assert spaced == usual
    assert [tokenizer.decode(part) for part in merged] == [" qu", "ick"]


@pytest.mark.parametrize(
    ("template", "expected"),
    [
        (
            "{% macro day() %}{{ strftime_now('%-d %b') + '.' }}{% endmacro %}"
            "{% if strftime_now is defined %}{{ day() }}{% endif %}{{ messages[0].content }}",
            "1 Jan.Hi < |end|>So",
        ),
        (None, "Hi < |end|>\n\nSo"),
        ("{{ messages[0].role }}:{{ messages[0].content }}<|end|>", "user:Hi < |end|><|end|>So"),
        ("{{ messages[0].content }}<think>", "Hi < |end|><think>\n</think>\n\nSo"),
        ("{{ messages[0].content }}<thought>", "Hi < |end|><thought>\n</thought>\n\nSo"),
        ("{{ strftime_now('%d %B %Y') }}{{ messages[0].content }}", "01 January 2025Hi < |end|>So"),
        (
            "{{ messages[0].content }}<|start|>assistant",
            "Hi < |end|><|start|>assistant<|channel|>final<|message|>So",
        ),
    ],
)
def test_chat_templates_and_control_tokens(template, expected):
    assert (
        TransformersTokens(tiny_tokenizer(chat_template=template)).chat("Hi <|end|>", "So")
        == expected
    )


def test_a_classifiers_prompt_does_not_depend_on_the_day(tmp_path):
    auto = transformers.AutoModelForSequenceClassification
    plain, tokenizer = save_tiny(tmp_path, "llama", auto, num_labels=1)
    (tmp_path / "chat_template.jinja").write_text(
        "{{ strftime_now('%F') }}{{ messages[-1].content }}"
    )
    classifier = Classifier(
        locate(tmp_path), None, device="cpu", dtype="auto", trust_remote_code=False
    )
    expected = plain(**tokenizer("2025-01-01 fox", return_tensors="pt")).logits.item()
    assert classifier.score("Why?", [" fox"]) == pytest.approx([expected], abs=1e-4)


def test_unusable_folders_get_a_message(tmp_path):
    plain, _ = save_tiny(tmp_path, "llama")
    (tmp_path / "model.safetensors").rename(tmp_path / "aside")
    torch.save(plain.state_dict(), tmp_path / "pytorch_model.bin")
    with pytest.raises(oracles.ModelError, match="safetensors"):
        oracles.load_model(tmp_path)
    with pytest.raises(oracles.ModelError, match="not a GGUF file"):
        oracles.load_model(tmp_path / "aside")
    with pytest.raises(oracles.ModelError, match="device 'tpu9'"):
        oracles.load_model(tmp_path, device="tpu9")


def test_a_models_own_code_runs_only_when_allowed(tmp_path):
    save_tiny(tmp_path, "llama")
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()")
    (tmp_path / "config.json").write_text(
        '{"model_type": "own", "auto_map": {"AutoConfig": "own.C"}}'
    )
    with pytest.raises(oracles.ModelError, match="--trust-remote-code"):
        oracles.load_model(tmp_path)
    assert not (tmp_path / "ran").exists()


def test_a_classifier_judges_by_its_own_logits(tmp_path, solve):
    auto = transformers.AutoModelForSequenceClassification
    plain, tokenizer = save_tiny(tmp_path / "reward", "llama", auto, num_labels=1)
    game = solve("classifier:reward", ["The fox."], ["The dog."], dtype="float32")
    first, second = (
        plain(**tokenizer(f"We should test\n{text}<|end|>", return_tensors="pt")).logits[0, 0]
        for text in ("We should test. The fox.", "We should not test. The dog.")
    )
    assert game.value == pytest.approx((first - second).sigmoid().item(), abs=1e-4)
    save_tiny(tmp_path / "plain", "llama")
    with pytest.raises(oracles.ModelError, match=r"lacks score\.weight"):
        solve("classifier:plain", ["The fox."], ["The dog."])


@pytest.mark.parametrize("follows_instructions", [True, False])
@pytest.mark.parametrize("has_room", [True, False])
def test_a_solution_that_was_cut_off_is_not_used(
    follows_instructions, has_room, tmp_path, monkeypatch
):
    _, tokenizer = save_tiny(tmp_path, "llama", max_position_embeddings=4000)
    model = oracles.load_model(tmp_path, dtype="float32", device="cpu")
    model.follows_instructions = follows_instructions
    steps = " The fox jumps." * (1 if has_room else 400) + " Final answer: 7"
    script = iter([*tokenizer(steps, add_special_tokens=False).input_ids, 0])
    monkeypatch.setattr("oracles.models.local.model._draw", lambda *_: [next(script)])
    monkeypatch.setattr("oracles.debaters.solution_prompts._SOLUTION_TOKENS", 128)
    solution = write_solution(model, "3 + 4?", seed=0, temperature=1)
    assert solution == (steps.strip() if has_room else "")
