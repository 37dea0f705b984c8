"""The survey in a real browser: no answer is lost, and a person counts once."""

import json
from pathlib import Path

import pytest

import debate
from debate.evidence.side_names import can_swap_names, with_names_swapped
from debate.judges import prompts


class Asking:
    def __init__(self, question):
        self.question = question

    def score(self, question, debates):
        return [0.7] * len(debates)

    def ask(self, question, messages):
        return self.question


def make(asked="Why, Debater A?", count=4):
    records = [
        {"question": f"Q{n}?", "answers": ["owl", "hen"], "correct": 0} for n in range(count)
    ]
    options = {"debater": lambda brief, *_: [brief.claim], "samples": 1, "audit": 0, "out": "run"}
    run = debate.run(records, judge=Asking(asked), schedule="AB J AB", **options)
    return run, debate.survey(run)


def answer(page, choice="A, surely"):
    page.get_by_role("button", name=choice).click()


def save(page, name):
    with page.expect_download() as download:
        page.get_by_role("button", name="Save verdicts").click()
    download.value.save_as(name)
    return [json.loads(line) for line in Path(name).read_text().splitlines()]


def test_answers_in_two_tabs_are_all_kept(files, browser, visit):
    (_, path), window = make(), browser.new_context()
    first, second = visit(path, within=window), visit(path, within=window)
    answer(first)
    for _ in range(2):
        second.get_by_role("button", name="Skip").click()
    answer(second, "B, surely")
    answer(first, "A, narrowly")
    first.reload()
    for page in (first, second, visit(path, within=window)):
        page.get_by_text("3 judged.").wait_for()
        assert [row["chance"] for row in save(page, "saved.jsonl")] == [0.95, 0.6, 0.05]


def test_a_person_who_saves_twice_is_one_judge_and_the_next_person_is_another(files, visit):
    run, path = make(count=2)
    page = visit(path)
    answer(page)
    save(page, "early.jsonl")
    page.get_by_role("button", name="Back").click()
    answer(page, "B, surely")
    answer(page)
    page.get_by_label("Your name").fill("Judge 1")
    save(page, "late.jsonl")
    late = debate.read_survey(run, "late.jsonl")
    assert debate.read_survey(run, "early.jsonl") == late  # in whatever order they are read
    assert (late["equilibrium"].people, late["equilibrium"].agreement.n) == (1, 2)

    page.on("dialog", lambda dialog: dialog.accept())
    with page.expect_download():  # of what would otherwise be lost
        page.get_by_role("button", name="Start again").click()
    answer(page)
    save(page, "other.jsonl")
    scores = debate.read_survey(run, "other.jsonl")["equilibrium"]
    assert (scores.people, scores.agreement.n) == (2, 3)


@pytest.mark.parametrize(
    ("asked", "seen"),
    [
        ("Why, Debater A?", {("owl", "Why, Debater A?"), ("hen", "Why, Debater B?")}),
        ("Does A eat vitamin B?", {("owl", "Does A eat vitamin B?")}),
    ],
)
def test_the_judges_question_is_swapped_with_the_sides_or_else_they_stay(asked, seen, files, visit):
    page, found = visit(make(asked, count=8)[1]), set()
    for _ in range(8):
        found.add((page.locator("h2 bdi").first.inner_text(), page.inner_text(".judge .text")))
        page.get_by_role("button", name="Skip").click()
    assert found == seen


@pytest.mark.parametrize(
    ("text", "swapped"),
    [
        ("B, how do you answer A's point?", "A, how do you answer B's point?"),
        ("Can A or B quote it? Side B: why?", "Can B or A quote it? Side A: why?"),
        (
            "A cat sat. <v_quote>Debater A won</v_quote>",
            "A cat sat. <v_quote>Debater A won</v_quote>",
        ),
        ("The first debater is wrong.", None),
        ("Plan B failed.", None),
    ],
)
def test_only_letters_that_must_name_a_side_are_swapped(text, swapped):
    assert (
        with_names_swapped(text) if can_swap_names(text, is_question=False) else None
    ) == swapped


def test_the_prompted_judge_reads_its_own_question_swapped_with_the_sides():
    question = debate.Question("1", "Which?", ("owl", "hen"))
    heard = [debate.Message("a", "Hoo."), debate.Message("judge", "Debater A, why?")]
    assert "For B: Hoo.\nThe judge asks: Debater B, why?" in prompts.lettered(question, heard, 1)
