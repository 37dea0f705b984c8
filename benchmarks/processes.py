"""Contenders in processes of their own, so that each has its own library's thread settings."""

import multiprocessing
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any

Timing = list[float]
Remote = Callable[..., Any]  # (method name, *arguments)

_contender: Any = None


@contextmanager
def apart(kind: Callable[..., Any], *arguments: Any) -> Iterator[Remote]:
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, _create, (kind, arguments)) as process:
        process.submit(int).result()  # it must not still be loading while another is timed
        yield lambda method, *given: process.submit(_call, method, given).result()


def in_turns(works: Mapping[str, Callable[[], float]]) -> dict[str, Timing]:
    """Three times each. They take turns, because a shared machine's speed drifts."""
    rounds = [{name: work() for name, work in works.items()} for _ in range(3)]
    return {name: [each[name] for each in rounds] for name in works}


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def _create(kind: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    global _contender
    _contender = kind(*arguments)


def _call(method: str, arguments: tuple[Any, ...]) -> Any:
    return getattr(_contender, method)(*arguments)
