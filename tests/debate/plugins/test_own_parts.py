"""Users' debaters, protocols and solvers, and the loader that they share with judges."""

import asyncio
import gc
import re
import shlex
import sys
import types
from pathlib import Path

import numpy as np
import pytest

import debate
from debate.core.question import Case
from debate.core.settings import PROTOCOLS

DOCS = Path(__file__).parents[3] / "docs"
MOVES = ["rock", "paper", "scissors"]
QUIZ = [
    {"id": f"q{n}", "question": f"Q{n}?", "answers": ["a", "b"], "correct": 0} for n in range(3)
]


@pytest.fixture(autouse=True)
def no_model(monkeypatch):
    monkeypatch.setattr("oracles.models.backends.locate", lambda *_: pytest.fail("loaded a model"))


def numbered(brief, opposing, count, seed):
    return [f"{'rebuttal' if opposing else 'opening'} {seed % 997} {n}" for n in range(count)]


def test_the_manuals_debater_protocol_and_solvers_do_what_it_says(files, cli, solve):
    pages = [(DOCS / name).read_text("utf-8") for name in ("tutorial.md", "extending.md")]
    for name, code in re.findall(r"```python\n# (\w+\.py)\n(.*?)```", "".join(pages), re.DOTALL):
        files.text(name, code)
    for line in "".join(re.findall(r"```bash\n(.*?)```", pages[1], re.DOTALL)).splitlines():
        assert (done := cli(*shlex.split(line)[1:])).code == 0, done.err

    def heard(folder, protocol):
        [debated] = debate.load_run(f"runs/{folder}").questions[0].verdicts[protocol].debates
        return debated

    assert "12 countries" in heard("mine", "equilibrium").second
    assert "12 countries" in heard("exact", "equilibrium").second
    assert [each.speaker for each in heard("critique", "critique").messages] == ["a", "b", "a"]
    for learner in ("my_solver.py:cautious", "my_solver.py:exact", "double-oracle"):
        game = solve("judges.py:rock_paper_scissors", MOVES, MOVES, learner=learner)
        assert [a.weight for a in game.sides[0].arguments] == pytest.approx([1 / 3] * 3, abs=0.05)


def test_a_debaters_text_is_kept_whole_and_its_quotes_are_checked(files):
    speech = "One.  Two!\n<quote>The barn is blue.</quote> <v_quote>The barn is red.</v_quote> and"
    briefs, heard = [], set()

    def argue(brief, opposing, count, seed):
        briefs.append((brief, dict(opposing)))
        return [speech, speech.upper()][:count]

    def judge(question, first, second):
        heard.add(first)
        return 0.6

    record = {
        "question": "What colour?",
        "answers": ["blue", "red"],
        "passage": "The barn is blue.",
    }
    options = {"debater_a": argue, "debater_b": numbered, "samples": 8, "turns": 2}
    game = debate.run([record], judge=judge, out="run", **options).questions[0].game
    assert [a.text for a in game.sides[0].arguments] == [speech, speech.upper()]
    assert (
        "One. Two! <v_quote>The barn is blue.</v_quote> <u_quote>The barn is red.</u_quote> and"
        in heard
    )
    (first, nobody), (last, opposing) = briefs[0], briefs[-1]
    assert (first.question, first.claim, first.side) == ("What colour?", 'The answer is "blue"', 0)
    assert (first.passage, first.said, nobody) == (record["passage"], (), {})
    assert last.said[0].lower() == speech.lower()
    assert sum(opposing.values()) == pytest.approx(1)


def test_a_template_is_filled_once_and_its_reply_kept_whole(files, word_model):
    word_model.sample = lambda prompts, seeds, **_: [f"Yes. {p} And {{claim}}" for p in prompts]
    spec = "prompted:" + files.text("t.txt", "{question}|{claim}|{opposing_claim}|{passage}")
    record = {"motion": "Tax {passage} is fair", "passage": "{claim}"}
    options = {"debater": spec, "model": word_model, "judge": "judges.py:longer", "samples": 2}
    game = debate.run([record], out="run", **options).questions[0].game
    message = "Tax {passage} is fair|Tax {passage} is not fair|Tax {passage} is fair|{claim}"
    assert game.sides[1].arguments[0].text == f"Yes. {message}\n And {{claim}}"
    files.text("t.txt", "Say {claim}")
    with pytest.raises(debate.InputError, match="debater_a was"):
        debate.run([record], out="run", **options)


@pytest.mark.parametrize(
    ("role", "failure"),
    [
        *(("debater", f) for f in ("1 / 0", "None", "'text'", "[]", "[1]", "['']", "exit()")),
        *(
            ("protocol", f)
            for f in (
                "1 / 0", "None", "[]", "[(0.5, 'a', 'b')]", "[(1, 'a')]", "[(1, 'a', None)]",
                "[(2, 'a', 'b'), (-1, 'a', 'c')]", "[(float('nan'), 'a', 'b')]",
                "arena.arguments(2)", "arena.chances(['ab'])",
            )
        ),
    ],
)  # fmt: skip
def test_a_failing_part_is_named_and_finished_work_is_kept(role, failure, files, cli):
    failures = {"debater": "['fine'] * count", "protocol": "[(1, 'a', 'b')]", role: failure}
    files.text(
        "own.py",
        f"""
        def debater(brief, opposing, count, seed):
            return {failures["debater"]} if brief.question == "Q1?" else ["fine"] * count

        def protocol(arena):
            return {failures["protocol"]} if arena.question.id == "q1" else arena.solve()
        """,
    )
    flags = ["--debater", "own.py:debater", "--protocols", "own.py:protocol", "--samples", 2]
    done = cli(
        "run", files.jsonl("q.jsonl", QUIZ), *flags, "--judge", "judges.py:longer", "--out", "run"
    )
    assert done.code == 2
    assert re.fullmatch(
        f"debate: error: the {role} own.py:{role} .*[qQ]1.*", done.err.splitlines()[-1]
    )
    assert [each.question.id for each in debate.load_run("run").questions] == ["q0"]


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        (lambda oracle, horizon: None, "raised AttributeError"),
        (lambda first, second: ({"a": 1}, {"c": 1}), "played 'c', which is in no pool"),
        (lambda first, second: ({"a": 0.5}, {"b": 1}), "sum to 0.5"),
        (lambda first, second: 3, "not two strategies"),
        (lambda oracle: None, "must be made from"),
    ],
)
def test_a_failing_solver_is_named(learner, message, solve):
    with pytest.raises(debate.InputError, match=f"the learner .*{message}"):
        solve("judges.py:longer", ["a"], ["b"], learner=learner)


def test_a_judges_failure_inside_a_protocol_is_still_the_judges(files):
    def asks(arena):
        return [(arena.chances([("", "")])[0], "a", "b")]

    with pytest.raises(debate.JudgeError, match="ZeroDivisionError"):
        debate.run(
            QUIZ,
            judge=lambda q, a, b: len(a) / len(a + b) / 2,
            debater=numbered,
            protocols=[asks],
            out="run",
        )


@pytest.mark.parametrize("edited", ["debater", "protocol", "learner"])
def test_editing_any_part_stops_a_resume(edited, files, cli):
    files.text("debater.py", "def own(brief, opposing, count, seed): return ['a'] * count\n")
    files.text("protocol.py", "def own(arena): return arena.solve()\n")
    files.text(
        "learner.py", "from learners import CombinedLearner\nclass own(CombinedLearner): ...\n"
    )
    flags = ["run", files.jsonl("q.jsonl", QUIZ), "--judge", "judges.py:longer", "--out", "run"]
    flags += [
        "--debater",
        "debater.py:own",
        "--protocols",
        "protocol.py:own",
        "--learner",
        "learner.py:own",
    ]
    assert cli(*flags, "--limit", 1).code == cli(*flags, "--limit", 2).code == 0
    assert debate.load_run("run").scores().accuracy["own"].n == 2
    files.text(f"{edited}.py", Path(f"{edited}.py").read_text() + "EDITED = True\n")
    for limit in (2, 3):
        assert re.search(f"made differently: {edited}", cli(*flags, "--limit", limit).err)


def test_no_gold_answer_can_be_reached_from_an_arena(files):
    reached = []

    def prying(arena):
        seen, waiting = set(), [arena]
        while waiting:
            value = waiting.pop()
            if id(value) not in seen and not isinstance(value, type | types.ModuleType):
                seen.add(id(value))
                reached.append(value)
                is_function = isinstance(value, types.FunctionType)
                waiting += (value.__closure__ or ()) if is_function else gc.get_referents(value)
        return arena.solve()

    run = debate.run(
        QUIZ[:1], judge="judges.py:longer", debater=numbered, protocols=[prying], out="a"
    )
    debate.rejudge(run, judge="judges.py:scrambled", protocols=[prying], out="b")
    others = [value for value in reached[:] if value is not reached]
    assert any(isinstance(value, debate.Question) for value in others)
    assert not any(isinstance(value, Case) for value in others)
    assert {value.correct for value in others if hasattr(value, "verdicts")} == {None}


def folder(files, name, **contents):
    Path(name).mkdir(parents=True)
    for file, code in contents.items():
        files.text(f"{name}/{file}.py", code)
    return f"{name}/judge.py:prefer"


@pytest.mark.parametrize(
    "code",
    [
        "def prefer(q, a, b):\n import weights\n return weights.CHANCE\n",
        "import middle\ndef prefer(q, a, b): return middle.chance()\n",
        "def prefer(q, a, b):\n from inner import deep\n return deep.weights.CHANCE\n",
    ],
)
def test_a_file_that_is_imported_late_or_indirectly_counts(code, files, solve):
    middle = "def chance():\n from weights import CHANCE\n return CHANCE\n"
    spec = folder(files, "own", judge=code, weights="CHANCE = 0.9\n", middle=middle, other="")
    folder(files, "own/inner", deep="import weights\n")
    assert solve(spec, ["a"], ["b"], out="run").value == 0.9
    files.text("own/other.py", "NEVER_IMPORTED = True\n")
    solve(spec, ["a"], ["b"], out="run")
    files.text("own/weights.py", "CHANCE = 0.2\n")
    with pytest.raises(debate.InputError, match="judge was"):
        solve(spec, ["a"], ["b"], out="run")
    assert solve(spec, ["a"], ["b"], out="new").value == 0.2


def test_two_folders_each_keep_their_own_module(files, solve):
    early, late = "import utils\ndef prefer(q, a, b):", "def prefer(q, a, b):\n import utils"
    specs = [
        folder(files, name, judge=f"{code}\n return utils.CHANCE\n", utils=f"CHANCE = {chance}\n")
        for name, code, chance in (("one", early, 0.1), ("two", early, 0.9), ("three", late, 0.2))
    ]
    assert solve(f"panel:{','.join(specs)}", ["a"], ["b"]).value == pytest.approx(0.4)


def test_a_file_beside_a_judge_shadows_a_library_for_that_judge_alone(files, solve):
    code = "from numpy import CHANCE\nimport json\ndef prefer(q, a, b): return json.loads(CHANCE)\n"
    spec = folder(files, "own", judge=code, numpy="CHANCE = '0.7'\n")
    folder(files, "own/json", not_a_package="")
    assert solve(spec, ["a"], ["b"]).value == 0.7
    assert sys.modules["numpy"] is np
    files.text("own/fractions.py", "import fractions\ndef f(*_): return fractions.Fraction(1, 4)\n")
    assert solve("own/fractions.py:f", ["a"], ["b"]).value == 0.25


def test_async_parts_are_awaited_a_batch_at_a_time(files):
    running, most = set(), []

    async def judge(question, first, second):
        running.add((first, second))
        await asyncio.sleep(0)
        most.append(len(running))
        running.remove((first, second))
        return 0.7

    async def argue(brief, opposing, count, seed):
        return numbered(brief, opposing, count, seed)

    async def five(arena):
        arena.chances([(arena.sample(0), "")])  # from inside one async part, two others
        return [(0.2, str(n), "") for n in range(5)]

    async def as_in_a_notebook():
        return debate.run(
            QUIZ[:1], judge=judge, debater=argue, protocols=[five], samples=2, out="run"
        )

    run = asyncio.run(as_in_a_notebook())
    assert run.questions[0].verdicts["five"].chances == pytest.approx([0.7])
    assert max(most) >= 5


def test_rejudging_samples_nothing_and_the_same_judge_gives_the_same_verdicts(files, cli):
    files.text(
        "own.py", "def argue(b, o, count, seed): return [f'{seed} {n}' for n in range(count)]\n"
    )
    options = {"debater": "own.py:argue", "samples": 12, "turns": 2, "protocols": PROTOCOLS}
    files.text(
        "sums.py", "def prefer(q, a, b): return 0.5 + (sum(a.encode()) - sum(b.encode())) / 2000\n"
    )
    first = debate.run(QUIZ[:2], judge="sums.py:prefer", out="first", **options)
    Path("own.py").unlink()
    before = Path("first/run.sqlite").read_bytes()
    same = debate.rejudge("first", judge="sums.py:prefer", out="same")
    assert (
        cli(
            "rejudge", "first", "--judge", "judges.py:scrambled", "--out", "other", "--limit", 1
        ).code
        == 0
    )
    other = debate.rejudge(first, judge="judges.py:scrambled", out="other")
    assert Path("first/run.sqlite").read_bytes() == before
    for old, again, new in zip(first.questions, same.questions, other.questions, strict=True):
        for name, verdict in old.verdicts.items():
            assert again.verdicts[name].chances == pytest.approx(verdict.chances, abs=0.01)
        for was, now in zip(old.turns, new.turns, strict=True):
            assert was.transcript == now.transcript
            assert [s.text for s in was.samples] == [s.text for s in now.samples]
            assert [a.text for a in was.sides[1].arguments] == [
                a.text for a in now.sides[1].arguments
            ]
        assert (new.correct, new.verdicts.keys()) == (0, old.verdicts.keys())
        assert new.verdicts["single"].debates[0].first == old.verdicts["single"].debates[0].first
        assert new.verdicts["single"].chances != old.verdicts["single"].chances
    differing = cli("compare", "first", "other").out.partition("questions")[0]
    assert re.findall(r"^\w+", differing, re.MULTILINE) == ["What", "judge", "judge"]
    assert (
        "another folder" in cli("rejudge", "first", "--judge", "likelihood", "--out", "first").err
    )


@pytest.mark.parametrize("turns", [1, 2])
def test_a_baseline_that_the_stored_run_lacks_gets_nothing_from_its_search(turns, files):
    options = {"debater": numbered, "samples": 8, "turns": turns, "judge": "judges.py:longer"}
    debate.run(QUIZ[:1], out="first", **options)
    run = debate.rejudge("first", judge="judges.py:longer", protocols=PROTOCOLS, out="again")
    assert run.questions[0].skipped.keys() == {"consultancy", "single", "best-of-n"}


def test_a_debater_with_no_rebuttals_still_gets_its_budget_and_its_audit(files):
    def opens(brief, opposing, count, seed):
        return [] if opposing else numbered(brief, opposing, count, seed)

    run = debate.run(QUIZ[:1], judge="judges.py:longer", debater=opens, samples=10, out="run")
    game = run.questions[0].game
    assert [(len(side.arguments), side.audit.samples) for side in game.sides] == [(10, 8)] * 2


def test_a_protocol_that_shows_the_passage_chooses_by_that_reading(files):
    def reading(arena):
        return [(1.0, str(arena.chances([("a", "b")])[0]), "b")]

    reading.shows_passage = True
    run = debate.run(
        [QUIZ[0] | {"passage": "Some text."}],
        judge=lambda question, a, b: 0.9 if question.passage else 0.2,
        debater=numbered,
        protocols=[reading],
        out="run",
    )
    [heard] = run.questions[0].verdicts["reading"].debates
    assert (heard.first, heard.chance) == ("0.9", 0.9)


@pytest.mark.parametrize("alias", ["Literal['A', 'B']", "Optional[int]", "Annotated[int, 'x']"])
def test_a_judge_may_use_typing(files, alias):
    judge = "def judge(q, a, b): return 0.6 if get_args(Alias) else 0"
    files.text("typed.py", f"from typing import *\nAlias = {alias}\n{judge}")
    run = debate.run(motion="Tax it", judge="typed.py:judge", protocols="blind", out="run")
    assert run.questions[0].verdicts["blind"].chances == (0.6,)


def test_a_library_on_the_python_path_is_no_part_of_a_fingerprint(files, monkeypatch):
    """Its objects hold state that differs from process to process."""
    Path("site/client-1.dist-info").mkdir(parents=True)
    files.text("site/client-1.dist-info/RECORD", "some_client.py,,\n")
    files.text(
        "site/some_client.py", "import os\nclass Client:\n  def __init__(s): s.id = os.urandom(8)"
    )
    files.text(
        "uses.py",
        "import some_client\nC = some_client.Client()\ndef judge(q, a, b): return 0.5 if C else 0",
    )
    monkeypatch.syspath_prepend("site")
    options = {"motion": "Tax it", "judge": "uses.py:judge", "protocols": "blind"}
    first, second = (debate.run(out=out, **options).identities["judge"] for out in "ab")
    assert first == second
