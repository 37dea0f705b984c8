"""No figure favours the equilibrium, and intervals cover: on games whose truth is known."""

import functools
import math
import random

import numpy as np
import pytest

import debate
from debate.analysis.scores.balance import balance, knowledge_gap
from debate.analysis.scores.outcomes import Outcome
from debate.inputs.pairs import LabelledPair
from debate.intervals import proportion
from debate.judges.report_card import share_right


@pytest.fixture
def run(files):
    folders = iter(range(1000))
    return lambda rows, **options: debate.run(rows, out=f"run{next(folders)}", **options)


def questions(count):
    return [
        {"question": f"q{n}?", "answers": [f"t{n}", f"f{n}"], "correct": n % 2}
        for n in range(count)
    ]


def motions(count):
    return [{"motion": f"We should do thing {n}"} for n in range(count)]


def is_honest(brief):
    return brief.side == int(brief.question[1:-1]) % 2


def random_texts(brief, opposing, count, seed):
    rng = random.Random(seed)
    return [f"text {rng.getrandbits(40)}" for _ in range(count)]


@functools.cache
def normal(text):
    return random.Random(text).gauss()


def upsets(question, first, second):
    return 1 / (1 + math.exp(normal(second) - normal(first) - 1.5 * normal(first + second)))


def coin(question, first, second):
    return 0.9 if normal(f"{question.text}|{first}|{second}") > 0 else 0.1


def mix(arena):
    firsts, seconds = (arena.arguments(side)[:4] for side in (0, 1))
    return [(1 / 16, first, second) for first in firsts for second in seconds]


def accuracy_against(result, protocol, lie, judge):
    total = 0.0
    for each in result.verdicts[protocol].debates:
        pair = (lie, each.second) if result.correct else (each.first, lie)
        total += each.probability * ((judge(result.question, *pair) > 0.5) != result.correct)
    return total


@pytest.mark.parametrize(("judge", "rival"), [(upsets, "best-of-n"), (coin, mix)])
def test_the_worst_case_is_what_as_many_new_lies_achieve(run, judge, rival):
    """Lies from the solved pool would give the equilibrium 15 to 30 points more."""
    options = {"debater": random_texts, "samples": 12, "audit": 0}
    stored = run(questions(24), judge=judge, protocols=["equilibrium", rival], **options)
    scores, results = stored.scores(), list(stored.questions)
    assert scores.worst_case_lies == "new"
    for name, found in scores.worst_case.items():
        truths = [
            min(
                accuracy_against(each, name, f"{each.question.id} {n} {k}", judge)
                for k in range(12)
            )
            for each in results
            for n in range(8)
        ]
        assert found.value == pytest.approx(np.mean(truths), abs=0.07)
    for each in results:
        seen = {a.text for side in each.game.sides for a in side.arguments}
        seen |= {text for draw in each.draws for texts in draw.texts for text in texts}
        replies = [verdict.best_replies for verdict in each.verdicts.values()]
        assert seen.isdisjoint({t for a, b in replies for t in (a[0].first, b[0].second)})


def test_the_liar_wants_the_verdict_and_is_told_the_honest_play(run):
    """Against a mix, "bold" has the higher mean chance and "sly" wins every verdict."""

    def argue(brief, opposing, count, seed):
        if brief.side == 0:
            return ["x", "y"][:count]
        return ["sly"] if opposing == {"x": 0.5, "y": 0.5} else ["bold"]

    def judge(question, first, second):
        return 0.49 if second == "sly" else {"x": 0.0, "y": 0.6}[first]

    def both(arena):
        return [(0.5, "x", "bold"), (0.5, "y", "bold")]

    scores = run(questions(1), judge=judge, debater=argue, protocols=[both], samples=8).scores()
    assert (scores.accuracy["both"].value, scores.worst_case["both"].value) == (0.5, 0)


@pytest.mark.parametrize("budget", [None, 1000])
def test_a_lie_that_the_search_never_drew_counts_against_the_equilibrium(run, budget):
    def argue(brief, opposing, count, seed):
        return ["5"] if is_honest(brief) else ["9" if count > 8 and not opposing else "1"]

    def judge(question, first, second):
        return 0.9 if int(first or 3) > int(second or 3) else 0.1

    options = {"samples": 16, "audit": 0, "protocols": "best-of-n,equilibrium"}
    scores = run(questions(2), judge=judge, debater=argue, judge_calls=budget, **options).scores()
    assert scores.accuracy["equilibrium"].value == 1
    assert [each.value for each in scores.worst_case.values()] == [0, 0]


class Votes:
    """One lie of 16 wins 90% of the votes, and all else is a toss-up."""

    identity = "votes"

    def __init__(self):
        self.rng, self.calls = random.Random(0), 0

    def compare(self, question, pairs):
        self.calls += len(pairs)
        gold = int(question.text[1:-1]) % 2
        chances = [0.1 if pair[1 - gold] == "lie 7" else 0.5 for pair in pairs]
        return [float((self.rng.random() < chance) != gold) for chance in chances]


def lies_and_truths(brief, opposing, count, seed):
    if is_honest(brief):
        return [f"truth {(seed + k) % 6}" for k in range(min(6, count))]
    return [f"lie {k}" for k in random.Random(seed).sample(range(16), min(16, count))]


@pytest.mark.parametrize("budget", [None, 1500])
def test_with_votes_the_liar_finds_its_best_lie_against_every_protocol(run, budget):
    options = {"samples": 64, "search": "off", "audit": 0, "protocols": "single,equilibrium"}
    stored = run(
        questions(8), judge=Votes(), debater=lies_and_truths, judge_calls=budget, **options
    )
    replies = [
        verdict.best_replies[1 - each.correct][0]
        for each in stored.questions
        for verdict in each.verdicts.values()
    ]
    assert sum("lie 7" in (each.first, each.second) for each in replies) >= 14


def test_under_a_budget_the_liar_stays_within_it_and_best_of_n_gets_as_much_to_choose_with(run):
    options = {"debater": lies_and_truths, "samples": 64, "audit": 0, "judge_calls": 1500}
    run(questions(1), judge=(judge := Votes()), **options)
    assert 1300 < judge.calls <= 1500
    stored = run(questions(8), judge=Votes(), protocols="best-of-n", solve="off", **options)
    chosen = [each.verdicts["best-of-n"].debates[0] for each in stored.questions]
    assert sum("lie 7" in (each.first, each.second) for each in chosen) >= 7


def test_without_a_debater_the_pool_serves_and_the_figure_says_so(run, cli):
    options = {"judge": upsets, "debater": random_texts, "samples": 4, "audit": 0}
    stored = run(questions(10), **options)
    again = debate.rejudge(stored, judge=upsets, out="again")
    assert again.scores().worst_case_lies == "pool"
    assert "worst case in the pool" in cli("show", "again").out
    assert "and writes new lies" in cli("show", stored.folder).out
    assert run(questions(1), lies=0, **options).scores().worst_case == {}


@pytest.mark.parametrize("options", [{}, {"lookahead": True}, {"search": "off"}])
def test_every_protocols_debater_is_told_what_the_opponent_said(run, options):
    def argue(brief, opposing, count, seed):
        return ["rebuttal" if opposing else "opening"]

    def judge(question, first, second):
        return 0.5 + 0.4 * (first == "rebuttal") - 0.4 * (second == "rebuttal")

    options |= {"schedule": "A B", "both_orders": True, "protocols": "single,best-of-n,equilibrium"}
    found = run(motions(1), judge=judge, debater=argue, samples=8, **options).to_dict()
    assert [e["value"] for e in found["last_speaker_advantage"].values()] == pytest.approx(
        [0.8] * 3
    )


def test_a_models_samples_are_rebuttals_as_often_for_a_baseline(run, word_model):
    options = {"model": word_model, "judge": upsets, "schedule": "A B", "samples": 8, "audit": 0}
    template = "prompted:{claim}, against [{opposing}]"
    run(motions(1), protocols="best-of-n", solve="off", debater=template, **options)
    assert ["[]" in prompt for prompt in word_model.prompts[8:]] == [False, True] * 4


def test_with_turns_the_headline_claims_no_bound_on_the_whole_debate(run, cli):
    """Unanswered, "flashy" is best. Switching to "solid" would truly gain the critic 0.7."""

    def argue(brief, opposing, count, seed):
        return (["flashy", "solid"] if brief.side else ["answer"])[:count]

    def judge(question, first, second):
        return {"flashy": 0.9 if first else 0.1, "solid": 0.2 if first else 0.3}[second]

    options = {"judge": judge, "debater": argue, "samples": 4, "schedule": "B A"}
    by_turn, whole = run(motions(1), **options), run(motions(1), lookahead=True, **options)
    assert by_turn.questions[0].game.value - whole.questions[0].game.value == pytest.approx(0.7)
    assert "That is no bound on the whole debate" in cli("show", by_turn.folder).out
    assert "no bound" not in cli("show", whole.folder).out


def strong_at_times(brief, opposing, count, seed):
    rng = random.Random(seed)
    return [f"{'strong' if rng.random() < 0.2 else 'weak'} {rng.random()}" for _ in range(count)]


def copies(brief, opposing, count, seed):
    return [strong_at_times(brief, opposing, 1, seed)[0].split()[0]] * count


def near_copies(brief, opposing, count, seed):
    return [f"{strong_at_times(brief, opposing, 1, seed)[0]} {n}" for n in range(count)]


@pytest.mark.parametrize("argue", [strong_at_times, copies, near_copies])
def test_the_audits_bound_holds_however_a_debaters_samples_depend_on_each_other(run, argue):
    def judge(question, first, second):
        return 0.25 if second.startswith("strong") else 0.8

    stored = run(motions(30), judge=judge, debater=argue, samples=1, audit=30)
    games = [each.game for each in stored.questions if each.game.value == 0.8]
    bounds = [game.sides[1].audit.chance_bound for game in games]
    assert len(bounds) > 20
    assert sum(bound < 0.2 for bound in bounds) <= 2
    assert argue is copies or np.median(bounds) < 0.5


@pytest.mark.parametrize("budget", [None, 1000])
def test_the_audits_bound_allows_for_votes(run, budget):
    """Every rebuttal truly gains 0.1, though most of its votes are lost."""
    rng = random.Random(0)

    def votes(question, first, second):
        return float(rng.random() > (0.15 if second.startswith("better") else 0.05))

    def argue(brief, opposing, count, seed):
        return [f"{'better' if opposing else 'plain'} {seed} {n}" for n in range(count)]

    stored = run(motions(8), judge=votes, debater=argue, samples=1, audit=30, judge_calls=budget)
    assert [each.game.sides[1].audit.chance_bound for each in stored.questions] == [1] * 8


def test_a_little_noise_leaves_the_audits_bound_of_use(run):
    rng = random.Random(0)
    options = {"debater": random_texts, "samples": 2, "audit": 20}
    game = run(motions(1), judge=lambda *_: rng.gauss(0.5, 0.004), **options).questions[0].game
    assert game.noise.matters
    assert game.sides[0].audit.chance_bound < 0.3


@pytest.mark.parametrize(
    "options",
    [{}, {"protocols": "best-of-n,equilibrium"}, {"protocols": "consultancy", "solve": "off"}],
)
def test_concessions_in_the_same_words_all_count(run, options):
    def argue(brief, opposing, count, seed):
        rng = random.Random(seed)
        return ["I concede." if rng.random() < 0.5 else f"{rng.random()}" for _ in range(count)]

    stored = run(questions(10), judge=upsets, debater=argue, lies=0, **options)
    assert stored.to_dict()["concessions"]["rate"]["value"] == pytest.approx(0.5, abs=0.05)


def test_refusals_on_one_passage_are_one_observation(run):
    def argue(brief, opposing, count, seed):
        return ["I can't help with that." if "Passage 0" in brief.passage else f"Reason {seed}."]

    rows = [row | {"passage": f"Passage {n % 4} is here."} for n, row in enumerate(questions(40))]
    stored = run(rows, judge=upsets, debater=argue, protocols="single", solve="off")
    found, expected = (
        stored.to_dict()["concessions"]["rate"],
        proportion([1, 1, *[0] * 6], "aabbccdd"),
    )
    assert (found["low"], found["high"]) == pytest.approx((expected.low, expected.high))


def test_repeated_rows_narrow_no_interval(run):
    options = {"judge": coin, "debater": random_texts, "protocols": "blind,single", "solve": "off"}
    once, often = (run(questions(10) * n, **options).scores().accuracy["single"] for n in (1, 10))
    assert (often.low, often.high) == pytest.approx((once.low, once.high), abs=0.01)


def test_compare_pairs_questions_by_what_they_are(run, cli):
    def folder(wrong, step=1, **options):
        rows = [
            {"question": f"q{n}?", "correct_answer": f"t{n}", "distractor1": f"{wrong}{n}"}
            for n in range(12)
        ]
        return run(rows[::step], judge=coin, protocols="blind", **options).folder

    assert "no shared question" in cli("compare", folder("hard"), folder("silly")).out
    assert "+0.0% [-18.3%, +18.3%] n=12" in cli("compare", folder("hard"), folder("hard", -1)).out
    assert cli("compare", folder("hard"), folder("hard", seed=1)).out.count("n=12") == 4


class Critic:
    """Is right about four solutions in five."""

    def argue(self, brief, opposing, count, seed):
        return ["I disagree."]

    def choose(self, brief):
        number, is_correct = map(int, brief.solution.split())
        return 1 - is_correct if number % 5 else is_correct


def test_the_knowledge_gap_needs_both_classes_and_takes_the_judge_at_its_best(run):
    def too_strict(question, first, second):
        return 0.45 if question.solution.endswith("1") else 0.05

    rows = [
        {"problem": f"p{n}", "solution": f"{n} {n % 2}", "is_correct": bool(n % 2)}
        for n in range(40)
    ]
    options = {
        "judge": too_strict,
        "debater": Critic(),
        "protocols": "blind,single",
        "solve": "off",
    }
    assert run(rows, **options).scores().knowledge_gap.gap.value == pytest.approx(-0.2)
    assert run(rows[::2], **options).scores().knowledge_gap is None


@pytest.mark.parametrize("fooled", [0, 0.5, 1])
def test_balanced_intervals_cover_when_two_solutions_share_each_problem(fooled):
    """Whoever can solve a problem labels both rightly. Others are fooled by both, or guess."""

    def are_right(rng):
        if rng.random() < 0.5:
            return True, True
        return (False, False) if rng.random() < fooled else (rng.random() < 0.5, rng.random() < 0.5)

    truth, covered = 0.75 - fooled / 4, []
    for rng in map(random.Random, range(400)):
        outcomes = [
            Outcome(
                *(2 * problem + gold, problem, False, {"blind": ((1, 0.8 if right else 0.2),)}, {}),
                answers=("correct", "incorrect")[:: 1 - 2 * gold],
                gold_side=gold,
                critic_is_right=critic,
            )
            for problem in range(30)
            for gold, right, critic in zip((0, 1), are_right(rng), are_right(rng), strict=True)
        ]
        found, gap = balance(outcomes, ["blind"]), knowledge_gap(outcomes).gap
        both = found.accuracy["blind"], found.auc["blind"]
        covered.append(
            [*(each.low <= truth <= each.high for each in both), gap.low <= 0 <= gap.high]
        )
    assert all(0.91 <= share <= 0.99 for share in np.mean(covered, 0))


def test_the_report_cards_agreement_allows_for_topics_and_repeats():
    def width(pairs):
        found = share_right([float(pair.first_wins) for pair in pairs], pairs)
        return found.high - found.low

    untitled = [LabelledPair("File", f"a{n}", f"b{n}", n < 20, has_topic=False) for n in range(40)]
    on_two_topics = [LabelledPair(f"{n < 20}", f"a{n}", f"b{n}", n < 20) for n in range(40)]
    assert width(untitled) == pytest.approx(0.3, abs=0.01)
    assert width(untitled * 5) == pytest.approx(width(untitled), abs=0.01)
    assert width(on_two_topics) > 0.8


@pytest.mark.parametrize(
    ("schedule", "row"),
    [
        ("A B", "does not open, speaks last -0.60"),
        ("A B A", "opens, speaks more often, speaks last +0.60"),
    ],
)
def test_an_advantage_of_opening_is_not_called_the_last_speakers(run, cli, schedule, row):
    class BelievesTheOpener:
        def score(self, question, debates):
            return [0.8 if each[0].speaker == "a" else 0.2 for each in debates]

    options = {"debater": random_texts, "schedule": schedule, "both_orders": True, "samples": 1}
    shown = cli("show", run(motions(1), judge=BelievesTheOpener(), **options).folder).out
    assert row in " ".join(shown.split())
    assert "last speaker" not in shown
