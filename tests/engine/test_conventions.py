"""What every function that reduces samples along an axis has in common."""

import copy
import pickle
from datetime import datetime
from functools import partial

import dask
import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_equal

import exponentiality as ex
from exponentiality._engine.base_result import Result, field
from exponentiality._engine.executor import execute
from exponentiality._engine.outcome import Outcome
from exponentiality._engine.procedure import PROCEDURES, Procedure

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Longest(Result):
    @field
    def longest(self):
        return self._outcome.column("longest")

    def __getstate__(self):
        return {"outcome": self._outcome}

    def __setstate__(self, state):
        self._adopt(state["outcome"])


class FindLongest(Procedure):
    result_type = Longest

    def compute(self, task):
        runs = task.part.as_runs()
        largest = np.fmax if task.source.omit else np.maximum
        longest = largest.reduceat(runs.rows.times, runs.starts)
        return Outcome(longest.size, {"longest": longest}, set())


def longest(x, *, event=None, axis=0, nan_policy="propagate", keepdims=False, workers=1):
    """A new function, with no code for axes, groups, threads or Dask."""
    return execute(FindLongest(), x, event, axis, nan_policy, keepdims, workers)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(PROCEDURES, longest, lambda x: FindLongest())


OF_LIFETIMES = {
    "hazard_test": ex.hazard_test,
    "changepoint_test": ex.changepoint_test,
    "fit": ex.fit,
    "weibull_shape": ex.weibull_shape,
    "find_threshold": ex.find_threshold,
    "fit_mixture": ex.fit_mixture,
    "residual_test": partial(ex.residual_test, scale=12),
    "summary": ex.summary,
    "a new function": longest,
}
OF_ARRIVALS = {
    "poisson_test": partial(ex.poisson_test, start=-1, rate=0.5),
    "trend_test": partial(ex.trend_test, statistic="military", start=-1),
    "a change": partial(ex.trend_test, statistic="change"),
}
FUNCTIONS = OF_LIFETIMES | OF_ARRIVALS
each_function = pytest.mark.parametrize("function", FUNCTIONS.values(), ids=list(FUNCTIONS))

# Exact times, whole days, two significant digits, a missing value, and too few values.
X = np.random.default_rng(5).exponential(12, (6, 300))
X[1], X[2] = np.floor(X[1]), [float(f"{value:.1g}") for value in X[2]]
X[3, 7], X[4, 1:], X[5] = np.nan, np.nan, np.ceil(X[5] / 3)
EVENT = np.random.default_rng(6).random(X.shape) < 0.8


def figures(result):
    """Its columns, and whatever its methods give."""
    found = result.to_dict()
    found.pop("group", None)
    # It alone depends on the other samples.
    found.pop("qvalue", None)
    if "gaps_pvalue" in found:
        # A stream has this component only if its ticks are shared, or it is still lazy.
        found.setdefault("dispersion_pvalue", np.nan * found["pvalue"])
    if isinstance(result, ex.ExponentialFit | ex.WeibullFit | ex.TailFit):
        found["low"], found["high"] = map(np.ravel, result.confidence_interval(0.9))
    if isinstance(result, ex.ExponentialFit):
        found["claim"] = np.ravel(result.pvalue(11))
    if isinstance(result, ex.WeibullFit):
        found["equivalence"] = np.ravel(result.equivalence(1.3))
    return found


def test_the_new_function_is_right():
    assert_equal(longest(X, axis=1, nan_policy="omit").longest, np.nanmax(X, axis=1))


def test_every_public_function_with_workers_and_an_axis_has_a_procedure():
    functions = [getattr(ex, name) for name in ex.__all__]
    keywords = {
        f: getattr(f, "__kwdefaults__", None) or {} for f in filter(callable, functions)
    }
    reducing = {f for f in keywords if "axis" in keywords[f]} - {ex.dither}
    assert reducing == PROCEDURES.keys() - {longest}
    assert all(
        {"nan_policy", "keepdims", "workers"} <= keywords[f].keys() for f in reducing
    )


@each_function
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
def test_a_batch_and_its_groups_give_what_each_sample_gives(function, nan_policy):
    rows = [figures(function(row, nan_policy=nan_policy)) for row in X]
    expected = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    assert_equal(figures(function(X, axis=1, nan_policy=nan_policy)), expected)
    by = np.arange(len(X)).repeat(X.shape[1])
    groups = figures(ex.grouped(function, X.ravel(), by, nan_policy=nan_policy))
    assert_equal(groups, expected)


@each_function
def test_keepdims(function):
    x = X[[0, 1, 2, 5]].reshape(2, 30, 2, 10)
    kept, plain = (function(x, axis=(1, 3), keepdims=keep) for keep in (True, False))
    assert kept.resolution.shape == kept.rounding.shape == (2, 1, 2, 1)
    assert_equal(figures(kept), figures(plain))


@each_function
def test_workers_change_nothing(function):
    x = np.tile(X, (8 if function is ex.fit_mixture else 160, 1))
    one, two = (function(x, axis=1, nan_policy="omit", workers=n) for n in (1, 2))
    assert_equal(figures(one), figures(two))
    with pytest.raises(ValueError, match="`workers` must be"):
        function(X, workers=0)


@each_function
def test_a_nan_can_be_an_error(function):
    with pytest.raises(ValueError, match=r"nan values, the first at index \(3, 7\)"):
        function(X, nan_policy="raise")
    with pytest.raises(ValueError, match="`nan_policy` must be"):
        function(da.from_array(X), nan_policy="drop")


@each_function
@pytest.mark.parametrize(("axis", "keepdims"), [(1, False), (1, True), (None, False)])
def test_dask_arrays_give_lazy_fields_and_methods(function, axis, keepdims):
    options = {"axis": axis, "keepdims": keepdims, "nan_policy": "omit"}
    eager, lazy = (function(x, **options) for x in (X, da.from_array(X, (2, 100))))
    assert all(isinstance(column, da.Array) for column in figures(lazy).values())
    assert lazy.resolution.shape == eager.resolution.shape
    assert_equal(*dask.compute(figures(lazy)), figures(eager))
    for computed in lazy.compute(), dask.persist(lazy)[0].compute():
        assert computed == eager and repr(computed) == repr(eager)
        assert_equal(figures(computed), figures(eager))


@pytest.mark.parametrize("function", OF_LIFETIMES.values(), ids=list(OF_LIFETIMES))
def test_lazy_life_data_in_groups_of_forms(function):
    def data(x):
        return ex.LifeData(x + 2, EVENT, entry=2, count=np.arange(300) % 3)

    options = {"axis": 1, "nan_policy": "omit"}
    lazy = function(data(da.from_array(X, (4, 70))), **options)
    assert_equal(figures(lazy.compute()), figures(function(data(X), **options)))


def test_a_lazy_stream_has_its_own_end_and_rate():
    x, rate = X[[0, 1, 5]], [0.5, 1, 2]
    lazy = da.from_array(x, (2, 100))
    found = ex.poisson_test(lazy, start=-1, end=lazy.max(axis=1) + 1, rate=rate, axis=1)
    expected = ex.poisson_test(x, start=-1, end=x.max(axis=1) + 1, rate=rate, axis=1)
    assert_equal(found.compute().to_dict(), expected.to_dict())
    with pytest.raises(ValueError, match="one for each sample"):
        ex.poisson_test(lazy, end=[500, 500], axis=1)


@pytest.mark.parametrize("kind", ["M8[s]", "m8[s]", "i8"])
def test_a_lazy_change_is_located_in_the_arrivals_type(kind):
    x = (1000 * X[[0, 0, 0]]).astype("i8").astype(kind)
    x[2] = x[2, 0]
    eager, lazy = (
        ex.trend_test(each, statistic="change", axis=1)
        for each in (x, da.from_array(x, (2, -1)))
    )
    for location in lazy.location.compute(), lazy.compute().location:
        assert location.dtype == eager.location.dtype
        assert_equal(location, eager.location)


def test_a_lazy_stream_takes_any_function_as_its_rate_and_one_lazy_end():
    x, rate = X[[0, 1]], np.poly1d([0.01, 1])
    lazy = da.from_array(x)
    found = ex.poisson_test(lazy, end=lazy.max() + 1, rate=rate, axis=1)
    assert found.compute() == ex.poisson_test(x, end=x.max() + 1, rate=rate, axis=1)


def test_the_ends_of_lazy_streams_lose_no_label_or_zone():
    dates = (1000 * X[:2]).astype("i8").astype("M8[s]")
    ends = [datetime(1970, 1, 5), datetime(1970, 1, 6)]
    found = ex.trend_test(da.from_array(dates), end=ends, axis=1)
    assert found.compute() == ex.trend_test(dates, end=ends, axis=1)
    for column in pd.Series(ends), pl.Series(ends).dt.replace_time_zone("Asia/Tokyo"):
        with pytest.raises(TypeError, match="labels, time zone or unit"):
            ex.trend_test(da.from_array(dates), end=column, axis=1)


def test_a_lazy_location_loses_no_digits():
    stamps = (1e9 * X[[0, 0]]).astype("i8") + 1_700_000_000 * 10**9
    lazy = ex.trend_test(da.from_array(stamps, ((1, 0, 1), -1)), statistic="change", axis=1)
    assert np.isin(lazy.compute().location, stamps).all()
    assert lazy.compute().location.dtype == stamps.dtype
    with pytest.raises(ValueError, match="a float cannot hold"):
        lazy.location.compute()


def test_lazy_results_that_differ_in_shape_are_computed_apart():
    lazy = [ex.fit(da.from_array(X), keepdims=keep) for keep in (False, True)]
    assert [each.scale.shape for each in dask.compute(*lazy)] == [(300,), (1, 300)]


def test_fits_with_other_bounds_are_not_equal():
    type_ii, type_i = (ex.fit([1, 2, *x], event=[1, 1, 0, 0]) for x in ([2, 2], [1.5, 2.5]))
    assert type_ii.scale == type_i.scale and type_ii != type_i


def test_lazy_durations_keep_their_unit():
    days, claim = X[1].astype("m8[D]"), np.timedelta64(11, "D")
    lazy = da.from_array(days)
    assert ex.fit(lazy).pvalue(claim).compute() == ex.fit(days).pvalue(claim)
    assert ex.residual_test(lazy, scale=claim).compute() == ex.residual_test(
        days, scale=claim
    )
    with pytest.raises(TypeError, match="one claim"):
        ex.fit(lazy).pvalue([claim, claim])


def test_a_computed_tail_has_its_candidates():
    tail = ex.find_threshold(da.from_array(X[0], 100)).compute()
    assert_allclose(tail.candidates, ex.find_threshold(X[0]).candidates, 0)


@each_function
@pytest.mark.parametrize("x", [X[1], X.T, X.T[:, :0]], ids=["one", "batch", "none"])
def test_a_result_equals_its_pickle_and_is_immutable(function, x):
    result = function(x, nan_policy="omit")
    for other in pickle.loads(pickle.dumps(result)), copy.deepcopy(result):
        assert other == result and hash(other) == hash(result)
        assert_equal(figures(other), figures(result))
    assert result != function(X[0])
    with pytest.raises(AttributeError, match="immutable"):
        result.resolution = 0
    assert not (np.ndim(result.resolution) and result.resolution.flags.writeable)
    assert len(repr(result)) < (1200 if function is ex.summary else 400)


@each_function
def test_every_field_is_a_column(function):
    result = function(X, axis=1)
    public = [name for name in dir(result) if not name.startswith("_")]
    fields = [name for name in public if np.shape(getattr(result, name)) == (len(X),)]
    columns = result.to_dict()
    assert "rounding" in fields
    if function is ex.summary:  # its notes and its printed table stand for these
        fields = sorted({*fields} - {"resolution", "rounding", "pvalue_is_bound"})
    for name in fields:
        assert_equal(np.asarray(columns[name]), getattr(result, name))
    assert pd.DataFrame(columns).shape == pl.DataFrame(columns).shape == (6, len(columns))


def test_all_bounds_are_of_one_class():
    bounds = [f(X[0]).confidence_interval() for f in (ex.fit, ex.weibull_shape)]
    names = ex.ScaleInterval, ex.ShapeInterval, ex.measures.ConfidenceInterval
    assert {*map(type, bounds), *names} == {ex.ConfidenceInterval}
