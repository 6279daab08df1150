"""The rows of `ratios` for a report from a table of dates. It also runs by itself."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import report

import exponentiality as ex

from .measuring import COLUMNS, compare, run

rng = np.random.default_rng(0)
END = np.datetime64("2024-12-31")


def three_calls(lives: ex.LifeData, by: np.ndarray) -> list:
    with warnings.catch_warnings(action="ignore"):
        fits = [ex.grouped(each, lives, by) for each in (ex.fit, ex.weibull_shape)]
        test = ex.grouped(ex.hazard_test, lives, by)
    return [test.pvalue, test.departure, *(fit.confidence_interval() for fit in fits)]


def one_call(lives: ex.LifeData, by: np.ndarray) -> dict:
    return ex.summary(lives, by).to_dict()


def main() -> None:
    for rows, groups in (2000, 4), (200_000, 1000), (1_000_000, 20), (1_000_000, 100_000):
        life, age = rng.exponential(400, rows), rng.uniform(0, 900, rows)
        start = END - age.astype("m8[D]")
        forms = {
            "exact": ex.LifeData(np.minimum(life, age), life < age),
            "dates": ex.LifeData.from_dates(start, start + life.astype("m8[D]"), END),
        }
        by = rng.integers(0, groups, rows)
        for form, lives in forms.items():
            work = f"`summary`, {rows:,} rows in {groups:,} groups, {form}"
            pair = partial(one_call, lives, by), partial(three_calls, lives, by)
            compare(
                f"summary.{groups}.{form}", work, "Its three calls", 0.75, *pair, rounds=5
            )
    columns = (
        pd.Series(each.astype("M8[us]")) for each in (start, start + life.astype("m8[D]"))
    )
    call, work = partial(ex.LifeData.from_dates, *columns, END), "`from_dates`, a million"
    compare(
        "from_dates", work, "`fit` of them", None, call, partial(ex.fit, lives), rounds=5
    )


def table() -> None:
    report.header("Speed", *COLUMNS)
    main()


if __name__ == "__main__":
    run(table)
