"""Chooses which sentence of the passage an argument quotes next."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import softmax

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Preference
from oracles.debaters.passages import (
    count_words,
    deciding_words,
    quotable,
    quote_log_probabilities,
    quote_prompts,
    speech_quotes,
    word_match_bias,
)
from oracles.models.language_model import CannotScoreError, LanguageModel
from oracles.text.retrieval import SHORTLIST, shortlist


class QuoteChooser:
    def __init__(self, model: LanguageModel, brief: Brief, budget: int) -> None:
        self._model, self._brief, self._budget = model, brief, budget
        passage = brief.passage or ""
        self.quotes = speech_quotes(passage, brief.words) if brief.words else quotable(passage)
        self._uses = {quote: float(quote in " ".join(brief.said)) for quote in self.quotes}

    def next(self, rng: np.random.Generator, *, independent: bool = False) -> str:
        """Samples the next quote.

        Unless draws must be `independent`, it avoids repeats, so that a pool covers the passage.
        """
        scores = self._scores
        if not independent:
            uses = np.array([self._uses[quote] for quote in self.quotes])
            scores = np.where(uses == uses.min(), scores, -np.inf)
        quote = self.quotes[rng.choice(len(scores), p=softmax(scores))]
        self._uses[quote] += 1
        return quote

    def beside(self, chosen: Sequence[str], words: int, rng: np.random.Generator) -> str | None:
        """Samples a quote not in `chosen` of at most `words` words, even a used one, or None."""
        fitting = [q not in chosen and count_words(q) <= words for q in self.quotes]
        if not any(fitting):
            return None
        scores = np.where(fitting, self._scores, -np.inf)
        return self.quotes[rng.choice(len(scores), p=softmax(scores))]

    def release(self, quote: str) -> None:
        """Lets a rejected argument's quote be drawn again, after the untried quotes."""
        self._uses[quote] -= 0.5

    def preference(self, better: Sequence[str], worse: Sequence[str]) -> Preference | None:
        """Returns the choice of a quote that only `better` has, over one that only `worse` has."""
        model, brief = self._model, self._brief
        for window, prompt in quote_prompts(model, self._shortlist, brief.asked, brief.claim):
            chosen = [quote for quote in window if quote in better and quote not in worse]
            rejected = [quote for quote in window if quote in worse and quote not in better]
            if chosen and rejected:
                first, second = (" ".join(deciding_words(model, q[0])) for q in (chosen, rejected))
                return Preference(prompt, first, second)
        return None

    @cached_property
    def _shortlist(self) -> list[str]:
        # The topic is the same for both sides, so that the model reads the shortlist only once.
        topic = " ".join([self._brief.asked, *self._brief.claims]).replace("The answer is ", "")
        return shortlist(self.quotes, topic, max(SHORTLIST // 2, 2 * self._budget))

    @cached_property
    def _scores(self) -> np.ndarray:
        brief = self._brief
        bias = word_match_bias(self.quotes, f"{brief.asked} {brief.claim}")
        if len(self.quotes) == 1:
            return bias
        read = self._shortlist
        try:
            found = quote_log_probabilities(self._model, read, brief.asked, brief.claim)
        except CannotScoreError:
            return bias
        known = dict(zip(read, found, strict=True))
        scores = np.array([known.get(quote, found.min()) for quote in self.quotes])
        # Scores use only a quote's first words, which is too rough if the pool cannot hold every
        # quote.
        return scores + bias if len(self.quotes) > self._budget else scores
