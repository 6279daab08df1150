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
from .measuring import best_times, duration, show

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
    for work, target, *arguments in (
        ("100,000 groups of 5 to 200", 5, "ndse_test", False, False, False),
        (ragged, 3, "ndse_test", True, False, False),
        (ragged, 1, "hazard_test", True, False, False),
        (ragged, 1, "omnibus_test", True, False, False),
        (f"{ragged}, in order", 4, "ndse_test", True, False, True),
        (f"{ragged}, in order", 2, "hazard_test", True, False, True),
        # The peer takes no notice of the censoring or the ties.
        (
            f"{ragged}, in order, censored, in whole days",
            1,
            "hazard_test",
            True,
            True,
            True,
        ),
    ):
        runs = [in_new_process(first_grouped_call, *arguments) for _ in range(3)]
        work = f"`grouped({arguments[0]})`, {work}, first call"
        show(work, PANDAS, target, list(np.min(runs, axis=0)))


def short_samples() -> None:
    x, table = rng.exponential(size=50), in_whole_days(50)
    days, failed = table["time"], table["failed"]
    for work, target, test, data, event in (
        ("an array", 60, ex.ndse_test, x, None),
        ("a Series", 30, ex.ndse_test, pd.Series(x), None),
        ("a list", 30, ex.ndse_test, x.tolist(), None),
        ("integers", 30, ex.ndse_test, days.to_numpy(), None),
        ("with `event=`", 30, ex.ndse_test, x, failed.to_numpy()),
        ("an array", 20, ex.hazard_test, x, None),
        ("an array", 20, ex.omnibus_test, x, None),
        ("two Series, censored, in whole days", None, ex.hazard_test, days, failed),
    ):
        pair = partial(test, data, event=event), partial(stats.anderson, x, "expon")
        work = f"One warm `{test.__name__}`, n = 50, {work}"
        show(work, ANDERSON, target, best_times(*pair, rounds=7, number=300))
    for test, n in itertools.product((ex.ndse_test, ex.omnibus_test), (1500, 5000)):
        x, ours = rng.exponential(size=n + 15), []
        for k in range(15):
            ours += best_times(partial(test, x[k:]), rounds=1)
        times = [np.median(ours), *best_times(partial(stats.anderson, x, "expon"))]
        work = f"`{test.__name__}` at a new n near {n:,}, the median"
        show(work, f"A warm {ANDERSON}", 1 / 5, times)


def dearer_tests() -> None:
    x = rng.exponential(size=(500_000, 20))
    for test, most in (ex.omnibus_test, 6), (ex.gnedenko_test, 2), (ex.harris_test, 2):
        pair = (partial(each, x, axis=1) for each in (test, ex.ndse_test))
        work = f"`{test.__name__}`, 500,000 of 20"
        show(work, "`ndse_test`", 1 / most, best_times(*pair, x.sum))
    x = x.ravel()
    one, two, sort, read = best_times(
        *(partial(ex.omnibus_test, x, workers=workers) for workers in (1, 2)),
        partial(np.sort, x),
        x.sum,
        rounds=9,
    )
    show(
        "`omnibus_test`, one sample of 10 million", "`numpy.sort`", 1 / 3, [one, sort, read]
    )
    show("The same, `workers=2`", "One worker", 1.5, [two, one, read])


def planning() -> None:
    law = stats.weibull_min(1.03)
    found = []
    (ours,) = best_times(
        lambda: found.append(ex.sample_size(ex.ndse_test, law, rng=0)), rounds=1
    )
    times = [ours, *best_times(partial(ex.power, ex.ndse_test, law, found[0]), rounds=1)]
    work = "`sample_size(ndse_test, weibull_min(1.03))`"
    show(work, f"`power` at its answer, {found[0]:,}", 1 / 4, times)


def pictures() -> None:
    def draw(x: np.ndarray) -> None:
        figure = Figure(figsize=(9, 7), layout="constrained")
        ex.plot.diagnostics(x, ax=figure.subplots(2, 2))
        figure.savefig(io.BytesIO(), format="png")

    pair = (partial(draw, rng.exponential(size=n)) for n in (10**6, 10**4))
    work = "`plot.diagnostics` to a PNG, n = 1e6"
    show(work, "The same at n = 1e4", 1 / 3, best_times(*pair, rounds=3))


def costs() -> None:
    report.header("Each test on 500,000 of 20", "Test", "Time", "Reads", "Times NDSE", "")
    x = rng.exponential(size=(500_000, 20))
    dear = "omnibus weibull_lr henze_meintanis baringhaus_henze hollander_proschan"
    target = 5  # Times NDSE, for all but the dear tests.
    for name, test in ex.TESTS.items():
        pair = (partial(each, x, axis=1) for each in (test, ex.ndse_test))
        ours, ndse, read = best_times(*pair, x.sum)
        exempt = name.removesuffix("_test") in dear.split()
        cost = ours / ndse
        verdict = "" if exempt else report.verdict(cost <= target, name, near(target), cost)
        ratios = f"{ours / read:.1f}", f"{cost:.1f}"
        report.row(f"`{name}`", duration(ours), *ratios, verdict)


def main() -> None:
    groups()
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        short_samples()
    dearer_tests()
    planning()
    pictures()
