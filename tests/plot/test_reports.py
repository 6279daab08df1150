"""Figures for a report: groups, units, and several plots on one pair of axes."""

import numpy as np
import pandas as pd
import pytest
from dated import fleet
from matplotlib import pyplot
from numpy.testing import assert_allclose

import exponentiality as ex

CURVES = [ex.plot.ttt, ex.plot.qq, ex.plot.survival, ex.plot.hazard, ex.plot.ndse]
WITH_TIMES = [*CURVES[1:], ex.plot.density, ex.plot.thresholds]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend_of(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curves(ax):
    return [line.get_xydata() for line in ax.lines if line.get_gid()]


@pytest.mark.parametrize("plot", CURVES)
@pytest.mark.parametrize("n_groups", [3, 12])
def test_each_group_has_the_curve_that_it_has_alone(plot, n_groups, rng):
    lives = fleet(rng, 900, 300, 900, since=100)
    by = pd.Series(rng.integers(0, n_groups, 900)).map("lot {:02}".format)
    ax = plot(lives, by=by)
    labels = legend_of(ax)
    assert labels[:n_groups] == sorted(set(by)) and len(set(labels)) == len(labels)
    alone = plot(lives, by=by.where(by == "lot 01"))
    assert_allclose(curves(ax)[1], *curves(alone))
    x, event = np.floor(rng.exponential(50, 900)), rng.random(900) < 0.7
    own = np.asarray(by == "lot 02")
    assert_allclose(curves(plot(x, event, by=by))[2], *curves(plot(x[own], event[own])))


def test_groups_that_cannot_be_drawn_are_named(rng):
    x, by = rng.exponential(size=60), np.repeat(["_a", "$b$", "sound"], 20)
    with pytest.warns(ex.SmallSampleWarning, match="leaves out the group 'sound'"):
        axes = ex.plot.diagnostics(x, by != "sound", by=by)
    assert legend_of(axes[1, 1])[:2] == [r"\$b\$", " _a"]
    assert (curves(ex.plot.survival(x, by != "sound", by=by))[2][:, 1] == 1).all()
    with pytest.raises(ValueError, match="2 failures"):
        ex.plot.hazard(x, False, by=by)
    with pytest.raises(ValueError, match="one length"):
        ex.plot.hazard(x, by=by[1:])
    with pytest.raises(ValueError, match="index 59"):
        ex.plot.hazard(np.append(x[1:], -1), by=by)
    with pytest.raises(ValueError, match=r"plot\.rates"):
        ex.plot.survival(np.ones(2000), by=np.arange(2000))


@pytest.mark.parametrize("plot", WITH_TIMES)
@pytest.mark.parametrize(
    ("name", "seconds", "mean"),
    [("days", 86_400, 100), ("years", 31_557_600, 20), ("milliseconds", 1e-3, 30)],
)
def test_durations_are_drawn_in_a_readable_unit(plot, name, seconds, mean, rng):
    x = rng.exponential(mean, 200)
    durations = (1e9 * seconds * x).astype("m8[ns]")
    ours, plain = plot(durations), plot(x)
    assert ours.get_xlabel().endswith(f"({name})") and "(" not in plain.get_xlabel()
    for line, other in zip(ours.lines, plain.lines, strict=True):
        assert_allclose(line.get_xydata(), other.get_xydata(), 1e-3)


def test_dates_and_arrivals_name_their_unit(rng):
    ax = ex.plot.hazard(fleet(rng, 500, 10, 24, "M"))
    assert (ax.get_xlabel(), ax.get_ylabel()) == (
        "Age (months)",
        "Failures per month on test",
    )
    ax = ex.plot.arrivals(np.array([5, 30, 42, 80], "m8[h]"))
    assert ax.get_xlabel() == "Time (hours)" and ax.lines[-1].get_xdata()[-1] == 80


@pytest.mark.parametrize("plot", [ex.plot.hazard, ex.plot.survival, ex.plot.qq])
@pytest.mark.parametrize("factor", [0.001, 0.1, 10])
def test_a_second_plot_is_seen_whole_in_the_unit_of_the_first(plot, factor, rng):
    days = rng.exponential(100, 300)
    first, second = ((86_400e3 * k * days).astype("m8[ms]") for k in (1, factor))
    ax = plot(second, ax=plot(first))
    labels = legend_of(ax)
    assert len(set(labels)) == len(labels) and ax.get_xlabel().endswith("(days)")
    assert_allclose(curves(ax)[1][:, 0], factor * curves(ax)[0][:, 0], 0.01)
    points, (low, high) = (
        np.vstack(curves(ax)),
        np.transpose([ax.get_xlim(), ax.get_ylim()]),
    )
    assert (low <= points).all() and (points <= high).all()
    assert len({line.get_color() for line in ax.lines if line.get_gid()}) == 2


def test_censoring_marks_leave_the_curve_in_sight(rng):
    ax = ex.plot.survival(rng.exponential(size=5000), rng.random(5000) < 0.3)
    (marks,) = (line.get_xydata() for line in ax.lines if line.get_label() == "Censored")
    assert 30 < len(marks) <= 50 and np.isin(marks[:, 0], curves(ax)[0][:, 0]).all()


def test_rates_are_in_order_with_their_bounds(rng):
    by = np.repeat(["long", "none", "short", "middle"], 30)
    x, event = rng.exponential(np.repeat([90.0, 9, 1, 10], 30)), by != "none"
    ax = ex.plot.rates(x, by, event=event, confidence_level=0.8)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names == ["short", "middle", "long", "none"] and ax.yaxis_inverted()
    fit = ex.grouped(ex.fit, x, by, event=event)
    order = np.searchsorted(fit.groups, names)
    expected = np.minimum(np.transpose(fit.confidence_interval(0.8)), ax.get_xlim()[1])
    assert_allclose(np.array(ax.collections[0].get_segments())[..., 0], expected[order])
    assert_allclose(ax.lines[0].get_xdata(), fit.scale[order])
    assert_allclose(ax.lines[-1].get_xdata(), x.sum() / 90)
    assert legend_of(ax) == ["80% bounds", "Mean life", "All groups"]


def test_rates_of_counts_of_many_groups_and_of_bad_data(rng):
    ax = ex.plot.rates(ex.Counts([4, 6, 1], [10, 10, 30]), ["a", "a", "b"])
    assert_allclose(ax.lines[0].get_xdata(), [2, 30])
    ax = ex.plot.rates(rng.exponential(size=90_000), np.arange(90_000) // 3)
    assert len(ax.get_yticks()) < 20 and ax.lines[0].get_xdata().size <= 10_000
    with pytest.raises(ValueError, match="Drop or mask"):
        ex.plot.rates([1, np.nan], [0, 0])
