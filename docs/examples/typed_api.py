"""The public API from typed code. It passes `mypy --strict`."""

from typing import assert_type

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import exponentiality as ex


def rejects(result: ex.ExponentialityResult, level: float = 0.05) -> bool:
    return bool(np.any(result.pvalue <= level))


data = ex.datasets.load(ex.datasets.names()[0])
wear = stats.weibull_min(1.5)

statistic, pvalue = ex.ndse_test(data.time, event=data.event, alternative="ifr")
print(float(statistic), float(pvalue))
print(rejects(ex.klc_test([1.0, 2.5, 4.0, 9.5], method=stats.MonteCarloMethod(999))))
print(rejects(ex.omnibus_test(stats.CensoredData(data.time, right=[400.0]))))
print(rejects(ex.TESTS["gini_test"](ex.dither(data.time, 1.0, rounding="down", rng=0))))
print(ex.hazard_test(ex.LifeData(data.time, resolution=1, rounding="down")).departure)
print(ex.grouped(ex.ckl_test, data.time, np.arange(data.time.size) % 2).to_dict())
fit = ex.fit(ex.LifeData([310, 755, 900], [1, 1, 0], entry=[0, 100, 0], count=[1, 1, 498]))
low, high = fit.confidence_interval(0.9)
match ex.omnibus_test(ex.LifeData(data.time, data.event, resolution=1)):
    case (statistic, pvalue):
        assert_type(pvalue, np.float64 | NDArray[np.float64])
print(fit.scale, low, high, fit.pvalue(1e5, alternative="greater"))

weibull = ex.grouped(ex.weibull_shape, data.time, np.arange(data.time.size) % 2)
assert_type(weibull, ex.WeibullFit)
print(weibull.shape, weibull.confidence_interval().low, weibull.equivalence(1.5))
print(ex.changepoint_test(data.time).location, ex.find_threshold(data.time).threshold)
window = ex.LifeData(data.time, right_truncation=data.time.max() + 1)
mixture = ex.fit_mixture(window, components=2)
print(mixture.scales[0], mixture.confidence_interval().high, mixture.sf(10), mixture.aic)
print(ex.fit(window).distribution, ex.plot.density(window, fit=mixture))

start = np.array(["2024-01-10", "2024-03-02", "2024-06-17"], "M8[D]")
lives = ex.LifeData.from_dates(start, start + np.array([9, 80, 400]), "2024-12-31")
report = ex.summary(lives, [1, 1, 2], sequential=True)
print(report, report.qvalue, ex.plot.rates(lives, [1, 1, 2]), weibull.pvalue(shape=1))
print(fit.confidence_interval(sequential=True).low, fit.to_dict(confidence_level=0.9))

arrivals, unit = np.cumsum(data.time), np.arange(data.time.size) % 2
print(ex.poisson_test(arrivals, start=0, rate=lambda t: 0.01 + 1e-6 * t).departure)
counts = ex.Counts([3, 0, 4, 6], time=[0, 1, 2, 4])
print(ex.trend_test(counts, dispersion="estimate"), ex.fit(counts).rate)
print(ex.pooled(ex.gini_test, data.time, unit), ex.residual_test(data.time, scale=80))
assert_type(ex.equal_rates_test(data.time, unit).confidence_interval().low, float)

print(ex.null_distribution(ex.ckl_test, 20).isf([0.05, 0.01]))
assert_type(ex.power(ex.ndse_test, wear, 20, rng=0).confidence_interval().low, float)
assert_type(ex.sample_size(ex.ndse_test, wear, power=0.9, rng=0), int)
assert_type(ex.pitman_efficacy(ex.ndse_test, "weibull"), float)

print(ex.survival.kaplan_meier(data.time, data.event).survival[-1])
assert_type(ex.measures.cumulative_residual_entropy(data.time), ex.measures.Estimate)
assert_type(ex.measures.cumulative_residual_entropy(wear), float)
print(ex.measures.dynamic_survival_extropy(wear, [0.5, 1.0]))
ex.plot.ttt(data.time).set_title("Air conditioning")
