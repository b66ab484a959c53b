"""Sharing chunks among processes, or among whatever an executor has."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from contextlib import closing
from multiprocessing.connection import wait
from typing import Any

import attrs

from eoqcore._batch.chunk import Chunk
from eoqcore._batch.outcome import Outcome, solve_chunk
from eoqcore._errors import EoqError, PluginError, described
from eoqcore._model import Model, document_of, load, registry_of, spec_of
from eoqcore._registry import Recipe, from_recipe, recipe_of
from eoqcore._spec.model import Uncertain

# Outcomes come as they are ready, each with the position of its chunk.
Arrivals = Generator[tuple[int, Outcome], None, None]

_solving = threading.Event()


@attrs.frozen
class _Parcel:
    """A model in a form that another process or machine can rebuild."""

    data: dict[str, Any]
    recipe: Recipe


def on_executor(model: Model, chunks: Sequence[Chunk], executor: Executor) -> Arrivals:
    """The executor is the caller's, so it is left running, with nothing of ours queued."""
    parcel = _parcel(model, must_pickle=isinstance(executor, ProcessPoolExecutor))
    futures: dict[Future[Outcome], int] = {}
    try:
        for position, chunk in enumerate(chunks):
            futures[executor.submit(_solve, parcel, chunk)] = position
        for future in as_completed(futures):
            yield futures[future], future.result()
    except (EoqError, MemoryError):
        raise
    except Exception as error:  # each kind of executor has its own way to say that a worker died
        raise EoqError(f"the executor failed: {described(error)}") from error
    finally:
        for future in futures:
            future.cancel()


def on_processes(model: Model, chunks: Sequence[Chunk], jobs: int) -> Arrivals:
    """If a worker dies, what is unfinished is tried once more in new processes."""
    parcel = _parcel(model, must_pickle=True)
    waiting = dict(enumerate(chunks))
    for is_last_try in (False, True):
        try:
            with closing(_on_pool(parcel, dict(waiting), jobs)) as arrivals:
                for position, outcome in arrivals:
                    del waiting[position]
                    yield position, outcome
            return
        except BrokenExecutor as error:
            if is_last_try:
                raise EoqError(
                    "a worker process died, and so did one on a second try. It may have run out "
                    "of memory, or a plugin may have crashed. Try fewer jobs, or one."
                ) from error


def _on_pool(parcel: _Parcel, chunks: dict[int, Chunk], jobs: int) -> Arrivals:
    if not chunks:
        return
    listener, alarm = multiprocessing.Pipe(duplex=False)
    workers = min(jobs, len(chunks), 61 if os.name == "nt" else jobs)  # Windows allows no more
    pool = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(listener,))
    with listener, alarm, pool:
        try:
            futures = {pool.submit(_solve, parcel, chunk): at for at, chunk in chunks.items()}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            alarm.send_bytes(b"stop")  # or leaving the pool would wait for every queued chunk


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


def _solve(parcel: _Parcel, chunk: Chunk) -> Outcome:
    _solving.set()
    try:
        return solve_chunk(load(parcel.data, registry=from_recipe(parcel.recipe)), chunk)
    finally:
        _solving.clear()


def _parcel(model: Model, must_pickle: bool) -> _Parcel:
    recipe, spec = recipe_of(registry_of(model)), spec_of(model)
    numbers = [value.part for value in spec.holding(Uncertain).values()]
    used = {part.component.cls for part in (*spec.parts, *numbers, spec.defuzzifier) if part}
    sendable = []
    for kind, name, component in recipe.registered:
        try:
            if must_pickle:
                pickle.dumps(component)
        except (pickle.PicklingError, AttributeError) as error:
            if component in used:
                raise PluginError(
                    f"the {kind} '{name}' cannot be sent to another process. Define its class at "
                    "the top level of a module or in a plugin file, or use one job."
                ) from error
        else:
            sendable.append((kind, name, component))
    return _Parcel(document_of(model).data, attrs.evolve(recipe, registered=tuple(sendable)))
