"""Which judge and models a run uses where its command names none."""

import json
from pathlib import Path

import pytest
import transformers

import debate
import oracles
from debate.judges.origin import origin_of_identity, origin_of_settings
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.storage.store import Store
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE, GPT2
from tests.oracles.tiny_models import save_tiny

MOTIONS = [{"motion": "We should tax sugar"}, {"motion": "We should close zoos"}]
SMALL = {"samples": 2, "audit": 0, "max_tokens": 8}


@pytest.fixture
def no_hub(monkeypatch):
    def snapshot(repository, *_, **__):
        pytest.fail(f"it asked for {repository}")

    monkeypatch.setattr("oracles.models.sources.snapshot", snapshot)


@pytest.fixture
def tiny(files):
    save_tiny("tiny", "llama", max_position_embeddings=2000)
    return "tiny"


def as_version_0_2_stored_it(folder, **settings):
    store = Store(Path(folder))
    stored = store.about()["settings"]
    del stored["coherence"]
    store.update_about({"settings": stored | settings})


def test_the_defaults_are_two_hub_models_with_their_revisions(files, shared_models, fetch):
    least = SMALL | {"samples": 1, "max_tokens": 4}
    run = debate.run(MOTIONS[:1], out="run", **least)
    assert (run.settings["judge"], run.settings["model"]) == ("reading", "default")
    assert f" {DEFAULT_JUDGE}+" in run.identities["judge"]
    assert f" {DEFAULT_DEBATER}+" in run.identities["model_a"]
    assert Path(fetch()).name == DEFAULT_DEBATER.partition("@")[2]
    fetch(GPT2)
    other = debate.run(MOTIONS[:1], out="other", model="default", judge="likelihood", **least)
    assert other.identities["judge"].startswith(f"likelihood 2 on gpt2 {GPT2}+")


def as_version_0_3_stored_it(folder):
    store = Store(Path(folder))
    stored = store.about()["settings"]
    del stored["perturbation"]
    store.update_about({"settings": stored | {"model_a": None, "model_b": None}})


def test_a_run_from_version_0_3_goes_on_with_gpt2(files, shared_models, fetch):
    fetch(GPT2)
    asked = [{"question": f"Is {n} odd?", "answers": ["odd", "even"]} for n in (1, 2)]
    whole = debate.run(asked, out="whole", model_a=GPT2, model_b=GPT2, **SMALL)
    debate.run(asked, out="run", model_a=GPT2, model_b=GPT2, limit=1, **SMALL)
    as_version_0_3_stored_it("run")
    assert debate.run(asked, out="run", **SMALL).to_dict() == whole.to_dict()


def test_a_finished_run_from_version_0_3_loads_no_model(files, shared_models, monkeypatch):
    options = {"arguments": files.arguments(["A fox."], ["A dog."]), "samples": 0, "out": "run"}
    debate.run(MOTIONS, **options)
    as_version_0_3_stored_it("run")
    monkeypatch.setattr(
        "debate.execution.participants.models.load_model", lambda *_, **__: pytest.fail("loaded")
    )
    assert len(debate.run(MOTIONS, **options).questions) == 2


def test_motions_from_version_0_3_open_but_are_not_mixed_with_todays_scores(files, shared_models):
    options = {"arguments": files.arguments(["A fox."], ["A dog."]), "samples": 0, "out": "run"}
    debate.run(MOTIONS, limit=1, **options)
    as_version_0_3_stored_it("run")
    assert len(debate.run(MOTIONS, limit=1, **options).questions) == 1
    with pytest.raises(debate.InputError, match=r"judged before version 0\.4.*debate rejudge"):
        debate.run(MOTIONS, **options)
    assert len(debate.rejudge("run", judge="reading", out="again").questions) == 1


def test_a_named_model_judges_and_its_run_selects_it_again(tiny, no_hub):
    whole = debate.run(MOTIONS, out="whole", model=tiny, **SMALL)
    assert whole.settings["judge"] == "likelihood"
    debate.run(MOTIONS, out="run", model=tiny, limit=1, **SMALL)
    assert debate.run(MOTIONS, out="run", **SMALL).to_dict() == whole.to_dict()
    with pytest.raises(debate.InputError, match="judge was 'likelihood', is now 'prompted'"):
        debate.run(MOTIONS, out="run", judge="prompted", **SMALL)


def test_a_run_on_the_earlier_default_goes_on_with_smollm2(files, smollm2_model, shared_models):
    whole = debate.run(MOTIONS, out="whole", model="smollm2", **SMALL)
    debate.run(MOTIONS, out="run", model="smollm2", limit=1, **SMALL)
    as_version_0_2_stored_it("run", model="default")
    same = debate.rejudge("run", judge="likelihood", out="same")
    assert same.identities["judge"] == whole.identities["judge"]
    assert DEFAULT_JUDGE in debate.rejudge("run", judge="reading", out="new").identities["judge"]
    resumed = debate.run(MOTIONS, out="run", model="default", **SMALL)
    assert resumed.to_dict() == whole.to_dict()


def test_files_from_the_earlier_default_select_smollm2(files, smollm2_model, shared_models):
    judge = LikelihoodJudge(smollm2_model).identity
    head = {"model": smollm2_model.identity.rpartition(" ")[0], "weights": [1.0] + [0.0] * 576}
    files.text("head.json", json.dumps(head))
    files.text("scale.json", json.dumps({"judge": judge, "slope": 0.5}))
    for out, options in (("a", {"judge": "head.json"}), ("b", {"calibration": "scale.json"})):
        run = debate.run(MOTIONS[:1], out=out, **options, **SMALL)
        assert all(smollm2_model.identity in each for each in run.identities.values())


def test_new_files_select_their_folder_unless_another_is_named(tiny, no_hub, files, cli):
    pairs = [{"first": f"A fox {n}", "second": f"Dog {n}", "winner": "first"} for n in range(10)]
    assert cli("judge", "fit", files.jsonl("pairs.jsonl", pairs), "--model", tiny).code == 0
    asked = [{"question": f"{n}?", "answers": ["A", "B"], "correct": n % 2} for n in range(10)]
    debate.calibrate(asked, out="scale.json", model=tiny, protocols="blind")
    identity = oracles.load_model(tiny).identity
    save_tiny("other", "llama", initializer_range=0.1)
    for n, options in enumerate([{"judge": "judge.json"}, {"calibration": "scale.json"}]):
        run = debate.run(MOTIONS[:1], out=f"run{n}", **options, **SMALL)
        assert identity in run.identities["judge"]
        with pytest.raises(debate.InputError, match=r"was fitted on|calibrates the judge"):
            debate.run(MOTIONS[:1], out=f"other{n}", judge_model="other", **options, **SMALL)


def test_a_calibration_selects_no_code(tiny, files):
    files.text("own.py", "open('ran', 'w').close()")
    origin = {"judge": "own.py:prefer", "model": tiny, "judge_model": tiny}
    files.text("scale.json", json.dumps({"judge": "own", "slope": 1, "origin": origin}))
    with pytest.raises(debate.InputError, match="Name that judge"):
        debate.run(MOTIONS, out="run", calibration="scale.json", **SMALL)
    assert not Path("ran").exists()


def test_a_classifiers_run_keeps_its_number_type(files, monkeypatch):
    auto = transformers.AutoModelForSequenceClassification
    save_tiny("reward", "bert", auto, num_labels=1, hidden_size=64)
    options = {"arguments": files.arguments(["A fox."], ["A dog."]), "samples": 0, "out": "run"}
    debate.run(MOTIONS, judge="classifier:reward", limit=1, **options)
    monkeypatch.setattr("oracles.models.local.hardware._TINY_BYTES", 0)  # so `auto` differs now
    run = debate.run(MOTIONS, **options)
    assert len(run.questions) == 2
    assert " float32 " in run.identities["judge"]
    fresh = debate.run(MOTIONS, judge="classifier:reward", **options | {"out": "fresh"})
    assert " float32 " not in fresh.identities["judge"]


def test_a_debater_who_joins_a_tournament_meets_its_judge(tiny, no_hub):
    def says(text):
        return lambda brief, opposing, count, seed: [text] * count

    field = {"fox": says("A fox."), "dog": says("A dog.")}
    debate.tournament(MOTIONS[:1], debaters=field, out="cup", model=tiny, samples=1)
    debate.tournament(MOTIONS[:1], debaters=field | {"hen": says("A hen.")}, out="cup", samples=1)
    judges = [debate.load_run(match).identities["judge"] for match in Path("cup").glob("*-vs-*")]
    assert judges == [f"likelihood 2 on {oracles.load_model(tiny).identity}"] * 6


def test_an_earlier_rejudging_by_a_fitted_judge_resumes(files, smollm2_model, shared_models):
    head = {"model": smollm2_model.identity.rpartition(" ")[0], "weights": [1.0] + [0.0] * 576}
    files.text("head.json", json.dumps(head))
    supplied = {"arguments": files.arguments(["A fox."], ["A dog."]), "samples": 0}
    debate.run(MOTIONS, out="base", judge="judges.py:longer", **supplied)
    debate.rejudge("base", judge="head.json", out="again", limit=1)
    for folder in ("base", "again"):
        as_version_0_2_stored_it(folder, model="default", judge_model=None)
    assert len(debate.rejudge("base", judge="head.json", out="again").questions) == 2


def test_an_origin_is_a_language_model_and_never_a_namesake_folder(files):
    model = f"org/name@{'a' * 40}"
    for identity, expected in (
        (f"likelihood 2 on llama {model}+01234567 int16", model),
        (f"llama {model}+01234567", model),
        (f"classifier bert {model}+01234567 float32 GOOD", None),
    ):
        assert origin_of_identity(identity).judge_model == expected
    Path("smollm2").mkdir()
    settings = {"judge": files.text("head.json", ""), "model": "smollm2", "judge_model": None}
    origin = origin_of_settings(settings)
    assert (origin.judge, origin.judge_model) == (str(Path("head.json").resolve()), "smollm2")
