"""Pictures that show how a sample departs from exponentiality.

They need matplotlib, which the ``plot`` extra installs. Each function draws on `ax`, or
on a new figure, and returns the axes. Durations are drawn in a unit that suits them,
which the axis names. Of more than 10,000 points, only those that a picture can tell apart
are drawn.

The curves take `by`, or may be drawn on the same axes one after another. Up to four groups
have their bands, fitted laws and censoring marks, and up to 20 are named in the legend.
Rows with no key are left out.

A right-truncated sample is drawn as it was seen, against the fitted law cut off at its
limits. Its rounded times and intervals are imputed first, as in the tests.
"""

from ._arrivals import arrivals
from ._curves import diagnostics, hazard, ndse, qq, survival, ttt
from ._models import density, thresholds
from ._power import power
from ._rates import rates

__all__ = [
    "arrivals",
    "density",
    "diagnostics",
    "hazard",
    "ndse",
    "power",
    "qq",
    "rates",
    "survival",
    "thresholds",
    "ttt",
]
