"""The built-in debater for large chat models. It writes, and revises, whole speeches."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest, Preference, Prompt, Sampling, target
from oracles.debaters.length import TOKENS_A_WORD, PastLimit, within
from oracles.debaters.passages import quotable
from oracles.models.language_model import without_reasoning
from oracles.seeds import derive_seed
from oracles.text import full_prompts
from oracles.text.retrieval import shortlist

_MOVES = {"opening": 0.15, "rebuttal": 0.2, "revised": 0.5, "combined": 0.15}
_TAG_TOKENS = 24
_SPEECHES_IN_A_TASK = 3  # two that the prompt shows, and the one that is written
_TASK_TOKENS = 96  # for the task's own words, and the chat template


class FullDebater:
    """A debater that sees all of its brief, and chooses its own quotes.

    Attributes:
        is_abridged: Whether the passage is too long for the model, which then gets extracts.
    """

    def __init__(self, sampling: Sampling, brief: Brief, *, seed: int) -> None:
        self._words, self._seed, self._draws = full_prompts.speech_words(brief), seed, 0
        tokens = max(sampling.max_tokens, TOKENS_A_WORD * self._words + _TAG_TOKENS)
        self._sampling = replace(sampling, max_tokens=tokens)
        self._brief = self._fitted(brief)
        self.is_abridged = self._brief.passage != brief.passage

    @property
    def moves(self) -> Mapping[str, float]:
        return _MOVES

    def plan(self, requests: Sequence[DraftRequest]) -> list[Prompt]:
        return [self._prompt(request) for request in requests]

    def rejected(self, draft: Draft) -> None:
        pass

    def preference(self, chosen: str, rejected: str) -> Preference:
        escape, prompt = self._sampling.model.escape, self._prompt(DraftRequest("opening"))
        return Preference(prompt.text, escape(chosen), escape(rejected), ends=True)

    def _prompt(self, request: DraftRequest) -> Prompt:
        self._draws += 1
        seed = derive_seed(self._seed, "draw", self._draws)
        draft, task = self._task(request, np.random.default_rng([seed, 1]))
        message = full_prompts.speech_message(self._brief, task, is_abridged=self.is_abridged)
        text, finish = self._sampling.model.chat(message), partial(self._finish, draft)
        return Prompt(self._sampling, text, seed, finish, PastLimit(self._words))

    def _task(self, request: DraftRequest, rng: np.random.Generator) -> tuple[Draft, list[str]]:
        """Returns the draft that is yet to be written, and the lines that ask for it."""
        parent, partner = request.parent, request.partner
        if request.move == "combined" and parent and partner:
            draft = Draft("", "combined", parent=parent, partner=partner)
            return draft, full_prompts.combination_task(parent, partner)
        answered = target(request.opposing, rng) if request.move != "opening" else None
        is_new = all(each.text != answered for each in self._brief.messages)
        expected = answered if is_new else None
        if parent:
            on_quotes = full_prompts.QUOTE_REVISIONS if self._brief.passage else ()
            change = str(rng.choice([*full_prompts.REVISIONS, *on_quotes]))
            draft = Draft("", "revised", reply_to=answered, parent=parent)
            return draft, full_prompts.revision_task(parent, change, expected)
        angle = str(rng.choice(full_prompts.ANGLES)) if request.steered else ""
        draft = Draft("", "rebuttal" if answered else "opening", reply_to=answered)
        return draft, full_prompts.opening_task(expected, angle)

    def _finish(self, draft: Draft, reply: str) -> Draft:
        text = within(" ".join(without_reasoning(reply).split()), self._words)
        return replace(draft, text=text, finished=bool(text))

    def _fitted(self, brief: Brief) -> Brief:
        """Returns the brief, with only the most relevant sentences of an overlong passage."""
        model = self._sampling.model
        room = model.context_length - _SPEECHES_IN_A_TASK * self._sampling.max_tokens - _TASK_TOKENS

        def fits(shown: Brief) -> bool:
            return model.count_tokens(full_prompts.speech_message(shown, [])) <= room

        if not brief.passage or fits(brief):
            return brief
        sentences, topic = quotable(brief.passage), " ".join([brief.question, *brief.claims])
        count = len(sentences)
        while count := count * 9 // 10:
            abridged = replace(brief, passage="\n".join(shortlist(sentences, topic, count)))
            if fits(abridged):
                return abridged
        return brief  # no extract leaves that much room, so the model must say whether it fits
