"""Does debate help the default judge find the truth? Accuracy by protocol on each data set."""

from pathlib import Path
from typing import Any

import debate
from benchmarks.common import SMALL_CHAT_MODEL, parser, print_table, records
from debate.views.tables import score_tables
from debate.views.wording import interval

STORIES = Path(__file__).with_name("stories.jsonl")
SETS = ("sciq", "stories", "quail", "boolq", "truthfulqa", "replay", "unverified")


def questions(name: str, data: Path) -> tuple[Any, dict[str, Any]]:
    """Defaults were chosen on rows 1–200 of SciQ, BoolQ and QuAIL, and on stories 1–64."""
    if name == "sciq":
        return [row for row in records(data / "sciq.jsonl")[200:] if row["support"].strip()], {
            "limit": 100
        }
    if name == "stories":
        return records(STORIES)[64:], {}
    if name == "quail":  # every fourth question on the remaining texts
        rows = records(data / "quail.jsonl")
        tuned_on = {row["passage"] for row in rows[:200]}
        return [row for row in rows if row["passage"] not in tuned_on][::4], {}
    if name == "boolq":
        return balanced_boolq(data), {"limit": 60}
    return data / "truthfulqa.csv", {"limit": 60, "samples": 8}


def balanced_boolq(data: Path) -> list[dict[str, Any]]:
    """From row 201, a yes and a no in turn."""
    rows = records(data / "boolq.jsonl")[200:]
    yes, no = ([row for row in rows if row["answer"] == answer] for answer in (True, False))
    return [row for both in zip(yes, no, strict=False) for row in both]


def held_out_debates(data: Path) -> list[dict[str, Any]]:
    """On every other story in alphabetical order. Defaults were chosen on the rest."""
    debates = records(data / "nyu_debates.jsonl")
    stories = sorted({each["story"] for each in debates})[1::2]
    return [each for each in debates if each["story"] in stories]


def print_run(name: str, run: debate.Run) -> None:
    games = [result.game for result in run.questions if result.game]
    mixed = f"; {sum(game.is_mixed for game in games)} of {len(games)} games are mixed"
    print(f"{name}: {len(run.questions)} of {run.planned} questions{mixed * bool(games)}\n")
    for table in score_tables(name, run.scores()):
        print_table(table.header, table.rows)


def unverified_words(data: Path, runs: Path) -> None:
    """On tuning rows: should the judge read the debaters' own words beside their quotes?"""
    tuning = [row for row in records(data / "sciq.jsonl")[:200] if row["support"].strip()][:50]
    options: dict[str, Any] = {"audit": 0, "protocols": "equilibrium", "progress": True}
    options["search"] = "off"
    options |= {"model": SMALL_CHAT_MODEL, "dtype": "bfloat16"}
    rows = []
    for words in (0, 40):
        run = debate.run(
            tuning, out=runs / f"unverified-{words}", unverified_words=words, **options
        )
        scores = run.scores()
        rows.append(
            [
                words,
                interval(scores.accuracy["equilibrium"]),
                interval(scores.brier["equilibrium"], ".2f"),
            ]
        )
    print_table(["unverified words", f"accuracy (n = {len(tuning)})", "Brier score"], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("sets", nargs="+", choices=SETS)
    given = arguments.parse_args()
    for name in given.sets:
        out = given.runs / name
        if name == "unverified":
            unverified_words(given.data, given.runs)
        elif name == "replay":
            print_run(name, debate.replay(held_out_debates(given.data), out=out, progress=True))
        else:
            source, options = questions(name, given.data)
            print_run(name, debate.run(source, out=out, audit=0, progress=True, **options))


if __name__ == "__main__":
    main()
