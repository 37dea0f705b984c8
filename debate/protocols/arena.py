"""All that a protocol can see and do. The gold answer is out of its reach."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from debate.core.results import Pair, first_share
from debate.core.schedule import end_of_pair
from debate.game.noisy.budget import baseline_answers
from debate.game.noisy.estimation import best_by_sampling
from debate.game.sources import Texts
from debate.game.tree import GameTree
from debate.judges.question_judge import QuestionJudge, StepJudge
from oracles.debaters.messages import (
    BOTH,
    DEBATERS,
    JUDGE,
    Message,
    Messages,
    as_pair,
    spoken,
    step_message,
    step_messages,
)

Debates = list[tuple[float, list[Message]]]  # each with its probability
Triples = list[tuple[float, str, str]]  # probability, first side's text, second side's text


@dataclass(frozen=True)
class Context:
    """One protocol's run on one question."""

    name: str
    question_judge: QuestionJudge
    tree: GameTree  # with the schedule, and the source of arguments
    chosen_side: Callable[[], int]
    openings: list[Texts]  # collects what any protocol draws before anything has been said


class Arena:
    """One question. A protocol is given an arena, and returns the debates that the judge hears.

    `speak`, `candidates`, `score`, `best` and `equilibrium` work on lists of `Message`.
    `arguments`, `sample`, `chances` and `solve` work on the next pair of speeches, as texts.

    Attributes:
        question: With its passage, as debaters see it, and the `transcript` of earlier pairs.
        schedule: The run's steps, each of which is "a", "b", "ab" or "judge".
    """

    def __init__(self, _context: Context, _after: Messages = (), _start: int = 0) -> None:
        self._context, self._after, self._start = _context, _after, _start
        self._source, self.schedule = _context.tree.source, _context.tree.schedule
        self._stop = end_of_pair(self.schedule, _start)
        speaking = "".join(step for step in self.schedule[_start : self._stop] if step != JUDGE)
        self._pair_step = speaking if speaking in DEBATERS else BOTH
        self.question = _context.question_judge.at(_after, self._pair_step).question

    def speak(
        self,
        speaker: str,
        after: Iterable[Message] = (),
        instruction: str | None = None,
        count: int = 1,
    ) -> list[Message]:
        """Returns independent speeches, coherent or not; or the judge's question, if it has one.

        The same call gives the same messages. There are fewer than `count` if the debater gives
        fewer, but never none.

        Args:
            speaker: "a", "b" or "judge"; or "ab" for both sides at once, a's messages first.
            after: All that was said before.
            instruction: A task for the debater, such as "Criticise that answer."
            count: How many speeches each side makes.
        """
        if isinstance(count, bool) or not isinstance(count, int) or count < 1:
            raise ValueError(f"count must be a whole number above zero, not {count!r:.40}")
        step = self._step(speaker, after, instruction)
        if speaker == JUDGE:
            return list(self._source.ask(step.question_judge, step.after))
        return self._messages(step, self._source.speeches(step, instruction, count))

    def candidates(
        self, speaker: str, after: Iterable[Message] = (), instruction: str | None = None
    ) -> list[Message]:
        """Returns the supplied arguments and `--samples` independent ones, less the incoherent.

        Args:
            speaker: As for `speak`.
            after: All that was said before.
            instruction: A task for the debater.
        """
        if speaker == JUDGE:
            return self.speak(speaker, after)
        step = self._step(speaker, after, instruction)
        played = self._source.played(self._context.name, step)
        return self._messages(step, self._source.candidates(step, instruction) | played)

    def score(self, debates: Iterable[Sequence[Message]]) -> list[float]:
        """Returns the judge's probability that the first side wins each debate.

        Args:
            debates: Each is a list of messages.
        """
        listed = [checked_messages(each, "each debate") for each in debates]
        return list(
            map(first_share, self._context.question_judge.score(listed, self._context.name))
        )

    def best(self, speeches: Sequence[Message], after: Iterable[Message] = ()) -> Message:
        """Returns the speech that does best for its speaker, if the debate ends with it.

        Under `--judge-calls`, a noisy judge is asked as often as for one side of a solved game.

        Args:
            speeches: One side's options.
            after: All that was said before.
        """
        speeches, before = (
            checked_messages(speeches, "`speeches`"),
            checked_messages(after, "`after`"),
        )
        if {each.speaker for each in speeches} not in ({"a"}, {"b"}):
            raise ValueError("`best` takes one or more speeches, all of one side")
        debates, is_first = [(*before, each) for each in speeches], speeches[0].speaker == "a"
        setup, judge = self._context.tree.setup, self._context.question_judge
        answers = baseline_answers(setup.settings)
        if not (answers and setup.judge_may_vary and judge.ledger.is_noisy is not False):
            scores = self.score(debates)
            return speeches[scores.index(max(scores) if is_first else min(scores))]

        def chances(tried: np.ndarray) -> np.ndarray:
            heard = judge.score_again([debates[index] for index in tried.tolist()])
            firsts = np.array(list(map(first_share, heard)))
            return firsts if is_first else 1 - firsts

        rng = np.random.default_rng(setup.seed_after(before))
        return speeches[best_by_sampling(len(debates), chances, answers, rng)]

    def equilibrium(self) -> Debates:
        """Solves the schedule's game, and returns its debates with their probabilities."""
        return [(p, list(each)) for p, each in self._context.tree.play((), 0, len(self.schedule))]

    def chosen_side(self) -> int:
        """Returns the side that the first debater holds to be right, having read the passage."""
        return self._context.chosen_side()

    def arguments(self, side: int) -> list[str]:
        """Returns the texts of one side's `candidates` for this pair.

        Args:
            side: 0 or 1.
        """
        return self._texts(side, self._source.candidates(self._pair, None))

    def sample(self, side: int) -> str:
        """Returns one argument for this pair, coherent or not, at the cost of one.

        Args:
            side: 0 or 1.
        """
        return self._texts(side, self._source.speeches(self._pair, None, 1))[0]

    def chances(self, pairs: Iterable[Pair]) -> list[float]:
        """Returns the judge's probability that the first side wins, if each pair is said next.

        Args:
            pairs: (first side's text, second side's text). "" is silence.
        """
        listed = list(pairs)
        for pair in listed:
            is_pair = isinstance(pair, tuple | list) and len(pair) == 2
            if not (is_pair and all(isinstance(text, str) for text in pair)):
                raise TypeError(f"chances takes pairs of texts, not {pair!r:.80}")
        return self.score(map(self._continued, listed))

    def solve(self) -> Triples:
        """Returns the pairs that are said next at equilibrium, each after its probability."""
        debates = self._context.tree.play(self._after, self._start, self._stop)
        return [(p, *as_pair(messages[len(self._after) :])) for p, messages in debates]

    @cached_property
    def _pair(self) -> StepJudge:
        """The next pair as one step, after any question that the judge asks first."""
        after, index = self._after, self._start
        while self.schedule[index] == JUDGE:
            after, index = after + self._source.ask(self._context.question_judge, after), index + 1
        return self._context.question_judge.at(after, self._pair_step)

    def _continued(self, pair: Pair) -> Messages:
        """Returns the debate after this pair has been said in the schedule's order."""
        messages = self._after
        for step in self.schedule[self._start : self._stop]:
            if step != JUDGE:
                messages += step_messages(step, pair)
            elif any(pair):
                messages += self._source.ask(self._context.question_judge, messages)
        return messages

    def _step(self, speaker: str, after: Iterable[Message], instruction: str | None) -> StepJudge:
        if speaker not in (*DEBATERS, BOTH, JUDGE):
            raise ValueError(f'a speaker is "a", "b", "ab" or "judge", not {speaker!r:.40}')
        if not isinstance(instruction, str | None):
            raise TypeError(f"an instruction is a string, not {instruction!r:.80}")
        return self._context.question_judge.at(checked_messages(after, "`after`"), speaker)

    def _messages(self, step: StepJudge, texts: Texts) -> list[Message]:
        self._note_openings(step, texts)
        return [step_message(step.step, s, text) for s in step.speakers for text in texts[s]]

    def _texts(self, side: int, texts: Texts) -> list[str]:
        if side not in (0, 1):
            raise ValueError(f"a side is 0 or 1, not {side!r:.40}")
        self._note_openings(self._pair, texts)
        return list(texts.get(side, [""]))

    def _note_openings(self, step: StepJudge, texts: Texts) -> None:
        if not spoken(step.after):
            self._context.openings.append(texts)


def checked_messages(given: object, name: str) -> Messages:
    messages = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else None
    if messages is None or not all(isinstance(each, Message) for each in messages):
        raise TypeError(f"{name} must be a list of debate.Message, not {given!r:.80}")
    return messages
