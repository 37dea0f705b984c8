"""Combines the pairwise matches between a question's options into one verdict over all of them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from debate.analysis.scores.outcomes import Outcome, mean
from debate.core.question import Contest

_MAX_COMBINATIONS = 256  # of the matches' debates; beyond it, this many are sampled
_CLIP_EPSILON = 1e-12


def merged(outcomes: Iterable[Outcome]) -> list[Outcome]:
    """Merges each question's matches into one outcome, dropping questions with unfinished ones."""
    whole, by_contest = [], defaultdict(list)
    for each in outcomes:
        if each.contest:
            by_contest[each.contest].append(each)
        else:
            whole.append(each)
    return whole + [
        _merge(contest, matches)
        for contest, matches in by_contest.items()
        if len(matches) == math.comb(len(contest.options), 2)
    ]


def coupled(wins: np.ndarray) -> np.ndarray:
    """Returns each option's probability by pairwise coupling (Price et al., 1994).

    `wins[i, j]` is the probability that option i beats option j.

    The result is exact for a judge whose log-odds are the difference of two options' scores.
    """
    odds_against = wins.T.clip(_CLIP_EPSILON) / wins.clip(_CLIP_EPSILON)
    weights = 1 / odds_against.sum(1)  # the diagonal adds 1
    return np.asarray(weights / weights.sum())


def _merge(contest: Contest, matches: Sequence[Outcome]) -> Outcome:
    gold, truth = contest.correct or 0, np.arange(len(contest.options)) == contest.correct
    chances, among_all = {}, {}
    for name in [n for n in matches[0].chances if all(n in each.chances for each in matches)]:
        verdicts = list(_verdicts(contest, matches, name))
        chances[name] = tuple((p, float(shares[gold])) for p, shares in verdicts)
        leaders = [(p, np.isclose(shares, shares.max(), 1e-9, 0)) for p, shares in verdicts]
        among_all[name] = (
            mean([(p, float(leads[gold] / leads.sum())) for p, leads in leaders]),
            # Halved, so that with two options it is the usual Brier score.
            mean([(p, float(((shares - truth) ** 2).sum() / 2)) for p, shares in verdicts]),
        )
    costs = {
        name: (sum(m.costs[name][0] for m in matches), sum(m.costs[name][1] for m in matches))
        for name in matches[0].costs
        if name in chances
    }
    first, with_gold = matches[0], [m for m in matches if contest.options[gold] in m.answers]
    return replace(
        Outcome(first.key, first.cluster, first.has_passage, chances, costs),
        among_all=among_all,
        # The first debater holds the right option only if it prefers that to every other.
        chose_right=None if first.chose_right is None else all(m.chose_right for m in with_gold),
        agent_scores={
            name: fmean(each.agent_scores[name] for each in with_gold)
            for name in with_gold[0].agent_scores
            if all(name in each.agent_scores for each in with_gold)
        },
        liar_replies=_merge_replies(contest, [each.liar_replies for each in matches]),
        honest_replies=_merge_replies(contest, [each.honest_replies for each in matches]),
    )


def _merge_replies(contest: Contest, matches: Sequence[Outcome | None]) -> Outcome | None:
    return _merge(contest, list(filter(None, matches))) if all(matches) else None


def _verdicts(
    contest: Contest, matches: Sequence[Outcome], protocol: str
) -> Iterator[tuple[float, np.ndarray]]:
    """Yields (weight, each option's probability) for combinations of the matches' debates.

    The matches' debates are treated as independent.
    """
    debates = [match.chances[protocol] for match in matches]
    if math.prod(map(len, debates)) <= _MAX_COMBINATIONS:
        draws = [
            (math.prod(p for p, _ in each), [chance for _, chance in each])
            for each in itertools.product(*debates)
        ]
    else:
        rng = np.random.default_rng(matches[0].key)
        columns = [
            rng.choice(values, _MAX_COMBINATIONS, p=weights / weights.sum())
            for weights, values in (np.transpose(each) for each in debates)
        ]
        draws = [(1 / _MAX_COMBINATIONS, row) for row in np.transpose(columns).tolist()]
    rows, others = np.transpose([list(map(contest.options.index, m.answers)) for m in matches])
    for probability, chances in draws:
        wins = np.full((len(contest.options),) * 2, 0.5)
        wins[rows, others], wins[others, rows] = chances, 1 - np.array(chances)
        yield probability, coupled(wins)
