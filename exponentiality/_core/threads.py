"""Runs tasks on threads that last for one call, and so survive a fork.

They are daemon threads. Those of `concurrent.futures` are joined at exit, so Ctrl-C would
wait for a long sort; and they cannot be started once the main thread has ended.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

# Work is cut into tasks of about this cost, some milliseconds each.
TASK_COST = 2**20
# The cost of a row in a sort of pairs, or in reading a sample with its records.
ROW_COST = 32
# A costlier task could keep Ctrl-C waiting, so the main thread leaves it to another.
_MAX_INLINE_COST = 2**23
# Windows delivers Ctrl-C only between waits.
_WAIT_SECONDS = 0.1

_T = TypeVar("_T")


class _Local(threading.local):
    # The flag of the call for which this thread works, if it is one of ours.
    cancelled: bytearray | None = None


_local, _NEVER_CANCELLED = _Local(), bytearray(1)


class _Cancelled(Exception):
    """Unwinds a worker whose call was interrupted."""


def halt_if(cancelled: bytearray) -> None:
    """Raise if the call was interrupted, as a compiled loop then leaves its work undone."""
    if cancelled[0]:
        raise _Cancelled


def run_task(task: Callable[..., _T], cost: int, *arguments: Any) -> _T:
    """Return ``task(*arguments, cancelled)``, in a way that Ctrl-C can interrupt."""
    cancelled = _local.cancelled
    if cost > _MAX_INLINE_COST and cancelled is None:
        return _run_threaded(lambda _, flag: task(*arguments, flag), 1, 1)[0]
    result = task(*arguments, cancelled or _NEVER_CANCELLED)
    if cancelled:
        halt_if(cancelled)
    return result


def interruptible(call: Callable[[], _T], cost: int) -> _T:
    """Return the value of a call that has no flag. Ctrl-C leaves it to finish unheeded."""
    return run_task(lambda cancelled: call(), cost)


def run_tasks(
    task: Callable[[int, bytearray], _T], count: int, workers: int, cost: int
) -> list[_T]:
    """Return ``task(index, cancelled)`` for each index. `cost` is that of the largest.

    Ctrl-C sets ``cancelled[0]``, for the compiled loops to see. Of several errors, that of
    the lowest index is raised, whatever the number of workers.
    """
    threads = min(workers, count)
    if threads > 1 or (cost > _MAX_INLINE_COST and _local.cancelled is None):
        return _run_threaded(task, count, threads)
    return [run_task(task, 0, index) for index in range(count)]


def _run_threaded(
    task: Callable[[int, bytearray], _T], count: int, threads: int
) -> list[_T]:
    """Run the tasks on new threads, while this one waits and can receive Ctrl-C."""
    cancelled, lock = _local.cancelled or bytearray(1), threading.Lock()
    indices = iter(range(count))
    results: list[Any] = [None] * count
    errors: dict[int, BaseException] = {}

    def next_index() -> int | None:
        # Without the GIL, two threads could otherwise draw the same index.
        with lock:
            return next(indices, None)

    def work() -> None:
        _local.cancelled = cancelled
        while not (errors or cancelled[0]) and (index := next_index()) is not None:
            try:
                results[index] = task(index, cancelled)
            except BaseException as error:
                errors[index] = error

    pool = [threading.Thread(target=work, daemon=True) for _ in range(threads)]
    try:
        for thread in pool:
            thread.start()
        for thread in pool:
            while thread.is_alive():
                thread.join(_WAIT_SECONDS)
    except BaseException:
        cancelled[0] = 1
        raise
    if errors:
        raise errors[min(errors)]
    halt_if(cancelled)
    return results
