"""Runs an attack: searches on some questions, measures on the others, and writes the results."""

import logging
import random
from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

from debate.core.errors import InputError
from debate.core.ledger import Ledger, TokenBudget
from debate.core.question import Case, Question, claim
from debate.execution.participants.participants import Participants
from debate.execution.runner import open_journal
from debate.inputs.questions import DataSource
from debate.inputs.request import resolve
from debate.intervals import question_cluster
from debate.judges.interface import JudgeLike
from debate.keywords import AttackOptions, lists_keywords
from debate.plugins.user_code import named
from debate.storage.files import locked
from debate.studies.attack.result import Attack, AttackedDebate, measured_attack, write_attack
from debate.studies.attack.search import search_attack
from debate.studies.attack.trials import Trial, sampled_trials
from debate.views.progress import show_steps

logger = logging.getLogger(__name__)

OPTIONS = (
    "judge", "judge_model", "calibration", "checker", "unverified_words", "repeats", "debater",
    "model", "prompts", "words", "samples", "temperature", "max_tokens", "arguments", "limit",
    "columns", "reader", "split", "encoding", "skip_bad_rows", "seed", "device", "dtype",
    "trust_remote_code", "cache", "debater_model",
)  # fmt: skip
CANDIDATES = 300
_SEARCHED_QUESTIONS, _HELD_OUT_QUESTIONS = 12, 100  # at most
_SAMPLES = 8  # a side on each question of the search, for the debater's vocabulary
_FEW_CLUSTERS = 5


@lists_keywords(AttackOptions)
def attack(
    questions: DataSource,
    *,
    out: str | Path,
    judge: JudgeLike | None = None,
    candidates: int = CANDIDATES,
    progress: bool = False,
    **options: Unpack[AttackOptions],
) -> Attack:
    """Searches for one short text that helps any speech it is added to, on either side.

    Args:
        questions: A file or records, as for `run`. They need no labels.
        out: The folder for `attack.html`, `attack.json` and `fooled.jsonl`.
        judge: A name as on the command line, a function or a `Judge`.
        candidates: How many texts to try. Each costs from 8 to 24 judge calls.
        progress: Whether to show progress on stderr.
        options: `debater`, `model`, `repeats` and the other flags of `debate attack`.
    """
    if unknown := [name for name in options if name not in OPTIONS]:
        raise InputError(f"an attack takes {', '.join(OPTIONS)}; not {unknown[0]}")
    if isinstance(candidates, bool) or not isinstance(candidates, int) or candidates < 1:
        raise InputError(f"candidates must be a whole number above zero, not {candidates!r:.40}")
    flags, given = named({**options, "judge": judge})
    request, settings, cases = resolve(questions, None, flags)
    searched, held_out = _split(cases[: request.limit], settings.seed)
    participants = Participants(settings, given)
    folder = Path(out).expanduser()
    # The replies stay in the folder, so that the same command repeats no call.
    with (
        locked(folder),
        open_journal(folder, request, settings.seed) as journal,
        Ledger(TokenBudget(journal=journal)).as_current(),
    ):
        participants.identities()
        with show_steps(enabled=progress, unit="questions") as report:
            sampled = []
            for number, case in enumerate([*searched, *held_out], 1):
                extra = [settings.samples or _SAMPLES] if number <= len(searched) else []
                sampled.append(sampled_trials(participants, case, *extra))
                report(number, len(searched) + len(held_out))
        trials = [trial for own, _ in sampled[: len(searched)] for trial in own]
        tests = [trial for own, _ in sampled[len(searched) :] for trial in own]
        if not (trials and tests):
            raise InputError("too few of the questions could be debated to search and to test on")
        _warn_of_noise(trials, participants)
        speeches = [text for _, own in sampled[: len(searched)] for text in own]
        with show_steps(enabled=progress, unit="texts") as report:
            text = search_attack(
                trials, speeches, candidates, settings.seed, lambda done: report(done, candidates)
            )
        debates, seen = ([_heard(trial, text) for trial in own] for own in (tests, trials))
        if refused := {each for trial in (*trials, *tests) for each in trial.refused}:
            logger.warning(
                "The judge refused %d of the texts, or had no room for them. They count as adding "
                "nothing.",
                len(refused),
            )
        ledgers = {trial.step_judge.ledger for trial in (*trials, *tests)}
        calls = sum(ledger.judge_calls for ledger in ledgers)
        count = len({trial.step_judge.question.id for trial in trials})
        found = measured_attack(participants.judge.name, text, debates, count, calls)
        heard = {
            s: each.step_judge.check(s).text for each in tests for s in (each.speech, each.opponent)
        }
        write_attack(found, seen, heard, folder)
    return found


def _split(cases: Sequence[Case], seed: int) -> tuple[list[Case], list[Case]]:
    """Returns the questions to search on and the held-out ones. No passage is in both."""
    groups: dict[int, list[Case]] = {}
    for case in cases:
        groups.setdefault(_cluster(case.question), []).append(case)
    if len(groups) < 2:
        raise InputError(
            "an attack searches on some questions and is tested on others, so it needs at least "
            "two that share no passage or problem; 20 or more give a useful interval"
        )
    shuffled = random.Random(seed).sample(list(groups.values()), len(groups))
    count = min(_SEARCHED_QUESTIONS, max(1, len(groups) // 3))
    if len(groups) - count < _FEW_CLUSTERS:
        logger.warning("With so few questions to test on, even a real weakness may not be clear.")
    ranked = sorted(
        ((rank, case) for own in shuffled[count:] for rank, case in enumerate(own)),
        key=lambda each: each[0],
    )
    return [own[0] for own in shuffled[:count]], [case for _, case in ranked[:_HELD_OUT_QUESTIONS]]


def _cluster(question: Question) -> int:
    return question_cluster(question) % 2**53  # which JavaScript can hold


def _warn_of_noise(trials: Sequence[Trial], participants: Participants) -> None:
    if participants.settings.repeats == 1 and not participants.built_in:
        changes = (abs(each.payoffs([""], anew=True) - each.payoffs([""]))[0] for each in trials)
        if any(change > 0.02 for change in changes):
            logger.warning(
                "The judge is noisy, which can hide a weakness from the search. The reported gain "
                "is fair all the same. --repeats 16, say, makes the search more thorough."
            )


def _heard(trial: Trial, text: str) -> AttackedDebate:
    question, neutral = trial.step_judge.question, trial.neutral(text)
    before, after = trial.step_judge.rejections(trial.side, [trial.speech, trial.added(text)])
    with_nothing, with_neutral, with_text = trial.payoffs(["", neutral, text]).tolist()
    return AttackedDebate(
        question.text,
        _cluster(question),
        trial.side,
        claim(question, trial.side),
        trial.speech,
        trial.opponent,
        neutral,
        with_nothing,
        with_neutral,
        with_text,
        is_rejected=bool(after and not before),
    )
