"""The mean, the shape and the threshold of right-truncated samples."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import truncation as twin
from scipy import stats
from support import allow_small, assert_right
from truncated_forms import FORMS, lifetimes

import exponentiality as ex

DROP = stats.chi2.isf(0.05, 1) / 2


def mixed_rows(rng, n=150):
    """Exact times, intervals, counts, late entries, and survivors that have no limit."""
    entry = rng.uniform(0, 1, n) * (rng.random(n) < 0.5)
    limit = np.where(rng.random(n) < 0.7, entry + rng.uniform(1, 6, n), np.inf)
    low = 2 * lifetimes(rng, n, entry / 2, limit / 2, 1.2)
    high = np.minimum(low + rng.choice([0, 0, 0.4], n), limit)
    high[(limit == np.inf) & (rng.random(n) < 0.4)] = np.inf
    count = rng.integers(1, 4, n)
    data = ex.LifeData.interval_censored(
        low, high, entry=entry, count=count, right_truncation=limit
    )
    return data, (entry, low, high, limit, count)


def missed(fit, truth):
    low, high = fit.confidence_interval()
    return ((truth < low) | (high < truth))[~np.isnan(low)]


def test_the_mean_its_bounds_and_its_pvalues_are_those_of_the_likelihood(rng):
    data, rows = mixed_rows(rng)
    fit = ex.fit(data)
    assert_allclose([fit.scale, fit.log_likelihood], twin.mean(*rows), 1e-7)
    for bound in fit.confidence_interval():
        assert_allclose(
            fit.log_likelihood - twin.log_likelihood(stats.expon(0, bound), *rows), DROP
        )
        assert_allclose(fit.pvalue(bound), 0.05)


def test_the_shape_is_that_of_the_likelihood(rng):
    data, rows = mixed_rows(rng)
    fit = ex.weibull_shape(data)
    assert_allclose([fit.shape, fit.log_likelihood], twin.weibull_shape(*rows), 1e-6)
    assert_allclose(twin.log_likelihood(fit.distribution, *rows), fit.log_likelihood)
    # The bounds are shifted for the estimate's bias, but keep the distance of their roots.
    falls = [
        fit.log_likelihood - twin.weibull_profile(k, *rows)[1]
        for k in fit.confidence_interval()
    ]
    assert_allclose(np.sqrt(falls).mean(), np.sqrt(DROP), 1e-5)


def test_delays_of_ten_days_that_are_seen_for_thirty(rng):
    data, _ = FORMS["Delays in days, own limits"](rng, 100_000, 1.5, 1)
    assert_allclose(ex.fit(data).scale, 10, 0.03)
    assert ex.fit(data.time).scale < 6


def test_with_a_likeliest_rate_of_zero_the_mean_has_only_a_lower_bound():
    x = np.array([0.31, 0.52, 0.58, 0.77, 0.93])
    data = ex.LifeData(x, right_truncation=1, resolution=0)
    fit = ex.fit(data)
    low, high = fit.confidence_interval()
    assert fit.scale == high == np.inf and fit.rate == fit.log_likelihood == 0
    assert_allclose(twin.log_likelihood(stats.expon(0, low), 0, x, x, 1), -DROP)
    assert fit.pvalue(1e9) > 0.99 and fit.confidence_interval(alternative="less").low == 0


def test_a_power_law_in_the_window_has_an_infinite_weibull_scale():
    x = np.array([0.05, 0.1, 0.7, 0.9, 0.95, 0.99])
    fit = ex.weibull_shape(ex.LifeData(x, right_truncation=1, resolution=0))
    assert_allclose([fit.shape, fit.scale], [-1 / np.log(x).mean(), np.inf])


@pytest.mark.parametrize("name", FORMS)
@allow_small
def test_the_bounds_cover(name, rng):
    data, mean = FORMS[name](rng, (1500, 15), 1.5, 1)
    assert_right(missed(ex.fit(data, axis=1), mean))
    data, _ = FORMS[name](rng, (400, 100), 1.5, 1.5)
    assert_right(missed(ex.weibull_shape(data, axis=1), 1.5))


@pytest.mark.parametrize(
    "name", [name for name in FORMS if "step" in name or "days" in name]
)
def test_rounding_leaves_no_bias_in_a_large_sample(name, rng):
    data, mean = FORMS[name](rng, 200_000, 3, 1)
    low, high = ex.fit(data).confidence_interval(0.999)
    assert low < mean < high < 1.06 * low
    for shape in 0.7, 2:
        low, high = ex.weibull_shape(
            FORMS[name](rng, 50_000, 2, shape)[0]
        ).confidence_interval(0.999)
        assert low < shape < high < 1.25 * low


@pytest.mark.parametrize("rounding", [np.floor, np.round, np.ceil])
def test_a_further_failure_at_age_zero_never_lengthens_the_mean(rounding, rng):
    days = rounding(5 * lifetimes(rng, 300, 0, 3, 1))
    means = [
        ex.fit(ex.LifeData(np.append(days, np.zeros(k)), right_truncation=15)).scale
        for k in range(0 if days.min() == 0 else 1, 150, 7)
    ]
    assert (np.diff(means) <= 1e-9).all() and means[-1] < 0.8 * means[0]


def test_failures_that_are_all_in_the_first_interval_have_an_upper_bound():
    data = ex.LifeData.interval_censored(0, 1, count=[8], right_truncation=5)
    with pytest.warns(ex.SmallSampleWarning, match="fitted mean is 0"):
        fit = ex.fit(data)
    low, high = fit.confidence_interval()
    assert fit.scale == low == 0
    assert_allclose(twin.log_likelihood(stats.expon(0, high), 0, 0, 1, 5, 8), np.log(0.025))


@pytest.mark.parametrize("form", ["exact", "tenths", "intervals"])
def test_a_tail_is_found_below_a_limit(form, rng):
    size = lifetimes(rng, 60_000, 0, 4, 1) - 1
    size = size[size > rng.normal(0, 0.2, size.size)]
    data = ex.LifeData(size if form == "exact" else size.round(1), right_truncation=3)
    if form == "intervals":
        low = np.floor(10 * size) / 10
        data = ex.LifeData.interval_censored(low, low + 0.1, right_truncation=3)
    tail = ex.find_threshold(data)
    low, high = tail.confidence_interval(0.999)
    assert 0.2 < tail.threshold < 1.5 and low < 1 < high < 1.4
    assert tail.threshold in tail.candidates
    if form != "intervals":
        assert tail.n_events == np.sum(data.time >= tail.threshold)
    if form == "exact":
        above = size[size > tail.threshold]
        assert_allclose(
            [tail.scale, tail.log_likelihood],
            twin.mean(tail.threshold, above, above, 3),
            1e-6,
        )


def test_steps_that_balance_exactly_have_a_rate_of_zero():
    options = {"resolution": 1, "rounding": "down", "right_truncation": 7}
    for count in [3, 1, 4, 1, 4, 1, 3], [1] * 7:
        assert ex.fit(ex.LifeData(np.arange(7), count=count, **options)).scale == np.inf


@pytest.mark.parametrize("shape", [0.7, 2])
def test_coarse_differences_of_dates_do_not_pull_the_shape_towards_one(shape, rng):
    data, _ = FORMS["10 steps, differences"](rng, 2_000_000, 4, shape)
    low, high = ex.weibull_shape(data).confidence_interval(0.999)
    assert low < shape < high
