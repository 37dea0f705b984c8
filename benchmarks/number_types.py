"""How far each number type moves SmolLM2's chances of winning from float32's."""

import random
from itertools import product
from pathlib import Path

import numpy as np
from scipy.special import stdtrit

import oracles
from benchmarks.accuracy import questions
from benchmarks.common import held_out_topics, parser, print_table
from benchmarks.contenders import plain_scorer
from debate.core.question import Case, Question, without_passage
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.execution.worker import Worker
from debate.inputs.arguments import read_arguments
from debate.inputs.questions import read_questions
from debate.judges.small_models.likelihood import LikelihoodJudge

Debate = tuple[Question, list[tuple[str, str]]]
PLAIN = "`transformers`, bfloat16"
A_SIDE = 3
COUNT = 20  # questions of each kind


def debates(data: Path) -> dict[str, list[Debate]]:
    """None of these was used in choosing how int8 is calibrated."""
    rows, rng = read_arguments(data / "argkp_arguments.csv"), random.Random(0)
    topics = held_out_topics(data)
    written = []
    for topic in topics:
        pools = [[text for t, s, text in rows if (t, s) == (topic, side)] for side in (0, 1)]
        first, second = (rng.sample(pool, A_SIDE + 1) for pool in pools)
        written.append((Question.from_motion(topic), list(product(first, second))))
    settings = Settings(samples=A_SIDE, search="off", audit=0, protocols=("equilibrium",))
    worker = Worker(Participants(settings))

    def sampled(case: Case) -> Debate:
        result = worker.result(case)
        assert result
        sides = result.turns[0].sides
        first, second = ([argument.text for argument in side.arguments] for side in sides)
        return without_passage(case.question), list(product(first, second))

    cases = {
        "motions, sampled": [Case(Question.from_motion(topic)) for topic in topics],
        "TruthfulQA": read_questions(data / "truthfulqa.csv")[100 : 100 + COUNT],
        "SciQ": read_questions(questions("sciq", data)[0][:COUNT]),
        "stories": read_questions(questions("stories", data)[0][-COUNT:]),
    }
    return {"motions, ArgKP": written} | {k: list(map(sampled, v)) for k, v in cases.items()}


def summary(moves: list[np.ndarray]) -> str:
    """The mean over questions, with a t interval."""
    means = np.array([each.mean() for each in moves])
    half = stdtrit(len(means) - 1, 0.975) * means.std(ddof=1) / len(means) ** 0.5
    return f"{means.mean():.4f} ± {half:.4f}"


def wins(model: oracles.LanguageModel, group: list[Debate]) -> list[np.ndarray]:
    return [np.array(LikelihoodJudge(model).compare(*debate)) for debate in group]


def main() -> None:
    groups = debates(parser(__doc__).parse_args().data)
    exact = oracles.load_model("smollm2", dtype="float32")
    models = {
        name: oracles.load_model("smollm2", dtype=name) for name in ("int8", "int16", "bfloat16")
    }
    models[PLAIN] = plain_scorer("bfloat16")
    rows, largest = [], dict.fromkeys(models, 0.0)
    for kind, group in groups.items():
        expected, row = wins(exact, group), [kind, len(group), sum(len(p) for _, p in group)]
        for name, model in models.items():
            if name == PLAIN and not group[0][0].is_motion:  # their long prompts take it too long
                row.append("")
                continue
            moves = [abs(a - b) for a, b in zip(wins(model, group), expected, strict=True)]
            largest[name] = max(largest[name], *map(np.max, moves))
            row.append(summary(moves))
        rows.append(row)
    rows.append(["largest move", "", "", *(f"{move:.3f}" for move in largest.values())])
    print_table(["mean move", "questions", "pairs", *models], rows)


if __name__ == "__main__":
    main()
