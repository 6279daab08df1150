"""The rows of `ratios` for streams, fleets and residuals. It also runs by itself."""

import contextlib
import warnings
from functools import partial
from itertools import product

import numpy as np
import report

import exponentiality as ex

from .measuring import COLUMNS, compare, extra_megabytes, is_selected, run

rng = np.random.default_rng(0)


def streams() -> None:
    against = "`hazard_test` of the gaps"
    for n in 20, 200, 2500:
        gaps = rng.exponential(size=(2_000_000 // n, n))
        ours = partial(ex.poisson_test, gaps.cumsum(axis=1), start=0, axis=1)
        peer = partial(ex.hazard_test, gaps, axis=1)
        work = f"`poisson_test`, {len(gaps):,} of {n:,}"
        compare(f"poisson.{n}", work, against, 1 / 3, ours, peer)
    gaps = rng.exponential(3, (10_000, 200))
    days = np.datetime64("2020-01-01") + gaps.cumsum(axis=1).astype("m8[D]")
    peer = partial(
        ex.hazard_test, ex.LifeData(np.diff(days), rounding="difference"), axis=1
    )
    pair = partial(ex.poisson_test, days, axis=1), peer
    work = "`poisson_test`, 10,000 of 200 dates"
    compare("poisson.200.dates", work, against, None, *pair, rounds=5)
    long = partial(ex.poisson_test, rng.random(10**6), start=0, end=1)
    pair = partial(long, rate=lambda t: 1e6 + np.sin(t)), long
    work = "`poisson_test`, a million with an intensity"
    compare("poisson.intensity", work, "The same, with none", None, *pair, rounds=3)


def dispersion_index(count: np.ndarray, axis: int) -> np.ndarray:
    return count.var(axis=axis) / count.mean(axis=axis)


def poisson_of_counts(count: np.ndarray, axis: int) -> object:
    return ex.poisson_test(ex.Counts(count), axis=axis)


def counts() -> None:
    against = "NumPy's variance over mean"
    # A mean just under 2 is the dearest, as each of its events is imputed.
    for k, mean, axis in product((20, 60, 1440), (0.3, 1.9, 5, 100), (0, 1)):
        count = rng.poisson(mean, (3_000_000 // k, k) if axis else (k, 3_000_000 // k))
        pair = (partial(f, count, axis) for f in (poisson_of_counts, dispersion_index))
        work = f"`poisson_test`, {count.size // k:,} series of {k:,} counts of mean {mean}"
        compare(f"counts.{k}.{mean}.{axis}", work, against, 1 / 20, *pair, rounds=3)


def intensities() -> None:
    """Check the memory of many short streams, and how soon a rough rate is refused."""
    window = {"start": 0, "end": 1}
    short = partial(
        ex.poisson_test, rng.random((3, 100_000)), rate=lambda t: 3 + t, **window
    )
    if is_selected("poisson.intensity.memory"):
        megabytes = extra_megabytes(short)
        verdict = report.verdict(megabytes < 150, "poisson.intensity.memory")
        work, used = "`poisson_test`, 100,000 of 3 with an intensity", f"{megabytes:.0f} MB"
        report.row(
            "`poisson.intensity.memory`", work, used, "", "", "", "150 MB", "", verdict
        )

    def refuse(n: int) -> None:
        with contextlib.suppress(ValueError):
            ex.poisson_test(rng.random(n), rate=lambda t: rng.random(t.size), **window)

    pair, work = (
        (partial(refuse, n) for n in (100_000, 40)),
        "Refusing a rough `rate`, 100,000 arrivals",
    )
    compare("poisson.intensity.rough", work, "The same, at 40", 0.5, *pair, rounds=3)


def fleets() -> None:
    by = np.arange(10**6).repeat(3)
    x = rng.exponential(size=by.size)
    for name in "hazard", "ndse":
        pair = (partial(f, f"{name}_test", x, by) for f in (ex.pooled, ex.grouped))
        work = f"`pooled({name}_test)`, a million groups of 3"
        compare(f"pooled.{name}", work, "`grouped`", 1 / 1.5, *pair, rounds=7)
    days = np.floor(300 * x)
    stated = ex.LifeData(days, resolution=1, rounding="down")
    pair = (
        partial(ex.pooled, "ndse_test", days, by),
        partial(ex.grouped, "ndse_test", stated, by),
    )
    work, against = "The same, in whole days", "`grouped`, told the step"
    compare("pooled.ndse.days", work, against, None, *pair, rounds=3)
    for row, form, data in (
        ("type_i", "stopped at the mean", ex.LifeData(np.minimum(x, 1), x < 1)),
        ("days", "in whole days of mean 3", ex.LifeData(np.floor(3 * x), resolution=1)),
    ):
        pair = (partial(f, "hazard_test", data, by) for f in (ex.pooled, ex.grouped))
        work = f"The pair score, a million groups of 3 {form}"
        compare(f"pooled.pair_score.{row}", work, "`grouped`", None, *pair, rounds=3)
    pair = partial(ex.equal_rates_test, x, by), partial(ex.grouped, ex.fit, x, by)
    work = "`equal_rates_test`, a million groups of 3"
    compare("equal_rates", work, "`grouped(fit)`", None, *pair, rounds=3)
    batch = x.reshape(20, -1)
    pair = partial(ex.residual_test, batch), partial(ex.hazard_test, batch)
    compare("residual.20", "`residual_test`, 150,000 of 20", "`hazard_test`", None, *pair)


def main() -> None:
    with warnings.catch_warnings(action="ignore"):
        streams()
        counts()
        intensities()
        fleets()


def table() -> None:
    report.header("Speed", *COLUMNS)
    main()


if __name__ == "__main__":
    run(table)
