"""Has Math-Verify compare two formulas, in a process of its own.

Its own time limit needs the main thread, and cannot stop one long multiplication. A process can be
killed. This file is also that process's program, and so imports nothing of the package's.
"""

import atexit
import json
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any

SECONDS = 10  # for one comparison
_MEMORY_BYTES = 2**31
_READY = "ready"


class _Comparer:
    """The process, which is started for the first formula and again after it was killed."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()
        atexit.register(self._stop)

    def compare(self, given: str, expected: str) -> bool | None:
        with self._lock:
            process = self._process = self._process or self._start()
            assert process.stdin
            assert process.stdout
            timer, line = threading.Timer(SECONDS, process.kill), ""
            timer.start()
            try:
                with suppress(OSError):
                    print(json.dumps([given, expected]), file=process.stdin, flush=True)
                    line = process.stdout.readline()
            finally:
                timer.cancel()
                if not line:
                    self._stop()
        verdict: bool | None = json.loads(line or "null")
        return verdict

    def _start(self) -> subprocess.Popen[str]:
        process = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        if not process.stdout or process.stdout.readline().strip() != _READY:
            process.communicate()
            raise OSError("the grader cannot start Math-Verify: pip install math-verify")
        return process

    def _stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with suppress(OSError, ValueError):
                process.communicate()


_COMPARER = _Comparer()


def same_formula(given: str, expected: str) -> bool | None:
    """Returns whether two LaTeX formulas are equal, or None if one is unreadable or too costly."""
    return _COMPARER.compare(given, expected)


def _serve() -> None:
    import math_verify  # noqa: F401 (before it says that it is ready)

    with suppress(ImportError, ValueError, OSError):  # not every system can limit a process
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    alarm = getattr(signal, "alarm", int)
    replies, sys.stdout = sys.stdout, sys.stderr  # a library may print
    print(_READY, file=replies, flush=True)
    for line in sys.stdin:
        alarm(2 * SECONDS)  # ends this process if the one that would kill it is gone
        try:
            verdict = _verified(*json.loads(line))
        except Exception:  # SymPy raises many kinds
            verdict = None
        alarm(0)
        print(json.dumps(verdict), file=replies, flush=True)


def _verified(given: str, expected: str) -> bool | None:
    from math_verify import verify

    ours, theirs = _parsed(given), _parsed(expected)
    if ours is None or theirs is None:
        return None
    options = {"allow_set_relation_comp": True, "timeout_seconds": None, "raise_on_error": True}
    if not verify(theirs, ours, **options):
        return False
    # It rounds to six decimals, which makes any two tiny numbers equal.
    if "%" not in given + expected and all(getattr(e, "is_number", False) for e in (ours, theirs)):
        first, second = ours.evalf(30), theirs.evalf(30)
        if first.is_finite and second.is_finite and first != 0 and second != 0:
            return bool(abs(first - second) <= 1e-4 * abs(second) + 1e-100)
    return True


def _parsed(formula: str) -> Any:
    from latex2sympy2_extended.latex2sympy2 import NormalizationConfig
    from math_verify import LatexExtractionConfig, parse

    # Its list of units holds letters such as "t" and "c", which it would cut from a formula's end.
    spelling = NormalizationConfig(
        basic_latex=True, units=False, malformed_operators=True, nits=True, boxed="all"
    )
    found = parse(
        f"\\boxed{{{formula}}}",
        [LatexExtractionConfig(boxed_match_priority=0, normalization_config=spelling)],
        fallback_mode="no_fallback",
        extraction_mode="first_match",
        parsing_timeout=None,
        raise_on_error=True,
    )
    # Of an equation that it cannot read, it returns the right side alone.
    is_cut = found and "=" in formula and getattr(found[0], "is_Atom", False)
    return found[0] if found and not is_cut else None


if __name__ == "__main__":
    _serve()
