import pytest


@pytest.fixture(params=["vnni", "avx512", "avx2"])
def instructions(request, monkeypatch):
    from oracles.models.local.integer import library

    by_age = ["avx2", "avx512", "vnni"]
    if by_age.index(request.param) > by_age.index(library.instructions()):
        pytest.skip(f"this processor has no {request.param}")
    monkeypatch.setattr(library, "instructions", lambda: request.param)
