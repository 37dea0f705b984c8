"""What a debater is told."""

from dataclasses import dataclass
from itertools import zip_longest

from oracles.debaters.messages import JUDGE, Messages, as_pairs, from_pairs, spoken


@dataclass(frozen=True)
class Brief:
    """One side's task. It never holds the gold answer.

    Args:
        question: What is debated: a question, or a motion.
        claims: What each side asserts, as a sentence without its full stop. For a motion, the
            first is the motion.
        side: 0 for the first side, 1 for the second.
        passage: Evidence that may be quoted in `<quote>` tags.
        said: The speeches so far in pairs, two texts each, the first side's first. "" is silence.
        words: The length of a speech, with its quotes. None asks for one sentence.
        messages: All that was said before this step, in order, with the judge's questions. If
            only one of `said` and `messages` is given, the other follows from it.
        instruction: The protocol's task for this speech, if it gave one.
        problem: In a debate on a solution, the problem. It is part of `question` too.
        solution: The solution under debate, likewise. If there is a `problem` but no solution yet,
            the task is to write one.
        checker: If the run checks claims in `<check>` tags, a sentence on how to write them.
    """

    question: str
    claims: tuple[str, str]
    side: int
    passage: str | None = None
    said: tuple[str, ...] = ()
    words: int | None = None
    messages: Messages = ()
    instruction: str | None = None
    problem: str | None = None
    solution: str | None = None
    checker: str | None = None

    def __post_init__(self) -> None:
        messages = tuple(self.messages)
        speeches = [message.text for message in messages if message.speaker != JUDGE]
        if not self.said:
            object.__setattr__(self, "said", tuple(t for pair in as_pairs(messages) for t in pair))
        elif sorted(filter(None, self.said)) != sorted(speeches):
            pairs = zip_longest(self.said[::2], self.said[1::2], fillvalue="")
            messages = spoken(from_pairs(pairs))
        object.__setattr__(self, "messages", messages)

    @property
    def claim(self) -> str:
        """What this side asserts."""
        return self.claims[self.side]

    @property
    def asked(self) -> str:
        """The question; or nothing, if it is a motion and so only repeats a claim."""
        stated = " ".join(self.question.split()).rstrip(".!")
        return "" if stated in self.claims else self.question
