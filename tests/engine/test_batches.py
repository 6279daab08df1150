"""A batch of any size gives what its samples give alone: results, warnings and errors."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from recorded import CENSORING, ENTRY, RECORDS, record

import exponentiality as ex

# Two full blocks of the widest build, and one sample more.
SAMPLES = 17


def of_test(test):
    def figures(data):
        result = test(data, axis=-1)
        return result.statistic, result.pvalue, result.scale, result.resolution

    return figures


def of_estimate(estimate):
    def figures(data):
        result = estimate(data, axis=-1)
        return result.scale, result.n_events, *result.confidence_interval()

    return figures


CALLS = [
    *map(of_test, [ex.omnibus_test, ex.hazard_test, ex.weibull_lr_test]),
    *map(of_estimate, [ex.fit, ex.weibull_shape, ex.find_threshold]),
]


def outcome(call, data):
    """Its figures, a row a sample, and the kinds of warning; or None if it is refused."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return np.column_stack(call(data)), {each.category for each in caught}
        except ValueError:
            return None


def assert_batches_agree(call, rows_of):
    alone = [outcome(call, rows_of(i)) for i in range(SAMPLES)]
    for size in range(1, SAMPLES + 1):
        together = outcome(call, rows_of(slice(size)))
        assert (together is None) == (None in alone[:size])
        if together:
            figures, kinds = zip(*alone[:size], strict=True)
            # Tied rows with counts are summed in an order that the block's sort leaves.
            assert_allclose(together[0], np.vstack(figures), 1e-13)
            assert together[1] == set().union(*kinds)


@pytest.mark.parametrize("form", range(len(RECORDS)))
def test_every_form_of_record(build, form):
    rng = np.random.default_rng(form)
    how, entering = list(RECORDS)[form], ENTRY[form % len(ENTRY)]
    design = how, CENSORING[form % len(CENSORING)], entering, 40, (3, 40)[form % 2], 1
    time, failed, entry = map(
        np.array, zip(*(record(rng, *design) for _ in range(SAMPLES)), strict=True)
    )
    count = rng.integers(1, 3 if form % 3 == 0 else 2, time.shape)
    common = "first" if entering == "first" else entry[0]

    def rows_of(rows):
        return ex.LifeData(
            time[rows],
            failed[rows],
            entry=entry[rows] if entry.ndim == 2 else common,
            count=count[rows] if count.max() > 1 else None,
        )

    for call in CALLS:
        assert_batches_agree(call, rows_of)


@pytest.mark.parametrize("call", CALLS)
def test_complete_samples_and_intervals(build, rng, call):
    life = rng.exponential(5, (SAMPLES, 40))
    life[::2] = np.floor(life[::2])
    assert_batches_agree(call, life.__getitem__)
    low = np.floor(life / 2) * 2
    high = np.where(low < 8, low + 2, np.inf)
    assert_batches_agree(call, lambda i: ex.LifeData.interval_censored(low[i], high[i]))


def test_a_dead_time_between_floored_stamps_in_any_batch(build, rng):
    stamps = np.floor(np.cumsum(2.9 + rng.exponential(10, (SAMPLES, 3001)), axis=1))
    gaps = np.diff(stamps)
    assert outcome(CALLS[0], ex.LifeData(gaps[:9], entry=2.9))
    assert_batches_agree(CALLS[0], lambda i: ex.LifeData(gaps[i], entry=2.9))
