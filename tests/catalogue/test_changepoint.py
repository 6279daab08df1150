"""The change-point test's law, and its location under every form of recording."""

import pickle

import dask
import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import optimize, special, stats
from support import allow_small, allow_ties, censor_at_random, exact, reference

import exponentiality as ex

CONVENTIONS = {"up": np.ceil, "down": np.floor, "nearest": np.round}


def changing(rng, size, at, before, after):
    """With these mean lives before and after an age."""
    life = rng.exponential(before, size)
    return np.where(life < at, life, at + (life - at) * after / before)


def crossing_chance(n, t):
    """That some of n - 1 ordered uniforms leaves its band, as a Poisson process would."""

    def lowest(k):
        def excess(z):
            fit = k * (np.log(k / n) - z) + (n - k) * np.log((n - k) / (-n * np.expm1(z)))
            return 2 * fit - t

        return np.exp(optimize.brentq(excess, -300, np.log(k / n)))

    low = np.array([lowest(k) for k in range(1, n)])
    high, counts = 1 - low[::-1], np.arange(n)
    inside, now, crossed = np.eye(1, n)[0], 0.0, 0.0
    for time in np.sort(np.append(low, high)):
        inside = np.convolve(inside, stats.poisson.pmf(counts, n * (time - now)))[:n]
        left = (counts > np.sum(low < time)) | (counts < np.sum(high <= time))
        crossed += inside[left] @ stats.poisson.pmf(n - 1 - counts[left], n * (1 - time))
        inside, now = inside * ~left, time
    return crossed / stats.poisson.pmf(n - 1, n)


def test_the_published_null_points():
    for n, points in reference("beyond")["change_point_null"]["points"].items():
        found = ex.null_distribution(ex.changepoint_test, int(n)).ppf([0.9, 0.95, 0.99])
        assert_allclose(found, points, atol=0.15)


@pytest.mark.parametrize("n", [2, 3, 9, 20, 27, 64, 170, 640])
def test_the_table_equals_the_exact_chance_of_leaving_the_band(n):
    law = ex.null_distribution(ex.changepoint_test, n)
    for p in 0.9, 0.5, 0.05:
        assert_allclose(crossing_chance(n, law.isf(p)), p, atol=0.002)
    for p, error in (1e-3, 0.05), (1e-6, 0.1), (1e-9, 0.25):
        assert_allclose(crossing_chance(n, law.isf(p)), p, rtol=error)


def test_far_beyond_the_table_the_tail_grows_as_the_log_of_n():
    # Each tail of the sample is a stationary Gaussian process, on a stretch of ln n.
    t = 30.0
    p = [ex.null_distribution(ex.changepoint_test, n).sf(t) for n in (10**6, 10**9)]
    rate = (t - 1) / np.sqrt(2 * np.pi * t) * np.exp(-t / 2)
    assert_allclose(p[1] - p[0], 2 * special.xlogy(rate, 1000), rtol=0.05)


@given(seed=st.integers(0, 2**32), n=st.integers(8, 200), censored=st.booleans())
def test_the_location_is_the_failure_with_the_largest_ratio(seed, n, censored):
    time, event = censor_at_random(np.random.default_rng(seed), n, 3 if censored else 1e9)
    event[:2] = True
    rank = twins.changepoint_ratios(twins.total_time_on_test(time, event)).argmax()
    result = ex.changepoint_test(time, event=event if censored else None)
    assert result.location == np.sort(time[event])[rank]


@pytest.mark.parametrize("way", CONVENTIONS)
@pytest.mark.parametrize("means", [(30, 5), (8, 40)])
@pytest.mark.parametrize("form", ["plain", "censored", "entry", "threshold", "tally"])
def test_on_a_grid_the_failures_at_the_location_come_before(way, means, form, rng):
    # The rate changes at the end of the bin of 9.
    at = 9 + {"up": 0, "down": 1, "nearest": 0.5}[way]
    life = changing(rng, 6000, at, *means)
    limit = rng.uniform(0, 60, life.size) if form == "censored" else np.inf
    time, event = CONVENTIONS[way](np.minimum(life, limit)) * 0.1, life <= limit
    data = ex.LifeData(time, event if form == "censored" else None)
    if form == "entry":
        entry = rng.integers(0, 8, life.size) * 0.1
        data = ex.LifeData(time[time > entry], entry=entry[time > entry])
    elif form == "threshold":
        time -= 2.3
        data = ex.LifeData(time, entry=-2.3)
    elif form == "tally":
        values, count = np.unique(time, return_counts=True)
        data = ex.LifeData(values, count=count)
    result = ex.changepoint_test(data)
    assert result.pvalue < 1e-9
    assert result.location == 9 * 0.1 - 2.3 * (form == "threshold")


def test_with_intervals_the_location_is_an_inspection(rng):
    visits = np.array([0, 2, 5, 7, 10, 14, 17, 20, 24, np.inf])
    after = np.searchsorted(visits, changing(rng, 3000, 10, 40, 15))
    data = ex.LifeData.interval_censored(visits[after - 1], visits[after])
    assert ex.changepoint_test(data).location == 10


def test_the_location_is_in_the_unit_of_the_data(rng):
    x = changing(rng, 300, 50, 100, 400)
    location = ex.changepoint_test(x).location
    for unit in 2.0**-1000, 2.0**1000:
        assert ex.changepoint_test(x * unit).location == location * unit
    assert (
        ex.changepoint_test(ex.LifeData(x + 0.1, entry="first")).location == location + 0.1
    )
    hours = ex.changepoint_test(np.ceil(x)).location
    assert ex.changepoint_test(np.ceil(x).astype("m8[h]")).location == 3600 * hours


@allow_ties
@allow_small
@pytest.mark.parametrize("censored", [False, True])
def test_batches_groups_and_dask_give_each_sample_its_own(censored, build, rng):
    x, event = censor_at_random(rng, (45, 30))
    x[::2] = np.floor(x[::2] * 7)
    x[rng.random(x.shape) < 0.05], x[7, 1:] = np.nan, np.nan
    flags = list(event) if censored else [None] * 45
    alone = [
        ex.changepoint_test(row, event=each, nan_policy="omit").location
        for row, each in zip(x, flags, strict=True)
    ]
    assert np.isnan(alone).sum() == 1
    options = {"event": event if censored else None, "axis": 1, "nan_policy": "omit"}
    batch = ex.changepoint_test(x, **options)
    lazy = ex.changepoint_test(dask.array.from_array(x, (10, 30)), **options)
    by = np.arange(45).repeat(30)
    options = {"event": event.ravel() if censored else None, "nan_policy": "omit"}
    groups = ex.grouped("changepoint_test", x.ravel(), by, **options)
    for result in batch, *dask.compute(lazy), groups, pickle.loads(pickle.dumps(batch)):
        assert_array_equal(result.location, alone)
        assert_array_equal(result.to_dict()["location"], alone)
        assert not result.location.flags.writeable


def test_only_this_test_has_a_location():
    x = np.sqrt([1, 2, 3, 5, 7, 11])
    assert "location=1" in repr(ex.changepoint_test(x))
    assert ex.ndse_test(x).location is None and "location" not in ex.ndse_test(x).to_dict()
    with pytest.warns(ex.TiesWarning, match="last two failures tied"):
        assert np.isnan(ex.changepoint_test(exact([*x, x[-1]])).location)
