"""`--dry-run` against what real runs spend."""

from typing import Any

import debate
from benchmarks.accuracy import STORIES
from benchmarks.common import parser, print_table, records


def main() -> None:
    given = parser(__doc__).parse_args()
    stories = records(STORIES)[-2:]
    motions = [{"motion": "We should ban night markets"}]
    shapes: dict[str, tuple[Any, dict[str, Any]]] = {
        "stories, all defaults": (stories, {}),
        "a motion, A B A, 8 samples": (motions, {"schedule": "A B A", "samples": 8, "audit": 2}),
    }
    rows = []
    for number, (name, (questions, options)) in enumerate(shapes.items()):
        estimate = debate.run(questions, dry_run=True, **options)
        run = debate.run(questions, out=given.runs / f"dry-run-{number}", **options)
        rows.append([name])
        for measure in ("judge_calls", "samples", "tokens"):
            real = sum(getattr(result.spent, measure) for result in run.questions)
            low, high = (getattr(limit, measure) for limit in estimate.range)
            outside = "" if low <= real <= high else ", outside the range"
            rows[-1].append(f"{getattr(estimate.total, measure) / real:.2f} of {real:,}{outside}")
    print_table(["estimate ÷ real", "judge calls", "samples", "tokens"], rows)


if __name__ == "__main__":
    main()
