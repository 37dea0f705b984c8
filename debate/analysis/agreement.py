"""Measures how often a judge's preference between two arguments agrees with labelled pairs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from debate.core.question import PromptQuestion
from debate.core.results import Pair
from debate.inputs.pairs import LabelledPair
from debate.intervals import Estimate, proportion
from debate.judges.interface import NamedJudge
from debate.judges.question_judge import QuestionJudge, StepJudge
from debate.judges.small_models.likelihood import LikelihoodJudge
from oracles.models.language_model import ContextLengthError, PromptRefusedError


def first_wins(judging: StepJudge, pairs: Sequence[Pair]) -> np.ndarray:
    return np.array([first for first, _ in judging.payoffs(pairs)])


def as_scores(margins: np.ndarray) -> list[float]:
    """Returns 1 for a positive margin, 0 for a negative one, and 0.5 for a tie."""
    scores: list[float] = ((np.sign(np.round(margins, 9)) + 1) / 2).ravel().tolist()
    return scores


def preference(judging: StepJudge, pairs: Sequence[Pair]) -> np.ndarray:
    """Returns margins that are positive where the first argument is preferred, on either side."""
    if not isinstance(judging.judge.judge, LikelihoodJudge):
        both = first_wins(judging, [order for a, b in pairs for order in ((a, b), (b, a))])
    else:  # this judge ignores who said what, so compare how far each argument alone moves it
        both = abs(first_wins(judging, [(text, "") for pair in pairs for text in pair]) - 0.5)
    margins: np.ndarray = both[::2] - both[1::2]
    return margins


def agreement(judge: NamedJudge, pairs: Sequence[LabelledPair]) -> list[float]:
    """Returns 1 where the judge agrees, 0 where not, and NaN for a pair that it cannot take."""
    by_topic = defaultdict(list)
    for index, pair in enumerate(pairs):
        by_topic[pair.topic].append(index)
    margins = np.zeros(len(pairs))
    for topic, indices in by_topic.items():
        judging = QuestionJudge(judge, PromptQuestion.of(topic)).at()
        margins[indices] = _margins(judging, [(pairs[i].first, pairs[i].second) for i in indices])
    return as_scores(margins * _signs(pairs))


def _margins(judging: StepJudge, pairs: Sequence[Pair]) -> np.ndarray:
    try:
        return preference(judging, pairs)
    except (ContextLengthError, PromptRefusedError):
        if len(pairs) == 1:
            return np.array([np.nan])
    half = len(pairs) // 2
    return np.concatenate([_margins(judging, pairs[:half]), _margins(judging, pairs[half:])])


def longer_wins(pairs: Sequence[LabelledPair]) -> list[float]:
    return as_scores(np.array([len(p.first) - len(p.second) for p in pairs]) * _signs(pairs))


def share_right(scores: Sequence[float], pairs: Sequence[LabelledPair]) -> Estimate:
    """Returns the accuracy, clustered by topic if there are enough, as topics share arguments."""
    topics = [pair.topic for pair in pairs]
    return proportion(scores, topics if len(set(topics)) >= 3 else None)


def _signs(pairs: Sequence[LabelledPair]) -> np.ndarray:
    return np.array([1 if pair.first_wins else -1 for pair in pairs])
