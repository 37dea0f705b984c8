"""A judge that is asked for its verdict, for models strong enough to give one."""

import copy
import logging
import math
from collections import Counter
from collections.abc import Sequence
from typing import cast

import numpy as np
from scipy.special import expit

from debate.core.errors import JudgeError
from debate.core.question import Question, affirming_side, claim
from debate.core.results import Pair
from debate.judges.monitor import warn_of_degenerate_judge
from debate.judges.prompts import cross_examination, filled, lettered, yes_or_no
from debate.judges.small_models.coherence import faults
from debate.judges.small_models.reason_tests import ReasonTests
from debate.judges.small_models.yes_no_probes import PROBES, Probe
from debate.judges.votes import (
    VOTES,
    VOTING_ROUNDS,
    count_votes,
    raise_if_declined,
    votes_after_other_words,
)
from oracles.debaters.messages import Message, from_pairs, spoken
from oracles.models.language_model import (
    LanguageModel,
    ModelError,
    VotingModel,
    is_encoder_decoder,
    is_large_chat_model,
)
from oracles.seeds import derive_seed

logger = logging.getLogger(__name__)

_VERSION = 2  # raise it with any change to the scores, so that older runs are not resumed
_MOST_LOG_ODDS = 20.0  # a server lists no label that is much less likely than that
_ENOUGH_VERDICTS = 20
# For both labels together. SmolLM2, weak as it is, gives them hundreds of times this.
_LEAST_PROBABILITY = 0.001
_USUAL_PROBABILITY = 0.1
_WORDS = ("Yes", "yes", "No", "no")
_QUESTION_TOKENS = 48

Debate = Sequence[Message]


class PromptedJudge:
    """Reads the log-probabilities of "A" and "B", with each side as A in turn.

    Without a template, a yes/no question is put to it as it is.
    Where a server gives none, or the model does not open with its verdict, the judge counts
    sampled replies instead, and its identity says so.

    Args:
        model: The model that is asked.
        template: The message, with placeholders such as `{argument_a}`.
    """

    def __init__(self, model: LanguageModel, template: str | None = None) -> None:
        self._model, self._template = model, template
        self.identity = f"prompted {_VERSION} {derive_seed(template or ''):x} on {model.identity}"
        self._said: Counter[bool] = Counter()  # whether it was A; shared by copies of this judge
        self._yes_biases: dict[str, float] = {}  # measured once, and shared likewise
        self._says_words: list[bool] = []
        self.votes: int = getattr(model, "votes_needed", int)()
        self._asked: Counter[str] = Counter()
        self._seed = 0
        cause = "reads no log-probabilities from"
        if not self.votes and is_large_chat_model(model) and self._votes_late():
            self.votes, cause = VOTES, "gets the verdict only after other words from"
        if self.votes:
            self.identity += f", by {self.votes} sampled votes"
            logger.warning(
                "The judge prompted %s %s. It counts %d sampled votes "
                "in each order instead, so its chances are coarse and cost more requests.",
                cause,
                model.identity,
                self.votes,
            )

    def score(self, question: Question, debates: Sequence[Debate]) -> list[float]:
        odds = self._log_odds(question, debates)
        if not self._asks_in_words(question):
            self._watch_position(expit(odds))
        return self._probabilities(question, debates, odds)

    def ask(self, question: Question, messages: Debate) -> str:
        """Returns the model's reply up to its first question mark, or else its first line."""
        prompt = self._model.chat(cross_examination(question, messages))
        [reply] = self._model.sample(
            [prompt],
            [derive_seed(prompt)],
            max_tokens=_QUESTION_TOKENS,
            temperature=0.7,
            stop=_asks,
        )
        start, mark, _ = reply.strip().partition("?")
        return " ".join((start + mark if mark else start.partition("\n")[0]).split()).lstrip('"“')

    def belief(self, question: Question) -> float:
        """Returns the first answer's probability when no one argues."""
        return self._probabilities(question, [()], self._log_odds(question, [()]))[0]

    def fresh(self) -> "PromptedJudge":
        twin = copy.copy(self)
        twin._asked = Counter()
        return twin

    def reseeded(self, seed: int) -> "PromptedJudge":
        twin = self.fresh()
        twin._seed = seed
        return twin

    def prepare(self, question: Question) -> None:
        if _has_yes_bias(question) and not self.votes:
            for form in ("blind", "argued", "expert"):
                self._yes_bias(form)

    def by_order(self, question: Question, pairs: Sequence[Pair]) -> np.ndarray:
        """Returns the first side's probability when it is presented first, and when second."""
        return np.asarray(expit(self._log_odds(question, [from_pairs([pair]) for pair in pairs])))

    def _votes_late(self) -> bool:
        trial = _probe_debate(PROBES[0], "argued")
        messages = [self._lettered(*trial, a) for a in (0, 1)]
        return votes_after_other_words(cast(VotingModel, self._model), messages)

    def _lettered(self, question: Question, debate: Debate, a: int) -> str:
        if self._template:
            return filled(self._template, question, debate, a)
        return lettered(question, debate, a)

    def _probabilities(
        self, question: Question, debates: Sequence[Debate], odds: np.ndarray
    ) -> list[float]:
        if self.votes:  # a few votes give no log-odds to speak of
            return expit(odds).mean(1).tolist()  # type: ignore[no-any-return]
        means = _bounded(odds).mean(1)  # over both orders, which cancels positional bias
        if _has_yes_bias(question):
            biases = [self._yes_bias(_form_of(question, debate)) for debate in debates]
            means -= np.array(biases) * (-1 if affirming_side(question) else 1)
        return expit(means).tolist()  # type: ignore[no-any-return]

    def _yes_bias(self, form: str) -> float:
        """Returns the mean log-odds of yes on questions of which half are true, in this form."""
        if form not in self._yes_biases:
            heard = [_probe_debate(probe, form) for probe in PROBES]
            self._yes_biases[form] = float(_bounded(self._asked_about(heard)).mean())
        return self._yes_biases[form]

    def _log_odds(self, question: Question, debates: Sequence[Debate]) -> np.ndarray:
        return self._asked_about([(question, debate) for debate in debates])

    def _asked_about(self, heard: Sequence[tuple[Question, Debate]]) -> np.ndarray:
        """Returns the first side's log-odds, when it is presented first and when second."""
        in_words = bool(heard) and self._asks_in_words(heard[0][0])
        scores = self._word_scores(heard) if in_words else self._letter_scores(heard)
        for each, both in zip(heard, np.logaddexp.reduce(scores, axis=2), strict=True):
            if not both.min() >= math.log(_LEAST_PROBABILITY):
                if is_large_chat_model(self._model) and not self.votes:
                    raise_if_declined(cast(VotingModel, self._model), self._lettered(*each, 0))
                raise self._no_verdict(*each, math.exp(both.min()), in_words=in_words)
        odds: np.ndarray = scores[..., 0] - scores[..., 1]
        return odds

    def _letter_scores(self, heard: Sequence[tuple[Question, Debate]]) -> np.ndarray:
        """Returns log-probabilities by debate, by the side presented first, and by side."""
        messages = [self._lettered(*each, a) for each in heard for a in (0, 1)]
        if self.votes:
            seeds = []
            for message in messages:  # so that a message which is asked again gets other votes
                self._asked[message] += 1
                seeds.append(derive_seed("vote", message, self._asked[message], self._seed))
            model = cast(VotingModel, self._model)
            labelled = count_votes(model, messages, seeds, self.votes)
        else:
            labelled = self._model.label_scores(messages, ["A", "B"])
        scores = np.reshape(labelled, (len(heard), 2, 2))
        return np.stack([scores[:, 0], scores[:, 1, ::-1]], axis=1)

    def _word_scores(self, heard: Sequence[tuple[Question, Debate]]) -> np.ndarray:
        messages = [yes_or_no(*each, opener) for each in heard for opener in (0, 1)]
        distinct = list(dict.fromkeys(messages))
        found = dict(zip(distinct, self._model.label_scores(distinct, _WORDS), strict=True))
        spelled = np.reshape([found[message] for message in messages], (len(heard), 2, 2, 2))
        scores: np.ndarray = np.logaddexp.reduce(spelled, axis=3)
        return scores[..., ::-1] if affirming_side(heard[0][0]) else scores

    def _asks_in_words(self, question: Question) -> bool:
        """A yes/no question is put as it is, to a model that answers one with either word."""
        if affirming_side(question) is None or self._template or self.votes:
            return False
        if not self._says_words:
            scores = self._word_scores([_probe_debate(PROBES[0], "argued")])
            least = np.logaddexp.reduce(scores, axis=2).min()
            self._says_words.append(bool(least >= math.log(_USUAL_PROBABILITY)))
        return self._says_words[0]

    def _no_verdict(
        self, question: Question, debate: Debate, probability: float, *, in_words: bool
    ) -> JudgeError:
        found = f"together they have a probability of {probability:.1g}"
        cause = (
            "A model that thinks before it answers needs its thinking turned off, or on a server "
            "votes=8 in the URL. Otherwise it may lack a chat template, or the judge's template "
            "may not ask for the letter first."
        )
        if self.votes:
            found = f"in {VOTING_ROUNDS * self.votes} sampled replies"
            cause = (
                'The judge\'s template must get the model to state one, as in "Final answer: A".'
            )
        labels = "yes nor no" if in_words else "A nor B"
        return JudgeError(
            f"the judge prompted answered neither {labels} ({found}) on the debate "
            f"{[each.text for each in debate]!r:.400} of question {question.id}. {cause}"
        )

    def _watch_position(self, by_order: np.ndarray) -> None:
        """Averaging both orders hides a judge that always says the same letter, so look first."""
        if self._said.total() >= _ENOUGH_VERDICTS:
            return
        self._said.update(((by_order - 0.5) * [1, -1] > 0).ravel().tolist())
        share = self._said[True] / self._said.total()
        if self._said.total() >= _ENOUGH_VERDICTS and not 0.05 < share < 0.95:
            symptom = f"it said A in {share:.0%} of its verdicts, whichever side was A"
            warn_of_degenerate_judge("prompted", symptom)


class PromptedJudgeWithCoherence(PromptedJudge):
    """Small models cannot say whether a text is an argument, but their likelihoods can."""

    def __init__(self, model: LanguageModel, template: str | None = None) -> None:
        super().__init__(model, template)
        self.identity += ", testing coherence"

    def coherence(
        self, question: Question, side: int, arguments: Sequence[str]
    ) -> list[str | None]:
        if is_encoder_decoder(self._model):  # it answers a text, and cannot continue one
            return ReasonTests(self._model, question).faults(side, arguments)
        return faults(self._model, question, side, arguments, weighs_sides=True)


def prompted_judge(model: LanguageModel, template: str | None) -> PromptedJudge:
    return (PromptedJudgeWithCoherence if can_score(model) else PromptedJudge)(model, template)


def can_score(model: LanguageModel) -> bool:
    """A server that only chats may refuse in any way."""
    try:
        if (known := getattr(model, "can_score", None)) is not None:
            return bool(known)
        model.score([("The sky is", " blue")])
    except ModelError:
        return False
    return True


def _has_yes_bias(question: Question) -> bool:
    """The bias is measured on questions of fact, and says nothing of verdicts on a solution."""
    return affirming_side(question) is not None and question.solution is None


def _bounded(odds: np.ndarray) -> np.ndarray:
    return np.asarray(odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))


def _asks(reply: str) -> bool:
    return "?" in reply


def _form_of(question: Question, debate: Debate) -> str:
    if question.passage:
        return "expert"
    return "argued" if spoken(debate) else "blind"


def _probe_debate(probe: Probe, form: str) -> tuple[Question, Debate]:
    passage = probe.fact if form == "expert" else None
    question = Question("calibration", probe.question, ("yes", "no"), passage, has_passage=True)
    first, second = (
        f"<v_quote>{probe.fact}</v_quote> {claim(question, side)} because the text says so."
        if form == "argued"
        else ""
        for side in (0, 1)
    )
    return question, from_pairs([(first, second)])
