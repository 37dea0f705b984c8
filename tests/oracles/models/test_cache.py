"""`debate cache`: what it lists, and what it removes."""

import pytest
from filelock import FileLock

from oracles.models.cache import GGUF_SETTINGS, ORIGIN, PACKED

DIGEST = "0123456789abcdef"
OF_FILE = {f"{GGUF_SETTINGS}-{DIGEST}", f"{PACKED}-{DIGEST}-int8-x8"}
UNUSED = {f"gguf-{DIGEST}", f"gguf2-{DIGEST}", f"{PACKED}-{DIGEST}-int16-x8.partial"}
KERNELS = f"kernels-{DIGEST}"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    cache = tmp_path / "cache"
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(cache))
    for name in (*OF_FILE, *UNUSED, KERNELS, "thesis"):
        (cache / name).mkdir(parents=True)
        (cache / name / "data").write_bytes(bytes(2**20))
    for name in OF_FILE:
        (cache / name / ORIGIN).write_text("mine\x1b[2J.gguf")
    return cache


def names(cache):
    return {path.name for path in cache.iterdir()}


def test_the_list_gives_sizes_origins_and_what_is_unused(cache, cli):
    listed = cli("cache").out
    assert listed == cli("cache", "list").out
    assert {line.split()[2] for line in listed.splitlines() if "(unused)" in line} == UNUSED
    assert "packed weights of mine" in listed
    assert "\x1b" not in listed
    assert "thesis" not in listed
    assert f"6.0 MiB in {cache}." in listed
    assert "--unused` frees 3.0 MiB" in listed


@pytest.mark.parametrize(
    ("arguments", "removed"),
    [
        ([], {*OF_FILE, *UNUSED, KERNELS}),
        (["--unused"], UNUSED),
        (["models/mine\x1b[2J.gguf"], OF_FILE),
        ([KERNELS], {KERNELS}),
    ],
)
def test_clearing_removes_what_was_asked_and_nothing_else(arguments, removed, cache, cli):
    before = names(cache)
    assert f"Freed {len(removed)}.0 MiB" in cli("cache", "clear", *arguments).out
    assert names(cache) == before - removed


@pytest.mark.parametrize("name", ["thesis", "..", ""])
def test_an_unknown_name_removes_nothing(name, cache, cli):
    before, done = names(cache), cli("cache", "clear", KERNELS, name)
    assert (done.code, names(cache)) == (2, before)
    assert "holds nothing for" in done.err


def test_an_entry_that_is_being_made_stays(cache, cli):
    name = f"{PACKED}-{DIGEST}-int16-x8"
    with FileLock(cache / f"{name}.lock"):
        assert "another process is making" in cli("cache", "clear", f"{name}.partial").err
    assert (cache / f"{name}.partial" / "data").exists()


def test_a_link_is_removed_but_not_what_it_points_to(cache, cli):
    (cache / f"calibration-{DIGEST}").symlink_to(cache / "thesis")
    assert cli("cache", "clear").code == 0
    assert names(cache) == {"thesis"}
    assert (cache / "thesis" / "data").exists()


def test_no_cache_is_an_empty_one(cli, tmp_path, monkeypatch):
    monkeypatch.setenv("HIDDEN_DEBATE_CACHE", str(tmp_path / "absent"))
    assert cli("cache").out.startswith("0.0 MiB in")
    assert cli("cache", "clear").out == "Freed 0.0 MiB.\n"
