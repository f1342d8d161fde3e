"""Runs a study's chunks in this process, on all cores, or on the user's executor."""

import collections
import concurrent.futures
import contextlib
import os
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .._errors import EstimationError, ModelError
from .._numerics.threads import single_threaded
from .checkpoint import Result, Task

_WORTH_A_POOL = 2.0  # seconds of work; starting the workers costs about one
_RESTARTS = 3

Job = tuple[bytes, int, list[int]]
"""A cell, pickled with its users' functions; the number of replicates; and their seed."""


def run_job(cell: bytes, size: int, seed: list[int]) -> Result:
    with single_threaded():
        return pickle.loads(cell).run(size, seed)


def as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ModelError(
            f"`executor` must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    return executor


def run_jobs(
    jobs: Mapping[Task, Job], executor: Any, workers: int | None, finished: Callable[[Task, Result], None]
) -> None:
    """Calls `finished` once for each job, in whatever order they end."""
    waiting = dict(jobs)

    def record(task: Task, result: Result) -> None:
        finished(task, result)
        del waiting[task]

    with single_threaded():
        if executor is not None:
            _run_on(executor, waiting, record)
            return
        import loky

        count = workers or loky.cpu_count()
        if count == 1 or not workers:
            _run_here(waiting, record, until_slow=count > 1)
        # Left to choose, this process is one of the workers, and so loses nothing while the others start.
        for _ in range(_RESTARTS if waiting else 0):
            size = min(count - (not workers), len(waiting))
            with contextlib.suppress(concurrent.futures.BrokenExecutor), _pool(size) as pool:
                _run_on(pool, waiting, record, queued=3 * size, helping=not workers)
                return
    if waiting:
        raise EstimationError(
            "The study's worker processes keep dying, perhaps for lack of memory. Try workers=1."
        )


@contextlib.contextmanager
def _pool(count: int) -> Iterator[Any]:
    """Unlike the standard pool, loky's needs no ``if __name__ == "__main__"`` in the user's script."""
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = loky.ProcessPoolExecutor(count, env=one_thread, initializer=_follow, initargs=(os.getpid(),))
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _follow(parent: int) -> None:
    """Makes a worker end when the study's process does, however that dies."""
    import signal
    import threading

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run_here(waiting: dict[Task, Job], record: Callable[[Task, Result], None], until_slow: bool) -> None:
    began = time.monotonic()
    for done, task in enumerate(list(waiting), 1):
        record(task, run_job(*waiting[task]))
        if until_slow and (time.monotonic() - began) / done * len(waiting) > _WORTH_A_POOL:
            return


def _run_on(
    executor: Any,
    waiting: dict[Task, Job],
    record: Callable[[Task, Result], None],
    queued: int = 1024,
    helping: bool = False,
) -> None:
    unsent, running = collections.deque(waiting), dict[Any, Task]()
    try:
        while waiting:
            while unsent and len(running) < min(queued, len(unsent) + queued // 3 if helping else queued):
                task = unsent.popleft()
                running[executor.submit(run_job, *waiting[task])] = task
            if helping and unsent:
                task = unsent.popleft()
                record(task, run_job(*waiting[task]))
            patience = 0 if helping and unsent else None
            done, _ = concurrent.futures.wait(running, patience, concurrent.futures.FIRST_COMPLETED)
            for future in sorted(done, key=lambda each: each.exception() is not None):
                record(running.pop(future), future.result())
    finally:
        # Our own pool is shut down whole; a user's executor lives on, and should not go on working for us.
        for future in running if not type(executor).__module__.startswith("loky") else ():
            future.cancel()
