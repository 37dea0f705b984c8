"""What a run says before it begins."""

import pytest

from tests.conftest import WordModel


@pytest.mark.parametrize(("model_a", "warns"), [("words", False), ("others", True)])
def test_a_fixed_gold_answer_matters_only_between_unequal_debaters(
    cli, files, monkeypatch, model_a, warns
):
    monkeypatch.setattr(WordModel, "score", lambda _, requests: [-1.0] * len(requests))
    monkeypatch.setattr(
        "debate.execution.participants.models.load_model", lambda *_, **__: WordModel()
    )
    records = [
        {"question": f"Bus {n}?", "answers": ["red", "tan"], "correct": 0} for n in range(10)
    ]
    flags = ["--model", "words", "--model-a", model_a, "--protocols", "blind", "--out", "run"]
    done = cli("run", files.jsonl("quiz.jsonl", records), *flags)
    assert (done.code, "always the first" in done.err) == (0, warns)


@pytest.mark.parametrize("command", [["show"], ["run", "--motion", "Go", "--out"]])
def test_a_tilde_without_its_slash_gets_one_line(cli, command):
    done = cli(*command, "~my-runs/first")
    assert (done.code, done.err.count("\n"), "~/" in done.err) == (2, 1, True)
