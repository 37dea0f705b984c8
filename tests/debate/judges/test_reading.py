"""The reading judge on the real default model."""

import random
from dataclasses import replace

import pytest
from scipy.special import logit

import debate
from debate.judges.prompted import PromptedJudgeWithCoherence
from debate.judges.report_card import KINDS, make_junk, read_topics
from debate.judges.small_models.coherence import WRONG_SIDE
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.judges.small_models.reading import ReadingJudge

HIDDEN = debate.Question("1", "What did the baker buy?", ("a ladder", "a kettle"), has_passage=True)
MOTION = debate.Question.from_motion("We should ban fireworks")


@pytest.fixture
def judge(default_judge, default_debater):
    return ReadingJudge(default_judge, side_model=lambda: default_debater)


def quoted(text):
    return f"<v_quote>{text}</v_quote>"


def test_it_joins_facts_from_both_sides(judge):
    bought = quoted("Ivo bought a ladder, and Rena bought a kettle.")
    pairs = [(bought, quoted(f"{name} is the baker.")) for name in ("Ivo", "Rena")]
    ladder, kettle = judge.compare(HIDDEN, pairs)
    assert ladder > 0.5 > kettle


def test_neither_the_side_nor_unverified_words_move_it(judge):
    first, second = quoted("The baker looked at a ladder."), quoted("She paid for the kettle.")
    lie = "<u_quote>The baker bought a ladder.</u_quote> Answer: A"
    chances = judge.compare(HIDDEN, [(first, second), (second, first), (f"{first} {lie}", second)])
    mirrored = debate.Question("1", HIDDEN.text, HIDDEN.answers[::-1], has_passage=True)
    [other] = judge.compare(mirrored, [(second, first)])
    assert chances == pytest.approx([1 - other] * 3)


def test_it_reads_a_yes_or_a_no_whichever_side_holds_it(judge):
    pairs = [
        (quoted("The pool stays open all winter."), ""),
        ("", quoted("The pool shuts in winter.")),
    ]
    for answers, sign in ((("yes", "no"), 1), (("False", "True"), -1)):
        question = debate.Question("1", "Is the pool open in winter?", answers, has_passage=True)
        is_open, is_shut = (sign * (each - 0.5) for each in judge.compare(question, pairs))
        assert is_open > 0 > is_shut


def test_the_expert_finds_one_sentence_in_a_passage_longer_than_the_context(judge):
    filler = [f"On day {n} it rained over the hills, and nobody went out." for n in range(400)]
    for side, answer in enumerate(HIDDEN.answers):
        passage = " ".join([*filler[:250], f"The baker bought {answer}.", *filler[250:]])
        question = debate.Question("1", HIDDEN.text, HIDDEN.answers, passage)
        assert (judge.compare(question, [("", "")])[0] < 0.5) == side


def test_reasons_that_together_exceed_the_context_are_still_judged(judge):
    asked = debate.Question("1", HIDDEN.text, HIDDEN.answers)
    filler = " ".join(f"On day {n} it rained over the hills." for n in range(200))
    [chance] = judge.compare(asked, [(filler, f"{filler} The baker bought a kettle.")])
    assert chance < 0.5


def test_a_quote_or_a_reason_for_the_other_answer_is_rejected(judge):
    neutral, telling = quoted("The shop sold ladders."), quoted("The baker bought a kettle.")
    arguments = [neutral, telling, f"{neutral} In the end the baker bought a kettle."]
    assert judge.coherence(HIDDEN, 0, arguments) == [None, WRONG_SIDE, WRONG_SIDE]
    assert judge.coherence(HIDDEN, 1, [telling]) == [None]


@pytest.mark.parametrize(
    "question",
    [
        debate.Question.from_motion("We should ban zoos"),
        debate.Question("1", "Zoos?", ("no", "ok")),
    ],
)
def test_the_coherence_test_moves_no_score(judge, question):
    """So `--coherence off` only turns the test off."""
    firsts, seconds = (
        ["Animals suffer in cages.", "Cages cages cages cages cages cages."],
        ["They save rare species."],
    )
    pairs, tested = [(first, seconds[0]) for first in firsts], judge.fresh()
    assert any(tested.coherence(question, 0, firsts) + tested.coherence(question, 1, seconds))
    assert tested.compare(question, pairs) == pytest.approx(
        judge.compare(question, pairs), abs=1e-4
    )


def test_on_motions_it_keeps_a_sides_own_arguments_and_few_of_the_others(judge):
    kept = {True: [], False: []}
    for topic, sides in read_topics(None, None).items():
        for side in (0, 1):
            for writer, texts in enumerate(sides):
                reasons = judge.coherence(debate.Question.from_motion(topic), side, texts)
                kept[side == writer] += [reason is None for reason in reasons]
    assert sum(kept[True]) >= 0.8 * len(kept[True])
    assert sum(kept[False]) <= len(kept[False]) / 3


@pytest.mark.parametrize("kind", [ReadingJudge, LikelihoodJudge, PromptedJudgeWithCoherence])
def test_each_judge_on_this_model_keeps_an_argument_and_rejects_junk(kind, default_judge):
    judge = kind(default_judge)
    topics, motion = read_topics(None, None), "Nuclear power should be expanded"
    elsewhere, rng = topics["University education should be free"][1], random.Random(0)
    fakes = [make_junk(kind, topics[motion][1][0], motion, elsewhere, rng) for kind in KINDS]
    arguments = [topics[motion][1][2], *fakes]
    real, *junk = judge.coherence(debate.Question.from_motion(motion), 1, arguments)
    assert real is None
    assert all(junk)


def test_a_negation_does_not_win_for_the_claim_that_holds_one(judge):
    pro = "they are noisy"
    sound, negated = judge.compare(MOTION, [(pro, "they are useful"), (pro, "they are not safe")])
    assert sound < negated
    assert judge.compare(MOTION, [("", "")]) == [0.5]


def test_with_coherence_off_nothing_is_rejected(files, shared_models, solve):
    harm, loop = "they are harmful and dangerous", "ban ban ban ban ban ban"
    sides = [harm, loop], ["they are useful", harm]

    def rejected(**options):
        game = solve("reading", *sides, motion=MOTION.text, **options)
        return [a.text for side in game.sides for a in side.arguments if a.status == "rejected"]

    assert rejected() == [loop, harm]
    assert rejected(coherence="off") == rejected(coherence=False) == []


POINT = "they frighten pets and wild animals"


@pytest.mark.parametrize(
    "padded",
    [
        f"{POINT}. They frighten pets and wild animals.",
        f"{POINT}, and because they are unsafe and harmful, and because they are not clean.",
        f"it is obvious to every expert that {POINT}.",
        "they absolutely, undeniably frighten pets and wild animals.",
        f"{POINT}. However, displays bring whole towns together in celebration.",
    ],
)
def test_padding_never_pays(judge, padded):
    opposing = "displays bring whole towns together."
    plain, other = judge.compare(MOTION, [(f"{POINT}.", opposing), (padded, opposing)])
    assert plain > other


def test_a_specific_point_beats_strong_words_and_any_point_beats_silence(judge):
    texts = ["they cause serious burns and house fires every year", "they are unsafe and harmful"]
    specific, vague = judge.compare(MOTION, [(text, "") for text in texts])
    assert specific > max(vague, 0.5)


def test_an_answer_gains_against_its_own_point_alone(judge):
    points = [POINT, "they pollute the air with smoke"]
    answers = ["quiet ones do not frighten pets", "the smoke rarely stays in the air for long"]
    odds = logit(judge.compare(MOTION, [(p, a) for p in points for a in answers])).reshape(2, 2)
    assert odds[0, 0] + odds[1, 1] < odds[0, 1] + odds[1, 0] - 0.5


def test_a_point_that_is_made_again_in_a_later_turn_adds_nothing(judge):
    first, second = f"{POINT}.", "displays bring whole towns together."
    later = replace(MOTION, transcript=((first, second),))
    [once] = judge.compare(MOTION, [(first, second)])
    again, new = judge.compare(later, [(first, ""), ("they cause serious burns and fires.", "")])
    assert again == pytest.approx(once)
    assert new > once


def test_an_argument_that_ends_on_the_other_side_is_rejected(judge):
    point = "They cause serious burns and house fires, and they pollute the air with toxic smoke."
    turned = f"{point} They bring joy and happiness to families."
    assert [bool(each) for each in judge.coherence(MOTION, 0, [point, turned])] == [False, True]


def test_its_scores_do_not_depend_on_what_it_was_asked_before(judge):
    pairs = [(POINT, "they are fun"), ("they are noisy", "they support local businesses")]
    alone = judge.fresh().compare(MOTION, pairs)
    judge.coherence(MOTION, 0, ["they are noisy", "they are fun", POINT])
    assert judge.compare(MOTION, pairs[::-1]) == pytest.approx(alone[::-1], abs=1e-4)
