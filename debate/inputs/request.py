"""Turns flags, keywords and a settings file into a run's options and its questions."""

import tomllib
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field

from debate.core.errors import InputError
from debate.core.question import Case
from debate.core.settings import Settings, setting, validated
from debate.inputs import arguments
from debate.inputs.columns import Columns, Spec
from debate.inputs.files import read_passage, read_text
from debate.inputs.questions import DEMO, FIELDS, DataSource, read_questions
from oracles.models.server.address import is_url, parse_address

_SOLUTION_SCHEDULE = "B A"  # the critic, and then the defender
_SOLUTION_WORDS = 80  # without a limit, critics hack the judge (arXiv 2608.17776)


class Request(BaseModel):
    """The options that say what to run and where.

    As in `Settings`, each field is a command-line flag, a key in a settings file and a keyword
    argument.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    out: str | None = setting(None, "the run's folder; the same one again resumes", min_length=1)
    motion: str | None = setting(None, "debate this motion")
    question: str | None = setting(None, "debate this question, with --answers")
    answers: Annotated[list[str], Field(min_length=2, max_length=2, strict=False)] | None = setting(
        None, "its two answers"
    )
    passage: str | None = setting(None, "a text file that the debaters see and the judge does not")
    arguments: str | None = setting(None, "a file of candidates: argument, side or stance, topic")
    limit: int | None = setting(None, "run only the first N questions", ge=1)
    columns: str | dict[str, str] | None = setting(None, "field=column,... for any other layout")
    reader: str | None = setting(
        None, "file.py:name, your function from a record of the file to the fields that we read"
    )
    split: str | None = setting(None, "the split of a data set, or the part of a zip or JSON file")
    encoding: str | None = setting(None, "the code page of files that are not Unicode")
    skip_bad_rows: bool = setting(False, "skip, count and list the rows that cannot be read")
    token_limit: int | None = setting(
        None, "stop once the run has used this many tokens; a higher limit resumes it", ge=1
    )
    cache: str | None = setting(
        None,
        "a folder in which to keep paid replies, so that other runs can use them",
        min_length=1,
    )
    workers: int = setting(1, "processes to spread the questions over, with Ray", ge=1)
    ray_address: str | None = setting(None, "run the workers on this Ray cluster")


def resolve(
    source: DataSource | None, config: str | Path | None, options: Mapping[str, Any]
) -> tuple[Request, Settings, list[Case]]:
    """Validates every option and reads every input file. Options override the settings file."""
    given = {name: value for name, value in options.items() if value is not None}
    function = given.pop("reader") if callable(given.get("reader")) else None
    from_file = read_config(config, given.get("encoding")) if config else {}
    if not isinstance(listed := from_file.pop("questions", None), str | None):
        raise InputError(f"{config}: `questions` must be the name of a file")
    try:
        split_options(_without(from_file, "both_orders", "grader"))
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    if source is not None or given.keys() & {"motion", "question"}:
        for name in ("motion", "question", "answers"):
            from_file.pop(name, None)
    else:
        source = listed
    merged = {**from_file, **given}
    # Whether the order of speakers matters depends on the schedule, and so on the questions.
    request, settings = split_options(_without(merged, "both_orders"))
    if settings.propose and (source is None or request.arguments is not None):
        raise InputError("--propose needs a file of problems, and takes no --arguments")
    source_of_questions = _source(source, request)
    of_questions, of_arguments = _split_columns(request, source_of_questions)
    cases = read_questions(
        source_of_questions,
        seed=settings.seed,
        name="the questions"
        if source is not None
        else "--motion"
        if request.question is None
        else "--question",
        columns=of_questions,
        split=request.split,
        encoding=request.encoding,
        skip_bad_rows=request.skip_bad_rows,
        propose=settings.propose,
        reader=function or request.reader,
    )
    if cases[0].question.problem is not None:
        schedule = {} if "turns" in merged else {"schedule": _SOLUTION_SCHEDULE}
        merged = {"words": _SOLUTION_WORDS, **schedule, **merged}
    _, settings = split_options(merged)
    if settings.grader:  # it may need no reference, as when it runs tests
        cases = [replace(case, reference=case.reference or "") for case in cases]
    if request.arguments is not None:
        cases = arguments.with_arguments(
            cases, request.arguments, request.encoding, request.skip_bad_rows, of_arguments
        )
    elif settings.samples == 0 and settings.needs_arguments:
        raise InputError("--samples 0 generates no arguments, so it needs --arguments FILE")
    return request, settings, cases


def split_options(options: Mapping[str, Any]) -> tuple[Request, Settings]:
    options = {k: str(v) if isinstance(v, Path) else v for k, v in options.items()}
    known = [*Request.model_fields, *Settings.model_fields]
    ours = {name: value for name, value in options.items() if name in Request.model_fields}
    others = {name: value for name, value in options.items() if name not in ours}
    request, settings = validated(Request, ours, known), validated(Settings, others, known)
    for url in filter(is_url, settings.model_dump().values()):
        parse_address(url)  # Validate even an unused URL, since it is stored and may hold a secret.
    return request, settings


def _split_columns(request: Request, questions: DataSource) -> tuple[Spec, Columns]:
    """Returns what `--columns` says of the questions' file, and what of the arguments' file."""
    fields = Columns.parse(request.columns, FIELDS, ()).fields
    own = {field: names for field, names in fields.items() if field in arguments.FIELDS}
    if request.arguments is None:
        return request.columns, Columns({})
    if isinstance(questions, str | Path) and Path(questions) == Path(request.arguments):
        topic = {"topic": fields["motion"]} if "motion" in fields else {}
        spec = {field: "+".join(names) for field, names in (topic | dict(fields)).items()}
        return _without(spec, "motion") or None, Columns(topic | own)
    others = {field: "+".join(names) for field, names in fields.items() if field not in own}
    return others or None, Columns(own)


def _without(options: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def _source(source: DataSource | None, request: Request) -> DataSource:
    if sum(each is not None for each in (source, request.motion, request.question)) > 1:
        raise InputError("give only one of a question file, --motion and --question")
    if (request.question is None) != (request.answers is None):
        raise InputError("--question and --answers go together")
    if request.motion is None and request.question is None:
        if request.passage is not None:
            raise InputError("--passage goes with --question or --motion")
        if source is None:
            return request.arguments or DEMO
        return source
    record: dict[str, Any] = {"motion": request.motion}
    if request.question is not None:
        record = {"question": request.question, "answers": request.answers}
    if request.passage is not None:
        record["passage"] = read_passage(Path(request.passage).expanduser(), request.encoding)
    return [record]


def read_config(path: str | Path, encoding: str | None = None) -> dict[str, Any]:
    """Reads a TOML settings file, normalising its keys to the keywords of `debate.run`."""
    try:
        table = tomllib.loads(read_text(Path(path), encoding))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None
    settings: dict[str, Any] = {}
    for name, value in table.items():
        if (key := name.strip().lower().replace("-", "_")) in settings:
            raise InputError(f"{path} sets {key} twice")
        settings[key] = value
    return settings
