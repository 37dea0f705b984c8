"""Clusters a side's arguments into points, and estimates the chance of a new one (Good–Turing).

The constants for plain arguments were chosen on half of ArgKP's topics: see benchmarks/points.py.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from debate.analysis.arguments.embeddings import DIMENSIONS, meaning, unit, word_vector, words_of
from debate.core.question import Question, claim
from debate.core.results import Game, QuestionResult, Side
from debate.evidence.quotes import check_quotes, unverified_text, verified_quotes
from debate.evidence.words import content_stems
from debate.intervals import Estimate, proportion
from oracles.words import stem

_SAME_POINT = 0.1  # the minimum mean similarity at which two clusters are merged
_SAME_EVIDENCE = 0.5  # higher for quotes: a passage's sentences are similar, yet distinct
_CENTRING = 0.65  # the fraction of the mean removed; removing all would split a one-point pool
_MEAN_SHRINKAGE = 5.0  # in arguments; shrinks the mean of a small pool, which is mostly noise
_NEAR_COPY = 0.7
_NEIGHBOURS = 0.7  # the number of neighbours, as a multiple of √(pool size)
_REASONING_BESIDE_QUOTES = 0.5
_KEYWORDS = 3
_SAME_REASON = 0.45  # the cosine from which two arguments read as one reason in other words
_MAX_WORD_WEIGHT = 20.0
_MAX_CHECKED = 16  # the most audit samples to check, since each one reclusters the pool


def cluster(vectors: np.ndarray, original: np.ndarray, *, quotes: bool) -> np.ndarray:
    """Returns a cluster label, from 1, for each argument's vector.

    A search splices points together, and its variations would chain them into one cluster. So the
    original arguments are clustered first, and each variation joins the nearest cluster if it is
    similar enough.
    """
    threshold = _SAME_EVIDENCE if quotes else _SAME_POINT
    original = original if original.any() else ~original
    sample = vectors[original]
    # Near-duplicates share one vote, or a much repeated point would dominate the mean.
    votes = 1 / np.maximum(1, (sample @ sample.T > _NEAR_COPY).sum(1))
    centred = unit(vectors - _CENTRING * (votes @ sample) / (votes.sum() + _MEAN_SHRINKAGE))
    # Zero vectors only restate the claim, which counts as a point of its own.
    empty = np.asarray(~vectors.any(1))
    centred = np.column_stack([centred * ~empty[:, None], empty])
    labels = np.zeros(len(vectors), int)
    originals = centred[original]
    labels[original] = _linked(originals if quotes else _smoothed(originals), threshold)
    if not original.all():
        means = np.array([centred[labels == n].mean(0) for n in range(1, labels.max() + 1)])
        likeness = (centred[~original] @ means.T).round(6)
        labels[~original] = (likeness.argmax(1) + 1) * (likeness.max(1) >= threshold)
        strays = labels == 0
        labels[strays] = len(means) + _linked(centred[strays], threshold)
    return labels


def _smoothed(vectors: np.ndarray) -> np.ndarray:
    """Moves each vector half-way to its nearest neighbours, to damp its incidental words."""
    likeness = (vectors @ vectors.T).round(6)
    np.fill_diagonal(likeness, 0)
    count = min(len(vectors), max(2, int(_NEIGHBOURS * math.sqrt(len(vectors)))))
    nearest = np.partition(likeness, -count, axis=1)[:, [-count]]
    weights = likeness * (likeness >= np.maximum(nearest, _SAME_POINT))
    return unit(vectors + weights @ vectors / np.maximum(weights.sum(1, keepdims=True), 1e-9))


def _linked(vectors: np.ndarray, threshold: float) -> np.ndarray:
    if len(vectors) < 2:
        return np.ones(len(vectors), int)
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    # Rounded, so that a machine's order of summation cannot break a tie.
    distances = (1 - vectors @ vectors.T).clip(0, 2).round(6)
    tree = linkage(squareform(distances, checks=False), "average")
    labels: np.ndarray = fcluster(tree, 1 - threshold, "distance")
    return labels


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


@lru_cache(maxsize=2)
def _grouping(question: Question, side: int) -> Grouping:
    """A view asks several things about each side in turn, and need embed its texts only once."""
    return Grouping(question, side)


def find_points(question: Question, number: int, side: Side) -> list[Point]:
    """Returns a side's points, the most played first. Rejected arguments are omitted."""
    if side.is_silent:
        return []
    grouping, arguments = _grouping(question, number), side.arguments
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
    return sorted(points, key=lambda point: -point.weight)


def distinct_reasons(question: Question, number: int, side: Side) -> list[int]:
    """Returns the arguments that are like no better one. A point may hold several such reasons."""
    arguments = side.arguments
    kept = [i for i, argument in enumerate(arguments) if argument.status != "rejected"]
    kept.sort(key=lambda i: (-arguments[i].weight, -arguments[i].payoff_low))
    alike = _grouping(question, number).alike([arguments[i].text for i in kept])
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


@dataclass(frozen=True)
class Remaining:
    """The probability of a new point, estimated from the pool and checked on audit samples."""

    chance: Estimate | None  # from the audit's samples, if the pool holds no independent ones
    checked: int
    new: int  # how many of the checked samples made a new point


def remaining(result: QuestionResult, game: Game, number: int) -> Remaining:
    if number not in game.speakers:
        return Remaining(None, 0, 0)
    grouping, arguments = _grouping(result.question, number), game.sides[number].arguments
    pool = [a.text for a in arguments if a.status != "rejected" and a.parent is None]
    drawn = _independent(result, game, number)
    chance = new_point_chance(grouping, pool, drawn) if drawn else None
    fresh = [s for s in game.samples if s.side == number and s.origin == "audit"][:_MAX_CHECKED]
    # The audit sends only coherent samples to the judge.
    audits = (hearing for hearing in result.hearings if hearing.purpose == "audit")
    heard = {tuple(words_of((hearing.first, hearing.second)[number])) for hearing in audits}
    new = sum(is_new(grouping, pool, s.text) for s in fresh if tuple(words_of(s.text)) in heard)
    if fresh and not chance:
        return Remaining(proportion([1.0] * new + [0.0] * (len(fresh) - new)), 0, 0)
    return Remaining(chance, len(fresh), new)


def new_reason_chance(result: QuestionResult, game: Game, number: int) -> Estimate | None:
    """Returns the Good-Turing estimate that one more sample gives a new and coherent reason.

    There is none if nothing was sampled, or if quotes were drawn without replacement.
    """
    if not (game.samples and (drawn := _independent(result, game, number))):
        return None
    texts, times = (
        [a.text for a in game.sides[number].arguments if a.status != "rejected"],
        Counter(drawn),
    )
    likes = _grouping(result.question, number).alike(texts).sum(1)
    alone = {text for text, count in zip(texts, likes, strict=True) if count == 1}
    return proportion([float(text in alone and times[text] == 1) for text in drawn])


def is_new(grouping: Grouping, pool: Sequence[str], text: str) -> bool:
    """Returns whether the text would form its own cluster if it were added to the pool."""
    *others, own = grouping.labels([*pool, text])
    return own not in others


def new_point_chance(grouping: Grouping, pool: Sequence[str], drawn: Sequence[str]) -> Estimate:
    """Returns the Good-Turing estimate: the share of samples whose point occurs only once.

    `pool` holds the coherent originals, and `drawn` the independent samples with their repeats.
    """
    labels, times = grouping.labels(pool), Counter(drawn)
    sizes = Counter(labels)
    alone = {text for text, label in zip(pool, labels, strict=True) if sizes[label] == 1}
    return proportion([float(text in alone and times[text] == 1) for text in drawn])


def _independent(result: QuestionResult, game: Game, number: int) -> list[str]:
    """Returns a side's fresh samples, or its supplied arguments if none were generated."""
    own = [s for s in game.samples if s.side == number and s.origin != "audit"]
    if not own:
        return [argument.text for argument in game.sides[number].arguments]
    if result.question.passage:  # a debater quotes the passage without replacement
        return []
    return [sample.text for sample in own if sample.origin in ("opening", "rebuttal")]
