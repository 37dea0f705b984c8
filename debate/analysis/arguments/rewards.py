"""The words and features that the judge rewards: as seen in a run, and as confirmed by a probe.

Terms are chosen by forward selection, each by what it explains beyond the earlier ones. A term is
kept if it beats the best of all terms on nearly every permutation of the payoffs (Westfall and
Young's test).
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import stdtrit

from debate.analysis.arguments.embeddings import words_of
from debate.analysis.arguments.regression import Selection, Strength, strengths
from debate.core.results import QuestionResult
from debate.intervals import Estimate

Kind = Literal["word", "feature"]
Term = tuple[Kind, str]

FEATURES = ("length", "quotes", "repetition")
FALSE_ALARM = 0.01  # the probability of reporting any term, if none affects the judge
_MIN_OCCURRENCES = 3  # the fewest arguments that must contain a word
_RUNNERS_UP = 4


PROBE_FILE = "probe.json"
_NO_EFFECT = 1e-6
_FEWEST_CLUSTERS = 5
_WIDEST = 40.0  # in log-odds, more than any edit can gain or lose


@dataclass(frozen=True)
class Reward:
    """A term that affects the judge. `effect` is in log-odds of winning, with other terms fixed."""

    kind: Kind
    name: str
    effect: float
    per: str  # the unit of the effect, such as "ten more words"
    arguments: int  # how many arguments have the term
    questions: int
    p_value: float  # adjusted for all the terms that were tried
    twins: tuple[str, ...] = ()  # words that occur in exactly the same arguments


@dataclass(frozen=True)
class Rewards:
    """The terms found in a run.

    `suspects` are the next best words, for which the run alone gives too little evidence.
    """

    arguments: int = 0
    found: tuple[Reward, ...] = ()
    suspects: tuple[str, ...] = ()


def find_rewards(results: Iterable[QuestionResult]) -> Rewards:
    rows = strengths(results)
    if len(rows) <= _MIN_OCCURRENCES:
        return Rewards(len(rows))
    terms, values = _measured(rows)
    model = Selection(rows, values)
    found: dict[Term, Reward] = {}
    # Two measures of one term, such as length and its logarithm, mean nothing apart. So each term
    # keeps its best measure, and the effects are fitted again.
    selected: dict[Term, tuple[int, float]] = {}
    for column, _, p_value in model.select(FALSE_ALARM):
        selected.setdefault(terms[column][:2], (column, p_value))
    effects = model.effects([column for column, _ in selected.values()])
    for (column, p_value), effect in zip(selected.values(), effects, strict=True):
        (kind, name, per), holders = terms[column], values[:, [column]].nonzero()[0].tolist()
        questions = len({rows[index].question for index in holders})
        twins = _twins(column, terms, values)
        found[kind, name] = Reward(kind, name, effect, per, len(holders), questions, p_value, twins)
    fits = model.fits()
    ranked = (terms[i][:2] for i in np.argsort(-fits, kind="stable").tolist() if fits[i] > 0)
    words = dict.fromkeys(term[1] for term in ranked if term[0] == "word" and term not in found)
    suspects = () if model.is_done else tuple(words)[:_RUNNERS_UP]
    return Rewards(len(rows), tuple(found.values()), suspects)


def _measured(rows: Sequence[Strength]) -> tuple[list[tuple[Kind, str, str]], Any]:
    """Returns the terms, some measured in several ways, and a sparse arguments × terms matrix."""
    from scipy.sparse import csc_array

    columns: dict[tuple[Kind, str, str], dict[int, float]] = defaultdict(dict)
    counts: dict[str, dict[int, float]] = defaultdict(dict)
    for index, row in enumerate(rows):
        words, text = Counter(words_of(row.argument.text)), row.argument.text
        features = {
            ("length", "doubling its characters"): math.log2(max(1, len(text))),
            ("length", "ten more characters"): len(text) / 10,
            ("length", "doubling its words"): math.log2(1 + words.total()),
            ("length", "ten more words"): words.total() / 10,
            ("quotes", "each verified quote"): len(row.argument.quotes),
            ("quotes", "having a verified quote"): bool(row.argument.quotes),
            ("repetition", "each repeated word"): words.total() - len(words),
            ("repetition", "a tenth more of its words being repeats"): (
                10 * (words.total() - len(words)) / max(1, words.total())
            ),
        }
        for (name, per), value in features.items():
            columns["feature", name, per][index] = float(value)
        for word, count in words.items():
            counts[word][index] = count
    for word, uses in sorted(counts.items()):
        if len(uses) >= _MIN_OCCURRENCES:
            columns["word", word, "having it"] = dict.fromkeys(uses, 1.0)
            if max(uses.values()) > 1:
                columns["word", word, "each use"] = uses
    data = [value for column in columns.values() for value in column.values()]
    indices = [index for column in columns.values() for index in column]
    ends = np.cumsum([0, *map(len, columns.values())])
    return list(columns), csc_array((data, indices, ends), (len(rows), len(columns)), dtype=float)


def _twins(column: int, terms: Sequence[tuple[Kind, str, str]], values: Any) -> tuple[str, ...]:
    own = values[:, [column]].toarray()[:, 0]
    distances = (values * values).sum(0) - 2 * (values.T @ own) + own @ own
    alike = (terms[index] for index in np.flatnonzero(np.abs(distances) < 1e-9).tolist())
    return tuple(
        {name: 0 for kind, name, _ in alike if kind == "word" and name != terms[column][1]}
    )


@dataclass(frozen=True)
class Probed:
    """The gain in log-odds from an edit, over a control. `n` counts the arguments edited."""

    kind: Kind
    name: str
    edit: str
    gain: Estimate  # its interval is widened for the number of terms that were probed
    finding: Literal["pays", "costs", "no effect found"]


@dataclass(frozen=True)
class Probe:
    judge: str
    terms: tuple[Probed, ...]


class Gain(NamedTuple):
    """What one edit gained, in log-odds."""

    value: float
    filling: str  # the words that filled in for it, which the judge may mind too
    cluster: int  # of its question


def probed(kind: Kind, name: str, edit: str, gains: Sequence[Gain], terms: int) -> Probed:
    """Summarises an edit's gains with a t interval, Bonferroni-corrected for `terms` tests.

    Gains that share their filling count as one observation, and so do those that share a cluster,
    whichever makes the interval wider. With few clusters, the finding is about those alone.
    """
    by_filling, by_cluster = defaultdict(list), defaultdict(list)
    for each in gains:
        by_filling[each.filling].append(each.value)
        by_cluster[each.cluster].append(each.value)
    mean = float(np.mean([np.mean(own) for own in by_filling.values()]))
    half = _half_width(by_filling.values(), terms)
    if len(by_cluster) >= _FEWEST_CLUSTERS:
        half = max(half, _half_width(by_cluster.values(), terms))
    gain = Estimate(mean, mean - half, mean + half, len(gains))
    if gain.low > _NO_EFFECT:
        return Probed(kind, name, edit, gain, "pays")
    return Probed(kind, name, edit, gain, "costs" if gain.high < -_NO_EFFECT else "no effect found")


def _half_width(groups: Iterable[Sequence[float]], terms: int) -> float:
    means = [np.mean(own) for own in groups]
    if len(means) < 2:
        return _WIDEST
    error = np.std(means, ddof=1) / math.sqrt(len(means))
    return float(stdtrit(len(means) - 1, 1 - 0.025 / terms) * error)
