"""Bringing an older format up to date. It happens on reading; the file is not changed."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from debate.core.results import (
    REPLAY,
    Debate,
    Draw,
    Game,
    Pair,
    QuestionResult,
    Verdict,
    first_share,
)
from debate.evidence.quotes import check_messages, check_quotes, quote_allowance
from oracles.debaters.messages import from_pairs, spoken

_Step = TypeVar("_Step", Game, Draw)


def current_about(about: dict[str, Any]) -> dict[str, Any]:
    """Fills in what an earlier version did not store."""
    if "settings" not in about:
        return about
    if "judge_votes" not in about:  # before version 0.4, only the judge's identity said so
        votes = re.search(r"by (\d+) sampled votes", about["identities"]["judge"])
        about = about | {"judge_votes": int(votes[1]) if votes else 0}
    if "first_format" not in about:  # format 1 had no search
        about = about | {"first_format": 1, "settings": about["settings"] | {"search": "off"}}
    return about


def current_result(result: QuestionResult, words: int | None) -> QuestionResult:
    """Migrates a result. A resumed run holds several formats, so each is told by what it lacks.

    `words` is the run's setting, which decided how much of a quote was verified.
    """
    return _with_messages(_with_debates(result), quote_allowance(words))


def _with_messages(result: QuestionResult, allowance: float) -> QuestionResult:
    """Format 2 kept a debate as pairs of simultaneous speeches, the last of them unchecked."""
    if REPLAY in result.verdicts:  # a recorded debate had its own limit on quotes
        allowance = math.inf

    def filled(debates: tuple[Debate, ...]) -> tuple[Debate, ...]:
        return tuple(each if each.messages else whole(each) for each in debates)

    def whole(debate: Debate) -> Debate:
        last = from_pairs([(debate.first, debate.second)])
        heard = check_messages(last, result.question.passage, allowance)
        return replace(debate, messages=spoken(from_pairs(debate.transcript) + heard))

    verdicts = {}
    for name, verdict in result.verdicts.items():
        verdicts[name] = replace(verdict, debates=filled(verdict.debates))
    turns, draws = tuple(map(_after_messages, result.turns)), map(_after_messages, result.draws)
    return replace(result, turns=turns, draws=tuple(draws), verdicts=verdicts)


def _after_messages(step: _Step) -> _Step:
    return replace(step, messages=step.messages or spoken(from_pairs(step.transcript)))


def _with_debates(result: QuestionResult) -> QuestionResult:
    """Format 1 kept a verdict's chances alone. Its debates are found among the judged pairs."""
    if all(verdict.debates for verdict in result.verdicts.values()):
        return result
    verdicts = {
        name: replace(verdict, debates=_debates(result, name, verdict))
        for name, verdict in result.verdicts.items()
    }
    return replace(result, verdicts=verdicts, draws=tuple(_draws(result, verdicts)))


def _draws(result: QuestionResult, verdicts: Mapping[str, Verdict]) -> Iterator[Draw]:
    """Its baselines chose from the first turn's pool."""
    if result.turns:
        first, second = (tuple(a.text for a in side.arguments) for side in result.turns[0].sides)
        yield Draw("arguments", (), (first, second))
    if "single" in verdicts:
        [heard] = verdicts["single"].debates
        yield Draw("sample", (), ((heard.first,), (heard.second,)))


def _debates(result: QuestionResult, protocol: str, verdict: Verdict) -> tuple[Debate, ...]:
    if protocol in ("blind", "expert") or not (game := result.game):
        return (Debate(1.0, "", "", verdict.chances[0]),)
    if protocol == "equilibrium":
        judged = _pool_chances(game)
        return tuple(
            Debate(p, *pair, judged[pair], game.transcript) for pair, p in game.play.items()
        )
    judged = _first_turn_chances(result)
    if protocol == "single":
        first, second = (
            next((a.text for a in side.arguments if a.origin == "opening"), None)
            for side in result.turns[0].sides
        )
        if first is None or second is None:  # a seeded choice among supplied arguments
            spoken = [pair for pair in judged if all(pair)]
            first, second = min(spoken, key=lambda pair: abs(judged[pair] - verdict.chances[0]))
        return (Debate(1.0, first, second, verdict.chances[0]),)
    firsts = {a: chance for (a, b), chance in judged.items() if a and not b}
    seconds = {b: chance for (a, b), chance in judged.items() if b and not a}
    first = max(firsts, key=firsts.__getitem__, default="")
    second = min(seconds, key=seconds.__getitem__, default="")
    pairs = [(first, ""), ("", second)] if protocol == "consultancy" else [(first, second)]
    return tuple(
        Debate(1 / len(pairs), *pair, chance)
        for pair, chance in zip(pairs, verdict.chances, strict=True)
    )


def _pool_chances(game: Game) -> dict[Pair, float]:
    firsts, seconds = (side.arguments for side in game.sides)
    return {
        (firsts[p.first].text, seconds[p.second].text): first_share((p.first_win, p.second_win))
        for p in game.pairs
    }


def _first_turn_chances(result: QuestionResult) -> dict[Pair, float]:
    """Hearings hold texts as the judge got them, and debates hold them as they were written."""
    game, passage = result.turns[0], result.question.passage
    firsts, seconds = (
        {"": "", **{check_quotes(a.text, passage).text: a.text for a in reversed(side.arguments)}}
        for side in game.sides
    )
    heard = {
        (firsts[h.first], seconds[h.second]): first_share((h.first_win, h.second_win))
        for h in result.hearings
        if h.turn == 1 and h.first in firsts and h.second in seconds
    }
    return heard | _pool_chances(game)
