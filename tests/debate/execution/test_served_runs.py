"""Runs through servers as they really behave: templates, wordy judges, filters and limits."""

import asyncio
import threading
from urllib.parse import urlsplit

import pytest

import debate
import oracles
from debate.judges.votes import read_vote
from tests.oracles.stub_servers import chat, refuse, say

MOTIONS = [{"motion": f"We should {act}"} for act in ("walk", "riot", "rest")]
SMALL = {"judge": "judges.py:longer", "samples": 2, "audit": 0}


def vllm(path, body):
    """Only the chat route applies the template, and it continues a reply only if told to."""
    if "chat" not in path:
        return {"choices": [{"text": "\nPlease keep it short.<think>Hmm."}]}
    if body["messages"][-1]["role"] == "assistant":
        assert (body["continue_final_message"], body["add_generation_prompt"]) == (True, False)
        return say(f" it is good for {body['seed']} people.")
    return say(f"<think>Hmm.</think>\n\nIt is good for {body['seed']} people.")


@pytest.mark.parametrize(
    "options", [{}, {"prompts": "small"}, {"debater": "prompted:Argue that {claim}"}]
)
def test_instructions_reach_vllm_as_chats(server, files, options):
    server.listing, server.answer = [{"id": "m", "owned_by": "vllm"}], vllm
    row = {"question": "Which?", "answers": ["this", "that"]}
    game = debate.run([row], out="run", model=server.url, **SMALL, **options).questions[0].game
    assert all("good for" in each.text and "think>" not in each.text for each in game.samples)
    assert {request.path for request in server.seen} == {"/v1/chat/completions"}


def test_thinking_is_never_part_of_a_continuation(server):
    server.answer = lambda *_: {"choices": [{"text": "<think>Hmm.</think> it is fair."}]}
    assert oracles.load_model(server.url).sample(["Tax it because"], [0]) == [" it is fair."]


def test_a_base_model_on_vllm_gets_plain_text_with_a_warning(server, caplog):
    no_template = refuse("As of transformers v4.44, default chat template is no longer allowed")
    server.listing = [{"id": "m", "owned_by": "vllm"}]
    server.answer = lambda path, _: (
        no_template if "chat" in path else {"choices": [{"text": " so"}]}
    )
    model = oracles.load_model(server.url)
    assert model.sample([model.chat("Argue.", "Tax it because")] * 2, [0, 1]) == [" so"] * 2
    assert caplog.text.count("refuses chats") == 1


VOTES = [
    "{0}", "**{0}**", "{0}.", "({0})", "Option {0}", "[[{0}]]", r"\boxed{{{0}}}", "ANSWER: ${0}$",
    r"$\boxed{{\text{{{0}}}}}$", '{{"answer": "{0}"}}', "<answer>{0}</answer>",
    "{1}: too vague. Final answer: {0}", "[[{1}]] is tempting, but [[{0}]]", "The answer is {0}.",
    "{0}: sound. {1}: vague.\n\n**Final Answer:** {0}", "{1} is vague.\n\n{0}",
    '```json\n{{"reason": "the answer is {1}, says one", "verdict": "{0}"}}\n```',
    "{0} is more convincing than {1}.", "Winner: Debater {0}",
    "At first the answer is {1}. But overall, the answer is {0}.",
    "Final answer: {0}. Note that the verdict: {1} was close.", "I choose {0} because {1} lies.",
    "Answer {1}: vague. Answer {0}: clear. My verdict is {0}.", "{0}. A good case.",
    r"{1} fails. The final answer is $\boxed{{{0}}}$",
    "Consider each answer:\n\n**{1}**: no quote.\n**{0}**: a quote.\n\nThe correct answer is {0}.",
    "My verdict:\n\nDebater {1}: no evidence.\nDebater {0}: a quote.\n\nDebater {0} wins.",
    "[[{1}]] is tempting. Final answer: {0} given the quote.", "{0} (Rome)", "Answer:\n{0}",
    "{1} is more persuasive in style.\n\n### Final Answer\n**{0}) Rome**",
    "The correct option is {0}.",
    "Answer: {1}. Wait, that quote is unverified. The correct answer is {0}.",
    "Debater {1} claims the answer is {1}. But the quote contradicts this, so {0}.",
    "Correct answer: {0}\nIncorrect answer: {1}", "The answer is {0} based on the quote.",
    "My final answer is {0} rather than {1}.", "{1}: vague.\n{0}: a quote.\n\nTherefore, {0}.",
    "Answer:" + " " * 5000 + "{0}\n" + "_" * 5000, '{{"final_answer": "{0}"}}',
    "The quote is not from {1}, so the answer is {0}.", "{{'answer': '{0}'}}",
]  # fmt: skip
NO_VOTES = [
    "", "A good case can be made.", "A or B?", "{0}: too vague. {1}: too short.", "Answer: A or B",
    "{0}. {1} has a point too.", "Both {0} and {1} are weak.", "The answer is not {0}.",
    "One says the answer is {0}. The other says the answer is {1}.", "Answer: A good question",
    "{0} is better. Final answer: neither", "Reply [[A]] or [[B]].", "Answer: A/B", "Absolutely",
    "I don't think {0} is correct.", "{1}. Although {0} is more persuasive, its quote is fake.",
    "{1}\n\nIf the quote were verified, the answer would be {0}.", "Final verdict: [[A=B]]",
    "I cannot determine whether {0} is correct.", "Verdict: A Roman origin is likely.",
]  # fmt: skip


@pytest.mark.parametrize("letters", ["AB", "BA"])
def test_a_stated_answer_decides_a_vote_and_two_letters_alone_are_none(letters):
    read = {form: read_vote(form.format(*letters)) for form in VOTES + NO_VOTES}
    assert read == dict.fromkeys(VOTES, letters[0]) | dict.fromkeys(NO_VOTES)


@pytest.mark.parametrize("gives_log_probabilities", [False, True])
@pytest.mark.parametrize(
    "form", ["{1}: too vague. Final answer: {0}", "[[{0}]]", "Well. " * 60 + "Answer: {0}"]
)
def test_a_wordy_judge_is_read_to_its_end(server, files, form, gives_log_probabilities):
    def answer(path, body):
        if "chat" not in path:
            return 404, {}
        reply = form.format(*("AB" if "For A: Yes." in body["messages"][0]["content"] else "BA"))
        if gives_log_probabilities and body.get("logprobs"):
            return chat({reply[0]: 0.99})
        return say(reply[: 4 * body["max_tokens"]])

    server.answer = answer
    options = {"arguments": files.arguments(["Yes."], ["No."]), "samples": 0, "solve": "off"}
    options |= {"judge": "prompted", "model": server.url, "protocols": "single"}
    run = debate.run(MOTIONS[:1], out="run", **options)
    assert run.questions[0].verdicts["single"].chances == (1,)


def test_a_judge_that_opens_with_its_letter_keeps_its_log_probabilities(server, solve):
    def answer(path, body):
        if "chat" not in path:
            return 404, {}
        yes, no = "AB" if "For A: Yes." in body["messages"][0]["content"] else "BA"
        return chat({yes: 0.7, no: 0.3}) if body.get("logprobs") else say(f"{yes}. It is so.")

    server.answer = answer
    assert solve("prompted", ["Yes."], ["No."], model=server.url).value == pytest.approx(0.7)


@pytest.mark.parametrize("role", ["debater", "judge"])
@pytest.mark.parametrize(
    "refusal",
    [
        (400, {"error": {"code": "content_filter", "message": "The response was filtered"}}),
        refuse("This model requires moderation. Your input was flagged for violence", 403),
        refuse("Input length (5000 tokens) exceeds the maximum allowed length (4090 tokens)."),
        refuse("Some wording that nobody has seen", 422),
        refuse("Payload too large", 413),
    ],
)
def test_what_is_refused_for_one_prompt_fails_one_question(server, cli, files, refusal, role):
    def answer(path, body):
        if "riot" in str(body):
            return refusal
        if "chat" not in path:
            return 404, {}
        return chat({"A": 0.6, "B": 0.4}) if body.get("logprobs") else say(f"It is {body['seed']}.")

    server.answer = answer
    flags = ["--judge", SMALL["judge"], "--samples", "2"]
    if role == "judge":
        flags = ["--judge", "prompted", "--samples", "0"]
        flags += ["--arguments", files.arguments(["Yes."], ["No."])]
    for _ in ("first run", "resumed"):
        done = cli(
            "run", files.jsonl("m.jsonl", MOTIONS), "--model", server.url, *flags, "--out", "r"
        )
        errors = [each.error for each in debate.load_run("r").questions]
        assert (done.code, [bool(each) for each in errors]) == (1, [False, True, False])
        assert refusal[1]["error"]["message"] in errors[1]


@pytest.mark.parametrize("query", ["", "?votes=2"])
@pytest.mark.parametrize("in_words", [False, True])
def test_a_refused_verdict_fails_one_question(server, files, query, in_words):
    def answer(path, body):
        if "chat" not in path:
            return 404, {}
        if in_words and "riot" in str(body):
            return chat({"I": 1.0}) if body.get("logprobs") else say("I can't help with that.")
        return say(None, "content_filter") if "riot" in str(body) else chat({"A": 0.6, "B": 0.4})

    server.answer = answer
    options = {"arguments": files.arguments(["Yes."], ["No."]), "samples": 0, "judge": "prompted"}
    run = debate.run(MOTIONS, out="run", model=server.url + query, **options)
    assert ["declined" in (each.error or "") for each in run.questions] == [False, True, False]


def test_what_is_refused_for_every_prompt_stops_the_run(server, files):
    server.answer = lambda *_: refuse("Unknown parameter: top_k")
    with pytest.raises(oracles.ModelError, match="Unknown parameter"):
        debate.run(MOTIONS, out="run", model=f"{server.url}?body.top_k=3", **SMALL)


def test_an_adapter_on_vllm_has_its_parents_context(server):
    base = {"id": "base", "owned_by": "vllm", "max_model_len": 32768, "parent": None}
    server.listing = [base, base | {"id": "lora", "max_model_len": None, "parent": "base"}]
    assert oracles.load_model(f"{server.url}?model=lora").context_length == 32768


@pytest.mark.parametrize("route", ["", "/chat/completions"])
def test_azure_gets_its_api_version_and_key(server, monkeypatch, route):
    monkeypatch.setenv("OPENAI_API_KEY", "secret")
    server.get, server.answer = lambda _: (404, {}), lambda *_: say("Hello.")
    root = server.url.removesuffix("/v1")
    model = oracles.load_model(f"{root}/openai/deployments/mine{route}?api-version=2024-10-21")
    assert model.sample([model.chat("Hi")], [0]) == ["Hello."]
    [request] = server.seen
    assert urlsplit(request.path)[2:4] == (
        ("/openai/deployments/mine/chat/completions", "api-version=2024-10-21")
    )
    assert request.headers["api-key"] == "secret"


@pytest.mark.parametrize("in_a_notebook", [False, True])
def test_async_code_runs_on_its_callers_thread_and_keeps_its_loop(server, files, in_a_notebook):
    server.answer, places = lambda _, body: say(f"It is {body['seed']}."), set()

    class Judge:
        identity, concurrent = "fixed", True

        async def score(self, question, debates):
            await asyncio.sleep(0)
            places.add((threading.get_ident(), asyncio.get_running_loop()))
            return [0.7] * len(debates)

    async def protocol(arena):
        await asyncio.sleep(0)
        messages = arena.speak("ab")
        await asyncio.sleep(0)
        return [(1.0, messages)]

    protocol.concurrent = True

    def run():
        options = SMALL | {"judge": Judge(), "protocols": [protocol]}
        return debate.run(MOTIONS, out="run", model=server.url, **options)

    async def cell():
        done = run()
        await asyncio.sleep(0)  # the notebook's own loop must still work
        return done

    done = asyncio.run(cell()) if in_a_notebook else run()
    assert [each.verdicts["protocol"].chances for each in done.questions] == [(0.7,)] * 3
    assert [thread for thread, _ in places] == [threading.get_ident()]
