"""The null distribution of a test, for critical values."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from exponentiality._catalogue.registry import Test, declaration_of, unbound
from exponentiality._engine.base_result import Reals
from exponentiality._engine.declaration import Bootstrapped, Declaration
from exponentiality._input import arguments
from exponentiality._notices import warn
from exponentiality._null.law import GREATER, LESS
from exponentiality._types import Floats

_LARGEST_N = 10**12


class NullDistribution:
    """The distribution of a test's statistic on exponential samples of one size.

    `null_distribution` makes these objects. Each method is vectorised.
    """

    __module__ = "exponentiality"

    def __init__(self, declaration: Declaration, n: int) -> None:
        self._law = declaration.default_law(n)
        self._name = f"{declaration.name}_test"
        self._n, self._tuning = n, declaration.options

    def __repr__(self) -> str:
        return f"<null distribution of {self._name}, n = {self._n}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(null_distribution, **self._tuning), (self._name, self._n)

    def cdf(self, x: ArrayLike) -> Reals:
        """Return P(T <= x)."""
        return self._tail(np.asarray(x, float), LESS)[()]

    def sf(self, x: ArrayLike) -> Reals:
        """Return P(T > x). A discrete statistic's p-value adds P(T = x) to this."""
        return self._tail(np.asarray(x, float), GREATER)[()]

    def ppf(self, q: ArrayLike) -> Reals:
        """Return the smallest x with ``cdf(x) >= q``."""
        return self._quantile(np.asarray(q, float), LESS)[()]

    def isf(self, q: ArrayLike) -> Reals:
        """Return the smallest x with ``sf(x) <= q``."""
        return self._quantile(np.asarray(q, float), GREATER)[()]

    def _tail(self, x: Floats, tail: int) -> Floats:
        """Return P(T <= x) for the lower tail, or P(T > x) for the upper."""
        law = self._law
        if law.lattice and tail == GREATER:
            with np.errstate(over="ignore"):
                x = (np.floor(x / law.lattice + 0.01) + 1) * law.lattice
        p, is_bound = law.pvalues(np.asarray(x), tail)
        # Past its end a table gives its bound, but an exact tail has underflowed to zero.
        return np.where(
            is_bound & (np.isinf(x) | (law.smallest_resolved(tail) == 0)), 0.0, p
        )

    def _quantile(self, q: Floats, tail: int) -> Floats:
        """Return the inverse of `_tail`, with NaN where the tail is not resolved."""
        law = self._law
        valid = (q >= 0) & (q <= 1)
        # Work in the smaller tail, where probabilities keep their digits.
        side = np.where(q <= 0.5, tail, -tail)
        smallest = np.where(
            side == LESS, law.smallest_resolved(LESS), law.smallest_resolved(GREATER)
        )
        resolved = np.minimum(q, 1 - q) >= smallest * (1 - 1e-5)
        if (unresolved := valid & ~resolved).any():
            warn(
                "This law resolves that tail down to a probability of "
                f"{smallest[unresolved].max():.1g}. Quantiles beyond it are NaN.",
                RuntimeWarning,
            )
        wanted = np.maximum(np.minimum(q, 1 - q), smallest * (1 + 1e-9))
        x = np.full(q.shape, np.nan)
        for each in LESS, GREATER:
            chosen = valid & resolved & (side == each)
            x[chosen] = self._bisect(wanted[chosen], each)
        return np.round(x / law.lattice) * law.lattice + 0.0 if law.lattice else x

    def _bisect(self, q: Floats, tail: int) -> Floats:
        """Bisect over the doubles in their order, which takes 64 steps and no bracket."""

        def double(rank: Any) -> Floats:
            result: Floats = np.copysign(np.abs(rank).view(np.float64), rank)
            return result

        high = np.full(q.shape, 1e100).view(np.int64)
        low = -high
        for _ in range(64):
            middle = (low >> 1) + (high >> 1) + (low & high & 1)
            p = self._tail(double(middle), tail)
            reached = (p >= q) & (p > 0) if tail == LESS else p <= q
            low, high = np.where(reached, low, middle), np.where(reached, middle, high)
        return double(high)


def null_distribution(test: Test | str, n: int, **tuning: Any) -> NullDistribution:
    """Return the null distribution behind a test's default p-values, for critical values.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, its name, or a `functools.partial` of it.
    n : int
        The sample size.
    **tuning
        The test's own keywords, such as `window`.

    Returns
    -------
    NullDistribution
        With the vectorised methods `cdf`, `sf`, `ppf` and `isf`.

    Notes
    -----
    A tabulated distribution reaches tail probabilities of 1e-10, or 1e-5 in a tail that
    its test does not use. Further out, `cdf` and `sf` give that bound, and `ppf` and
    `isf` give NaN with a warning.

    Examples
    --------
    >>> import exponentiality as ex
    >>> ex.null_distribution(ex.ndse_test, 20).ppf([0.01, 0.05]).round(3)
    array([-0.521, -0.357])
    """
    declaration = declaration_of(test, tuning)
    name = f"{declaration.name}_test"
    if isinstance(declaration, Bootstrapped):
        raise ValueError(
            f"With this `censoring`, the null law of {name} depends on the censoring "
            "times, and not on n alone."
        )
    method = unbound(test, {})[1].get("method", "auto")
    if method not in ("auto", declaration.default_method):
        raise ValueError(
            f"`null_distribution` has only the law of the default method; got {method!r}."
        )
    n = arguments.whole_number(n, "n", declaration.minimum)
    arguments.within(n, "n", declaration.minimum, _LARGEST_N)
    return NullDistribution(declaration, n)


# A pickled `NullDistribution` names this function, so it must name a path that never moves.
null_distribution.__module__ = "exponentiality"
