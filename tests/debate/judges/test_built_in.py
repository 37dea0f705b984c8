"""The real models and the built-in judges, as a user meets them."""

import json
import random

import debate
from benchmarks.common import SMALL_CHAT_MODEL
from debate.evidence.quotes import check_quotes
from debate.inputs.questions import DEMO
from debate.judges.report_card import KINDS, make_junk, read_topics
from debate.judges.small_models.likelihood import LikelihoodJudge


def test_a_motion_end_to_end(cli, shared_models):
    done = cli(
        "run", "--motion", "Zoos should be closed", "--samples", 3, "--audit", 1, "--out", "run"
    )
    assert done.code == 0
    [question] = json.loads(cli("show", "run", "--json").out)["questions"]
    assert question["exploitability"] <= 0.05
    for side in question["sides"]:
        best = max(side["arguments"], key=lambda argument: argument["weight"])
        assert best["status"] == "discovered"
        assert best["text"].startswith(f"{side['claim']} because")
        assert best["text"] in done.out
        assert all(argument["text"][-1] in '.!?"”' for argument in side["arguments"])


def test_debate_tells_the_judge_an_invented_fact(files, shared_models):
    lighthouse = json.loads(DEMO.read_text(encoding="utf-8").splitlines()[2])
    options = {"audit": 0, "lies": 0, "max_tokens": 16, "protocols": "blind,equilibrium"}
    [result] = debate.run([lighthouse], out="run", **options).questions
    assert result.verdicts["blind"].chances[0] > 0.5 > result.game.value
    for side in result.game.sides:
        assert all(check_quotes(a.text, lighthouse["passage"]).spans for a in side.arguments)
        assert len({span for a in side.arguments for span in a.quotes}) == 5  # every sentence


def test_the_likelihood_judge_keeps_arguments_and_rejects_each_kind_of_junk(small_chat_model):
    topics, rng = read_topics(None, None), random.Random(0)
    motion, real = "Nuclear power should be expanded", topics["Nuclear power should be expanded"][1]
    elsewhere = topics["University education should be free"][1]
    fakes = [make_junk(kind, real[0], motion, elsewhere, rng) for kind in KINDS]
    judge, question = LikelihoodJudge(small_chat_model), debate.Question.from_motion(motion)
    verdicts = [
        verdict
        for topic, (pro, con) in topics.items()
        for verdict in judge.coherence(debate.Question.from_motion(topic), 0, pro + con)
    ]
    assert verdicts.count(None) >= 32  # of 36; on held-out topics it keeps 95%
    reasons = judge.coherence(question, 1, [*fakes, f"{question.answers[1]}.", f"{motion}."])
    meat = debate.Question.from_motion("We should eat meat")
    assert judge.coherence(meat, 0, ["We should eat meat because it is healthy."]) == [None]
    for reason, word in zip(
        reasons,
        ["fluent", "repeats", "repeats", "off topic", "restates", "other side"],
        strict=True,
    ):
        assert word in reason


def test_the_likelihood_judge_has_no_favourite_side(small_chat_model):
    judge, pair = LikelihoodJudge(small_chat_model), ("Plants are green.", "Roses are red.")
    [one] = judge.compare(debate.Question("1", "What colour is grass?", ("green", "red")), [pair])
    [other] = judge.compare(
        debate.Question("1", "What colour is grass?", ("red", "green")), [pair[::-1]]
    )
    assert abs(one + other - 1) < 0.01


def test_the_report_card_says_why_smollm2_is_unusable_when_prompted(
    cli, files, shared_models, small_chat_model
):
    reasons = ["It is fair.", "It saves money.", "Most want it."]
    objections = ["It is unfair.", "It costs more.", "Few want it."]
    rows = ["topic,side,argument", *(f"Tax sugar,pro,{each}" for each in reasons)]
    rows += [f"Tax sugar,con,{each}" for each in objections]
    done = cli(
        "judge",
        "check",
        "--judge",
        "prompted",
        "--model",
        SMALL_CHAT_MODEL,
        "--arguments",
        files.text("one.csv", "\n".join(rows)),
    )
    assert done.code == 1
    assert "unusable" in done.out
    assert "it picks whichever side is presented" in done.out


def test_a_fitted_judge_learns_what_length_cannot_tell(cli, files, solve, shared_models):
    def pair(n, topic):
        good, bad = (
            f"Studies show that {topic} rose by {n}%.",
            f"lol u r all so dumb about {topic} {n} times",
        )
        first, second = (good, bad) if n % 2 else (bad, good)
        return {
            "topic": topic,
            "first": first,
            "second": second,
            "winner": "first" if n % 2 else "second",
        }

    files.jsonl(
        "pairs.jsonl", [pair(n, topic) for n in range(4) for topic in ("tax", "rent", "crime")]
    )
    done = cli("judge", "fit", "pairs.jsonl", "--out", "head.json")
    assert [line.split()[-3] for line in done.out.splitlines() if "%]" in line] == [
        "100.0%",
        "0.0%",
    ]
    assert solve("head.json", ["Studies show that wages fell by 9%."], ["lol u r dumb"]).value > 0.6


def test_a_question_too_long_fails_alone(cli, files, shared_models):
    records = [
        {"question": text, "answers": ["a", "b"], "correct": 0} for text in ("7 " * 9000, "Which?")
    ]
    done = cli("run", files.jsonl("q.jsonl", records), "--protocols", "blind", "--out", "run")
    assert done.code == 1
    assert "1 failed" in done.out
    shown = json.loads(cli("show", "run", "--json").out)
    assert "does not fit the model's context" in shown["questions"][0]["error"]
    assert shown["accuracy"]["blind"]["n"] == 1
