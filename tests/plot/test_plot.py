import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate, censor_at_random

import exponentiality as ex
from exponentiality.plot import _thinning

SAMPLE_PLOTS = [ex.plot.ttt, ex.plot.qq, ex.plot.survival, ex.plot.ndse, ex.plot.hazard]
TIME, EVENT = [2, 5, 1, 2], [1, 0, 1, 0]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def drawn(ax, label):
    (line,) = (line for line in ax.lines if line.get_label().startswith(label))
    return line.get_xydata()


@pytest.mark.parametrize("plot", SAMPLE_PLOTS)
def test_draws_on_the_given_axes_with_labels(plot):
    data, ax = ex.datasets.load("melanoma"), pyplot.subplots()[1]
    assert plot(data.time, data.event, ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_title() and ax.get_legend()
    ax.figure.canvas.draw()
    with pytest.raises(ValueError, match="2 failures"):
        plot([1, 2, 3], [0, 1, 0])


def test_points_of_a_small_censored_sample():
    ttt, qq, survival, hazard = ex.plot.diagnostics(TIME, EVENT).flat
    ndse = ex.plot.ndse(TIME, EVENT)
    assert_allclose(drawn(hazard, "Sample"), [[0, 0.2], [5, 0.2]])
    assert_allclose(drawn(ttt, "Sample"), [[0, 0], [1 / 3, 0.4], [2 / 3, 0.7], [1, 1]])
    assert_allclose(drawn(qq, "Failures").T, [-5 * np.log([7 / 8, 5 / 8]), [1, 2]])
    assert_allclose(drawn(survival, "Kaplan-Meier")[:, 1], [1, 0.75, 0.5, 0.5])
    assert_allclose(drawn(survival, "Censored"), [[2, 0.5], [5, 0.5]])
    assert_allclose(drawn(survival, "Exponential")[-1], [5, np.exp(-1)])
    assert_allclose(drawn(ndse, "Exponential")[:, 1], -5 / 4)
    assert_allclose(drawn(ndse, "Sample")[-1], [5, -37 / 24])


def test_a_long_sample_is_thinned_without_a_visible_change(rng, monkeypatch):
    time, event = censor_at_random(rng, 100_000)
    plots = SAMPLE_PLOTS[:4]
    thin = [plot(time, event) for plot in plots]
    monkeypatch.setattr(_thinning, "MAX_POINTS", np.inf)
    whole = [plot(time, event) for plot in plots]
    labels = "Sample", "Failures", "Kaplan-Meier", "Sample"
    for few, all_of_them, label in zip(thin, whole, labels, strict=True):
        kept, (x, y) = drawn(few, label), drawn(all_of_them, label).T
        assert len(kept) < x.size / 4
        assert (kept[[0, -1], 0] == x[[0, -1]]).all()
        # Any fiftieth of the points reaches as high and as low, given a cell more.
        slack = np.ptp(x) / 1000
        for part in np.array_split(np.arange(x.size), 50):
            near = abs(kept[:, 0] - x[part][[0, -1]].mean()) <= np.ptp(x[part]) / 2 + slack
            assert kept[near, 1].min() <= y[part].min()
            assert kept[near, 1].max() >= y[part].max()


def band(ax):
    """Return the band's lower and upper edge, at each point but the ends."""
    x, y = ax.collections[0].get_paths()[0].vertices.T
    return np.array([(y[x == at].min(), y[x == at].max()) for at in np.unique(x)[1:-1]])


@pytest.mark.parametrize("form", ["complete", "censored", "days", "fleet", "delayed"])
def test_the_curve_leaves_the_band_exactly_when_the_test_rejects(form, rng):
    ax = pyplot.subplots()[1]
    for n in 12, 25, 60, 300:
        time, event = censor_at_random(rng, n)
        entry = rng.random(n)
        data = {
            "complete": ex.LifeData(time),
            "censored": ex.LifeData(time, event),
            "days": ex.LifeData(np.floor(20 * time), event),
            "fleet": ex.LifeData(np.ceil(20 * time), event, count=np.where(event, 1, 3)),
            "delayed": ex.LifeData(entry + time, event, entry=entry),
        }[form]
        p = ex.ttt_test(data).pvalue
        for level, rejects in (1 - p * (1 + 1e-6), True), (1 - p * (1 - 1e-6), False):
            points = drawn(ex.plot.ttt(data, confidence_level=level, ax=ax), "Sample")
            low, high = band(ax).T
            assert ((points[1:-1, 1] < low) | (points[1:-1, 1] > high)).any() == rejects
            for artist in *ax.lines, *ax.collections:
                artist.remove()


def test_the_ttt_band_is_simultaneous(rng):
    ends = band(ex.plot.ttt(rng.exponential(size=12), confidence_level=0.9))
    totals = np.cumsum(rng.exponential(size=(50_000, 12)), axis=1)
    points = totals[:, :-1] / totals[:, -1:]
    assert_rate(
        ((points >= ends[:, 0]) & (points <= ends[:, 1])).all(axis=1).mean(),
        0.9,
        50_000,
    )


def bounds(ax):
    """Return the lower and the upper bound in the middle of each block."""
    edges, path = drawn(ax, "Sample")[:, 0], ax.collections[0].get_paths()[0].vertices
    found = []
    for middle in (edges[1:] + edges[:-1]) / 2:
        crosses = (path[:-1, 0] - middle) * (path[1:, 0] - middle) < 0
        found.append(np.sort(path[:-1, 1][crosses]))
    return np.array(found)


def test_rates_of_a_small_sample_with_ties_and_survivors():
    data = ex.LifeData([1, 2, 2, 4, 7, 9], [1, 1, 1, 1, 1, 0], resolution=0)
    ax = ex.plot.hazard(data, blocks=2, confidence_level=0.9)
    # The tie stays whole. The times on test are 6 + 5, and 6 + 6 + 2.
    assert_allclose(drawn(ax, "Sample"), [[0, 3 / 11], [2, 2 / 14], [9, 2 / 14]])
    assert_allclose(drawn(ax, "Exponential"), [[0, 5 / 25], [9, 5 / 25]])
    chi2 = stats.chi2.ppf([0.05, 0.95], [[6, 6], [4, 6]])
    assert_allclose(bounds(ax), chi2 / [[22], [28]])


@pytest.mark.parametrize(
    "form", ["complete", "days", "fleet", "delayed", "magnitudes", "first", "durations"]
)
def test_a_change_of_rate_is_drawn_where_it_happens(form, rng):
    # The rate is 1/20 up to 10 past the origin, and 1/5 beyond.
    e, origin = rng.exponential(20, 40_000), {"magnitudes": -4, "first": 30}.get(form, 0)
    life, limit = np.minimum(e, 10 + (e - 10) / 4), rng.uniform(0, 80, e.size)
    time, event, entry = np.minimum(life, limit), life <= limit, rng.uniform(0, 8, e.size)
    days, units = np.unique([np.ceil(time), event], axis=1, return_counts=True)
    late = time > entry
    data = {
        "complete": lambda: life,
        "days": lambda: ex.LifeData(np.floor(life), rounding="down"),
        "fleet": lambda: ex.LifeData(*days, count=units),
        "delayed": lambda: ex.LifeData(time[late], event[late], entry=entry[late]),
        "magnitudes": lambda: ex.LifeData(np.round(life, 1) - 4, entry=-4),
        "first": lambda: ex.LifeData(30 + time, event, entry="first"),
        "durations": lambda: (1e9 * life).astype("m8[ns]"),
    }[form]()
    edges, rate = drawn(ex.plot.hazard(data), "Sample").T
    early, later = edges[1:] < origin + 9.5, edges[:-1] > origin + 10.5
    assert abs(edges[0] - origin) < 0.1 and (np.diff(edges) > 0).all()
    assert early.sum() > 3 and later.sum() > 3
    # No block has under 800 failures, so this is four standard errors.
    assert_allclose(rate[:-1][early], 1 / 20, 0.14)
    assert_allclose(rate[:-1][later], 1 / 5, 0.14)


@pytest.mark.parametrize("rounding", [np.positive, np.floor, np.ceil])
def test_the_bounds_of_a_block_cover_its_rate(rounding, rng):
    ax, covered = pyplot.subplots()[1], []
    for x in rounding(rng.exponential(20, (60, 400))):
        low, high = bounds(ex.plot.hazard(x, confidence_level=0.6, ax=ax)).T
        covered += list((low < 1 / 20) & (high > 1 / 20))
        for artist in *ax.lines, *ax.collections:
            artist.remove()
    assert_rate(np.mean(covered), 0.6, len(covered))


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
@pytest.mark.parametrize("time", [[0, 0, 0, 1, 2], [3, 3, 3], [1, 2, 2, 2], [0, 5]])
def test_every_block_has_some_time_on_test(time, unit):
    ax = ex.plot.hazard(ex.LifeData(np.multiply(time, unit), resolution=0), blocks=50)
    edges, rate = drawn(ax, "Sample").T
    assert (np.diff(edges) > 0).all() and np.isfinite(rate).all()
    exposure = [np.minimum(np.multiply(time, unit), edge).sum() for edge in edges]
    assert_allclose(rate[:-1] @ np.diff(exposure), len(time))


def test_the_hazard_plot_refuses_bad_options():
    with pytest.raises(ValueError, match="blocks"):
        ex.plot.hazard(TIME, blocks=0)
    with pytest.raises(ValueError, match="confidence_level"):
        ex.plot.hazard(TIME, confidence_level=95)


def test_power_curves():
    ax = ex.plot.power(
        [ex.ndse_test, "ckl_test"], stats.weibull_min(2), [40, 5], censor=2, rng=0
    )
    for name in "ndse_test", "ckl_test":
        (small, weak), (large, strong) = drawn(ax, name)
        assert (small, large) == (5, 40) and weak < 0.5 and strong > 0.95


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"exponentiality\[plot\]"):
        ex.plot.qq([1, 2, 3])


@pytest.mark.parametrize("rounding", [np.floor, np.ceil])
def test_the_band_holds_on_a_grid(rounding, rng):
    ax, p = pyplot.subplots()[1], []
    for x in rounding(rng.exponential(5, (150, 400))):
        points = drawn(ex.plot.ttt(x, ax=ax), "Sample")[1:-1, 1]
        p.append(stats.kstest(points, "uniform").pvalue)
        for artist in *ax.lines, *ax.collections:
            artist.remove()
    # So few samples cannot show too low a rate at 5%, but they can at 50%.
    levels = np.array([0.05, 0.5])
    assert_rate(np.less.outer(p, levels).mean(axis=0), levels, 150)


def test_thresholds_shows_the_scan_and_its_choice(rng):
    x = rng.normal(-2, 0.5, 2000) + rng.exponential(size=2000)
    ax, tail = pyplot.subplots()[1], ex.find_threshold(x, significance=0.2)
    assert ex.plot.thresholds(x[:, None], significance=0.2, ax=ax) is ax
    means = [np.mean(x[x > at + 1e-12] - at) for at in tail.candidates]
    assert_allclose(drawn(ax, "Mean").T, [tail.candidates, means])
    assert_allclose(drawn(ax.figure.axes[1], "p-value")[:, 1], tail.pvalues)
    assert (drawn(ax, "Chosen")[:, 0] == tail.threshold).all()
    ax.figure.canvas.draw()
    with pytest.warns(RuntimeWarning, match="No tail"):
        assert len(ex.plot.thresholds(np.sqrt(np.arange(1, 500))).lines) == 1
    with pytest.raises(ValueError, match="one sample"):
        ex.plot.thresholds(x.reshape(-1, 4))
    with (
        pytest.warns(ex.SmallSampleWarning),
        pytest.raises(ValueError, match="20 failures"),
    ):
        ex.plot.thresholds(x[:19])


def band_of(ax):
    return ax.collections[0].get_paths()[0].vertices


def test_the_mean_cumulative_count_of_a_fleet():
    data = ex.datasets.load("valve_seats")
    ax = ex.plot.arrivals(data.time, data.group, start=0, end=data.end)
    units = np.unique(data.group)
    ends = np.array([data.end[data.group == unit][0] for unit in units])
    time, mean = drawn(ax, "Sample")[-2]
    # These follow the definitions of Nelson, and of Lawless and Nadeau.
    days = np.unique(data.time[data.event])
    counts = np.array(
        [
            (data.time[data.event & (data.group == unit), None] == days).sum(axis=0)
            for unit in units
        ]
    )
    watched = ends[:, None] >= days
    rates = counts.sum(axis=0) / watched.sum(axis=0)
    variance = (((counts - rates) * watched / watched.sum(axis=0)).sum(axis=1) ** 2).sum()
    assert_allclose([time, mean], [653, rates.sum()])
    highest = mean * np.exp(stats.norm.isf(0.025) * np.sqrt(variance) / mean)
    assert_allclose(band_of(ax)[:, 1].max(), highest)
    assert_allclose(drawn(ax, "Constant")[-1], [ends.max(), 48 * ends.max() / ends.sum()])


def test_one_stream_has_kolmogorovs_band():
    times = np.random.default_rng(0).uniform(2, 12, 50)
    ax = ex.plot.arrivals([*times, np.nan], start=2, end=12, confidence_level=0.9)
    assert_allclose(drawn(ax, "Sample")[1:-1], np.c_[np.sort(times), 1 + np.arange(50)])
    at_start = band_of(ax)[band_of(ax)[:, 0] == 2, 1]
    assert_allclose(at_start.max(), 50 * stats.kstwo.ppf(0.9, 50))


def test_arrivals_are_drawn_as_dates():
    dates = np.datetime64("1851-03-15") + ex.datasets.load("coal_mining").time.astype(int)
    ax = ex.plot.arrivals(dates)
    assert ax.lines[-1].get_xdata()[-1] == dates[-1]
    ax.figure.canvas.draw()


@pytest.mark.parametrize(
    ("times", "message"),
    [([], "needs an arrival"), ([1, 11], "between"), (np.ones((3, 2)), "one column")],
)
def test_arrivals_that_cannot_be_drawn(times, message):
    with pytest.raises(ValueError, match=message):
        ex.plot.arrivals(times, start=0, end=10)


def test_a_zoned_axis_is_in_local_time():
    start = pd.Timestamp("2024-05-01 09:00", tz="Asia/Tokyo")
    dates = pd.Series(start + pd.to_timedelta(np.linspace(0, 8, 30), "h"))
    for column in dates, pl.Series(dates), dates.astype(object), dates.astype("category"):
        ax = ex.plot.arrivals(column)
        ax.figure.canvas.draw()
        assert "16:00" in [label.get_text() for label in ax.get_xticklabels()]


def test_a_pile_at_the_start_is_drawn():
    ax = ex.plot.arrivals([0, 0, 0, 0, 1, 2, 5], start=0, end=6)
    assert drawn(ax, "Sample")[-1].tolist() == [6, 7]


def test_counts_are_drawn_at_the_ends_of_their_intervals():
    ax = ex.plot.arrivals(ex.Counts([3, 1, 4], time=[10, 11, 13]))
    assert drawn(ax, "Sample").tolist() == [[10, 0], [11, 3], [12, 4], [13, 4], [14, 8]]
    ax = ex.plot.arrivals(ex.Counts([10**11, 3 * 10**11], [1, 3], time=[0, 1]))
    assert_allclose(drawn(ax, "Constant"), drawn(ax, "Sample"))
    assert np.isfinite(band_of(ax)).all()


def test_a_fleets_counts_are_drawn_as_their_arrivals_are(rng):
    count = rng.poisson(2, (30, 12))
    by, time = np.nonzero(count)
    of_counts = ex.plot.arrivals(ex.Counts(count[by, time], time=time), by)
    ends, by = (column.repeat(count[count > 0]) for column in (time + 1 - 1e-9, by))
    of_arrivals = ex.plot.arrivals(ends, by, start=0, end=12)
    assert_allclose(drawn(of_counts, "Sample")[1:, 1], count.mean(axis=0).cumsum())
    assert_allclose(band_of(of_counts)[:, 1].max(), band_of(of_arrivals)[:, 1].max())
