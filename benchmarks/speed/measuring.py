"""Time and memory of a call, and the rows of the tables that report them.

Each row has an identifier, by which `limits` and the command line name it.
"""

import argparse
import contextlib
import fnmatch
import sys
import time
import tracemalloc
from collections.abc import Callable

import report

from .limits import LIMITS, near

Call = Callable[[], object]
# Of a row that `show` prints.
COLUMNS = "Row", "Work", "Time", "Against", "Time", "Speed ratio", "Target", "Reads", ""

_patterns: list[str] = []
_identifiers: set[str] = set()


def run(tables: Callable[[], None], has_every_row: bool = False) -> None:
    """Print the rows of `tables` that the command line selects, and exit."""
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("rows", nargs="*", help="identifiers, or patterns such as 'fit.*'")
    parser.add_argument("--list", action="store_true", help="print the identifiers only")
    args = parser.parse_args()
    if args.list:
        with contextlib.redirect_stdout(None):
            tables()
        print(*sorted(_identifiers), sep="\n")
    else:
        _patterns.extend(args.rows or ["*"])
        tables()
    if unused := [each for each in _patterns if not fnmatch.filter(_identifiers, each)]:
        parser.error(f"no row matches {', '.join(unused)}")
    if has_every_row and (stale := LIMITS.keys() - _identifiers):
        sys.exit(f"These limits name no row: {', '.join(sorted(stale))}")
    report.finish()


def is_selected(identifier: str) -> bool:
    """Declare a row, and return whether it is to be measured."""
    if identifier in _identifiers:
        raise ValueError(f"two rows are called {identifier}")
    _identifiers.add(identifier)
    return any(fnmatch.fnmatchcase(identifier, pattern) for pattern in _patterns)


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


def compare(
    identifier: str,
    work: str,
    against: str,
    target: float | None,
    *calls: Call,
    **timing: int,
) -> None:
    """Time a selected row: our call, the peer's, and perhaps one read of the data."""
    if is_selected(identifier):
        show(identifier, work, against, target, best_times(*calls, **timing))


def show(
    identifier: str, work: str, against: str, target: float | None, times: list[float]
) -> None:
    """Print a row, from our time, the peer's, and perhaps that of one read of the data."""
    ours, theirs, *reading = times
    ratio, verdict = theirs / ours, ""
    if target:
        limit = LIMITS.get(identifier, near(target))
        verdict = report.verdict(ratio >= target, identifier, limit, ratio)
    report.row(
        f"`{identifier}`",
        work,
        duration(ours),
        against,
        duration(theirs),
        f"{ratio:.3g}",
        f"{target:.3g}" if target else "",
        f"{ours / reading[0]:.1f}" if reading else "",
        verdict,
    )
