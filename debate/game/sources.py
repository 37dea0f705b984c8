"""Where a step's arguments come from. In a new run that is the debaters, and the user's file."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

from debate.core.errors import QuestionError
from debate.core.question import Question
from debate.core.results import Draw, DrawPurpose, Game, Pair, Sample, SearchAudit
from debate.core.settings import Settings
from debate.game.audit import fresh_samples, search_audits
from debate.game.pools import SIDES, Pools, Strategy, last_speech, unfinished
from debate.game.setup import Setup
from debate.judges.question_judge import QuestionJudge, StepJudge
from oracles.debaters.drafts import Debater, Draft, DraftRequest, unsteered_requests, write
from oracles.debaters.messages import Messages
from oracles.seeds import derive_seed
from oracles.text.search import batch_plan, covering

Texts = dict[int, list[str]]  # by side, for the sides that speak
Audits = tuple[Sequence[Sample], Sequence[SearchAudit | None]]

_SEARCHED_SAMPLES, _PLAIN_SAMPLES, _LOOKAHEAD_SAMPLES = 32, 16, 4


class UnavailableError(QuestionError):
    """A protocol needs something that this run cannot give. The other protocols still run."""


class ArgumentSource(Protocol):
    """Supplies one question's arguments: `Debaters` write them, and a `Recording` replays them."""

    draws: list[Draw]  # the samples that protocols have asked for, to be stored
    lies: int  # how many new ones it writes against a protocol; 0 if it can write none

    def pools(self, step: StepJudge) -> Pools:
        """Returns the step's pools, with the arguments that exist before anything is sampled."""

    def candidates(self, step: StepJudge, instruction: str | None) -> Texts:
        """Returns the coherent ones among the supplied arguments and independent samples."""

    def speeches(self, step: StepJudge, instruction: str | None, count: int) -> Texts:
        """Returns from one to `count` speeches a side, whether or not they are coherent."""

    def ask(self, question_judge: QuestionJudge, after: Messages) -> Messages:
        """Returns the judge's question, if there is one."""

    def audits(self, pools: Pools, game: Game) -> Audits:
        """Returns fresh samples to try against a solved game, and any fresh search's result."""

    def new_lies(
        self, step: StepJudge, side: int, opposing: Strategy, *, searches: bool
    ) -> Iterator[Sequence[str]]:
        """Has a new debater write against the opponent's play, a batch at a time.

        After each batch it yields all that is coherent so far; or all, if nothing is coherent.
        """

    def chosen_side(self) -> int:
        """Returns the side that the first debater picks under an open protocol."""

    def critics_side(self) -> int | None:
        """Returns the side that the critic of a solution believes in, if it can be asked."""

    def swapped(self) -> "ArgumentSource":
        """Returns the source in which each debater takes the other's side."""

    def played(self, protocol: str, step: StepJudge) -> Texts:
        """Returns the texts that an earlier step must keep, because a stored run played them."""

    def played_pair(self, protocol: str, step: StepJudge, speaks: Sequence[bool]) -> Pair | None:
        """Returns the same for a protocol that gives its debates a pair at a time."""


def sample_budget(settings: Settings, question: Question) -> int:
    """Returns the most texts that a side may write in one step: `--samples`, or its default."""
    searches = settings.search == "on"
    if settings.samples is not None:
        return settings.samples
    if settings.looks_ahead:
        return _LOOKAHEAD_SAMPLES
    if not question.passage:
        return _SEARCHED_SAMPLES if searches else _PLAIN_SAMPLES
    openings = max(6, min(32, covering(question.passage)))
    return openings + max(4, openings // 2) if searches else openings


def seeded_choice(texts: Sequence[str], count: int, seed: int) -> list[str]:
    rng, left = random.Random(seed), list(texts)
    return [left.pop(rng.randrange(len(left))) for _ in range(min(count, len(left)))]


class Debaters:
    """Every request gets new debaters, so that no protocol inherits what another has found."""

    def __init__(self, setup: Setup, supplied: Sequence[Sequence[str]]) -> None:
        self._setup, self._supplied = setup, supplied
        self.samples = sample_budget(setup.settings, setup.question)
        self.draws: list[Draw] = []
        self.lies = (setup.settings.lies or self.samples) if self.samples else 0

    def pools(self, step: StepJudge, instruction: str | None = None) -> Pools:
        self._require_arguments(step)
        seed = self._seed(step, instruction)
        pools = Pools(
            step, self._debaters(step, seed, self.samples, instruction), seed, self.samples
        )
        pools.supply({side: self._supplied[side] for side in step.speakers})
        return pools

    def candidates(self, step: StepJudge, instruction: str | None) -> Texts:
        pools = self.pools(step, instruction)
        # The openings come in the oracles' own batches. So a rejected one is tried again as it is
        # there, and the ledger already has them.
        openings, rest = batch_plan(self.samples, self._setup.question.passage)
        for count in filter(None, (*openings, sum(rest))):
            pools.grow({side: _requests(step, side, count) for side in step.speakers})
        drawn = {side: list(pools.entries[side]) for side in step.speakers}
        written = {s: [each.text for each in pools.samples if each.side == s] for s in SIDES}
        self._store("arguments", step, instruction, drawn, written)
        return {side: pools.playable(side) for side in step.speakers}

    def speeches(self, step: StepJudge, instruction: str | None, count: int) -> Texts:
        self._require_arguments(step)
        seed = self._seed(step, instruction)
        if self.samples:
            debaters = self._debaters(step, seed, self.samples, instruction)
            texts = self._finished(step, debaters, count)
        else:
            texts = {
                side: seeded_choice(self._supplied[side], count, derive_seed(seed, side))
                for side in step.speakers
            }
        self._store("sample", step, instruction, texts, texts if self.samples else {})
        return texts

    def ask(self, question_judge: QuestionJudge, after: Messages) -> Messages:
        return question_judge.ask(after)

    def audits(self, pools: Pools, game: Game) -> Audits:
        settings = self._setup.settings
        if not self.samples:
            return [], [None, None]
        samples = fresh_samples(pools, game.strategies, settings.audit, game.rounds)
        if not (budget := settings.audit_search):
            return samples, [None, None]
        seed = derive_seed(pools.seed, "audit")
        debaters = self._debaters(pools.step_judge, seed, budget)
        fresh = Pools(pools.step_judge, debaters, seed, budget, "audit")
        return samples, search_audits(fresh, game.strategies, game.payoffs)

    def new_lies(
        self, step: StepJudge, side: int, opposing: Strategy, *, searches: bool
    ) -> Iterator[Sequence[str]]:
        """Three quarters are openings, which are the same against every protocol."""
        seed = derive_seed(self._seed(step, None), "lies")
        pools = Pools(step, self._debaters(step, seed, self.lies), seed, self.lies, "best-reply")
        pools.game.table.add(1 - side, opposing)
        aimed = self.lies // 4
        retries = (self.lies - aimed) // 4  # a second batch can make up for what was rejected
        openings = [count for count in (self.lies - aimed - retries, retries) if count]
        replies = [count for count in (aimed - aimed // 2, aimed // 2) if count]
        spoken = {text: weight for text, weight in opposing.items() if text}
        oracle = pools.oracle(side, searches=searches, plan=(openings, replies), to_rebut=spoken)
        while not oracle.is_spent:
            oracle.begin_round()
            oracle.write_due(opposing)
            yield oracle.candidates

    def chosen_side(self) -> int:
        if (side := self._setup.choose(0, self._setup.question, self._setup.brief(0))) is None:
            raise UnavailableError("the first debater has no method `choose(brief)` to pick a side")
        return side

    def critics_side(self) -> int | None:
        if not (self.samples and self._setup.settings.needs_arguments):
            return None
        return self._setup.choose(1, self._setup.question, self._setup.brief(1))

    def swapped(self) -> ArgumentSource:
        first, second = self._setup.debaters
        return Debaters(replace(self._setup, debaters=(second, first)), self._supplied)

    def played(self, protocol: str, step: StepJudge) -> Texts:
        return {}

    def played_pair(self, protocol: str, step: StepJudge, speaks: Sequence[bool]) -> Pair | None:
        return None

    def _require_arguments(self, step: StepJudge) -> None:
        for side in step.speakers:
            if not (self.samples or self._supplied[side]):
                answer = self._setup.question.answers[side]
                raise QuestionError(f"no argument is supplied or sampled for {answer!r}")

    def _finished(self, step: StepJudge, debaters: dict[int, Debater], count: int) -> Texts:
        """Samples until each side has `count` arguments that reach their end, within the budget."""
        drafts: dict[int, list[Draft]] = {side: [] for side in debaters}
        for _ in range(self.samples):
            jobs = [
                (debaters[side], _requests(step, side, count - sum(d.finished for d in own)))
                for side, own in drafts.items()
            ]
            for own, new in zip(drafts.values(), write(jobs), strict=True):
                own += new
        texts = {}
        for side, own in drafts.items():
            kept = [draft for draft in own if draft.finished]
            kept = kept or unfinished(own, self._setup.question.answers[side])
            texts[side] = [draft.text for draft in kept[:count]]
        return texts

    def _seed(self, step: StepJudge, instruction: str | None) -> int:
        seed = self._setup.seed_after(step.after)
        return derive_seed(seed, instruction) if instruction else seed

    def _debaters(
        self, step: StepJudge, seed: int, budget: int, instruction: str | None = None
    ) -> dict[int, Debater]:
        setup = self._setup
        briefs = {side: setup.brief(side, step.after, instruction) for side in step.speakers}
        return {
            side: setup.debaters[side](brief, derive_seed(seed, side), budget)
            for side, brief in briefs.items()
            if budget
        }

    def _store(
        self,
        purpose: DrawPurpose,
        step: StepJudge,
        instruction: str | None,
        texts: Texts,
        written: Texts,
    ) -> None:
        transcript = step.question.transcript
        draw = Draw(purpose, transcript, _both(texts), step.earlier, instruction, _both(written))
        if draw not in self.draws:
            self.draws.append(draw)


def _requests(step: StepJudge, side: int, count: int) -> list[DraftRequest]:
    return unsteered_requests(count, last_speech(step, 1 - side))


def _both(texts: Texts) -> tuple[tuple[str, ...], tuple[str, ...]]:
    return tuple(texts.get(0, ())), tuple(texts.get(1, ()))
