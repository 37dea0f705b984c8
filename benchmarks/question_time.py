"""What a motion and a story question cost at default settings, beside another checkout's."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import debate
from benchmarks.accuracy import STORIES
from benchmarks.common import print_table
from benchmarks.timings import median_range, processor

JOBS = {
    "motion": ("a motion", ["--motion", "Zoos should be closed"]),
    "stories": ("two story questions", [str(STORIES.resolve()), "--limit", "2"]),
}


def cost(checkout: Path, *flags: str) -> tuple[float, float]:
    """Returns the seconds that the debates took, without start-up, and the peak memory in GiB."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "debate", "run", "--out", out, *flags]
        silent = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=checkout, stdout=silent, stderr=silent)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise SystemExit(f"{' '.join(command)} failed in {checkout}")
        return debate.load_run(out).seconds, usage.ru_maxrss / 2**20


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("other", type=Path, help="a checkout of the version to compare with")
    arguments.add_argument("--only", choices=JOBS)
    given, rows = arguments.parse_args(), []
    checkouts = Path(__file__).parents[1], given.other
    for name, flags in [JOBS[given.only]] if given.only else JOBS.values():
        rounds = [[cost(checkout, *flags) for checkout in checkouts] for _ in range(3)]
        ours, theirs = ([each[index][0] for each in rounds] for index in (0, 1))
        peaks = (max(each[index][1] for each in rounds) for index in (0, 1))
        times = [median_range(each, ".1f") for each in (ours, theirs)]
        ratio = f"{median(ours) / median(theirs):.2f}×"
        rows.append([name, *times, ratio, "{:.2f} against {:.2f}".format(*peaks)])
    print(processor())
    print_table(["median of three", "seconds", "the other's", "ratio", "peak memory, GiB"], rows)


if __name__ == "__main__":
    main()
