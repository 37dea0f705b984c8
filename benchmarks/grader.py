"""The default grader against GSM8K's published labels."""

from benchmarks.common import parser, records
from debate.evidence.grading import same_final_answer
from debate.intervals import proportion
from debate.views.wording import interval


def main() -> None:
    rows = records(parser(__doc__).parse_args().data / "gsm8k_solutions.jsonl")
    agrees, problems = [], []
    for row in rows:
        for attempt in (each for each in row.values() if isinstance(each, dict)):
            label = same_final_answer(row["question"], attempt["solution"], row["ground_truth"])
            agrees.append(float(label == attempt["is_correct"]))
            problems.append(row["question"])
    print(f"It agrees with {interval(proportion(agrees, problems))} of {len(agrees)} labels.")


if __name__ == "__main__":
    main()
