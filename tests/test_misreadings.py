"""Containers that could be taken for something that they are not."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_same, censor_at_random

import exponentiality as ex

TIME, EVENT = censor_at_random(np.random.default_rng(5), 60)
FRAME = pd.DataFrame({"t": TIME, "e": EVENT.astype(int), "k": np.arange(60) % 2})
EXPECTED = ex.ndse_test(TIME, event=EVENT)


@pytest.mark.parametrize(
    ("x", "event"),
    [
        (FRAME.t, FRAME[["e"]]),
        (FRAME[["t"]], FRAME.e),
        (TIME[None], EVENT[:, None]),
        (np.ma.array(TIME[:, None]), list(EVENT)),
    ],
)
def test_a_column_beside_a_vector_is_one_sample(x, event):
    assert_same(ex.ndse_test(x, event=event), EXPECTED)
    assert_same(ex.ndse_test(ex.LifeData(x, event)), EXPECTED)
    assert_same(ex.ndse_test(da.from_array(np.asarray(x), 7), event=event), EXPECTED)
    assert_same(ex.grouped(ex.ndse_test, x, np.zeros((60, 1)), event=event), EXPECTED, 0)
    for function in (
        ex.survival.ipcw_weights,
        lambda *a: ex.survival.kaplan_meier(*a).survival,
    ):
        assert_array_equal(function(x, event), function(TIME, EVENT))
    assert ex.dither(x, 1e-3, event=event).shape == (60,)


def test_two_columns_are_one_sample_where_one_is_needed():
    t, e = FRAME[["t"]], FRAME[["e"]]
    assert_same(ex.ndse_test(t, event=e), EXPECTED, 0)
    assert_same(ex.grouped(ex.ndse_test, t, np.zeros(60), event=e), EXPECTED, 0)
    assert ex.survival.kaplan_meier(t, e).n_events.sum() == EVENT.sum()


def test_a_column_and_a_vector_of_another_length_are_refused():
    with pytest.raises(ValueError, match=r"\(60, 1\).*\(59,\)"):
        ex.ndse_test(FRAME[["t"]], event=EVENT[1:])


@pytest.mark.parametrize("lazy_flags", [False, True])
def test_a_mask_survives_lazy_broadcasting(lazy_flags, rng):
    x, hidden = rng.exponential(size=(4, 60)), np.arange(60) % 7 == 0
    for time, event in (
        (x, np.ma.array(EVENT, mask=hidden)),
        (np.ma.array(TIME, mask=hidden), x < 2),
    ):
        expected = ex.ndse_test(time, event=event, axis=1)
        flags = da.from_array(event, 25) if lazy_flags else event
        assert_same(ex.ndse_test(da.from_array(time, 30), event=flags, axis=1), expected)
        assert (expected.nobs == 51).all()
