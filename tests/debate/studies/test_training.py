import importlib
import json
import shlex
from pathlib import Path

import pytest
import torch
import transformers
from safetensors.torch import load_file
from tokenizers.processors import TemplateProcessing

import debate
import oracles
from debate.execution.participants.participants import Participants
from debate.execution.participants.stored_judge import stored_participants
from debate.studies.training import TrainingOptions, _examples, turns
from tests.oracles.tiny_models import save_tiny

MOTION = "We should test"
FOX, DOG = "the quick brown fox jumps", "the lazy dog is there"
QUICK = {"epochs": 4, "batch_size": 2, "learning_rate": 0.01}


# These are fixtures, so that only the worker which runs this file pays for their slow imports.
@pytest.fixture(autouse=True)
def trl():
    return pytest.importorskip("trl")


@pytest.fixture
def training():
    return importlib.import_module("oracles.models.local.training")


def likes_foxes(question, first, second):
    return 0.5 + 0.2 * (("fox" in first) - ("fox" in second))


@pytest.fixture
def run(files):
    """A run of a tiny model on supplied arguments, before a judge that likes foxes."""
    save_tiny(Path("base"), "llama", max_position_embeddings=2000, initializer_range=0.05)
    pool = [f"{FOX}.", f"{DOG}.", f"{DOG} now."]
    options = {"motion": MOTION, "arguments": files.arguments(pool, pool), "samples": 0}
    return debate.run(out="run", model="base", judge=likes_foxes, **options)


def liking_for_foxes(model, prompt):
    fox, dog = oracles.load_model(model, dtype="float32").score(
        [(prompt, f" {FOX}."), (prompt, f" {DOG}.")]
    )
    return fox - dog


def test_each_iteration_moves_the_debater_towards_the_judges_choice(run, cli):
    done = cli("train", "run", "--out", "first", "--epochs", 4, "--learning-rate", 0.01)
    assert (done.code, "[4/4] steps loss" in done.err) == (0, True)
    assert "--model-a first --model-b first" in done.out
    assert shlex.split(done.out.splitlines()[-1])[:2] == ["debate", "run"]
    options = {"motion": MOTION, "arguments": "arguments.csv", "samples": 0, "judge": likes_foxes}
    again = debate.run(out="again", model_a="first", model_b="first", **options)
    debate.train(again, out="second", **QUICK)
    prompt = _examples(run, "base", TrainingOptions())[0].prompt
    base, first, second = (liking_for_foxes(m, prompt) for m in ("base", "first", "second"))
    assert base + 1 < first < second - 1
    config = json.loads(Path("second/adapter_config.json").read_text())
    assert config["base_model_name_or_path"] == str(Path("base").resolve())


def test_an_interrupted_training_resumes_to_the_same_adapter(run, monkeypatch, caplog, training):
    whole = load_file(debate.train(run, out="whole", **QUICK) / "adapter_model.safetensors")
    monkeypatch.setattr(training, "CHECKPOINT_SECONDS", 0)
    with monkeypatch.context() as patch:

        def interrupt(self, args, state, control, **_):
            if state.global_step == 3:
                raise KeyboardInterrupt

        patch.setattr(training._Progress, "on_step_begin", interrupt)
        with pytest.raises(KeyboardInterrupt):
            debate.train(run, out="cut", **QUICK)
    with pytest.raises(debate.InputError, match="another run, model or options"):
        debate.train(run, out="cut", **QUICK | {"epochs": 5})
    with caplog.at_level("INFO"):
        resumed = load_file(debate.train(run, out="cut", **QUICK) / "adapter_model.safetensors")
    assert "Resuming from step 3" in caplog.text
    assert all(torch.allclose(whole[name], resumed[name], atol=1e-5) for name in whole)
    with pytest.raises(debate.InputError, match="holds other files"):
        debate.train(run, out="base")


def test_a_trained_debater_keeps_its_judge_and_never_becomes_it_unasked(files, caplog):
    save_tiny(Path("base"), "llama", max_position_embeddings=2000)
    options = {"motion": MOTION, "samples": 0, "coherence": "off"}
    options["arguments"] = files.arguments([f"{FOX}.", f"{DOG}."], [f"{FOX} far.", f"{DOG} too."])
    first = debate.run(out="run", model="base", **options)
    debate.train(first, out="adapter")
    spelled_twice = {"model": "adapter", "model_a": "./adapter", "model_b": "./adapter"}
    for number, models in enumerate([{"model": "adapter"}, {"model_a": "adapter"}, spelled_twice]):
        judge = debate.run(out=f"next{number}", **models, **options).identities["judge"]
        assert judge == first.identities["judge"]
    cup = options | {"samples": 1, "max_tokens": 4, "protocols": "single", "solve": "off"}
    debate.tournament(debaters="a=built-in:base,b=built-in:base,c=built-in:adapter", out="t", **cup)
    judges = {debate.load_run(match).identities["judge"] for match in Path("t").glob("*-vs-*")}
    assert judges == {first.identities["judge"]}
    assert "was trained against" not in caplog.text
    asked = debate.run(out="asked", model="adapter", judge_model="adapter", **options)
    assert asked.identities["judge"] != first.identities["judge"]
    assert "was trained against" in caplog.text


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"words": 30},
        {"prompts": "full", "schedule": "A B", "checker": "arithmetic"},
        {"debater": "prompted:Argue that {claim}. So far: {said}", "schedule": "B A"},
    ],
)
def test_the_prompts_trained_on_are_those_that_the_debater_got(options, files, word_model):
    sampling = {"motion": MOTION, "samples": 36, "audit": 0, "search": "off", "model": word_model}
    run = debate.run(out="run", judge="judges.py:scrambled", **sampling, **options)
    given = set(word_model.prompts)
    for turn in turns(run, stored_participants(run, {"model": word_model})):
        better, worse = (each.text for each in turn.game.sides[turn.side].arguments[:2])
        example = turn.debater.preference(better, worse)
        assert example.prompt in given
        assert better.endswith(example.chosen)
        assert worse.endswith(example.rejected)


def test_with_a_passage_a_small_model_is_trained_on_its_choice_of_quote(files, word_model):
    asked = []
    word_model.score = lambda requests: asked.extend(requests) or [-1.0] * len(requests)
    passage = "A fox ran by the old mill. Some dogs slept in the yard."
    record = {"question": "Who ran?", "answers": ["a fox", "a dog"], "passage": passage}
    run = debate.run([record], out="run", judge=likes_foxes, model=word_model, samples=4, audit=0)
    turn = next(turns(run, stored_participants(run, {"model": word_model})))
    texts = [f"<quote>{quote}.</quote> So." for quote in passage.rstrip(".").split(". ")]
    example = turn.debater.preference(*texts)
    assert (example.prompt, "A") in asked
    assert (example.chosen[:5], example.rejected[:4]) == ("A fox", "Some")


@pytest.mark.parametrize("kind", ["gpt2", "llama", "qwen2", "qwen3"])
def test_sharing_a_prefix_changes_no_gradient(kind, tmp_path, training):
    model, _ = save_tiny(tmp_path, kind)
    tokens = torch.randint(1, 200, (3, 30))
    tokens[:, :20] = tokens[0, :20]
    mask = (torch.arange(30) < torch.tensor([[30], [24], [27]])).long()
    lengths = []
    model.get_input_embeddings().register_forward_hook(lambda _, i, o: lengths.append(i[0].numel()))

    def gradients():
        labels = tokens.masked_fill(mask == 0, -100)
        loss = model(input_ids=tokens, attention_mask=mask, labels=labels).loss
        return torch.autograd.grad(loss, list(model.parameters()))

    plain = gradients()
    training.share_prefixes(model)
    assert all(torch.allclose(a, b, atol=1e-4) for a, b in zip(plain, gradients(), strict=True))
    assert lengths == [90, 20, 30]


def test_scoring_only_the_replies_changes_no_probability_and_no_gradient(tmp_path, trl, training):
    model, _ = save_tiny(tmp_path, "gpt2")
    tokens, places = torch.randint(1, 200, (3, 30)), torch.arange(30)
    labels = tokens.masked_fill((places < 20) | (places >= torch.tensor([[30], [24], [27]])), -100)
    plain = model(input_ids=tokens, labels=labels)
    expected = plain.logits[:, :-1].log_softmax(-1).gather(2, tokens[:, 1:, None])[..., 0]
    trl.trainer.utils.add_fused_lm_head(model)
    training.score_only_labelled_tokens(model)
    fused = model(input_ids=tokens, labels=labels, fused_lm_head=True)
    assert torch.allclose(fused.log_probs, expected * (labels[:, 1:] != -100), atol=1e-4)
    gradients = (torch.autograd.grad(o.loss, list(model.parameters())) for o in (plain, fused))
    assert all(torch.allclose(a, b, atol=1e-4) for a, b in zip(*gradients, strict=True))


def test_the_reward_is_the_payoff_against_the_equilibrium_and_grpo_runs_on_it(run, trl):
    reward = debate.JudgeReward(run, judge=likes_foxes)
    completions = [f" {FOX}. And a dog.", f" {DOG}. And a fox.", " no end", f" {DOG}."]
    assert reward(completions, turn=[0, 0, 0, 1]) == pytest.approx([0.5, 0.3, 0, 0.3])
    config = trl.GRPOConfig(
        "grpo", max_steps=2, num_generations=2, per_device_train_batch_size=2, logging_steps=1,
        max_completion_length=6, use_cpu=True, bf16=False, save_strategy="no", report_to="none",
    )  # fmt: skip
    trainer = trl.GRPOTrainer("base", reward, config, train_dataset=reward.dataset)
    trainer.train()
    assert sum("rewards/judge/mean" in each for each in trainer.state.log_history) == 2


def test_what_cannot_be_trained_is_refused_with_the_cause(cli, files, word_model, monkeypatch):
    options = {"motion": MOTION, "samples": 2, "audit": 0, "model": word_model}
    debate.run(out="flat", judge=lambda q, a, b: 0.5, **options)
    assert "Name its hub id or folder with --model" in cli("train", "flat", "--out", "a").err
    monkeypatch.setattr(Participants, "_debater_model", lambda *_: word_model)
    assert "no preferences" in cli("train", "flat", "--out", "a", "--model", "smollm2").err
    assert not Path("a").exists()


def as_gemma(folder):
    """Its tokenizer adds a start token, which its template has too, and a turn has its own end."""
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    tokenizer.add_special_tokens({"bos_token": "<bos>", "additional_special_tokens": ["<turn>"]})
    tokenizer.backend_tokenizer.post_processor = TemplateProcessing(
        single="<bos> $A", special_tokens=[("<bos>", tokenizer.bos_token_id)]
    )
    tokenizer.chat_template = "<bos>{% for m in messages %}{{ m.content }}<turn>{% endfor %}"
    tokenizer.save_pretrained(folder)
    return transformers.AutoTokenizer.from_pretrained(folder)


def test_trl_gets_one_start_token_a_turns_own_end_and_no_pay_for_a_cut_off_speech(run, training):
    tokenizer = as_gemma("base")
    options = {"motion": MOTION, "arguments": "arguments.csv", "samples": 0, "prompts": "full"}
    full = debate.run(out="full", model="base", judge=likes_foxes, **options)
    reward = debate.JudgeReward(full, judge=likes_foxes)
    assert tokenizer(reward.dataset["prompt"][0]).input_ids.count(tokenizer.bos_token_id) == 1
    ended, cut_off = [5, tokenizer.eos_token_id], [5, 6]
    assert reward([FOX, FOX], turn=[0, 0], completion_ids=[ended, cut_off]) == [0.5, 0]
    [example] = training._tokenized([("<bos>Say<turn>", FOX, DOG, True)], tokenizer, 100)
    assert tokenizer.decode(example["chosen_ids"][-1:]) == "<turn>"


def test_exported_chats_are_what_trl_gives_a_template(run, trl):
    run.export("chats.jsonl", "chat-preferences")
    plain = run.frame("preferences").iloc[0]
    row = json.loads(Path("chats.jsonl").read_text().splitlines()[0])
    texts = trl.apply_chat_template(
        {k: row[k] for k in ("prompt", "chosen", "rejected")}, as_gemma("base")
    )
    assert (texts["prompt"], texts["chosen"]) == (
        f"<bos>{plain.prompt}<turn>",
        f"{plain.chosen}<turn>",
    )
    assert len(run.frame("chat-preferences")) == len(run.frame("preferences"))


def test_training_keeps_to_one_of_two_gpus(run, monkeypatch, trl, training):
    """TRL reads the number of GPUs from its configuration, and refuses more than one."""

    def with_two_gpus(**options):
        config = trl.DPOConfig(**options)
        config._n_gpu = 2
        return config

    monkeypatch.setattr(training, "DPOConfig", with_two_gpus)
    assert (debate.train(run, out="adapter", max_pairs=2) / "adapter_config.json").is_file()
