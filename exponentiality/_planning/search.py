"""The search for the sample size at which a simulated power reaches its target.

The probit of a power is nearly linear in the square root of n. So small simulations locate
the answer, and a full one there corrects it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import special

_PILOT = 200
# A power this many standard errors from the target is clearly on one side of it.
_CLEAR = 5


@dataclass
class Search:
    """A search for the least n whose power, from `count` samples, reaches `target`."""

    # Given n and a count, this returns the share of that many samples that are rejected.
    simulate: Callable[[int, int], float]
    target: float
    count: int
    # The size, power and count of each simulation so far.
    runs: list[tuple[int, float, int]] = field(default_factory=list)

    def _power(self, n: int, count: int) -> float:
        count = min(max(count, _PILOT), self.count)
        self.runs.append((n, self.simulate(n, count), count))
        return self.runs[-1][1]

    def _standard_error(self, count: int) -> float:
        return math.sqrt(self.target * (1 - self.target) / count)

    def _settled_power(self, n: int) -> float:
        """Return a pilot's power if it is clearly off the target, else a full run's."""
        power, count = self._power(n, _PILOT), self.runs[-1][2]
        clear = abs(power - self.target) > _CLEAR * (
            self._standard_error(count) + 1 / count
        )
        return power if clear or count == self.count else self._power(n, self.count)

    def _probit_line(self, near: float) -> tuple[float, float] | None:
        """Return the n at which the power meets the target, and its slope in n there.

        They come from a probit regression on the runs near a size. Return None if those
        runs do not determine it.
        """
        n, power, count = np.transpose([r for r in self.runs if 0.2 < r[0] / near < 2.5])
        power = (power * count + 0.5) / (count + 1)
        score = special.ndtri(power)
        weights = np.sqrt(count / (power * (1 - power))) * np.exp(-(score**2) / 2)
        if np.ptp(n) < near / 4:
            return None
        slope, start = np.polyfit(np.sqrt(n), score, 1, w=weights)
        wanted = special.ndtri(self.target)
        if not (slope > 0 and wanted > start):
            return None
        root = (wanted - start) / slope
        density = math.exp(-(wanted**2) / 2) / math.sqrt(2 * math.pi)
        return root**2, density * slope / (2 * root)

    def find(self, least: int, most: int) -> int | None:
        """Return the size, or None if the last of the `runs`, at `most`, falls short."""
        n = least
        while self._power(n, _PILOT) < self.target and n < most:
            n = min(2 * n, most)
        too_few, enough, guesses = least - 1, most + 1, 3
        if n > 2 * least and (line := self._probit_line(n)):
            n = min(max(round(line[0]), n // 4), most)
            self._power(n, self.count // 8)
        while enough - too_few > 1:
            line = self._probit_line(n) if guesses else None
            if line and too_few < math.ceil(line[0]) < enough:
                n, guesses = math.ceil(line[0]), guesses - 1
            elif enough > most:
                n = min(max(2 * too_few, n), most)
            else:
                n = max((too_few + enough) // 2, enough // 2)
            power = self._settled_power(n)
            too_few, enough = (too_few, n) if power >= self.target else (n, enough)
            error = self._standard_error(self.count)
            if abs(power - self.target) < _CLEAR * error and (line := self._probit_line(n)):
                answer = math.ceil(n + (self.target - power) / line[1])
                # Where single units are lost in the error, bisection would add nothing.
                if line[1] < error / 2 and too_few < answer <= min(enough, most, 1.25 * n):
                    return answer
        return enough if enough <= most else None
