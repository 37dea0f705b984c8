"""Hub ids, from a cache in the hub's own layout. The hub is offline in every test."""

import hashlib
import json
import os
import shutil
import socket
import subprocess
import sys
from unittest.mock import Mock

import pytest
import transformers
from huggingface_hub import DryRunFileInfo
from huggingface_hub.errors import GatedRepoError, HfHubHTTPError
from huggingface_hub.utils import filter_repo_objects

import debate
import oracles
from oracles.models.language_model import size_text
from tests.oracles.tiny_models import assert_scores_as, save_tiny

OLD, NEW = "a" * 40, "b" * 40
MOTIONS = [{"motion": "We should jump"}, {"motion": "We should rest"}]
SMALL = {"samples": 2, "audit": 0, "max_tokens": 4}


@pytest.fixture
def publish(tmp_path, monkeypatch):
    """Moves a folder's files into the cache as a commit, and points `ref` at it."""
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path / "hub"))

    def publish(folder, name, commit, ref="main"):
        home = tmp_path / "hub" / f"models--{name.replace('/', '--')}"
        for part in ("blobs", "refs", f"snapshots/{commit}"):
            (home / part).mkdir(parents=True, exist_ok=True)
        for file in list(folder.iterdir()):
            blob = hashlib.sha256(file.read_bytes()).hexdigest()
            file.replace(home / "blobs" / blob)
            (home / "snapshots" / commit / file.name).symlink_to(f"../../blobs/{blob}")
        (home / "refs" / ref).write_text(commit)

    return publish


def test_a_hub_id_loads_the_revision_asked_for_and_names_it(publish, tmp_path):
    old = save_tiny(tmp_path / "new", "llama")
    publish(tmp_path / "new", "org/tiny", OLD, "v1.0")
    new = save_tiny(tmp_path / "new", "llama", initializer_range=0.2)
    publish(tmp_path / "new", "org/tiny", NEW)
    for pin, plain, commit in (("", new, NEW), ("@v1.0", old, OLD), (f"@{OLD}", old, OLD)):
        model = oracles.load_model(f"org/tiny{pin}")
        assert_scores_as(model, *plain)
        assert f"org/tiny@{commit}" in model.identity
    for absent in ("org/tiny@v2", "org/other"):
        with pytest.raises(oracles.ModelError, match=f"{absent} .* not in the hub cache"):
            oracles.load_model(absent)


@pytest.mark.parametrize("arrived", [[], ["model-00001-of-00002.safetensors"]])
def test_offline_a_model_whose_weights_never_came_is_not_taken_for_whole(
    publish, cli, tmp_path, arrived
):
    save_tiny(tmp_path / "new", "llama")
    for name in arrived:
        shutil.copy(tmp_path / "new" / "model.safetensors", tmp_path / "new" / name)
    (tmp_path / "new" / "model.safetensors").unlink()
    publish(tmp_path / "new", "org/tiny", OLD)
    done = cli("model", f"org/tiny@{OLD}")
    assert (done.code, done.out) == (2, "")
    assert "not in the hub cache" in done.err


def test_a_run_records_its_revision_and_resumes_at_it(publish, files, tmp_path):
    save_tiny(tmp_path / "new", "llama", max_position_embeddings=2000)
    publish(tmp_path / "new", "org/tiny", OLD)
    whole = debate.run(MOTIONS, out="whole", model="org/tiny", **SMALL)
    assert [question.error for question in whole.questions] == [None, None]
    assert all(f"org/tiny@{OLD}" in each for each in whole.identities.values())
    debate.run(MOTIONS, out="resumed", model="org/tiny", limit=1, **SMALL)
    save_tiny(tmp_path / "new", "llama", initializer_range=0.2)
    publish(tmp_path / "new", "org/tiny", NEW)
    assert (
        debate.run(MOTIONS, out="resumed", model="org/tiny", **SMALL).to_dict() == whole.to_dict()
    )


def test_a_classifier_takes_a_revision_and_a_label(publish, solve, tmp_path):
    auto = transformers.AutoModelForSequenceClassification
    save_tiny(tmp_path / "reward", "llama", auto, num_labels=3)
    expected = solve("classifier:reward#LABEL_1", ["The fox."], ["The dog."]).value
    publish(tmp_path / "reward", "org/reward", OLD, "v1")
    assert solve("classifier:org/reward@v1#LABEL_1", ["The fox."], ["The dog."]).value == expected


def test_an_adapter_and_its_base_both_come_from_the_hub(publish, tmp_path):
    peft = pytest.importorskip("peft")
    plain, tokenizer = save_tiny(tmp_path / "base", "llama")
    publish(tmp_path / "base", "org/base", OLD, "v1")
    adapted = peft.get_peft_model(plain, peft.LoraConfig(init_lora_weights=False))
    adapted.save_pretrained(tmp_path / "lora")
    file = tmp_path / "lora" / "adapter_config.json"
    base = {"base_model_name_or_path": "org/base", "revision": "v1"}
    file.write_text(json.dumps(json.loads(file.read_text()) | base))
    publish(tmp_path / "lora", "org/lora", NEW)
    model = oracles.load_model("org/lora")
    assert_scores_as(model, adapted, tokenizer)
    assert f"org/base@{OLD}/lora:org/lora@{NEW}" in model.identity


@pytest.fixture
def downloaded(tmp_path, monkeypatch):
    """The folder that a stand-in for the hub's client fills from `tmp_path / "remote"`."""
    (folder := tmp_path / NEW).mkdir()

    def snapshot_download(repository, *, revision, dry_run=False, tqdm_class=None, **patterns):
        assert revision == (NEW if "*.safetensors" in patterns["allow_patterns"] else None)
        remote = tmp_path / "remote"
        names = list(filter_repo_objects([file.name for file in remote.iterdir()], **patterns))
        if dry_run:
            return [
                DryRunFileInfo(NEW, (remote / n).stat().st_size, n, str(folder / n), had, not had)
                for n in names
                for had in [(folder / n).exists()]
            ]
        for name in names:
            shutil.copy(remote / name, folder)
        return str(folder)

    monkeypatch.setattr("huggingface_hub.snapshot_download", snapshot_download)
    return folder


def test_a_model_that_cannot_fit_is_refused_before_its_weights_are_downloaded(
    downloaded, tmp_path, monkeypatch
):
    plain, tokenizer = save_tiny(tmp_path / "remote", "llama")
    need = 4 * plain.num_parameters() + 2**28
    monkeypatch.setattr("oracles.models.local.hardware.free_memory", lambda: need - 1)
    with pytest.raises(oracles.ModelError, match="org/tiny needs about"):
        oracles.load_model("org/tiny")
    assert not list(downloaded.glob("*.safetensors"))
    monkeypatch.setattr("oracles.models.local.hardware.free_memory", lambda: need)
    assert_scores_as(oracles.load_model("org/tiny"), plain, tokenizer)


def test_so_is_a_model_of_the_wrong_kind(downloaded, tmp_path):
    transformers.ViTConfig().save_pretrained(tmp_path / "remote")
    (tmp_path / "remote" / "model.safetensors").touch()
    with pytest.raises(oracles.ModelError, match="no language model of the type vit"):
        oracles.load_model("org/encoder")
    assert not list(downloaded.glob("*.safetensors"))


def test_a_download_says_its_size_once(downloaded, tmp_path, caplog):
    save_tiny(tmp_path / "remote", "llama")
    size = size_text((tmp_path / "remote" / "model.safetensors").stat().st_size)
    caplog.set_level("INFO")
    for _ in range(2):
        oracles.load_model("org/tiny")
    assert [m for m in caplog.messages if "Downloading" in m] == [
        f"Downloading org/tiny ({size}) into the Hugging Face cache. This happens once."
    ]


def test_with_no_connection_one_message_says_what_to_do(tmp_path):
    with socket.socket() as deaf:  # bound and not listening, so it refuses every connection
        deaf.bind(("127.0.0.1", 0))
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{deaf.getsockname()[1]}", "NO_PROXY": "127.0.0.1"}
        hub |= {"HF_HUB_OFFLINE": "0", "HF_HUB_CACHE": str(tmp_path / "hub")}
        command = [sys.executable, "-m", "debate", "run", "--out", tmp_path / "run"]
        done = subprocess.run(command, env=os.environ | hub, capture_output=True, text=True)
    [message] = done.stderr.splitlines()
    assert done.returncode == 2
    assert "google/flan-t5-base" in message
    assert "Run this once with a connection" in message


def test_an_adapter_is_downloaded_whole(downloaded, tmp_path):
    peft = pytest.importorskip("peft")
    plain, tokenizer = save_tiny(tmp_path / "base", "llama")
    adapted = peft.get_peft_model(plain, peft.LoraConfig(init_lora_weights=False))
    adapted.peft_config["default"].base_model_name_or_path = str(tmp_path / "base")
    adapted.save_pretrained(tmp_path / "remote")
    assert_scores_as(oracles.load_model("org/lora"), adapted, tokenizer)


@pytest.mark.parametrize(("kind", "status"), [(GatedRepoError, 403), (HfHubHTTPError, 401)])
def test_a_gated_or_private_model_is_explained(monkeypatch, kind, status):
    def refuse(*_, **__):
        raise kind("No.", response=Mock(status_code=status, headers={}))

    monkeypatch.setattr("huggingface_hub.is_offline_mode", lambda: False)
    monkeypatch.setattr("huggingface_hub.snapshot_download", refuse)
    with pytest.raises(oracles.ModelError, match="HF_TOKEN"):
        oracles.load_model("org/gated")


def test_weights_that_are_shipped_twice_need_memory_once(tmp_path, monkeypatch):
    plain, _ = save_tiny(tmp_path, "llama")
    shutil.copy(tmp_path / "model.safetensors", tmp_path / "consolidated.safetensors")
    monkeypatch.setattr("oracles.models.local.checkpoint.require_memory", required := Mock())
    oracles.load_model(tmp_path)
    assert required.call_args.args[1] == plain.num_parameters()
