"""`trend_test` with a `dispersion`, for streams that come in bursts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import allow_small, assert_right, assert_same

import exponentiality as ex

each_statistic = pytest.mark.parametrize("statistic", ["laplace", "military", "change"])
SAMPLES = 2000


def renewals(rng, n):
    return rng.gamma(0.5, 2, (SAMPLES, n + 1)).cumsum(axis=1)


def clusters(rng, n, spread=0.5):
    """Return events in clusters of geometric size, whose long counts have dispersion 2."""
    return (rng.exponential(1.5, (SAMPLES, n)) * (rng.random((SAMPLES, n)) < 2 / 3)).cumsum(
        axis=1
    ) + rng.exponential(spread, (SAMPLES, n))


STREAMS = {
    "gamma gaps": renewals,
    "gamma gaps on ticks": lambda rng, n: np.floor(renewals(rng, n)),
    "clusters": clusters,
    "clusters at one time": lambda rng, n: clusters(rng, n, 0),
    "sparse counts": lambda rng, n: ex.Counts(rng.negative_binomial(1, 0.5, (SAMPLES, n))),
    "busy counts": lambda rng, n: ex.Counts(rng.negative_binomial(100, 0.5, (SAMPLES, n))),
}


@each_statistic
@pytest.mark.parametrize("draw", STREAMS.values(), ids=list(STREAMS))
@pytest.mark.parametrize("n", [30, 120])
@pytest.mark.parametrize("dispersion", ["estimate", 2])
def test_level(statistic, draw, n, dispersion, rng):
    result = ex.trend_test(draw(rng, n), statistic=statistic, dispersion=dispersion, axis=1)
    assert_right(result.pvalue <= 0.05, 0.015)


@each_statistic
def test_a_change_is_found_and_does_not_inflate_the_estimate(statistic, rng):
    count = rng.negative_binomial(np.repeat([100, 120], 50), 0.5, (200, 100))
    gaps = rng.gamma(0.5, np.repeat([2, 0.7], 250), (200, 500))
    for x in ex.Counts(count), gaps.cumsum(axis=1):
        result = ex.trend_test(x, statistic=statistic, dispersion="estimate", axis=1)
        assert np.mean(result.pvalue <= 0.05) > 0.95
    if statistic == "change":
        assert np.median(np.abs(result.location - gaps[:, :250].sum(axis=1))) < 5


def test_a_stated_dispersion_divides_the_statistic(rng):
    times = renewals(rng, 200)[0]
    for x in times, ex.Counts(np.histogram(times, 20)[0]):
        for statistic, divisor in ("military", 4), ("change", 4), ("laplace", 2):
            plain, found = (
                ex.trend_test(x, statistic=statistic, dispersion=d) for d in (1, 4)
            )
            assert_allclose(found.statistic, plain.statistic / divisor)
            assert (
                found.method.endswith("dispersion of 4")
                and found.location == plain.location
            )
    found = ex.trend_test(times, dispersion=4)
    assert_allclose(found.pvalue, 2 * stats.norm.sf(abs(found.statistic)))


@each_statistic
def test_a_regular_stream_has_no_trend(statistic):
    for x in np.arange(100) + 0.9, ex.Counts(np.full(50, 7)):
        assert ex.trend_test(x, statistic=statistic, dispersion="estimate").pvalue > 0.1


@each_statistic
@pytest.mark.parametrize("form", ["stamps", "counts"])
def test_the_pooled_level(statistic, form, rng):
    pvalues = []
    for _ in range(300):
        count = rng.negative_binomial(0.3 * rng.lognormal(0, 0.5, (40, 1)), 0.5, (40, 30))
        by, time = np.indices(count.shape).reshape(2, -1)
        x, window = ex.Counts(count.ravel()), {}
        if form == "stamps":
            x, by = (
                (time + rng.random(time.size)).repeat(count.ravel()),
                by.repeat(count.ravel()),
            )
            window = {"start": 0, "end": 30}
        pvalues.append(
            ex.pooled(
                ex.trend_test, x, by, statistic=statistic, dispersion="estimate", **window
            ).pvalue
        )
    assert_right(np.less(pvalues, 0.05), 0.015)


@allow_small
@each_statistic
def test_a_batch_equals_its_samples(statistic, rng):
    times = renewals(rng, 60)[:5]
    times[1], times[2, 9:], times[3, 1:] = np.floor(times[1]), np.nan, np.nan
    options = {"statistic": statistic, "dispersion": "estimate", "nan_policy": "omit"}
    batch = ex.trend_test(times, axis=1, **options)
    for row in range(5):
        assert_same(batch, ex.trend_test(times[row], **options), row, 1e-12)


@pytest.mark.parametrize("bad", [0, -1, np.nan, "auto", None])
def test_a_bad_dispersion_is_refused(bad):
    with pytest.raises(ValueError, match="`dispersion` must"):
        ex.trend_test([1, 2, 3], dispersion=bad)
