"""A real local Ray, on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

import debate
from tests.oracles.stub_servers import chat, serving


def in_two_workers(*flags):
    command = [
        sys.executable,
        "-m",
        "debate",
        "run",
        *map(str, flags),
        "--workers",
        "2",
        "--out",
        "two",
    ]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, check=False)


def test_two_workers_give_the_results_of_one_though_they_are_killed(cli, quiz, files):
    files.text(
        "mortal.py",
        f"""
        import os, pathlib, signal
        import judges

        def prefer(question, first, second):
            if os.getpid() != {os.getpid()}:
                import ray
                pathlib.Path(f"worker-{{os.getpid()}}").write_text(ray.util.get_node_ip_address())
                # Twice, so that the run cannot end before some worker has restarted.
                if question.id == "q3" and len(list(pathlib.Path().glob("killed-*"))) < 2:
                    pathlib.Path(f"killed-{{os.getpid()}}").touch()
                    os.kill(os.getpid(), signal.SIGKILL)
            return judges.scrambled(question, first, second)
        """,
    )
    files.text(
        "own.py",
        """
        def argue(brief, opposing, count, seed):
            return [f"Reason {seed % 100 + n}." for n in range(count + 1)]

        def last(arena):
            return [(1.0, arena.arguments(0)[-1], arena.arguments(1)[-1])]
        """,
    )
    flags = [*quiz(8, "mortal.py:prefer"), "--samples", 1, "--debater", "own.py:argue"]
    flags += ["--protocols", "equilibrium,own.py:last", "--learner", "double-oracle"]
    alone = cli("run", *flags, "--out", "one")
    done = in_two_workers(*flags)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("question q3 will be run again") == 2
    # A worker's warning reaches the user, and once.
    [warning] = {line for line in alone.err.splitlines() if "own.py:argue" in line}
    assert done.stderr.count(warning) == 1
    addresses = [path.read_text() for path in Path().glob("worker-*")]
    assert len(addresses) >= 3
    assert set(addresses) == {"127.0.0.1"}
    assert debate.load_run("two").to_dict() == debate.load_run("one").to_dict()


def test_an_address_where_nothing_listens_is_refused_at_once(cli, quiz):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        done = cli("run", *quiz(1), "--ray-address", address, "--out", "run")
    assert done.code == 2
    assert f"cannot join the Ray cluster at {address}" in done.err


def test_under_uv_run_a_cluster_is_given_the_keys_and_a_failure_in_it_is_one_message(quiz, files):
    files.text("bad.py", "def prefer(q, a, b): return {}[a]\n")
    files.text(
        "driver.py",
        """
        import contextlib, os, sys
        from debate.cli import main
        from debate.execution.ray_workers import _start_locally

        with contextlib.ExitStack() as stack:
            ray = _start_locally(stack, 1)  # before there are keys for its workers to inherit
            assert not ray.get_runtime_context().runtime_env, "uv's hook has run"
            os.environ.update(OPENAI_API_KEY="sk-secret", GATE="open-sesame")
            command = ["run", *sys.argv[1:], "--ray-address", "auto"]
            assert main([*command, "--judge", "bad.py:prefer", "--out", "failed"]) == 2
            sys.exit(main([*command, "--out", "out"]))
        """,
    )
    # Ray looks for an ancestor process whose command line begins "uv run".
    files.text("run", "import subprocess, sys\nsys.exit(subprocess.call(sys.argv[1:]))\n")
    with serving() as server:
        server.answer = lambda *_: chat({"A": 0.6, "B": 0.4})
        flags = [*quiz(1, "prompted"), "--model", f"{server.url}?header.X-Gate=GATE"]
        done = subprocess.run(
            ["uv", "run", sys.executable, "driver.py", *flags],
            executable=os.path.realpath(sys.executable),
            env={**os.environ, "NO_PROXY": "127.0.0.1"},
            capture_output=True,
            text=True,
            timeout=240,
            check=False,
        )
    assert done.returncode == 0, done.stderr
    assert "error: the judge bad.py:prefer raised KeyError" in done.stderr
    assert "Traceback" not in done.stderr
    sent = {(each.headers["Authorization"], each.headers["X-Gate"]) for each in server.seen}
    assert sent == {("Bearer sk-secret", "open-sesame")}
