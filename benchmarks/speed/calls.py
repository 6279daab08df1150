"""The rows of `ratios` for calls as users make them: ragged, wrapped, long or first."""

import io
import itertools
import multiprocessing
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import report
from matplotlib.figure import Figure
from scipy import stats

import exponentiality as ex

from . import peers
from .limits import near
from .measuring import best_times, compare, duration, is_selected, show

rng = np.random.default_rng(1)
PANDAS, ANDERSON = "pandas groupby with NumPy", "`scipy.stats.anderson`"


def in_new_process(function: Callable, *arguments: object):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def of_every_size(count: int) -> np.ndarray:
    return np.exp(rng.uniform(np.log(5), np.log(20_000), count)).round().astype(int)


def in_whole_days(n: int) -> pd.DataFrame:
    """With a mean life of 100 days, and a third censored."""
    life, limit = rng.exponential(100, n), rng.exponential(200, n)
    days = np.ceil(np.minimum(life, limit)).astype(int)
    return pd.DataFrame({"time": days, "failed": life <= limit})


def first_grouped_call(
    name: str, every_size: bool, days: bool, in_order: bool
) -> list[float]:
    # A few of the smallest groups have too few failures, or too few distinct ones.
    warnings.simplefilter("ignore")
    sizes = of_every_size(4000) if every_size else rng.integers(5, 201, 100_000)
    by = np.repeat(np.arange(sizes.size), sizes)
    by = by if in_order else rng.permutation(by)
    table = pd.DataFrame({"time": rng.exponential(size=by.size)})
    table = (in_whole_days(by.size) if days else table).assign(unit=by)
    return best_times(
        lambda: ex.grouped(name, table["time"], table["unit"], event=table.get("failed")),
        lambda: table.groupby("unit")["time"].agg(lambda g: peers.ndse(g.to_numpy())),
        rounds=1,
    )


def groups() -> None:
    ragged = "4,000 groups of 5 to 20,000"
    in_order = f"{ragged}, in order"
    in_days = f"{in_order}, censored, in whole days"
    for row, work, target, *arguments in (
        ("ndse.short", "100,000 groups of 5 to 200", 5, "ndse_test", False, False, False),
        ("ndse.ragged", ragged, 3, "ndse_test", True, False, False),
        ("hazard.ragged", ragged, 1, "hazard_test", True, False, False),
        ("omnibus.ragged", ragged, 1, "omnibus_test", True, False, False),
        ("ndse.ragged.in_order", in_order, 4, "ndse_test", True, False, True),
        ("hazard.ragged.in_order", in_order, 2, "hazard_test", True, False, True),
        # The peer takes no notice of the censoring or the ties.
        ("hazard.ragged.in_order.days", in_days, 1, "hazard_test", True, True, True),
    ):
        if is_selected(f"grouped.{row}"):
            runs = [in_new_process(first_grouped_call, *arguments) for _ in range(3)]
            work = f"`grouped({arguments[0]})`, {work}, first call"
            show(f"grouped.{row}", work, PANDAS, target, list(np.min(runs, axis=0)))


def short_samples() -> None:
    x, table = rng.exponential(size=50), in_whole_days(50)
    days, failed = table["time"], table["failed"]
    for name, form, work, target, data, event in (
        ("ndse", "array", "an array", 60, x, None),
        ("ndse", "series", "a Series", 30, pd.Series(x), None),
        ("ndse", "list", "a list", 30, x.tolist(), None),
        ("ndse", "integers", "integers", 30, days.to_numpy(), None),
        ("ndse", "censored", "with `event=`", 30, x, failed.to_numpy()),
        ("hazard", "array", "an array", 20, x, None),
        ("omnibus", "array", "an array", 20, x, None),
        ("hazard", "days", "two Series, censored, in whole days", None, days, failed),
    ):
        test = ex.TESTS[f"{name}_test"]
        pair = partial(test, data, event=event), partial(stats.anderson, x, "expon")
        row, work = f"single.{name}.{form}", f"One warm `{name}_test`, n = 50, {work}"
        compare(row, work, ANDERSON, target, *pair, rounds=7, number=300)
    for name, n in itertools.product(("ndse", "omnibus"), (1500, 5000)):
        x, ours, row = rng.exponential(size=n + 15), [], f"new_size.{name}.{n}"
        if not is_selected(row):
            continue
        for k in range(15):
            ours += best_times(partial(ex.TESTS[f"{name}_test"], x[k:]), rounds=1)
        times = [np.median(ours), *best_times(partial(stats.anderson, x, "expon"))]
        work = f"`{name}_test` at a new n near {n:,}, the median"
        show(row, work, f"A warm {ANDERSON}", 1 / 5, times)


def costlier_tests() -> None:
    x = rng.exponential(size=(500_000, 20))
    for name, most in ("omnibus", 6), ("gnedenko", 2), ("harris", 2):
        tests = ex.TESTS[f"{name}_test"], ex.ndse_test
        pair = (partial(test, x, axis=1) for test in tests)
        work = f"`{name}_test`, 500,000 of 20"
        compare(f"{name}.20", work, "`ndse_test`", 1 / most, *pair, x.sum)
    x = x.ravel()
    one, two = (partial(ex.omnibus_test, x, workers=workers) for workers in (1, 2))
    work, sort = "`omnibus_test`, one sample of 10 million", partial(np.sort, x)
    compare("omnibus.long", work, "`numpy.sort`", 1 / 3, one, sort, x.sum, rounds=9)
    row, work = "omnibus.long.two_workers", "The same, `workers=2`"
    compare(row, work, "One worker", 1.5, two, one, x.sum, rounds=9)


def planning() -> None:
    if not is_selected("sample_size"):
        return
    law = stats.weibull_min(1.03)
    found = []
    (ours,) = best_times(
        lambda: found.append(ex.sample_size(ex.ndse_test, law, rng=0)), rounds=1
    )
    times = [ours, *best_times(partial(ex.power, ex.ndse_test, law, found[0]), rounds=1)]
    work = "`sample_size(ndse_test, weibull_min(1.03))`"
    show("sample_size", work, f"`power` at its answer, {found[0]:,}", 1 / 4, times)


def pictures() -> None:
    def draw(x: np.ndarray) -> None:
        figure = Figure(figsize=(9, 7), layout="constrained")
        ex.plot.diagnostics(x, ax=figure.subplots(2, 2))
        figure.savefig(io.BytesIO(), format="png")

    pair = (partial(draw, rng.exponential(size=n)) for n in (10**6, 10**4))
    work = "`plot.diagnostics` to a PNG, n = 1e6"
    compare("plot.diagnostics", work, "The same at n = 1e4", 1 / 3, *pair, rounds=3)


def costs() -> None:
    names = [name for name in ex.TESTS if is_selected(f"cost.{name.removesuffix('_test')}")]
    if not names:
        return
    report.header("Each test on 500,000 of 20", "Test", "Time", "Reads", "Times NDSE", "")
    x = rng.exponential(size=(500_000, 20))
    costly = "omnibus weibull_lr henze_meintanis baringhaus_henze hollander_proschan"
    target = 5  # Times NDSE, for all but the costly tests.
    for name in names:
        pair = (partial(each, x, axis=1) for each in (ex.TESTS[name], ex.ndse_test))
        ours, ndse, read = best_times(*pair, x.sum)
        exempt = name.removesuffix("_test") in costly.split()
        cost = ours / ndse
        verdict = "" if exempt else report.verdict(cost <= target, name, near(target), cost)
        ratios = f"{ours / read:.1f}", f"{cost:.1f}"
        report.row(f"`{name}`", duration(ours), *ratios, verdict)


def main() -> None:
    groups()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        short_samples()
    costlier_tests()
    planning()
    pictures()
