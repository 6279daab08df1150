"""The report on each group."""

import pickle
from xml.etree import ElementTree

import dask.array as da
import looks
import numpy as np
import pandas as pd
import polars as pl
import pytest
from dated import fleet
from numpy.testing import assert_allclose, assert_equal

import exponentiality as ex

COLUMNS = [
    *("group", "nobs", "n_events", "total_time", "scale", "scale_low", "scale_high"),
    *("pvalue", "qvalue", "departure", "shape", "shape_low", "shape_high", "note"),
]


def ragged(rng, n=3000):
    return np.floor(40 * rng.random(n) ** 3).astype(int)


FORMS = {
    "dates": lambda rng: fleet(rng, 3000, 400, 900, since=200),
    "months": lambda rng: fleet(rng, 3000, 15, 24, "M", weibull=1.3),
    "tally": lambda rng: ex.LifeData(
        rng.geometric(0.1, 3000), rng.random(3000) < 0.6, count=rng.integers(0, 3, 3000)
    ),
    "intervals": lambda rng: ex.LifeData.interval_censored(
        low := rng.geometric(0.1, 3000) - 1, low + 1
    ),
    "truncated": lambda rng: ex.LifeData(
        rng.exponential(size=3000) % 2, right_truncation=2
    ),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("sequential", [False, True])
def test_it_has_the_figures_of_its_three_calls(form, sequential, rng):
    x, by = form(rng), ragged(rng)
    report = ex.summary(x, by, confidence_level=0.9, sequential=sequential, workers=2)
    test, fit, shape = (
        ex.grouped(f, x, by) for f in (ex.hazard_test, ex.fit, ex.weibull_shape)
    )
    expected = {
        "group": test.groups,
        "nobs": test.nobs,
        "n_events": test.n_events,
        "total_time": fit.total_time,
        "scale": fit.scale,
        "pvalue": test.sequential_pvalue if sequential else test.pvalue,
        "departure": test.departure,
        "shape": shape.shape,
    }
    table = report.to_dict()
    assert_equal({name: table[name] for name in expected}, expected)
    bounds = fit.confidence_interval(0.9, sequential=sequential)
    assert_allclose([report.scale_low, report.scale_high], bounds, 1e-9)
    low, high = shape.confidence_interval(0.9)
    if sequential:
        assert not ((report.shape_low > low) | (report.shape_high < high)).any()
        assert np.nanmedian(report.shape_high / high) > 1.1
    else:
        assert_equal([report.shape_low, report.shape_high], [low, high])
    assert list(pd.DataFrame(table)) == pl.DataFrame(table).columns == COLUMNS
    again = pickle.loads(pickle.dumps(report))
    assert again == report and str(again) == str(report)


def test_qvalues_are_those_of_benjamini_and_hochberg_among_the_tested(rng):
    x = rng.weibull(np.linspace(1, 2, 9), (30, 9))
    x[2:, 4] = np.nan
    report = ex.summary(x, nan_policy="omit")
    p = np.delete(report.pvalue, 4)
    expected = [min(8 * q / (p <= q).sum() for q in p[p >= own]) for own in p]
    assert_allclose(report.qvalue, np.insert(expected, 4, np.nan))
    lazy = ex.summary(da.from_array(x, (30, 2)), nan_policy="omit")
    assert_equal(lazy.qvalue.compute(), report.qvalue)
    assert lazy._repr_html_() is None and str(lazy.compute()) == str(report)


def test_notes_take_the_place_of_warnings(rng):
    sound = rng.exponential(30, 200)
    groups = {
        "": (sound, 1),
        "no failures, so the mean has only a lower bound": (sound, 0),
        "too few failures to test": (sound[:2], 1),
        "few failures, so the test is weak": (sound[:6], 1),
        "times are rounded to steps of 7": (7 * np.ceil(sound / 7), 1),
        "missing values: pass nan_policy='omit'": ([*sound, np.nan], 1),
        "no time under observation": ([0], 0),
        "ties that no rounding explains: state the resolution": (
            [*sound[:60], *[9.3721, 21.91313, 66.2] * 40],
            1,
        ),
    }
    rows = [(t, e, key) for key, (times, e) in groups.items() for t in times]
    x, event, by = map(np.array, zip(*rows, strict=True))
    report = ex.summary(x, by, event=event)
    assert_equal(report.note, report.groups)
    omitted = ex.summary([*sound, np.nan, np.nan], nan_policy="omit")
    assert omitted.note == "2 incomplete rows left out"
    dead = ex.LifeData(
        [0, 0, *np.ceil(sound)], [1, 0, *[1] * 200], count=[40, 9, *[1] * 200]
    )
    assert ex.summary(dead).note.startswith("40 failures at age 0")


def test_the_table_is_aligned_and_says_its_unit(rng):
    by = np.repeat(["a\nb", "wears out", "泵"], 300)
    lives = fleet(rng, 900, 400, 900, weibull=np.where(by == "wears out", 2, 1))
    report = ex.summary(lives, by)
    head, *rows, unit, advice = str(report).replace("泵", "XX").splitlines()
    end = head.index("mean life") + len("mean life")
    assert [row[:end].split()[-1] for row in rows] == [f"{m:.0f}" for m in report.scale]
    assert [row[head.index("departure") :][:6] for row in rows] == [
        " " * 6,
        "rising",
        " " * 6,
    ]
    assert unit == "Times are in days." and "not constant" in advice


def test_durations_are_printed_in_a_readable_unit(rng):
    report = ex.summary((86_400 * np.ceil(rng.exponential(20, 500))).astype("m8[s]"))
    assert f" {report.scale / 86_400:.1f} " in str(report) and "in days" in str(report)
    assert report.note == "times are rounded to steps of 1 day"


def test_keys_stay_text_in_a_notebook(rng):
    keys = ["$x$ & y", "<b>bold</b>", "<script>alert(1)</script>"]
    page = ex.summary(rng.exponential(size=60), keys * 20)._repr_html_()
    cells = [row[0] for row in ElementTree.fromstring(page).iter("tr")]
    assert [(cell.text, len(cell)) for cell in cells] == [(k, 0) for k in ["group", *keys]]


def test_a_long_table_prints_its_head_and_tail(rng):
    report = ex.summary(rng.exponential(size=50_000), np.arange(50_000) // 10)
    firsts = [line.split()[0] for line in str(report).splitlines()[1:]]
    assert firsts[:21] == [*map(str, range(10)), "...", *map(str, range(4990, 5000))]
    assert "5,000 rows" in str(report) and report._repr_html_().count("<tr>") == 22


def test_bad_arguments():
    with pytest.raises(TypeError, match="takes lifetimes"):
        ex.summary(ex.Counts([1, 2]))
    with pytest.raises(TypeError, match="no `axis`"):
        ex.summary([1, 2], [0, 0], axis=1)
    with pytest.raises(ValueError, match="confidence_level"):
        ex.summary([1, 2], confidence_level=95)
    assert str(ex.summary([], [])).startswith("group")


def test_a_report_that_is_run_every_week_is_seldom_wrong(rng):
    def is_wrong(lives):
        rows = ex.summary(lives, axis=1, sequential=True)
        return [rows.pvalue <= 0.05, (rows.shape_low > 1) | (rows.shape_high < 1)]

    (rates,) = looks.ever(looks.weekly_fleet(rng, 300, units=60, weeks=30), is_wrong)
    assert (rates < 0.05 + 2 * np.sqrt(0.05 * 0.95 / 300)).all() and rates.any()
