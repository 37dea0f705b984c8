"""From what the user wrote after `--judge`, or passed as an object, to a judge and its identity."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from debate.core.errors import InputError
from debate.core.settings import DEFAULT, Settings
from debate.inputs.files import read_text
from debate.judges.fitted import FittedJudge
from debate.judges.interface import FunctionJudge, NamedJudge, compares_pairs
from debate.judges.panel import make_panel
from debate.judges.prompted import prompted_judge
from debate.judges.prompts import check_template
from debate.judges.small_models.likelihood import LikelihoodJudge
from debate.judges.small_models.reading import ReadingJudge
from debate.plugins.calls import takes
from debate.plugins.user_code import Code, CodeLoader
from oracles.models.defaults import DEFAULT_DEBATER, DEFAULT_JUDGE, GPT2
from oracles.models.language_model import LanguageModel, is_encoder_decoder
from oracles.models.sources import locate

_LANGUAGE_MODEL_KINDS = (DEFAULT, "reading", "likelihood", "prompted")
_KINDS = (*_LANGUAGE_MODEL_KINDS, "classifier")

GetModel = Callable[[str], LanguageModel]  # from the model to use if the user has named none


def is_built_in(spec: str) -> bool:
    return all(
        each.partition(":")[0] in _KINDS or each.endswith(".json") for each in member_specs(spec)
    )


def asks_language_model(spec: str) -> bool:
    """Returns whether `spec` names a built-in judge that prompts the run's judge model."""
    return spec.partition(":")[0] in _LANGUAGE_MODEL_KINDS


def member_specs(spec: str) -> list[str]:
    """Returns the judges of a panel, or else the one judge that `spec` names."""
    kind, _, detail = spec.partition(":")
    if kind == "panel":
        return [each for member, _ in _panel_members(detail) for each in member_specs(member)]
    return [spec]


def fitted_files(spec: str) -> list[str]:
    """Returns the files of the fitted judges that `spec` names, alone or in a panel."""
    members = member_specs(spec)
    return [s for s in members if s.endswith(".json") and s.partition(":")[0] not in _KINDS]


def load_judge(
    spec: Any, settings: Settings, model: GetModel, code: CodeLoader, earlier: Sequence[str] = ()
) -> NamedJudge:
    """Returns the judge that the user asked for.

    Args:
        spec: What follows `--judge`, or a function or object that was given in Python.
        settings: The run's, of which some built-in judges take a few.
        model: Loads the judge's model. It is called only for a judge that needs one, and only
            after that judge's own files are checked.
        code: Loads users' code.
        earlier: The identities in a run that is being resumed.
    """
    if not isinstance(spec, str) or not (is_built_in(spec) or spec.startswith("panel:")):
        return _custom(code.load(spec, "judge"))
    if spec == DEFAULT:
        spec = "reading" if is_encoder_decoder(model(DEFAULT_JUDGE)) else "likelihood"
    kind, _, detail = spec.partition(":")
    judge: Any
    if kind == "panel":
        members = _panel_members(detail)
        judge = make_panel(
            [(load_judge(name, settings, model, code, earlier), w) for name, w in members]
        )
    elif kind == "prompted":
        template = check_template(read_text(Path(detail)), detail) if detail else None
        judge = prompted_judge(model(DEFAULT_JUDGE), template)
    elif kind == "classifier":
        from debate.judges.classifier import ClassifierJudge

        judge = ClassifierJudge(detail, settings, earlier)
    elif spec == "reading":
        # A model that the user names does all of the judging.
        side_model = partial(model, DEFAULT_DEBATER)
        judge = ReadingJudge(model(DEFAULT_JUDGE), settings.unverified_words, side_model)
    elif spec == "likelihood":  # it needs a model that continues text
        judge = LikelihoodJudge(model(GPT2), settings.unverified_words)
    elif spec.endswith(".json"):
        judge = FittedJudge.load(Path(spec), partial(model, DEFAULT_JUDGE))
    else:
        raise InputError(f"the {kind} judge takes no options; got {spec!r}")
    return NamedJudge(spec, judge.identity, judge, is_ours=True)


def check_judge_files(spec: Any, settings: Settings, code: CodeLoader) -> None:
    """Raises what `load_judge` would for the judge's code and files, but loads no model."""

    def stop(default: str) -> LanguageModel:
        raise _NeedsModel

    for member in member_specs(spec) if isinstance(spec, str) else [spec]:
        if isinstance(member, str) and member.startswith("classifier:"):
            locate(member.partition(":")[2])
            continue
        with suppress(_NeedsModel):
            load_judge(member, settings, stop, code)


class _NeedsModel(Exception):
    pass


def _custom(code: Code) -> NamedJudge:
    """Accepts the pair forms first, since such a judge may have a helper that is named `score`."""
    judge = code.value
    if compares_pairs(judge):
        if not takes(judge.compare, 2):
            raise InputError(f"the judge {code.name} must have the method compare(question, pairs)")
    elif takes(judge, 3):
        judge = FunctionJudge(judge)
    elif not takes(getattr(judge, "score", None), 2):
        raise InputError(
            f"the judge {code.name} must be a function of (question, first, second), or have "
            "a method score(question, debates) or compare(question, pairs)"
        )
    return NamedJudge(code.name, code.identity, judge)


def _panel_members(detail: str) -> list[tuple[str, float]]:
    members = []
    for entry in detail.split(","):
        name, _, weight = entry.strip().partition("=")
        try:
            share = float(weight or 1)
        except ValueError:
            share = math.nan
        if not (name and 0 < share < math.inf):
            raise InputError(
                f"a panel is panel:JUDGE=WEIGHT,... with positive weights; got {entry!r}"
            )
        members.append((name, share))
    return members
