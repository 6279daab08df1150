"""`weibull_shape`: its estimates, its bounds and its test of equivalence."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reference import weibull as twin
from scipy import stats
from support import allow_small, allow_ties, assert_rate, exact, reference

import exponentiality as ex

ABOVE = {"up": 0.0, "nearest": 0.5, "down": 1.0}


def everything(fit):
    return np.array(
        [fit.shape, fit.scale, fit.n_events, *fit.confidence_interval(), fit.equivalence(2)]
    )


def rounded(life, way, rng):
    if way == "difference":
        return np.floor(life + rng.random(life.shape))
    return np.floor(life + 1 - ABOVE[way])


def test_the_published_values():
    aircraft = reference("beyond")["aircraft_8044"]
    fit = ex.weibull_shape(aircraft["hours"])
    assert_allclose([fit.shape, fit.scale], [aircraft["shape"], aircraft["scale"]], 1e-9)
    assert_allclose(fit.confidence_interval(), aircraft["interval"], atol=5e-5)
    assert repr(fit) == "WeibullFit(shape=0.793944, scale=94.9649, n_events=12)"


@pytest.mark.parametrize("shape", [0.4, 4])
@pytest.mark.parametrize("censored", [False, True])
def test_estimates_equal_scipys(shape, censored, rng):
    life = rng.weibull(shape, 30)
    stop = np.sort(life)[17:19].mean() if censored else np.inf
    data = stats.CensoredData.right_censored(np.minimum(life, stop), life > stop)
    fit = ex.weibull_shape(data)
    expected = stats.weibull_min.fit(data, floc=0)[::2]
    assert_allclose([fit.shape, fit.scale], expected, 1e-3)


@allow_ties
@given(
    seed=st.integers(0, 2**32),
    forms=st.sets(
        st.sampled_from(["censored", "entry", "threshold", "intervals", "count"])
    ),
)
def test_estimates_and_bounds_equal_the_twins(seed, forms):
    rng, n = np.random.default_rng(seed), 60
    entry = rng.uniform(0, 0.4, n) if "entry" in forms else 0.1 * ("threshold" in forms)
    life = (entry**1.6 + rng.exponential(size=n)) ** (1 / 1.6)
    low = np.minimum(life, entry + rng.uniform(0, 3, n) if "censored" in forms else np.inf)
    high = np.where(low < life, np.inf, life)
    if "intervals" in forms:
        low[::2] = np.maximum(low - rng.uniform(0, 0.5, n), entry)[::2]
    count = rng.integers(1, 4, n) if "count" in forms else np.ones(n)
    data = ex.LifeData.interval_censored(low, high, entry=entry, count=count)
    fit = ex.weibull_shape(data)
    records = low, high, entry, count
    assert_allclose([fit.shape, fit.scale], twin.fit(*records), 1e-6)
    assert fit.n_events == count[high < np.inf].sum()
    if forms - {"count"}:
        # Both bounds are moved alike, so their signed roots lie 2 z apart.
        peak = twin.profile(fit.shape, *records)[0]
        falls = [peak - twin.profile(k, *records)[0] for k in fit.confidence_interval()]
        assert_allclose(np.sqrt(2 * np.array(falls)).sum(), 2 * stats.norm.isf(0.025), 1e-6)


@pytest.mark.parametrize(
    ("n", "r"), [(2, 2), (3, 3), (500, 2), (12, 7), (40, 40), (3000, 2000)]
)
def test_the_conditional_law_equals_its_integral(n, r, rng):
    life = np.sort(rng.weibull(1.3, n))
    time, event = np.minimum(life, life[r - 1]), np.arange(n) < r
    fit = ex.weibull_shape(time, event=event)
    for tail in 0.4, 0.025, 1e-5:
        low, high = fit.confidence_interval(1 - 2 * tail)
        assert_allclose(twin.conditional_tail(low, -1, time, event), tail, 1e-5)
        assert_allclose(twin.conditional_tail(high, 1, time, event), tail, 1e-5)
    for margin in 1.1, 1.7:
        below = twin.conditional_tail(1 / margin, -1, time, event)
        above = twin.conditional_tail(margin, 1, time, event)
        assert_allclose(fit.equivalence(margin), max(below, above), 1e-5)


@pytest.mark.parametrize(("n", "r"), [(2, 2), (4, 4), (30, 3)])
def test_the_conditional_bounds_are_exact(n, r, rng):
    life = np.sort(rng.weibull(0.8, (n, 20_000)), axis=0)
    fit = ex.weibull_shape(exact(np.minimum(life, life[r - 1]), life <= life[r - 1]))
    low, high = fit.confidence_interval()
    assert_rate(np.mean([low > 0.8, high < 0.8], axis=1), 0.025, 20_000)


@pytest.mark.parametrize("way", ABOVE)
@pytest.mark.parametrize("form", ["complete", "stop", "entry"])
def test_a_stated_grid_is_its_intervals(way, form, rng):
    time = rounded(8 * rng.weibull(1.4, 300), way, rng)
    entry = rng.integers(1, 4, 300) if form == "entry" else np.full(300, -1)
    time, entry, stop = time[time > entry], entry[time > entry], np.inf
    if form == "stop":
        stop = 9 + ABOVE[way]
    event, ends = time + ABOVE[way] <= stop, time + ABOVE[way]
    data = ex.LifeData(
        np.where(event, time, stop),
        event,
        entry=entry if form == "entry" else None,
        resolution=1,
        rounding=way,
        censoring_times="exact",
    )
    low, high = np.clip(ends - 1, 0, stop), np.where(event, ends, np.inf)
    fit = ex.weibull_shape(data)
    assert_allclose(
        [fit.shape, fit.scale], twin.fit(low, high, np.maximum(entry + ABOVE[way], 0)), 1e-6
    )


@pytest.mark.parametrize("way", [*ABOVE, "difference"])
@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("shape", [0.6, 2.5])
def test_a_coarse_grid_leaves_no_bias_in_a_vast_tally(way, stated, shape):
    ends = np.arange(400.0) + ABOVE.get(way, np.linspace(0.0005, 0.9995, 1000)[:, None])
    failed = np.atleast_2d(stats.weibull_min.cdf(ends, shape, scale=6)).mean(axis=0)
    count = np.round(1e9 * np.diff(failed, prepend=0))
    said = {"rounding": way} if stated else {}
    fit = ex.weibull_shape(ex.LifeData(np.arange(400), count=count, **said))
    # The edges of differences are right to second order in the step.
    # A fitted shift takes up some of the tally's own rounding.
    error = 4e-3 if way == "difference" else 1e-4 if stated else 2e-4
    assert_allclose([fit.shape, fit.scale], [shape, 6], error)


@pytest.mark.parametrize("way", [*ABOVE, "difference"])
@pytest.mark.parametrize("leaving", ["exact", "rounded", "stop"])
def test_units_that_leave_inside_coarse_cells_do_not_bend_the_shape(way, leaving, rng):
    life = rng.exponential(2, 400_000)
    due = 3.4 if leaving == "stop" else rng.exponential(2, life.size)
    time, event = rounded(np.minimum(life, due), way, rng), life < due
    if leaving == "exact":
        time = np.where(event, time, due)
    fit = ex.weibull_shape(ex.LifeData(time, event, resolution=1, rounding=way))
    # The standard error is 0.002, and the cells of differences are only approximate.
    assert abs(fit.shape - 1) < (0.03 if way == "difference" else 0.012)


@pytest.mark.parametrize("form", ["stop", "entry", "days", "inspections"])
@pytest.mark.parametrize("shape", [1 / 1.5, 1.5])
def test_coverage_and_the_level_at_the_margin(form, shape, rng):
    size = 120, 4000
    entry = rng.uniform(0, 0.3, size) * (form == "entry")
    life = (entry**shape + rng.exponential(size=size)) ** (1 / shape)
    data = ex.LifeData(np.minimum(life, 1.5), life < 1.5, entry=entry)
    if form == "days":
        data = ex.LifeData(np.ceil(10 * life), resolution=1, rounding="up")
    elif form == "inspections":
        low = np.minimum(np.floor(life * 4), 8)
        data = ex.LifeData.interval_censored(low, np.where(low < 8, low + 1, np.inf))
    fit = ex.weibull_shape(data)
    low, high = fit.confidence_interval()
    assert_rate(np.mean((low < shape) & (shape < high)), 0.95, 4000)
    assert_rate(np.mean(fit.equivalence(1.5) < 0.05), 0.05, 4000)


@pytest.mark.parametrize("step", [0, 0.2])
def test_equivalence_agrees_with_the_bounds(step, rng):
    x = rng.exponential(size=(80, 300))
    fit = ex.weibull_shape(np.floor(x / step) if step else x)
    low, high = fit.confidence_interval(0.9)
    shown = fit.equivalence(1.3) < 0.05
    assert_array_equal(shown, (low > 1 / 1.3) & (high < 1.3))
    assert 20 < shown.sum() < 280
    assert_allclose(fit.confidence_interval(0.95, "less"), [0 * low, high])
    assert_allclose(fit.confidence_interval(0.95, "greater"), [low, np.inf + high])
    assert (fit.equivalence(1e300) > 0).all()


def test_a_threshold_is_an_entry_unless_it_is_negative(rng):
    x = 2 + rng.weibull(1.5, 50)
    same = everything(ex.weibull_shape(ex.LifeData(x, entry=np.full(50, 2))))
    assert_allclose(everything(ex.weibull_shape(ex.LifeData(x, entry=2))), same, 1e-8)
    shifted = everything(ex.weibull_shape(ex.LifeData(x - 5, entry=-3)))
    assert_allclose(shifted, everything(ex.weibull_shape(x - 2)), 1e-8)
    first = everything(ex.weibull_shape(ex.LifeData(np.sort(x)[1:], entry=x.min())))
    assert_allclose(
        everything(ex.weibull_shape(ex.LifeData(x, entry="first"))), first, 1e-8
    )


@pytest.mark.parametrize("days", [False, True])
def test_unit_order_and_tally_do_not_matter(days, rng):
    x = np.ceil(9 * rng.weibull(1.2, 200)) if days else rng.weibull(1.2, 200)
    expected = everything(ex.weibull_shape(x))
    for unit in 1e-300, 0.1, 1e300:
        found = everything(ex.weibull_shape(rng.permutation(x) * unit))
        assert_allclose(found / [1, unit, 1, 1, 1, 1], expected, 1e-6)
    values, count = np.unique(x, return_counts=True)
    assert_allclose(
        everything(ex.weibull_shape(ex.LifeData(values, count=count))), expected
    )
    hours = ex.weibull_shape(np.round(x * 3600e9).astype("m8[ns]"))
    assert_allclose(hours.scale, 3600 * expected[1], 1e-6)


@allow_small
@allow_ties
@pytest.mark.parametrize("form", ["plain", "censored", "entry", "intervals"])
def test_a_batch_and_its_groups_equal_their_samples(form, build, rng):
    x = rng.weibull(1.3, (22, 25))
    x[::2] = np.floor(6 * x[::2])
    x[rng.random(x.shape) < 0.1], x[5, 1:] = np.nan, np.nan
    chosen = (rng.random(x.shape) < 0.3) & (np.arange(22)[:, None] % 3 > 0)

    def data(pick):
        time, some = pick(x), pick(chosen)
        if form == "intervals":
            return ex.LifeData.interval_censored(time, time + some)
        entry = np.floor(time / 2) * some if form == "entry" else None
        return ex.LifeData(time, ~some if form == "censored" else None, entry=entry)

    alone = [
        everything(ex.weibull_shape(data(lambda a, i=i: a[i]), nan_policy="omit"))
        for i in range(22)
    ]
    assert np.isnan(alone).any(axis=1).sum() == 1
    batch = ex.weibull_shape(data(np.asarray), axis=1, nan_policy="omit")
    by = np.arange(22).repeat(25)
    groups = ex.grouped(ex.weibull_shape, data(np.ravel), by, nan_policy="omit")
    for fit in batch, groups, pickle.loads(pickle.dumps(groups)):
        assert_allclose(everything(fit).T, alone, 1e-12)
    assert list(groups.to_dict())[:4] == ["group", "shape", "scale", "n_events"]


@pytest.mark.parametrize("form", ["complete", "censored", "entry"])
def test_a_long_sample_in_pieces_equals_the_same_in_a_batch(form, build, rng):
    x = np.sort(rng.weibull(1.02, 5003))[:, None]
    event = rng.random(x.shape) < (0.6 if form == "censored" else 1)
    entry = x * rng.random(x.shape) if form == "entry" else None
    alone = ex.weibull_shape(ex.LifeData(x, event, entry=entry))
    batch = ex.weibull_shape(ex.LifeData(np.hstack([x, x]), event, entry=entry))
    assert_allclose(everything(alone), everything(batch)[:, :1], 1e-9)


def test_it_is_immutable_and_keeps_its_own_copy(rng):
    x = rng.exponential(size=(30, 2))
    fit = ex.weibull_shape(x)
    before = everything(fit)
    x[:] = 1
    with pytest.raises(ValueError, match="read-only"):
        fit.shape[:] = 0
    assert_array_equal(everything(fit), before)
    with pytest.raises(AttributeError):
        fit.shape = 1


def test_a_likelihood_that_only_levels_off_has_one_bound():
    sudden = ex.weibull_shape(ex.LifeData.interval_censored([3], [4], count=[12]))
    low, high = sudden.confidence_interval()
    assert sudden.shape == high == np.inf and 1 < low < 30 and np.isnan(sudden.scale)
    life = 1 + np.sqrt([1e-6, 2e-6, 3e-6, 5e-6, 7e-6, 1e6])
    early = ex.weibull_shape(ex.LifeData(life, entry=1))
    low, high = early.confidence_interval()
    assert early.shape == low == 0 and 0.01 < high < 1


@pytest.mark.parametrize(
    ("data", "category", "words"),
    [
        ([], ex.SmallSampleWarning, "at least 2 failures"),
        ([3.0], ex.SmallSampleWarning, "at least 2 failures"),
        (ex.LifeData([1, 2.5, 7], [0, 1, 0]), ex.SmallSampleWarning, "at least 2 failures"),
        (
            ex.LifeData.interval_censored([0, 5], [5, np.inf], count=[20, 30]),
            ex.SmallSampleWarning,
            "two different ages",
        ),
        (np.sqrt([0, 2, 3, 5, 7]), ex.TiesWarning, "age zero"),
        ([4.0, 4.0, 4.0], ex.TiesWarning, "too few distinct"),
        (ex.LifeData([4.0] * 3, resolution=0), ex.TiesWarning, "all its failures tied"),
    ],
)
def test_what_has_no_shape_gives_nan_and_one_warning(data, category, words):
    with pytest.warns(category, match=words) as caught:
        fit = ex.weibull_shape(data)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert np.isnan(np.delete(everything(fit), 2)).all()
    assert np.isnan(fit.confidence_interval(alternative="less")).all()


def test_bad_input():
    assert np.isnan(ex.weibull_shape([1, 2, np.nan]).shape)
    assert everything(ex.weibull_shape(np.empty((5, 0)))).shape == (6, 0)
    with pytest.raises(ValueError, match="nan values"):
        ex.weibull_shape([1, 2, np.nan], nan_policy="raise")
    with pytest.raises(ValueError, match="not negative"):
        ex.weibull_shape([1, 2, -3])
    for margin in 1, 0.5, np.inf, np.nan, "2":
        with pytest.raises(ValueError, match="`margin` must be a finite number above 1"):
            ex.weibull_shape([1, 2, 5]).equivalence(margin)
