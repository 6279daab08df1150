"""Pictures that show how a sample departs from exponentiality.

They need matplotlib, which the ``plot`` extra installs. Each function draws on `ax`, or
on a new figure, and returns the axes. Durations are drawn in seconds. Of more than 10,000
points, only those that a picture can tell apart are drawn.

A right-truncated sample is drawn as it was seen, against the fitted law cut off at its
limits. Its rounded times and intervals are imputed first, as in the tests.
"""

from ._arrivals import arrivals
from ._curves import diagnostics, hazard, ndse, qq, survival, ttt
from ._models import density, thresholds
from ._power import power

__all__ = [
    "arrivals",
    "density",
    "diagnostics",
    "hazard",
    "ndse",
    "power",
    "qq",
    "survival",
    "thresholds",
    "ttt",
]
