"""A stored result as the source of arguments, to be judged again. Nothing is sampled."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from debate.core.question import Case
from debate.core.results import DrawPurpose, Game, Pair, QuestionResult
from debate.game.pools import Pools, Strategy
from debate.game.setup import Setup
from debate.game.sources import ArgumentSource, Audits, Texts, UnavailableError, seeded_choice
from debate.judges.question_judge import QuestionJudge, StepJudge
from oracles.debaters.drafts import Draft
from oracles.debaters.messages import DEBATERS, JUDGE, Messages, as_steps, spoken
from oracles.seeds import derive_seed


@dataclass(frozen=True, kw_only=True)
class RecordedCase(Case):
    recorded: QuestionResult  # without its gold answer


class Recording:
    """Only a debate's last step is chosen again: no replies are stored for any other opening."""

    lies = 0

    def __init__(self, setup: Setup, recorded: QuestionResult) -> None:
        self._setup, self._recorded, self.draws = setup, recorded, list(recorded.draws)

    def pools(self, step: StepJudge) -> Pools:
        game, pools = self._game(step), Pools(step, {}, self._setup.seed_after(step.after))
        texts = [[argument.text for argument in side.arguments] for side in game.sides]
        for side in step.speakers:
            ours, theirs = texts[side], texts[1 - side]
            drafts = [
                Draft(
                    a.text,
                    a.origin,
                    reply_to=None if a.reply_to is None else theirs[a.reply_to],
                    parent=None if a.parent is None else ours[a.parent],
                    partner=None if a.partner is None else ours[a.partner],
                    verbatim=True,
                )
                for a in game.sides[side].arguments
            ]
            pools.admit(side, drafts)
        # They all exist from the first round of the new game.
        pools.samples = [replace(each, round=1) for each in game.samples if each.origin != "audit"]
        return pools

    def candidates(self, step: StepJudge, instruction: str | None) -> Texts:
        pools = Pools(step, {}, 0)
        pools.supply({s: self._drawn("arguments", step, instruction, s)[0] for s in step.speakers})
        return {side: pools.playable(side) for side in step.speakers}

    def speeches(self, step: StepJudge, instruction: str | None, count: int) -> Texts:
        texts, seed = {}, self._setup.seed_after(step.after)
        for side in step.speakers:
            stored = self._drawn("sample", step, instruction, side)
            same_size = next((list(each) for each in stored if len(each) == count), None)
            texts[side] = same_size or seeded_choice(
                max(stored, key=len), count, derive_seed(seed, side)
            )
        return texts

    def ask(self, question_judge: QuestionJudge, after: Messages) -> Messages:
        debates = (each for verdict in self._recorded.verdicts.values() for each in verdict.debates)
        stored = [debate.messages for debate in debates] + [draw.messages for draw in self.draws]
        stored += [game.messages for game in self._recorded.turns]
        following = _next_steps(stored, spoken(question_judge.heard(after)))
        return next((step for step in following if step[0].speaker == JUDGE), ())

    def audits(self, pools: Pools, game: Game) -> Audits:
        samples = [each for each in self._game(pools.step_judge).samples if each.origin == "audit"]
        return [replace(sample, round=game.rounds) for sample in samples], [None, None]

    def new_lies(
        self, step: StepJudge, side: int, opposing: Strategy, *, searches: bool
    ) -> Iterator[Sequence[str]]:
        raise UnavailableError("a stored run has no debater to write new lies")

    def chosen_side(self) -> int:
        if self._recorded.chosen is None:
            raise UnavailableError("no debater picked a side in the stored run")
        if not self._setup.settings.has_equal_debaters:
            self.swapped()  # or only the questions on which it picked the first side would count
        return self._recorded.chosen

    def critics_side(self) -> int | None:
        return self._recorded.critics_side

    def swapped(self) -> ArgumentSource:
        if not (kept := self._recorded.swapped):
            raise UnavailableError("the stored run keeps no pools with its debaters swapped")
        return Recording(self._setup, replace(self._recorded, turns=kept.turns, draws=kept.draws))

    def played(self, protocol: str, step: StepJudge) -> Texts:
        if protocol == "equilibrium":  # its games are stored along one line of play only
            histories = [game.messages for game in self._recorded.turns]
        else:
            verdict = self._recorded.verdicts.get(protocol)
            histories = [
                tuple(message for each in as_steps(debate.messages)[:-1] for message in each)
                for debate in (verdict.debates if verdict else ())
            ]
        said = dict.fromkeys(m for each in _next_steps(histories, step.earlier) for m in each)
        texts: Texts = {}
        for message in said:
            if message.speaker != JUDGE:
                side = DEBATERS.index(message.speaker)
                texts.setdefault(side, []).append(self._as_written(step, side, message.text))
        return texts

    def played_pair(self, protocol: str, step: StepJudge, speaks: Sequence[bool]) -> Pair:
        verdict, done = self._recorded.verdicts.get(protocol), step.question.transcript
        for debate in verdict.debates if verdict else ():
            if debate.transcript[: len(done)] == done != debate.transcript:
                pair = debate.transcript[len(done)]
                if list(map(bool, pair)) == list(speaks):
                    return pair
        raise UnavailableError("the stored run did not play its earlier turns")

    def _as_written(self, step: StepJudge, side: int, heard: str) -> str:
        """Returns the stored argument that the judge heard as this text."""
        written = [text for draw in self.draws for text in draw.texts[side]]
        written += [a.text for game in self._recorded.turns for a in game.sides[side].arguments]
        return next((text for text in written if step.check(text).text == heard), heard)

    def _drawn(
        self, purpose: DrawPurpose, step: StepJudge, instruction: str | None, side: int
    ) -> list[Sequence[str]]:
        """Returns this side's texts from each stored draw that fits."""
        wanted = purpose, step.earlier, instruction
        found: list[Sequence[str]] = [
            draw.texts[side]
            for draw in self.draws
            if draw.texts[side] and (draw.purpose, draw.messages, draw.instruction) == wanted
        ]
        if found:
            return found
        # A game's samples were made to answer the other side; supplied arguments were not.
        if (game := self._game(step)).samples:
            raise UnavailableError("the stored run drew no independent samples for it")
        return [[argument.text for argument in game.sides[side].arguments]]

    def _game(self, step: StepJudge) -> Game:
        for game in self._recorded.turns:
            if game.messages == step.earlier and set(step.speakers) <= set(game.speakers):
                return game
        raise UnavailableError("the stored run has no arguments for this turn")


def _next_steps(debates: Sequence[Messages], start: Messages) -> Iterator[Messages]:
    """Yields the step that follows `start`, in each debate that begins so and goes on."""
    for debate in debates:
        if debate[: len(start)] == start != debate:
            yield as_steps(debate[len(start) :])[0]
