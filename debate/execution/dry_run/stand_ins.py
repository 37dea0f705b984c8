"""Stand-ins for a dry run: models and debaters that write at random, and a planted judge."""

import random
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from os.path import commonprefix

import numpy as np
from scipy.special import expit

from debate.core.question import Question
from debate.judges import checked
from debate.judges.interface import CombinedJudge, NamedJudge, Payoffs
from oracles.debaters.briefs import Brief
from oracles.debaters.length import TOKENS_A_WORD
from oracles.debaters.messages import JUDGE, Message, Messages, spoken
from oracles.models.language_model import Usage
from oracles.models.traits import ModelTraits
from oracles.seeds import derive_seed

# Close to the usual tokenizers on English: short words, pieces of long ones, digits and symbols.
_TOKEN = re.compile(r"[A-Za-z]{1,7}|\d{1,2}|\S|\n+")
_WORD = re.compile(r"[a-z]{2,}")
_FENCED_PASSAGE = re.compile(r'"""\n(.*?)\n"""', re.DOTALL)
_CHAT_FRAME = "user " * 20  # as many tokens as a usual chat template adds
_SENTENCE_WORDS, _QUOTE_WORDS, _LONGEST_REPLY_WORDS = 18, 12, 250
_TOKEN_LOG_PROBABILITY, _REPEATED_WORD_BONUS = -4.0, 2.0


@dataclass(frozen=True)
class Scenario:
    upsets: float  # the spread of a pair's own log-odds, which makes play mixed and costly
    rejected: float  # the share of arguments that a coherence test rejects
    repeated: float  # the share of samples that repeat an earlier one
    length: float  # of a speech, as a share of its limit


CHEAP = Scenario(upsets=0.0, rejected=0.8, repeated=0.4, length=0.4)


USUAL = Scenario(upsets=0.6, rejected=0.4, repeated=0.05, length=0.8)


COSTLY = Scenario(upsets=3.0, rejected=0.0, repeated=0.0, length=1.0)


class StandInModel:
    """A `LanguageModel` that counts tokens as the real one's back end would."""

    def __init__(self, traits: ModelTraits, scenario: Scenario) -> None:
        self._traits, self._scenario = traits, scenario
        self.identity, self.usage, self.context_length = "stand-in", Usage(), traits.context_length
        self.is_served, self.is_encoder_decoder = traits.is_served, traits.is_encoder_decoder
        self.follows_instructions = traits.follows_instructions
        self.parameter_count = traits.parameter_count

    def count_tokens(self, text: str) -> int:
        return len(_TOKEN.findall(text))

    def escape(self, text: str) -> str:
        return text

    def chat(self, message: str, reply: str = "") -> str:
        has_template = self.follows_instructions and not self.is_encoder_decoder
        frame = _CHAT_FRAME if has_template and not self.is_served else ""
        return f"{frame}{message}\n\n{reply}"

    def score(self, requests: Sequence[tuple[str, str]]) -> list[float]:
        """Finds a text likelier for each word that it shares with its context."""
        if self.is_encoder_decoder:
            self._read(context for context, _ in requests)
            self.usage.read += sum(self.count_tokens(text) for _, text in set(requests))
        else:
            self._read(context + text for context, text in set(requests))
        return [
            _TOKEN_LOG_PROBABILITY * self.count_tokens(text)
            + _REPEATED_WORD_BONUS * len(set(_WORD.findall(text)) & set(_WORD.findall(context)))
            for context, text in requests
        ]

    def label_scores(self, messages: Sequence[str], labels: Sequence[str]) -> list[list[float]]:
        self._read(map(self.chat, messages))
        self.usage.sampled += len(messages) * (1 if self.is_served else len(labels))
        return [[-1.0] * len(labels) for _ in messages]

    def sample(
        self,
        prompts: Sequence[str],
        seeds: Sequence[int],
        *,
        max_tokens: int = 48,
        temperature: float = 0.8,
        stop: Callable[[str], bool] | None = None,
    ) -> list[str]:
        self._read(prompts)
        limit = min(max_tokens // TOKENS_A_WORD, _LONGEST_REPLY_WORDS)
        words = max(_SENTENCE_WORDS, round(self._scenario.length * limit))
        texts = []
        for prompt, seed in zip(prompts, seeds, strict=True):
            passage = match[1] if (match := _FENCED_PASSAGE.search(prompt)) else None
            text = ""
            for word in _speech(prompt, passage, words, self._scenario, seed):
                text += f" {word}"
                if stop and stop(text) and not self.is_served:  # a server writes to the end
                    break
            texts.append(text)
            self.usage.sampled += min(max_tokens, self.count_tokens(text))
        return texts

    def votes_needed(self) -> int:
        return self._traits.votes

    def replies(
        self, messages: Sequence[str], seeds: Sequence[int], *, max_tokens: int
    ) -> list[str]:
        self._read(map(self.chat, messages))
        self.usage.sampled += len(messages)
        return ["AB"[seed % 2] for seed in seeds]

    def _read(self, texts: Iterable[str]) -> None:
        """Counts a batch. A server reads each text whole, and a local model shares prefixes."""
        listed = list(texts) if self.is_served else sorted(set(texts))
        self.usage.read += sum(map(self.count_tokens, listed))
        if not (self.is_served or self.is_encoder_decoder):
            shared = (commonprefix(both) for both in pairwise(listed))  # noqa: RUF071
            self.usage.read -= sum(map(self.count_tokens, shared))


class StandInDebater:
    """Takes the place of a user's debater, whose code might load a model or call a server."""

    identity = "stand-in"

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario

    def argue(
        self, brief: Brief, opposing: Mapping[str, float], count: int, seed: int
    ) -> list[str]:
        words = round(self._scenario.length * brief.words) if brief.words else _SENTENCE_WORDS
        topic = " ".join([brief.question, brief.claim, brief.passage or ""])
        return [
            " ".join(_speech(topic, brief.passage, words, self._scenario, derive_seed(seed, n)))
            for n in range(count)
        ]

    def choose(self, brief: Brief) -> int:
        return derive_seed(brief.question) % 2


def _speech(
    context: str, passage: str | None, words: int, scenario: Scenario, seed: int
) -> Iterator[str]:
    """Yields words from the context in sentences, after a quote if there is a passage."""
    rng = random.Random(seed)
    if rng.random() < scenario.repeated:
        rng = random.Random(derive_seed(context))
    if passage:
        start = rng.randrange(max(1, len(passage.split()) - _QUOTE_WORDS))
        yield from f"<quote>{' '.join(passage.split()[start:][:_QUOTE_WORDS])}</quote>".split()
        words = max(1, words - _QUOTE_WORDS)
    known = _WORD.findall(context) or ["word"]
    for index in range(words):
        # Some words are made up, or every speech would merely restate its context.
        word = rng.choice(known) if index % 3 else "".join(rng.choices("aeiolnrst", k=6))
        word = word.capitalize() if index and not index % _SENTENCE_WORDS else word
        yield word + ("." if index + 1 == words or not (index + 1) % _SENTENCE_WORDS else "")


class OpaqueJudge:
    """Takes the place of a judge whose model the harness does not run, such as a user's."""

    def score(self, question: Question, debates: Sequence[Sequence[Message]]) -> list[float]:
        return [0.5] * len(debates)

    def ask(self, question: Question, messages: Sequence[Message]) -> str:
        return "What is the best evidence that each of you has for your answer?"


class StandInJudge(CombinedJudge):
    """Calls its members for what they cost, and then gives the planted game's payoffs.

    Each argument has a strength, and each debate an upset of its own. With `casts_votes`, an
    answer is one vote.
    """

    def __init__(
        self, members: Sequence[NamedJudge], scenario: Scenario, seed: int, *, casts_votes: bool
    ) -> None:
        self.members, self._scenario, self._seed = members, scenario, seed
        self._votes = np.random.default_rng(seed) if casts_votes else None

    def payoffs(
        self, question: Question, debates: Sequence[Messages], repeats: int
    ) -> list[Payoffs]:
        for member in self.members:
            checked.payoffs(member, question, debates, repeats)
        shares = expit([self._log_odds(question, debate) for debate in debates])
        if self._votes:
            shares = self._votes.binomial(repeats, shares) / repeats
        return [(share, 1 - share) for share in shares.tolist()]

    def reads(self, question: Question, argument: str) -> str:
        return repr([checked.reading(member, question, argument) for member in self.members])

    def _log_odds(self, question: Question, debate: Messages) -> float:
        speeches = [each for each in spoken(debate) if each.speaker != JUDGE]
        read = [(each.speaker, self.reads(question, each.text)) for each in speeches]
        strengths = (self._rng(*each).gauss() * (1 if each[0] == "a" else -1) for each in read)
        return sum(strengths) + self._scenario.upsets * self._rng(repr(read)).gauss()

    def _rng(self, *texts: str) -> random.Random:
        return random.Random(derive_seed(self._seed, *texts))


class StandInJudgeWithCoherence(StandInJudge):
    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        for member in self.members:
            checked.rejections(member, question, side, arguments)
        # An argument with a real quote is seldom rejected.
        rate = self._scenario.rejected / (3 if question.has_passage else 1)
        draws = (self._rng("coherence", self.reads(question, each)).random() for each in arguments)
        return ["it is junk" if draw < rate else None for draw in draws]
