"""Pools many samples into one complete sample, whatever their rates.

A sample's shares are its scaled total time on test (TTT) at each failure but the last. For
an exponential sample they are ordered uniforms, free of the rate. So are those of all the
samples, once sorted together. Their differences are then taken as the normalised spacings
of one exponential sample, to which every null law applies.

Rounded failures are first imputed, with draws that are seeded by the sample's values. The
hashes here keep equal samples from getting equal draws.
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
# By default, values are rounded to this fraction of the largest before they are hashed.
# That is coarse enough to hide the floating-point error of a change of unit.
_DIGEST_STEP = 2.0**-24
_BLOCK = 2**14  # so many values stay in the cache
_SALT_BITS = 52  # as many as a float holds, with room to add a count
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio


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
    is_missing = np.isnan(shares)
    return shares[~is_missing] if is_missing.any() else shares.ravel(), outputs


def time_on_test(shares: Iterable[Floats]) -> Floats:
    """Return the scaled TTT at each failure of the pooled sample. The last is 1."""
    pooled = np.concatenate([*shares, [1.0]])
    pooled.sort()
    return pooled


def sample_from_ttt(ttt: Floats) -> Floats:
    """Return the sorted sample, of mean 1, that has this scaled TTT.

    It overwrites `ttt`, as fresh memory for a million groups would cost more than all the
    arithmetic.
    """
    n = ttt.size
    for stop in range(n, 1, -_BLOCK):
        start = max(stop - _BLOCK, 1)
        spacings = ttt[start:stop] - ttt[start - 1 : stop - 1]
        at_risk = np.arange(n - start, n - stop, -1.0)
        np.multiply(spacings, n / at_risk, out=ttt[start:stop])
    return np.cumsum(ttt, out=ttt)


def _hash(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Return a hash of each word, by rounds of xorshift and multiplication."""
    for _ in range(2):
        words = (words ^ (words >> np.uint64(32))) * _MULTIPLIER
    return words ^ (words >> np.uint64(32))


def digests_of(
    columns: Sequence[Floats],
    starts: Integers,
    step: float | None = None,
    units: Floats | None = None,
) -> NDArray[np.uint64]:
    """Return a hash of each run of rows, which ignores their order and the unit of time.

    Values are rounded to multiples of `step`. Rows that are NaN in the first column count
    for nothing, and a row of several `units` counts as that many rows.
    """
    present = ~np.isnan(columns[0])
    words = present.astype(np.uint64)
    for column in columns:
        known = np.where(np.isfinite(column) & present, column, 0)
        known /= step or np.abs(known).max() * _DIGEST_STEP or 1
        words = _hash(words ^ (np.rint(known, out=known) + 0.0).view(np.uint64))
    if units is not None:
        words *= np.where(present, units, 0).astype(np.uint64)
    return np.add.reduceat(words, starts)


def salts_of(digests: NDArray[np.uint64]) -> Floats:
    """Return a whole number for each sample, which differs even between equal samples.

    It enters the seed of the imputation. Without it, equal samples would be imputed alike,
    and their shares would tie.
    """
    order, rank = np.argsort(digests), np.arange(digests.size)
    ordered = digests[order]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    repeat = rank - np.maximum.accumulate(rank * is_new)
    words = _hash(_hash(ordered + digests.sum()) + repeat.astype(np.uint64))
    salts = np.empty(digests.size)
    salts[order] = words >> np.uint64(64 - _SALT_BITS)
    return salts


def uniforms_in_columns(values: Floats, salts: Floats | None) -> Floats:
    """Return a uniform draw for each whole number of a matrix, seeded by its column.

    A NaN counts for nothing, so that padding changes no draw.
    """
    is_present = ~np.isnan(values)
    rank = is_present.cumsum(axis=0, dtype=np.uint64)
    words = _hash(_hash(rank) + np.nan_to_num(values).astype(np.uint64)) * is_present
    seeds = words.sum(axis=0) + (0 if salts is None else salts.astype(np.uint64))
    draws = _hash(_hash(seeds) + _hash(rank)) >> np.uint64(64 - _SALT_BITS)
    return np.asarray((draws + 0.5) * 2.0**-_SALT_BITS)


def uniforms_of(
    rows: NDArray[np.uint64], groups: NDArray[np.uint64], group: Integers
) -> Floats:
    """Return a uniform draw for each row, from its digest and that of its `group`."""
    return salts_of(rows + salts_of(groups).astype(np.uint64)[group]) * 2.0**-_SALT_BITS
