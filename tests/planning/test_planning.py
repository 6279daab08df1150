import math
import sys
import tracemalloc
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import assert_rate, has_alternative, reference

import exponentiality as ex
from exponentiality._engine import pvalue_method
from exponentiality._planning.search import Search

WEIBULL = stats.weibull_min(1.5)


@pytest.mark.parametrize(
    "table", reference("printed_tables")["power"][:2], ids=lambda t: t["family"]
)
def test_power_gives_kandpal_and_guptas_ndse_columns(table):
    family = {"weibull": stats.weibull_min, "gamma": stats.gamma}[table["family"]]
    for n, shape, printed, *_ in table["rows"]:
        found = ex.power(
            ex.ndse_test, family(shape), n, alternative="ifr", n_resamples=40_000, rng=n
        )
        assert abs(found.power - printed) <= 0.025


@pytest.mark.parametrize(
    "censor", [None, 1.2, stats.expon(scale=2), stats.Uniform(a=0, b=3)]
)
def test_power_equals_a_direct_simulation(censor, rng):
    life, limit = rng.weibull(1.5, (2, 30, 20_000))
    if hasattr(censor, "cdf"):
        limit = getattr(censor, "ppf", getattr(censor, "icdf", None))(
            rng.random(life.shape)
        )
    else:
        limit = censor or np.inf
    p = ex.cre_test(np.minimum(life, limit), event=life <= limit).pvalue
    found = ex.power(
        ex.cre_test,
        WEIBULL,
        30,
        censor=censor,
        significance=0.1,
        n_resamples=20_000,
        rng=rng,
    )
    assert_rate(found.power, np.mean(p <= 0.1), 10_000)


def test_power_is_seeded_and_has_an_interval():
    found = ex.power("ndse_test", WEIBULL, 200, rng=1, n_resamples=3000, alternative="dfr")
    assert found.power == 0
    assert_allclose(found.confidence_interval(0.9), [0, 1 - 0.05 ** (1 / 3000)])
    assert ex.power(ex.ckl_test, WEIBULL, 20, rng=1) == ex.power(
        ex.ckl_test, WEIBULL, 20, rng=1, workers=2
    )


def test_power_has_bounded_memory():
    tracemalloc.start()
    ex.power(ex.greenwood_test, stats.expon(), 100, n_resamples=200_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_power_simulates_a_monte_carlo_null_once(monkeypatch):
    sizes, simulate = [], pvalue_method.simulate

    def counted(statistic, n, resampling):
        sizes.append(n)
        return simulate(statistic, n, resampling)

    monkeypatch.setattr(pvalue_method, "simulate", counted)
    ex.power(ex.greenwood_test, WEIBULL, 400, method=stats.MonteCarloMethod(99))
    assert sizes == [400]


def test_untestable_samples_are_not_rejected_and_warn_once():
    with pytest.warns(ex.SmallSampleWarning, match="not rejected") as caught:
        assert ex.power(ex.ndse_test, WEIBULL, 300, censor=1e-9).power == 0
    assert len(caught) == 1


def test_progress_bar(capsys, monkeypatch):
    ex.power(ex.ndse_test, WEIBULL, 10, progress=True)
    assert "10000/10000" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm", None)
    with pytest.raises(ImportError, match=r"exponentiality\[progress\]"):
        ex.sample_size(ex.ndse_test, WEIBULL, progress=True)


@pytest.mark.parametrize("censor", [None, 1.0])
def test_sample_size_is_where_the_power_crosses(censor):
    n = ex.sample_size(ex.ndse_test, WEIBULL, power=0.9, censor=censor, rng=2)
    before, at = (
        ex.power(
            ex.ndse_test, WEIBULL, size, censor=censor, n_resamples=50_000, rng=3
        ).power
        for size in (n - 1, n)
    )
    error = 4 * math.sqrt(0.09 / 10_000 + 0.09 / 50_000)
    assert before < 0.9 + error and at > 0.9 - error


def search_on(curve, seed, target=0.8, most=100_000):
    rng = np.random.default_rng(seed)
    search = Search(lambda n, count: rng.binomial(count, curve(n)) / count, target, 10_000)
    return search.find(3, most), sum(n * count for n, _, count in search.runs) / 10_000


@pytest.mark.parametrize("answer", [12, 150, 6000, 90_000])
@pytest.mark.parametrize("target", [0.3, 0.8, 0.99])
@pytest.mark.parametrize("pace", [0.5, 1])
def test_the_search_lands_within_the_simulations_error(answer, target, pace):
    def curve(n):
        return stats.norm.cdf((stats.norm.ppf(target) + 2) * (n / answer) ** pace - 2)

    sizes, costs = np.transpose([search_on(curve, seed, target) for seed in range(20)])
    error = 4.5 * math.sqrt(target * (1 - target) / 10_000)
    assert (curve(sizes) > target - error).all() and (
        curve(sizes - 1) < target + error
    ).all()
    assert answer < 1000 or np.median(costs) < 3 * answer


@pytest.mark.parametrize("jump", [3, 4, 777, 5000, 5001])
def test_the_search_finds_a_jump_in_the_power(jump):
    found, _ = search_on(lambda n: 0.1 if n < jump else 1.0, 0, most=5000)
    assert found == (jump if jump <= 5000 else None)


def test_sample_size_says_when_the_power_is_out_of_reach():
    with pytest.raises(ValueError, match=r"does not reach a power of 0.8 by n = 3,000"):
        ex.sample_size(ex.ndse_test, stats.expon(), max_n=3000, rng=0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"dist": [1, 2]}, TypeError, "SciPy distribution"),
        ({"dist": stats.norm()}, ValueError, "negative"),
        ({"n": 2}, ValueError, "at least 3"),
        ({"censor": -1}, ValueError, "censor"),
        ({"significance": 5}, ValueError, "significance"),
        ({"n_resamples": 10**12}, ValueError, "limit"),
        ({"axis": 1}, TypeError, "axis"),
        ({"widow": 1}, TypeError, "widow"),
        ({"test": ex.ckl_test, "alternative": "ifr"}, TypeError, "one tail"),
    ],
)
def test_power_refuses(options, error, message):
    with pytest.raises(error, match=message):
        ex.power(**{"test": ex.ndse_test, "dist": WEIBULL, "n": 10} | options)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (ex.ndse_test, [0.7454, 0.2795, 1.2283, 0.7244]),
        (ex.nbu2_test, [0.5809, 0.2582, 1.1619, 0.7131]),
    ],
)
def test_efficacies_of_the_papers(test, expected):
    found = [ex.pitman_efficacy(test, f) for f in ("lfr", "makeham", "weibull", "gamma")]
    assert_allclose(found, expected, atol=1e-4)


def test_score_tests_reach_the_bound():
    assert_allclose(
        ex.pitman_efficacy(ex.cox_oakes_test, "weibull"), math.pi / math.sqrt(6)
    )
    assert_allclose(
        ex.pitman_efficacy(ex.moran_test, np.log), math.sqrt(math.pi**2 / 6 - 1)
    )


@pytest.mark.parametrize("test", ex.TESTS.values(), ids=list(ex.TESTS))
def test_efficacy_is_the_standardised_drift_or_is_refused(test):
    if not has_alternative(test) or test in (ex.wong_wong_test, ex.proschan_pyke_test):
        with pytest.raises(ValueError, match=test.__name__):
            ex.pitman_efficacy(test, "weibull")
        return
    # The statistic on Weibull quantiles is its limit, with no simulation error.
    n = 3000 if test is ex.hollander_proschan_test else 100_000
    x = -np.log1p(-(np.arange(n) + 0.5) / n)
    low, high = (test(x ** (1 / shape)).statistic for shape in (0.99, 1.01))
    deviation = np.ptp(ex.null_distribution(test, n).ppf(stats.norm.cdf([-1, 1]))) / 2
    drift = abs(high - low) / 0.02 / (deviation * math.sqrt(n))
    assert_allclose(ex.pitman_efficacy(test, "weibull"), drift, rtol=0.01, atol=0.003)


def test_a_partial_sets_the_power_that_sample_size_hides():
    squared = partial(ex.hegazy_green_test, power=2)
    options = {"dist": stats.weibull_min(0.6), "n_resamples": 2000, "rng": 1}
    n = ex.sample_size(squared, power=0.6, **options)
    assert n != ex.sample_size(ex.hegazy_green_test, power=0.6, **options)
    reached = ex.power(ex.hegazy_green_test, n=n, power=2, **options)
    assert_rate(reached.power, 0.6, 2000, 0.02)


@pytest.mark.parametrize(
    "use",
    [
        lambda test, **k: ex.power(test, WEIBULL, 20, n_resamples=500, rng=1, **k),
        lambda test, **k: ex.null_distribution(test, 20, **k).ppf(0.1),
        lambda test, **k: ex.pitman_efficacy(test, "weibull", **k),
    ],
)
def test_a_partial_is_its_test_with_those_keywords(use):
    tuned = partial(ex.lorenz_test, p=0.2, alternative="two-sided", workers=2)
    assert use(tuned) == use(ex.lorenz_test, p=0.2) != use(ex.lorenz_test)
    assert use(tuned, p=0.7) == use(ex.lorenz_test, p=0.7)
    for test, error, message in [
        (partial(ex.lorenz_test, [1, 2, 3]), TypeError, "only keywords"),
        (partial(ex.lorenz_test, q=1), TypeError, "no tuning keyword 'q'"),
        (partial(ex.lorenz_test, event=[1, 0]), TypeError, "`event` does not apply"),
        (partial(np.quantile, q=0.5), ValueError, "must be a function"),
    ]:
        with pytest.raises(error, match=message):
            use(test)


def test_a_partial_does_not_pass_off_the_default_law_as_another():
    with pytest.raises(ValueError, match="default method"):
        ex.null_distribution(partial(ex.gini_test, method="asymptotic"), 20)


def test_partials_are_drawn_under_their_keywords():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    tests = [partial(ex.gini_test, alternative=side) for side in ("ifr", "dfr")]
    ax = ex.plot.power(tests, WEIBULL, [40], n_resamples=200, rng=1)
    pyplot.close(ax.figure)
    powers = {line.get_label(): line.get_ydata()[0] for line in ax.lines}
    assert powers["gini_test(alternative='ifr')"] > 0.8
    assert powers["gini_test(alternative='dfr')"] < 0.01
