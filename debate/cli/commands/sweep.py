"""`debate sweep`: makes a run for every combination of some flags' values."""

import csv
from argparse import Namespace
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from debate.cli.commands.compare import print_comparison
from debate.cli.commands.run import RUN_OPTIONS, add_run_flags, require_out
from debate.cli.flags import command, given, parsed_value
from debate.core.errors import InputError
from debate.execution.dry_run.estimate import CostEstimate
from debate.inputs.request import read_config
from debate.studies.sweep.grid import flag_name
from debate.studies.sweep.sweep import sweep
from debate.views import terminal
from debate.views.tables import Table
from debate.views.wording import counted

_MEASURES = ("judge_calls", "samples", "tokens")
_HELPS = {
    "out": "the sweep's folder; the same one again resumes, and may add values",
    "token_limit": "stop once all cells together have used this many tokens",
    "cache": "a folder for the replies that cells share (default: one inside --out)",
}


def add_command(commands: Any) -> None:
    parser = command(commands, "sweep", _sweep, "run a grid over flags of `run`, and compare it")
    parser.usage = "debate sweep [FILE] --vary FLAG=A,B [--vary ...] --out DIR [flags]"
    parser.add_argument(
        "--vary",
        required=True,
        action="append",
        metavar="FLAG=A,B",
        help='a flag of `run` and its values. A switch takes on and off, "a,b" in double quotes '
        "is one value, and an empty one leaves the flag out",
    )
    add_run_flags(parser, _HELPS)


def _sweep(arguments: Namespace) -> int:
    require_out(arguments, "sweep")
    options = given(arguments, [*RUN_OPTIONS, "config"])
    options["vary"] = _axes(arguments.vary)
    if arguments.dry_run:
        _print_estimates(sweep(arguments.file, dry_run=True, **options), as_json=arguments.json)
        return 0
    found = sweep(arguments.file, progress=True, **options)
    folder = arguments.out or read_config(arguments.config, arguments.encoding)["out"]
    print_comparison(found, [folder], as_json=arguments.json)
    is_short = any(
        e.totals.failures or len(e.run.questions) < e.run.planned for e in found._entries
    )
    return int(bool(found.failures) or is_short)


def _axes(specs: Sequence[str]) -> dict[str, list[Any]]:
    axes: dict[str, list[Any]] = {}
    for spec in specs:
        written, _, listed = spec.partition("=")
        if not listed.strip():
            raise InputError(f"--vary takes FLAG=A,B, as in --vary samples=4,16; got {spec!r}")
        if (flag := flag_name(written)) in axes:
            raise InputError(f"{flag} is varied twice; list all of its values in one place")
        try:
            [texts] = csv.reader([listed], skipinitialspace=True, strict=True)
        except csv.Error:
            raise InputError(f"cannot read the values in --vary {spec!r}") from None
        axes[flag] = [parsed_value(flag, text.strip()) for text in texts]
    return axes


def _print_estimates(estimates: Mapping[str, CostEstimate], *, as_json: bool) -> None:
    def summed(which: str, costs: Sequence[Any]) -> int:
        return sum(getattr(cost, which) for cost in costs)

    expected = [each.total for each in estimates.values()]
    lows, highs = zip(*(each.range for each in estimates.values()), strict=True)
    assumptions = [*dict.fromkeys(a for each in estimates.values() for a in each.assumptions)]
    assumptions.append("What cells share is paid for once, so the sum may be too high.")
    if as_json:
        cells = [{"run": name, **estimate.to_dict()} for name, estimate in estimates.items()]
        total = {name: summed(name, expected) for name in _MEASURES}
        terminal.print_json({"cells": cells, "total": total, "assumptions": assumptions})
        return
    rows = [
        [name, str(each.questions), *(f"{asdict(each.total)[m]:,}" for m in _MEASURES)]
        for name, each in estimates.items()
    ]
    rows.append(["all cells", "", *(f"{summed(m, expected):,}" for m in _MEASURES)])
    rows.append(["range", "", *(f"{summed(m, lows):,} to {summed(m, highs):,}" for m in _MEASURES)])
    title = f"Estimated cost of {counted(len(estimates), 'cell')}. Nothing was run."
    terminal.print_table(Table(title, ["", "questions", "judge calls", "samples", "tokens"], rows))
    for assumption in assumptions:
        terminal.say(assumption, "dim")
