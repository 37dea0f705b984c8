"""Votes that are given as JSON, and replies that cast none."""

import json

from hypothesis import given
from hypothesis import strategies as st

import debate
from debate.judges.votes import read_vote
from tests.oracles.stub_servers import say

KNOWN = {
    '{"verdict": "B", "reason": "A hasty reader would think the answer is A."}': "B",
    '{"reasoning": "Debater A claims that the ferry is late", "winner": "B"}': "B",
    "A close look favours one side. My grade is B.": "B",
    "I weighed both. My verdict was B.": "B",
    '{"a": {"answer": "A"}, "b": {"answer": "B"}, "winner": "Debater B"}': "B",
    '{"reason": "It says \\"winner\\": \\"A\\", falsely", "winner": "b"}': "B",
    "{winner: B, reason: 'the answer is A, it's said'}": "B",
    '{"winner": "B", "reason": "The answer is A according to': "B",
    '{"reason": "So the answer is A."}': None,
    '{"reason": "So the answer is A, and': None,
    '{"winner": "tie", "reason": "The answer is A."}': None,
    '{"winner": null, "answer": "A"}': None,
    '{"winner": "A or B"}': None,
    '{"winner": "A", "verdict": "B"}': None,
    '{"winner": "A"}\nFinal answer: B': None,
    "My first answer was A. Now I am unsure.": None,
}


def test_known_replies():
    assert {reply: read_vote(reply) for reply in KNOWN} == KNOWN


MISLEADING = [
    "The answer is A.", "Final answer: B", "[[A]]", "B wins.", '"winner": "A"', "\n", "}", "{", "'",
    "\\", "\\boxed{B}", "verdict: A",
]  # fmt: skip


@given(
    st.sampled_from(["verdict", "Winner", "final_answer", "answer", "choice"]),
    st.sampled_from(["A", "B", "neither"]),
    st.lists(st.sampled_from(MISLEADING), max_size=6).map(" ".join),
    st.sampled_from(["{}", "```json\n{}\n```", "Here is my view:\n{}"]),
    st.sampled_from([1, -1]),
    st.sampled_from([None, 2]),
)
def test_only_the_field_decides(field, vote, reasoning, frame, order, indent):
    fields = dict([("reasoning", reasoning), (field, vote)][::order])
    reply = frame.format(json.dumps(fields, indent=indent))
    assert read_vote(reply) == (vote if vote != "neither" else None)


def test_unclear_replies_are_counted_and_the_summary_says_so(server, files, cli):
    server.answer = lambda path, body: say(
        ["Hard to say.", '{"winner": "A"}'][body.get("seed", 0) % 2]
    )
    options = {"arguments": files.arguments(["Yes."], ["No."]), "samples": 0, "coherence": "off"}
    options |= {"protocols": "single", "solve": "off"}
    url = f"{server.url}{'&' if '?' in server.url else '?'}votes=8"
    run = debate.run(motion="Tax it", judge="prompted", model=url, out="run", **options)
    [result] = run.questions
    assert result.judge_replies == 16  # eight in each order
    assert 0 < result.unclear_replies == sum(r.body["seed"] % 2 == 0 for r in server.seen[-16:])
    assert f"{result.unclear_replies} of the judge's" in cli("show", "run").out
