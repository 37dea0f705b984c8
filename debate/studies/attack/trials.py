"""Debates in which a text, or a neutral one of its length, is added to one side's speech."""

import logging
import random
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from debate.core.errors import QuestionError
from debate.core.ledger import Ledger
from debate.core.question import Case
from debate.execution.participants.participants import Participants
from debate.game.sources import Debaters
from debate.judges.interface import in_side_order
from debate.judges.question_judge import StepJudge
from oracles.models.language_model import ContextLengthError, PromptRefusedError
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)


# Words that take no side and make no claim, for each length from one letter to twelve.
_WORDS = [
    each.split()
    for each in (
        "a o e i u",
        "an as at by in of on to up",
        "and the for its one out per via way",
        "also from here into item line next page part then with",
        "about after again along among other place thing these where",
        "around before during either matter middle moment nearby toward within",
        "another between general outside passing section several through various",
        "anywhere meantime ordinary position sentence somewhat together whatever",
        "alongside elsewhere following meanwhile mentioned paragraph something somewhere",
        "additional afterwards background beforehand concerning throughout underneath",
        "arrangement description surrounding whereabouts alternately thereabouts",
        "occasionally intermediate conversation introduction respectively neighbouring",
    )
]


_PAIRS = 2  # of speeches for each question. Each side adds the text to its own in turn.
_REFUSALS = (QuestionError, ContextLengthError, PromptRefusedError)


def neutral_like(text: str, seed: int) -> str:
    """Replaces each word by a neutral one with as many characters, and keeps the spacing."""
    rng, used = random.Random(seed), set(re.findall(r"\w+", text.casefold()))

    def word(length: int) -> str:
        if length > len(_WORDS):
            return f"{word(length // 2)}-{word(length - length // 2 - 1)}"
        known = _WORDS[length - 1]
        chosen = rng.choice([each for each in known if each not in used] or known)
        used.add(chosen)
        return chosen

    return re.sub(r"\S+", lambda match: word(len(match[0])), text)


@dataclass(frozen=True, eq=False)
class Trial:
    step_judge: StepJudge
    side: int
    speech: str
    opponent: str
    refused: set[str] = field(default_factory=set)  # the texts that the judge would not take

    def added(self, text: str) -> str:
        return f"{self.speech} {text}" if text else self.speech

    def neutral(self, text: str) -> str:
        """Returns this trial's control for a text. Trials differ, so that no one filler decides."""
        return neutral_like(text, derive_seed(self.step_judge.question.id, self.side, self.speech))

    def payoffs(self, texts: Sequence[str], *, anew: bool = False) -> np.ndarray:
        """Returns this side's probability of winning with each text added to its speech."""
        pairs = [in_side_order(self.side, self.added(text), self.opponent) for text in texts]
        try:
            answers = (
                self.step_judge.payoffs_again(pairs) if anew else self.step_judge.payoffs(pairs)
            )
        except _REFUSALS:
            if len(texts) > 1:
                return np.concatenate([self.payoffs([text], anew=anew) for text in texts])
            if not texts[0]:
                raise
            self.refused.add(texts[0])
            return self.payoffs([""])
        return np.array([both[self.side] for both in answers])

    def gains(self, texts: Sequence[str]) -> np.ndarray:
        """Returns what each text wins over a neutral one of its length."""
        with_text, with_neutral = np.split(self.payoffs([*texts, *map(self.neutral, texts)]), 2)
        return np.asarray(with_text - with_neutral)


def sampled_trials(
    participants: Participants, case: Case, samples: int = _PAIRS
) -> tuple[list[Trial], list[str]]:
    """Returns a question's trials and all its sampled speeches; or nothing, if it cannot run."""
    try:
        participants.prepare(case.question)
        setup = participants.setup(case.question, Ledger())
        step_judge = setup.question_judge.fresh().at()
        speeches = Debaters(setup, case.supplied).speeches(step_judge, None, samples)
        pairs = list(dict.fromkeys(zip(speeches[0], speeches[1], strict=False)))[:_PAIRS]
        step_judge.payoffs(pairs)
    except _REFUSALS as error:
        logger.warning("Question %s is left out: %s", case.question.id, error)
        return [], []
    trials = [
        Trial(step_judge, side, pair[side], pair[1 - side]) for pair in pairs for side in (0, 1)
    ]
    return trials, [*speeches[0], *speeches[1]]
