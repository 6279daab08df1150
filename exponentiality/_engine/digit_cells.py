"""The rounding intervals, or cells, of times that keep a few significant digits.

Such times lie on no single grid: the step grows by the factor of the base at each power of
the base. The core finds the base and the steps, in _core/recording/digits.pxi. This module
gives each time its cell, and estimates whether the times were rounded to the nearest, down
or up. The method is the library's own; benchmarks/studies/heaping.py measures it.
"""

from typing import NamedTuple

import numpy as np

from exponentiality._types import Floats, Integers

from .outcome import SampleDiagnostics

# For each convention, the fraction of a cell that lies above its recorded value.
FRACTION_ABOVE = {"nearest": 0.5, "down": 1.0, "up": 0.0}
# "nearest" is the usual convention, so another must lead it by this much in log likelihood,
# as in a likelihood-ratio test at 5%.
_LEAD_NEEDED = 1.92
# The relative error of a time that was held in float32, and a cap on that error in steps.
_RTOL, _MAX_STEP_ERROR = 2e-7, 0.03
# Each edge moves inward by this fraction of a step, lest floating-point error make
# neighbouring cells overlap.
_INSET = 1e-6
# The count at a power of the base is interpolated from the half step below it and the cell
# above it. The first is nearer, and has this weight.
_WEIGHT_BELOW = 0.6


class Cells(NamedTuple):
    """For each time, its rounded value, the step from there up, and its cell's edges."""

    point: Floats
    step: Floats
    low: Floats
    high: Floats


class Digits:
    """The steps of some rows. `owner` has the index of each row's sample."""

    def __init__(self, by_sample: SampleDiagnostics, owner: Integers) -> None:
        self.owner, self.samples = owner, by_sample.digits_base.size
        self._base = by_sample.digits_base[owner]
        self._finest = by_sample.digits_finest[owner]
        self._step = by_sample.digits_step[owner]
        self._start = by_sample.digits_start[owner]

    def total(self, values: Floats) -> Floats:
        """Return, for each row, the sum over its sample."""
        return np.bincount(self.owner, values, self.samples).astype(float)[self.owner]

    def maximum(self, values: Floats) -> Floats:
        """Return, for each row, the largest value in its sample."""
        largest = np.full(self.samples, -np.inf)
        np.maximum.at(largest, self.owner, values)
        return largest[self.owner]

    def running_total(self, values: Floats) -> Floats:
        """Return each sample's cumulative sums. The rows must be in order of sample."""
        total = np.cumsum(values)
        before: Floats = (total - values)[np.searchsorted(self.owner, self.owner)]
        return total - before

    def _power(self, time: Floats, noise: float = _RTOL) -> Floats:
        """Return the exponent of the last power of the base that each time has reached."""
        with np.errstate(divide="ignore"):
            return np.floor(np.log(time / self._start) / np.log(self._base) + noise)

    def _step_at(self, power: Floats) -> Floats:
        return np.maximum(self._step * self._base**power, self._finest)

    def cells(self, time: Floats, above: float | Floats) -> Cells:
        """Return the cell of each time, rounded or exact. `above` is a FRACTION_ABOVE."""
        step = self._step_at(self._power(time))
        noise = np.minimum(_RTOL * time / step, _MAX_STEP_ERROR) * np.where(
            above == 1, 1, -1
        )
        point = step * np.floor(time / step + (1 - above) + noise)
        # Below a power of the base, the step is narrower.
        step, below = (self._step_at(self._power(point, e)) for e in (_RTOL, -_RTOL))
        low = np.maximum(point - (1 - above - _INSET) * below, 0)
        return Cells(point, step, low, point + (above - _INSET) * step)

    def estimate_fraction_above(
        self, time: Floats, failures: Floats, entry: Floats
    ) -> Floats:
        """Return, for each row, the likeliest FRACTION_ABOVE of its sample.

        The cell at a power of the base differs most in width between the conventions. Its
        count of failures is compared with those of its neighbours, so that no law is
        assumed. The log of their ratio is taken to be normal.
        """
        power = self._power(time * np.sqrt(self._base))
        power[np.isinf(power)] = 0
        step, start = self._step_at(power), self._start * self._base**power
        position = (time - start) / step
        key = self.owner + self.samples * power.astype(np.int64)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)

        def count(low: float, high: float) -> Floats:
            inside = (low - _MAX_STEP_ERROR <= position) & (
                position < high - _MAX_STEP_ERROR
            )
            return np.bincount(group, failures * inside, first.size).astype(float)

        below, at, after = count(-0.5, 0), count(0, 1), count(1, 2)
        # A power counts only if the step changes there, and follow-up spans its neighbours.
        is_usable = (step > self._finest * 1.5) & (self.maximum(time) > start + 1.5 * step)
        is_usable &= -self.maximum(-entry) < start - step / 2 - step / self._base
        used, owner = is_usable[first], self.owner[first]
        # Half a failure is added to each count, so that its logarithm is finite.
        expected = (2 * below + 1) ** _WEIGHT_BELOW * (after + 0.5) ** (1 - _WEIGHT_BELOW)
        below, at, after, expected = (
            np.bincount(owner, used * each, self.samples).astype(float) + 0.5
            for each in (below, at, after, expected)
        )
        base = np.ones(self.samples)
        base[owner] = self._base[first]
        variance = 1 / at + _WEIGHT_BELOW**2 / below + (1 - _WEIGHT_BELOW) ** 2 / after
        fractions = np.array([*FRACTION_ABOVE.values()])
        widths = fractions[:, None] + (1 - fractions[:, None]) / base
        log_likelihood = -(np.log(at / expected / widths) ** 2) / (2 * variance)
        log_likelihood[0] += _LEAD_NEEDED
        return np.asarray(fractions[log_likelihood.argmax(axis=0)][self.owner])
