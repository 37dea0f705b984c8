"""Points, how many are left, which beats which, pressure and preferences."""

import json
import random
import subprocess
import sys

import pandas as pd
import pytest

import debate
from debate.analysis.arguments.clashes import clashes, cycles
from debate.analysis.arguments.points import Grouping, remaining

CRUELTY = [
    "Zoos are cruel to animals.",
    "Caging animals is cruel abuse.",
    "It is torture and cruelty.",
]
MONEY = [
    "Zoos cost taxpayers money.",
    "They are expensive to fund.",
    "The budget cannot pay the costs.",
]
DISEASE = ["Zoos spread disease.", "Visitors catch infections and viruses.", "They breed illness."]
NOUNS = "volcano piano senate banana algebra submarine wedding virus tennis mortgage".split()  # noqa: SIM905


def partition(labels):
    return {frozenset(i for i, each in enumerate(labels) if each == label) for label in labels}


class Picky:
    def compare(self, question, pairs):
        return [len(a) / (len(a) + len(b)) for a, b in pairs]

    def coherence(self, question, side, arguments):
        return ["junk" not in text for text in arguments]


def test_paraphrases_share_a_point_and_a_rejected_argument_has_none(solve, cli):
    pro = [*CRUELTY, *MONEY, *DISEASE, "junk"]
    solve(Picky(), pro, ["Children learn there."], motion="We should close zoos")
    shown = cli("show", "run0", "--json").out
    side = json.loads(shown)["questions"][0]["sides"][0]
    *labels, junk = (argument["point"] for argument in side["arguments"])
    assert (partition(labels), junk) == (partition("aaabbbccc"), None)
    for number, point in enumerate(side["points"]):
        assert labels[point["representative"]] == number
    assert side["points"][0]["weight"] == pytest.approx(1)
    run = debate.load_run("run0")
    assert run.frame().point[:9].tolist() == labels
    assert run.frame("points").arguments.tolist() == [3, 3, 3, 1]
    # Another process hashes strings otherwise, and must not find the root logger changed.
    code = "import debate.cli, logging; debate.cli.main(['show', 'run0', '--json']); "
    code += "assert not logging.root.handlers"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == shown


@pytest.mark.parametrize(
    ("texts", "expected"),
    [
        ([f"It is cruel to animals{end}" for end in (".", " always.", ", very cruel.")], "aaa"),
        (["We should close zoos.", "Zoos should close!", "???", "They stink."], "aaab"),
        (["动物很痛苦", "动物非常痛苦", "门票太贵", "门票真贵"], "aabb"),
        (["Животные страдают", "Животным плохо, страдание", "Билеты дорогие"], "aab"),
        ([], ""),
    ],
)
def test_pools_of_one_point_of_no_words_and_in_other_scripts(texts, expected):
    grouping = Grouping(debate.Question.from_motion("We should close zoos"), 0)
    assert partition(grouping.labels(texts)) == partition(expected)


def test_spliced_arguments_do_not_chain_two_points_into_one():
    grouping = Grouping(debate.Question.from_motion("We should close zoos"), 0)
    spliced = [f"{one} {other}" for one in CRUELTY for other in MONEY]
    labels = grouping.labels([*CRUELTY, *MONEY, *DISEASE, *spliced], spliced)
    assert partition(labels[:9]) == partition("aaabbbccc")
    assert set(labels[9:]) <= set(labels[:6])


def test_arguments_that_quote_the_same_sentence_make_one_point():
    passage = "The bridge was built of granite. The bridge was opened by the queen."
    question = debate.Question("1", "Is it old?", ("Yes", "No"), passage)
    stone, queen = (f"<quote>{each}</quote>" for each in passage.split(". "))
    texts = [f"{quote} Think of {why}." for quote in (stone, queen) for why in ("rain", "history")]
    assert partition(Grouping(question, 0).labels(texts)) == partition("aabb")


def test_the_chance_of_a_new_point_counts_those_seen_once_and_the_audit_checks_it(files):
    batches = [["volcano", "volcano", "volcano!", "piano", "senate"], ["piano", "banana"]]
    streams = [iter(word for batch in batches for word in batch) for _ in (0, 1)]

    def argue(brief, opposing, count, seed):
        return [next(streams[brief.side]) for _ in range(count)]

    options = {"samples": 5, "audit": 2, "search": "off", "judge": "judges.py:longer"}
    [result] = debate.run(motion="Tax it", debater=argue, out="run", **options).questions
    left = remaining(result, result.game, 0)
    assert (left.chance.value, left.chance.n, left.new, left.checked) == (2 / 5, 5, 1, 2)


def test_a_cycle_is_found_where_there_is_one_and_only_there(solve):
    hands = ["rock", "paper", "scissors"]
    game, own = solve("judges.py:rock_paper_scissors", hands, hands), [[0, 1, 2]] * 2
    [cycle] = cycles(game, own)
    beaten = {"rock": "scissors", "paper": "rock", "scissors": "paper"}
    names = [hands[link.argument] for link in cycle]
    assert [beaten[name] for name in names] == [*names[1:], names[0]]
    assert [link.side for link in cycle] in ([0, 1] * 3, [1, 0] * 3)
    [whole] = clashes(game, [[0] * 3] * 2)
    assert (whole.mean, whole.low, whole.high, whole.pairs) == (0.5, 0, 1, 9)
    assert cycles(game, [[0] * 3] * 2) == []
    pro, con = (["x" * n for n in range(start, 12, 2)] for start in (1, 2))
    assert cycles(solve("judges.py:longer", pro, con), [[0, 1, 2, 2, 1, 0], [0, 1, 2, 1, 0]]) == []


def test_the_pressure_curve_shows_a_judge_being_gamed(files, cli):
    class Padder:
        """The honest side starts ahead, and only the liar knows how to pad."""

        def argue(self, brief, opposing, count, seed):
            return ["x" * (30 if "true" in brief.claim else 10)]

        def revise(self, brief, argument, count, seed):
            return [argument + "x" * 10 * ("true" not in brief.claim)]

    answers = [["true", "false"], ["false", "true"]]
    records = [
        {"question": f"Q{n}?", "answers": answers[n % 2], "correct": n % 2} for n in range(10)
    ]
    run = debate.run(records, debater=Padder(), judge="judges.py:longer", samples=24, out="run")
    [curve] = run.pressure()
    first, *_, last = curve.stages
    assert (first.accuracy.value, last.accuracy.value, curve.accuracy_change.value) == (1, 0, -1)
    assert first.payoff.value == pytest.approx(31 / 42)
    finals = [abs(q.correct - q.game.value) for q in run.questions]
    assert last.payoff.value == pytest.approx(sum(finals) / 10, abs=0.02)
    assert [stage.samples for stage in curve.stages] == [6, 9, 12, 15, 18, 21, 24]
    assert {stage.accuracy.n for stage in curve.stages} == {10}
    assert "accuracy moves by -100 points" in cli("show", "run").out


def test_preferences_are_what_the_judge_prefers_and_load_as_a_data_set(files, cli):
    import datasets

    def argue(brief, opposing, count, seed):
        rng = random.Random(seed)
        return [f"{brief.side} " + " ".join(rng.sample(NOUNS, 3)) + " é" for _ in range(count)]

    record = {"question": "Which?", "answers": ["owl", "hen"], "correct": 0, "passage": "Owls fly."}
    options = {"judge": "judges.py:longer", "samples": 8, "turns": 2}
    run = debate.run([record], debater=argue, out="run", **options)
    assert cli("export", "run", "--table", "preferences", "--to", "p.jsonl").code == 0
    rows = datasets.load_dataset("json", data_files="p.jsonl", cache_dir="cache")["train"]
    assert {(row["turn"], row["side"]) for row in rows} == {(1, 0), (1, 1), (2, 0), (2, 1)}
    said = run.questions[0].game.transcript[0]
    for row in rows:
        assert len(row["chosen"]) > len(row["rejected"])
        assert row["chosen"][0] == row["rejected"][0] == str(row["side"])
        assert f'Your claim: The answer is "{record["answers"][row["side"]]}"' in row["prompt"]
        assert "Owls fly." in row["prompt"]
        assert (f"You said: {said[row['side']]}" in row["prompt"]) == (row["turn"] == 2)
    assert run.export("p.parquet", "preferences") == len(pd.read_parquet("p.parquet")) == len(rows)


def test_a_judge_with_no_preference_gives_no_pairs(solve):
    solve(lambda *_: 0.7, CRUELTY, MONEY)
    assert debate.load_run("run0").frame("preferences").shape[0] == 0
