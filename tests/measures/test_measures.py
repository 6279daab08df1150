import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats
from support import assert_rate, censor_at_random

import exponentiality as ex
from exponentiality import measures

CUMULATIVE = {
    measures.cumulative_residual_entropy: 1,
    measures.cumulative_entropy: math.pi**2 / 6 - 1,
    measures.cumulative_residual_extropy: -1 / 4,
}
each_cumulative = pytest.mark.parametrize("measure", CUMULATIVE)
# The curve is 3/4 on [1, 2), 1/2 on [2, 5), and unknown after 5.
TIME, EVENT = [2, 5, 1, 2], [1, 0, 1, 0]


@pytest.mark.parametrize("unit", [1e-280, 1.0, 7.0, 1e280])
def test_exponential_values(unit):
    dist, t = stats.expon(scale=unit), unit * np.array([1e-6, 1, 600])
    for measure, value in CUMULATIVE.items():
        assert_allclose(measure(dist), value * unit, rtol=1e-10)
    assert_allclose(measures.extropy(dist), -0.25 / unit, rtol=1e-10)
    assert_allclose(measures.dynamic_survival_extropy(dist, t), -unit / 4, rtol=1e-9)
    assert_allclose(measures.normalized_dynamic_survival_extropy(dist, t), -unit / 4, 1e-9)
    assert measures.cumulative_kl_divergence(dist, dist) == 0
    assert_allclose(measures.comparison_residual_entropy(dist, dist), 0.25, rtol=1e-10)
    assert_allclose(
        measures.age_replacement_survival(dist, t, 0.7 * unit), np.exp(-t / unit)
    )


@pytest.mark.parametrize(
    ("measure", "dist", "value"),
    [
        (
            measures.cumulative_residual_entropy,
            stats.weibull_min(0.3),
            special.gamma(1 + 1 / 0.3) / 0.3,
        ),
        (measures.cumulative_residual_entropy, stats.lomax(1.2), 1.2 / 0.2**2),
        (measures.cumulative_residual_entropy, stats.lomax(1), np.inf),
        (measures.cumulative_residual_entropy, stats.Uniform(a=3, b=7), 1),
        (measures.cumulative_residual_entropy, stats.uniform(1e6, 1), 0.25),
        (measures.cumulative_residual_extropy, stats.uniform(3, 3), -2),
        (measures.cumulative_residual_extropy, stats.lomax(0.5), -np.inf),
        (measures.cumulative_entropy, stats.powerlaw(2), 2 / 9),
        (
            measures.extropy,
            stats.gamma(0.6),
            -special.gamma(0.2) / special.gamma(0.6) ** 2 / 2**1.2,
        ),
        (measures.extropy, stats.gamma(0.5), -np.inf),
        (measures.extropy, stats.triang(0.3), -2 / 3),
    ],
)
def test_closed_forms(measure, dist, value):
    assert_allclose(measure(dist), value, rtol=1e-6)


def test_dynamic_closed_forms():
    dist, t = stats.uniform(), np.array([[0, 0.3], [0.9, np.nan]])
    assert_allclose(measures.dynamic_survival_extropy(dist, t), -(1 - t) / 6)
    assert_allclose(
        measures.dynamic_failure_extropy(dist, t), np.where(t > 0, -t / 6, np.nan)
    )
    assert np.isnan(measures.dynamic_survival_extropy(dist, 2))


def test_log_logistic_ndse_is_not_monotone():
    early, peak, late = measures.normalized_dynamic_survival_extropy(
        stats.fisk(2), [1, 4, 20]
    )
    assert early < peak > late


def test_a_censored_sample_as_fractions():
    entropy = special.entr(3 / 4) + 3 * special.entr(1 / 2)
    assert_allclose(float(measures.cumulative_residual_entropy(TIME, EVENT)), entropy)
    hazard_form = measures.cumulative_residual_entropy(
        TIME, EVENT, estimator="nelson-aalen"
    )
    assert_allclose(hazard_form.estimate, 3 / 16 + 3 / 2 * 7 / 12)
    past = special.entr(1 / 4) + 3 * special.entr(1 / 2)
    assert_allclose(measures.cumulative_entropy(TIME, EVENT).estimate, past)
    extropy = measures.cumulative_residual_extropy(TIME, EVENT)
    assert_allclose(extropy.estimate, -(1 + 9 / 16 + 3 / 4) / 2)
    assert_allclose(extropy.standard_error**2, (21 / 16) ** 2 / 12 + (3 / 4) ** 2 / 6)
    t = [0, 1.5, 5, 6]
    assert_allclose(
        measures.dynamic_survival_extropy(TIME, t, EVENT),
        [-37 / 32, -11 / 12, 0, np.nan],
    )
    assert_allclose(
        measures.dynamic_failure_extropy(TIME, t, EVENT),
        [np.nan, -1 / 4, -13 / 8, np.nan],
    )
    assert_allclose(
        measures.normalized_dynamic_survival_extropy(TIME, t, EVENT),
        [np.nan, -41 / 28, -37 / 24, np.nan],
    )
    assert_allclose(measures.age_replacement_survival(TIME, 7, 3, EVENT), 3 / 16)


def test_measures_give_the_tests_statistics(rng):
    x = rng.gamma(2, size=40)
    found = measures.comparison_residual_entropy(stats.expon(scale=x.mean()), x)
    assert_allclose(found, ex.cre_test(x).statistic)
    mean = np.mean(x**2) / (2 * x.mean())
    found = measures.cumulative_kl_divergence(x, stats.expon(scale=mean))
    assert_allclose(found / mean, ex.ckl_test(x).statistic)


def test_two_samples():
    divergence = measures.cumulative_kl_divergence
    assert divergence([1, 2, 4], [4, 2, 1]) == 0
    assert divergence([1, 4], [1, 2]) == divergence(stats.expon(), [1, 2]) == np.inf
    assert_allclose(divergence([1, 2], [2, 4]), math.log(0.5) / 2 + 1.5)
    assert_allclose(measures.comparison_residual_entropy([1, 3], [2, 4]), math.log(2) / 4)
    found = measures.comparison_residual_entropy(TIME, stats.uniform(0, 10), event=EVENT)
    assert_allclose(found, (special.entr(3 / 4) + 3 * special.entr(1 / 2)) / 10)


@each_cumulative
def test_standard_error_matches_the_standard_deviation(measure, rng):
    life = rng.weibull(2, (400, 1000))
    found = [measure(np.minimum(x, 1.5), x <= 1.5) for x in life]
    ratio = np.mean([each.standard_error for each in found]) / np.std(
        list(map(float, found))
    )
    assert abs(ratio - 1) < 4 / np.sqrt(2 * 400)


@each_cumulative
def test_intervals_cover(measure, rng):
    intervals = [measure(x).confidence_interval() for x in rng.exponential(size=(900, 50))]
    covered = np.mean([low <= CUMULATIVE[measure] <= high for low, high in intervals])
    # They are a little wide by design: docs/measures.md has 97% to 98% here.
    assert_rate(covered, 0.975, 900)


@pytest.mark.parametrize(
    ("measure", "phi"),
    [
        (measures.cumulative_residual_entropy, special.entr),
        (measures.cumulative_entropy, lambda s: special.entr(1 - s)),
    ],
)
@pytest.mark.parametrize(("shape", "n", "survivors"), [(4, 20, 0.25), (1, 10, 0)])
def test_intervals_allow_for_each_unseen_tail(measure, phi, shape, n, survivors, rng):
    law = stats.weibull_min(shape)
    stop = law.isf(survivors)
    truth = integrate.quad(lambda t: phi(law.sf(t)), 0, stop)[0]
    lives = rng.weibull(shape, (600, n))
    ends = [measure(np.minimum(x, stop), x <= stop).confidence_interval() for x in lives]
    assert np.mean([not low <= truth <= high for low, high in ends]) <= 0.075


@each_cumulative
def test_intervals_are_repeatable_nested_and_unit_free(measure, rng):
    time, event = censor_at_random(rng, 60)
    found = measure(time, event)
    wide, narrow = found.confidence_interval(), found.confidence_interval(0.8)
    assert wide.low < narrow.low < found.estimate < narrow.high < wide.high
    assert_allclose(
        measure(time * 1e300, event).confidence_interval(), np.array(wide) * 1e300
    )


@each_cumulative
def test_intervals_of_large_samples_are_nearly_normal(measure, rng):
    life = rng.exponential(size=30_000)
    for data in [
        ex.LifeData(np.minimum(life, 2), life <= 2),
        ex.LifeData([1, 2, 3, 3], [1, 1, 1, 0], count=10**12),
    ]:
        found = measure(data)
        ends = (
            np.array(found.confidence_interval()) - found.estimate
        ) / found.standard_error
        assert_allclose(ends, [-1.96, 1.96], rtol=0.25)


def test_a_large_censored_sample_still_has_an_unseen_tail(rng):
    lives, limits = rng.exponential(size=(2, 20, 50_000))
    found = map(
        measures.cumulative_residual_entropy, np.minimum(lives, limits), lives <= limits
    )
    ends = [each.confidence_interval() for each in found]
    assert sum(low <= 1 <= high for low, high in ends) >= 18


def test_too_few_failures_give_nan():
    for call in [
        lambda: measures.cumulative_entropy([1, 2], [0, 0]).confidence_interval().low,
        lambda: measures.cumulative_residual_entropy([]).estimate,
        lambda: measures.dynamic_survival_extropy([], 1),
        lambda: measures.dynamic_failure_extropy([0, 0], 1),
        lambda: measures.cumulative_kl_divergence([], stats.expon()),
        lambda: measures.age_replacement_survival([1, 2], 1, 3, [0, 0]),
    ]:
        with pytest.warns(ex.SmallSampleWarning):
            assert np.isnan(call())


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: measures.extropy([1, 2, 3]), TypeError, "SciPy distribution"),
        (lambda: measures.extropy(stats.norm()), ValueError, "negative"),
        (lambda: measures.extropy(stats.poisson(2)), TypeError, "continuous"),
        (lambda: measures.extropy(stats.gamma), TypeError, "shape parameters"),
        (lambda: measures.extropy(stats.gamma([1, 2])), ValueError, "one distribution"),
        (lambda: measures.extropy(stats.gamma(-1)), ValueError, "valid parameters"),
        (lambda: measures.cumulative_entropy(stats.expon(), [1]), ValueError, "event"),
        (
            lambda: measures.cumulative_residual_entropy(TIME, estimator="x"),
            ValueError,
            "estimator",
        ),
        (lambda: measures.dynamic_failure_extropy(TIME, -1), ValueError, "negative"),
        (lambda: measures.age_replacement_survival(TIME, 1, 0), ValueError, "positive"),
        (
            lambda: measures.cumulative_entropy(TIME).confidence_interval(95),
            ValueError,
            "between",
        ),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("bins", [3, 30, 100])
def test_a_density_with_jumps(bins, rng):
    heights, edges = np.histogram(rng.exponential(size=2000), bins, density=True)
    dist = stats.rv_histogram((heights, edges), density=True)()
    assert_allclose(measures.extropy(dist), -(heights**2) @ np.diff(edges) / 2, rtol=1e-6)


@pytest.mark.parametrize("shape", [0.4, 0.5, 0.51, 0.6, 0.9])
def test_a_density_with_a_pole_at_either_end(shape):
    gamma = beta = -np.inf
    if shape > 0.5:
        gamma = -special.gamma(2 * shape - 1) / special.gamma(shape) ** 2 / 4**shape
        beta = -special.beta(3, 2 * shape - 1) / special.beta(2, shape) ** 2 / 2
    for start in 0, 3:
        assert_allclose(measures.extropy(stats.gamma(shape, start)), gamma, rtol=1e-5)
    assert_allclose(measures.extropy(stats.beta(2, shape)), beta, rtol=1e-5)


def test_the_life_left_where_survival_underflows():
    assert_allclose(measures.dynamic_survival_extropy(stats.expon(), [800, 1e4]), -0.25)


class NoisyExponential(stats.rv_continuous):
    def _sf(self, t):
        return np.exp(-t) * (1 + 0.01 * np.sin(1e12 * t))

    def _cdf(self, t):
        return 1 - self._sf(t)

    def _ppf(self, q):
        return -np.log1p(-q)


class InverseTail(stats.rv_continuous):
    """Its survival function is 1 - cdf, so rounding hides that its mean is infinite."""

    def _cdf(self, t):
        return t / (1 + t)

    def _ppf(self, q):
        return q / (1 - q)


@pytest.mark.parametrize(
    "call",
    [
        lambda: measures.cumulative_entropy(InverseTail(a=0)()),
        lambda: measures.dynamic_survival_extropy(NoisyExponential(a=0)(), [1, 2]),
        lambda: measures.dynamic_failure_extropy(NoisyExponential(a=0)(), [1, 2]),
    ],
)
def test_an_integral_that_does_not_converge_is_nan(call):
    with pytest.warns(RuntimeWarning, match="did not converge.*NaN") as caught:
        assert np.isnan(call()).all()
    assert len(caught) == 1
