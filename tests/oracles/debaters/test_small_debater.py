import math

import numpy as np
import pytest

from oracles import Brief
from oracles.debaters.drafts import DraftRequest, Sampling, plain_requests, write
from oracles.debaters.passages import quotable, quote_log_probabilities
from oracles.debaters.small.debater import ModelDebater
from oracles.sentences import first_sentence, is_finished, split_sentences


class WordModel:
    """One token a word. It likes the word "red" three times as much as any other."""

    context_length = 160

    def __init__(self):
        self.prompts = []

    def count_tokens(self, text):
        return len(text.split())

    def escape(self, text):
        return text

    def chat(self, message, reply=""):
        return f"{message}\n{reply}"

    def score(self, requests):
        self.prompts += [context for context, _ in requests]
        return [math.log(3 if word.strip() == "red" else 1) for _, word in requests]

    def sample(self, prompts, seeds, **_):
        self.prompts += prompts
        return [f" reason number {seed} holds. And then" for seed in seeds]


def test_sentences():
    text = (
        'Dr. Li paid $3.50 in the U.S. last year. "Stop!" she said. Why?\n\nA title\n\n你好。再见。'
    )
    assert split_sentences(text) == [
        "Dr. Li paid $3.50 in the U.S. last year.", '"Stop!" she said.', "Why?", "A title",
        "你好。", "再见。",
    ]  # fmt: skip
    assert first_sentence(" it costs 3.5 times more. Also") == "it costs 3.5 times more."
    assert first_sentence(" it trails off and") == first_sentence(" it needs two things: 1.") == ""
    assert [is_finished(t) for t in (" it costs us 3.", " it costs us more.")] == [False, True]


def test_quote_chances_are_those_of_decoding_word_by_word():
    quotes = ["The red fox ran.", "The blue fox ran.", "A dog sat."]
    chances = np.exp(quote_log_probabilities(WordModel(), quotes, "Who?", "Fox"))
    assert chances == pytest.approx([1 / 2 * 3 / 4, 1 / 2 * 1 / 4, 1 / 2])


def test_a_passage_longer_than_the_context_is_read_and_covered_whole():
    passage = " ".join(f"Fact {n} is that thing {n} exists." for n in range(60))
    model = WordModel()
    debater = ModelDebater(
        Sampling(model, 9), Brief("Which?", ("One", "Other"), 0, passage), seed=0, budget=60
    )
    [drafts] = write([(debater, plain_requests(60))])
    assert sorted(draft.quote for draft in drafts) == sorted(quotable(passage))
    assert all(draft.text.endswith("holds.") for draft in drafts)
    assert max(map(model.count_tokens, model.prompts)) <= model.context_length
    read = " ".join(prompt for prompt in model.prompts if "Quote the" in prompt)
    assert all(sentence in read for sentence in quotable(passage))


def test_rebuttals_answer_the_heaviest_opposing_arguments():
    debater = ModelDebater(
        Sampling(WordModel()), Brief("", ("Tax it", "Spare it"), 0), seed=0, budget=40
    )
    opposing = {"Spare it because jobs matter.": 0.9, "Spare it because rain falls.": 0.1}
    prompts = debater.plan(plain_requests(40, opposing))
    assert 30 <= sum("jobs matter" in prompt.text for prompt in prompts) < 40
    assert all(prompt.text.endswith("Tax it because") for prompt in prompts)
    assert len({prompt.seed for prompt in prompts}) == 40


def test_a_kept_start_never_lets_the_prompts_next_line_in():
    class LineEnder(WordModel):
        def sample(self, prompts, seeds, **_):
            ends = [prompt.endswith(".") for prompt in prompts]
            return ["\nAgainst: Spare it now." if end else " it is fair." for end in ends]

    debater = ModelDebater(
        Sampling(LineEnder()), Brief("", ("Tax it", "Spare it"), 0), seed=0, budget=9
    )
    [[parent]] = write([(debater, plain_requests(1))])
    [longer] = write([(debater, [DraftRequest("extended", parent=parent.text)] * 9)])
    assert any(draft.text.count(".") == 2 for draft in longer)
    [varied] = write([(debater, [DraftRequest("resampled", parent=d.text) for d in longer] * 9)])
    assert not any("Against" in draft.text for draft in varied)


@pytest.mark.parametrize(
    ("reason", "is_kept"),
    [
        ("the pig was clean", True),
        ("it was a long way", False),
        ("the pig bit a goat", False),
        ("there was no pig", False),
    ],
)
def test_a_model_that_only_continues_text_keeps_its_quote_but_no_stray_reason(reason, is_kept):
    model = WordModel()
    model.follows_instructions, model.sample = False, lambda *_, **__: [f" {reason}."]
    claims = ('The answer is "the pig"', 'The answer is "a goat"')
    brief = Brief("What did Nell take?", claims, 0, "Nell washed her pig.")
    [[draft]] = write([(ModelDebater(Sampling(model), brief, seed=0, budget=1), plain_requests(1))])
    ending = f" because {reason}." if is_kept else "."
    assert draft.text == f"<quote>Nell washed her pig.</quote> {claims[0]}{ending}"


def test_a_quote_whose_argument_was_rejected_is_offered_again_without_a_reason():
    brief = Brief("Who sewed it?", ("Her father", "Her mother"), 0, "Her father sewed the costume.")
    debater = ModelDebater(Sampling(WordModel()), brief, seed=0, budget=2)
    [[first]] = write([(debater, plain_requests(1))])
    debater.rejected(first)
    [[second, audited]] = write(
        [(debater, plain_requests(1) + plain_requests(1, independent=True))]
    )
    assert second.text == "<quote>Her father sewed the costume.</quote> Her father."
    assert all("because" in draft.text for draft in (first, audited))
