"""The conditional bootstrap, for censored statistics that are not distribution-free."""

from functools import partial

import numpy as np

from exponentiality._core import product_limit
from exponentiality._core.builds import MAX_SIZE_IN_LANES, Statistic
from exponentiality._types import Flags, Floats

from .law import Law
from .simulation import MonteCarloLaw, Resampling, replicates


def reverse_kaplan_meier(time: Floats, failed: Flags) -> tuple[Floats, Floats]:
    """Return the reverse Kaplan-Meier estimate: censoring times and their cdf.

    Tied failures leave the risk set first, and any mass left over lies at infinity.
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
    """Return the null distribution of a statistic, given the sample's censoring.

    Each replicate has exponential lifetimes at the fitted mean, and censoring times drawn
    from `reverse_kaplan_meier`.
    """
    n = time.size
    # The sum is taken in sorted order, so that it does not depend on the order of the rows.
    relative = time / time.max()
    mean = np.sort(relative).sum() / failed.sum()
    times, cdf = reverse_kaplan_meier(relative / mean, failed)
    build, plan = statistic.compiled(n <= MAX_SIZE_IN_LANES)
    draw = partial(build.bootstrap, plan, n, times, cdf)
    values = replicates(draw, statistic, n, resampling)[0]
    # The sample had enough failures to be tested, so the replicates must too.
    return MonteCarloLaw(np.sort(values[~np.isnan(values)]))
