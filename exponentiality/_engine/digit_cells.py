"""The cell that a time with a few significant digits stands for."""

from typing import NamedTuple

import numpy as np

from exponentiality._types import Floats, Integers

from .outcome import SampleDiagnostics

# The share of a cell that lies above its point. The first is the usual one.
SHARE_ABOVE = {"nearest": 0.5, "down": 1.0, "up": 0.0}
# The lead in log likelihood that another needs: that of a test at 5%.
_LEAD_NEEDED = 1.92
# The relative noise of a time in float32, and the most that it can be of a step.
_NOISE, _MOST_NOISE = 2e-7, 0.03
# Of a step. It keeps neighbouring cells from overlapping by float noise.
_INSET = 1e-6
# The cell at a power of the base lies this much nearer to the half step below it than to
# the cell above it.
_WEIGHT_BELOW = 0.6


class Cells(NamedTuple):
    point: Floats
    step: Floats
    low: Floats
    high: Floats


class Digits:
    """The digits of some rows, each of which has an `owner` among a part's samples."""

    def __init__(self, by_sample: SampleDiagnostics, owner: Integers) -> None:
        self.owner, self.samples = owner, by_sample.digits_base.size
        self._base, self._finest = (
            by_sample.digits_base[owner],
            by_sample.digits_finest[owner],
        )
        self._step, self._start = (
            by_sample.digits_step[owner],
            by_sample.digits_start[owner],
        )

    def total(self, values: Floats) -> Floats:
        """Return the sum over each row's sample."""
        return np.bincount(self.owner, values, self.samples).astype(float)[self.owner]

    def _power(self, time: Floats, noise: float = _NOISE) -> Floats:
        with np.errstate(divide="ignore"):
            return np.floor(np.log(time / self._start) / np.log(self._base) + noise)

    def _step_at(self, power: Floats) -> Floats:
        return np.maximum(self._step * self._base**power, self._finest)

    def cells(self, time: Floats, above: float | Floats) -> Cells:
        """Return those in which the times lie, whether they were rounded or are exact."""
        step = self._step_at(self._power(time))
        noise = np.minimum(_NOISE * time / step, _MOST_NOISE) * np.where(above == 1, 1, -1)
        point = step * np.floor(time / step + (1 - above) + noise)
        # Below a power of the base, the step is narrower.
        step, below = (self._step_at(self._power(point, e)) for e in (_NOISE, -_NOISE))
        low = np.maximum(point - (1 - above - _INSET) * below, 0)
        return Cells(point, step, low, point + (above - _INSET) * step)

    def likeliest_share_above(
        self, time: Floats, failures: Floats, since: Floats
    ) -> Floats:
        """Return that of each row's sample, from the failures at powers of the base.

        Their cell's width differs most between the conventions. It is compared only with
        its neighbours, so that no law is assumed; those must have been seen whole.
        """
        power = self._power(time * np.sqrt(self._base))
        power[np.isinf(power)] = 0
        step, start = self._step_at(power), self._start * self._base**power
        position = (time - start) / step
        key = self.owner + self.samples * power.astype(np.int64)
        _, first, group = np.unique(key, return_index=True, return_inverse=True)

        def count(low: float, high: float) -> Floats:
            inside = (low - _MOST_NOISE <= position) & (position < high - _MOST_NOISE)
            return np.bincount(group, failures * inside, first.size).astype(float)

        below, at, after = count(-0.5, 0), count(0, 1), count(1, 2)
        last, earliest = np.zeros(self.samples), np.full(self.samples, np.inf)
        np.maximum.at(last, self.owner, time)
        np.minimum.at(earliest, self.owner, since)
        is_whole = (last[self.owner] > start + 1.5 * step) & (step > self._finest * 1.5)
        is_whole &= earliest[self.owner] < start - step / 2 - step / self._base
        used, owner = is_whole[first], self.owner[first]
        expected = (2 * below + 1) ** _WEIGHT_BELOW * (after + 0.5) ** (1 - _WEIGHT_BELOW)
        below, at, after, expected = (
            np.bincount(owner, used * each, self.samples).astype(float) + 0.5
            for each in (below, at, after, expected)
        )
        base = np.ones(self.samples)
        base[owner] = self._base[first]
        variance = 1 / at + _WEIGHT_BELOW**2 / below + (1 - _WEIGHT_BELOW) ** 2 / after
        shares = np.array([*SHARE_ABOVE.values()])
        widths = shares[:, None] + (1 - shares[:, None]) / base
        leads = -(np.log(at / expected / widths) ** 2) / (2 * variance)
        leads[0] += _LEAD_NEEDED
        return np.asarray(shares[leads.argmax(axis=0)][self.owner])
