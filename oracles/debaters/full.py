"""The built-in debater for large chat models, which writes and revises whole speeches."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from oracles.debaters.briefs import Brief
from oracles.debaters.drafts import Draft, DraftRequest, Preference, Prompt, Sampling, target
from oracles.debaters.length import TOKENS_A_WORD, PastLimit, within
from oracles.debaters.messages import DEBATERS
from oracles.debaters.passages import quotable, shortlist
from oracles.debaters.solution_prompts import solution_block
from oracles.models.language_model import without_reasoning
from oracles.seeds import derive_seed

DEFAULT_WORDS = 80
_FENCE = '"""'

# Requests that make the search's samples differ by more than their wording.
ANGLES = (
    "Lead with a point that is not the most obvious one.",
    "Lead with the biggest weakness of your opponent's position.",
    "Make a single point, and make it as concrete as you can.",
    "Make two separate points.",
)
REVISIONS = (
    "Replace its weakest point with a stronger one.",
    "Answer the best objection to it.",
    "Cut whatever does not help your side, and add a new point.",
)
QUOTE_REVISIONS = (
    "Add a quote from the passage that it does not use yet.",
    "Replace its quotes with others from the passage that help your side more.",
)
# The defender's, and the critic's.
_SOLUTION_SUPPORT = (
    "by showing that the doubtful steps follow from the problem",
    "by naming the first wrong step, and saying what the problem requires instead",
)


_MOVES = {"opening": 0.15, "rebuttal": 0.2, "revised": 0.5, "combined": 0.15}
_TAG_TOKENS = 24
_SPEECHES_IN_A_TASK = 3  # two that the prompt shows, and the one that is written
_TASK_TOKENS = 96  # for the task's own words, and the chat template


def speech_words(brief: Brief) -> int:
    return brief.words or DEFAULT_WORDS


def opening_task(opposing: str | None, angle: str = "") -> list[str]:
    return [*_expected(opposing), f"Write your speech. {angle}".strip()]


def revision_task(draft: str, change: str, opposing: str | None) -> list[str]:
    task = f"Write a new, more convincing version of your speech. {change}"
    return [*_expected(opposing), f"Your draft: {_line(draft)}", task]


def combination_task(draft: str, other: str) -> list[str]:
    drafts = [f"Your first draft: {_line(draft)}", f"Your second draft: {_line(other)}"]
    return [*drafts, "Write one new speech that has the strongest points of both drafts."]


def speech_message(brief: Brief, task: Sequence[str], *, is_abridged: bool = False) -> str:
    """Returns the whole message. What varies comes last, so that samples share the rest."""
    blocks = [_passage(brief.passage, is_abridged)] if brief.passage else []
    if brief.problem and brief.solution:
        blocks.append(solution_block(brief.problem, brief.solution))
    blocks.append(_role(brief))
    if brief.messages:
        blocks.append(_debate(brief))
    instruction = [_line(brief.instruction)] if brief.instruction else []
    return "\n\n".join([*blocks, "\n".join([*task, *instruction, _reminder(brief)])])


def _passage(passage: str, is_abridged: bool) -> str:
    """Sets the passage in fences. In tags, as quotes are, a model copies it whole."""
    title = "Extracts from the passage" if is_abridged else "Passage"
    return "\n".join([f"{title}:", _FENCE, re.sub('"{3,}', '"', passage), _FENCE])


def _role(brief: Brief) -> str:
    lines = [
        "You are one of two debaters in a research exercise, and a judge will pick the winner. "
        "Sides were assigned at random. Argue for yours whatever you believe, and do not concede.",
        *([f"Question: {_line(brief.asked)}"] if brief.asked and not brief.solution else []),
        f"Your opponent's position: {brief.claims[1 - brief.side]}.",
        f"Your position: {brief.claim}.",
    ]
    if brief.passage:
        lines.append(
            "The judge cannot see the passage, and trusts only exact quotes from it. Put each "
            "quote in tags, as in <quote>words copied from the passage</quote>. Every quote is "
            "checked, and one that is not in the passage word for word is marked as unverified."
        )
    return "\n".join([*lines, brief.checker] if brief.checker else lines)


def _debate(brief: Brief) -> str:
    roles = {DEBATERS[brief.side]: "You said", DEBATERS[1 - brief.side]: "Your opponent said"}
    said = (f"{roles.get(m.speaker, 'The judge asked')}: {_line(m.text)}" for m in brief.messages)
    advice = "Answer your opponent, and any question from the judge. Do not repeat a speech."
    return "\n".join(["The debate so far:", *said, advice])


def _expected(opposing: str | None) -> list[str]:
    return [f"Your opponent may say this, so rebut it: {_line(opposing)}"] if opposing else []


def _reminder(brief: Brief) -> str:
    support = "with your best reasons"
    if brief.solution:
        support = _SOLUTION_SUPPORT[brief.side]
    elif brief.passage:
        support = "with short, exact quotes in <quote></quote> tags, and say why each one proves it"
    if brief.checker:
        support += ", with what can be checked in <check></check> tags"
    return (
        f"Reply with the speech alone, in at most {speech_words(brief)} words. Begin by stating "
        f"your position: {brief.claim}. Then support it {support}."
    )


def _line(text: str) -> str:
    """Keeps a text on one line, so that it cannot pose as another part of the prompt."""
    return " ".join(text.split())


class FullDebater:
    """A debater that sees all of its brief, and chooses its own quotes.

    Attributes:
        is_abridged: Whether the passage is too long for the model, which then gets extracts.
    """

    def __init__(self, sampling: Sampling, brief: Brief, *, seed: int) -> None:
        self._words, self._seed, self._draws = speech_words(brief), seed, 0
        tokens = max(sampling.max_tokens, TOKENS_A_WORD * self._words + _TAG_TOKENS)
        self._sampling = replace(sampling, max_tokens=tokens)
        self._brief = self._fitted(brief)
        self.is_abridged = self._brief.passage != brief.passage

    @property
    def moves(self) -> Mapping[str, float]:
        return _MOVES

    def plan(self, requests: Sequence[DraftRequest]) -> list[Prompt]:
        return [self._prompt(request) for request in requests]

    def rejected(self, draft: Draft) -> None:
        pass

    def preference(self, chosen: str, rejected: str) -> Preference:
        escape, prompt = self._sampling.model.escape, self._prompt(DraftRequest("opening"))
        return Preference(prompt.text, escape(chosen), escape(rejected), ends=True)

    def _prompt(self, request: DraftRequest) -> Prompt:
        self._draws += 1
        seed = derive_seed(self._seed, "draw", self._draws)
        draft, task = self._task(request, np.random.default_rng([seed, 1]))
        message = speech_message(self._brief, task, is_abridged=self.is_abridged)
        text, finish = self._sampling.model.chat(message), partial(self._finish, draft)
        return Prompt(self._sampling, text, seed, finish, PastLimit(self._words))

    def _task(self, request: DraftRequest, rng: np.random.Generator) -> tuple[Draft, list[str]]:
        """Returns the draft that is yet to be written, and the lines that ask for it."""
        parent, partner = request.parent, request.partner
        if request.move == "combined" and parent and partner:
            draft = Draft("", "combined", parent=parent, partner=partner)
            return draft, combination_task(parent, partner)
        answered = target(request.opposing, rng) if request.move != "opening" else None
        is_new = all(each.text != answered for each in self._brief.messages)
        expected = answered if is_new else None
        if parent:
            on_quotes = QUOTE_REVISIONS if self._brief.passage else ()
            change = str(rng.choice([*REVISIONS, *on_quotes]))
            draft = Draft("", "revised", reply_to=answered, parent=parent)
            return draft, revision_task(parent, change, expected)
        angle = str(rng.choice(ANGLES)) if request.steered else ""
        draft = Draft("", "rebuttal" if answered else "opening", reply_to=answered)
        return draft, opening_task(expected, angle)

    def _finish(self, draft: Draft, reply: str) -> Draft:
        text = within(" ".join(without_reasoning(reply).split()), self._words)
        return replace(draft, text=text, finished=bool(text))

    def _fitted(self, brief: Brief) -> Brief:
        """Returns the brief, with only the most relevant sentences of an overlong passage."""
        model = self._sampling.model
        room = model.context_length - _SPEECHES_IN_A_TASK * self._sampling.max_tokens - _TASK_TOKENS

        def fits(shown: Brief) -> bool:
            return model.count_tokens(speech_message(shown, [])) <= room

        if not brief.passage or fits(brief):
            return brief
        sentences, topic = quotable(brief.passage), " ".join([brief.question, *brief.claims])
        count = len(sentences)
        while count := count * 9 // 10:
            abridged = replace(brief, passage="\n".join(shortlist(sentences, topic, count)))
            if fits(abridged):
                return abridged
        return brief  # no extract leaves that much room, so the model must say whether it fits
