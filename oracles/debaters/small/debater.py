"""The debater for small models. It writes "<claim> because <reason>", after any real quotes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import softmax

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest, Preference, Prompt, Sampling, target
from oracles.debaters.passages import (
    ARGUMENT_QUOTE_WORDS,
    SHORTLIST,
    count_words,
    deciding_words,
    quotable,
    quote_log_probabilities,
    quote_prompts,
    shortlist,
    speech_quotes,
    word_match_bias,
)
from oracles.debaters.small import prompts
from oracles.debaters.small.prompts import MANNERS, argument_prompt, motion_prompt, opens_a_motion
from oracles.models.language_model import CannotScoreError, LanguageModel, follows_instructions
from oracles.seeds import derive_seed
from oracles.sentences import first_sentence, is_finished, lower_first, sentence_ends
from oracles.words import speaks_for

_TEXT_MOVES = {"opening": 0.2, "rebuttal": 0.1, "resampled": 0.45, "extended": 0.25}
_QUOTE_MOVES = {
    "opening": 0.1, "rebuttal": 0.1, "resampled": 0.1, "extended": 0.05,
    "quote added": 0.45, "quote swapped": 0.15, "quote dropped": 0.05,
}  # fmt: skip
_QUOTE = "<quote>(.*?)</quote>"
_ROOM_TO_FINISH = 10  # tokens that a kept prefix must leave for the rest of its sentence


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


@dataclass(frozen=True)
class Parts:
    quotes: tuple[str, ...]
    reason: str


class ModelDebater:
    """A debater that samples arguments from a language model, and varies earlier ones.

    No move makes a reason longer than `sampling.max_tokens`, the limit of a plain sample.
    """

    def __init__(self, sampling: Sampling, brief: Brief, *, seed: int, budget: int) -> None:
        self._sampling, self._brief, self._seed = sampling, brief, seed
        self._chooser = QuoteChooser(sampling.model, brief, budget)
        self._written: dict[str, Parts] = {}
        self._manners_left: list[str] = []
        self._rejected_quotes: set[str] = set()
        self._draws = 0

    @property
    def moves(self) -> Mapping[str, float]:
        return _QUOTE_MOVES if self._chooser.quotes else _TEXT_MOVES

    def plan(self, requests: Sequence[DraftRequest]) -> list[Prompt | Draft]:
        plans: list[Prompt | Draft] = []
        for request in requests:
            self._draws += 1
            seed = derive_seed(self._seed, "draw", self._draws)
            rng = np.random.default_rng([seed, 1])
            plans.append(self._varied(request, seed, rng) or self._fresh(request, seed, rng))
        return plans

    def rejected(self, draft: Draft) -> None:
        if draft.quote:
            self._chooser.release(draft.quote)
            self._rejected_quotes.add(draft.quote)

    def preference(self, chosen: str, rejected: str) -> Preference | None:
        """Returns the choice between two quotes if those differ, and else between the reasons."""
        better, worse = self._parsed(chosen), self._parsed(rejected)
        if set(better.quotes) != set(worse.quotes):
            return self._chooser.preference(better.quotes, worse.quotes)
        if not (better.reason and worse.reason):
            return None
        prompt = self._prompt(Draft("", "opening"), replace(better, reason=""), 0).text
        escape = self._sampling.model.escape
        return Preference(prompt, escape(spaced(better.reason)), escape(spaced(worse.reason)))

    def _parsed(self, text: str) -> Parts:
        """Takes an argument apart again. One that was not written here is all reason."""
        own = " ".join(re.sub(f"(?:The text says: )?{_QUOTE}", " ", text).split())
        opening = re.match(rf"{re.escape(self._brief.claim)}(?: because|\.)", own)
        reason = own[opening.end() :].strip() if opening else lower_first(own)
        return Parts(tuple(re.findall(_QUOTE, text)), reason.removesuffix("…"))

    def _fresh(self, request: DraftRequest, seed: int, rng: np.random.Generator) -> Prompt | Draft:
        answered = target(request.opposing, rng) if request.move == "rebuttal" else None
        quotes = self._chooser.quotes
        quote = self._chooser.next(rng, independent=request.independent) if quotes else None
        draft = Draft("", "rebuttal" if answered else "opening", quote=quote, reply_to=answered)
        # A small model's reason may be all that was wrong, so a rejected quote gets a try alone.
        is_retried = quote in self._rejected_quotes and not request.independent
        if quote and (is_retried or not request.needs_reason):
            return self._written_out(draft, Parts((quote,), ""))
        if not (quote or answered) and opens_a_motion(self._sampling.model, self._brief):
            text = motion_prompt(self._sampling.model, self._brief, self._manner(request, rng))
            finish = partial(self._finish, draft, Parts((), ""))
            return Prompt(self._sampling, text, seed, finish, is_finished)
        steers = request.steered and not (quote or answered)  # a new quote is a new point already
        reasons = [parts.reason for parts in self._written.values()]
        start = prompts.new_beginning(reasons, rng) if steers else ""
        return self._prompt(draft, Parts((quote,) if quote else (), start), seed)

    def _manner(self, request: DraftRequest, rng: np.random.Generator) -> str:
        """Draws a way to ask for a point. Unless draws must be independent, each gets a turn."""
        if request.independent:
            return MANNERS[rng.integers(len(MANNERS))]
        self._manners_left = self._manners_left or list(MANNERS)
        return self._manners_left.pop(rng.integers(len(self._manners_left)))

    def _prompt(self, draft: Draft, begun: Parts, seed: int) -> Prompt:
        model, quoted = self._sampling.model, " ".join(begun.quotes) or None
        text = argument_prompt(model, self._brief, quoted, draft.reply_to)
        text += model.escape(spaced(begun.reason))
        return Prompt(self._sampling, text, seed, partial(self._finish, draft, begun), is_finished)

    def _varied(
        self, request: DraftRequest, seed: int, rng: np.random.Generator
    ) -> Prompt | Draft | None:
        """Plans a variation of the request's parent, or returns None if it cannot be varied.

        A move that produces nothing new falls back to resampling.
        """
        if not (parent := self._written.get(request.parent or "")):
            return None
        for parts, partner in self._edits(request, parent, rng):
            if parts not in self._written.values():
                draft = Draft("", request.move, parent=request.parent, partner=partner)
                return self._written_out(draft, parts)
        if not (parent.reason and request.needs_reason):
            return None
        move, start = "extended", prompts.led_on(parent.reason, rng)
        if request.move != move or not self._may_extend(parent.reason, start):
            move, start = "resampled", prompts.start_of(parent.reason, rng)
        while start and not self._fits(start, _ROOM_TO_FINISH):
            start = prompts.start_of(start, rng)
        if len(start) in sentence_ends(start):  # otherwise the model starts the prompt's next line
            start = prompts.led_on(start, rng)
        return self._prompt(
            Draft("", move, parent=request.parent), replace(parent, reason=start), seed
        )

    def _edits(
        self, request: DraftRequest, parent: Parts, rng: np.random.Generator
    ) -> Iterator[tuple[Parts, str | None]]:
        """Yields the parent with other quotes, each time with any partner that lends one."""
        if request.move.startswith("quote"):
            tried = {frozenset(each.quotes) for each in self._written.values()}
            kept = list(parent.quotes)
            if request.move != "quote added" and len(kept) > 1:
                del kept[rng.integers(len(kept))]
            if request.move == "quote dropped" and frozenset(kept) not in tried:
                yield replace(parent, quotes=tuple(kept)), None
                return
            for quote, lender in self._further_quotes(request, rng):
                quotes = (*kept, quote)
                if quote not in kept and frozenset(quotes) not in tried and self._may_quote(quotes):
                    ordered = tuple(sorted(set(quotes), key=self._chooser.quotes.index))
                    yield replace(parent, quotes=ordered), lender

    def _further_quotes(
        self, request: DraftRequest, rng: np.random.Generator
    ) -> Iterator[tuple[str, str | None]]:
        if partner := self._written.get(request.partner or ""):
            yield from ((quote, request.partner) for quote in partner.quotes)
        for _ in range(min(8, len(self._chooser.quotes))):
            yield self._chooser.next(rng), None

    def _finish(self, draft: Draft, begun: Parts, continuation: str) -> Draft:
        """Builds the draft, cutting the continuation at the end of the sentence it completes."""
        done = begun.reason[: max([0, *sentence_ends(begun.reason)])]
        rest = begun.reason[len(done) :] + continuation
        sentence = first_sentence(rest)
        reason = f"{done} {sentence}".strip() if sentence else ""
        if reason and begun.quotes and self._is_unsupportive(reason):
            return self._written_out(draft, replace(begun, reason=""))
        if reason and (not begun.reason or self._fits(reason)):
            return self._written_out(draft, replace(begun, reason=reason))
        if begun.quotes and not begun.reason:  # keep the quotes, though the reason is unfinished
            return self._written_out(draft, begun)
        words = " ".join(f"{done} {rest}".split())
        return replace(
            draft, text=words and self._text(replace(begun, reason=words)), finished=False
        )

    def _is_unsupportive(self, reason: str) -> bool:
        """Returns whether a base model's reason fails to support its own answer.

        After a quote, a base model mostly rambles or contradicts its answer. The reason is then
        dropped, so that the quote is not rejected along with it.
        """
        brief = self._brief
        if follows_instructions(self._sampling.model) or not brief.asked:
            return False
        return not speaks_for(reason, brief.claim, brief.claims[1 - brief.side])

    def _written_out(self, draft: Draft, parts: Parts) -> Draft:
        self._written[text := self._text(parts)] = parts
        return replace(draft, text=text)

    def _text(self, parts: Parts) -> str:
        quoted = "".join(f"<quote>{quote}</quote> " for quote in parts.quotes)
        ending = f" because{spaced(parts.reason)}" if parts.reason else "."
        return f"{quoted}{self._brief.claim}{ending}"

    def _fits(self, reason: str, room: int = 0) -> bool:
        return self._sampling.model.count_tokens(f" {reason}") + room <= self._sampling.max_tokens

    def _may_extend(self, reason: str, start: str) -> bool:
        """An argument is a sentence or two."""
        return len(sentence_ends(reason)) < 2 and self._fits(start, _ROOM_TO_FINISH)

    def _may_quote(self, quotes: tuple[str, ...]) -> bool:
        return count_words(" ".join(quotes)) <= ARGUMENT_QUOTE_WORDS


def spaced(reason: str) -> str:
    return reason if reason[:1] in ",:;" else f" {reason}"
