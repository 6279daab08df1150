"""A warning from `grouped` names the groups that it is about, and no others."""

import numpy as np
import pandas as pd
import pytest

import exponentiality as ex

RNG = np.random.default_rng(5)
SAMPLES = {
    "fine": RNG.exponential(size=80),
    "missing": np.append(RNG.exponential(size=30), np.nan),
    "tied": np.append(RNG.exponential(size=60), np.repeat([0.3721, 0.91313, 2.2], 40)),
    "zeros": np.zeros(1),
}
X = np.concatenate(list(SAMPLES.values()))
BY = np.repeat(list(SAMPLES), [each.size for each in SAMPLES.values()])


def named(*arguments, **options):
    with pytest.warns(RuntimeWarning) as caught:
        ex.grouped(*arguments, **options)
    return {w.category: str(w.message).partition(" This concerns ")[2] for w in caught}


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize(
    "function", [ex.hazard_test, ex.ndse_test, ex.weibull_shape, ex.residual_test]
)
def test_each_cause_has_its_own_groups(function, workers):
    assert named(function, X, BY, workers=workers) == {
        ex.SmallSampleWarning: "the group 'zeros'.",
        ex.TiesWarning: "the group 'tied'.",
    }


@pytest.mark.parametrize(
    "function", [ex.fit, ex.fit_mixture, ex.find_threshold, ex.poisson_test, ex.trend_test]
)
@pytest.mark.parametrize("limit", [None, 50])
def test_other_functions(function, limit):
    x, by = X[BY != "tied"], BY[BY != "tied"]
    if limit and "event" in function.__kwdefaults__:
        x = ex.LifeData(x, right_truncation=limit)
    assert named(function, x, by) == {ex.SmallSampleWarning: "the group 'zeros'."}


def test_counts_zeros_and_wide_intervals():
    by = np.repeat([7, 8], 60)
    counts = ex.Counts(np.where(by == 7, 0, 3 + np.arange(120) % 3))
    assert named(ex.trend_test, counts, by) == {ex.SmallSampleWarning: "the group '7'."}
    x = np.random.default_rng(0).exponential(size=120)
    exact = ex.LifeData(np.append(x[1:], 0), resolution=0)
    assert named(ex.moran_test, exact, by) == {ex.TiesWarning: "the group '8'."}
    seen = np.linspace(0.5, 1.5, 120)
    low, high = np.where(x < seen, 0, seen), np.where(x < seen, seen, np.inf)
    once = ex.LifeData.interval_censored(*np.where(by == 7, [low, high], x))
    assert named(ex.ndse_test, once, by) == {RuntimeWarning: "the group '7'."}


def test_only_the_first_few_in_order_of_key():
    by = pd.DataFrame({"site": "a", "lot": np.append(np.arange(2000)[::-1], [0, 0, 0, 3])})
    (text,) = named(ex.hazard_test, np.sqrt(np.arange(1, 2005)), by).values()
    assert text == "the groups (a, 1), (a, 2), (a, 3), (a, 4), (a, 5) and 1,994 more."
