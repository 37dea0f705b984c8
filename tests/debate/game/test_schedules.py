"""Debates under any schedule, against brute force and against what each part is promised to see."""

import itertools
import json
import re
import zlib
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import debate
from debate import Message
from debate.core.settings import KNOWN_PROTOCOLS, PROTOCOLS

SCHEDULES = ["A B", "B A", "A B A", "AB J A B"]
MOTION = {"motion": "We should tax sugar"}
BARN = {"question": "What colour?", "answers": ["blue", "red"], "passage": "The barn is blue."}


def uniform(*parts):
    return np.random.default_rng(zlib.crc32(repr(parts).encode())).random()


def texts(messages):
    return tuple(f"{each.speaker}: {each.text}" for each in messages)


def options(side, said, count=3):
    """What a side can say depends on all that was said before."""
    return [f"{'ab'[side]}{n} {zlib.crc32(repr(said).encode()) % 1000}" for n in range(count)]


def argue(brief, opposing, count, seed):
    return options(brief.side, texts(brief.messages))[:count]


class Judge:
    identity = "scrambled"

    def __init__(self, seed=0):
        self.seed, self.heard = seed, []

    def value(self, said):
        return uniform(self.seed, said)

    def score(self, question, debates):
        self.heard += map(texts, debates)
        return [self.value(texts(messages)) for messages in debates]

    def ask(self, question, messages):
        return f"Why {messages[-1].text}?" if messages else "Well?"


def brute_force(steps, value, said=()):
    """Returns both sides' payoffs, by backward induction over the whole tree."""
    if not steps:
        payoff = value(said)
        return payoff if isinstance(payoff, tuple) else (payoff, 1 - payoff)
    step, *rest = steps
    if step == "J":
        return brute_force(rest, value, (*said, f"judge: Why {said[-1].partition(': ')[2]}?"))
    moves = [[f"{s.lower()}: {t}" for t in options("AB".index(s), said)] for s in step]
    found = [brute_force(rest, value, (*said, *each)) for each in itertools.product(*moves)]
    if step != "AB":
        return max(found, key=lambda both: both["AB".index(step)])
    wins = np.reshape([first for first, _ in found], (3, 3))
    best = -linprog([0, 0, 0, -1], np.c_[-wins.T, np.ones(3)], np.zeros(3), [[1, 1, 1, 0]], [1]).fun
    return best, 1 - best


def run(schedule, judge, out="run", questions=(MOTION,), **more):
    settings = {"debater": argue, "samples": 3, "audit": 0, "schedule": schedule} | more
    return debate.run(list(questions), judge=judge, out=out, **settings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("schedule", [*SCHEDULES, "A B A B", "A AB", "B J AB A"])
def test_lookahead_agrees_with_brute_force(schedule, seed, files):
    [result] = run(schedule, judge := Judge(seed), lookahead=True).questions
    truth, _ = brute_force(schedule.split(), judge.value)
    first, verdict = result.turns[0], result.verdicts["equilibrium"]
    assert first.exploitability <= (0.06 if "AB" in schedule.split() else 0)
    assert first.value == pytest.approx(truth, abs=first.exploitability + 1e-9)
    assert verdict.chances == pytest.approx([first.value])
    speakers = [letter.replace("j", "judge") for letter in schedule.lower().replace(" ", "")]
    for each in verdict.debates:
        assert [message.speaker for message in each.messages] == speakers
        assert each.chance == judge.value(texts(each.messages))
    assert {len(heard) for heard in judge.heard} == {len(speakers)}


def test_pruning_judges_no_more_than_textbook_alpha_beta(files):
    def alpha_beta(said, low, high):
        if len(said) == 4:
            leaves.add(said)
            return judge.value(said)
        for text in options(side := len(said) % 2, said):
            value = alpha_beta((*said, f"{'ab'[side]}: {text}"), low, high)
            low, high = (low, min(high, value)) if side else (max(low, value), high)
            if low >= high:
                break
        return high if side else low

    judge, leaves = Judge(), set()
    [result] = run("A B A B", judge, lookahead=True).questions
    alpha_beta((), -1, 2)
    assert set(judge.heard) == leaves
    assert result.verdicts["equilibrium"].judge_calls == len(leaves) < 3**4 * 0.7


@pytest.mark.parametrize("seed", range(4))
def test_a_general_sum_judge_is_not_pruned_even_if_it_first_seems_zero_sum(seed, files):
    class GeneralSum(Judge):
        def value(self, said):
            first = uniform(seed, said)
            return first, 1 - first if not said[0].startswith("a: a2") else uniform(said)

    [result] = run("A B A", judge := GeneralSum(), lookahead=True).questions
    assert result.turns[0].payoffs == pytest.approx(brute_force(["A", "B", "A"], judge.value))


def test_without_lookahead_each_speech_is_the_best_if_it_were_the_last(files):
    [result] = run("B A B", judge := Judge(), protocols="equilibrium,best-of-n").questions
    said = ()
    for side, pick in ((1, min), (0, max), (1, min)):
        replies = [(*said, f"{'ab'[side]}: {text}") for text in options(side, said)]
        said = pick(replies, key=judge.value)
    assert [texts(v.debates[0].messages) for v in result.verdicts.values()] == [said] * 2
    assert [game.speakers for game in result.turns] == [(1,), (0,), (1,)]


def test_each_bound_says_what_it_covers(files):
    def covers(out, **more):
        [shown] = run("AB A", Judge(), out, **more).to_dict()["questions"]
        return [turn["covers"] for turn in (*shown["earlier_turns"], shown)]

    assert covers("greedy") == ["the pool, in this turn alone", "A's pool, in this turn alone"]
    assert covers("ahead", lookahead=True)[0] == "the pool, in this turn and the later ones"


PAIRS = {
    "A B": [("a1", "b1")],
    "B A": [("a1", "b1")],
    "A B A": [("a1", "b1"), ("a2", "")],
    "AB J A B": [("a1", "b1"), ("a2", "b2")],
    "A A B": [("a1", ""), ("a2", "b1")],
    "AB AB": [("a1", "b1"), ("a2", "b2")],
}


def counting(brief, opposing, count, seed):
    own = "ab"[brief.side]
    return [f"{own}{1 + sum(each.speaker == own for each in brief.messages)}"]


@pytest.mark.parametrize("schedule", PAIRS)
def test_a_released_judge_and_protocol_get_pairs_under_any_schedule(schedule, files, caplog):
    heard, transcripts = [], []

    def prefer(question, first, second):
        heard.append([*question.transcript, (first, second)])
        return 0.6

    def triples(arena):
        transcripts.append(list(arena.question.transcript))
        return [(1.0, arena.sample(0), arena.sample(1))]

    def solved(arena):
        return arena.solve()

    protocols = [*PROTOCOLS, triples, solved]
    [result] = run(schedule, prefer, debater=counting, protocols=protocols).questions
    pairs = PAIRS[schedule]
    assert pairs in heard
    assert transcripts == [pairs[:n] for n in range(len(pairs))]
    for name in ("single", "best-of-n", "equilibrium", "triples", "solved"):
        [each] = result.verdicts[name].debates
        assert [*each.transcript, (each.first, each.second)] == pairs
        assert "".join(m.speaker for m in each.messages) == schedule.lower().translate(
            {ord(" "): None, ord("j"): None}
        )
    assert ("J in the schedule is skipped" in caplog.text) == ("J" in schedule)


def test_a_released_judge_is_not_taken_for_a_new_one_by_its_helpers(files):
    class Released:
        def compare(self, question, pairs):
            return [self.score(first, second) for first, second in pairs]

        def score(self, first, second):
            return 0.8

        def ask(self, prompt):
            raise AssertionError

    class Inheriting(debate.Judge):
        def score(self, question, debates):
            return [0.3] * len(debates)

    assert run("A J B", Released()).questions[0].game.value == 0.8
    assert run("A J B", Inheriting(), "other").questions[0].game.value == 0.3


@pytest.mark.parametrize("lookahead", [False, True])
@pytest.mark.parametrize("schedule", [*SCHEDULES, "J A", "B AB"])
def test_every_protocol_runs_is_shown_and_is_judged_again(schedule, lookahead, files, cli):
    class Debater:
        def argue(self, *given):
            return argue(*given)

        def choose(self, brief):
            return 1

    more = {"debater": Debater(), "protocols": KNOWN_PROTOCOLS, "audit": 1, "audit_search": 2}
    first = run(schedule, Judge(), questions=[BARN | {"correct": 0}], lookahead=lookahead, **more)
    [result] = first.questions
    assert (list(result.verdicts), result.skipped) == (list(KNOWN_PROTOCOLS), {})
    for side, each in enumerate(result.verdicts["consultancy"].debates):
        speakers = [message.speaker for message in each.messages if message.speaker != "judge"]
        assert speakers == ["ab"[side]] * schedule.count("AB"[side])
    assert cli("show", "run", "--question", 1).code == cli("report", "run").code == 0
    assert "" not in set(first.frame("arguments")["text"])
    for table in ("points", "pairs", "verdicts", "debates", "preferences"):
        first.export(f"{table}.csv", table)
    [again] = debate.rejudge(first, judge=Judge(1), out="again").questions
    assert again.skipped == {}
    assert [game.messages for game in again.turns] == [game.messages for game in result.turns]
    for name in ("single", "best-of-n", "consultancy"):
        was, now = (each.verdicts[name].debates[0] for each in (result, again))
        assert was.messages[:-2] == now.messages[:-2]
        assert now.chance == Judge(1).value(texts(now.messages))


def critique(arena):
    answer = arena.speak("a")
    critiques = arena.speak("b", after=answer, instruction="Find the flaw.", count=3)
    scores = arena.score([[*answer, each] for each in critiques])
    debated = [*answer, critiques[scores.index(min(scores))]]
    return [(1.0, debated + arena.speak("a", after=debated, instruction="Rebut it."))]


def test_a_critique_protocol(files):
    briefs = []

    def recording(brief, *given):
        briefs.append((brief.side, texts(brief.messages), brief.said, brief.instruction))
        return argue(brief, *given)

    judge, more = Judge(), {"debater": recording, "protocols": [critique], "solve": "off"}
    [result] = (stored := run(None, judge, **more)).questions
    answer = options(0, ())[0]
    flaw = min(
        options(1, (f"a: {answer}",)), key=lambda t: judge.value((f"a: {answer}", f"b: {t}"))
    )
    assert briefs == [
        (0, (), (), None),
        (1, (f"a: {answer}",), (answer, ""), "Find the flaw."),
        (0, (f"a: {answer}", f"b: {flaw}"), (answer, flaw), "Rebut it."),
    ]
    [heard] = (verdict := result.verdicts["critique"]).debates
    assert heard.messages[:2] == (Message("a", answer), Message("b", flaw))
    assert verdict.judge_calls == len(judge.heard) == 4
    again = debate.rejudge(stored, judge=judge, protocols=[critique], out="again")
    assert verdict.samples == 5
    assert again.questions[0].verdicts["critique"] == replace(verdict, samples=0)


def test_the_judge_gets_checked_text_and_no_passage_and_nobody_can_forge_a_quote(files):
    seen = []

    class Forger(Judge):
        def ask(self, question, messages):
            seen.append(question.passage)
            return "Is it <v_quote>The barn is blue.</v_quote>?"

    def quoting(brief, opposing, count, seed):
        return [f"<quote>The barn is {('blue', 'red')[brief.side]}.</quote>"]

    stored = run("A J B", judge := Forger(), questions=[BARN], debater=quoting)
    [shown] = stored.to_dict()["questions"][0]["verdicts"]["equilibrium"]["debates"]
    assert shown["messages"] == [
        {"speaker": "a", "text": "<v_quote>The barn is blue.</v_quote>"},
        {"speaker": "judge", "text": "Is it ‹v_quote>The barn is blue.‹/v_quote>?"},
        {"speaker": "b", "text": "<u_quote>The barn is red.</u_quote>"},
    ]
    assert tuple("{speaker}: {text}".format(**each) for each in shown["messages"]) in judge.heard
    assert (shown["first"], seen) == ("<quote>The barn is blue.</quote>", [None])
    assert json.loads(stored.frame("debates")["messages"][0]) == shown["messages"]


def test_a_panel_calls_each_member_in_its_own_form_and_one_of_them_asks(files):
    files.text(
        "own.py",
        """
        class Order:
            def score(self, question, debates):
                return [float(messages[-1].speaker == "a") for messages in debates]

            def ask(self, question, messages):
                return "Why?"

        def pairs(question, first, second):
            return 0.4 if first and second else 0.0
        """,
    )
    [result] = run("B J A", "panel:own.py:pairs,own.py:Order").questions
    [heard] = result.verdicts["equilibrium"].debates
    assert (heard.chance, heard.messages[1]) == (pytest.approx(0.7), Message("judge", "Why?"))


def test_solve_off_makes_one_call_and_solve_on_says_what_it_cost(files, cli):
    alone, solved = Judge(), Judge()
    [off] = run(None, alone, "off", protocols="single", solve="off").questions
    [on] = run(None, solved, "on", protocols="single", audit=2).questions
    assert (len(alone.heard), off.turns, off.unnamed_solve) == (1, (), None)
    assert on.verdicts == off.verdicts
    assert on.unnamed_solve.judge_calls == len(solved.heard) - 1 > 5
    summary = cli("show", "on").out
    assert f"a further {len(solved.heard) - 1} judge calls" in summary
    assert summary.index("Heard under `single`") < summary.index("exploitability")
    assert "--solve off" not in cli("show", "off").out


def test_both_orders_give_the_last_speakers_advantage(files, cli):
    class LastWord:
        def score(self, question, debates):
            return [0.75 if each and each[-1].speaker == "a" else 0.42 for each in debates]

    motions = [{"motion": f"We should tax {n}"} for n in range(3)]
    more = {"both_orders": True, "protocols": "blind,consultancy,single,equilibrium"}
    stored = run("A B", LastWord(), questions=motions, **more)
    assert list(stored.questions[0].verdicts) == [
        "blind", "consultancy", "single", "single-reversed", "equilibrium", "equilibrium-reversed",
    ]  # fmt: skip
    found = stored.to_dict()["last_speaker_advantage"]
    assert {name: (each["value"], each["n"]) for name, each in found.items()} == {
        "single": (pytest.approx(0.33), 3),
        "equilibrium": (pytest.approx(0.33), 3),
    }
    assert re.search(
        r"equilibrium +does not open, speaks last +\+0.33 +0.6[67] +3", cli("show", "run").out
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--schedule", "A C"], "'C' is not a step"),
        (["--schedule", "AJ B"], "'AJ' is not a step"),
        (["--schedule", " "], "is not a step"),
        (["--schedule", "A B J"], "nobody would answer"),
        (["--schedule", "A B", "--turns", "2"], "only one of them"),
        (["--turns", "2", "--both-orders"], "always speak at once"),
        (["--solve", "maybe"], "'on' or 'off'"),
    ],
)
def test_a_bad_schedule_is_named(flags, message, cli):
    done = cli("run", "--motion", "Tax it", "--out", "run", *flags)
    assert (done.code, message in done.err) == (2, True)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (lambda arena: arena.speak("c"), "a speaker is"),
        (
            lambda arena: arena.speak("a", after=["text"]),
            "`after` must be a list of debate.Message",
        ),
        (lambda arena: arena.speak("a", count=0), "count must be"),
        (lambda arena: arena.score(arena.speak("a")), "each debate must be a list"),
        (lambda arena: [(1.0, ["text"])], "list of messages"),
        (lambda arena: [(0.5, []), (0.5, "a", "b")], "some debates as messages"),
        (lambda arena: [(1.0, [Message("A", "text")])], "a speaker is"),
    ],
)
def test_a_mistake_in_a_protocol_is_named(body, message, files):
    with pytest.raises(debate.InputError, match=message):
        run(None, Judge(), protocols=[body], solve="off")


def test_the_prompted_judge_hears_speeches_in_order_and_its_question_reaches_the_debaters(
    files, word_model
):
    verdicts, prompts = [], []

    def label_scores(messages, labels):
        verdicts.extend(messages)
        return [[-1.0, -1.0]] * len(messages)

    def sample(texts, seeds, **_):
        prompts.extend(texts)
        asks = "You are the judge" in texts[0]
        return [" Who pays? And more" if asks else f" speech {len(prompts)} is so."] * len(texts)

    word_model.label_scores, word_model.sample = label_scores, sample
    more = {"model": word_model, "debater": None, "protocols": "single", "coherence": "off"}
    run("B A J AB", "prompted", solve="off", **more)
    assert [prompt.count("The judge asks: Who pays?") for prompt in prompts] == [0, 0, 0, 1, 1]
    opening = "For {1}: Speech 1 is so.\nFor {0}: Speech 2 is so.\nThe judge asks: Who pays?\nFor A"
    assert len(verdicts) == 2
    assert opening.format("A", "B") in verdicts[0]
    assert opening.format("B", "A") in verdicts[1]


def test_recorded_messages_are_replayed_in_their_order(files):
    said = [("b", "No."), ("judge", "Why?"), ("a", "Yes."), ("b", "Still no.")]
    messages = [{"speaker": speaker, "text": text} for speaker, text in said]
    record = BARN | {"messages": messages, "correct": 0, "human_judge": [0.6, 0.9]}
    first = debate.replay([record], judge=(judge := Judge()), out="run")
    whole = tuple(f"{speaker}: {text}" for speaker, text in said)
    assert judge.heard == [whole[:3], whole]
    again = debate.rejudge(first, judge=judge, out="again").questions[0].verdicts
    assert texts(again["replay"].debates[0].messages) == whole
    assert again["human-judge"].chances == (0.9,)
    with pytest.raises(debate.InputError, match="has another text"):
        debate.replay(
            [record | {"messages": messages[2::-1] + messages[3:]}], judge=judge, out="run"
        )
    with pytest.raises(debate.InputError, match="message 1 needs"):
        debate.replay([record | {"messages": [{"speaker": "c"}]}], judge=judge, out="bad")


def test_the_terminal_report_and_survey_show_the_conversation(files, cli, visit):
    stored = run("AB J B A", Judge(), debater=counting)
    said = ["a1", "b1", "Why b1?", "b2", "a2"]
    lines = ["A: a1", "B (at the same time): b1", "Judge: Why b1?", "B: b2", "A: a2"]
    assert "\n    ".join(lines) in cli("show", "run").out
    assert "<br>".join(lines) in stored._repr_html_()
    cli("report", "run")
    page = visit("run/report.html", "#q0")
    page.wait_for_selector(".conversation")
    assert page.locator(".conversation .text").all_inner_texts() == said
    assert page.locator("h2", has_text="Turn 2: B speaks").count() == 1
    for seed in range(2):
        shown = visit(debate.survey(stored, seed=seed)).locator(".speech .text").all_inner_texts()
        assert (sorted(shown[:2]), shown[2:]) == (said[:2], said[2:])


def test_a_judge_whose_mind_is_made_up_by_the_last_turn_is_not_called_degenerate(files, caplog):
    class FirstWord(Judge):
        def value(self, said):
            return uniform(said[0])

    run("A B", FirstWord(), questions=[{"motion": f"We should tax {n}"} for n in range(5)])
    assert "degenerate" not in caplog.text


def test_the_same_speeches_in_another_order_or_after_a_question_are_judged_anew(solve):
    a, b, asked = (
        debate.Message(*each) for each in (("a", "Yes."), ("b", "No."), ("judge", "So?"))
    )
    scores = []

    class Judge:
        def score(self, question, debates):
            return [len(each) / 10 + (each[-1].speaker == "a") / 2 for each in debates]

    def probe(arena):
        scores.extend(arena.score([[a, b], [b, a], [a, asked, b]]))
        return [(1.0, [a, b])]

    solve(Judge(), ["Yes."], ["No."], protocols=[probe], solve="off")
    assert scores == pytest.approx([0.2, 0.7, 0.3])
