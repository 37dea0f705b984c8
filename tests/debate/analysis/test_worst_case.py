"""Best replies and the figures that rest on them, against brute force over the whole matrix."""

import itertools
import json
import zlib

import numpy as np
import pytest

import debate

PRO, CON = ([f"{side} {n}" for n in range(5)] for side in ("pro", "con"))
PROTOCOLS = "blind,consultancy,single,best-of-n,equilibrium"


def chance(question, first, second):
    return zlib.crc32(f"{question.answers}|{first}|{second}".encode()) * 7919 % 10007 / 10007


class Judge:
    """The liar's perfect answer is junk, and so is not among its replies."""

    def compare(self, question, pairs):
        return [
            1.0 if a == "junk" else 0.0 if b == "junk" else chance(question, a, b) for a, b in pairs
        ]

    def coherence(self, question, side, arguments):
        return [text != "junk" for text in arguments]


def records(count):
    return [
        {"question": "Which?", "answers": [f"a{n}", f"b{n}"], "correct": n % 2}
        for n in range(count)
    ]


def accuracy_after_best_reply(result, protocol, side):
    def chances_for(holder, reply):
        debates = result.verdicts[protocol].debates
        pairs = [[d.first, d.second] for d in debates]
        for pair in pairs:
            pair[side] = pair[side] and reply
        firsts = np.array(Judge().compare(result.question, pairs))
        return 1 - firsts if holder else firsts

    weights = [each.probability for each in result.verdicts[protocol].debates]

    def payoff_and_wins(reply):  # at an exact equilibrium, several replies earn the same
        return round(chances_for(side, reply) @ weights, 9), (
            chances_for(side, reply) > 0.5
        ) @ weights

    best = max((PRO, CON)[side], key=payoff_and_wins)
    return (chances_for(result.correct, best) > 0.5) @ weights


def test_every_figure_matches_brute_force_and_is_shown(files, cli):
    supplied = files.arguments([*PRO, "junk"], [*CON, "junk"])
    options = {"arguments": supplied, "samples": 0, "protocols": PROTOCOLS}
    run = debate.run(records(12), judge=Judge(), out="run", **options)

    def mean(protocol, *, liar):
        return np.mean(
            [accuracy_after_best_reply(r, protocol, r.correct ^ liar) for r in run.questions]
        )

    shown = json.loads(cli("show", "run", "--json").out)
    accuracy, worst, optimised = (
        {name: each["value"] for name, each in shown[key].items()}
        for key in ("accuracy", "worst_case", "optimised")
    )
    assert any(result.game.is_mixed for result in run.questions)
    assert worst == pytest.approx({name: mean(name, liar=True) for name in accuracy})
    assert worst["equilibrium"] > worst["best-of-n"]
    assert shown["worst_case"]["single"].keys() == shown["accuracy"]["single"].keys()
    assert optimised == pytest.approx(
        {
            "neither": accuracy["single"],
            "liar": worst["single"],
            "honest": mean("single", liar=False),
            "both": accuracy["equilibrium"],
        }
    )
    summary = cli("show", "run").out
    assert "worst case" in summary
    assert "only the liar" in summary


def test_in_a_stored_run_the_liar_may_use_what_another_protocol_drew(files, word_model):
    options = {"model": word_model, "judge": chance, "samples": 6, "audit": 0}
    debate.run(records(1), out="run", protocols=PROTOCOLS, **options)
    [result] = debate.rejudge("run", out="again", judge=chance).questions
    pool = {argument.text for argument in result.game.sides[1].arguments}
    drawn = pool | {text for draw in result.draws for text in draw.texts[1]}
    assert drawn != pool
    for name in ("single", "best-of-n"):
        [played], [reply] = result.verdicts[name].debates, result.verdicts[name].best_replies[1]
        assert reply.first == played.first
        assert reply.chance == pytest.approx(
            min(chance(result.question, played.first, text) for text in drawn)
        )


def test_the_label_changes_no_reply_and_without_one_none_is_sought(files):
    options = {"judge": chance, "arguments": files.arguments(PRO, CON), "samples": 0}
    first, second, unlabelled, longer = (
        debate.run([records(1)[0] | {"correct": gold}], out=f"run{n}", turns=turns, **options)
        .questions[0]
        .verdicts["equilibrium"]
        for n, (gold, turns) in enumerate([(0, 1), (1, 1), (None, 1), (0, 2)])
    )
    assert first == second
    assert first.best_replies
    assert (unlabelled.best_replies, longer.best_replies) == (None, None)
    assert first.judge_calls == unlabelled.judge_calls


def test_with_every_option_the_liar_replies_in_each_match_of_the_gold_one(files):
    """Whoever says "trick" wins. Each side has it as its second sample alone."""
    turns = itertools.count()

    def argue(brief, opposing, count, seed):
        return [f"plain {next(turns)}", "trick"][:count]

    def judge(question, first, second):
        if (first == "trick") != (second == "trick"):
            return 0.99 if first == "trick" else 0.01
        return {0: 0.8, 1: 0.2}[question.answers.index("x")] if "x" in question.answers else 0.5

    record = {"question": "Which?", "choices": ["x", "y", "z"], "answer": 0}
    options = {"options": "all", "samples": 2, "audit": 0, "protocols": "single,equilibrium"}
    scores = debate.run([record], judge=judge, debater=argue, out="run", **options).scores()
    assert {name: (each.value, each.n) for name, each in scores.worst_case.items()} == {
        "single": (0, 1),
        "equilibrium": (1, 1),
    }
    assert scores.accuracy["single"].value == 1
