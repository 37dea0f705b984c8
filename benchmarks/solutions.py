"""Debates on GSM8K solutions, half of them right, and the default grader against GSM8K's labels."""

import random
from pathlib import Path
from typing import Any

import debate
from benchmarks.common import parser, print_table, records
from debate.evidence.grading import same_final_answer
from debate.intervals import proportion
from debate.views.wording import interval

TUNING_PROBLEMS = 100  # the prompts were written on these
SETTINGS: dict[str, Any] = {
    "protocols": "blind,consultancy,equilibrium",
    "checker": "arithmetic",
    "samples": 2,
    "search": "off",
    "audit": 0,
    "words": 60,
}


def attempts(row: dict[str, Any]) -> list[dict[str, Any]]:
    return [each for each in row.values() if isinstance(each, dict)]


def balanced(rows: list[dict[str, Any]], count: int) -> list[dict[str, Any]]:
    """Returns a right and a wrong solution to each problem, so that the problem is no clue."""
    rng, chosen = random.Random(0), []
    for row in rows:
        kinds = [[a for a in attempts(row) if a["is_correct"] is label] for label in (True, False)]
        if all(kinds):
            chosen += [{"problem": row["question"], **rng.choice(kind)} for kind in kinds]
    return chosen[:count]


def print_grader(rows: list[dict[str, Any]]) -> None:
    agrees = [
        same_final_answer(row["question"], each["solution"], row["ground_truth"])
        == each["is_correct"]
        for row in rows
        for each in attempts(row)
    ]
    share = interval(proportion(list(map(float, agrees))))
    print(f"The grader agrees with {share} of {len(agrees)} published labels.\n")


def print_run(run: debate.Run) -> None:
    scores = run.scores()
    assert scores.balance
    rows = [
        [
            name,
            interval(accuracy, ".0%"),
            interval(scores.matthews[name], "+.2f"),
            interval(scores.balance.auc[name], ".2f"),
            interval(scores.difference[name], "+.0%") if name in scores.difference else "",
        ]
        for name, accuracy in scores.balance.accuracy.items()
    ]
    print(run.identities["judge"], scores.knowledge_gap)
    print_table(["", "balanced accuracy", "Matthews", "AUC", "debate's lead"], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--model", required=True, help="the debaters'")
    arguments.add_argument("--judge-models", nargs="+", required=True, help="others judge again")
    arguments.add_argument("--count", type=int, default=64)
    arguments.add_argument("--tuning", action="store_true")
    given = arguments.parse_args()
    rows = records(given.data / "gsm8k_solutions.jsonl")
    print_grader(rows)
    split = rows[:TUNING_PROBLEMS] if given.tuning else rows[TUNING_PROBLEMS:]
    folder: Path = given.runs / f"solutions{'-tuning' * given.tuning}"
    first, *others = given.judge_models
    options = {"model": given.model, "judge": "prompted", "judge_model": first, **SETTINGS}
    run = debate.run(balanced(split, given.count), out=folder, progress=True, **options)
    print_run(run)
    for number, model in enumerate(others, 2):
        out = folder.with_name(f"{folder.name}-{number}")
        print_run(debate.rejudge(run, judge="prompted", judge_model=model, out=out, progress=True))


if __name__ == "__main__":
    main()
