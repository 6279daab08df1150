"""The same facts give the same answers, as cut rows, as a tally or as one row a unit."""

import dataclasses
import warnings
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from recorded import CONVENTIONS

import exponentiality as ex


@st.composite
def follow_up(draw):
    """The time, event, entry and group of each unit; and the ages at which to cut it."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, mean = rng.choice([12, 60, 400]), rng.choice([4, 30, 300])
    write = rng.choice([lambda x, u: x, *CONVENTIONS.values()])
    phase = rng.random(n)
    entry = rng.integers(0, mean, n) * (rng.random(n) < rng.choice([0, 0, 0.5, 1]))
    entry = entry + (entry > 0) * rng.random(n) * rng.choice([0, 0, 1])
    life = entry + mean * rng.weibull(rng.choice([1, 1, 0.7, 2]), n)
    due = [np.inf, 2 * mean, np.ceil(entry) + rng.integers(1, 3 * mean, n)][rng.integers(3)]
    event = life <= due
    time = np.where(event, write(life, phase), due)
    period = rng.choice([1 + mean // 30, 7, mean])
    cuts = np.arange(0, time.max(), period) + rng.integers(0, rng.choice([1, 5]), (n, 1))
    return np.array([time, event, entry, np.arange(n) % 2]), cuts


def may_meet_by_chance(columns):
    """Whether enough units enter late and are withdrawn at whole steps to bias an estimate.
    No rule then gives both the answers of one row a unit and the right ones, since a cut
    record is also some uncut one. test_chance_pairs.py has those."""
    time, event, entry, _ = columns
    withdrawn = time[(event == 0) & (entry < time)]
    pairs = sum(
        min(np.sum(withdrawn == age), np.sum((entry == age) & (age < time)))
        for age in np.unique(withdrawn)
    )
    at_entry = np.sum((event > 0) & (entry > 0) & (time == entry))
    lost = pairs * event.sum() / max(np.sum(time - entry), 1) / 2
    is_withdrawn_early = (withdrawn < time.max()).any()
    on_grid = (time == np.rint(time)).all()
    return (
        on_grid and is_withdrawn_early and max(lost, at_entry) > 0.3 * np.sqrt(event.sum())
    )


def cut(columns, cuts):
    rows = []
    for (time, event, entry, group), ages in zip(columns.T, cuts, strict=True):
        edges = [entry, *ages[(entry < ages) & (ages < time)], time]
        rows += [(b, 0, a, group) for a, b in pairwise(edges[:-1])]
        rows.append((time, event, edges[-2], group))
    return np.random.default_rng(0).permutation(rows).T


def tallied(columns):
    distinct, count = np.unique(columns, axis=1, return_counts=True)
    return np.vstack([distinct, count])


def of_test(test, **options):
    def figures(data, group):
        result = test(data, **options)
        return result.statistic, result.pvalue, result.scale, result.n_events

    return figures


def of_estimate(estimate):
    def figures(data, group):
        result = estimate(data)
        return *result.to_dict().values(), *result.confidence_interval()

    return figures


def of_equal_rates(data, group):
    result = ex.equal_rates_test(data, group)
    return *result, result.scale, *result.confidence_interval()


TESTS = "hazard", "omnibus", "ndse", "changepoint", "weibull_lr", "wong_wong", "epstein"
CURVES = "kaplan_meier", "nelson_aalen", "entropy"
CALLS = {
    **{name: of_test(ex.TESTS[f"{name}_test"]) for name in TESTS},
    "fit": of_estimate(ex.fit),
    "weibull_shape": of_estimate(ex.weibull_shape),
    "find_threshold": of_estimate(ex.find_threshold),
    "equal_rates": of_equal_rates,
    "grouped": lambda data, group: tuple(ex.grouped(ex.hazard_test, data, group)),
    "kaplan_meier": lambda data, _: dataclasses.astuple(ex.survival.kaplan_meier(data)),
    "nelson_aalen": lambda data, _: dataclasses.astuple(ex.survival.nelson_aalen(data)),
    "entropy": lambda data, _: (ex.measures.cumulative_residual_entropy(data).estimate,),
}


def answers(call, columns):
    time, event, entry, group, *count = columns
    entry, count = entry if entry.any() else None, count[0] if count else None
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = call(ex.LifeData(time, event, entry=entry, count=count), group)
    numbers = [np.ravel(each) for each in found if np.asarray(each).dtype.kind != "U"]
    return np.concatenate(numbers), {str(each.message) for each in caught}


@pytest.mark.parametrize("name", CALLS)
@given(follow_up())
def test_cutting_and_tallying_change_no_result(name, drawn):
    columns, cuts = drawn
    parts = columns, columns[:, columns[3] == 0], columns[:, columns[3] == 1]
    assume(name in CURVES or not any(map(may_meet_by_chance, parts)))
    expected, warned = answers(CALLS[name], columns)
    pieces = cut(columns, cuts)
    for form in pieces, tallied(columns), tallied(pieces):
        found, heard = answers(CALLS[name], form)
        assert_allclose(found, expected, 1e-7, 1e-12)
        assert heard == warned


def test_every_test_takes_weekly_rows_as_their_units(rng):
    time = np.ceil(rng.exponential(30, 150))
    columns = np.array([np.minimum(time, 60), time <= 60, 0 * time, 0 * time])
    time, event, entry, _ = cut(columns, np.tile(np.arange(0, 60, 7), (150, 1)))
    for test in ex.TESTS.values():
        whole, rows = (
            test(columns[0], event=columns[1]),
            test(ex.LifeData(time, event, entry=entry)),
        )
        assert rows == whole
        assert (rows.nobs, rows.method) == (150, whole.method)


def test_units_that_meet_by_chance_are_still_counted():
    data = ex.LifeData([3, 8, 9, 5, 7.5], [0, 1, 1, 1, 1], entry=[0, 3, 2, 0, 1])
    assert ex.hazard_test(data).nobs == 5
    assert ex.equal_rates_test(data, [0, 0, 0, 1, 1], event=None).nobs == 5
