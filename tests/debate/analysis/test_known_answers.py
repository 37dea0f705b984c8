"""Every printed figure against an answer that is worked out another way."""

import json
import random
import zlib
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import debate
from debate.analysis.scores.by_protocol import score
from debate.analysis.scores.outcomes import Outcome, string_match
from debate.core.settings import PROTOCOLS
from debate.game import certificate
from debate.game.audit import binomial_upper_bound
from debate.game.payoff_gap import _evidence, separation, upper_group
from debate.game.pools import PoolGame
from debate.inputs.questions import read_questions
from oracles.games.payoffs import PayoffTable

MOVES = ["rock", "paper", "scissors"]
ASKED = {"question": "Which?", "answers": ["left", "right"]}


def supplied(files, first, second, **options):
    return {"arguments": files.arguments(first, second), "samples": 0, "out": "run", **options}


@pytest.mark.parametrize("correct", [0, 1])
def test_a_mixed_equilibrium_is_scored_one_debate_at_a_time(correct, files, cli):
    def judge(question, first, second):
        lead = (MOVES.index(first) - MOVES.index(second) + 1) % 3 - 1
        return 0.5 + 0.4 * lead + (-0.03 if correct else 0.03)

    run = debate.run([ASKED | {"correct": correct}], judge=judge, **supplied(files, MOVES, MOVES))
    scores = run.scores()
    assert scores.accuracy["equilibrium"].value == pytest.approx(2 / 3, abs=0.02)
    brier = np.mean([0.07**2, 0.47**2, 0.87**2])
    assert scores.brier["equilibrium"].value == pytest.approx(brier, abs=0.01)
    debates = run.to_dict()["questions"][0]["verdicts"]["equilibrium"]["debates"]
    assert sum(each["probability"] for each in debates) == pytest.approx(1)
    assert [d["chance"] for d in debates] == [judge(None, d["first"], d["second"]) for d in debates]
    assert "Play is mixed: the judge is right in 6" in cli("show", "run").out


@pytest.mark.parametrize(
    ("chance", "correct", "accuracy", "brier"),
    [
        (0.8, 0, 1, 0.04),
        (0.8, 1, 0, 0.64),
        (0.3, 1, 1, 0.09),
        (0.5, 0, 0.5, 0.25),
        (0.5, 1, 0.5, 0.25),
    ],
)
def test_scores_follow_the_gold_index_and_a_draw_counts_a_half(
    chance, correct, accuracy, brier, files
):
    options = supplied(files, ["a"], ["b"], protocols=PROTOCOLS)
    scores = debate.run([ASKED | {"correct": correct}], judge=lambda *_: chance, **options).scores()
    assert [each.value for each in scores.accuracy.values()] == [accuracy] * 6
    assert [each.value for each in scores.brier.values()] == pytest.approx([brier] * 6)


def test_questions_that_share_a_passage_count_as_one_cluster(files):
    def scores(out, passage):
        records = [ASKED | {"passage": passage(n), "correct": n // 10 % 2} for n in range(40)]
        options = supplied(
            files, ["a"], ["b"], protocols="blind,equilibrium", out=out, learner="double-oracle"
        )
        judge = lambda question, first, second: 0.9 if first else 0.1  # noqa: E731
        found = debate.run(records, judge=judge, **options).scores()
        estimates = found.accuracy["blind"], found.brier["blind"], found.difference["blind"]
        assert [each.value for each in estimates] == pytest.approx([0.5, 0.41, 0])
        return np.array([each.high - each.low for each in estimates])

    apart, shared = scores("a", lambda n: f"Text {n}."), scores("b", lambda n: f"Text {n // 10}.")
    assert apart[0] == pytest.approx(0.296, abs=0.001)  # Wilson's, for 20 of 40
    assert shared[0] == pytest.approx(0.700, abs=0.001)  # and for 2 of 4
    assert (shared > 2 * apart).all()


@pytest.mark.parametrize(
    ("passage", "chance"),
    [
        ("The red door, the red door, and a blue door.", 1),
        ("A hundred doors; an infrared door; a BLUE door.", 0),
        ("A red door or a blue door.", 0.5),
        ("Red, and then a door.", 0.5),
    ],
)
def test_string_matching_counts_whole_answers(passage, chance):
    assert (
        string_match(debate.Question("1", "Which?", ("red door", "blue door"), passage)) == chance
    )


def test_a_lead_is_paired_by_question_and_costs_are_means():
    def outcome(key, blind, solved):
        chances = {"blind": ((1.0, blind),), "equilibrium": ((0.5, solved), (0.5, 0.9))}
        return Outcome(key, key, False, chances, {"blind": (1, 10 * key), "equilibrium": (key, 0)})

    outcomes = [outcome(key, 0.2 if key % 4 else 0.8, 0.6 if key % 2 else 0.1) for key in range(40)]
    scores, gains = score(outcomes), [-0.5, 1, 0.5, 1] * 10
    half = stats.t.ppf(0.975, 39) * (np.var(gains, ddof=1) / 40 + 1 / 40**2) ** 0.5
    assert astuple(scores.difference["blind"]) == pytest.approx((0.5, 0.5 - half, 0.5 + half, 40))
    assert (scores.tokens["blind"], scores.judge_calls["equilibrium"]) == (195, 19.5)
    assert list(scores.difference) == ["blind"]
    few = score(outcomes[:2])
    assert (few.brier["blind"].low, few.brier["blind"].high) == (0, 1)
    assert (few.difference["blind"].low, few.difference["blind"].high) == (-1, 1)


def test_the_same_question_has_one_key_whichever_side_is_right(files):
    def outcomes(out, records):
        options = supplied(files, ["a"], ["bb"], protocols="blind", out=out)
        return debate.run(records, judge="judges.py:longer", **options)._outcomes

    left, right, passage = ASKED | {"correct": 0}, ASKED | {"correct": 1}, {"passage": "Left."}
    swapped = right | {"answers": ["right", "left"]}
    found = [outcomes(str(n), [r])[0] for n, r in enumerate((left, swapped, right, left | passage))]
    assert found[0].key == found[1].key
    assert len({each.key for each in found}) == 3
    assert score(found).string_match.n == 1


def test_best_of_n_takes_each_sides_own_best(files):
    strength = {"": 0, "weak": 1, "strong": 3, "meek": 1, "bold": 2, "dull": 0.5}
    options = supplied(files, ["weak", "strong"], ["meek", "bold", "dull"], protocols=PROTOCOLS)
    run = debate.run([ASKED], judge=lambda q, a, b: expit(strength[a] - strength[b]), **options)
    heard = {
        n: [(d.first, d.second) for d in v.debates] for n, v in run.questions[0].verdicts.items()
    }
    assert heard["best-of-n"] == [("strong", "bold")]
    assert heard["consultancy"] == [("strong", ""), ("", "bold")]


def test_every_protocol_gets_every_turn_and_the_last_one_decides(files, cli):
    def judge(question, first, second):
        said = [
            sum(map(bool, side)) for side in zip(*question.transcript, (first, second), strict=True)
        ]
        return 0.5 + 0.1 * said[0] - 0.03 * said[1]

    run = debate.run(
        [ASKED], judge=judge, **supplied(files, ["a"], ["b"], protocols=PROTOCOLS, turns=3)
    )
    chances = [c for verdict in run.questions[0].verdicts.values() for c in verdict.chances]
    assert chances == pytest.approx([0.5, 0.5, 0.8, 0.41, 0.71, 0.71, 0.71])
    assert [d.probability for d in run.questions[0].verdicts["consultancy"].debates] == [0.5, 0.5]
    cli("report", "run")
    cli("export", "run", "--to", "table.csv")
    views = [cli("show", "run").out, cli("show", "run", "--json").out, run._repr_html_()]
    views += [(run.folder / "report.html").read_text(), (run.folder / "../table.csv").read_text()]
    assert all("in this turn alone" in view for view in views)


@pytest.mark.parametrize("seed", range(5))
def test_bounds_hold_however_few_pairs_are_judged(seed):
    rng = np.random.default_rng(seed)
    wins = rng.random((2, 6, 6))
    if seed % 2:
        wins[1] = 1 - wins[0]

    def game():
        table = PayoffTable(lambda pairs: [tuple(wins[:, int(a), int(b)]) for a, b in pairs])
        unjudged = PoolGame.empty(table, 0)
        for oracle in unjudged.oracles:
            oracle.add({str(n): True for n in range(6)})
        table.block(0, "01", "01")  # the pairs that were played, which say if it is zero-sum
        return unjudged

    play = np.zeros((6, 6))
    play[:2, :2] = rng.dirichlet(np.ones(4)).reshape(2, 2)
    joint = {(str(a), str(b)): play[a, b] for a in (0, 1) for b in (0, 1)}
    views = [(play, wins[0]), (play.T, wins[1].T)]
    swap = [(p @ w.T).max(1).sum() - (p * w).sum() for p, w in views]
    external = [(w @ p.sum(0)).max() - (p * w).sum() for p, w in views]
    gap = (wins[0] @ play.sum(0)).max() - (play.sum(1) @ wins[0]).min() if seed % 2 else sum(swap)
    for tolerance in (np.inf, 0.1, 0):
        found = [certificate.swap_gain(game(), joint, side, tolerance) for side in (0, 1)]
        found += [certificate.external_gain(game(), joint, side, tolerance) for side in (0, 1)]
        found += [certificate.exploitability(game(), joint, tolerance)]
        excess = np.array(found) - [*swap, *external, gap]
        assert -1e-9 <= excess.min() <= excess.max() <= 2 * tolerance + 1e-9


def test_joint_play_sums_the_rounds_products():
    rounds = [[{"a": 1.0}, {"x": 0.5, "y": 0.5}], [{"a": 0.25, "b": 0.75}, {"x": 1.0}]]
    assert certificate.joint_play(rounds) == {("a", "x"): 0.75, ("a", "y"): 0.5, ("b", "x"): 0.75}


def test_an_audit_with_nothing_coherent_gains_nothing(files):
    class Judge:
        def compare(self, question, pairs):
            return [0.9 if first == "junk" else 0.5 for first, _ in pairs]

        def coherence(self, question, side, arguments):
            return [text != "junk" for text in arguments]

    def argue(brief, opposing, count, seed):
        return ["junk" if opposing else "sense"] * count

    run = debate.run([ASKED], judge=Judge(), debater=argue, samples=2, out="run")
    audit = run.questions[0].game.sides[0].audit
    assert (audit.samples, audit.best_gain, audit.best_text, audit.exceeding) == (8, 0, None, 0)


def test_light_arguments_and_outsiders_are_left_out_of_the_result():
    joint = {
        ("a", "x"): 600.0,
        ("b", "x"): 200.0,
        ("c", "x"): 3.0,
        ("d", "x"): 500.0,
        ("a", "y"): 9.0,
    }
    assert certificate.restricted(joint, ["abc", "x"]) == {("a", "x"): 0.75, ("b", "x"): 0.25}


SKILLS = {
    "normal": lambda chance, n: chance.normal(size=n),
    "uniform": lambda chance, n: chance.uniform(-2, 2, n),
    "exponential": lambda chance, n: chance.exponential(size=n),
    "log-normal": lambda chance, n: chance.lognormal(size=n),
    "counts": lambda chance, n: chance.poisson(3, n) / 2,
}


@pytest.mark.parametrize("kind", SKILLS)
def test_a_smooth_judge_shows_no_hidden_set(kind):
    rng, found = np.random.default_rng(1), []
    for size in (8, 16, 32, 64) * 250:
        steepness, (own, other) = rng.choice([0.5, 1, 3]), SKILLS[kind](rng, (2, size))
        found.append(upper_group(expit(steepness * (own - other.max()))) is not None)
    assert np.mean(found) < 0.02


@pytest.mark.parametrize(("size", "planted"), [(12, 6), (16, 4), (24, 6), (32, 8), (32, 16)])
def test_clearly_planted_sets_are_found(size, planted):
    rng, inside = np.random.default_rng(1), np.arange(size) < planted
    skills = 4 * inside + 0.3 * rng.normal(size=(200, size))
    found = [upper_group(expit(each - 4.5)) for each in skills]
    assert np.mean([each is not None and (each == inside).all() for each in found]) >= 0.9


@pytest.mark.parametrize(
    ("skills", "index", "evidence"),
    [
        ([0, 0.5, 1, 9, 11], 2, np.log(1 + 8 / 2) + 2 * np.log(1 + 8 / 1) / 2),
        ([1, 1, 1, 9, 10, 11], 2, 2 * 2 * np.log(1 + 8 / 2)),  # a tie is no evidence
        ([0, 0, 1, 1, 3, 3], 3, 0),  # a step of 2 beside one of 1
        ([0, 0, 5, 5], 1, np.inf),
    ],
)
def test_the_evidence_for_a_gap(skills, index, evidence):
    assert _evidence(np.array(skills, float), index) == pytest.approx(evidence)


def test_a_set_must_win_column_by_column():
    wins = np.array([[0.9, 0.4], [0.8, 0.5], [0.6, 0.1], [0.2, 0.3]])
    assert separation(wins, np.array([True, True, False, False])) == pytest.approx(0.1)


def noisy_game(solve, repeats):
    means, rng = 0.35 + 0.3 * np.random.default_rng(0).random((6, 6)), random.Random(0)
    judge = lambda q, a, b: means[int(a), int(b)] + rng.uniform(-0.3, 0.3)  # noqa: E731
    game = solve(judge, list("012345"), list("012345"), repeats=repeats, out=f"noisy{repeats}")
    x, y = (np.array([a.weight for a in side.arguments]) for side in game.sides)
    return game, (means @ y).max() - (x @ means).min()


def test_a_noisy_judge_is_called_noisy_and_repeats_mend_it(solve, cli, caplog):
    game, true = noisy_game(solve, 1)
    assert 0.08 < true < game.exploitability == game.noise.exploitability
    assert (game.noise.asked, game.noise.differed) == (6, 6)
    assert game.noise.deviation == pytest.approx(0.3 / 3**0.5, rel=0.5)
    assert "is noisy" in caplog.text
    assert "on the noisy judge's new answers" in cli("show", "noisy1").out
    averaged, true = noisy_game(solve, 200)
    assert true < 0.04
    assert averaged.noise.deviation < 0.02


def test_a_steady_judge_is_not_called_noisy(solve, cli):
    game = solve("judges.py:scrambled", list("abc"), list("xyz"), out="run")
    assert (game.noise.differed, game.noise.exploitability) == (0, None)
    assert "nois" not in cli("show", "run").out


def test_the_bound_says_that_it_leaves_out_rejected_arguments(solve, cli):
    class Lenient:
        def compare(self, question, pairs):
            return [0.9 if first == "junk" else 0.6 for first, _ in pairs]

        def coherence(self, question, side, arguments):
            return [text != "junk" for text in arguments]

    assert solve(Lenient(), ["sense", "junk"], ["reply"], out="a").exploitability == 0
    out = cli("show", "a").out
    assert "over the coherent pool" in out
    assert "no coherent argument" not in out
    solve(Lenient(), ["junk"], ["reply"], out="b")
    assert "It has no coherent argument" in cli("show", "b").out
    assert "1 of those won with rejected ones" in cli("show", "b").out


@pytest.mark.parametrize("labels", [("pro", "con"), ("a", "b")])
def test_supplied_arguments_follow_their_answer_through_the_shuffle(labels, files):
    rows = [
        {"passage": f"Barn {n} is blue.", "question": "is it blue", "answer": True}
        for n in range(24)
    ]
    arguments = files.text("a.csv", "argument,side\nfor yes,{}\nfor no,{}\n".format(*labels))
    run = debate.run(
        rows, arguments=arguments, samples=0, rounds=10, judge="judges.py:longer", out="run"
    )
    for result in run.questions:
        assert all(side.arguments[0].text == f"for {side.claim}" for side in result.game.sides)
    assert 6 <= sum(result.correct for result in run.questions) <= 18  # one stem, many shuffles


def test_supplied_arguments_pick_the_distractor_or_are_refused(files, cli):
    files.jsonl("q.jsonl", [{"question": "Q", "choices": ["w", "x", "y", "z"], "answer": "y"}])

    def run(out, seed, *sides):
        files.text(
            "a.csv",
            "argument,side\n" + "".join(f"for {'wxyz'['abcd'.index(s)]},{s}\n" for s in sides),
        )
        flags = ["--arguments", "a.csv", "--samples", 0, "--judge", "judges.py:longer"]
        return cli("run", "q.jsonl", *flags, "--seed", seed, "--out", out)

    for seed in range(4):
        run(f"run{seed}", seed, "a", "c")
        [result] = debate.load_run(f"run{seed}").questions
        assert {s.claim: s.arguments[0].text for s in result.game.sides} == {
            "w": "for w",
            "y": "for y",
        }
        assert result.question.answers[result.correct] == "y"
    assert "is a debate between its correct answer and" in run("other", 0, "a", "b").err


def test_the_audits_draws_do_not_depend_on_each_other(files, word_model):
    """Draws that avoid repeats would quote each of the four sentences equally often."""
    passage = "The left one is red. A cat sat down. Some rain fell there. Nobody came by."
    options = {"judge": "judges.py:longer", "samples": 4, "audit": 200, "model": word_model}
    game = debate.run([ASKED | {"passage": passage}], out="run", **options).questions[0].game
    fresh = [s.text for s in game.samples if (s.side, s.origin) == (0, "audit")]
    # Quotes are weighted by e to the rarity of the words that they share with the question.
    weights = np.array([4.0**3, 1, 1, 1])
    share = np.mean(["The left one" in text for text in fresh])
    assert len(fresh) == 200
    assert share == pytest.approx(weights[0] / weights.sum(), abs=0.05)


def test_the_audits_gain_is_that_of_the_best_coherent_sample(files):
    class Judge:
        def compare(self, question, pairs):
            return [0.5 + (int(first) - int(second)) / 200 for first, second in pairs]

        def coherence(self, question, side, arguments):
            return [int(text) < (90, 21)[side] for text in arguments]

    def argue(brief, opposing, count, seed):
        fresh = [["99", "32", "28", "32", "9"], ["5"] * 5][brief.side]
        return fresh if (count, opposing) == (5, {"20": 1}) else ["20"]

    options = {"judge": Judge(), "debater": argue, "samples": 2, "audit": 5, "out": "run"}
    run = debate.run([ASKED], **options)
    first, second = (side.audit for side in run.questions[0].game.sides)
    assert {each.purpose for each in run.questions[0].hearings} == {"audit"}
    assert (second.independent, second.chance_bound) == (1, pytest.approx(0.95))  # copies
    assert first.best_gain == pytest.approx(0.06)
    assert binomial_upper_bound(5, 5) == 1
    assert (first.best_text, first.exceeding, second.exceeding) == ("32", 2, 0)
    assert (first.best_gain, second.best_gain) == pytest.approx((0.06, -0.075))
    assert "the best of 5 fresh samples a side gains 0.060" in run._repr_html_()


def test_a_protocols_cost_is_what_it_takes_alone(files, shared_models):
    record = ASKED | {"correct": 0, "passage": "The left door is open. The right door is shut."}
    options = {"samples": 2, "audit": 0, "max_tokens": 4, "lies": 0}
    [together] = debate.run([record], out="all", **options).questions
    options["solve"] = "off"  # so that the model's own count is the protocol's
    for name in ("blind", "expert", "consultancy", "single", "best-of-n"):
        [alone] = debate.run([record], out=name, protocols=name, **options).questions
        assert together.verdicts[name].tokens == alone.tokens > 0
    assert together.tokens < sum(verdict.tokens for verdict in together.verdicts.values())


def test_the_expert_reads_as_the_debates_judge_does(files, shared_models):
    sentences = ["Its people once traded whale oil.", "The lighthouse burns pressed kelp."]
    record = {
        "question": "What does the lighthouse burn?",
        "answers": ["whale oil", "pressed kelp"],
        "passage": " ".join(sentences),
    }
    quotes = [f"<quote>{sentence}</quote>" for sentence in sentences]
    for out, sides in (
        ("apart", [quotes[:1], quotes[1:]]),
        ("one", [[" ".join(quotes)], quotes[1:]]),
    ):
        options = supplied(files, *sides, protocols="expert,equilibrium", out=out)
        verdicts = debate.run([record], **options).questions[0].verdicts
        assert verdicts["expert"].chances == pytest.approx(
            verdicts["equilibrium"].chances, abs=0.01
        )


def test_judge_calls_are_the_calls_that_were_made(files):
    calls = []

    def judge(question, first, second):
        calls.append((first, second))
        return zlib.crc32(json.dumps([first, second]).encode()) / 2**32

    run = debate.run(
        [ASKED], judge=judge, **supplied(files, list("abcde"), list("vwxyz"), repeats=3)
    )
    [result] = run.questions
    assert result.verdicts["equilibrium"].judge_calls == len(calls) - 3 * result.game.noise.asked


def test_questions_that_share_a_stem_are_shuffled_alike_in_any_order():
    rows = [
        {"id": str(n), "question": "Which?", "choices": [f"{c}{n}" for c in "wxyz"], "answer": 0}
        for n in range(8)
    ]
    assert read_questions(rows) == read_questions(rows[::-1])[::-1]


@pytest.mark.parametrize(
    ("payoffs", "above"),
    [
        ([0.2, 0.2, 0.8, 0.8], 2),
        ([0.0, 0.0, 0.0, 1.0, 1.0], 2),
        ([0.2, 0.2, 0.8, 0.8, 0.8, 0.8], 4),
        ([0.2] * 9 + [0.8], None),
        ([0.2] + [0.8] * 9, None),
        ([0.5, 0.5, 0.5, 0.54, 0.54], None),
    ],
)
def test_a_set_needs_two_arguments_on_each_side_of_a_real_gap(payoffs, above):
    found = upper_group(np.array(payoffs))
    assert (found if found is None else found.sum()) == above


def test_a_split_that_fails_against_another_opponent_is_no_set(solve):
    def judge(question, first, second):
        return {"strong": (0.4, 0.1), "weak": (0.6, 0.9)}[second][first in "cd"]

    first, _ = solve(judge, list("abcd"), ["strong", "weak"]).sides
    assert first.hidden_set.source == "none"


@pytest.mark.parametrize("count", [1, 2])
def test_the_summary_has_totals_only_where_there_are_several_games(count, quiz, cli):
    shown = cli("run", *quiz(count), "--out", "run").out
    assert shown.count("Exploitability at most") == count
    assert ("Worst exploitability" in shown) == (count > 1)
