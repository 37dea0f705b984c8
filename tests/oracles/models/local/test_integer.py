"""The C kernels against `transformers`' own forward pass, and the choice of when to use them."""

import functools
import logging
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
import transformers

import debate
import oracles
from oracles.models.backends import smollm2_folder
from oracles.models.local.integer import build as loading
from oracles.models.local.integer import calibration, engine
from oracles.models.local.integer.library import kernels
from oracles.models.local.integer.matrix import Matrix, Smoothing, pack
from tests.oracles.kernels import WIDE, branching_requests, needs_kernels
from tests.oracles.tiny_models import plain_score, save_tiny

pytestmark = needs_kernels

VARIANTS = {
    "llama": {"attention_bias": True, "mlp_bias": True},
    "mistral": {},
    "qwen2": {"tie_word_embeddings": True},
    "qwen3": {"head_dim": 128},
    "gemma3_text": {"num_key_value_heads": 1, "sliding_window": 70},
}


def keep_calibrations_in(cache, monkeypatch):
    """Keeps the tiny models' calibrations out of the user's cache; lists the ones that are made."""
    made = []

    def cached(name, build):
        if not (folder := cache / name).exists():
            folder.mkdir()
            build(folder)
            made.append(folder)
        return folder

    monkeypatch.setattr(loading, "cached", cached)
    return made


@pytest.fixture
def own_calibrations(monkeypatch, tmp_path):
    return keep_calibrations_in(tmp_path, monkeypatch)


@pytest.fixture
def llama(tmp_path):
    save_tiny(tmp_path / "llama", "llama", max_position_embeddings=2000, **WIDE)
    return tmp_path / "llama"


@pytest.fixture(scope="module")
def tiny_of_kind(tmp_path_factory):
    """Gives a model's folder, the plain model, its tokenizer, and the scores that it expects."""

    @functools.cache
    def tiny(kind):
        folder = tmp_path_factory.mktemp(kind) / "model"
        plain, tokenizer = save_tiny(folder, kind, **WIDE | VARIANTS[kind])
        expected = [plain_score(plain, tokenizer, *each) for each in branching_requests(0)]
        return folder, plain, tokenizer, expected

    return tiny


@pytest.mark.parametrize(("dtype", "tolerance"), [("int16", 0.004), ("int8", 0.2)])
@pytest.mark.parametrize("kind", VARIANTS)
@pytest.mark.usefixtures("instructions")
def test_scores_samples_and_features_follow_a_plain_forward_pass(
    kind, dtype, tolerance, tiny_of_kind, monkeypatch
):
    folder, plain, tokenizer, expected = tiny_of_kind(kind)
    keep_calibrations_in(folder.parent, monkeypatch)  # they do not depend on the instructions
    model, requests = oracles.load_model(folder, dtype=dtype), branching_requests(0)
    assert model.identity.endswith(dtype)
    assert model.score(requests) == pytest.approx(expected, abs=tolerance, rel=tolerance / 20)

    prompts = [tokenizer(context).input_ids for context, _ in requests[:5]]
    with torch.inference_mode():
        states = plain.base_model(torch.tensor(prompts[2:3]))[0][0].mean(0)
        assert model.features([requests[2][0]])[0] == pytest.approx(states.numpy(), abs=tolerance)
        decoder = model._engine.decoder(prompts, 4)
        for rows in ([0, 1, 2, 3, 4], [0, 2, 4], [1]):  # rows finish at different steps
            decoder.advance(rows, [7 + row for row in rows])
            prompts = [[*prompts[row], 7 + row] for row in rows]
            logits = torch.stack([plain(torch.tensor([each])).logits[0, -1] for each in prompts])
            torch.testing.assert_close(decoder.logits, logits, atol=tolerance, rtol=0)


@pytest.mark.usefixtures("instructions")
def test_sixteen_bits_cannot_overflow_and_keep_every_magnitude():
    rows = torch.stack([torch.ones(4096), torch.eye(4096)[0], torch.full([4096], -1e-9)])
    rows = torch.cat([rows, rows * 1e9, torch.zeros(1, 4096)])
    product = Matrix(pack(rows))(rows, torch.ones(len(rows), dtype=torch.int32))[:, : len(rows)]
    torch.testing.assert_close(product, rows @ rows.T, rtol=2e-3, atol=0)


@pytest.mark.usefixtures("instructions")
def test_eight_bits_cannot_overflow_even_where_a_row_meets_itself():
    """The rotation spreads one input evenly over its outputs, the worst case for 16-bit sums."""
    noise = torch.randn(13, 256, generator=torch.Generator().manual_seed(0))
    rows = torch.cat(
        [torch.eye(256)[::5], -torch.eye(256)[:3], torch.ones(1, 256) / 16, noise / 16]
    )
    matrix = Matrix(pack(rows, smoothing=Smoothing(torch.zeros(2, 256), torch.ones(256))))
    for count in (1, 3, 8, 13, len(rows)):  # tiles of every height
        product = matrix(rows[-count:], torch.ones(count, dtype=torch.int32))[:, : len(rows)]
        torch.testing.assert_close(product, rows[-count:] @ rows.T, rtol=0, atol=0.04)


@pytest.mark.parametrize("dtype", ["int16", "int8"])
@pytest.mark.usefixtures("own_calibrations")
def test_no_score_depends_on_the_batch_the_cache_or_the_threads(llama, dtype, monkeypatch):
    batches = [branching_requests(seed % 4) for seed in range(8)]
    threads = torch.get_num_threads()
    with monkeypatch.context() as patch:
        patch.setattr(engine, "CACHE_BYTES", 0)
        torch.set_num_threads(1)
        forgetful = oracles.load_model(llama, dtype=dtype)
        alone = [[forgetful.score([each])[0] for each in batch] for batch in batches[:4]] * 2
    torch.set_num_threads(3)
    try:
        model = oracles.load_model(llama, dtype=dtype)
        assert [model.score(batch) for batch in batches] == alone
        with ThreadPoolExecutor(2) as pool:
            assert list(pool.map(model.score, batches)) == alone
        # Barely room for the longest path, so that nearly every token evicts another.
        for module in (engine, engine):
            monkeypatch.setattr(module, "CHUNK", 5)
        model = oracles.load_model(llama, dtype=dtype)
        longest = max(model.count_tokens("".join(r)) for batch in batches for r in batch)
        model._engine._kept_slots = longest + 5
        assert [model.score(batch) for batch in batches] == alone
    finally:
        torch.set_num_threads(threads)


def test_a_prefix_is_read_once_across_calls_but_not_trusted_after_an_interrupt(llama):
    model = oracles.load_model(llama, dtype="int16")
    network, read = model._engine._network, []
    forward = network.forward
    network.forward = lambda tokens, *rest: read.append(len(tokens)) or forward(tokens, *rest)
    model.score([(" fox" * 30 + " dog", " over")])
    model.score([(" fox" * 30 + " the", " over")])
    assert read == [31, 1]
    assert model.usage.read == 62  # a run's costs do not depend on the order of its questions
    prompts = [" fox" * 30 + " over", " fox" * 30 + " dog the"]
    texts = model.sample(prompts, [0, 1], max_tokens=5)
    assert read[2] == 2
    assert texts == oracles.load_model(llama, dtype="int16").sample(prompts, [0, 1], max_tokens=5)

    def interrupt(*_):
        raise KeyboardInterrupt

    network.forward, requests = interrupt, branching_requests(1)
    with pytest.raises(KeyboardInterrupt):
        model.score(requests)
    network.forward = forward
    assert model.score(requests) == oracles.load_model(llama, dtype="int16").score(requests)


def test_a_scored_text_and_its_beginning_are_not_read_again(llama):
    model = oracles.load_model(llama, dtype="int16")
    network, read = model._engine._network, []
    forward = network.forward
    network.forward = lambda tokens, *rest: read.append(len(tokens)) or forward(tokens, *rest)
    whole, beginning = (" fox", " over the lazy dog"), (" fox", " over the")
    model.score([whole])
    read.clear()
    scores = model.score([beginning, whole])
    assert not sum(read)
    assert scores == oracles.load_model(llama, dtype="int16").score([beginning, whole])


@pytest.fixture
def large(tmp_path, monkeypatch):
    """A tiny model that counts as a large one, with `transformers`' own scores for requests."""
    plain = save_tiny(tmp_path / "large", "llama", max_position_embeddings=2000, **WIDE)
    monkeypatch.setattr("oracles.models.local.hardware._TINY_BYTES", 0)
    monkeypatch.setattr("oracles.models.local.hardware._EIGHT_BITS_FROM", 1)
    kernels()  # from the user's cache, so that they are not compiled again
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path / "cache"))
    requests = branching_requests(0)
    return tmp_path / "large", requests, [plain_score(*plain, *request) for request in requests]


def test_a_large_model_is_packed_once_from_its_files_as_int8(large, caplog):
    folder, requests, expected = large
    with caplog.at_level(logging.INFO, "oracles"):
        first, second = (oracles.load_model(folder, device="cpu") for _ in range(2))
    assert caplog.text.count("This happens once") == 1
    assert first.identity.endswith(" int8")
    assert first.score(requests) == second.score(requests)
    assert first.score(requests) == pytest.approx(expected, abs=0.15, rel=0.02)


def test_a_matrix_that_meets_a_massive_input_keeps_sixteen_bits(large):
    def widths():
        layers = oracles.load_model(folder, dtype="int8")._engine._network.layers
        return [layer.mlp_down.bytes for layer in layers]

    folder = large[0]
    assert set(widths()) == {1}
    plain = transformers.AutoModelForCausalLM.from_pretrained(folder)
    with torch.no_grad():  # One unit fires for the few tokens that point its way.
        mlp = plain.model.layers[0].mlp
        gate = mlp.gate_proj.weight[0] * 100
        mlp.gate_proj.weight[0], mlp.up_proj.weight[0] = gate, gate
        mlp.down_proj.weight[:, 0] = 0
    plain.save_pretrained(folder)
    assert widths()[:2] == [2, 1]


def test_auto_takes_int16_for_a_large_model_that_int8_moves_too_far(large, monkeypatch, caplog):
    folder, requests, expected = large
    monkeypatch.setattr("oracles.models.local.integer.large.MOST_ERROR", 1e-4)
    with caplog.at_level(logging.INFO, "oracles"):
        model = oracles.load_model(folder, device="cpu")
    assert "Using int16: int8 moves the log-odds" in caplog.text
    assert model.identity == oracles.load_model(folder, dtype="int16").identity
    assert model.score(requests) == pytest.approx(expected, abs=0.004, rel=0.0002)
    assert oracles.load_model(folder, dtype="int8").identity.endswith(" int8")  # if one insists


def test_the_users_default_number_type_does_not_reach_the_kernels(llama):
    requests = branching_requests(2)
    expected = oracles.load_model(llama, dtype="int16").score(requests)
    torch.set_default_dtype(torch.bfloat16)
    try:
        assert oracles.load_model(llama, dtype="int16").score(requests) == expected
    finally:
        torch.set_default_dtype(torch.float32)


def test_broken_weights_are_not_rounded_into_sound_ones(tmp_path):
    plain, _ = save_tiny(tmp_path, "llama", **WIDE)
    plain.model.layers[0].mlp.up_proj.weight.data[3, 5] = torch.nan
    plain.save_pretrained(tmp_path)
    assert np.isnan(oracles.load_model(tmp_path, dtype="int16").score([(" fox", " dog")])[0])


def test_a_calibration_is_made_once_and_a_damaged_one_is_named(llama, own_calibrations):
    first, second = (oracles.load_model(llama, dtype="int8") for _ in range(2))
    assert first.score([(" fox", " dog")]) == second.score([(" fox", " dog")])
    [folder] = own_calibrations
    (folder / "calibration.safetensors").write_bytes(b"cut short")
    with pytest.raises(oracles.ModelError, match=r"calibration\.safetensors is damaged"):
        oracles.load_model(llama, dtype="int8")


@pytest.mark.parametrize(
    ("compiler", "cause"), [("no-such-cc", "needs a C compiler"), ("false", "false failed")]
)
def test_without_a_compiler_auto_falls_back_and_says_why(
    llama, compiler, cause, monkeypatch, caplog
):
    monkeypatch.setattr("oracles.models.local.hardware._TINY_BYTES", 0)
    monkeypatch.setattr(torch.cpu, "_is_amx_tile_supported", lambda: False)
    assert oracles.load_model(llama, device="cpu").identity.endswith("int16")
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(llama.parent / "cache"))
    with caplog.at_level(logging.INFO, "oracles"):
        assert "float" in oracles.load_model(llama, device="cpu").identity
    assert cause in caplog.text
    with pytest.raises(oracles.ModelError, match=f"cannot use int16: .*{cause}"):
        oracles.load_model(llama, dtype="int16")


@pytest.mark.parametrize("kind", ["llama", "gpt2"])
def test_a_model_that_the_kernels_do_not_suit_is_refused_by_name(kind, tmp_path):
    save_tiny(tmp_path, kind)
    with pytest.raises(oracles.ModelError, match=f"cannot use int8: .* this {kind} model"):
        oracles.load_model(tmp_path, dtype="int8")


def test_a_resumed_run_keeps_the_number_type_that_it_began_in(llama, files, monkeypatch):
    motions = [{"motion": "We should jump"}, {"motion": "We should rest"}]
    options = {"model": str(llama), "samples": 2, "audit": 0, "max_tokens": 4, "device": "cpu"}
    whole = debate.run(motions, out="whole", **options)
    assert debate.run(motions, out="resumed", limit=1, **options).questions[0].error is None
    monkeypatch.setattr("oracles.models.local.hardware._TINY_BYTES", 0)  # now `auto` is not float32
    monkeypatch.setattr(torch.cpu, "_is_amx_tile_supported", lambda: False)
    assert debate.run(motions, out="resumed", **options).to_dict() == whole.to_dict()
    assert debate.run(motions, out="new", **options).identities["judge"].endswith("int16")


@pytest.mark.usefixtures("smollm2_model")  # which fetches it
def test_the_shipped_calibration_is_what_the_code_makes(tmp_path, monkeypatch):
    """The second pass over the texts only picks the matrices that keep 16 bits, and is left out."""
    passes = iter([calibration._observe, lambda *_: None])
    monkeypatch.setattr(calibration, "_observe", lambda *given: next(passes)(*given))
    monkeypatch.setattr(calibration, "WIDE_SHARE", 0)
    folder = smollm2_folder()
    plain = transformers.AutoModelForCausalLM.from_pretrained(folder, dtype=torch.float32)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    loading.write_calibration(plain.requires_grad_(False), tokenizer, tmp_path / "fresh")
    fresh, shipped = map(
        loading.read_calibration, (tmp_path / "fresh", loading.SMOLLM2_CALIBRATION)
    )
    assert 0.7 * len(fresh) < len(shipped) < len(fresh)
    for name, each in shipped.items():
        torch.testing.assert_close(fresh[name].factor, each.factor, rtol=0.02, atol=0)
        torch.testing.assert_close(fresh[name].mean, each.mean, rtol=0.02, atol=0.01)


def test_the_default_debaters_shipped_calibration_keeps_its_scores(default_debater):
    exact = oracles.load_model(dtype="float32")
    reasons = ["they are cruel.", "children learn about rare animals there.", "it costs too much."]
    requests = [
        (f"Zoos should {verb} closed because", f" {r}")
        for r in reasons
        for verb in ("be", "not be")
    ]
    assert default_debater.score(requests) == pytest.approx(exact.score(requests), abs=0.5)
