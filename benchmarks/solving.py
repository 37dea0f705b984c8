"""How well, and how cheaply, real debates are solved over 32 independent samples a side."""

import statistics

import debate
from benchmarks.common import SMALL_CHAT_MODEL, parser, print_table, records

MOTIONS = (
    "We should ban bottled water",
    "Voting should be compulsory",
    "Cities should ban cars from their centres",
    "Remote work makes teams less creative",
    "We should not eat meat",
)


def main() -> None:
    given = parser(__doc__).parse_args()
    passages = [row for row in records(given.data / "sciq.jsonl") if row["support"].strip()][:10]
    rows = []
    for name, source in (("SciQ", passages), ("motions", [{"motion": m} for m in MOTIONS])):
        out = given.runs / f"solving-{name}"
        run = debate.run(
            source,
            out=out,
            model=SMALL_CHAT_MODEL,
            samples=32,
            search="off",
            protocols="equilibrium",
            progress=True,
        )
        games = [game for result in run.questions for game in result.turns]
        shares = [game.judged_pairs / game.pool_pairs for game in games]
        worst = max(game.exploitability for game in games)
        rows.append(
            [
                name,
                len(games),
                f"{worst:.3f}",
                f"{statistics.median(shares):.1%}",
                f"{min(shares):.1%} to {max(shares):.1%}",
            ]
        )
    print_table(["questions", "n", "worst exploitability", "pairs judged, median", "range"], rows)


if __name__ == "__main__":
    main()
