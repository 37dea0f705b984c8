"""Ctrl-C, sent as a terminal sends it: to the command and all of its processes."""

import os
import signal
import subprocess
import sys
import threading

import pytest

from tests.oracles.stub_servers import serving

LINE = "Interrupted. Finished questions are kept; the same command goes on from there.\n"
PRESS = "import os, signal, time\ndef press(): os.killpg(0, signal.SIGINT); time.sleep(20)\n"


def start(*arguments):
    return subprocess.Popen(
        [sys.executable, *arguments],
        env={**os.environ, "NO_PROXY": "127.0.0.1"},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def ending(process):
    try:
        return process.communicate(timeout=100)[1], process.returncode
    finally:
        process.kill()


def test_during_the_first_import_of_a_library():
    code = f"""{PRESS}
import sys
class Finder:
    def find_spec(name, *_):
        if name in ("numpy", "pydantic", "rich", "argparse"): press()
sys.meta_path.insert(0, Finder)
from debate.cli import main
sys.exit(main())
"""
    assert ending(start("-c", code, "--help")) == (LINE, 130)


JUDGES = {
    "made into an error": "def f(*_):\n try: press()\n except BaseException: raise ValueError",
    "raised in a finaliser": "class C:\n def __del__(self): press()\ndef f(*_): C()",
    "inside async code": "async def f(*_): press()",
    "pressed again": "def f(*_):\n try: press()\n finally: press()",
}


@pytest.mark.parametrize("how", JUDGES)
def test_where_it_would_be_lost(how, quiz, files):
    flags = quiz(1, f"{files.text('own.py', PRESS + JUDGES[how])}:f")
    assert ending(start("-m", "debate", "run", *flags, "--out", "run")) == (LINE, 130)


def test_requests_in_flight_are_not_waited_for(files):
    asked, released = threading.Event(), threading.Event()
    with serving() as server:
        server.answer = lambda *_: asked.set() or (released.wait(200) and {})
        flags = ["--model", server.url, "--prompts", "full", "--out", "run"]
        process = start("-m", "debate", "run", *flags)
        assert asked.wait(60)
        os.killpg(process.pid, signal.SIGINT)
        assert ending(process) == (LINE, 130)
        released.set()
