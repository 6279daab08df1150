"""One of every public object. Run as a script, it pickles each into the folder given.

The pickles in data/format-1 were written by commit 54e40e8, and are never rewritten. The
one in protocol 0 is `omnibus_result`, loaded and dumped again by that commit's class.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
from scipy import stats

import exponentiality as ex

X = ex.datasets.load("air_conditioning").time
EVENT = np.arange(29) % 5 > 0


def lazy_result():
    import dask.array

    return ex.omnibus_test(dask.array.from_array(np.array([X, X + 0.5])), axis=1)


OBJECTS = {
    "result": lambda: ex.ndse_test(X),
    "batch_result": lambda: ex.gini_test([X, X**2], event=EVENT, axis=1),
    "omnibus_result": lambda: ex.omnibus_test(X),
    "grouped_result": lambda: ex.grouped(ex.ndse_test, X, np.arange(29) % 2),
    "lazy_result": lazy_result,
    "null_distribution": lambda: ex.null_distribution(ex.lorenz_test, 9, p=0.3),
    "power": lambda: ex.power(ex.gini_test, stats.gamma(2), 20, n_resamples=99, rng=1),
    "estimate": lambda: ex.measures.cumulative_entropy(X, event=EVENT),
    "interval": lambda: ex.measures.cumulative_entropy(X).confidence_interval(),
    "kaplan_meier": lambda: ex.survival.kaplan_meier(X, EVENT),
    "nelson_aalen": lambda: ex.survival.nelson_aalen(X, EVENT),
    "dataset": lambda: ex.datasets.load("air_conditioning"),
    "warnings": lambda: [ex.SmallSampleWarning("few"), ex.TiesWarning("tied")],
    "functions": lambda: [
        getattr(module, name)
        for module in (ex, ex.datasets, ex.measures, ex.plot, ex.survival)
        for name in module.__all__
        if callable(getattr(module, name))
    ],
}

if __name__ == "__main__":
    for name, make in OBJECTS.items():
        Path(sys.argv[1], f"{name}.pickle").write_bytes(pickle.dumps(make(), protocol=4))
