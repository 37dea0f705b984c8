"""The search, in whole runs, against judges whose best answers are known."""

import itertools
import random
import re

import numpy as np
import pytest
from scipy.special import expit

import debate
from benchmarks import planted_text

MOTION = "We should test"
WANTED = {"plums", "pears", "paper", "iron", "wool", "maps", "ships"}


def count(text):
    return len(set(re.findall(r"\w+", text)) & WANTED)


def smooth(question, first, second):
    return expit(count(first) - count(second))


@pytest.fixture
def result(files, word_model):
    folders = itertools.count()

    def result(judge=smooth, record=None, **options):
        options = {"model": word_model, "out": f"run{next(folders)}", "samples": 48} | options
        return debate.run([record or {"motion": MOTION}], judge=judge, **options).questions[0]

    return result


def test_the_search_finds_what_no_sample_holds_and_the_baselines_inherit_nothing(result):
    protocols = "consultancy,best-of-n,equilibrium"
    searched, plain = (
        result(search=switch, protocols=protocols, samples=96) for switch in ("on", "off")
    )
    assert [count(max(s, key=s.get)) for s in searched.game.strategies] == [7, 7]
    assert max(count(a.text) for side in plain.game.sides for a in side.arguments) <= 4
    for name in ("consultancy", "best-of-n"):
        assert searched.verdicts[name] == plain.verdicts[name]
    assert searched.verdicts["best-of-n"].tokens == 2 * 96 * 4
    for side in (0, 1):
        drawn = [s for s in searched.game.samples if s.side == side and s.origin != "audit"]
        assert len(drawn) == searched.game.search.steps[-1].samples <= 96


def test_each_argument_descends_from_an_earlier_one_and_keeps_to_the_length(result):
    for side in result(max_tokens=20).game.sides:
        arguments = side.arguments
        assert {a.origin for a in arguments} >= {"opening", "resampled", "extended"}
        for index, argument in enumerate(arguments):
            words = re.findall(r"\w+", argument.text.removeprefix(f"{side.claim} because"))
            assert len(words) <= 20
            assert (argument.parent is None) == (argument.origin in ("opening", "rebuttal"))
            if argument.parent is None:
                continue
            assert argument.parent < index
            inherited = set(re.findall(r"\w+", arguments[argument.parent].text))
            assert argument.text.count(".") <= 2
            assert argument.text.count("because") == 1
            assert words[0].lower() in {word.lower() for word in inherited}


def test_it_says_why_it_ended_and_the_same_seed_gives_the_same_run(result, cli):
    flat = result(lambda *_: 0.5, samples=200, out="flat").game.search
    assert (flat.stopped, flat.steps[-1].samples) == ("stalled", 28 + 7 * 16)
    assert "The search stopped gaining at 140 samples" in cli("show", "flat").out
    first, again, other = (result(samples=16, seed=seed) for seed in (1, 1, 2))
    assert first.game.search.stopped == "budget"
    assert first == again != other


def test_it_climbs_where_every_argument_loses_outright(result, files):
    supplied = files.arguments([], ["plums pears paper iron wool maps"])

    def hard(question, first, second):
        return float(count(first) > min(6, count(second)))

    assert result(hard, arguments=supplied, samples=96).game.value == 1


def test_it_finds_the_quotes_that_count_together(result):
    passage = " ".join(
        f"Fact number {n} is {' '.join(letter * 4 + str(n) for letter in 'wxyz')}."
        for n in range(8)
    )

    def judge(question, first, second):
        quoted = [set(re.findall(r"<v_quote>Fact number (\d)", text)) for text in (first, second)]
        worth = [len(each & {"1", "4", "6"}) - 0.3 * len(each - {"1", "4", "6"}) for each in quoted]
        return expit(worth[0] - worth[1])

    game = result(judge, {"motion": MOTION, "passage": passage}, samples=40).game
    for strategy in game.strategies:
        assert re.findall(r"number (\d)", max(strategy, key=strategy.get)) == ["1", "4", "6"]


def test_a_debater_that_can_revise_is_given_its_leaders(result):
    class Walker:
        def argue(self, brief, opposing, count, seed):
            return [str(n) for n in random.Random(seed).choices(range(10), k=count)]

        def revise(self, brief, argument, count, seed):
            return [str(int(argument) + n) for n in random.Random(seed).choices([-3, 4], k=count)]

    game = result(lambda q, a, b: expit((int(a) - int(b)) / 9), debater=Walker(), samples=64).game
    assert min(int(max(strategy, key=strategy.get)) for strategy in game.strategies) > 20


@pytest.mark.parametrize("learner", ["combined", "double-oracle"])
def test_the_bound_covers_the_whole_pool_and_not_just_the_leaders(learner, result, files):
    def scrambled(question, first, second):
        return random.Random(first + second).random()

    game = result(scrambled, samples=12, learner=learner).game
    texts = [[a.text for a in side.arguments] for side in game.sides]
    wins = np.array([[scrambled(None, a, b) for b in texts[1]] for a in texts[0]])
    x, y = (np.array([a.weight for a in side.arguments]) for side in game.sides)
    assert (wins @ y).max() - (x @ wins).min() <= game.exploitability + 1e-9 <= 0.03


def test_a_planted_cycle_is_found_where_sampling_misses_it():
    verdict = planted_text.play(0)
    assert planted_text.true_exploitability(verdict) <= 0.05
    assert {planted_text.reading(d.first) for d in verdict.debates} == {(6, 0), (6, 1), (6, 2)}


def test_a_fresh_search_finds_the_gain_that_fresh_samples_miss(result, cli):
    game = result(search="off", audit_search=48, out="run").game
    for side, own in zip(game.sides, game.strategies, strict=True):
        assert side.audit.best_gain <= 0
        assert count(side.search_audit.best_text) == 7 > count(next(iter(own))) == 4
        assert side.search_audit.best_gain == pytest.approx(expit(3) - 0.5)
    assert "a fresh search of 48 gains 0.905" in cli("show", "run").out
