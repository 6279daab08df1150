"""The conditional bootstrap, for censored statistics that are not distribution-free."""

from functools import partial

import numpy as np

from exponentiality._core import product_limit
from exponentiality._core.builds import LONGEST_IN_LANES, Statistic
from exponentiality._types import Flags, Floats

from .law import Law
from .simulation import MonteCarloLaw, Resampling, replicates


def censoring_law(time: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """The product-limit censoring times and their distribution function.

    Tied failures leave the risk set first, and mass left over lies at infinity.
    """
    order = np.argsort(time)
    times, at_risk, failures = product_limit.risk_table(time[order], failed[order])
    censored = -np.diff(at_risk, append=0) - failures
    drops = censored > 0
    survival = product_limit.kaplan_meier((at_risk - failures)[drops], censored[drops])
    return np.append(times[drops], np.inf), np.append(1 - survival[0], 1.0)


def bootstrap_law(
    statistic: Statistic, time: Floats, failed: Flags, resampling: Resampling
) -> Law:
    """Exponential lifetimes at the fitted mean, censored as this sample was."""
    n = time.size
    # Sorted, so that the mean does not depend on the order of the data.
    relative = time / time.max()
    mean = np.sort(relative).sum() / failed.sum()
    times, cdf = censoring_law(relative / mean, failed)
    build, plan = statistic.compiled(n <= LONGEST_IN_LANES)
    draw = partial(build.bootstrap, plan, n, times, cdf)
    values = replicates(draw, statistic, n, resampling)[0]
    # The sample had enough failures to be tested, so the replicates must too.
    return MonteCarloLaw(np.sort(values[~np.isnan(values)]))
