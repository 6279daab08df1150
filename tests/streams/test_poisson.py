"""`poisson_test`, on single streams and on batches."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import streams
from scipy import signal, special, stats
from support import allow_small, allow_ties, assert_rate, assert_same, exact

import exponentiality as ex

TIMES = np.sort(np.random.default_rng(0).uniform(0, 10, 40))
WINDOW = {"start": 0, "end": 10}


def expected_by(result, count=TIMES.size):
    """Return the integral of the rate, from the p-value of a count that is too high."""
    return special.gammaincinv(count, result.components["count"] / 2)


@given(st.integers(8, 300), st.integers(0, 2**32), st.floats(0.6, 1.6))
def test_components_follow_their_definitions(n, seed, power):
    times = np.random.default_rng(seed).random(n) ** power
    result, gaps = ex.poisson_test(times, start=0, end=1), streams.gaps_of(times, 0, 1)
    excess, variance = streams.autocorrelation(gaps)
    parts = {
        "gaps": ex.hazard_test(exact(gaps)).pvalue,
        "rate": ex.hazard_test(exact(streams.with_shares(times))).pvalue,
        "dependence": 2 * stats.norm.sf(abs(excess) / np.sqrt(variance)),
    }
    assert dict(result.components) == pytest.approx(parts, rel=1e-6)
    assert_allclose(result.statistic, min(parts.values()), 1e-6)
    assert_allclose(result.pvalue, 1 - (1 - result.statistic) ** 3, 1e-9, 1e-15)
    assert result.pvalue_is_bound or result.departure.startswith(min(parts, key=parts.get))


def test_few_gaps_cannot_show_dependence():
    result = ex.poisson_test(TIMES[::8], **WINDOW)
    assert np.isnan(result.components["dependence"])
    assert_allclose(result.pvalue, 1 - (1 - result.statistic) ** 2)
    with pytest.warns(ex.SmallSampleWarning, match="2 arrivals"):
        assert np.isnan(ex.poisson_test([3], **WINDOW).pvalue)


@pytest.mark.parametrize("n", [4, 5, 8, 30, 200])
def test_level(n):
    times = np.random.default_rng(n).random((20_000, n))
    result = ex.poisson_test(times, start=0, end=1, axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.045, 20_000, 0.005)


@allow_ties
@pytest.mark.parametrize("tick", [0.05, 0.5, 2])
@pytest.mark.parametrize("rounded", [np.floor, np.ceil])
def test_level_on_the_ticks_of_a_clock(tick, rounded):
    stamps = rounded(np.random.default_rng(1).uniform(0, 50 / tick, (10_000, 50)))
    result = ex.poisson_test(stamps, start=0, end=50 / tick, axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.047, 10_000)
    assert np.median(result.resolution) == 1


def test_two_equal_gaps_are_no_clock():
    result = ex.poisson_test(
        [0.44715109, 0.95497568, 0.93321906, 0.91146235], start=0, end=1
    )
    assert result.resolution == 0 and result.pvalue > 0


@allow_ties
@pytest.mark.parametrize("span", [36, 120])
def test_months_are_ticks_of_uneven_length(span):
    months = np.random.default_rng(2).integers(0, span, (2000, 60)).astype("m8[M]")
    result = ex.poisson_test((np.datetime64("2001-01") + months).astype("M8[D]"), axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.047, 2000)


@pytest.mark.parametrize("jitter", [0, 0.02])
def test_a_regular_stream_is_rejected(jitter):
    beats = np.arange(100) + jitter * np.random.default_rng(3).normal(size=100)
    result = ex.poisson_test(beats)
    assert result.pvalue < 1e-6 and result.departure.startswith("gaps")


def test_bursts_draw_a_warning():
    with pytest.warns(ex.TiesWarning, match="burst"):
        ex.poisson_test(TIMES.repeat(2))


def correlated_gaps(rng, n, correlation):
    """Return arrivals whose exponential gaps come from a normal autoregression."""
    normal = signal.lfilter(
        [np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=n)
    )
    return np.cumsum(-special.log_ndtr(normal))


@pytest.mark.parametrize(
    ("draw", "departure"),
    [
        (lambda rng: np.cumsum(rng.weibull(1.5, 3000)), "gaps: rising"),
        (lambda rng: np.log1p(rng.random(3000) * np.expm1(2)), "rate: rising"),
        # Every component's p-value is then only a bound.
        (lambda rng: -np.log1p(rng.random(10**5) * np.expm1(3)), "rate: falling"),
        (lambda rng: correlated_gaps(rng, 3000, 0.3), "dependence: positive"),
        (lambda rng: correlated_gaps(rng, 3000, -0.3), "dependence: negative"),
    ],
)
def test_the_departure_is_named(draw, departure):
    result = ex.poisson_test(draw(np.random.default_rng(4)))
    assert result.departure == departure and result.pvalue < 1e-6


@pytest.mark.parametrize(("rate", "kind"), [(2, "high"), (7, "low")])
def test_a_stated_rate_tests_the_count(rate, kind):
    result, law = ex.poisson_test(TIMES, rate=rate, **WINDOW), stats.poisson(10 * rate)
    assert_allclose(result.components["count"], 2 * min(law.cdf(40), law.sf(39)))
    assert_allclose(result.pvalue, 1 - (1 - result.statistic) ** 4)
    assert result.departure == f"count: {kind}"
    # A failure-truncated window has a gamma length.
    law = stats.gamma(40, scale=1 / rate)
    closed = ex.poisson_test(TIMES, start=0, rate=rate).components["count"]
    assert_allclose(closed, 2 * min(law.cdf(TIMES[-1]), law.sf(TIMES[-1])))


def test_an_empty_window_is_judged_by_its_count():
    for rate in 0.5, lambda t: 0.5:
        assert_allclose(ex.poisson_test([], rate=rate, **WINDOW).pvalue, 2 * np.exp(-5))


def self_exciting(t):
    since = t[:, None] - TIMES
    return 1 + 0.5 * np.exp(-np.where(since > 0, since, np.inf)).sum(axis=1)


INTENSITIES = {
    "wave": (lambda t: 3 + 2 * np.sin(40 * t), lambda t: 3 * t + (1 - np.cos(40 * t)) / 20),
    "jump": (lambda t: 1 + 3.0 * (t > np.e), lambda t: t + 3 * np.maximum(t - np.e, 0)),
    "pole at the start": (lambda t: 3 * t**-0.7, lambda t: 10 * t**0.3),
    "narrow peak": (
        lambda t: 2 + 5 * stats.norm.pdf(t, 4.321, 1e-3),
        lambda t: 2 * t + 5 * stats.norm.cdf(t, 4.321, 1e-3),
    ),
    "jump at each arrival": (
        self_exciting,
        lambda t: t - 0.5 * np.expm1(-np.maximum(np.subtract.outer(t, TIMES), 0)).sum(-1),
    ),
}


@pytest.mark.parametrize("name", INTENSITIES)
def test_an_intensity_changes_time_to_its_integral(name):
    rate, integral = INTENSITIES[name]
    result = ex.poisson_test(TIMES, rate=rate, **WINDOW)
    changed = ex.poisson_test(integral(TIMES), start=0, end=integral(10.0), rate=1)
    assert dict(result.components) == pytest.approx(dict(changed.components), rel=1e-5)
    assert_allclose(expected_by(result), integral(10.0), 1e-6 / TIMES.size)


def test_level_with_an_intensity_on_ticks():
    rng, count = np.random.default_rng(5), 2000
    reached = rng.exponential(size=(count, 130)).cumsum(axis=1)
    days = np.floor(np.where(reached < 72, np.sqrt(reached / 0.08), np.nan))
    options = {"start": 0, "end": 30, "axis": 1, "nan_policy": "omit"}
    result = ex.poisson_test(days, rate=lambda t: 0.16 * t, **options)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.046, count)


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_an_intensity_is_given_dates(zone):
    start, hour = pd.Timestamp("2024-05-01", tz=zone), pd.Timedelta(hours=1)
    dates = pd.Series(start + pd.to_timedelta(TIMES, "h"))
    window = {"start": start, "end": start + 10 * hour}
    result = ex.poisson_test(dates, rate=lambda t: (1 + (t.hour >= 6)) / 3600, **window)
    assert_allclose(expected_by(result), 14, 1e-8)
    assert_allclose(expected_by(ex.poisson_test(dates, rate=2 / 3600, **window)), 20)


def test_an_arrival_where_the_rate_is_zero_counts():
    result = ex.poisson_test(TIMES, rate=lambda t: 8.0 * (t < 5), **WINDOW)
    assert result.pvalue < 1e-6 and result.n_events == 40


@pytest.mark.parametrize(
    ("rate", "error", "message"),
    [
        (lambda t: 5 - t, ValueError, r"not negative, but it is -.* at the time 5\.0"),
        (lambda t: np.where(t > 7, np.nan, 1), ValueError, r"nan at the time 7\.0"),
        (lambda t: np.where(t > 7, np.inf, 1), ValueError, r"inf at the time 7\.0"),
        (lambda t: t[1:], ValueError, "one value for each time"),
        (lambda t: t + 0j, TypeError, "real numbers"),
        (lambda t: 1 if t < 3 else 2, ValueError, "numpy.vectorize"),
        (lambda t: np.random.default_rng(0).random(t.size), ValueError, "too rough"),
        (lambda t: 1e308, ValueError, "too large"),
        *[(bad, ValueError, "positive and finite") for bad in (0, -1, np.nan, np.inf)],
        ("fast", TypeError, "real numbers"),
        ([1, 2], ValueError, "one for each sample"),
    ],
)
def test_a_bad_rate_is_refused(rate, error, message):
    with pytest.raises(error, match=message):
        ex.poisson_test(TIMES, rate=rate, **WINDOW)


def test_a_window_too_long_for_a_float():
    vast = (TIMES - 5) * 3e307
    assert_allclose(ex.poisson_test(vast), ex.poisson_test(TIMES))
    with pytest.raises(ValueError, match="fit in a float"):
        ex.poisson_test(vast, rate=1e-307)


@allow_small
@allow_ties
@pytest.mark.parametrize("rate", [None, 3.0, lambda t: 1 + t / 100])
def test_batches_groups_and_single_calls_agree(rate):
    rng = np.random.default_rng(6)
    times, end = rng.uniform(0, 100, (40, 30)), rng.uniform(100, 120, 40)
    times[::2] = times[::2].round()
    times[rng.random(times.shape) < np.linspace(0, 1, 40)[:, None]] = np.nan
    options = {"start": 0, "rate": rate, "nan_policy": "omit"}
    batch = ex.poisson_test(times, end=end, axis=1, workers=2, **options)
    by = np.arange(40).repeat(30)
    groups = ex.grouped("poisson_test", times.ravel(), by, end=end[by], **options)
    assert_same(batch, groups, rtol=1e-9)
    assert_array_equal(batch.departure, groups.departure)
    for row in range(40):
        assert_same(batch, ex.poisson_test(times[row], end=end[row], **options), row, 1e-9)


def test_missing_values_and_empty_batches():
    times = np.array([TIMES, TIMES])
    times[1, 3] = np.nan
    result = ex.poisson_test(times, axis=1, rate=[4, 5], keepdims=True, **WINDOW)
    assert_array_equal(np.isnan(result.components["count"]), [[False], [True]])
    assert result.departure[1, 0] == ""
    assert ex.poisson_test(np.empty((5, 0))).pvalue.shape == (0,)


def test_the_result_is_a_table_and_a_pickle():
    result = ex.poisson_test(TIMES, rate=4, **WINDOW)
    parts = "gaps", "rate", "dependence", "count"
    assert list(result.to_dict())[-4:] == [f"{p}_pvalue" for p in parts]
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
