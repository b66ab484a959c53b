"""Running tasks in processes of our own, or on whatever an executor has."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from multiprocessing.connection import wait
from typing import Any

from eoqcore._batch.parcel import Parcel, model_in
from eoqcore._errors import EoqError, described
from eoqcore._model import Model

Work = Callable[[Model, Any], Any]
# Results come as they are ready, each with the position of its task.
Arrivals = Generator[tuple[int, Any], None, None]

_MOST_WORKERS_ON_WINDOWS = 61
_solving = threading.Event()


class CallersExecutor:
    """The executor is left running, with nothing of ours queued."""

    def __init__(self, model: Model, executor: Executor) -> None:
        self._parcel, self._executor = Parcel(model), executor
        if isinstance(executor, ProcessPoolExecutor):
            self._parcel.pack()

    def run(self, work: Work, tasks: Sequence[Any]) -> Arrivals:
        futures: dict[Future[Any], int] = {}
        try:
            yield from _submitted(
                self._executor, self._parcel, work, dict(enumerate(tasks)), futures
            )
        except (EoqError, MemoryError):
            raise
        except (
            Exception
        ) as error:  # each kind of executor has its own way to say that a worker died
            raise EoqError(f"the executor failed: {described(error)}") from error
        finally:
            for future in futures:
                future.cancel()


class OwnProcesses:
    """Processes that start with the first tasks, and last until `close`."""

    def __init__(self, model: Model, jobs: int) -> None:
        self._parcel, self._jobs = Parcel(model).pack(), jobs
        self._pool: Executor | None = None
        self._stack = ExitStack()

    def run(self, work: Work, tasks: Sequence[Any]) -> Arrivals:
        """If a worker dies, what is unfinished is tried once more in new processes."""
        waiting = dict(enumerate(tasks))
        for is_last_try in (False, True):
            if self._pool is None:
                self._pool = self._stack.enter_context(_pool(min(self._jobs, len(tasks))))
            try:
                for position, result in _submitted(self._pool, self._parcel, work, waiting, {}):
                    del waiting[position]
                    yield position, result
                return
            except BrokenExecutor as error:
                self.close()
                if is_last_try:
                    raise EoqError(_why_workers_died()) from error

    def close(self) -> None:
        self._pool = None
        self._stack.close()


def _why_workers_died() -> str:
    guard = 'A script must call batch under `if __name__ == "__main__":`. If it does, a'
    return (
        "a worker process died, and so did one on a second try. "
        f"{'A' if multiprocessing.get_start_method() == 'fork' else guard} plugin may have "
        "crashed, or memory may have run out. Try fewer jobs, or one."
    )


def _submitted(
    executor: Executor,
    parcel: Parcel | bytes,
    work: Work,
    tasks: Mapping[int, Any],
    futures: dict[Future[Any], int],
) -> Arrivals:
    """`futures` is filled as the tasks are submitted, so that the caller can cancel them."""
    for position, task in tasks.items():
        futures[executor.submit(_run, parcel, work, task)] = position
    for future in as_completed(futures):
        yield futures[future], future.result()


@contextmanager
def _pool(workers: int) -> Iterator[Executor]:
    listener, alarm = multiprocessing.Pipe(duplex=False)
    if os.name == "nt":
        workers = min(workers, _MOST_WORKERS_ON_WINDOWS)
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(listener,))
    with listener, alarm, pool:
        try:
            yield pool
        finally:
            alarm.send_bytes(b"stop")  # or leaving the pool would wait for every queued task


def _start_worker(listener: Any) -> None:
    # Ctrl-C reaches every process of the group. The parent alone answers it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_when_told, args=(listener,), daemon=True).start()


def _leave_when_told(listener: Any) -> None:
    """End this worker at the parent's word, or if the parent is killed."""
    parent = multiprocessing.parent_process()
    assert parent is not None
    wait([listener, parent.sentinel])
    # Ending halfway through sending a result would leave the parent waiting for the rest.
    while parent.is_alive() and not _solving.wait(0.1):
        pass
    os._exit(1)


def _run(parcel: Parcel | bytes, work: Work, task: Any) -> Any:
    _solving.set()
    try:
        return work(model_in(parcel), task)
    finally:
        _solving.clear()
