"""Confidence bounds for the means of a mixture, from their profile likelihoods.

The components keep their order, so each bound is that of the shortest mean, the next, and
so on. It is 0 or infinite if the profile has not fallen enough by the limit of the rates.
"""

import numpy as np

from exponentiality._core.threads import halt_if
from exponentiality._types import Floats

from .mixture_search import Model, Sample, Search

# The search steps out from the estimate by the first of these in log rate, and doubles that
# up to the second. Each climb starts from the last, and so follows one ridge.
_FIRST_STEP, _MAX_STEP = 0.05, 0.4
# A bound is found to this error in log rate, which is far below the digits that print.
_TOLERANCE = 1e-8
# Each climb starts with weights of at least this, as it cannot revive one that has
# vanished.
_LEAST_LOG_WEIGHT = -12


def log_rate_bounds(found: Search, root: float, cancelled: bytearray) -> Floats:
    """Return the log rate of each component at this signed root of its likelihood ratio.

    The bounds span those of every interpretation of the record that this root allows.
    """
    bounds = []
    for samples, models in zip(found.samples, found.models, strict=True):
        target = max(model.value for model in models) - root**2 / 2
        for sample, model in zip(samples, models, strict=True):
            if model.value >= target:
                own = np.flatnonzero(model.parameters[:, 1] > -np.inf).tolist()
                bounds.append(
                    [
                        _bound(sample, model, j, np.sign(root), target, cancelled)
                        for j in own
                    ]
                )
    return np.asarray(np.max(bounds, axis=0) if root > 0 else np.min(bounds, axis=0))


def _bound(
    sample: Sample, model: Model, j: int, side: float, target: float, cancelled: bytearray
) -> float:
    """Return component j's log rate, to this side, at which the profile is `target`."""
    # SciPy's solvers are slow to import, and few calls come here.
    from scipy.optimize import brentq

    inside, step = model.parameters, _FIRST_STEP
    least, most = sample.limits(inside)
    order, depth = np.arange(len(inside)), np.sqrt(model.value - target)

    def excess(log_rate: float) -> tuple[float, Floats]:
        """Return the root of the profile's fall, less that of the target's."""
        found = inside.copy()
        found[:, 0] = np.maximum(found[:, 0] - found[:, 0].max(), _LEAST_LOG_WEIGHT)
        low = np.where(order >= j, log_rate, least)
        high = np.where(order <= j, np.minimum(log_rate, most), most)
        value = sample.likelihood.climb(found, low, high, cancelled)
        halt_if(cancelled)
        return np.sqrt(max(model.value - value, 0)) - depth, found

    here, end = inside[j, 1], most[j] if side > 0 else least[j]
    if not side * depth:
        return float(here)
    while here != end:
        there = float(np.clip(here + side * step, least[j], most[j]))
        past, found = excess(there)
        if past > 0:
            break
        here, inside, step = there, found, min(2 * step, _MAX_STEP)
    else:
        return side * np.inf
    # The signs at the two ends are known, whatever a fresh climb would find there.
    known = {here: min(excess(here)[0], 0), there: past}
    return brentq(
        lambda at: known[at] if at in known else excess(at)[0], here, there, xtol=_TOLERANCE
    )
