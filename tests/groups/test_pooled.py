"""`pooled`, on lifetimes and on windows of arrivals."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import streams
from scipy import stats
from support import (
    assert_rate,
    assert_same,
    censor_at_random,
    every_test,
    exact,
    reference,
)

import exponentiality as ex

KNOWN = reference("beyond")


def fleet(rng, groups, most):
    """Return exponential times and their keys, for groups of unequal sizes and rates."""
    by = np.arange(groups).repeat(rng.integers(1, most + 1, groups))
    return rng.exponential(np.exp(rng.normal(0, 1, groups))[by]), by


def pooled_sample(by, *columns):
    """Return the complete sample that has the shares of all the groups."""
    groups = ([column[by == key] for column in columns] for key in np.unique(by))
    return exact(streams.with_shares([s for g in groups for s in streams.shares_of(*g)]))


@every_test
def test_it_is_the_test_of_the_pooled_sample(test):
    time, by = fleet(np.random.default_rng(0), 30, 6)
    result = ex.pooled(test, time, by)
    assert_allclose(result, test(pooled_sample(by, time)), 1e-7)
    assert (result.nobs, result.n_events, result.groups) == (by.size, by.size, None)
    assert_allclose(result.scale, time.mean())
    assert result.location is None


@given(st.integers(0, 2**32), st.integers(2, 40), st.booleans())
def test_censored_and_left_truncated_groups(seed, most, late):
    rng = np.random.default_rng(seed)
    _, by = fleet(rng, 20, most)
    (time, event), entry = censor_at_random(rng, by.size), late * rng.random(by.size)
    data = ex.LifeData(entry + time, event, entry=entry, resolution=0)
    try:
        result = ex.pooled(ex.gini_test, data, by, alternative="ifr")
    except ValueError as error:
        # About one such fleet in a hundred looks as if censored at set times.
        assume("no valid pooled form" not in str(error))
        raise
    sample = pooled_sample(by, entry + time, event, entry)
    assert_allclose(result, ex.gini_test(sample, alternative="ifr"), 1e-7)
    assert_allclose(result.scale, time.sum() / event.sum())


def test_proschans_aircraft_differ_but_do_not_age():
    data, known = ex.datasets.load("air_conditioning_fleet"), KNOWN["proschan_fleet"]
    assert_allclose(ex.gini_test(data.time).pvalue, known["lumped_gini_pvalue"], 1e-3)
    as_given = ex.pooled(ex.gini_test, exact(data.time), data.group)
    assert_allclose(as_given.pvalue, known["pooled_gini_pvalue"])
    result = ex.pooled(ex.gini_test, data.time, data.group)
    assert result.resolution == 1 and result.pvalue > 0.05
    assert_allclose(result.statistic, as_given.statistic)


@pytest.mark.parametrize("record", [np.asarray, np.floor])
def test_neither_order_nor_unit_nor_workers_matter(record):
    rng = np.random.default_rng(1)
    time, by = fleet(rng, 30_000, 5)
    time, order = record(300 * time), rng.permutation(by.size)
    result = ex.pooled("hazard_test", time, by)
    assert_same(
        result, ex.pooled("hazard_test", time[order], -by[order], workers=2), rtol=1e-9
    )
    assert_same(result, ex.pooled("hazard_test", time, by, event=True), rtol=1e-6)
    assert_allclose(ex.pooled("hazard_test", 24 * time, by), result, 1e-6)


def test_counts_are_repeated_rows():
    rng = np.random.default_rng(2)
    by, count = np.arange(50).repeat(4), rng.integers(0, 3, 200)
    count[0] = 5000
    time = rng.exponential(size=200)
    data = ex.LifeData(time, count=count, resolution=0)
    expanded = ex.pooled("ndse_test", exact(time.repeat(count)), by.repeat(count))
    assert_same(ex.pooled("ndse_test", data, by), expanded, rtol=1e-9)
    with pytest.raises(ValueError, match="needs memory for each failure"):
        ex.pooled("ndse_test", ex.LifeData(time, count=10**6), by)


FORMS = {
    "complete": lambda x, rng: x,
    "whole days, down": lambda x, rng: pd.Series(pd.to_timedelta(np.floor(30 * x), "D")),
    "whole days, up": lambda x, rng: np.ceil(30 * x),
    "differences of dates": lambda x, rng: np.floor(30 * x + rng.random(x.size)),
    "inspected": lambda x, rng: ex.LifeData.interval_censored(
        np.floor(30 * x), np.floor(30 * x) + 1
    ),
    "whole days, censored, over a threshold": lambda x, rng: ex.LifeData(
        100 + np.ceil(30 * np.minimum(x, limit := rng.exponential(3, x.size))),
        x < limit,
        entry=100,
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_level_on_many_small_groups(form):
    rng, by, pvalues = np.random.default_rng(3), np.arange(200).repeat(4), []
    for _ in range(600):
        time = rng.exponential(rng.uniform(0.7, 3, 200)[by])
        pvalues.append(ex.pooled("hazard_test", FORMS[form](time, rng), by).pvalue)
    assert_rate(np.mean(np.less(pvalues, 0.05)), 0.05, 600)


def biased_records():
    rng = np.random.default_rng(4)
    time, by = rng.exponential(size=1500), np.arange(300).repeat(5)
    yield ex.LifeData(np.minimum(time, 1), time < 1), by, "censored at set times"
    early = np.where(rng.random(time.size) < 0.4, 0.4, np.inf)
    yield ex.LifeData(np.minimum(time, early), time < early), by, "censored at set times"
    low = np.floor(3 * time)
    yield low, by, "wide beside the mean"
    yield ex.LifeData.interval_censored(low, low + 1), by, "wide beside the mean"
    (time, event), by = censor_at_random(rng, 6000, 2), np.arange(2000).repeat(3)
    yield ex.LifeData(np.ceil(30 * time), event), by, "wide beside the mean"
    yield np.rint(rng.exponential(3, 20_000)), np.arange(100).repeat(200), "not say which"


@pytest.mark.parametrize(("data", "by", "cause"), list(biased_records()))
def test_where_biases_add_up_only_the_hazard_test_pools(data, by, cause):
    with pytest.raises(ValueError, match=rf"moran_test .*{cause}.*`pooled\(hazard_test"):
        ex.pooled("moran_test", data, by)
    result = ex.pooled("hazard_test", data, by)
    assert "pair score" in result.method and result.pvalue > 1e-3


def test_a_stated_rounding_lets_a_large_fleet_pool():
    time = np.rint(np.random.default_rng(4).exponential(3, 20_000))
    data, by = ex.LifeData(time, rounding="nearest"), np.arange(100).repeat(200)
    assert ex.pooled("moran_test", data, by).pvalue > 1e-3


def test_censoring_at_a_constant_rate_is_seldom_refused():
    rng, by, refused = np.random.default_rng(12), np.arange(100).repeat(4), 0
    for _ in range(600):
        time, event = censor_at_random(rng, by.size, 2)
        try:
            ex.pooled("gini_test", time, by, event=event)
        except ValueError:
            refused += 1
    assert_rate(refused / 600, 0.01, 600)


def test_rounded_type_ii_groups_hold_the_level():
    rng, by, pvalues = np.random.default_rng(13), np.arange(40).repeat(5), []
    for _ in range(400):
        time = np.sort(rng.exponential(size=(40, 5)))
        hours = np.ceil(100 * np.minimum(time, time[:, 2:3])).ravel()
        data = ex.LifeData(hours, (time <= time[:, 2:3]).ravel(), resolution=1)
        pvalues.append(ex.pooled("gini_test", data, by).pvalue)
    assert_rate(np.mean(np.less(pvalues, 0.05)), 0.05, 400)


def test_type_ii_groups_are_exact():
    time = np.sort(np.random.default_rng(5).exponential(size=(3000, 5)))
    stopped, by = np.minimum(time, time[:, 2:3]), np.arange(3000).repeat(5)
    result = ex.pooled("gini_test", stopped.ravel(), by, event=(time == stopped).ravel())
    assert result.pvalue > 1e-3 and result.n_events == 9000


def test_missing_values_and_too_few_failures():
    time, by = fleet(np.random.default_rng(6), 20, 5)
    whole = ex.pooled("hazard_test", time, by)
    for more in ([*time, np.nan], [*by, 0]), ([*time, 1], [*by, np.nan]):
        result = ex.pooled("hazard_test", *more)
        assert np.isnan(result.pvalue) and result.departure == ""
        assert_same(whole, ex.pooled("hazard_test", *more, nan_policy="omit"), rtol=1e-12)
        with pytest.raises(ValueError, match=r"nan|missing"):
            ex.pooled("hazard_test", *more, nan_policy="raise")
    for few in time, time[:0]:
        with pytest.warns(ex.SmallSampleWarning, match="first of each group"):
            assert np.isnan(ex.pooled("hazard_test", few, np.arange(few.size)).pvalue)


@pytest.mark.parametrize(
    ("test", "options", "error", "message"),
    [
        (ex.fit, {}, ValueError, "must be a function"),
        (ex.ndse_test, {"axis": 0}, TypeError, "`pooled` takes no `axis`"),
        (ex.ndse_test, {"censoring": "ipcw"}, ValueError, "censoring='ttt'"),
        (ex.ndse_test, {"tail": 1}, TypeError, "tail"),
        (ex.hazard_test, {"alternative": "ifr"}, TypeError, "no `alternative`"),
        (ex.nbu2_test, {"scale": 2}, ValueError, "each group has its own"),
        (ex.poisson_test, {"event": True}, TypeError, "takes no `event`"),
    ],
)
def test_refusals(test, options, error, message):
    with pytest.raises(error, match=message):
        ex.pooled(test, [1, 2, 4, 8], [0, 0, 1, 1], **options)


@pytest.mark.parametrize("bad", [-1, np.inf])
def test_bad_times_are_refused(bad):
    for time in [1, 2, bad, 2, 1], [0.13, 2.7, bad, 1.9, 5.11]:
        with pytest.raises(ValueError, match="index 2"):
            ex.pooled("gini_test", time, [0, 0, 1, 1, 1])


def test_options_reach_the_test():
    time, by = fleet(np.random.default_rng(7), 20, 5)
    test = partial(ex.lorenz_test, p=0.3)
    ours, twin = (stats.MonteCarloMethod(n_resamples=99, rng=1) for _ in range(2))
    result = ex.pooled(test, time, by, method=ours)
    assert_allclose(result, test(pooled_sample(by, time), method=twin))


def windows(rng, count, rate):
    """Return Poisson arrivals, their keys, and the options that give their windows.

    Each window has a row of NaN, so that those with no arrival are in the table.
    """
    start = rng.uniform(0, 5, count)
    end = start + rng.uniform(0.5, 1.5, count)
    by = np.arange(count).repeat(1 + rng.poisson(rate * (end - start)))
    time = np.where(np.diff(by, prepend=-1), np.nan, rng.uniform(start[by], end[by]))
    return time, by, {"start": start[by], "end": end[by], "nan_policy": "omit"}


@pytest.mark.parametrize("statistic", ["laplace", "military"])
def test_the_valve_seats_wear(statistic):
    data, (value, pvalue) = ex.datasets.load("valve_seats"), KNOWN["valve_seats"][statistic]
    options = {"start": 0, "end": data.end, "statistic": statistic}
    result = ex.pooled(ex.trend_test, data.time, data.group, **options)
    assert_allclose(result.statistic, value)
    # The published p-value of Laplace's statistic is from a normal law.
    assert_allclose(result.pvalue, pvalue, 0.03 if statistic == "laplace" else 1e-9)
    assert result.n_events == 48


def test_the_pooled_components_follow_their_definitions():
    time, by, options = windows(np.random.default_rng(8), 40, 4)
    shares, gap_shares, moments = [], [], []
    for key in range(40):
        start, end = (options[name][by == key][0] for name in ("start", "end"))
        gaps = streams.gaps_of(time[by == key][1:], start, end)
        shares += list(np.cumsum(gaps)[:-1] / gaps.sum())
        gap_shares += streams.shares_of(gaps)
        moments += [streams.autocorrelation(gaps)] if gaps.size > 2 else []
    (excess, variance), rate = np.sum(moments, axis=0), 3.5
    count = stats.poisson(rate * (options["end"] - options["start"])[np.isnan(time)].sum())
    parts = {
        "gaps": ex.hazard_test(exact(streams.with_shares(gap_shares))).pvalue,
        "rate": ex.hazard_test(exact(streams.with_shares(shares))).pvalue,
        "dependence": 2 * stats.norm.sf(abs(excess) / np.sqrt(variance)),
        "count": 2 * min(count.cdf(len(shares)), count.sf(len(shares) - 1)),
    }
    for stated in rate, lambda t: rate:
        result = ex.pooled(ex.poisson_test, time, by, rate=stated, **options)
        assert dict(result.components) == pytest.approx(parts, rel=1e-6)


@pytest.mark.parametrize("ticks", [None, 20])
@pytest.mark.parametrize(
    "test",
    [
        ex.poisson_test,
        *(partial(ex.trend_test, statistic=s) for s in ("laplace", "military", "change")),
    ],
)
def test_level_on_short_windows(test, ticks):
    rng, pvalues = np.random.default_rng(9), []
    for _ in range(500):
        time, by, options = windows(rng, 100, 3)
        if ticks:
            time = np.floor(ticks * time)
            options |= {name: np.floor(ticks * options[name]) for name in ("start", "end")}
        pvalues.append(ex.pooled(test, time, by, **options).pvalue)
    assert_rate(np.mean(np.less(pvalues, 0.05)), 0.05, 500)


def test_windows_of_zoned_dates():
    time, by, options = windows(np.random.default_rng(10), 30, 5)
    origin = pd.Timestamp("2024-03-28", tz="Europe/Oslo")
    dates, start, end = (
        pd.Series(origin + pd.to_timedelta(days, "D"))
        for days in (time, options["start"], options["end"])
    )
    for test in ex.poisson_test, ex.trend_test:
        result = ex.pooled(test, dates, by, start=start, end=end, nan_policy="omit")
        assert_allclose(result, ex.pooled(test, time, by, **options), 1e-6)
        assert np.isnan(ex.pooled(test, dates, by, start=start, end=end).pvalue)


def test_the_weighted_laplace_law():
    # For arrivals in windows of widths 1 and 3, the sum has a trapezoid law.
    result = ex.pooled(
        "trend_test", [0.9, 2.7], [0, 1], start=0, end=[1, 3], alternative="increasing"
    )
    assert_allclose(result.pvalue, 0.4**2 / 6, 1e-6)
    rng = np.random.default_rng(11)
    for count in 5, 40:
        end = rng.uniform(1, 9, count)
        sums = rng.random((200_000, count)) @ end
        for level in 0.3, 0.01:
            time = end * np.quantile(sums, 1 - level) / end.sum()
            options = {"start": 0, "end": end, "alternative": "increasing"}
            result = ex.pooled("trend_test", time, np.arange(count), **options)
            assert_rate(result.pvalue, level, sums.size)
