"""A test of one short sample takes a shortcut past the executor, and must not show it."""

import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, censor_at_random, censored_samples, every_test, samples

import exponentiality as ex
from exponentiality._engine import executor


def outcome(test, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return test(*arguments, **options), [str(each.message) for each in caught]


def twice(value):
    """Return the same record for each of two samples."""
    if isinstance(value, ex.LifeData):
        columns = {key: twice(getattr(value, key)) for key in ("event", "entry", "count")}
        options = {"resolution": value.resolution, "rounding": value.rounding}
        return ex.LifeData(twice(value.time), **columns, **options)
    if isinstance(value, pd.Series):
        return pd.concat([value, value], axis=1)
    return np.ma.stack([value, value], axis=1) if np.ndim(value) else value


def assert_as_in_a_batch(test, x, event=None, **options):
    alone, said = outcome(test, x, event=event, **options)
    batch, expected = outcome(test, twice(x), event=twice(event), **options)
    assert (alone.method, said) == (batch.method, expected)
    second = {name: column[1:] for name, column in batch.to_dict().items()}
    for result in alone, pickle.loads(pickle.dumps(alone)):
        np.testing.assert_equal(result.to_dict(), second)
        assert [c.dtype.kind for c in result.to_dict().values()] == [
            c.dtype.kind for c in second.values()
        ]


@st.composite
def whole_days(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    life = rng.weibull(draw(st.sampled_from([0.5, 1, 6])), draw(st.integers(3, 120)))
    limit = draw(st.sampled_from([9.0, 1.5, rng.exponential(2, life.size)]))
    days = np.floor(np.minimum(life, limit) * draw(st.sampled_from([2, 10, 100])))
    return days, None if draw(st.booleans()) else life <= limit


@every_test
@given(data=samples().map(lambda x: (x, None)) | censored_samples() | whole_days())
def test_it_equals_its_row_in_a_batch(test, data):
    assert_as_in_a_batch(test, data[0], event=data[1])


RECORDED = {
    "life data": lambda t, e, u: ex.LifeData(t, e),
    "a stated grid": lambda t, e, u: ex.LifeData(
        np.ceil(t), e, resolution=1, rounding="up"
    ),
    "entries": lambda t, e, u: ex.LifeData(np.floor(t + 9 * u), e, entry=np.floor(9 * u)),
    "a threshold": lambda t, e, u: ex.LifeData(t + 5, e, entry=5),
    "an unknown threshold": lambda t, e, u: ex.LifeData(np.ceil(t) + 5, entry="first"),
    "counts": lambda t, e, u: ex.LifeData(np.ceil(t), e, count=np.floor(3 * u)),
    "durations": lambda t, e, u: pd.Series(pd.to_timedelta(np.ceil(t), "D")),
    "a NaN": lambda t, e, u: np.where(u < 0.1, np.nan, np.ceil(t)),
    "nulls": lambda t, e, u: pd.Series(t, dtype="Float64").mask(u < 0.1),
    "a mask": lambda t, e, u: np.ma.array(t, mask=u < 0.1),
}
PARTS = ex.ndse_test, ex.hazard_test, ex.omnibus_test, ex.changepoint_test


@pytest.mark.parametrize("test", PARTS)
@pytest.mark.parametrize("form", RECORDED)
def test_recorded_data_takes_it_and_equals_its_row_in_a_batch(test, form, rng, monkeypatch):
    time, event = censor_at_random(rng, 50)
    x = RECORDED[form](10 * time / time.mean(), event, rng.random(50))
    for nan_policy in "propagate", "omit":
        assert_as_in_a_batch(test, x, nan_policy=nan_policy)
    # A location on a grid, or past a threshold, is found among the records.
    if test is not ex.changepoint_test:
        monkeypatch.delattr(executor, "evaluate")
    assert 0 < test(x, nan_policy="omit").pvalue <= 1


@pytest.mark.parametrize("test", [ex.ndse_test, ex.omnibus_test])
@pytest.mark.parametrize("holder", [np.array, np.ndarray.tolist, pd.Series, pl.Series])
@pytest.mark.parametrize("flags", [bool, int, float])
def test_common_containers_take_it(test, holder, flags, rng, monkeypatch):
    time, event = censor_at_random(rng, 50)
    days = np.ceil(time * 30).astype(int)
    expected = test(ex.LifeData(days, event), axis=None)
    monkeypatch.delattr(executor, "evaluate")
    assert_same(test(holder(days), event=holder(event.astype(flags))), expected)


def test_bad_input_is_still_refused(rng):
    x = pd.Series(rng.exponential(size=9))
    with pytest.raises(ValueError, match="codes 1, 2"):
        ex.ndse_test(x, event=[1, 2, 1] * 3)
    with pytest.raises(TypeError, match="booleans"):
        ex.ndse_test([True, False, True])
    with pytest.raises(ValueError, match="same labels"):
        ex.ndse_test(x, event=(x > 0)[::-1])
    with pytest.raises(ValueError, match="before its entry"):
        ex.ndse_test(ex.LifeData(x, entry=np.append(99, np.zeros(8))))
    with pytest.raises(ValueError, match="rounded up"):
        ex.ndse_test(ex.LifeData(np.arange(9), resolution=1, rounding="up"))
    with pytest.raises(ValueError, match="nan values"):
        ex.ndse_test(x.mask(x.index == 2), nan_policy="raise")
    assert np.isnan(ex.ndse_test(x, event=[1, np.nan, 1] * 3).pvalue)
