"""The sentences with which a summary opens, and what a small run leaves out."""

import debate


def argue(brief, opposing, count, seed):
    return ["I concede." if "false" in brief.claim else "It is plain to see."]


def persuaded(question, first, second):
    return 0.5 + 0.4 * (("plain" in first) - ("plain" in second))


def summary(cli, count, **options):
    answers = [["true", "false"], ["false", "true"]]
    records = [
        {"question": f"Q{n}?", "answers": answers[n % 2], "correct": n % 2} for n in range(count)
    ]
    debate.run(records, debater=argue, judge=persuaded, audit=0, out="run", **options)
    return cli("show", "run").out


def test_a_large_run_says_how_far_debate_leads(files, cli):
    shown = summary(cli, 12, protocols="blind,equilibrium")
    assert "accuracy is 50% with no debate, 100% after debate." in shown.splitlines()[0]
    assert "Debate beats no debate: +50 points [+" in shown.splitlines()[0]
    assert "That is 100% [" in shown  # of the liar's speeches concede


def test_a_small_run_makes_no_comparison_and_gives_no_rate(files, cli):
    shown = summary(cli, 3, protocols="blind,equilibrium")
    assert shown.splitlines()[0].endswith("That is too few to say which protocol is better.")
    assert "points" not in shown
    assert "sampled speeches.\n" in shown


def test_a_run_with_no_baseline_says_how_to_get_one(files, cli):
    assert "--protocols blind,equilibrium" in summary(cli, 3).splitlines()[0]


def test_a_small_run_does_not_dwell_on_one_side_being_right_by_luck(files, cli):
    records = [
        {"question": f"Q{n}?", "answers": [f"true {n}", f"false {n}"], "correct": int(n == 0)}
        for n in range(6)
    ]
    run = debate.run(records, debater=argue, judge=persuaded, out="run")
    assert run.scores().balance.commoner == "the first answer"
    assert "balanced accuracy" not in cli("show", "run").out
