"""Encoder-decoder models and integer layers, against `transformers`' own forward pass."""

import numpy as np
import pytest
import torch
import transformers
from scipy.special import expit

import debate
import oracles
from oracles.models.defaults import DEFAULT_JUDGE
from oracles.models.local.classifier import Classifier
from oracles.models.sources import locate
from tests.oracles.tiny_models import TEXT, assert_scores_as, save_tiny

SEQ2SEQ = transformers.AutoModelForSeq2SeqLM
CLASSIFIER = transformers.AutoModelForSequenceClassification
STARTS = {"decoder_start_token_id": 1, "pad_token_id": 1}
KINDS = {
    "t5": STARTS | {"d_ff": 64, "feed_forward_proj": "gated-gelu", "hidden_size": 64},
    "bart": STARTS | {"encoder_ffn_dim": 64, "decoder_ffn_dim": 64, "hidden_size": 64}
    | {"decoder_layers": 2, "decoder_attention_heads": 4, "init_std": 0.2},
}  # fmt: skip
WIDE = {"hidden_size": 64, "intermediate_size": 128, "initializer_range": 0.1}
REQUESTS = [
    ("The fox", " jumps over the dog"),
    ("The fox", " jumps over the fox"),
    ("The fox", "A"),
    (TEXT.strip(), "B"),
    ("Hello there, the answer is", " A or B."),
]


@torch.no_grad()
def plain_score(model, tokenizer, source, reply, begun=""):
    source, begun, reply = (
        tokenizer(text, add_special_tokens=False).input_ids for text in (source, begun, reply)
    )
    inputs = torch.tensor([[*source, tokenizer.eos_token_id]])
    scores = model(inputs, labels=torch.tensor([begun + reply])).logits[0].log_softmax(1)
    return sum(scores[i, token].item() for i, token in enumerate(reply, len(begun)))


@pytest.mark.parametrize("kind", KINDS)
def test_scores_are_those_of_a_plain_forward_pass(kind, tmp_path):
    plain = save_tiny(tmp_path, kind, SEQ2SEQ, **KINDS[kind])
    expected = [plain_score(*plain, *request) for request in REQUESTS]
    for dtype, tolerance in (("float32", 1e-3), ("int16", 0.05)):
        model = oracles.load_model(tmp_path, dtype=dtype)
        assert model.identity.endswith(dtype)
        assert model.score(REQUESTS) == pytest.approx(expected, abs=tolerance)
    read = model.usage.read
    assert model.score(REQUESTS[::-1]) == pytest.approx(expected[::-1], abs=tolerance)
    assert model.usage.read == 2 * read  # remembered scores cost the same
    given = oracles.load_model(plain, dtype="float32")
    assert given.score([(given.chat("The fox", "Hello"), " there")]) == pytest.approx(
        [plain_score(*plain, "The fox", " there", "Hello")], abs=1e-3
    )


def test_one_token_verdicts_are_those_of_a_plain_forward_pass(tmp_path):
    """A batch of nothing but such replies takes a shorter way through T5's decoder."""
    plain = save_tiny(tmp_path, "t5", SEQ2SEQ, **KINDS["t5"])
    requests = [(source, label) for source, _ in REQUESTS for label in "AB"]
    expected = [plain_score(*plain, *request) for request in requests]
    assert np.ptp(expected[::2]) > 0.1  # so the source matters
    scores = oracles.load_model(tmp_path, dtype="int16").score(requests)
    assert scores == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("kind", KINDS)
def test_cold_samples_are_the_likeliest_tokens_though_rows_end_apart(kind, tmp_path):
    plain, tokenizer = save_tiny(tmp_path, kind, SEQ2SEQ, **KINDS[kind])
    model = oracles.load_model(tmp_path, dtype="float32")
    chats = [
        ("The fox", ""),
        (TEXT.strip(), ""),
        ("Hello there", "The"),
        ("A or B", "The lazy dog"),
    ]

    def stop(text):
        return len(text) > 6

    @torch.no_grad()
    def greedy(message, begun):
        source = torch.tensor([[*tokenizer(message).input_ids, tokenizer.eos_token_id]])
        reply, text = [1, *tokenizer(begun).input_ids], ""
        for _ in range(8):
            token = plain(source, decoder_input_ids=torch.tensor([reply])).logits[0, -1].argmax()
            if token == tokenizer.eos_token_id or stop(text):
                break
            reply.append(int(token))
            text = tokenizer.decode(reply[1:])[len(begun) :]
        return text

    prompts = [model.chat(*chat) for chat in chats]
    texts = model.sample(prompts, range(4), max_tokens=8, temperature=1e-4, stop=stop)
    assert texts == [greedy(*chat) for chat in chats]
    assert all(texts)


def test_a_folder_debates_and_judges_with_no_other_model(files, monkeypatch):
    save_tiny("t5", "t5", SEQ2SEQ, **KINDS["t5"] | {"max_position_embeddings": 2000})
    monkeypatch.setattr("oracles.models.sources.snapshot", lambda *_, **__: pytest.fail("hub"))
    small = {"samples": 2, "audit": 1, "max_tokens": 4}
    run = debate.run(motion="We should jump", model="t5", out="run", **small)
    assert run.questions[0].game.samples
    assert run.settings["judge"] == "reading"
    assert run.identities["judge"].endswith(f" on {run.identities['model_a']}")


@pytest.mark.parametrize("kind", ["gpt2", "gemma2", "phi3"])
def test_any_causal_architecture_runs_in_integers(kind, tmp_path, instructions):
    plain = save_tiny(tmp_path, kind, **{"n_embd": 64} if kind == "gpt2" else WIDE)
    model = oracles.load_model(tmp_path, dtype="int16")
    assert model.identity.endswith(" int16")
    assert_scores_as(model, *plain, tolerance=0.05)


def test_the_default_judge_stays_close_to_float32(default_judge):
    folder = locate(DEFAULT_JUDGE).path
    plain = SEQ2SEQ.from_pretrained(folder), transformers.AutoTokenizer.from_pretrained(folder)
    messages = [
        f"{text}\n\nQuestion: What did Ann buy?\nOptions:\nA. pears\nB. plums\nAnswer:"
        for text in ("Ann went out.", "She likes plums.", "Tom sold pears. Ann had no plums left.")
    ]
    expected = [[plain_score(*plain, message, label) for label in "AB"] for message in messages]
    ours, theirs = (
        expit(np.diff(scores)) for scores in (default_judge.label_scores(messages, "AB"), expected)
    )
    assert abs(ours - theirs).mean() < 0.02
    assert np.ptp(theirs) > 0.2


def test_a_real_classifier_in_batches_agrees_with_plain_passes(fetch, instructions):
    folder = fetch(name := "cross-encoder/ms-marco-MiniLM-L6-v2")
    plain = CLASSIFIER.from_pretrained(folder)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    texts = ["Air scatters blue light.", "It reflects the sea, as many people say.", "No.", TEXT]
    prompt = "Why is the sky blue?"
    expected = [plain(**tokenizer(prompt, t, return_tensors="pt")).logits.item() for t in texts]
    for dtype, tolerance in (("int16", 0.01), ("int8", 0.2)):
        ours = Classifier(locate(name), None, device="cpu", dtype=dtype, trust_remote_code=False)
        assert ours.identity.endswith(dtype)
        assert ours.score(prompt, texts) == pytest.approx(expected, abs=tolerance)


def test_a_classifier_in_bfloat16_makes_no_false_ties(tmp_path):
    save_tiny(tmp_path, "bert", CLASSIFIER, num_labels=1, **WIDE)
    options = {"device": "cpu", "dtype": "bfloat16", "trust_remote_code": False}
    texts = [f"The fox {n} jumps." for n in range(100)]
    assert len(set(Classifier(locate(tmp_path), None, **options).score("Why?", texts))) == 100
