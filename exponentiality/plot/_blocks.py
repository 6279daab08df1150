"""The failure rate of one sample, in blocks of about equally many failures."""

from typing import NamedTuple

import numpy as np
from scipy import special

from exponentiality._core.builds import Statistic
from exponentiality._types import Floats, Integers
from exponentiality.survival._sample import Sample

from ._reading import time_on_test

_IMPUTED_AT_QUANTILES = Statistic((), 0, impute_quantiles=True)
# The number of blocks grows as the root of the failures, up to as many as the eye can
# follow.
_BLOCKS_PER_ROOT_FAILURE, _MOST_BLOCKS = 0.8, 25


class Blocks(NamedTuple):
    """The edges of the blocks, and each one's failure rate with its confidence bounds."""

    edges: Floats
    rate: Floats
    low: Floats
    high: Floats


def rates_in_blocks(sample: Sample, blocks: int | None, level: float) -> Blocks:
    """Return each block's failures over its exposure, with bounds at this `level`."""
    time, span, failed, total, *_ = time_on_test(sample, _IMPUTED_AT_QUANTILES)
    rows = np.flatnonzero(failed)
    blocks = blocks or min(round(_BLOCKS_PER_ROOT_FAILURE * rows.size**0.5), _MOST_BLOCKS)
    ends = _ends_of_blocks(sample, rows.size, blocks)
    # A block needs some exposure, and the last takes all that is left.
    so_far = total[rows[ends - 1]]
    ends = ends[(np.diff(so_far, prepend=0) > 0) & (so_far < total[rows[-1]])]
    last_rows = np.append(rows[ends - 1], total.size - 1)
    failures = np.diff(ends, prepend=0, append=rows.size)
    exposure = np.diff(total[last_rows], prepend=0)
    # As in `fit`, exposure after the last failure raises the upper bound by one failure.
    at_most = failures + (total[last_rows] > total[rows[-1]])
    low = special.gammaincinv(failures, (1 - level) / 2)
    high = special.gammaincinv(at_most, (1 + level) / 2)
    threshold = sample.origin if sample.entry is None else min(sample.origin, 0)
    edges = np.append(sample.origin, threshold + span * time[last_rows])
    edges[0] = min(edges[:2])
    return Blocks(edges, *(each / exposure / span for each in (failures, low, high)))


def _ends_of_blocks(sample: Sample, failures: int, blocks: int) -> Integers:
    """Return how many failures precede each cut. No cut separates tied failures."""
    so_far = np.cumsum(sample.counts[sample.failed])
    # Any failures that the core left out, at a threshold, are the first ones.
    cuts = so_far[:-1][np.diff(sample.time[sample.failed]) > 0] - (so_far[-1] - failures)
    cuts = cuts[cuts > 0]
    if not cuts.size:
        return np.empty(0, np.int64)
    wanted = np.linspace(0, failures, min(blocks, failures) + 1)[1:-1]
    nearest = np.searchsorted((cuts[1:] + cuts[:-1]) / 2, wanted)
    return np.asarray(cuts[np.unique(nearest)])
