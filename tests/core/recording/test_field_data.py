"""Counts, delayed entry, thresholds and inspection intervals."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from field_forms import FORMS, draw, drawn, life_data
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import optimize, stats
from support import (
    allow_small,
    allow_ties,
    assert_rate,
    assert_same,
    censor_at_random,
    every_test,
    exact,
    reference,
)

import exponentiality as ex

pytestmark = pytest.mark.filterwarnings("ignore:The intervals")
intervals = ex.LifeData.interval_censored
some_tests = pytest.mark.parametrize(
    "test", [ex.omnibus_test, ex.gini_test, ex.weibull_lr_test, ex.greenwood_test]
)


def test_the_heat_exchanger_agrees_with_survreg():
    expected = reference("field")["heat_exchanger"]
    data = ex.datasets.load("heat_exchanger").life_data
    result = ex.weibull_lr_test(data)
    assert_allclose(result.scale, expected["scale"], rtol=1e-7)
    assert_allclose(result.statistic, expected["weibull_lr"], atol=1e-6)
    assert_allclose(result.pvalue, expected["weibull_lr_p"], atol=1e-5)
    assert (result.nobs, result.n_events) == (300, 11)


@allow_ties
@allow_small
@some_tests
@given(case=drawn())
def test_counts_equal_repeated_rows(test, case):
    columns, count = case
    repeated = life_data(columns, lambda array: array.repeat(count))
    assert_same(test(life_data(columns, count=count)), test(repeated), rtol=1e-6)


@every_test
@allow_ties
def test_every_test_takes_counts_of_whole_days(test, rng):
    time, event = censor_at_random(rng, 300)
    rows, count = np.unique([np.ceil(8 * time), event], axis=1, return_counts=True)
    counted = test(ex.LifeData(*rows, count=count))
    assert_same(counted, test(np.ceil(8 * time), event=event), rtol=1e-9)
    assert counted.resolution == 1


@pytest.mark.parametrize(
    ("test", "censoring"),
    [(ex.ndse_test, "ipcw"), (ex.nbu2_test, "kaplan-meier"), (ex.nbu2_test, "double-sum")],
)
def test_the_bootstraps_take_counts(test, censoring, rng):
    (time, event), count = censor_at_random(rng, 40), np.where(np.arange(40) % 9, 1, 2)
    counted = test(ex.LifeData(time, event, count=count, resolution=0), censoring=censoring)
    repeated = exact(time.repeat(count), event.repeat(count))
    assert_same(counted, test(repeated, censoring=censoring), rtol=1e-12)


@allow_ties
@some_tests
@given(seed=st.integers(0, 2**32), step=st.sampled_from([1e-12, 0.1]))
def test_zero_entry_and_zero_width_change_nothing(test, seed, step):
    time, event = censor_at_random(np.random.default_rng(seed), 40)
    time = np.round(time / step) * step
    expected = test(time, event=event)
    for data in (
        ex.LifeData(time, event, entry=0),
        ex.LifeData(time, event, entry=np.zeros(40), count=1),
        intervals(time, np.where(event, time, np.inf)),
    ):
        assert_same(test(data), expected, rtol=1e-12)


@given(case=drawn(["entry"]))
def test_the_time_on_test_with_entry_is_its_literal_sum(case, build):
    columns, _ = case
    rebuilt = twins.total_time_on_test(**columns)
    batch = life_data(columns, lambda array: np.tile(array, (9, 1)), resolution=0)
    for test in ex.moran_test, ex.cramervonmises_test:
        assert_allclose(test(batch, axis=1).statistic, test(exact(rebuilt)).statistic, 1e-9)
    exposure = np.sum(columns["time"] - columns["entry"])
    assert_allclose(ex.gini_test(batch, axis=1).scale, exposure / columns["event"].sum())


@every_test
def test_thresholds_are_shifts(test, rng):
    x = np.sort(rng.exponential(size=25))
    assert_same(test(ex.LifeData(x + 5, entry=5)), test(x), rtol=1e-9)
    assert_same(test(ex.LifeData(x + 5, entry="first")), test(x[1:] - x[0]), rtol=1e-9)


def test_zeros_recorded_as_one_are_removed_by_a_threshold(rng):
    days = np.maximum(np.floor(rng.exponential(20, (2000, 300))), 1)
    assert np.mean(ex.omnibus_test(days, axis=1).pvalue <= 0.05) > 0.3
    result = ex.omnibus_test(ex.LifeData(days, entry=1), axis=1)
    assert_rate(np.mean(result.pvalue <= 0.05), 0.05, 2000)


@pytest.mark.parametrize("form", FORMS)
@some_tests
def test_level(test, form, rng):
    pvalue = test(life_data(draw(rng, form, (6000, 60))), axis=1).pvalue
    assert not np.isnan(pvalue).any()
    assert_rate(np.mean(pvalue <= 0.05), 0.05, 6000, allowance=0.005)


@allow_ties
@allow_small
@some_tests
@given(case=drawn(rows=[11]), unit=st.sampled_from([2.0**-900, 0.1, 3e200]))
def test_a_sample_is_the_same_in_any_batch_order_and_unit(test, case, unit, build):
    columns, count = case
    for more in {}, {"count": count}:
        batch = test(life_data(columns | more), axis=1, workers=2)
        for row in 0, 10:
            alone = test(life_data(columns | more, lambda array, row=row: array[row]))
            assert_same(batch, alone, row)
    scaled = {
        key: value if key == "event" or isinstance(value, str) else value * unit
        for key, value in columns.items()
    }
    other = test(life_data(scaled | more, np.fliplr), axis=1)
    assert_allclose(other.pvalue, batch.pvalue, rtol=1e-5, atol=1e-9)


@allow_ties
@pytest.mark.parametrize("form", FORMS)
def test_groups_dask_missing_values_and_pickles(form, rng):
    columns = draw(rng, form, (7, 50)) | {"count": rng.integers(1, 3, (7, 50))}
    last = "high" if form == "intervals" else "event"
    columns[last] = np.where(rng.random((7, 50)) < 0.1, np.nan, columns[last])
    data = life_data(columns)
    assert np.isnan(ex.gini_test(data, axis=1).pvalue).all()
    expected = ex.gini_test(data, axis=1, nan_policy="omit")
    kept = ~np.isnan(columns[last][3])
    assert_same(expected, ex.gini_test(life_data(columns, lambda a: a[3, kept])), 3)
    lazy = life_data(columns, lambda array: da.from_array(array, (3, 20)))
    for other in lazy, pickle.loads(pickle.dumps(data)):
        assert_same(ex.gini_test(other, axis=1, nan_policy="omit"), expected)
    long = life_data(columns, lambda array: pd.Series(array.T.ravel()))
    by = np.tile(np.arange(7), 50)
    assert_same(ex.grouped(ex.gini_test, long, by, nan_policy="omit"), expected)


@given(case=drawn(["intervals"]), shape=st.floats(0.6, 2))
def test_the_weibull_ratio_of_intervals_is_its_definition(case, shape):
    low, high, entry = (column ** (1 / shape) for column in case[0].values())
    high[:3] = low[:3] = low[:3] + 0.1

    def best(start):
        def loss(logs):
            return -twins.interval_log_likelihood(low, high, entry, *np.exp(logs))

        options = {"xatol": 1e-6, "fatol": 1e-9}
        return optimize.minimize(loss, start, method="Nelder-Mead", options=options)

    null, free = best([0.1]), best([0.1, np.log(shape)])
    result = ex.weibull_lr_test(intervals(low, high, entry=entry))
    assert_allclose(result.scale, np.exp(null.x[0]), rtol=1e-4)
    assert_allclose(result.statistic, 2 * (null.fun - free.fun), rtol=1e-4, atol=1e-2)
    # With little information on the shape, it is up to ten times the limit law's.
    assert 1 - 1e-9 < result.pvalue / stats.chi2(1).sf(result.statistic) < 10 + 1e-9


def test_censored_data_is_read_as_intervals():
    data = stats.CensoredData([1, 2.2], left=[0.5, 3], right=[4], interval=[[1, 2], [2, 5]])
    same = intervals([1, 2.2, 0, 0, 4, 1, 2], [1, 2.2, 0.5, 3, np.inf, 2, 5])
    assert_same(ex.gini_test(data), ex.gini_test(same))
    assert_allclose(ex.fit(data).scale, stats.expon.fit(data, floc=0)[1], rtol=1e-4)


def test_wide_intervals_point_to_the_likelihood_ratio(rng):
    life, visit = rng.exponential(size=200), rng.uniform(0, 2.5, 200)
    once = intervals(
        np.where(life > visit, visit, 0), np.where(life > visit, np.inf, visit)
    )
    with pytest.warns(RuntimeWarning, match="under half.*weibull_lr_test"):
        ex.omnibus_test(once)
    with np.testing.assert_no_warnings():
        ex.weibull_lr_test(once)
        ex.omnibus_test(intervals(np.floor(8 * life), np.ceil(8 * life)))
        ex.weibull_lr_test(ex.datasets.load("heat_exchanger").life_data)


def test_survivors_are_never_expanded_and_failures_have_a_limit():
    fleet = ex.LifeData([1, 2.5, 4.7, 9], [1, 1, 1, 0], count=[1, 1, 1, 10**12])
    result = ex.gini_test(fleet)
    assert result.nobs == 10**12 + 3
    assert_allclose(result.scale, 3e12)
    worn = ex.LifeData([1, 2.5, 4.7], count=10**11, resolution=0)
    with pytest.raises(ValueError, match="limit is 20,000,000"):
        ex.gini_test(worn)
    assert_allclose(ex.fit(worn).scale, 8.2 / 3)


def test_curves_with_entry_equal_worked_fractions():
    # At time 2 the units at risk are rows 0, 1 and 4; row 2 enters just after it.
    data = ex.LifeData(
        [2, 4, 4, 5, 2, 6],
        [1, 1, 0, 1, 0, 0],
        entry=[0, 1, 2, 3, 1, 4],
        count=[1, 2, 1, 1, 1, 3],
    )
    curve = ex.survival.kaplan_meier(data)
    assert_array_equal(curve.time, [2, 4, 5, 6])
    assert_array_equal(curve.n_at_risk, [4, 4, 4, 3])
    assert_allclose(curve.survival, [3 / 4, 3 / 8, 9 / 32, 9 / 32])
    assert_allclose(ex.survival.nelson_aalen(data).cumulative_hazard, [1 / 4, 3 / 4, 1, 1])
    extropy = -(2 + 2 * (3 / 4) ** 2 + (3 / 8) ** 2 + (9 / 32) ** 2) / 2
    assert_allclose(ex.measures.cumulative_residual_extropy(data).estimate, extropy)


@pytest.mark.parametrize("form", FORMS[:-1])
def test_curves_measures_and_plots_take_counts(form, rng):
    columns, count = draw(rng, form, 60), rng.integers(0, 3, 60)
    both = life_data(columns, count=count), life_data(columns, lambda a: a.repeat(count))

    def lines(data):
        axes = ex.plot.diagnostics(data).flat
        return np.concatenate([line.get_xydata() for ax in axes for line in ax.lines])

    for read in (
        lambda data: ex.survival.kaplan_meier(data).standard_error,
        lambda data: ex.measures.cumulative_entropy(data).confidence_interval(),
        lines,
    ):
        assert_allclose(*map(read, both), rtol=1e-9, atol=1e-12)
    pyplot.close("all")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (ex.LifeData([3, 1, 2], entry=[0, 2, 0]), "exit before its entry.*index 1"),
        (ex.LifeData([3, 1, 2], entry=[0, 0, -np.inf]), "finite.*index 2"),
        (ex.LifeData([3, -1, 2], entry=[0, 0, -1]), "not negative.*index 1"),
        (ex.LifeData([3, 4, 1], entry=2), "before the threshold.*index 2"),
        (intervals([1, 5, 2], [2, 4, 3]), "must not exceed.*index 1"),
        (ex.LifeData([3, 1, 2], count=[1, -1, 1]), "whole number.*index 1"),
        (ex.LifeData([3, 1, 2], count=[1, 1, 0.5]), "whole number.*index 2"),
        (ex.LifeData([3, 1, 2], count=[np.inf, 1, 1]), "whole number.*index 0"),
    ],
)
@pytest.mark.parametrize("function", [ex.gini_test, ex.fit, ex.survival.kaplan_meier])
def test_bad_rows_are_named(function, data, message):
    with pytest.raises(ValueError, match=message):
        function(data)


def test_a_bad_row_has_its_index_in_the_callers_arrays(rng):
    # Without ties, whose warning from another block could come first.
    time, entry = rng.random((4, 6)), np.zeros((4, 6))
    entry[3, 2] = 2
    with pytest.raises(ValueError, match=r"index \(3, 2\)"):
        ex.gini_test(
            ex.LifeData(da.from_array(time, 2), entry=entry), axis=1
        ).pvalue.compute()
    with pytest.raises(ValueError, match="index 20"):
        ex.grouped(
            ex.gini_test, ex.LifeData(time.ravel(), entry=entry.ravel()), [1, 0] * 12
        )


def test_what_has_no_meaning_is_refused_by_name(rng):
    late, inspected = (life_data(draw(rng, form, 30)) for form in ("entry", "intervals"))
    for call, message in [
        (lambda: ex.survival.kaplan_meier(inspected), "Kaplan-Meier.*interval"),
        (lambda: ex.measures.cumulative_entropy(inspected), "interval"),
        (lambda: ex.plot.diagnostics(inspected), "plot.*interval"),
        (lambda: ex.survival.ipcw_weights(late), "IPCW.*entry"),
        (lambda: ex.ndse_test(late, censoring="ipcw"), "ipcw.*entry"),
        (lambda: ex.nbu2_test(inspected, censoring="kaplan-meier"), "kaplan.*interval"),
        (lambda: ex.dither(late, 1), "no entry"),
        (lambda: ex.gini_test(intervals([0, 1, 2], [2, 3, 4], entry="first")), "straddles"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_entry_is_converted_to_the_unit_of_the_times():
    time, entry = pd.to_timedelta([5, 9.5, 17.2], "D"), np.array([24, 0, 48], "m8[h]")
    assert_allclose(ex.fit(ex.LifeData(time, entry=entry)).total_time, 28.7 * 86400)
    with pytest.raises(TypeError, match="durations"):
        ex.LifeData(time, entry=[1, 0, 2])
