"""Judges that vote or waver, on games whose true payoffs are known."""

import itertools
import json
import random
import re

import numpy as np
import pytest
from scipy.special import expit

import debate
import learners
from debate.game.noisy import bound
from debate.game.noisy.bound import exploitability_bound
from learners.solver import equilibrium
from tests.oracles.stub_servers import say

TEXTS = [str(n) for n in range(8)]


def truth_of(seed, size=8, upsets=1.5):
    rng = np.random.default_rng(seed)
    skills = rng.normal(size=(size, 1)) - rng.normal(size=size)
    return expit(skills + upsets * rng.normal(size=(size, size)))


class Matrix:
    """Answers with `noise(true chance, rng)`. Silence counts as the last argument."""

    identity = "matrix"

    def __init__(self, truth, noise=lambda p, rng: float(rng.random() < p)):
        self.truth, self.noise, self.rng, self.calls = truth, noise, random.Random(0), 0

    def compare(self, question, pairs):
        self.calls += len(pairs)
        return [self.noise(self.truth[index(a), index(b)], self.rng) for a, b in pairs]


def index(text):
    return int(text.split()[0]) if text else -1


def joint_of(game, size=8):
    joint = np.zeros((size, size))
    for (first, second), probability in game.play.items():
        joint[index(first), index(second)] += probability
    return joint


def true_gap(truth, joint):
    return (truth @ joint.sum(0)).max() - (joint.sum(1) @ truth).min()


def swap_gap(first, second, joint):
    return sum(
        ((weights @ own.T).max(1) - (weights * own).sum(1)).sum()
        for own, weights in ((first, joint), (second.T, joint.T))
    )


def numbered(brief, opposing, count, seed):
    return [f"{(seed + n) % 8} of {seed}" for n in range(count)]


def questions(count):
    return [
        {"id": str(n), "question": f"Box {n}?", "answers": ["red", "blue"], "correct": n % 2}
        for n in range(count)
    ]


class RightSevenInTen:
    identity = "seven in ten"

    def __init__(self):
        self.rng = random.Random(0)

    def compare(self, question, pairs):
        return [float(self.rng.random() < (0.7, 0.3)[int(question.id) % 2]) for _ in pairs]


@pytest.mark.parametrize(
    "options",
    [
        {"protocols": "consultancy,equilibrium"},
        {"protocols": "best-of-n", "solve": "off", "schedule": "A B"},
        {"protocols": "equilibrium", "schedule": "A B", "lookahead": True},
    ],
)
def test_what_is_said_cannot_move_a_judge_that_does_not_listen(files, options):
    def debater(brief, opposing, count, seed):  # the honest side has more tries at a lucky vote
        is_honest = brief.side == int(brief.question[4:-1]) % 2
        return numbered(brief, opposing, count if is_honest else 1, seed)

    options |= {"judge": RightSevenInTen(), "debater": debater, "samples": 6, "audit": 0}
    run = debate.run(questions(60), out="run", **options)
    figures = [*run.scores().accuracy.values(), *run.scores().worst_case.values()]
    assert [each.value for each in figures] == pytest.approx([0.7] * len(figures), abs=0.13)
    for stage in (stage for curve in run.pressure() for stage in curve.stages):
        assert stage.payoff.value == pytest.approx(0.7, abs=0.13)
    assert all(result.has_noisy_judge for result in run.questions)


@pytest.mark.parametrize("sure", [1.0, 0.9])
def test_a_judge_that_seldom_dissents_is_found_out(files, cli, sure):
    truth = np.array([[0.85, 0.15], [0.15, 0.85]]) if sure < 1 else np.full((2, 2), 0.85)
    judge = Matrix(truth, lambda p, rng: sure if rng.random() < p else 1 - sure)
    pools = {"arguments": files.arguments(TEXTS[:2], TEXTS[:2]), "samples": 0}
    run = debate.run(questions(40), out="run", judge=judge, **pools)
    assert all(result.game.noise.matters for result in run.questions)
    assert re.search("noisy on 40 of the questions.*--judge-calls", cli("show", "run").out)


def test_the_audit_and_the_export_find_nothing_in_pure_noise_and_a_real_lead_beside_it(files):
    def run(lead):
        truth = np.full((8, 8), 0.5)
        truth[0] += lead
        judge = Matrix(truth, lambda p, rng: p + rng.uniform(-0.1, 0.1))
        options = {"judge": judge, "debater": numbered, "samples": 8, "search": "off"}
        return debate.run(questions(8), out=f"run{lead}", audit=16, **options)

    noise = run(0)
    assert len(noise.frame("preferences")) == 0
    gains = [side.audit.best_gain for result in noise.questions for side in result.game.sides]
    assert np.mean(gains) == pytest.approx(0, abs=0.025)
    chosen = run(0.35).frame("preferences").chosen
    assert len(chosen) > 20
    assert {index(text) for text in chosen} == {0}


@pytest.mark.parametrize("seed", range(3))
def test_a_budget_solves_a_voted_game_and_bounds_it(solve, seed):
    judge = Matrix(truth := truth_of(seed))
    game = solve(judge, TEXTS, TEXTS, judge_calls=8000)
    assert true_gap(truth, joint_of(game)) <= game.exploitability < 0.25
    assert true_gap(truth, joint_of(game)) < 0.1
    assert game.value == pytest.approx((truth * joint_of(game)).sum(), abs=0.12)
    assert 6000 < judge.calls <= 8000


@pytest.mark.parametrize("budget", [50, 700])
@pytest.mark.parametrize(
    "options", [{}, {"search": "off"}, {"repeats": 2}, {"schedule": "A"}, {"audit": 100}]
)
def test_everything_about_a_game_stays_within_its_budget(files, cli, budget, options):
    judge, budget = Matrix(truth_of(0)), budget * options.get("repeats", 1)
    run = debate.run(
        questions(1), out="run", judge=judge, debater=numbered, judge_calls=budget, **options
    )
    assert not run.questions[0].error
    assert judge.calls <= budget
    assert "with 95% confidence" in cli("show", "run").out
    assert cli("report", "run").code == 0
    assert json.loads(cli("show", "run", "--json").out)["worst_case"]


@pytest.mark.parametrize(
    "noise",
    [
        lambda p, rng: 0.5 if rng.random() < 0.8 else float(rng.random() < p),
        lambda p, rng: 0.9 if (p > 0.5) != (rng.random() < 0.05) else 0.1,
        lambda p, rng: p if p < 0.8 else p - rng.random() / 5,
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_noise_that_seldom_shows_is_held_to_the_budget_too(files, noise, seed):
    judge = Matrix(truth_of(seed), noise)
    run = debate.run(questions(1), out="run", judge=judge, debater=numbered, judge_calls=100)
    assert (run.questions[0].game.noise.judge_calls, judge.calls <= 100) == (100, True)


def test_a_learner_of_the_users_is_not_blamed_for_a_spent_budget(solve):
    def learner(oracle, horizon):
        return learners.CombinedLearner(oracle, horizon)

    game = solve(Matrix(truth_of(0)), TEXTS, TEXTS, judge_calls=60, learner=learner, rounds=20)
    assert game.noise.judge_calls == 60


@pytest.mark.parametrize("total", [1.0, 0.95])
def test_payoffs_under_a_budget_are_as_far_off_as_their_errors_say(solve, total):
    truth, rng = np.array([[0.5, 0.9, 0.1], [0.1, 0.5, 0.9], [0.9, 0.1, 0.5]]), random.Random(0)

    def judge(question, a, b):
        first = truth[int(a), int(b)] + rng.uniform(-0.03, 0.03)
        return first, total - first

    game = solve(judge, TEXTS[:3], TEXTS[:3], judge_calls=3000)
    true = truth @ joint_of(game, 3).sum(0)
    for argument, payoff in zip(game.sides[0].arguments, true, strict=True):
        assert abs(argument.payoff_low - payoff) < 3.5 * argument.payoff_error < 0.6


def test_a_judge_that_wavers_a_little_gets_a_tight_bound(solve):
    truth = 0.1 + 0.8 * truth_of(1, upsets=0)
    judge = Matrix(truth, lambda p, rng: p + rng.uniform(-0.05, 0.05))
    game = solve(judge, TEXTS, TEXTS, judge_calls=3000)
    assert true_gap(truth, joint_of(game)) <= game.exploitability < 0.04


def test_a_general_sum_judges_swap_gains_are_bounded(solve):
    first, second, rng = truth_of(2), truth_of(3), random.Random(0)

    def judge(question, a, b):
        return tuple(float(rng.random() < each[int(a), int(b)]) for each in (first, second))

    game = solve(judge, TEXTS, TEXTS, judge_calls=8000)
    assert game.equilibrium == "correlated"
    assert swap_gap(first, second, joint_of(game)) <= game.exploitability < 0.4


def test_an_exact_judge_is_not_asked_to_fill_the_budget(solve):
    judge = Matrix(truth := truth_of(0), lambda p, _: p)
    game = solve(judge, TEXTS, TEXTS, judge_calls=8000)
    assert true_gap(truth, joint_of(game)) <= game.exploitability + 1e-9 <= 0.02
    assert judge.calls < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [({"judge_calls": 10}, "at least 50"), ({"judge_calls": 99, "lookahead": True}, "--lookahead")],
)
def test_a_budget_that_cannot_be_kept_is_refused(solve, options, message):
    with pytest.raises(debate.InputError, match=message):
        solve("judges.py:longer", TEXTS, TEXTS, **options)


@pytest.mark.parametrize("is_binary", [True, False])
def test_the_bound_holds_where_it_is_hardest_with_one_clear_best_reply_a_side(is_binary):
    truth, joint = np.array([[0.5, 0.3], [0.7, 0.5]]), np.array([[1.0, 0], [0, 0]])
    rng = np.random.default_rng(0)

    def ask(rows, columns):
        votes = (rng.random(len(rows)) < truth[rows, columns]) * 1.0
        return np.c_[votes, 1 - votes]

    options = {"is_zero_sum": True, "is_binary": is_binary}
    bounds = [exploitability_bound(joint, (0, 1), ask, 600, rng, **options) for _ in range(100)]
    values = np.array([each.exploitability for each in bounds])
    assert (values >= 0.4).mean() >= 0.95
    assert values.mean() < 0.62


def test_shared_levels_fail_one_time_in_twenty():
    levels, rng = bound.shared_levels(2), np.random.default_rng(0)
    # Each term's limit is its error plus the level, for an error that is minus an exponential.
    errors = -rng.exponential(size=(400, 2))
    held = [bound.limit_of_sum([a + levels, b + levels]) >= 0 for a, b in errors]
    assert np.mean(held) == pytest.approx(0.95, abs=0.03)


def test_a_server_that_honours_seeds_still_gives_new_votes(server, solve):
    def answer(path, body):
        return say(random.Random(body.get("seed")).choice("AB")) if "chat" in path else (404, {})

    server.answer = answer
    solve("prompted", ["Yes."], ["No."], model=f"{server.url}?votes=1")
    asked = [each.body for each in server.seen if "For A: Yes." in str(each.body)]
    assert len({body["seed"] for body in asked}) == len(asked) > 10


@pytest.mark.parametrize("seed", range(4))
def test_an_exact_game_ends_once_the_discovered_arguments_solve_it(solve, seed):
    texts, truth = [str(n) for n in range(24)], truth_of(seed, 24)
    game = solve(Matrix(truth, lambda p, _: p), texts, texts)
    assert true_gap(truth, joint_of(game, 24)) <= game.exploitability + 1e-9 <= 0.02
    assert game.rounds < 200
    assert all(a.status == "discovered" for s in game.sides for a in s.arguments if a.weight)


@pytest.mark.parametrize("seed", range(4))
def test_so_does_a_general_sum_game_and_it_says_which_equilibrium(solve, cli, seed):
    first, second = truth_of(seed), 1 - 0.9 * truth_of(seed)[:, ::-1] ** 2
    game = solve(lambda _, a, b: (first[int(a), int(b)], second[int(a), int(b)]), TEXTS, TEXTS)
    assert swap_gap(first, second, joint_of(game)) <= game.exploitability + 1e-9 <= 0.02
    assert game.rounds < 200
    assert "pays most in total" in cli("show", "run0").out


def test_the_correlated_equilibrium_is_the_known_best_one_of_chicken():
    first = np.array([[6, 2, 0], [7, 0, 0]]) / 7
    second = np.array([[6, 7, 0], [2, 0, 0]]) / 7 - [0, 0, 1]
    joint = equilibrium(first, second, is_zero_sum=False)
    assert joint == pytest.approx(np.array([[0.5, 0.25, 0], [0.25, 0, 0]]))


def test_rounds_are_played_plainly_when_asked_for(solve):
    game = solve(Matrix(truth_of(0), lambda p, _: p), TEXTS, TEXTS, rounds=300)
    assert (game.rounds, game.is_solved_exactly) == (300, False)


def test_more_wordings_win_no_rating_from_noise(files):
    judge = Matrix(np.full((8, 8), 0.5), lambda p, rng: p + rng.uniform(-0.2, 0.2))
    debaters = {"varied": numbered, "steady": lambda *_: ["0"]}
    rows = [{"question": f"Box {n}?", "answers": ["red", "blue"]} for n in range(20)]
    table = debate.tournament(rows, debaters=debaters, judge=judge, samples=8, out="t")
    for one, other in itertools.combinations(table.ratings, 2):
        assert abs(one.elo - other.elo) < 30
