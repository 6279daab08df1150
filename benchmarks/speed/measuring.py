"""Time and memory of a call."""

import time
import tracemalloc
from collections.abc import Callable

import report

from .limits import LIMITS, near

Call = Callable[[], object]
# Of a row that `show` prints.
COLUMNS = "Work", "Time", "Against", "Time", "Speed ratio", "Target", "Reads", ""


def best_times(*calls: Call, rounds: int = 15, number: int = 1) -> list[float]:
    """Each call's best time. They take turns, so that a slow spell hits them all."""
    best = [float("inf")] * len(calls)
    for _ in range(rounds):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            for _ in range(number):
                call()
            best[i] = min(best[i], (time.perf_counter() - start) / number)
    return best


def extra_megabytes(call: Call) -> float:
    """The peak allocation beyond the result. The core allocates through NumPy."""
    tracemalloc.start()
    result = call()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 1e6


def duration(seconds: float) -> str:
    for unit, size in ("s", 1), ("ms", 1e-3):
        if seconds >= size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e6:.3g} µs"


def show(work: str, against: str, target: float | None, times: list[float]) -> None:
    """A row of the table, from our time, the peer's, and perhaps that of one read."""
    ours, theirs, *reading = times
    ratio, verdict = theirs / ours, ""
    if target:
        limit = LIMITS.get((work, against), near(target))
        verdict = report.verdict(ratio >= target, work, limit, ratio)
    report.row(
        work,
        duration(ours),
        against,
        duration(theirs),
        f"{ratio:.3g}",
        f"{target:.3g}" if target else "",
        f"{ours / reading[0]:.1f}" if reading else "",
        verdict,
    )
