"""A quantised GGUF file on the integer kernels, against the weights that it holds."""

import subprocess
import sys

import gguf
import pytest
import torch

import oracles
from oracles.models.local import hardware
from oracles.models.local.integer import library
from tests.oracles.kernels import WIDE, branching_requests, needs_kernels
from tests.oracles.tiny_gguf import write_gguf
from tests.oracles.tiny_models import plain_score, save_tiny

pytestmark = needs_kernels

Q8 = gguf.GGMLQuantizationType.Q8_0
GEMMA = {"num_key_value_heads": 1, "query_pre_attn_scalar": 64, "layer_types": None}
VARIANTS = {"llama": {}, "qwen2": {"tie_word_embeddings": True, "num_attention_heads": 2}}
VARIANTS["gemma3_text"] = GEMMA


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Models go here; the kernels, which take seconds to compile, stay in the user's cache."""
    usual = library.cached

    def cached(name, build):
        with monkeypatch.context() as patch:
            patch.setattr("oracles.models.cache.cache_folder", lambda: users)
            return usual(name, build)

    users = oracles.models.cache.cache_folder()
    monkeypatch.setattr(library, "cached", cached)
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def quantised(tmp_path, cache):
    """Writes a file, and returns it with a `transformers` model of the same rounded weights."""

    def write(kind="llama"):
        plain, tokenizer = save_tiny(tmp_path / kind, kind, **WIDE | VARIANTS[kind])
        file = write_gguf(tmp_path / "tiny.gguf", plain, tokenizer, quantised=Q8)
        for weight in (weight for weight in plain.parameters() if weight.ndim == 2):
            rounded = gguf.dequantize(gguf.quantize(weight.detach().numpy(), Q8), Q8)
            weight.data = torch.from_numpy(rounded)
        return file, plain, tokenizer

    return write


@pytest.mark.parametrize("kind", VARIANTS)
@pytest.mark.usefixtures("instructions")
def test_it_scores_and_decodes_as_the_weights_that_it_holds(kind, quantised):
    file, plain, tokenizer = quantised(kind)
    requests = branching_requests(0, 9)
    expected = [plain_score(plain, tokenizer, *request) for request in requests]
    prompt = tokenizer(requests[2][0]).input_ids
    logits = plain(torch.tensor([prompt])).logits[0, -1].detach()
    for dtype, tolerance in (("int16", 0.004), ("int8", 0.15)):
        model = oracles.load_model(file, dtype=dtype)
        assert model.score(requests) == pytest.approx(expected, abs=tolerance, rel=tolerance / 20)
        decoded = model._engine.decoder([prompt], 1).logits[0]
        torch.testing.assert_close(decoded, logits, atol=tolerance, rtol=0)


def test_the_likeliest_logits_are_those_of_the_unrounded_head(quantised):
    file, plain, _ = quantised()
    head = oracles.load_model(file, dtype="int8")._engine._network.head
    hidden = 4 * torch.randn(5, WIDE["hidden_size"], generator=torch.Generator().manual_seed(0))
    exact = plain.lm_head(hidden).detach()
    top = exact.topk(2).indices
    torch.testing.assert_close(head.logits(hidden).gather(1, top), exact.gather(1, top))
    found = head.log_probabilities(hidden, torch.arange(5), top[:, 0])
    torch.testing.assert_close(found, exact.log_softmax(1).max(1).values, atol=0.004, rtol=0)


def test_it_has_the_identity_and_the_scores_of_its_float32_conversion(quantised, tmp_path):
    file, plain, _ = quantised()
    plain.save_pretrained(tmp_path / "llama")
    packed, whole = (oracles.load_model(each, dtype="int16") for each in (file, tmp_path / "llama"))
    assert packed.identity.split("+")[0] == whole.identity.split("+")[0]
    assert packed.identity.split()[1] == oracles.load_model(file).identity.split()[1]
    assert packed.score(branching_requests(1)) == whole.score(branching_requests(1))


def test_only_small_files_are_kept_and_a_second_start_needs_no_transformers(quantised, cache):
    file, plain, _ = quantised()
    first = oracles.load_model(file, dtype="int8").score([(" fox", " dog")])
    kept = sum(each.stat().st_size for each in cache.glob("*/*"))
    assert kept < 1.5 * plain.num_parameters()
    program = (
        "import sys, oracles; from oracles.models.local.integer import library as l;"
        f"l.cached = lambda *_: l.Path({library.kernels()._name!r}).parent;"
        f"model = oracles.load_model({str(file)!r}, dtype='int8');"
        "print(model.score([(' fox', ' dog')]), 'transformers' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout == f"{first} False\n", done.stderr


@pytest.mark.usefixtures("instructions")
def test_auto_takes_eight_bits_for_a_large_file_and_never_float32(quantised, monkeypatch, caplog):
    file, plain, _ = quantised()
    monkeypatch.setattr(hardware, "_TINY_BYTES", 0)
    monkeypatch.setattr(torch.cpu, "_is_amx_tile_supported", lambda: False)
    assert oracles.load_model(file, device="cpu").identity.endswith("int16")
    monkeypatch.setattr(hardware, "_EIGHT_BITS_FROM", plain.num_parameters())
    assert oracles.load_model(file, device="cpu").identity.endswith("int8")
    monkeypatch.setenv("CC", "no-such-cc")
    monkeypatch.setattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    with caplog.at_level("INFO", "oracles"):
        assert oracles.load_model(file, device="cpu").identity.endswith("bfloat16")
    assert caplog.text.count("integer path is not in use") == 1


def test_a_file_that_changes_is_another_model_and_stops_the_one_in_use(quantised):
    file, plain, tokenizer = quantised()
    before = oracles.load_model(file, dtype="int8")
    plain.model.norm.weight.data *= 2
    write_gguf(file, plain, tokenizer, quantised=Q8)
    request = (" fox", " over the")
    expected = pytest.approx([plain_score(plain, tokenizer, *request)], abs=0.15)
    assert oracles.load_model(file, dtype="int8").score([request]) == expected
    with pytest.raises(oracles.ModelError, match=r"tiny\.gguf was changed"):
        before.score([request])


@pytest.mark.parametrize("name", ["matrices.bin", "description.json", "tokenizer.json"])
def test_a_damaged_entry_is_named_with_the_command_that_mends_it(name, quantised, cache, cli):
    file = quantised()[0]
    expected = oracles.load_model(file, dtype="int8").score([(" fox", " dog")])
    [damaged] = cache.glob(f"*/{name}")
    damaged.write_bytes(damaged.read_bytes()[:-100])
    with pytest.raises(oracles.ModelError, match=f"debate cache clear {damaged.parent.name}"):
        oracles.load_model(file, dtype="int8")
    assert cli("cache", "clear", damaged.parent.name).code == 0
    assert oracles.load_model(file, dtype="int8").score([(" fox", " dog")]) == expected


def test_what_cannot_fit_is_refused_before_any_work(quantised, cache, tmp_path, monkeypatch):
    file, plain, _ = quantised()
    room = hardware._WORKING_BYTES + plain.num_parameters()
    monkeypatch.setattr(hardware, "free_memory", lambda: room)
    need = f"{(hardware._WORKING_BYTES + 4 * plain.num_parameters()) / 2**20:.1f} MiB"
    with pytest.raises(oracles.ModelError, match=f"needs about {need} of memory in float32"):
        oracles.load_model(tmp_path / "llama", dtype="float32", device="cpu")
    with pytest.raises(oracles.ModelError, match=r"tiny\.gguf needs about .* in int16"):
        oracles.load_model(file, dtype="int16")
    assert not cache.exists()
    assert oracles.load_model(file, dtype="int8").identity.endswith("int8")


def test_a_disk_without_room_is_named_before_packing(quantised, cache, monkeypatch):
    file = quantised()[0]
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 1000}))
    with pytest.raises(oracles.ModelError, match=r"needs 0\.\d MiB in the model cache"):
        oracles.load_model(file, dtype="int8")
    assert not list(cache.glob("packed*/*"))


def test_a_containers_limit_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(hardware, "_GROUPS", tmp_path)
    monkeypatch.setattr(hardware, "_OWN_GROUPS", tmp_path / "own")
    (tmp_path / "own").write_text("0::/jobs/mine\n")
    (tmp_path / "jobs/mine").mkdir(parents=True)
    (tmp_path / "jobs/mine/memory.max").write_text("max\n")
    (tmp_path / "jobs/memory.max").write_text("12345\n")
    assert hardware.free_memory() == 12345
