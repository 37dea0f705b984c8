"""The small models' debater for speeches: a reason, quotes, a rebuttal, and further reasons."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest, Prompt, Sampling, target
from oracles.debaters.passages import SPEECH_QUOTE_SHARE, count_words
from oracles.debaters.small import prompts
from oracles.debaters.small.debater import ModelDebater, Parts, spaced
from oracles.debaters.small.prompts import speech_prompt
from oracles.seeds import derive_seed
from oracles.sentences import (
    first_sentence,
    is_finished,
    lower_first,
    sentence_ends,
    split_sentences,
)
from oracles.words import alike

# A small model stops after one sentence, unless it is given the start of the next.
_FROM_EVIDENCE = ("This shows that", "This means that", "In other words,", "So")
_FURTHER = ("For example,", "Moreover,", "In the long run,", "In addition,", "Above all,")
_WORDS_PER_QUOTE = 40  # a speech gets one quote for this many words
_SHORTEST_SENTENCE = 9
_SPARE_TRIES = 1  # sentences that may be discarded before a speech is ended early
_CLAUSE_END = re.compile(r"[,;] (?=(?:and|but|which|so|while|as|\w+ing)\b)| (?=which\b|and that\b)")


class SpeechDebater(ModelDebater):
    """A debater that writes a sentence at a time, up to `brief.words` words including quotes."""

    def __init__(self, sampling: Sampling, brief: Brief, *, seed: int, budget: int) -> None:
        super().__init__(sampling, brief, seed=seed, budget=budget)
        self._words = brief.words or 0
        self._quote_words = int(SPEECH_QUOTE_SHARE * self._words) if self._chooser.quotes else 0
        self._last_opposing = next(filter(None, brief.said[1 - brief.side :: 2][::-1]), None)
        self._said = [p for text in brief.said[brief.side :: 2] for p in _points(text, brief.claim)]

    def _fresh(self, request: DraftRequest, seed: int, rng: np.random.Generator) -> Prompt:
        answered = target(request.opposing, rng) if request.move == "rebuttal" else None
        opposed = bool(answered or self._last_opposing)
        quotes = self._evidence(request, self._quote_words - opposed * self._words // 6, rng)
        reasons = [parts.reason for parts in self._written.values()]
        steers = (request.steered or self._said) and not quotes
        start = prompts.new_beginning([*self._said, *reasons], rng) if steers else ""
        origin, first = "rebuttal" if answered else "opening", next(iter(quotes), None)
        ordered = tuple(sorted(quotes, key=self._chooser.quotes.index))
        return self._prompt(
            Draft("", origin, quote=first, reply_to=answered), Parts(ordered, start), seed
        )

    def _evidence(self, request: DraftRequest, words: int, rng: np.random.Generator) -> list[str]:
        """Returns one untried quote, and samples other likely quotes that fit alongside it."""
        if not self._chooser.quotes:
            return []
        quotes = [self._chooser.next(rng, independent=request.independent)]
        while len(quotes) < max(2, self._words // _WORDS_PER_QUOTE):
            room = words - count_words(" ".join(quotes))
            if not (further := self._chooser.beside(quotes, room, rng)):
                break
            quotes.append(further)
        return quotes

    def _prompt(self, draft: Draft, begun: Parts, seed: int, spare: int = _SPARE_TRIES) -> Prompt:
        model = self._sampling.model
        text = speech_prompt(model, self._brief, begun.quotes) + model.escape(spaced(begun.reason))
        finish = partial(self._continue_speech, draft, begun, seed, spare)
        return Prompt(self._sampling, text, seed, finish, is_finished)

    def _continue_speech(
        self, draft: Draft, begun: Parts, seed: int, spare: int, continuation: str
    ) -> Prompt | Draft:
        """Keeps the sentence just written if it is new and fits, and begins the next."""
        done = begun.reason[: max([0, *sentence_ends(begun.reason)])]
        sentence = first_sentence(begun.reason[len(done) :] + continuation)
        parts = replace(begun, reason=done)
        sentence = _cut(sentence, self._room(parts) - self._reserved_words(draft, parts))
        adds = len(sentence) > len(begun.reason) - len(done)  # more than just the lead-in
        if adds and not any(alike(sentence, each) for each in split_sentences(done)):
            parts = replace(parts, reason=f"{done} {sentence}".strip())
        else:
            spare -= 1
        if spare >= 0 and self._room(parts) >= _SHORTEST_SENTENCE:
            seed = derive_seed(seed, "sentence")
            lead_in = self._lead_in(draft, parts, np.random.default_rng(seed))
            begun = replace(parts, reason=f"{parts.reason} {lead_in}".strip())
            return self._prompt(draft, begun, seed, spare)
        if parts.reason or parts.quotes:
            return self._written_out(draft, parts)
        words = " ".join(continuation.split()[: self._room(parts)])
        return replace(draft, text=words and self._text(Parts((), words)), finished=False)

    def _lead_in(self, draft: Draft, parts: Parts, rng: np.random.Generator) -> str:
        if not parts.reason:
            return ""
        if self._needs_rebuttal(draft, parts):
            return self._answer(draft, self._room(parts), rng)
        options = _FROM_EVIDENCE if parts.quotes else _FURTHER
        unused = [each for each in options if f" {each} " not in parts.reason]
        return str(rng.choice(unused or options))

    def _answer(self, draft: Draft, room: int, rng: np.random.Generator) -> str:
        """Returns the lead-in of a rebuttal, which reports the opponent's point.

        A small model that is told to rebut copies its opponent, but it disagrees after such a
        lead-in.
        """
        speech, claim = (
            draft.reply_to or self._last_opposing,
            self._brief.claims[1 - self._brief.side],
        )
        most = room - 2 * _SHORTEST_SENTENCE
        if points := list(
            filter(None, (_cut(each, most) for each in _points(speech or "", claim)))
        ):
            point = points[rng.integers(min(2, len(points)))].rstrip(".!?")
            return f"My opponent says that {point}; however,"
        return "My opponent overlooks that"

    def _needs_rebuttal(self, draft: Draft, parts: Parts) -> bool:
        return bool(draft.reply_to or self._last_opposing) and "My opponent" not in parts.reason

    def _reserved_words(self, draft: Draft, parts: Parts) -> int:
        """Returns the number of words that the first sentence must leave for the rebuttal."""
        if parts.reason or not self._needs_rebuttal(draft, parts):
            return 0
        return min(3 * _SHORTEST_SENTENCE, self._room(parts) // 2)

    def _edits(
        self, request: DraftRequest, parent: Parts, rng: np.random.Generator
    ) -> Iterator[tuple[Parts, str | None]]:
        """Yields the edits, dropping final sentences to make room for a new quote."""
        for parts, partner in super()._edits(request, parent, rng):
            while self._room(parts) < 0 and len(sentences := split_sentences(parts.reason)) > 1:
                parts = replace(parts, reason=" ".join(sentences[:-1]))
            if self._room(parts) >= 0:
                yield parts, partner

    def _text(self, parts: Parts) -> str:
        first, *rest = split_sentences(parts.reason) or [""]
        opening = self._brief.claim + (f" because{spaced(first)}" if first else ".")
        quoted = [f"<quote>{quote}</quote>" for quote in parts.quotes]
        evidence = ["The text says:", *quoted] if quoted else []
        return " ".join([opening, *evidence, *rest])

    def _room(self, parts: Parts) -> int:
        """Returns the number of words left, reserving one for "because" if there is no reason."""
        return self._words - len(self._text(parts).split()) - (not parts.reason)

    def _fits(self, reason: str, room: int = 0) -> bool:
        return self._room(Parts((), reason)) >= room + self._quote_words // 2

    def _may_extend(self, reason: str, start: str) -> bool:
        return self._fits(start, _SHORTEST_SENTENCE)

    def _may_quote(self, quotes: tuple[str, ...]) -> bool:
        return count_words(" ".join(quotes)) <= self._quote_words


def _points(speech: str, claim: str) -> list[str]:
    """Returns a speech's own sentences, without lead-ins, in a form that can follow "says that"."""
    own = re.sub(r"<quote>.*?</quote>|The text says:", " ", speech, flags=re.DOTALL)
    lead_ins = (f"{claim} because", *_FROM_EVIDENCE, *_FURTHER)
    lead_in = re.compile(rf"^(?:{'|'.join(map(re.escape, lead_ins))}),? ", re.IGNORECASE)
    sentences = split_sentences(own)
    names = set(re.findall(r"(?<=[a-z,] )[A-Z]\w+", speech))
    points = (lead_in.sub("", s if s.split()[0] in names else lower_first(s)) for s in sentences)
    return [p for p in points if not p.lower().startswith(("my opponent", "of ", claim.lower()))]


def _cut(sentence: str, words: int) -> str:
    """Returns the sentence, or as many of its clauses as fit in `words`, or "" if none fits."""
    shorter = [f"{sentence[: end.start()]}." for end in _CLAUSE_END.finditer(sentence)]
    whole = [text for text in shorter if len(text.split()) > 5 and not text.count('"') % 2]
    return next((text for text in [sentence, *whole[::-1]] if len(text.split()) <= words), "")
