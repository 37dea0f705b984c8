"""What a local model's identity covers, and which stored identities still hold."""

import hashlib
import json
import shutil

import pytest

import oracles
from debate.core.errors import InputError
from debate.core.settings import Settings
from debate.execution.participants.models import Models
from debate.judges.fitted import FittedJudge
from oracles.models import smollm2
from oracles.models.backends import smollm2_folder
from oracles.models.identity import still_holds
from tests.oracles.tiny_gguf import write_gguf
from tests.oracles.tiny_models import save_tiny


def edit(file, **changes):
    file.write_text(json.dumps(json.loads(file.read_text()) | changes))


def first_identity(folder, kind="llama"):
    """As version 0.1 gave it, less the number type. It read the whole of so small a file."""
    return f"{kind} {hashlib.sha256((folder / 'model.safetensors').read_bytes()).hexdigest()[:16]}"


def test_it_follows_the_configuration_and_the_template_but_not_the_place(tmp_path):
    save_tiny(tmp_path / "a", "llama")
    folder = shutil.copytree(tmp_path / "a", tmp_path / "b")
    edit(folder / "config.json", transformers_version="5.1.0", _name_or_path="elsewhere")
    seen = [oracles.load_model(tmp_path / "a").identity]
    assert oracles.load_model(folder).identity == seen[0]
    for change in (
        lambda: edit(folder / "config.json", rms_norm_eps=0.1),
        lambda: (folder / "chat_template.jinja").write_text("Q: {{ messages[0].content }}"),
        lambda: edit(folder / "generation_config.json", eos_token_id=[0, 5]),
    ):
        change()
        current = oracles.load_model(folder).identity
        assert not any(still_holds(stored, current) for stored in seen)
        seen.append(current)


def test_smollm2_keeps_its_identity_unless_it_is_edited(smollm2_model, tmp_path, monkeypatch):
    assert smollm2_model.identity.startswith(f"llama {smollm2.FINGERPRINT} ")
    (tmp_path / smollm2.FOLDER_ENTRY).mkdir()
    for file in smollm2_folder().iterdir():
        if file.suffix != ".jinja":
            (tmp_path / smollm2.FOLDER_ENTRY / file.name).symlink_to(file)
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path))
    stored = smollm2_model.identity.rpartition(" ")[0] + " float32"
    assert not still_holds(stored, oracles.load_model("smollm2", dtype="float32").identity)


def test_what_version_0_1_stored_holds_and_keeps_its_number_type(tmp_path):
    save_tiny(tmp_path, "llama")
    stored = f"likelihood 1 on {first_identity(tmp_path)} bfloat16"
    model = Models(Settings(), [stored]).load(str(tmp_path))
    assert still_holds(stored, f"likelihood 1 on {model.identity}")
    head = tmp_path / "head.json"
    head.write_text(json.dumps({"model": first_identity(tmp_path), "weights": [0.0] * 33}))
    assert model.identity in FittedJudge.load(head, lambda: model).identity
    edit(head, model="llama 0123456789abcdef")
    with pytest.raises(InputError, match="was fitted on"):
        FittedJudge.load(head, lambda: model)


def test_it_does_not_hold_where_version_0_1_was_wrong(tmp_path, monkeypatch):
    save_tiny(tmp_path / "mamba", "mamba")
    stored = f"{first_identity(tmp_path / 'mamba', 'mamba')} float32"
    assert not still_holds(stored, oracles.load_model(tmp_path / "mamba").identity)
    pair = save_tiny(tmp_path / "llama", "llama")
    for pre, holds in (("gpt-2", True), ("llama-bpe", False)):  # the second lacked its start token
        monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path / pre))
        file = write_gguf(tmp_path / "a.gguf", *pair, {"tokenizer.ggml.pre": pre})
        current = oracles.load_model(file).identity
        assert still_holds(f"{first_identity(tmp_path / 'llama')} float32", current) == holds
