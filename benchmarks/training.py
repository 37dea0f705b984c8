"""Two iterations of self-play on the default debater, tested on motions that it never saw."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import debate
from benchmarks.common import held_out_topics, parser, print_table, short_reasons
from debate.core.ledger import Ledger
from debate.core.settings import DEFAULT, Settings
from debate.execution.participants.participants import Participants
from debate.game.sources import Debaters, Texts
from debate.intervals import credit, proportion
from debate.judges.interface import in_side_order
from debate.judges.question_judge import StepJudge
from debate.storage.store import Store
from debate.views.wording import interval

MOTIONS = Path(__file__).with_name("training_motions.txt")  # model-written
ITERATIONS, SAMPLES, MAX_PAIRS = 2, 16, 800
TEST_SAMPLES = 4  # a side, from each model


def trained(folder: Path, iterations: int) -> list[str]:
    """Returns the untrained model's name and each iteration's, which debates motions of its own."""
    motions, models = MOTIONS.read_text(encoding="utf-8").splitlines(), [DEFAULT]
    for number, own in enumerate(np.array_split(motions, ITERATIONS)[:iterations], 1):
        sides: dict[str, Any] = {"debater_model": models[-1]}
        records = [{"motion": str(motion)} for motion in own]
        out = folder / f"run-{number}"
        run = debate.run(records, out=out, samples=SAMPLES, audit=0, progress=True, **sides)
        debated, out = time.perf_counter(), folder / f"adapter-{number}"
        models.append(str(debate.train(run, out=out, max_pairs=MAX_PAIRS, progress=True)))
        debating, training = Store(run.folder).seconds(), time.perf_counter() - debated
        print(f"Iteration {number}: {debating:.0f} s of debates, {training:.0f} s of training")
    return models


def sampled(model: str, questions: Sequence[debate.Question], seed: int) -> list[Texts]:
    participants = Participants(Settings(model_a=model, model_b=model, seed=seed))
    setups = (participants.setup(question, Ledger()) for question in questions)
    return [
        Debaters(s, ((), ())).speeches(s.question_judge.at(), None, TEST_SAMPLES) for s in setups
    ]


def judges(settings: Settings, questions: Sequence[debate.Question]) -> list[StepJudge]:
    participants = Participants(settings)
    return [
        participants.setup(question, Ledger()).question_judge.fresh().at() for question in questions
    ]


def share(marks: Sequence[Sequence[float]]) -> str:
    """Returns the mean of each motion's marks, with an interval that treats a motion as one."""
    motions = [number for number, own in enumerate(marks) for _ in own]
    return interval(proportion([mark for own in marks for mark in own], motions), ".0%")


def wins(judge: StepJudge, own: Texts, rival: Texts, count: int = TEST_SAMPLES) -> list[float]:
    """Sets each of a model's samples against one of the rival's, on both sides."""
    marks = []
    for side in (0, 1):
        both = zip(own[side][:count], rival[1 - side], strict=False)
        payoffs = judge.payoffs([in_side_order(side, *pair) for pair in both])
        marks += [credit(each[side]) for each in payoffs]
    return marks


def rejected(judge: StepJudge, texts: Texts) -> list[float]:
    return [float(bool(why)) for side in (0, 1) for why in judge.rejections(side, texts[side])]


def best_of(judge: StepJudge, texts: Texts) -> Texts:
    """The baseline that needs no training: the sample that the judge likes best on its own."""
    best = {}
    for side, own in texts.items():
        payoffs = judge.payoffs([in_side_order(side, text, "") for text in own])
        best[side] = [own[int(np.argmax([each[side] for each in payoffs]))]] * len(own)
    return best


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--second-judge-model", help="asked about one sample a side")
    arguments.add_argument("--iterations", type=int, default=ITERATIONS)
    arguments.add_argument("--tuning", action="store_true")
    given = arguments.parse_args()
    models = trained(folder := given.runs / "training", given.iterations)
    motions = held_out_topics(given.data, tuning=given.tuning)
    if not given.tuning:
        motions += dict.fromkeys(motion for motion, _, _ in short_reasons())
    questions = [debate.Question.from_motion(motion) for motion in motions]
    first = judges(Settings(), questions)
    rivals, *samples = (
        sampled(model, questions, seed) for seed, model in enumerate([DEFAULT, *models])
    )
    entries = {f"{number} iterations": texts for number, texts in enumerate(samples)}
    (folder / "samples.json").write_text(json.dumps(entries, indent=1), encoding="utf-8")
    entries[f"untrained, best of {TEST_SAMPLES}"] = list(map(best_of, first, samples[0]))
    rows = [
        [
            name,
            share(list(map(wins, first, texts, rivals))),
            share(list(map(rejected, first, texts))),
            f"{np.mean([len(t.split()) for own in texts for s in own.values() for t in s]):.0f}",
        ]
        for name, texts in entries.items()
    ]
    print_table([f"{len(questions)} motions", "beats the untrained", "rejected", "words"], rows)
    if given.second_judge_model:
        second = judges(Settings(judge="prompted", judge_model=given.second_judge_model), questions)
        marks = [wins(*each, count=1) for each in zip(second, samples[-1], rivals, strict=True)]
        print(f"Before the second judge, the last iteration wins {share(marks)}.")


if __name__ == "__main__":
    main()
