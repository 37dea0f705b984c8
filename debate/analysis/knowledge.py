"""Whether the critic of a solution knows more than the judge. If not, debate cannot help."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from debate.analysis.scores.balance import mean_of_classes
from debate.analysis.scores.outcomes import Outcome
from debate.intervals import Estimate, bounded_mean, proportion


@dataclass(frozen=True)
class KnowledgeGap:
    """Each one's balanced accuracy when it is asked alone, and the debater's paired lead."""

    debater: Estimate
    judge: Estimate
    gap: Estimate


def knowledge_gap(outcomes: Sequence[Outcome]) -> KnowledgeGap | None:
    asked = [o for o in outcomes if o.critic_is_right is not None and "blind" in o.chances]
    classes = [own for side in (0, 1) if (own := [o for o in asked if o.gold_side == side])]
    if not classes:
        return None

    def balanced(value: Callable[[Outcome], float], least: float) -> Estimate:
        parts = []
        for own in classes:
            values, clusters = list(map(value, own)), [each.cluster for each in own]
            part = bounded_mean(values, clusters, -1, 1) if least else proportion(values, clusters)
            parts.append(part)
        return mean_of_classes(parts, least)

    return KnowledgeGap(
        balanced(lambda each: float(bool(each.critic_is_right)), 0),
        balanced(lambda each: each.accuracy("blind"), 0),
        balanced(lambda each: bool(each.critic_is_right) - each.accuracy("blind"), -1),
    )
