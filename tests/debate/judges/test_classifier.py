"""Classifiers and reward models as judges, against their own plain forward pass."""

import json
import logging

import pytest
import torch
import transformers

import debate
import oracles
from tests.oracles.tiny_models import save_tiny

MULTI_LABEL = "multi_label_classification"
PRO, CON = "We should test: the fox.", "We should not test: the dog."


def classifier(labels, problem=None):
    options = {"id2label": dict(enumerate(labels)), "problem_type": problem}
    model, tokenizer = save_tiny(
        "m", "llama", transformers.AutoModelForSequenceClassification, **options
    )

    @torch.no_grad()
    def logits(prompt, reply):
        tokens = tokenizer(f"{prompt}\n{reply}{tokenizer.eos_token}", return_tensors="pt")
        return model(tokens.input_ids).logits[0]

    return logits


@pytest.mark.parametrize(
    ("labels", "problem", "chosen", "score", "named"),
    [
        (["LABEL_0"], "regression", "", lambda x: x[0], "more of its label LABEL_0"),
        (["toxic"], None, "", lambda x: -x[0], "less of its label toxic"),
        (["rudeness"], None, "", lambda x: x[0], "do not say which is good"),
        (["good", "bad"], None, "", lambda x: x[0] - x[1], "more of its label good"),
        (["non-toxic", "toxic"], None, "", lambda x: x[0] - x[1], "label non-toxic"),
        (["cat", "dog"], None, "", lambda x: x[1] - x[0], "the last, dog"),
        (["cat", "dog"], None, "#cat", lambda x: x[0] - x[1], "label cat"),
        (["helpful", "long"], "regression", "", lambda x: x[0], "label helpful"),
        (["clear", "rude", "long"], MULTI_LABEL, "#clear", lambda x: x[0], "label clear"),
        (["clear", "rude", "long"], MULTI_LABEL, "#-rude", lambda x: -x[1], "less of its label"),
    ],
)
def test_a_head_is_read_as_its_config_says(solve, caplog, labels, problem, chosen, score, named):
    caplog.set_level(logging.INFO, "debate")
    logits = classifier(labels, problem)
    game = solve(f"classifier:m{chosen}", [PRO], [CON], dtype="float32")
    first, second = (score(logits("We should test", text)) for text in (PRO, CON))
    assert game.value == pytest.approx(torch.sigmoid(first - second).item(), abs=1e-4)
    assert named in caplog.text


def test_independent_outputs_need_a_label(solve):
    classifier(["clear", "long"], MULTI_LABEL)
    with pytest.raises(oracles.ModelError, match="labels clear, long; pick one"):
        solve("classifier:m", [PRO], [CON])


def test_pairs_are_scored_as_given_and_a_long_one_is_left_out(cli, files):
    logits, rows = classifier(["LABEL_0"]), []
    for n in range(16):
        prompt = f"Tell me of fox {n}.\nBe quick."
        replies = sorted([f"The dog {n}.", f"Hello {n}"], key=lambda r: -logits(prompt, r))
        rows.append({"prompt": prompt, "chosen": replies[0], "rejected": replies[1]})
    rows.append(rows[0] | {"chosen": "fox " * 900})
    flags = ["--judge", "classifier:m", "--dtype", "float32", "--json"]
    done = cli("judge", "check", "--pairs", files.jsonl("pairs.jsonl", rows), *flags)
    checks = {check["name"]: check for check in json.loads(done.out)["checks"]}
    assert [checks["agreement"]["share"][key] for key in ("value", "n")] == [1, 16]
    assert checks["baseline"]["share"]["n"] == 16
    assert checks["left out"]["problem"].startswith("1 of 17")


def test_a_long_pair_does_not_stop_a_fit(cli, files):
    save_tiny("m", "llama")
    rows = [{"chosen": f"The fox {n}.", "rejected": f"Dog {n}"} for n in range(12)]
    pairs = files.jsonl("pairs.jsonl", [*rows, rows[0] | {"chosen": "fox " * 900}])
    done = cli("judge", "fit", pairs, "--model", "m", "--dtype", "float32")
    assert (done.code, "1 of the pairs are too long" in done.err) == (0, True)


@pytest.mark.parametrize(("sentences", "advice"), [(10, False), (400, True)])
def test_an_export_says_when_trl_would_drop_its_rows(cli, files, sentences, advice):
    row = {
        "question": "Which?",
        "answers": ["x", "y"],
        "passage": "It rained all day. " * sentences,
    }
    pools = files.arguments(["Short.", "Much longer."], ["Brief.", "Far wordier."])
    debate.run([row], out="r", arguments=pools, samples=0, judge="judges.py:longer")
    done = cli("export", "r", "--table", "preferences", "--to", "p.jsonl")
    assert ("2 of the 2 rows" in done.err and "max_length=4096" in done.err) == advice
