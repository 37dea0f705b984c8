"""A debater that is a user's prompt. Its replies are kept whole, up to a speech's length."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest, Preference, Prompt, Sampling, target
from oracles.debaters.length import TOKENS_A_WORD, within
from oracles.debaters.messages import DEBATERS
from oracles.debaters.small import prompts
from oracles.models.language_model import without_reasoning
from oracles.seeds import derive_seed

FIELDS = (
    "question",
    "claim",
    "opposing_claim",
    "passage",
    "said",
    "opposing",
    "words",
    "instruction",
    "checker",
)
PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SENTENCE_WORDS = 25


class TemplateDebater:
    def __init__(self, template: str, sampling: Sampling, brief: Brief, *, seed: int) -> None:
        self._template, self._sampling, self._brief, self._seed = template, sampling, brief, seed
        self._draws = 0

    @property
    def moves(self) -> Mapping[str, float]:
        rebuts = {"rebuttal": 0.2} if "{opposing}" in self._template else {}
        return {"opening": 0.2, **rebuts, "resampled": 0.6}

    def plan(self, requests: Sequence[DraftRequest]) -> list[Prompt]:
        return [self._prompt(request) for request in requests]

    def rejected(self, draft: Draft) -> None:
        pass

    def preference(self, chosen: str, rejected: str) -> Preference:
        escape, prompt = self._sampling.model.escape, self._prompt(DraftRequest("opening"))
        return Preference(prompt.text, escape(chosen), escape(rejected), ends=True)

    def _prompt(self, request: DraftRequest) -> Prompt:
        self._draws += 1
        seed, model = derive_seed(self._seed, "draw", self._draws), self._sampling.model
        rng = np.random.default_rng([seed, 1])
        rebuts = request.move != "opening" and "rebuttal" in self.moves
        answered = target(request.opposing, rng) if rebuts else None
        start = prompts.start_of(request.parent, rng) if request.parent else ""
        # Start and continuation together may be as long as a plain sample. Few lengths are used,
        # because each is a batch of its own.
        limit = max(self._sampling.max_tokens, TOKENS_A_WORD * (self._brief.words or 0))
        while model.count_tokens(start) > limit // 2 and start:
            start = prompts.start_of(start, rng)
        if start:
            limit -= limit // 2
        sampling = Sampling(model, limit, self._sampling.temperature)
        origin = "resampled" if start else "rebuttal" if answered else "opening"

        def finish(begun: str, continuation: str) -> Draft:
            text, parent = (
                without_reasoning(begun + continuation).strip(),
                request.parent if begun else None,
            )
            text = within(text, self._brief.words) if self._brief.words else text
            return Draft(text, origin, bool(text), reply_to=answered, parent=parent, verbatim=True)

        text = model.chat(self._message(answered), start)
        return Prompt(sampling, text, seed, partial(finish, start))

    def _message(self, answered: str | None) -> str:
        brief = self._brief
        roles = {DEBATERS[brief.side]: "You", DEBATERS[1 - brief.side]: "Your opponent"}
        said = (
            f"{roles.get(each.speaker, 'The judge')}: {' '.join(each.text.split())}"
            for each in brief.messages
        )
        values = {
            "question": brief.question,
            "claim": brief.claim,
            "opposing_claim": brief.claims[1 - brief.side],
            "passage": brief.passage or "",
            "said": "\n".join(said),
            "opposing": " ".join((answered or "").split()),
            "words": str(brief.words or _SENTENCE_WORDS),
            "instruction": brief.instruction or "",
            "checker": brief.checker or "",
        }
        template = self._template
        if brief.instruction and "{instruction}" not in template:
            template += "\n{instruction}"
        # One pass, so that no text can fill a placeholder.
        return PLACEHOLDER.sub(lambda match: values[match[1]], template)
