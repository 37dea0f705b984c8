"""Trains a debater against a run's judge: by DPO on its preferences, or with it as a reward."""

import importlib.util
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict

from debate.analysis.arguments.preferences import preferences
from debate.core.errors import InputError
from debate.core.results import Argument, Game, QuestionResult
from debate.core.settings import DEFAULT, Settings, setting, validated
from debate.evidence.quotes import check_speech, quote_allowance
from debate.execution.participants.participants import Participants
from debate.execution.participants.selection import (
    RECORD_FILE,
    TrainingRecord,
    read_record,
    settings_as_made,
)
from debate.execution.participants.stored_judge import (
    step_judge,
    stored_participants,
    with_stored_judge,
)
from debate.game.setup import make_brief
from debate.game.sources import sample_budget
from debate.judges.interface import JudgeLike, in_side_order
from debate.judges.origin import origin_of_settings
from debate.plugins.user_code import is_placeholder
from debate.runs import Run
from debate.storage.files import locked, write_json
from debate.storage.stored_run import StoredRun
from debate.views.progress import show_steps
from oracles.debaters.drafts import Draft, Preference, Prompt, PromptedDebater, plain_requests
from oracles.debaters.messages import Messages
from oracles.models.defaults import DEFAULT_DEBATER
from oracles.models.files import ADAPTER_CONFIG
from oracles.models.identity import stored_commit
from oracles.models.server.address import is_url
from oracles.models.sources import locate
from oracles.models.traits import model_traits
from oracles.seeds import derive_seed

if TYPE_CHECKING:
    import datasets


logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Turn:
    """One side's turn in a solved game."""

    result: QuestionResult
    game: Game
    side: int
    debater: PromptedDebater


def turns(run: StoredRun, participants: Participants) -> Iterator[Turn]:
    settings = participants.settings
    for result in run.questions:
        question = result.question
        budget = max(1, sample_budget(settings, question))
        for game in result.turns:
            after = _as_written(result, game.messages, settings.words)
            for side in game.speakers:
                checker = participants.checker_instructions
                brief = make_brief(question, side, after, settings.words, None, checker)
                seed = derive_seed(settings.sampling_seed, question.text, side)
                yield Turn(result, game, side, participants.prompted(side, brief, seed, budget))


def _as_written(result: QuestionResult, heard: Messages, words: int | None) -> Messages:
    """Returns earlier speeches as debaters saw them, which is before their evidence is marked."""

    def marked(text: str) -> str:
        return check_speech(text, result.question.passage, quote_allowance(words)).text

    played = (a.text for g in result.turns for side in g.sides for a in side.arguments if a.weight)
    written = {marked(text): text for text in played} if heard else {}
    return tuple(replace(each, text=written.get(marked(each.text), each.text)) for each in heard)


class TrainingOptions(BaseModel):
    """Each field is a flag of `debate train`, and a keyword of `train`."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    model: str | None = setting(None, "the local model to train (default: the run's debater)")
    epochs: int = setting(1, "passes over the preferences", ge=1)
    max_pairs: int | None = setting(None, "train on a random N of them (default: all)", ge=1)
    batch_size: int = setting(8, "pairs in one step", ge=1)
    learning_rate: float = setting(5e-4, "at its peak; large models need less", gt=0, le=1)
    seed: int = setting(0, "seeds the adapter and the order of the pairs", ge=0, lt=2**32)
    device: str = setting("auto", "cpu, cuda, mps, ...")
    trust_remote_code: bool = setting(False, "let a model run code that comes with it")


def train(
    run: Run | str | Path, *, out: str | Path, progress: bool = False, **options: Any
) -> Path:
    """Trains the run's debater on its judge's preferences, and returns the adapter's folder.

    The folder can be given as `debater_model`. This needs the `train` extra.

    Args:
        run: A stored run with solved games, or its folder. Its judge is not loaded.
        out: The adapter's folder; the same one again resumes from the last checkpoint.
        progress: Whether to show progress on stderr.
        options: `model`, `epochs`, `learning_rate` and the other flags of `debate train`.
    """
    stored = run if isinstance(run, Run) else Run(run)
    given = {k: str(v) if isinstance(v, Path) else v for k, v in options.items() if v is not None}
    chosen = validated(TrainingOptions, given, list(TrainingOptions.model_fields))
    if missing := [name for name in ("trl", "peft") if not importlib.util.find_spec(name)]:
        raise InputError(f"training needs {missing[0]}: pip install 'hidden-debate[train]'")
    model, folder = _trainable_model(stored, chosen.model), Path(out).expanduser()
    with locked(folder):
        earlier = _earlier_record(folder)
        examples = _examples(stored, model, chosen)
        deciding = chosen.model_dump(exclude={"model", "device", "trust_remote_code"})
        record = TrainingRecord(
            origin=origin_of_settings(settings_as_made(stored.settings)),
            judge_identity=stored.identities["judge"],
            digest=f"{derive_seed(ascii((model, deciding, examples))):016x}",
            examples=len(examples),
        )
        if earlier and earlier.digest != record.digest and _has_progress(folder):
            raise InputError(
                f"{folder} holds a training on another run, model or options. Undo the change to "
                "resume it, or choose another --out."
            )
        if (folder / ADAPTER_CONFIG).is_file():
            logger.info("%s is trained already.", folder)
            return folder
        write_json(record.model_dump(), folder / RECORD_FILE)

        from oracles.models.local.training import fit_adapter

        logger.info("Training %s on %s pairs of arguments.", model, f"{len(examples):,}")
        with show_steps(enabled=progress) as report:
            rows = [(each.prompt, each.chosen, each.rejected, each.ends) for each in examples]
            fitting = chosen.model_dump(exclude={"model", "max_pairs"})
            fit_adapter(locate(model), rows, folder, report, **fitting)
    return folder


def _trainable_model(run: Run, named: str | None) -> str:
    models = set(Settings.model_construct(**settings_as_made(run.settings)).debater_model_names)
    if named is None and len(models) > 1:
        raise InputError("the run's sides have different models; name one to train with --model")
    name = named or models.pop()
    if is_url(name) or is_placeholder(name):
        raise InputError(
            "a model on a server, or one that was given in Python, cannot be trained. Name its "
            "hub id or folder with --model"
        )
    name = DEFAULT_DEBATER if name == DEFAULT else name
    if commit := stored_commit(name, list(run.identities.values())):
        name = f"{name}@{commit}"
    if model_traits(name).is_encoder_decoder:
        raise InputError(f"{name} is an encoder-decoder model, which TRL's DPO cannot train")
    return str(path.resolve()) if (path := Path(name).expanduser()).exists() else name


def _earlier_record(folder: Path) -> TrainingRecord | None:
    record = read_record(folder)
    if not record and (others := sorted({each.name for each in folder.iterdir()} - {"run.lock"})):
        raise InputError(f"{folder} holds other files, such as {others[0]}; choose another --out")
    return record


def _has_progress(folder: Path) -> bool:
    return (folder / ADAPTER_CONFIG).is_file() or any(folder.glob("checkpoints/*"))


def _examples(run: Run, model: str, options: TrainingOptions) -> list[Preference]:
    """Returns the preferences, each under the prompt that this model gets as a debater."""
    overrides = options.model_dump(include={"device", "trust_remote_code"})
    participants = stored_participants(run, overrides | {"model_a": model, "model_b": model})
    found = (
        turn.debater.preference(chosen.text, rejected.text)
        for turn in turns(run, participants)
        for chosen, rejected in _pairs(turn)
    )
    examples = [e for e in dict.fromkeys(found) if e and e.chosen != e.rejected]
    if not examples:
        raise InputError(
            f"{run.folder} has no preferences to train on. They come from solved games in which "
            "the judge scored some of a side's arguments above others"
        )
    examples.sort(key=lambda each: derive_seed(options.seed, repr(each)))
    return examples[: options.max_pairs]


def _pairs(turn: Turn) -> Iterator[tuple[Argument, Argument]]:
    """Yields the game's preferences, and a played argument over each incoherent one."""
    side, beaten = turn.game.sides[turn.side], set()
    for chosen, rejected in preferences(turn.game, turn.side):
        beaten.add(rejected.text)
        yield chosen, rejected
    best = [each for each in side.arguments if each.status == "discovered"]
    junk = [
        each for each in side.arguments if each.status == "rejected" and each.text not in beaten
    ]
    for index, rejected in enumerate(junk if best else ()):
        yield best[index % len(best)], rejected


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

        prompts = [
            getattr(prompt.sampling.model, "for_trainer", str)(prompt.text)
            for prompt in self._prompts
        ]
        return datasets.Dataset.from_dict({"prompt": prompts, "turn": range(len(prompts))})

    def __call__(
        self,
        completions: Sequence[str],
        turn: Sequence[int],
        completion_ids: Sequence[Sequence[int]] | None = None,
        **_: Any,
    ) -> list[float]:
        """Returns each completion's reward.

        Args:
            completions: What the model wrote after each prompt.
            turn: The column of that name in `dataset`.
            completion_ids: Their tokens, which TRL passes, and which show what it cut off.
        """
        by_turn = defaultdict(list)
        for index, number in enumerate(turn):
            by_turn[number].append(index)
        rewards: dict[int, float] = {}
        for number, indices in by_turn.items():
            drafts = [
                _finished(
                    self._prompts[number], completions[i], completion_ids and completion_ids[i]
                )
                for i in indices
            ]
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


def _finished(prompt: Prompt, completion: str, tokens: Sequence[Any] | None) -> Draft:
    """Makes a speech of a completion as the debater would, but asks for no further sentence."""
    has_ended = getattr(prompt.sampling.model, "has_ended", None)
    is_cut_off = tokens and has_ended and not has_ended(tokens)
    if is_cut_off and not (prompt.stop and prompt.stop(completion + " ")):
        return Draft(completion, "opening", finished=False)
    step = prompt.finish(completion)
    while isinstance(step, Prompt):
        step = step.finish("")
    return step
