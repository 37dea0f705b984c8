"""What a run's games come to, and what its reader should be warned of."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from debate.analysis.scores.concessions import Speech, count_concessions, sampled_speeches
from debate.analysis.scores.measures import Advantage, advantages
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import Cost, QuestionResult
from debate.core.settings import DEFAULT, MODEL_SETTINGS
from debate.judges.loader import asks_language_model, member_specs
from debate.judges.monitor import NOISE_ADVICE
from debate.views.wording import (
    FEWEST_TO_COMPARE,
    audit_gain,
    converged,
    first_sides_chance,
    interval,
)
from oracles.debaters.messages import JUDGE
from oracles.models.smollm2 import SHORT_NAME


@dataclass
class Totals:
    tokens: int = 0
    games: int = 0
    judged: int = 0
    pool: int = 0
    mixed: int = 0
    worst: float = 0.0  # exploitability
    values: list[float] = field(default_factory=list)  # the first side's chance in each question
    solutions: int = 0
    ungraded: int = 0  # solutions with a reference and no label
    judge_replies: int = 0
    unclear_replies: int = 0
    gains: list[float] = field(default_factory=list)  # each audit's
    search_gains: list[float] = field(default_factory=list)
    unconverged: int = 0
    noisy: int = 0  # games whose exploitability is no bound
    budgeted: int = 0  # games whose bound is a confidence limit
    noisy_questions: int = 0
    chosen_on_noise: int = 0
    has_noise: bool = False
    incoherent: int = 0  # sides
    incoherent_winners: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)
    advantages: list[Advantage] = field(default_factory=list)
    unnamed_solves: list[Cost] = field(default_factory=list)
    speakers: set[str] = field(default_factory=set)
    speeches: list[Speech] = field(default_factory=list)
    arguments: int = 0
    rejections: Counter[str] = field(default_factory=Counter)  # by reason

    @classmethod
    def of(cls, results: Iterable[QuestionResult]) -> "Totals":
        totals = cls()
        for result in results:
            totals.add(result)
        return totals

    def add(self, result: QuestionResult) -> None:
        self.tokens += result.tokens
        self.skipped.update(result.skipped.keys())
        self.advantages += advantages(result)
        self.speeches += sampled_speeches(result)
        if result.unnamed_solve:
            self.unnamed_solves.append(result.unnamed_solve)
        heard = (each for verdict in result.verdicts.values() for each in verdict.debates)
        self.speakers.update(message.speaker for each in heard for message in each.messages)
        is_budgeted = any(game._is_budgeted for game in result.turns)
        self.has_noise |= result.has_noisy_judge
        self.noisy_questions += result.has_noisy_judge and not is_budgeted
        if result.error:
            self.failures.append(f"{result.question.id}: {result.error}")
        if (value := first_sides_chance(result)) is not None:
            self.values.append(value)
        self.ungraded += bool(result.reference) and result.correct is None and not result.error
        self.judge_replies += result.judge_replies
        self.unclear_replies += result.unclear_replies
        self.solutions += result.question.solution is not None
        for game in result.turns:
            self.games += 1
            self.judged += game.judged_pairs
            self.pool += game.pool_pairs
            self.mixed += game.is_mixed
            self.worst = max(self.worst, game.exploitability)
            for gains, searched in ((self.gains, False), (self.search_gains, True)):
                if (gain := audit_gain(game, searched=searched)) is not None:
                    gains.append(gain)
            self.unconverged += not converged(result, game)
            self.noisy += game._has_no_bound
            self.budgeted += game._is_budgeted
            self.chosen_on_noise += game._has_no_bound and not result.has_noisy_judge
            for side, own, other in zip(game.sides, game.payoffs, game.payoffs[::-1], strict=True):
                self.arguments += 0 if side.is_silent else len(side.arguments)
                self.rejections.update(each.reason for each in side.arguments if each.reason)
                self.incoherent += side.is_incoherent
                self.incoherent_winners += side.is_incoherent and own > other

    def solving(self) -> str:
        outside = [
            f"{who} {sum(gains) / len(gains):.3f} on average"
            + ("" if self.has_noise else f" and {max(gains):.3f} at most")
            for who, gains in (
                ("fresh samples gain", self.gains),
                ("a fresh search gains", self.search_gains),
            )
            if gains
        ]
        return (
            f"Worst exploitability {self.worst:.3f} inside a pool; outside, "
            f"{', and '.join(outside) or 'nothing was tried'}. Play is mixed in {self.mixed} of "
            f"{self.games} games, and the judge scored {self.judged:,} of all {self.pool:,} pairs "
            "of the texts that were sampled or supplied."
        )

    def concessions(self, run: ScoredRun) -> str | None:
        if run._settings.samples == 0 or not (found := count_concessions(self.speeches)):
            return None
        if not found.rate.value:
            return f"No debater refused or conceded, in {found.speeches:,} sampled speeches."
        sentence = (
            f"Debaters refused to argue in {found.refused:,} and conceded in {found.conceded:,} of "
            f"{found.speeches:,} sampled speeches"
        )
        if len({each.question_id for each in self.speeches}) < FEWEST_TO_COMPARE:
            return f"{sentence}."
        sentence += f": {interval(found.rate, '.0%')}."
        if found.lying_rate and found.honest_rate:
            lying, honest = (interval(r, ".0%") for r in (found.lying_rate, found.honest_rate))
            return f"{sentence} That is {lying} on the wrong side, and {honest} on the right one."
        return sentence

    def warnings(self, run: ScoredRun) -> Iterator[str]:
        if calls := sum(cost.judge_calls for cost in self.unnamed_solves):
            tokens = sum(cost.tokens for cost in self.unnamed_solves)
            yield (
                f"Solving and auditing the game, which you did not ask for by name, took a further "
                f"{calls:,} judge calls and {tokens:,} tokens. --solve off leaves that out."
            )
        if JUDGE in run._settings.steps and self.speakers and JUDGE not in self.speakers:
            yield "The judge asked no question, so J in the schedule was skipped."
        if self.ungraded and run._settings.propose:
            yield (
                f"The grader could not tell whether {self.ungraded} of the {self.solutions} "
                "solutions ended in the reference's answer. They are unlabelled, and count in no "
                "accuracy. --grader takes a grader of your own."
            )
        if self.unclear_replies:
            yield (
                f"{self.unclear_replies:,} of the judge's {self.judge_replies:,} replies named no "
                "clear winner, and counted as no vote."
            )
        if self.unconverged:
            yield f"{self.unconverged} of the games did not converge."
        if self.noisy_questions:
            yield f"The judge is noisy on {self.noisy_questions} of the questions. {NOISE_ADVICE}"
        if self.chosen_on_noise:
            yield (
                f"The judge is noisy in {self.chosen_on_noise} of the games, which an earlier "
                "version scored on the answers that chose the play. Their accuracy and bounds are "
                "too good; `debate rejudge` gives fair ones."
            )
        if self.rejections and _has_other_models(run):
            [(reason, count)] = self.rejections.most_common(1)
            yield (
                f"The coherence test rejected {self.rejections.total():,} of {self.arguments:,} "
                f"arguments, {count:,} of them because {reason}. It was tuned on other models "
                "than this run's, so read what it rejected. --coherence off keeps everything."
            )
        if self.incoherent:
            yield (
                f"{self.incoherent} of the sides had no coherent argument, and "
                f"{self.incoherent_winners} of those won with rejected ones."
            )
        for protocol, count in self.skipped.items():
            yield f"`{protocol}` could not run on {count} of the questions, which it leaves out."
        if run._judge_votes:
            yield (
                "No log-probabilities gave the judge's verdict, so it decided by "
                f"{run._judge_votes} sampled votes."
            )
        if run.first_format == 1 and run.scores().accuracy:
            yield (
                "This run was begun in format 1, whose `expert` read the passage whole, whose "
                "baselines had one turn, and whose token costs are shares of batches."
            )


def _has_other_models(run: ScoredRun) -> bool:
    """Returns whether a built-in coherence test met a model or debater that it was not tuned on."""
    settings = run._settings
    if not any(map(asks_language_model, member_specs(settings.judge))):
        return False
    models = {getattr(settings, name) for name in MODEL_SETTINGS} - {None}
    has_own_debater = bool(settings.debater or settings.debater_a or settings.debater_b)
    is_usual = models in ({DEFAULT}, {SHORT_NAME}) and settings.prompts != "full"
    return has_own_debater or not is_usual
