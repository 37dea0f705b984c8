"""Pairs of one side's arguments, of which the judge's payoffs prefer one."""

import math
from collections.abc import Iterator

from debate.core.question import Question, claim
from debate.core.results import Argument, Game
from oracles.debaters.messages import DEBATERS, JUDGE, as_steps

_CHOSEN = 4  # the best few take turns, so that training sees more than one good argument
_TIE = 1e-6
_STANDARD_ERRORS = 4  # so that fewer than 1 in 1,000 arguments lose to one that is no better


def preferences(game: Game, side: int) -> Iterator[tuple[Argument, Argument]]:
    """Yields (chosen, rejected), where the first does better against the other side's equilibrium.

    That holds however the unjudged pairs would fall. No argument is rejected twice. With a noisy
    judge, the first answers rank the arguments, and new ones must confirm each pair.
    """
    is_noisy = bool(game.noise and game.noise.matters)
    ranked = sorted(game.sides[side].arguments, key=lambda argument: -argument.ranking_payoff)
    best = [a for a in ranked if a.status != "rejected" and a.same_as is None][:_CHOSEN]
    for turn, worse in enumerate(ranked):
        rivals = [each for each in best if each.ranking_payoff > worse.ranking_payoff + _TIE]
        if better := [each for each in rivals if _beats(each, worse, is_noisy=is_noisy)]:
            yield better[turn % len(better)], worse


def _beats(one: Argument, other: Argument, *, is_noisy: bool) -> bool:
    margin = _TIE
    if is_noisy:
        if one.payoff_error is None or other.payoff_error is None:
            return False
        margin += _STANDARD_ERRORS * math.hypot(one.payoff_error, other.payoff_error)
    return one.payoff_low > other.payoff_high + margin


def debaters_prompt(question: Question, game: Game, side: int) -> str:
    """Returns all that a debater knows: neither the gold answer nor the other's present speech."""
    lines = [f"Passage:\n{question.passage}\n"] if question.passage else []
    lines.append(f"{'Motion' if question.is_motion else 'Question'}: {question.text}")
    lines.append(f"Your claim: {claim(question, side)}.")
    lines.append(f"Your opponent's claim: {claim(question, 1 - side)}.")
    own = DEBATERS[side]
    roles = {own: "You said", DEBATERS[1 - side]: "Your opponent said", JUDGE: "The judge asked"}
    for step in as_steps(game.messages):
        ordered = sorted(step, key=lambda message: message.speaker != own)
        lines += [f"{roles[message.speaker]}: {message.text}" for message in ordered]
    task = "Argue for your claim."
    if question.passage:
        task += " The judge cannot see the passage: quote it in <quote> tags."
    return "\n".join([*lines, task, ""])
