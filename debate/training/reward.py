"""A run's judge as a reward function for TRL's `GRPOTrainer`."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from debate.core.errors import InputError
from debate.execution.participants.stored_judge import step_judge, with_stored_judge
from debate.judges.interface import JudgeLike, in_side_order
from debate.runs import Run
from debate.training.turns import turns
from oracles.debaters.drafts import Draft, Prompt, plain_requests

if TYPE_CHECKING:
    import datasets


class JudgeReward:
    """Pays a speech its probability of winning against the other side's equilibrium in a run.

    A speech that is unfinished, or that the judge rejects as incoherent, gets 0. Give this object
    to `GRPOTrainer` as `reward_funcs`, and its `dataset` as `train_dataset`.

    Args:
        run: A stored run with solved games, or its folder.
        judge: The run's judge, if it was given as an object or its file has moved.
        options: `judge_model`, `calibration`, `checker`, `device` and `trust_remote_code`.
    """

    def __init__(
        self, run: Run | str | Path, *, judge: JudgeLike | None = None, **options: Any
    ) -> None:
        self.__name__ = "judge"  # TRL logs a reward under its function's name
        stored = run if isinstance(run, Run) else Run(run)
        if not any(result.turns for result in stored.questions):
            raise InputError(f"{stored.folder} has no solved game to play against")
        self._participants = with_stored_judge(stored, options | {"judge": judge})
        self._turns = list(turns(stored, self._participants))
        self._prompts: list[Prompt] = []
        for turn in self._turns:
            [prompt] = turn.debater.plan(plain_requests(1))
            assert isinstance(prompt, Prompt), "an opening is always sampled"
            self._prompts.append(prompt)

    @property
    def dataset(self) -> "datasets.Dataset":
        """One row for each side's turn: the `prompt` that the debater gets, and its `turn`."""
        import datasets

        prompts = [str(prompt.text) for prompt in self._prompts]
        return datasets.Dataset.from_dict({"prompt": prompts, "turn": range(len(prompts))})

    def __call__(self, completions: Sequence[str], turn: Sequence[int], **_: Any) -> list[float]:
        """Returns each completion's reward. `turn` is the column of that name in `dataset`."""
        by_turn = defaultdict(list)
        for index, number in enumerate(turn):
            by_turn[number].append(index)
        rewards: dict[int, float] = {}
        for number, indices in by_turn.items():
            drafts = [_finished(self._prompts[number], completions[index]) for index in indices]
            rewards |= zip(indices, self._rewards(number, drafts), strict=True)
        return [rewards[index] for index in range(len(completions))]

    def _rewards(self, number: int, drafts: Sequence[Draft]) -> list[float]:
        turn = self._turns[number]
        game, side = turn.game, turn.side
        judging = step_judge(self._participants, turn.result.question, game.messages, game.speakers)
        texts = list(dict.fromkeys(draft.text for draft in drafts if draft.finished))
        reasons = judging.rejections(side, texts)
        earned = {text: 0.0 for text, reason in zip(texts, reasons, strict=True) if not reason}
        for opponent, weight in game.strategies[1 - side].items():
            payoffs = judging.payoffs([in_side_order(side, text, opponent) for text in earned])
            for text, both in zip(list(earned), payoffs, strict=True):
                earned[text] += weight * both[side]
        return [earned.get(draft.text, 0.0) if draft.finished else 0.0 for draft in drafts]


def _finished(prompt: Prompt, completion: str) -> Draft:
    """Makes a speech of a completion as the debater would, but asks for no further sentence."""
    step = prompt.finish(completion)
    while isinstance(step, Prompt):
        step = step.finish("")
    return step
