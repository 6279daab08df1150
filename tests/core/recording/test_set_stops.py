"""Type I censoring, at a set time or at the last inspections, with few survivors."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import kernels as twins
from support import assert_right, assert_same, exact

import exponentiality as ex

# These rejected about 8% before the correction.
DRIFTING = [
    partial(ex.jackson_test, alternative="ifr"),
    partial(ex.greenwood_test, alternative="ifr"),
    ex.ckl_test,
    ex.klc_test,
]


def stopped(rng, survivors, failures=20):
    life = np.sort(rng.exponential(size=failures + survivors))
    stop = life[failures - 1 : failures + 1].mean()
    return np.minimum(life, stop), life <= stop


def corrected(time, event):
    """The equivalent complete sample, from the definition."""
    reached = [np.minimum(time, t).sum() for t in [*time[event], time.max()]]
    w = 1 / (time.size - np.arange(len(reached)))
    spacings = np.diff(reached, prepend=0) * (1 + w * w[-1] / np.sum(w**2))
    return np.cumsum(spacings / np.arange(w.size, 0, -1))


@pytest.mark.parametrize("survivors", [1, 2, 15, 16])
def test_only_the_pvalue_is_corrected(survivors, build, rng):
    time, event = stopped(rng, survivors)
    plain = twins.total_time_on_test(time, event)
    tested = corrected(time, event) if 1 < survivors < 16 else plain
    result = ex.greenwood_test(time, event=event)
    assert_allclose(result.statistic, ex.greenwood_test(plain).statistic)
    assert_allclose(result.pvalue, ex.greenwood_test(tested).pvalue)
    assert result.resolution == 0 and "rounded" not in result.method
    assert_allclose(ex.hazard_test(time, event=event), ex.hazard_test(exact(tested)))


@pytest.mark.parametrize("test", [ex.ckl_test, ex.hazard_test, ex.omnibus_test])
def test_a_batch_and_a_tally_are_corrected_as_one_sample_is(test, build, rng):
    rows = [stopped(rng, survivors, 40 - survivors) for survivors in range(1, 20)]
    time, event = np.swapaxes(rows, 0, 1)
    batch = test(time, event=event, axis=1)
    for row, (x, failed) in enumerate(rows):
        assert_same(batch, test(x, event=failed), row)
        count = np.append(np.ones(failed.sum()), np.sum(~failed))
        tally = ex.LifeData(x[: count.size], failed[: count.size], count=count)
        assert_same(batch, test(tally), row, 1e-9)


@pytest.mark.parametrize(
    ("n", "survivors", "withdrawal_rate", "jitter"),
    [(20, 4, 0, 0), (200, 4, 0, 0), (50, 5, 0.15, 0), (50, 5, 0, 0.03)],
)
def test_the_level(n, survivors, withdrawal_rate, jitter, rng):
    life = rng.exponential(size=(n, 20_000))
    stop = np.log(n / survivors) / (1 + withdrawal_rate)
    due = stop * (1 + jitter * rng.random(life.shape))
    if withdrawal_rate:
        due = np.minimum(due, rng.exponential(1 / withdrawal_rate, life.shape))
    for test in DRIFTING:
        assert_right(test(np.minimum(life, due), event=life <= due).pvalue <= 0.05, 0.04)
