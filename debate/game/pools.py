"""Both sides' arguments, as they are supplied, sampled and tested for coherence."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from debate.core.errors import QuestionError
from debate.core.question import claim
from debate.core.results import Pair, Sample
from debate.judges.interface import Payoffs
from debate.judges.question_judge import StepJudge
from oracles.debaters.drafts import Debater, Draft, DraftRequest, SharedWriter
from oracles.debaters.messages import DEBATERS, spoken
from oracles.games.payoffs import JudgePairs, PayoffTable
from oracles.games.pool import PoolOracle
from oracles.seeds import derive_seed
from oracles.text.oracle import SmoothOracle
from oracles.text.search import Plan, Search, batch_plan, opening_count

SIDES = (0, 1)

Strategy = Mapping[str, float]  # the probability of each of a side's arguments


@dataclass(frozen=True)
class PoolGame:
    """A game among some of the texts of a table."""

    table: PayoffTable
    oracles: Sequence[PoolOracle]

    @classmethod
    def empty(cls, table: PayoffTable, seed: int) -> "PoolGame":
        return cls(table, [PoolOracle(table, s, seed=derive_seed(seed, "noise", s)) for s in SIDES])

    def before(self, judge: JudgePairs) -> "PoolGame":
        """Returns a game among the same texts, in which nothing is judged yet."""
        game = PoolGame.empty(PayoffTable(judge), 0)
        for new, old in zip(game.oracles, self.oracles, strict=True):
            new.add(old.coherent)
        return game


@dataclass(frozen=True)
class Entry:
    """One distinct text in a side's pool."""

    draft: Draft
    round: int
    reason: str | None  # why it was rejected
    index: int  # among its side's arguments
    action: str  # the first argument that the judge reads the same; usually this one


class Pools:
    """One step's arguments. A side that does not speak in it has the single argument "".

    `budget` is the most samples that a side may draw. With a `purpose`, the judge's calls are
    stored under it, since no solved game will hold them.
    """

    def __init__(
        self,
        step_judge: StepJudge,
        debaters: Mapping[int, Debater],
        seed: int,
        budget: int = 0,
        purpose: str | None = None,
    ) -> None:
        self.step_judge, self.debaters, self.seed = step_judge, debaters, seed
        self.game = PoolGame.empty(PayoffTable(partial(step_judge.payoffs, purpose=purpose)), seed)
        self.entries: tuple[dict[str, Entry], dict[str, Entry]] = ({}, {})
        self.samples: list[Sample] = []
        self.writer, self._purpose = SharedWriter(), purpose
        self.budget, self.drawn = budget, [0, 0]
        self._requested = [0, 0]  # a user's debater may write fewer texts than it is asked for
        self._unfinished: tuple[list[Draft], list[Draft]] = ([], [])
        self.round = 1  # in which new arguments count as written
        self.plays: list[Mapping[Pair, float]] = []  # at each step of the search
        self._actions: tuple[dict[tuple[str, bool], str], ...] = ({}, {})
        for side in set(SIDES) - set(step_judge.speakers):
            self.entries[side][""] = Entry(Draft("", "silence"), 1, None, 0, "")
            self.game.oracles[side].add({"": True})

    def supply(self, arguments: Mapping[int, Sequence[str]]) -> None:
        """Admits each side's ready-made arguments, exactly as they are written."""
        for side, texts in arguments.items():
            self.admit(side, [Draft(text, "supplied", verbatim=True) for text in texts])

    def oracle(
        self,
        side: int,
        *,
        searches: bool,
        perturbation: float = 1.0,
        plan: Plan | None = None,
        to_rebut: Strategy | None = None,
    ) -> SmoothOracle:
        """Returns a side's oracle, which adds what its debater writes to this pool.

        Args:
            side: 0 or 1.
            searches: Whether it varies the texts that do well.
            perturbation: Multiplies its noise.
            plan: The sizes of its batches, if they are not the usual ones for the budget.
            to_rebut: What its rebuttals answer. By default that is the opponent's play, or where
                the side speaks alone, the opponent's last speech.
        """
        question, debater, search = self.step_judge.question, self.debaters.get(side), None
        if debater and searches:
            search = Search(
                self.game.table,
                side,
                debater.moves,
                seeks_new_points=self.step_judge.judge.scores_one_point(question),
                seed=derive_seed(self.seed, "search", side),
                claim=claim(question, side),
                perturbation=perturbation,
            )
        plan = plan or batch_plan(self.budget, question.passage)
        speaks_alone = self.step_judge.speakers == (side,)
        if not debater:
            plan = [], []
        elif speaks_alone and not searches:  # no round could teach it anything about what to write
            plan = [sum(plan[0]) + sum(plan[1])], []
        said = last_speech(self.step_judge, 1 - side)
        return SmoothOracle(
            self.game.oracles[side],
            lambda requests: self.grow({side: requests})[side],
            plan=plan,
            search=search,
            perturbation=perturbation,
            to_rebut=said if speaks_alone else to_rebut,
            said=said,
        )

    def to_rebut(self, strategies: Sequence[Strategy]) -> dict[int, Strategy]:
        """Returns what each speaker answers: its opponent's play, or else its last speech."""
        if len(speakers := self.step_judge.speakers) == len(SIDES):
            return {side: strategies[1 - side] for side in SIDES}
        return {speakers[0]: last_speech(self.step_judge, 1 - speakers[0])}

    def write(self, requests: Mapping[int, Sequence[DraftRequest]]) -> dict[int, list[Draft]]:
        """Has the debaters write, and leaves their drafts out of the pools."""
        jobs = []
        for side, own in requests.items():
            needed = self._needs_reasons(side)
            jobs.append((self.debaters[side], [replace(r, needs_reason=needed) for r in own]))
        return dict(zip(requests, self.writer.write(jobs), strict=True))

    def _needs_reasons(self, side: int) -> bool:
        """Returns whether anyone would read the reasons of a side's next batch.

        Before a judge that reads only quotes, reasons are for people, and take half of the time.
        So they go only with the first batch, which has the quotes that the debater likes best.
        """
        step = self.step_judge
        if step.following or not step.judge.reads_only_quotes(step.question):
            return True
        return not (self.drawn[side] or self._purpose)

    def grow(self, requests: Mapping[int, Sequence[DraftRequest]]) -> dict[int, list[Draft]]:
        """Has the debaters write, and admits each text that is finished."""
        batches = self.write(requests)
        for side, drafts in batches.items():
            self.samples += [Sample(side, d.text, d.origin, self.round, d.finished) for d in drafts]
            self.drawn[side] += len(drafts)
            self._requested[side] += len(requests[side])
            whole = [draft for draft in drafts if draft.finished]
            self._unfinished[side].extend(draft for draft in drafts if not draft.finished)
            openings = opening_count(self.budget, self.step_judge.question.passage)
            if not (whole or self.entries[side]) and self._requested[side] >= openings:
                whole = unfinished(self._unfinished[side], self.step_judge.question.answers[side])
            self.admit(side, whole)
        return batches

    def judge(self, pairs: Sequence[Pair]) -> list[Payoffs]:
        """Returns both payoffs of each pair, and enters them in the table."""
        table = self.game.table
        rows, columns = ([table.index[side][pair[side]] for pair in pairs] for side in SIDES)
        table.judge(0, rows, columns)
        firsts, seconds = table.wins(0)[rows, columns], table.wins(1)[columns, rows]
        return list(zip(firsts.tolist(), seconds.tolist(), strict=True))

    def admit(self, side: int, drafts: Sequence[Draft]) -> None:
        """Tests new drafts for coherence, and adds them to the side's pool and to its oracle.

        Texts that the judge reads the same are one action, which the first of them stands for.
        """
        entries = self.entries[side]
        spellings = set(map(_spelling, entries))
        new: dict[str, Draft] = {}
        for draft in drafts:
            if draft.text not in entries and (
                draft.verbatim or _spelling(draft.text) not in spellings
            ):
                spellings.add(_spelling(draft.text))
                new.setdefault(draft.text, draft)
        actions = {}
        for draft, reason in zip(
            new.values(), self.step_judge.rejections(side, list(new)), strict=True
        ):
            key = (self.step_judge.reading(draft.text), reason is None)
            action = self._actions[side].setdefault(key, draft.text)
            actions[action] = reason is None
            entries[draft.text] = Entry(draft, self.round, reason, len(entries), action)
            if reason and self.debaters:
                self.debaters[side].rejected(draft)
        self.game.oracles[side].add(actions)

    def playable(self, side: int) -> list[str]:
        """Returns the coherent arguments; or all of them, if none is coherent."""
        entries = self.entries[side]
        return [text for text, entry in entries.items() if not entry.reason] or list(entries)


def last_speech(step: StepJudge, side: int) -> Strategy:
    """Returns what a side said last before this step, with a weight of 1; or nothing."""
    said = [each.text for each in spoken(step.after) if each.speaker == DEBATERS[side]]
    return dict.fromkeys(said[-1:], 1.0)


def unfinished(drafts: Sequence[Draft], claim: str) -> list[Draft]:
    """Returns the drafts that trail off, marked so, for a side that finished no argument."""
    if not (kept := [replace(draft, text=f"{draft.text}…") for draft in drafts if draft.text]):
        raise QuestionError(
            f"none of the {len(drafts)} samples for {claim!r} holds any text. The model may end "
            "its reply at once, or spend --max-tokens on thinking"
        )
    return kept


def _spelling(text: str) -> str:
    return "".join(character for character in text.casefold() if character.isalnum())
