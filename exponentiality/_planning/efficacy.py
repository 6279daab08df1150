"""Pitman efficacies of the asymptotically normal tests."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, Literal

import scipy

from exponentiality._catalogue.registry import Test, declaration_of
from exponentiality._input import arguments

# These are the score functions at Exp(1), up to a constant: the derivative of each family's
# log density in its parameter.
_SCORES: dict[str, Callable[[float], float]] = {
    "weibull": lambda x: (1 - x) * math.log(x),
    "gamma": math.log,
    "lfr": lambda x: x - x * x / 2,
    "makeham": lambda x: -2 * math.exp(-x) - x,
}

# Integrals are cut at the quartiles and the mean, where influence functions jump or kink.
_EDGES = [0, math.log(4 / 3), math.log(2), 1, math.log(4), 5, 30, 200]


def pitman_efficacy(
    test: Test | str,
    family: Literal["weibull", "gamma", "lfr", "makeham"] | Callable[[float], float],
    **tuning: Any,
) -> float:
    r"""Return how quickly a test responds to a small departure from exponentiality.

    The efficacy is :math:`|\mu'(0)| / \sigma`, where the statistic is asymptotically
    :math:`N(\mu(\theta), \sigma^2 / n)`. The sample sizes that two tests need are in the
    inverse ratio of their squared efficacies.

    Parameters
    ----------
    test : callable or str
        A function in `TESTS`, its name, or a `functools.partial` of it. Distance tests,
        `hazard_test` and the omnibus are refused, as they have no such normal limit; so
        is `wong_wong_test`. `proschan_pyke_test` is refused because its ranks are no
        average over the lifetimes.
    family : {'weibull', 'gamma', 'lfr', 'makeham'} or callable
        Weibull or gamma with shape :math:`1 + \theta`; failure rate :math:`1 + \theta x`
        ('lfr') or :math:`1 + \theta (1 - e^{-x})` ('makeham'). Or a score function: the
        derivative in :math:`\theta` of the log density at x, where the distribution is
        Exp(1).
    **tuning
        The test's own keywords, such as `b`.

    Returns
    -------
    float

    Examples
    --------
    >>> import exponentiality as ex
    >>> round(ex.pitman_efficacy(ex.ndse_test, "weibull"), 4)
    1.2283
    """
    declaration = declaration_of(test, tuning)
    influence = declaration.influence
    if influence is None:
        raise ValueError(
            f"{declaration.name}_test has no Pitman efficacy: it needs a statistic of "
            "complete data that is, in large samples, an average over the lifetimes."
        )
    score = (
        family if callable(family) else _SCORES[arguments.choice(family, "family", _SCORES)]
    )
    # Fitting the mean removes the influence function's part along 1 and x.
    level = _expectation(influence)
    slope = _expectation(lambda x: influence(x) * (x - 1))

    def residual(x: float) -> float:
        return influence(x) - level - slope * (x - 1)

    response = _expectation(lambda x: residual(x) * score(x))
    return abs(response) / math.sqrt(_expectation(lambda x: residual(x) ** 2))


def _expectation(f: Callable[[float], float]) -> float:
    """Return the mean of f(X) for a unit exponential X."""
    return math.fsum(
        scipy.integrate.quad(lambda x: f(x) * math.exp(-x), low, high, limit=200)[0]
        for low, high in pairwise(_EDGES)
    )
