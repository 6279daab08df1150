"""Rounded entries and withdrawals, where different units meet at one recorded age."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import assert_right

import exponentiality as ex
from exponentiality._input.columns import Rows
from exponentiality._input.follow_up import joined


def draw(rng, shape, mean, follow_up, write=np.floor, enter=lambda age: age):
    """The time, event and entry of units that enter over two mean lives."""
    start = enter(rng.uniform(0, 2 * mean, shape))
    life, due = rng.exponential(mean, shape), rng.uniform(0, follow_up, shape)
    return write(start + np.minimum(life, due)), life <= due, write(start)


def cut(rng, time, event, entry, pieces=3):
    """Each follow-up in rows that end at whole steps of its own; empty ones count 0."""
    ages = entry + np.ceil(
        rng.exponential((time - entry).mean() / 2, (pieces, *time.shape))
    )
    edges = np.sort([entry, *np.where(ages < time, ages, entry), time], axis=0)
    last = np.arange(pieces + 1).reshape(-1, *[1] * time.ndim) == pieces
    columns = edges[1:], event & last, edges[:-1], last | (edges[:-1] < edges[1:])
    return [np.concatenate(column, axis=-1) for column in columns]


def life_data(time, event, entry, count=None, unit=1):
    count = None if count is None else count.astype(int)
    return ex.LifeData(time * unit, event, entry=entry * unit, count=count)


def misses(fit, truth):
    low, high = fit.confidence_interval()
    return ~((low < truth) & (truth < high))


def pairs_at_each_age(time, event, entry):
    outlasts = entry < time
    leaving, entering = (
        np.bincount(ages.astype(int), minlength=200)
        for ages in (time[outlasts & ~event], entry[outlasts])
    )
    return np.minimum(leaving, entering)


@pytest.mark.parametrize("mean", [4, 20])
def test_as_many_units_are_cut_apart_as_met_by_chance(rng, mean):
    whole = draw(rng, 400_000, mean, 3 * mean)
    time, event, entry, kept = cut(rng, *whole)
    time, event, entry, *_ = joined(Rows(time[kept], event[kept], entry[kept])).rows
    found, truth = pairs_at_each_age(time, event, entry), pairs_at_each_age(*whole)
    # The entrants are estimated from those that fail at once.
    error = whole[0].size / np.sqrt(np.sum(whole[1] & (whole[0] == whole[2])))
    assert truth.sum() > 10 * error
    assert_allclose(found.cumsum(), truth.cumsum(), atol=4 * error)


def test_cut_rows_mostly_give_the_very_fit_of_their_units(rng):
    whole = draw(rng, (60, 5000), 30, 90)
    fits = [ex.fit(life_data(*each), axis=1).scale for each in (whole, cut(rng, *whole))]
    assert np.isclose(*fits, 1e-9).mean() > 0.9


@pytest.mark.parametrize("mean", [4, 10])
def test_cut_rows_keep_the_coverage(rng, mean):
    data = life_data(*cut(rng, *draw(rng, (400, 2000), mean, mean)))
    assert_right(misses(ex.fit(data, axis=1), mean), least=0)
    assert_right(misses(ex.weibull_shape(data, axis=1), 1))
    assert_right(ex.hazard_test(data, axis=1).pvalue < 0.05, least=0.01)


@pytest.mark.parametrize("write", [np.floor, np.ceil])
def test_units_that_enter_at_whole_steps_are_left_apart(rng, write):
    data = life_data(*draw(rng, (400, 2000), 2, 6, write, enter=np.floor))
    assert_right(misses(ex.fit(data, axis=1), 2), least=0)


def test_exact_whole_steps_that_are_stated_give_the_fit_of_the_units(rng):
    entry, due = rng.integers(0, 20, (2, 5000))
    life = np.ceil(rng.exponential(10, 5000))
    whole = entry + np.minimum(life, due // 2 + 1), life <= due // 2 + 1, entry
    said = {"rounding": "up", "censoring_times": "exact"}
    time, event, entry, kept = cut(rng, *whole)
    fits = (
        ex.fit(ex.LifeData(*whole[:2], entry=whole[2], **said)),
        ex.fit(ex.LifeData(time[kept], event[kept], entry=entry[kept], **said)),
    )
    assert_allclose(*[(fit.scale, *fit.confidence_interval()) for fit in fits], 1e-6)


@pytest.mark.parametrize("unit", [1e-300, 0.1, 1e300])
def test_batches_groups_and_units_change_nothing(rng, unit):
    columns = cut(rng, *draw(rng, (5, 1500), 6, 8))
    expected = [ex.fit(life_data(*(a[i] for a in columns))).scale for i in range(5)]
    assert_allclose(ex.fit(life_data(*columns, unit), axis=1).scale / unit, expected)
    flat, group = [a.ravel() for a in columns], np.arange(5).repeat(columns[0].shape[1])
    assert_allclose(
        ex.grouped(ex.fit, life_data(*flat, unit), group).scale / unit, expected
    )


@pytest.mark.parametrize("estimate", [ex.fit, ex.weibull_shape, ex.find_threshold])
@pytest.mark.parametrize("nan_policy", ["propagate", "omit"])
def test_cut_rows_on_very_coarse_steps_give_nan_and_one_warning(rng, estimate, nan_policy):
    coarse, fine = draw(rng, 20_000, 2, 4), draw(rng, 20_000, 20, 40)
    assert np.isfinite(estimate(life_data(*coarse)).scale)
    both = life_data(*cut(rng, *map(np.array, zip(coarse, fine, strict=True))))
    with pytest.warns(RuntimeWarning, match="one row a unit") as caught:
        found = estimate(both, axis=1, nan_policy=nan_policy)
    assert len(caught) == 1
    assert_array_equal(np.isnan(found.scale), [True, False])


@pytest.mark.parametrize("n", [1000, 20_000])
def test_such_rows_leave_no_pvalue_and_no_band(rng, n):
    columns = cut(rng, *draw(rng, n, 2, 4))
    data, group = life_data(*columns), np.arange(columns[0].size) % n % 30
    for call in lambda: ex.hazard_test(data), lambda: ex.pooled("hazard_test", data, group):
        with pytest.warns(RuntimeWarning, match="one row a unit") as caught:
            assert np.isnan(call().pvalue)
        assert len(caught) == 1
    with pytest.raises(ValueError, match="one row a unit"):
        ex.plot.ttt(data)


def test_short_cohorts_whose_pairs_hide_most_entrants(rng):
    rejected = []
    for _ in range(300):
        entry, life = rng.integers(0, 200, 2000), rng.exponential(100, 2000)
        young = np.arange(2000) < 1000
        due = rng.integers(1, np.where(young, 4, 13))
        time = entry + np.floor(np.minimum(life, due))
        data = ex.LifeData(time, life <= due, entry=entry, resolution=1, rounding="down")
        rejected.append(ex.equal_rates_test(data, young).pvalue <= 0.05)
    assert np.mean(rejected) < 0.075


def test_such_rows_leave_no_comparison_of_rates(rng):
    columns = cut(rng, *draw(rng, (2, 20_000), 2, 4))
    group = np.arange(2).repeat(columns[0].shape[1])
    with pytest.warns(RuntimeWarning, match="one row a unit") as caught:
        result = ex.equal_rates_test(life_data(*(a.ravel() for a in columns)), group)
    assert np.isnan(result.pvalue) and len(caught) == 1
