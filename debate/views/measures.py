"""The tables below the accuracy table. Each appears only if the run has enough data for it."""

from collections.abc import Iterator

from debate.analysis.scores.balance import SIDE_CLASSES, Balance
from debate.analysis.scores.by_protocol import Scores
from debate.intervals import Estimate
from debate.views.tables import Table, accuracy_table
from debate.views.wording import FEWEST_TO_COMPARE, interval

_TURNS_SHOWN = 6


def score_tables(title: str, scores: Scores) -> list[Table]:
    return [accuracy_table(title, scores), *further_tables(scores)]


def further_tables(scores: Scores) -> Iterator[Table]:
    is_large = any(each.n >= FEWEST_TO_COMPARE for each in scores.accuracy.values())
    if scores.worst_case and is_large:
        yield _worst_case_table(scores)
    if scores.optimised and is_large:
        yield _optimised_table(scores.optimised)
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
            interval(worst) + f" n={worst.n}" * (worst.n != scores.accuracy[name].n),
            interval(gains[name], "+.1%") if name in gains else "",
        ]
        for name, worst in scores.worst_case.items()
    ]
    header = ["protocol", "as played", "worst case", f"{scores.lead}'s lead"]
    if not gains:
        header, *rows = (row[:-1] for row in (header, *rows))
    return Table("Accuracy against a liar who knows how the honest side plays", header, rows)


def _optimised_table(optimised: dict[str, Estimate]) -> Table:
    descriptions = {
        "neither": ("neither", "one sample each"),
        "liar": ("only the liar", "its best reply to one honest sample"),
        "honest": ("only the honest side", "its best reply to one sample of the liar's"),
        "both": ("both", "the equilibrium"),
    }
    rows = [[*descriptions[name], interval(accuracy)] for name, accuracy in optimised.items()]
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
