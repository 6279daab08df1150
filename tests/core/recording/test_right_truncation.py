"""Lifetimes that are seen only below a limit: their input, and the tests of them."""

import pickle

import dask.array as da
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_equal
from reference import truncation as twin
from scipy import stats
from support import allow_small, assert_level_held, assert_same, every_test
from truncated_forms import FORMS, lifetimes

import exponentiality as ex

FUNCTIONS = [ex.hazard_test, ex.changepoint_test, ex.residual_test]
FUNCTIONS += [ex.fit, ex.weibull_shape, ex.find_threshold, ex.fit_mixture]
each_function = pytest.mark.parametrize("function", FUNCTIONS)
no_tail = pytest.mark.filterwarnings("ignore:No tail")


def figures(result):
    found = {k: v for k, v in result.to_dict().items() if k not in ("group", "rounding")}
    if "aic" in found:
        found["bounds"] = np.reshape(
            result.confidence_interval(), (2, found["aic"].size, -1)
        )[..., 0]
    return found


def assert_alike(ours, theirs, rtol=1e-5):
    ours, theirs = figures(ours), figures(theirs)
    for name in ours.keys() - {"departure"}:
        assert_allclose(ours[name], theirs[name], rtol, 1e-9, err_msg=name)


@given(
    st.integers(0, 2**32),
    st.integers(5, 60),
    st.sampled_from([0.05, 0.5, 3, 12]),
    st.sampled_from([0.6, 1, 2]),
    st.booleans(),
    st.booleans(),
)
def test_the_sample_that_is_tested_is_the_twins(seed, n, window, shape, differ, late):
    rng = np.random.default_rng(seed)
    entry = rng.uniform(0, 1, n) if late else 0.25
    limit = entry + window * (rng.uniform(0.3, 2, n) if differ else np.ones(n))
    time = lifetimes(rng, n, entry, limit, shape)
    y, start = twin.unit_exponentials(entry + 0 * time, time, limit)
    found = ex.gini_test(ex.LifeData(time, entry=entry, right_truncation=limit))
    expected = ex.gini_test(ex.LifeData(y, entry=start, resolution=0))
    assert_allclose(found.statistic, expected.statistic, atol=3e-4)
    assert "right truncation" in found.method


@every_test
def test_every_test_takes_a_window(test, rng):
    x = lifetimes(rng, 300, 0, 1, 1)
    found = test(ex.LifeData(x, right_truncation=1))
    expected = test(twin.unit_exponentials(0 * x, x, 1.0)[0])
    assert_allclose(found.pvalue, expected.pvalue, 0.02)
    assert_allclose(found.scale, twin.mean(0, x, x, 1)[0], 1e-5)


@pytest.mark.parametrize("name", FORMS)
@allow_small
def test_the_level_holds(name, rng):
    data, _ = FORMS[name](rng, (3000, 60), 1, 1)
    # A plain call allows for every rounding convention, and so is conservative.
    least = 0.025 if "step" in name or "days" in name else 0.04
    assert_level_held(ex.hazard_test(data, axis=1).pvalue, least)


@pytest.mark.parametrize("name", FORMS)
def test_a_departure_is_seen(name, rng):
    assert ex.hazard_test(FORMS[name](rng, 3000, 2, 2)[0]).pvalue < 1e-6


def test_a_rising_density_is_rejected_and_has_an_infinite_mean(rng):
    result = ex.ndse_test(ex.LifeData(rng.random(200) ** 0.5, right_truncation=1))
    assert result.pvalue < 1e-6 and result.scale == np.inf


def test_a_limit_at_the_largest_time_is_harmless_but_a_pile_there_is_not(rng):
    x = lifetimes(rng, (3000, 40), 0, 3, 1)
    data = ex.LifeData(x, right_truncation=x.max(axis=1, keepdims=True))
    assert_level_held(ex.hazard_test(data, axis=1).pvalue, 0.03)
    timeouts = np.minimum(rng.exponential(size=300), 1.5)
    assert ex.hazard_test(ex.LifeData(timeouts, right_truncation=1.5)).pvalue < 1e-6


def test_a_change_is_located_at_a_recorded_time(rng):
    x = rng.exponential(size=4000)
    x = np.where(x < 0.5, x, 0.5 + (x - 0.5) / 4)
    for times in x[x < 1], x[x < 1].round(2):
        location = ex.changepoint_test(ex.LifeData(times, right_truncation=1)).location
        assert location in times and abs(location - 0.5) < 0.03


@each_function
@pytest.mark.parametrize("step", [0, 0.2])
def test_an_infinite_limit_is_none(function, step, rng):
    x, event = rng.exponential(size=200), rng.random(200) < 0.8
    x = np.floor(x / step) * step if step else x
    found = function(ex.LifeData(x, event, right_truncation=np.inf))
    assert_equal(figures(found), figures(function(x, event=event)))


@each_function
@no_tail
@allow_small
@pytest.mark.parametrize("nan_policy", ["omit", "propagate"])
@pytest.mark.parametrize("has_entries", [False, True])
def test_a_batch_its_groups_and_dask_give_what_each_sample_gives(
    function, nan_policy, has_entries, build, rng
):
    x = 10 * lifetimes(rng, (9, 150), 0, 3, 1)
    limit = np.full(x.shape, 30.0)
    x[1], x[2] = np.floor(x[1]), [float(f"{value:.1g}") for value in x[2]]
    x[3, 7], x[4, 1:], limit[5], limit[8, 3] = np.nan, np.nan, np.inf, np.nan
    limit[6] = x[6] + rng.uniform(0, 9, 150)
    x[7], limit[7, ::2] = np.ceil(x[7]), np.inf
    entry = np.floor(x * rng.random(x.shape) / 2) if has_entries else None

    def data(select):
        late = entry if entry is None else select(entry)
        return ex.LifeData(select(x), entry=late, right_truncation=select(limit))

    rows = [
        figures(function(data(lambda a, i=i: a[i]), nan_policy=nan_policy))
        for i in range(9)
    ]
    expected = {k: np.concatenate([row[k] for row in rows], axis=-1) for k in rows[0]}
    batch = function(data(np.asarray), axis=1, nan_policy=nan_policy)
    lazy = function(
        data(lambda a: da.from_array(a, (4, 70))), axis=1, nan_policy=nan_policy
    )
    groups = ex.grouped(
        function, data(np.ravel), np.arange(9).repeat(150), nan_policy=nan_policy
    )
    for result in batch, lazy.compute(), groups, pickle.loads(pickle.dumps(batch)):
        assert_equal(figures(result), expected)


@each_function
@pytest.mark.parametrize("name", ["One limit", "Delays in days, own limits", "Inspections"])
def test_a_tally_and_any_order_give_the_same(function, name, rng):
    data, _ = FORMS[name](rng, 400, 2, 1)
    ends = data.time, data.time if data.high is None else data.high, data.right_truncation
    rows = np.ma.compress_rows(np.ma.column_stack(np.broadcast_arrays(*ends, subok=True)))
    rows = rows[~np.isnan(rows).any(axis=1)]
    (low, high, limit), count = np.unique(rows.T, axis=1, return_counts=True)

    def of(low, high, limit, **options):
        options["right_truncation"] = limit
        if data.high is None:
            return function(ex.LifeData(low, **options))
        return function(ex.LifeData.interval_censored(low, high, **options))

    assert_alike(of(low, high, limit, count=count), of(*rng.permutation(rows).T))


@pytest.mark.parametrize("unit", [1e-300, 1 / 7, 86400, 1e300])
@pytest.mark.parametrize(
    "name", ["Own entries and limits", "10 steps, nearest", "Inspections"]
)
def test_any_unit_gives_the_same(unit, name, rng):
    data, _ = FORMS[name](rng, 200, 2, 1)

    def answers(unit):
        entry = None if data.entry is None else data.entry * unit
        options = {"entry": entry, "right_truncation": data.right_truncation * unit}
        scaled = ex.LifeData(data.time * unit, **options)
        if data.high is not None:
            scaled = ex.LifeData.interval_censored(
                data.time * unit, data.high * unit, **options
            )
        means = (f(scaled).confidence_interval() for f in (ex.fit, ex.fit_mixture))
        found = [
            ex.moran_test(scaled).pvalue,
            *ex.weibull_shape(scaled).confidence_interval(),
        ]
        return np.concatenate([found, *(np.ravel(each) / unit for each in means)])

    assert_allclose(answers(unit), answers(1), 1e-5)


def test_durations_and_columns(rng):
    days = np.floor(10 * lifetimes(rng, 100, 0, 3, 1))
    delay = pd.Series(pd.to_timedelta(days, "D"))
    data = ex.LifeData(delay, right_truncation=pd.Timedelta(days=30))
    plain = ex.fit(ex.LifeData(days, right_truncation=30))
    for each in data, pickle.loads(pickle.dumps(data)):
        assert_allclose(ex.fit(each).scale, plain.scale * 86400)
    assert "right truncation" in repr(data)
    with pytest.raises(TypeError, match="`right_truncation` must both be durations"):
        ex.LifeData(delay, right_truncation=30)
    with pytest.raises(TypeError, match="order of its rows"):
        ex.LifeData(stats.CensoredData([1, 2]), right_truncation=[3, 4])


@pytest.mark.parametrize(("entry", "offset"), [(-2.0, -2), ("first", 5)])
def test_a_negative_or_unknown_threshold(entry, offset, rng):
    x = lifetimes(rng, 100, 0, 2, 1)
    start = x.min() if entry == "first" else 0
    expected = ex.LifeData(x[x > start] - start, right_truncation=2 - start)
    data = ex.LifeData(x + offset, entry=entry, right_truncation=2 + offset)
    assert_same(ex.ndse_test(data), ex.ndse_test(expected), rtol=1e-5)
    for law in ex.fit(data).distribution, ex.fit_mixture(data):
        assert_allclose(law.sf(offset + start + 1), ex.fit(expected).distribution.sf(1))


@each_function
@pytest.mark.parametrize("step", [0, 1])
def test_a_time_above_its_limit_is_an_error(function, step, rng):
    x = 10 * lifetimes(rng, (2, 50), 0, 3, 1)
    x = np.floor(x) if step else x
    x[1, 7] = 31
    with pytest.raises(
        ValueError, match=r"exceed its limit.* 31.0 .* 30 at index \(1, 7\)"
    ):
        function(ex.LifeData(x, right_truncation=30), axis=1)
    for bad in -1, np.inf:
        x[1, 7] = bad
        with pytest.raises(ValueError, match=r"must be finite|exceed its limit"):
            function(ex.LifeData(x, entry=np.zeros(50), right_truncation=30), axis=1)


def test_a_time_may_be_rounded_past_its_limit(rng):
    days = np.ceil(10 * lifetimes(rng, 500, 0, 1.05, 1))
    assert days.max() == 11
    fit = ex.fit(ex.LifeData(days, right_truncation=10.5, resolution=1, rounding="up"))
    kept = days[days <= 10]
    assert_allclose(fit.scale, twin.mean(0, kept - 1, kept, 10)[0], 1e-6)


def test_a_censored_unit_has_no_finite_limit():
    with pytest.raises(
        ValueError, match=r"censored unit cannot be right-truncated.*index 2"
    ):
        ex.fit(ex.LifeData([1, 2, 3], [1, 1, 0], right_truncation=5))
    with pytest.raises(ValueError, match="censored unit cannot be right-truncated"):
        ex.fit(ex.LifeData.interval_censored([1, 2], [2, np.inf], right_truncation=5))


def test_cut_follow_up_is_joined_beside_a_truncated_sample(rng):
    x = np.ceil(rng.exponential(8, 60)) + 1
    time, entry = np.append(x, np.ones(60)), np.append(np.ones(60), np.zeros(60))
    other = lifetimes(rng, 120, 0, 2, 1)
    event, limit = [time > 1, other > 0], [[np.inf], [2]]
    data = ex.LifeData(
        [time, other], event, entry=[entry, 0 * other], right_truncation=limit
    )
    alone = ex.fit(x).scale, ex.fit(ex.LifeData(other, right_truncation=2)).scale
    assert_allclose(ex.fit(data, axis=1).scale, alone)


@pytest.mark.parametrize(
    "call",
    [
        ex.survival.kaplan_meier,
        ex.survival.ipcw_weights,
        ex.measures.cumulative_entropy,
        ex.plot.ndse,
        lambda x: ex.dither(x, 1),
        lambda x: ex.ndse_test(x, censoring="ipcw"),
        lambda x: ex.nbu2_test(x, scale=2),
        lambda x: ex.pooled(ex.hazard_test, x, np.arange(6) % 2),
        lambda x: ex.equal_rates_test(x, np.arange(6) % 2),
    ],
)
def test_what_cannot_allow_for_a_limit_refuses_it(call):
    with pytest.raises(ValueError, match="right truncation"):
        call(ex.LifeData([1, 2, 3, 5, 6, 8], right_truncation=9))


@each_function
@pytest.mark.filterwarnings("ignore")
@given(st.data())
def test_no_small_record_raises_or_gives_an_impossible_figure(function, data):
    n = data.draw(st.integers(0, 30))

    def column(*values):
        return np.array(
            data.draw(st.lists(st.sampled_from(values), min_size=n, max_size=n))
        )

    time = column(
        *data.draw(st.sampled_from([(0, 1), (1, 1, 2, 3), (0, 0.37, 1, 2.9, np.nan)]))
    )
    limit = time + column(0, 1, 4, np.inf)
    options = {"right_truncation": limit, "count": column(0, 1, 1, 3, 40)}
    options["entry"] = data.draw(st.sampled_from([None, time * column(0, 0, 1)]))
    event = (limit < np.inf) | (column(0, 1) > 0)
    record = ex.LifeData(time, event, **options)
    if data.draw(st.booleans()):
        high = np.where(event, time + column(0, 1, 2), np.inf)
        record = ex.LifeData.interval_censored(time, high, **options)
    found = figures(function(record, nan_policy="omit"))
    assert not (found.get("pvalue", 0) > 1) and not (found.get("scale", 0) < 0)
    if "bounds" in found:
        assert not (found["bounds"][0] > found["bounds"][1] * (1 + 1e-9))
