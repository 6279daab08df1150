"""Times near a grid, heaped, or cut to a few digits; and the ties that stay ambiguous."""

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from numpy.testing import assert_allclose, assert_array_equal
from support import PROMISED_MOST, allow_small, allow_ties, assert_right, assert_same, exact

import exponentiality as ex
from exponentiality._core import builds

MONTH = 30.436875
VISITS = np.array([7, 14, 28, 56, 90, 180, 365, 730, 9000])


def months_in_days(days, u):
    start = (600 * u).astype(int).astype("M8[M]")
    end = start + (days / MONTH).astype(int)
    return (end.astype("M8[D]") - start.astype("M8[D]")).astype(float)


def heaped(step, share):
    return lambda days, u: np.where(u < share, step * np.round(days / step), np.round(days))


def local_midnights(hours, u):
    start = np.floor(365 * u)
    end = start + hours // 24
    in_summer = [abs(day % 365 - 190) < 105 for day in (start, end)]
    return 24 * (end - start) + in_summer[0] - in_summer[1]


def digits(count, rounding=np.round):
    def record(x, u):
        step = 10 ** (np.floor(np.log10(x)) + 1 - count)
        return rounding(x / step) * step

    return record


# The mean, what is written down of lifetimes and uniform draws, and the step, if one.
RECORDS = {
    "months": (4 * MONTH, months_in_days, MONTH),
    "weeks": (40, heaped(7, 0.5), 7),
    "thirties": (100, heaped(30, 0.3), 30),
    "an odd step": (200, heaped(53, 0.3), 53),
    "partly exact": (10, lambda x, u: np.where(u < 0.5, np.round(x), x), 1),
    "inches": (2, lambda x, u: np.round(0.254 * np.round(x / 0.254), 1), 0.254),
    "miles": (50, lambda x, u: np.round(1.609 * np.round(x / 1.609)), 1.609),
    "days as months": (3, lambda x, u: np.round(x * 30.44 // 1 / 30.44, 2), 1 / 30.44),
    "midnights": (720, local_midnights, 24),
    "one digit": (100, digits(1), None),
    "two digits": (100, digits(2), None),
    "two digits, cut": (300, digits(2, np.floor), None),
}
each_record = pytest.mark.parametrize("name", RECORDS)


def draw(name, shape, rng, form="complete", weibull=1):
    mean, record, _ = RECORDS[name]
    entry = rng.uniform(0, 2 * mean, shape) if form == "entry" else 0
    life = entry + mean * rng.weibull(weibull, shape)
    due = entry + rng.uniform(0, 3 * mean, shape)
    due = {"complete": np.inf, "stop": 1.5 * mean}.get(form, due)
    time, event = record(np.minimum(life, due), rng.random(shape)), life <= due
    if form == "complete":
        return ex.LifeData(time)
    if form != "rounded withdrawals":
        time = np.where(event, time, due)
    return ex.LifeData(time, event, entry=entry, count=(time >= entry).astype(int))


def misses(fit, truth):
    low, high = fit.confidence_interval()
    return ~((low <= truth) & (truth <= high))


@allow_ties
@each_record
@pytest.mark.parametrize("form", ["complete", "stop", "rounded withdrawals", "entry"])
def test_the_level_and_the_bounds_hold(name, form, rng):
    data, (mean, _, step) = draw(name, (1000, 250), rng, form), RECORDS[name]
    result = ex.hazard_test(data)
    if step:
        assert np.mean(np.isclose(result.resolution, step, 0.01)) > 0.9
    # A NaN counts as wrong.
    for p in result.pvalue, ex.anderson_test(data).pvalue:
        assert_right(~(p > 0.05), least=0.005)
    assert_right(misses(ex.fit(data), mean), least=0.005)
    assert_right(misses(ex.weibull_shape(data), 1), least=0.005)


@allow_ties
@pytest.mark.parametrize("name", ["months", "weeks", "thirties", "one digit"])
@pytest.mark.parametrize("n", [10, 20, 50])
def test_a_small_sample_is_seldom_rejected(name, n, rng):
    p = ex.hazard_test(draw(name, (n, 8000), rng)).pvalue
    assert 0.015 < np.mean(p <= 0.05) <= PROMISED_MOST and np.isnan(p).mean() < 0.01


@allow_ties
@pytest.mark.xfail(raises=AssertionError, reason="a small sample does not show its heaps")
@pytest.mark.parametrize("n", [10, 20, 50])
def test_level_of_a_small_sample_heaped_at_an_unusual_step(n, rng):
    p = ex.hazard_test(draw("an odd step", (n, 4000), rng)).pvalue
    assert np.mean(p <= 0.05) <= PROMISED_MOST


@allow_ties
@pytest.mark.xfail(raises=AssertionError, reason="a small sample does not show its heaps")
def test_level_of_a_small_sample_heaped_by_rounding_down(rng):
    days = rng.exponential(100, (10, 4000))
    days = np.where(rng.random(days.shape) < 0.3, days // 30 * 30, np.floor(days))
    assert np.mean(ex.hazard_test(days).pvalue <= 0.05) <= PROMISED_MOST


@allow_ties
@each_record
@pytest.mark.parametrize("shape", [0.7, 1.5])
def test_other_laws_are_rejected_and_estimated(name, shape, rng):
    data = draw(name, (1000, 100), rng, weibull=shape)
    assert np.mean(ex.hazard_test(data).pvalue <= 0.05) > 0.95
    assert_allclose(np.nanmedian(ex.weibull_shape(data).shape), shape, 0.03)


@pytest.mark.parametrize("name", ["inches", "days as months", "midnights", "months"])
def test_the_step_is_the_peak_of_the_quantogram(name, rng):
    x, step = draw(name, 2000, rng).time, RECORDS[name][2]
    frequency = np.linspace(0.7, 1.3, 6001) / step
    peak = frequency[np.cos(2 * np.pi * frequency[:, None] * x).mean(axis=1).argmax()]
    assert_allclose(ex.hazard_test(x).resolution, 1 / peak, 1e-3)


def test_months_in_days_give_the_result_of_the_months(rng):
    days = draw("months", (300, 50), rng).time
    months = np.round(days / MONTH)
    for test in ex.hazard_test, ex.omnibus_test:
        assert_allclose(test(days).pvalue, test(months).pvalue, 1e-9)


def test_digits_give_the_fit_of_their_intervals(rng):
    x = draw("two digits", 500, rng).time
    step = 10 ** (np.floor(np.log10(x) + 1e-9) - 1)
    below = np.where(np.isclose(x, 10 * step), step / 10, step)
    intervals = ex.LifeData.interval_censored(x - below / 2, x + step / 2)
    fit = ex.fit(x)
    assert_allclose(fit.scale, ex.fit(intervals).scale, 1e-5)
    assert_allclose(ex.weibull_shape(x).shape, ex.weibull_shape(intervals).shape, 1e-4)
    assert_allclose([fit.total_time, fit.n_events], [x.sum(), x.size])
    result = ex.gini_test(x)
    assert_allclose([fit.resolution, result.resolution], step.max())
    assert result.statistic == ex.gini_test(exact(x)).statistic


@pytest.mark.parametrize("test", [ex.hazard_test, ex.klc_test, ex.epstein_test])
def test_a_long_sample_in_half_precision(test, rng):
    result = test(rng.exponential(100, (50_000, 12)).astype(np.float16))
    assert (result.resolution > 0).all() and (result.pvalue > 1e-3).all()


@pytest.mark.parametrize("said", [{"resolution": 1}, {"rounding": "down"}])
@pytest.mark.parametrize("name", ["months", "thirties"])
def test_what_is_said_of_the_days_does_not_hide_a_coarser_step(name, said, rng):
    data = ex.LifeData(draw(name, (1000, 400), rng).time, **said)
    result = ex.omnibus_test(data)
    assert_allclose(result.resolution, RECORDS[name][2])
    assert_right(result.pvalue <= 0.05, least=0.01)
    assert_right(misses(ex.fit(data), RECORDS[name][0]), least=0.01)


@pytest.mark.parametrize("name", ["months", "thirties", "one digit"])
@pytest.mark.parametrize("is_known", [True, False])
def test_above_a_threshold(name, is_known, rng):
    x = draw(name, (1300, 300), rng).time
    data = ex.LifeData(np.ma.masked_less(x, 40), entry=40 if is_known else "first")
    assert_right(ex.hazard_test(data).pvalue <= 0.05, least=0.01)
    assert_right(misses(ex.fit(data), RECORDS[name][0]), least=0.01)


@allow_small
@allow_ties
@given(
    st.sampled_from(list(RECORDS)),
    st.sampled_from(["complete", "stop", "rounded withdrawals"]),
    st.sampled_from([12, 60, 700]),
    st.sampled_from([1e-290, 1 / 3, 86400, 1e290]),
    st.integers(0, 2**32),
)
def test_the_same_facts_give_the_same_answer(name, form, n, unit, seed):
    rng = np.random.default_rng(seed)
    data = draw(name, (n, 5), rng, form)
    time, event = data.time, data.time >= 0 if data.event is None else data.event
    batch, fits = ex.omnibus_test(time, event=event, workers=2), ex.fit(time, event=event)
    (times, events), count = np.unique(
        [time[:, 3], event[:, 3]], axis=1, return_counts=True
    )
    order = rng.permutation(count.size)
    tally = ex.LifeData(times[order] * unit, events[order], count=count[order])
    assert_allclose(ex.omnibus_test(tally).pvalue, batch.pvalue[3], 1e-6, 1e-9)
    assert_allclose(ex.fit(tally).scale / unit, fits.scale[3], 1e-6)


@allow_ties
def test_a_batch_of_every_kind_in_every_build_and_container(use_build, rng):
    x = np.array([draw(name, 300, rng).time for name in RECORDS])
    x[2], x[5] = rng.exponential(size=300), rng.choice(VISITS, 300)
    results = []
    for build in builds.BUILDS.values():
        use_build(build)
        results.append(ex.hazard_test(x, axis=1))
    by = np.arange(len(x)).repeat(300)
    results.append(ex.grouped(ex.hazard_test, x.ravel(), by))
    results.append(ex.hazard_test(da.from_array(x, 5), axis=1))
    for row, sample in enumerate(x):
        alone = ex.hazard_test(sample)
        for result in results:
            assert_same(result, alone, row)
            assert np.asarray(result.departure)[row] == alone.departure
    for estimate, field in (ex.fit, "scale"), (ex.weibull_shape, "shape"):
        alone = [getattr(estimate(sample), field) for sample in x]
        assert_allclose(getattr(estimate(x, axis=1), field), alone, 1e-7)
        assert_array_equal(np.isnan(alone), np.arange(len(x)) == 5)


@pytest.mark.parametrize("name", ["months", "thirties", "inches", "two digits"])
def test_fleets(name, rng):
    (mean, record, step), by = RECORDS[name], np.arange(100).repeat(10)
    pooled, equal = [], []
    for _ in range(150):
        life = rng.exponential(mean, by.size)
        own = life * rng.lognormal(0, 0.3, 100)[by]
        pooled.append(ex.pooled(ex.hazard_test, record(own, rng.random(by.size)), by))
        equal.append(ex.equal_rates_test(record(life, rng.random(by.size)), by % 4))
    for results in pooled, equal:
        assert_right([not result.pvalue > 0.05 for result in results], least=0.005)
        assert results[0].nobs == results[0].n_events == by.size
        assert np.isclose(results[0].resolution, step or [10, 100], 0.01).any()


@pytest.mark.parametrize("name", ["months", "thirties", "one digit"])
def test_the_band_of_a_plot_and_a_tail(name, rng):
    x, ax = draw(name, 2000, rng).time, pyplot.subplots()[1]
    curve = ex.plot.ttt(x, confidence_level=0.999, ax=ax).lines[-1].get_xydata()
    assert abs(np.diff(curve)).max() < 2 / np.sqrt(x.size)
    ex.plot.diagnostics(x)
    pyplot.close("all")
    low, high = ex.find_threshold(x).confidence_interval(0.999)
    assert low < RECORDS[name][0] < high


@allow_ties
@pytest.mark.parametrize("n", [20, 200, 20_000])
@pytest.mark.parametrize(
    "modes", [[7], [30], [365], [30, 60], [100, 200, 300], [50, 130, 220]], ids=str
)
def test_tight_clusters_are_rejected(n, modes, rng):
    x = np.round(rng.normal(rng.choice(modes, (n, 60_000 // n)), 1.2))
    assert np.mean(ex.omnibus_test(x).pvalue <= 0.05) > 0.98


@pytest.mark.parametrize("n", [200, 5000])
def test_a_cluster_or_a_pile_at_0_among_other_failures_is_rejected(n, rng):
    x, u = rng.exponential(100, (n, 40)), rng.random((n, 40))
    for times in (
        np.round(np.where(u < 0.3, 60, x)),
        np.round(x * (u > 0.15)),
        x * (u > 0.15),
    ):
        assert (ex.hazard_test(times).pvalue <= 0.05).all()


@allow_small
@pytest.mark.parametrize("values", [[0, 1], [1, 2], [0, 1, 2], [99, 100], [99, 100, 101]])
@pytest.mark.parametrize("unit", [1, 0.1, 86400])
def test_consecutive_whole_numbers_are_a_grid(values, unit):
    x = unit * np.repeat(values, [20, 7, 2][: len(values)])
    result = ex.hazard_test(x)
    assert_allclose([result.resolution, ex.fit(x).resolution], unit)
    assert (result.pvalue < 1e-6) == (values[0] > 1) and result.pvalue > 0


@pytest.mark.parametrize("n", [15, 50, 200, 1000])
def test_the_level_with_very_few_values(n, rng):
    x = np.floor(rng.exponential(0.5, (n, 3000)))
    for test in ex.hazard_test, ex.ndse_test, ex.klc_test:
        assert np.mean(test(x[:, x.any(axis=0)]).pvalue <= 0.05) < 0.075


@pytest.mark.parametrize(
    "record",
    [lambda x: VISITS[np.searchsorted(VISITS, x)], lambda x: np.maximum(x, 30)],
    ids=["visits", "detection limit"],
)
def test_ambiguous_ties_give_nan_for_their_own_slice(record, rng):
    x = rng.exponential(100, (300, 3))
    x[:, 1] = record(x[:, 1])
    with pytest.warns(ex.TiesWarning, match="NaN.*interval_censored") as caught:
        result = ex.hazard_test(x)
    assert len(caught) == 1 and result.departure[1] == "" and result.nobs[1] == 300
    assert_array_equal(np.isnan(result.pvalue), [False, True, False])
    with pytest.warns(ex.TiesWarning, match="NaN"):
        assert np.isnan(ex.pooled(ex.hazard_test, x[:, 1], np.arange(300) % 9).pvalue)
    with pytest.raises(ValueError, match="no grid explains"):
        ex.plot.ttt(x[:, 1])
    assert ex.hazard_test(exact(x[:, 1])).pvalue < 0.01


def test_the_estimates_of_irregular_visits_are_nan(rng):
    x = VISITS[np.searchsorted(VISITS, rng.exponential(100, 300))]
    for call, field in (
        (ex.fit, "scale"),
        (ex.weibull_shape, "shape"),
        (ex.find_threshold, "threshold"),
        (lambda x: ex.equal_rates_test(x, np.arange(300) % 2), "pvalue"),
    ):
        with pytest.warns(ex.TiesWarning, match="NaN") as caught:
            assert np.isnan(getattr(call(x), field))
        assert len(caught) == 1


@pytest.mark.parametrize("n", [100, 400, 2000])
def test_the_order_of_the_rows_does_not_decide_the_step(n, rng):
    life = rng.exponential(5, (n, 60))
    x = np.where(rng.random(life.shape) < 0.5, np.ceil(life), life)
    step = ex.moran_test(x).resolution
    assert_array_equal(ex.moran_test(np.sort(x, axis=0)).resolution, step)
    assert np.mean(np.isclose(step, 1)) > 0.3


@pytest.mark.parametrize("end", [8, 10, 16, 100])
def test_follow_up_that_ends_at_a_round_age_shows_no_digits(end, rng):
    life = np.ceil(rng.weibull(2, (3000, 50)) * end)
    assert (ex.hazard_test(np.minimum(life, end), event=life <= end).resolution == 1).all()
