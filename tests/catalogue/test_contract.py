"""What every test in `TESTS` promises."""

import inspect
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import stats
from support import (
    DISCRETE,
    allow_small,
    allow_ties,
    assert_rate,
    assert_same,
    censor_at_random,
    censored_samples,
    every_test,
    exact,
    has_alternative,
    samples,
)

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of

pytestmark = every_test


def test_signature_and_docstring(test):
    parameters = inspect.signature(test).parameters
    defaults = {name: parameter.default for name, parameter in parameters.items()}
    common = {"event": None, "method": "auto", "axis": 0, "nan_policy": "propagate"}
    assert (common | {"keepdims": False, "workers": 1}).items() <= defaults.items()
    assert all(p.kind is p.KEYWORD_ONLY for p in list(parameters.values())[1:])
    assert all(f"{name} : " in test.__doc__ for name in parameters)
    assert getattr(ex, test.__name__) is test and "%(" not in test.__doc__


@pytest.mark.parametrize("mean_censoring_time", [np.inf, 3.0])
def test_level(test, mean_censoring_time, rng):
    x, event = censor_at_random(rng, (40, 20_000), mean_censoring_time)
    p = test(x, event=event).pvalue
    assert not np.isnan(p).any()
    approximate = test.__name__ in DISCRETE or not event.all()
    assert_rate(np.mean(p <= 0.05), 0.05, 20_000, 0.005 if approximate else 0.002)


@allow_ties
@given(x=samples(), unit=st.sampled_from([1e-300, 1e-7, 0.1, 3.0, 1e300]), data=st.data())
def test_unit_and_order_do_not_matter(test, x, unit, data):
    x = x + 1e-3 * (x > 0)
    shuffled = np.array(data.draw(st.permutations(x)))
    a, b = test(x), test(shuffled * unit)
    assert_allclose(b.statistic, a.statistic, rtol=1e-8, atol=1e-11)
    assert_allclose(b.pvalue, a.pvalue, rtol=1e-7, atol=1e-5)
    assert_allclose(b.scale, x.mean() * unit)


def test_extreme_units_give_the_same_bits(test, rng):
    x = rng.permutation(4000)[:30] + 1.0
    for unit in 2.0**-1074, 2.0**1012:
        assert test(x * unit).statistic == test(x).statistic


@allow_ties
@allow_small
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.integers(1, 20), st.integers(1, 70)),
    censored=st.booleans(),
    missing=st.sampled_from([0, 0.1]),
    layout=st.sampled_from([np.array, np.asfortranarray, lambda a: a[::-1].copy()[::-1]]),
)
def test_a_batch_equals_its_slices(test, seed, shape, censored, missing, layout):
    rng = np.random.default_rng(seed)
    x, event = censor_at_random(rng, shape)
    x[rng.random(shape) < missing] = np.nan
    given_x = layout(x)
    batch = test(
        given_x, event=layout(event) if censored else None, axis=1, nan_policy="omit"
    )
    assert_array_equal(given_x, x)
    for row, kept in enumerate(~np.isnan(x)):
        alone = test(x[row, kept], event=event[row, kept] if censored else None)
        assert_same(batch, alone, row)


@pytest.mark.parametrize("unit", [1e-20, 1, 2e12, 1e14])
def test_short_samples_with_gaps(test, unit, build, rng):
    x = unit * rng.exponential(size=(35, 14))
    x[9:][rng.random((26, 14)) < 0.08] = np.nan
    batch = test(x, axis=1, nan_policy="omit")
    for row, kept in enumerate(~np.isnan(x)):
        assert_same(batch, test(x[row, kept]), row)
    for bad in -unit, np.inf:
        x[20, 3] = bad
        with pytest.raises(ValueError, match=r"\(20, 3\)"):
            test(x, axis=1, nan_policy="omit")


def test_workers_do_not_matter(test, rng):
    x = rng.exponential(size=(8, 70_000))
    x[0, ::7] = np.nan
    assert_same(test(x, nan_policy="omit", workers=3), test(x, nan_policy="omit"))
    method = stats.MonteCarloMethod(50_000, rng=1)
    assert_same(test(x[:, 1], method=method, workers=-1), test(x[:, 1], method=method))


@allow_ties
@given(seed=st.integers(0, 2**32), n=st.integers(3, 60))
def test_pvalue_is_a_monotone_probability(test, seed, n):
    rng = np.random.default_rng(seed)
    x = rng.weibull(rng.uniform(0.4, 4, 300), (n, 300))
    only = declaration_of(test, {}).rejects
    tails = [(None, -only)] if only else [("less", 1), ("greater", -1)]
    for alternative, sign in tails:
        result = test(x, **{"alternative": alternative} if alternative else {})
        p = result.pvalue[np.argsort(result.statistic)]
        assert ((p > 0) & (p <= 1)).all()
        assert (sign * np.diff(p) >= -1e-10 * p[1:]).all()


def test_nan_policies(test, rng):
    x = rng.exponential(size=(12, 3))
    x[4, 1] = np.nan
    propagated = test(x)
    assert_array_equal(np.isnan(propagated.statistic), [False, True, False])
    assert_array_equal(np.isnan(propagated.pvalue), [False, True, False])
    assert_same(test(x, nan_policy="omit"), test(np.delete(x[:, 1], 4)), 1)
    with pytest.raises(ValueError, match=r"nan values.*\(4, 1\)"):
        test(x, nan_policy="raise")


def test_too_small(test, rng):
    least = declaration_of(test, {}).minimum
    x = rng.exponential(size=(least, 4))
    x[0, 1], x[:, 2] = np.nan, 0
    with pytest.warns(ex.SmallSampleWarning, match=f"at least {least} obs") as caught:
        result = test(x, nan_policy="omit")
    assert len(caught) == 1 and caught[0].filename == __file__
    assert_array_equal(np.isnan(result.pvalue), [False, True, True, False])


@pytest.mark.parametrize(
    ("x", "undefined"),
    [
        (
            np.sqrt([0, 1, 7, 19, 47, 143]),
            "anderson epstein moran cox_oakes weibull_lr omnibus zhang wong_wong "
            "changepoint",
        ),
        (np.sqrt([1, 5, 5, 19, 47, 143]), "epstein"),
    ],
)
def test_zeros_and_ties_off_any_grid(test, x, undefined):
    if test.__name__.removesuffix("_test") in undefined.split():
        with pytest.warns(ex.TiesWarning, match="undefined") as caught:
            result = test(np.transpose([x, x]))
        assert len(caught) == 1
        assert np.isnan(result.pvalue).all() != (test is ex.omnibus_test)
    else:
        assert 0 < test(x).pvalue <= 1


def test_equal_lifetimes(test):
    with pytest.warns(ex.TiesWarning, match="too few distinct") as caught:
        result = test([0.1] * 7)
    assert len(caught) == 1 and result.resolution == 0
    assert np.isnan(result).all() and result.nobs == 7
    with warnings.catch_warnings(action="ignore", category=ex.TiesWarning):
        result = test(exact([0.1] * 7))
    undefined = "klc vasicek shapiro_wilk gnedenko harris epstein weibull_lr changepoint"
    assert np.isnan(result.pvalue) == (
        test.__name__.removesuffix("_test") in undefined.split()
    )


@allow_ties
@given(sample=censored_samples())
def test_censored_data_is_tested_through_its_total_time(test, sample):
    time, event = sample
    rebuilt = twins.total_time_on_test(time, event)
    result, expected = test(exact(time, event)), test(exact(rebuilt))
    # A few survivors of Type I censoring correct the p-value, and so a weight of evidence.
    is_stop = np.sum(time > time[event].max()) > 1
    if not (is_stop and test in (ex.hazard_test, ex.omnibus_test)):
        assert_allclose(result.statistic, expected.statistic, rtol=1e-8, atol=1e-11)
    if not is_stop:
        assert_allclose(result.pvalue, expected.pvalue, rtol=1e-7, atol=1e-5)
    assert (result.nobs, result.n_events) == (time.size, event.sum())
    assert_allclose(result.scale, time.sum() / event.sum())
    assert ("approximate" in result.method) == (not event.all())
    assert_same(test(exact(stats.CensoredData.right_censored(time, ~event))), result)


@allow_ties
@given(x=samples())
def test_nothing_censored_is_the_complete_data_test(test, x):
    x = np.sort(x)
    assert_same(test(x, event=True), test(x))


def test_a_rising_failure_rate_is_detected(test, rng):
    x = rng.weibull(2, (60, 200))
    if test is ex.harris_test:
        with pytest.raises(ValueError, match="'less', 'greater'; got 'ifr'"):
            test(x, alternative="ifr")
    elif has_alternative(test):
        ifr, dfr = (test(x, alternative=side).pvalue for side in ("ifr", "dfr"))
        assert np.median(ifr) < 0.01 and np.median(dfr) > 0.99
        assert_allclose(test(x).pvalue, np.minimum(2 * np.minimum(ifr, dfr), 1))
    else:
        assert np.median(test(x).pvalue) < 0.2


def test_monte_carlo_agrees_with_the_default(test, rng):
    x = rng.exponential(size=(15, 20))
    simulated = test(x, method=stats.MonteCarloMethod(40_000, rng=rng)).pvalue
    sides = 1 + has_alternative(test)
    assert_rate(simulated / sides, test(x).pvalue / sides, 40_000, 0.001)
