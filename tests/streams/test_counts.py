"""The tests and the estimates of `Counts`."""

import pickle
import tracemalloc
from functools import partial

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from reference import counts as twin
from scipy import stats
from support import allow_small, assert_rate, assert_right

import exponentiality as ex
from exponentiality._core import counts as core
from exponentiality._counts.series import Series
from exponentiality._streams.poisson_counts import pearson_moments

TRENDS = {s: partial(ex.trend_test, statistic=s) for s in ("laplace", "military", "change")}
TESTS = {"poisson": ex.poisson_test, **TRENDS}
FUNCTIONS = TESTS | {
    "a rate": partial(ex.poisson_test, rate=3),
    "an intensity": partial(ex.poisson_test, rate=lambda t: 2 + t / 20),
    "bursts": partial(ex.trend_test, statistic="change", dispersion="estimate"),
    "fit": ex.fit,
}
each_test = pytest.mark.parametrize("test", TESTS.values(), ids=list(TESTS))
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=list(FUNCTIONS))
seeds, lengths = st.integers(0, 2**32), st.integers(3, 60)


def series(seed, k, mean):
    rng = np.random.default_rng(seed)
    exposure = rng.uniform(0.5, 1.5, k)
    count = 1 + rng.negative_binomial(mean * exposure * 3, 0.75)
    return count, exposure, exposure / exposure.sum()


@pytest.mark.parametrize(("events", "shares"), [(3, [0.25] * 4), (7, [0.2, 0.3, 0.5])])
def test_the_moments_are_those_of_every_outcome(events, shares):
    count = np.eye(len(shares))[0] * events
    found = pearson_moments(Series.of(count, np.array(shares), np.array([len(shares)])))
    assert_allclose(found[1:4, 0], twin.exact_moments(events, np.array(shares)))


@given(seeds, lengths, st.sampled_from([0.3, 4, 500]))
def test_the_statistics_follow_their_definitions(seed, k, mean):
    count, exposure, shares = series(seed, k, mean)
    counts = ex.Counts(count, exposure)
    found, expected = (
        ex.poisson_test(counts).components,
        twin.dispersion_pvalue(count, shares),
    )
    assert list(found) == ["dispersion", "rate", "dependence"]
    assert min(found["dispersion"], expected) > 0.8 or found["dispersion"] == pytest.approx(
        expected
    )
    for name in "laplace", "military":
        assert_allclose(
            TRENDS[name](counts).statistic, getattr(twin, name)(count, shares), 1e-7, 1e-9
        )
    result, (deviance, before) = TRENDS["change"](counts), twin.change(count, shares)
    assert_allclose(
        [result.statistic, result.location], [deviance, exposure[:before].sum()], 1e-7, 1e-9
    )
    assert_allclose(
        [result.nobs, result.n_events, result.scale],
        [k, count.sum(), exposure.sum() / count.sum()],
    )


@pytest.mark.parametrize("mean", [2.5, 15, 17, 40, 1e4, 1e9])
def test_the_scores_of_busy_counts_are_exponential(mean):
    size = 2_000_000
    one = Series.of(np.random.default_rng(0).poisson(mean, size), None, np.array([size]))
    ends = core.gap_ends(*one, np.array([False]), None, one.offsets)
    # Sampling adds at most 1.63 / sqrt(size) to the distance, 99 times in 100.
    assert (
        stats.kstest(np.diff(ends, prepend=0), "expon").statistic < 0.002 + 1.63 / size**0.5
    )


@allow_small
@each_test
@pytest.mark.parametrize("mean", [0.1, 1.5, 5, 300])
@pytest.mark.parametrize("exposures", ["equal", "unequal", "one sliver"])
def test_level(test, mean, exposures, rng):
    exposure = {"equal": np.ones(60), "unequal": rng.lognormal(0, 1, 60)}.get(
        exposures, np.r_[1e-3, [1] * 59]
    )
    count = rng.poisson(mean * exposure / exposure.mean(), (4000, 60))
    assert_right(test(ex.Counts(count, exposure), axis=1).pvalue <= 0.05, 0.015)


@allow_small
@each_test
@pytest.mark.parametrize(
    ("exposure", "mean"), [([1] * 9, 0.1), ([1e-3, 1], 1), ([1, 1], 2)]
)
def test_few_possible_outcomes_are_not_rejected_too_often(test, exposure, mean, rng):
    count = rng.poisson(mean * np.array(exposure), (10_000, len(exposure)))
    assert np.mean(test(ex.Counts(count, exposure), axis=1).pvalue <= 0.05) < 0.06


@pytest.mark.parametrize("mean", [0.8, 2000])
@pytest.mark.parametrize(
    ("draw", "departure"),
    [
        (lambda rng, m: rng.negative_binomial(m, 0.5, 3000), "dispersion: high"),
        (
            lambda rng, m: rng.binomial(np.ceil(1.5 * m).astype(int), 0.6, 3000),
            "dispersion: low",
        ),
        (
            lambda rng, m: rng.poisson(m + np.sqrt(m) * np.linspace(0, 0.6, 3000)),
            "rate: rising",
        ),
    ],
)
def test_the_departure_is_named(draw, departure, mean, rng):
    result = ex.poisson_test(ex.Counts(draw(rng, mean)))
    assert result.departure == departure and result.pvalue < 1e-6


def test_the_discoveries():
    data = ex.datasets.load("discoveries")
    counts = ex.Counts(data.count, time=data.time)
    assert (data.count.sum(), data.time[0], data.time[-1]) == (310, 1860, 1959)
    assert ex.poisson_test(counts).components["dispersion"] < 1e-3
    assert ex.fit(counts).rate == pytest.approx(3.1)


def test_the_bounds_of_a_rate_are_garwoods():
    fit = ex.fit(ex.Counts([3, 0, 4], np.array([1, 2, 1], "m8[h]")))
    low, high = fit.confidence_interval()
    assert (fit.n_events, fit.total_time) == (7, 14_400)
    assert_allclose(
        [stats.poisson(14_400 / low).cdf(7), stats.poisson(14_400 / high).sf(6)], 0.025
    )
    assert_allclose(fit.pvalue(np.timedelta64(1, "h"), "less"), stats.poisson(4).sf(6))
    silent = ex.fit(ex.Counts([0, 0, 0]))
    assert_allclose(
        silent.confidence_interval(alternative="greater"), [3 / np.log(20), np.inf]
    )


def test_a_stated_rate():
    count = np.array([4, 9, 6, 11, 8, 15, 12, 14, 16, 21])
    result = ex.poisson_test(ex.Counts(count, 2.0), rate=4)
    assert_allclose(result.components["count"], 2 * stats.poisson(80).sf(count.sum() - 1))
    # An intensity gives each interval its integral as exposure.
    found = ex.poisson_test(ex.Counts(count, time=5 + np.arange(10)), rate=lambda t: t)
    expected = ex.poisson_test(ex.Counts(count, 5.5 + np.arange(10)), rate=1)
    assert dict(found.components) == pytest.approx(dict(expected.components))
    closed = ex.poisson_test(ex.Counts(count), rate=lambda t: 12.0 * (t < 9))
    assert (closed.pvalue, closed.departure) == (0, "rate: zero at an event")
    assert_allclose(ex.poisson_test(ex.Counts([0, 0]), rate=2).pvalue, 2 * np.exp(-4))
    with pytest.raises(ValueError, match="expected counts as `exposure`"):
        ex.poisson_test(ex.Counts(count, 40, time=np.arange(10)), rate=lambda t: t)


def fleet(rng, groups, mean):
    """Return series of different lengths, rates and exposures, with their keys."""
    by = np.arange(groups).repeat(rng.integers(2, 25, groups))
    exposure = rng.uniform(0.5, 1.5, by.size)
    return ex.Counts(
        rng.poisson(mean * rng.lognormal(0, 0.5, groups)[by] * exposure), exposure
    ), by


@each_test
@pytest.mark.parametrize("mean", [0.2, 30])
def test_the_pooled_level(test, mean, rng):
    pvalues = [ex.pooled(test, *fleet(rng, 100, mean)).pvalue for _ in range(400)]
    assert_right(np.less(pvalues, 0.05))


@each_test
def test_pooling_finds_a_trend_that_no_group_shows(test, rng):
    by, time = np.arange(300).repeat(12), np.tile(np.arange(12), 300)
    count = rng.poisson(rng.lognormal(0, 1, 300)[by] * (1 + 0.4 * (time >= 8)))
    result = ex.pooled(test, ex.Counts(count, time=time), by)
    assert result.pvalue < 1e-6 and result.n_events == count.sum()
    assert result.location in (None, 8) and result.departure in (
        None,
        "rate: rising",
        "rate: short tail",
    )
    assert (result.location is None) == (test is not TRENDS["change"])


@pytest.mark.parametrize(
    ("groups", "mean"), [(2, 4), (2, 500), (5, 3), (200, 0.5), (30, 1e4)]
)
def test_the_level_of_equal_rates(groups, mean, rng):
    exposure = rng.uniform(0.3, 1.7, groups)
    counts = (
        ex.Counts(count, exposure) for count in rng.poisson(mean * exposure, (1500, groups))
    )
    pvalues = [
        ex.equal_rates_test(c, np.arange(groups)).pvalue for c in counts if c.count.any()
    ]
    assert_right(np.less(pvalues, 0.05))


def test_two_rates_are_compared_by_the_binomial_law():
    result = ex.equal_rates_test(ex.Counts([10, 20, 9, 3], [1, 1, 1, 2]), list("aabb"))
    law = stats.binom(42, 0.4)
    assert 2 * law.sf(30) < result.pvalue < 2 * law.sf(29)
    assert_allclose(result.scale, [2 / 30, 3 / 12])
    low, high = result.confidence_interval()
    assert 1.8 < low < 15 / 4 < high < 8


X = (
    np.random.default_rng(3)
    .poisson([[0.3], [1.5], [4], [40], [3], [0]], (6, 40))
    .astype(float)
)
X[4, 7] = np.nan
EXPOSURE = np.random.default_rng(4).uniform(0.5, 1, 40)
FORMS = {
    "plain": {},
    "exposure": {"exposure": EXPOSURE},
    "time": {"time": np.arange(40)[::-1]},
}
FORMS["both"] = FORMS["exposure"] | FORMS["time"]


def figures(result):
    return {k: v for k, v in result.to_dict().items() if k != "group"}


@allow_small
@each_function
@pytest.mark.parametrize("form", FORMS.values(), ids=list(FORMS))
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
def test_batches_groups_and_dask_give_what_each_series_gives(function, form, nan_policy):
    test = partial(function, nan_policy=nan_policy)
    rows = [figures(test(ex.Counts(row, **form))) for row in X]
    expected = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    assert np.isnan(expected["scale"][4]) == (nan_policy == "propagate")
    assert_equal(figures(test(ex.Counts(X, **form), axis=1, workers=2)), expected)
    assert_equal(figures(test(ex.Counts(X.T, **form))), expected)
    lazy = test(ex.Counts(da.from_array(X.T, (10, 4)), **form))
    assert_equal(figures(lazy.compute()), expected)
    assert_equal(lazy.scale.compute(), expected["scale"])
    long = ex.Counts(X.ravel(), **{name: np.tile(v, 6) for name, v in form.items()})
    assert_equal(figures(ex.grouped(test, long, np.arange(6).repeat(40))), expected)


@each_function
def test_what_was_not_observed_is_left_out(function):
    count, kept = X[2], np.arange(40) != 5
    expected = figures(function(ex.Counts(count[kept])))
    assert_equal(figures(function(ex.Counts(np.ma.array(count, mask=~kept)))), expected)
    for exposure in kept * 1.0, np.where(kept, 1, np.nan):
        found = figures(function(ex.Counts(count, exposure), nan_policy="omit"))
        assert found == {
            k: pytest.approx(v, nan_ok=True) if v.dtype.kind == "f" else v
            for k, v in expected.items()
        }
    with pytest.raises(ValueError, match="nan values, the first at index 5"):
        function(ex.Counts(count, np.where(kept, 1, np.nan)), nan_policy="raise")


@each_test
@pytest.mark.parametrize("unit", [1e-300, 1e300])
def test_any_unit_of_exposure(test, unit):
    found, expected = (test(ex.Counts(X[1:4], u * EXPOSURE), axis=1) for u in (unit, 1))
    assert_allclose(found, expected, 1e-9)


@allow_small
@each_function
def test_nothing_to_test(function):
    assert function(ex.Counts(np.empty((5, 0)))).scale.shape == (0,)
    assert ex.grouped(function, ex.Counts([], time=[]), []).scale.shape == (0,)
    assert np.isnan(function(ex.Counts([])).scale)


@each_test
@pytest.mark.parametrize("count", [[], [5], [0, 0, 0]])
def test_too_little_gives_nan_and_a_warning(test, count):
    for call in test, lambda counts: ex.pooled(test, counts, np.zeros(len(count))):
        with pytest.warns(ex.SmallSampleWarning, match="intervals and"):
            assert np.isnan(call(ex.Counts(count)).pvalue)


@each_function
def test_memory_follows_the_intervals(function, rng):
    counts = ex.Counts(rng.poisson(1e10, 1440))
    function(counts)
    tracemalloc.start()
    assert function(counts).n_events == counts.count.sum()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: ex.Counts([1, -2, 3]), ValueError, "whole number .* -2 at index 1"),
        (
            lambda: ex.Counts([[1, 2.5]]),
            ValueError,
            r"whole number .* 2.5 at index \(0, 1\)",
        ),
        (lambda: ex.Counts([1, np.inf]), ValueError, "whole number"),
        (lambda: ex.Counts(["1"]), TypeError, "whole numbers"),
        (
            lambda: ex.Counts([1, 2], [1, -1]),
            ValueError,
            "`exposure` must be finite and not",
        ),
        (lambda: ex.Counts([1, 2], time=["a", "b"]), TypeError, "`time` .* not strings"),
        (lambda: ex.fit(ex.Counts([1, 2], [1, 2, 3])), ValueError, "do not broadcast"),
        (lambda: ex.fit(ex.Counts([1]), event=[1]), ValueError, "`event` must be None"),
        (lambda: ex.fit(ex.Counts(da.from_array([1, -1]))).compute(), ValueError, "whole"),
        (lambda: ex.hazard_test(ex.Counts([1, 2, 3])), TypeError, "neither lifetimes"),
        (lambda: ex.poisson_test(ex.Counts([1, 2]), end=9), TypeError, "extend the grid"),
        (lambda: ex.trend_test(ex.Counts([1, 2]), dead_time=1), TypeError, "to timestamps"),
        (
            lambda: ex.Counts(pd.Series([1, 2]), pd.Series([1, 2])[::-1]),
            ValueError,
            "another order",
        ),
    ],
)
def test_refusals(make, error, message):
    with pytest.raises(error, match=message):
        make()


def test_counts_are_immutable_and_can_be_stored():
    count, time = np.array([1, 4, 2]), pd.date_range("2024", periods=3, tz="Asia/Tokyo")
    counts = ex.Counts(count, time=time)
    assert repr(counts) == "Counts(<shape (3,), with time>)" and count.flags.writeable
    assert not counts.count.flags.writeable
    with pytest.raises(AttributeError):
        counts.count = count
    stored = pickle.dumps(counts)
    assert b"exponentiality._" not in stored
    assert ex.fit(pickle.loads(stored)) == ex.fit(counts)


def test_a_frame_of_services_and_a_spike_train(rng):
    frame = pd.DataFrame(X[:4].T, pd.date_range("2024", periods=40, freq="min"))
    assert_allclose(
        ex.fit(ex.Counts(frame, time=frame.index)).rate, X[:4].mean(axis=1) / 60
    )
    spikes = rng.random(500) < 0.1
    assert ex.poisson_test(ex.Counts(spikes)) == ex.poisson_test(ex.Counts(spikes * 1))
    assert_rate(ex.fit(ex.Counts(pd.Series(spikes))).rate, 0.1, 500)
