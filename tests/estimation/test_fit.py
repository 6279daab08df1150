"""The mean lifetime and its bounds."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from field_forms import FORMS, draw, drawn, life_data
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from recorded import RECORDS
from reference import kernels as twins
from scipy import stats
from support import assert_rate, censor_at_random, reference

import exponentiality as ex
from exponentiality._core import builds

EXPECTED = reference("field")


def test_the_handbooks_bounds():
    fit = ex.fit([150, 250, 400], event=[1, 1, 0])
    assert (fit.scale, fit.rate, fit.n_events, fit.total_time) == (400, 1 / 400, 2, 800)
    assert_allclose(fit.confidence_interval(0.9), EXPECTED["mean"]["two_sided_90"], 1e-12)


def test_no_failures():
    fit = ex.fit([100] * 8, event=False)
    low, high = fit.confidence_interval(alternative="greater")
    assert_allclose(low, EXPECTED["mean"]["no_failures_lower_95"], rtol=1e-12)
    assert fit.scale == high == fit.confidence_interval().high == np.inf
    assert fit.rate == 0 and fit.pvalue(1, "less") == 1


@pytest.mark.parametrize("name", ["bearing_cage", "heat_exchanger"])
def test_field_data_sets(name):
    fit = ex.fit(ex.datasets.load(name).life_data)
    assert_allclose(fit.scale, EXPECTED[name]["scale"], rtol=1e-7)


def test_a_complete_sample_has_exact_bounds(rng):
    x = rng.exponential(size=9)
    expected = 2 * x.sum() / stats.chi2(18).ppf([0.975, 0.025])
    assert_allclose(ex.fit(x).confidence_interval(), expected)
    assert ex.fit(x).pvalue(10) < 1e-4


@given(case=drawn(["intervals"]))
def test_the_bounds_of_intervals_are_where_the_likelihood_ratio_says(case):
    fit = ex.fit(life_data(case[0]))
    top, *ends = (
        twins.interval_log_likelihood(**case[0], scale=scale)
        for scale in (fit.scale, *fit.confidence_interval(0.9))
    )
    assert_allclose(2 * (top - np.array(ends)), stats.chi2(1).ppf(0.9), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::exponentiality.TiesWarning")
@given(case=drawn(), level=st.floats(0.5, 0.9999))
def test_pvalues_invert_the_bounds(case, level):
    fit = ex.fit(life_data(case[0], count=case[1] + 1))
    assert_allclose(fit.pvalue(fit.confidence_interval(level)), 1 - level, rtol=1e-6)
    for side, end in ("greater", 0), ("less", 1):
        bound = fit.confidence_interval(level, side)[end]
        assert_allclose(fit.pvalue(bound, side), 1 - level, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::exponentiality.TiesWarning")
@given(case=drawn())
def test_counts_equal_repeated_rows(case):
    columns, count = case[0], case[1] + 1
    both = life_data(columns, count=count), life_data(columns, lambda a: a.repeat(count))
    assert_allclose(*(ex.fit(data).confidence_interval() for data in both), rtol=1e-9)


@pytest.mark.parametrize("form", FORMS)
def test_batches_and_groups(form, rng):
    columns = draw(rng, form, (5, 40))
    batch = ex.fit(life_data(columns), axis=1)
    alone = [ex.fit(life_data(columns, lambda a, row=row: a[row])) for row in range(5)]
    long = life_data(columns, lambda array: array.T.ravel())
    grouped = pickle.loads(pickle.dumps(ex.grouped(ex.fit, long, list("abcde") * 40)))
    expected = np.transpose([each.confidence_interval() for each in alone])
    for fit in batch, grouped:
        assert_allclose(fit.confidence_interval(), expected, rtol=1e-12)
        assert_allclose(fit.pvalue(expected), 0.05, rtol=1e-6)
    table = pd.DataFrame(grouped.to_dict())
    assert_array_equal(table["group"], list("abcde"))
    assert_allclose(table["scale"], batch.scale)


@pytest.mark.parametrize("rounded", [np.ceil, np.floor, np.round])
def test_a_coarse_grid_does_not_bias_it(rounded, rng):
    days = rounded(rng.exponential(4, (4000, 400)))
    low, high = ex.fit(days, axis=1).confidence_interval()
    assert_rate(np.mean((low < 4) & (high > 4)), 0.95, 4000)


def test_missing_values(rng):
    time, event = censor_at_random(rng, (2, 10))
    time[0, 0] = np.nan
    fit = ex.fit(time, event=event, axis=1)
    assert_array_equal(np.isnan([fit.scale, *fit.confidence_interval()]), [[1, 0]] * 3)
    omitted = ex.fit(time, event=event, axis=1, nan_policy="omit")
    assert_allclose(omitted.total_time, np.nansum(time, axis=1))
    with pytest.raises(ValueError, match="nan values"):
        ex.fit(time, nan_policy="raise")
    for nothing in [], [0, 0]:
        with pytest.warns(ex.SmallSampleWarning):
            assert np.isnan(ex.fit(nothing).scale)


def test_claims_and_levels_are_checked():
    fit = ex.fit(pd.to_timedelta([1, 2.5, 7.1], "h"))
    assert fit.pvalue(pd.Timedelta("3h")) == ex.fit([1, 2.5, 7.1]).pvalue(3)
    with pytest.raises(TypeError, match="durations"):
        fit.pvalue(3)
    with pytest.raises(ValueError, match="positive"):
        ex.fit([1.0]).pvalue(0)
    with pytest.raises(ValueError, match="confidence_level"):
        fit.confidence_interval(95)


def test_a_long_sample_shows_its_grid_through_strays():
    """The search for it must take each failure, as that of the tests does."""
    rng = np.random.default_rng(0)
    life = rng.exponential(30, (200, 6000))
    x = np.where(rng.random(life.shape) < 0.02, life, np.ceil(life))
    for event in None, True:
        assert_allclose(x.mean(1) - ex.fit(x, event=event, axis=1).scale, 0.5, atol=0.1)


def fit_and_warnings(data):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit = ex.fit(data, axis=1, nan_policy="omit")
    found = [fit.n_events, fit.scale, *fit.confidence_interval()]
    return np.array(found), [str(each.message) for each in caught]


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize("n", [3, 30, 530, 4500])
@pytest.mark.parametrize(
    "stated", [{}, {"rounding": "nearest"}, {"resolution": 1, "rounding": "down"}]
)
def test_times_alone_fit_as_with_flags_and_alike_in_every_build(
    record, n, stated, rng, use_build
):
    means = np.geomspace(2, 200, 9)
    x = np.array([RECORDS[record](rng.exponential(m, n), rng.random(n)) for m in means])
    # At 530, this leaves some samples either side of the size that is glanced at.
    x[rng.random(x.shape) < 0.03] = np.nan
    found, said = fit_and_warnings(ex.LifeData(x, **stated))
    expected, also_said = fit_and_warnings(ex.LifeData(x, True, **stated))
    assert_allclose(found, expected, rtol=1e-11)
    assert said == also_said
    for build in builds.BUILDS.values():
        use_build(build)
        assert_array_equal(fit_and_warnings(ex.LifeData(x, **stated))[0], found)


def test_a_glance_finds_a_grid_that_only_just_matters(rng):
    days = np.ceil(rng.exponential(150, (2000, 513)))
    assert (ex.fit(days, axis=1).scale < days.mean(axis=1) - 0.4).all()


def test_the_most_confidence_that_a_float_holds_has_finite_bounds(rng):
    low, high = ex.fit(np.ceil(rng.exponential(4, 400))).confidence_interval(1 - 2**-53)
    assert 2 < low < 4 < high < 8


@pytest.mark.parametrize("event", [None, True])
def test_a_first_cell_of_over_a_step_is_an_interval_from_zero(event, rng):
    """On a grid of 0.5, 1.5, ..., all that is under 1.5 is rounded down to its first."""
    time = np.floor(np.maximum(rng.exponential(3, 400) - 0.5, 0)) + 0.5
    found = ex.fit(ex.LifeData(time, event, resolution=1, rounding="down"))
    intervals = ex.LifeData.interval_censored(np.where(time < 1, 0, time), time + 1)
    assert_allclose(found.confidence_interval(), ex.fit(intervals).confidence_interval())
