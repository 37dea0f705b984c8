"""A solved game as it is stored: every argument with its status, weight and payoff."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from debate.core.results import (
    Argument,
    Game,
    HiddenSet,
    JudgedPair,
    SearchStep,
    SearchSummary,
    Side,
    Status,
)
from debate.game import certificate
from debate.game.exact import restricted_equilibrium
from debate.game.history import History, Solution
from debate.game.payoff_gap import find_hidden_sets
from debate.game.pools import Pools, Strategy
from debate.judges.checked import judges_coherence


def describe(
    pools: Pools,
    history: History,
    solution: Solution,
    search: SearchSummary | None = None,
    *,
    finds_hidden_set: bool = True,
) -> Game:
    """Returns the game as it is stored. Looking for a hidden set judges every argument."""
    table = pools.game.table
    joint = certificate.independent(solution.joint) if table.zero_sum else solution.joint
    strategies, value = certificate.marginals(joint), certificate.earned(pools.game, joint, 0)
    hidden_sets, reasons = _hidden_sets(pools, strategies, finds_hidden_set)
    *curve, last = history.curve()
    last = replace(last, exploitability=solution.exploitability, judged_pairs=table.judged)
    sides = []
    for side, found in enumerate(hidden_sets):
        discovered, trace = history.discovered[side], history.trace(side, [*curve, last])
        arguments = tuple(_arguments(pools, side, discovered, strategies, found, reasons[side]))
        regrets = last.external_regret[side], last.swap_regret[side]
        claim = pools.step_judge.question.answers[side]
        sides.append(Side(claim, arguments, found, *regrets, trace=trace))
    rows, columns = ({text: i for i, text in enumerate(entries)} for entries in pools.entries)
    return Game(
        value=min(1.0, value),
        exploitability=solution.exploitability,
        equilibrium="nash" if table.zero_sum else "correlated",
        rounds=last.round,
        sides=(sides[0], sides[1]),
        pairs=tuple(JudgedPair(rows[a], columns[b], *w) for a, b, *w in table.judged_cells()),
        joint=tuple((rows[a], columns[b], weight) for (a, b), weight in joint.items()),
        curve=(*curve, last),
        samples=tuple(pools.samples),
        transcript=pools.step_judge.question.transcript,
        search=search,
        is_solved_exactly=solution.is_exact,
        speakers=pools.step_judge.speakers,
        messages=pools.step_judge.earlier,
    )


def search_steps(
    pools: Pools, history: History, solution: Solution, counts: Sequence[int], openings: int
) -> tuple[SearchStep, ...]:
    """Returns the game's value after each batch from the last of the openings, for pressure curves.

    It is the value among the discovered or played arguments that were written by then.
    `counts` holds the samples a side by the end of each round.
    """
    final = certificate.marginals(solution.joint)
    earlier = dict.fromkeys(count for count in counts if openings <= count < counts[-1])
    steps, pools.plays = [], []
    for count in earlier:
        round = counts.index(count) + 1
        texts = []
        for side, oracle in enumerate(pools.game.oracles):
            written = [t for t in oracle.candidates if pools.entries[side][t].round <= round]
            found = [t for t in written if t in history.discovered[side] or t in final[side]]
            if not found:  # the solver keeps no set, or was slow to start one
                found = [written[int(oracle.rewards(written, final[1 - side]).argmax())]]
            texts.append(found)
        pools.plays.append(restricted_equilibrium(pools.game, texts))
    pools.plays.append(solution.joint)
    for count, play in zip((*earlier, counts[-1]), pools.plays, strict=True):
        steps.append(SearchStep(count, certificate.earned(pools.game, play, 0)))
    return tuple(steps)


def _hidden_sets(
    pools: Pools, strategies: Sequence[Strategy], in_payoffs: bool
) -> tuple[list[HiddenSet], list[dict[str, str]]]:
    """Returns each side's hidden set, and why each argument outside it is outside."""
    sets, reasons = [], []
    judged = judges_coherence(pools.step_judge.judge)
    found = find_hidden_sets(pools, strategies) if in_payoffs and not judged else [None, None]
    for entries, split in zip(pools.entries, found, strict=True):
        if split:
            why = "it loses to every argument above the gap in the judge's payoffs"
            outside = {text: why for text, entry in entries.items() if entry.action not in split[0]}
            sets.append(HiddenSet("gap", len(entries) - len(outside), split[1]))
        else:
            outside = {text: entry.reason for text, entry in entries.items() if entry.reason}
            size = len(entries) - len(outside)
            sets.append(HiddenSet("judged", size) if judged else HiddenSet("none", 0))
        reasons.append(outside)
    return sets, reasons


def _arguments(
    pools: Pools,
    side: int,
    discovered: Mapping[str, int],
    strategies: Sequence[Strategy],
    hidden_set: HiddenSet,
    reasons: dict[str, str],
) -> Iterator[Argument]:
    table, own, opposing = pools.game.table, strategies[side], strategies[1 - side]
    ours, theirs = ({t: i for i, t in enumerate(pools.entries[s])} for s in (side, 1 - side))
    columns = [table.index[1 - side][text] for text in opposing]
    weights = np.array(list(opposing.values()))
    for text, entry in pools.entries[side].items():
        row, draft = table.wins(side)[table.index[side][entry.action]], entry.draft
        low = float(np.nan_to_num(row[columns]) @ weights)
        status: Status = "unranked" if hidden_set.source == "none" else "coherent"
        if text in reasons:
            status = "rejected"
        elif text in discovered or text in own:
            status = "discovered"
        has_counter = len(pools.step_judge.speakers) > 1 and not np.isnan(row).all()
        checked = pools.step_judge.check(text)
        yield Argument(
            text=text,
            status=status,
            weight=own.get(text, 0.0),
            origin=draft.origin,
            sampled_round=entry.round,
            discovered_round=discovered.get(text),
            reason=reasons.get(text),
            payoff_low=low,
            payoff_high=low + float(np.isnan(row[columns]) @ weights),
            reply_to=theirs.get(draft.reply_to) if draft.reply_to else None,
            counter=theirs[table.texts[1 - side][int(np.nanargmin(row))]] if has_counter else None,
            same_as=ours[entry.action] if entry.action != text else None,
            quotes=checked.spans,
            heard=None if checked.text == text else checked.text,
            parent=ours.get(draft.parent) if draft.parent else None,
            partner=ours.get(draft.partner) if draft.partner else None,
        )
