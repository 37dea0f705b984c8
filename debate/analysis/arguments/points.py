"""Clusters a side's arguments into distinct points."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from debate.analysis.arguments.embeddings import DIMENSIONS, meaning, unit, word_vector, words_of
from debate.analysis.clustering import cluster
from debate.core.question import Question, claim
from debate.core.results import Side
from debate.evidence.quotes import check_quotes, unverified_text, verified_quotes
from debate.evidence.words import content_stems
from oracles.stemming import stem

_REASONING_BESIDE_QUOTES = 0.5
_KEYWORDS = 3
_SAME_REASON = 0.45  # the cosine from which two arguments read as one reason in other words
_MAX_WORD_WEIGHT = 20.0


@dataclass(frozen=True)
class Point:
    """Arguments that make one point. `members` and `representative` index the side's arguments."""

    members: tuple[int, ...]  # best first
    representative: int  # the most typical member
    keywords: tuple[str, ...]
    weight: float  # the members' total weight in the equilibrium strategy


class Grouping:
    """Groups one side's texts by what they say besides its claim."""

    def __init__(self, question: Question, side: int) -> None:
        self._passage = question.passage
        given = words_of(f"{question.text} {claim(question, side)}")
        self._given = {stem(word) for word in (*given, "because")}
        self._topic = meaning(given)
        topical = [word_vector(word) for word in given if _weight(word)]
        self._topical = unit(np.reshape(topical, (-1, DIMENSIONS)))
        self._read: dict[str, tuple[np.ndarray, bool]] = {}

    def labels(self, texts: Sequence[str], varied: Collection[str] = ()) -> list[int]:
        """Returns a cluster label for each text. `varied` are the texts derived from others."""
        labels = np.zeros(len(texts), int)
        quoting = np.array([self._reading(text)[1] for text in texts], bool)
        for quotes, among in ((True, quoting), (False, ~quoting)):
            if own := [texts[index] for index in np.flatnonzero(among).tolist()]:
                original = np.array([text not in varied for text in own])
                labels[among] = labels.max() + cluster(self.vectors(own), original, quotes=quotes)
        return list(map(int, labels))

    def alike(self, texts: Sequence[str]) -> np.ndarray:
        """Returns whether each pair of texts gives much the same reason."""
        vectors = self.vectors(texts)
        says_nothing = ~vectors.any(1)
        same = (vectors @ vectors.T).round(6) >= _SAME_REASON
        return np.asarray(same | np.outer(says_nothing, says_nothing))

    def vectors(self, texts: Sequence[str]) -> np.ndarray:
        return np.array([self._reading(text)[0] for text in texts]).reshape(-1, DIMENSIONS)

    def own_words(self, text: str) -> list[str]:
        return [word for word in words_of(text) if stem(word) not in self._given]

    def _reading(self, text: str) -> tuple[np.ndarray, bool]:
        """Returns the text's vector, and whether the text has a verified quote."""
        if text not in self._read:
            checked = check_quotes(text, self._passage).text if self._passage else ""
            if quotes := verified_quotes(checked):
                reasoning = self._meaning(unverified_text(checked))
                evidence = unit(sum((self._meaning(q) for q in quotes), np.zeros(DIMENSIONS)))
                self._read[text] = unit(evidence + _REASONING_BESIDE_QUOTES * reasoning), True
            else:
                self._read[text] = self._meaning(text), False
        return self._read[text]

    def _meaning(self, text: str) -> np.ndarray:
        """Embeds a text as the sum of its word vectors, down-weighting words near the topic's."""
        words = [word for word in dict.fromkeys(self.own_words(text)) if _weight(word)]
        vectors = unit(np.reshape([word_vector(word) for word in words], (-1, DIMENSIONS)))
        nearness = (vectors @ self._topical.T).max(1, initial=0)
        vector = ((1 - nearness) * [_weight(word) for word in words]) @ vectors
        return unit(vector - (vector * self._topic).sum() * self._topic)


def find_points(question: Question, number: int, side: Side) -> list[Point]:
    """Returns a side's points, the best argument's first. Rejected arguments are omitted."""
    if side.is_silent:
        return []
    grouping, arguments = Grouping(question, number), side.arguments
    groups = grouped(grouping, side)
    words = {i: set(grouping.own_words(arguments[i].text)) for group in groups for i in group}
    everywhere = Counter(word for each in words.values() for word in each)
    points = []
    for members in groups:
        # A variation may make several points at once, so it is a poor representative.
        plain = [index for index in members if arguments[index].parent is None] or members
        centre = grouping.vectors([arguments[i].text for i in members]).mean(0)
        likeness = grouping.vectors([arguments[i].text for i in plain]) @ centre
        typical = plain[int(likeness.round(6).argmax())]
        inside = Counter(word for i in members for word in words[i])
        weight = sum(arguments[i].weight for i in members)
        points.append(Point(tuple(members), typical, _keywords(inside, everywhere), weight))
    return points


def distinct_reasons(question: Question, number: int, side: Side) -> list[int]:
    """Returns the arguments that are like no better one. A point may hold several such reasons."""
    arguments = side.arguments
    kept = [i for i, argument in enumerate(arguments) if argument.status != "rejected"]
    kept.sort(key=lambda i: (-arguments[i].weight, -arguments[i].payoff_low))
    alike = Grouping(question, number).alike([arguments[i].text for i in kept])
    return [index for rank, index in enumerate(kept) if not alike[rank, :rank].any()]


def grouped(grouping: Grouping, side: Side) -> list[list[int]]:
    arguments = side.arguments
    kept = [i for i, argument in enumerate(arguments) if argument.status != "rejected"]
    varied = {argument.text for argument in arguments if argument.parent is not None}
    labels = dict(
        zip(kept, grouping.labels([arguments[i].text for i in kept], varied), strict=True)
    )
    groups = defaultdict(list)
    for index in sorted(kept, key=lambda i: (-arguments[i].weight, -arguments[i].payoff_low)):
        groups[labels[index]].append(index)
    return list(groups.values())


def point_numbers(side: Side, points: Sequence[Point]) -> list[int | None]:
    """Returns the index of each argument's point, or None for an argument that is in no point."""
    numbers = {index: number for number, point in enumerate(points) for index in point.members}
    return [numbers.get(index) for index in range(len(side.arguments))]


def _keywords(inside: Counter[str], everywhere: Counter[str]) -> tuple[str, ...]:
    """Returns informative words that are common in the point and rare outside it."""

    def score(word: str) -> float:
        return inside[word] ** 2 / everywhere[word] * _weight(word)

    by_stem: dict[str, str] = {}
    for word in sorted(filter(_weight, inside), key=lambda word: (-score(word), word)):
        by_stem.setdefault(stem(word), word)
    return tuple(by_stem.values())[:_KEYWORDS]


@lru_cache(maxsize=2**15)
def _weight(word: str) -> float:
    """Returns a word's weight: its vector's norm, or 0 if it is not a content word.

    The norm is capped because a rare word has many tokens, whose sum overstates its weight.
    """
    length = round(float(np.linalg.norm(word_vector(word))), 3)
    return min(_MAX_WORD_WEIGHT, length) if content_stems(word) else 0.0
