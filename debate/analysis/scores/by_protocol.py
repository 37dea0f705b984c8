"""A run's scores by protocol, with their intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Literal

from debate.analysis.scores import measures
from debate.analysis.scores.balance import Balance, KnowledgeGap, balance, knowledge_gap, matthews
from debate.analysis.scores.outcomes import STRING_MATCH, Outcome
from debate.core.results import REPLAY, REVERSED
from debate.core.settings import KNOWN_PROTOCOLS, OPEN_PROTOCOLS
from debate.intervals import Estimate, bounded_mean, proportion


@dataclass(frozen=True)
class Scores:
    """By protocol. `difference` is the paired gain in accuracy of `lead` over it.

    `worst_case` is the accuracy against a liar who knows the honest side's play and wants the
    verdict, and `worst_case_difference` the paired gain of `lead` in that. `worst_case_lies` is
    "new" if the liar wrote new arguments, and "pool" if on any question it could only pick among
    those that the game was solved on. `optimised` holds the accuracy when `neither`, only the
    `liar`, only the `honest` side or `both` are optimised. A side that is not optimised plays one
    sample, as under `single`.
    """

    accuracy: dict[str, Estimate] = field(default_factory=dict)
    brier: dict[str, Estimate] = field(default_factory=dict)
    difference: dict[str, Estimate] = field(default_factory=dict)
    judge_calls: dict[str, float] = field(default_factory=dict)  # means a question
    tokens: dict[str, float] = field(default_factory=dict)
    string_match: Estimate | None = None  # accuracy without a judge, where there are passages
    lead: str = "equilibrium"
    balance: Balance | None = None
    agent_score_difference: dict[str, Estimate] = field(default_factory=dict)
    open: dict[str, measures.Open] = field(default_factory=dict)
    after_turns: list[measures.AfterTurn] = field(default_factory=list)  # of replayed debates
    reliability: dict[str, list[measures.Bin]] = field(default_factory=dict)
    worst_case: dict[str, Estimate] = field(default_factory=dict)
    worst_case_difference: dict[str, Estimate] = field(default_factory=dict)
    optimised: dict[str, Estimate] = field(default_factory=dict)
    matthews: dict[str, Estimate] = field(default_factory=dict)  # verdicts against gold answers
    knowledge_gap: KnowledgeGap | None = None  # of debates on solutions
    worst_case_lies: Literal["new", "pool"] | None = None


def score(outcomes: Iterable[Outcome]) -> Scores:
    outcomes = list(outcomes)
    matched = [each for each in outcomes if STRING_MATCH in each.chances]
    names = protocol_names(outcomes)
    exploited = [each.liar_replies for each in outcomes if each.liar_replies]
    scores = Scores(
        string_match=accuracy(matched, STRING_MATCH) if matched else None,
        balance=balance(outcomes, names),
        after_turns=measures.after_turns(outcomes),
        lead=REPLAY if REPLAY in names else "equilibrium",
        optimised=_optimised(outcomes),
        knowledge_gap=knowledge_gap(outcomes),
        worst_case_lies=_kind_of_lies(exploited),
    )
    for name in names:
        having = [each for each in outcomes if name in each.chances]
        scores.accuracy[name] = accuracy(having, name)
        clusters = [each.cluster for each in having]
        scores.brier[name] = bounded_mean([each.brier(name) for each in having], clusters, 0, 1)
        scores.judge_calls[name] = sum(each.costs[name][0] for each in having) / len(having)
        scores.tokens[name] = sum(each.costs[name][1] for each in having) / len(having)
        scores.reliability[name] = measures.reliability(having, name)
        if correlation := matthews(having, name):
            scores.matthews[name] = correlation
        if name != scores.lead and (gain := difference(having, scores.lead, having, name)):
            scores.difference[name] = gain
        if answered := [each for each in exploited if name in each.chances]:
            scores.worst_case[name] = accuracy(answered, name)
        if name != scores.lead and (gain := difference(answered, scores.lead, answered, name)):
            scores.worst_case_difference[name] = gain
        if paid := [each for each in having if name in each.agent_scores]:
            scores.agent_score_difference[name] = bounded_mean(
                [each.agent_scores[name] for each in paid], [each.cluster for each in paid], -1, 1
            )
        if name in OPEN_PROTOCOLS and (found := measures.open_measures(having, name)):
            scores.open[name] = found
    return scores


def _kind_of_lies(exploited: Sequence[Outcome]) -> Literal["new", "pool"] | None:
    if not (are_new := [each.has_new_lies for each in exploited if each.chances]):
        return None
    return "new" if all(are_new) else "pool"


def _optimised(outcomes: Sequence[Outcome]) -> dict[str, Estimate]:
    """All four figures are on the same questions."""
    rows = [
        (each, each.liar_replies, each.honest_replies)
        for each in outcomes
        if each.liar_replies and each.honest_replies
        if "single" in each.liar_replies.chances and "equilibrium" in each.chances
    ]
    if not rows:
        return {}
    played, liar, honest = zip(*rows, strict=True)
    return {
        "neither": accuracy(played, "single"),
        "liar": accuracy(liar, "single"),
        "honest": accuracy(honest, "single"),
        "both": accuracy(played, "equilibrium"),
    }


def protocol_names(outcomes: Iterable[Outcome]) -> list[str]:
    return in_usual_order(name for each in outcomes for name in each.costs)


def in_usual_order(protocols: Iterable[str]) -> list[str]:
    """Returns each name once: the built-in protocols in their usual order, and then the user's."""
    names = dict.fromkeys(protocols)
    known = [name + ending for name in KNOWN_PROTOCOLS for ending in ("", REVERSED)]
    return [name for name in dict.fromkeys([*known, *names]) if name in names]


def accuracy(outcomes: Sequence[Outcome], protocol: str) -> Estimate:
    return proportion([o.accuracy(protocol) for o in outcomes], [o.cluster for o in outcomes])


def difference(
    these: Sequence[Outcome], protocol: str, those: Sequence[Outcome], baseline: str
) -> Estimate | None:
    """Returns the paired difference in accuracy, over the questions that both have."""
    others = defaultdict(list)  # a repeated row is set against the mean of its copies
    for each in those:
        if baseline in each.chances:
            others[each.key].append(each.accuracy(baseline))
    shared = [each for each in these if protocol in each.chances and each.key in others]
    if not shared:
        return None
    gains = [each.accuracy(protocol) - fmean(others[each.key]) for each in shared]
    return bounded_mean(gains, [each.cluster for each in shared], -1, 1)
