"""The rows of `ratios` for right truncation and mixtures. It also runs by itself."""

from functools import partial

import numpy as np
import report
from numpy.testing import assert_allclose
from scipy import optimize, special

import exponentiality as ex

from .measuring import COLUMNS, compare, run

rng = np.random.default_rng(0)


def in_window(limit: float | np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    return -np.log1p(rng.random(shape) * np.expm1(-limit))


def batches() -> None:
    for n in 20, 200, 2500:
        shape = 2_000_000 // n, n
        x, limits = in_window(3, shape), rng.uniform(0.5, 4, shape)
        forms = {
            "one_limit": ex.LifeData(x, right_truncation=3),
            "own_limits": ex.LifeData(in_window(limits, shape), right_truncation=limits),
            "days": ex.LifeData(np.floor(10 * x), right_truncation=30),
        }
        for form, data in forms.items():
            for name, function in ("hazard", ex.hazard_test), ("fit", ex.fit):
                work = f"`{function.__name__}`, {shape[0]:,} of {n:,}, {form}"
                pair = partial(function, data, axis=1), partial(np.sort, data.time)
                compare(
                    f"window.{name}.{n}.{form}",
                    work,
                    "`numpy.sort`",
                    1 / 5,
                    *pair,
                    rounds=7,
                )


def by_lbfgsb(x: np.ndarray) -> np.ndarray:
    """The means of two components, from starts on either side of the sample's mean."""

    def negative(p: np.ndarray) -> tuple[float, np.ndarray]:
        weight, (fast, slow) = special.expit(p[0]), np.exp(p[1:])
        first = weight * fast * np.exp(-fast * x)
        density = first + (1 - weight) * slow * np.exp(-slow * x)
        share = first / density
        units, time = share.sum(), share @ x
        slopes = (
            units - weight * x.size,
            units - fast * time,
            x.size - units - slow * (total - time),
        )
        return -np.log(density).sum(), -np.array(slopes)

    total = x.sum()
    start = np.log([1, 2 / x.mean(), 0.5 / x.mean()])
    return np.exp(-optimize.minimize(negative, start, jac=True, method="L-BFGS-B").x[1:])


def two_means(n: int) -> np.ndarray:
    return rng.exponential(np.where(rng.random(n) < 0.8, 1, 5))


def mixtures() -> None:
    x, work = two_means(10_000), "`fit_mixture`, two components of 10,000"
    assert_allclose(ex.fit_mixture(x).scales[:2], by_lbfgsb(x), 1e-3)
    pair = partial(ex.fit_mixture, x), partial(by_lbfgsb, x)
    compare("mixture.10000", work, "One fit by L-BFGS-B", 1 / 3, *pair)
    pair = (partial(ex.fit_mixture, two_means(n), components=2) for n in (10**6, 10**5))
    compare("mixture.rows", "`fit_mixture`, a million", "100,000", 1 / 12, *pair, rounds=5)
    days, count = np.unique(np.floor(10 * two_means(10**5)), return_counts=True)
    pair = (
        partial(ex.fit_mixture, ex.LifeData(days, count=k * count), components=2)
        for k in (10**4, 1)
    )
    compare(
        "mixture.tally", "`fit_mixture`, a tally of 1e9 units", "Of 100,000", 1 / 3, *pair
    )


def main() -> None:
    batches()
    mixtures()


def table() -> None:
    report.header("Speed", *COLUMNS)
    main()


if __name__ == "__main__":
    run(table)
