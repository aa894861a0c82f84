"""Where scan tasks run: in local processes, or on a Dask cluster."""

import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import contextmanager
from typing import NamedTuple

from streamproc.engine.execution.shards import Task, TaskResult
from streamproc.errors import StreamprocError, UsageError, quoted

_CONNECT_SECONDS = 10


class Workers(NamedTuple):
    executor: Executor
    shards: int
    check: Callable[[], None] = lambda: None
    """Raises if tasks can no longer be expected to finish."""

    def submit(self, task: Task) -> Future[TaskResult]:
        # As bytes, a task is fixed at this moment, and one that Dask runs again starts afresh.
        return self.executor.submit(_perform, pickle.dumps(task))


@contextmanager
def open_workers(count: int, scheduler: str | None, patience: float) -> Iterator[Workers | None]:
    """Yield the workers, or None to read here. A cluster may have none for `patience` seconds."""
    if scheduler:
        with _dask(scheduler, count, patience) as workers:
            yield workers
    elif count > 1:
        with _processes(count) as workers:
            yield workers
    else:
        yield None


def _perform(packed: bytes) -> TaskResult:
    task: Task = pickle.loads(packed)
    try:
        return task.perform()
    finally:
        task.source.disconnect()


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    # Unlike multiprocessing, loky starts clean processes without running the caller's script again.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield Workers(pool, count)
    except BrokenExecutor:
        raise StreamprocError("a worker process died; it may have run out of memory") from None
    finally:
        pool.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave signals to the parent, and exit with it even if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask(scheduler: str, count: int, patience: float) -> Iterator[Workers]:
    try:
        from distributed import Client, KilledWorker
        from distributed.comm import CommClosedError
    except ImportError:
        raise UsageError("--scheduler needs Dask: install streamproc's `dask` extra") from None
    name = f"the scheduler {quoted(scheduler)}"
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise StreamprocError(f"cannot reach {name}: {error}") from None

    def check() -> None:
        """Dask holds a task for ever while it has no worker to give it to."""
        try:
            client.wait_for_workers(1, timeout=patience)
        except TimeoutError:
            raise StreamprocError(f"{name} has had no workers for {patience:g} s") from None

    try:
        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a task carries its sample
            check()
            shards = count if count > 1 else len(client.nthreads())
            yield Workers(client.get_executor(pure=False), shards, check)
    except KilledWorker:
        raise StreamprocError("one scan task killed several Dask workers in turn") from None
    except (CancelledError, CommClosedError):
        raise StreamprocError(f"lost {name}") from None
