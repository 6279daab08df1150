"""One of each kind of result and data. As a script, it pickles them into a folder.

The pickles in data/format-1 were written by commit 54e40e8, and those in data/format-2 by
cb504bb. Those in data/format-3 were written by 8d3968d, each with
the figures that it gave then. They are never rewritten. The one in protocol 0 is
`omnibus_result`, loaded and dumped again by the first commit's class.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import exponentiality as ex

X = ex.datasets.load("air_conditioning").time
EVENT = np.arange(29) % 5 > 0

WEEKS = np.floor(X / 7)
ENTRY = np.minimum(np.arange(29) % 3, WEEKS)
COUNT = 1 + np.arange(29) % 2
# Format 2 lacks these.
LATER = "air_conditioning_fleet", "coal_mining", "discoveries", "river_nidd", "valve_seats"
DATA_SETS = [name for name in ex.datasets.names() if name not in LATER]


def field_data():
    return ex.LifeData(
        WEEKS, EVENT, entry=ENTRY, count=COUNT, resolution=1, rounding="down"
    )


def inspections():
    high = np.where(EVENT, WEEKS + 4, np.inf)
    return ex.LifeData.interval_censored(WEEKS, high, count=COUNT)


def durations():
    hours = np.ma.masked_greater(X.astype("m8[h]"), np.timedelta64(250, "h"))
    return ex.LifeData(hours, entry="first", resolution=np.timedelta64(1, "h"))


FORMAT_1 = {
    "result": lambda: ex.ndse_test(X),
    "batch_result": lambda: ex.gini_test([X, X**2], event=EVENT, axis=1),
    "omnibus_result": lambda: ex.omnibus_test(X),
    "grouped_result": lambda: ex.grouped(ex.ndse_test, X, np.arange(29) % 2),
    "null_distribution": lambda: ex.null_distribution(ex.lorenz_test, 9, p=0.3),
    "power": lambda: ex.power(ex.gini_test, stats.gamma(2), 20, n_resamples=99, rng=1),
    "estimate": lambda: ex.measures.cumulative_entropy(X, event=EVENT),
    # Of `cumulative_entropy(X)`, whose interval has since been widened.
    "interval": lambda: ex.measures.ConfidenceInterval(
        29.343070337499828, 78.92038532955398
    ),
    "kaplan_meier": lambda: ex.survival.kaplan_meier(X, EVENT),
    "nelson_aalen": lambda: ex.survival.nelson_aalen(X, EVENT),
    "dataset": lambda: ex.datasets.load("air_conditioning"),
    "warnings": lambda: [ex.SmallSampleWarning("few"), ex.TiesWarning("tied")],
}
FORMAT_2 = FORMAT_1 | {
    "life_data": field_data,
    "life_data_of_intervals": inspections,
    "life_data_of_durations": durations,
    "life_data_past_a_threshold": lambda: ex.LifeData(X, entry=9.5, resolution=0),
    "life_data_from_scipy": lambda: ex.LifeData(stats.CensoredData(X, right=X[:4])),
    "rounded_result": lambda: ex.omnibus_test(field_data()),
    "trend_result": lambda: ex.trend_test(X.cumsum(), start=0),
    "fit": lambda: ex.fit([X, X**2], event=EVENT, axis=1),
    "fit_on_a_grid": lambda: ex.fit(field_data()),
    "fit_of_intervals": lambda: ex.fit(inspections()),
    "fit_of_durations": lambda: ex.fit(durations()),
    "grouped_fit": lambda: ex.grouped(ex.fit, X, np.arange(29) % 2),
    "scale_interval": lambda: ex.fit(X).confidence_interval(),
    "datasets": lambda: [ex.datasets.load(name) for name in DATA_SETS],
}

# Samples that are exact, on a grid, and on one with censored times that may be rounded.
LIVES = np.random.default_rng(3).exponential(8, (3, 200))
MIXED = ex.LifeData(
    [LIVES[0], np.floor(LIVES[1]), np.ceil(LIVES[2])], np.arange(200) % [[1], [1], [4]] < 3
)
HALVES = np.arange(29) % 2
FORMAT_3 = {
    "fits": lambda: ex.fit(MIXED, axis=1),
    "fit_of_intervals": lambda: ex.fit(inspections()),
    "shapes": lambda: ex.weibull_shape(MIXED, axis=1),
    "shape_of_intervals": lambda: ex.weibull_shape(inspections()),
    "tails": lambda: ex.find_threshold(MIXED, axis=1),
    "tail": lambda: ex.find_threshold(np.ceil(LIVES[2]), event=MIXED.event[2]),
    "equal_rates": lambda: ex.equal_rates_test(X, HALVES, event=EVENT),
    "equal_rates_on_a_grid": lambda: ex.equal_rates_test(field_data(), HALVES),
    "poisson_result": lambda: ex.poisson_test(X.cumsum(), start=0),
}


def figures_of(result):
    """Its columns, and whatever its methods give."""
    figures = result.to_dict()
    if "nobs" not in figures or result.groups is not None:
        figures["bounds"] = np.array(result.confidence_interval(0.9))
    if isinstance(result, ex.ExponentialFit):
        figures["claim"] = result.pvalue(9)
    if isinstance(result, ex.WeibullFit):
        figures["equivalence"] = result.equivalence(1.3)
    if getattr(result, "candidates", None) is not None:
        figures["scan"] = np.array([result.candidates, result.pvalues])
    return figures


if __name__ == "__main__":
    for name, make in FORMAT_3.items():
        both = make(), figures_of(make())
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(both, protocol=4))
