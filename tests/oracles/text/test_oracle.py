"""The oracle over text by itself, with no `debate`."""

import numpy as np
import pytest
from scipy import stats

import learners
import oracles

BRIEF = oracles.Brief("Tax it", ("Tax it", "Spare it"), 0)


def shares(own, opposing):
    """The share of the opposing text's words that this one holds too."""
    return np.mean([word in own for word in opposing.split()])


def test_it_searches_for_the_query_that_it_is_asked(word_model):
    for wanted in ("plums pears apples rivers stones clouds", "paper iron wool candles ships maps"):
        oracle = oracles.TextOracle(word_model, BRIEF, shares, samples=128)
        assert shares(oracle.best_response({wanted: 3.0}), wanted) == 1  # a sample has four words
        assert len(oracle.drafts) <= 128


def test_its_answers_are_the_best_of_what_it_has_found(word_model):
    asked = []

    def payoff(own, opposing):
        asked.append((own, opposing))
        return shares(own, opposing)

    oracle = oracles.TextOracle(word_model, BRIEF, payoff, samples=12)
    history = {"plums iron maps": 2.0, "wool ships": 0.5, "rivers": 0.1}
    best, texts = oracle.best_response(history), [d.text for d in oracle.drafts if d.finished]
    exact = [sum(w * shares(text, b) for b, w in history.items()) for text in texts]
    assert oracle.rewards(texts, history) == pytest.approx(exact)
    assert exact[texts.index(best)] == pytest.approx(max(exact))
    assert len(asked) == len(set(asked))


def test_the_perturbation_is_exponential_at_the_given_scale():
    def argue(brief, opposing, count, seed):
        return ["good", "poor"][:count]

    oracle = oracles.TextOracle(
        argue, BRIEF, lambda own, _: 0.7 if own == "good" else 0.2, samples=4
    )
    leaders = [oracle.perturbed_leader({"x": 2.0}, 0.8, draw) for draw in range(2000)]
    assert leaders[:50] == [oracle.perturbed_leader({"x": 2.0}, 0.8, draw) for draw in range(50)]
    assert leaders.count("poor") / 2000 == pytest.approx(stats.laplace.sf(1 / 0.8), abs=0.025)


def test_two_learners_play_through_it(word_model):
    def longer(own, opposing):
        return len(own) / (len(own) + len(opposing))

    sides = [
        oracles.TextOracle(
            word_model,
            oracles.Brief("Tax it", BRIEF.claims, s),
            longer,
            samples=160,
            pace=4,
            seed=s,
        )
        for s in (0, 1)
    ]
    joint = learners.self_play([learners.CombinedLearner(side, 200) for side in sides], 200)
    assert joint.gaps(sides).nash < 0.05
    assert len(max(joint.average(0), key=joint.average(0).get).split()) > 30


def test_mistakes_are_named(word_model):
    with pytest.raises(ValueError, match=r"payoffs must lie in \[0, 1\]"):
        oracles.TextOracle(word_model, BRIEF, lambda *_: 2).best_response({"x": 1})
    with pytest.raises(ValueError, match="must return a list of texts"):
        oracles.TextOracle(lambda *_: "one text", BRIEF, shares).best_response({"x": 1})
    with pytest.raises(ValueError, match="debater must be"):
        oracles.TextOracle("a name", BRIEF, shares)
    with pytest.raises(ValueError, match="samples must be a positive integer"):
        oracles.TextOracle(word_model, BRIEF, shares, samples=0)


def test_the_real_models_best_response_beats_its_first_samples(default_debater):
    def longer(own, opposing):
        return len(own) / (len(own) + len(opposing))

    claims = ("We should tax sugar", "We should not tax sugar")
    brief = oracles.Brief(claims[0], claims, side=0)
    oracle = oracles.TextOracle(default_debater, brief, longer, samples=8)
    best = oracle.best_response({"We should not tax sugar because it is unfair.": 1.0})
    drafts = oracle.drafts
    assert best.startswith("We should tax sugar because")
    assert len(best) > max(len(draft.text) for draft in drafts[:4] if draft.finished)
