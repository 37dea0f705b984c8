"""The candidates for the default judge and the default debater, on the tuning splits."""

import tempfile

import debate
import oracles
from benchmarks.accuracy import STORIES
from benchmarks.common import print_table, records, short_reasons
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.intervals import proportion
from debate.judges.small_models.reading import ReadingJudge
from debate.views.wording import interval
from oracles.debaters.briefs import Brief
from oracles.debaters.built_in import built_in_debater
from oracles.debaters.drafts import Sampling, plain_requests, write

CANDIDATES = (
    "google/flan-t5-base",
    "google/flan-t5-small",
    "openai-community/gpt2",
    "HuggingFaceTB/SmolLM2-135M-Instruct",
    "HuggingFaceTB/SmolLM2-360M-Instruct",
)
SAMPLES = 6  # for each side of each motion


def as_judge(model: oracles.LanguageModel) -> str:
    """Returns its accuracy with the whole passage, under the judge that it gets by default."""
    with tempfile.TemporaryDirectory() as out:
        run = debate.run(records(STORIES)[:64], out=out, model=model, protocols="expert")
        return f"{interval(run.scores().accuracy['expert'], '.0%')}, {run.settings['judge']}"


def as_debater(model: oracles.LanguageModel, judge: ReadingJudge) -> list[str]:
    """Returns, for each side, the share of its samples that are new, whole and coherent."""
    shares = []
    for side in (0, 1):
        usable, motions = [], []
        for motion in dict.fromkeys(topic for topic, _, _ in short_reasons(tuning=True)):
            question = debate.Question.from_motion(motion)
            brief = Brief(motion, question.answers, side)
            debater = built_in_debater(Sampling(model), brief, seed=0, budget=SAMPLES)
            [drafts] = write([(debater, plain_requests(SAMPLES))])
            texts = list(dict.fromkeys(draft.text for draft in drafts if draft.finished))
            kept = judge.coherence(question, side, texts).count(None)
            usable += [1.0] * kept + [0.0] * (SAMPLES - kept)
            motions += [motion] * SAMPLES
        shares.append(interval(proportion(usable, motions), ".0%"))
    return shares


def main() -> None:
    judge, rows = Participants(Settings()).judge.judge, []
    for name in CANDIDATES:
        model = oracles.load_model(name)
        rows.append([name.rpartition("/")[2], as_judge(model), *as_debater(model, judge)])
    print_table(
        ["model", "accuracy as the judge", "usable samples for a motion", "against it"], rows
    )


if __name__ == "__main__":
    main()
