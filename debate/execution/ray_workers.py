"""Spreads questions over Ray actors, which may die. Only the driver writes to the store."""

import logging
import os
import secrets
import site
import socket
import sys
import tempfile
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from debate.core.errors import LOGGERS, InputError, JudgeError
from debate.core.ledger import TokenBudget
from debate.core.question import Case
from debate.core.results import QuestionResult
from debate.execution.participants.participants import Participants, Roster
from debate.execution.worker import Results, Worker
from debate.game.setup import Report
from oracles.models.language_model import ModelError
from oracles.models.server.address import is_url, secrets_for

logger = logging.getLogger(__name__)
Warnings = list[tuple[str, str]]  # the logger's name, and the message


RETRIES = 3  # of a question whose worker died
START_SECONDS = 300
_FOREVER = -1


_CONNECT_SECONDS = 10
_TOKEN = secrets.token_hex(32)
_UV_HOOK = "RAY_ENABLE_UV_RUN_RUNTIME_ENV"


class Collector(logging.Handler):
    """A log handler that buffers this package's warnings in a worker until they are taken."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._kept: Warnings = []
        for name in LOGGERS:
            logging.getLogger(name).addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        self._kept.append((record.name, record.getMessage()))

    def take(self) -> Warnings:
        taken, self._kept = self._kept, []
        return taken


class Repeater:
    """The driver's side of the relay. It logs each warning once, however many workers sent it."""

    def __init__(self) -> None:
        self._given: set[str] = set()

    def repeat(self, warnings: Warnings) -> None:
        for name, message in warnings:
            if message not in self._given:
                self._given.add(message)
                logging.getLogger(name).warning("%s", message)


@dataclass(frozen=True)
class Attempt:
    result: QuestionResult | None  # None if the token limit cut it short
    seconds: float
    tokens: int  # that the whole run has used, as far as this worker knows
    warnings: Warnings


class RayWorkers:
    def __init__(self, ray: Any, actors: Sequence[Any]) -> None:
        self._ray, self._actors = ray, actors
        self._roster: Roster | None = None
        self._repeater = Repeater()

    def roster(self) -> Roster:
        calls = [_request_roster(actor, RETRIES) for actor in self._actors]
        rosters = [self._check(self._get(call)) for call in calls]
        return rosters[0]

    def results(self, cases: Sequence[Case], report: Report, budget: TokenBudget) -> Results:
        """Yields the questions' results as the workers finish them.

        Each worker has one question in flight, so a killed worker loses no more than that. Its
        question goes to the next free worker, because its own machine may never come back.
        """
        report(f"on {len(self._actors)} workers")
        waiting, idle = deque(cases), list(self._actors)
        running: dict[Any, tuple[Any, Case]] = {}
        restarting: dict[Any, Any] = {}
        deaths: Counter[str] = Counter()
        while (waiting and not budget.is_spent) or running:
            while waiting and idle and budget.may_begin(len(running)):
                actor, case = idle.pop(), waiting.popleft()
                running[actor.attempt.remote(case, budget)] = actor, case
            done = self._next([*running, *restarting], anyone_working=bool(running))
            if done in restarting:  # perhaps on another machine, with other files or hardware
                self._check(self._get(done))
                idle.append(restarting.pop(done))
                continue
            actor, case = running.pop(done)
            try:
                attempt = self._get(done)
            except _WorkerDiedError:
                deaths[case.question.id] += 1
                if deaths[case.question.id] > RETRIES:
                    raise
                logger.warning("A worker died; question %s will be run again.", case.question.id)
                waiting.appendleft(case)
                restarting[_request_roster(actor, _FOREVER)] = actor
            else:
                idle.append(actor)
                self._repeater.repeat(attempt.warnings)
                budget.used = max(budget.used, attempt.tokens)
                if attempt.result:
                    yield attempt.result, attempt.seconds

    def _next(self, calls: list[Any], *, anyone_working: bool) -> Any:
        ready, _ = self._ray.wait(calls, timeout=None if anyone_working else START_SECONDS)
        if not ready:
            raise InputError(
                f"every worker has died, and none came back in {START_SECONDS} s. Finished "
                "questions are kept; the same command goes on from there."
            )
        return ready[0]

    def _check(self, roster: Roster) -> Roster:
        self._roster = self._roster or roster
        if roster != self._roster:
            raise InputError(
                f"the workers differ: one has {self._roster.identities}, another "
                f"{roster.identities}. Give them the same files, and on mixed hardware set --dtype."
            )
        return roster

    def _get(self, call: Any) -> Any:
        try:
            return self._ray.get(call)
        except self._ray.exceptions.RayError as error:
            if isinstance(
                cause := getattr(error, "cause", None), InputError | JudgeError | ModelError
            ):
                raise cause from None
            if isinstance(error, self._ray.exceptions.RayTaskError):
                raise
            raise _WorkerDiedError(
                f"workers died {RETRIES + 1} times on one task, perhaps for lack of memory. "
                "Finished questions are kept; try again with fewer --workers."
            ) from error


class _WorkerDiedError(InputError):
    pass


def _request_roster(actor: Any, retries: int) -> Any:
    """Starts a remote call that loads the actor's models and returns its roster.

    Ray uses up a retry whenever it finds the actor dead or unreachable.
    """
    return actor.roster.options(max_task_retries=retries).remote()


class _RemoteWorker(Worker):
    """A worker that runs as a Ray actor.

    Servers' API keys are passed as an argument, because Ray logs and displays a runtime
    environment.
    """

    def __init__(self, keys: Mapping[str, str], *arguments: Any) -> None:
        os.environ.update(keys)
        self._warnings = Collector()
        super().__init__(*arguments)

    def attempt(self, case: Case, budget: TokenBudget) -> Attempt:
        """Works on a question with a copy of the run's budget, whose journal all workers share."""
        start = time.perf_counter()
        try:
            result = self.result(case, budget)
        finally:
            if budget.journal:
                budget.journal.close()
        return Attempt(result, time.perf_counter() - start, budget.used, self._warnings.take())


@contextmanager
def ray_workers(
    participants: Participants, count: int, address: str | None
) -> Iterator[RayWorkers]:
    with ExitStack() as stack:
        variables: dict[str, str] = {}
        if address is None:
            ray = _start_locally(stack, count)
            variables = {"HOME": str(Path.home()), "PYTHONPATH": os.pathsep.join(sys.path)}
        else:
            ray = _connect(stack, address)
        resources = ray.cluster_resources()
        if (cores := int(resources.get("CPU", 0))) < count:
            raise InputError(f"the Ray cluster has {cores} CPUs, too few for {count} workers")
        # A worker must fit on one machine, and a fraction of a GPU must be at most one.
        nodes = [int(n["Resources"].get("CPU", 0)) for n in ray.nodes() if n["Alive"]]
        threads = max(t for t in range(1, max(nodes) + 1) if sum(n // t for n in nodes) >= count)
        gpus = int(resources.get("GPU", 0)) if participants.settings.device != "cpu" else 0
        variables["OMP_NUM_THREADS"] = os.environ.get("OMP_NUM_THREADS", str(threads))
        urls = filter(is_url, participants.settings.model_dump().values())
        keys = {name: value for url in urls for name, value in secrets_for(url).items()}
        actor = ray.remote(_RemoteWorker).options(
            num_cpus=threads,
            num_gpus=gpus and 1 / -(-count // gpus),
            max_restarts=-1,
            runtime_env={"env_vars": variables},
        )
        try:
            actors = [actor.remote(keys, participants.unloaded(), Path.cwd()) for _ in range(count)]
        except (TypeError, ValueError, RuntimeError) as error:  # the errors that pickling raises
            raise InputError(
                "a judge, debater, protocol or model that was given in Python cannot be sent to "
                "workers; name it as file.py:name, or by its folder"
            ) from error
        for each in actors:
            stack.callback(ray.kill, each)
        starting = [each.__ray_ready__.remote() for each in actors]
        if ray.wait(starting, num_returns=count, timeout=START_SECONDS)[1]:
            raise InputError(
                f"Ray did not start {count} workers in {START_SECONDS} s. Is the cluster busy?"
            )
        yield RayWorkers(ray, actors)


def _start_locally(stack: ExitStack, count: int) -> Any:
    """Starts a private Ray on loopback that contacts no other host, and returns the module.

    If this program already runs Ray, that instance is used instead.
    """
    # Even with usage reporting off, Ray asks cloud metadata addresses where it is running, unless
    # it finds a cluster file in its home folder. So it gets a home with an empty one.
    home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    private = {
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system: listen on loopback only
        # Set explicitly, or Ray looks for a token in that temporary home.
        "RAY_AUTH_TOKEN": os.environ.get("RAY_AUTH_TOKEN", _TOKEN),
    }
    stack.enter_context(_environment(private))
    import ray

    if not ray.is_initialized():
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False  # in case Ray was imported earlier
        _turn_off_uv_hook(stack, ray)
        stack.callback(ray.shutdown)
        with _environment({"HOME": str(home), "PYTHONUSERBASE": site.getuserbase()}):
            ray.init(
                address="local",
                num_cpus=max(count, _cores()),
                include_dashboard=False,
                object_store_memory=200 * 2**20,
                logging_level=logging.ERROR,
                log_to_driver=False,
            )
    return ray


def _connect(stack: ExitStack, address: str) -> Any:
    import ray

    if not ray.is_initialized():
        try:
            _check_reachable(address)
            _turn_off_uv_hook(stack, ray)
            stack.callback(ray.shutdown)
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"cannot join the Ray cluster at {address}: {error}") from None
    return ray


def _turn_off_uv_hook(stack: ExitStack, ray: Any) -> None:
    """Disables Ray's `uv run` hook for the lifetime of `stack`.

    The hook would upload the working folder and build an environment for each worker.
    """
    constants = ray._private.ray_constants
    if _UV_HOOK not in os.environ and hasattr(constants, _UV_HOOK):
        stack.callback(setattr, constants, _UV_HOOK, getattr(constants, _UV_HOOK))
        setattr(constants, _UV_HOOK, False)


def _check_reachable(address: str) -> None:
    """Tests that the address accepts connections, since Ray retries a bad one for many minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if parts.hostname and parts.port:
        socket.create_connection((parts.hostname, parts.port), _CONNECT_SECONDS).close()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value
