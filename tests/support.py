"""Strategies and assertions that several test files share."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from scipy import stats

import exponentiality as ex
from exponentiality._catalogue.registry import declaration_of

DATA = Path(__file__).parent / "data"
FIELDS = "statistic", "pvalue", "nobs", "n_events", "scale", "pvalue_is_bound", "resolution"
DISCRETE = [name for name in ex.TESTS if declaration_of(name, {}).lattice(9)]

every_test = pytest.mark.parametrize("test", ex.TESTS.values(), ids=list(ex.TESTS))
allow_ties = pytest.mark.filterwarnings("ignore::exponentiality.TiesWarning")
allow_level = pytest.mark.filterwarnings("ignore:The level of:RuntimeWarning")
allow_small = pytest.mark.filterwarnings("ignore::exponentiality.SmallSampleWarning")


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def exact(time, event=None):
    return ex.LifeData(time, event, resolution=0)


def has_alternative(test):
    return "alternative" in inspect.signature(test).parameters


def assert_same(a, b, index=..., rtol=0):
    """The fields of `a`, at `index`, equal those of `b`."""
    for field in FIELDS:
        left, right = np.asarray(getattr(a, field))[index], getattr(b, field)
        assert np.shape(left) == np.shape(right), field
        np.testing.assert_allclose(
            np.asarray(left, float),
            np.asarray(right, float),
            rtol,
            rtol / 100,
            True,
            field,
        )


def assert_rate(hits, expected, count, allowance=0.0):
    """A simulated share is within four standard errors, and `allowance`, of its value."""
    error = np.sqrt(expected * (1 - expected) / count)
    assert np.all(np.abs(hits - expected) <= 4 * error + allowance), (hits, expected)


@st.composite
def samples(draw, least=3, most=40):
    """Lifetimes: smooth at any shape, or small integers with zeros and heavy ties."""
    n = draw(st.integers(least, most))
    if draw(st.booleans()):
        x = draw(st.lists(st.integers(0, 6), min_size=n, max_size=n).filter(any))
        return np.array(x, float)
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return rng.weibull(draw(st.floats(0.3, 8)), n)


@st.composite
def censored_samples(draw, most=14):
    """Heavily tied times, with at least three failures, one of them after zero."""
    pairs = st.tuples(st.integers(0, 5), st.booleans())
    rows = draw(st.lists(pairs, max_size=most - 3))
    rows += [(draw(st.integers(least, 5)), True) for least in (0, 0, 1)]
    time, event = zip(*draw(st.permutations(rows)), strict=True)
    return np.array(time) * draw(st.sampled_from([1.0, 0.1, 7.3])), np.array(event)


def censor_at_random(rng, shape, mean=3.0):
    life, limit = rng.exponential(size=shape), rng.exponential(mean, shape)
    return np.minimum(life, limit), life <= limit


def assert_right(wrong, least=0.02):
    """Rejections at 5%, or misses of 95% bounds, within the error of the simulation."""
    assert_rate(np.mean(wrong), np.clip(np.mean(wrong), least, 0.06), np.size(wrong))


ROUNDINGS = {"nearest": np.round, "down": np.floor, "up": np.ceil}
each_rounding = pytest.mark.parametrize("rounding", ROUNDINGS)
# How often a right level may fall outside each bound. There are some hundreds of cases.
BY_CHANCE = 1e-4
PROMISED_MOST = 0.075


def assert_level_held(p, least=0.05):
    """The share rejected at 5% is from `least` to 5%, within the simulation's error.

    A conservative case gives as `least` its own level, measured under other seeds. A plain
    call is one, as it allows for every convention.
    """
    low = stats.binom.ppf(BY_CHANCE, p.size, least) / p.size
    high = stats.binom.isf(BY_CHANCE, p.size, 0.05) / p.size
    assert low > 0 and high <= PROMISED_MOST, "too few samples to tell"
    assert not np.isnan(p).any()
    assert low <= np.mean(p <= 0.05) <= high
