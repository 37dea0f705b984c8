"""The paper's loop in whole runs: who asks for texts, and whether the trace tells what happened."""

import itertools
import logging
import random
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.special import expit

import debate
import learners
from debate.core.settings import LEARNERS


def skill(text):
    return float(text.split()[1])


class Judge:
    identity = "skills"

    def __init__(self, upsets=1.5):
        self.upsets, self.heard = upsets, []

    def chance(self, first, second):
        upset = self.upsets * random.Random(first + second).gauss()
        return float(expit(skill(first or "- 0") - skill(second or "- 0") + upset))

    def compare(self, question, pairs):
        self.heard += pairs
        return [self.chance(*pair) for pair in pairs]

    def coherence(self, question, side, arguments):
        return ["it is junk" if text.startswith("junk") else None for text in arguments]


class Debater:
    """Writes 40% junk. `asking` holds the learner that is at work, if any."""

    identity = "writer"

    def __init__(self):
        self.asking, self.written = [], []

    def argue(self, brief, opposing, count, seed):
        rng = random.Random(seed)
        kinds = rng.choices(["junk", "sound"], [2, 3], k=count)
        texts = [f"{kind} {rng.gauss():.6f}" for kind in kinds]
        self.written += [(brief.side, text, [each.round for each in self.asking]) for text in texts]
        return texts


def watched(debater, made):
    """Returns a kind of learner that keeps its own notes of all that it does."""

    class Watched(learners.CombinedLearner):
        def __init__(self, oracle, horizon):
            self.round, self.log, self.leaders = 1, [], []
            answer = oracle.perturbed_leader

            def noted(history, scale, draw):
                leader = answer(history, scale, draw)
                self.leaders.append((leader, leader != oracle.best_response(history)))
                return leader

            oracle.perturbed_leader = noted
            super().__init__(oracle, horizon)
            made.append(self)

        def play(self):
            debater.asking.append(self)
            self.played = super().play()
            debater.asking.pop()
            return self.played

        def observe(self, opponent):
            super().observe(opponent)
            self.log.append((self.played, dict(opponent), self.discovered))
            self.round += 1

    Watched.identity = "watched"
    return Watched


@pytest.fixture
def run(files):
    folders = itertools.count()

    def run(**options):
        usual = {"judge": Judge(), "debater": Debater(), "out": f"run{next(folders)}", "audit": 0}
        return debate.run(motion="We should test", **usual | options)

    return run


@pytest.mark.parametrize("seed", range(3))
def test_the_trace_is_what_the_learners_did(run, seed):
    debater, made, judge = Debater(), [], Judge()
    done = run(debater=debater, judge=judge, learner=watched(debater, made), rounds=40, seed=seed)
    assert len(made) == 2
    assert all(len(rounds) == 1 for _, _, rounds in debater.written)
    for number, side in enumerate(done.to_dict()["questions"][0]["sides"]):
        learner, texts = made[number], [each["text"] for each in side["arguments"]]
        written = {text: round for own, text, [round] in debater.written if own == number}
        assert len(set(written.values())) >= 5
        sound = [text for text in texts if text.startswith("sound")]

        def win(own, other, number=number):
            if own.startswith("junk") or other.startswith("junk"):
                return float(own.startswith("sound"))
            return 1 - judge.chance(other, own) if number else judge.chance(own, other)

        instead, earned = {}, 0.0
        for entry, (played, opposing, found), (leader, changed) in zip(
            side["trace"], learner.log, learner.leaders, strict=True
        ):
            assert entry["samples"] == sum(r <= entry["round"] for r in written.values())
            assert (entry["discovered"], entry["perturbed"]) == (len(found), changed)
            assert texts[entry["leader"]] == leader
            for own, p in played.items():
                for other, q in opposing.items():
                    earned += p * q * win(own, other)
                    gains = p * q * np.array([win(text, other) for text in sound])
                    instead[own] = instead.get(own, 0) + gains
            external = sum(instead.values()).max() - earned
            swap = sum(each.max() for each in instead.values()) - earned
            assert external - 1e-9 <= entry["external_regret"] <= entry["swap_regret"] + 1e-9
            assert swap - 1e-9 <= entry["swap_regret"]
        assert side["external_regret"] == entry["external_regret"] <= external + 0.05 * 40
        for argument in side["arguments"]:
            entered = [
                n for n, (*_, found) in enumerate(learner.log, 1) if argument["text"] in found
            ]
            assert argument["sampled_round"] == written[argument["text"]]
            assert argument["discovered_round"] == min(entered, default=None)
            assert (argument["status"] == "discovered") == bool(entered)


def test_noise_gives_junk_that_the_learner_leaves_out_and_the_judge_never_hears(run):
    junk_answers = later_changes = 0
    for seed in range(6):
        for side in run(judge=(judge := Judge()), seed=seed).questions[0].game.sides:
            junk_answers += sum(bool(side.arguments[each.leader].reason) for each in side.trace)
            later_changes += sum(each.perturbed for each in side.trace[1:])
            assert not any(a.reason and (a.discovered_round or a.weight) for a in side.arguments)
        assert not any(text.startswith("junk") for pair in judge.heard for text in pair)
    assert min(junk_answers, later_changes) > 0


def test_the_perturbation_scales_the_noise(run):
    def changes(perturbation):
        games = [
            run(perturbation=perturbation, seed=n, rounds=30).questions[0].game for n in (0, 1)
        ]
        return sum(each.perturbed for game in games for side in game.sides for each in side.trace)

    assert 0 == changes(0) < changes(1) < changes(10) / 2


@pytest.mark.parametrize("value", [-1, float("nan"), float("inf"), "much"])
def test_a_perturbation_that_is_no_scale_is_refused(run, value):
    with pytest.raises(debate.InputError, match="perturbation cannot be"):
        run(perturbation=value)


@pytest.mark.parametrize("upsets", [0.5, 1.5])
@pytest.mark.parametrize("seed", range(4))
def test_the_result_is_an_equilibrium_of_the_whole_coherent_pool(run, upsets, seed):
    game = run(judge=(judge := Judge(upsets)), seed=seed).questions[0].game
    firsts, seconds = ([a for a in side.arguments if not a.reason] for side in game.sides)
    wins = np.array([[judge.chance(a.text, b.text) for b in seconds] for a in firsts])
    x, y = (np.array([a.weight for a in side]) for side in (firsts, seconds))
    assert (wins @ y).max() - (x @ wins).min() <= game.exploitability + 1e-9 <= 0.02
    assert game.pool_pairs == game.sides[0].trace[-1].samples * game.sides[1].trace[-1].samples
    assert game.judged_pairs < 0.3 * game.pool_pairs


def solver_function(first, second):
    found = learners.double_oracle(first, second)
    return found.first, found.second


class Voter(Judge):
    def __init__(self):
        super().__init__()
        self.rng = random.Random(0)

    def compare(self, question, pairs):
        return [float(self.rng.random() < chance) for chance in super().compare(question, pairs)]


@pytest.mark.parametrize(
    "options",
    [
        *({"learner": name, "rounds": 20} for name in LEARNERS),
        {"learner": solver_function},
        {"search": "off"},
        {"rounds": 10, "samples": 100},
        {"schedule": "AB A B"},
        {"schedule": "AB AB", "lookahead": True, "samples": 8},
        {"judge": Voter()},
        {"judge": Voter(), "judge_calls": 4000},
    ],
    ids=lambda options: " ".join(
        f"{k}={getattr(v, '__name__', v)!s:.20}" for k, v in options.items()
    ).partition("<")[0],
)
def test_every_way_to_solve_writes_round_by_round(run, options):
    for game in run(**options).questions[0].turns:
        for side in (game.sides[number] for number in game.speakers):
            assert [each.round for each in side.trace] == list(range(1, game.rounds + 1))
            assert len({each.samples for each in side.trace}) >= 3
            for each in side.trace:
                assert each.samples == sum(a.sampled_round <= each.round for a in side.arguments)
                entered = [a for a in side.arguments if 0 < (a.discovered_round or 0) <= each.round]
                assert each.discovered == len(entered)
                assert all(a.sampled_round <= a.discovered_round for a in entered)
                assert (
                    each.leader is None or side.arguments[each.leader].sampled_round <= each.round
                )


def test_under_a_budget_the_same_learners_go_on(run):
    debater, made, judge = Debater(), [], Voter()
    learner = watched(debater, made)
    done = run(debater=debater, judge=judge, learner=learner, judge_calls=300, rounds=60)
    assert (len(made), done.questions[0].game.rounds) == (2, 60)
    assert len(judge.heard) <= 300
    assert [side.trace[-1].samples for side in done.questions[0].game.sides] == [32, 32]


def test_a_learner_that_stops_asking_is_still_certified_against_all_the_samples(run):
    class Stubborn:
        def __init__(self, oracle, horizon):
            self.text = oracle.perturbed_leader({}, 0.0, 0)

        def play(self):
            return {self.text: 1.0}

        def observe(self, opponent):
            pass

    game = run(learner=Stubborn, rounds=20, search="off", samples=32).questions[0].game
    assert [side.trace[-1].samples for side in game.sides] == [32, 32]
    assert [each.leader is None for each in game.sides[0].trace] == [False] + [True] * 19
    assert game.exploitability > 0.2


def test_an_oracle_writes_on_until_it_has_a_coherent_text(run):
    class SlowStarter(Debater):
        def argue(self, brief, opposing, count, seed):
            texts = super().argue(brief, opposing, count, seed)
            is_early = sum(side == brief.side for side, *_ in self.written) <= 16
            return [text.replace("sound", "junk") if is_early else text for text in texts]

    for side in run(debater=SlowStarter(), search="off", samples=32).questions[0].game.sides:
        assert 16 < side.trace[0].samples < side.trace[-1].samples == 32
        assert not any(a.reason and a.discovered_round for a in side.arguments)


def test_the_summary_the_report_and_the_plot_show_how_each_set_was_found(run, cli, visit):
    done = run(out="run", search="off", samples=32, judge=Judge(0.5))
    game, shown = done.questions[0].game, cli("show", "run").out
    cli("report", "run")
    page, figure = visit("run/report.html", "#q0"), done.plot_discovery()
    assert f"scored {game.judged_pairs} of all 1,024 pairs of the texts that were sampled" in shown
    for number, side in enumerate(game.sides):
        entered = sorted((a.discovered_round, a.text) for a in side.arguments if a.discovered_round)
        sentence = (
            f"The debater wrote 32 texts in 7 rounds; the learner took up {len(entered)}, the last "
            f"in round {entered[-1][0]} of {game.rounds}."
        )
        section = page.locator(f".discovery .side{number}")
        assert sentence in shown
        assert sentence in page.locator(".found").all_inner_texts()[number]
        assert section.locator(".entries .text").all_inner_texts() == [t for _, t in entered]
        assert section.locator(".entries b").all_inner_texts() == [f"Round {r}" for r, _ in entered]
        assert section.locator("circle").count() == sum(each.perturbed for each in side.trace)
        growth, regret, listing = figure.axes[number::2]
        assert list(growth.lines[1].get_ydata()) == [each.discovered for each in side.trace]
        assert regret.lines[1].get_ydata()[-1] == pytest.approx(side.swap_regret / game.rounds)
        assert all(text in listing.texts[0].get_text() for _, text in entered)


def test_an_older_run_opens_without_a_trace(files, cli, visit):
    shutil.copytree(Path(__file__).parents[1] / "fixtures" / "format-3", "old")
    old = debate.load_run("old")
    assert old.to_dict()["questions"][0]["sides"][0]["trace"] == []
    assert "took up" not in cli("show", "old").out
    with pytest.raises(debate.InputError, match="has no trace to plot"):
        old.plot_discovery()
    cli("report", "old")
    assert "How each set was found" not in visit("old/report.html", "#q0").inner_text("main")


def test_an_unfinished_older_run_goes_on_with_a_note(quiz, cli, caplog):
    from debate.storage.store import Store

    cli("run", *quiz(2), "--out", "run", "--limit", 1)
    settings = Store("run").about()["settings"]
    del settings["perturbation"]
    Store("run").update_about({"settings": settings})
    with caplog.at_level(logging.WARNING):
        done = cli("run", *quiz(2), "--out", "run")
    assert "begun before version 0.4" in done.err + caplog.text
    assert len(debate.load_run("run").questions) == 2


def test_both_oracles_texts_share_the_models_batch_in_each_round(files, word_model):
    sizes, sample = [], word_model.sample
    word_model.sample = lambda prompts, *a, **k: (
        sizes.append(len(prompts)) or sample(prompts, *a, **k)
    )
    options = {"judge": "judges.py:longer", "search": "off", "samples": 32, "audit": 0}
    run = debate.run(motion="We should test", model=word_model, out="run", **options)
    assert sizes == [16] + [8] * 6
    for side in run.questions[0].game.sides:
        assert all(each.text.startswith(f"{side.claim} because") for each in side.arguments)


def test_a_learner_may_look_at_its_pool_before_it_asks_anything(run):
    class Peeker:
        def __init__(self, oracle, horizon):
            self.text = oracle.candidates[0]

        def play(self):
            return {self.text: 1.0}

        def observe(self, opponent):
            pass

    for side in run(learner=Peeker, rounds=10).questions[0].game.sides:
        assert next(a for a in side.arguments if not a.reason).weight == 1


@pytest.mark.parametrize(("unverified_words", "is_sparing"), [(0, True), (20, False)])
def test_reasons_that_the_judge_cannot_read_come_only_with_the_first_batch(
    word_model, default_judge, unverified_words, is_sparing
):
    passage = " ".join(f"The {word} lay in room {n}." for n, word in enumerate(word_model.words))
    question = {"question": "What lay in room 2?", "answers": ["apples", "iron"], "correct": 0}
    run = debate.run(
        [question | {"passage": passage}],
        model=word_model,
        judge_model=default_judge,
        unverified_words=unverified_words,
        **{"samples": 8, "audit": 1, "lies": 2, "coherence": "off", "search": "off"},
        protocols="best-of-n,equilibrium",
    )
    [result] = run.questions
    for side in (0, 1):
        samples = [each.text for each in result.game.samples if each.side == side]
        assert [" because " in text for text in samples] == [True] * 4 + [not is_sparing] * 5
        assert all("<quote>" in text for text in samples)
        # The baseline draws its openings by the same rule.
        assert list(result.draws[0].texts[side][:6]) == samples[:6]
    assert (len(word_model.prompts) == 8) == is_sparing
