"""`find_threshold`: each tail against the tests and `fit`, and the rule that chooses."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import allow_small, assert_rate, exact

import exponentiality as ex

allow_no_tail = pytest.mark.filterwarnings("ignore:No tail:RuntimeWarning")


def detected(rng, size):
    """Exponential of mean 1, less the low values that went unseen."""
    return rng.normal(0, 0.5, size) + rng.exponential(size=size)


def everything(tail):
    fields = tail.threshold, tail.pvalue, tail.n_events, tail.scale, tail.rate
    return np.reshape([*fields, *tail.confidence_interval()], (7, -1))


@allow_no_tail
@given(seed=st.integers(0, 2**32), forms=st.sets(st.sampled_from(["censored", "entry"])))
def test_each_tail_has_the_pvalue_of_the_tests(seed, forms):
    rng, n = np.random.default_rng(seed), 90
    entry = rng.uniform(0, 4, n) if "entry" in forms else np.zeros(n)
    life = entry + 2 + detected(rng, n).clip(-1.9)
    time = np.minimum(
        life, entry + rng.uniform(0, 15, n) if "censored" in forms else np.inf
    )
    event = time == life
    tail = ex.find_threshold(ex.LifeData(time, event, entry=entry if entry.any() else None))
    assert_allclose(tail.candidates[0], time[event].min())
    counts = [np.sum(time[event] > at - 1e-12) for at in tail.candidates]
    assert counts[1:] == [int(0.93 * count) for count in counts[:-1]]
    assert int(0.93 * counts[-1]) < 20 <= counts[-1]
    for at, pvalue in zip(tail.candidates, tail.pvalues, strict=True):
        kept = time > at + 1e-12
        late = np.maximum(entry[kept] - at, 0)
        data = ex.LifeData(time[kept] - at, event[kept], entry=late, resolution=0)
        expected = min(ex.ndse_test(data).pvalue, 5 * ex.ttt_test(data).pvalue)
        assert_allclose(pvalue, expected, 1e-7)
        if at == tail.threshold:
            assert_allclose(tail.scale, ex.fit(data).scale)
            assert tail.n_events == event[kept].sum() + 1 and tail.pvalue == pvalue


@allow_no_tail
@given(seed=st.integers(0, 2**32), blur=st.sampled_from([0, 0.3, 1]), step=st.booleans())
def test_the_choice_follows_the_rule(seed, blur, step):
    rng = np.random.default_rng(seed)
    x = rng.normal(0, blur, 400) + rng.exponential(size=400)
    x = np.floor(4 * x) if step else x
    tail = ex.find_threshold(x, significance=0.2)
    passing = np.flatnonzero(tail.pvalues > 0.2)
    counts = np.array([np.sum(x > at - 1e-9) for at in tail.candidates])
    expected = np.nan
    if passing.size:
        wanted = counts[passing[0]] * (0.6 if passing[0] else 1)
        end = np.abs(np.log(counts / wanted)).argmin()
        expected = tail.candidates[passing[passing <= end][-1]]
    assert_array_equal(tail.threshold, expected)
    assert tail.n_events == np.sum(x >= tail.threshold)


def test_the_bounds_are_those_of_fit_and_wider_after_a_search(rng):
    x = rng.exponential(size=500)
    tail, fit = ex.find_threshold(x), ex.fit(ex.LifeData(x, entry="first"))
    assert tail.threshold == x.min() and tail.n_events == 500
    assert_allclose(tail.confidence_interval(0.9), fit.confidence_interval(0.9))
    assert_allclose(
        tail.confidence_interval(0.9, "less"), fit.confidence_interval(0.9, "less")
    )
    x = 3 + detected(rng, 5000)
    tail = ex.find_threshold(x)
    fit = ex.fit(ex.LifeData(x[x >= tail.threshold], entry="first"))
    widths = [np.diff(np.log(each.confidence_interval())) for each in (tail, fit)]
    assert_allclose([tail.scale, tail.rate], [fit.scale, fit.rate])
    assert_allclose(widths[0] / widths[1], 1.2, 1e-3)


@allow_no_tail
def test_the_lowest_cell_may_have_any_width_up_to_a_step(rng):
    x = np.floor(4 * rng.exponential(size=(5000, 200)) + rng.uniform(0, 0.9, 200))
    tail = ex.find_threshold(x)
    whole = tail.threshold == 0
    assert_rate(whole.mean(), 0.89, 200)
    # After a sliver of a cell, a dead time may have cut the next one too.
    rates = [np.log1p(1 / np.mean(x - k, axis=0, where=x >= k)) for k in (1, 2)]
    width = -4 * np.log(np.mean(x > 0, axis=0))
    for rate, chosen in zip(rates, (width > 0.35, width < 0.25), strict=True):
        assert_allclose(tail.rate[whole & chosen], rate[whole & chosen])
    x[:1500] = 0
    assert not (ex.find_threshold(x).threshold == 0).any()


def test_magnitudes_as_values_a_tally_or_with_their_bins_stated(rng):
    x = np.round(0.434 * detected(rng, 20_000) - 1.2, 1)
    tail = ex.find_threshold(x)
    kept = x[x >= tail.threshold]
    assert tail.threshold == kept.min() < 0 and tail.n_events == kept.size
    # Tinti and Mulargia's estimate.
    assert_allclose(tail.rate, np.log1p(0.1 / (kept.mean() - tail.threshold)) / 0.1)
    values, count = np.unique(x, return_counts=True)
    for data in (
        ex.LifeData(values, count=count),
        ex.LifeData(values[::-1], count=count[::-1], resolution=0.1, rounding="nearest"),
        ex.LifeData(x, resolution=0.1, rounding="up"),
        ex.LifeData(x, entry=-9),
        x.astype(np.float32),
    ):
        assert_allclose(everything(ex.find_threshold(data)), everything(tail), 1e-4)
    with pytest.raises(ValueError, match="before the threshold"):
        ex.find_threshold(ex.LifeData(x, entry=-1))


@pytest.mark.parametrize("step", [0, 0.25])
def test_unit_origin_and_order_do_not_matter(step, rng):
    x = detected(rng, 1000)
    x = np.floor(x / step) * step if step else x
    tail = ex.find_threshold(x)
    for unit, shift in (1e-300, 0), (1e300, 0), (1, 1e4), (0.1, -50):
        moved = ex.find_threshold(rng.permutation(x + shift) * unit)
        assert moved.threshold == (tail.threshold + shift) * unit
        assert_allclose([moved.scale / unit, moved.pvalue], [tail.scale, tail.pvalue], 1e-6)
    seconds = ex.find_threshold(np.round(x * 1e9).astype("m8[ns]"))
    assert_allclose(everything(seconds), everything(tail), 1e-6)


def recorded(form, life, rng):
    """The data, and its true mean."""
    limit = rng.uniform(0, 8, life.shape)
    if form == "censored days":
        return ex.LifeData(np.floor(10 * np.minimum(life, limit)), life < limit), 10
    if form == "stopped days":
        return ex.LifeData(np.ceil(10 * np.minimum(life, 3)), life < 3), 10
    if form == "inspections":
        return ex.LifeData.interval_censored(np.floor(4 * life), np.floor(4 * life) + 1), 4
    ways = {"exact": np.asarray, "down": np.floor, "nearest": np.round}
    return ways[form](4 * life), 4


FORMS = ["exact", "down", "nearest", "censored days", "stopped days", "inspections"]


@allow_no_tail
@pytest.mark.parametrize("form", FORMS)
def test_exponential_data_is_kept_whole(form, rng):
    data, _ = recorded(form, rng.exponential(size=(1000, 1000)), rng)
    whole = ex.find_threshold(data).n_events == ex.fit(data).n_events
    # One test at 10% and another at 2% reject between 10% and 12%.
    assert_rate(whole.mean(), 0.89, 1000, 0.01)


@allow_no_tail
@pytest.mark.parametrize("form", FORMS)
def test_the_bounds_cover_the_mean_of_the_tail(form, rng):
    life = rng.exponential(np.where(rng.random((2000, 500)) < 0.4, 0.15, 1))
    data, mean = recorded(form, life, rng)
    low, high = ex.find_threshold(data).confidence_interval()
    assert_rate(np.mean((low < mean) & (mean < high)), 0.96, 500, 0.02)
    assert np.median(high / low) < 1.45


@allow_small
@allow_no_tail
@pytest.mark.parametrize("form", ["plain", "censored", "intervals"])
def test_a_batch_and_its_groups_equal_their_samples(form, rng):
    x = detected(rng, (12, 150))
    x[::2] = np.floor(5 * x[::2])
    x[rng.random(x.shape) < 0.1], x[5, 15:] = np.nan, np.nan
    chosen = (rng.random(x.shape) < 0.3) & (np.arange(12)[:, None] % 3 > 0)

    def data(pick):
        time, some = pick(x), pick(chosen)
        if form == "intervals":
            return ex.LifeData.interval_censored(time, time + some)
        return ex.LifeData(time, ~some if form == "censored" else None)

    alone = [
        everything(ex.find_threshold(data(lambda a, i=i: a[i]), nan_policy="omit"))
        for i in range(12)
    ]
    batch = ex.find_threshold(data(np.asarray), axis=1, nan_policy="omit")
    by = np.arange(12).repeat(150)
    groups = ex.grouped("find_threshold", data(np.ravel), by, nan_policy="omit")
    for tail in batch, groups, pickle.loads(pickle.dumps(groups)):
        assert_allclose(everything(tail), np.hstack(alone), 1e-12)
        assert_array_equal(tail.threshold, np.hstack(alone)[0])
        assert tail.candidates is tail.pvalues is None
    assert np.isfinite(batch.threshold).sum() >= 10 and groups.groups.size == 12


def test_the_result_is_immutable_and_picklable():
    tail = ex.find_threshold(ex.datasets.load("river_nidd").time)
    assert not (tail.candidates.flags.writeable or tail.pvalues.flags.writeable)
    copy = pickle.loads(pickle.dumps(tail))
    assert copy.candidates[0] == 65.08 and copy.pvalues.max() >= tail.pvalue > 0.1
    assert repr(copy).startswith(f"TailFit(threshold={tail.threshold}, scale=")
    with pytest.raises(AttributeError):
        tail.threshold = 0


@pytest.mark.parametrize(
    ("data", "category", "words"),
    [
        ([], ex.SmallSampleWarning, "at least 20 failures"),
        (np.sqrt(np.arange(19)), ex.SmallSampleWarning, "at least 20 failures"),
        (ex.LifeData(np.arange(99), False), ex.SmallSampleWarning, "at least 20 failures"),
        (np.sqrt(np.arange(900)), RuntimeWarning, "No tail"),
        (np.arange(9).repeat(100), RuntimeWarning, "No tail"),
        (
            ex.LifeData.interval_censored(0, np.sqrt(np.arange(1, 99))),
            RuntimeWarning,
            "No tail",
        ),
        (exact(np.ones(50)), RuntimeWarning, "No tail"),
    ],
)
def test_with_no_tail_it_gives_nan_and_says_why(data, category, words):
    with pytest.warns(category, match=words) as caught:
        tail = ex.find_threshold(data)
    assert len(caught) == 1 and caught[0].filename == __file__
    assert tail.n_events == 0 and np.isnan(np.delete(everything(tail), 2)).all()


def test_bad_input(rng):
    x = rng.exponential(size=50)
    assert np.isnan(ex.find_threshold([*x, np.nan]).threshold)
    assert ex.find_threshold(np.empty((30, 0))).threshold.shape == (0,)
    for data, options, words in (
        ([*x, np.nan], {"nan_policy": "raise"}, "nan values"),
        ([*x, -np.inf], {}, "must be finite, but `x` has -inf at index 50"),
        (ex.LifeData(x - 1, entry=0 * x), {}, "not negative"),
        (x, {"significance": 1}, "`significance` must lie"),
        (ex.LifeData(x, count=10**6), {}, "`find_threshold` needs memory for each failure"),
    ):
        with pytest.raises(ValueError, match=words):
            ex.find_threshold(data, **options)
