import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import kernels as twins
from scipy import stats
from support import assert_level_held, assert_rate, censor_at_random, exact

import exponentiality as ex

ROUNDINGS = {"nearest": np.round, "down": np.floor, "up": np.ceil}
each_rounding = pytest.mark.parametrize("rounding", ROUNDINGS)


@each_rounding
@pytest.mark.parametrize("limit", ["none", "random", "fixed"])
def test_the_level_is_restored(rounding, limit, rng):
    x, event = censor_at_random(rng, (500, 2000), 3.0 if limit == "random" else np.inf)
    if limit == "fixed":
        x, event = np.minimum(x, 1.5), x <= 1.5
    rounded = ROUNDINGS[rounding](x * 4) / 4
    dithered = ex.dither(rounded, 0.25, rounding=rounding, event=event, rng=rng)
    assert_array_equal(ROUNDINGS[rounding](dithered * 4) / 4, rounded)
    assert_array_equal(dithered[~event], rounded[~event])
    p = ex.cramervonmises_test(exact(dithered, event)).pvalue
    assert_rate(np.mean(p <= 0.05), 0.05, 2000)


@each_rounding
@given(seed=st.integers(0, 2**32), mean=st.floats(0.3, 50), stop=st.booleans())
def test_draws_follow_their_definition(rounding, seed, mean, stop):
    life = np.random.default_rng(seed).exponential(mean, 30)
    event = life < (np.median(life) + 2 if stop else np.inf)
    # Not on the grid, so that each value must get an interval of its own.
    time = np.where(event, ROUNDINGS[rounding](life) + 0.25 * stop, np.median(life) + 3.5)
    expected = twins.dither(time, event, rounding, np.random.default_rng(1).random(30))
    assert_allclose(
        ex.dither(time, 1, rounding=rounding, event=event, rng=1), expected, 1e-10
    )


def test_a_seed_gives_the_released_draws():
    found = ex.dither([0, 1, 1, 4, 2], 1, rng=7)
    released = [
        0.29389954951045916,
        1.3633779493436322,
        1.2155410896811907,
        3.6770495686573224,
        1.7405907579449231,
    ]
    assert_allclose(found, released, rtol=1e-12)


@each_rounding
def test_rounded_follow_up_is_moved_where_it_matters(rounding, rng):
    life, limit = rng.exponential(24, (2500, 1300)), rng.uniform(0, 12, (2500, 1300))
    time, event = ROUNDINGS[rounding](np.minimum(life, limit)), life <= limit
    dithered = ex.dither(time, 1, rounding=rounding, event=event, rng=rng)
    assert np.abs(dithered - time).max() <= 1
    least = {"nearest": 0.043, "down": 0.032, "up": 0.024}[rounding]
    assert_level_held(ex.omnibus_test(exact(dithered, event)).pvalue, least)


def test_gaps_between_rounded_stamps(rng):
    gaps = np.diff(np.floor(rng.exponential(3, (1001, 2000)).cumsum(axis=0)), axis=0)
    dithered = ex.dither(gaps, 1, rounding="difference", rng=rng)
    assert_rate(np.mean(ex.omnibus_test(exact(dithered)).pvalue <= 0.05), 0.05, 2000)


@pytest.mark.parametrize("axis", [0, 1, (0, 2), None])
def test_each_value_keeps_its_place(axis, rng):
    x = np.floor(rng.exponential(3, (4, 5, 6)))
    assert_array_equal(np.floor(ex.dither(x, 1, rounding="down", axis=axis, rng=rng)), x)


@each_rounding
def test_each_sample_gets_its_own_rate(rounding, rng):
    means = np.array([[0.4], [5.0]])
    x = ROUNDINGS[rounding](rng.exponential(means, (2, 100_000)))
    dithered = ex.dither(x, 1, rounding=rounding, axis=1, rng=rng) / means
    assert stats.kstest(dithered, "expon", axis=1).pvalue.min() > 1e-3


def test_seed_unit_and_input(rng):
    x = np.round(rng.exponential(3, 50))
    kept = x.copy()
    dithered = ex.dither(x, 1, rng=1)
    assert_array_equal(x, kept)
    for unit in 1e-300, 1e300:
        assert_allclose(ex.dither(x * unit, unit, rng=1), dithered * unit)
    days = ex.dither(x.astype("m8[D]"), np.timedelta64(24, "h"), rng=1)
    assert_allclose(days, dithered * 86400)


def test_missing_values_and_containers():
    assert_array_equal(np.isnan(ex.dither([1, np.nan, 2], 1)), [False, True, False])
    assert_array_equal(ex.dither(np.ma.array([1, 2, 3], mask=[0, 1, 0]), 1).mask, [0, 1, 0])
    assert ex.dither(stats.CensoredData([1, 2], right=[3]), 1).num_censored() == 1
    assert_array_equal(ex.dither([1, 2], 1, event=[0, 0]), [1, 2])
    assert (ex.dither([0, 0, 0], 1, rounding="down") > 0).all()
    assert ex.dither([], 1).size == 0
    dithered = ex.dither(ex.LifeData([1, 2], [1, 0], resolution=1), 1)
    assert dithered.resolution == 0 and dithered.event.tolist() == [1, 0]


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"step": 0}, ValueError, "step"),
        ({"step": np.timedelta64(1, "D")}, TypeError, "both be durations"),
        ({"rounding": "floor"}, ValueError, "'down'"),
        ({"rounding": "up"}, ValueError, "time 0"),
        ({"x": ex.LifeData([1, 2], rounding="up")}, ValueError, "must agree"),
        ({"x": [1, -1]}, ValueError, "index 1"),
    ],
)
def test_refusals(options, error, message):
    with pytest.raises(error, match=message):
        ex.dither(**{"x": [0, 1, 2], "step": 1} | options)
