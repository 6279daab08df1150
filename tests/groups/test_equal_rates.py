"""`equal_rates_test`, and the bounds of a ratio of rates."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats
from support import allow_small, assert_rate, exact, reference

import exponentiality as ex
from exponentiality._null import homogeneity

KNOWN = reference("beyond")


def test_proschans_aircraft():
    data = ex.datasets.load("air_conditioning_fleet")
    statistic, pvalue = KNOWN["proschan_fleet"]["equal_rates"]
    result = ex.equal_rates_test(exact(data.time), data.group)
    assert_allclose(result.statistic, statistic)
    assert_rate(result.pvalue, pvalue, 10**6)
    assert_allclose(ex.equal_rates_test(data.time, data.group).statistic, statistic)
    table = pd.DataFrame(result.to_dict()).set_index("group")
    assert_allclose(table["scale"], pd.Series(data.time).groupby(data.group).mean())
    with pytest.raises(ValueError, match="two groups"):
        result.confidence_interval()


def test_the_remission_trial():
    trial = KNOWN["leukaemia_remission"]
    result = ex.equal_rates_test(trial["time"], trial["group"], event=trial["event"])
    assert_allclose(result.statistic, trial["likelihood_ratio"])
    assert_allclose(result.scale[0] / result.scale[1], trial["rate_ratio"])
    low, high = result.confidence_interval()
    assert low < 1 / trial["rate_ratio"] < high < 1 and result.pvalue < 1e-4
    assert pickle.loads(pickle.dumps(result)).confidence_interval() == (low, high)


@given(st.integers(0, 2**32), st.integers(1, 50), st.integers(1, 50))
def test_two_complete_groups_have_the_f_law(seed, m, n):
    time, by = np.random.default_rng(seed).exponential(size=m + n), [0] * m + [1] * n
    ratio, law = time[m:].mean() / time[:m].mean(), stats.f(2 * n, 2 * m)
    results = [
        ex.equal_rates_test(exact(time), by, alternative=side)
        for side in ("greater", "less", "two-sided")
    ]
    tails = law.sf(ratio), law.cdf(ratio)
    assert_allclose([r.pvalue for r in results], [*tails, 2 * min(tails)])
    assert_allclose(results[2].confidence_interval(0.9), ratio / law.ppf([0.95, 0.05]))
    assert_allclose(results[0].confidence_interval(), [ratio / law.ppf(0.95), np.inf])
    assert_allclose(results[1].confidence_interval(), [0, ratio / law.ppf(0.05)])


@pytest.mark.parametrize("sizes", [[1, 1, 1], [1, 3, 40, 2], [1] * 100, [500] * 5])
def test_the_saddlepoint_tail_against_simulation(sizes):
    failures, count = np.array(sizes, float), 100_000
    expected = np.random.default_rng(0).dirichlet(failures, count) * failures.sum()
    order = np.argsort(special.kl_div(failures, expected).sum(axis=1))
    for level in 0.9, 0.45, 0.05, 0.002:
        pvalue = homogeneity.pvalue_type_ii(failures, expected[order[-int(level * count)]])
        assert_rate(pvalue, level, count, 0.04 * min(level, 1 - level))


def test_the_saddlepoint_tail_is_smooth_through_its_mean():
    by, pvalues = [0, 1, 2], []
    for third in np.linspace(6, 14, 400):
        pvalues.append(ex.equal_rates_test(exact([1, 1, third]), by).pvalue)
    assert (np.diff(pvalues) <= 0).all() and np.diff(pvalues).min() > -0.003
    assert ex.equal_rates_test(exact([2, 2, 2]), by).pvalue == 1
    assert ex.equal_rates_test(exact([1e-200, 1e-200, 1]), by).pvalue < 1e-150


FORMS = {
    "one failure each": (1, lambda x, rng: x),
    "a tenth fail": (30, lambda x, rng: ex.LifeData(np.minimum(x, 0.105), x < 0.105)),
    "late entry": (
        4,
        lambda x, rng: ex.LifeData(
            (entry := rng.random(x.size)) + np.minimum(x, 1.4), x < 1.4, entry=entry
        ),
    ),
    "whole days": (3, lambda x, rng: np.floor(30 * x)),
    "whole days, stopped": (
        6,
        lambda x, rng: ex.LifeData(np.ceil(np.fmin(30 * x, 21)), x < 0.7),
    ),
}


@allow_small
@pytest.mark.filterwarnings("ignore::exponentiality.TiesWarning")
@pytest.mark.parametrize("groups", [2, 5, 300])
@pytest.mark.parametrize("form", FORMS)
def test_level(form, groups):
    (size, record), rng = FORMS[form], np.random.default_rng(1)
    by = np.arange(groups).repeat(size)
    results = (
        ex.equal_rates_test(record(rng.exponential(size=by.size), rng), by)
        for _ in range(600)
    )
    assert_rate(np.mean([result.pvalue <= 0.05 for result in results]), 0.05, 600)


def test_many_censored_groups_that_differ_are_found():
    rng, by = np.random.default_rng(2), np.arange(1000).repeat(10)
    time = rng.exponential(np.exp(rng.normal(0, 0.4, 1000))[by])
    assert ex.equal_rates_test(np.minimum(time, 0.5), by, event=time < 0.5).pvalue < 1e-6


def test_a_group_with_no_failure_counts():
    time, event = [1.1, 2.3, 0.7, 1.9, 0.4, 3.2, 50], [1] * 6 + [0]
    result = ex.equal_rates_test(time, ["a"] * 6 + ["b"], event=event)
    assert_allclose(result.scale, [1.6, np.inf])
    assert_allclose(result.statistic, 12 * np.log(59.6 / 9.6))
    low, high = result.confidence_interval()
    assert result.pvalue < 1e-4 and low > 1 and high == np.inf
    assert result.confidence_interval(1 - result.pvalue).low == pytest.approx(1)


def test_intervals_enter_by_their_likelihood():
    rng, by = np.random.default_rng(3), np.arange(3).repeat(20)
    low = np.floor(rng.exponential(2 + by))

    def best(rows):
        def loss(rate):
            return -np.log(
                np.exp(-rate * low[rows]) - np.exp(-rate * (low[rows] + 1))
            ).sum()

        return -optimize.minimize_scalar(loss, bounds=(0.01, 3)).fun

    result = ex.equal_rates_test(ex.LifeData.interval_censored(low, low + 1), by)
    ratio = 2 * (sum(best(by == key) for key in range(3)) - best(by >= 0))
    assert_allclose(result.statistic, ratio, 1e-5)
    assert_allclose(result.pvalue, stats.chi2.sf(ratio, 2), 0.2)


def test_units_counts_and_extreme_scales():
    rng, by = np.random.default_rng(4), np.arange(4).repeat(10)
    time, count = rng.exponential(1 + by), rng.integers(1, 4, 40)
    result = ex.equal_rates_test(time, by)
    for factor in 1e-300, 1e300:
        assert_allclose(ex.equal_rates_test(factor * time, by), result)
    seconds = ex.equal_rates_test(pd.Series(pd.to_timedelta(time, "D")), by).scale
    assert_allclose(seconds, 86_400 * result.scale)
    counted = ex.equal_rates_test(ex.LifeData(time, count=count, resolution=0), by)
    assert_allclose(
        counted, ex.equal_rates_test(exact(time.repeat(count)), by.repeat(count))
    )
    assert counted.nobs == count.sum()


def test_missing_values_and_too_little_data():
    time, by = [0.31, 1.7, 2.93, 0.57, np.nan], [0, 0, 1, 1, 1]
    result = ex.equal_rates_test(time, by)
    assert np.isnan([*result, *result.confidence_interval()]).all()
    assert_array_equal(np.isnan(result.scale), [False, True])
    assert ex.equal_rates_test(time, by, nan_policy="omit") == ex.equal_rates_test(
        time[:4], by[:4]
    )
    with pytest.raises(ValueError, match="nan"):
        ex.equal_rates_test(time, by, nan_policy="raise")
    for args, event in (
        (([], []), None),
        (([1, 2.7], [0, 0]), None),
        (([1, 2], [0, 1]), False),
    ):
        with pytest.warns(ex.SmallSampleWarning, match="two groups"):
            assert np.isnan(ex.equal_rates_test(*args, event=event).pvalue)
    assert ex.equal_rates_test(time[:4], by[:4], event=[1, 0, 0, 1]).pvalue > 0.05
    with pytest.raises(ValueError, match="needs two groups"):
        ex.equal_rates_test(time[:3], [0, 1, 2], alternative="less")


@pytest.mark.parametrize("units", [1, 2])
def test_level_of_three_tiny_censored_groups(units):
    rng, by, count = np.random.default_rng(20), np.arange(3).repeat(units), 2000
    lives = rng.exponential(size=(count, by.size))
    pvalues = [
        ex.equal_rates_test(np.minimum(x, 1.4), by, event=x < 1.4).pvalue
        for x in lives[(lives < 1.4).any(axis=1)]
    ]
    assert_rate(max(np.mean(np.less(pvalues, 0.05)), 0.05), 0.05, count)


@allow_small
@pytest.mark.parametrize("longest", [1e6, 1e9, 1e300])
def test_one_group_may_have_nearly_all_the_time(longest):
    time, by = [*longest * np.arange(1, 31) ** 0.5, 1.3, 2.9], [0] * 30 + [1, 2]
    assert ex.equal_rates_test(exact(time, [1] * 30 + [0, 0]), by).pvalue > 0.2
