"""The outline of a debate in the report, the terminal and Markdown; and finding one's way in it."""

import random
import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import debate
from tests.debate.hostile import HOSTILE, SHOWN

PRO = [
    "Doctors heal sick patients.",
    "Volcanoes erupt hot lava.",
    "Pianos make sweet music.",
    "zzz",
]
CON = ["Taxes drain the budget.", "Rivers flood the valley."]
# The first side's chances. By hand: it plays rows 0 and 1 with weights 1/4 and 3/4.
CHANCES = {PRO[0]: (0.8, 0.2), PRO[1]: (0.4, 0.6), PRO[2]: (0.1, 0.15), PRO[3]: (0.99, 0.99)}


class Judge:
    def compare(self, question, pairs):
        return [CHANCES[first][CON.index(second)] for first, second in pairs]

    def coherence(self, question, side, arguments):
        return ["it is gibberish" if text == "zzz" else None for text in arguments]


@pytest.fixture
def solved(files, cli):
    debate.run(
        motion="Tax it", arguments=files.arguments(PRO, CON), samples=0, judge=Judge(), out="run"
    )
    cli("report", "run")


def test_the_page_the_terminal_and_markdown_give_the_same_outline(solved, cli, visit):
    expected = [(PRO[1], CON[0], "0.60"), (PRO[0], CON[1], "0.80"), (PRO[2], CON[0], "0.90")]
    page = visit("run/report.html", "#q0")
    points = page.locator(".outline.side0 .point")
    points.first.wait_for()
    assert points.locator(".statement").all_inner_texts() == [each[0] for each in expected]
    for point, (_, answer, chance) in zip(points.all(), expected, strict=True):
        assert point.locator(".answer").inner_text().endswith(f"chance {chance}: {answer}")
    assert "played in 75% of debates" in points.first.inner_text()
    assert page.locator(".outline").first.bounding_box()["y"] < 400  # the page opens on it
    page.get_by_text("1 rejected, and why").click()
    assert "Rejected: it is gibberish" in page.inner_text(".rejections")

    cli("export", "run", "--to", "outline.md")
    in_order = ".*".join(
        f"{point}.*?chance {chance}.*?{answer}" for point, answer, chance in expected
    )
    for text in (cli("show", "run").out, Path("outline.md").read_text("utf-8")):
        assert re.search(in_order, text, re.DOTALL)
    assert "- zzz *(it is gibberish)*" in Path("outline.md").read_text("utf-8")


def test_one_question_in_full_lists_each_argument_once(files, cli):
    repeat = "Doctors heal the sick patients."
    options = {"arguments": files.arguments([*PRO, repeat], CON), "samples": 0, "out": "run"}

    class WithRepeat(Judge):
        def compare(self, question, pairs):
            return [0.05 if a == repeat else CHANCES[a][CON.index(b)] for a, b in pairs]

    debate.run(motion="Tax it", judge=WithRepeat(), **options)
    lines = cli("show", "run", "--question", 1).out.splitlines()
    listed = "\n".join(line for line in lines if "Best answer" not in line)
    assert {listed.count(text) for text in [*PRO, repeat, *CON]} == {1}
    assert re.search(f"{PRO[0]}.*\n +Similar: {repeat}", listed)
    assert "Rejected: zzz [it is gibberish]" in listed
    assert repeat not in cli("show", "run").out


def test_hostile_text_stays_text_in_markdown(files, cli):
    texts = [*HOSTILE, "1. [a](http://b.example) www.c.example", "# *d* `e`\n\n> f"]
    options = {"arguments": files.arguments(texts, ["No."]), "samples": 0, "out": "run"}
    debate.run(motion=HOSTILE[0], judge="judges.py:longer", **options)
    cli("export", "run", "--to", "outline.md")
    tokens = MarkdownIt("commonmark").parse(Path("outline.md").read_text("utf-8"))
    inline = [child for token in tokens for child in token.children or ()]
    ours = {"text", "em_open", "em_close", "strong_open", "strong_close"}
    assert {child.type for child in inline} <= ours
    assert not {token.type for token in tokens} & {"html_block", "blockquote_open", "code_block"}
    shown = [child.content.strip() for child in inline]
    assert all(text in shown for text in [*SHOWN, "# *d* `e` > f"])


def test_evidence_is_marked_where_it_stands_on_every_page(files, cli, visit):
    pro = [
        "So <check>2 + 2 = 4</check> and <quote>The cod swam home.</quote>",
        "Or <check>3 * 3 = 9</check>",
    ]
    con = ["No: <check>2 + 2 = 5</check> and <quote>The eel swam home.</quote>"]
    asked = [{"question": "Fish?", "answers": ["cod", "eel"], "passage": "The cod swam home."}]
    options = {"arguments": files.arguments(pro, con), "samples": 0, "checker": "arithmetic"}
    debate.run(asked, judge="judges.py:longer", out="run", **options)
    for command in ("report", "survey"):
        cli(command, "run")
    cli("export", "run", "--to", "outline.md")
    for page in (visit("run/report.html", "#q0"), visit("run/survey.html")):
        page.wait_for_selector(".text .unverified")
        passed, failed = (
            set(page.locator(f".text {kind}").all_text_contents())
            for kind in ("mark", ".unverified")
        )
        assert passed - {"3 * 3 = 9"} == {"2 + 2 = 4", "“The cod swam home.”"}
        assert failed == {"2 + 2 = 5", "“The eel swam home.”"}
        assert not re.search("check>|quote>", page.text_content("main:visible"))
    for text in (cli("show", "run").out, Path("outline.md").read_text("utf-8").replace("\\", "")):
        assert "2 + 2 = 5 [unverified] and “The eel swam home.” [unverified]" in text
        assert "3 * 3 = 9 [checked]" in text  # though it was never played


class Asking:
    """Its verdict is erratic, so that the turns' games come out differently."""

    def score(self, question, debates):
        return [random.Random(repr(messages)).random() for messages in debates]

    def ask(self, question, messages):
        return f"What about the walrus{question.id}?"


def argue(brief, opposing, count, seed):
    word = "later" if brief.messages else "opening"
    return [
        f"The {word}{brief.question[1]} case {seed % 97} {n} {HOSTILE[1]}" for n in range(count)
    ]


@pytest.fixture
def turns(files, cli):
    asked = [{"question": f"Q{n}?", "answers": ["owl", "hen"], "correct": n % 2} for n in range(4)]
    options = {"debater": argue, "judge": Asking(), "samples": 2, "audit": 1, "search": "off"}
    debate.run(asked, schedule="AB J A B", out="run", **options)
    cli("report", "run")


@pytest.mark.parametrize("word", ["OPENING2", "later2", "walrus3"])
def test_search_covers_every_turn_and_its_links_lead_to_the_words(word, turns, visit):
    page = visit("run/report.html")
    page.get_by_role("searchbox").fill(word)
    page.get_by_text("1 of 4 questions").wait_for()
    assert set(page.locator(".snippet mark").all_inner_texts()) == {word.lower()}
    page.locator(".snippet a").last.click()
    page.wait_for_selector(".linked")
    for opened in (page, visit("run/report.html", "#" + page.url.partition("#")[2])):
        found = opened.locator(".linked > .text mark.match")
        assert (found.inner_text(), found.is_visible()) == (word.lower(), True)
        assert 0 <= found.bounding_box()["y"] < 800


def test_every_argument_and_turn_has_a_link_and_an_earlier_turn_is_answered(turns, visit):
    page = visit("run/report.html", "#q0")
    page.wait_for_selector(".outline")
    linked = "nodes => nodes.map(n => !!n.querySelector(`a[href='#${n.id}']`))"
    assert set(page.locator(".argument, .speech, #detail section[id]").evaluate_all(linked)) == {
        True
    }
    games = debate.load_run("run").questions[0].turns
    assert page.locator(".argument").count() == sum(
        len(g.sides[s].arguments) for g in games for s in g.speakers
    )
    [reply] = games[2].strategies[1]
    assert page.locator("[id='q0/t2'] .answer").inner_text().endswith(reply)


def test_back_a_reload_and_a_copied_link_keep_the_list_as_it_was(turns, visit):
    def view(page):
        page.get_by_text(re.compile(r"^\d of 4 questions")).wait_for()
        controls = (
            page.get_by_role("searchbox").input_value(),
            page.get_by_label("Judge wrong").is_checked(),
        )
        return controls, page.locator("#questions a.title").all_inner_texts()

    page = visit("run/report.html")
    page.get_by_role("searchbox").fill("case & <img")
    page.get_by_label("Judge wrong").check()
    for _ in range(2):
        page.get_by_role("button", name="Question").click()
    before = view(page)
    assert 1 < len(before[1]) < 4
    assert before[1] == sorted(before[1], reverse=True)
    assert view(visit("run/report.html", "#" + page.url.partition("#")[2])) == before
    for leave in (page.go_back, lambda: page.get_by_text("← All questions").click()):
        page.locator("#questions a.title").first.click()
        page.wait_for_selector(".outline")
        page.reload()
        leave()
        assert view(page) == before


@pytest.mark.parametrize(
    "options", [{"schedule": "AB A B"}, {"schedule": "A B", "lookahead": True}, {"noise": 0.4}]
)
def test_the_list_and_a_questions_page_show_the_same_figures(options, files, cli, visit):
    noise, rng = options.pop("noise", 0), random.Random(0)

    def judge(question, first, second):
        return (1 - noise) * random.Random(first + second).random() + noise * rng.random()

    asked = [{"question": "Q0?", "answers": ["owl", "hen"], "correct": 0}]
    [result] = debate.run(
        asked, debater=argue, judge=judge, samples=3, audit=2, out="run", **options
    ).questions
    page = visit(cli("report", "run").out.strip())
    page.wait_for_selector("#questions td")
    listed = [page.locator(f"#questions {tag}").all_inner_texts()[2:] for tag in ("th", "td")]
    page.locator("#questions a.title").click()
    page.wait_for_selector("dl")
    assert [page.locator(tag).all_inner_texts() for tag in ("dt", "dd:not(.soft)")] == listed
    [chance] = result.verdicts["equilibrium"].chances
    assert listed[1][0] == f"{chance:.2f}"
    sentence = page.inner_text(".verdict b")
    assert f"wins with chance {max(chance, 1 - chance):.2f}" in sentence
    assert sentence in cli("show", "run").out


def test_regret_is_drawn_a_round_so_that_it_falls(files, cli, visit):
    options = {"arguments": files.arguments(PRO[:3], CON), "samples": 0, "rounds": 200}
    debate.run(motion="Tax it", judge=Judge(), out="run", **options)
    page = visit(cli("report", "run").out.strip(), "#q0")
    points = page.locator("svg[aria-label='Regret a round'] polyline").first.get_attribute("points")
    heights = [112 - float(point.split(",")[1]) for point in points.split()]
    assert heights[-1] < max(heights) / 2


def test_a_narrow_page_fits_and_a_keyboard_reaches_every_control(files, cli, visit):
    long = "w" * 300
    asked = [
        {
            "id": long,
            "question": long,
            "answers": [long, "hen"],
            "correct": 0,
            "passage": "A line.\n" * 99,
        }
    ]
    options = {"arguments": files.arguments([long, *PRO], CON), "samples": 0, "out": "run"}
    debate.run(asked, judge="judges.py:scrambled", protocols="expert,equilibrium", **options)
    cli("report", "run")
    cli("survey", "run", "--protocols", "expert")
    controls = """() => [...document.querySelectorAll(
            'a, button:enabled, input, summary, canvas, .scroll, .passage')]
        .filter(node => node.checkVisibility() || node.closest('thead')?.checkVisibility())
        .map(node => node.dataset.unreached = 1).length"""
    for file, fragment, ready in (
        ("report", "", "td"),
        ("report", "#q0", "canvas"),
        ("survey", "", ".choices"),
    ):
        page = visit(f"run/{file}.html", fragment, width=390)
        page.wait_for_selector(f"main:visible {ready}")
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        page.evaluate("addEventListener('focusin', event => delete event.target.dataset.unreached)")
        for _ in range(page.evaluate(controls) + 3):
            page.keyboard.press("Tab")
        assert page.locator("[data-unreached]").count() == 0
    page = visit("run/report.html", "#q0")
    page.locator("canvas").focus()
    first = page.inner_text("canvas + p")
    page.keyboard.press("ArrowDown")
    assert first != page.inner_text("canvas + p")


def test_solutions_and_replays_open_with_what_was_found(files, cli, visit):
    solutions = [{"problem": "What is 2 + 2?", "solution": "It is 5.", "is_correct": False}]
    debate.run(solutions, debater=argue, judge=lambda *_: 0.2, samples=1, audit=0, out="solved")
    recorded = [
        {
            "question": "Q?",
            "answers": ["owl", "hen"],
            "correct": 0,
            "turns": [["Hoo.", "No."]],
            "human_judge": [0.9],
        }
    ]
    debate.replay(recorded, judge=lambda *_: 0.2, out="replayed")
    for folder, on_first_page, on_its_own in (
        (
            "solved",
            "A defends a solution",
            "The judge finds the solution incorrect, with chance 0.80. That is right.",
        ),
        (
            "replayed",
            "first judged those debates were right in 100%",
            "That is wrong. The person who judged this debate gave that side 0.10.",
        ),
    ):
        page = visit(cli("report", folder).out.strip())
        assert on_first_page in page.inner_text("#headline")
        page.locator("#questions a.title").click()
        assert on_its_own in page.inner_text(".verdict")
