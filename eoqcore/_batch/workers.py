"""Where a batch's tasks run: in this process, in others, or on the caller's executor."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from eoqcore._errors import SpecError, shown
from eoqcore._model import Model

if TYPE_CHECKING:
    from eoqcore._batch.pools import OwnProcesses

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


class Workers(ExitStack):
    """A context in which `map` may be called many times, and processes are started only once."""

    def __init__(self, model: Model, jobs: int = 1, executor: Executor | None = None) -> None:
        super().__init__()
        self._model, self._jobs, self._executor = model, jobs, executor
        self._processes: OwnProcesses | None = None

    def map(
        self,
        work: Callable[[Model, _Task], _Result],
        tasks: Sequence[_Task],
        on_done: Callable[[_Task], None] = lambda task: None,
    ) -> list[_Result]:
        """`work(model, task)` for each task, in order. `work` must be a module's own function."""
        results = {}
        with closing(self._arrivals(work, tasks)) as arrivals:
            for position, result in arrivals:
                results[position] = result
                on_done(tasks[position])
        return [results[position] for position in range(len(tasks))]

    def _arrivals(
        self, work: Callable[[Model, Any], Any], tasks: Sequence[Any]
    ) -> Generator[tuple[int, Any], None, None]:
        if self._executor is None and (self._jobs == 1 or len(tasks) < 2):
            yield from enumerate(work(self._model, task) for task in tasks)
            return
        from eoqcore._batch import pools  # multiprocessing takes a while to import

        if self._executor is not None:
            yield from pools.CallersExecutor(self._model, self._executor).run(work, tasks)
            return
        if self._processes is None:
            self._processes = pools.OwnProcesses(self._model, self._jobs)
            self.callback(self._processes.close)
        yield from self._processes.run(work, tasks)


def check_workers(jobs: object, executor: object) -> None:
    """Refuse a caller's arguments before any work is done."""
    if isinstance(jobs, bool) or not isinstance(jobs, Integral) or int(jobs) < 1:
        raise SpecError(f"jobs must be a whole number, 1 or more, not {shown(jobs)}.")
    if executor is None:
        return
    if not isinstance(executor, Executor):
        raise SpecError(
            f"executor must be a concurrent.futures.Executor, not {shown(executor)}. "
            "A Dask client gives one with get_executor()."
        )
    if jobs != 1:
        raise SpecError("give jobs or an executor, not both.")
