"""Times on a grid: finding it, and the level after imputation."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from support import (
    BY_CHANCE,
    PROMISED_MOST,
    ROUNDINGS,
    allow_small,
    allow_ties,
    assert_level_held,
    assert_rate,
    assert_same,
    censor_at_random,
    each_rounding,
    every_test,
    exact,
)

import exponentiality as ex
from exponentiality._core import builds


@pytest.mark.parametrize(
    "p",
    [
        np.ones(4000),
        np.append(np.linspace(0, 1, 3999), np.nan),
        np.linspace(0, 0.05 / 0.035, 4000),
        np.linspace(0, 0.05 / 0.065, 4000),
        np.linspace(0, 1, 300),
    ],
    ids=["ones", "NaN", "3.5%", "6.5%", "few"],
)
def test_the_check_of_the_level_can_fail(p):
    with pytest.raises(AssertionError):
        assert_level_held(p)


# The tests whose plain call can reject under 3.5% in `test_level`, by that level.
CONSERVATIVE = {
    f"{name}_test": least
    for least, names in {
        0.018: "kimber_michael moran zhang",
        0.022: "cox_oakes deshpande weibull_lr",
        0.025: "anderson cre hollander_proschan nbu2 ndse",
        0.030: "baringhaus_henze lorenz omnibus vasicek wong_wong",
        0.033: "epps_pulley finkelstein_schafer frosini gini klc",
    }.items()
    for name in names.split()
}


@every_test
@pytest.mark.parametrize("convention", [*ROUNDINGS, "difference", "inclusive"])
def test_level(test, convention, rng):
    life = rng.exponential(8, (60, 4000))
    if convention in ROUNDINGS:
        time = ROUNDINGS[convention](life)
    else:
        time = np.floor(life + rng.random(life.shape)) + (convention == "inclusive")
    plain = test(time)
    assert_level_held(plain.pvalue, CONSERVATIVE.get(test.__name__, 0.035))
    assert (plain.resolution == 1).mean() > 0.99 and "rounded" in plain.method
    stated = test(ex.LifeData(time, resolution=1, rounding=convention))
    assert_level_held(stated.pvalue)


@each_rounding
@pytest.mark.parametrize("follow_up", [12, 12.3, "exact", "rounded"])
@pytest.mark.parametrize("mean", [24, 300])
def test_level_under_heavy_censoring(rounding, follow_up, mean, rng):
    life = rng.exponential(mean, (1300, 2500))
    limit = rng.uniform(0, 12, life.shape) if isinstance(follow_up, str) else follow_up
    seen = ROUNDINGS[rounding](limit) if follow_up == "rounded" else limit
    time, event = np.where(life <= limit, ROUNDINGS[rounding](life), seen), life <= limit
    # Rounded follow-up leaves the censoring times uncertain too.
    if follow_up == "rounded":
        least = 0.012, 0.02
    else:
        least = (0.042, 0.047) if rounding == "up" else (0.02, 0.031)
    assert_level_held(ex.omnibus_test(time, event=event, axis=1).pvalue, least[0])
    assert_level_held(ex.cramervonmises_test(time, event=event, axis=1).pvalue, least[1])


@pytest.mark.filterwarnings("ignore:The level of nbu2:RuntimeWarning")
@each_rounding
@pytest.mark.parametrize(
    ("test", "censoring"),
    [(ex.ndse_test, "ipcw"), (ex.nbu2_test, "kaplan-meier"), (ex.nbu2_test, "double-sum")],
)
def test_level_of_the_bootstraps(test, censoring, rounding, rng):
    time, event = censor_at_random(rng, (500, 100, 4), 6)
    time, p = ROUNDINGS[rounding](time * 4), []
    # Samples that share a seed err together, so each few get their own.
    for seed, (x, failed) in enumerate(zip(time, event, strict=True)):
        method = stats.MonteCarloMethod(39, rng=seed)
        p.append(test(x, event=failed, censoring=censoring, method=method).pvalue)
    assert_level_held(np.ravel(p), 0.05 if rounding == "up" else 0.025)


def test_a_known_scale_keeps_its_unit(rng):
    time = 7 * np.ceil(rng.exponential(4, (100, 4000)))
    for event in None, True:
        assert_level_held(ex.nbu2_test(time, event=event, scale=28).pvalue, 0.034)


def test_power_survives(rng):
    time = np.round(rng.weibull(1.5, (100, 500)) * 10)
    stated = ex.LifeData(time, rounding="nearest")
    assert np.mean(ex.omnibus_test(stated).pvalue <= 0.05) > 0.95
    # A plain call must allow for inclusive days, whose first step is sparse too.
    assert np.mean(ex.omnibus_test(time).pvalue <= 0.05) > 0.92


def test_a_common_sample_has_no_tiny_pvalue(rng):
    time = np.floor(rng.exponential(1, (20, 50_000)))
    data = ex.LifeData(time[:, time.any(axis=0)], resolution=1, rounding="down")
    _, pattern, count = np.unique(
        np.sort(data.time, axis=0), axis=1, return_inverse=True, return_counts=True
    )
    share = count[pattern.ravel()] / 50_000
    for test in ex.gini_test, ex.gnedenko_test, ex.moran_test, ex.klc_test:
        assert (test(data).pvalue > np.minimum(share, 0.01) / 2)[share > 1e-3].all()


@st.composite
def rounded_batches(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(st.sampled_from([8, 20, 33, 70, 600]))
    time, event = censor_at_random(rng, (11, n), draw(st.sampled_from([np.inf, 3.0])))
    mean = draw(st.sampled_from([1.5, 6, 40, 300]))
    rounded = ROUNDINGS[draw(st.sampled_from(list(ROUNDINGS)))](time * mean)
    if draw(st.booleans()):
        rounded = np.where(event, rounded, time * mean)
    rounded[3] = time[3]
    rounded[4, 0] += 0.37
    rounded[5:8][rng.random((3, n)) < 0.1] = np.nan
    return rounded, None if event.all() else event


@pytest.mark.parametrize("unit", [1 / 3, 0.1, 7])
def test_the_unit_does_not_decide_whether_days_are_inclusive(unit):
    # The last failure lies exactly two steps after the last censored time.
    days, event = np.array([2, 2, 1, 2, 4, 1, 2, 3]), [0, 1, 1, 1, 1, 0, 1, 1]
    expected, found = (ex.cre_test(days * each, event=event) for each in (1, unit))
    assert found.rounding == expected.rounding == "up"
    assert_allclose(found.pvalue, expected.pvalue, 1e-9)


@allow_small
@allow_ties
@pytest.mark.parametrize(
    "test", [ex.omnibus_test, ex.ndse_test, ex.moran_test, ex.cre_test, ex.epstein_test]
)
@given(batch=rounded_batches(), unit=st.sampled_from([1e-290, 0.1, 1 / 3, 86400, 1e290]))
def test_order_unit_batch_and_workers_do_not_matter(test, batch, unit):
    time, event = batch
    options = {"axis": 1, "nan_policy": "omit"}
    result = test(time, event=event, **options)
    for row, kept in enumerate(~np.isnan(time)):
        flags = None if event is None else event[row, kept]
        assert_same(result, test(time[row, kept], event=flags), row)
    order = np.random.default_rng(0).permutation(time.shape[1])
    flags = None if event is None else event[:, order]
    other = test(time[:, order] * unit, event=flags, workers=2, **options)
    # Failures that are all at 0 show no step, and are taken as whole numbers in any unit.
    failed = ~np.isnan(time) & (True if event is None else event)
    shown = np.any(time > 0, axis=1, where=failed)
    # So are failures that are all at 1, unless a unit survives that long to show the step.
    for x in time, time * unit:
        shown &= np.any(np.where(failed, x != 1, x >= 1), axis=1)
    assert_allclose(other.resolution[shown] / unit, result.resolution[shown], rtol=1e-9)
    assert_allclose(other.pvalue[shown], result.pvalue[shown], rtol=1e-7, atol=1e-9)


@allow_small
@allow_ties
@pytest.mark.parametrize("test", [ex.omnibus_test, ex.hazard_test])
@given(batch=rounded_batches())
def test_every_build_gives_the_same_bits(test, batch, use_build):
    (time, event), results = batch, []
    for build in builds.BUILDS.values():
        use_build(build)
        results.append(test(time, event=event, axis=1, nan_policy="omit"))
    for result in results:
        assert_same(result, results[0])


@pytest.mark.parametrize("distinct", [1, 7, 1500, 4096, 4097, 20_000])
@pytest.mark.parametrize("unit", [1, 0.1, 86_400e9, 1e-300])
def test_a_long_sample_is_sorted_whether_or_not_it_is_counted(distinct, unit, rng):
    """With up to 4,096 distinct values it is."""
    x = unit * rng.permutation(np.arange(20_000.0) % distinct)
    x[:2] = -0.0, 3 * unit
    ordered = np.sort(x) / x.mean()
    gini = (2 * np.arange(x.size) - x.size + 1) @ ordered / (x.size * (x.size - 1))
    assert_allclose(ex.gini_test(exact(x)).statistic, gini, rtol=1e-10)


def test_groups_dask_and_threads(rng):
    time, event = censor_at_random(rng, (30_000, 40))
    time = np.floor(time * 12)
    time[::3] += rng.random((10_000, 40))
    result = ex.omnibus_test(time, event=event, axis=1)
    assert_array_equal(result.resolution[::3], 0)
    assert_same(ex.omnibus_test(time, event=event, axis=1, workers=2), result)
    lazy = ex.omnibus_test(da.from_array(time[:50], 7), event=event[:50], axis=1)
    assert_same(result, lazy, slice(50))
    by = np.arange(50).repeat(40)
    grouped = ex.grouped(ex.omnibus_test, time[:50].ravel(), by, event=event[:50].ravel())
    assert_same(result, grouped, slice(50))


@allow_ties
@every_test
def test_the_statistic_is_that_of_the_times_as_given(test, rng):
    time, event = censor_at_random(rng, (50, 40))
    time = np.round(time * 20)
    for flags in None, event:
        result, given = test(time, event=flags), test(exact(time, flags))
        # These two are weights of evidence, and allow for the grid.
        is_evidence = test in (ex.hazard_test, ex.omnibus_test)
        defined = ~np.isnan(given.statistic) & (not is_evidence)
        assert_array_equal(result.statistic[defined], given.statistic[defined])
        assert_array_equal(result.scale, given.scale)
        assert np.isfinite(result.statistic).all() and not given.resolution.any()


@pytest.mark.parametrize("shape", [0.15, 0.4, 1, 60])
@pytest.mark.parametrize("n", [4, 6, 20, 60, 700])
def test_continuous_data_is_left_alone(shape, n, rng):
    x = rng.weibull(shape, (n, 200_000 // n))
    for test in ex.ndse_test, ex.moran_test, ex.epstein_test:
        assert_same(test(x), test(exact(x)))


def test_a_fine_grid_changes_nothing(rng):
    x = np.ceil(rng.exponential(1000, (50, 500)))
    assert_same(ex.ndse_test(x), ex.ndse_test(exact(x)))
    assert_same(ex.ndse_test(ex.LifeData(x / 4, resolution=0.25)), ex.ndse_test(x / 4))


def midpoints(k, u):
    return k + 0.5


@pytest.mark.parametrize(
    ("record", "step"),
    [
        (
            lambda k, u: (
                (1.7e9 + np.round(u * 1e6) + 0.1 * k) - (1.7e9 + np.round(u * 1e6))
            ),
            0.1,
        ),
        (lambda k, u: (1e4 * u + 0.1 * k) - 1e4 * u, 0.1),
        (lambda k, u: (k / 7).astype(np.float32), 1 / 7),
        (lambda k, u: k.astype("m8[D]"), 86400),
        (midpoints, 1),
        (lambda k, u: np.maximum(k, 0.5), 1),
        (lambda k, u: np.maximum(k, 0.01), 1),
        (lambda k, u: k + u * (u == u.max(axis=0)) / 2, 1),
        (lambda k, u: k + 50 * u * (u < 0.015), 1),
    ],
    ids=[
        "stamps",
        "floats",
        "float32",
        "durations",
        "midpoints",
        "half",
        "tiny",
        "stray",
        "strays",
    ],
)
@pytest.mark.parametrize("test", [ex.omnibus_test, ex.weibull_lr_test])
def test_the_step_is_found(test, record, step, rng):
    cells = np.floor(rng.exponential(8, (300, 3000)))
    result = test(record(cells, rng.random(cells.shape)))
    assert_allclose(result.resolution, step, rtol=1e-3)
    least = {ex.omnibus_test: 0.033, ex.weibull_lr_test: 0.022}
    if record is midpoints:
        least = {ex.omnibus_test: 0.023, ex.weibull_lr_test: 0.0045}
    assert_level_held(result.pvalue, least[test])


def test_one_zero_on_a_fine_grid(rng):
    x = np.append(np.round(rng.exponential(3000, 30)), 0)
    result = ex.anderson_test(x)
    assert (
        result.resolution == 1 and np.isfinite(result.statistic) and result.pvalue > 0.001
    )


# By the failures that the first step expects: the levels of "less" and "greater" in a plain
# call. It allows for every convention, which leaves some tails very conservative.
FIRST_FAILURE_LEVELS = {
    0.05: {"nearest": (0.05, 0.041), "down": (0.047, 0.062), "up": (0.05, 0.019)},
    0.1: {"nearest": (0.047, 0.029), "down": (0.045, 0.054), "up": (0.049, 0.004)},
    0.45: {"nearest": (0.033, 0.03), "down": (0.026, 0.053), "up": (0.041, 0.006)},
    1.3: {"nearest": (0.014, 0.054), "down": (0.007, 0.065), "up": (0.027, 0.048)},
}


@each_rounding
@pytest.mark.parametrize("first_cell", FIRST_FAILURE_LEVELS)
def test_level_of_a_test_of_the_first_failure(rounding, first_cell, rng):
    time = ROUNDINGS[rounding](rng.exponential(30 / first_cell, (30, 40_000)))
    levels = FIRST_FAILURE_LEVELS[first_cell][rounding]
    for side, level in zip(("less", "greater"), levels, strict=True):
        p = ex.wong_wong_test(time, alternative=side).pvalue
        low = stats.binom.ppf(BY_CHANCE, p.size, min(level, 0.05)) / p.size
        assert not np.isnan(p).any() and low <= np.mean(p <= 0.05) < PROMISED_MOST


@pytest.mark.parametrize("shape", [0.4, 2, 10, 40])
@pytest.mark.parametrize("n", [30, 300, 30_000])
def test_other_laws_on_a_grid_do_not_warn(shape, n, rng):
    x = np.round(200 * rng.weibull(shape, (n, 60_000 // n)))
    assert np.median(ex.omnibus_test(x).pvalue) < 0.02


def test_resamples_and_timeouts_are_no_grid(rng):
    x = rng.exponential(size=300)
    for sample in rng.choice(x, (300, 200)), np.minimum(x, 1.0):
        assert_same(ex.cramervonmises_test(sample), ex.cramervonmises_test(exact(sample)))


@allow_small
@allow_ties
@each_rounding
@pytest.mark.parametrize("entry", [21, "first"])
def test_a_threshold_leaves_a_test_of_the_first_failure_its_level(rounding, entry, rng):
    time = 21 + ROUNDINGS[rounding](rng.exponential(30, (20, 40_000)))
    data = ex.LifeData(time, entry=entry, resolution=1)
    for side in "less", "greater":
        p = ex.wong_wong_test(data, alternative=side).pvalue
        assert_rate(np.mean(p <= 0.05), 0.05, p.size)
