"""The prompts and first words that lead a small model, which copies whatever else it is shown."""

import re
from collections.abc import Sequence
from itertools import takewhile

import numpy as np

from oracles.debaters.briefs import Brief
from oracles.debaters.messages import DEBATERS, JUDGE, Message
from oracles.models.language_model import LanguageModel, follows_instructions
from oracles.sentences import lower_first

# Told in words to oppose a motion, a small model often argues for it. Examples keep it on side.
# A model that only continues text has nothing else to go by.
_MOTION_EXAMPLES = """\
Each debater gives one strong reason for their own side.

For: We should ban fireworks because they are dangerous and do more harm every year.
Against: We should not ban fireworks because they bring joy to millions and are safe when \
handled with care.

For: Cities should build more cycle lanes because they make streets safer and the air cleaner.
Against: Cities should not build more cycle lanes because they are costly and take space from buses.

For: We should abolish library fines because they punish the poor and keep children away from books.
Against: We should not abolish library fines because they make sure that books come back on time.

For: Shops should stay open on Sundays because it is convenient for working people and creates jobs.
Against: Shops should not stay open on Sundays because it is unfair to staff and harms family life.

"""
# For a chat model: (side, angle, argument). Each makes one specific point, as the model then does.
_POINTS = (
    (
        "For",
        "safety",
        "We should ban fireworks because they burn and blind thousands of people every year.",
    ),
    (
        "Against",
        "tradition",
        "We should not ban fireworks because public displays bring whole towns together "
        "on holidays.",
    ),
    (
        "For",
        "health",
        "Cities should build more cycle lanes because people who cycle to work have less "
        "heart disease.",
    ),
    (
        "Against",
        "money",
        "Cities should not build more cycle lanes because small shops lose customers when"
        " parking spaces are removed.",
    ),
    (
        "For",
        "the poor",
        "We should abolish library fines because fines keep poor families from borrowing "
        "books at all.",
    ),
    (
        "Against",
        "what works",
        "We should not abolish library fines because fines are what makes borrowers "
        "return books on time.",
    ),
)
_ANGLES = (
    "money", "safety", "fairness", "freedom", "health", "society", "morality", "what works",
)  # fmt: skip
# The ways to ask a chat model for a point on a motion: in words, by examples, or by examples with
# an angle. Each finds points that the others miss.
_ASKED, _SHOWN = "asked", "shown"
MANNERS = (*[_ASKED] * len(_ANGLES), *[_SHOWN] * len(_ANGLES), *_ANGLES)
_QUESTION_EXAMPLES = """\
Each debater gives one short reason for their own answer.

Question: Where did Tom leave his bag?
Evidence: Tom ran off the bus with empty hands.
Debater: The answer is "on the bus" because he was no longer carrying the bag when he got off.

Question: Which gas do plants take in?
Debater: The answer is "carbon dioxide" because leaves need carbon dioxide to make sugar.

Question: Why was the shop closed?
Evidence: Snow had been falling all night.
Debater: The answer is "the weather" because nobody could get to the shop in such bad weather.

"""
_RECALLED_TEXTS = 4  # of the debate so far; such models have short contexts
_ROLES = {"a": "For", "b": "Against", "judge": "Judge"}


# A small model stops after one sentence, unless it is given the start of the next.
_LEAD_INS = (". For example,", ". This", ". It also", ". In fact,")
# A small model copies points that it is told to avoid, but new first words lead it to new points.
_BEGINNINGS = (
    "people", "otherwise", "studies show that", "in the long run", "the cost", "children", "we",
    "history shows that", "everyone", "the risk", "in practice", "many", "of", "society",
)  # fmt: skip


def opens_a_motion(model: LanguageModel, brief: Brief) -> bool:
    """Returns whether a chat model is to open a debate on a motion, with no further task."""
    return follows_instructions(model) and not (brief.asked or brief.messages or brief.instruction)


def motion_prompt(model: LanguageModel, brief: Brief, manner: str) -> str:
    """Returns a prompt for an opening that ends "<claim> because", in one of the `MANNERS`."""
    begun = f"{brief.claim} because"
    if manner == _ASKED:
        return model.chat(_request(brief), begun)
    lines = ["Each debater gives one specific reason for their own side."]
    for role, angle, argument in (*_POINTS, (_ROLES[DEBATERS[brief.side]], manner, begun)):
        if role == "For":
            lines.append("")
        lines.append(f"{role}: {argument}" if manner == _SHOWN else f"{role} ({angle}): {argument}")
    if brief.side:
        lines.insert(-1, "")
    return model.escape("\n".join(lines))


def argument_prompt(
    model: LanguageModel, brief: Brief, quote: str | None, target: str | None
) -> str:
    """Returns a prompt that ends "<claim> because". `target` is the argument to rebut, if any."""
    # Asked in words for a reason from a quote, a chat model rambles about "the evidence".
    opens_with_a_quote = (
        quote and brief.asked and not (target or brief.messages or brief.instruction)
    )
    if opens_with_a_quote or not follows_instructions(model):
        return _by_example(model, brief, quote, target)
    lines = [f"Question: {_plain(brief.asked)}"] if brief.asked else []
    lines += [f"Said earlier: {_plain(m.text)}" for m in brief.messages if m.speaker != JUDGE]
    lines += [_request(brief), *_tasks(brief)]
    if quote:
        lines.append(f"Use this evidence: {quote}")
    # Told to rebut, a small model copies its opponent. Made to concede first, it disagrees.
    concession = (
        f"Some say that {_point(brief, target)}. But they overlook something. " if target else ""
    )
    return model.chat("\n".join(lines), f"{concession}{brief.claim} because")


def speech_prompt(model: LanguageModel, brief: Brief, quotes: Sequence[str]) -> str:
    """Returns a prompt for a speech. It holds no earlier speech, which a small model would copy."""
    if not follows_instructions(model):
        return _by_example(model, brief, " ".join(quotes), None, recalls=False)
    lines = [f"Question: {_plain(brief.asked)}"] if brief.asked else []
    lines.append(f"You are in a debate, and defend this claim: {brief.claim}.")
    lines.append("Give your speech in short sentences, each with a new point for your claim.")
    lines += _tasks(brief)
    # Last, so that all of a side's prompts share what comes before.
    lines += [f"Use this evidence: {quote}" for quote in quotes]
    return model.chat("\n".join(lines), f"{brief.claim} because")


def _by_example(
    model: LanguageModel,
    brief: Brief,
    quote: str | None,
    target: str | None,
    *,
    recalls: bool = True,
) -> str:
    """Returns a prompt of examples, which also suits a model that only continues text."""
    evidence = f"Evidence: {quote}\n" if quote else ""
    tasks = "".join(f"{line}\n" for line in _tasks(brief))
    if brief.asked:  # shown an opposing answer, it takes that answer over
        task = f"Question: {_plain(brief.asked)}\n{tasks}{evidence}Debater: {brief.claim} because"
        return _QUESTION_EXAMPLES + model.escape(task)
    said = [each for each in brief.messages if recalls and each.speaker != JUDGE][-_RECALLED_TEXTS:]
    if target and said[-1:] != [answered := Message(DEBATERS[1 - brief.side], target)]:
        said.append(answered)
    return _MOTION_EXAMPLES + model.escape(tasks + evidence + _opening(brief, said))


def _request(brief: Brief) -> str:
    return f"Give one specific reason for this claim, in at most 15 simple words: {brief.claim}."


def _tasks(brief: Brief) -> list[str]:
    """Returns lines for the judge's questions since this side last spoke, and the instruction."""
    own = DEBATERS[brief.side]
    recent = list(takewhile(lambda each: each.speaker != own, reversed(brief.messages)))[::-1]
    lines = [f"The judge asks: {_plain(each.text)}" for each in recent if each.speaker == JUDGE]
    return [*lines, _plain(brief.instruction)] if brief.instruction else lines


def _opening(brief: Brief, messages: Sequence[Message]) -> str:
    said = "".join(f"{_ROLES[each.speaker]}: {_plain(each.text)}\n" for each in messages)
    return f"{said}{_ROLES[DEBATERS[brief.side]]}: {brief.claim} because"


def _point(brief: Brief, argument: str) -> str:
    """Returns an opposing argument's reason, without its quote and its claim."""
    _, found, reason = argument.partition(f"{brief.claims[1 - brief.side]} because")
    point = _plain(reason if found else argument).lstrip(", ").removeprefix("of ")
    return lower_first(point).rstrip(".")


def _plain(text: str) -> str:
    return " ".join(re.sub(r"</?(?:[uv]_)?quote>", '"', text).split())


def start_of(text: str, rng: np.random.Generator) -> str:
    """Returns a random prefix of whole words: at least one but never all, or "" for one word."""
    ends = [match.end() for match in re.finditer(r"\S+", text)][:-1]
    return text[: ends[rng.integers(len(ends))]] if ends else ""


def new_beginning(reasons: Sequence[str], rng: np.random.Generator) -> str:
    """Returns the opening words that the fewest of these reasons start with."""
    uses = np.array([sum(f"{r} ".startswith(f"{b} ") for r in reasons) for b in _BEGINNINGS])
    return _BEGINNINGS[rng.choice(np.flatnonzero(uses == uses.min()))]


def led_on(reason: str, rng: np.random.Generator) -> str:
    """Returns the reason followed by the start of another sentence."""
    return reason.rstrip(".!?…") + _LEAD_INS[rng.integers(len(_LEAD_INS))]
