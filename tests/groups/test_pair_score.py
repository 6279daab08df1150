"""The pair score, which `pooled(hazard_test)` uses where the groups' shares are biased."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reference import pair_score as twin
from scipy import stats
from support import allow_small, allow_ties, assert_rate, assert_same

import exponentiality as ex


def scored(data, by, **options):
    """Return the pooled hazard test, which must have used the pair score."""
    result = ex.pooled(ex.hazard_test, data, by, **options)
    assert "pair score" in result.method
    return result


def type_i(life, end, record=np.asarray, **options):
    """Return the lifetimes under Type I censoring at `end`, as `record` rounds them."""
    return ex.LifeData(record(np.minimum(life, end)), life < end, **options)


def inspected(life, edges):
    """Return the lifetimes, interval-censored by inspections at these ages."""
    edges = np.append(edges, np.inf)
    found = edges.searchsorted(life)
    return ex.LifeData.interval_censored(edges[found - 1], edges[found])


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize(
    ("sizes", "error"), [((1, 2, 3, 7, 32), 1e-9), ((3, 33, 70), 1e-3)]
)
def test_exact_times_follow_the_definition(sizes, error, late):
    rng, by = np.random.default_rng(0), np.arange(20 * len(sizes)).repeat(sizes * 20)
    life, entry = rng.weibull(1.2, by.size), late * rng.random(by.size)
    end = entry.max() + 1
    data = type_i(entry + life, end, entry=entry)
    expected = twin.standard_score(
        data.time, entry + life < end, entry, by, twin.exact_kernel
    )
    result = scored(data, by)
    assert_allclose(result.statistic, expected, error)
    assert_allclose(result.pvalue, 2 * stats.norm.sf(abs(result.statistic)))


@pytest.mark.parametrize("large", [4, 50])
def test_whole_steps_follow_the_definition(large):
    rng, by = np.random.default_rng(1), np.arange(303).repeat([4] * 300 + [large] * 3)
    life, entry = np.ceil(3 * rng.weibull(1.2, by.size)), rng.integers(0, 3, by.size)
    exits, failed = np.minimum(entry + life, 6), entry + life <= 6
    data = ex.LifeData(exits, failed, entry=entry, rounding="up", censoring_times="exact")
    expected = twin.standard_score(exits, failed, entry, by, twin.step_kernel)
    assert_allclose(scored(data, by).statistic, expected, 1e-4)


@pytest.mark.parametrize("chance", [0.1, 0.6])
def test_the_mean_of_a_pair_is_zero_at_any_rate(chance):
    def outcomes(entry, end):
        for step in range(entry + 1, end + 1):
            yield step, True, (1 - chance) ** (step - entry - 1) * chance
        yield end, False, (1 - chance) ** (end - entry)

    mean = sum(
        p * q * twin.pair_terms((x, y), (e, f), (0, 2), twin.step_kernel)[0, 1]
        for x, e, p in outcomes(0, 4)
        for y, f, q in outcomes(2, 7)
    )
    assert abs(mean) < 1e-9


def left_truncated(life, rng, record):
    """Return left-truncated lifetimes, each followed for one unit of time."""
    entry = rng.uniform(0, 2, life.size)
    return type_i(entry + life, entry + 1, record, entry=record(entry))


def between_dates(life, rng):
    """Return the lifetimes as inclusive days between two dates."""
    start = rng.random(life.size)
    return ex.LifeData(np.floor(start + 4 * life) + 1)


def on_shared_dates(life, rng):
    """Return lifetimes inspected at regular dates, and so at ages that differ by unit."""
    first = rng.uniform(0, 0.3, life.size)
    found = np.ceil((life - first) / 0.3)
    low = np.maximum(first + 0.3 * (np.minimum(found, 7) - 1), 0)
    return ex.LifeData.interval_censored(
        low, np.where(found < 7, first + 0.3 * found, np.inf)
    )


def days(time):
    return np.floor(5 * time)


RECORDS = {
    "stopped": lambda x, rng: type_i(x, 0.7),
    "late entry": lambda x, rng: left_truncated(x, rng, np.asarray),
    "threshold": lambda x, rng: type_i(x - 3, -2, entry=-3),
    "unknown threshold": lambda x, rng: type_i(x + 3, 4.5, entry="first"),
    "days": lambda x, rng: np.floor(3 * x),
    "bins' centres": lambda x, rng: np.floor(3 * x) + 0.5,
    "inclusive days": lambda x, rng: between_dates(x / 2, rng),
    "days, stopped within one": lambda x, rng: type_i(x, 1.5, days),
    "days, withdrawn": lambda x, rng: type_i(x, rng.uniform(0, 3, x.size), days),
    "days, late entry": lambda x, rng: left_truncated(x, rng, days),
    "inspected": lambda x, rng: inspected(x, [0, 0.25, 0.5, 0.75, 1, 1.25, 1.3]),
    "inspected on shared dates": on_shared_dates,
    "inspected unevenly": lambda x, rng: inspected(x, np.linspace(0, 1, 25) ** 1.3),
}


@pytest.mark.parametrize("record", RECORDS)
def test_level(record):
    rng, by, count = np.random.default_rng(2), np.arange(400).repeat(5), 150
    scores = []
    for _ in range(count):
        life = rng.exponential(rng.lognormal(0, 0.3, 400)[by])
        scores.append(scored(RECORDS[record](life, rng), by).statistic)
    # The score is conservative where a survivor's last step is uncertain.
    assert_rate(max(np.mean(np.abs(scores) > 1.96), 0.05), 0.05, count)
    assert abs(np.mean(scores)) < 0.4 + 4 / np.sqrt(count)


@pytest.mark.parametrize("record", RECORDS)
@pytest.mark.parametrize(("shape", "departure"), [(1.6, "rising"), (0.6, "falling")])
def test_it_names_the_departure(record, shape, departure):
    rng, by = np.random.default_rng(3), np.arange(2000).repeat(5)
    life = rng.weibull(shape, by.size) * rng.lognormal(0, 0.3, 2000)[by]
    result = scored(RECORDS[record](life, rng), by)
    assert result.pvalue < 0.01 and result.departure == departure
    assert result.components[departure] > 0.99


def test_hybrid_censoring_is_not_taken_for_wear():
    life = np.sort(np.random.default_rng(4).exponential(size=(3000, 5)))
    end = np.minimum(life[:, 2:3], 1)
    data = ex.LifeData(np.minimum(life, end).ravel(), (life <= end).ravel())
    assert scored(data, np.arange(3000).repeat(5)).pvalue > 0.05


def test_wide_irregular_inspections_are_refused():
    life = np.random.default_rng(5).exponential(size=3000)
    for test in "hazard_test", "gini_test":
        with pytest.raises(ValueError, match="inspections are irregular"):
            ex.pooled(test, inspected(life, [0, 0.2, 0.5, 1, 2]), np.arange(3000) // 5)


def test_each_group_may_have_its_own_interval():
    by = np.arange(3000) // 5
    found = np.floor(np.random.default_rng(6).exponential(3, by.size))
    results = (
        scored(ex.LifeData.interval_censored(width * found, width * (found + 1)), by)
        for width in (1, 1.7 ** (by % 4))
    )
    assert_allclose(*results)


def test_one_whole_step_shows_nothing():
    life = np.random.default_rng(7).exponential(size=3000)
    data = type_i(life, 2, np.floor, resolution=1)
    with pytest.warns(ex.SmallSampleWarning, match="two whole steps"):
        result = scored(data, np.arange(3000) // 5)
    assert np.isnan(result.pvalue) and result.departure == ""


def test_survivors_are_never_expanded():
    rng, by = np.random.default_rng(8), np.arange(3000) // 6
    is_failure = np.arange(3000) % 6 > 0
    time = np.where(is_failure, rng.random(3000) ** 0.8, 1)
    time[:6] *= 7
    # So many survivors bias the shares less, so some groups have few.
    few, many = (
        scored(ex.LifeData(time, is_failure, count=np.where(is_failure, 1, counts)), by)
        for counts in (np.where(by % 2, 2, 10**9), np.where(by % 2, 2, 10**12))
    )
    assert_allclose(few, many, 1e-5)
    assert many.nobs > 10**14 and many.departure == "rising"


@pytest.mark.parametrize("record", ["stopped", "days, withdrawn", "inspected unevenly"])
@pytest.mark.parametrize("unit", [1e-300, 24, 1e300])
def test_neither_order_nor_labels_nor_unit_nor_workers_matter(record, unit):
    rng, by = np.random.default_rng(9), np.arange(3010).repeat([5] * 3000 + [90] * 10)
    data, order = (
        RECORDS[record](rng.exponential(size=by.size), rng),
        rng.permutation(by.size),
    )
    if record.startswith("inspected"):
        # So many irregular intervals would be refused.
        data = ex.LifeData.interval_censored(data.time[:2000], data.high[:2000])
        by, order = by[:2000], rng.permutation(2000)
        other = ex.LifeData.interval_censored(
            unit * data.time[order], unit * data.high[order]
        )
    else:
        other = ex.LifeData(unit * data.time[order], data.event[order])
    assert_allclose(scored(other, -by[order], workers=2), scored(data, by), 1e-9)


def test_follow_up_may_be_cut_into_rows():
    life, by = np.random.default_rng(10).exponential(size=1500), np.arange(1500) // 5
    time, cut = np.minimum(life, 1), life > 0.4
    rows = ex.LifeData(
        np.append(np.minimum(time, 0.4), time[cut]),
        np.append(~cut, life[cut] < 1),
        entry=np.repeat([0, 0.4], [1500, cut.sum()]),
    )
    assert_same(
        scored(rows, np.append(by, by[cut])), scored(type_i(life, 1), by), rtol=1e-9
    )


def test_the_result_is_like_any_other():
    life, by = np.random.default_rng(11).weibull(5, 150_000), np.arange(150_000) // 5
    result = scored(type_i(life, 1), by)
    assert result.pvalue_is_bound and result.pvalue > 0
    assert (result.nobs, result.n_events) == (life.size, np.sum(life < 1))
    assert_allclose(result.scale, np.minimum(life, 1).sum() / result.n_events)
    assert_allclose(sum(result.components.values()), 1)
    usual = ex.hazard_test(life[:9]).to_dict().keys() - {"sequential_pvalue"}
    assert result.to_dict().keys() == usual
    copy = pickle.loads(pickle.dumps(result))
    assert copy == result and copy.departure == "rising" and copy.method == result.method
    assert scored(type_i(life, 1), by, method=stats.MonteCarloMethod(99)) == result


def outcome(test, data, by, **options):
    try:
        result = ex.pooled(test, data, by, **options)
    except ValueError as error:
        assert "valid pooled form" in str(error)
        return str(error), [0]
    return result.method, [*result, result.nobs, result.n_events, result.scale]


@allow_small
@allow_ties
@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    test=st.sampled_from(list(ex.TESTS)) | st.just("hazard_test"),
    fleet=st.sampled_from([(1, 60), (4, 50), (10, 20), (40, 5), (300, 4)]),
    mean=st.sampled_from([3, 10, 40, 3000]),
    form=st.sampled_from(["days", "censored", "stopped", "entry", "inspected", "uneven"]),
)
def test_rows_and_their_counts_agree(seed, test, fleet, mean, form):
    rng, by = np.random.default_rng(seed), np.arange(fleet[0]).repeat(fleet[1])
    life = np.floor(rng.exponential(mean, by.size))
    end = {"censored": np.floor(rng.exponential(3 * mean, by.size)), "stopped": 2 * mean}
    end = end.get(form, np.inf)
    entry = rng.integers(0, 3, by.size) * (form == "entry")
    rows = np.column_stack([by, entry + np.minimum(life, end), life <= end, entry])

    def result(table, count=None, **options):
        group, time, event, entry = table.T
        if form in ("inspected", "uneven"):
            power = 1.1 if form == "uneven" else 1
            low, high = time**power, (time + 1) ** power
            data = ex.LifeData.interval_censored(low, high, count=count)
        else:
            data = ex.LifeData(
                time, event, entry=entry if entry.any() else None, count=count
            )
        return outcome(test, data, group, **options)

    tally, count = np.unique(rows, axis=0, return_counts=True)
    # One more row in a group, and one in a group of its own.
    idle = np.array([[0, 1000.3, 0, 0], [-1, 7, 1, 0]])
    method, expected = result(rows)
    for other, numbers in (
        result(tally, count),
        result(np.vstack([idle, tally]), np.append([0, 0], count)),
        result(np.vstack([rows[::-1], idle * [1, np.nan, 1, 1]]), nan_policy="omit"),
    ):
        assert other == method
        assert_allclose(numbers, expected, 1e-6, 1e-9)
