"""Makes one complete sample of many, whatever their rates.

The shares of its total time on test that have passed by a sample's failures, all but the
last, are ordered uniforms. So are those of all the samples, once sorted together.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from exponentiality._core.batch_portable import KernelOutputs
from exponentiality._core.builds import Statistic
from exponentiality._input.columns import Recording
from exponentiality._types import Flags, Floats, Integers

from .kernels import run_kernels
from .source import Part

# One failure adds no share, but its sample still has a mean.
_SHARES = Statistic((), 1, lists_ttt_fractions=True)
# A digest's step, as a share of the largest value, unless it is given one.
_DIGEST_STEP = 2.0**-24
_BLOCK = 2**14  # values, which stay in the cache
_SALT_BITS = 52  # as many as a float holds, with room to add a count
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


def list_shares(
    part: Part,
    width: int,
    recording: Recording,
    omit: bool,
    cancelled: bytearray,
    shortened: Flags | None = None,
) -> tuple[Floats, KernelOutputs]:
    """Return the shares of all the samples, imputed if rounded, and the core's outputs.

    A sample that is `shortened` is taken to end at its last share.
    """
    outputs = run_kernels(_SHARES, part, width, recording, omit, cancelled)
    shares = outputs.tested[:-1]
    if shortened is not None and shortened.any():
        last = np.fmax.reduce(shares, initial=0)
        kept = np.divide(shares, last, np.full(shares.shape, np.nan), where=shares < last)
        shares = np.where(shortened, kept, shares)
    holes = np.isnan(shares)
    return shares[~holes] if holes.any() else shares.ravel(), outputs


def time_on_test(shares: Iterable[Floats]) -> Floats:
    """At each failure of the pooled sample. The last is 1."""
    pooled = np.concatenate([*shares, [1.0]])
    pooled.sort()
    return pooled


def sample_from_ttt(reached: Floats) -> Floats:
    """The sorted sample, of mean 1, that has this time on test. It takes its memory, as
    fresh memory for a million groups costs more than all the arithmetic."""
    n = reached.size
    for stop in range(n, 1, -_BLOCK):
        start = max(stop - _BLOCK, 1)
        steps = reached[start:stop] - reached[start - 1 : stop - 1]
        np.multiply(
            steps, n / np.arange(n - start, n - stop, -1.0), out=reached[start:stop]
        )
    return np.cumsum(reached, out=reached)


def _mixed(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    for _ in range(2):
        words = (words ^ (words >> np.uint64(32))) * _ODD
    return words ^ (words >> np.uint64(32))


def digests_of(
    columns: Sequence[Floats],
    starts: Integers,
    step: float | None = None,
    units: Floats | None = None,
) -> NDArray[np.uint64]:
    """For each run of rows, a number that depends neither on their order nor on the unit.
    Values count as equal to within `step`. Rows that are NaN in the first column count for
    nothing, and a row of several `units` counts as that many rows."""
    present = ~np.isnan(columns[0])
    words = present.astype(np.uint64)
    for column in columns:
        known = np.where(np.isfinite(column) & present, column, 0)
        known /= step or np.abs(known).max() * _DIGEST_STEP or 1
        words = _mixed(words ^ (np.rint(known, out=known) + 0.0).view(np.uint64))
    if units is not None:
        words *= np.where(present, units, 0).astype(np.uint64)
    return np.add.reduceat(words, starts)


def salts_of(digests: NDArray[np.uint64]) -> Floats:
    """The draws that spread a sample follow from its values, so equal samples would be
    spread alike, and their shares would tie. Each gets a number that sets it apart."""
    order, rank = np.argsort(digests), np.arange(digests.size)
    ordered = digests[order]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    repeat = rank - np.maximum.accumulate(rank * is_new)
    words = _mixed(_mixed(ordered + digests.sum()) + repeat.astype(np.uint64))
    salts = np.empty(digests.size)
    salts[order] = words >> np.uint64(64 - _SALT_BITS)
    return salts


def uniforms_of(
    rows: NDArray[np.uint64], groups: NDArray[np.uint64], group: Integers
) -> Floats:
    """Return a uniform draw for each row, from its digest and that of its `group`."""
    return salts_of(rows + salts_of(groups).astype(np.uint64)[group]) * 2.0**-_SALT_BITS
