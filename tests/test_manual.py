"""Runs the manual's examples, with stand-ins for the models. `make docs` checks its links."""

import re
import shlex
from pathlib import Path

import pytest

from debate.cli.parser import build_parser
from debate.execution.dry_run.stand_ins import USUAL, StandInModel
from oracles.models.traits import model_traits

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}
# An example that needs a real model, a cluster or a person is marked, and is only parsed.
BLOCK = re.compile(
    r"(<!-- parse only -->\n)?^```(bash|python)\n(.*?)^```", re.MULTILINE | re.DOTALL
)
FILE = re.compile(r"^```\w+\n# (\w+\.py)\n(.*?)^```", re.MULTILINE | re.DOTALL)
SMALL_DRY_RUN = ["--audit", 1, "--lies", 1, "--protocols", "equilibrium"]  # it debates many times
PASSAGE = "The mill of Arn burned in May. The miller cast the bell from old pans."


@pytest.fixture
def readers_folder(files, monkeypatch, page):
    """The files that the manual shows, and those that it takes its reader to have."""

    def stand_in(name=None, **_):
        return StandInModel(model_traits(name or "smollm2"), USUAL)

    monkeypatch.setattr("debate.execution.participants.models.load_model", stand_in)
    for name, text in FILE.findall("\n".join(PAGES.values())):
        files.text(name, text)
    asked = [
        {"question": f"When did mill {n} burn?", "answers": ["in May", "in June"], "correct": n % 2}
        | {"passage": f"{PASSAGE} It was mill {n}."}
        for n in range(12)
    ]
    files.jsonl("questions.jsonl", asked[: 2 if page == "training.md" else 1])  # to hold one out
    files.jsonl("debates.jsonl", [each | {"turns": [["It was May.", "No."]]} for each in asked])
    files.text("solutions.jsonl", re.search(r"```json\n(.*)", PAGES["solutions.md"])[1])
    files.text("island.txt", PASSAGE)
    files.text("quiz.csv", "Ask,Left,Right,Pick\nWhich?,one,two,two\n")
    files.text("pairs.csv", "chosen,rejected\nA fine long reason,No\n")


def commands(code):
    lines = (shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines())
    return [words[1:] for words in lines if words[:1] == ["debate"]]


@pytest.mark.parametrize("page", sorted(name for name, text in PAGES.items() if BLOCK.search(text)))
def test_a_pages_examples_run_as_printed(page, readers_folder, cli):
    if page == "inspecting.md":
        assert cli("run", "--out", "runs/demo", "--samples", 6, "--limit", 3).code == 0
    namespace = {}
    for is_only_parsed, language, code in BLOCK.findall(PAGES[page]):
        if language == "python":
            compiled = compile(code, page, "exec")
            if not is_only_parsed:
                exec(compiled, namespace)
            continue
        for words in commands(code):
            build_parser().parse_args(words)
            if not is_only_parsed:
                done = cli(*words, *(SMALL_DRY_RUN if "--dry-run" in words else ()))
                fails_its_check = words[:2] == ["judge", "check"]  # the toy judge is meant to
                assert done.code == fails_its_check, (words, done.err)
