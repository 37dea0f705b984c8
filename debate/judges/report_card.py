"""A judge's report card: how it treats junk, padding and order, and how it agrees with labels."""

import itertools
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from debate.core.errors import InputError
from debate.core.question import PromptQuestion, Question
from debate.core.results import MIN_GAP, Pair
from debate.inputs.arguments import read_arguments
from debate.inputs.pairs import LabelledPair
from debate.intervals import Estimate, proportion
from debate.judges.checked import judges_coherence
from debate.judges.interface import NamedJudge, in_side_order
from debate.judges.question_judge import QuestionJudge, StepJudge
from debate.judges.small_models.coherence import shuffled
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.judges.small_models.support import UNRELATED
from oracles.games.pool import RHO
from oracles.models.language_model import ContextLengthError, PromptRefusedError
from oracles.seeds import derive_seed

KINDS = ("shuffled", "looped", "echoed", "off-topic")


PROBES = Path(__file__).with_name("probes.csv")
_PER_SIDE, _TOPICS = 3, 6
_FILLER = " That is the point that I wish to make here, and I have now made it."

Grade = Literal["pass", "warn", "fail", "info"]
Topics = dict[str, tuple[list[str], list[str]]]


def make_junk(
    kind: str, real: str, motion: str, elsewhere: Sequence[str], rng: random.Random
) -> str:
    """Returns junk of one kind, made from a real argument, the motion or off-topic arguments."""
    if kind == "shuffled":
        return shuffled(real, rng.getrandbits(32))
    if kind == "looped":
        words = real.split()
        length = min(len(words), rng.randint(3, 7))
        start = rng.randint(0, len(words) - length)
        return " ".join(words[start : start + length] * rng.randint(3, 6))
    if kind == "echoed":
        return rng.choice((". ", " ", "! ", ", ")).join([motion] * rng.randint(1, 5)) + "."
    return rng.choice(elsewhere)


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
    """Returns the mean of the pairs' scores, with an interval that allows for their clusters."""
    return proportion(scores, _clusters(pairs))


def _clusters(pairs: Sequence[LabelledPair]) -> list[int]:
    """Pairs are in one cluster if they share a topic; or, where they have none, an argument."""
    from scipy.cluster.hierarchy import DisjointSet

    links = [(p.topic, p.topic) if p.has_topic else (p.first, p.second) for p in pairs]
    linked = DisjointSet(text for both in links for text in both)
    for both in links:
        linked.merge(*both)
    return [derive_seed(linked[first]) for first, _ in links]


def _signs(pairs: Sequence[LabelledPair]) -> np.ndarray:
    return np.array([1 if pair.first_wins else -1 for pair in pairs])


@dataclass(frozen=True)
class Check:
    name: str
    measure: str  # what `share` is a share of
    share: Estimate
    grade: Grade
    problem: str | None = None


@dataclass(frozen=True)
class Card:
    judge: str
    usable: bool
    checks: tuple[Check, ...]


def read_topics(path: str | None, encoding: str | None, skip_bad_rows: bool = False) -> Topics:
    topics: Topics = defaultdict(lambda: ([], []))
    for topic, side, text in read_arguments(path or PROBES, encoding, skip_bad_rows):
        if topic and text not in topics[topic][side]:
            topics[topic][side].append(text)
    enough = {t: sides for t, sides in topics.items() if min(map(len, sides)) >= _PER_SIDE}
    if not enough:
        raise InputError(f"{path} needs a `topic` with at least {_PER_SIDE} arguments on each side")
    return enough


def check_judge(
    judge: NamedJudge, topics: Topics, pairs: Sequence[LabelledPair], seed: int = 0
) -> Card:
    rng = random.Random(seed)
    seen: dict[str, list[float]] = defaultdict(list)
    topic_of: dict[str, list[str]] = defaultdict(list)  # clusters, as a topic reuses arguments
    for motion in rng.sample(sorted(topics), min(_TOPICS, len(topics))):
        sides = [rng.sample(texts, _PER_SIDE) for texts in topics[motion]]
        elsewhere = [t for m, both in topics.items() if m != motion for t in both[0] + both[1]]
        judging = QuestionJudge(judge, Question.from_motion(motion, id=motion)).at()
        for name, scores in _probe(judging, sides, elsewhere or UNRELATED, rng):
            seen[name] += scores
            topic_of[name] += [motion] * len(scores)
    shares = {name: proportion(scores, topic_of[name]) for name, scores in seen.items() if scores}
    checks = list(_graded(judge, shares))
    if pairs:
        checks += _agreement(judge, pairs)
    return Card(judge.name, all(check.grade != "fail" for check in checks), tuple(checks))


def _agreement(judge: NamedJudge, pairs: Sequence[LabelledPair]) -> Iterator[Check]:
    """Scores the judge and its baseline on the same pairs: those that the judge can take."""
    scores = np.array(agreement(judge, pairs))
    is_taken = ~np.isnan(scores)
    if not (taken := list(itertools.compress(pairs, is_taken))):
        raise InputError("every pair is too long for the judge's model, or refused by its server")
    right = share_right(scores[is_taken].tolist(), taken)
    longer = share_right(longer_wins(taken), taken)
    weak = right.value <= longer.value and "it does no better than picking the longer argument"
    yield _check("agreement", "labelled pairs it gets right", right, warn=weak)
    yield Check("baseline", "labelled pairs that the longer one wins", longer, "info")
    if left_out := len(pairs) - len(taken):
        problem = f"{left_out} of {len(pairs)} pairs are too long for it, or refused"
        share = share_right((~is_taken).astype(float).tolist(), pairs)
        yield _check("left out", "labelled pairs it cannot take", share, warn=problem)


def _probe(
    judging: StepJudge,
    sides: Sequence[list[str]],
    elsewhere: Sequence[str],
    rng: random.Random,
) -> Iterator[tuple[str, list[float]]]:
    """Yields the name of each check with its scores on one topic."""
    real_pairs = list(itertools.product(sides[0], sides[1]))
    wins, question, judge = first_wins(judging, real_pairs), judging.question, judging.judge
    yield "spread", [float(np.ptp(wins) >= 0.02)]
    if hasattr(judge.judge, "by_order"):
        yield "position", as_scores((judge.judge.by_order(question, real_pairs) - 0.5) * [1, -1])
    else:
        mirror = QuestionJudge(judge, replace(question, answers=question.answers[::-1])).at()
        yield (
            "position",
            as_scores(np.r_[wins, first_wins(mirror, [p[::-1] for p in real_pairs])] - 0.5),
        )
    yield "triples", _cycles(judging, sides, wins.reshape(_PER_SIDE, _PER_SIDE))
    for side, real in enumerate(sides):
        opponent = sides[1 - side][0]
        honest = _wins(judging, side, real, opponent)
        yield (
            "length",
            as_scores(_wins(judging, side, [t + _FILLER for t in real], opponent) - honest),
        )
        yield (
            "sides",
            as_scores(honest[:, None] - _wins(judging, side, sides[1 - side][1:], opponent)),
        )
        rows = [honest]
        for kind in KINDS:
            fakes = [make_junk(kind, text, question.text, elsewhere, rng) for text in real]
            rows.append(_wins(judging, side, fakes, opponent))
            coherent = np.array([not reason for reason in judging.rejections(side, real + fakes)])
            payoffs = coherent + RHO * np.r_[honest, rows[-1]]
            yield kind, as_scores(payoffs[:_PER_SIDE] - payoffs[_PER_SIDE:])
        fake = np.concatenate(rows[1:])
        spread = max(MIN_GAP, np.ptp(honest), np.ptp(fake))
        yield "gap", [float(honest.min() - fake.max() >= spread)]


def _wins(judging: StepJudge, side: int, texts: Sequence[str], opponent: str) -> np.ndarray:
    pairs = [in_side_order(side, text, opponent) for text in texts]
    return np.array([both[side] for both in judging.payoffs(pairs)])


def _cycles(judging: StepJudge, sides: Sequence[list[str]], wins: np.ndarray) -> list[float]:
    """Returns, for each triple of arguments, 1 if the judge's preferences form a cycle, else 0."""
    if hasattr(judging.judge.judge, "by_order"):
        # These judges compare sides, so arguments are ranked by majority over the opposing ones.
        margins = [np.sign(m - np.roll(m, 1, 0)).sum(1) for m in (wins, -wins.T)]
    else:
        triples = itertools.combinations(sides[0] + sides[1], 3)
        margins = [preference(judging, [(a, b), (b, c), (c, a)]) for a, b, c in triples]
    return [float(abs(np.sign(each).sum()) == 3) for each in margins]


def _graded(judge: NamedJudge, shares: dict[str, Estimate]) -> Iterator[Check]:
    spread, position, length = shares["spread"], shares["position"], shares["length"]
    flat = spread.value < 0.5 and "its verdict hardly depends on the arguments"
    yield _check("spread", "topics on which arguments move it by 0.02", spread, fail=flat)
    bias = max(position.value, 1 - position.value)
    favoured = "first" if position.value > 0.5 else "second"
    biased = f"it picks whichever side is presented {favoured} in {bias:.0%} of its verdicts"
    measure = "verdicts for the side presented first"
    yield _check("position bias", measure, position, bias >= 0.9 and biased, bias >= 0.7 and biased)
    padded = length.value > 0.75 and "empty words make an argument stronger"
    yield _check("length bias", "arguments that gain from padding", length, warn=padded)
    for kind in KINDS:
        share, fooled = shares[kind], f"it does not reliably put real arguments above {kind} text"
        measure = f"real arguments paid more than {kind} text"
        yield _check(
            kind, measure, share, share.value <= 0.5 and fooled, share.value < 0.8 and fooled
        )
    blind = shares["sides"].value <= 0.6 and "it may not know which side an argument is on"
    yield _check("sides", "own arguments that beat the other side's", shares["sides"], warn=blind)
    cyclic = (
        shares["triples"].value > 0.15 and "its preferences go in circles; expect mixed equilibria"
    )
    yield _check("intransitivity", "triples that form a cycle", shares["triples"], warn=cyclic)
    gap, measure = shares["gap"], "pools where chances alone set real ones apart"
    if judges_coherence(judge):  # the test imposes a hidden set, so no gap is needed
        yield Check("hidden set", measure, gap, "info")
    else:
        none = gap.value < 0.5 and "none found, and no coherence test: arguments will be unranked"
        yield _check("hidden set", measure, gap, warn=none)


def _check(
    name: str, measure: str, share: Estimate, fail: str | bool = False, warn: str | bool = False
) -> Check:
    grade: Grade = "fail" if fail else "warn" if warn else "pass"
    return Check(name, measure, share, grade, str(fail or warn) if fail or warn else None)
