"""Who is at risk at each time of one sample."""

import numpy as np

from exponentiality._core import product_limit
from exponentiality._types import Floats, Integers

from ._sample import Sample


def risk_table(sample: Sample) -> tuple[Floats, Integers, Integers]:
    """Each distinct time, the units at risk just before it, and the failures at it."""
    time, at_risk, failures = product_limit.risk_table(
        sample.time, sample.failed, sample.units
    )
    if sample.entry is None:
        return time, at_risk, failures
    # A unit joins just after its entry, unless that is the outset or at its own failure.
    at_once = (sample.entry == min(sample.origin, 0)) | (
        sample.failed & (sample.entry == sample.time)
    )
    joins = np.searchsorted(time, sample.entry, side="right")
    joins[at_once] = np.searchsorted(time, sample.entry[at_once])
    joining = np.zeros(time.size + 1, np.int64)
    np.add.at(joining, joins, sample.counts)
    return time, at_risk - np.cumsum(joining[:0:-1])[::-1], failures
