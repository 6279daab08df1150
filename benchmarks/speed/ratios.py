"""Speed against the peers, side by side in one run, and memory. Run it alone.

`python benchmarks speed/ratios ndse.20 'fit.*'` runs only the rows that match, and
`--list` prints every identifier.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import itertools
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import report
from numpy.testing import assert_allclose
from scipy import stats

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of
from exponentiality._core import builds
from exponentiality._engine.executor import evaluate
from exponentiality._engine.run import CatalogueTest
from exponentiality._engine.source import Slices
from exponentiality._input.observations import read
from exponentiality._null.law import GREATER, KnotLaw
from exponentiality._null.simulation import Resampling

from . import calls, estimates, fleets, peers, recorded, reports, windows
from .measuring import COLUMNS, Call, compare, extra_megabytes, is_selected, run

rng = np.random.default_rng(0)


def censored(shape: int | tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    life, limit = rng.exponential(size=shape), rng.exponential(2, shape)
    return np.minimum(life, limit), life <= limit


def batches() -> None:
    x, wide = rng.exponential(size=(500_000, 20)), rng.exponential(size=(50_000, 200))
    holed = np.where(rng.random(x.shape) < 0.01, np.nan, x)
    assert_allclose(
        ex.ndse_test(x[:9], axis=1, method="asymptotic").pvalue, peers.ndse(x[:9])
    )
    assert_allclose(
        ex.cramervonmises_test(x[:9], axis=1).statistic, peers.cramervonmises(x[:9])
    )

    def ndse(data: np.ndarray, **options: object) -> Call:
        return lambda: ex.ndse_test(data, axis=1, **options)

    def numpy() -> object:
        return peers.ndse(x)

    peer = "NumPy: sort, dot, normal p"
    compare("ndse.20", "`ndse_test`, 500,000 of 20", peer, 3.5, ndse(x), numpy, x.sum)
    timed = ndse(x, workers=2), numpy, x.sum
    compare("ndse.20.two_workers", "The same, `workers=2`", peer, 6, *timed)
    timed = ndse(wide), lambda: peers.ndse(wide), wide.sum
    compare("ndse.200", "`ndse_test`, 50,000 of 200", peer, 3, *timed)
    compare(
        "cramervonmises.20",
        "`cramervonmises_test`, 500,000 of 20",
        "NumPy, statistic alone",
        4,
        lambda: ex.cramervonmises_test(x, axis=1),
        lambda: peers.cramervonmises(x),
        x.sum,
    )
    work = "`ndse_test`, 500,000 of 20, 1% NaN omitted"
    timed = ndse(holed, nan_policy="omit"), ndse(x), x.sum
    compare("ndse.20.nan", work, "The clean batch", 1 / 2, *timed)
    time, event = censored((100_000, 50))
    work = "`ndse_test`, 100,000 of 50, a third censored"
    timed = ndse(time, event=event), ndse(time), time.sum
    compare("ndse.50.censored", work, "The same, uncensored", 1 / 4, *timed)


def recommended_test() -> None:
    for count, n, most in (500_000, 20, 1.2), (50_000, 200, 0.8):
        x = rng.exponential(size=(count, n))
        call, work = partial(ex.hazard_test, x, axis=1), f"`hazard_test`, {count:,} of {n}"
        sort, peer = partial(np.sort, x, axis=1), "`numpy.sort`"
        compare(f"hazard.{n}", work, peer, 1 / most, call, sort, x.sum)
        timed = lambda call=call: call().departure, sort, x.sum
        compare(f"hazard.{n}.names", f"{work}, names read", peer, 1 / most, *timed)


def rounded_batches() -> None:
    x = rng.exponential(size=(500_000, 20))
    for name in "ndse", "hazard", "omnibus":
        means, rounds = ((3, 10, 30, 100), 25) if name == "ndse" else ((10,), 5)
        for mean in means:
            days = np.round(x * mean)
            pair = (partial(ex.TESTS[f"{name}_test"], data, axis=1) for data in (days, x))
            row = f"{name}.20.days.mean_{mean}"
            work = f"`{name}_test`, 500,000 of 20 in whole days, mean {mean}"
            # A few samples on the coarsest grid have under four distinct values.
            with warnings.catch_warnings(action="ignore", category=ex.TiesWarning):
                compare(
                    row, work, "The same, unrounded", 1 / 5, *pair, days.sum, rounds=rounds
                )
    compare(
        "ndse.20.grid_search",
        "`ndse_test`, 500,000 of 20, looking for grids",
        "The same, `resolution=0`",
        0.9,
        partial(ex.ndse_test, x, axis=1),
        partial(ex.ndse_test, ex.LifeData(x, resolution=0), axis=1),
        x.sum,
    )


def field_data() -> None:
    time, event = censored((100_000, 50))
    entry = rng.random(time.shape)
    for name in "ndse", "omnibus":
        pair = (
            partial(ex.TESTS[f"{name}_test"], data, axis=1)
            for data in (
                ex.LifeData(entry + time, event, entry=entry),
                ex.LifeData(time, event),
            )
        )
        work = f"`{name}_test`, 100,000 of 50, censored, with entry"
        compare(
            f"{name}.50.entry", work, "The same, no entry", 1 / 2, *pair, time.sum, rounds=9
        )
    time, event = censored(1000)
    fleet = ex.LifeData(time, event, count=np.where(event, 1, 10**9 // np.sum(~event)))
    pair = (partial(ex.omnibus_test, data) for data in (fleet, ex.LifeData(time, event)))
    work = "`omnibus_test`, 1,000 rows for 1e9 survivors"
    compare("omnibus.tally", work, "1,000 censored rows", 1 / 3, *pair, number=20)


def look_ups() -> None:
    declaration, n = declaration_of(ex.anderson_test, {}), 50
    t = ex.anderson_test(rng.exponential(size=(200_000, n)), axis=1).statistic
    laws = declaration.default_law(n), KnotLaw(*declaration.table.body(n))
    pair = (partial(law.pvalues, t, GREATER) for law in laws)
    work = "200,000 look-ups in a table with its far tail"
    compare("table.far_tail", work, "Its body alone", 0.95, *pair, rounds=100)


def single_samples() -> None:
    x, huge = rng.exponential(size=50), rng.exponential(size=10**7)
    compare(
        "anderson.monte_carlo",
        "9,999 Monte Carlo resamples, n = 50",
        "`scipy.stats.goodness_of_fit`",
        10,
        lambda: ex.anderson_test(x, method=stats.MonteCarloMethod(9999)),
        lambda: stats.goodness_of_fit(stats.expon, x, known_params={"loc": 0}),
    )
    # A new size each time, so that the null law is never a cached one.
    dropped = itertools.count()
    compare(
        "ndse.long",
        "`ndse_test`, one sample of 10 million",
        "`numpy.sort`",
        1 / 3,
        lambda: ex.ndse_test(huge[next(dropped) :]),
        lambda: np.sort(huge),
        huge.sum,
    )


def double_sum(time: np.ndarray, event: np.ndarray) -> float:
    """The statistic alone, as the peer gives: a bootstrap with no replicates."""
    declaration = declaration_of(ex.nbu2_test, {"censoring": "double-sum"})
    test = CatalogueTest(declaration)
    test.method.resampling = Resampling(0)
    return evaluate(test, Slices(read(time, event), 0, "propagate")).columns["statistic"][0]


def censored_statistics() -> None:
    time, event = censored(200)

    def ipcw() -> float:
        return ex.ndse_test(time, event=event, censoring="ipcw", alternative="less").pvalue

    assert_allclose(ipcw(), peers.ipcw_bootstrap(time, event, 9999), atol=0.03)
    pair = ipcw, lambda: peers.ipcw_bootstrap(time, event, 9999)
    work = "IPCW bootstrap, 9,999 resamples, n = 200"
    compare("ndse.ipcw", work, "Vectorised NumPy", 3, *pair)
    sample = censored(2000)
    assert_allclose(double_sum(*sample), peers.double_sum(*sample))
    pair = partial(double_sum, *sample), partial(peers.double_sum, *sample)
    compare("nbu2.double_sum", "The double sum, n = 2,000", "NumPy, n by n", 20, *pair)


def importing() -> None:
    def start(module: str) -> Call:
        command = [sys.executable, "-P", "-c", f"import {module}"]
        return lambda: subprocess.run(command, check=True)

    pair = start("exponentiality"), start("scipy.stats")
    work = "`import exponentiality`, in a new process"
    compare("import", work, "`import scipy.stats`", 1, *pair, rounds=5)


def memory() -> None:
    if not is_selected("memory"):
        return

    def check(work: str, limit: int, call: Call) -> None:
        used = extra_megabytes(call)
        report.row(work, f"{used:.1f}", limit, report.verdict(used < limit, work))

    report.header("Memory beyond the input and the result", "Work", "MB", "Limit", "")
    for order in "CF":
        x = np.array(rng.exponential(size=(500_000, 20)), order=order)
        check(f"500,000 of 20, {order} order", 32, lambda x=x: ex.ndse_test(x, axis=1))
    days = np.ceil(x * 10)
    check("The same in whole days", 32, lambda: ex.ndse_test(days, axis=1))
    time, event = censored(50_000)
    once = stats.MonteCarloMethod(1)
    check(
        "The double sum, n = 50,000",
        50,
        lambda: ex.nbu2_test(time, event=event, censoring="double-sum", method=once),
    )
    for test in ex.henze_meintanis_test, ex.hollander_proschan_test:
        check(f"`{test.__name__}`, n = 20,000", 2, lambda test=test: test(time[:20_000]))
    with tempfile.TemporaryDirectory() as directory:
        mapped = np.memmap(Path(directory) / "x", float, "w+", shape=(25, 500_000, 20))
        mapped[:] = x
        check("A 2 GB memmap", 100, lambda: ex.ndse_test(mapped, axis=2))


def main() -> None:
    print(f"NumPy {np.__version__}, {builds.widest.__name__.split('_')[-1]} build")
    report.header("Speed (Reads: our time over that of `x.sum()`)", *COLUMNS)
    recommended_test()
    batches()
    rounded_batches()
    recorded.main()
    field_data()
    look_ups()
    single_samples()
    censored_statistics()
    estimates.main()
    windows.main()
    reports.main()
    fleets.main()
    importing()
    calls.main()
    memory()
    calls.costs()


if __name__ == "__main__":
    run(main, has_every_row=True)
