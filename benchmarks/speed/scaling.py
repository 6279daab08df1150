"""How time and memory grow with the work, and whether repeated calls leak."""

import gc
import math
import signal
import sys
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import report
from scipy import stats

import exponentiality as ex
from exponentiality._engine.declaration import law_slot

from .calls import in_new_process, of_every_size
from .measuring import Call, best_times, duration, extra_megabytes

rng = np.random.default_rng(0)
QUADRATIC = ex.henze_meintanis_test, ex.hollander_proschan_test
# A tenfold input falls out of a cache, which costs time that is not growth.
CACHE_ALLOWANCE = 1.5


def batch(
    test: Callable[..., object], rows: int, n: int, holes: float = 0, **options: object
) -> Call:
    x = rng.exponential(size=(rows, n))
    x[rng.random(x.shape, np.float32) < holes] = np.nan
    return lambda: test(x, axis=1, nan_policy="omit", **options)


def groups(count: int) -> Call:
    by = rng.permutation(np.repeat(np.arange(count), rng.integers(5, 201, count)))
    x = rng.exponential(size=by.size)
    return lambda: ex.grouped(ex.ndse_test, x, by)


def recorded(function: Callable[..., object], rows: int, n: int) -> Call:
    """In whole days, with a third censored."""
    life, limit = rng.exponential(30, (rows, n)), rng.exponential(60, (rows, n))
    data = ex.LifeData(np.ceil(np.minimum(life, limit)), life <= limit)
    return lambda: function(data, axis=1)


def streams(test: Callable[..., object], rows: int, n: int) -> Call:
    arrivals = rng.random((rows, n))
    return lambda: test(arrivals, axis=1)


def fleet(function: Callable[..., object], count: int) -> Call:
    by = rng.permutation(np.arange(count).repeat(10))
    days = np.ceil(rng.exponential(30, by.size))
    return lambda: function(days, by)


def bounds_of_fit(data: ex.LifeData, axis: int) -> object:
    return ex.fit(data, axis=axis).confidence_interval()


def beside_the_tests() -> None:
    """Each on more samples, and on a longer one."""
    kinds = [
        *((recorded, f) for f in (ex.hazard_test, ex.changepoint_test, ex.residual_test)),
        *((recorded, f) for f in (bounds_of_fit, ex.weibull_shape, ex.find_threshold)),
        *((streams, f) for f in (ex.poisson_test, ex.trend_test)),
    ]
    for make, function in kinds:
        name, call = f"`{function.__name__}`, {make.__name__}", partial(make, function)
        growth(f"{name}, 2,000 of 200", 400_000, lambda k, c=call: c(k * 2000, 200))
        growth(f"{name}, n = 400,000", 400_000, lambda k, c=call: c(1, k * 400_000))
    pooled = partial(ex.pooled, ex.hazard_test)
    for name, function in ("pooled", pooled), ("equal_rates_test", ex.equal_rates_test):
        work = f"`{name}`, 40,000 groups of 10 in whole days"
        growth(work, 400_000, lambda k, f=function: fleet(f, k * 40_000))


def every_size() -> None:
    """In new processes, so that the laws are made and their memory counts."""
    report.header(
        "Groups of every size from 5 to 20,000: 4,000, then 40,000",
        *["Test", "Time grows", "MB beyond one copy", ""],
    )
    for name in "ndse_test", "omnibus_test":
        small, large = (in_new_process(first_call, name, k) for k in (4000, 40_000))
        met = large[0] <= 12 * small[0] and max(small[1], large[1]) < 150
        used = f"{small[1]:.0f}, then {large[1]:.0f}"
        report.row(name, f"{large[0] / small[0]:.1f}", used, report.verdict(met, name))


def first_call(name: str, count: int) -> tuple[float, float]:
    by = rng.permutation(np.repeat(np.arange(count), of_every_size(count)))
    x = rng.exponential(size=by.size)
    (seconds,) = best_times(lambda: ex.grouped(name, x, by), rounds=1)
    law_slot.cache_clear()
    tracemalloc.start()
    ex.grouped(name, x, by)
    return seconds, (tracemalloc.get_traced_memory()[1] - x.nbytes) / 1e6


def interrupts() -> None:
    report.header("The longest wait for Ctrl-C, on 30 million rows", "Keys", "Wait", "")
    number = rng.integers(10**6, size=3 * 10**7)
    x, names = rng.exponential(size=number.size), np.arange(10**6).astype("U6")
    keys = {
        "Integers": lambda: number,
        "Sparse integers": lambda: number * 1009,
        "Python strings": lambda: names.astype(object)[number],
        "A pandas column of strings": lambda: pd.Series(names).take(number),
    }
    heard: list[float] = []
    signal.signal(signal.SIGALRM, lambda *_: heard.append(time.perf_counter()))
    for kind, make in keys.items():
        by = make()
        heard[:] = [time.perf_counter()]
        signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
        ex.grouped(ex.ndse_test, x, by)
        signal.setitimer(signal.ITIMER_REAL, 0)
        wait = np.diff([*heard, time.perf_counter()]).max()
        report.row(kind, duration(wait), report.verdict(wait < 1, f"Ctrl-C, {kind}"))


def growth(work: str, values: int, make: Callable[[int], Call]) -> None:
    small, large = make(1), make(10)
    times = best_times(small, large, rounds=3)
    used = extra_megabytes(small), extra_megabytes(large)
    bound = 10 * math.log(10 * values) / math.log(values)
    met = times[1] / times[0] <= bound * CACHE_ALLOWANCE and used[1] / used[0] <= bound
    report.row(
        work,
        duration(times[0]),
        f"{times[1] / times[0]:.1f}",
        f"{used[1] / used[0]:.1f}",
        f"{bound:.1f}",
        report.verdict(met, work),
    )


def resident_bytes() -> int:
    statm = Path("/proc/self/statm")
    return 4096 * int(statm.read_text().split()[1]) if statm.exists() else 0


def leak(work: str, call: Call) -> None:
    def repeat(count: int) -> np.ndarray:
        for _ in range(count):
            call()
        gc.collect()
        return np.array([tracemalloc.get_traced_memory()[0], resident_bytes()])

    tracemalloc.start()
    before = repeat(2000)
    traced, resident = repeat(100_000) - before
    tracemalloc.stop()
    # The smallest possible leak, 16 bytes a call, would be 1.6 MB.
    report.row(work, traced, resident, report.verdict(max(traced, resident) < 5e5, work))


def leaks() -> None:
    report.header("Bytes gained over 100,000 calls", "Call", "Traced", "Resident", "")
    x, event = rng.exponential(size=50), rng.random(50) < 0.7
    references = sys.getrefcount(x)
    leak("One sample", lambda: ex.ndse_test(x))
    leak("A censored batch", lambda: ex.ckl_test(x, event=[event, event], axis=1))
    leak("Monte Carlo", lambda: ex.cre_test(x, method=stats.MonteCarloMethod(8)))
    report.verdict(sys.getrefcount(x) == references, "references to the input")


def main() -> None:
    # First, as the kernel goes on adding huge pages where large arrays have been.
    leaks()
    columns = "Work", "Time", "Time grows", "Memory grows", "n log n grows", ""
    report.header("At ten times the size", *columns)
    ndse, cvm = ex.ndse_test, ex.cramervonmises_test
    growth("500,000 of 20", 10**7, lambda k: batch(ndse, k * 500_000, 20))
    growth(
        "The same, `workers=2`",
        10**7,
        lambda k: batch(ndse, k * 500_000, 20, workers=2),
    )
    growth("The same, 1% NaN", 10**7, lambda k: batch(ndse, k * 500_000, 20, 0.01))
    growth("The same, Cramer-von Mises", 10**7, lambda k: batch(cvm, k * 500_000, 20))
    growth("50,000 of 200, more samples", 10**7, lambda k: batch(ndse, k * 50_000, 200))
    growth("50,000 of 200, longer samples", 200, lambda k: batch(ndse, 50_000, k * 200))
    growth("100,000 groups", 10**7, lambda k: groups(k * 100_000))
    growth("One sample of 10 million", 10**7, lambda k: batch(ndse, 1, k * 10**7))
    for name, test in ex.TESTS.items():
        if test not in QUADRATIC:
            growth(
                f"`{name}`, n = 200,000",
                200_000,
                lambda k, t=test: batch(t, 1, k * 200_000),
            )
    # A few of so many samples are too small, or are tied by chance.
    with warnings.catch_warnings(action="ignore"):
        beside_the_tests()
    every_size()
    interrupts()
    report.finish()


if __name__ == "__main__":
    main()
