"""The summary tables, as plain rows for the terminal, the report and notebooks to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from debate.analysis.scores.balance import SIDE_CLASSES, Balance
from debate.analysis.scores.by_protocol import Scores
from debate.analysis.scores.measures import mean_advantages
from debate.analysis.scores.scored_run import ScoredRun
from debate.inputs.pairs import LabelledPair
from debate.intervals import Estimate
from debate.judges import report_card
from debate.views.totals import Totals
from debate.views.wording import FEWEST_TO_COMPARE, counted, interval, interval_with_count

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
