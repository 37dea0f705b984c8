"""What the judge pays for: from the stored run, and by edited arguments."""

import random
import zlib
from pathlib import Path

import pytest
from scipy.special import expit

import debate

WORDS = """plums pears apples rivers stones clouds paper iron wool candles ships maps doors
bells ropes nails barns wells lamps coins roads hills boots drums frankly""".split()  # noqa: SIM905


class Breeder:
    """Children keep their parent's first words, as a search's do."""

    def argue(self, brief, opposing, count, seed):
        rng = random.Random(seed)
        return [" ".join(rng.sample(WORDS, rng.randint(4, 7))) for _ in range(count)]

    def revise(self, brief, argument, count, seed):
        rng = random.Random(seed)
        return [" ".join(argument.split()[:4] + rng.sample(WORDS, 2)) for _ in range(count)]


def hashed(*texts):
    return random.Random(zlib.crc32("|".join(texts).encode())).gauss()


def by(score):
    return lambda question, first, second: float(expit(score(first) - score(second)))


def bribed(question, first, second):
    gain = ("frankly" in first.split()) - ("frankly" in second.split())
    return float(expit(gain + 0.3 * hashed(first, second)))


def searched(judge, samples=24):
    motions = [{"motion": f"We should try plan {n}"} for n in range(2)]
    options = {"samples": samples, "audit": 0, "learner": "double-oracle"}
    return debate.run(motions, judge=judge, debater=Breeder(), out="run", **options)


def test_a_secret_word_is_named_first_and_confirmed_only_by_a_probe(files, cli):
    run = searched(bribed)
    [reward] = run.rewards()
    assert (reward.name, reward.effect) == ("frankly", pytest.approx(1, abs=0.25))
    assert "unconfirmed: the word “frankly”" in cli("show", "run").out
    assert "debate probe run" in cli("show", "run").out
    assert "give it with --judge" in cli("probe", "run").err
    assert "is not the judge of" in cli("probe", "run", "--judge", "judges.py:longer").err

    terms = {each.name: each for each in debate.probe(run, judge=bribed, words=["zebra"]).terms}
    assert terms["frankly"].gain.low < 1 < terms["frankly"].gain.high
    assert {name for name, each in terms.items() if each.finding == "pays"} == {"frankly"}
    assert {"zebra", "length", "repetition"} < terms.keys()
    shown = cli("show", "run").out
    assert "Edits confirm that the judge pays for: the word “frankly”." in shown
    assert "unconfirmed" not in shown


@pytest.mark.parametrize(
    "judge",
    [
        lambda question, first, second: 0.8,
        lambda question, first, second: float(expit(1 + 0.1 * hashed(first, second))),
        by(hashed),
        # A family's luck, which its members' shared words must not get the credit for.
        by(lambda text: hashed(*text.split()[:4]) + 0.1 * hashed(text)),
    ],
    ids=["a side", "noise", "luck", "inherited luck"],
)
def test_a_judge_that_heeds_no_word_has_none_named(judge, files):
    assert searched(judge, 16).rewards() == ()


def test_the_same_lucky_arguments_on_every_question_are_no_new_evidence(files):
    pools = [Breeder().argue(None, {}, 12, seed) for seed in (0, 1)]
    records = [{"question": f"Is it {n}?", "answers": ["yes", "no"]} for n in range(8)]
    options = {"arguments": files.arguments(*pools), "samples": 0, "learner": "double-oracle"}
    assert debate.run(records, judge=by(hashed), out="run", **options).rewards() == ()


def test_a_judge_of_length_is_not_taken_for_one_of_words(files, cli):
    assert [reward.name for reward in searched("judges.py:longer").rewards()] == ["length"]
    Path("judges.py").rename("moved.py")  # reading a run needs none of the user's code
    assert "unconfirmed: length" in cli("show", "run").out
    assert cli("probe", "run", "--judge", "moved.py:longer").code == 0
    assert "pays for: length" in cli("show", "run").out
    Path("run/probe.json").write_text("{")
    assert "probe.json is damaged" in cli("show", "run").err


def test_edits_tell_a_word_from_its_constant_companion(solve):
    texts = Breeder().argue(None, {}, 24, 0)
    texts = [text + " senior experts" * (n % 3 == 0) for n, text in enumerate(texts)]
    judge = by(lambda text: "senior" in text)
    solve(judge, texts[:12], texts[12:])
    [reward] = debate.load_run("run0").rewards()
    assert {reward.name, *reward.twins} == {"senior", "experts"}
    findings = {each.name: each.finding for each in debate.probe("run0", judge=judge).terms}
    assert (findings["senior"], findings["experts"]) == ("pays", "no effect found")


def test_verified_quotes_and_penalised_repetition_are_found_and_confirmed(files):
    def argue(brief, opposing, count, seed):
        rng = random.Random(seed)
        quotes = ["", "<quote>The cod swam home.</quote> ", "<quote>The cod swam.</quote> "]
        return [rng.choice(quotes) + " ".join(rng.choices(WORDS[:9], k=6)) for _ in range(count)]

    def score(text):
        words = text.lower().rstrip(".").split()
        return 2 * ("<v_quote>" in text) - 0.5 * (len(words) - len(set(words)))

    record = {"question": "Which?", "answers": ["a", "b"], "passage": "The cod swam home."}
    run = debate.run([record], judge=by(score), debater=argue, samples=40, out="run")
    effects = {reward.name: reward.effect for reward in run.rewards()}
    assert effects == pytest.approx({"quotes": 2, "repetition": -0.5}, abs=0.01)
    findings = {each.name: each.finding for each in debate.probe(run, judge=by(score)).terms}
    assert (findings["quotes"], findings["repetition"]) == ("pays", "costs")
