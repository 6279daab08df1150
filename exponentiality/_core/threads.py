"""Runs tasks on plain threads, which last for one call and so survive a fork."""

import threading
from collections.abc import Callable
from typing import TypeVar

# Work is cut into tasks of about this cost, some milliseconds each.
TASK_COST = 2**20

# The cost of a row in a sort of pairs, or in reading a sample with its records.
ROW_COST = 32

# A costlier task could keep Ctrl-C waiting, so the main thread only watches it.
_LONGEST_INLINE = 2**23

_T = TypeVar("_T")


class _Local(threading.local):
    stop: bytearray | None = None  # that of the call for which this thread works


_local = _Local()


class _Stopped(Exception):
    """Unwinds a worker whose call was interrupted."""


def run_tasks(
    task: Callable[[int, bytearray], None], count: int, workers: int, cost: int
) -> None:
    """Call ``task(index, stop)`` for each index; ``cost`` is that of the largest.

    ``stop[0]`` is set on an interrupt, for the compiled loops to see. Of several
    errors, that of the lowest index is raised, whatever the number of workers.
    """
    inherited = _local.stop
    stop = inherited or bytearray(1)
    threads = workers if workers < count else count
    if threads > 1 or (cost > _LONGEST_INLINE and inherited is None):
        _run_threaded(task, count, threads, stop)
    else:
        for index in range(count):
            if not stop[0]:
                task(index, stop)
    halt_if(stop)


def halt_if(stop: bytearray) -> None:
    """A compiled loop that was stopped has left its outputs unfinished."""
    if stop[0]:
        raise _Stopped


def watched(call: Callable[[], _T], cost: int) -> _T:
    """A long call that cannot be stopped, which Ctrl-C leaves to finish unheeded."""
    if cost <= _LONGEST_INLINE:
        return call()
    found: list[_T] = []
    run_tasks(lambda index, stop: found.append(call()), 1, 1, cost)
    return found[0]


def _run_threaded(
    task: Callable[[int, bytearray], None], count: int, threads: int, stop: bytearray
) -> None:
    indices, lock = iter(range(count)), threading.Lock()
    errors: dict[int, BaseException] = {}

    def take() -> int:
        # Without the GIL, two threads could otherwise draw the same index.
        with lock:
            return next(indices, -1)

    def work() -> None:
        _local.stop = stop
        while not errors and not stop[0] and (index := take()) >= 0:
            try:
                task(index, stop)
            except BaseException as error:
                errors[index] = error

    pool = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
    try:
        for thread in pool:
            thread.start()
        for thread in pool:
            # Without a timeout, Windows would not deliver Ctrl-C.
            while thread.is_alive():
                thread.join(0.1)
    except BaseException:
        stop[0] = 1
        raise
    if errors:
        raise errors[min(errors)]
