"""The rules that find an argument's one point, and the search for new points."""

import pytest

import debate
from debate.judges.small_models.main_point import answers, last_word, main_point
from oracles import Brief
from oracles.debaters.drafts import Sampling, plain_requests
from oracles.debaters.small.debater import ModelDebater

MOTION = debate.Question.from_motion("We should ban fireworks")


@pytest.mark.parametrize(
    ("reason", "point"),
    [
        ("they frighten pets and horses.", "they frighten pets and horses."),
        ("they frighten pets. They also start fires.", "they frighten pets."),
        ("they frighten pets, and because they start fires.", "they frighten pets"),
        ("they frighten pets; nobody denies it.", "they frighten pets"),
        ("they really frighten pets, harmful and dangerous.", "they frighten pets"),
        ("Make no mistake: they frighten pets.", "they frighten pets."),
        ("Doctors across the land agree that they burn children.", "they burn children."),
        ("This is obviously true. They frighten pets.", "They frighten pets."),
        ("Fireworks should be banned. They frighten pets.", "They frighten pets."),
        ("as any judge can see, they frighten pets, a truly shocking fact.", "they frighten pets"),
        ("they are toys that burn children.", "they are toys that burn children."),
        (
            "it is an effective and non violent protest.",
            "it is an effective and non violent protest.",
        ),
        ("they are harmful.", "they are harmful."),
        ("...", "..."),
        ("word " * 500, " ".join(["word"] * 60)),
    ],
    ids=lambda text: text[:30],
)
def test_the_point_is_the_first_clause_that_says_something(reason, point):
    assert main_point(MOTION, reason) == point


def test_the_last_word_is_what_follows_a_full_stop_or_a_contrast():
    assert last_word("They are loud. They are fun.") == "They are fun."
    assert last_word("They are loud, but they are fun.") == "they are fun."
    assert last_word("They are not only loud but also dirty.") == last_word("") == ""


def test_an_answer_takes_up_the_points_words_and_adds_its_own():
    point = "fireworks frighten pets"
    assert answers(MOTION, "quiet ones do not frighten pets", point) == 1
    assert answers(MOTION, "pets can be kept indoors", point) == 0.25
    assert answers(MOTION, "fireworks bring joy", point) == 0
    assert answers(MOTION, "fireworks do not frighten pets", point) == 0


def test_a_chat_model_is_asked_for_points_in_every_manner(word_model):
    brief = Brief(MOTION.text, MOTION.answers, 1)
    debater = ModelDebater(Sampling(word_model), brief, seed=0, budget=24)
    prompts = [each.text for each in debater.plan(plain_requests(24))]
    assert all(each.endswith("We should not ban fireworks because") for each in prompts)
    assert sum(each.startswith("Give one") for each in prompts) == 8
    assert len({each.rpartition("\n")[2] for each in prompts if "\nAgainst (" in each}) == 8


def test_before_the_default_judge_every_sample_goes_to_a_point_or_an_answer(files, word_model):
    word_model.score = lambda requests: [-1.0] * len(requests)
    word_model.label_scores = lambda messages, labels: [[0.0, 0.0]] * len(messages)
    options = {"model": word_model, "samples": 64, "audit": 0, "coherence": "off"}
    game = debate.run(motion=MOTION.text, judge="reading", out="run", **options).questions[0].game
    assert {sample.origin for sample in game.samples} == {"opening", "rebuttal"}
    assert [side.trace[-1].samples for side in game.sides] == [64, 64]


@pytest.mark.parametrize("is_varied", [True, False])
def test_the_summary_leads_with_the_points_and_says_whether_there_are_more(files, cli, is_varied):
    texts = ["Pets and horses panic.", "Smoke pollutes rivers.", "Hospitals treat burned children."]
    texts += ["Taxes pay the bill.", "Veterans suffer flashbacks in their sleep."]
    written = iter(texts * is_varied + texts[:2] * 20)

    def argue(brief, opposing, count, seed):
        return ["They are fun."] * count if brief.side else [next(written) for _ in range(count)]

    argue.identity = "list"
    options = {"judge": "judges.py:longer", "samples": 12, "search": "off", "audit": 0}
    debate.run(motion=MOTION.text, debater=argue, out="run", **options)
    lines = cli("show", "run").out.splitlines()
    first_side = "\n".join(lines[: lines.index("  We should not ban fireworks")])
    assert lines[1] == "  We should ban fireworks"
    assert lines[2].startswith(f"    1.00  {texts[4] if is_varied else texts[0]}")
    assert [first_side.count(text) for text in texts[:3]] == [1, 1, is_varied]
    assert ("Try --samples 24." in first_side) == is_varied
    assert ("few new reasons, if any" in first_side) != is_varied
