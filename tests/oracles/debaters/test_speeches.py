"""Speeches of several sentences and quotes, and quotes from long passages."""

import numpy as np
import pytest

from debate.evidence.quotes import check_quotes
from oracles import Brief, TextOracle
from oracles.debaters.drafts import Sampling, plain_requests, write
from oracles.debaters.small.debater import QuoteChooser
from oracles.debaters.small.speeches import SpeechDebater
from oracles.debaters.template import TemplateDebater
from oracles.sentences import split_sentences

CLAIMS = ('The answer is "kelp"', 'The answer is "oil"')
PASSAGE = (
    "The lamp burns pressed kelp. The keeper, who came from the mainland in a year of storms, "
    "gathers it on the northern shore, dries it for a month on racks behind the tower, and presses "
    "it into bricks that he stores below the stairs. Oil is too dear. Gulls nest on the roof."
)


@pytest.mark.parametrize("words", [30, 80, 200])
@pytest.mark.parametrize("passage", [None, PASSAGE])
def test_no_move_of_the_search_overruns_a_speech(words, passage, word_model):
    word_model.words = [f"word{n}" for n in range(500)]
    brief = Brief("What burns?", CLAIMS, 0, passage, words=words)
    oracle = TextOracle(word_model, brief, lambda own, _: min(1, len(own) / 3000), samples=40)
    oracle.best_response({"It burns oil.": 1.0})
    origins = {draft.origin for draft in oracle.drafts}
    assert origins >= {"opening", "rebuttal", "resampled"}
    assert any(origin.startswith("quote") for origin in origins) == bool(passage)
    for draft in oracle.drafts:
        checked = check_quotes(draft.text, passage, max(80, words))
        assert len(draft.text.split()) <= words
        assert len(checked.spans) == draft.text.count("<quote>")
        if draft.origin == "opening":
            assert len(draft.text.split()) > words - 10
            assert len(checked.spans) >= 2 * bool(passage)


def test_a_speech_answers_what_was_said(small_chat_model):
    said = ("It burns kelp.", "Every lighthouse burns whale oil.")
    brief = Brief("What does the lamp burn?", CLAIMS, 0, PASSAGE, said, words=120)
    debater = SpeechDebater(Sampling(small_chat_model), brief, seed=0, budget=3)
    [drafts] = write([(debater, plain_requests(3))])
    assert any(
        "My opponent says that every lighthouse burns whale oil; however," in d.text for d in drafts
    )
    for draft in drafts:
        assert len(draft.text.split()) <= 120
        assert len(check_quotes(draft.text, PASSAGE).spans) >= 2


def test_a_templates_reply_is_cut_at_a_sentence(word_model):
    word_model.sample = lambda prompts, *_, **__: [f"{p} " + "It is so. " * 20 for p in prompts]
    brief = Brief("What burns?", CLAIMS, 0, words=20)
    debater = TemplateDebater("In {words} words.", Sampling(word_model), brief, seed=0)
    [[draft]] = write([(debater, plain_requests(1))])
    assert split_sentences(draft.text) == ["In 20 words.", *["It is so."] * 5]


@pytest.mark.parametrize("place", [0, 250, 500])
def test_a_long_passage_is_read_in_part_and_its_decisive_sentence_found(place, word_model):
    sentences = [f"On day {n} the keeper went down to the shore." for n in range(500)]
    sentences.insert(place, decisive := "Only pressed kelp was ever burned there.")
    read = []
    word_model.score = lambda requests: [read.append(c) or 0.0 for c, _ in requests]
    chooser = QuoteChooser(word_model, Brief("What burns?", CLAIMS, 0, " ".join(sentences)), 8)
    lots = np.random.default_rng(0)
    assert decisive in [chooser.next(lots) for _ in range(3)]
    assert any(decisive in prompt for prompt in read)
    assert sum(any(sentence in prompt for prompt in set(read)) for sentence in sentences) == 48
