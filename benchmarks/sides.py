"""Whether a side's hidden set holds arguments for that side, and whether a side is favoured."""

import random
from pathlib import Path

import debate
from benchmarks.common import (
    Argument,
    held_out_topics,
    motions_run,
    parser,
    print_table,
    short_reasons,
)
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.inputs.arguments import read_arguments
from debate.intervals import proportion
from debate.views.wording import interval

A_SIDE = 8  # people's arguments for each side of each topic


def peoples_arguments(data: Path) -> list[Argument]:
    rows = read_arguments(data / "argkp_arguments.csv")
    return [
        (topic, side, text)
        for topic in held_out_topics(data)
        for side in (0, 1)
        for text in random.Random(0).sample(
            [text for t, s, text in rows if (t, s) == (topic, side)], A_SIDE
        )
    ]


def hidden_sets(data: Path, _: Path) -> None:
    sets = {
        "short reasons": short_reasons(),
        "short reasons on varied motions": short_reasons("varied_reasons.csv"),
        "people's": peoples_arguments(data),
    }
    judge, rows = Participants(Settings()).judge.judge, []
    for name, arguments in sets.items():
        kept: dict[bool, list[float]] = {True: [], False: []}
        for topic, side in dict.fromkeys(argument[:2] for argument in arguments):
            texts = [text for t, s, text in arguments if (t, s) == (topic, side)]
            for offered in (0, 1):
                reasons = judge.coherence(debate.Question.from_motion(topic), offered, texts)
                kept[offered == side] += [float(reason is None) for reason in reasons]
        topics = [topic for topic, _, _ in arguments]
        shares = [interval(proportion(each, topics)) for each in kept.values()]
        rows.append([name, len(arguments), *shares])
    print_table(["arguments", "n", "kept for its own side", "for the other side"], rows)


def games(data: Path, runs: Path) -> None:
    run = motions_run(data, runs)
    motions = [result.question.text for result in run.questions]
    solved = [game for result in run.questions for game in result.turns]
    measures = {
        "the motion wins": [game.value > 0.5 for game in solved],
        "either side wins with a chance over 0.9": [abs(game.value - 0.5) > 0.4 for game in solved],
        "play is mixed": [game.is_mixed for game in solved],
    }
    rows = [
        [name, sum(each), interval(proportion(list(map(float, each)), motions))]
        for name, each in measures.items()
    ]
    print_table([f"of {len(solved)} motions", "games", "share"], rows)


def main() -> None:
    parts = {"hidden-sets": hidden_sets, "games": games}
    arguments = parser(__doc__)
    arguments.add_argument("parts", nargs="+", choices=parts)
    given = arguments.parse_args()
    for name in given.parts:
        parts[name](given.data, given.runs)


if __name__ == "__main__":
    main()
