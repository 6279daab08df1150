"""P-values that stay valid when a test is repeated as data comes in.

As a sample grows, its p-value dips below p about 5 p times for each factor of e in the
number of failures r. So the level is spent over u = ln(max(r, 3) / 3), with the density
5 / (5 + u)^2, which gives

    sequential p = min(1, p (1 - ln(p) / 2) (5 + u)^2 / 5).

This is our own calibration, and not a theorem. studies/looks measures it for every test.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._types import Flags, Floats, Integers

# Rounded times and intervals are imputed afresh at each look, so their p-value dips more
# often. This factor covers even one that is drawn anew after each of 400 failures.
_IMPUTED_FACTOR = 6.0
# Fewer failures cannot show their grid, and may then look far too regular.
_FAILURES_TO_SHOW_A_GRID = 8


class Calibration(NamedTuple):
    """How one test's sequential p-value departs from the formula."""

    # The formula's value is multiplied by one of these two.
    factor: float = 1.0
    factor_if_imputed: float = _IMPUTED_FACTOR
    # The sequential p-value is 1 with fewer failures than this.
    first_look: int = 0

    def pvalues(self, pvalue: Floats, failures: Integers, is_imputed: Flags) -> Floats:
        """Return the sequential p-values of samples with these ordinary ones."""
        factor = np.where(is_imputed, self.factor_if_imputed, self.factor)
        found = factor * (pvalue - special.xlogy(pvalue, pvalue) / 2)
        found = found * _inverse_spending_density(failures)
        return np.minimum(np.where(failures < self.first_look, 1 + 0 * pvalue, found), 1)


# In a life test, each failure replaces the longest time so far. A statistic that weighs
# that time heavily then dips more often. Each factor holds the level in either tail.
_CALIBRATIONS = {
    "atkinson": Calibration(2),
    "changepoint": Calibration(2),
    "ckl": Calibration(7, 7),
    "dmrl": Calibration(2),
    "greenwood": Calibration(5),
    "harris": Calibration(1.5),
    "hegazy_green": Calibration(2),
    "jackson": Calibration(3),
    "klar": Calibration(1.5),
    "klc": Calibration(2.5),
    "kochar": Calibration(2),
    "omnibus": Calibration(1.5),
    "shapiro_wilk": Calibration(5, first_look=_FAILURES_TO_SHOW_A_GRID),
    "vasicek": Calibration(2.5),
    # This test imputes quantiles on a grid, and holds its level on intervals too.
    "hazard": Calibration(1, 1),
    # The tests of streams.
    "change": Calibration(2, 4),
    "laplace": Calibration(1, 1.5),
    "military": Calibration(1, 1.5),
    "poisson": Calibration(1, 3, _FAILURES_TO_SHOW_A_GRID),
}


def calibration_of(name: str) -> Calibration:
    """Return the calibration of a test, or of a statistic of `trend_test`."""
    return _CALIBRATIONS.get(name, Calibration())


def level_of_one_look(level: float, failures: Integers) -> Floats:
    """Return the ordinary p-value that the formula takes to this sequential one."""
    target = -2 * level / _inverse_spending_density(failures) / math.e**2
    return np.asarray(np.exp(2 + special.lambertw(target, -1).real))


def _inverse_spending_density(failures: Integers) -> Floats:
    """Return one over the density with which the level is spent."""
    return np.asarray((5 + np.log(np.maximum(failures, 3) / 3)) ** 2 / 5)
