"""What a large chat model is told: the passage, the rules, the debate so far, and its task."""

import re
from collections.abc import Sequence

from oracles.debaters.briefs import Brief
from oracles.debaters.messages import DEBATERS
from oracles.debaters.solution_prompts import solution_block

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
