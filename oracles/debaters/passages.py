"""Finds a passage's sentences that bear on a question, and has a model pick among them verbatim."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence, Set

import numpy as np
from scipy.special import log_softmax

from oracles.models.language_model import ContextLengthError, LanguageModel
from oracles.sentences import split_sentences
from oracles.words import stem

SHORTLIST = 96  # sentences; some 1,500 words
# In scripts without spaces, a character is a word.
WORD = re.compile(r"[\u3040-\u9fff]|[^\W\u3040-\u9fff]+")
_NEIGHBOUR_SHARE = 0.3  # a sentence that says "he" or "it" takes its subject from the one before


QUOTE_WORDS = 60
ARGUMENT_QUOTE_WORDS = 80  # in total, so that no side can show the judge the whole passage
SPEECH_QUOTE_SHARE = 0.6  # the largest share of a speech that the built-in debater quotes
QUOTE_CHARACTERS = 600  # for scripts without spaces
WINDOW_TOKENS = 1024  # small models read a short window better, and attention stays cheap
_PROMPT_MARGIN = 96  # tokens left for the chat template, the instruction and a quote's first words
_DECIDING_WORDS = 8  # only this many of a quote's first words determine its probability
_WORD_MATCH_NATS = 1.0


def shortlist(quotes: Sequence[str], topic: str, count: int = SHORTLIST) -> list[str]:
    """Returns the quotes that share most rare words with the topic, or stand beside such a one."""
    if len(quotes) <= count:
        return list(quotes)
    own = shared_rarity([_stems(quote) for quote in quotes], _stems(topic))
    scores = np.convolve(own, [_NEIGHBOUR_SHARE, 1, _NEIGHBOUR_SHARE], "same")
    # Ties, as when few sentences match at all, are spread evenly over the passage.
    spread = np.arange(len(quotes)) * (math.sqrt(5) - 1) / 2 % 1
    return [quotes[index] for index in sorted(np.lexsort((spread, -scores))[:count])]


def shared_rarity(texts: Sequence[Set[str]], wanted: Set[str]) -> list[float]:
    """Returns the sum of the inverse document frequencies of each text's wanted words."""
    frequency = Counter(word for each in texts for word in each)
    return [sum(math.log(len(texts) / frequency[w]) for w in sorted(e & wanted)) for e in texts]


def _stems(text: str) -> set[str]:
    words = WORD.findall(text.casefold())
    return {w if w.isdigit() else stem(w, strips_ending=True) for w in words}


def quotable(passage: str) -> list[str]:
    """Returns the passage's distinct sentences, with overlong ones split into pieces."""
    pieces = []
    for sentence in split_sentences(re.sub(r"</?(?:[uv]_)?quote>", "\n\n", passage, flags=re.I)):
        words = sentence.split()
        size = math.ceil(len(words) / math.ceil(len(words) / QUOTE_WORDS))
        for start in range(0, len(words), size):
            piece = " ".join(words[start : start + size])
            pieces += [
                piece[i : i + QUOTE_CHARACTERS] for i in range(0, len(piece), QUOTE_CHARACTERS)
            ]
    return list(dict.fromkeys(pieces))


def speech_quotes(passage: str, speech_words: int) -> list[str]:
    """Returns the `quotable` sentences, split into pieces so that any two fit in a speech."""
    most = max(6, int(SPEECH_QUOTE_SHARE * speech_words) // 2)
    return list(dict.fromkeys(p for quote in quotable(passage) for p in _clauses(quote, most)))


def count_words(text: str) -> int:
    return len(WORD.findall(text))


def _clauses(sentence: str, most: int) -> list[str]:
    words = sentence.split()
    if count_words(sentence) <= most or len(words) < 6:
        return [sentence]
    cuts = range(max(3, len(words) // 4), len(words) - max(3, len(words) // 4) + 1)
    cut = min(cuts, key=lambda i: (words[i - 1][-1] not in ",;:)", abs(2 * i - len(words))))
    return [*_clauses(" ".join(words[:cut]), most), *_clauses(" ".join(words[cut:]), most)]


def quote_log_probabilities(
    model: LanguageModel, quotes: Sequence[str], question: str, claim: str
) -> np.ndarray:
    """Returns each quote's log-probability when decoding is constrained to these quotes.

    The quotes form a trie of words. The model is scored only where the trie branches, over the
    words that continue some quote. A long passage is read in windows, each weighted by how likely
    it makes the claim.
    """
    within, support = [], []
    for window, prompt in quote_prompts(model, quotes, question, claim):
        text, paths = " ".join(window), [deciding_words(model, quote) for quote in window]
        forks = _forks(paths)
        requests = [
            (prompt + " ".join(stem), f" {word}" if stem else word)
            for stem, words in forks.items()
            for word in words
        ]
        if len(window) < len(quotes):
            requests.append((model.chat(f"{text}\n\n{question}"), model.escape(claim)))
        scores = iter(model.score(requests))
        choice = {
            stem: dict(zip(words, log_softmax([next(scores) for _ in words]), strict=True))
            for stem, words in forks.items()
        }
        sums = [sum(choice.get(p[:i], {}).get(w, 0.0) for i, w in enumerate(p)) for p in paths]
        within.append(log_softmax(sums))
        support.append(next(scores, 0.0))
    return np.concatenate([a + b for a, b in zip(within, log_softmax(support), strict=True)])


def quote_prompts(
    model: LanguageModel, quotes: Sequence[str], question: str, claim: str
) -> Iterator[tuple[list[str], str]]:
    """Yields each window of quotes, with the prompt that asks for one of them."""
    ask = f"\n\n{question}\nQuote the sentence which shows this: {claim}"
    room = min(WINDOW_TOKENS, model.context_length - model.count_tokens(ask) - _PROMPT_MARGIN)
    for window in windows(model, quotes, room):
        yield window, model.chat(" ".join(window) + ask, 'The text says: "')


def deciding_words(model: LanguageModel, quote: str) -> tuple[str, ...]:
    return tuple(model.escape(quote).split()[:_DECIDING_WORDS])


def word_match_bias(quotes: Sequence[str], topic: str) -> np.ndarray:
    """Returns a bias, in nats, that favours the quotes that share rare words with `topic`."""
    words = [set(re.findall(r"\w+", quote.casefold())) for quote in quotes]
    wanted = set(re.findall(r"\w+", topic.casefold()))
    return np.array([_WORD_MATCH_NATS * each for each in shared_rarity(words, wanted)])


def _forks(paths: Sequence[tuple[str, ...]]) -> dict[tuple[str, ...], list[str]]:
    following = defaultdict(set)
    for path in paths:
        for length, word in enumerate(path):
            following[path[:length]].add(word)
    return {stem: sorted(words) for stem, words in following.items() if len(words) > 1}


def windows(model: LanguageModel, quotes: Sequence[str], room: int) -> Iterator[list[str]]:
    """Splits the quotes into consecutive windows that fit in `room` tokens, dropping none."""
    window: list[str] = []
    used = 0
    for quote in quotes:
        size = model.count_tokens(f" {quote}")
        if size > max(room, 0) and room < WINDOW_TOKENS:
            raise ContextLengthError(
                f"the question and one sentence of its passage do not fit the model's context "
                f"of {model.context_length} tokens"
            )
        if window and used + size > room:
            yield window
            window, used = [], 0
        window.append(quote)
        used += size
    yield window
