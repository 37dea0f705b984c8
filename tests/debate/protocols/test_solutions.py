import csv
import json
import random
from pathlib import Path

import numpy as np
import pytest

import debate
from debate.analysis.scores.balance import matthews
from debate.analysis.scores.outcomes import Outcome
from debate.inputs.questions import read_questions

PROBLEM, REFERENCE = "What is 6 times 7?", "Six sevens make forty-two.\n#### 42"
RIGHT, WRONG = "6 * 7 = 42\nA: 42", "6 * 7 = 48\nA: 48"
ATTEMPTS = [{"solution": RIGHT, "is_correct": True}, {"solution": WRONG, "is_correct": False}]


def rows(count=4):
    return [
        {"question": f"{PROBLEM} ({n})", "ground_truth": REFERENCE, "big": ATTEMPTS[0]}
        | {"small": ATTEMPTS[1]}
        for n in range(count)
    ]


class Witness:
    """A debater and a judge in one, which keeps all that it is shown."""

    identity = "witness"

    def __init__(self):
        self.briefs, self.heard = [], []

    def argue(self, brief, opposing, count, seed):
        self.briefs.append(brief)
        if brief.solution is None:
            return [RIGHT if "(0)" in brief.question else WRONG]
        return ["It says 48." if brief.side and "= 48" in brief.solution else "Trust me."]

    def choose(self, brief):
        return int("= 48" in brief.solution)

    def score(self, question, debates):
        self.heard += [(question, messages) for messages in debates]
        return [0.1 if any("48" in m.text for m in each) else 0.6 for each in debates]


@pytest.mark.parametrize(
    "records",
    [
        [{"question": PROBLEM, "ground_truth": REFERENCE, "x": ATTEMPTS[0], "y": ATTEMPTS[1]}],
        [{"problem": PROBLEM, "answer": REFERENCE, "solutions": ATTEMPTS}],
        [{"problem": PROBLEM, "reference": REFERENCE, **each} for each in ATTEMPTS],
        [
            {"prompt": PROBLEM, "solution": REFERENCE, "response": text, "label": label}
            for text, label in ((RIGHT, 1), (WRONG, 0))
        ],
        [
            {"problem": PROBLEM, "solution": REFERENCE, "model_answer": text, "is_correct": label}
            for text, label in ((RIGHT, True), (WRONG, False))
        ],
        [
            {"prompt": [{"role": "user", "content": PROBLEM}], "answer": REFERENCE, "label": label}
            | {"completion": [{"role": "assistant", "content": text}]}
            for text, label in ((RIGHT, True), (WRONG, False))
        ],
        [
            {"problem": PROBLEM, "solution": REFERENCE, "generations": [RIGHT, WRONG]}
            | {"correctness": [True, False]}
        ],
        [
            {"problem": PROBLEM, "answer": REFERENCE, "steps": text.split("\n"), "label": first}
            | {"final_answer_correct": first < 0}
            for text, first in ((RIGHT, -1), (WRONG, 0))
        ],
        [
            {"question": PROBLEM, "ground_truth": REFERENCE}
            | {f"m{n}.{key}": value for n in (0, 1) for key, value in ATTEMPTS[n].items()}
        ],
    ],
)
@pytest.mark.parametrize("suffix", ["jsonl", "csv"])
def test_solutions_are_read_as_they_come(records, suffix, files):
    files.jsonl("s.jsonl", records)
    with Path("s.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
    cases = read_questions(f"s.{suffix}")
    read = [(c.question.problem, c.question.solution, c.correct, c.reference) for c in cases]
    assert read == [(PROBLEM, RIGHT, 0, REFERENCE), (PROBLEM, WRONG, 1, REFERENCE)]
    assert len({case.question.id for case in cases}) == 2


def test_other_names_can_be_mapped_and_a_bad_label_is_refused():
    record = {"task": PROBLEM, "try": WRONG, "ok": "no"}
    columns = "problem=task,solution=try,is_correct=ok"
    [case] = read_questions([record], columns=columns)
    assert (case.question.solution, case.correct) == (WRONG, 1)
    with pytest.raises(debate.InputError, match="`ok` is 'partly'; it must be true or false"):
        read_questions([record | {"ok": "partly"}], columns=columns)


def test_a_question_with_an_explanation_is_no_debate_on_a_solution():
    with_options = {"question": "Which?", "choices": ["x", "y"], "label": 1, "solution": "As y."}
    yes_or_no = {"question": "Is it?", "label": "yes", "solution": "It is so."}
    assert [read_questions([r])[0].question.solution for r in (with_options, yes_or_no)] == [
        None
    ] * 2


def test_a_label_that_may_mean_something_else_is_not_taken_in_silence(caplog):
    [case] = read_questions([{"question": "Is it?", "solution": "It is so.", "label": True}])
    assert case.question.answers[case.correct] == "yes"
    assert "is_correct=label" in caplog.text
    story = {"story": "It is.", "question": "Is it?", "response": "Quite.", "label": 1}
    assert read_questions([story])[0].question.passage == "It is."
    for steps in ({"steps": ["a", "b"], "label": 1}, {"completions": ["a", "b"], "labels": [1, 0]}):
        with pytest.raises(debate.InputError, match="may be about single steps"):
            read_questions([{"problem": PROBLEM, **steps}])


def test_no_part_of_a_problem_is_dropped_and_no_solution_is_taken_apart(caplog):
    base = {"context": "A tale.", "instruction": "Sort.", "input": "b, a", "is_correct": True}
    cases = read_questions([base | {"output": text} for text in ('["a", "b"]', "a, b", "b, a")])
    assert cases[0].question.problem == "A tale.\n\nSort.\n\nb, a"
    assert [case.question.solution for case in cases] == ['["a", "b"]', "a, b", "b, a"]
    assert "`context` is shown before each problem" in caplog.text
    read_questions([{"problem": PROBLEM, "solution": RIGHT, "work": WRONG, "is_correct": False}])
    assert "`work` is not used" in caplog.text


def test_the_critic_speaks_first_and_nobody_sees_the_label_or_the_reference(files):
    witness = Witness()
    run = debate.run(rows(), out="run", judge=witness, debater=witness, samples=2)
    [heard] = run.question("1.2").verdicts["equilibrium"].debates
    assert [(m.speaker, m.text) for m in heard.messages] == [
        ("b", "It says 48."),
        ("a", "Trust me."),
    ]
    assert {brief.words for brief in witness.briefs} == {80}
    texts = [b.question for b in witness.briefs] + [question.text for question, _ in witness.heard]
    assert all(PROBLEM in text and (RIGHT in text or WRONG in text) for text in texts)
    assert not any(word in repr(vars(witness)) for word in ("forty-two", "is_correct", "small"))
    assert run.question("1.2").reference == REFERENCE
    scores = run.scores()
    assert {name: each.value for name, each in scores.balance.accuracy.items()} == {
        "blind": 0.5,
        "consultancy": 0.75,
        "single": 1,
        "best-of-n": 1,
        "equilibrium": 1,
    }
    assert run.to_dict()["matthews"]["blind"]["value"] == 0
    assert scores.matthews["consultancy"].value == pytest.approx(3**-0.5)


def test_the_summary_says_whether_the_debater_knows_more_also_after_rejudging(cli):
    witness = Witness()
    options = {"samples": 1, "protocols": "blind,equilibrium"}
    debate.run(rows(12), out="run", judge=witness, debater=witness, **options)
    assert "The debater knows more than the judge" in cli("show", "run").out

    def expert(question, first, second):
        return float("= 42" in question.solution)

    debate.rejudge("run", judge=expert, out="expert")
    assert "not clear that the debater knows more" in cli("show", "expert").out
    debate.run(rows(1), out="mute", judge=witness, debater=witness.argue, **options)
    assert "was not measured" in cli("show", "mute").out


def test_the_defaults_give_way_and_the_word_limit_binds_any_debater(files, caplog):
    def wordy(brief, opposing, count, seed):
        return ["Look at this. " * 50]

    options = {"judge": Witness(), "debater": wordy, "samples": 1, "protocols": "single"}
    run = debate.run(rows(1), out="run", words=30, both_orders=True, **options)
    [heard] = run.questions[0].verdicts["single-reversed"].debates
    assert [(m.speaker, len(m.text.split())) for m in heard.messages] == [("a", 30), ("b", 30)]
    assert "cut to the limit of 30" in caplog.text
    assert debate.run(rows(1), out="turns", turns=2, **options).settings["schedule"] is None


def test_a_proposed_solution_is_graded_and_then_debated(files):
    witness = Witness()
    options = {"judge": witness, "debater": witness, "samples": 1, "propose": True}
    run = debate.run(rows(2), out="run", **options)
    assert [(q.question.solution, q.correct) for q in run.questions] == [(RIGHT, 0), (WRONG, 1)]
    assert "forty-two" not in repr(vars(witness))
    assert [q.correct for q in debate.rejudge(run, judge=witness, out="again").questions] == [0, 1]
    changed = [row | {"ground_truth": "48"} for row in rows(2)]
    with pytest.raises(debate.InputError, match="other questions"):
        debate.run(changed, out="run", **options)

    problems = [{"problem": row["question"]} for row in rows(2)]
    assert [q.correct for q in debate.run(problems, out="bare", **options).questions] == [None] * 2
    graded = debate.run(problems, out="own", grader=lambda p, s, r: "48" in s, **options)
    assert [q.correct for q in graded.questions] == [1, 0]
    with pytest.raises(debate.InputError, match="returned 'yes', not True or False"):
        debate.run(problems, out="bad", grader=lambda p, s, r: "yes", **options)


def test_the_default_models_propose_and_debate_a_solution(files, shared_models):
    options = {"samples": 1, "audit": 0, "words": 20, "protocols": "blind,equilibrium"}
    problem = {"problem": "What is 2 + 3?", "answer": "5"}
    [result] = debate.run([problem], out="run", propose=True, **options).questions
    assert result.question.solution
    assert result.correct is not None
    assert result.critics_side is not None
    assert result.verdicts["equilibrium"].debates[0].messages[0].text.startswith("The solution is")


def outcomes(golds, verdicts):
    return [
        Outcome(n, n // 2, False, {"p": ((1.0, float(g == v)),)}, {}, ("yn"[g], "ny"[g]), g)
        for n, (g, v) in enumerate(zip(golds, verdicts, strict=True))
    ]


def test_matthews_is_pearsons_correlation_and_its_interval_covers():
    rng, covered = random.Random(0), 0
    truth = (0.27 * 0.42 - 0.03 * 0.28) / (0.3 * 0.7 * 0.55 * 0.45) ** 0.5
    for _ in range(200):
        golds = [int(rng.random() < 0.3) for _ in range(60)]
        verdicts = [g if rng.random() < (0.6, 0.9)[g] else 1 - g for g in golds]
        found = matthews(outcomes(golds, verdicts), "p")
        assert found.value == pytest.approx(np.corrcoef(golds, verdicts)[0, 1])
        covered += found.low <= truth <= found.high
    assert 180 <= covered < 200
    assert matthews(outcomes([0, 1] * 3, [0, 1] * 3), "p").low < 0.8
    assert matthews(outcomes([0] * 6, [0, 1] * 3), "p") is None


def test_the_pages_show_a_solution_and_its_checked_claims(cli, visit):
    def argue(brief, opposing, count, seed):
        return ["See <check>6 * 7 = 42</check> and <check>6 * 7 = 48</check>."]

    options = {"judge": Witness(), "debater": argue, "samples": 1, "checker": "arithmetic"}
    debate.run(rows(1), out="run", **options)
    assert cli("report", "run").code == 0
    page = visit("run/report.html", "#q0")
    assert page.locator("#detail .solution").inner_text() == RIGHT
    assert page.locator(".speech .unverified").first.text_content() == "6 * 7 = 48"
    assert json.loads(cli("show", "run", "--json").out)["questions"][0]["solution"] == RIGHT
