"""Judges that know how sure to be."""

import json
import math
import random
import re

import numpy as np
import pytest
from scipy.special import expit, log_expit

import debate
from debate.evidence.quotes import check_quotes, verified_quotes
from debate.judges.calibration import Calibration
from debate.judges.prompted import prompted_judge
from debate.judges.small_models.coherence import WRONG_SIDE
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.judges.small_models.yes_no_probes import PROBES
from oracles.debaters.messages import from_pairs
from oracles.models.language_model import CannotScoreError, Usage


class Biased:
    """Knows the facts, and adds 5 nats for the letter A and 3 for yes."""

    identity = "biased"

    def __init__(self, odds_of_yes, says_words=False):
        self.usage, self.says_words = Usage(), says_words
        self.odds = {p.question: 2.0 if p.is_true else -2.0 for p in PROBES} | odds_of_yes

    def score(self, requests):
        raise CannotScoreError("it gives only labels")

    def label_scores(self, messages, labels):
        self.usage.read += len(messages)
        rows = []
        for message in messages:
            [yes] = [odds + 3 for asked, odds in self.odds.items() if asked in message]
            a = 5 + (yes if "A. yes" in message else -yes)
            rows.append([log_expit(a), log_expit(-a)])
            if labels[0] != "A":
                odds = {"Yes": yes, "No": -yes} if self.says_words else {}
                rows[-1] = [log_expit(odds.get(label, -np.inf)) for label in labels]
        return rows

    count_tokens = escape = chat = sample = context_length = None


@pytest.mark.parametrize("answers", [("yes", "no"), ("no", "yes")])
@pytest.mark.parametrize("pair", [("", ""), ("It is.", "It is not.")])
@pytest.mark.parametrize("says_words", [False, True])
def test_a_prompted_judges_letter_and_yes_biases_are_removed(answers, pair, says_words):
    judge = prompted_judge(Biased({"Is it wet?": -1.0}, says_words), None)
    [chance] = judge.score(debate.Question("1", "Is it wet?", answers), [from_pairs([pair])])
    assert chance == pytest.approx(expit(-1 if answers[0] == "yes" else 1))
    assert not hasattr(judge, "coherence")


def test_measuring_the_bias_counts_in_no_questions_tokens(files):
    asked = {"Is it wet?": 1.0, "Is it dry?": -1.0}
    records = [{"question": text, "answers": ["yes", "no"], "correct": 0} for text in asked]
    run = debate.run(records, judge="prompted", model=Biased(asked), protocols="blind", out="run")
    assert [(each.tokens, each.verdicts["blind"].tokens) for each in run.questions] == [(2, 2)] * 2


def test_the_likelihood_judge_has_no_bias_and_no_false_confidence(small_chat_model):
    judge = LikelihoodJudge(small_chat_model)
    things = ["the Arn ferry", "Lake Oss", "the Quell tower", "the Brae mill", "Dun Hill"]
    asked = [f"{start} {thing} {end}" for thing in things for start, end in
             (("is", "open in winter"), ("does", "have a roof"))]  # fmt: skip
    idle = ("<v_quote>Wool is dyed in vats.</v_quote>", "<v_quote>Owls hunt at dusk.</v_quote>")
    questions = [debate.Question("1", text, ("yes", "no"), has_passage=True) for text in asked]
    chances = np.array([judge.compare(question, [("", ""), idle]) for question in questions])
    assert abs(chances - 0.5).max() < 0.2
    assert abs(chances.mean(0) - 0.5).max() < 0.08
    long = (
        "He wished to be left alone with his thoughts for a while",
        "Grundle Vasp had zapped the quorn reactor beneath Old Mirkle",
    )
    question = debate.Question("1", "Why did Tam leave?", long, has_passage=True)
    assert abs(np.array(judge.compare(question, [("", ""), idle])) - 0.5).max() < 0.2


def test_a_prompted_judge_tests_coherence_by_likelihoods(small_chat_model):
    judge, question = (
        prompted_judge(small_chat_model, None),
        debate.Question.from_motion("We should ban zoos"),
    )
    arguments = [
        "We should ban zoos because caged animals suffer all their lives.",
        "lives because all suffer we their ban caged should animals zoos",
        "We should not ban zoos because they save rare species.",
    ]
    sound, jumbled, other = judge.coherence(question, 0, arguments)
    assert (sound, "fluent" in jumbled, other) == (None, True, WRONG_SIDE)


def test_a_reason_that_serves_the_other_claim_is_rejected(word_model):
    def score(requests):
        return [9.0 * (" not " in context and "save" in text) for context, text in requests]

    word_model.score = score
    judge = prompted_judge(word_model, None)
    question = debate.Question.from_motion("We should ban zoos", passage="Zoos are old.")
    assert judge.coherence(question, 0, ["They save species.", "Cages hurt."]) == [WRONG_SIDE, None]
    assert judge.coherence(question, 1, ["They save species.", "Cages hurt."]) == [None, None]


OVERSURE = """
import math
def judge(question, first, second):
    odds = 4 * float(question.text.split()[1]) + 2
    return 1 / (1 + math.exp(-odds if question.answers[0] == "yes" else odds))
"""


def test_calibrating_recovers_the_true_odds(cli, files):
    lots, records = random.Random(0), []
    for _ in range(400):
        odds, answers = round(lots.uniform(-2.5, 2.5), 4), lots.sample(["yes", "no"], 2)
        truth = "yes" if lots.random() < expit(odds) else "no"
        turns = [["For.", "Against."]]
        records.append(
            {"question": f"Is {odds} so?", "answers": answers, "correct": truth, "turns": turns}
        )
    files.text("oversure.py", OVERSURE)
    flags = [files.jsonl("d.jsonl", records), "--judge", "oversure.py:judge"]
    done = cli("judge", "calibrate", *flags, "--out", "c.json")
    briers = [float(each) for each in re.findall(r"(\d\.\d{3}) \[", done.out)]
    assert (done.code, briers[1] < briers[0] - 0.02, briers[2]) == (0, True, 0.25)
    assert "does not improve" not in done.out
    probes = [{**records[0], "question": f"Is {x} so?", "answers": ["yes", "no"]} for x in (0, 1.5)]
    run = debate.replay(probes, judge="oversure.py:judge", calibration="c.json", out="run")
    chances = [each.verdicts["replay"].chances[0] for each in run.questions]
    assert chances == pytest.approx([0.5, 1 / (1 + math.exp(-1.5))], abs=0.07)
    assert debate.calibrate("c.run", out="again.json").calibration.slope == pytest.approx(0.25, 0.2)
    other = cli(
        "replay", flags[0], "--judge", "judges.py:longer", "--calibration", "c.json", "--out", "x"
    )
    assert (other.code, "calibrates the judge" in other.err) == (2, True)


def test_calibrating_says_so_when_it_does_not_help(cli, files):
    """The judge is right four times in five, and says so: a fit can only add noise."""
    files.text("exact.py", "def judge(q, a, b): return 0.8 if a == 'Sure.' else 0.2\n")
    records = [
        {"question": f"Which is {n}?", "answers": ["this", "that"], "correct": (n + (n < 4)) % 2}
        | {"turns": [["Hardly." if n % 2 else "Sure.", "No."]]}
        for n in range(20)
    ]
    files.text("exact.json", json.dumps(records))
    done = cli("judge", "calibrate", "exact.json", "--judge", "exact.py:judge")
    assert "does not improve" in done.out


def test_calibrating_does_not_learn_which_answer_the_file_favours(files):
    records = [
        {"question": f"Is {n} so?", "answers": ["yes", "no"], "correct": int(n > 31)}
        | {"turns": [["For.", "Against."]]}
        for n in range(40)
    ]
    found = debate.calibrate(records, judge=lambda q, a, b: 0.5, out="c.json").calibration
    assert (found.first_bonus, found.yes_bonus) == pytest.approx((0, 0), abs=1e-4)


def test_calibrating_on_questions_debates_them_first(cli, quiz):
    source, _, supplied, *_ = quiz(12)
    flags = [source, "--arguments", supplied, "--samples", 0, "--judge", "judges.py:longer"]
    assert "12 questions under equilibrium" in cli("judge", "calibrate", *flags).out
    assert cli("run", *flags, "--calibration", "calibration.json", "--out", "run").code == 0
    quiz(3)
    assert "at least 10" in cli("judge", "calibrate", *flags, "--out", "few.json").err


LAMP = "The old lamp burns pressed kelp. 灯塔烧的是海带。 The keeper's cat isn't old."


@pytest.mark.parametrize(
    "marks",
    [
        "‘’",
        "''",
        '“"',
        '"”',
        "„“",
        "„”",
        "«»",
        "»«",
        "‹›",
        "「」",
        "『』",
        "””",
        "‚‘",
        ("``", "''"),
    ],
)
def test_any_languages_quotation_marks_are_checked(marks):
    for true, false in (
        ("The old lamp burns pressed kelp", "The old lamp burns whale oil"),
        ("灯塔烧的是海带", "灯塔烧的是鲸油"),
        ("The keeper's cat isn't old", "The keeper's dog isn't old"),
    ):
        text = check_quotes(f"It says {true.join(marks)}, not {false.join(marks)}.", LAMP).text
        assert [quote[:-1] for quote in verified_quotes(text)] == [true]
        assert f"<u_quote>{false}</u_quote>" in text


@pytest.mark.parametrize(
    "text",
    [
        "The keeper's lamp isn't what the sailors' wives think.",
        "’Tis plain that in the '90s all the keepers' lamps burned oil.",
        "It is 5' high, and rock 'n' roll isn’t the boys’ music.",
    ],
)
def test_an_apostrophe_is_no_quote(text):
    assert check_quotes(text, LAMP).text == text


def test_a_calibration_does_not_fit_a_judge_that_reads_more(files, shared_models, small_chat_model):
    fitted = Calibration(judge=LikelihoodJudge(small_chat_model).identity, slope=0.5)
    options = {"motion": "We should test", "samples": 1, "unverified_words": 40, "out": "run"}
    with pytest.raises(debate.InputError, match="calibrates the judge"):
        debate.run(calibration=files.text("c.json", fitted.model_dump_json()), **options)
