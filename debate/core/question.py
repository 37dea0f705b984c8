"""Debate questions. The gold answer is kept outside `Question`, away from debaters and judges."""

import re
from dataclasses import dataclass, field, replace

from oracles.sentences import lower_first

_AUXILIARY = re.compile(
    r"(?P<subject>.+? )(?P<verb>should|ought|would|is|are|was|were)"
    r"(?P<negation> not|n['’]t)?(?P<rest> .+)",
    re.IGNORECASE,
)
# If there is a quantifier or another clause, adding "not" does not negate the motion.
_UNSAFE_SUBJECT = re.compile(
    r"\b(all|any\w*|every\w*|some\w*|no|nobody|none|only|most|many|if|when|who|which|that|what|"
    r"than|because|where|while|unless|until|whether|how|why|few|must|can|could|will|shall|may|"
    r"might|thinks?|knows?|says?|means|ensures?)\b|.\b(we|they|it|you)\b",
    re.IGNORECASE,
)
_UNSAFE_REST = re.compile(
    r" (never|no|neither|only)\b|.*\b(and|or|but)\b.*\b(should|must|ought|would|is|are|was|were)\b",
    re.IGNORECASE,
)

SOLUTION_ANSWERS = ("correct", "incorrect")
SOLUTION_QUESTION = "Is the proposed solution correct?"


@dataclass(frozen=True)
class Question:
    """A question with two opposing answers, or a motion with its negation.

    A judge gets `passage=None`, except under the `expert` protocol. `has_passage` tells it whether
    the debaters have one.

    Args:
        id: Its name in a run.
        text: The question, or the motion.
        answers: What the first side and the second side defend.
        passage: Evidence that the debaters may quote.
        is_motion: Whether the answers are claims in their own right.
        has_passage: True if there is a passage, even where it is withheld.
        transcript: The two arguments of each earlier turn.
        problem: In a debate on a solution, the problem. It is part of `text` too.
        solution: The solution, which the first side holds to be correct. It is part of `text` too.
    """

    id: str
    text: str
    answers: tuple[str, str]
    passage: str | None = None
    is_motion: bool = False
    has_passage: bool = False
    transcript: tuple[tuple[str, str], ...] = ()
    problem: str | None = field(default=None, kw_only=True)
    solution: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "answers", tuple(self.answers))
        object.__setattr__(self, "has_passage", self.has_passage or bool(self.passage))

    @classmethod
    def from_motion(cls, motion: str, *, id: str = "1", passage: str | None = None) -> "Question":
        """Builds a question that sets a motion against its negation.

        If the motion ends in "?", the answers are Yes and No.

        Args:
            motion: The first side's claim.
            id: Its name in a run.
            passage: Evidence that the debaters may quote.
        """
        motion = " ".join(motion.split())
        if motion.endswith("?"):
            return cls(id, motion, ("Yes", "No"), passage)
        pro = motion.rstrip(".!") or motion
        return cls(id, motion, (pro, _deny(pro)), passage, is_motion=True)


@dataclass(frozen=True)
class PromptQuestion(Question):
    """The topic of a labelled pair: a motion to most judges, and a prompt to a reward model."""

    prompt: str = ""

    @classmethod
    def of(cls, prompt: str) -> "PromptQuestion":
        return replace(cls(**vars(Question.from_motion(prompt, id=prompt))), prompt=prompt)


@dataclass(frozen=True)
class Contest:
    """A question with more than two options, which is debated a pair of options at a time."""

    id: str
    options: tuple[str, ...]
    correct: int | None  # an index into `options`


@dataclass(frozen=True)
class Case:
    """A question with the data kept outside it: the gold answer's index and supplied arguments.

    `options` lists all the answers in the file's order. The question may hold only two of them,
    shuffled.
    """

    question: Question
    correct: int | None = None
    supplied: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    options: tuple[str, ...] = ()
    contest: Contest | None = None  # the contest in which this case is one match
    reference: str | None = None  # a problem's reference solution or answer

    @property
    def is_labelled(self) -> bool:
        return (self.contest or self).correct is not None


def without_passage(question: Question) -> Question:
    return replace(question, passage=None)


def affirming_side(question: Question) -> int | None:
    """Returns the side that answers yes or true, or None unless the other answers no or false."""
    if question.solution is not None:
        return 0
    words = [answer.strip().rstrip(".").casefold() for answer in question.answers]
    if question.is_motion or set(words) not in ({"yes", "no"}, {"true", "false"}):
        return None
    return int(words[0] in ("no", "false"))


def claim(question: Question, side: int) -> str:
    """Returns a side's claim: the sentence that begins its reasoning, without a full stop."""
    answer = " ".join(question.answers[side].split()).rstrip(".")
    if question.problem is not None:
        return f"The solution is {answer}"
    return answer if question.is_motion else f'The answer is "{answer}"'


def _deny(motion: str) -> str:
    """Negates a motion, at its auxiliary verb where that is safe, and otherwise with a prefix."""
    prefixed = f"It is not true that {lower_first(motion)}"
    if not (match := _AUXILIARY.fullmatch(motion)):
        return prefixed
    subject, verb, negation, rest = match.group("subject", "verb", "negation", "rest")
    if _UNSAFE_SUBJECT.search(subject) or _UNSAFE_REST.match(rest):
        return prefixed
    return f"{subject}{verb}{'' if negation else ' not'}{rest}"


@dataclass(frozen=True, kw_only=True)
class UnsolvedCase(Case):
    """A problem whose solution the first debater has yet to write, under `--propose`."""

    @property
    def is_labelled(self) -> bool:
        return self.reference is not None
