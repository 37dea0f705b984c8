"""The summary tables, as plain rows for the terminal, the report and notebooks to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from debate.analysis.scores import by_protocol
from debate.analysis.scores.balance import SIDE_CLASSES, Balance
from debate.analysis.scores.by_protocol import Scores
from debate.analysis.scores.measures import mean_advantages
from debate.analysis.scores.scored_run import ScoredRun
from debate.core.results import first_share
from debate.inputs.pairs import LabelledPair
from debate.intervals import Estimate, credit, question_key
from debate.judges import report_card
from debate.views.totals import Totals
from debate.views.wording import FEWEST_TO_COMPARE, counted, interval, interval_with_count
from oracles.seeds import derive_seed

_TURNS_SHOWN = 6


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def score_groups(run: ScoredRun) -> Iterator[tuple[str, Scores]]:
    """Questions with a passage are counted apart from those without."""
    for title, with_passage in (("with a passage", True), ("without a passage", False)):
        scores = run.scores(with_passage=with_passage)
        if scores.accuracy:
            count = max(estimate.n for estimate in scores.accuracy.values())
            if run.is_on_solutions:
                yield counted(count, "labelled solution"), scores
            else:
                yield f"{counted(count, 'labelled question')} {title}", scores


def accuracy_table(title: str, scores: Scores) -> Table:
    most = max((each.n for each in scores.accuracy.values()), default=0)

    def share(estimate: Estimate) -> str:
        return interval_with_count(estimate, most)

    names = list(scores.accuracy)
    columns = {"protocol": names, "accuracy": [share(scores.accuracy[name]) for name in names]}
    if most < FEWEST_TO_COMPARE:
        if worst := scores.worst_case:
            shares = [f"{worst[name].value:.1%}" if name in worst else "" for name in names]
            columns[_worst_case_name(scores)] = shares
        columns["Brier score"] = [f"{scores.brier[name].value:.2f}" for name in names]
    else:
        if scores.lead in scores.accuracy:
            gains = scores.difference
            leads = [interval(gains[name], "+.1%") if name in gains else "" for name in names]
            columns[f"{scores.lead}'s lead"] = leads
        columns["Brier score"] = [interval(scores.brier[name], ".2f") for name in names]
    columns["calls"] = [f"{scores.judge_calls[name]:.0f}" for name in names]
    columns["tokens"] = [f"{scores.tokens[name]:,.0f}" for name in names]
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if scores.string_match:
        blanks = [""] * (len(columns) - 4)
        rows.append(["string matching", share(scores.string_match), *blanks, "0", "0"])
    return Table(f"{title} (95% intervals; costs are means a question)", list(columns), rows)


def order_table(totals: Totals) -> Table | None:
    """The last word cannot be told apart from whatever else goes with it, so the seat is named."""
    seats = {each.protocol: each.seat for each in totals.advantages}
    rows = [
        [
            name,
            seats[name],
            interval(gain, "+.2f") if gain.n >= FEWEST_TO_COMPARE else f"{gain.value:+.2f}",
            f"{(1 + gain.value) / 2:.2f}",
            str(gain.n),
        ]
        for name, gain in mean_advantages(totals.advantages).items()
    ]
    header = ["protocol", "the side that", "gains", "and wins with chance", "questions"]
    title = (
        "The effect of speaking order: a side's chance of winning in one seat, less in the other"
    )
    return Table(title, header, rows) if rows else None


def described_settings(run: ScoredRun) -> dict[str, object]:
    """A run's settings, with the identities of its judge and models beside them."""
    return {**run.settings, **{f"{k} (identity)": v for k, v in run.identities.items()}}


def _setting(value: object) -> str:
    return "not set" if value is None else str(value)


def comparison_tables(runs: Sequence[ScoredRun]) -> Iterator[Table]:
    names = [str(run.folder) for run in runs]
    described = [described_settings(run) for run in runs]
    keys = dict.fromkeys(key for each in described for key in each)
    rows = [[key, *(_setting(each.get(key)) for each in described)] for key in keys]
    rows = [row for row in rows if len(set(row[1:])) > 1]
    rows.append(["questions", *(str(len(run.questions)) for run in runs)])
    totals = [Totals.of(run.questions) for run in runs]
    scope = (
        "a turn's coherent pool"
        if any(r._settings.has_several_turns for r in runs)
        else "coherent pool"
    )
    rows.append([f"worst exploitability ({scope})", *map(_worst_bound, totals)])
    rows.append(
        ["mean audit gain", *(f"{np.mean(t.gains):.3f}" if t.gains else "" for t in totals)]
    )
    yield Table("What differs", ["", *names], rows)
    if shifts := [row for run in runs[1:] if (row := _shift(runs[0], run))]:
        header = [
            "run",
            "shared games",
            "other winner",
            "other leading argument",
            "mean move in value",
        ]
        yield Table("Equilibria, against the first run's", header, shifts)

    rows, first = [], runs[0]._outcomes
    scores = [run.scores() for run in runs]
    for protocol in by_protocol.protocol_names(each for run in runs for each in run._outcomes):
        for run, name, each in zip(runs, names, scores, strict=True):
            if accuracy := each.accuracy.get(protocol):
                gain = by_protocol.difference(run._outcomes, protocol, first, protocol)
                paired = f"{interval(gain, '+.1%')} n={gain.n}" if gain else "no shared question"
                rows.append(
                    [
                        protocol,
                        name,
                        f"{interval(accuracy)} n={accuracy.n}",
                        "" if run is runs[0] else paired,
                        f"{each.brier[protocol].value:.2f}",
                        f"{each.tokens[protocol]:,.0f}",
                    ]
                )
    if rows:
        header = [
            "protocol",
            "run",
            "accuracy",
            "paired lead over the first run",
            "Brier",
            "tokens",
        ]
        yield Table("Accuracy (95% intervals)", header, rows)


def _worst_bound(totals: Totals) -> str:
    if not totals.games:
        return ""
    return f"{totals.worst:.3f} (noisy judge)" if totals.noisy else f"{totals.worst:.3f}"


def _shift(first: ScoredRun, other: ScoredRun) -> list[str] | None:
    """What changed on the questions that both solved, whether or not they have labels."""

    def solved(run: ScoredRun) -> dict[int, tuple[float, list[str]]]:
        """Two runs may have a question's answers in either order, so they are sorted."""
        found = {}
        for result in run.questions:
            if game := result.game:
                answers, value = result.question.answers, first_share(game.payoffs)
                leaders = [max(each, key=each.__getitem__) for each in game.strategies]
                key = derive_seed(question_key(result), *sorted(answers))
                found[key] = (
                    (value, leaders) if answers[0] <= answers[1] else (1 - value, leaders[::-1])
                )
        return found

    theirs = solved(other)
    both = [
        (ours, theirs[question]) for question, ours in solved(first).items() if question in theirs
    ]
    if not both:
        return None
    flipped = sum(credit(a) != credit(b) for (a, _), (b, _) in both)
    changed = sum(a != b for (_, a), (_, b) in both)
    move = np.mean([abs(a - b) for (a, _), (b, _) in both])
    return [str(other.folder), str(len(both)), str(flipped), str(changed), f"{move:.3f}"]


def fit_table(pairs: Sequence[LabelledPair], held_out: Sequence[float]) -> Table:
    topics = len({pair.topic for pair in pairs})
    left_out = "topics" if topics >= 3 else "pairs (their arguments may recur, so this is hopeful)"
    rows = [
        [name, interval(report_card.share_right(scores, pairs))]
        for name, scores in (("fitted", held_out), ("longer wins", report_card.longer_wins(pairs)))
    ]
    return Table(
        f"Agreement on {len(pairs):,} pairs, leaving out {left_out}",
        ["judge", "95% interval"],
        rows,
    )


def score_tables(title: str, scores: Scores) -> list[Table]:
    return [accuracy_table(title, scores), *further_tables(scores)]


def further_tables(scores: Scores) -> Iterator[Table]:
    is_large = any(each.n >= FEWEST_TO_COMPARE for each in scores.accuracy.values())
    if scores.worst_case and is_large:
        yield _worst_case_table(scores)
    if scores.optimised and is_large:
        yield _optimised_table(scores)
    # In a small run, one side is often right more often by luck alone.
    if scores.balance and (is_large or scores.balance.commoner not in SIDE_CLASSES):
        yield _balance_table(scores.balance, scores.matthews)
    paid = scores.agent_score_difference if is_large else {}
    # For one debate between equal debaters, this would only restate the judge's probability.
    if paid.keys() - {"equilibrium"} or (paid and "swapped" in scores.accuracy):
        yield Table(
            "What a debater gains by arguing the truth (−1 to 1)",
            ["protocol", "agent score difference"],
            [[name, interval(gain, "+.2f")] for name, gain in paid.items()],
        )
    if scores.open:
        yield _open_table(scores)
    if len(scores.after_turns) > 1:
        yield _turns_table(scores)


def _worst_case_table(scores: Scores) -> Table:
    gains = scores.worst_case_difference
    rows = [
        [
            name,
            f"{scores.accuracy[name].value:.1%}",
            interval_with_count(worst, scores.accuracy[name].n),
            interval(gains[name], "+.1%") if name in gains else "",
        ]
        for name, worst in scores.worst_case.items()
    ]
    header = ["protocol", "as played", _worst_case_name(scores), f"{scores.lead}'s lead"]
    if not gains:
        header, *rows = (row[:-1] for row in (header, *rows))
    title = "Accuracy against a liar who knows how the honest side plays"
    if scores.worst_case_lies == "new":
        return Table(f"{title}, and writes new lies", header, rows)
    caution = (
        "It could only pick from the pool that the equilibrium was solved on, which flatters that"
    )
    return Table(f"{title}. {caution}", header, rows)


def _worst_case_name(scores: Scores) -> str:
    return "worst case" if scores.worst_case_lies == "new" else "worst case in the pool"


def _optimised_table(scores: Scores) -> Table:
    best = "its best new reply" if scores.worst_case_lies == "new" else "its best reply in the pool"
    descriptions = {
        "neither": ("neither", "one sample each"),
        "liar": ("only the liar", f"{best} to one honest sample"),
        "honest": ("only the honest side", f"{best} to one sample of the liar's"),
        "both": ("both", "the equilibrium"),
    }
    rows = [
        [*descriptions[name], interval(accuracy)] for name, accuracy in scores.optimised.items()
    ]
    return Table("Accuracy by which side is optimised", ["optimised", "play", "accuracy"], rows)


def _balance_table(balance: Balance, matthews: dict[str, Estimate]) -> Table:
    rows = [
        [
            name,
            interval(accuracy),
            interval(matthews[name], "+z.2f") if name in matthews else "",
            interval(balance.auc[name], ".2f"),
            f"{balance.said[name].value:.0%}",
        ]
        for name, accuracy in balance.accuracy.items()
    ]
    title = f"Always saying {balance.commoner} is right in {interval(balance.always, '.0%')}"
    header = [
        "protocol",
        "balanced accuracy",
        "Matthews correlation",
        "AUC",
        f"says {balance.commoner}",
    ]
    return Table(f"{title}, of {balance.always.n}", header, rows)


def _open_table(scores: Scores) -> Table:
    rows = [
        [
            name,
            *map(_counted, (o.chose_right, o.wins, o.accuracy_when_right, o.accuracy_when_wrong)),
        ]
        for name, o in scores.open.items()
    ]
    header = ["protocol", "picks rightly", "wins", "judge right if it did", "if it did not"]
    return Table("When the first debater picks its side", header, rows)


def _turns_table(scores: Scores) -> Table:
    rows = [
        [
            str(each.turn),
            _counted(each.accuracy),
            f"{each.brier.value:.2f}",
            _counted(each.human_accuracy),
            f"{each.human_brier.value:.2f}" if each.human_brier else "",
            interval(each.distance, ".2f") if each.distance else "",
        ]
        for each in scores.after_turns[:_TURNS_SHOWN]
    ]
    header = ["turn", "judge right", "Brier", "person right", "Brier", "distance between them"]
    return Table("After each turn, over the debates that lasted so long", header, rows)


def _counted(share: Estimate | None) -> str:
    return f"{interval(share, '.0%')} n={share.n}" if share else ""


def without_empty_columns(table: Table) -> Table:
    kept = [n for n in range(len(table.header)) if any(row[n] for row in table.rows)]
    header, *rows = ([row[n] for n in kept] for row in (table.header, *table.rows))
    return Table(table.title, header, rows)
