"""One interface to SciPy's frozen and new-style distributions."""

from typing import Any

import numpy as np

from exponentiality._types import Floats

_NEW_STYLE_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}


def is_distribution(value: Any) -> bool:
    """Return whether `value` has the methods of a SciPy distribution of either style."""
    return all(callable(getattr(value, name, None)) for name in ("cdf", "support"))


class Distribution:
    """A single SciPy distribution of lifetimes, whose support is not negative."""

    def __init__(self, dist: Any, name: str) -> None:
        if not is_distribution(dist) or isinstance(dist, type):
            raise TypeError(
                f"`{name}` must be a SciPy distribution, such as "
                f"`scipy.stats.weibull_min(1.5)`; got {dist!r}."
            )
        if getattr(dist, "numargs", 0):
            raise TypeError(f"`{name}` needs its shape parameters: {dist.shapes}.")
        low, high = dist.support()
        if np.ndim(low) or np.isnan(low):
            raise ValueError(f"`{name}` must be one distribution, with valid parameters.")
        if low < 0:
            raise ValueError(
                f"Times cannot be negative, but the support of `{name}` starts at {low}."
            )
        self.low, self.high = float(low), float(high)
        self._dist = dist
        self._new_style = hasattr(dist, "ccdf")

    @property
    def is_discrete(self) -> bool:
        """Whether the distribution, or any component of a mixture, is discrete."""
        # New-style continuous distributions have a mass function too, and in some it
        # recurses without end.
        if self._new_style:
            parts = getattr(self._dist, "components", [self._dist])
            kinds = {kind.__name__ for part in parts for kind in type(part).__mro__}
            return "DiscreteDistribution" in kinds
        return hasattr(self._dist, "pmf")

    def evaluate(self, function: str, at: Floats) -> Floats:
        """Evaluate the method that frozen distributions call `function`, such as "sf"."""
        if self._new_style:
            function = _NEW_STYLE_NAMES.get(function, function)
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self._dist, function)(at), float)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Return a random sample of this shape."""
        if self._new_style:
            return np.asarray(self._dist.sample(shape, rng=rng), float)
        return np.asarray(self._dist.rvs(size=shape, random_state=rng), float)
