"""The density plot, and the plots of right-truncated samples."""

import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy import stats
from truncated_forms import FORMS, lifetimes, mixture_forms

import exponentiality as ex

MIXTURES = {
    name: data
    for name, data, _ in mixture_forms(
        np.random.default_rng(1), (1, 40_000), [1, 5], [1, 1]
    )
}


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def as_column(data):
    def own(values):
        return values.ravel() if np.ndim(values) else values

    options = {"entry": own(data.entry), "right_truncation": own(data.right_truncation)}
    if data.high is None:
        return ex.LifeData(own(data.time), own(data.event), **options)
    return ex.LifeData.interval_censored(own(data.time), own(data.high), **options)


def bars_and_curve(ax):
    """The heights of the bars, and the fitted density's mean over each."""
    height, edges, _ = ax.patches[0].get_data()
    ages = np.linspace(edges[:-1], edges[1:], 41, axis=1)[:, 1::2]
    return height, np.interp(ages, *ax.lines[0].get_data()).mean(axis=1), edges


def test_the_bars_of_a_plain_sample_are_its_histogram(rng):
    x, ax = rng.exponential(size=400), pyplot.subplots()[1]
    assert ex.plot.density(x, fit=ex.fit(x), bins=12, ax=ax) is ax
    height, _, edges = bars_and_curve(ax)
    assert_allclose(height, np.histogram(x, edges, density=True)[0])
    ages, curve = ax.lines[0].get_data()
    assert_allclose(curve, stats.expon(0, x.mean()).pdf(ages))
    assert height.size == 12 and ax.get_yscale() == "log"
    ax.figure.canvas.draw()


@pytest.mark.parametrize("name", MIXTURES)
def test_the_bars_follow_a_true_model_and_its_components_add_up(name):
    data = as_column(MIXTURES[name])
    ax = ex.plot.density(data, fit=ex.fit_mixture(data, components=2))
    height, curve, _ = bars_and_curve(ax)
    is_tall = curve > 0.1 * curve.max()
    assert_allclose(height[is_tall], curve[is_tall], 0.15)
    whole, *parts = (line.get_ydata() for line in ax.lines)
    assert len(parts) == 2
    assert_allclose(sum(parts), whole)


def test_the_bars_leave_a_false_model(rng):
    data = as_column(MIXTURES["Censored"])
    height, curve, _ = bars_and_curve(ex.plot.density(data, fit=ex.fit(data)))
    assert height[0] > 1.3 * curve[0]


def test_a_flat_background_has_its_share_of_the_window(rng):
    x = np.append(lifetimes(rng, 600, 1, 9, 1), rng.uniform(1, 9, 400))
    data = ex.LifeData(x, entry=1, right_truncation=9)
    fit = ex.fit_mixture(data, background=True, components=1)
    assert_allclose(
        ex.plot.density(data, fit=fit).lines[-1].get_ydata(), fit.background / 8
    )


def test_a_share_that_never_fails_and_a_weibull_law_have_their_densities(rng):
    life = np.where(rng.random(500) < 0.3, np.inf, rng.exponential(size=500))
    data = ex.LifeData(np.minimum(life, 6), life < 6)
    cured, weibull = ex.fit_mixture(data, background=True), ex.weibull_shape(data)
    for fit, law in (cured, cured), (weibull, weibull.distribution):
        ages, curve = ex.plot.density(data, fit=fit).lines[0].get_data()
        assert_allclose(curve, law.pdf(ages))


def test_means_far_apart_get_a_logarithmic_axis(rng):
    assert ex.plot.density(rng.exponential([1, 500] * 300)).get_xscale() == "log"


def test_what_cannot_be_drawn(rng):
    x = rng.exponential(size=(30, 2))
    with pytest.raises(ValueError, match="one sample"):
        ex.plot.density(x[:, 0], fit=ex.fit(x))
    with pytest.raises(TypeError, match="`fit` must be a result"):
        ex.plot.density(x[:, 0], fit=stats.expon())
    with pytest.raises(ValueError, match="2 failures"):
        ex.plot.density([1, 2, 3], [0, 1, 0])


def test_one_window_has_scipys_truncated_law(rng):
    data = ex.LifeData(lifetimes(rng, 200, 0.5, 2, 1), entry=0.5, right_truncation=2)
    mean = ex.fit(data).scale
    law = stats.truncexpon(1.5 / mean, 0.5, mean)
    ages, chance = ex.plot.survival(data).lines[0].get_data()
    assert_allclose(chance, law.sf(ages), atol=1e-12)
    quantiles, _ = ex.plot.qq(data).lines[1].get_data()
    assert_allclose(quantiles, law.ppf((np.arange(200) + 0.5) / 200), 1e-4)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("shape", [1, 2])
def test_only_an_exponential_sample_follows_the_truncated_law(name, shape, rng):
    axes = ex.plot.diagnostics(FORMS[name](rng, 5000, 2, shape)[0]).ravel()
    share, ttt = axes[0].lines[1].get_data()
    fitted, (ages, seen) = (line.get_data() for line in axes[2].lines[:2])
    distances = np.abs(ttt - share).max(), np.abs(np.interp(ages, *fitted) - seen).max()
    assert (max(distances) < 0.03) if shape == 1 else (min(distances) > 0.04)
    expected, rates = (line.get_ydata() for line in axes[3].lines)
    assert shape > 1 or np.median(np.abs(np.log(rates / expected))) < 0.1


def test_the_ttt_plot_is_that_of_the_test(rng):
    data = FORMS["Each unit's own"](rng, 80, 1, 1)[0]
    share, ttt = ex.plot.ttt(data).lines[1].get_data()
    distance = np.abs(ttt - share + 0.5 / 80)[1:-1].max() + 0.5 / 80
    assert_allclose(distance * np.sqrt(80), ex.ttt_test(data).statistic, 1e-4)


def test_unbounded_tails_leave_the_axis_of_the_thresholds_finite(rng):
    ax = ex.plot.thresholds(FORMS["One limit"](rng, 2000, 3, 1)[0])
    assert 1 < ax.get_ylim()[1] < 10 and len(ax.get_yticks()) > 2
