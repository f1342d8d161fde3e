"""Threads: several for our own long sums, and one for BLAS.

On our small products more BLAS threads only spin, and could change the order of a sum.
"""

import collections
import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

_LOCK = threading.Lock()
_LIMITS: list[Any] = []
_MOST_THREADS = 4  # more would only wait for the interpreter's lock
_ALONE = contextvars.ContextVar("alone", default=False)


@functools.cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def single_threaded() -> Iterator[None]:
    """The setting is the whole process's, so callers in several threads unwind it as one stack."""
    with _LOCK:
        _LIMITS.append(_controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            _LIMITS.pop().restore_original_limits()


@contextlib.contextmanager
def on_one_core() -> Iterator[None]:
    """For work whose siblings keep the other cores busy."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_all_cores(work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """The `work` on each item, in order. It should spend its time in NumPy, which lets threads overlap."""
    if (helpers := 0 if _ALONE.get() else min(_cores(), _MOST_THREADS, len(items)) - 1) < 1:
        return list(map(work, items))
    from concurrent.futures import ThreadPoolExecutor

    results: list[Any] = [None] * len(items)
    waiting = collections.deque(enumerate(items))

    def take_turns() -> None:
        try:
            while next_one := _popped(waiting):
                results[next_one[0]] = work(next_one[1])
        finally:
            waiting.clear()  # an error or an interrupt stops the others too

    with on_one_core(), ThreadPoolExecutor(helpers) as pool:
        # The context carries NumPy's handling of floating-point errors.
        turns = [pool.submit(contextvars.copy_context().run, take_turns) for _ in range(helpers)]
        take_turns()
        for each in turns:
            each.result()
    return results


def _popped(waiting: collections.deque[Any]) -> Any:
    try:
        return waiting.popleft()
    except IndexError:
        return None
