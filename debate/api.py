"""Making runs from Python. The command line calls the same functions."""

import logging
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Literal, Unpack, cast, overload

from debate.core.errors import InputError
from debate.core.question import Case
from debate.core.settings import DEFAULT
from debate.execution import rejudge as rejudging
from debate.execution.dry_run.estimate import CostEstimate
from debate.execution.participants.loaded_judge import LoadedJudge
from debate.execution.participants.participants import Participants
from debate.execution.participants.selection import settings_as_made
from debate.execution.plan import plan_run
from debate.execution.runner import run_cases
from debate.inputs.debates import holds_debates, read_debates
from debate.inputs.questions import DataSource
from debate.inputs.request import Request, split_options
from debate.judges.calibration import Fit, check_enough, fit_calibration
from debate.judges.interface import JudgeLike
from debate.judges.loader import is_built_in
from debate.judges.origin import origin_of_settings
from debate.keywords import JudgeOptions, RejudgeOptions, ReplayOptions, RunOptions, lists_keywords
from debate.plugins.user_code import named
from debate.runs import Run
from debate.storage.files import Place, replacing
from debate.storage.store import FILE_NAME
from debate.views.progress import show_progress

logger = logging.getLogger(__name__)

REPLAY_OPTIONS = (
    "out", "limit", "split", "encoding", "workers", "ray_address", "judge", "model", "judge_model",
    "calibration", "unverified_words", "repeats", "protocols", "seed", "device", "dtype",
    "trust_remote_code", "skip_bad_rows", "checker", "token_limit", "cache",
)  # fmt: skip


@overload
def run(
    questions: DataSource | None = None,
    *,
    dry_run: Literal[True],
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> CostEstimate: ...
@overload
def run(
    questions: DataSource | None = None,
    *,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    dry_run: Literal[False] = False,
    **options: Unpack[RunOptions],
) -> Run: ...
@overload
def run(
    questions: DataSource | None = None,
    *,
    dry_run: bool,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> Run | CostEstimate: ...
@lists_keywords(RunOptions)
def run(
    questions: DataSource | None = None,
    *,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    dry_run: bool = False,
    **options: Unpack[RunOptions],
) -> Run | CostEstimate:
    """All that `debate run` does: debate each question, or resume the run in `out`.

    Args:
        questions: A file, a data set folder, a hub id, or records in any known layout. By default,
            the demo.
        out: The run's folder. Without it, the run lasts only as long as the `Run` that is returned.
        judge: A name as on the command line, a function or a `Judge`.
        config: A TOML file of options, which the keywords override.
        progress: Whether to show progress on stderr.
        dry_run: Return an estimate of the cost instead. No weights are loaded, no prompt is sent,
            and nothing is stored.
        options: The other flags: `samples=32`, `motion="..."`. Where a flag names code, as do
            `debater`, `learner` and each of `protocols`, the function or object will do. A model
            may be a `LanguageModel`, or a `transformers` model and its tokenizer as a pair.
    """
    plan = plan_run(questions, config, {**options, "out": out, "judge": judge})
    if dry_run:
        return plan.estimate()
    return _made(plan.request, Participants(plan.settings, plan.given), plan.cases, progress)


def _made(
    request: Request,
    participants: Participants,
    cases: Sequence[Case],
    progress: bool,
    notes: Mapping[str, Any] | None = None,
) -> Run:
    place = Place(request.out)
    bar = partial(show_progress, enabled=progress)
    run_cases(place.folder, request, participants, cases, bar, notes)
    return place.opened(Run(place.folder))


@lists_keywords(ReplayOptions)
def replay(
    debates: DataSource,
    *,
    out: str | Path | None = None,
    judge: JudgeLike | None = None,
    progress: bool = False,
    **options: Unpack[ReplayOptions],
) -> Run:
    """Let a judge hear recorded debates turn by turn, and score it beside their human judges.

    Args:
        debates: A file, or records, with `question`, `answers`, and `turns` or `messages`.
        out: The run's folder; the same one again resumes. Without it, the run is not kept.
        judge: A name as on the command line, a function or a `Judge`.
        progress: Whether to show progress on stderr.
        options: `judge_model`, `limit`, `workers` and the other flags of `debate replay`.
    """
    flags, given = named({**options, "out": out, "judge": judge})
    flags = {name: value for name, value in flags.items() if value is not None}
    if unknown := [name for name in flags if name not in REPLAY_OPTIONS]:
        raise InputError(f"a replay takes {', '.join(REPLAY_OPTIONS)}; not {unknown[0]}")
    request, settings = split_options(flags | {"samples": 0, "audit": 0})
    if settings.protocols and settings.needs_arguments:
        raise InputError("the only protocols that can stand beside a replay are blind and expert")
    cases = read_debates(debates, request.split, request.encoding, request.skip_bad_rows)
    return _made(request, Participants(settings, given), cases, progress)


@lists_keywords(RejudgeOptions)
def rejudge(
    run: Run | str | Path,
    *,
    judge: JudgeLike,
    out: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RejudgeOptions],
) -> Run:
    """Put a run's arguments before another judge, and solve its games again. Nothing is sampled.

    Args:
        run: The stored run, or its folder. It is only read.
        judge: A name as on the command line, a function or a `Judge`.
        out: The new run's folder; the same one again resumes. Without it, the run is not kept.
        progress: Whether to show progress on stderr.
        options: `judge_model`, `protocols`, `repeats`, `workers` and the other flags of
            `debate rejudge`. What is not given is as in the stored run.
    """
    stored = run if isinstance(run, Run) else Run(run)
    if out is not None and Path(out).expanduser().resolve() == stored.folder.resolve():
        raise InputError("--out is the run that is being judged again; choose another folder")
    flags, given = named({**options, "out": out, "judge": judge})
    flags = {name: value for name, value in flags.items() if value is not None}
    request, settings = split_options(rejudging.inherited_options(stored, flags))
    had = rejudging.judged_protocols(stored)
    if settings.protocols is None:
        built_in = isinstance(judge, str) and is_built_in(judge)
        if built_in and had == ("equilibrium",):  # it drew no samples for the others
            settings = settings.model_copy(update={"protocols": had})
        elif not built_in and len(had) > 1 and "equilibrium" in had:
            logger.info(
                "Only `equilibrium` is judged again, as the others hand a judge empty arguments. "
                "For them, pass --protocols %s.",
                ",".join(had),
            )
    notes = {"rejudged_from": str(stored.folder)}
    participants = Participants(settings, given, written_by=rejudging.writers(stored))
    return _made(request, participants, rejudging.recorded_cases(stored), progress, notes)


@lists_keywords(RunOptions)
def calibrate(
    labelled: Run | DataSource,
    *,
    out: str | Path,
    judge: JudgeLike | None = None,
    config: str | Path | None = None,
    progress: bool = False,
    **options: Unpack[RunOptions],
) -> Fit:
    """Fit a correction to any judge's chances, and save it for the option `calibration`.

    Args:
        labelled: A finished run, or labelled questions or recorded debates. Those are run first,
            into a folder beside `out`.
        out: The file to write, ending in `.json`.
        judge: The judge to correct, where there is a run to make.
        config: A TOML file of options, which the keywords override.
        progress: Whether to show progress on stderr.
        options: The other options of `run` or `replay`, where there is a run to make.
    """
    path = Path(out).expanduser()
    if path.suffix != ".json" or path.is_dir():
        raise InputError(f"--out must be a .json file; got {path}")
    given = {**options, "judge": judge, "config": config}
    flags: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    if isinstance(labelled, str | Path) and (Path(labelled).expanduser() / FILE_NAME).exists():
        labelled = Run(labelled)
    if isinstance(labelled, Run) and flags:
        raise InputError(f"a stored run has its own {next(iter(flags))}; leave that option out")
    if "calibration" in flags or (
        isinstance(labelled, Run) and labelled.settings.get("calibration")
    ):
        raise InputError("this judge is calibrated already; fit it without --calibration")
    if not isinstance(labelled, Run):
        source = labelled if isinstance(labelled, str | Path) else list(labelled)
        flags["out"] = path.with_suffix(".run")
        if holds_debates(source, flags.get("split"), flags.get("encoding")):
            labelled = replay(source, progress=progress, **flags)
        else:
            cases = plan_run(source, config, flags | {"config": None}).cases
            check_enough(sum(case.is_labelled for case in cases))
            flags = {"protocols": "equilibrium", "audit": 0, **flags}
            labelled = cast(Run, run(source, progress=progress, **flags))
    repeats = labelled.settings.get("repeats", 1)
    fit = fit_calibration(labelled.questions, labelled.identities["judge"], repeats)
    fit.calibration.origin = origin_of_settings(settings_as_made(labelled.settings))
    with replacing(path) as scratch:
        scratch.write_text(fit.calibration.model_dump_json(indent=2), encoding="utf-8")
    return fit


@lists_keywords(JudgeOptions)
def load_judge(judge: JudgeLike = DEFAULT, **options: Unpack[JudgeOptions]) -> LoadedJudge:
    """Load a judge, to call it yourself, to build your own on it, or to pass it as `judge`.

    Args:
        judge: Whatever `--judge` takes. By default, the default judge.
        options: `judge_model`, `calibration`, `unverified_words`, `device`, `dtype` and
            `trust_remote_code`, as for `run`.
    """
    known = JudgeOptions.__annotations__
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"a judge takes {', '.join(known)}; not {unknown[0]}")
    return LoadedJudge({**options, "judge": judge})
