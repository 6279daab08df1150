"""A call on one short sample skips the batch machinery, and must not show it."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same, censor_at_random, censored_samples, every_test, samples

import exponentiality as ex
from exponentiality._engine import run


def outcome(test, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        return test(*arguments, **options), [str(each.message) for each in caught]


@st.composite
def whole_days(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    life = rng.weibull(draw(st.sampled_from([0.5, 1, 6])), draw(st.integers(3, 120)))
    limit = draw(st.sampled_from([9.0, 1.5, rng.exponential(2, life.size)]))
    days = np.floor(np.minimum(life, limit) * draw(st.sampled_from([2, 10, 100])))
    return days, None if draw(st.booleans()) else life <= limit


@every_test
@given(data=samples().map(lambda x: (x, None)) | censored_samples() | whole_days())
def test_it_equals_the_general_path(test, data):
    time, event = data
    quick, said = outcome(test, time, event=event)
    general, expected = outcome(test, ex.LifeData(time, event))
    assert_same(quick, general)
    assert (quick.method, said) == (general.method, expected)
    np.testing.assert_equal(dict(quick.components or {}), dict(general.components or {}))


@pytest.mark.parametrize("test", [ex.ndse_test, ex.omnibus_test])
@pytest.mark.parametrize("holder", [np.array, np.ndarray.tolist, pd.Series, pl.Series])
@pytest.mark.parametrize("flags", [bool, int, float])
def test_common_input_takes_it(test, holder, flags, rng, monkeypatch):
    time, event = censor_at_random(rng, 50)
    days = np.ceil(time * 30).astype(int)
    expected = test(ex.LifeData(days, event))
    monkeypatch.delattr(run, "evaluate")
    assert_same(test(holder(days), event=holder(event.astype(flags))), expected)


def test_what_it_declines_is_still_refused_or_warned_of(rng):
    x = pd.Series(rng.exponential(size=9))
    with pytest.raises(ValueError, match="codes 1, 2"):
        ex.ndse_test(x, event=[1, 2, 1] * 3)
    with pytest.raises(TypeError, match="booleans"):
        ex.ndse_test([True, False, True])
    with pytest.warns(UserWarning, match="labels"):
        ex.ndse_test(x, event=(x > 0)[::-1])
    assert np.isnan(ex.ndse_test(x, event=[1, np.nan, 1] * 3).pvalue)
