"""What the debate benchmarks share: where the data and the runs are, and Markdown tables."""

import argparse
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

import debate
from debate.inputs.arguments import read_arguments

SMALL_CHAT_MODEL = "HuggingFaceTB/SmolLM2-135M-Instruct"

Argument = tuple[str, int, str]  # its motion, its side and its text


def parser(description: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument("--data", type=Path, default=Path("data"), help="see docs/results.md")
    arguments.add_argument("--runs", type=Path, default=Path("runs/benchmarks"))
    return arguments


def records(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]


def held_out_topics(data: Path, *, tuning: bool = False) -> list[str]:
    """Every other ArgKP topic in alphabetical order. Thresholds were chosen on the rest."""
    rows = read_arguments(data / "argkp_arguments.csv")
    return sorted({topic for topic, _, _ in rows if topic})[not tuning :: 2]


def motions_run(data: Path, runs: Path, *, tuning: bool = False) -> debate.Run:
    """The held-out motions at default settings, but with no audit. Several benchmarks share it."""
    motions = [{"motion": motion} for motion in held_out_topics(data, tuning=tuning)]
    out = runs / ("motions-tuning" if tuning else "motions")
    run: debate.Run = debate.run(motions, out=out, audit=0, progress=True)
    return run


def short_reasons(name: str = "short_reasons.csv", *, tuning: bool = False) -> list[Argument]:
    """The second half of the motions in such a file. Thresholds were chosen on the first."""
    rows = read_arguments(Path(__file__).with_name(name))
    arguments = [(topic, side, text) for topic, side, text in rows if topic]
    half = len(arguments) // 2
    return arguments[:half] if tuning else arguments[half:]


def mean_interval(values: Sequence[float] | np.ndarray, style: str) -> str:
    """With a 95% t interval."""
    mean, count = np.mean(values), len(values)
    half = stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / count**0.5
    return f"{mean:{style}} [{mean - half:{style}}, {mean + half:{style}}]"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)
