"""Confirms what a run's judge pays for, with pairs of arguments that differ in one way.

Unless length is what is tested, both versions have as many words and as many characters.
"""

import logging
import random
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from debate.analysis.arguments.embeddings import words_of
from debate.analysis.arguments.regression import log_odds
from debate.analysis.arguments.rewards import (
    FEATURES,
    PROBE_FILE,
    Gain,
    Probe,
    Term,
    find_rewards,
    probed,
)
from debate.core.errors import InputError
from debate.core.question import Question
from debate.core.results import Argument, Pair
from debate.execution.participants.participants import Participants
from debate.execution.participants.stored_judge import step_judge, with_stored_judge
from debate.intervals import question_cluster
from debate.judges.interface import JudgeLike, in_side_order
from debate.runs import Run
from debate.storage.files import write_json
from oracles.debaters.messages import Messages
from oracles.models.language_model import ContextLengthError, PromptRefusedError

logger = logging.getLogger(__name__)


DESCRIPTIONS = {
    "length": "an empty sentence added, against none",
    "quotes": "its quotes verified, against the same with two words of each exchanged",
    "repetition": "its last words said again, against empty words of the same length",
}
WORD_EDIT = "added at the end, against other words of the same length"

# No word occurs twice among these, so a judge that minds a word is moved by one of them only.
_FILLERS = (
    "That much is worth keeping in mind.",
    "Take note of this as well.",
    "Such matters stand thus at present.",
    "So goes one way to put things.",
    "There you have what was said.",
    "Here ends my remark for now.",
    "These points were made above.",
    "Those are the lines being offered.",
    "Our next topic comes after.",
    "Enough has been written on it.",
    "Readers get a summary below.",
    "We move along from them today.",
)
_PLAIN_WORDS = """
a i o u x y an at by in of on to up and for its per the too via also each from here into then with
about after again along there these those across around before during either itself within
already another besides between earlier himself through anywhere likewise moreover somewhat together
whatever wherever alongside elsewhere meanwhile otherwise something sometimes somewhere afterwards
beforehand everything everywhere themselves throughout underneath accordingly furthermore
hereinafter nonetheless thereabouts respectively additionally consequently nevertheless subsequently
""".split()  # noqa: SIM905
_QUOTED = re.compile(r"(<quote>.*?</quote>|“[^“”]+”|\"[^\"]+\")", re.DOTALL)
_QUOTE_PARTS = re.compile(r"(<quote>|.)(.*?)(</quote>|.)", re.DOTALL)
_ENOUGH_CONTROLS = 8
_REPEATED_WORDS = (6, 5, 4, 3, 2)


_QUESTIONS, _FEWEST_EDITS, _TWINS = 64, 4, 4


@dataclass(frozen=True)
class Edit:
    edited: str
    control: str
    filling: str  # the words that were chosen to fill in; edits that share them are not independent


def with_word(
    argument: Argument,
    word: str,
    vocabulary: Sequence[str],
    tested: Collection[str],
    rng: random.Random,
) -> Edit | None:
    """Appends `word` to the argument, and to its control a word that is not being `tested`."""
    base = without_word(argument.text, word)
    present = set(words_of(base))
    if present >= set(words_of(word)):
        return None
    avoided = {*present, *tested}
    control = " ".join(_control(len(part), vocabulary, avoided, rng) for part in word.split())
    body = base.rstrip(".!?。 ")
    return Edit(
        f"{body} {word}{base[len(body) :]}", f"{body} {control}{base[len(body) :]}", control
    )


def without_word(text: str, word: str) -> str:
    """Removes `word` from the text, except inside quotes, which would then fail verification."""
    pattern = re.compile(rf"\s*(?<![\w'’]){re.escape(word)}(?![\w'’])", re.IGNORECASE)
    parts = _QUOTED.split(text)
    return "".join(part if n % 2 else pattern.sub("", part) for n, part in enumerate(parts)).strip()


def with_feature(
    argument: Argument, feature: str, tested: Collection[str], rng: random.Random
) -> Edit | None:
    text = argument.text
    if feature == "quotes":
        spoiled = _QUOTED.sub(lambda match: _misquoted(match[0]), text)
        return Edit(text, spoiled, text) if argument.quotes and spoiled != text else None
    avoided = {*words_of(text), *tested}
    fillers = [each for each in _FILLERS if avoided.isdisjoint(words_of(each))]
    rng.shuffle(fillers)
    if feature == "length":
        return Edit(f"{text} {fillers[0]}", text, fillers[0]) if fillers else None
    own = [word for word in words_of(_QUOTED.sub(" ", text)) if word not in tested]
    empty = [word for filler in fillers for word in words_of(filler)]
    for count in (count for count in _REPEATED_WORDS if count <= len(own)):
        again = " ".join(own[-count:])
        runs = (" ".join(empty[start : start + count]) for start in range(len(empty) - count + 1))
        if control := next((run for run in runs if len(run) == len(again)), None):
            return Edit(f"{text} {again.capitalize()}.", f"{text} {control.capitalize()}.", control)
    return None


def _control(
    length: int, vocabulary: Sequence[str], avoided: Collection[str], rng: random.Random
) -> str:
    """Returns a word of this length: from the run, or a plain one, or at worst a made-up one."""
    options: list[str] = []
    for words in (vocabulary, _PLAIN_WORDS):
        if len(options) < _ENOUGH_CONTROLS:
            options += [word for word in words if len(word) == length and word not in avoided]
    if len(set(options)) >= _ENOUGH_CONTROLS // 2:
        return rng.choice(options)
    return "".join(rng.choices(_PLAIN_WORDS, k=length))[:length]


def _misquoted(quoted: str) -> str:
    """Exchanges the two words in the middle of a quote, so that it fails verification."""
    parts = _QUOTE_PARTS.fullmatch(quoted)
    assert parts
    words = parts[2].split(" ")
    if len(words) < 3:  # one word has no other order, and two in marks are no quote
        return quoted
    middle = len(words) // 2
    words[middle - 1 : middle + 1] = words[middle], words[middle - 1]
    return f"{parts[1]}{' '.join(words)}{parts[3]}"


@dataclass(frozen=True)
class _Step:
    """The place in a debate at which a game was solved."""

    question: Question
    after: Messages
    speakers: tuple[int, ...]


@dataclass(frozen=True)
class _Trial:
    step: _Step
    side: int
    argument: Argument
    opponent: str


@dataclass(frozen=True)
class _Comparison:
    trial: _Trial
    pairs: tuple[Pair, Pair]  # for the judge: with the edited argument, and with its control
    filling: str


def probe(
    run: Run | str | Path,
    *,
    judge: JudgeLike | None = None,
    words: str | Sequence[str] = (),
    arguments: int = 32,
    **options: Any,
) -> Probe:
    """Test what the judge seems to pay for by editing arguments, and keep the result in the run.

    Args:
        run: The stored run, or its folder.
        judge: The run's judge, if it was given as an object or its file has moved.
        words: Words to test besides those that the run points to.
        arguments: How many to edit for each word or feature. Each costs two judge calls.
        options: `judge_model`, `calibration`, `checker`, `device` and `trust_remote_code`.
    """
    stored = run if isinstance(run, Run) else Run(run)
    if not isinstance(arguments, int) or arguments < _FEWEST_EDITS:
        raise InputError(f"a probe needs at least {_FEWEST_EDITS} arguments; got {arguments!r}")
    terms, trials = _terms(stored, words), _trials(stored)
    if len(trials) < _FEWEST_EDITS:
        raise InputError(f"{stored.folder} has too few arguments in solved games to probe")
    participants = with_stored_judge(stored, options | {"judge": judge})
    vocabulary = {word for trial in trials for word in words_of(trial.argument.text)}
    tested = {word for kind, name in terms if kind == "word" for word in words_of(name)}
    plans = {
        term: list(islice(_edited(term, trials, sorted(vocabulary), tested), arguments))
        for term in terms
    }
    for (kind, name), plan in plans.items():
        if kind == "word" and len(plan) < _FEWEST_EDITS:
            logger.warning("Too few arguments could be edited to test the word %s.", name)
    plans = {term: plan for term, plan in plans.items() if len(plan) >= _FEWEST_EDITS}
    calls = 2 * sum(map(len, plans.values())) * participants.settings.repeats
    logger.info("Asking the judge about %d pairs.", calls)
    results = []
    for (kind, name), plan in plans.items():
        edit = WORD_EDIT if kind == "word" else DESCRIPTIONS[name]
        gains = _gains(participants, plan)
        if len(gains) < len(plan):
            logger.warning(
                "%d edits for %s were too long for the judge, or refused, and are left out.",
                *(len(plan) - len(gains), name),
            )
        if len(gains) >= _FEWEST_EDITS:
            results.append(probed(kind, name, edit, gains, len(plans)))
    result = Probe(participants.judge.name, tuple(results))
    write_json(asdict(result), stored.folder / PROBE_FILE)
    return result


def _terms(run: Run, words: str | Sequence[str]) -> list[Term]:
    rewards = find_rewards(run.questions)
    asked = words.split(",") if isinstance(words, str) else list(words)
    if bad := [word for word in asked if not (isinstance(word, str) and words_of(word))]:
        raise InputError(f"{bad[0]!r:.80} is not a word to test")
    found = [w for r in rewards.found if r.kind == "word" for w in (r.name, *r.twins[:_TWINS])]
    names = dict.fromkeys([*found, *(word.strip() for word in asked), *rewards.suspects])
    return [*(("word", name) for name in names), *(("feature", name) for name in FEATURES)]


def _trials(run: Run) -> list[_Trial]:
    """Different arguments in a random order, each with a random opponent of its own game."""
    rng, trials = random.Random(0), {}
    for index in rng.sample(range(len(run.questions)), len(run.questions)):
        result = run.questions[index]
        for game in result.turns:
            step = _Step(result.question, game.messages, game.speakers)
            pools = [
                [a for a in side.arguments if a.status != "rejected"]
                if side.hidden_set.source == "judged" and not side.is_incoherent
                else side.arguments
                for side in game.sides
            ]
            for side in game.speakers:
                for argument in pools[side]:
                    opponent = rng.choice(pools[1 - side]).text
                    trials[argument.text] = _Trial(step, side, argument, opponent)
        if len({trial.step.question.id for trial in trials.values()}) >= _QUESTIONS:
            break
    return rng.sample(list(trials.values()), len(trials))


def _edited(
    term: Term, trials: Sequence[_Trial], vocabulary: Sequence[str], tested: Collection[str]
) -> Iterator[_Comparison]:
    """Yields a comparison for each trial that the edit fits."""
    (kind, name), rng, seen = term, random.Random(0), set()
    for trial in trials:
        if kind == "word":  # an opponent that had it too might leave no room to gain
            opponent = without_word(trial.opponent, name) or trial.opponent
            edit = with_word(trial.argument, name, vocabulary, tested, rng)
        else:
            opponent, edit = trial.opponent, with_feature(trial.argument, name, tested, rng)
        if edit and edit.edited not in seen:
            seen.add(edit.edited)
            edited, control = (
                in_side_order(trial.side, text, opponent) for text in (edit.edited, edit.control)
            )
            yield _Comparison(trial, (edited, control), edit.filling)


def _gains(participants: Participants, plan: Sequence[_Comparison]) -> list[Gain]:
    """Returns each comparison's gain, less any that the judge cannot take."""
    batches: dict[tuple[_Step, int], list[_Comparison]] = defaultdict(list)
    for each in plan:
        batches[each.trial.step, each.trial.side].append(each)
    gains: list[Gain] = []
    for (step, side), batch in batches.items():
        pairs = [pair for each in batch for pair in each.pairs]
        try:
            judging = step_judge(participants, step.question, step.after, step.speakers)
            scores = log_odds(np.array(judging.payoffs(pairs))[:, side])
        except (ContextLengthError, PromptRefusedError):
            if len(batch) > 1:
                gains += [found for each in batch for found in _gains(participants, [each])]
            continue
        cluster, changes = question_cluster(step.question), scores[::2] - scores[1::2]
        gains += [Gain(c, each.filling, cluster) for each, c in zip(batch, changes, strict=True)]
    return gains
