"""How time and memory grow with questions and samples; and Ray workers against one process."""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import debate
from benchmarks.common import SMALL_CHAT_MODEL, print_table
from benchmarks.processes import in_turns, seconds
from benchmarks.question_time import cost
from benchmarks.timings import median_range, processor
from debate.core.ledger import TokenBudget
from debate.core.question import Case
from debate.core.settings import Settings
from debate.execution.participants.participants import Participants
from debate.execution.ray_workers import ray_workers

STORIES = Path(__file__).with_name("stories.jsonl")
SMALL = ["--samples", "1", "--max-tokens", "4", "--audit", "0", "--protocols", "equilibrium"]
_TIMED_SECONDS = 22  # for one worker; with start-up, three rounds of both take under three minutes


def start(out: Path, *flags: str | Path) -> subprocess.Popen[str]:
    command = [
        sys.executable,
        "-m",
        "debate",
        "run",
        "--model",
        SMALL_CHAT_MODEL,
        "--out",
        str(out),
    ]
    command += map(str, flags)
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def questions(folder: Path) -> None:
    """Small questions, so that anything which grows with their number shows the more."""
    source = folder / "motions.csv"
    source.write_text("motion\n" + "".join(f"Bus {n} should be free\n" for n in range(100, 130)))
    seen: dict[int, list[tuple[float, float]]] = {3: [], 30: []}
    for repeat in range(3):
        with start(folder / f"questions-{repeat}", source, *SMALL) as process:
            watched, clock = psutil.Process(process.pid), []
            for done, _ in enumerate(
                (line for line in process.stderr or () if "done in" in line), 1
            ):
                clock.append(sum(watched.cpu_times()[:2]))
                if done in seen:  # the first question, which also loads the model, is left out
                    peak = re.findall(
                        r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()
                    )
                    seen[done].append(((clock[-1] - clock[0]) / (done - 1), int(peak[0]) / 2**20))
    rows = [
        [n, *(f"{statistics.median(v):.2f}" for v in zip(*runs, strict=True))]
        for n, runs in seen.items()
    ]
    print_table(["questions", "CPU seconds a question", "peak memory, GiB"], rows)


def samples(_: Path) -> None:
    rows, checkout = [], Path(__file__).parents[1]
    for count in ("4", "40"):
        flags = "--motion", "Voting should be compulsory", "--samples", count, "--audit", "0"
        runs = [cost(checkout, *flags, "--seed", seed) for seed in "012"]
        times, peaks = zip(*runs, strict=True)
        rows.append([count, median_range(times, ".1f"), median_range(peaks, ".2f")])
    print_table(["samples a side", "seconds", "peak memory, GiB"], rows)


def _kill_a_worker(driver: int) -> None:
    """Ray names an actor's process after its class."""
    children = psutil.Process(driver).children(recursive=True)
    next(c for c in children if re.match(r"ray::\w*Worker", "".join(c.cmdline()))).kill()


def workers(folder: Path) -> None:
    os.environ["OMP_NUM_THREADS"] = "1"
    flags: list[str | Path] = [STORIES, "--limit", "6", "--samples", "4", "--audit", "0"]
    rows = []
    for name, count, kill in (("one", 1, False), ("two", 2, False), ("two, one killed", 2, True)):
        began = time.perf_counter()
        with start(folder / name, *flags, "--workers", str(count)) as process:
            for line in process.stderr or ():
                if kill and line.startswith("[2/"):
                    _kill_a_worker(process.pid)
        same = debate.load_run(folder / name).to_dict() == debate.load_run(folder / "one").to_dict()
        rows.append([name, f"{time.perf_counter() - began:.0f}", "" if count == 1 else same])
    print_table(["workers", "seconds, with start-up", "the results of one"], rows)


def speedup(_: Path) -> None:
    """Both workers stay loaded. For the time of one, each question waits for the one before."""
    os.environ["OMP_NUM_THREADS"] = "1"
    motions = [debate.Question.from_motion(f"Bus {n} should be free", id=str(n)) for n in range(99)]
    cases, began = [Case(motion) for motion in motions], time.perf_counter()
    with ray_workers(
        Participants(Settings(model=SMALL_CHAT_MODEL, samples=2, audit=0)), 2, None
    ) as pair:
        pair.roster()
        starting = time.perf_counter() - began

        def finish(*batches: list[Case]) -> float:
            return seconds(
                lambda: [
                    list(pair.results(each, lambda _: None, TokenBudget())) for each in batches
                ]
            )

        finish(cases[-2:])  # warms both up
        count = min(90, 2 * max(2, round(_TIMED_SECONDS / finish(cases[-6:-2]))))
        times = in_turns(
            {
                "one": lambda: finish(*([case] for case in cases[:count])),
                "two": lambda: finish(cases[:count]),
            }
        )
    print(f"{processor()}. Starting Ray and two workers took {starting:.0f} s, once.")
    ratios = [one / two for one, two in zip(times["one"], times["two"], strict=True)]
    print_table(
        ["questions", "seconds, one worker", "two workers", "speed-up"],
        [[count, *(median_range(t, ".1f") for t in times.values()), median_range(ratios, ".2f")]],
    )


def main() -> None:
    parts = {"questions": questions, "samples": samples, "workers": workers, "speedup": speedup}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=parts)
    for name in parser.parse_args().parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
